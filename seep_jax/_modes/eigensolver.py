"""The certified eigenpairs nearest one shift σ, for a model of any size.

A search takes three steps, and repeats them whenever it is asked for more:

1. ARPACK finds the largest eigenvalues θ of the shift-and-invert operator T that are not yet known.
   They belong to the λ nearest σ. Where T is small, LAPACK finds all of them at once.
2. The pairs are refined to rounding level, and each must pass its certificate (see `refinement`).
3. The radius is set to just short of the nearest eigenvalue that is missing or has failed.

Distances are taken in the operator's own variable μ, which is λ, or λ² in an undamped model. A θ
then belongs to an eigenvalue at the distance `T.distance(θ)` from the shift.
"""

import numpy as np

from .._errors import ConvergenceError
from .._model.pencil import Pencil
from .._model.tolerances import ACCURACY, NOISE, SUMMED
from .dominant import RitzPairs, by_arpack, by_lapack, orthonormal, undeflated
from .eigenspaces import SAME
from .operator import ShiftInvert, require_regular
from .refinement import Eigenpairs, is_finite, refined

# LAPACK takes some milliseconds for so many rows, which is less than ARPACK's calls into Python do.
# It is also the faster with so few rows for each pair wanted, where a Krylov basis is not narrow.
SMALL, ROWS_PER_PAIR = 128, 8
# ARPACK's tolerance is just above the noise, so that one step of refinement reaches that.
TOLERANCE = 10 * NOISE
# Its tolerances for merely placing a missing eigenvalue: beside a cluster, usually, and at worst.
# The radius is cut by three times as much, so they cost 0.3 %, 3 % and 9 % of it.
FINE, COARSE, ROUGH = 1e-3, 1e-2, 3e-2
# So many estimates, which are three conjugate pairs, show the directions of a damped cluster.
DIRECTIONS = 6
# The list from LAPACK is cut only at a gap well beyond `SAME`, so that no copies are parted.
GAP = 100 * SAME
# A pair with a θ below this share of the largest has lost four digits to the pairs nearer the
# shift. It passes only if it is exact, since a nearer shift could make it so.
FAR = 1e-4


def is_small(pencil: Pencil, wanted: int = 0) -> bool:
    """Whether LAPACK is to find all eigenvalues at once, of which so many are wanted."""
    rows = pencil.free.sum() if pencil.undamped else 2 * pencil.free.sum()
    return bool(rows <= max(SMALL, ROWS_PER_PAIR * wanted))


