"""Measured shapes with their sensors, in the one form that the package works with.

Users name sensors by rows of the model, by a matrix, or by the nodes and directions in their
targets. `as_sensors` takes the first two, `sensors.locate` the third, and both give `Sensors`.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp
from jaxtyping import Bool, Float, Inexact
from numpy.typing import ArrayLike

from .._errors import SeepError
from .._model.inputs import as_numbers
from .._model.labels import Labels
from .._types import MatrixLike
from .geometry import Nodes

# A mode that moves the sensors by less than this share of its largest entry is not seen by them.
# Files hold six or seven digits, so such a reading is no more than their rounding.
UNSEEN = 1e-6


class Layout(NamedTuple):
    """Where the sensors are, if the targets gave their nodes.

    Attributes:
        positions: The node and the nearest DOF of each sensor.
        directions: Each as a unit vector of its node's three translations and three rotations.
        distances: From each sensor to its node; NaN if that is not known.
        labels: Those of the model.
        nodes: The coordinates of the model's nodes, if they are known.
    """

    positions: Labels
    directions: Float[np.ndarray, "sensors 6"]
    distances: Float[np.ndarray, " sensors"]
    labels: Labels
    nodes: Nodes | None


@dataclass(frozen=True, eq=False)
class Sensors:
    """The sensors of a test on a model, and what they read.

    Attributes:
        matrix: Gives the readings of a motion of the model.
        names: What messages and plots call each sensor.
        shapes: The readings, with a column for each mode. A missing one is NaN, and so is the
            whole of a shape that has too few to compare.
        errors: The standard deviation of each reading, as a share of the length of its shape. It
            is NaN where none was stated.
        notes: Sentences that say what was assumed.
        layout: Where they are, or None if they were given as rows or as a matrix.
    """

    matrix: sp.csr_array
    names: tuple[str, ...]
    shapes: Inexact[np.ndarray, "sensors m"]
    errors: Float[np.ndarray, "sensors m"]
    notes: tuple[str, ...] = ()
    layout: Layout | None = None

    def mac(self, motions: Inexact[np.ndarray, "n k"]) -> Float[np.ndarray, "m k"]:
        """The MAC of each measured shape with each motion, over its readings; NaN without any."""
        seen, known = self.matrix @ motions, np.nan_to_num(self.shapes)
        lengths = np.sqrt(np.isfinite(self.shapes.T) @ abs(seen) ** 2)
        lengths[lengths <= UNSEEN * abs(motions).max(axis=0)] = np.inf
        with np.errstate(invalid="ignore"):
            return (abs((known / la.norm(known, axis=0)).conj().T @ seen) / lengths) ** 2


def as_sensors(
    size: int,
    count: int,
    shapes: ArrayLike,
    sensors: MatrixLike | Sensors | None,
    shape_error: ArrayLike | None = None,
) -> Sensors:
    """Check a user's `shapes`, `sensors` and `shape_error`.

    Args:
        size: The number of the model's unknowns.
        count: The number of measured modes.
        shapes: A row for each sensor and a column for each mode. NaN or masked is missing.
        sensors: Rows from 0, or a matrix that gives the readings of a motion. None is all rows. Of
            `Sensors`, the matrix and the names are taken.
        shape_error: Positive, in any form that `as_errors` takes. None states no error.
    """
    if isinstance(sensors, Sensors):
        matrix, names = sensors.matrix, sensors.names
    else:
        matrix = _as_matrix(np.arange(size) if sensors is None else sensors, size)
        names = tuple(f"shapes[{row}]" for row in range(matrix.shape[0]))
    readings = _as_readings(shapes, len(names), count)
    errors = np.full(readings.shape, np.nan)
    if shape_error is not None:
        errors = as_errors("shape_error", shape_error, ~np.isnan(readings))
    return Sensors(matrix, names, readings, errors)


def as_errors(name: str, given: ArrayLike, present: Bool[np.ndarray, "*sensors m"]) -> np.ndarray:
    """A positive error for each entry of `present`. A missing entry gets 1, whatever was given.

    `given` is one number, one for each mode, a column with one for each sensor, or one for each
    entry.
    """
    errors = with_gaps(name, given)
    fits = errors.shape in ((), present.shape[-1:], present.shape, (*present.shape[:-1], 1))
    if not fits or np.iscomplexobj(errors) or (present & ~(errors > 0)).any():
        forms = f"one for each of the {present.shape[-1]} modes"
        if present.ndim == 2:
            forms += ", or a column with one for each sensor, or one for each reading"
        raise SeepError(f"{name} must be a positive number (1 % is 0.01), or {forms}.")
    return np.where(present, errors, 1)


def _as_matrix(sensors: MatrixLike, size: int) -> sp.csr_array:
    given: Any = sensors if sp.issparse(sensors) else as_numbers("sensors", sensors)
    if sp.issparse(given) or given.shape[1:] == (size,):
        matrix = sp.csr_array(given)
        if matrix.shape[1:] != (size,) or np.iscomplexobj(as_numbers("sensors", matrix.data)):
            raise SeepError(f"A matrix of sensors must be real, and have {size:,} columns.")
        return matrix
    if given.ndim != 1 or not np.isin(given, np.arange(size)).all():
        raise SeepError(
            f"`sensors` must be a flat list of rows, which are whole numbers from 0 to {size - 1}, "
            f"or a matrix with {size:,} columns that gives the readings of a motion."
        )
    return sp.eye_array(size, format="csr")[given.real.astype(int)]


def _as_readings(given: ArrayLike, sensors: int, count: int) -> np.ndarray:
    shapes = with_gaps("shapes", given)
    if shapes.shape != (sensors, count) and (shapes.shape, count) != ((sensors,), 1):
        raise SeepError(
            f"`shapes` has the shape {shapes.shape}, but must be ({sensors}, {count}): a row for "
            "each sensor and a column for each mode. `sensors` lists the rows that were "
            "measured, and without it all were."
        )
    shapes = shapes.reshape(sensors, count)
    measured = np.isfinite(shapes).sum(axis=0) > 1  # One reading is no shape.
    if not measured.any():
        raise SeepError("A shape needs at least two sensors. Add one, or leave the shapes out.")
    still = measured & ~np.nan_to_num(shapes).any(axis=0)
    if still.any():
        raise SeepError(
            f"The shape in column {still.argmax() + 1} is zero. Correct it, or write NaN for "
            "readings that are missing."
        )
    return np.where(measured, shapes, np.nan)


def with_gaps(name: str, given: ArrayLike) -> np.ndarray:
    """Finite numbers, and NaN for those that are NaN or masked."""
    try:
        numbers = np.ma.filled(np.ma.asarray(given) * 1.0, np.nan)
        gaps = np.isnan(numbers)
    except (TypeError, ValueError):
        return as_numbers(name, given)
    return np.where(gaps, np.nan, as_numbers(name, np.where(gaps, 0, numbers)))
