"""Intel's PARDISO, from the extra `pardiso`: several times as fast as SuperLU on a solid.

It fixes its order of elimination beforehand, pivots only within dense blocks, and replaces a zero
pivot by a tiny number without failing. So each factorisation has to solve a random system before
it is used, and one that cannot leaves the matrix to SuperLU.
"""

import threading
from importlib import import_module
from types import ModuleType
from typing import Literal

import numpy as np
import scipy.sparse as sp

from .tolerances import HARMLESS, NOISE, SUMMED

Symmetry = Literal["definite", "symmetric", "hermitian", "none"]

# PARDISO's `mtype`, for a real and for a complex matrix. All but the first may be indefinite.
_MATRIX_TYPES = {"definite": (2, 4), "symmetric": (-2, 6), "hermitian": (-2, -4), "none": (11, 13)}

# Positions in its `iparm`, as Intel's reference for C numbers them.
_ORDERING, _PERTURBATION, _SCALING, _MATCHING, _PERTURBED = 1, 9, 10, 12, 13
_MEGAFLOPS, _BUNCH_KAUFMAN, _NEGATIVE = 18, 20, 22
_MINIMUM_DEGREE, _NESTED_DISSECTION = 0, 2

# Nested dissection takes some microseconds a row to find, and saves about half of the flops. It is
# used if a row has so many entries, or else if minimum degree would leave it so many flops.
_ENTRIES_WORTH_DISSECTING, _FLOPS_WORTH_DISSECTING = 30, 2e5
# A zero pivot becomes 10 to minus this power. The usual 8 would spoil a shift near an eigenvalue.
_PIVOT_DIGITS = 30


def wrapper() -> ModuleType | None:
    """The compiled module of py-mkl-pardiso, if a release with complex matrices is installed.

    The Python class around it loops over the rows, which takes as long as factoring a shell.
    """
    try:
        module = import_module("pymklpardiso._mkl_pardiso")
    except ImportError:
        return None
    return module if hasattr(module, "MTYPE_COMPLEX_SYM") else None


class Pardiso:
    """The factors of one matrix, which are freed with this object.

    Attributes:
        perturbed: whether a pivot was zero.
        negative: the number of negative pivots, if the matrix is real and symmetric.
    """

    def __init__(self, matrix: sp.csr_array, symmetry: Symmetry, matching: bool) -> None:
        """`matching` first brings large entries to the diagonal, or beside it as 2×2 pivots."""
        stored = matrix.sorted_indices() if symmetry == "none" else _upper(matrix, symmetry)
        module = wrapper()
        assert module
        solver = module.PardisoSolver(_MATRIX_TYPES[symmetry][np.iscomplexobj(matrix)], 0)
        settings = {
            _PERTURBATION: _PIVOT_DIGITS,
            _BUNCH_KAUFMAN: 1,
            _SCALING: matching,
            _MATCHING: matching,
        }
        solver.set_pattern(stored.indptr, stored.indices, matrix.shape[0])
        solver.set_values(stored.data)
        del stored
        thin = matrix.nnz < _ENTRIES_WORTH_DISSECTING * matrix.shape[0]
        for ordering in [_MINIMUM_DEGREE, _NESTED_DISSECTION] if thin else [_NESTED_DISSECTION]:
            for position, value in (settings | {_ORDERING: ordering, _MEGAFLOPS: -1}).items():
                solver.set_iparm(position, int(value))
            solver.analyze()
            if 1e6 * solver.get_iparm_value(_MEGAFLOPS) < _FLOPS_WORTH_DISSECTING * solver.n():
                break
        solver.refactor()
        self.perturbed = solver.get_iparm_value(_PERTURBED) > 0
        self.negative: int = solver.get_iparm_value(_NEGATIVE)
        self._solver, self._lock = solver, threading.Lock()
        self._singly = thin and symmetry == "definite"  # Its block solve is slow on thin factors.

    def solve(self, b: np.ndarray) -> np.ndarray:
        if not b.size:
            return b
        with self._lock:  # A solve works in the solver's own buffers, and releases the GIL.
            if self._singly and b.ndim == 2 and b.shape[1] > 1:
                return np.array([self._solver.solve(column) for column in b.T]).T
            return self._solver.solve(b)


def factor(matrix: sp.csr_array, symmetry: Symmetry, definite: bool = False) -> Pardiso | None:
    """Factors that are backward stable, or None if PARDISO finds none.

    Args:
        definite: try Cholesky's method first. Its solves are a quarter faster or more, but it may
            fail only at the last pivot.

    Raises:
        LinAlgError: if the matrix is singular.
        MemoryError: if its factors do not fit.
    """
    b = np.random.default_rng(0).normal(size=matrix.shape[0]).astype(matrix.dtype)
    # Refinement removes a harmless backward error, but only one at noise needs no second try.
    diagonal, attempts = matrix.diagonal(), [(symmetry, True, HARMLESS)]
    if diagonal.all():
        attempts.insert(0, (symmetry, False, NOISE))
    if definite and symmetry == "symmetric" and np.isrealobj(diagonal) and (diagonal > 0).all():
        attempts.insert(0, ("definite", False, NOISE))
    for kind, matching, tolerance in attempts:
        factors = None  # One attempt's memory is free before the next begins.
        try:
            factors = Pardiso(matrix, kind, matching)
            x = factors.solve(b)
        except RuntimeError as error:
            if "memory" in str(error):
                raise MemoryError from error
            continue
        if not np.isfinite(x).all():
            continue
        if not factors.perturbed:
            if backward_error(matrix, x, b) <= tolerance:
                return factors
        elif matching and abs(matrix @ x).max() <= SUMMED * abs(matrix).max() * abs(x).max():
            raise np.linalg.LinAlgError("The matrix is singular.")
    return None


def backward_error(matrix: sp.csr_array, x: np.ndarray, b: np.ndarray) -> float:
    """The residual of a solution, beside the terms that make it up."""
    return abs(matrix @ x - b).max() / (abs(matrix) @ abs(x)).max()


def symmetry_of(matrix: sp.csr_array) -> Symmetry:
    """The symmetry that holds to rounding level, judged by products with a random vector."""
    x = np.random.default_rng(0).uniform(1, 2, matrix.shape[0])
    right, left, noise = matrix @ x, matrix.T @ x, SUMMED * (abs(matrix) @ x)
    if (abs(right - left) <= noise).all():
        return "symmetric"
    return "hermitian" if (abs(right - left.conj()) <= noise).all() else "none"


def _upper(matrix: sp.csr_array, symmetry: Symmetry) -> sp.csr_array:
    """The upper triangle, with every diagonal entry stored even if it is zero."""
    upper = sp.csr_array(sp.triu(matrix, 1) + sp.eye_array(matrix.shape[0]))
    upper.sort_indices()
    diagonal = matrix.diagonal()
    upper.data[upper.indptr[:-1]] = diagonal.real if symmetry == "hermitian" else diagonal
    return upper
