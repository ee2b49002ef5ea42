"""What the yielding of proposed supports does to the eigenvalues of the matrices as given.

Call the held unknowns s and the free ones f. A mode x of the held model loads the supports with
Q_sf(λ)x, under which they would yield by u = −Q_ss(λ)⁻¹Q_sf(λ)x, and push back with Q_fs(λ)u. With
the left eigenvector y, that moves λ by about yᵀQ_fs(λ)u / yᵀQ′(λ)x. The test uses M, D and K
together, and no unit.
"""

import numpy as np

from .penalties import SHARED
from .pencil import Pencil
from .tolerances import EPS


def reactions(pencil: Pencil, X: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return Q_fs(λ)u for each column: what the yielding of the springs adds to its residual."""
    return _taken_times(pencil, _yielding(pencil, X, values), values) * pencil.free[:, None]


def effect_of_yielding(pencil: Pencil, X: np.ndarray, Y: np.ndarray, value: complex) -> float:
    """Bound the relative change of an eigenvalue, whose right and left eigenvectors are X and Y."""
    slopes = Y.T @ (2 * value * pencil.times(0, X) + pencil.times(1, X))
    loads = _taken_times(pencil.transposed(), Y @ np.linalg.pinv(value * slopes).T, value)
    return float(abs(loads * _yielding(pencil, X, value)).sum())


def carried_by_penalties(pencil: Pencil, X: np.ndarray) -> bool:
    """Whether these shapes have no mass or stiffness to speak of but a penalty that both hold."""
    if not pencil.penalised:
        return False
    masses = abs((X.conj() * pencil.times(0, X)).sum(axis=0))
    others = (abs(X) * (abs(pencil.base[2] - pencil.base[0]) @ abs(X))).sum(axis=0)
    return bool((others <= SHARED**0.5 * masses).all())


def _yielding(pencil: Pencil, X: np.ndarray, values: np.ndarray | complex) -> np.ndarray:
    """Return u for each column. The springs are so stiff that Q_ss is as good as diagonal."""
    assert pencil.supports
    m, d, k = (A.diagonal()[:, None] for A in pencil.supports.entries)
    own = (m * values + d) * values + k
    own = np.where(own == 0, EPS * k, own)  # At a root of its own, a spring must fail its check.
    return -_taken_times(pencil, X, values) / np.where(pencil.springs[:, None], own, np.inf)


def _taken_times(pencil: Pencil, X: np.ndarray, values: np.ndarray | complex) -> np.ndarray:
    """Return the part of Q(λ)x that comes from the entries that were taken out, for each column."""
    assert pencil.supports
    M, D, K = pencil.supports.entries
    return (M @ X * values + D @ X) * values + K @ X
