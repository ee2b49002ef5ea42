"""The modes that a test measured, whatever file they came from."""

from dataclasses import dataclass, field, replace

import numpy as np
import scipy.sparse as sp
from jaxtyping import Bool, Float, Inexact, Int
from numpy.typing import ArrayLike

from .._errors import SeepError
from .._model.labels import Labels, as_labels, row_name, rows_of
from .geometry import Nodes

# An oblique sensor is compared if the model's DOFs at its node span this much of its direction.
SPANNED = 0.5
# The fields of `Targets` whose last axis runs over the modes.
BY_MODE = (
    "mode",
    "frequency_hz",
    "damping_ratio",
    "frequency_error",
    "modal_mass",
    "shapes",
    "missing",
    "shape_error",
)


@dataclass(frozen=True, eq=False)
class Targets:
    """Modes to aim for, in the order of their file. `read_targets` makes them.

    Attributes:
        mode: The number of each mode, from 1, or None if the file numbers no modes.
        frequency_hz: |λ|/2π.
        damping_ratio: −Re λ/|λ|, or NaN where the file gives none, which keeps the model's.
        shapes: The measured shapes, one to a column, or None. A reading that a table leaves blank
            is NaN, and a node that one mode of a universal file leaves out is 0.
        positions: The node and the DOF component of each row of `shapes`, or None.
        notes: Sentences that say what was assumed.
        directions: None if every sensor lies along the global axis of its component. Otherwise
            the unit vector that each one measures along, or about for components 4 to 6; its
            component is then the nearest global axis.
        missing: True for each entry of `shapes` that the file does not give, or that cannot be
            compared with the model; or None.
        frequency_error: The standard deviation of each frequency as a share of it, or None. It is
            NaN where the file gives none.
        shape_error: Likewise for each entry of `shapes`, as a share of the length of its shape.
        modal_mass: x*Mx of each shape as it is given, or None. It is NaN where the file gives none.
        names: The name of each row of `shapes`, or None. Where the file has only names, `positions`
            is None until `place_sensors` fills it.
        warnings: Those of `notes` that ask for a look at the file.
        distances: From each sensor to its node, if `place_sensors` was given their coordinates, and
            else None. It is NaN for a sensor without any.

    Example:
        >>> targets = sj.Targets(np.array([1]), np.array([2.4]), np.array([np.nan]))
        >>> model = sj.Model(np.eye(1), None, np.array([[200.0]]))
        >>> sj.pair_modes(model, targets).aim.imag.round(2)
        array([15.08])
    """

    mode: Int[np.ndarray, " m"] | None
    frequency_hz: Float[np.ndarray, " m"]
    damping_ratio: Float[np.ndarray, " m"]
    shapes: Inexact[np.ndarray, "sensors m"] | None = None
    positions: Int[np.ndarray, "sensors 2"] | None = None
    notes: tuple[str, ...] = ()
    directions: Float[np.ndarray, "sensors 3"] | None = None
    missing: Bool[np.ndarray, "sensors m"] | None = None
    frequency_error: Float[np.ndarray, " m"] | None = None
    shape_error: Float[np.ndarray, "sensors m"] | None = None
    modal_mass: Float[np.ndarray, " m"] | None = None
    names: tuple[str, ...] | None = None
    warnings: tuple[str, ...] = ()
    distances: Float[np.ndarray, " sensors"] | None = None
    _nodes: Nodes | None = field(default=None, repr=False)

    def sensors(self, labels: ArrayLike) -> sp.csr_array:
        """Find the sensors in a model, as the matrix that `calibrate` takes for `sensors`.

        Args:
            labels: The node and the DOF of each unknown. A sensor reads the mean of the unknowns
                that share its label, which is the mid-surface of a CalculiX shell.

        Returns:
            A sparse matrix with a row for each row of `shapes` and a column for each unknown.

        Raises:
            SeepError: If there are no shapes, or the model lacks one of the sensors.

        Example:
            >>> with open("test.csv", "w") as file:
            ...     print("frequency_hz,shape 7 z,shape 9 z\\n2.4,0.5,1", file=file)
            >>> sj.read_targets("test.csv").sensors([(7, 3), (7, 3), (9, 3)]).toarray()
            array([[0.5, 0.5, 0. ],
                   [0. , 0. , 1. ]])
        """
        refuse_unplaced(self)
        if self.positions is None:
            raise SeepError("These targets have no mode shapes, so they have no sensors.")
        labels = as_labels(labels, np.size(labels) // 2)
        matrix, spanned = reading_matrix(self.positions, self.directions, labels)
        if spanned.min() < SPANNED:
            raise SeepError(
                f"The model has no unknown for the sensor at "
                f"{row_name(spanned.argmin(), self.positions)}. Correct it, or leave it out."
            )
        return matrix


def refuse_unplaced(targets: Targets) -> None:
    """Refuse sensors of which only the names are known."""
    if targets.positions is None and targets.names is not None:
        raise SeepError(
            f"The test names its sensors (the first is '{targets.names[0]}'), and does not say "
            "where they are. List them in a map with the columns sensor, node and direction, and "
            "give that as --sensors, or in Python to `place_sensors`."
        )


def names_at(positions: Labels | None) -> tuple[str, ...]:
    """The names of sensors that have only a node and a DOF, such as `12.3`."""
    return () if positions is None else tuple(f"{node}.{dof}" for node, dof in positions)


def directions_of(positions: Labels, directions: np.ndarray | None) -> Float[np.ndarray, "_ 6"]:
    """Each sensor as a unit vector of three translations and three rotations; else zeros."""
    components = positions[:, 1:] - 1
    if directions is None:
        return (components == np.arange(6)).astype(float)
    return np.tile(directions, 2) * (components // 3 == np.arange(6) // 3)


def readings_of(targets: Targets) -> Inexact[np.ndarray, "sensors m"]:
    """The measured shapes, with NaN for each reading that is missing. Without any, it is empty."""
    if targets.shapes is None:
        return np.empty((0, len(targets.frequency_hz)))
    return np.where(False if targets.missing is None else targets.missing, np.nan, targets.shapes)


def of_modes(targets: Targets, chosen: np.ndarray) -> Targets:
    """The targets with only some of their modes, which a mask or a list of indices chooses."""
    given = {name: getattr(targets, name) for name in BY_MODE}
    return replace(targets, **{name: A[..., chosen] for name, A in given.items() if A is not None})


def sensor_matrix(positions: Labels, labels: Labels) -> sp.csr_array:
    """The k × n matrix that reads a motion at each position, and zero where the model has none.

    A position reads the mean of the rows that have its label, which is the motion of a shell's
    mid-surface or of a beam's axis.
    """
    rows = np.flatnonzero(np.isin(labels[:, 0], positions[:, 0]))
    first = rows_of(labels[rows], labels[rows])
    shape = len(rows) + 1, len(labels)  # The last row is empty, for the positions at −1.
    means = sp.csr_array((1 / np.bincount(first)[first], (first, rows)), shape)
    return means[rows_of(positions, labels[rows])]


def reading_matrix(
    positions: Labels, directions: np.ndarray | None, labels: Labels
) -> tuple[sp.csr_array, np.ndarray]:
    """The sensors as a matrix, and how much of each one's direction the model's DOFs span."""
    nodes, components = positions.T
    first, cosines = components, np.ones((1, len(nodes)))
    if directions is not None:
        first, cosines = (components - 1) // 3 * 3 + 1, directions.T
    parts = [
        sp.diags_array(cosine) @ sensor_matrix(np.column_stack([nodes, first + axis]), labels)
        for axis, cosine in enumerate(cosines)
    ]
    return sp.csr_array(sum(parts)), np.linalg.norm([part.sum(axis=1) for part in parts], axis=0)
