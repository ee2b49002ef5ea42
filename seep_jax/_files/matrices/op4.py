"""Nastran OUTPUT4, binary and text, through pyYeti."""

import re
import struct
from collections import Counter
from functools import partial
from pathlib import Path

import numpy as np

from ..._errors import SeepError
from ..text import source
from .stored import SINGLE_PRECISION, Matrix, Stored, Variable, from_array

_TEXT_HEADER = re.compile(rb"[ \d]{7}\d[ \d-]{7}\d[ \d]{0,16} {6}[ \d]\d {7}[1-4] ?\w")
# A binary file opens with the length of its header record, in 32-bit or 64-bit words.
_BYTE_ORDERS = {struct.pack(order + "i", size): order for order in "<>" for size in (24, 48)}


def recognises(head: bytes) -> bool:
    """Whether a file that starts like this is OUTPUT4."""
    binary = head[:4] in _BYTE_ORDERS and head[:4] in (head[28:32], head[52:56])
    return binary or bool(_TEXT_HEADER.match(head))


def variables(path: Path) -> dict[str, Variable]:
    """The matrices of a file. A name that recurs gets `#2`, `#3` and so on."""
    op4 = source.require("pyyeti.nastran.op4", "nastran", "Nastran OP4 files")
    head = source.read_head(path)[:4]
    long_words = head in _BYTE_ORDERS and 48 in head  # Their "single precision" has 64 bits.
    with source.refusing_damage(path, "an OP4 file"):
        _check_framing(path, source.read_bytes(path))
        # Even "dense" columns omit their leading and trailing zeros, so a small file can stand
        # for a huge matrix. Reading it as sparse keeps the memory in step with the file.
        names, matrices, forms, kinds = op4.load(str(path), into="list", sparse=True)
    found, copies = {}, Counter[str]()
    for name, matrix, form, kind in zip(map(str.upper, names), matrices, forms, kinds, strict=True):
        copies[name] += 1
        key = name if copies[name] == 1 else f"{name}#{copies[name]}"
        single = kind in (1, 3) and not long_words
        found[key] = Variable(matrix.shape, partial(_load, f"{path}:{key}", matrix, form, single))
    return found


def _load(origin: str, matrix: Matrix, form: int, single: bool) -> Stored:
    if form not in (1, 2, 6) and not (form in (3, 8) and matrix.nnz and min(matrix.shape) > 1):
        raise SeepError(
            f"{origin} has form {form}. Write it as a square (1) or symmetric (6) matrix."
        )
    entries = from_array(origin, matrix).matrix
    entries.eliminate_zeros()
    if single:
        # Text shows such values with ten digits, which would pass for their accuracy.
        values = entries.data.view(float)
        exact = values.astype(np.float32).astype(float)
        if np.allclose(exact, values, rtol=1e-9, atol=0):
            values[:] = exact
        else:  # With long words, text has all the digits too.
            single = all(float(f"{value:.9e}") == value for value in values[:1000])
    # Nastran writes a symmetric matrix whole, and rounding leaves it not quite symmetric.
    half = (entries.row <= entries.col).all() or (entries.row >= entries.col).all()
    notes = (f"{origin} {SINGLE_PRECISION}",) if single else ()
    return Stored(origin, entries, "symmetric" if form == 6 and half else None, notes=notes)


def _check_framing(path: Path, data: bytes) -> None:
    """Refuse what pyYeti would pass over.

    It takes a blank line for the end of the file, and would drop the matrices after it. In a binary
    file, each Fortran record has its length before and after it, and pyYeti reads neither.
    """
    order, start = _BYTE_ORDERS.get(data[:4]), 0
    if not order and (blank := re.search(rb"\n[ \t\r]*\n", data.rstrip())):
        raise SeepError(
            f"{source.line_at(path, data, blank.start() + 1)} is blank, which OP4 does not allow. "
            "Remove it."
        )
    while order and (marker := data[start : start + 4]):
        end = start + 4 + struct.unpack(order + "I", marker.ljust(4, b"\xff"))[0]
        if not data.startswith(marker, end):
            raise SeepError(
                f"{path} is cut off or damaged in the record at byte {start:,}. Copy it again, as "
                "a binary file."
            )
        start = end + 4
