"""Comparing measured shapes with a model's modes by the modal assurance criterion."""

from dataclasses import replace

import numpy as np
import scipy.linalg as la
from scipy.sparse.csgraph import connected_components

from .._errors import SeepError
from .._model.labels import FROM_ZERO, counts_from_zero, row_name
from .._modes.given import GivenSpectrum
from .._modes.modal import Modes
from .._modes.model import Model, spectrum_of
from .._spelling import option
from .assignment import least_cost_pairs
from .measured import (
    SPANNED,
    Targets,
    directions_of,
    names_at,
    reading_matrix,
    readings_of,
    refuse_unplaced,
)
from .readings import UNSEEN, Layout, Sensors

# Two MAC values this close do not tell two modes apart.
TIE = 0.05
# Few sensors make unlike modes look alike, so frequency settles what the MAC leaves open. Being off
# by this share weighs as much as `TIE`.
TIE_IN_FREQUENCY = 0.5
# Mixing the shapes of eigenvalues this close spills over by no more than their relative gap.
SPLIT = 1e-8
# A sensor's direction counts as wholly spanned above this, since cosines are written rounded.
WHOLE = 0.999


def locate(targets: Targets, labels: np.ndarray | None, size: int) -> Sensors:
    """Find the sensors in the model, or say why the shapes cannot be compared."""
    if targets.shapes is None:
        raise SeepError(
            "The targets have no mode shapes. Give a universal file, or add columns such as "
            "'shape 12.3' for node 12, DOF 3."
        )
    positions, directions, notes = targets.positions, targets.directions, []
    refuse_unplaced(targets)
    if positions is None:
        if len(targets.shapes) != size:
            raise SeepError(
                f"The shapes have {len(targets.shapes)} readings for {size:,} unknowns. "
                "Save an array `positions` beside them, with a row of node and DOF for each."
            )
        positions = labels = np.column_stack([np.arange(size) + 1, np.ones(size, int)])
        notes.append("The shapes name no sensors, and were taken to lie on the model's rows.")
    nodes, components = positions.T
    if labels is None:
        if not _may_be_rows(targets, positions, size):
            raise SeepError(
                "The model has no node and DOF labels to find the sensors by. Export it with its "
                ".dof or .mapping file, or save an n × 2 array `labels` next to its matrices."
            )
        labels = np.column_stack([np.arange(size) + 1, np.full(size, components[0])])
        directions = None
        notes.append("The model has no labels, so the sensor at node k was taken to be its row k.")
    if counts_from_zero(positions, labels):
        positions = np.column_stack([nodes, components + 1])
        notes.append(f"The sensors {FROM_ZERO}")
    matrix, spanned = reading_matrix(positions, directions, labels)
    found = spanned >= SPANNED
    if (partly := found & (spanned < WHOLE)).any():
        notes.append(
            "Oblique sensors point partly along DOFs that the model lacks, which were taken to "
            f"stand still ({partly.sum()} in all, the first at node {nodes[partly][0]})."
        )
    if not found.all():
        notes.append(
            f"{(~found).sum()} of the {len(nodes)} sensors are not among the model's unknowns and "
            f"were left out (the first is {row_name(found.argmin(), positions)})."
        )
    shapes = readings_of(targets)[found]
    # A MAC needs two readings, and a motion in them.
    shapes[:, (np.isfinite(shapes).sum(axis=0) < 2) | ~np.nan_to_num(shapes).any(axis=0)] = np.nan
    if np.isnan(shapes).all():
        raise SeepError(
            f"The model has {found.sum()} of the {len(nodes)} sensor positions, and a MAC needs "
            f"readings at two. The first sensor is at {row_name(0, positions)}, and the model's "
            f"labels start with {row_name(0, labels)}. Give the sensors the model's nodes and "
            "DOFs, or place them by a map, with --sensors or in Python with `place_sensors`."
        )
    errors = np.nan if targets.shape_error is None else targets.shape_error
    errors = np.broadcast_to(errors, targets.shapes.shape)
    names = np.array(targets.names or names_at(positions))
    distances = np.broadcast_to(
        np.nan if targets.distances is None else targets.distances, len(names)
    )
    along = directions_of(positions, directions)
    layout = Layout(positions[found], along[found], distances[found], labels, targets._nodes)
    return Sensors(
        matrix[found], tuple(names[found].tolist()), shapes, errors[found], tuple(notes), layout
    )


def _may_be_rows(targets: Targets, positions: np.ndarray, size: int) -> bool:
    """Whether node k can be row k of a model without labels, which needs one unknown to a node."""
    nodes, components = positions.T
    if targets._nodes is not None and len(targets._nodes.numbers) < size:
        return False
    if targets.names is not None and targets.directions is not None:
        return False  # A map has given directions that take several unknowns.
    return len(set(components)) == 1 and min(nodes) >= 1 and max(nodes) <= size


def merged(model: Model, modes: Modes) -> Modes:
    """The modes, with one value for each repeated eigenvalue that rounding has split.

    That is left undone unless `embed` will take any combination of such shapes as exact.
    """
    values = modes.eigenvalues
    close = abs(values - values[:, None]) <= SPLIT * abs(values)
    if (close == (values == values[:, None])).all():
        return modes
    groups = connected_components(close)[1]
    values = np.array([values[groups == group].mean() for group in groups])
    exact = GivenSpectrum(spectrum_of(model), (modes.shapes, values))._spaces
    return replace(modes, eigenvalues=values) if exact else modes


