"""Draw the manual's pictures from the results of its own code.

    python -m docs.pictures.draw              # all of them
    python -m docs.pictures.draw rotor.md     # those of one page

Each page is run as the tests run it, and its pictures take the variables that it leaves behind, by
their names. The picture of the report needs Chromium.
"""

import contextlib
import inspect
import io
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from PIL import Image, ImageOps
from scipy.stats import norm

import seep_jax as sj
from seep_jax._report.redesign_plots import frequencies
from tests.manual import ROOT, blocks, shell

FOLDER = Path(__file__).resolve().parent
ORANGE, BLUE, GREY, INK = "#d55e00", "#0072b2", "#8a949e", "#1f2933"
BEFORE = {"color": ORANGE, "linestyle": "--", "label": "before"}
AFTER = {"color": BLUE, "label": "after"}
STYLE = {
    "font.size": 11,
    "axes.titlesize": 11,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "figure.constrained_layout.use": True,
    "savefig.dpi": 110,
}


def receptance(model, hertz, row):
    return abs(model.frequency_response(hertz, [row])[:, 0, 0])


def response(result):
    figure = Figure((8, 3))
    panel, hertz = figure.subplots(), np.linspace(0.5, 15, 1500)
    for model, style in ((result.original, BEFORE), (result.updated, AFTER)):
        panel.semilogy(hertz, receptance(model, hertz, 0), **style)
    old, new = (model.modes(5).frequency_hz for model in (result.original, result.updated))
    height = 2 * receptance(result.original, old, 0).max()
    for start, end in zip(old[:2], new[:2], strict=True):
        arrow = {"arrowstyle": "->", "color": INK, "shrinkA": 0, "shrinkB": 0}
        panel.annotate("", (end, height), (start, height), arrowprops=arrow)
        panel.text((start + end) / 2, 1.5 * height, f"moved to {end:.1f} Hz", ha="center")
    for kept in new[2:]:
        panel.text(kept, 1.5 * receptance(result.updated, [kept], 0)[0], "stays", ha="center")
    panel.set(xlabel="frequency [Hz]", ylabel="receptance [m/N]", xlim=(0.5, 15))
    panel.set_ylim(top=4 * height)
    panel.legend(loc="upper right", ncols=2)
    return figure


def update(files, updated):
    figure, original = Figure((8, 3)), sj.Model(files.M, files.D, files.K)
    panels, tip = figure.subplots(1, 4, sharey=True), original.size - 2
    measured = sj.read_targets("test.csv").frequency_hz
    for number, (panel, old) in enumerate(zip(panels, original.modes(4).frequency_hz, strict=True)):
        hertz = old * np.linspace(0.88, 1.12, 600)
        panel.semilogy(hertz, receptance(updated, hertz, tip), **AFTER)
        panel.semilogy(hertz, receptance(original, hertz, tip), **BEFORE)
        moved = number < len(measured)
        if moved:
            panel.axvline(measured[number], color=INK, linestyle=":", label="measured")
        verdict = f"to {measured[number]:g} Hz" if moved else "stays"
        panel.set(title=f"mode {number + 1} {verdict}", xlabel="frequency [Hz]")
    panels[0].set(ylabel="tip receptance [m/N]")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure


def report():
    browser = ["chromium", "--headless", "--hide-scrollbars", "--window-size=900,800"]
    if os.geteuid() == 0:  # Chromium has no sandbox for root, as in a container.
        browser.append("--no-sandbox")
    page = Path("result/report.html").resolve().as_uri()
    subprocess.run([*browser, "--screenshot=top.png", page], check=True, capture_output=True)
    return ImageOps.expand(Image.open("top.png").crop((0, 0, 900, 640)), 2, GREY)


