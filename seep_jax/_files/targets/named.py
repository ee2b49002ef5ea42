"""The user's own choice of columns, which overrules what the headings seem to say."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

from ..._errors import SeepError
from ..._spelling import option
from ..tables.headings import Heading, Vocabulary, split_unit
from ..text.source import excerpt
from . import sideways
from .headings import understand, understand_as

_QUANTITIES = ("mode", "frequency", "damping", "modal mass")

Named = dict[str, str | None]
"""For some quantities, the heading or the number of the column, or None if there is none."""


def parse(columns: Mapping[str, str | int | None] | None) -> Named:
    """Check the argument `columns` of `read_targets`."""
    if not isinstance(columns, Mapping | None):
        raise SeepError(f"columns is {columns!r}. Write it like {way_out('frequency')}.")
    named: Named = {}
    for kind, name in (columns or {}).items():
        quantity = str(kind).lower().replace("_", " ")
        if quantity not in _QUANTITIES:
            raise SeepError(
                f"Unknown kind of column {kind!r}. Name the mode, frequency, damping or "
                f"modal_mass, as in {way_out('frequency')}."
            )
        named[quantity] = None if str(name).lower() == "none" else str(name)
    if named.get("frequency", "") is None:
        raise SeepError(f"Targets need frequencies. Name their column with {way_out('frequency')}.")
    return named


def way_out(quantity: str, name: str | None = "NAME") -> str:
    """The option that names a column, for a message."""
    return option("columns", {quantity.replace(" ", "_"): name and excerpt(name, 200)})


def vocabulary(named: Named) -> Vocabulary:
    """The vocabulary by which a table of targets is found. `apply` then settles its headings."""
    wanted = {_plain(name): quantity for quantity, name in named.items() if name}
    by_number = (named.get("frequency") or "").isdecimal()

    def read(text: str) -> Heading:
        if quantity := wanted.get(_plain(text)) or wanted.get(_without_unit(text)):
            return understand_as(quantity, text)
        heading = understand(text)
        if by_number and text and not heading.quantity:  # Any row of words may be the headings.
            return Heading(text, "frequency", weak=True)
        return heading

    advice = (
        " An error, a period or a bandwidth is no frequency. If a column does hold the "
        f"frequencies, name it with {way_out('frequency')}."
    )
    if name := named.get("frequency"):
        advice = f" No heading is '{excerpt(name)}'."
    return Vocabulary(
        read,
        "frequency",
        "mode",
        "mode,frequency_hz,damping_ratio",
        numeric=True,
        optional=frozenset(["mode", "damping"]) - named.keys(),
        turn=partial(sideways.turn, read),
        advice=advice,
    )


def apply(named: Named, headings: list[Heading], place: str) -> list[Heading]:
    """The headings, with each named quantity in its own column and in no other."""
    chosen: dict[int, str] = {}
    for quantity, name in named.items():
        if name is None:
            continue
        index = _find(quantity, name, headings, place)
        if chosen.setdefault(index, quantity) != quantity:
            raise SeepError(
                f"{place}: '{excerpt(headings[index].text)}' is named as both the {chosen[index]} "
                f"and the {quantity}. Name one column for each."
            )
    settled = []
    for index, heading in enumerate(headings):
        if index in chosen:
            # It outranks every other column, as the test's does.
            heading = replace(understand_as(chosen[index], heading.text), side="named")
        elif (heading.quantity or heading.resembles) in named:
            is_model = (heading.quantity, heading.side) == ("frequency", "model")
            heading = heading if is_model else Heading(heading.text)
        settled.append(heading)
    return settled


def _find(quantity: str, name: str, headings: list[Heading], place: str) -> int:
    """The column that has this heading, with or without its unit, or else this number."""
    texts = [heading.text for heading in headings]
    for form in (str, _plain, _without_unit):
        wanted = name if form is str else _plain(name)
        found = [index for index, text in enumerate(texts) if form(text) == wanted]
        if len(found) == 1:
            return found[0]
        if found:
            raise SeepError(
                f"{place}: {len(found)} columns are headed '{excerpt(name)}'. Give the number of "
                f"the right one, as in {way_out(quantity, str(found[-1] + 1))}."
            )
    if name.isdecimal() and 1 <= int(name) <= len(texts):
        return int(name) - 1
    raise SeepError(
        f"{place}: no column is called '{excerpt(name)}'. For the {quantity}, name one of these: "
        f"{excerpt(', '.join(filter(None, texts)), 200)}."
    )


def _plain(text: str) -> str:
    return " ".join(text.casefold().split())


def _without_unit(text: str) -> str:
    """A heading without its last word, if that is a unit: it may come from a row of its own."""
    *words, last = text.split() or [""]
    unit, rest = split_unit(last)
    return _plain(" ".join(words) if unit and not rest.strip("[]() ") else text)
