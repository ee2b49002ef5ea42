"""The certified eigenpairs nearest a shift: by Arnoldi's method, or by LAPACK in a small model."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

import numpy as np
import scipy.sparse.linalg as sla

from .._errors import ConvergenceError
from .._model.digits import EPS
from .._model.pencil import LARGE, Pencil
from .._progress import progress_line
from .arnoldi import Arnoldi, orthonormal
from .operator import Balanced, ShiftInvert, require_regular, shift_invert
from .refinement import CERTIFIED, Eigenpairs, is_finite, real_if_exact, refined

# An operator is diagonalised whole if it has no more rows than this, or than so many for each pair.
SMALL, ROWS_PER_PAIR = 128, 8
MAX_RESTARTS, MOST_COPIES = 15, 4


class Window:
    """The eigenpairs around one shift. Every eigenvalue with |μ − centre| < radius is there.

    Args:
        gamma: the |λ| of the wanted eigenvalues, if it is not that of the shift.
        tolerance: for a large model. It binds only the outermost pairs; those nearer the shift
            converge much further. So the default will do if no outermost pair is to move.

    Attributes:
        probed: whether that holds for each copy of a repeated eigenvalue too.
        missing: estimates of the nearest eigenvalues that are not there.
        stalled: whether ARPACK failed to separate those from each other.
        blurred: whether they failed the certificate instead, which a nearer shift may cure.
    """

    def __init__(self, pencil: Pencil, shift: complex, gamma: float = 0.0, tolerance: float = 1e-8):
        T = shift_invert(pencil, shift)
        require_regular(T)
        self.pencil, self.shift, self.gamma = pencil, T.shift, gamma or T.gamma
        self.pairs, self.missing = Eigenpairs.none(pencil.size), np.zeros(0, complex)
        self.radius, self.probed, self.stalled, self.blurred = 0.0, False, False, False
        self._tolerance = 4 * EPS if pencil.size <= LARGE else tolerance
        self._covered = 0.0
        self._random = np.random.default_rng(0)
        self._all: tuple[np.ndarray, np.ndarray] | None = None

    @classmethod
    def lowest(cls, pencil: Pencil, shift: float) -> "Window":
        """The window about the origin, for a shift that may lie far below the spectrum."""
        window = cls(pencil, shift, tolerance=1e-10)
        if not pencil.undamped:
            window.gamma = max(window.gamma, _lowest_frequency(window.operator()))
        return window

    @property
    def whole(self) -> bool:
        """Whether the operator has been diagonalised, so that nothing can have been missed."""
        return self._all is not None

    def operator(self) -> Balanced:
        """T. It is not kept, so that only the pencil's cache holds a factorisation."""
        return Balanced(self.pencil, self.shift, self.gamma)

    def reach(self, z: complex, distance: float = 0.0) -> float:
        """How far from the centre, in μ, a point within `distance` of z can lie."""
        if self.pencil.undamped:
            return abs(z**2 - self.shift**2) + distance * (2 * abs(z) + distance)
        return abs(z - self.shift) + distance

    def refines(self, z: complex) -> bool:
        """Whether z is central enough for its eigenvectors to be exact."""
        central = self.reach(z) < (self._covered or 0.6 * self.radius)
        return central and 0.03 < abs(z) / self.gamma < 30

    def cover(self, distance: float, modes: int) -> bool:
        """Find every pair within this distance, and each copy. False if they are over `modes`."""
        T = self.operator()
        size = T.unit / distance
        for _ in range(MOST_COPIES):  # A Krylov sequence is sure of one copy of each.
            known, largest = self._basis(T), abs(T.thetas(self.pairs.values)).max(initial=0)
            with _deflated(T, known) as apply:
                search = Arnoldi(apply, partial(self._draw, T), T.degree * modes)
                if not (found := search.above(size, self._tolerance, largest)):
                    return False
                complete = search.excludes_copies(found[0], size)
            del search  # Its basis is large.
            self._add(T, known, *found, converged=True)
            if complete:
                self._covered = distance
                return True
        return False

    def extend(self, count: int) -> None:
        """Find about `count` more eigenpairs: the nearest ones that are still missing."""
        T, wanted = self.operator(), len(self.pairs.values) + count
        self.missing, self.blurred = self.missing[:0], False
        before = self.pairs, self.radius, self.probed
        if self.whole or T.degree * T.pencil.free.sum() <= max(SMALL, ROWS_PER_PAIR * wanted):
            self._take(T, max(wanted, SMALL, 2 * len(self.pairs.values)))
        else:
            known = self._basis(T)
            self._add(T, known, *self._arnoldi(T, known, count, self._tolerance))
        if self.blurred and self.radius < before[1]:  # The new pairs have spoilt the old.
            self.pairs, self.radius, self.probed = before
        if self.stalled:
            self.probe()

    def _add(
        self, T: Balanced, known: np.ndarray, thetas: np.ndarray, Z: np.ndarray, converged: bool
    ) -> None:
        """Take in what a search has found outside the span of `known`."""
        self.probed, self.stalled = False, not converged
        if converged:
            self.radius = (1 - 1e-6) * _distance(T, abs(thetas).min(initial=np.inf), len(thetas))
        if len(thetas):
            if known.shape[1]:  # Deflation gave Schur vectors; recover the eigenvectors.
                basis = orthonormal(np.hstack([known, Z]), T.real)
                thetas, Y = np.linalg.eig(basis.conj().T @ T(basis))
                Z = basis @ Y
            self._certify(T, thetas, Z)

    def probe(self) -> None:
        """Set the radius from the nearest eigenvalues that are still missing, be they only copies.

        One Krylov sequence holds one direction of each eigenspace. A fresh one on the deflated
        operator shows what was missed, and a loose tolerance is enough to place it.
        """
        if self.probed:
            return
        T, limit = self.operator(), self.radius if self.blurred else np.inf
        for tolerance in (1e-3, 3e-2) if self.stalled else (1e-2, 3e-2):
            count = 6 if self.stalled and T.degree == 2 else 1
            thetas, _, converged = self._arnoldi(T, self._basis(T), count, tolerance)
            if converged:
                nearest = _distance(T, abs(thetas).max(initial=0), len(thetas))
                self.radius, self.probed = min((1 - 3 * tolerance) * nearest, limit), True
                self.blurred &= bool(nearest > 0.9 * limit)
                # Each estimate is moved towards the shift by as much as it may be off.
                self.missing = T.eigenvalues(thetas[thetas != 0] / (1 - 3 * tolerance))
                return
        raise no_convergence(self.shift)

    def _take(self, T: Balanced, count: int) -> None:
        """The nearest pairs from the whole operator: this many, and on to the next gap."""
        if self._all is None:
            free = np.flatnonzero(np.tile(self.pencil.free, T.degree))
            columns = np.zeros((T.size, len(free)))
            columns[free, np.arange(len(free))] = 1
            thetas, Y = np.linalg.eig(T(columns)[free])
            order, Z = np.argsort(-abs(thetas)), np.zeros((T.size, len(free)), Y.dtype)
            Z[free] = Y
            self._all = thetas[order], Z[:, order]
        thetas, Z = self._all
        sizes = np.append(abs(thetas), 0)
        gaps = 1 + np.flatnonzero(sizes[1:] <= (1 - 1e-4) * sizes[:-1])
        count = int(gaps[gaps >= min(count, len(thetas))][0])
        self.radius = (1 - 1e-5) * _distance(T, sizes[count], len(thetas) - count)
        self.probed, self.stalled = True, False
        self._certify(T, thetas[:count], Z[:, :count])

    def _certify(self, T: Balanced, thetas: np.ndarray, Z: np.ndarray) -> None:
        """Refine the pairs. The radius ends before the nearest one that fails its certificate."""
        sizes = abs(thetas)
        visible = np.flatnonzero(sizes > 8 * EPS * sizes.max())
        failed = np.delete(sizes, visible)
        visible = visible[T.distinct(T.eigenvalues(thetas[visible]))]
        values = T.eigenvalues(thetas[visible])
        X = T.shapes(Z[:, visible], values)
        failed = np.append(failed, sizes[visible][~is_finite(self.pencil, values, X, 1e-2)])
        nearer = sizes[visible] > failed.max(initial=0)
        pairs = Eigenpairs.none(self.pencil.size)
        if nearer.any():
            pairs = refined(T, values[nearer], X[:, nearer], self._tolerance)
            good = is_finite(self.pencil, pairs.values, pairs.shapes, CERTIFIED)
            # A far pair has to be exact, since a nearer shift could make it so.
            far = abs(T.thetas(pairs.values)) < 1e-4 * sizes.max()
            good &= pairs.errors <= np.where(far, max(4 * self._tolerance, 1e-11), CERTIFIED)
            failed = np.append(failed, abs(T.thetas(pairs.values[~good])))
            pairs = pairs.pick(good)
        self.pairs = pairs
        if len(failed):
            edge = 0.97 * _distance(T, max(failed.max(), 8 * EPS * sizes.max()), 1)
            self.radius, self.blurred = min(self.radius, edge), True

    def _draw(self, T: Balanced) -> np.ndarray:
        z = self._random.normal(size=T.size) * np.tile(self.pencil.free, T.degree)
        return z if T.real else z.astype(complex)

    def _basis(self, T: Balanced) -> np.ndarray:
        return orthonormal(T.lift(self.pairs.shapes, self.pairs.values), T.real)

    def _arnoldi(
        self, T: Balanced, known: np.ndarray, count: int, tolerance: float
    ) -> tuple[np.ndarray, np.ndarray, bool]:
        """The dominant eigenpairs of T outside the span of `known`, and whether all converged."""
        with _deflated(T, known) as apply:
            start = apply(self._draw(T))[:, 0]
            if not start.any():
                return np.zeros(0), known[:, :0], True
            operator = sla.LinearOperator((T.size, T.size), apply, dtype=start.dtype)
            width = min(T.size, max(2 * count + 2, 30 if self.stalled else 10))
            try:
                thetas, Z = sla.eigs(
                    operator, count, v0=start, ncv=width, tol=max(tolerance, 1e-14),
                    maxiter=MAX_RESTARTS,
                )  # fmt: skip
            except sla.ArpackNoConvergence as some:
                return some.eigenvalues, some.eigenvectors, False
            except sla.ArpackError:
                return np.zeros(0), known[:, :0], False
        return real_if_exact(thetas), real_if_exact(Z), True


