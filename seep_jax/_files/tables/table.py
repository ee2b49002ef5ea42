"""Finding the headings and the rows of a table."""

import re
from dataclasses import dataclass
from itertools import zip_longest

from ..._errors import SeepError
from ..text import limits
from ..text.source import excerpt
from .headings import Heading, Vocabulary, split_unit

MAX_TITLE_ROWS = 200
MAX_COLUMNS = 16_384  # As many as a sheet of Excel has.
_REAL = r"[\d.,' ]*\d[.,]?(?:e[+-]?\d+)?"
_NUMERIC = re.compile(rf"[+-]?{_REAL}|\(?[+-]?{_REAL} ?[+-]{_REAL} ?[ij]\)?")

Row = tuple[str, list[str]]
"""The words `FILE, line N`, and the stripped cells of a row that is not blank."""


class Exact(str):
    """The text of a number that a workbook stores as a number: its point is a decimal point."""


@dataclass(frozen=True)
class Table:
    """Headings and the rows below them. `separator` is empty for a workbook."""

    place: str
    headings: list[Heading]
    rows: list[Row]
    separator: str
    vocabulary: Vocabulary
    notes: tuple[str, ...] = ()

    @property
    def known(self) -> float:
        """How many different quantities the headings name. One of last resort counts half."""
        named = {heading.quantity for heading in self.headings} - {None}
        outright = named & {each.quantity for each in self.headings if not each.last_resort}
        return (len(named) + len(outright)) / 2

    def has_data(self, rows: list[Row]) -> bool:
        """Whether any of these rows has a value under the key."""
        keys = (
            cell
            for _, cells in rows
            for heading, cell in zip(self.headings, cells, strict=False)
            if heading.quantity == self.vocabulary.key
        )
        return any(map(is_number, keys) if self.vocabulary.numeric else keys)


def find(rows: list[Row], separator: str, vocabulary: Vocabulary) -> Table | None:
    """The table in `rows`, if a row or else the first cells of one name the vocabulary's key."""
    found = _upright(rows, separator, vocabulary)
    is_sure = found and found.known >= 1 and found.has_data(found.rows)
    if vocabulary.turn and not is_sure:
        return _upright(vocabulary.turn(rows, separator), separator, vocabulary) or found
    return found


def _upright(rows: list[Row], separator: str, vocabulary: Vocabulary) -> Table | None:
    """The table that has its headings in a row.

    A title can mention the key too. Of the rows that do, the headings are the one that names
    the most quantities, and of equals the last one before the data.
    """
    best, has_begun = None, False
    for index, (place, cells) in enumerate(rows[:MAX_TITLE_ROWS]):
        has_begun |= best is not None and best.has_data([rows[index]])
        if len(cells) > MAX_COLUMNS or (best and has_begun and best.known > 1):
            break
        if any(map(is_number, cells[:50])):
            continue
        below = rows[index + 1 :]
        texts = _uncommented(cells, rows[:index], below, vocabulary)
        if below and _are_units(units := below[0][1], texts, vocabulary):
            pairs = zip_longest(texts, units[: len(texts)], fillvalue="")
            texts = [f"{text} {unit.strip('-')}".strip() for text, unit in pairs]
            below = below[1:]
        if best is not None and _are_units(cells, rows[index - 1][1], vocabulary):
            continue
        table = Table(place, list(map(vocabulary.understand, texts)), below, separator, vocabulary)
        if all(heading.quantity != vocabulary.key for heading in table.headings):
            continue
        if best is None or _supersedes(table, best, has_begun):
            best, has_begun = table, False
    return best


def _supersedes(later: Table, earlier: Table, has_begun: bool) -> bool:
    """Whether a later row is the headings. After data, it must name more than the earlier one."""
    if has_begun:
        return later.known > earlier.known
    widths = [sum(1 for heading in each.headings if heading.text) for each in (earlier, later)]
    is_title = widths[0] == 1 < widths[1]
    return is_title or later.known >= earlier.known


def is_number(cell: str) -> bool:
    """Whether a cell looks like a number, real or complex, with any decimal mark and unit."""
    return bool(_NUMERIC.fullmatch(split_unit(cell)[1]))


def _uncommented(
    cells: list[str], above: list[Row], below: list[Row], vocabulary: Vocabulary
) -> list[str]:
    """Headings without the `#` of `numpy.savetxt`, or the `%` of COMSOL and MATLAB.

    Alone, `#` can also head the mode numbers. In "% critical", `%` is a unit, unless the lines
    above are comments of that kind too.
    """
    first, *others = cells
    if first in ("#", "%"):
        return others if below and len(below[0][1]) < len(cells) else cells
    if first.startswith("%") and not (above and above[-1][1][0].startswith("%")):
        heading = vocabulary.understand(first)
        if heading.quantity and heading.unit == "percent":
            return cells
    return [first.lstrip("#% "), *others]


def _are_units(cells: list[str], above: list[str], vocabulary: Vocabulary) -> bool:
    """Whether a row holds the units of the one above. Other columns may have any unit."""
    known, others = [], []
    for index, cell in enumerate(cells[:MAX_COLUMNS]):
        unit, rest = split_unit(cell)
        if rest.replace("[1]", "").strip("[]()-/ "):
            others.append(cell)
        elif unit:
            known.append(index)
    if not known or any(is_number(c) or vocabulary.understand(c).quantity for c in others):
        return False
    return not others or all(any(above[index : index + 1]) for index in known)


def no_headings(origin: object, start: str, vocabulary: Vocabulary, hint: str = "") -> SeepError:
    """The refusal of a file in which `find` finds nothing."""
    return SeepError(
        f"{origin} has no row of headings that names a {vocabulary.key} (it starts "
        f"'{excerpt(start, 40)}'). Put '{vocabulary.example}' above the columns, with "
        f"one {vocabulary.noun} to a row.{vocabulary.advice}{hint}"
    )


def check_size(origin: object, size: int = 0, cells: int = 0) -> None:
    """Refuse a file that is far too large to be such a table."""
    if size > limits.MAX_TABLE_BYTES or cells > limits.MAX_TABLE_CELLS:
        raise SeepError(
            f"{origin} is over the limit for a table ({limits.MAX_TABLE_BYTES >> 20} "
            f"MiB unpacked, {limits.MAX_TABLE_CELLS:,} cells). Save it in a file of its own."
        )
