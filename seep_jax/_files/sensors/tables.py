"""A map of sensors, and a table of nodes. Both name their columns in the same words."""

import re

import numpy as np

from ..._correlation.placing import Entry, direction_named
from ..._errors import SeepError
from ..tables.cells import ABSENT, Cells, data_rows
from ..tables.headings import Heading, Vocabulary, split_unit
from ..tables.read import read_table
from ..tables.table import Row
from ..text.source import PathLike, excerpt
from .listing import MAX_NUMBER, Listing

_NUMBER = r"(?: ?(?:id|no|nr|num|number|label|name))?"
_PLACE = r"(?:coord\w*|pos\w*|loc\w*)"
_ALONG = r"(?:d|n|dir|direction|cos)"
_QUANTITIES = {
    "sensor": rf"(?:sensor|channel|accelerometer|capteur|aufnehmer|kanal|messpunkt){_NUMBER}",
    "node": rf"(?:(?:fe|fem|model) ?)?(?:node|grid|knoten|noeud|nœud){_NUMBER}|nid",
    "label": r"name|label|id|point|no|nr|number",
    "direction": r"direction|dir|axis|dof|component|richtung",
    **{axis: rf"(?:{_PLACE} ?)?{axis}|{axis} ?{_PLACE}" for axis in "xyz"},
    **{f"d{axis}": rf"{_ALONG} ?{axis}|{axis} ?dir\w*" for axis in "xyz"},
}
_LENGTH = re.compile(r"(?<=\w)[ \[(]+(?:in )?(mm|cm|m|in|inch|ft)[\])]?$")
_POINT, _VECTOR = ("x", "y", "z"), ("dx", "dy", "dz")


def _understand(text: str, key: str) -> Heading:
    """A heading such as `name` or `id` stands for the `key`, unless a better one does."""
    rest = split_unit(text)[1]
    length = _LENGTH.search(rest)
    phrase = " ".join(re.findall(r"\w+", _LENGTH.sub("", rest)))
    found = (name for name, pattern in _QUANTITIES.items() if re.fullmatch(pattern, phrase))
    quantity = next(found, None)
    weak = quantity == "label"
    return Heading(text, key if weak else quantity, length[1] if length else None, weak=weak)


_MAP = Vocabulary(
    lambda text: _understand(text, "sensor"), "sensor", "sensor", "sensor,node,direction"
)
_NODES = Vocabulary(
    lambda text: _understand(text, "node"), "node", "node", "node,x,y,z", numeric=True
)


def read_map(path: PathLike, encoding: str | None, notes: list[str]) -> list[Entry]:
    """The rows of a map."""
    table = _Columns(path, encoding, _MAP, notes)
    entries = []
    for row in table.rows:
        place, name = row[0], excerpt(table.text(row, "sensor"), 200)
        node, point = table.node(row), table.vector(row, _POINT)
        if not name or (node is None and point is None):
            raise SeepError(
                f"{place}: a sensor needs a name, and a node or the coordinates x, y and z. Head "
                f"the map '{_MAP.example}' or 'sensor,x,y,z,direction', and fill in this row."
            )
        entries.append(Entry(name, place, node, point, _direction(table, row)))
    return entries


def read_nodes(path: PathLike, encoding: str | None, notes: list[str]) -> Listing:
    """The rows of a table of nodes."""
    table = _Columns(path, encoding, _NODES, notes)
    numbers, points = [], []
    for row in table.rows:
        numbers.append(table.node(row))
        points.append(table.vector(row, _POINT))
        if numbers[-1] is None or points[-1] is None:
            raise SeepError(
                f"{row[0]}: a node needs a number and coordinates. Head the table "
                f"'{_NODES.example}', and fill in this row."
            )
    return Listing(np.array(numbers), np.array(points))


def _direction(table: "_Columns", row: Row) -> np.ndarray | None:
    text, vector = table.text(row, "direction"), table.vector(row, _VECTOR)
    if text and vector is not None:
        raise SeepError(f"{row[0]}: the sensor has both a direction and dx, dy, dz. Keep one.")
    if vector is not None:
        if not vector.any():
            raise SeepError(f"{row[0]}: dx, dy and dz are all 0. Give the sensor's direction.")
        return np.append(vector / np.linalg.norm(vector), np.zeros(3))
    direction = direction_named(text)
    if text and direction is None:
        raise SeepError(
            f"{row[0]}: '{excerpt(text)}' is not a direction. Write x, y, z, rx, ry or rz, or a "
            "DOF from 1 to 6, with a minus sign if the sensor points the other way."
        )
    return direction


class _Columns:
    """The cells of a table, by the quantity that their column holds."""

    def __init__(
        self, path: PathLike, encoding: str | None, vocabulary: Vocabulary, notes: list[str]
    ) -> None:
        table = read_table(path, encoding, vocabulary)
        notes += table.notes
        self.index: dict[str, int] = {}
        for at, heading in sorted(enumerate(table.headings), key=lambda pair: pair[1].weak):
            if heading.quantity is None:
                continue
            first = table.headings[self.index.setdefault(heading.quantity, at)]
            if first is not heading and first.weak == heading.weak:
                raise SeepError(
                    f"{table.place}: the columns '{excerpt(first.text)}' and "
                    f"'{excerpt(heading.text)}' could both be the {heading.quantity}. Rename one."
                )
        axes = [table.headings[self.index[axis]] for axis in _POINT if axis in self.index]
        if len({heading.unit for heading in axes} - {None}) > 1:
            raise SeepError(f"{table.place}: x, y and z have different units. Give them one.")
        used = self.index.values()
        if unused := [h.text for at, h in enumerate(table.headings) if at not in used and h.text]:
            notes.append(f"{table.place}: these were not used: {excerpt(', '.join(unused), 200)}.")
        for names in (_POINT, _VECTOR):
            absent = [name for name in names if name not in self.index]
            if 0 < len(absent) < len(names):
                notes.append(f"{table.place}: 0 was taken for each {' and '.join(absent)}.")
        keys = [self.index["node"]] if vocabulary.numeric else []
        self.rows = data_rows(table, keys, notes)
        numeric = [self.index[name] for name in (*_POINT, *_VECTOR) if name in self.index]
        self.cells = Cells(table, self.rows, numeric, notes)

    def text(self, row: Row, quantity: str) -> str:
        """A cell, which is empty if the table has no such column or no value in it."""
        cell = row[1][self.index[quantity]] if quantity in self.index else ""
        return "" if cell.lower() in ABSENT else cell

    def node(self, row: Row) -> int | None:
        if not (text := re.sub(r"[ '’](?=\d{3}\b)", "", self.text(row, "node"))):
            return None
        # A table of floats, as from NumPy, writes node 7 as 7.0e+00.
        number = float(text) if re.fullmatch(r"(?i)\d+(\.\d*e\+?\d+|\.0{1,2})?", text) else 0.5
        if number % 1 or not number <= MAX_NUMBER:
            raise SeepError(f"{row[0]}: '{excerpt(text)}' is not the number of a node. Correct it.")
        return int(number)

    def vector(self, row: Row, quantities: tuple[str, ...]) -> np.ndarray | None:
        """Three numbers, or None if all are blank. One that has no column is 0."""
        if not any(self.text(row, name) for name in quantities):
            return None
        columns = (self.index.get(name) for name in quantities)
        return np.array([0.0 if at is None else self.cells.number(row, at) for at in columns])
