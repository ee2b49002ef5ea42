"""Finding the rows of a model that belong to a node and a DOF component.

A *label* is the node and the DOF of a row. DOFs 1 to 3 are translations, 4 to 6 rotations, and 0 is
a scalar point. Several rows can share a label: CalculiX expands each node of a shell or a beam into
several across the section, and labels them all as the original node.
"""

import numpy as np
from jaxtyping import Int
from numpy.typing import ArrayLike

from .._errors import SeepError

Labels = Int[np.ndarray, "_ 2"]
"""The node and the DOF of each of several rows or sensors."""

FROM_ZERO = (
    "count directions from 0, since a node has DOF 0 beside others. Their 0, 1, 2, … were taken as "
    "x, y, z, …, which are DOFs 1, 2, 3, … everywhere else."
)


def as_labels(labels: ArrayLike, size: int) -> Labels:
    """A user's labels, checked against the number of unknowns, with directions counted from 1."""
    array = np.asarray(labels)
    if array.shape != (size, 2) or array.dtype.kind not in "iu":
        raise SeepError(
            f"labels is a {array.dtype} array of shape {array.shape}. Give the node and the DOF "
            f"of each unknown as whole numbers, in the shape ({size}, 2)."
        )
    array = array.astype(np.int64)
    array[:, 1] += counts_from_zero(array, array)
    return array


def counts_from_zero(labels: Labels, model: Labels) -> bool:
    """Whether DOF 0 in `labels` is x. A scalar point would have no other DOF in the `model`."""
    return bool(np.isin(labels[labels[:, 1] == 0, 0], model[model[:, 1] > 0, 0]).any())


def rows_of(positions: Labels, labels: Labels) -> np.ndarray:
    """The first row with each position's label, or −1 where the model has none."""
    keys = np.vstack([labels, positions]) @ [1, 1j]  # Pairs sort much faster as complex numbers.
    _, first, which = np.unique(keys, return_index=True, return_inverse=True)
    return np.where(first < len(labels), first, -1)[which[len(labels) :]]


def translations(labels: np.ndarray | None) -> np.ndarray | None:
    """Return the unit translations in x, y and z, shape (n, 3), or None without numeric labels."""
    if labels is None or labels.dtype.kind not in "iuf" or (labels % 1).any():
        return None
    return 1.0 * (as_labels(labels.astype(int), len(labels))[:, 1:] == [1, 2, 3])


def row_name(row: int | np.integer, labels: np.ndarray | None) -> str:
    """An unknown as its user knows it."""
    return f"row {row + 1}" if labels is None else f"node {labels[row, 0]}, DOF {labels[row, 1]}"
