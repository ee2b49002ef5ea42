"""Solves with the n×n matrix Q(σ)."""

import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp
import scipy.sparse.linalg as sla

from .._errors import SeepError
from .._types import Matrix
from . import pardiso
from .products import real_parts
from .tolerances import EPS, HARMLESS

Solve = Callable[[np.ndarray], np.ndarray]
Factorize = Callable[[Matrix], Solve]

# SuperLU first guesses that the factors have 30 times the matrix's entries, in a 32-bit integer.
SUPERLU_ENTRIES = 2**31 // 30
# With fewer entries, either solver takes some hundredths of a second.
PARDISO_ENTRIES = 100_000
# SuperLU keeps a diagonal pivot down to this share of its column, and so keeps its ordering. Its
# users' guide suggests that value for the symmetric mode.
PIVOT_THRESHOLD = 1e-3
# A diagonal entry below this share of its row is no pivot for a count, which cannot swap rows. It
# would magnify rounding beyond a harmless error.
WEAK_PIVOT = 4 * EPS / HARMLESS
# The share of its neighbours that such an unknown takes in. It is no round number, so that no pivot
# cancels, and well below 1, so that the congruence is regular.
MIXING = np.e / 10

# SuperLU gives up with the second phrase when a column has run out of rows to pivot on.
_SINGULAR = re.compile("singular|failed to factorize", re.IGNORECASE)


@dataclass(frozen=True)
class Factors:
    """Solves with a matrix A and with Aᵀ. Calling it solves with A."""

    solve: Solve
    solve_transposed: Solve

    def __call__(self, b: np.ndarray) -> np.ndarray:
        return self.solve(b)


class SingularShiftError(ArithmeticError):
    """Q(σ) is singular to working precision."""


class TooLargeError(SeepError, MemoryError):
    """The factors do not fit in the memory, or in the solver's integers."""


def row_maxima(matrix: Matrix) -> np.ndarray:
    """The largest magnitude in each row of a dense or sparse matrix."""
    if not sp.issparse(matrix):
        return abs(matrix).max(axis=1)
    rows = abs(sp.csr_array(matrix))
    maxima, filled = np.zeros(rows.shape[0], rows.dtype), np.diff(rows.indptr) > 0
    maxima[filled] = np.maximum.reduceat(rows.data, rows.indptr[:-1][filled])
    return maxima


def scale_both_sides(matrix: Matrix, scale: np.ndarray) -> Matrix:
    """diag(scale) · matrix · diag(scale). A sparse result stores no zeros."""
    if not sp.issparse(matrix):
        return scale[:, None] * matrix * scale
    scaled = sp.csr_array(matrix, dtype=np.result_type(matrix.dtype, scale), copy=True)
    scaled.data *= np.repeat(scale, np.diff(scaled.indptr))
    scaled.data *= scale[scaled.indices]
    scaled.eliminate_zeros()
    return scaled


def superlu(matrix: sp.csc_array, pivot_threshold: float = PIVOT_THRESHOLD) -> sla.SuperLU:
    """SuperLU with an ordering for a symmetric pattern, which pivoting leaves mostly alone.

    The low threshold allows some growth. Every caller refines against the true residual.
    """
    options = {"SymmetricMode": True}
    with _explaining_memory(matrix, "SuperLU"):
        return sla.splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=pivot_threshold, options=options)


@contextmanager
def _explaining_memory(matrix: sp.sparray, solver: str) -> Iterator[None]:
    try:
        yield
    except (MemoryError, RuntimeError) as error:
        if isinstance(error, RuntimeError) and "malloc fail" not in str(error).lower():
            raise
        cause = "ran out of memory"
        cure = "Use a machine with more memory, or a coarser or reduced model."
        if solver == "SuperLU":
            if matrix.nnz > SUPERLU_ENTRIES:
                cause = f"takes {SUPERLU_ENTRIES:,} entries at most, however much memory is free"
            cure = (
                "Pass another solver as Model(..., factorize=...), or use a smaller model."
                if pardiso.wrapper()
                else "Install PARDISO, which needs less memory and has no limit on the entries: "
                "pip install 'seep-jax[pardiso]' (Linux or Windows on x86-64). Or pass another "
                "solver as Model(..., factorize=...)."
            )
        raise TooLargeError(
            f"Cannot factorise a matrix of {matrix.shape[0]:,} unknowns and {matrix.nnz:,} "
            f"entries: {solver} {cause}. {cure}"
        ) from error


def _suits_pardiso(matrix: sp.sparray) -> bool:
    """Whether it pays and is installed. SuperLU is the faster on a chain of any length."""
    return matrix.nnz > max(PARDISO_ENTRIES, 3 * matrix.shape[0]) and pardiso.wrapper() is not None


def _pardiso_lu(matrix: sp.csr_array, definite: bool) -> Factors | None:
    symmetry = pardiso.symmetry_of(matrix)
    with _explaining_memory(matrix, "PARDISO"):
        factors = pardiso.factor(matrix, symmetry, definite)
    if factors is None:
        return None
    solve = factors.solve
    if symmetry == "symmetric":
        return Factors(solve, solve)
    if symmetry == "hermitian":
        return Factors(solve, lambda b: solve(b.conj()).conj())
    return _with_transpose(solve, matrix, lu)  # Its wrapper drops the factors if asked for Aᵀ.


