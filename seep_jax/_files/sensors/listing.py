"""What the readers of nodes share: their result, and the files that a deck includes."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from jaxtyping import Int

from ..._correlation.geometry import Frames, Points
from ..._errors import SeepError
from ..text import source

MAX_NUMBER = 10**10 - 1  # No format gives a node more than ten digits.


class Listing(NamedTuple):
    """Some nodes in global coordinates, with the axes of their DOFs where those may be turned."""

    numbers: Int[np.ndarray, " nodes"]
    points: Points
    frames: Frames | None = None


class Piece(NamedTuple):
    """A stretch of a file, which begins at this line."""

    path: Path
    line: int
    data: bytes


def pieces(
    path: Path,
    encoding: str | None,
    include: re.Pattern[bytes],
    doubts: list[str],
    outer: tuple[Path, ...] = (),
) -> Iterator[Piece]:
    """A deck in the order that a solver reads it, cut after each line that includes a file.

    Args:
        include: Matches the lines that include a file. Its last group is the name.
        doubts: Gets a warning for each file that is not found. Many hold no nodes.
        outer: The files that include this one, the main deck first.
    """
    data, start, line = source.read_text(path, encoding), 0, 1
    opened = (*outer, path)
    for found in include.finditer(data):
        yield Piece(path, line, data[start : found.end()])
        line += data.count(b"\n", start, found.end())
        start, place = found.end(), f"{path}, line {line}"
        # Nastran continues a long name on further lines.
        name = re.sub(rb"\s*\n\s*", b"", found[found.lastindex or 0]).strip()
        relative = name.decode(errors="replace").replace("\\", "/")
        homes = (opened[0].parent, path.parent, Path())
        file = next(filter(os.path.isfile, (home / relative for home in homes)), None)
        if file is None:
            doubts.append(
                f"{place}: '{source.excerpt(name)}' was not found, so any nodes or coordinate "
                "systems in it are unknown."
            )
        elif any(map(file.samefile, opened)):
            raise SeepError(f"{place}: {file} includes itself. Remove that line.")
        elif file.stat().st_size:
            yield from pieces(file, encoding, include, doubts, opened)
    yield Piece(path, line, data[start:])
