"""Arnoldi's method for all eigenvalues above a size, where ARPACK can only be asked for a count.

It does not restart, and tests its Ritz pairs at each step. For a few eigenvalues that takes about
two thirds of ARPACK's solves. The basis grows all the while, so it gives up where they are many.
"""

from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np
import scipy.linalg as la

from .._model.products import product

# The relative residual that a wanted pair needs before its refinement.
EXACT = 1e-11
# A random vector is hardly ever this much nearer to orthogonal to a given one than is usual.
UNLIKELY = 1e-3
_STEPS_FOR_COPIES = 20


class Arnoldi:
    """Call `above` for the pairs, and then `excludes_copies`.

    Args:
        operator: it takes a vector, and returns a new array.
        draw: returns a new Gaussian vector of the operator's type. Random signs would not do: they
            are often orthogonal to a local mode.
        most: the number of eigenvalues that are worth finding.
    """

    def __init__(
        self,
        operator: Callable[[np.ndarray], np.ndarray],
        draw: Callable[[], np.ndarray],
        most: int,
    ):
        self._operator, self._draw, self._most = operator, draw, most
        self._start, self._steps = draw(), 40 + 3 * most
        self._dimension = np.count_nonzero(self._start)
        # The basis. Rows that are never written take no memory.
        self._rows = np.empty(
            (self._steps + _STEPS_FOR_COPIES, len(self._start)), self._start.dtype
        )
        self._count, self._sum = 0, np.zeros_like(self._start)

    def above(
        self, size: float, tolerance: float, deflated: float = 0.0
    ) -> tuple[np.ndarray, np.ndarray] | None:
        """The pairs with |θ| > size, and at least the next one. None if they are too many.

        Args:
            tolerance: for a residual after the operator has magnified it, as the check of an update
                does. It grows most along the largest θ.
            deflated: the largest |θ| that has been taken out of the operator.
        """
        for H in islice(self._sequence(self._start), self._steps):
            thetas, Y = np.linalg.eig(H[:-1])
            order = np.argsort(-abs(thetas))
            thetas, Y = thetas[order], Y[:, order]
            wanted = abs(thetas) > size
            limits = tolerance * abs(thetas) / max(abs(thetas[0]), deflated, size)
            converged = abs(H[-1] @ Y) < np.where(wanted, EXACT, limits) * abs(thetas)
            found = int(np.cumprod(converged).sum())
            if found > wanted.sum():
                return thetas[:found], self._lock(Y[:, :found])
            # The weight of those pairs in the start is Hutchinson's estimate of their number. It is
            # coarse, but sees a cluster or a crowd long before the Ritz values do.
            estimate = self._dimension * abs(Y[0, wanted] @ np.linalg.pinv(Y)[wanted, 0])
            crowded = wanted.sum() > self._most or (len(thetas) > 3 and estimate > 3 * self._most)
            if crowded or abs(H[-1, -1]) < EXACT * size:
                break
        return None

    def excludes_copies(self, thetas: np.ndarray, size: float) -> bool:
        """Whether a second sequence shows that no copy of the eigenvalues above `size` was missed.

        A copy has a unit left eigenvector w that is orthogonal to the pairs found. The Arnoldi
        relation gives its component along each new vector, as a multiple of that along the start.
        Their squares sum to at most 1. So large multiples mean that the random start misses w.
        """
        thetas = thetas[abs(thetas) > size]
        multiples = np.ones((1, len(thetas)))
        for H in islice(self._sequence(self._draw()), _STEPS_FOR_COPIES):
            # Once a copy has converged, rounding would make its multiples grow too.
            if abs(np.linalg.eigvals(H[:-1])).max() > size:
                break
            following = thetas * multiples[-1] - H[:-1, -1] @ multiples
            multiples = np.vstack([multiples, following / (H[-1, -1] or np.nan)])
            if (UNLIKELY * np.linalg.norm(multiples, axis=0) > self._dimension**0.5).all():
                return True
        return False

    def _lock(self, Y: np.ndarray) -> np.ndarray:
        """The Ritz vectors with these coordinates. The basis is cut down to their span."""
        Q = orthonormal(Y, np.isrealobj(self._rows))
        rows = Q.T @ self._rows[: self._count]
        self._rows[: len(rows)], self._count, self._sum = rows, len(rows), rows.sum(axis=0)
        return product(rows.T, Q.conj().T @ Y)

    def _sequence(self, v: np.ndarray) -> Iterator[np.ndarray]:
        """Extend the basis from v. Each step yields the sequence's (m + 1)×m Hessenberg matrix."""
        first, H = self._count, np.zeros((1, 0), v.dtype)
        length = self._orthogonalize(v)[-1].real
        while length:
            row, self._count = np.divide(v, length, out=self._rows[self._count]), self._count + 1
            self._sum += row
            v = self._operator(row).ravel()
            H = np.pad(H, (0, 1))
            H[:, -1] = self._orthogonalize(v)[first:]
            length = H[-1, -1].real
            yield H

    def _orthogonalize(self, v: np.ndarray) -> np.ndarray:
        """Take the basis out of v. Returns what was taken of each row, and the length of the rest.

        The Arnoldi relation holds in any basis, which need only be well conditioned. So the second
        pass is made only if the sum of the rows shows a need.
        """
        V, taken = self._rows[: self._count], np.zeros(self._count, v.dtype)
        for _ in range(2):
            along = (V @ v.conj()).conj()
            v -= along @ V
            taken, length = taken + along, np.linalg.norm(v)
            if abs(np.vdot(self._sum, v)) < 1e-5 * length:
                break
        return np.append(taken, length)


def orthonormal(Z: np.ndarray, real: bool) -> np.ndarray:
    """A basis for the columns of Z. If `real`, it is real and spans their conjugates too."""
    if not Z.shape[1]:
        return Z
    Z = Z / np.linalg.norm(Z, axis=0)
    return la.orth(np.hstack([Z.real, Z.imag]) if real and np.iscomplexobj(Z) else Z, rcond=1e-9)
