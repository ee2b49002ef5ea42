"""Frequency responses for a plot, at the cost of a few factorisations instead of hundreds.

Both models are projected on one real basis: the moved shapes, and rational Krylov vectors of the
loads. Those are the response at a frequency in the band and its derivatives there, so they hold the
nearby modes and the static share of all others.
"""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import scipy.linalg as la

from .._embed.orthonormal import new_direction
from .._embed.result import Embedding
from .._model.pencil import evaluate
from .._model.response import as_indices
from .._modes.modal import to_modal
from .._modes.model import pencil_of, spectrum_of, whole_model
from .._modes.operator import ShiftInvert

# Krylov vectors for each load and shift, of which the last few serve to estimate the error.
DEPTH, LAST = 20, 6
MAX_SHIFTS, MAX_BASIS = 6, 200
# A plot cannot keep more peaks apart than those of this many moved modes, so it shows the lowest.
MAX_MOVED = 30
TOLERANCE = 1e-3
EXHAUSTED = 1e-13  # A Krylov space ends with a vector of which no more than this share is new.


class Receptances(NamedTuple):
    """Driving-point receptances, of shape (before and after, frequencies, rows).

    Attributes:
        size: the number of vectors that the models were projected on.
        error: the most that the last of them changed the curves, relative to their level nearby.
    """

    frequency_hz: np.ndarray
    values: np.ndarray
    rows: list[int]
    size: int
    error: float


def telling_rows(result: Embedding, labels: np.ndarray | None, most: int = 3) -> list[int]:
    """A few unknowns at which, between them, the moved modes show."""
    # Weighing by mass makes rotations and translations comparable, and skips massless unknowns.
    weights = np.sqrt(pencil_of(result.original).row_sizes[0])
    if labels is not None and (weights * (labels[:, 1] <= 3)).any():
        weights = weights * np.where(labels[:, 1] <= 3, 1, 1e-3)
    motion = abs(result.shapes) * (weights[:, None] if weights.any() else 1)
    motion /= np.maximum(motion.max(axis=0), np.finfo(float).tiny)
    rows: list[int] = []
    while motion.shape[1] and len(rows) < most:
        rows.append(int(np.sqrt(motion).sum(axis=1).argmax()))
        motion = motion[:, motion[rows[-1]] < 0.25]
    return list(dict.fromkeys(rows))


def receptances(result: Embedding, rows: Sequence[int]) -> Receptances:
    """The response of each row to a force there, in a band around the moved modes."""
    original = whole_model(result.original)  # A row may lie on a stiff mount.
    pencils = (pencil_of(original), pencil_of(whole_model(result.updated)))
    size = pencils[0].size
    rows = as_indices("The rows", rows, size).tolist()
    shown = np.argsort(abs(result.aim))[:MAX_MOVED]
    frequency_hz = _grid(result, shown)
    probes = np.geomspace(frequency_hz[0], frequency_hz[-1], 80)
    V = _extended(np.zeros((size, 0)), result.shapes[:, shown])
    # With a symmetry, the responses to L are all that the updated model needs besides.
    # They are as many as the moved modes, though, and its own Krylov vectors are not.
    few = len(shown) == len(result.aim)
    expanded = pencils[:1] if few and result.structure != "general" else pencils
    centre = np.sqrt(probes[0] * probes[-1])
    try:
        for _ in range(MAX_SHIFTS):
            shift = spectrum_of(original).shift_near(2j * np.pi * centre)
            operators = [ShiftInvert(pencil, shift) for pencil in expanded]
            vectors = np.stack([_krylov(T, row) for T in operators for row in rows], -1)
            responses = operators[0].solve(result._L) if few else np.zeros((size, 0))
            V = _extended(V, np.hstack([responses, vectors[:, :-LAST].reshape(size, -1)]))
            del operators  # before the next factorisation
            coarse, V = V.shape[1], _extended(V, vectors[:, -LAST:].reshape(size, -1))
            reduced = np.array([[V.T @ each.times(i, V) for i in range(3)] for each in pencils])
            fine = _evaluate(reduced, V[rows], probes)
            errors = _change(
                fine, _evaluate(reduced[..., :coarse, :coarse], V[rows, :coarse], probes)
            )
            if V.shape[1] >= size:  # The basis is complete, so the curves are exact.
                errors = np.zeros_like(errors)
            centre = probes[errors.argmax()]
            if errors.max() <= TOLERANCE or V.shape[1] >= MAX_BASIS:
                break
    finally:
        for pencil in pencils:
            pencil.factors.clear()
    values = _evaluate(reduced, V[rows], frequency_hz)
    return Receptances(frequency_hz, values, rows, V.shape[1], float(errors.max()))


