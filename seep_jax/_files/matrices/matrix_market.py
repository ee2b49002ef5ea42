"""Matrix Market, in coordinate and array form.

`scipy.io.mmread` is not used: it reads `1.5D+03` as 1.5, and doubles the off-diagonal entries of
a symmetric file that lists both triangles.
"""

import re
from typing import cast

import numpy as np

from ..._errors import SeepError
from ..text import limits, numerals
from ..text.source import excerpt, line_at
from .stored import Stored, Symmetry, from_array, indexed_entries, is_vector

BANNER = re.compile(rb"\s*%%?\s*MatrixMarket", re.IGNORECASE)

_KIND = re.compile(
    r"matrixmarket ?matrix (?:array|(?P<sparse>coordinate)) "
    r"(?:real|double|integer|unsigned-integer|(?P<complex>complex)) "
    r"(?:general|(?P<symmetry>symmetric|skew-symmetric|hermitian))(?!\S)"
)


def read(origin: str, data: bytes) -> Stored:
    """Read the text of a file that starts with `BANNER`."""
    banner = excerpt(data.lstrip().partition(b"\n")[0], 120)
    if not (kind := _KIND.search(banner.lower())):
        raise SeepError(
            f"{origin}, line 1: '{banner}' does not announce a matrix with values. Export one "
            "whose first line is like '%%MatrixMarket matrix coordinate real symmetric'."
        )
    sparse = bool(kind["sparse"])
    data = numerals.blank_comments(data, b"%")
    line = data.lstrip().partition(b"\n")[0]
    sizes, place = line.split(), line_at(origin, data, data.find(line))
    wanted = ["rows", "columns", "entries"] if sparse else ["rows", "columns"]
    if len(sizes) != len(wanted) or not all(re.fullmatch(rb"\d{1,30}", size) for size in sizes):
        raise SeepError(
            f"{origin} lacks the line with the numbers of {', '.join(wanted)} "
            f"(found '{excerpt(line)}'). Export it again."
        )
    order, across = map(int, sizes[:2])
    vector = not sparse and is_vector((order, across))
    if not vector:
        limits.check_shape(origin, order, across)
    notes = numerals.check_last_line(origin, data)
    data = numerals.blank_start(data, data.find(line) + len(line))
    rows, locate = numerals.read_rows(origin, data), numerals.locator(origin, data)

    symmetry = cast(Symmetry | None, kind["symmetry"] and kind["symmetry"].partition("-")[0])
    skew = symmetry == "skew"
    packed = order * (order - 1 if skew else order + 1) // 2
    count = int(sizes[2]) if sparse else packed if symmetry else order * across
    if len(rows) != count:
        raise SeepError(
            f"{place} declares {count:,} entries, but the file holds {len(rows):,}. "
            "It is cut off or its header is wrong: export it again."
        )
    columns = (2 if sparse else 0) + (2 if kind["complex"] else 1)
    if count and rows.shape[1] != columns:
        raise SeepError(
            f"{locate(0)} has {rows.shape[1]} values, but the first line of the file calls for "
            f"{columns}. Correct that line, or export the file again."
        )
    rows = rows.reshape(count, columns)
    values = rows[:, -2] + 1j * rows[:, -1] if kind["complex"] else rows[:, -1]
    if sparse:
        entries = indexed_entries(rows[:, 0], rows[:, 1], values, order, locate)
        return Stored(
            origin, entries, symmetry, "common", additive=True, locate=locate, notes=notes
        )
    if vector:
        return from_array(origin, values)
    if symmetry is None:
        return Stored(origin, values.reshape(order, order).T, notes=notes)
    matrix = np.zeros((order, order), values.dtype)
    matrix.T[np.triu_indices(order, skew)] = values  # The lower triangle, column by column.
    return Stored(origin, matrix, symmetry, notes=notes)
