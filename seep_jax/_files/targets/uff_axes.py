"""The places and axes of the nodes of a universal file: datasets 2420 and 2411, or 18 and 15."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Int

from ..._correlation.geometry import CARTESIAN, GLOBAL, Frames, Points, System, frame_through
from ..._errors import SeepError
from .uff_records import Dataset

_ORTHONORMAL = 1e-3  # Some programs write direction cosines with four decimals.
_MAX_DEPTH = 100
_NUMBERS = {18: 9, 2420: 12}  # How many numbers each dataset gives a coordinate system.


class _Definition(NamedTuple):
    """Dataset 2420 gives a frame and an origin; 18 gives three points in a `reference` system."""

    kind: int
    reference: int | None
    numbers: tuple[float, ...]


_Defined = dict[float, dict[_Definition, str]]
"""For each label, its different definitions and the place of each."""


def node_frames(
    datasets: list[Dataset], nodes: Int[np.ndarray, " nodes"], notes: list[str]
) -> Frames:
    """The frame of each node's displacement system; the global one where the file has none."""
    defined = _definitions(datasets)
    frames = np.tile(np.eye(3), (len(nodes), 1, 1))
    unknown = np.full(len(nodes), bool(defined))
    for dataset in datasets:
        if dataset.number not in (15, 2411):
            continue
        try:
            labels, table = dataset.nodes(6, "two coordinate systems, a colour and a position")
        except SeepError:
            if defined:
                raise
            continue  # Without systems, the nodes would tell nothing that is needed.
        _, rows, listed = np.intersect1d(nodes, labels, assume_unique=True, return_indices=True)
        systems, positions = table[listed, :2], table[listed, 3:]
        for defining, displacing in np.unique(systems, axis=0):
            members = (systems == (defining, displacing)).all(axis=1)
            system, points = _system(defined, displacing), positions[members]
            # Many programs call the global system 1, and leave it undefined.
            unknown[rows[members]] = displacing > 1 and displacing not in defined
            if dataset.number == 15 and system.kind != CARTESIAN:  # 2411 has global positions.
                points = _system(defined, defining).to_global(points)
            frames[rows[members]] = system.frames(points)
    if unknown.any():
        notes.append(
            f"{datasets[0].origin} does not define the axes of {unknown.sum():,} of its nodes (the "
            f"first is node {nodes[unknown][0]}); they were taken to be the global ones."
        )
    return frames


def geometry(
    datasets: list[Dataset], notes: list[str]
) -> Iterator[tuple[Int[np.ndarray, " nodes"], Points, Frames]]:
    """For each dataset of nodes, their numbers, their global coordinates and their frames."""
    defined = _definitions(datasets)
    for dataset in datasets:
        if dataset.number not in (15, 2411):
            continue
        labels, table = dataset.nodes(6, "two coordinate systems, a colour and a position")
        points, frames = table[:, 3:].copy(), np.tile(np.eye(3), (len(labels), 1, 1))
        for defining, displacing in np.unique(table[:, :2], axis=0):
            members = (table[:, :2] == (defining, displacing)).all(axis=1)
            if dataset.number == 15:
                points[members] = _system(defined, defining).to_global(points[members])
            frames[members] = _system(defined, displacing).frames(points[members])
        used = table[:, :2] if dataset.number == 15 else table[:, 1]
        if unknown := [label for label in np.unique(used[used > 1]) if label not in defined]:
            notes.append(
                f"{dataset.origin} does not define coordinate system {unknown[0]:.0f}, which was "
                "taken to be the global one."
            )
        yield labels, points, frames


def _system(defined: _Defined, label: float, depth: int = 0) -> System:
    """A coordinate system of a file. Only those that are asked for must be sound."""
    if label not in defined:
        return GLOBAL
    first, *others = defined[label]

    def unsound(fault: str) -> SeepError:
        return SeepError(
            f"{defined[label][first]}: coordinate system {label:.0f} {fault}. Correct it, or "
            "export the shapes in global axes."
        )

    rows = np.reshape(first.numbers, (-1, 3))
    if first.reference not in (None, 0, label):
        if first.reference not in defined or depth == _MAX_DEPTH:
            raise unsound("refers to one that is not defined, or in a circle")
        rows = _system(defined, first.reference, depth + 1).to_global(rows)
    if first.reference is None:
        frame, origin = rows[:3], rows[3]
    else:  # The third point lies in the xz plane, towards +z.
        x, z, against_y = frame_through(rows)
        frame, origin = np.array([x, -against_y, z]), rows[0]
    if others:
        raise unsound("is defined again, and differently")
    if first.kind not in range(3):
        raise unsound("is not Cartesian, cylindrical or spherical")
    if not np.allclose(frame @ frame.T, np.eye(3), rtol=0, atol=_ORTHONORMAL):
        raise unsound("does not have three perpendicular unit axes")
    return System(first.kind, origin, frame)


def _definitions(datasets: list[Dataset]) -> _Defined:
    defined: _Defined = {}
    for dataset in datasets:
        if dataset.number == 2420:
            dataset.text("the number of the part")
            dataset.text("the name of the part")
        while (count := _NUMBERS.get(dataset.number)) and not dataset.finished:
            place = dataset.place
            label, kind, reference = dataset.numbers(
                3, "the label and type of a coordinate system", int
            )
            dataset.text("the name of a coordinate system")
            numbers = dataset.numbers(count, f"the {count} numbers of a coordinate system")[:count]
            definition = _Definition(
                kind, reference if dataset.number == 18 else None, tuple(numbers)
            )
            defined.setdefault(label, {}).setdefault(definition, place)
    return defined
