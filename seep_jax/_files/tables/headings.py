"""Headings and the units in them."""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

_UNITS = {
    "rad/s": r"rad(?:ian)?s?(?: ?/ ?| per |[ _.·*]?)(?:s(?:ec(?:ond)?)?|time)(?:\^?-1)?|рад/с",
    "ghz": r"ghz|ггц",
    "mhz": r"mhz|мгц",
    "khz": r"khz|кгц",
    "hz": r"hz|hertz|cps|гц|cyc(?:les?)? ?/ ?(?:s|sec|time)",
    "rpm": r"rpm|cpm|(?:1|u|rev|r) ?/ ?min",
    "percent": r"percent(?:age)?|p(?:e|o|ou)r ?ci?ento?|pct|perc|pro[cz]ent|百分[比率]",
}


@dataclass(frozen=True)
class Heading:
    """A heading, understood.

    Attributes:
        text: As the file has it.
        quantity: Such as `mode` or `frequency`; None for a column that is not known.
        unit: The unit that it states.
        implied: The unit that its symbol usually has, which an option may overrule.
        variant: `damped` or `squared` for a frequency; the name of another measure of damping;
            `turned` for a sensor that points against its axis.
        side: `test` or `model`, if it says whose values the column holds.
        doubt: Words that make the numbers something else than the quantity, as in "2 zeta", so
            that the column is not read unless the user names it.
        weak: Whether it only suggests its quantity, so that the table must bear it out.
        position: The node and component of a sensor, or its name.
        unfamiliar: Whether it has words that are not known. They are taken for a remark.
        resembles: A quantity that it mentions without giving it, as "Damping error" does.
    """

    text: str
    quantity: str | None = None
    unit: str | None = None
    implied: str | None = None
    variant: str | None = None
    side: str | None = None
    doubt: str | None = None
    weak: bool = False
    position: tuple[int, int] | str | None = None
    unfamiliar: bool = False
    resembles: str | None = None

    @property
    def last_resort(self) -> bool:
        """Whether it gives its quantity only if no other column does, as "Plant [Hz]"."""
        return self.weak and self.unfamiliar


@dataclass(frozen=True)
class Vocabulary:
    """One kind of table.

    Attributes:
        understand: Reads one heading.
        key: The quantity that a row must name to be the headings.
        noun: What a row stands for, in messages.
        example: A line of headings, in messages.
        numeric: Whether the cells under `key` are numbers.
        optional: Quantities that would go unnoticed if a wrong encoding hid their heading.
        turn: Makes the columns of a sideways table into rows, given its rows and its separator.
        advice: A sentence on what else to do if no row of headings is found.
    """

    understand: Callable[[str], Heading]
    key: str
    noun: str
    example: str
    numeric: bool = False
    optional: frozenset[str] = frozenset()
    turn: Callable[[list[Any], str], list[Any]] | None = None
    advice: str = ""


def split_unit(text: str) -> tuple[str | None, str]:
    """The unit in a heading or a cell, and the rest in lower case without accents."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", text[:200]).replace("k Hz", "kHz")
    text = re.sub(r"(?<![^\W\d_])m Hz", "millihertz", text).replace("²", "^2")
    text = re.sub(r"\^\{(-?\d)\}|<sup>(-?\d)</sup>", r"^\1\2", text)  # Powers in LaTeX and HTML.
    letters = unicodedata.normalize("NFKD", text).casefold().replace("\u2212", "-")
    text = "".join(letter for letter in letters if not "\u0300" <= letter <= "\u036f")
    text = unicodedata.normalize("NFC", text).replace("_", " ").replace("%", " percent ")
    for unit, pattern in _UNITS.items():
        rest, count = re.subn(rf"(?<![^\W\d])(?:{pattern})(?!\w)", " ", text)
        if count:
            return unit, rest.strip()
    return None, text.strip()