def _grid(result: Embedding, shown: np.ndarray) -> np.ndarray:
    """Frequencies around these moved modes and their next neighbours, dense at the known peaks."""
    moves = np.array([result.change, result.aim])
    others = np.append(result.kept, np.delete(moves, shown, axis=1))
    peaks, ratios = to_modal(np.append(moves[:, shown], others))
    moved, kept = np.split(peaks, [2 * len(shown)])
    moved = moved[moved > 0] if moved.any() else np.ones(1)
    low, high = moved.min(), moved.max()
    low = kept[(low / 10 < kept) & (kept < 0.9 * low)].max(initial=0) or low
    high = min(kept[(1.1 * high < kept) & (kept < 10 * high)], default=high)
    low, high = low / 1.6, high * 1.4
    steps = np.geomspace(0.2, 12, 9)
    near = peaks[:, None] * (1 + np.maximum(abs(ratios), 2e-3)[:, None] * np.append(steps, -steps))
    grid = np.union1d(np.geomspace(low, high, 500), near[(low < near) & (near < high)])
    # An undamped peak is infinite. Keep clear of it, so that equal peaks are drawn equal.
    sharp = peaks[abs(ratios) < 2e-3]
    return grid[(abs(grid[:, None] - sharp) > 3.9e-4 * sharp).all(axis=1)]


def _krylov(T: ShiftInvert, row: int) -> np.ndarray:
    """The displacements in Arnoldi's basis, from the response to a load. Zeros once it ends."""
    z = T.lift(T.solve(np.eye(T.pencil.size, 1, -row)), T.shift)
    Z = np.zeros((len(z), DEPTH), z.dtype, order="F")
    for step in range(DEPTH):
        Z[:, step] = new_direction(Z, z[:, 0], EXHAUSTED * la.norm(z))
        z = T(Z[:, [step]])
    return Z[: T.pencil.size] / T.pencil.weights


def _extended(V: np.ndarray, new: np.ndarray) -> np.ndarray:
    """The real orthonormal basis V, followed by what the columns of `new` add to it."""
    lengths = la.norm(new, axis=0)
    new = new / np.where(lengths > 0, lengths, 1)
    new = np.hstack([new.real, new.imag]) if new.imag.any() else new.real
    for least in (1e-10, 0.5):  # twice is enough
        U, sizes, _ = np.linalg.svd(new - V @ (V.T @ new), full_matrices=False)
        new = U[:, sizes > least]
    return np.hstack([V, new])


def _evaluate(reduced: np.ndarray, loads: np.ndarray, frequency_hz: np.ndarray) -> np.ndarray:
    """The driving-point receptances of each projected model. NaN where it is singular."""
    values = np.full((len(reduced), len(frequency_hz), len(loads)), np.nan, complex)
    for number, model in enumerate(reduced):
        for step, frequency in enumerate(frequency_hz):
            with suppress(np.linalg.LinAlgError):
                motions = np.linalg.solve(evaluate(model, 2j * np.pi * frequency), loads.T)
                values[number, step] = (loads.T * motions).sum(axis=0)
    return values


def _change(fine: np.ndarray, coarse: np.ndarray) -> np.ndarray:
    """The difference at each frequency. An antiresonance is measured against its neighbours."""
    padded = np.pad(abs(fine), ((0, 0), (1, 1), (0, 0)), mode="edge")
    level = np.maximum(abs(fine), np.minimum(padded[:, :-2], padded[:, 2:]))
    relative = abs(fine - coarse) / np.where(level > 0, level, 1)
    return np.nan_to_num(relative, nan=1).max(axis=(0, 2))
