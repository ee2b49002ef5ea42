"""The coordinates of a model's nodes, from whichever kind of file has them."""

import os
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..._correlation.geometry import Nodes
from ..._errors import SeepError
from ..._model.inputs import as_numbers
from ..tables.read import is_workbook
from ..targets import uff_axes, uff_records
from ..text import source
from . import abaqus, nastran, tables
from .listing import Listing


def read_nodes(
    path: source.PathLike, encoding: str | None, notes: list[str], doubts: list[str]
) -> Nodes:
    """Read a deck, a universal file or a table. Notes and warnings are added to the two lists."""
    file, data = source.split_name(os.fspath(path))[0], _text(path, encoding)
    if uff_records.START.search(data[:4096]):
        datasets = list(uff_records.datasets(str(file), data))
        listings = [Listing(*each) for each in uff_axes.geometry(datasets, notes)]
    elif abaqus.MARK.search(data):
        listings = abaqus.read(file, encoding, doubts)
    elif nastran.MARK.search(data):
        listings = nastran.read(file, encoding, doubts)
    else:
        listings = [tables.read_nodes(path, encoding, notes)]
    return _joined(str(file), listings)


def given_nodes(points: Mapping[int, ArrayLike]) -> Nodes:
    """The nodes in a user's dictionary. Coordinates that a line or a plane lacks are 0."""
    numbers, table = np.array(list(points)), as_numbers("nodes", list(points.values()))
    table = table[:, None] if table.ndim == 1 else table
    if numbers.dtype.kind not in "iu" or table.ndim != 2 or table.shape[1] > 3 or table.imag.any():
        raise SeepError("`nodes` must map whole numbers to coordinates, as in {7: (0.5, 0, 0)}.")
    table = np.pad(table.real, ((0, 0), (0, 3 - table.shape[1])))
    return _joined("`nodes`", [Listing(numbers, table)])


def is_universal(path: source.PathLike, encoding: str | None) -> bool:
    """Whether this is a universal file."""
    return bool(uff_records.START.search(_text(path, encoding)[:4096]))


def _text(path: source.PathLike, encoding: str | None) -> bytes:
    """The text of a file. A workbook has none."""
    file = source.split_name(os.fspath(path))[0]
    return b"" if is_workbook(file) else source.read_text(file, encoding)


def _joined(origin: str, listings: Sequence[Listing]) -> Nodes:
    if not sum(len(each.numbers) for each in listings):
        raise SeepError(
            f"{origin} defines no nodes. Give the file that has the model's *NODE lines, its GRID "
            "cards or its dataset 15 or 2411."
        )
    listed = np.concatenate([each.numbers for each in listings])
    points = np.vstack([each.points for each in listings])
    numbers, firsts, which = np.unique(listed, return_index=True, return_inverse=True)
    moved = (points != points[firsts][which]).any(axis=1)
    if moved.any():
        raise SeepError(
            f"{origin} puts node {listed[moved][0]} at two places. Give a file in which each "
            "number stands for one node, as it does in the matrices."
        )
    if all(each.frames is None for each in listings):
        return Nodes(numbers, points[firsts])
    frames = [
        np.broadcast_to(np.eye(3) if each.frames is None else each.frames, (len(each.points), 3, 3))
        for each in listings
    ]
    return Nodes(numbers, points[firsts], np.concatenate(frames)[firsts])
