"""From a path to clean bytes or text: the one place that unpacks and decodes."""

import codecs
import gzip
import importlib
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType

import numpy as np

from ..._errors import SeepError
from ..._spelling import option
from . import limits

PathLike = str | os.PathLike[str]

ZIP = b"PK\x03\x04"
GZIP = b"\x1f\x8b"
_MARKS = (  # UTF-32 first: its little-endian mark begins with that of UTF-16.
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_LOOKALIKES = {
    "\u2212": "-",
    "\u00a0": " ",
    "\u202f": " ",
    "\u2009": " ",
    "\u200b": "",
    "\ufeff": "",
}


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        with np.printoptions():  # pyYeti changes how NumPy prints, for the whole process.
            return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise SeepError(
            f"Reading {purpose} needs the package {package}. Install it with "
            f"`pip install {package}`, or install seep-jax with its `{extra}` extra."
        ) from error


@contextmanager
def refusing_damage(origin: object, kind: str) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into a message."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except SeepError:
        raise
    except Exception as error:
        detail = excerpt(str(error), 120) or type(error).__name__
        raise SeepError(
            f"{origin} is cut off, damaged or not {kind} ({detail}). Export or copy it again."
        ) from error


def excerpt(text: str | bytes, length: int = 60) -> str:
    """A piece of a file that is safe to print in a terminal."""
    if isinstance(text, bytes):
        text = text[: 8 * length].decode("utf-8", "replace")
    text = " ".join(text[: 8 * length].split())
    shown = "".join(letter if letter.isprintable() else "?" for letter in text[:length])
    return f"{shown}…" if len(text) > length else shown


def line_at(origin: object, data: bytes, offset: int) -> str:
    """The words `FILE, line N` for a position in a text."""
    number = data.count(b"\n", 0, offset) + 1
    return f"{origin}, line {number}"


def split_name(text: str) -> tuple[Path, str | None]:
    """Split `FILE:NAME`, unless the colon belongs to the file's own name."""
    file, colon, name = text.rpartition(":")
    if colon and not os.path.exists(text) and os.path.isfile(file):
        return Path(file), name
    return Path(text), None


def read_head(path: Path) -> bytes:
    """The first bytes of a file, which tell its format."""
    if os.path.exists(path) and not os.path.isfile(path):
        raise SeepError(f"{path} is a folder or a device, not a file. Name the file itself.")
    try:
        with path.open("rb") as file:
            head = file.read(4096)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise SeepError(f"Cannot read {path}: {cause}. Check the path.") from error
    if not head:
        raise SeepError(f"{path} is empty. Export or copy it again.")
    return head


def suffix(path: Path) -> str:
    """The extension in lower case, looking through `.gz`."""
    return Path(path.name.lower().removesuffix(".gz")).suffix


def sibling(path: Path, extension: str) -> Path | None:
    """The file next to `path` that differs from it only in its extension."""
    plain = path.with_suffix("") if path.suffix.lower() == ".gz" else path
    endings = (extension, extension.upper(), extension + ".gz")
    return next(filter(os.path.isfile, map(plain.with_suffix, endings)), None)


def read_text(path: Path, encoding: str | None) -> bytes:
    """A text file with `\\n` line ends, in UTF-8 unless it is in an unnamed 8-bit code page.

    It stays bytes, because matrix files are large and their numbers are ASCII in any case.
    """
    data = read_bytes(path)
    marked = (name for mark, name in _MARKS if data.startswith(mark))
    encoding = next(marked, encoding) or _wide_encoding(data)
    if encoding is not None:
        try:
            data = data.decode(encoding).encode()
        except LookupError as error:
            raise SeepError(
                f"Unknown encoding {encoding!r}. Give {option('encoding')} a name "
                "such as utf-8, utf-16, cp1252 or shift_jis."
            ) from error
        except UnicodeError as error:
            raise SeepError(
                f"{path} is cut off or is not {encoding} text ({error}). Save it as UTF-8, or "
                f"name its encoding with {option('encoding')}."
            ) from error
    if not data.isascii():
        for letter, plain in _LOOKALIKES.items():
            data = data.replace(letter.encode(), plain.encode())
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data.removesuffix(b"\x1a")  # The end-of-file mark of DOS.


def read_bytes(path: Path) -> bytes:
    """A whole file within the limits of size, unpacked if it is gzip."""
    packed = read_head(path).startswith(GZIP)
    stored = path.stat().st_size
    limits.check_unpacked(path, stored, stored)
    if not packed:
        return path.read_bytes()
    with refusing_damage(path, "a gzip file"), gzip.open(path) as file:
        # Measure first, so that a bomb is never held in memory.
        size = 0
        while block := file.read(2**22):
            size += len(block)
            limits.check_unpacked(path, size, stored)
        file.seek(0)
        return file.read()


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 without a mark shows as ASCII with every other byte zero."""
    even, odd = data[0:400:2], data[1:400:2]
    for high, low, name in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if 2 * high.count(0) > len(high) and 0 not in low:
            return name
    return None
