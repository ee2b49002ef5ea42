"""Check an update on the updated model itself.

A residual relative to ‖K‖ says nothing about the low modes of a stiff model. So each pair that
should be an eigenpair takes one Newton step on the updated operator, preconditioned by the
factorisation that found it. That gives its eigenvalue and shows any error in its shape.
"""

from collections import defaultdict
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from ..._errors import ConvergenceError
from ..._model.pencil import Pencil
from ..._model.reactions import reactions
from ..._model.tolerances import ACCURACY, EPS
from ..._modes.eigenspaces import MOST_SPLIT, SAME, Eigenspace
from ..._modes.model import pencil_of
from ..._modes.operator import ShiftInvert
from ..._modes.refinement import real_if_exact
from ..._modes.rigid import strainless
from ..._modes.spectrum import SWAMPED
from ..._spelling import option
from ..canonical import remainder
from ..moves import Moves, Turn
from ..selection import is_close
from .right_shapes import right_shapes

# The relative error allowed in an eigenvalue or a shape. A stiff model gets so many times the
# effect of rounding K and M on top, up to the last number.
TOLERANCE, ROUNDINGS, MAX_TOLERANCE = 1e-7, 100, 1e-4
# So many of the eigenvalues that stay are checked around each that moves: two on either side.
NEIGHBOURS = 4
# Q(σ)⁻¹ magnifies an error along a mode that lies nearer the shift. Beyond this ratio of the
# distances, that is allowed for.
MAGNIFIED = 100
# Q′x counts as vanishing, as it does at a double root, below this share of its usual size.
VANISHING = 1e-6


@dataclass(frozen=True)
class Verification:
    """What the check finds. `Embedding` explains these fields, which it shares."""

    achieved: np.ndarray
    shapes: np.ndarray
    kept: np.ndarray
    drift: np.ndarray
    kept_residual: float


def verify(moves: Moves, updated: Pencil, shapes: np.ndarray) -> Verification:
    """Raise unless each aim has its column of `shapes`, and the nearest kept modes stayed.

    For a general update, pass the left eigenvectors. The right ones are found and checked here.
    """
    aim, original = moves.aim, pencil_of(moves.model)

    def folded(A: np.ndarray) -> np.ndarray:
        """A real model is checked above the real axis. Folding again undoes it."""
        return np.where(original.real & (aim.imag < 0), A.conj(), A)

    achieved, given = folded(aim), folded(shapes)
    shapes = given.astype(complex)
    kept, drift, kept_shapes = aim[:0], np.zeros(0), shapes[:, :0]
    # The latest factorisation is still in memory, so begin with the highest modes.
    for shift, (entries, spaces) in reversed(_neighbourhoods(moves).items()):
        for entry in entries if moves.structure.general else ():
            copies = [other for other, z in enumerate(aim) if is_close(z, aim[entry])]
            value = achieved[entry]
            # Only an aim that is far from the shift gets a factorisation.
            for near in (shift, moves.spectrum.shift_near(value or updated.floor)):
                X, converged = right_shapes(updated, near, value, given[:, copies])
                if converged:
                    break
            shapes[:, entry] = X[:, copies.index(entry)]
        old, X = _kept_pairs(moves, spaces, known=kept)
        pairs = np.append(achieved[entries], old), np.hstack([shapes[:, entries], X])
        achieved[entries], errors = _newton_step(
            original, updated, shift, *pairs, len(entries), moves.turn
        )
        flexible = old != 0
        kept, drift = np.append(kept, old[flexible]), np.append(drift, errors[flexible])
        kept_shapes = np.hstack([kept_shapes, X[:, flexible]])
    largest = abs(shapes * ~original.multipliers[:, None]).argmax(axis=0)
    shapes = folded(shapes / shapes[largest, np.arange(len(aim))])
    if moves.turn:
        kept_shapes = moves.turn(kept_shapes)
    unit, order = kept_shapes / np.linalg.norm(kept_shapes, axis=0), np.argsort(abs(kept))
    residual = relative_residual(updated, unit, np.diag(kept))
    return Verification(folded(achieved), shapes, kept[order], drift[order], residual)


def relative_residual(pencil: Pencil, X: np.ndarray, Lam: np.ndarray) -> float:
    """The paper's RR of the pair (X, Λ)."""
    terms = pencil.times(0, X) @ Lam @ Lam, pencil.times(1, X) @ Lam, pencil.times(2, X)
    return float(np.linalg.norm(sum(terms)) / (sum(map(np.linalg.norm, terms)) or 1))


def _neighbourhoods(
    moves: Moves,
) -> dict[complex, tuple[list[int], list[Eigenspace]]]:
    """For each shift in use, the entries that it found and the eigenspaces around them."""
    groups: dict = defaultdict(lambda: ([], {}))  # The spaces are the keys of a dict, in order.
    change, moved = moves.change, np.concatenate([pair.values for pair in moves.moved])
    # Entries share their spaces, so each of those is judged once.
    is_noise = cache(partial(_is_noise, pencil_of(moves.model)))
    stays = cache(lambda z: not (abs(moved - z) <= SAME * abs(z)).any())
    for entry in np.argsort(abs(change)):
        around = moves.spectrum.around(change[entry])
        entries, spaces = groups[around.shift]
        entries.append(entry)
        far = SWAMPED * max(abs(change[entry]), abs(around.shift))  # such as a penalty's own mode
        near = [space for space in around.spaces if abs(space.value) < far and not is_noise(space)]
        count = np.searchsorted(np.cumsum([stays(space.value) for space in near]), NEIGHBOURS) + 1
        spaces |= dict.fromkeys(near[:count])
    return {shift: (entries, list(spaces)) for shift, (entries, spaces) in groups.items()}