def faulty_part(fit, parameters, metres):
    figure = Figure((8, 3.6))
    panel, bridge = figure.subplots(2, sharex=True, height_ratios=[4, 1])
    edges, nominal = np.linspace(0, 24, len(parameters) + 1), parameters[0].nominal
    centres, faulty = (edges[:-1] + edges[1:]) / 2, fit.physical.argmin()
    panel.axhline(nominal, **BEFORE | {"label": "original model"})
    label = "fit ± 2 standard deviations"
    panel.errorbar(centres, fit.physical, 2 * fit.physical_std, fmt="o", color=BLUE, label=label)
    panel.hlines(0.7 * nominal, *edges[faulty : faulty + 2], color=INK, label="true value of E3")
    panel.set(ylabel="modulus [GPa]", ylim=(21, 39))
    panel.legend(loc="lower right")
    for zone, centre in enumerate(centres):
        colour = "#f5c9a8" if zone == faulty else "#e4e7eb"
        bridge.barh(0, edges[1], 1, edges[zone], color=colour, edgecolor="white")
        bridge.text(centre, 0, f"zone {zone + 1}", ha="center", va="center")
    bridge.plot([0, 15, 24], [-0.85] * 3, "^", color=INK, markersize=9)
    bridge.plot(metres, [0.8] * len(metres), "v", color=BLUE, markersize=5)
    bridge.set(xlabel="place along the bridge [m], with sensors ▼ and bearings ▲", yticks=[])
    bridge.set(xlim=(-0.5, 24.5), ylim=(-1.3, 1.2), xticks=edges)
    bridge.spines["left"].set_visible(False)
    return figure


def rotor(speeds, before, after):
    figure = Figure((8, 3.3))
    campbell, stability = figure.subplots(1, 2, sharex=True)
    for found, style in ((after, AFTER), (before, BEFORE)):
        hertz = np.array([modes.frequency_hz[:2] for modes in found])
        ratios = np.array([modes.damping_ratio[:2] for modes in found])
        campbell.plot(speeds, hertz, **style)
        stability.plot(speeds, 100 * ratios, **style)
    stability.axhspan(stability.get_ylim()[0], 0, color="#fbe9dc", zorder=0)
    stability.margins(y=0)
    stability.text(0.03, 0.05, "unstable", color=ORANGE, transform=stability.transAxes)
    for panel in (campbell, stability):
        running = panel.axvline(600, color=GREY, linestyle=":", label="running speed")
        panel.set(xlabel="speed [rad/s]", xlim=speeds[[0, -1]])
    campbell.set(ylabel="frequency of two whirls [Hz]")
    stability.set(ylabel="their damping ratios [%]")
    lines = [campbell.lines[2], campbell.lines[0], running]
    figure.legend(handles=lines, loc="outside upper center", ncols=3)
    return figure


def sweep(first, second, sizes, path):
    figure = Figure((8, 3.6))
    panel, levels = figure.subplots(), [1500, 2000, 2500, 3000, 4000, 6000, 9000, 13000]
    colours = matplotlib.colormaps["Blues"](np.linspace(0.75, 0.03, len(levels)))
    sizes = sizes.reshape(first.shape)
    bands = panel.contourf(first, second, sizes, levels, colors=colours, extend="max")
    figure.colorbar(bands, label="size of the update [N/m]")
    panel.plot(*path.T, ".-", color=ORANGE, markersize=4, linewidth=1, label="steps of Adam")
    panel.plot(*path[-1], "*", color="white", mec=INK, markersize=14, label="minimum")
    panel.set(xlabel="parameter of mode 1", ylabel="parameter of mode 2")
    panel.legend(loc="lower left", frameon=True)
    return figure


def uncertainty(sampled, value, predicted):
    figure = Figure((8, 2.8))
    panel, sizes = figure.subplots(), value + predicted * np.linspace(-4, 4, 200)
    _, edges, _ = panel.hist(sampled, 30, color="#b7d3e8", label="1,000 minimisations")
    expected = len(sampled) * (edges[1] - edges[0]) * norm.pdf(sizes, value, predicted)
    panel.plot(sizes, expected, color=ORANGE, label="predicted by one gradient")
    panel.set(xlabel="size of the smallest update [N/m]", ylabel="count")
    panel.legend()
    return figure


