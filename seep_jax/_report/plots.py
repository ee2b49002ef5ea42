"""The figures of an update, which `seep_jax.plots` makes public."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from .._correlation.pairing import Pairing
from .._embed.result import Embedding
from .._errors import SeepError
from .._model.labels import as_labels, row_name
from .._model.tolerances import EPS
from .._modes.modal import to_modal
from . import drawing, receptance
from .drawing import AFTER, BEFORE, INK, KEPT

if TYPE_CHECKING:
    from .._sweep.sweep import Sweep


def eigenvalues(result: Embedding, *, ax: Axes | None = None) -> Figure:
    """The complex plane, with the old, aimed and achieved eigenvalues and the kept ones nearby.

    Args:
        result: what `embed` returned.
        ax: the Matplotlib axes to draw in. By default, those of a new figure.

    Returns:
        The figure.

    Example:
        >>> M, K = np.eye(2), 1e3 * np.array([[2.0, -1.0], [-1.0, 1.0]])
        >>> result = sj.embed(M, None, K, [1], [sj.from_modal(3.5)], by="mode", keep_mass=True)
        >>> sj.plots.eigenvalues(result).savefig("eigenvalues.png")
    """
    ax, moves = drawing.canvas(ax), np.array([result.change, result.aim])
    # A distant mode would shrink the moves to nothing.
    sizes = abs(result.kept)
    kept = result.kept[(sizes > abs(moves).min() / 2) & (sizes < 2 * abs(moves).max())]
    ax.axvline(0, color=KEPT, linewidth=0.8)
    for values, label, marker, colour, width, face in (
        (kept, "kept", "o", KEPT, 4, KEPT),
        (result.change, "old", "o", BEFORE, 5, BEFORE),
        (result.aim, "aimed", "o", AFTER, 9, "none"),
        (result.achieved, "achieved", "+", AFTER, 7, AFTER),
    ):
        if len(values):
            ax.plot(values.real, values.imag, marker, color=colour, ms=width, mfc=face, label=label)
    ax.plot(moves.real, moves.imag, color=INK, linewidth=0.6, zorder=1)
    values = np.append(moves, kept)
    size, heights = abs(values).max() or 1, values.imag
    if abs(values.real).max() < 1e-9 * size:  # Rounding must not fill the picture.
        ax.set_xlim(-0.01 * size, 0.01 * size)
    if heights.min() > 0 and heights.max() > 10 * heights.min():
        ax.set_yscale("log")
    ax.margins(0.08)
    ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5]))
    return drawing.finished(ax, "Re λ [rad/s]", "Im λ [rad/s]")


def frequency_response(
    result: Embedding,
    row: int | None = None,
    *,
    labels: ArrayLike | None = None,
    ax: Axes | None = None,
) -> Figure:
    """The driving-point receptance before and after, in a band around the moved modes.

    It comes from a projection that takes a few factorisations. The plot says so if that has not
    converged to 0.1 %. `Model.frequency_response` gives exact values.

    Args:
        result: what `embed` returned.
        row: the unknown, counted from 0. By default, the one where the moved modes show best.
        labels: the node and DOF of each unknown, to name it.
        ax: the Matplotlib axes to draw in. By default, those of a new figure.

    Returns:
        The figure.

    Example:
        >>> M, K = np.eye(2), 1e3 * np.array([[2.0, -1.0], [-1.0, 1.0]])
        >>> result = sj.embed(M, None, K, [1], [sj.from_modal(3.5)], by="mode", keep_mass=True)
        >>> sj.plots.frequency_response(result, 1).savefig("response.png")
    """
    labels = None if labels is None else as_labels(labels, result.original.size)
    rows = receptance.telling_rows(result, labels, 1) if row is None else [row]
    curves = receptance.receptances(result, rows)
    rough = f" (approximate, ±{curves.error:.1%})" if curves.error > receptance.TOLERANCE else ""
    return drawing.response(ax, curves, 0, row_name(rows[0], labels) + rough)


def drift(result: Embedding, *, ax: Axes | None = None) -> Figure:
    """The relative change of each moved eigenvalue, and of the nearest ones that were to stay.

    Args:
        result: what `embed` returned.
        ax: the Matplotlib axes to draw in. By default, those of a new figure.

    Returns:
        The figure.

    Example:
        >>> M, K = np.eye(2), 1e3 * np.array([[2.0, -1.0], [-1.0, 1.0]])
        >>> result = sj.embed(M, None, K, [1], [sj.from_modal(3.5)], by="mode", keep_mass=True)
        >>> sj.plots.drift(result).savefig("drift.png")
    """
    ax = drawing.canvas(ax)
    sizes = np.where(result.change == 0, abs(result.aim), abs(result.change))
    moved = abs(result.achieved - result.change) / np.where(sizes > 0, sizes, 1)
    groups = ((result.aim, moved, "moved", AFTER), (result.kept, result.drift, "kept", KEPT))
    for values, change, label, colour in groups:
        if len(values):
            frequency, change = to_modal(values)[0], np.maximum(change, EPS / 4)
            ax.vlines(frequency, EPS / 30, change, color=colour, linewidth=1)
            ax.plot(frequency, change, "o", color=colour, markersize=5, label=label)
    ax.axhline(EPS, color=INK, linestyle=":", linewidth=1, label="double precision")
    ax.set_yscale("log")
    ax.set_ylim(EPS / 30, 10 * max(moved.max(), 1))
    frequency = to_modal(np.append(result.aim, result.kept))[0]
    if frequency.all():
        drawing.frequency_axis(ax, frequency)
    return drawing.finished(ax, "frequency [Hz]", "|change of λ| / |λ|")


def mac(result: Embedding, pairing: Pairing | None = None, *, ax: Axes | None = None) -> Figure:
    """The MAC of the moved modes' old shapes with their new ones.

    Args:
        result: what `embed` returned.
        pairing: what `pair_modes` returned, to name the modes by their numbers.
        ax: the Matplotlib axes to draw in. By default, those of a new figure.

    Returns:
        The figure.

    Example:
        >>> M, K = np.eye(2), 1e3 * np.array([[2.0, -1.0], [-1.0, 1.0]])
        >>> result = sj.embed(M, None, K, [1], [sj.from_modal(3.5)], by="mode", keep_mass=True)
        >>> sj.plots.mac(result).savefig("mac.png")
    """
    numbers = range(1, len(result.aim) + 1) if pairing is None else pairing.mode
    names, noun = list(map(str, numbers)), "entry" if pairing is None else "mode"
    ax = drawing.mac_matrix(ax, result.mac, names, names)
    return drawing.finished(ax, f"new shape of {noun}", f"old shape of {noun}", legend=False)


def measured_mac(pairing: Pairing, *, ax: Axes | None = None) -> Figure:
    """The MAC of the measured shapes with the model's modes. The pairs are framed.

    Args:
        pairing: what `pair_modes` returned for targets with shapes.
        ax: the Matplotlib axes to draw in. By default, those of a new figure.

    Returns:
        The figure.

    Example:
        >>> model = sj.Model(np.eye(2), None, 1e3 * np.array([[2.0, -1.0], [-1.0, 1.0]]))
        >>> with open("test.csv", "w") as file:
        ...     print("frequency_hz,shape 1 x,shape 2 x", "3.2,0.6,1", sep="\\n", file=file)
        >>> pairing = sj.pair_modes(model, sj.read_targets("test.csv"), [(1, 1), (2, 1)])
        >>> sj.plots.measured_mac(pairing).savefig("measured_mac.png")
    """
    if pairing.mac is None:
        raise SeepError("This pairing compared no shapes. Give `pair_modes` shapes and labels.")
    measured = [f"{to_modal(value)[0]:.4g}" for value in pairing.aim]
    numbers = [str(number + 1) for number in range(pairing.mac.shape[1])]
    ax = drawing.mac_matrix(ax, pairing.mac, measured, numbers)
    for row, number in enumerate(pairing.mode):  # Its cell is centred on (number − 1, row).
        frame = Rectangle((number - 1.47, row - 0.47), 0.94, 0.94, fill=False, color=BEFORE, lw=2)
        ax.add_patch(frame)
    return drawing.finished(ax, "mode of the model", "measured mode [Hz]", legend=False)


def convergence(result: Embedding, *, ax: Axes | None = None) -> Figure:
    """The objective at each step of the search that won.

    Args:
        result: what `embed` returned.
        ax: the Matplotlib axes to draw in. By default, those of a new figure.

    Returns:
        The figure.

    Example:
        >>> M, K = np.eye(2), 1e3 * np.array([[2.0, -1.0], [-1.0, 1.0]])
        >>> result = sj.embed(M, None, K, [1], [sj.from_modal(3.5)], by="mode")
        >>> sj.plots.convergence(result).savefig("convergence.png")
    """
    ax, history = drawing.canvas(ax), result.history
    ax.plot(np.arange(1, len(history) + 1), history, ".-", color=AFTER, lw=1.3, label="search")
    ax.axhline(result.value, color=INK, linestyle=":", linewidth=1, label="result")
    if len(history) and history.min() > 0 and history.max() > 20 * history.min():
        ax.set_yscale("log")
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    return drawing.finished(ax, "step", "weighted norm")


def sweep(
    swept: "Sweep",
    axes: Mapping[str, ArrayLike] | None = None,
    *,
    weights: ArrayLike = (1, 1, 1),
    reference: float | None = None,
    ax: Axes | None = None,
) -> Figure:
    """The weighted norm of each candidate of a `Sweep`, and which of them stay definite.

    Args:
        swept: what `sweep` returned.
        axes: the name and the points of one axis, for a curve, or of two, for a map in which the
            second varies fastest. Without them the plot is a histogram.
        weights: on ‖ΔM‖, ‖ΔD‖ and ‖ΔK‖.
        reference: the weighted norm of the smallest update, to mark in a curve or a histogram.
        ax: the Matplotlib axes to draw in. By default, those of a new figure.

    Returns:
        The figure.

    Example:
        >>> M, K = np.eye(2), 1e3 * np.array([[2.0, -1.0], [-1.0, 1.0]])
        >>> problem = sj.prepare(M, None, K, [1], [sj.from_modal(3.5)], by="mode")
        >>> points = np.linspace(-0.3, 0.3, 21)
        >>> swept = sj.sweep(problem, points[:, None])
        >>> sj.plots.sweep(swept, {"parameter 1": points}).savefig("sweep.png")
    """
    if np.shape(weights) != (3,):
        raise SeepError(f"weights is {weights!r}. Give three numbers, for ΔM, ΔD and ΔK.")
    value = np.linalg.norm(np.asarray(weights) * np.asarray(swept.norms), axis=-1)
    return drawing.sweep(ax, value, np.asarray(swept.definite), axes, reference)
