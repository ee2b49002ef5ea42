"""The datasets of a universal file, and the numbers in their records.

pyuff is not used: it cannot read complex shapes with six values to a node, and it passes over a
last dataset that is cut off.
"""

import re
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from jaxtyping import Float, Int

from ..._errors import SeepError
from ..text import numerals
from ..text.source import excerpt

START = re.compile(rb"^ *-1 *\n *(\d{1,6})b?(?: [^\n]*)?$", re.MULTILINE)

_END = re.compile(rb"\n {0,5}-1 *$", re.MULTILINE)
_FILLED = re.compile(rb"\S")
_TOUCHING = re.compile(rb"[+-](?<=[\d.].)\d*\.")  # A sign that starts a number, not an exponent.
_COMMENT = re.compile(rb"%[^\n]*")  # Code_Aster writes one after the fields of a record.
_MAX_LABEL = 10**10 - 1


class Dataset:
    """One dataset, which is read from the top down."""

    def __init__(self, origin: str, start: re.Match[bytes], line: int) -> None:
        self.origin = origin
        self.number = int(start[1])
        self._data, self._offset, self._line = start.string, start.end() + 1, line + 1

    @property
    def place(self) -> str:
        """Where the next record stands."""
        return f"{self.origin}, line {self._line}"

    @property
    def finished(self) -> bool:
        """Whether nothing but blank lines is left."""
        return not _FILLED.search(self._data, self._offset, self._end)

    @cached_property
    def _end(self) -> int:
        end = _END.search(self._data, self._offset - 1)
        if end is None or START.match(self._data, end.start() + 1):
            raise SeepError(f"{self.place}: the dataset is not closed. Export the file again.")
        return end.start() + 1

    def text(self, what: str) -> bytes:
        """The next line."""
        stop = self._data.find(b"\n", self._offset, self._end)
        if stop < 0:
            raise SeepError(f"{self.place}: the dataset ends before {what}. Export the file again.")
        line = self._data[self._offset : stop]
        self._offset, self._line = stop + 1, self._line + 1
        return line

    def numbers(self, count: int, what: str, kind: type = float) -> list[Any]:
        """The numbers of the next record, which has `count` at least."""
        values: list[Any] = []
        while len(values) < count:
            place, number = self.place, self._line
            line = _fields(self.text(what))
            found = numerals.read_rows(self.origin, line, number).ravel()
            # Where the kind of number is wrong, a line is missing or one too many.
            whole = b"." not in line and not (found % 1).any() and (abs(found) <= _MAX_LABEL).all()
            if len(found) and whole != (kind is int):
                raise SeepError(
                    f"{place}: '{excerpt(line)}' is not {what}. The file is damaged: export it "
                    "again."
                )
            values += map(kind, found)
        return values[:count] if kind is int else values

    def nodes(
        self, count: int, what: str, otherwise: int = 0
    ) -> tuple[Int[np.ndarray, " nodes"], Float[np.ndarray, "nodes count"]]:
        """The rest of the dataset: for each node, its label and `count` numbers.

        If the nodes have exactly `otherwise` numbers each, then `count` was misstated.
        """
        place, first = self.place, self._line
        lines = _fields(self._data[self._offset : self._end]).rstrip().splitlines()
        if not lines:
            return np.empty(0, int), np.empty((0, count))
        # Every node has the lines of the first, so each of these lines is parsed for all at once.
        layout = [(len(line.split()), b"." in line) for line in lines[: count + 2]]
        step = [*layout[1:], layout[0]].index(layout[0]) + 1
        parts = [
            numerals.read_rows(self.origin, (b"\n" * step).join(lines[at::step]), first + at)
            for at in range(step)
        ]
        short = sum(part.shape[1] for part in parts) <= count
        if short or any(len(part) * step != len(lines) for part in parts):
            raise SeepError(
                f"{place}: the nodes from here on do not all have {what}. Export the file again."
            )
        table = np.hstack(parts)
        count = otherwise if otherwise == table.shape[1] - 1 else count

        def locate(row: int) -> str:
            return f"{self.origin}, line {first + step * row}"

        labels = numerals.whole_numbers(table[:, 0], -_MAX_LABEL, _MAX_LABEL, "node", locate)
        wrong = np.ones(len(labels), bool)
        firsts = np.unique(labels, return_index=True)[1]
        wrong[firsts] = table[firsts, count + 1 :].any(axis=1)  # Some programs pad with zeros.
        if wrong.any():
            raise SeepError(
                f"{locate(int(wrong.argmax()))}: node {labels[wrong.argmax()]} is listed twice, or "
                f"does not have just {what}. Export the file again."
            )
        return labels, table[:, 1 : count + 1]


def datasets(origin: str, data: bytes) -> Iterator[Dataset]:
    """The datasets of a text in which `START` occurs."""
    tail = data[-400:].split()
    if tail[-1:] != [b"-1"] or tail[-2:] == [b"-1"] * 2:
        raise SeepError(
            f"{origin} does not end with the -1 that closes a dataset, so it is cut off. Export "
            "or copy it again."
        )
    line, counted = 1, 0
    for start in START.finditer(data):
        line, counted = line + data.count(b"\n", counted, start.end()), start.end()
        yield Dataset(origin, start, line)


def _fields(text: bytes) -> bytes:
    """Records of numbers without their comments, and with a blank between any two that touch."""
    return _TOUCHING.sub(rb" \g<0>", _COMMENT.sub(b"", text))
