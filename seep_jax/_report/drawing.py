"""The look that all plots share, and the drawings that need more than a few lines."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator, PercentFormatter

from .._errors import SeepError
from .receptance import Receptances

# From the palette of Okabe and Ito, which survives colour blindness and grey print.
BEFORE, AFTER, KEPT, INK = "#d55e00", "#0072b2", "#8a949e", "#1f2933"
PALE = "#e4e7eb"
# More parameters than this share the height of so many rows, and only some are named.
_MAX_ROWS = 30


def canvas(ax: Axes | None, size: tuple[float, float] = (4.8, 3.4)) -> Axes:
    """The user's axes, or those of a new figure that pyplot knows nothing of."""
    ax = ax or Figure(size, layout="constrained").add_subplot()
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color=PALE, linewidth=0.6)
    ax.set_axisbelow(True)
    ax.tick_params(labelsize=9)
    return ax


def finished(ax: Axes, x: str, y: str, legend: bool = True) -> Figure:
    """Label the axes and return their figure."""
    ax.set_xlabel(x)
    ax.set_ylabel(y)
    if ax.get_yscale() == "log":
        _plain_numbers(ax.yaxis, *ax.get_ylim())
    if legend:
        ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, frameon=False, fontsize=9,
                  borderaxespad=0.2, handletextpad=0.4, columnspacing=1.2)  # fmt: skip
    figure: Any = ax.figure
    return figure.figure


def _plain_numbers(axis: Axis, low: float, high: float) -> None:
    """Label a logarithmic axis without mathtext, which would take longer than all the rest."""
    steps = (1,) if high > 300 * low else (1, 2, 5)
    axis.set_major_locator(LogLocator(subs=steps) if high > 5 * low else MaxNLocator(5))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter("{x:g}")


def frequency_axis(ax: Axes, frequency_hz: np.ndarray) -> None:
    """A linear axis for a narrow band, and for a wide one a logarithmic axis with plain numbers."""
    low, high = frequency_hz.min(), frequency_hz.max()
    if high > 6 * low:
        ax.set_xscale("log")
        _plain_numbers(ax.xaxis, low, high)


