"""Harwell-Boeing and Rutherford-Boeing text, as ANSYS `HBMAT` writes it.

`scipy.io.hb_read` is not used: it refuses symmetric matrices and files with a load vector.
"""

import re
from itertools import accumulate, pairwise

import numpy as np

from ..._errors import SeepError
from ..text import limits, numerals
from ..text.numerals import SPACE
from ..text.source import excerpt
from .stored import Stored, Symmetry, indexed_entries

HEADER = re.compile(
    rb"[^\n]*\n"
    rb"(?P<cards>(?:[ \t]*+\d{1,30}+){4,5})[ \t]*\n"
    rb"(?P<type>[RCIPQ][SUHZR][AE])(?P<sizes>(?:[ \t]+\d{1,30}+){3,4})[ \t]*\n"
    rb"(?P<formats>[ \t]*\([^\n]*)",
    re.IGNORECASE,
)

# Rutherford-Boeing keeps loads, solutions and the like in files of their own, with this header.
SUPPLEMENT = re.compile(
    rb"[^\n]*\n(?:ord|rhs|sln|est|evl|svl|evc|svc|sb[vmp]|ipt|icv|lvl|geo|avl)[^\n]*\n[ \t]*\(",
    re.IGNORECASE,
)

_FORMAT = re.compile(
    rb"\((?:([+-]?\d{1,2})P,?)?(\d{0,3})\(?(?:I|E[SN]|[EDFG])([1-9]\d?)"
    # After the width of an integer, a second number is no count of decimals.
    rb"(?:(?:(?<=I\d)|(?<=I\d\d))\.\d{1,2}|\.(\d{1,2}))?(?:E\d)?\)"
)
_SYMMETRIES: dict[str, Symmetry] = {"S": "symmetric", "H": "hermitian", "Z": "skew"}


def read(origin: str, data: bytes) -> Stored:
    """Read the text of a file that starts with `HEADER` or `SUPPLEMENT`.

    A right-hand side that follows the matrix is skipped.
    """
    header = HEADER.match(data)
    if header is None:
        raise SeepError(
            f"{origin}, line 2: '{excerpt(data.splitlines()[1], 5)}' announces supplementary data "
            "such as a load vector, not a matrix. Give the file of type RSA or RUA."
        )
    kind = header["type"].decode().upper()
    if kind[0] in "PQ" or kind[2] == "E":
        raise SeepError(
            f"{origin}, line 3: type {kind} is a pattern or a set of element matrices. Export the "
            "assembled matrix with its values (type RSA or RUA)."
        )
    order, columns, count = map(int, header["sizes"].split()[:3])
    limits.check_shape(origin, order, columns)
    formats = _FORMAT.findall(header["formats"].upper().replace(b" ", b""))
    if len(formats) < 3:
        raise SeepError(
            f"{origin}, line 4: cannot use the formats '{excerpt(header['formats'])}'. Export the "
            "file with formats like (I14) (I14) (D25.15)."
        )
    _, *cards = map(int, header["cards"].split())
    # The lines at which the pointers, the rows and the values start, and the one after them.
    bounds = list(accumulate(cards[:3], initial=5 if any(cards[3:]) else 4))
    starts, ends = numerals.line_bounds(data)
    if len(cards) < 3 or len(starts) < bounds[-1]:
        raise SeepError(
            f"{origin}, line 2 declares {bounds[-1]:,} lines of matrix, but the file has "
            f"{len(starts):,}. It is cut off or its header is wrong: export it again."
        )
    notes = numerals.check_last_line(origin, data[: ends[bounds[-1] - 1] + 1])
    counts = (order + 1, count, count * (2 if kind[0] == "C" else 1))
    (pointers, locate_pointer, _), (rows, locate, _), (values, _, implied) = (
        _section(origin, data, starts[first:last], ends[first:last], first, size, form)
        for (first, last), size, form in zip(pairwise(bounds), counts, formats, strict=False)
    )
    pointers = numerals.whole_numbers(pointers, 1, count + 1, "column pointer", locate_pointer)
    lengths = np.diff(pointers)
    if pointers[0] != 1 or pointers[-1] != count + 1 or (lengths < 0).any():
        raise SeepError(
            f"{locate_pointer(0)}: the column pointers do not rise from 1 to {count + 1:,}. The "
            "file is damaged: export it again."
        )
    entries = indexed_entries(
        rows,
        np.repeat(np.arange(1, order + 1), lengths),
        values.view(complex) if kind[0] == "C" else values,
        order,
        locate,
    )
    symmetry = _SYMMETRIES.get(kind[1], "general")
    return Stored(origin, entries, symmetry, locate=locate, notes=notes + implied)


def _section(
    origin: str,
    data: bytes,
    starts: np.ndarray,
    ends: np.ndarray,
    skipped: int,
    count: int,
    form: tuple[bytes, ...],
) -> tuple[np.ndarray, numerals.Locator, tuple[str, ...]]:
    """The `count` numbers on the given lines, their places, and notes.

    `form` holds the parts of a Fortran format such as `(1P,4E20.12)`, as `_FORMAT` finds them.
    """
    scale, repeat, width, decimals = (int(number or 0) for number in form)
    repeat = repeat or 1

    def locate(field: int) -> str:
        return f"{origin}, line {skipped + 1 + field // repeat}"

    if count == 0:
        return np.empty(0), locate, ()
    complete, obeyed = len(starts) == -(-count // repeat), False
    used = np.minimum(count - repeat * np.arange(len(starts)), repeat) * width if complete else 0
    if complete and (ends - starts >= used).all():
        # The last column shows whether the numbers are wider than their format says.
        lines = numerals.padded_lines(data, starts, ends, repeat * width + 1)
        fields = lines[:, :-1].reshape(-1, width)[:count]
        after = lines[np.arange(len(lines)), used]
        obeyed = (fields[:, -1] != SPACE).all() and (after == SPACE).all()
    if not obeyed:  # Some programs ignore their own format and separate the numbers by blanks.
        words = data[starts[0] : ends[-1]].split() if complete else []
        if len(words) != count or max(map(len, words)) >= 100:
            raise SeepError(
                f"{locate(0)}: the {len(starts):,} lines from here do not hold the {count:,} "
                "numbers that the header declares. The file is cut off or damaged: export it again."
            )
        fields = np.array(words).view(np.uint8).reshape(count, -1)
        fields[fields == 0] = SPACE

    # To Fortran, a number without a point has the format's decimals, and one without an exponent
    # its scale.
    values = numerals.read_fields(fields, locate)
    shifts = decimals * ~(fields == ord(".")).any(axis=1)
    if scale:
        signs = np.isin(fields[:, 1:], list(b"+-")) & (fields[:, :-1] != SPACE)
        shifts += scale * ~(signs.any(axis=1) | (fields > ord("9")).any(axis=1))
    shifted = np.flatnonzero((shifts != 0) & (values != 0))
    if not len(shifted):
        return values, locate, ()
    if obeyed:  # Powers of ten are exact, and their reciprocals are not.
        values = values / 10.0 ** np.maximum(shifts, 0) * 10.0 ** np.maximum(-shifts, 0)
    first = shifted[0]
    reason = "as its Fortran format implies" if obeyed else "since the file ignores its format"
    note = (
        f"{locate(first)}: '{excerpt(fields[first].tobytes())}' was read as {values[first]:.15g}, "
        f"{reason}."
    )
    return values, locate, (note,)
