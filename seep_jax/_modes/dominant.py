"""The largest eigenvalues θ of the shift-and-invert operator T, from ARPACK or LAPACK."""

from typing import NamedTuple

import numpy as np
import scipy.linalg as la
import scipy.sparse.linalg as sla

from .._model.tolerances import HARMLESS
from .._progress import progress_line
from .operator import ShiftInvert
from .refinement import real_if_exact

# Well separated eigenvalues gain at least a digit in each restart, and a double has this many.
# A cluster that converges more slowly is better met by a nearer shift.
MAX_RESTARTS = 15
# The least size of the Krylov basis is half of SciPy's default, which saves a large model the time
# of ten solves. A second try at a cluster takes three times as much.
NARROW, WIDE = 10, 30


class RitzPairs(NamedTuple):
    """Eigenvalues θ of T with their vectors, and whether all that were asked for converged."""

    thetas: np.ndarray
    vectors: np.ndarray
    converged: bool = True


def by_lapack(T: ShiftInvert) -> RitzPairs:
    """Form T as a dense matrix, and return all its eigenpairs by falling |θ|."""
    free = np.tile(T.pencil.free, T.degree)
    identity = np.eye(T.size)[:, free]
    thetas, Y = np.linalg.eig(T(identity)[free])
    order = np.argsort(-abs(thetas))
    return RitzPairs(thetas[order], identity @ Y[:, order])


def by_arpack(
    T: ShiftInvert, known: np.ndarray, count: int, tolerance: float, wide: bool
) -> RitzPairs:
    """Find the `count` largest eigenvalues of T that the orthonormal basis `known` does not hold.

    Projecting `known` out of each product is called deflation. The vectors that come back are then
    Schur vectors, which `undeflated` turns into eigenvectors.

    Args:
        wide: whether to take a larger Krylov basis, which a cluster needs.
    """
    with progress_line(f"Finding modes near {T.gamma:.3g} rad/s", T.pencil.progress) as line:

        def deflated(z: np.ndarray) -> np.ndarray:
            line.update()
            Z = T(z.reshape(-1, 1))
            return Z - known @ (Z.conj().T @ known).conj().T if known.shape[1] else Z

        # Each call needs a start of its own, since the last one has no share left in a missed copy.
        noise = np.random.default_rng(known.shape[1]).normal(size=T.size)
        start = deflated(noise * np.tile(T.pencil.free, T.degree))[:, 0]
        if not start.any():
            return RitzPairs(np.zeros(0), known[:, :0])
        operator = sla.LinearOperator((T.size, T.size), deflated, dtype=start.dtype)
        width = min(T.size, max(2 * count + 2, WIDE if wide else NARROW))
        try:
            thetas, Z = sla.eigs(
                operator, count, v0=start, ncv=width, tol=tolerance, maxiter=MAX_RESTARTS
            )
        except sla.ArpackNoConvergence as some:
            return RitzPairs(some.eigenvalues, some.eigenvectors, converged=False)
        except sla.ArpackError:
            return RitzPairs(np.zeros(0), known[:, :0], converged=False)
    return RitzPairs(real_if_exact(thetas), real_if_exact(Z))


def undeflated(T: ShiftInvert, known: np.ndarray, new: RitzPairs) -> RitzPairs:
    """Return the eigenpairs of T in the span of the known and the new vectors (Rayleigh–Ritz)."""
    if not known.shape[1]:
        return new
    basis = orthonormal(np.hstack([known, new.vectors]), T.real)
    thetas, Y = np.linalg.eig(basis.conj().T @ T(basis))
    return RitzPairs(thetas, basis @ Y)


def orthonormal(Z: np.ndarray, real: bool) -> np.ndarray:
    """Return a basis for the columns of Z. If `real`, it is real and spans their conjugates too."""
    Z = Z / np.linalg.norm(Z, axis=0)
    parts = np.hstack([Z.real, Z.imag]) if real and np.iscomplexobj(Z) else Z
    return la.orth(parts, rcond=HARMLESS) if Z.size else Z
