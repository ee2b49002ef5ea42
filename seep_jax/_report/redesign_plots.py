"""The plots in the report of `seep redesign`."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._redesign.result import Design, before_and_after, modes_near_bands
from . import drawing
from .drawing import AFTER, BEFORE, INK, KEPT

_FORBIDDEN = "#fbe9dc"
# A mode's number takes about this share of the axis. One that would overlap another is left out.
_NUMBER_WIDTH = 0.02


def frequencies(design: Design, ax: Axes | None = None) -> Figure:
    """The modes before and after, along a frequency axis with the bands shaded."""
    ax, near = drawing.canvas(ax, (9.6, 2.6)), modes_near_bands(design)
    modes = np.arange(near[0], near[-1] + 1)
    both, inside = (each[:, modes] for each in before_and_after(design))
    for index, (low, high) in enumerate(design.avoid_hz):
        ax.axvspan(low, high, color=_FORBIDDEN, lw=0, zorder=0, label="" if index else "band")
    ax.plot(both, [1, 0], color=KEPT, linewidth=1)
    heights = np.broadcast_to([[1], [0]], both.shape)
    ax.plot(both[~inside], heights[~inside], "o", color=AFTER, ms=6, label="clear")
    ax.plot(both[inside], heights[inside], "X", color=BEFORE, ms=8, label="in a band")
    ax.set_yticks([1, 0], ["before", "after"])
    ax.set_ylim(-0.3, 1.4)
    ax.grid(False, axis="y")
    if (shown := np.append(both, design.avoid_hz)).all():  # A logarithmic axis has no 0.
        drawing.frequency_axis(ax, shown)
    _number(ax, modes, both[0])
    return drawing.finished(ax, "frequency [Hz]", "")


def _number(ax: Axes, modes: np.ndarray, hertz: np.ndarray) -> None:
    scaled = ax.xaxis.get_transform().transform
    width, last = _NUMBER_WIDTH * np.ptp(scaled(np.array(ax.get_xlim()))), -np.inf
    for mode, frequency, place in zip(modes, hertz, scaled(hertz), strict=True):
        if place - last > width:
            ax.text(frequency, 1.12, str(mode + 1), ha="center", color=INK, fontsize=8)
            last = place


def values(design: Design) -> Figure:
    """Each parameter between its bounds."""
    bounds = np.array([each.bounds for each in design._full.parameters])
    return drawing.between_bounds(design.names, bounds, design.values)