@contextmanager
def _deflated(T: Balanced, known: np.ndarray) -> Iterator[Callable[[np.ndarray], np.ndarray]]:
    """T outside the span of `known`. A line of progress counts its uses."""
    with progress_line(f"Finding modes near {T.gamma:.3g} rad/s", T.pencil.progress) as line:

        def apply(z: np.ndarray) -> np.ndarray:
            line.update()
            Z = T(z.reshape(-1, 1))
            return Z - known @ (Z.conj().T @ known).conj().T if known.shape[1] else Z

        yield apply


def no_convergence(shift: complex) -> ConvergenceError:
    return ConvergenceError(
        f"The eigensolver did not converge near |λ| = {abs(shift):.4g}. Many eigenvalues may "
        "cluster there, as overdamped ones do under stiffness-proportional damping. Give nearer "
        "values, or pass your own eigenvectors with pair=(X, eigenvalues)."
    )


def _distance(T: ShiftInvert, theta: float, count: int) -> float:
    """|μ − centre| for this |θ|, of which there are `count`."""
    return T.unit / max(theta, 1e-200) if count else np.inf


def _lowest_frequency(T: ShiftInvert) -> float:
    """The lowest |λ|, roughly."""
    x = np.random.default_rng(0).normal(size=(T.pencil.size, 1)) / T.pencil.weights
    for _ in range(3):
        x = T.solve(T.pencil.times(0, x / (T.pencil.lengths(x)[0] or 1)))
    return float(T.pencil.lengths(x)[0] ** -0.5) if x.any() else 0.0
