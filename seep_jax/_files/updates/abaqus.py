"""Abaqus `*MATRIX INPUT` with `*MATRIX ASSEMBLE`. Its 20 characters hold about 15 digits."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import scipy.sparse as sp

from ..matrices.stored import Stored, labelled_entries
from .change import Change, is_symmetric
from .fields import real_field
from .solver_format import SolverFormat, placed

FILE = "update_abaqus.inp"
_ROLES = {"M": "MASS", "D": "VISCOUS DAMPING", "K": "STIFFNESS"}
_BLOCK = re.compile(r"^\*MATRIX INPUT, NAME=SEEP_(.), TYPE=(\w+)\n([^*]*)", re.MULTILINE)


def deck_lines(change: Change, deck: Path | None) -> Iterator[str]:
    yield "** Before the first *STEP, in a deck without parts and instances:"
    yield f"*INCLUDE, INPUT={FILE}"
    yield "** Mode-based steps take these matrices only with the SIM architecture."
    if not all(map(is_symmetric, change.matrices.values())):
        yield "** The update is unsymmetric: use *COMPLEX FREQUENCY, and UNSYMM=YES."


def text(change: Change) -> Iterator[str]:
    places = [f"{node}, {dof}" for node, dof in change.labels.tolist()]
    if change.extra_nodes:
        yield "*NODE, NSET=SEEP_NODES\n"
        yield from (f"{node}, 0., 0., 0.\n" for node in change.extra_nodes)
    for letter, matrix in change.matrices.items():
        symmetric = is_symmetric(matrix)
        kind = "SYMMETRIC" if symmetric else "UNSYMMETRIC"
        yield f"*MATRIX INPUT, NAME=SEEP_{letter}, TYPE={kind}\n"
        entries = (sp.tril(matrix) if symmetric else matrix).tocsr().tocoo()
        for row, column, value in zip(*entries.coords, entries.data.tolist(), strict=True):
            yield f"{places[row]}, {places[column]}, {real_field(value, 20)}\n"
    roles = ", ".join(f"{_ROLES[letter]}=SEEP_{letter}" for letter in change.matrices)
    yield f"*MATRIX ASSEMBLE, {roles}\n"


def read(path: Path, change: Change) -> dict[str, sp.sparray]:
    matrices = {}
    for letter, kind, lines in _BLOCK.findall(path.read_text("utf-8")):
        table = np.loadtxt(lines.splitlines(), delimiter=",", ndmin=2)
        places = table[:, :4].astype(np.int64)
        entries, labels = labelled_entries(places[:, :2], places[:, 2:], table[:, 4])
        matrices[letter] = placed(Stored(FILE, entries, kind.lower(), labels=labels), change)
    return matrices


FORMAT = SolverFormat(
    "Abaqus matrix input",
    (FILE,),
    "**",
    deck_lines,
    text,
    read,
    last_node=999_999_999,
    dofs=range(1, 31),
    complex=False,
)
