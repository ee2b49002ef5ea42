"""The plots in the report of `seep calibrate`."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._calibrate.result import Calibration, Comparison
from . import drawing
from .calibration import sensitivity
from .drawing import AFTER, BEFORE, INK, KEPT, PALE, name_ticks

# Of more shapes than this, those with the lowest MAC are drawn.
_MAX_SHAPES = 12


def percent_off(comparison: Comparison) -> np.ndarray:
    """The error of each frequency before the fit and after it, shape (2, m)."""
    hertz = np.array([comparison.nominal.frequency_hz, comparison.fitted.frequency_hz])
    return 100 * (hertz / comparison.test.frequency_hz - 1)


def values(fit: Calibration) -> Figure:
    """Each parameter with its error bar, between its bounds."""
    bounds = np.array([each.bounds for each in fit._full.parameters])
    spread = fit.values + np.outer([-2, 2], fit.std)
    others = [other.values for other in fit.alternatives]
    return drawing.between_bounds(fit.names, bounds, fit.values, spread, others)


def correlations(fit: Calibration) -> Figure:
    """The correlation of each parameter with each other one."""
    ax = _shaded_rows(fit, fit.correlation, "")
    ax.set_xticks([])
    return drawing.finished(ax, "the parameters, in the same order", "", legend=False)


def sensitivities(fit: Calibration, comparison: Comparison) -> Figure:
    """What each parameter does to each frequency of one test."""
    percent = 100 * sensitivity(comparison) * fit._full.widths
    ax = _shaded_rows(fit, percent[_order(comparison)].T, "%")
    return _along_modes(ax, comparison, "", legend=False)


def frequencies(comparison: Comparison) -> Figure:
    """The error of each frequency, before and after."""
    ax, order = drawing.canvas(None), _order(comparison)
    places, (before, after) = np.arange(len(order)), percent_off(comparison)[:, order]
    errors = 200 * comparison.test.frequency_error[order]
    ax.bar(places, 2 * errors, 1, -errors, color=PALE)
    ax.axhline(0, color=INK, linewidth=0.6, zorder=1)
    ax.vlines(places, before, after, KEPT, linewidth=1)
    ax.plot(places, before, "o", color=BEFORE, mfc="white", ms=7, label="before")
    ax.plot(places, after, "o", color=AFTER, ms=5, label="after")
    ax.use_sticky_edges = False
    return _along_modes(ax, comparison, "model − test [%]")


def macs(comparison: Comparison) -> Figure:
    """All measured shapes against all modes of the fitted model, with the pairs framed."""
    order = np.argsort(comparison.test.frequency_hz)
    table = np.nan_to_num(comparison.misfit.mac[order])
    numbers = [str(column + 1) for column in range(table.shape[1])]
    ax = drawing.mac_matrix(None, table, _hertz(comparison, order), numbers)
    paired = comparison.fitted.mode[order]
    (rows,) = np.nonzero(paired)
    ax.bar(paired[rows] - 1, 0.9, 0.9, rows - 0.45, fill=False, ec=BEFORE, lw=1.5)
    return drawing.finished(ax, "mode of the model", "measured mode [Hz]", legend=False)


def sensor_misfit(misfit: np.ndarray, names: Sequence[str]) -> Figure:
    """A bar for each sensor. The worst is named, if it is off by two errors."""
    ax = drawing.canvas(None)
    ax.bar(range(len(names)), misfit, color=AFTER, snap=False)
    ax.axhline(1, color=INK, linewidth=0.6)
    if misfit[worst := int(np.nanargmax(misfit))] > 4:
        ax.text(worst, misfit[worst], names[worst], ha="center", va="bottom", fontsize=8)
    name_ticks(ax.xaxis, names, 7)
    return drawing.finished(ax, "sensor", "mean (residual / error)²", legend=False)


def shapes(comparison: Comparison) -> Figure:
    """The measured readings of each mode over the fitted ones."""
    test, order = comparison.test, _order(comparison)
    order = order[np.sort(np.argsort(comparison.misfit.paired_mac[order])[:_MAX_SHAPES])]
    rows, weights = -(-len(order) // 3), np.where(test.weights, test.weights, np.nan)
    sheet = Figure((9.6, 0.6 + 1.9 * rows), layout="constrained")
    for place, (mode, hertz) in enumerate(zip(order, _hertz(comparison, order), strict=True)):
        ax = drawing.canvas(sheet.add_subplot(rows, 3, place + 1))
        measured = test.shapes[mode, :, 0] / weights[mode]
        fitted = measured - comparison.misfit.shape_residuals[mode, :, 0] / weights[mode]
        ax.plot(fitted, ".-", color=AFTER, lw=1, ms=3, label="fitted")
        ax.plot(measured, "o", color=INK, mfc="none", ms=4, mew=0.7, label="measured")
        ax.set_title(f"mode {comparison.fitted.mode[mode]}, {hertz} Hz", loc="right", fontsize=9)
        name_ticks(ax.xaxis, comparison.sensor_names, 4)
    sheet.legend(*ax.get_legend_handles_labels(), loc="outside upper left", ncols=2, frameon=False)
    return sheet


def _order(comparison: Comparison) -> np.ndarray:
    """The paired modes of the test, by rising frequency."""
    order = np.argsort(comparison.test.frequency_hz)
    return order[comparison.fitted.mode[order] > 0]


def _hertz(comparison: Comparison, modes: np.ndarray) -> list[str]:
    return [f"{hertz:.4g}" for hertz in comparison.test.frequency_hz[modes]]


def _along_modes(ax: Axes, comparison: Comparison, label: str, legend: bool = True) -> Figure:
    name_ticks(ax.xaxis, _hertz(comparison, _order(comparison)), 7)
    return drawing.finished(ax, "measured mode [Hz]", label, legend)


def _shaded_rows(fit: Calibration, table: np.ndarray, unit: str) -> Axes:
    """A row of cells for each parameter, shaded by sign and size."""
    ax, limit = drawing.named_rows(fit.names), abs(table).max()
    cells = ax.imshow(table, "RdBu", aspect="auto", interpolation="none", vmin=-limit, vmax=limit)
    ax.figure.colorbar(cells, ax=ax, label=unit)
    ax.grid(False)
    return ax
