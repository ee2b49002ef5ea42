"""A table with a mode in each column, turned so that it has one in each row."""

import re
from collections.abc import Callable
from itertools import takewhile, zip_longest

from ..._errors import SeepError
from ..tables.cells import ABSENT
from ..tables.headings import Heading
from ..tables.table import MAX_TITLE_ROWS, Row, is_number
from ..text.source import excerpt

Understand = Callable[[str], Heading]


def turn(understand: Understand, rows: list[Row], separator: str) -> list[Row]:
    """The same table with its headings in the first row, or nothing if it is not sideways.

    The row of frequencies shows how many cells of each row form its heading, such as the two of
    "12, z", and how many modes there are.
    """
    named = (
        (label, cells[len(label) :])
        for _, cells in rows[:MAX_TITLE_ROWS]
        if (label := _label(cells)) != cells
    )
    candidates = []
    for label, values in named:
        meaning = understand(_heading(understand, label, values))
        # Blanks also split a title such as "Frequency response at 50 Hz".
        is_title = separator == " " and meaning.unfamiliar and not meaning.unit
        if meaning.quantity == "frequency" and not is_title:
            numbers = sum(bool(re.search(r"\d", cell)) for cell in values)  # Others are remarks.
            candidates.append(((meaning.last_resort, meaning.unfamiliar), label, numbers))
    if not candidates:
        return []
    _, found, count = min(candidates, key=lambda candidate: candidate[0])
    columns, by_node, by_name = [], False, False
    for place, cells in rows:
        width = len(found)
        if separator == " ":  # Blanks split headings too, and "Mode 1  Mode 2" into four cells.
            cells = [cells[0], *(cell for cell in cells[1:] if cell != cells[0] or is_number(cell))]
            width = len(_label(cells))
        values = cells[width:][:count]
        heading = _heading(understand, cells[:width], values)
        # Under "Sensor", a row that is no other quantity has a sensor's name.
        if by_name and _is_name(understand(heading)):
            heading = f"shape {heading}"
        by_name |= bool(re.fullmatch("(?i)sensor|channel", cells[0]))
        by_node |= bool(re.search("(?i)node|dof", "".join(cells[:width])))
        if by_node and re.fullmatch(r"[\d .,:-]+", heading):
            heading = f"shape {heading}"
        if cells[0].startswith("#") or not re.search(r"\d", "".join(values)):
            continue
        # A workbook leaves out the empty cells at the end of a row, and text must not.
        uneven = any(map(is_number, cells[width + count :])) or (separator and len(values) < count)
        early = any(map(is_number, cells[1:width])) and understand(cells[0]).quantity
        meaning = understand(heading)
        if (
            uneven
            and meaning.quantity == "frequency"
            and meaning.unfamiliar
            and cells[:width] != found
        ):
            continue  # It is a setting, as in "Fs [Hz], 256".
        if early or (uneven and meaning.quantity):
            raise SeepError(
                f"{place}: '{excerpt(heading)}' does not have one cell under each of the {count} "
                "frequencies. Give each mode a frequency, and '-' for what else it lacks. With "
                "decimal commas, separate the cells by semicolons."
            )
        columns.append([heading, *values])
    origin = rows[0][0].rpartition(", ")[0]
    return [
        (f"{origin}, column {len(found) + number}" if number else origin, list(cells))
        for number, cells in enumerate(zip_longest(*columns, fillvalue=""))
        if any(cells)
    ]


def _label(cells: list[str]) -> list[str]:
    """The cells before the first number. A heading may itself be one, as the node of a sensor."""
    words = takewhile(lambda cell: not is_number(cell) and cell not in ABSENT - {""}, cells[1:])
    return [cells[0], *words]


def _is_name(heading: Heading) -> bool:
    """Whether a heading can be a sensor's name. "F2" and "Q1" are, beside "f" and "Q"."""
    if not heading.text or heading.unit or heading.position:
        return False
    return heading.text[-1].isdigit() or not (heading.quantity or heading.resembles)


def _heading(understand: Understand, label: list[str], values: list[str]) -> str:
    """A row of cells like "Mode 1" or "2.4 Hz" says itself what it holds."""
    heading = " ".join(label).strip()
    for name, form in ("mode", r"mode ?\d+"), ("frequency", r"[\d.,]+ ?hz"):
        if re.fullmatch(f"(?i)(?:{form})+", "".join(values)) and not understand(heading).quantity:
            return name
    return heading
