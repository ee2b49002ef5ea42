"""The cards of a Nastran deck or punch file, in small, large and free field.

A *card* is a line that starts with a keyword, and its continuation lines. The last field of a line
may hold a *marker* such as `+A`. The line that starts with the same marker then continues it,
wherever in the deck that stands. Any other continuation belongs to the line above it.

Data fields come in *groups* of four: one group to a large-field line, two to any other.
"""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Int, UInt8

from ..._errors import SeepError
from ..text import numerals
from ..text.numerals import SPACE
from ..text.source import excerpt

_COMMA = ord(",")
_FREE_WIDTH = 32
_DATA_END = 72  # The last eight of a card's 80 columns mark its continuation.


class Groups(NamedTuple):
    """The data fields of some cards, card by card, with the line of each group."""

    origin: str
    fields: UInt8[np.ndarray, "groups 4 width"]
    line: Int[np.ndarray, " groups"]
    opens_card: Bool[np.ndarray, " groups"]
    notes: tuple[str, ...]

    def locator(self, chosen: np.ndarray) -> numerals.Locator:
        """Locate the members of a selection of groups."""
        return lambda index: f"{self.origin}, line {self.line[chosen[index]]}"

    def numbers(self, chosen: np.ndarray, field: int) -> np.ndarray:
        """One field of the chosen groups; NaN where it is blank."""
        return numerals.read_fields(self.fields[chosen, field], self.locator(chosen))

    def words(self, chosen: np.ndarray, field: int) -> np.ndarray:
        """Likewise, as text in upper case."""
        return _words(self.fields[chosen, field])


