"""The pattern of each row of M, D and K, from which supports are recognised."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from .._types import Matrix
from .inputs import Matrices


class Rows(NamedTuple):
    """For M, D and K, shape (3, n): the diagonal, and the number of entries beside it."""

    diagonal: np.ndarray
    ties: np.ndarray

    @classmethod
    def of(cls, matrices: Matrices) -> "Rows":
        diagonal = np.stack([A.diagonal() for A in matrices])
        return cls(diagonal, np.stack([counts(A) for A in matrices]) - (diagonal != 0))

    @property
    def blank(self) -> np.ndarray:
        """The mask of the rows that are empty in all three."""
        return np.count_nonzero(abs(self.diagonal) + self.ties, axis=0) == 0


def counts(matrix: Matrix) -> np.ndarray:
    """Count the entries in each row."""
    if sp.issparse(matrix):
        return np.diff(sp.csr_array(matrix).indptr)
    return np.count_nonzero(matrix, axis=1)


def off_diagonal(matrix: Matrix, rows: np.ndarray) -> sp.csr_array:
    """Return the magnitudes in these rows, without the diagonal."""
    part = sp.coo_array(abs(matrix[rows]))
    off = part.col != rows[part.row]
    return sp.csr_array((part.data[off], (part.row[off], part.col[off])), part.shape)
