"""A matrix as a file holds it, before its triangle is completed and its labels are aligned."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import scipy.sparse as sp
from jaxtyping import Inexact

from ..._errors import SeepError
from ..._model.digits import Digits
from ..._model.labels import FROM_ZERO, Labels, as_labels, counts_from_zero, row_name
from ..text import limits
from ..text.numerals import Locator, whole_numbers

Matrix = Any
"""A NumPy array or a SciPy sparse array."""

Symmetry = Literal["symmetric", "skew", "hermitian", "general"]

SINGLE_PRECISION = "is stored in single precision or less, which limits the accuracy of low modes."
_COMPONENTS = 1000
_MAX_NODE = 10**15 // _COMPONENTS


@dataclass
class Stored:
    """One square matrix with what its format says about it. Each step of reading adds to it.

    Attributes:
        origin: The file, and the name within it, for messages.
        matrix: Dense, or in COO form with the entries in the order of the file.
        symmetry: What the file declares; `general` if it says that the matrix is unsymmetric.
        triangle: How often programs write one triangle in this format without saying so.
        labels: Node and component of each row.
        counted: False where nothing in the file shows that every entry is there.
        sized: False where the size is only the largest index that occurs.
        additive: Whether entries at one place add up, as opposed to being a mistake.
        locate: Finds the line of an entry of a text file.
        doubt: The options that settle it, if its triangle was mirrored on a guess.
        lumped: Whether the file gives the diagonal alone, as a vector.
        digits: How exact the entries are, if they no longer show that.
        role, name: What it was read as, such as `mass`, and what its file calls it, if anything.
    """

    origin: str
    matrix: Matrix
    symmetry: Symmetry | None = None
    triangle: Literal["usual", "common", "rare"] = "rare"
    labels: Labels | None = None
    counted: bool = True
    sized: bool = True
    additive: bool = False
    locate: Locator | None = None
    notes: tuple[str, ...] = ()
    doubt: str | None = None
    lumped: bool = False
    digits: Digits | None = None
    role: str = ""
    name: str = ""

    def place(self, entry: int) -> str:
        """Where an entry stands."""
        return self.origin if self.locate is None else self.locate(entry)

    def dof(self, index: int) -> str:
        """A row or column in the file's own terms."""
        return str(index + 1) if self.labels is None else row_name(index, self.labels)


@dataclass(frozen=True)
class Variable:
    """A named item of a file. It is loaded only if it is wanted."""

    shape: tuple[int, ...]
    load: Callable[[], Matrix | Stored]


def is_vector(shape: tuple[int, ...]) -> bool:
    """Whether an array is one row or one column of several numbers."""
    return math.prod(shape) == max(shape, default=0) > 1


def from_array(origin: str, array: Matrix) -> Stored:
    """Check an array that a library has read, and convert it to double precision."""
    # SciPy trusts indices, and converting with a damaged one writes outside the arrays.
    if hasattr(array, "check_format"):
        array.check_format(full_check=True)
        if (np.diff(array.indptr) < 0).any():
            raise ValueError("index pointers decrease")
    notes: tuple[str, ...] = ()
    if array.dtype.char in "efF":
        notes += (f"{origin} {SINGLE_PRECISION}",)
    if lumped := is_vector(array.shape) and array.dtype.kind in "iufc":
        limits.check_shape(origin, *[max(array.shape)] * 2)
        diagonal = np.ravel(array.toarray() if sp.issparse(array) else array)
        array = sp.diags_array(diagonal, dtype=array.dtype)
        notes += (f"{origin} is a vector, and was taken as the diagonal of a lumped mass matrix.",)
    if array.ndim != 2 or array.dtype.kind not in "biufc":
        raise SeepError(
            f"{origin} has shape {array.shape} and type {array.dtype}, so it is not a matrix of "
            "numbers. Save a square two-dimensional array."
        )
    limits.check_shape(origin, *array.shape)
    dtype = complex if array.dtype.kind == "c" else float
    if sp.issparse(array):
        matrix = sp.coo_array(array, dtype=dtype)
        matrix.sum_duplicates()
    else:
        matrix = np.asarray(array, dtype)
    if not np.isfinite(matrix.data if sp.issparse(matrix) else matrix).all():
        entries = sp.coo_array(matrix)
        first = np.isfinite(entries.data).argmin()
        raise SeepError(
            f"{origin} holds {entries.data[first]} in row {entries.row[first] + 1}, column "
            f"{entries.col[first] + 1}. Correct the model and export it again."
        )
    return Stored(origin, matrix, notes=notes, lumped=lumped)


def indexed_entries(
    rows: np.ndarray,
    columns: np.ndarray,
    values: Inexact[np.ndarray, " entries"],
    order: int | None,
    locate: Locator,
) -> sp.coo_array:
    """Entries with indices from 1. Without an `order`, the largest index gives it."""
    if len(rows) and rows.min() == columns.min() == 0:
        raise SeepError(
            f"{locate(int(rows.argmin()))}: rows and columns are counted from 0 here, as in Python "
            "or C. Add 1 to both, or save the matrix with scipy.io.mmwrite."
        )
    high = order or limits.MAX_ORDER
    rows = whole_numbers(rows, 1, high, "row", locate)
    columns = whole_numbers(columns, 1, high, "column", locate)
    order = order or int(max(rows.max(), columns.max()))
    return sp.coo_array((values.copy(), (rows - 1, columns - 1)), shape=(order, order))


def checked_labels(pairs: np.ndarray, locate: Locator) -> Labels:
    """Pairs of node and component as integers."""
    whole_numbers(pairs[:, 0], -_MAX_NODE, _MAX_NODE, "node", locate)
    whole_numbers(pairs[:, 1], 0, _COMPONENTS - 1, "DOF", locate)
    return pairs.astype(np.int64)


def number_labels(*groups: Labels) -> tuple[Labels, list[np.ndarray]]:
    """The distinct labels by node and component, and each group's positions among them."""
    keys = [group[:, 0] * _COMPONENTS + group[:, 1] for group in groups]
    distinct, _ = np.unique(np.concatenate(keys), return_counts=True)  # Sorts, which is faster.
    labels = np.column_stack(np.divmod(distinct, _COMPONENTS))
    return labels, [np.searchsorted(distinct, key) for key in keys]


def repeats(labels: Labels) -> bool:
    """Whether several rows share a label, so that labels alone cannot match rows."""
    return len(number_labels(labels)[0]) < len(labels)


def attach_labels(stored: Stored, labels: Labels, origin: str) -> None:
    """Attach labels that stand beside a matrix, and say how they were read."""
    stored.labels = as_labels(labels, len(labels))
    stored.notes += (f"Labels come from {origin}.",)
    if counts_from_zero(labels, labels):
        stored.notes += (f"The labels in {origin} {FROM_ZERO}",)
    if repeats(labels):
        stored.notes += (
            f"Several rows share a label in {origin}, as the nodes across a shell or a beam do in "
            "CalculiX. A sensor there reads their mean.",
        )


def labelled_entries(
    rows: Labels,
    columns: Labels,
    values: Inexact[np.ndarray, " entries"],
) -> tuple[sp.coo_array, Labels]:
    """Entries addressed by label, and the labels of the matrix that they form."""
    labels, indices = number_labels(rows, columns)
    return sp.coo_array((values.copy(), tuple(indices)), shape=(len(labels),) * 2), labels
