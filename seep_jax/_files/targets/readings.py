"""The columns of a table that describe shapes: readings, their errors and modal masses.

Targets can do without any of these. So a column that cannot be used is left out, and that is said.
"""

import math
from contextlib import suppress
from typing import Any

import numpy as np

from ..._errors import SeepError
from ..tables.cells import Cells
from ..tables.headings import Heading
from ..tables.table import Table
from ..text.source import excerpt
from . import choice
from .checks import Notes
from .named import way_out
from .units import HERTZ, KILOGRAMS, METRES, RATIO, System


def sensor_columns(table: Table, notes: Notes) -> list[int]:
    """The columns of readings: those with a node and a direction, or else those with a name."""
    headings = table.headings
    found = choice.columns_of(table, "shape")
    named = [i for i in found if isinstance(headings[i].position, str)]
    placed = [i for i in found if i not in named]
    # "1X" and "2X" are sensors only beside others that surely are.
    placed = [] if all(headings[i].weak for i in placed) else placed
    named = [i for i in named if _has_digits(table, i)]
    sensors = placed or (named if len(named) > 1 else [])  # One reading is no shape.

    like = [i for i, each in enumerate(headings) if each.resembles == "shape" and not each.side]
    if lost := [i for i in sorted(named + like) if i not in sensors and _has_digits(table, i)]:
        texts = excerpt(", ".join(headings[i].text for i in lost), 100)
        notes.warn(
            f"These look like readings of a shape, but were not used: {texts}. Head all readings "
            "like 'shape 12 z' for node 12 along z, or all like 'shape A1' for a map of sensors. A "
            "complex one stands in one cell, as 0.3-0.1j."
        )
    seen: dict[object, Heading] = {}
    for heading in (headings[i] for i in sensors):
        if (first := seen.setdefault(_key(heading.position), heading)) is not heading:
            raise SeepError(
                f"{table.place}: '{excerpt(first.text)}' and '{excerpt(heading.text)}' could both "
                "be the shape at one position. Remove one."
            )
    moving, turning = _units(headings, sensors)
    if len(moving) > 1 or not turning <= {"rad"}:
        units = " and ".join(sorted(moving | turning))
        notes.warn(
            f"The shapes were not used, because their readings are in {excerpt(units)}. Give all "
            "translations in one unit, and rotations in rad."
        )
        return []
    return sensors


def _has_digits(table: Table, column: int) -> bool:
    cells = (cell for _, cells in table.rows for cell in cells[column:][:1])
    return any(cell.lstrip("(+-.")[:1].isdigit() for cell in cells)


def _key(position: object) -> object:
    return position.casefold() if isinstance(position, str) else position


def _units(headings: list[Heading], sensors: list[int]) -> tuple[set[str], set[str]]:
    """The units that the headings state for translations, and those for rotations."""
    moving: set[str] = set()
    turning: set[str] = set()
    for heading in (headings[i] for i in sensors):
        turns = isinstance(heading.position, tuple) and heading.position[1] in (4, 5, 6)
        if heading.unit:
            (turning if turns or heading.unit == "rad" else moving).add(heading.unit)
    return moving, turning


class Readings:
    """Reads these columns, and records which were `used` and which units they have `stated`.

    Args:
        cells: The table's data.
        witnesses: Columns that have been read already, and so help to tell the decimal mark.
    """

    def __init__(self, cells: Cells, witnesses: list[int], notes: Notes) -> None:
        self.cells, self.witnesses, self.notes = cells, witnesses, notes
        self.table, self.headings, self.rows = cells.table, cells.headings, cells.rows
        self.columns = {(h.quantity, _key(h.position)): i for i, h in enumerate(self.headings)}
        self.used: set[int] = set()
        self.stated = System()

    def shapes(self, sensors: list[int]) -> dict[str, Any]:
        """The fields of `Targets` that describe shapes."""
        self.used.update(sensors)
        positions = [self.headings[index].position for index in sensors]
        shapes = np.array([[self.cells.reading(row, i) for row in self.rows] for i in sensors])
        if np.isnan(shapes).all():
            return {}
        shapes[[self.headings[index].variant == "turned" for index in sensors]] *= -1
        lengths = np.linalg.norm(np.nan_to_num(shapes), axis=0)
        own = np.array([self.errors("shape error", position, lengths) for position in positions])
        errors = np.where(np.isnan(own), self.errors("shape error", None, 1), own)
        (unit,) = _units(self.headings, sensors)[0] or {""}
        self.stated = self.stated._replace(length=METRES.get(unit))
        fields = {
            "shapes": shapes,
            "missing": np.isnan(shapes),
            "shape_error": None if np.isnan(errors).all() else errors,
        }
        if isinstance(positions[0], str):
            return fields | {"names": tuple(positions)}
        return fields | {"positions": np.array(positions)}

    def errors(self, quantity: str, position: Any, sizes: Any, hertz: Any = np.nan) -> Any:
        """Standard deviations as shares of what they belong to; NaN where the table gives none.

        Args:
            sizes: What a number without a unit is divided by.
            hertz: The frequencies, by which a number in their units is divided.
        """
        shares = np.full(len(self.rows), np.nan)
        # A column that is absent, or that holds words or other units, gives no errors.
        with suppress(SeepError, LookupError, ValueError), np.errstate(all="ignore"):
            heading = self.headings[index := self.columns[quantity, _key(position)]]
            values, own = self._numbers(index)
            (unit,) = [*own] or [heading.unit or heading.implied or ""]
            if position and unit == self.headings[self.columns["shape", _key(position)]].unit:
                unit = ""
            scale = RATIO.get(unit) or (HERTZ[unit] / hertz if unit else 1 / sizes)
            # An "error" with a sign, or beside the model's frequencies, says how far those are off.
            is_gap = quantity == "frequency error" and heading.implied
            if min(filter(math.isfinite, values)) > 0 and not (
                is_gap and choice.compares(self.table)
            ):
                shares = scale * values
                self.used.add(index)
                self.notes.append(f"The {quantity}s given were taken as standard deviations.")
        return shares

    def modal_masses(self) -> np.ndarray:
        """The modal mass of each shape; NaN where the table gives none, or 0."""
        absent = np.full(len(self.rows), np.nan)
        found = choice.columns_of(self.table, "modal mass")
        found = [i for i in found if self.headings[i].side != "model"]
        found = [i for i in found if self.headings[i].side] or found
        if not found:
            return absent
        heading = self.headings[found[0]]
        try:
            if len(found) > 1:
                raise choice.rivals(self.table, found)
            masses, own = self._numbers(found[0])
            if own or (masses < 0).any():
                raise SeepError(
                    f"'{excerpt(heading.text)}' must hold positive numbers without a unit. Correct "
                    f"it, or say {way_out('modal mass', None)}."
                )
        except SeepError as error:
            if heading.side == "named":
                raise
            self.notes.warn(f"The modal masses were not used. {error}")
            return absent
        self.used.add(found[0])
        self.stated = self.stated._replace(mass=KILOGRAMS.get(heading.unit or ""))
        return np.where(masses > 0, masses, np.nan)

    def _numbers(self, column: int) -> tuple[np.ndarray, set[str]]:
        """The numbers of a column in which blanks are allowed, and the units in its cells."""
        cells = Cells(self.table, self.rows, [column, *self.witnesses], [])
        values, _, units = zip(
            *(cells.measure(row, column, True) for row in self.rows), strict=True
        )
        return np.array(values), set(filter(None, units))