def name_ticks(axis: Axis, names: Sequence[str], most: int) -> None:
    """Name the places 0, 1, … along an axis, or evenly spaced ones if there are too many."""
    stride = -(-len(names) // most)
    axis.set_ticks(range(0, len(names), stride), names[::stride], parse_math=False)


def named_rows(names: Sequence[str]) -> Axes:
    """Axes with a row for each parameter, the first on top."""
    ax = canvas(None, (4.8, max(2.4, 1.2 + 0.24 * min(len(names), _MAX_ROWS))))
    short = [name if len(name) <= 22 else f"{name[:21]}…" for name in names]
    name_ticks(ax.yaxis, short, _MAX_ROWS)
    ax.set_ylim(len(names) - 0.5, -0.5)
    return ax


def between_bounds(
    names: Sequence[str],
    bounds: np.ndarray,
    values: np.ndarray,
    spread: np.ndarray | None = None,
    others: Sequence[np.ndarray] = (),
) -> Figure:
    """Each parameter between its bounds. `spread` has the two ends of the error bars."""
    ax, rows = named_rows(names), np.arange(len(names))
    lower, upper = bounds.T
    # Factors near 1 and springs in N/m cannot share an axis.
    mixed = abs(bounds).max() > 10 * (upper - lower).min()
    origin, unit = (lower, upper - lower) if mixed else (0, 1)

    def placed(values: np.ndarray | float) -> np.ndarray:
        return (np.clip(values, lower, upper) - origin) / unit

    ax.barh(rows, (upper - lower) / unit, 0.6, placed(lower), color=PALE)
    ax.plot(placed(0.0), rows, "|", color=BEFORE, ms=12, mew=1.5, label="before")
    if spread is not None:
        ax.hlines(rows, placed(spread[0]), placed(spread[1]), AFTER, lw=2)
    ax.plot(placed(values), rows, "o", color=AFTER, ms=5, label="after")
    for index, other in enumerate(others):
        ax.plot(placed(other), rows, "x", color=INK, label="" if index else "other minima")
    ax.use_sticky_edges = False
    ax.grid(False, axis="y")
    if mixed:
        ax.xaxis.set_major_formatter(PercentFormatter(1))
    return finished(ax, "place between the bounds" if mixed else "change", "")


def response(ax: Axes | None, curves: Receptances, column: int, name: str) -> Figure:
    """One driving-point receptance, before and after."""
    ax = canvas(ax, (9.6, 3.3))
    sizes = abs(curves.values[:, :, column])
    ax.plot(curves.frequency_hz, sizes[0], "--", color=BEFORE, linewidth=1.3, label="before")
    ax.plot(curves.frequency_hz, sizes[1], color=AFTER, linewidth=1.3, label="after")
    if (sizes > 0).any():
        ax.set_yscale("log")
        ax.set_ylim(bottom=np.percentile(sizes[sizes > 0], 1) / 3)  # Cut off antiresonances.
    frequency_axis(ax, curves.frequency_hz)
    ax.margins(x=0)
    ax.set_title(name, loc="right", fontsize=10)
    return finished(ax, "frequency [Hz]", "|displacement / force|")


def mac_matrix(
    ax: Axes | None,
    table: np.ndarray,
    rows: Sequence[str],
    columns: Sequence[str],
    name: str = "MAC",
) -> Axes:
    """Values from 0 to 1 as shaded cells, with their numbers where there is room. NaN is blank."""
    ax = canvas(ax)
    ax.grid(False)
    ax.spines[:].set_visible(False)
    ax.tick_params(length=0)
    x, y = (np.arange(length + 1) - 0.5 for length in table.shape[::-1])
    # More cells than this are too small for a gap, and make a smaller file as pixels.
    look: dict[str, Any] = {"lw": 1.5} if max(table.shape) <= 30 else {"lw": 0, "rasterized": True}
    cells = ax.pcolormesh(x, y, table, cmap="Blues", vmin=0, vmax=1, edgecolors="white", **look)
    ax.invert_yaxis()
    name_ticks(ax.xaxis, columns, 12)
    name_ticks(ax.yaxis, rows, 14)
    if max(table.shape) > 10:
        ax.figure.colorbar(cells, ax=ax, label=name)
        return ax
    for (row, column), value in np.ndenumerate(table):
        ax.text(column, row, "" if np.isnan(value) else f"{value:.2f}", ha="center", va="center",
                color="white" if value > 0.6 else INK,
                fontsize=10 if max(table.shape) < 7 else 7.5)  # fmt: skip
    return ax


def sweep(
    ax: Axes | None,
    value: np.ndarray,
    definite: np.ndarray,
    axes: Mapping[str, Any] | None,
    reference: float | None,
) -> Figure:
    """A value for each candidate: as a histogram, along one axis or over two."""
    ax, label = canvas(ax, (7.2, 4.6)), "weighted norm"
    grid = [np.asarray(points, float) for points in (axes or {}).values()]
    if grid and (len(grid) > 2 or np.prod([len(points) for points in grid]) != len(value)):
        raise SeepError(
            f"`axes` must give one or two lists whose grid has the {len(value):,} candidates. "
            "Leave it out for a histogram."
        )
    names, drawn = list(axes or ()), value[np.isfinite(value)]
    if not len(drawn):
        ax.text(0.5, 0.5, "No candidate gives an update.", ha="center", transform=ax.transAxes)
        return finished(ax, "", "", legend=False)
    wide = drawn.min() > 0 and drawn.max() > 20 * drawn.min()
    if len(grid) == 2:
        _map(ax, grid, value, definite, "log" if wide else "linear")
        return finished(ax, names[0], names[1])
    both = (("definite", AFTER, definite), ("not definite", BEFORE, ~definite & ~np.isnan(value)))
    kinds = [kind for kind in both if kind[2].any()]
    if grid:
        ax.plot(grid[0], value, color=KEPT, linewidth=1)
        for name, colour, chosen in kinds:
            ax.plot(grid[0][chosen], value[chosen], ".", color=colour, label=name)
        ax.set_yscale("log" if wide else "linear")
    else:
        spaced = np.geomspace if wide else np.linspace
        bins = spaced(drawn.min() * (1 - 1e-6), drawn.max() * (1 + 1e-6) or 1, 41)
        titles, colours, masks = zip(*kinds, strict=True)
        parts = [value[chosen] for chosen in masks]
        ax.hist(parts, list(bins), stacked=True, color=colours, label=titles, rwidth=0.9)
        ax.set_xscale("log" if wide else "linear")
        ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    if reference is not None:
        line = ax.axhline if grid else ax.axvline
        line(
            reference,
            color=INK,
            linestyle="--",
            linewidth=1,
            label=f"smallest for the given targets, {reference:.5g}",
        )
    return finished(ax, *((names[0], label) if grid else (label, "candidates")))


def _map(
    ax: Axes, grid: list[np.ndarray], value: np.ndarray, definite: np.ndarray, norm: str
) -> None:
    shape = len(grid[0]), len(grid[1])
    cells = ax.pcolormesh(*grid, value.reshape(shape).T, norm=norm, rasterized=True)
    ax.figure.colorbar(cells, ax=ax, label="weighted norm")
    if not definite.all():
        lost = (~definite).reshape(shape).T.astype(float)
        ax.contourf(*grid, lost, [0.5, 1.5], colors=[(1, 1, 1, 0.45)], hatches=["//"])
        ax.fill([], [], facecolor="white", edgecolor=INK, hatch="////", label="not definite")
    best = np.unravel_index(
        np.nanargmin(np.where(definite | ~definite.any(), value, np.nan)), shape
    )
    ax.plot(grid[0][best[0]], grid[1][best[1]], "o", color="white", mec=INK, label="smallest")
