"""Whether an update has made a semidefinite D indefinite, without a factorisation of D.

That is so iff ΔDx = −θDx has an eigenvalue θ > 1. Since ΔD has low rank, a few steps of Davidson's
method find the largest θ. They are preconditioned by the diagonal of D, which suits dashpots, and
by a factorisation of Q(σ) that is at hand, which suits material damping. An estimate is never too
high, so there is no false alarm.
"""

from collections.abc import Callable

import numpy as np
import scipy.linalg as la

from ..._model.definiteness import semidefinite
from ..._model.pencil import Pencil

MAX_STEPS = 8
# Negative damping below this share of ΔD is taken for rounding.
NEGLIGIBLE = 1e-6


def loses_passivity(
    pencil: Pencil, L: np.ndarray, core: np.ndarray, X: np.ndarray, shift: complex
) -> bool:
    """Whether D is semidefinite and D + L core L* is not.

    X holds the moved shapes, and `pencil` is factorised at `shift` already.
    """
    if not core.any():
        return False
    weights, diagonal = pencil.weights, pencil.diagonals[1][:, None]
    weighted = core @ (L.conj().T @ (L / weights**2))  # with the eigenvalues of the weighted ΔD
    size = abs(np.trace(weighted @ weighted)) ** 0.5
    floor = NEGLIGIBLE * size * weights**2 + 1e-14 * diagonal
    jacobi = 1 / (diagonal + floor)
    space = _Subspace(lambda x: pencil.times(1, x) + floor * x, pencil.real, pencil.size)
    lumped = pencil.undamped or (pencil.lumped[1] and not pencil.low_rank)
    space.extend(jacobi * L if lumped else np.hstack([X, jacobi * L]))
    # The first vectors give every θ if D is diagonal, or if L lies in the range of DX, as it does
    # for real shapes.
    exact = lumped or _within(L @ core / weights, pencil.times(1, X) / weights)
    previous = -np.inf
    for _ in range(MAX_STEPS):
        if space.indefinite:
            return False
        seen = (space.basis @ L.conj()).T
        values, vectors = la.eigh(-seen.conj().T @ core @ seen)
        theta, y = values[-1], vectors[:, -1:]
        if theta > 1:
            return pencil.undamped or semidefinite(pencil, 1) is not False
        if exact or theta - previous < 1e-3 * (1 - theta):
            break
        residual = L @ (core @ (seen @ y)) + theta * (space.images.T @ y)
        previous = theta
        space.extend(np.hstack([jacobi * residual, pencil.solver(shift)(residual)]))
    return False


class _Subspace:
    """Rows that are orthonormal in x*Ay, with their images under A, which should be definite."""

    def __init__(self, A: Callable[[np.ndarray], np.ndarray], real: bool, size: int):
        self._A, self._real = A, real
        self.basis, self.images, self.indefinite = np.zeros((0, size)), np.zeros((0, size)), False

    def extend(self, new: np.ndarray) -> None:
        if self._real and np.iscomplexobj(new):
            new = np.hstack([new.real, new.imag])
        for x in np.ascontiguousarray(new.T)[:, :, None]:
            size = abs(np.vdot(x, self._A(x)))
            for _ in range(2):  # twice is enough
                x = x - self.basis.T @ (self.images.conj() @ x)
            image = self._A(x)
            square = np.vdot(x, image).real
            self.indefinite |= bool(square < -1e-3 * size)
            if square > 1e-12 * size:
                self.basis = np.vstack([self.basis, x.T / square**0.5])
                self.images = np.vstack([self.images, image.T / square**0.5])


def _within(A: np.ndarray, span: np.ndarray) -> bool:
    Q = la.orth(span)
    return bool(la.norm(A - Q @ (Q.conj().T @ A)) < NEGLIGIBLE * la.norm(A))
