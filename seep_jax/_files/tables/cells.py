"""The rows of a table that hold data, and the numbers in their cells."""

import math
import re

import numpy as np

from ..._errors import SeepError
from ..text import decimals
from ..text.source import excerpt
from .headings import split_unit
from .table import Exact, Row, Table, is_number

REAL = r"(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?"
ABSENT = {"", "-", "--", "–", "—", "n/a", "na", "#n/a", "nan", "none", "null", "keep"}
_NUMBER = re.compile(rf"[+-]?{REAL}")
_COMPLEX = re.compile(rf"(?:[+-]?{REAL}(?=[+-]))?[+-]?{REAL}j|[+-]?{REAL}")
_SPACED = re.compile(r"^[+-]?[1-9]\d{0,2}(?:[ '’]\d{3})++(?!\d)")


def data_rows(table: Table, keys: list[int], notes: list[str]) -> list[Row]:
    """The rows of data, padded to the headings. Comments between them are skipped.

    So are remarks without a number, if there are `keys`: columns that hold one in every row.
    """
    vocabulary = table.vocabulary
    width = len(table.headings)
    named = max(index for index, heading in enumerate(table.headings) if heading.text) + 1
    texts = [heading.text for heading in table.headings]
    rows = []
    for place, cells in table.rows:
        line = excerpt((table.separator.strip() or " ").join(cells))
        filled = [cell for cell in cells if cell]
        padded = [*cells, *[""] * (width - len(cells))]
        starts_with_number = any(
            re.match(r"(?i)(?:mode ?|#)?[\W_]*\d", padded[key]) for key in keys
        )
        commented = re.match(r"#(?!\d+$|[A-Z/0]+[!?]?$)|//|%(?: |$)", filled[0])
        if not re.search(r"\w", "".join(filled)) or cells == texts:
            continue
        again = (vocabulary.understand(padded[key]) for key in keys)
        if not (starts_with_number or commented) and any(
            heading.unit if heading.quantity == vocabulary.key else heading.side
            for heading in again
            if not heading.last_resort
        ):
            raise SeepError(
                f"{place}: '{line}' is a second row of headings, or starts a second table. Keep "
                "one table in the file, under one row of headings such as 'Test frequency [Hz]'."
            )
        if commented or (keys and not starts_with_number and not any(map(is_number, filled))):
            notes.append(f"{place} was skipped: '{line}'.")
            continue
        # Unquoted decimal commas split numbers in two, which pushes cells past the headings.
        surplus = any(cells[named if table.separator == "," else width :])
        if (surplus and table.separator) or (table.separator == " " and len(cells) < width):
            cure = "Give every column a heading and every row a value, or '-', under each"
            if table.separator == ",":
                cure += "; with decimal commas, separate the cells by semicolons"
            raise SeepError(
                f"{place}: '{line}' has {len(cells)} cells under {named} headings. {cure}."
            )
        rows.append((place, padded))
    if not rows:
        raise SeepError(
            f"{table.place}: no {vocabulary.noun}s follow the headings. Add a row for each."
        )
    return rows


class Cells:
    """Reads the numeric cells of a table with the decimal mark that they show together."""

    def __init__(self, table: Table, rows: list[Row], columns: list[int], notes: list[str]) -> None:
        self.table, self.headings, self.rows, self.notes = table, table.headings, rows, notes
        text = "\n".join(
            " ".join(_ungrouped(cells[i]) for i in columns if not isinstance(cells[i], Exact))
            .replace("\n", " ")
            for _, cells in rows
        )  # fmt: skip
        self.mark = decimals.decimal_mark(
            text, table.separator or "\t", lambda at: rows[text.count("\n", 0, at)][0], notes
        )

    def _plain(self, cell: str, text: str) -> str:
        return text if isinstance(cell, Exact) else decimals.plain(_ungrouped(text), self.mark)

    def _refuse(self, row: Row, column: int) -> SeepError:
        place, cells = row
        found = f"'{excerpt(cells[column])}'" if cells[column] else "an empty cell"
        cure = "Write a number there, or remove the row."
        if cells[column].startswith("="):
            cure = "Open the workbook and save it, so that its formulas are calculated."
        heading = excerpt(self.headings[column].text)
        return SeepError(f"{place}: {found} under '{heading}' is not a number. {cure}")

    def reading(self, row: Row, column: int) -> complex:
        """A real number, or one such as `0.3-0.1j`. It is NaN if the cell has none."""
        cell = row[1][column]
        if cell.lower() in ABSENT or re.match(r"(?i)\(?nan", cell):
            return math.nan
        text = re.sub(r"\s*([+-])\s*", r"\1", self._plain(cell, cell.lower()))
        # NumPy brackets a complex number. An accountant's brackets are a minus sign.
        text = re.sub(r"\((.*j)\)", r"\1", text.replace("i", "j"))
        if _COMPLEX.fullmatch(text) and np.isfinite(value := complex(text)):
            return value if text.endswith("j") else value.real
        raise self._refuse(row, column)

    def measure(
        self, row: Row, column: int, blank: bool = False
    ) -> tuple[float, float, str | None]:
        """A number, half the value of its last digit, and its cell's unit. A `blank` may be NaN."""
        cell = row[1][column]
        if blank and cell.lower() in ABSENT:
            return math.nan, math.nan, None
        unit, text = split_unit(cell)
        text = self._plain(cell, text).replace("d", "e")
        if not _NUMBER.fullmatch(text) or not math.isfinite(float(text)):
            raise self._refuse(row, column)
        digits, _, exponent = text.partition("e")
        rounding = f"0.{'0' * len(digits.partition('.')[2])}5e{exponent or 0}"
        return float(text), float(rounding), unit

    def number(self, row: Row, column: int) -> float:
        """A number without a unit, or in percent by its cell or its heading."""
        value, _, unit = self.measure(row, column)
        if unit not in (None, "percent"):
            raise self._refuse(row, column)
        return value / 100 if "percent" in (unit, self.headings[column].unit) else value


def _ungrouped(text: str) -> str:
    """A number without the blanks or apostrophes that group its thousands."""
    return _SPACED.sub(lambda number: re.sub("[ '’]", "", number[0]), text)
