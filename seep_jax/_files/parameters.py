"""Reading the table of parameters of `seep calibrate` and `seep redesign`."""

import os
import re
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._errors import SeepError
from .._parametric.parameters import Parameter
from .library import Library
from .model_file import ModelFile
from .parts import read_part
from .tables.cells import ABSENT, Cells, data_rows
from .tables.headings import Heading, Vocabulary, split_unit
from .tables.read import read_table
from .tables.table import Table
from .text.source import PathLike, excerpt, split_name

_QUANTITIES = {
    "name": r"(?:param\w* )?(?:name|label|nom|nombre|bezeichnung)|param\w*|zone|part|group|member",
    "stiffness": r"(?:d|δ|delta )?(?:k ?j?|stiff\w*|steif\w*|raideur)(?: matrix| file| part)?",
    "mass": r"(?:d|δ|delta )?(?:m ?j?|masse?|massenmatrix)(?: matrix| file| part)?",
    "lower": r"(?:low\w*|lo|lb|min\w*|from|unter\w*)(?: bound| limit| value| grenze)?|bound low\w*",
    "upper": r"(?:up\w*|high|hi|ub|max\w*|to|ober\w*)(?: bound| limit| value| grenze)?|bound up\w*",
    "prior": r"prior(?: std| sd| sigma| σ| standard deviation)?|std|sigma|σ",
    "price": r"price|cost|preis|kosten|prix",
    "nominal": r"nominal(?: value)?|nennwert",
    "unit": r"units?|einheit",
    "power": r"power|exponent",
    "exported": r"exported(?: at| with)?",
}
_NUMERIC = ("lower", "upper", "prior", "price", "nominal", "power", "exported")
_EXAMPLE = "name,stiffness,mass,lower,upper"
# A row of the table, by quantity.
Entry = dict[str, Any]


def _understand(text: str) -> Heading:
    unit, rest = split_unit(text)
    phrase = " ".join(re.findall(r"\w+", rest))
    found = (name for name, pattern in _QUANTITIES.items() if re.fullmatch(pattern, phrase))
    return Heading(text, next(found, None), unit)


_VOCABULARY = Vocabulary(_understand, "name", "parameter", _EXAMPLE)


def read_parameters(
    path: PathLike, model: ModelFile, model_path: PathLike | None, encoding: str | None
) -> tuple[list[Parameter], tuple[str, ...]]:
    """The parameters, with their matrices on the rows of `model`, and notes.

    A bare name is a matrix in `model_path`. A file is looked for beside the table first.
    """
    table = read_table(path, encoding, _VOCABULARY)
    notes = list(table.notes)
    columns = _columns(table, notes)
    rows = data_rows(table, [], notes)
    cells = Cells(table, rows, [columns[name] for name in _NUMERIC if name in columns], notes)
    folder = split_name(os.fspath(path))[0].parent
    library = Library(None if model_path is None else Path(model_path), encoding, folder)
    by_name: dict[str, list[Entry]] = {}
    for row in rows:
        place, texts = row
        if not (name := texts[columns["name"]]):
            raise SeepError(f"{place}: the parameter has no name. Give it one, or remove the row.")
        entry: Entry = {"place": place}
        for quantity, at in columns.items():
            if texts[at].lower() in ABSENT:
                continue
            try:
                entry[quantity] = cells.number(row, at) if quantity in _NUMERIC else texts[at]
            except SeepError as error:
                if quantity not in ("nominal", "price"):
                    raise
                notes.append(f"A {quantity} value was not used. {error}")
        by_name.setdefault(name, []).append(entry)
    parameters = []
    for name, entries in by_name.items():
        try:
            parameters.append(_parameter(name, entries, library, model, notes))
        except SeepError as error:
            raise SeepError(f"{entries[0]['place']}: {error}") from error
    return parameters, tuple(dict.fromkeys(notes))


def _parameter(
    name: str, entries: list[Entry], library: Library, model: ModelFile, notes: list[str]
) -> Parameter:
    """One parameter from its rows, of which there is one for each power."""
    powers = [entry.get("power", 1) for entry in entries]
    if len(set(powers)) < len(powers):
        raise SeepError(
            f"Two parameters are called {name!r}. Give each a name of its own, or give each row of "
            "one parameter its own power."
        )
    shared: Entry = {}
    for entry in entries:
        for quantity in entry.keys() & {"lower", "upper", "prior", "price", "nominal", "unit"}:
            if shared.setdefault(quantity, entry[quantity]) != entry[quantity]:
                raise SeepError(f"The rows of {name!r} differ under '{quantity}'. State it once.")
    lower, upper = Parameter.bounds
    if not {"lower", "upper"} <= set(shared):
        notes.append(f"Bounds that the table does not give were taken as {lower} and {upper}.")
    bounds = shared.pop("lower", lower), shared.pop("upper", upper)
    for role, letter in (("stiffness", "K"), ("mass", "M")):
        parts = {}
        for power, entry in zip(powers, entries, strict=True):
            if role in entry:
                parts[power], said = read_part(library, entry[role], role, model)
                notes += said
        exported = [entry.get("exported") for entry in entries if role in entry]
        if any(value is not None for value in exported):
            parts = _from_exports(parts, exported, shared.get("nominal"), getattr(model, letter))
        shared[letter] = parts or None
    return Parameter(name, bounds=bounds, **shared)


def _from_exports(
    exports: dict[float, Any], values: list[float | None], nominal: float | None, own: Any
) -> dict[float, Any]:
    """The parts, by power, that turn the model's `own` matrix into each of those exported."""
    ratios = np.array(values, float) / (nominal or np.nan)
    if not (ratios > 0).all() or len({1, *ratios}) <= len(ratios):
        raise SeepError(
            "Exports need a nominal value, and each row a different positive value under "
            "'exported at' that is not the nominal one."
        )
    changes = [matrix - sp.csr_array(own) for matrix in exports.values()]
    mixtures = np.linalg.pinv(ratios[:, None] ** list(exports) - 1)
    return {
        power: sum(weight * change for weight, change in zip(row, changes, strict=True))
        for power, row in zip(exports, mixtures, strict=True)
    }


def _columns(table: Table, notes: list[str]) -> dict[str, int]:
    columns: dict[str, int] = {}
    for index, heading in enumerate(table.headings):
        if heading.quantity in columns:
            first = table.headings[columns[heading.quantity]].text
            raise SeepError(
                f"{table.place}: the columns '{excerpt(first)}' and '{excerpt(heading.text)}' "
                f"could both be the {heading.quantity}. Remove one."
            )
        if heading.quantity:
            columns[heading.quantity] = index
    if not columns.keys() & {"mass", "stiffness"}:
        raise SeepError(
            f"{table.place}: no column names a stiffness or a mass. Head the table '{_EXAMPLE}'."
        )
    if unused := [each.text for each in table.headings if each.text and not each.quantity]:
        notes.append(f"Unused columns of the parameters: {excerpt(', '.join(unused), 200)}.")
    return columns