class Deck:
    """The lines of a text up to `ENDDATA`, without comments and blank lines."""

    def __init__(self, origin: str, data: bytes) -> None:
        data = re.sub(rb"\$[^\n]*", b"", data).expandtabs(8)
        data = re.sub(rb"(?is)\nENDDATA.*", b"\n", data)
        # OptiStruct has comments of its own.
        self.data = re.sub(rb"\n(?: +(?![^\n])|(?:#|//)[^\n]*)", b"\n", data)
        self.origin = origin
        starts, ends = numerals.line_bounds(self.data)
        self.line = np.flatnonzero(ends > starts) + 1
        self.starts, self.ends = starts[ends > starts], ends[ends > starts]

        self.keyword = self._field(self.starts, 8)
        self.opens = (self.keyword != b"") & ~_is_marker(self.keyword)
        self.large = np.strings.startswith(self.keyword, b"*") | (
            self.opens & np.strings.endswith(self.keyword, b"*")
        )
        commas = np.flatnonzero(np.frombuffer(self.data, np.uint8) == _COMMA)
        commas = np.append(commas, len(self.data))
        first = np.searchsorted(commas, self.starts)
        self.free = commas[first] < np.minimum(self.ends, self.starts + _DATA_END)
        last = commas[np.minimum(first + np.where(self.large, 4, 8), len(commas) - 1)]
        self.marker = self._field(np.where(self.free, last + 1, self.starts + _DATA_END), 16)

    def _field(self, starts: np.ndarray, width: int) -> np.ndarray:
        """The word of each line that ends at a comma or after `width` columns."""
        letters = numerals.padded_lines(self.data, np.minimum(starts, self.ends), self.ends, width)
        letters[np.logical_or.accumulate(letters == _COMMA, axis=1)] = SPACE
        return _words(letters)

    def place(self, index: int) -> str:
        """Where a line stands, and its text."""
        return f"{self.origin}, line {self.line[index]}: '{excerpt(self.text(index))}'"

    def text(self, index: int) -> bytes:
        """A line."""
        return self.data[self.starts[index] : self.ends[index]]

    def starting(self, *keywords: bytes) -> np.ndarray:
        """The lines that start with one of these words."""
        return np.flatnonzero(np.strings.startswith(self.keyword[:, None], keywords).any(axis=1))

    def cards(self, keyword: bytes) -> Groups:
        """The fields of all cards with this keyword."""
        wanted = np.strings.rstrip(self.keyword, b" *") == keyword
        if not wanted.any():
            raise SeepError(
                f"{self.origin} has no {keyword.decode()} card before ENDDATA. Move the cards "
                "there, with their fields in columns or between commas."
            )
        chosen, notes = self._gather(wanted)
        line = np.repeat(chosen, np.where(self.large[chosen], 1, 2))  # Of each group.
        free = chosen[self.free[chosen]]
        fields = np.full((len(line), 4, _FREE_WIDTH if len(free) else 16), SPACE, np.uint8)
        for fixed, width in (self.large & ~self.free, 16), (~self.large & ~self.free, 8):
            own = chosen[fixed[chosen]]
            text = numerals.padded_lines(self.data, self.starts[own], self.ends[own], _DATA_END)
            fields[fixed[line], :, :width] = text[:, 8:].reshape(-1, 4, width)
        text = np.frombuffer(b"".join(map(self._free_fields, free)), np.uint8)
        fields[self.free[line]] = text.reshape(-1, *fields.shape[1:])
        opens_card = self.opens[line] & (np.diff(line, prepend=-1) != 0)
        return Groups(self.origin, fields, self.line[line], opens_card, notes)

    def _gather(self, wanted: np.ndarray) -> tuple[np.ndarray, tuple[str, ...]]:
        """The lines of the cards that open at `wanted`, each followed by its continuation.

        A *run* is lines that each continue the one above. A marker can join a run to a distant one.
        """
        # The last columns of fixed field may also number the lines, which promises nothing.
        promised = _is_marker(self.marker) | (self.free & _is_word(self.marker))
        head = np.where(self.opens, b"", _name(self.keyword))
        # The first character of a marker does not count: `ABC` is continued by `+BC`.
        tail = _name(self.marker)
        shortened = _is_marker(self.marker) | np.isin(tail, head[head != b""])
        tail = np.where(shortened, tail, self.marker)
        above = np.append(b"", tail[:-1])
        astray = (head != b"") & (head != above)
        awaited = (tail != b"") & (tail != np.append(head[1:], b""))
        # A distant continuation is sure of its parent if no third line has their marker.
        waiting = dict(zip(tail[awaited], np.flatnonzero(awaited), strict=True))
        uses = Counter([*head[astray], *tail[awaited]])
        children, unclear = {}, []
        for child in np.flatnonzero(astray & np.isin(head, tail[awaited])):
            if uses[name := head[child]] == 2 and waiting[name] != child:
                children[waiting[name]] = child
            else:
                unclear.append(name)
        ambiguous = (astray & np.isin(head, unclear)) | (awaited & np.isin(tail, unclear))
        lines = np.arange(len(head))
        moved = np.isin(lines, list(children.values()))
        # Solvers that read in order ignore markers, so it takes two different ones to part lines.
        clash = astray & (above != b"") & np.append(False, promised[:-1])
        leads = self.opens | moved | clash
        by_next, by_distant = np.append(~leads[1:], False), np.isin(lines, list(children))

        first: np.integer | None
        lasts, runs = np.flatnonzero(~by_next), []
        for first in np.flatnonzero(wanted):
            while first is not None:
                last = lasts[lasts.searchsorted(first)]
                runs.append(lines[first : last + 1])
                first = children.get(last)
        chosen = np.concatenate(runs)
        kept = np.isin(lines, chosen)

        # Replication (`=`), or data in the place of a keyword, would be skipped as another card.
        nameless = self.opens & ~_is_word(self.keyword)
        adjacent = np.append(False, kept[:-1] & (np.diff(self.line) == 1))
        for wrong, fault in (
            (
                kept & (ambiguous | (by_next & by_distant)),
                "has a marker that fits several lines. Give each continuation a marker of its own.",
            ),
            (
                kept & promised & ~by_next & ~by_distant,
                "ends in a marker, but no line continues it. Copy the file again if it is cut "
                "off, or remove the marker if the card is complete.",
            ),
            (
                nameless & adjacent,
                "is neither a card nor a continuation. Start it with + or a comma, and write out "
                "what = repeats.",
            ),
        ):
            if wrong.any():
                raise SeepError(f"{self.place(int(wrong.argmax()))} {fault}")
        notes = tuple(
            f"{self.place(index)} starts with a marker that no line ends in. It and any others "
            "like it were taken to continue the line above."
            for index in np.flatnonzero(kept & astray & ~moved)[:1]
        )
        return chosen, notes

    def _free_fields(self, index: int) -> bytes:
        """The data fields of a line in free field, each padded to `_FREE_WIDTH`."""
        count = 4 if self.large[index] else 8
        words = [word.strip() for word in self.text(index).split(b",")[1:]]
        marker, surplus = b"".join(words[count : count + 1]), words[count + 1 :]
        words = words[:count]
        if re.match(rb"[\d.-]", marker) or any(surplus) or max(map(len, words)) > _FREE_WIDTH:
            raise SeepError(
                f"{self.place(index)} has more than {count} data fields, or one of more than "
                f"{_FREE_WIDTH} characters. Continue the card on a new line."
            )
        return b"".join(word.ljust(_FREE_WIDTH) for word in words).ljust(count * _FREE_WIDTH)


def _is_marker(words: np.ndarray) -> np.ndarray:
    return np.isin(words.astype("S1"), [b"+", b"*"])


def _is_word(words: np.ndarray) -> np.ndarray:
    return np.strings.isalpha(words.astype("S1"))


def _name(markers: np.ndarray) -> np.ndarray:
    """The seven characters after the first."""
    return _words(markers.astype("S8").view(np.uint8).reshape(-1, 8)[:, 1:])


def _words(fields: np.ndarray) -> np.ndarray:
    """Fields as stripped byte strings in upper case."""
    return np.strings.strip(np.frombuffer(fields.tobytes().upper(), f"S{fields.shape[1]}"))
