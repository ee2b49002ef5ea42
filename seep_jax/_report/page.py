"""The report of an update: the values that fill `page.html`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from .._core.structure import structure_named
from .._correlation.orthogonality import MAX_SENSORS
from .._correlation.pairing import Pairing
from .._embed.result import Embedding
from .._model.labels import row_name
from . import drawing, plots, receptance, shape_plots, wording
from .summary import Summary
from .template import render_page

Values = dict[str, Any]


def render(
    summary: Summary,
    result: Embedding,
    pairing: Pairing | None,
    labels: np.ndarray | None,
    rows: Sequence[int] | None,
    title: str | None,
) -> bytes:
    """The page, in UTF-8."""

    def values() -> Values:
        return _tables(summary, labels) | {
            "title": title or "Model update report",
            "summary": summary,
            "robustness": _robustness(summary),
            "modes": _modes(summary),
            "ratios": _ratios(summary),
            "plots": _plots(result, pairing),
            "test": _test(summary, result, pairing),
            "responses": _responses(result, labels, rows),
            "star": "ᴴ" if structure_named(summary["structure"]).conjugating else "ᵀ",
        }

    return render_page("page.html", values)


def _robustness(summary: Summary) -> tuple[str, str, str]:
    if growth := [mode["sensitivity"] for mode in summary["modes"] if mode["sensitivity"]]:
        return "Sensitivity", f"×{max(growth):.3g}", "of an eigenvalue, new over old, at most"
    margins = {name: value for name, value in summary["margins"].items() if value is not None}
    if not margins:
        return "Definiteness", "–", "the model has none to keep"
    listed = ", ".join(f"{name}\u00a0{value:.3g}" for name, value in margins.items())
    return "Definiteness", "kept" if min(margins.values()) > 0 else "lost", f"margins: {listed}"


def _modes(summary: Summary) -> Values:
    """The table of the moved modes."""
    noun, numbers = wording.mode_names(summary)
    measured = wording.has_shapes(summary)
    macs = ["old–new", "test–old", "test–new"] if measured else ["old–new"]
    rows = [
        [
            number,
            *(wording.frequency_text(mode[state]) for state in wording.STATES),
            wording.shift_text(mode),
            *(wording.damping_text(mode[state]) for state in wording.STATES),
            f"{mode['mac']:.3f}",
            *(wording.measured_macs(mode, 3) if measured else ()),
        ]
        for number, mode in zip(numbers, summary["modes"], strict=True)
    ]
    return {
        "groups": [("", 1), ("Frequency [Hz]", 4), ("Damping ratio [%]", 3), ("MAC", len(macs))],
        "header": [noun.title(), *wording.STATES, "shift [%]", *wording.STATES, *macs],
        "rows": rows,
    }


def _ratios(summary: Summary) -> Values | None:
    """The table of new over old, if any such figure applies."""
    noun, numbers = wording.mode_names(summary)
    columns = wording.ratio_columns(summary)
    if not columns:
        return None
    return {
        "header": [name.capitalize() for name in (noun, *columns)],
        "rows": list(zip(numbers, *columns.values(), strict=True)),
    }


def _tables(summary: Summary, labels: np.ndarray | None) -> Values:
    return {
        "kept": [
            [wording.frequency_text(mode), wording.damping_text(mode), f"{mode['drift']:.1e}"]
            for mode in summary["kept"]
        ],
        "sizes": [
            [
                f"{word} Δ{name}",
                wording.relative_size(summary, name),
                f"{summary['norms'][name]:.6g}",
                "" if name == "D" else wording.margin_text(summary, name),
            ]
            for name, word in zip("MDK", ("Mass", "Damping", "Stiffness"), strict=True)
        ],
        "gains": [
            [
                f"column {number}" if each["row"] is None else row_name(each["row"], labels),
                f"{each['velocity_gain']:.6g}",
                f"{each['displacement_gain']:.6g}",
            ]
            for number, each in enumerate(summary["actuators"] or (), start=1)
        ],
    }


def _plots(result: Embedding, pairing: Pairing | None) -> Values:
    """A plot that would show nothing is None."""
    return {
        "eigenvalues": plots.eigenvalues(result),
        "mac": plots.mac(result, pairing) if len(result.aim) > 1 else None,
        "drift": plots.drift(result) if len(result.kept) else None,
        "convergence": plots.convergence(result) if len(result.history) > 1 else None,
    }


def _test(summary: Summary, result: Embedding, pairing: Pairing | None) -> Values | None:
    """The comparison with the measured shapes, if there are any."""
    if pairing is None or pairing._sensors is None:
        return None
    hertz = [f"{mode['aimed']['frequency_hz']:.4g}" for mode in summary["modes"]]
    numbers = wording.mode_names(summary)[1]

    def matrix(table: list[list[float | None]], name: str) -> Figure:
        ax = drawing.mac_matrix(None, np.array(table, float), hertz, numbers, name)
        return drawing.finished(ax, "mode of the model", "measured mode [Hz]", legend=False)

    mac, orthogonality = (summary["correlation"][name] for name in ("mac", "cross_orthogonality"))
    titles = [f"mode {number}, {text} Hz" for number, text in zip(numbers, hertz, strict=True)]
    return {
        "mac": [plots.measured_mac(pairing), matrix(mac["after"], "MAC")],
        "orthogonality": [matrix(table, "cosine") for table in (orthogonality or {}).values()],
        "max_sensors": MAX_SENSORS,
        "shapes": shape_plots.shapes_over_model(
            pairing._sensors, pairing._shapes, result.shapes, titles
        ),
        "sensors": [
            [each["name"], each["node"], each["dof"], _distance_text(each["distance"])]
            for each in summary["sensors"] or ()
        ],
    }


def _distance_text(distance: float | None) -> str:
    return "–" if distance is None else f"{distance:.3g}"


def _responses(
    result: Embedding, labels: np.ndarray | None, rows: Sequence[int] | None
) -> Values | None:
    rows = receptance.telling_rows(result, labels) if rows is None else rows
    if not len(rows):
        return None
    curves = receptance.receptances(result, rows)
    names = [row_name(row, labels) for row in curves.rows]
    known = np.concatenate([result.change, result.aim, result.kept])
    return {
        "plots": [(name, drawing.response(None, curves, j, name)) for j, name in enumerate(names)],
        "size": curves.size,
        "max_moved": receptance.MAX_MOVED,
        "error": curves.error,
        "converged": curves.error <= receptance.TOLERANCE,
        "undamped": (abs(known.real) < 1e-9 * abs(known)).any(),
    }