def _spaces(modes: Modes) -> list[np.ndarray]:
    """The columns of each repeated eigenvalue, whose copies are equal bit for bit."""
    values, copies = np.unique(modes.eigenvalues, return_counts=True)
    return [np.flatnonzero(modes.eigenvalues == value) for value in values[copies > 1]]


def _fit(basis: np.ndarray, measured: np.ndarray) -> np.ndarray:
    """The combinations of `basis` nearest to each measured shape. Real shapes stay real."""
    combinations = []
    for shape in measured.T:
        seen = basis[known := np.isfinite(shape)]
        weights = la.pinv(seen, atol=UNSEEN, rtol=0) @ shape[known]
        if not basis.imag.any():
            weights = (weights * np.exp(-0.5j * np.angle(((seen @ weights) ** 2).sum()))).real
        combinations.append(weights)
    return np.transpose(combinations)


def correlate(modes: Modes, sensors: Sensors) -> np.ndarray:
    """The MAC of each target with each mode; for a repeated one, with its best combination."""
    table = sensors.mac(modes.shapes)
    for columns in _spaces(modes):
        basis = modes.shapes[:, columns]
        best = basis @ _fit(sensors.matrix @ basis, sensors.shapes)
        table[:, columns] = sensors.mac(best).diagonal()[:, None]
    return table


def assign(
    modes: Modes, table: np.ndarray, frequency_hz: np.ndarray, min_mac: float
) -> tuple[np.ndarray, list[str]]:
    """The column of a flexible mode for each target, each used once, and notes on close calls."""
    if (flexible := np.count_nonzero(modes.eigenvalues)) < len(table):
        raise SeepError(
            f"There are {len(table)} targets, but the model has only {flexible} flexible "
            "modes. Leave some out."
        )
    if np.isnan(table).any():
        raise SeepError(
            f"The target at {frequency_hz[np.isnan(table[:, 0])][0]:.6g} Hz has no shape to pair "
            f"it by. Leave it out, or give mode numbers with {option('by', 'number')}."
        )
    table = np.where(modes.eigenvalues == 0, -1, table)  # No test measures a rigid-body motion.
    columns = least_cost_pairs(
        frequency_hz, modes.frequency_hz, TIE_IN_FREQUENCY, (1 - table) / TIE, table >= min_mac
    )
    notes = []
    for hertz, row, pick in zip(frequency_hz, table, columns, strict=True):
        name = f"The shape measured at {hertz:.6g} Hz"
        if row[pick] < min_mac:
            shared = ", which other targets need" if row.max() >= min_mac else ""
            raise SeepError(
                f"{name} matches no free mode of the model with a MAC of {min_mac:g}. The nearest "
                f"are {_listing(modes, row, np.argsort(-row)[: min(3, flexible)])}{shared}. "
                "Check the sensors' nodes and directions, leave that target out, lower "
                f"{option('min_mac')} or give mode numbers with {option('by', 'number')}."
            )
        # The factor between two frequencies, as a logarithm.
        with np.errstate(divide="ignore"):
            distance = abs(np.log(modes.frequency_hz / hertz))
        rivals = np.flatnonzero((row > row[pick] - TIE) & (distance != distance[pick]))
        if not len(rivals):
            continue
        alike = _listing(modes, row, np.append(pick, rivals[:3]))
        if distance[rivals].min() < 2 * distance[pick]:
            raise SeepError(
                f"{name} fits several modes about equally well: {alike}. Add sensors that tell "
                f"them apart, or give mode numbers with {option('by', 'number')}."
            )
        notes.append(f"{name} fits several modes: {alike}. The nearest in frequency was taken.")
    return columns, notes


def _listing(modes: Modes, row: np.ndarray, columns: np.ndarray) -> str:
    return ", ".join(
        f"mode {column + 1} ({modes.frequency_hz[column]:.6g} Hz, MAC {row[column]:.2f})"
        for column in columns
    )


def turned(model: Model, modes: Modes, columns: np.ndarray, sensors: Sensors) -> np.ndarray:
    """The mode shapes, with those of each repeated eigenvalue turned to the measured ones.

    They stay orthogonal in the mass, so a later target gets what the earlier ones leave.
    """
    shapes = modes.shapes.astype(complex)
    for space in _spaces(modes):
        entries = np.flatnonzero(np.isin(columns, space))
        if not len(entries):
            continue
        basis = modes.shapes[:, space]
        basis = basis if basis.imag.any() else basis.real
        masses = np.sqrt(abs((basis.conj() * (model.M @ basis)).sum(axis=0)))
        masses = np.where(masses > 0, masses, 1)
        weights = masses[:, None] * _fit(sensors.matrix @ basis, sensors.shapes[:, entries])
        new = (basis / masses) @ la.qr(weights)[0]
        new = new / new[abs(new).argmax(axis=0), np.arange(len(space))]
        shapes[:, [*columns[entries], *np.setdiff1d(space, columns)]] = new
    return shapes
