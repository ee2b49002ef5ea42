"""MATLAB `.mat` up to version 7.

`scipy.io.loadmat` is used only for version 4. In later ones it trusts the sizes and type codes,
and a wrong one can exhaust the memory or crash the interpreter.

A file is a run of *elements*, each a type code, a length and data. An array is an element that
holds further ones: its flags, its shape, its name, and then its numbers or its fields.
"""

import io
import re
import struct
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import scipy.io
import scipy.sparse as sp

from ..._errors import SeepError
from ..text import limits
from ..text.source import read_bytes, refusing_damage
from .stored import Matrix, Variable

HEADER = re.compile(rb"(?s).{124}(\x00\x01IM|\x01\x00MI)")
"""The start of a file of version 5, 6 or 7."""

_COMPRESSED = 15  # The format's miCOMPRESSED.
_DATA_TYPES = {
    1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8",
}  # fmt: skip
_CLASS, _LOGICAL, _COMPLEX = 0xFF, 0x200, 0x800  # Parts of the flags of an array.
_STRUCT, _SPARSE, _OPAQUE = 2, 5, 17
_NUMERIC = range(_SPARSE, 16)
_Elements = Iterator[tuple[int, memoryview]]


def variables(path: Path) -> dict[str, Variable]:
    """The numeric variables of a file, and the fields of its structs as `struct.field`."""
    found, structs = {}, {}
    with refusing_damage(path, "a MATLAB file"), path.open("rb") as file:
        order = "<" if file.read(128).endswith(b"IM") else ">"
        while tag := file.read(8):
            kind, length = struct.unpack(order + "II", tag)
            start, head = file.tell(), file.read(min(length, 4096))
            if file.seek(start + length) > path.stat().st_size:
                raise ValueError(f"the variable at byte {start - 8:,} runs past the end")
            if kind == _COMPRESSED:
                head = zlib.decompressobj().decompress(head, 4096)[8:]
            flags, shape, name, _ = _open(memoryview(head), order)
            unpack = partial(_unpack, path, name, kind, start, length, order)
            if flags & _CLASS in _NUMERIC and name:
                found[name] = Variable(shape, partial(_load, f"{path}:{name}", unpack, order))
            elif flags & _CLASS == _STRUCT and shape == (1, 1):
                structs[name] = unpack
    for name, unpack in structs.items():
        try:
            with refusing_damage(f"{path}:{name}", "a MATLAB struct"):
                found |= dict(_fields(path, name, *unpack(), order))
        except SeepError:
            # A struct of other things, however large, must not keep the matrices from being read.
            if not found:
                raise
    return found


def old_variables(path: Path) -> dict[str, Variable]:
    """The variables of a version 4 file, which has neither compression nor a signature."""
    # From memory, a read of an absurd length comes back short instead of being allocated.
    with refusing_damage(path, "a MATLAB file"):
        contents = scipy.io.loadmat(io.BytesIO(read_bytes(path)))
    return {
        name: Variable(value.shape, partial(contents.get, name))
        for name, value in contents.items()
        if sp.issparse(value) or (isinstance(value, np.ndarray) and value.dtype.kind in "biufc")
    }


def _unpack(
    path: Path, name: str, kind: int, start: int, length: int, order: str
) -> tuple[memoryview, int]:
    """The contents of the variable at `start`, and the bytes that it takes in the file."""
    body = np.fromfile(path, np.uint8, length, offset=start).data
    if kind != _COMPRESSED:
        return body, length
    _, size = struct.unpack(order + "II", zlib.decompressobj().decompress(body[:4096], 8))
    limits.check_unpacked(f"{path}:{name}", size, length)
    stream = zlib.decompressobj()
    element = stream.decompress(body, size + 16)
    if not stream.eof:  # Only the end of the stream has the checksum.
        raise ValueError(f"{name} does not have its declared size")
    return memoryview(element)[8:], length


def _fields(
    path: Path, name: str, data: memoryview, stored: int, order: str
) -> Iterator[tuple[str, Variable]]:
    """The numeric arrays in an array that may be a struct, at any depth."""
    flags, shape, _, rest = _open(data, order)
    if flags & _CLASS in _NUMERIC:
        yield name, Variable(shape, partial(_load, f"{path}:{name}", lambda: (data, stored), order))
    elif flags & _CLASS == _STRUCT and shape == (1, 1):
        (_, width), (_, names), *values = rest
        (step,) = struct.unpack(order + "i", width)  # The names are padded to one length.
        for field, (_, value) in zip(np.frombuffer(names, f"S{step or 1}"), values, strict=True):
            if len(value):
                field = field.partition(b"\0")[0].decode("latin-1")
                yield from _fields(path, f"{name}.{field}", value, stored, order)


def _load(origin: str, unpack: Callable[[], tuple[memoryview, int]], order: str) -> Matrix:
    """A numeric array. NumPy refuses data that does not fill the shape exactly."""
    data, stored = unpack()
    flags, shape, _, rest = _open(data, order)
    elements = list(rest)
    if flags & _LOGICAL:  # These take one byte each, whatever their type code says.
        elements[-1] = 2, elements[-1][1]
    *parts, values = (np.frombuffer(part, order + _DATA_TYPES[kind]) for kind, part in elements)
    limits.check_unpacked(origin, 8 * values.size, stored)
    if flags & _COMPLEX:
        values = parts.pop() + 1j * values
    values = values.astype(values.dtype.newbyteorder("="))
    if flags & _CLASS != _SPARSE:
        return values.reshape(shape, order="F")
    rows, pointers = parts
    return sp.csc_array((values[: pointers[-1]], rows[: pointers[-1]], pointers), shape, copy=True)


def _elements(data: memoryview, order: str) -> _Elements:
    offset = 0
    while offset < len(data):
        kind, length = struct.unpack_from(order + "II", data, offset)
        if kind >> 16:  # Up to four bytes of data share the tag.
            yield kind & 0xFFFF, data[offset + 4 : offset + 4 + min(kind >> 16, 4)]
            offset += 8
        else:
            if offset + 8 + length > len(data):
                raise ValueError("an array runs past the end of its variable")
            yield kind, data[offset + 8 : offset + 8 + length]
            offset += 8 + length + -length % 8


def _open(data: memoryview, order: str) -> tuple[int, tuple[int, ...], str, _Elements]:
    """The flags, shape and name with which every array starts, and the elements after them."""
    rest = _elements(data, order)
    (flags,) = struct.unpack_from(order + "I", next(rest)[1])
    if flags & _CLASS == _OPAQUE:
        return flags, (), "", rest
    shape = tuple(np.frombuffer(next(rest)[1], order + "i4").tolist())
    return flags, shape, bytes(next(rest)[1]).decode("latin-1"), rest
