"""`place_sensors`: from a map and a file of nodes to targets whose sensors are on the model."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..._correlation.geometry import Nodes
from ..._correlation.measured import Targets
from ..._correlation.placing import Entry, placed
from ..._errors import SeepError
from ..._model.labels import Labels, as_labels
from ..._spelling import option
from ..text.source import PathLike
from . import tables
from .nodes import given_nodes, is_universal, read_nodes


def place_sensors(
    targets: Targets,
    sensors: PathLike | None = None,
    nodes: PathLike | Mapping[int, ArrayLike] | None = None,
    labels: ArrayLike | None = None,
    *,
    encoding: str | None = None,
) -> Targets:
    """Put a test's sensors on the model, where the test does not use the model's node numbers.

    A sensor that is given by its coordinates reads the nearest node. Coordinates and directions
    are in the model's global axes and its unit of length.

    Args:
        targets: from `read_targets`.
        sensors: the map. It is a table with the columns `sensor`, then `node` or `x, y, z`, then
            `direction` or `dx, dy, dz`; or a universal file that has the test's geometry. Without
            it the sensors stay where the test says, and `nodes` serves only to draw the shapes.
        nodes: the model's nodes: an Abaqus, CalculiX or Nastran deck, a universal file, a table
            with the columns `node, x, y, z`, or a dictionary from numbers to coordinates.
        labels: the node and DOF of each unknown. With them, a node that has unknowns is preferred
            to one at about the same place that has none.
        encoding: that of text files which have no byte-order mark.

    Returns:
        The targets with `positions`, `directions` and `distances`, ready for `pair_modes` and
        `Targets.sensors`. A sensor that points against an axis is turned round with its readings.

    Raises:
        SeepError: if a file is damaged or ambiguous, or a sensor is far from every node.

    Example:
        >>> with open("test.csv", "w") as file:
        ...     print("frequency_hz,shape mid,shape tip", "2.4,0.4,1", sep="\\n", file=file)
        >>> with open("map.csv", "w") as file:
        ...     print("sensor,x,y,direction", "mid,0.99,0,y", "tip,2,0,y", sep="\\n", file=file)
        >>> nodes = {7: (0, 0, 0), 8: (1, 0, 0), 9: (2, 0, 0)}
        >>> targets = sj.place_sensors(sj.read_targets("test.csv"), "map.csv", nodes)
        >>> targets.positions.tolist(), targets.distances.round(3)
        ([[8, 2], [9, 2]], array([0.01, 0.  ]))
    """
    if not isinstance(targets, Targets):
        raise SeepError(f"targets is a {type(targets).__name__}. Pass what `read_targets` returns.")
    labels = None if labels is None else as_labels(labels, np.size(labels) // 2)
    notes: list[str] = []
    doubts: list[str] = []
    entries = None if sensors is None else _read_map(sensors, encoding, notes, doubts)
    mesh = None
    if nodes is not None:
        mesh = (
            given_nodes(nodes)
            if isinstance(nodes, Mapping)
            else read_nodes(nodes, encoding, notes, doubts)
        )
        notes += _check_cover(mesh, labels)
    if entries is None and mesh is not None:
        doubts += _turned_without_map(targets, mesh)
    targets = replace(
        targets,
        notes=(*targets.notes, *notes, *doubts),
        warnings=(*targets.warnings, *doubts),
        _nodes=mesh or targets._nodes,
    )
    return targets if entries is None else placed(targets, entries, targets._nodes, labels)


def _read_map(
    path: PathLike, encoding: str | None, notes: list[str], doubts: list[str]
) -> list[Entry]:
    if not is_universal(path, encoding):
        return tables.read_map(path, encoding, notes)
    # The readings of a universal file come with global directions, so its points say the rest.
    geometry = read_nodes(path, encoding, notes, doubts)
    return [
        Entry(str(number), str(path), None, point, None)
        for number, point in zip(geometry.numbers, geometry.points, strict=True)
    ]


def _check_cover(nodes: Nodes, labels: Labels | None) -> list[str]:
    """Refuse the nodes of another model, and note those of this one that are not among them."""
    if labels is None:
        return []
    moving = np.unique(labels[labels[:, 1] > 0, 0])  # A scalar point has no place.
    absent = moving[nodes.find(moving) < 0]
    if not len(absent):
        return []
    if len(absent) == len(moving):
        raise SeepError(
            f"None of the model's nodes, which run from {moving[0]} to {moving[-1]}, is among "
            f"those of {option('nodes')}. Give the deck that the matrices came from."
        )
    return [
        f"{len(absent):,} of the model's {len(moving):,} nodes have no coordinates (the first is "
        f"node {absent[0]}), so no sensor was put on them by its own."
    ]


def _turned_without_map(targets: Targets, nodes: Nodes) -> list[str]:
    """A test may mean a node's own axes or the global ones, and only a map says which."""
    if targets.positions is None or targets.names is not None:
        return []
    index = nodes.find(targets.positions[:, 0])
    index = index[index >= 0]
    turned = ~np.isclose(nodes.frames_at(index), np.eye(3)).all(axis=(1, 2))
    if not turned.any():
        return []
    return [
        f"The DOFs of node {nodes.numbers[index[turned][0]]} are not along the global axes, and "
        "the test's directions were taken to mean those DOFs. If they are global, list the test's "
        f"nodes in a map for {option('sensors')}."
    ]