class Search:
    """The eigenpairs found around one shift. Every eigenvalue within `radius` is among them.

    Args:
        gamma: the |λ| of the wanted eigenvalues, if it is not that of the shift.

    Attributes:
        pairs: the certified eigenpairs.
        missing: estimates of the nearest eigenvalues that are not among them, from `look_beyond`.
        caution: the share of their distance from the shift that those estimates have kept.
        stalled: whether those lie too close together for ARPACK to separate them from this shift.
        uncertified: whether they were found but failed their certificate. A nearer shift helps.
        whole: all eigenpairs of T, if LAPACK has found them. Nothing can then have been missed.
    """

    def __init__(self, pencil: Pencil, shift: complex, gamma: float = 0.0):
        T = ShiftInvert(pencil, shift, gamma)
        require_regular(T)
        self.pencil, self.shift, self.gamma = pencil, T.shift, T.gamma
        self.pairs, self.missing = Eigenpairs.none(pencil.size), np.zeros(0, complex)
        self.radius, self.stalled, self.uncertified = 0.0, False, False
        self.whole: RitzPairs | None = None
        self.caution, self._has_all_copies = 1.0, False

    def operator(self) -> ShiftInvert:
        """Make T anew. It is not kept, so that only the pencil's cache holds a factorisation."""
        return ShiftInvert(self.pencil, self.shift, self.gamma)

    def reach(self, z: complex, distance: float = 0.0) -> float:
        """Return the radius that takes in every λ within `distance` of z."""
        if self.pencil.undamped:
            return abs(z**2 - self.shift**2) + distance * (2 * abs(z) + distance)
        return abs(z - self.shift) + distance

    def extend(self, count: int) -> None:
        """Find about `count` more eigenpairs: the nearest ones that are still missing."""
        T, wanted = self.operator(), len(self.pairs.values) + count
        pairs, radius, had_all_copies = self.pairs, self.radius, self._has_all_copies
        self.missing, self.uncertified = self.missing[:0], False
        if self.whole or is_small(self.pencil, wanted):
            self._extend_by_lapack(T, max(wanted, SMALL, 2 * len(pairs.values)))
        else:
            self._extend_by_arpack(T, count)
        if self.uncertified and self.radius < radius:  # The new pairs have spoilt the old ones.
            self.pairs, self.radius, self._has_all_copies = pairs, radius, had_all_copies
        if self.stalled:
            self.look_beyond()

    def look_beyond(self) -> None:
        """Place the nearest eigenvalue that is still missing, and end the radius before it.

        That may be a copy of one that was found, since a Krylov sequence holds only one direction
        of each eigenspace. A fresh sequence on the deflated operator shows it.
        """
        if self._has_all_copies:
            return
        T, limit = self.operator(), self.radius if self.uncertified else np.inf
        count = DIRECTIONS if self.stalled and T.degree == 2 else 1
        for tolerance in (FINE if self.stalled else COARSE, ROUGH):
            thetas, _, converged = by_arpack(T, self._basis(T), count, tolerance, self.stalled)
            if converged:
                # Each estimate is moved towards the shift by as much as it may be off.
                self.caution = 1 - 3 * tolerance
                thetas = thetas[thetas != 0] / self.caution
                nearest = T.distance(abs(thetas).max(initial=0))
                self.radius, self.missing = min(nearest, limit), T.eigenvalues(thetas)
                self.uncertified &= bool(nearest > limit * (1 - 4 * ROUGH))
                self._has_all_copies = True
                return
        raise no_convergence(self.shift)

    def _basis(self, T: ShiftInvert) -> np.ndarray:
        """Return an orthonormal basis of the eigenvectors of T that are known."""
        return orthonormal(T.lift(self.pairs.shapes, self.pairs.values), T.real)

    def _extend_by_arpack(self, T: ShiftInvert, count: int) -> None:
        known = self._basis(T)
        new = by_arpack(T, known, count, TOLERANCE, self.stalled)
        self._has_all_copies, self.stalled = False, not new.converged
        if new.converged:
            self.radius = (1 - SAME) * T.distance(min(abs(new.thetas), default=0))
        if len(new.thetas):
            self._certify(T, *undeflated(T, known, new)[:2])

    def _extend_by_lapack(self, T: ShiftInvert, count: int) -> None:
        """Take the nearest `count` of all pairs, and more up to the next gap."""
        thetas, Z, _ = self.whole = self.whole or by_lapack(T)
        sizes = np.append(abs(thetas), 0)
        gaps = 1 + np.flatnonzero(sizes[1:] <= (1 - GAP) * sizes[:-1])
        count = int(gaps[gaps >= min(count, len(thetas))][0])
        self._has_all_copies, self.stalled = True, False
        self.radius = (1 - GAP / 2) * T.distance(sizes[count])
        self._certify(T, thetas[:count], Z[:, :count])

    def _certify(self, T: ShiftInvert, thetas: np.ndarray, Z: np.ndarray) -> None:
        """Refine these pairs, keep those that pass, and end the radius before any that fails."""
        largest = abs(thetas).max()  # A θ is lost in the rounding of T beside this one.
        failures = abs(thetas[abs(thetas) <= SUMMED * largest])
        visible = abs(thetas) > SUMMED * largest
        thetas, values = thetas[visible], T.eigenvalues(thetas[visible])
        X = T.shapes(Z[:, visible], values)
        # Refining an infinite eigenvalue would spoil the others, so those are sorted out first.
        failures = np.append(failures, abs(thetas[~is_finite(T, values, X, COARSE)]))
        nearer = (abs(thetas) > failures.max(initial=0)) & T.distinct(values)
        self.pairs = Eigenpairs.none(self.pencil.size)
        if nearer.any():
            pairs = refined(T, values[nearer], X[:, nearer])
            sizes = abs(T.thetas(pairs.values))
            passed = pairs.errors <= np.where(sizes < FAR * largest, TOLERANCE, ACCURACY)
            passed &= is_finite(T, pairs.values, pairs.shapes, ACCURACY)
            self.pairs, failures = pairs.pick(passed), np.append(failures, sizes[~passed])
        if len(failures):
            nearest = T.distance(max(failures.max(), SUMMED * largest))
            self.radius, self.uncertified = min(self.radius, (1 - ROUGH) * nearest), True


def no_convergence(shift: complex) -> ConvergenceError:
    """Make the error for a search that found nothing that it could certify."""
    return ConvergenceError(
        f"The eigensolver did not converge near |λ| = {abs(shift):.4g}. Many eigenvalues may "
        "cluster there, as overdamped ones do under stiffness-proportional damping. Give nearer "
        "values, or in Python pass your own eigenvectors with pair=(X, eigenvalues)."
    )
