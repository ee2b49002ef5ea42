"""Springs to the ground that are so stiff that they may stand for supports.

They are proposed by ratios from which the units of the unknowns cancel.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from .._types import Matrix
from .factorization import row_maxima
from .inputs import Matrices
from .rows import Rows, off_diagonal
from .tolerances import ACCURACY, EPS

# A penalty dwarfs what it is added to, so two matrices that both hold it agree there to this share.
# The weakest penalties in use are some hundred times the largest stiffness.
SHARED = 0.01
# A spring's own roots are artefacts only if they lie this many times above the modes in question,
# which is beyond what the mesh resolves.
FAR_ABOVE = 100
# A free body has this many rigid motions.
BODY = 6


class Springs(NamedTuple):
    """What is known of each unknown's spring without finding any mode.

    Attributes:
        stiff: the mask of those that are far stiffer than their mass and their ties.
        unyielding: the mask of those among them whose yielding is below the rounding of the rest.
        reaches: the |λ| up to which each one's own roots can be left off a list.
    """

    stiff: np.ndarray
    unyielding: np.ndarray
    reaches: np.ndarray


def penalised_twice(matrices: Matrices, rows: Rows) -> np.ndarray:
    """Find the unknowns whose rows of M and K are nearly nothing but the same large term."""
    m, _, k = abs(rows.diagonal)
    # A penalty is a million times the entries at least, in units where those are not below 1.
    twice = (ACCURACY * m >= 1) & (abs(k - m) <= SHARED * m) & rows.ties.any(axis=0)
    return twice & (row_maxima(matrices[2] - matrices[0]) <= SHARED * m) if twice.any() else twice


def stiff_springs(matrices: Matrices, rows: Rows, twice: np.ndarray) -> Springs:
    """Propose springs as supports. `twice` marks those whose penalty is in M as well."""
    (m, d, k), stiff = abs(rows.diagonal), _proposed(matrices, rows, twice)
    others = ~stiff & (m > 0) & (k > 0)
    if not (stiff.any() and others.any()):
        return Springs(stiff, np.zeros_like(stiff), np.zeros(len(k)))
    typical = float(np.median(k[others] / m[others])) ** 0.5
    # Two roots are known artefacts: the ω = 1 of a penalty in both M and K, and the −1/β that a
    # damping of βK gives a penalty.
    copied = _damped_as_the_mesh(rows, stiff)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        vibration, decay = np.where(twice, np.inf, [(k / m) ** 0.5, k / d])
    own_decay = np.where(copied, np.inf, decay)
    # Condensing an unknown out adds Q_js Q_sj / Q_ss to each neighbour j.
    sizes = typical**2 * abs(matrices[0]) + typical * abs(matrices[1]) + abs(matrices[2])
    unyielding = stiff & (EPS**0.5 * vibration >= typical) & (EPS * own_decay >= typical)
    unyielding &= _yields_less(sizes + sizes.T, unyielding, EPS)
    reaches = np.minimum(vibration, own_decay) / FAR_ABOVE
    # A spring that can yield may be a real mount, whose decay belongs in a list that reaches it.
    reaches = np.where(unyielding, reaches, np.minimum(reaches, decay / (1 + SHARED)))
    return Springs(stiff, unyielding, reaches)


def _proposed(matrices: Matrices, rows: Rows, twice: np.ndarray) -> np.ndarray:
    """Find the unknowns whose spring to the ground is far stiffer than their mass and ties."""
    m, _, k = abs(rows.diagonal)
    both = (m > 0) & (k > 0)
    with np.errstate(over="ignore"):
        slowest = (k[both] / m[both]).min(initial=np.finfo(float).max)
        suspects = (k > 0) & ((ACCURACY * k >= slowest * m) | twice)
    springs = _yields_less(matrices[2], suspects, ACCURACY)
    # Beside a free superelement's interface, whose stiffness is mere rounding, its modes look stiff
    # too. But K ties them to most of that interface or to none, and M to a mere body's unknowns.
    heavy = springs & (m > 0)
    in_M, in_K = (sp.csr_array(A[heavy][:, ~springs]) for A in matrices[::2])
    local = 0 < 2 * in_K.nnz <= np.prod(in_K.shape) and (in_K.shape[1] > BODY or not in_M.nnz)
    return springs & (local | ~heavy)


def _yields_less(K: Matrix, suspects: np.ndarray, share: float) -> np.ndarray:
    """Find the suspects i that, by moving, undo at most this share of their neighbours' stiffness.

    That share is Σⱼ kᵢⱼ² / (kᵢᵢ kⱼⱼ).
    """
    k, found = abs(K.diagonal()), suspects.copy()
    ties = off_diagonal(K, np.flatnonzero(suspects))
    found[suspects] = ties.power(2) @ (1 / np.where(k > 0, k, np.inf)) <= share * k[suspects]
    return found


def _damped_as_the_mesh(rows: Rows, stiff: np.ndarray) -> np.ndarray:
    """Find the springs that hold a mesh, and whose damping is no more than its βK gives them."""
    _, d, k = rows.diagonal.real
    mesh = ~stiff & (k > 0)
    beta = (1 + SHARED) * min(d[mesh] / k[mesh], default=0)
    return (rows.ties[2] > 0) & (d >= 0) & (d <= beta * k)
