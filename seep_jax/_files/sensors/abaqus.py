"""The nodes of an Abaqus or CalculiX deck.

A *block* is a line that starts with `*` and a keyword, and the data lines below it. Those may go
on in an included file.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..._correlation.geometry import CARTESIAN, CYLINDRICAL, GLOBAL, Points, System, frame_through
from ..._errors import SeepError
from ..text import numerals
from ..text.source import excerpt
from .listing import MAX_NUMBER, Listing, Piece, pieces

MARK = re.compile(rb"(?im)^[ \t]*\*(?:NODE|INCLUDE)[ \t]*(?:,|$)")

_INCLUDE = re.compile(rb'(?im)^[ \t]*\*(?:INCLUDE|NODE) *,[^\n]*?\s*\bINPUT *= *"?([^"\n,]*).*')
_KEYWORD = re.compile(rb"(?m)^[ \t]*\*(?!\*)((?:.*,[ \t]*\n(?=[ \t]*[A-Za-z].*=))*.*)")
_EMPTY_FIELD = re.compile(rb",(?=[ \t]*,)")
_KINDS = {"R": CARTESIAN, "C": CYLINDRICAL}
_COMPUTING = ("NGEN", "NFILL", "NCOPY", "NMAP")
_FLAT = (
    "Give a deck that lists every node once in global coordinates, as Abaqus/CAE writes with 'Do "
    "not use parts and assemblies in input files', or a table with the columns node, x, y, z."
)


class _Block(NamedTuple):
    place: str
    keyword: str
    parameters: dict[str, str]
    data: list[Piece]


def read(path: Path, encoding: str | None, doubts: list[str]) -> list[Listing]:
    """The nodes of a flat deck, or of one with a single instance of a part."""
    listings: list[Listing] = []
    parts: dict[str, list[Listing]] = {}
    current, system, instance = listings, GLOBAL, None
    for block in _blocks(path, encoding, doubts):
        if block.keyword == "NODE":
            current += _nodes(block, system)
        elif block.keyword == "SYSTEM":
            system = _system(block)
        elif block.keyword == "PART":
            current, system = parts.setdefault(block.parameters.get("NAME", ""), []), GLOBAL
        elif block.keyword == "INSTANCE":
            if instance is not None:
                raise SeepError(
                    f"{block.place}: with several instances, Abaqus gives the nodes of its "
                    f"matrices numbers that the deck does not show. {_FLAT}"
                )
            instance = block
            current, system = list(parts.get(block.parameters.get("PART", ""), [])), GLOBAL
        elif block.keyword in ("ENDPART", "ENDINSTANCE"):
            if block.keyword == "ENDINSTANCE" and instance is not None:
                listings += [Listing(numbers, _moved(instance, at)) for numbers, at, _ in current]
            current, system = listings, GLOBAL
        elif block.keyword in _COMPUTING:
            raise SeepError(f"{block.place}: the nodes of *{block.keyword} are not read. {_FLAT}")
        elif block.keyword == "TRANSFORM" and not any("*TRANSFORM" in text for text in doubts):
            doubts.append(
                f"{block.place}: *TRANSFORM was not applied. If the matrices have turned DOFs at a "
                "sensor's node, give that sensor's direction in their axes."
            )
    if instance is None:  # A file with one part and no assembly.
        listings += [listing for part in parts.values() for listing in part]
    return listings


def _blocks(path: Path, encoding: str | None, doubts: list[str]) -> Iterator[_Block]:
    block = _Block("", "", {}, [])
    for file, line, data in pieces(path, encoding, _INCLUDE, doubts):
        start = 0
        for found in _KEYWORD.finditer(data):
            block.data.append(Piece(file, line, data[start : found.start()]))
            line += data.count(b"\n", start, found.end())
            start = found.end()
            text = re.sub(r'[\s"]', "", found[1].decode(errors="replace")).upper()
            keyword, *words = text.split(",")
            if keyword == "INCLUDE":
                continue
            yield block
            parameters = {name: value for name, _, value in (word.partition("=") for word in words)}
            block = _Block(f"{file}, line {line}", keyword, parameters, [])
        block.data.append(Piece(file, line, data[start:]))
    yield block


def _rows(piece: Piece, width: int) -> np.ndarray:
    """The first numbers of each data line. One that is blank or left off is 0."""
    data = _EMPTY_FIELD.sub(b",0", numerals.blank_comments(piece.data, b"**"))
    lines = (line.replace(b",", b" ").split() for line in data.split(b"\n"))
    padding = [b"0"] * width
    text = b"\n".join(b" ".join([*words, *padding][:width]) if words else b"" for words in lines)
    return numerals.read_rows(str(piece.path), text, piece.line).reshape(-1, width)


def _all_rows(block: _Block, width: int) -> np.ndarray:
    return np.vstack([_rows(piece, width) for piece in block.data])


def _nodes(block: _Block, system: System) -> list[Listing]:
    kind = block.parameters.get("SYSTEM", "R")
    if kind not in _KINDS:
        raise SeepError(f"{block.place}: nodes with SYSTEM={excerpt(kind)} are not read. {_FLAT}")
    rows = _all_rows(block, 4)
    numbers = numerals.whole_numbers(rows[:, 0], 1, MAX_NUMBER, "node", lambda _: block.place)
    if not len(rows):
        return []
    return [Listing(numbers, system._replace(kind=_KINDS[kind]).to_global(rows[:, 1:]))]


def _system(block: _Block) -> System:
    """An origin and a point on x, then a point in the xy plane. Each may be left off."""
    rows = _all_rows(block, 6)
    if not len(rows):
        return GLOBAL
    origin, on_x = rows[0].reshape(2, 3)
    count = len(b" ".join(piece.data for piece in block.data).replace(b",", b" ").split())
    if len(rows) > 1:
        frame = frame_through(np.array([origin, on_x, rows[1, :3]]))
    elif on_x.any() or count == 6:  # Then z stays as it is.
        x = (on_x - origin) * [1, 1, 0]
        frame = frame_through(np.array([0 * x, x, np.cross([0, 0, 1], x)]))
    else:
        frame = np.eye(3)
    if not frame.any(axis=1).all():
        raise SeepError(f"{block.place}: the points of *SYSTEM lie on one line. Correct them.")
    return System(CARTESIAN, origin, frame)


def _moved(instance: _Block, points: Points) -> Points:
    """A part's points, shifted and then turned by an angle about the line through two points."""
    rows = _all_rows(instance, 7)
    if len(rows):
        points = points + rows[0, :3]
    if len(rows) < 2 or not rows[1, 6]:
        return points
    from scipy.spatial.transform import Rotation  # It is slow to import, and seldom needed.

    start, end = rows[1, :6].reshape(2, 3)
    if (start == end).all():
        raise SeepError(f"{instance.place}: the axis of the rotation has no length. Correct it.")
    axis = (end - start) / np.linalg.norm(end - start)
    return start + Rotation.from_rotvec(rows[1, 6] * axis, degrees=True).apply(points - start)
