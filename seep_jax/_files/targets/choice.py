"""Choosing the column of a table that gives each quantity.

If only one column can give it, that one is read. If several can and their headings do not say
which is wanted, the table is refused, and the user is told how to name one.
"""

from ..._errors import SeepError
from ..tables.headings import Heading
from ..tables.table import Table, is_number
from ..text.source import excerpt
from .checks import Notes
from .named import way_out
from .units import SCALES

EXAMPLES = {
    "frequency": "'Frequency [Hz]' or 'Frequency [rad/s]'",
    "damping": "'Damping [%]', 'Damping ratio', 'Loss factor' or 'Log decrement'",
}
# A value is wanted as the test found it. The user's choice has the side "named".
_SIDES = ("named", "test", None, "model")


def frequency_columns(table: Table, notes: Notes) -> list[int]:
    """The column of the frequencies, or several in different units."""
    found = _best(table, columns_of(table, "frequency"))
    if (taken := table.headings[found[0]]).side == "model":
        notes.append(f"'{excerpt(taken.text)}' was taken to hold the targets.")
    return found


def damping_columns(table: Table, frequency: int) -> list[int]:
    """Likewise for the damping. The model's own is no target beside the test's frequencies."""
    headings = table.headings
    found = [
        index
        for index in columns_of(table, "damping")
        if numbers_in(table, index) or not (headings[index].unfamiliar or headings[index].doubt)
    ]
    if headings[frequency].side != "model":
        # "Nominal damping" is the model's only in a table that compares the model with a test.
        found = [
            index
            for index in found
            if headings[index].side != "model" or (headings[index].weak and not compares(table))
        ]
    return _best(table, found) if found else []


def compares(table: Table) -> bool:
    """Whether a table has the model's frequencies."""
    return any((each.quantity, each.side) == ("frequency", "model") for each in table.headings)


def columns_of(table: Table, quantity: str) -> list[int]:
    """The columns that can give a quantity."""
    return [index for index, each in enumerate(table.headings) if each.quantity == quantity]


def numbers_in(table: Table, column: int) -> list[str]:
    """Those cells of a column that hold a number."""
    return [cell for _, cells in table.rows for cell in cells[column:][:1] if is_number(cell)]


def _best(table: Table, columns: list[int]) -> list[int]:
    """Of several columns, the test's; then those to convert least. These differ in their units."""

    def rank(index: int) -> tuple[int, ...]:
        heading, numbers = table.headings[index], numbers_in(table, index)
        return (
            heading.unfamiliar and not numbers,  # As under "Frequency source".
            heading.last_resort,
            _SIDES.index(heading.side),
            heading.doubt is not None,
            heading.weak,
            heading.variant is not None,
            heading.unit not in (None, *SCALES[heading.quantity or ""]),
            # Beside a complex frequency, COMSOL lists its real part.
            not any(number.endswith(("i", "j")) for number in numbers),
        )

    ranks = {index: rank(index) for index in columns}
    best = [index for index in columns if ranks[index] == min(ranks.values())]
    # A column that repeats another is no rival. COMSOL lists the frequency twice.
    copies: dict[tuple[object, ...], int] = {}
    for index in best:
        cells = (tuple(cells[index:][:1]) for _, cells in table.rows)
        copies.setdefault((table.headings[index].text, *cells), index)
    found = list(copies.values())
    headings = [table.headings[index] for index in found]
    if len({heading.unit or heading.implied for heading in headings}) < len(found):
        raise rivals(table, found)
    if headings[0].doubt:
        raise _something_else(table, headings[0])
    return found


def _something_else(table: Table, heading: Heading) -> SeepError:
    quantity = heading.quantity or ""
    meaning, leave = "frequencies", ""
    if quantity == "damping":
        meaning, leave = "damping ratios", f" To leave it out, say {way_out(quantity, None)}."
    return SeepError(
        f"{table.place}: '{excerpt(heading.text)}' may name something else than the {quantity}, "
        f"because of '{excerpt(heading.doubt or '')}'. If its numbers are plain {meaning}, say "
        f"{way_out(quantity, heading.text)}. Otherwise convert them, and head them like "
        f"{EXAMPLES[quantity]}.{leave}"
    )


def overlooked(table: Table, frequency: int) -> list[int]:
    """The columns that may hold the test's frequencies, if the one taken may be the model's."""
    taken = table.headings[frequency]

    def may_be_tested(heading: Heading) -> bool:
        if heading.quantity == "frequency":
            return taken.side == "model" and heading.side != "model"
        if heading.quantity or heading.resembles:
            return False
        if heading.side == "test":
            return heading.unit != "percent"
        return taken.side == "model" and heading.unfamiliar and heading.unit == taken.unit == "rpm"

    if taken.side in ("named", "test"):
        return []
    return [
        i for i, each in enumerate(table.headings) if may_be_tested(each) and numbers_in(table, i)
    ]


def rivals(table: Table, columns: list[int], fact: str = "") -> SeepError:
    """The refusal of two columns for one quantity."""
    first, second = (table.headings[index] for index in columns[:2])
    name = str(columns[1] + 1) if first.text == second.text else second.text
    return SeepError(
        f"{table.place}: '{excerpt(first.text)}' and '{excerpt(second.text)}' could both be the "
        f"{first.quantity}{fact}. Name the right one, as with "
        f"{way_out(first.quantity or '', name)}."
    )


def account(table: Table, used: set[int], has_damping: bool, notes: Notes) -> None:
    """Say which unfamiliar columns were read and which columns were not. Warn of lost damping."""
    unused = [each for index, each in enumerate(table.headings) if index not in used and each.text]
    for index, heading in enumerate(table.headings):
        text = excerpt(heading.text)
        if index in used:
            if heading.unfamiliar:
                notes.append(f"The {heading.quantity} was read from the column '{text}'.")
            continue
        is_damping = "damping" in (heading.quantity, heading.resembles)
        if has_damping:  # Its heading tells a column of errors or of the model's from the one read.
            lost = heading.quantity == "damping" and heading.unfamiliar and heading.side != "model"
        else:  # A word of another language may be all that stands before the unit.
            is_unknown = heading.unfamiliar and not (heading.quantity or heading.resembles)
            lost = is_damping or (is_unknown and heading.unit == "percent")
        if lost and numbers_in(table, index):
            notes.warn(
                f"'{text}' was not taken for the damping to aim for. If it is that, say "
                f"{way_out('damping', heading.text)}."
            )
    if unused:
        texts = ", ".join(heading.text for heading in unused)
        notes.append(f"Headings that were not used: {excerpt(texts, 200)}.")
