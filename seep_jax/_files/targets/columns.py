"""From the cells of a table to targets: mode numbers, frequencies and damping in their units."""

import math
import re
from typing import Any

import numpy as np

from ..._correlation.measured import Targets
from ..._errors import SeepError
from ..._spelling import option
from ..tables.cells import REAL, Cells, data_rows
from ..tables.table import Row, Table
from ..text.source import excerpt
from . import checks, choice
from .checks import Notes
from .named import Named, way_out
from .readings import Readings, sensor_columns
from .units import SCALES, System, Units

_AGREEMENT = 2e-3  # Beyond their rounding: people convert with 6.28.
_NEAR = 2  # No model that is worth updating is off by this factor in every frequency.
_MAX_MODE = 1e9  # No model has more modes, and this still fits an integer of 32 bits.
_MODE = re.compile(rf"(?:mode ?|#)?\+?({REAL})")
_COMPLEX = re.compile(r"(?i).*\d\.? ?[ij]\)?")
_TO_RATIO = {
    "loss factor": lambda eta: eta / 2,
    "quality factor": lambda q: 1 / (2 * q) if q else math.inf,
    "logarithmic decrement": lambda delta: delta / math.hypot(2 * math.pi, delta),
}


def read(table: Table, chosen: Named, units: Units) -> tuple[Targets, System]:
    """Interpret a table. Also return the units that it states for its shapes and modal masses."""
    notes, headings = Notes(table.notes), table.headings
    frequencies = choice.frequency_columns(table, notes)
    dampings = choice.damping_columns(table, frequencies[0])
    sensors = sensor_columns(table, notes)
    modes = choice.columns_of(table, "mode")
    keys = [index for index in modes if not headings[index].unfamiliar]
    rows = data_rows(table, keys + frequencies, notes)
    reader = _Reader(table, rows, frequencies + dampings + sensors, notes)

    frequency, hertz = reader.agreed(frequencies, units.frequency, "hz")
    ratios = np.full(len(rows), np.nan)
    if dampings:
        damping, ratios = reader.agreed(dampings, units.damping, "ratio")
        if measure := headings[damping].variant:
            ratios = np.array([_TO_RATIO[measure](value) for value in ratios.tolist()])
            notes.append(f"The {measure} was converted to a damping ratio.")
    elif "damping" not in chosen:
        ratios = reader.decay(frequency)
    for (place, _), one, ratio in zip(rows, hertz, ratios, strict=True):
        checks.check_mode(place, one, ratio)
    if headings[frequency].variant == "damped":
        # The size of a complex frequency is the undamped one already.
        is_real = [not _COMPLEX.fullmatch(cells[frequency]) for _, cells in rows]
        hertz = np.where(is_real, hertz / np.sqrt(1 - np.nan_to_num(ratios) ** 2), hertz)
        notes.append("Damped frequencies were divided by √(1 − ζ²) where ζ is given.")

    readings = Readings(reader, [frequency, *dampings], notes)
    written = np.array([reader.written(row, frequency)[0] for row in rows])
    for index in choice.overlooked(table, frequency):
        reader.check_neighbour(index, frequency, written)
    found: dict[str, Any] = {
        "frequency_error": readings.errors("frequency error", None, written, hertz),
        "modal_mass": readings.modal_masses(),
    }
    fields = readings.shapes(sensors) if sensors else {}
    fields |= {name: values for name, values in found.items() if not np.isnan(values).all()}
    numbers = reader.mode_numbers(modes)
    choice.account(table, reader.used | readings.used, not np.isnan(ratios).all(), notes)
    return Targets(numbers, hertz, ratios, **fields, **notes.fields()), readings.stated


