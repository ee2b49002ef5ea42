"""Checks on what users pass. Everything returned is a private copy in double precision."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from .._errors import SeepError
from .._types import Matrix, MatrixLike

Matrices = tuple[Matrix, Matrix, Matrix]

NAMES = ("M", "D", "K")
# Up to this size LAPACK is faster than a sparse solver can start.
SMALL = 64
# The share of nonzero entries up to which a sparse input stays sparse, since a fuller one takes
# more memory than a dense one; and up to which a dense input is worth converting.
STAYS_SPARSE, TURNS_SPARSE = 2 / 3, 1 / 10


def as_matrices(
    M: MatrixLike, D: MatrixLike | None, K: MatrixLike, by_content: bool = True
) -> Matrices:
    """Three finite n×n arrays, all sparse or all dense.

    The share of their entries that are zero decides which, or else whether any input is sparse.
    """
    given = {"M": M, "K": K} if D is None else {"M": M, "D": D, "K": K}
    matrices = {name: as_matrix(name, value, copy=False) for name, value in given.items()}
    if len({matrix.shape for matrix in matrices.values()}) > 1:
        shapes = ", ".join(f"{name} is {a.shape[0]}×{a.shape[1]}" for name, a in matrices.items())
        raise SeepError(f"The shapes differ: {shapes}. Export all three for the same unknowns.")
    n = matrices["M"].shape[0]
    counts = {
        name: A.size if sp.issparse(A) else np.count_nonzero(A) for name, A in matrices.items()
    }
    if not (counts["M"] or counts.get("D")):
        raise SeepError("M and D are both zero, so the model has no modes. Pass its mass matrix.")
    sparse = any(map(sp.issparse, matrices.values()))
    if by_content:
        share = max(counts.values()) / n**2
        sparse = n > SMALL and share < (STAYS_SPARSE if sparse else TURNS_SPARSE)
    matrices.setdefault("D", sp.csr_array((n, n)))
    stored = [sp.csr_array(A) if sparse else _dense(A) for A in map(matrices.get, NAMES)]
    return stored[0], stored[1], stored[2]


def _dense(matrix: Any) -> np.ndarray:
    return matrix.toarray() if sp.issparse(matrix) else matrix.copy()


def as_matrix(name: str, value: MatrixLike, copy: bool = True) -> Matrix:
    """Return a finite square array. Only a dense one is ever left uncopied."""
    if type(value).__module__.startswith("jax.experimental.sparse"):
        value = _from_jax(name, value)
    matrix: Any = (
        sp.csr_array(value, copy=True) if sp.issparse(value) else as_numbers(name, value, copy)
    )
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.shape[0]:
        raise SeepError(f"{name} has shape {matrix.shape}. Pass a square matrix, n×n with n ≥ 1.")
    if not sp.issparse(matrix):
        return matrix
    matrix = matrix.astype(complex if np.iscomplexobj(matrix) else float, copy=False)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    if not np.isfinite(matrix.data).all():
        entries = matrix.tocoo()
        bad = np.flatnonzero(~np.isfinite(entries.data))
        raise _not_finite(name, len(bad), (entries.row[bad[0]], entries.col[bad[0]]))
    return matrix


def _from_jax(name: str, matrix: Any) -> sp.coo_array:
    """Convert one of JAX's sparse matrices, without making it dense."""
    matrix = matrix.to_bcoo() if hasattr(matrix, "to_bcoo") else matrix
    if getattr(matrix, "n_sparse", None) != 2 or matrix.ndim != 2:
        raise SeepError(
            f"{name} is a sparse JAX array, but no plain BCOO or BCSR matrix. Pass one with two "
            "sparse axes and no others, or a SciPy sparse array."
        )
    values, indices = as_numbers(name, matrix.data), np.asarray(matrix.indices)
    stored = (indices < matrix.shape).all(axis=1)  # JAX pads with indices that are out of range.
    return sp.coo_array((values[stored], tuple(indices[stored].T)), matrix.shape)


def as_numbers(name: str, value: object, copy: bool = True) -> np.ndarray:
    """A finite float64 or complex128 array."""
    try:
        array = np.array(value, copy=copy or None)
        if array.dtype.kind not in "biufc":
            raise ValueError
    except (TypeError, ValueError) as error:
        if "Tracer" in type(error).__name__:
            raise SeepError(
                f"{name} is being traced by JAX, but this function runs on the host. Call "
                "`prepare` outside the transformation, then `track`, `update` or `minimize` in it."
            ) from None
        raise SeepError(
            f"{name} is a {type(value).__name__} that is not an array of numbers. Pass a NumPy "
            "or JAX array, a list of numbers or, for a matrix, a SciPy sparse array."
        ) from None
    array = array.astype(complex if array.dtype.kind == "c" else float, copy=False)
    if not np.isfinite(array).all():
        bad = np.argwhere(~np.isfinite(np.atleast_1d(array)))
        raise _not_finite(name, len(bad), tuple(bad[0]))
    return array


def _not_finite(name: str, count: int, index: tuple[int, ...]) -> SeepError:
    places = zip(
        ("row", "column") if len(index) == 2 else ("position",) * len(index), index, strict=True
    )
    where = ", ".join(f"{axis} {i + 1}" for axis, i in places)
    return SeepError(
        f"{name} has NaN or inf in {count} of its entries, the first at {where} (counted from 1). "
        "Every entry must be finite; check the source of the data."
    )