def state_space(loaded, A, B, C, D):
    figure = Figure((8, 3))
    panel, hertz = figure.subplots(), np.linspace(0.05, 9.5, 900)
    modal = np.array([C @ np.linalg.solve(2j * np.pi * f * np.eye(6) - A, B) for f in hertz])
    panel.semilogy(hertz, receptance(loaded, hertz, 39), color=GREY, linewidth=4, label="exact")
    panel.semilogy(hertz, abs(modal).ravel(), **BEFORE | {"label": "three modes alone"})
    panel.semilogy(hertz, abs(modal + D).ravel(), color=BLUE, label="with the static share")
    panel.set(xlabel="frequency [Hz]", ylabel="receptance [m/N]", xlim=(0, 9.5))
    panel.legend(loc="upper right", ncols=3)
    return figure


def matched_shapes(model, result, test, sensors, nodes):
    figure, along = Figure((8, 2.8)), np.linspace(0, 1, 31)
    panels, old = figure.subplots(1, 3, sharey=True), model.modes(4).shapes.real
    for mode, panel in enumerate(panels, start=1):
        readings = test.shapes[:, mode].real / abs(test.shapes[:, mode]).max()
        for shapes, style in ((old, BEFORE), (result.shapes.real, AFTER)):
            seen = sensors @ shapes[:, mode]
            deflections = np.append(0, shapes[::2, mode]) * (seen @ readings) / (seen @ seen)
            panel.plot(along, deflections, **style)
        panel.plot(along[nodes], readings, "o", color=INK, markersize=4, label="readings")
        panel.set(title=f"mode {mode + 1}", xlabel="along the beam [m]", yticks=[0])
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure


def redesign(design):
    figure = Figure((8, 2.6))
    panel = figure.subplots()
    frequencies(design, panel)
    for name, (low, high) in zip(("footfall", "pump", "fan"), design.avoid_hz, strict=True):
        panel.text((low + high) / 2, -0.25, name, ha="center")
    return figure


def parametric(hertz, sizes):
    figure = Figure((8, 3.4))
    panel = figure.subplots()
    dots = panel.scatter(hertz[:, 0], hertz[:, 1], 7, sizes, linewidths=0)
    panel.plot(2.5, 7.5, "+", color=ORANGE, markersize=14, markeredgewidth=2.5, label="the aim")
    figure.colorbar(dots, label="smallest update [N/m]")
    panel.set(xlabel="mode 1 [Hz]", ylabel="mode 2 [Hz]")
    panel.legend(loc="upper left")
    return figure


PICTURES = {
    "README.md": [response],
    "docs/guides/update.md": [update, report],
    "docs/guides/shapes.md": [matched_shapes],
    "docs/guides/faulty-part.md": [faulty_part],
    "docs/guides/redesign.md": [redesign],
    "docs/guides/downstream.md": [state_space],
    "docs/guides/rotor.md": [rotor],
    "docs/guides/jax.md": [sweep, uncertainty],
    "docs/parametric.md": [parametric],
}


def variables_of(page):
    variables = {}
    for block in blocks(page):
        if block.language == "python":
            exec(block.code, variables)
        else:
            shell(block.code)
    return variables


def save(picture, name):
    """Write a figure or an image with few colours, which keeps the file small."""
    if isinstance(picture, Figure):
        picture.savefig(buffer := io.BytesIO())
        picture = Image.open(buffer)
    path = FOLDER / f"{name.replace('_', '-')}.png"
    picture.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(path, optimize=True)
    print(f"Wrote {path.relative_to(ROOT)}, {path.stat().st_size / 1000:.0f} kB")


def main(wanted):
    matplotlib.rcParams.update(STYLE)
    for page, pictures in PICTURES.items():
        if wanted and Path(page).name not in wanted:
            continue
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            variables = variables_of(ROOT / page)
            for draw in pictures:
                arguments = [variables[name] for name in inspect.signature(draw).parameters]
                save(draw(*arguments), draw.__name__)


if __name__ == "__main__":
    main(sys.argv[1:])