class _Reader(Cells):
    """Reads whole columns of a table of targets, and records which were used."""

    notes: Notes

    def __init__(self, table: Table, rows: list[Row], columns: list[int], notes: Notes) -> None:
        super().__init__(table, rows, columns, notes)
        self.used: set[int] = set()

    def agreed(self, columns: list[int], given: str | None, usual: str) -> tuple[int, np.ndarray]:
        """Which of a quantity's columns in different units to take, and its values."""
        units = dict.fromkeys(columns, given)
        if len(columns) > 1:
            # Beside a column in rad/s, one without a unit is in hertz if they then agree.
            units = {
                i: self.headings[i].unit or self.headings[i].implied or given or usual
                for i in columns
            }
        columns = sorted(columns, key=lambda index: units[index] != "hz")
        read = [[self._value(row, index, units[index]) for row in self.rows] for index in columns]
        values, rounding = np.transpose(read, (2, 0, 1))
        finest = np.nansum(rounding / np.where(values, abs(values), 1), axis=1).argmin()
        gaps, slack = abs(values - values[finest]), _AGREEMENT * abs(values[finest])
        wrong = gaps > slack + rounding + rounding[finest]
        wrong |= np.isnan(values) != np.isnan(values[0])
        if wrong.any():
            place = self.rows[wrong.any(axis=0).argmax()][0]
            raise choice.rivals(self.table, columns, f", and differ in {place}")
        chosen = finest if (gaps[0] > slack).any() else 0
        self.used.add(columns[chosen])
        return columns[chosen], values[chosen]

    def written(self, row: Row, column: int) -> tuple[float, float, str | None]:
        """As `measure`, but with the root of a square, and the size of a complex frequency."""
        heading = self.headings[column]
        if heading.quantity == "frequency" and _COMPLEX.fullmatch(row[1][column]):
            return abs(self._complex_frequency(row, column)), 0, None
        value, rounding, unit = self.measure(row, column, blank=heading.quantity == "damping")
        if heading.variant == "squared" and value > 0:
            self.notes.append(f"'{excerpt(heading.text)}' was read as the square of a frequency.")
            return math.sqrt(value), rounding / (2 * math.sqrt(value)), unit
        return value, rounding, unit

    def _complex_frequency(self, row: Row, column: int) -> complex:
        """COMSOL's form, λ/i: the real part is the damped frequency, and the imaginary is decay."""
        value, heading = self.reading(row, column), self.headings[column]
        # Where the imaginary part is the larger, the number is more likely λ itself.
        if value.real <= abs(value.imag) or heading.variant == "squared":
            raise SeepError(
                f"{row[0]}: '{excerpt(row[1][column])}' under '{excerpt(heading.text)}' is not a "
                "frequency with a smaller imaginary part for its decay. Give the frequency and the "
                "damping ratio in two columns, or leave the mode out."
            )
        return value

    def decay(self, column: int) -> np.ndarray:
        """The damping ratios that complex frequencies give, and NaN for real ones."""
        ratios = np.full(len(self.rows), np.nan)
        for index, row in enumerate(self.rows):
            if _COMPLEX.fullmatch(row[1][column]):
                value = self._complex_frequency(row, column)
                ratios[index] = value.imag / abs(value) or np.nan
        if np.isfinite(ratios).any():
            self.notes.append("The imaginary part of a frequency was read as its decay.")
        if (ratios < 0).any():
            self.notes.warn(
                f"{self.rows[np.nanargmin(ratios)][0]}: the negative imaginary part was read as "
                "growth, as COMSOL means it. If this mode decays, change the sign."
            )
        return ratios

    def _value(self, row: Row, column: int, given: str | None) -> tuple[float, float]:
        """A frequency in hertz, or a measure of damping as a plain ratio, and its rounding."""
        heading, cell = self.headings[column], row[1][column]
        kind = heading.quantity or ""
        value, rounding, own = self.written(row, column)
        if math.isnan(value):
            return value, rounding
        scales, example, name = SCALES[kind], choice.EXAMPLES[kind], f"{kind}_unit"
        first, second, *_ = scales
        where = f"{row[0]}: '{excerpt(cell)}' under '{excerpt(heading.text)}'"
        overruled = heading.side == "named" and given and heading.unit not in scales
        stated = [own, None if overruled else heading.unit, given]
        units = list(dict.fromkeys(filter(None, stated)))
        if foreign := [unit for unit in units if unit not in scales]:
            leave = f" To leave it out, say {way_out(kind, None)}." if kind == "damping" else ""
            raise SeepError(
                f"{where} has the unit or measure '{excerpt(foreign[0])}', which cannot be "
                f"converted. Convert the numbers, and head them {example}. If they need no "
                f"conversion, say {way_out(kind, heading.text)} and {option(name, first)}.{leave}"
            )
        if len(units) > 1:
            raise SeepError(
                f"{where} is said to be both in {units[0]} and in {units[1]}. Correct the file, "
                f"or leave out {option(name)}."
            )
        unit = units[0] if units else heading.implied
        if unit is None and value:
            raise SeepError(
                f"{where} has no unit: it could be {first} or {second}. Say {option(name, first)} "
                f"or {option(name, second)}, or head it {example}. If this is not the {kind}, "
                f"say {way_out(kind, None if kind == 'damping' else 'NAME')}."
            )
        if not units and unit == "rad/s" and heading.unfamiliar and heading.variant != "squared":
            self.notes.warn(
                f"'{excerpt(heading.text)}' was read as ω in rad/s, though not all of its words "
                f"are known. If that is right, say {option(name, unit)}. If it is a square, head "
                "it 'omega^2'."
            )
        elif not units and unit == "rad/s":
            self.notes.append(f"'{excerpt(heading.text)}' was read in rad/s.")
        scale = scales.get(unit or "", 1)
        # Dividing keeps 1.5 % the same double as 0.015.
        return value / 100 if unit == "percent" else value * scale, rounding * scale

    def check_neighbour(self, column: int, frequency: int, written: np.ndarray) -> None:
        """Refuse a column such as "Measured" that can hold the frequencies too, or warn of it."""
        taken, other = self.headings[frequency], self.headings[column]
        try:
            cells = Cells(self.table, self.rows, [column, frequency], [])
            factors = [cells.measure(row, column, True)[0] for row in self.rows] / written
        except SeepError:
            factors = np.ones(1)
        is_near = ((factors > 1 / _NEAR) & (factors < _NEAR)).any()
        # Whole numbers under "Test" may count the runs.
        has_fractions = not all(map(str.isdigit, choice.numbers_in(self.table, column)))
        message = (
            f"{self.table.place}: '{excerpt(taken.text)}' stands beside '{excerpt(other.text)}', "
            "which may hold the measured frequencies. Name the column to aim for, as with "
            f"{way_out('frequency', other.text)}."
        )
        if taken.side == "model" or (is_near and has_fractions):
            raise SeepError(message)
        if is_near or has_fractions:
            self.notes.warn(message)

    def mode_numbers(self, columns: list[int]) -> np.ndarray | None:
        """The numbers in the best of these columns: the model's, as they count its modes."""
        numbers = {index: self._whole_numbers(index) for index in columns}
        ranks = {
            index: self._rank_of_mode(index)
            for index in columns
            if self._bears_out(index, numbers[index])
        }
        if not ranks:
            for index in columns:
                if all(numbers[index]) and len(set(numbers[index])) == len(self.rows):
                    text = self.headings[index].text
                    self.notes.append(
                        f"'{excerpt(text)}' does not count 1, 2, 3, so it was not taken for the "
                        f"mode numbers. If it holds them, say {way_out('mode', text)}."
                    )
            self._warn_of_unknown_numbers()
            return None
        column, *equals = (index for index in ranks if ranks[index] == min(ranks.values()))
        if differing := [index for index in equals if numbers[index] != numbers[column]]:
            raise choice.rivals(self.table, [column, *differing])
        if 0 in numbers[column]:
            place, cells = self.rows[numbers[column].index(0)]
            raise SeepError(
                f"{place}: the mode is '{excerpt(cells[column])}', but must be a whole number "
                "from 1. Correct it, or leave the mode out. If the column holds no mode numbers, "
                f"say {way_out('mode', None)}."
            )
        self.used.add(column)
        return checks.distinct_numbers([place for place, _ in self.rows], numbers[column])

    def _warn_of_unknown_numbers(self) -> None:
        """Mode numbers stand first, so a word of another language there may head them.

        If they count 1, 2, 3, they say no more than the order of the rows does.
        """
        heading, numbers = self.headings[0], self._whole_numbers(0)
        is_unknown = heading.unfamiliar and not (heading.quantity or heading.unit)
        if not is_unknown or heading.resembles not in (None, "mode"):
            return
        are_distinct = all(numbers) and len(set(numbers)) == len(numbers)
        if are_distinct and numbers != list(range(1, len(numbers) + 1)):
            self.notes.warn(
                f"'{excerpt(heading.text)}' was not taken for the mode numbers. If it holds them, "
                f"say {way_out('mode', heading.text)}."
            )

    def _whole_numbers(self, column: int) -> list[int]:
        """The mode number in each cell, or 0 where it has none."""
        matches = (_MODE.fullmatch(row[1][column].lower().replace(",", ".")) for row in self.rows)
        values = (float(match[1]) if match else 0 for match in matches)
        return [int(value) if value < _MAX_MODE and not value % 1 else 0 for value in values]

    def _bears_out(self, column: int, numbers: list[int]) -> bool:
        """Whether the cells confirm a heading that may mean something else."""
        heading = self.headings[column]
        if heading.weak:
            return numbers == list(range(1, len(numbers) + 1))
        return not heading.unfamiliar or (all(numbers) and len(set(numbers)) == len(numbers))

    def _rank_of_mode(self, column: int) -> tuple[int, ...]:
        heading = self.headings[column]
        return (
            heading.side != "model",
            heading.side == "test" or heading.unfamiliar,
            heading.weak or "mod" not in heading.text.lower(),
            heading.unfamiliar,
            "index" in heading.text.lower(),  # Beside "No.", it counts the rows.
        )