def _is_noise(pencil: Pencil, space: Eigenspace) -> bool:
    """Whether it is what rounding makes of a rigid motion. Only numbered modes have exact 0s."""
    return bool(space.value and strainless(pencil, np.array([space.value]), space.basis).all())


def _kept_pairs(
    moves: Moves, spaces: list[Eigenspace], known: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The eigenpairs in `spaces` that were not moved, and not checked from another shift."""
    pencil = pencil_of(moves.model)
    values, columns = [], [np.zeros((pencil.size, 0))]
    for space in spaces:
        if not (abs(known - space.value) <= MOST_SPLIT * abs(space.value)).any():
            columns.append(remainder(pencil, moves.moved, space.value, space.basis))
            values += [space.value] * columns[-1].shape[1]
    return np.array(values, complex), np.hstack(columns)


def _newton_step(
    original: Pencil,
    updated: Pencil,
    shift: complex,
    values: np.ndarray,
    X: np.ndarray,
    aimed: int,
    turn: Turn | None,
) -> tuple[np.ndarray, np.ndarray]:
    """The updated model's eigenvalue for each aim, and the relative drift of each kept pair.

    The step δ minimises ‖Q(σ)⁻¹(Q(λ) + δQ′(λ))x‖, and what remains is the error of the shape. In an
    undamped model δ and Q′ are taken in λ². The first `aimed` pairs are aims; the rest are kept.
    """
    X = (X if X.imag.any() else X.real) / original.lengths(X)
    T = ShiftInvert(updated, shift)
    # A kept pair is less exact than a moved one, and its own residual is not the update's doing.
    kept = X[:, aimed:], values[aimed:]
    added = updated.low_rank_residual(*kept) - original.low_rank_residual(*kept)
    if turn:
        turned = turn(kept[0])
        added = added + updated.residual(turned - kept[0], kept[1])
        X = np.hstack([X[:, :aimed], turned])
    aims = X[:, :aimed], values[:aimed]
    missed = updated.residual(*aims)
    residual = np.hstack([missed, real_if_exact(added)])
    slope = updated.times(0, X)
    size = np.maximum(abs(values), abs(shift))
    inertia = size**2 * abs((X.conj() * slope).sum(axis=0))
    if T.degree == 2:
        slope = 2 * values * slope + updated.times(1, X)
    u, w = (original.weights * T.solve(forces) for forces in (residual, slope))
    # At a double root Q′x vanishes. The small term then leaves the whole error to the shape.
    weights = -w.conj() / ((abs(w) ** 2).sum(axis=0) + (VANISHING / T.variable(size)) ** 2)
    change = (weights * u).sum(axis=0)
    errors = abs(change) / (T.variable(size) * (3 - T.degree))
    distances = abs(T.variable(values) - T.centre)
    shape_errors = np.linalg.norm(u + change * w, axis=0) / np.maximum(
        1, distances / (MAGNIFIED * distances.min())
    )
    # The rounding of K and M alone moves an eigenvalue by eps times `condition`.
    gross = original.cancellation(X) + size**2 * original.cancellation(X, 0)
    condition = gross / np.where(gross > 0, inertia + EPS * gross, 1)
    limits = TOLERANCE + np.minimum(ROUNDINGS * EPS * condition, MAX_TOLERANCE)
    worst = np.maximum(errors, shape_errors)
    if not (worst <= limits).all():
        index = int(np.argmax(np.where(worst <= limits, 0, np.nan_to_num(worst, nan=1))))
        what = "misses the aim" if index < aimed else "disturbs the kept mode"
        raise ConvergenceError(
            f"The update failed its own check: it {what} {values[index]:.8g} by "
            f"{worst[index]:.1e}, where {limits[index]:.0e} is allowed. The moved eigenvalues are "
            "ill-conditioned, or the update is nearly singular. Try nearer aims, fewer modes or a "
            f"larger {option('margin')}."
        )
    if original.springs.any():  # In the matrices as given, the supports yield.
        pushed = original.weights * T.solve(real_if_exact(reactions(original, *aims)))
        yielded = np.pad((weights[:, :aimed] * pushed).sum(axis=0), (0, len(values) - aimed))
        _require_firm(abs(yielded) / (T.variable(size) * (3 - T.degree)), values)
        change = change + yielded
    if T.degree == 1:
        change = np.divide(change, 2 * values, out=np.sqrt(change + 0j), where=values != 0)
    return (values + change)[:aimed], errors[aimed:]


def _require_firm(effects: np.ndarray, values: np.ndarray) -> None:
    """Refuse if the springs that were held as supports yield too much under the new modes."""
    if effects.max() > ACCURACY:
        raise ConvergenceError(
            f"Stiff springs were held as supports, but the update softens the mode at "
            f"{values[effects.argmax()]:.8g} so much that their yielding moves it by "
            f"{effects.max():.1e}. Pass {option('supports', False)} to treat them as springs."
        )
