"""Putting the sensors of a test on the nodes of a model, by a map of them."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from .._errors import SeepError
from .._model.labels import Labels
from .._spelling import option
from .geometry import Nodes, Points, diagonal
from .measured import Targets, directions_of, names_at

# Distances from a node, as shares of the size of the sensors' layout. Over a share d, a shape with
# three half waves changes by up to 3πd of its amplitude: by a fifth at NEAR, and wholly at FAR.
NEAR, FAR = 0.02, 0.1
# Direction cosines are written with four decimals or more, so a smaller one is rounding.
_ROUNDING = 1e-4
# The most sensors that one sentence lists.
_LISTED = 8
_METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001, "inches": 0.0254, "feet": 0.3048}
_DIRECTION = re.compile(r"([+-]?) ?(?:(r|rot)|[ut])?([xyz])([+-]?)|([+-]?)([1-6])(?:\.0*)?")
_POINT_AND_DIRECTION = re.compile(r"(.+?)(?:[ _.:/]+|(?<=\d)(?=\D))([+-]?[a-z]+[+-]?|-?[1-6])")
_BEFORE_NUMBER = re.compile(r"(?i)^(?:node|point|pt|n|p)[ :_]*(?=\d)")


class Entry(NamedTuple):
    """One row of a map. It has a node, a point or both.

    Attributes:
        name: The sensor, or a point at which the test measured along several axes.
        place: Where the row stands, for messages.
        direction: A global unit vector of three translations and three rotations, or None to keep
            the direction that the test gives.
    """

    name: str
    place: str
    node: int | None
    point: Float[np.ndarray, " 3"] | None
    direction: Float[np.ndarray, " 6"] | None


def direction_named(text: str) -> Float[np.ndarray, " 6"] | None:
    """The direction that `z`, `-Y`, `X+`, `rx` or a DOF's number stands for; else None."""
    found = _DIRECTION.fullmatch(text.strip().lower())
    if found is None:
        return None
    _, rotation, axis, _, _, number = found.groups()
    component = int(number) - 1 if number else "xyz".index(axis) + (3 if rotation else 0)
    return np.eye(6)[component] * (-1 if "-" in text else 1)


def placed(
    targets: Targets, entries: Sequence[Entry], nodes: Nodes | None, labels: Labels | None
) -> Targets:
    """The targets with their sensors at the model's nodes, and along the axes of its DOFs."""
    if targets.shapes is None or (targets.names is None) == (targets.positions is None):
        raise SeepError(
            "A map places sensors that the test names, and these targets have none, or were placed "
            "before. Give the test a column such as 'shape A1' for each sensor of the map."
        )
    names = targets.names or names_at(targets.positions)
    if targets.names is None:  # A heading such as `shape P2 y` was read as node 2.
        entries = [entry._replace(name=_BEFORE_NUMBER.sub("", entry.name)) for entry in entries]
    matches = _matches(targets, names, entries)
    rows = np.array(list(matches))
    used = [entry for entry, _ in matches.values()]
    numbers, distances, doubts = _nodes_of(used, nodes, labels)
    directions = np.array([direction for _, direction in matches.values()]).reshape(-1, 2, 3)
    if nodes is not None:
        directions = directions @ nodes.frames_at(nodes.find(numbers)).mT
    components, signs, cosines = _along_dofs(directions.reshape(-1, 6))

    notes = _on_distances(used, numbers, distances)
    if targets.names is None and any(entry.direction is not None for entry in used):
        notes.append(
            "Both the test and the map give directions. The map's was taken as that of the test's "
            "positive axis, so a minus sign in both turns a sensor round twice."
        )
    read = {entry.name for entry in used}
    if idle := [entry.name for entry in entries if entry.name not in read]:
        notes.append(f"The test has no readings for these sensors of the map: {_listed(idle)}.")
    if lost := [name for row, name in enumerate(names) if row not in matches]:
        doubts.append(f"These sensors are not in the map, and were left out: {_listed(lost)}.")
    return replace(
        targets,
        shapes=signs[:, None] * targets.shapes[rows],
        missing=None if targets.missing is None else targets.missing[rows],
        shape_error=None if targets.shape_error is None else targets.shape_error[rows],
        names=tuple(names[row] for row in rows),
        positions=np.column_stack([numbers, components]),
        directions=cosines,
        distances=None if np.isnan(distances).all() else distances,
        notes=(*targets.notes, *notes, *doubts),
        warnings=(*targets.warnings, *doubts),
        _nodes=nodes,
    )


