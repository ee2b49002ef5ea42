"""From the products of the model with the moved pair to the p×p data of a problem.

`prepare` runs this in NumPy and `track` in JAX, so `xp` is either namespace and every step is
smooth where X loses rank, as it does for real mode shapes.
"""

from typing import Any

import numpy as np

from .._types import Dense, Namespace
from . import linalg
from .layout import Layout
from .problem import Cone, Reduced
from .status import Status
from .structure import Structure


def pair_products(
    structure: Structure, MX: Dense, DX: Dense, X: Dense, Lc: Dense
) -> tuple[Dense, Dense, Dense]:
    """V = MXΛc + DX, A = X⋆MX and S = X⋆V + εΛc⋆A."""
    V = MX @ Lc + DX
    A = structure.symmetrize(structure.star(X) @ MX, structure.eps1)
    S = structure.star(X) @ V + structure.eps * structure.star(Lc) @ A
    return V, A, structure.symmetrize(S, structure.eps2)


def typical_size(change: Dense, aim: Dense, xp: Namespace) -> Any:
    """γ: the geometric mean of |change|, in which a zero is replaced by its aim."""
    sizes = xp.where(change == 0, abs(aim), abs(xp.where(change == 0, 1, change)))
    logs = xp.log(xp.where(sizes > 0, sizes, 1))
    return xp.exp(logs.sum() / xp.maximum((sizes > 0).sum(), 1).astype(logs.dtype))


def reduce(
    layout: Layout,
    change: Any,
    aim: Any,
    Lc: Any,
    A: Any,
    XV: Any,
    R: Any,
    xp: Namespace,
) -> Reduced:
    """Build the reduced problem from Λc, A, XV = X⋆V and the triangular factor R of [U V]."""
    p = layout.size
    scale = typical_size(change, aim, xp)
    nothing = (xp.eye(p, dtype=A.dtype), xp.zeros_like(A))
    mass, stiffness = layout.definite
    mass_moves = layout.restriction != "keep_mass"
    # Z ~ |λ| in each block, so this scaling makes the entries of the psd tests relative changes.
    sizes = xp.sqrt((abs(Lc) ** 2 + abs(Lc.T) ** 2).sum(axis=0) + (1e-6 * scale) ** 2) ** 0.5
    shift = xp.where((change == 0).any(), scale**2, 0)
    definite = (
        (nothing[0], _cholesky(A, xp).conj().T) if mass and mass_moves else nothing,
        _stiffness_test(-XV @ Lc, shift * A, XV, xp) if stiffness else nothing,
    )
    psd = (
        _psd_test(R[:, :p], sizes, xp) if layout.hermitian and mass_moves else nothing,
        _psd_test(R[:, p:], sizes, xp) if layout.hermitian else nothing,
    )
    kept, added = (Cone(*map(xp.stack, zip(*tests, strict=True))) for tests in (definite, psd))
    status = xp.asarray(Status.OK, np.int32)
    dtype = np.finfo(A.dtype).dtype.name
    energy, scale = xp.asarray(False), xp.asarray(scale)
    return Reduced(layout, dtype, change, aim, R, R, energy, scale, status, Lc, A, kept, added)


def _linalg(xp: Namespace) -> Namespace:
    return np.linalg if xp is np else linalg


def _cholesky(N: Dense, xp: Namespace) -> Dense:
    """The Cholesky factor of a semidefinite N, lifted just clear of its rounding errors."""
    N = (N + N.conj().T) / 2
    values, info = _linalg(xp).eigvalsh(N), np.finfo(N.dtype)
    lift = 64 * info.eps * values[-1] + 2 * xp.maximum(-values[0], 0) + info.tiny**0.5
    return _linalg(xp).cholesky(N + lift * xp.eye(len(N), dtype=N.dtype))


def _stiffness_test(XKX: Dense, shift: Dense, XV: Dense, xp: Namespace) -> tuple[Dense, Dense]:
    """X*(K + ΔK)X, relative to X*KX + shift.

    KX = −VΛc, so K + ΔK splits into its part on the range of X and a part where ΔK vanishes. This
    needs no inverse of Λc. The shift is γ²A if a rigid-body mode moves and zero otherwise.
    """
    inverse = _linalg(xp).inv(_cholesky(XKX + shift, xp))
    return xp.eye(len(XV), dtype=XV.dtype) - inverse @ shift @ inverse.conj().T, inverse @ XV


def _psd_test(factor: Dense, sizes: Dense, xp: Namespace) -> tuple[Dense, Dense]:
    """A well-scaled p×p matrix that is semidefinite iff factor · Z · factor* is, to rounding.

    A term τ²I at rounding level fills the null space of the factor without a decision on its rank.
    """
    p, info = len(sizes), np.finfo(factor.dtype)
    scaled, eye = factor * sizes, xp.eye(p, dtype=factor.dtype)
    size = xp.sqrt((abs(scaled) ** 2).sum() + info.tiny**0.5)
    square = _linalg(xp).qr(xp.vstack([scaled / size, 4 * info.eps * eye]))[1]
    Q = _linalg(xp).qr(xp.vstack([square.conj().T, 4 * info.eps**0.5 * eye]))[0]
    return Q[p:].conj().T @ Q[p:], Q[:p].conj().T / sizes
