"""The GRID cards of a Nastran deck, with their coordinate systems.

A GRID is `ID CP X1 X2 X3 CD`: its point is given in the system CP, and its DOFs lie along the axes
of the system CD. GRDSET gives the defaults of those two. System 0 is the basic one, which is called
global here. A CORD2 card is `CID RID` and three points in the system RID, and a CORD1 card is once
or twice `CID` and three GRIDs. The three are the origin, one on +z, and one in the xz plane.
"""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..._correlation.geometry import (
    CARTESIAN,
    CYLINDRICAL,
    GLOBAL,
    SPHERICAL,
    Points,
    System,
    frame_through,
)
from ..._errors import SeepError
from ..matrices.bulk_data import Deck
from ..text import numerals
from .listing import MAX_NUMBER, Listing, pieces

# A table may be headed `GRID` too, but there no number follows.
MARK = re.compile(rb"(?im)^ {0,3}GRID\*?[ \t,]*\d|^ *BEGIN +BULK|^INCLUDE\b")

_INCLUDE = re.compile(rb"""(?im)^ {0,3}INCLUDE[ \t]*(?:'([^']*)'|"([^"]*)"|[ \t]([^\s$]+)).*""")
_KINDS = {b"R": CARTESIAN, b"C": CYLINDRICAL, b"S": SPHERICAL}
_MAX_DEPTH = 100  # Far more systems than any deck builds on one another, and within Python's stack.


class _Definition(NamedTuple):
    """The `numbers` are three points in the `reference` system, or without one three GRIDs."""

    place: str
    kind: int
    reference: float | None
    numbers: np.ndarray


def read(path: Path, encoding: str | None, doubts: list[str]) -> list[Listing]:
    """The GRIDs of a deck and of the files that it includes."""
    decks = []
    for file, line, data in pieces(path, encoding, _INCLUDE, doubts):
        if data.strip():
            decks.append(Deck(str(file), b"\n" * (line - 1) + data + b"\n"))
        if re.search(rb"(?im)^ENDDATA", data):
            break
    grids, places = _cards(decks, b"GRID", 6)
    numbers = numerals.whole_numbers(grids[:, 0], 1, MAX_NUMBER, "GRID", places.__getitem__)
    for defaults in _cards(decks, b"GRDSET", 6)[0]:
        grids[:, [1, 5]] = np.where(np.isnan(grids), defaults, grids)[:, [1, 5]]
    grids = np.nan_to_num(grids)
    systems = _Systems(path, _definitions(decks), grids)
    points = np.zeros((len(grids), 3))
    for label in np.unique(grids[:, 1]):
        chosen = grids[:, 1] == label
        points[chosen] = systems.get(label).to_global(grids[chosen, 2:5])
    turned = np.unique(grids[grids[:, 5] > 0, 5])  # A CD of −1 marks a point of a fluid.
    if not len(turned):
        return [Listing(numbers, points)]
    frames = np.tile(np.eye(3), (len(grids), 1, 1))
    for label in turned:
        chosen = grids[:, 5] == label
        frames[chosen] = systems.get(label).frames(points[chosen])
    return [Listing(numbers, points, frames)]


class _Systems:
    """The coordinate systems of a deck. Only those that are asked for must be sound."""

    def __init__(self, path: Path, defined: dict[float, _Definition], grids: np.ndarray) -> None:
        self.path, self.defined, self.grids = path, defined, grids
        self.known = {0.0: GLOBAL}

    def get(self, label: float, depth: int = 0) -> System:
        if label not in self.known:
            if label not in self.defined:
                raise SeepError(
                    f"{self.path} uses coordinate system {label:.0f}, but has no CORD1 or CORD2 "
                    "card for it. Give the deck that includes that card."
                )
            definition = self.defined[label]
            if depth == _MAX_DEPTH:
                raise _unsound(definition, "depends on itself")
            points = self._points(definition, depth + 1)
            frame = np.roll(frame_through(points), -1, axis=0)  # The points give z, x and then y.
            if not frame.any(axis=1).all():
                raise _unsound(definition, "has its three points on one line")
            self.known[label] = System(definition.kind, points[0], frame)
        return self.known[label]

    def _points(self, definition: _Definition, depth: int) -> Points:
        if definition.reference is not None:
            reference = self.get(definition.reference, depth)
            return reference.to_global(definition.numbers.reshape(3, 3))
        points = []
        for number in definition.numbers:
            grid = self.grids[self.grids[:, 0] == number][:1]
            if not len(grid):
                raise _unsound(definition, f"needs GRID {number:.0f}, which the deck lacks")
            points.append(self.get(grid[0, 1], depth).to_global(grid[:, 2:5]))
        return np.vstack(points)


def _unsound(definition: _Definition, fault: str) -> SeepError:
    return SeepError(f"{definition.place}: this coordinate system {fault}. Correct it.")


def _definitions(decks: list[Deck]) -> dict[float, _Definition]:
    found = []
    for letter, kind in _KINDS.items():
        for card, place in zip(*_cards(decks, b"CORD2" + letter, 11), strict=True):
            label, reference, *points = np.nan_to_num(card)
            found.append((label, _Definition(place, kind, reference, np.array(points))))
        for card, place in zip(*_cards(decks, b"CORD1" + letter, 8), strict=True):
            for half in card.reshape(2, 4):
                if not np.isnan(half[0]):
                    found.append((half[0], _Definition(place, kind, None, half[1:])))
    defined: dict[float, _Definition] = {}
    for label, definition in found:
        first = defined.setdefault(label, definition)
        if first[1:3] != definition[1:3] or not np.array_equal(first[3], definition[3], True):
            raise _unsound(definition, f"differs from the one with its number in {first.place}")
    return defined


def _cards(decks: list[Deck], keyword: bytes, count: int) -> tuple[np.ndarray, list[str]]:
    """The first fields of each card with this keyword, NaN where blank, and each card's place."""
    tables, places = [np.empty((0, count))], []
    for deck in decks:
        if keyword not in np.strings.rstrip(deck.keyword[deck.starting(keyword)], b" *"):
            continue
        groups = deck.cards(keyword)
        starts = np.flatnonzero(groups.opens_card)
        ends = np.append(starts[1:], len(groups.line))
        table = np.full((len(starts), count), np.nan)
        for field in range(count):
            group = starts + field // 4
            table[group < ends, field] = groups.numbers(group[group < ends], field % 4)
        tables.append(table)
        places += [f"{deck.origin}, line {line}" for line in groups.line[starts].tolist()]
    return np.vstack(tables), places
