"""Measured shapes drawn over the model's, where the coordinates of its nodes are known."""

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from .._correlation.geometry import Nodes, Points, diagonal
from .._correlation.measured import sensor_matrix
from .._correlation.readings import Layout, Sensors
from .drawing import AFTER, BEFORE, INK, KEPT, PALE

# Of more shapes than this, those with the lowest MAC are drawn. Twelve fill a printed page.
MAX_SHAPES = 12
# More dots than this merge into a blot at the size of one panel.
_MAX_NODES = 2000
# The largest motion is drawn as this share of the model's size.
_AMPLITUDE = 0.15
# Where the third axis points on the page: at 35°, and half as long, as in a cabinet drawing.
_DEPTH = 0.5 * np.array([np.cos(np.radians(35)), np.sin(np.radians(35))])


def shapes_over_model(
    sensors: Sensors, before: np.ndarray, after: np.ndarray, titles: Sequence[str]
) -> Figure | None:
    """A panel for each measured shape, or None if no sensor of a translation has coordinates.

    `before` and `after` are the model's shapes, with a column for each measured one.
    """
    layout = sensors.layout
    if layout is None or layout.nodes is None:
        return None
    nodes = layout.nodes
    at = nodes.find(layout.positions[:, 0])
    drawn = (at >= 0) & layout.directions[:, :3].any(axis=1)
    mac = sensors.mac(after).diagonal()
    chosen = np.sort(np.argsort(mac)[: min(MAX_SHAPES, np.isfinite(mac).sum())])
    if not drawn.any() or not len(chosen):
        return None
    # An even stride could fall in step with the rows of a regular mesh.
    sample = np.random.default_rng(0).permutation(len(nodes.numbers))[:_MAX_NODES]
    shown, sites = np.unique(np.append(at[drawn], sample), return_inverse=True)
    sites, points = sites[: drawn.sum()], nodes.points[shown]
    translations = _translations(layout, nodes, shown)
    along = np.einsum("sa,sab->sb", layout.directions[drawn, :3], nodes.frames_at(at[drawn]))

    columns = min(len(chosen), 2)
    rows = -(-len(chosen) // columns)
    sheet = Figure((9.6, 0.4 + 2.4 * rows), layout="constrained")
    for place, mode in enumerate(chosen):
        measured = _real(sensors.shapes[:, mode])
        old, new = (_scaled(each[:, mode], sensors, measured) for each in (before, after))
        motion = (translations @ new).reshape(-1, 3)
        readings = np.array([measured, sensors.matrix @ old])[:, drawn]
        misses = readings - (sensors.matrix @ new)[drawn]
        places, offsets = _offsets(sites, along, misses)
        ax = sheet.add_subplot(rows, columns, place + 1)
        _panel(ax, points, motion, places, offsets)
        ax.set_title(f"{titles[mode]}, MAC {mac[mode]:.3f}", fontsize=9)
    handles = ax.get_legend_handles_labels()
    sheet.legend(*handles, loc="outside upper left", ncols=5, frameon=False, fontsize=9)
    return sheet


def _translations(layout: Layout, nodes: Nodes, shown: np.ndarray) -> sp.csr_array:
    """The matrix that gives the global x, y and z of the motion of these nodes."""
    positions = np.column_stack(
        [np.repeat(nodes.numbers[shown], 3), np.tile([1, 2, 3], len(shown))]
    )
    return sp.block_diag(nodes.frames_at(shown).mT) @ sensor_matrix(positions, layout.labels)


def _real(shape: np.ndarray) -> np.ndarray:
    """A shape at the moment of its largest deflection."""
    return (shape * np.exp(-0.5j * np.angle(np.nansum(shape**2)))).real


def _scaled(shape: np.ndarray, sensors: Sensors, measured: np.ndarray) -> np.ndarray:
    """A shape of the model, with the phase and the length that the measured one has."""
    known = np.isfinite(measured)
    seen = (sensors.matrix @ shape)[known]
    phase = np.exp(1j * np.angle(np.vdot(seen, measured[known])))
    return (shape * phase).real * np.linalg.norm(measured[known]) / (np.linalg.norm(seen) or 1)


def _offsets(sites: np.ndarray, along: Points, misses: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The nodes that were read, and the least motions of each that give each row of `misses`."""
    known = np.isfinite(misses).all(axis=0)
    places = np.unique(sites[known])
    offsets = np.zeros((len(misses), len(places), 3))
    for column, place in enumerate(places):
        own = known & (sites == place)
        offsets[:, column] = misses[:, own] @ np.linalg.pinv(along[own]).T
    return places, offsets


def _panel(
    ax: Axes, points: Points, motion: Points, places: np.ndarray, offsets: np.ndarray
) -> None:
    """The model at rest and deflected, and at `places` the measured and the old deflections."""
    measured, old = motion[places] + offsets
    largest = np.linalg.norm(np.vstack([motion, measured]), axis=1).max()
    scale = _AMPLITUDE * diagonal(points) / (largest or 1)
    view, axes = _view(points, motion)
    rest, moved = points @ view, (points + scale * motion) @ view
    measured, old = ((points[places] + scale * each) @ view for each in (measured, old))
    ax.scatter(rest[:, 0], rest[:, 1], s=8, c=PALE, linewidths=0, rasterized=True, label="at rest")
    # The dots are shaded by how far they move, so that the lines of no motion show as pale bands.
    shades = colormaps["Blues"](0.3 + 0.55 * np.linalg.norm(motion, axis=1) / (largest or 1))
    ax.scatter(
        moved[:, 0], moved[:, 1], s=10, c=shades, linewidths=0, rasterized=True, label="model after"
    )
    ax.add_collection(
        LineCollection(list(np.stack([rest[places], measured], 1)), color=KEPT, lw=0.5)
    )
    ax.plot(*moved[places].T, "o", color=AFTER, ms=3.5, label="after, at a sensor")
    ax.plot(*old.T, "x", color=BEFORE, ms=4, mew=0.9, label="before, at a sensor")
    ax.plot(*measured.T, "o", color=INK, mfc="none", ms=6.5, mew=0.8, label="measured")
    ax.set_aspect("equal", adjustable="datalim")
    ax.set_axis_off()
    ax.text(0, 0, axes, transform=ax.transAxes, fontsize=8, color=KEPT)


def _view(points: Points, motion: Points) -> tuple[np.ndarray, str]:
    """The projection on the page, with the longest axis across and the main motion upwards."""
    across = int(np.ptp(points, axis=0).argmax())
    others = [axis for axis in range(3) if axis != across]
    up, depth = sorted(others, key=lambda axis: -np.linalg.norm(motion[:, axis]))
    # Of the two ways along the third axis, this one keeps the picture from being a mirror image.
    away = (depth - across) % 3 == 1
    view = np.zeros((3, 2))
    view[[across, up, depth]] = [1, 0], [0, 1], _DEPTH if away else -_DEPTH
    return view, f"{'xyz'[across]} →, {'xyz'[up]} ↑, {'xyz'[depth]} {'↗' if away else '↙'}"