def _matches(
    targets: Targets, names: Sequence[str], entries: Sequence[Entry]
) -> dict[int, tuple[Entry, np.ndarray]]:
    """For each row of the shapes that the map has, its entry and its global direction."""
    by_name: dict[tuple[str, int | None], Entry] = {}
    for entry in entries:
        first = by_name.setdefault(_key(entry.name), entry)
        if first is not entry:
            raise SeepError(
                f"{entry.place}: the sensor '{entry.name}' is listed again (first in "
                f"{first.place}). Give each sensor one row, under a name of its own."
            )
    points = [_key(name)[0] for name in names]
    readings_at = Counter(points)
    stated = None
    if targets.positions is not None:
        stated = directions_of(targets.positions, targets.directions)
    matches = {}
    for row, name in enumerate(names):
        own = _split(name)[1] if stated is None else stated[row]
        found = by_name.get(_key(name)) or by_name.get((points[row], None))
        if found is None:
            continue
        shared = _key(found.name) != _key(name) and readings_at[points[row]] > 1
        if shared and found.direction is not None:
            raise SeepError(
                f"{found.place}: the test has several readings at '{found.name}', so one direction "
                f"cannot be theirs. Leave it blank, or give each a row such as '{name}'."
            )
        direction = own if found.direction is None else found.direction
        if direction is None or not direction.any():
            raise SeepError(
                f"{found.place}: the sensor '{found.name}' has no direction. Give it one such as "
                "z or -y under 'direction', or a vector under 'dx', 'dy' and 'dz'."
            )
        matches[row] = found, direction
    if not matches:
        raise SeepError(
            f"The map has none of the test's sensors. It names {_listed([e.name for e in entries])}"
            f", and the test {_listed(names)}. Give them the same names."
        )
    return matches


def _split(name: str) -> tuple[str, np.ndarray | None]:
    """The point and the direction in a name such as `A1 z` or `101.3`. Others are only a point."""
    name = " ".join(unicodedata.normalize("NFKC", name).casefold().split())
    found = _POINT_AND_DIRECTION.fullmatch(name)
    # In `ch_3` the number counts channels. It is a DOF only after the number of a node.
    if found and (found[1].isdigit() or not found[2][-1].isdigit()):
        direction = direction_named(found[2])
        if direction is not None:
            return found[1], direction
    return name, None


def _key(name: str) -> tuple[str, int | None]:
    """What is the same in all spellings of a sensor's name: its point, and its signed DOF."""
    point, direction = _split(name)
    return point, None if direction is None else int(direction @ np.arange(1, 7))


def _along_dofs(
    directions: Float[np.ndarray, "sensors 6"],
) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
    """Directions as `Targets` holds them: the nearest DOF, a sign for the readings, and cosines."""
    nearest = abs(directions).argmax(axis=1)
    signs = np.sign(np.choose(nearest, directions.T))
    cosines = signs[:, None] * (directions[:, :3] + directions[:, 3:])
    oblique = (abs(cosines) > _ROUNDING).sum(axis=1) > 1
    return nearest + 1, signs, cosines if oblique.any() else None


