"""A table in CSV, TSV or aligned text."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import islice

from ..._errors import SeepError
from ..._spelling import option
from ..text.separators import sniff
from ..text.source import excerpt
from . import table
from .headings import Vocabulary
from .table import Row, Table

# In aligned text, a qualifier or a unit belongs to the word next to it.
_ALIGNED_CELL = re.compile(
    r'"[^"]*"|shape \d+ [+-]?[ur]?[xyz][+-]?(?!\S)|'
    r"(?:(?:natural|modal|damped|undamped|measured|target|shape|loss|log\.?|logarithmic) )*\S+"
    r"(?: (?:ratio|no\.?|nr\.?|number|hz|khz|rad/s|rpm|%)(?!\S))*"
    r"(?: ?[\[(][^\])]{0,40}[\])])?",
    re.IGNORECASE,
)
# Headings of several words stand two blanks apart, or end in a unit. This is no real separator.
_WIDE = "  "
_WIDE_GAP = re.compile(r"\s{2,}|(?<=[\])]) (?![\[(])")


def read(origin: str, data: bytes, vocabulary: Vocabulary) -> Table:
    """Read the table under the separator that makes most sense of its headings."""
    table.check_size(origin, len(data), data.count(b"\n") + max(map(data.count, b";,\t|")))
    if 0 in data:
        raise SeepError(
            f"{origin} is binary, and neither an .xlsx workbook nor another format that is read. "
            "Save the table as CSV."
        )
    try:
        text, guessed = data.decode(), False
    except UnicodeDecodeError:
        # Numbers are the same in every code page, so a wrong guess can only hide a heading.
        text, guessed = data.decode("cp1252", "replace").replace("\u00a0", " "), True
    sense = partial(_sense, origin, text, vocabulary)
    separator = max(sniff(data, sense), _WIDE, key=sense)
    rows = list(_split(origin, text, separator)) if sense(separator) else []
    found = table.find(rows, separator[0], vocabulary)
    hint = ""
    if guessed:
        example = option("encoding", "shift_jis")
        hint = f" The file is not UTF-8, so name its encoding, as with {example}."
    if found is None:
        raise table.no_headings(origin, text, vocabulary, hint)
    unclear = [h for h in found.headings if h.last_resort or not h.quantity]
    unread = [h.text for h in unclear if not h.text.isascii()]
    clear = {h.quantity for h in found.headings if h not in unclear}
    if guessed and unread and not vocabulary.optional <= clear:
        raise SeepError(f"{found.place}: the heading '{excerpt(unread[0])}' may be misread.{hint}")
    return found if text[-1] in "\n " or not found.rows else _check_last_row(found, rows[-1])


def _sense(origin: str, text: str, vocabulary: Vocabulary, separator: str) -> tuple[float, ...]:
    """How well the headings read with a separator. `\\n` stands for a single column."""
    try:
        rows = list(islice(_split(origin, text, separator, False), table.MAX_TITLE_ROWS))
        found = table.find(rows, separator[0], vocabulary)
    except SeepError:
        if separator == _WIDE:
            return ()
        return (True,)  # The fault is told unless another separator finds data.
    if found is None or (separator == "\n") != (len(found.headings) == 1):
        return ()
    # Blanks also split the words of a heading, so they count less unless the rows agree in width.
    widths = {len(cells) for _, cells in found.rows}
    fits = found.separator != " " or len(found.headings) in widths
    if not fits and (found.known <= 1 or "\t" in text or separator == _WIDE):
        return ()
    if found.separator == " " and not found.has_data(found.rows) and re.search("[;,|]", text):
        return ()
    marked = found.separator not in " \n" and found.known > 1
    return marked or found.has_data(found.rows), marked, fits, found.known, separator == "\t"


def _split(origin: str, text: str, separator: str, strict: bool = True) -> Iterator[Row]:
    if separator in (" ", _WIDE, "\n"):
        for number, line in enumerate(io.StringIO(text), 1):
            if separator == "\n":
                cells = [line]
            elif separator == _WIDE and not re.match(r"\s*[+-]?\d", line):
                cells = _WIDE_GAP.split(line.strip())
            else:
                cells = _ALIGNED_CELL.findall(line)
            table.check_size(origin, cells=len(cells))
            if line.strip():
                yield f"{origin}, line {number}", [cell.strip().strip('"') for cell in cells]
        return
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    swallowed = re.compile(rf"\n *\d+(?:[.,]\d+)? *(?:[{separator}] *\d|\n)")
    first = 1
    try:
        for cells in reader:
            if strict and reader.line_num > first and any(map(swallowed.search, cells)):
                raise csv.Error("a quote is not closed before the next row")
            if any(map(str.strip, cells)):
                yield f"{origin}, line {first}", [cell.strip() for cell in cells]
            first = reader.line_num + 1
    except csv.Error as error:
        raise SeepError(f"{origin}, line {first}: {error}. Check the quotes there.") from error


def _check_last_row(found: Table, last: Row) -> Table:
    """Without a final line break, the file may have been cut off."""
    (*above, own), (place, cells) = found.rows, last
    upright = own == last  # The rows of a sideways table have been counted already.
    if upright and not re.search(r"\d", cells[0]):
        return found
    if upright and len(cells) < min((len(row) for _, row in above), default=len(found.headings)):
        raise SeepError(
            f"{place}: the file ends within the row '{excerpt(' '.join(cells))}', so it looks cut "
            "off. Copy it again, or end the line if it is complete."
        )
    note = f"{place} has no line break after '{excerpt(cells[-1])}'; it was taken to be complete."
    return replace(found, notes=(note,))