def _with_transpose(solve: Solve, matrix: Matrix, factorize: Factorize) -> Factors:
    """For a solver without transposed solves: the first of them makes a second factorisation."""
    A = matrix.T
    other = cache(lambda: factorize(sp.csc_array(A) if sp.issparse(A) else A))
    return Factors(solve, lambda b: other()(b))


def lu(matrix: Matrix, definite: bool = False) -> Factors:
    """The default factorisation: PARDISO or SuperLU if the matrix is sparse, and else LAPACK.

    `definite` says that a real symmetric matrix probably is. A wrong guess only costs time.
    """
    if sp.issparse(matrix):
        if _suits_pardiso(matrix) and (found := _pardiso_lu(sp.csr_array(matrix), definite)):
            return found
        solve = superlu(matrix).solve
        return Factors(solve, lambda b: solve(b, "T"))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", la.LinAlgWarning)  # `factor` looks for singularity
        factors = la.lu_factor(matrix, check_finite=False)
    return Factors(*(partial(la.lu_solve, factors, trans=t, check_finite=False) for t in (0, 1)))


def factor(matrix: Matrix, scale: np.ndarray, factorize: Factorize) -> Factors:
    """Factor an equilibrated copy of `matrix`. The solvers take real or complex (n, k) arrays."""
    scaled = scale_both_sides(matrix, scale)
    scaled = sp.csc_array(scaled) if sp.issparse(scaled) else scaled
    real = not np.iscomplexobj(scaled)
    try:
        inner = factorize(scaled)
    except (RuntimeError, ArithmeticError, la.LinAlgError) as error:
        if isinstance(error, RuntimeError) and not _SINGULAR.search(str(error)):
            raise
        raise SingularShiftError from error
    if not isinstance(inner, Factors):
        inner = _with_transpose(inner, scaled, factorize)

    def unscaled(solve: Solve, b: np.ndarray) -> np.ndarray:
        if real and np.iscomplexobj(b):
            return unscaled(solve, real_parts(b)).view(complex)
        rhs = np.multiply(scale[:, None], b, order="F", dtype=float if real else complex)
        return np.multiply(scale[:, None], np.reshape(solve(rhs), b.shape), order="C")

    factors = Factors(partial(unscaled, inner.solve), partial(unscaled, inner.solve_transposed))
    with np.errstate(all="ignore"):
        if not np.isfinite(factors(np.ones((len(scale), 1)))).all():
            raise SingularShiftError
    return factors


def count_negative(matrix: Matrix) -> int | None:
    """The negative eigenvalues of a well-scaled Hermitian matrix, by Sylvester's law of inertia.

    None if it is singular, or if its factors are too inexact to tell.
    """
    if not sp.issparse(matrix):
        blocks = la.ldl((matrix + matrix.conj().T) / 2 if matrix.imag.any() else matrix.real)[1]
        pivots = la.eigvalsh_tridiagonal(blocks.diagonal().real, abs(blocks.diagonal(1)))
        return int((pivots < 0).sum()) if pivots.all() else None
    matrix = sp.csr_array(_with_diagonal(sp.csr_array(matrix)))
    if _suits_pardiso(matrix):
        try:
            if (count := _pardiso_count(matrix)) is not None:
                return count
        except la.LinAlgError:
            return None
    try:
        factors = superlu(matrix.tocsc(), pivot_threshold=0)
    except RuntimeError:
        return None
    b = np.random.default_rng(0).normal(size=matrix.shape[0]).astype(matrix.dtype)
    stable = pardiso.backward_error(matrix, factors.solve(b), b) <= HARMLESS
    if not (stable and np.array_equal(factors.perm_r, factors.perm_c)):
        return None
    # SciPy shows the pivots only through U, and copies both factors out of SuperLU to give it.
    return int((factors.U.diagonal().real < 0).sum())


def _pardiso_count(matrix: sp.csr_array) -> int | None:
    """PARDISO counts only in a real matrix. The real form of a complex one has each value twice."""
    real, copies = matrix.real, 1
    if matrix.data.imag.any():
        real, copies = sp.block_array([[real, -matrix.imag], [matrix.imag, real]], format="csr"), 2
    with _explaining_memory(real, "PARDISO"):
        factors = pardiso.factor(real, "symmetric")
    return None if factors is None or factors.negative % copies else factors.negative // copies


def _with_diagonal(matrix: sp.csr_array) -> sp.csr_array:
    """A congruent matrix without near zeros on its diagonal, so that it needs no 2×2 pivots.

    Each such unknown, a Lagrange multiplier as a rule, takes in a share α of those that it ties.
    That turns the zero block of constraints B into about 2αBB*, which is definite.
    """
    zeros = abs(matrix.diagonal()) < WEAK_PIVOT * row_maxima(matrix)
    if not zeros.any():
        return matrix
    ties = matrix @ sp.diags_array(zeros.astype(float))
    share = MIXING / max(1, abs(ties).sum(axis=0).max())
    T = sp.eye_array(len(zeros)) + share * ties
    return T.conj().T @ matrix @ T