def _nodes_of(
    entries: Sequence[Entry], nodes: Nodes | None, labels: Labels | None
) -> tuple[Int[np.ndarray, " sensors"], Float[np.ndarray, " sensors"], list[str]]:
    """The node of each entry, its distance from it or else NaN, and warnings."""
    distances = np.full(len(entries), np.nan)
    numbers = np.array([entry.node or 0 for entry in entries])
    unnumbered = np.array([entry.node is None for entry in entries])
    if nodes is None:
        if unnumbered.any():
            entry = entries[int(unnumbered.argmax())]
            raise SeepError(
                f"{entry.place}: the sensor '{entry.name}' is given by its coordinates, so those "
                f"of the model's nodes are needed. Give them with {option('nodes')}."
            )
        return numbers, distances, []
    unknown = ~unnumbered & (nodes.find(numbers) < 0)
    if unknown.any():
        entry = entries[int(unknown.argmax())]
        raise SeepError(
            f"{entry.place}: node {entry.node} is not among those of {option('nodes')}. "
            "Correct its number, or give the nodes of this model."
        )
    located = [row for row, entry in enumerate(entries) if entry.point is not None]
    if not located:
        return numbers, distances, []
    points = np.array([entries[row].point for row in located])
    size = diagonal(points) or diagonal(nodes.points)
    nearest = _nearest(points, nodes, labels, NEAR * size)
    numbers[located] = np.where(unnumbered[located], nearest, numbers[located])
    distances[located] = np.linalg.norm(points - nodes.points[nodes.find(numbers[located])], axis=1)

    worst = int(np.nanargmax(distances))
    finding = (
        f"{entries[worst].place}: the sensor '{entries[worst].name}' is {distances[worst]:.3g} "
        f"away from node {numbers[worst]}, in a layout of size {size:.3g}."
    )
    other_unit = _other_unit(points, nodes, distances[worst] / (size or 1))
    if distances[worst] > FAR * size:
        cure = other_unit or (
            "Check its coordinates, and that the map has the model's origin, axes and unit. If it "
            "does read that node's motion, give it the node and no coordinates."
        )
        raise SeepError(f"{finding} That is too far to read the motion there. {cure}")
    if other_unit or distances[worst] > NEAR * size:
        cure = other_unit or "It is taken to move as that node does, so check its coordinates."
        return numbers, distances, [f"{finding} {cure}"]
    return numbers, distances, []


def _nearest(points: Points, nodes: Nodes, labels: Labels | None, slack: float) -> np.ndarray:
    """The node nearest to each point. One that has unknowns may be farther by `slack`.

    Nodes that are held, condensed or tied to others have none, and often lie on one that has.
    """
    distances, index = _search(nodes.points, points)
    if labels is not None and len(moving := np.flatnonzero(np.isin(nodes.numbers, labels[:, 0]))):
        farther, among = _search(nodes.points[moving], points)
        index = np.where(farther <= distances + slack, moving[among], index)
    return nodes.numbers[index]


def _search(among: Points, points: Points) -> tuple[np.ndarray, np.ndarray]:
    """For each point, the distance to the nearest of `among`, and its index."""
    from scipy.spatial import KDTree  # It is slow to import.

    # An unbalanced tree is several times quicker to build, and it gets few questions.
    return KDTree(among, balanced_tree=False).query(points)


def _other_unit(points: Points, nodes: Nodes, misfit: float) -> str | None:
    """Advice, if the points lie far nearer to the nodes when taken in another unit of length.

    `misfit` is the largest distance from a node as they are, over the size of their layout.
    """
    pairs = [(own, model) for own in _METRES for model in _METRES if own != model]
    factors = np.array([_METRES[own] / _METRES[model] for own, model in pairs])
    distances = _search(nodes.points, (factors[:, None, None] * points).reshape(-1, 3))[0]
    sizes = factors * diagonal(points) if diagonal(points) else diagonal(nodes.points) or 1
    misfits = distances.reshape(len(pairs), -1).max(axis=1) / sizes
    best = misfits.argmin()
    # Far nearer is as from FAR to NEAR. Points that miss by a mere rounding need no other unit.
    if misfit < _ROUNDING or misfits[best] > min(FAR, misfit * NEAR / FAR):
        return None
    return (
        f"The sensors fit the nodes if their coordinates are multiplied by {factors[best]:.6g}, as "
        f"if the map were in {pairs[best][0]} and the model in {pairs[best][1]}. Give both in one "
        "unit."
    )


def _on_distances(
    entries: Sequence[Entry], numbers: np.ndarray, distances: np.ndarray
) -> list[str]:
    """A note on how far the sensors are from their nodes, if that is known."""
    known = np.flatnonzero(np.isfinite(distances))
    texts = dict.fromkeys(  # The readings of one point would all say the same.
        f"{entries[row].name} is {distances[row]:.3g} from node {numbers[row]}"
        for row in known[np.argsort(-distances[known], kind="stable")].tolist()
    )
    if not texts:
        return []
    return [f"The sensors' distances from their nodes, largest first: {_listed([*texts])}."]


def _listed(texts: Sequence[str]) -> str:
    if len(texts) <= _LISTED:
        return ", ".join(texts)
    return f"{', '.join(texts[:_LISTED])} and {len(texts) - _LISTED:,} more"
