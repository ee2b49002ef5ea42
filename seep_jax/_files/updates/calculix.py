"""The bordered change as SPRING1, SPRING2 and MASS elements of CalculiX, which reads 20 characters.

An extra unknown is direction 1 of a new node. An entry v off the diagonal of K′ is a spring of
stiffness −v between two unknowns. That spring also adds −v to both their diagonal entries, which
springs to the ground take back. Every value needs an element set of its own.

No element couples masses. So for the block B = LG of M′, each unknown u gets two *twins* w±, which
equations tie to u ± Bq / 2μ. Point masses ±μ on them give μw₊² − μw₋² = 2uBq, and nothing else.

CalculiX makes nodes of its own for a *RIGID BODY or a *COUPLING, once it has read the elements. So
an element cannot name them, but an equation can. Each of their unknowns therefore gets a
*stand-in*: direction 1 of a new node, which an equation ties to it.
"""

import math
import re
from collections.abc import Iterator
from itertools import count
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..._model.labels import rows_of
from . import modal_damping
from .change import Change
from .fields import real_field
from .solver_format import SolverFormat

FILE = "update_calculix.inp"
_WIDTH = 20  # CalculiX reads only so many characters of a number.
_SET = re.compile(r"TYPE=(\w+),.*\n([^*]+)\*.*\n(?:([\d,]+)\n)?(.*)\n")
_EQUATION = re.compile(r"^\d+\n(\d+),(\d),1\.\n((?:\d+,\d,.*\n)*)", re.MULTILINE)


class ElementSet(NamedTuple):
    """Elements of one type and value. `nodes` has the text for each, and `dofs` is for springs."""

    kind: str
    nodes: list[str]
    value: float
    dofs: str = ""


def deck_lines(change: Change, deck: Path | None) -> Iterator[str]:
    yield "** Directly before the first *STEP:"
    yield f"*INCLUDE, INPUT={FILE}"


def count_new_nodes(change: Change) -> int:
    """One for each extra unknown and each stand-in, and one for every three twins."""
    twins = 2 * math.ceil(len(change.mass_coupling[0]) / 3)
    return len(change.extra_nodes) + len(change.unnamed) + twins


def text(change: Change) -> Iterator[str]:
    first, (rows, B) = change.extra_nodes[0], change.mass_coupling
    nodes, numbers = range(first, first + count_new_nodes(change)), count(first)
    others = nodes[len(change.extra_nodes) :]
    stand_ins, twins = others[: len(change.unnamed)], others[len(change.unnamed) :]
    mass = float(real_field(abs(B).max(initial=0), 8))
    yield "*NODE\n"
    yield from (f"{node},0.,0.,0.\n" for node in nodes)
    yield "*EQUATION\n"
    # Unlike a *BOUNDARY, an equation of one term survives the *BOUNDARY, OP=NEW of a step.
    for node in (*change.extra_nodes, *stand_ins):
        yield f"1\n{node},2,1.\n1\n{node},3,1.\n"
    places = change.labels.copy()
    for node, row in zip(stand_ins, change.unnamed, strict=True):
        yield "2\n{},1,1.\n{},{},-1.\n".format(node, *places[row])
        places[row] = node, 1
    yield from _twin_equations(change.extra_nodes, twins, change.labels[rows], B / (2 * mass))
    for index, each in enumerate(_element_sets(change, places, twins, mass)):
        name = f"ELSET=SEEP{index:09}"  # CalculiX sorts its sets, so rising names save it time.
        yield f"*ELEMENT,TYPE={each.kind},{name}\n"
        yield from (f"{next(numbers)},{ends}\n" for ends in each.nodes)
        yield f"*{each.kind.rstrip('12')},{name}\n{each.dofs}{real_field(each.value, _WIDTH)}\n"


def _twin_equations(
    border: list[int], twins: range, places: np.ndarray, factors: np.ndarray
) -> Iterator[str]:
    """The equations that tie the twins to the unknowns at `places`, and hold what is not used."""
    for index in range(3 * len(twins) // 2):
        for twin, sign in enumerate((1, -1), start=index // 3 * 2):
            terms = [f"{twins[twin]},{index % 3 + 1},1.\n"]
            if index < len(places):
                terms.append("{},{},-1.\n".format(*places[index]))
                # Both twins get the same digits, so that their squares cancel.
                for node, factor in zip(border, factors[index].tolist(), strict=True):
                    if factor:
                        minus = "-" if sign * factor > 0 else ""
                        terms.append(f"{node},1,{minus}{real_field(abs(factor), _WIDTH - 1)}\n")
            yield f"{len(terms)}\n{''.join(terms)}"


def _element_sets(
    change: Change, places: np.ndarray, twins: range, mass: float
) -> Iterator[ElementSet]:
    """The springs and the masses. `places` has the node and the DOF that stand for each row."""
    nodes, dofs = places.T.tolist()
    K = change.matrices["K"]
    grounded, upper = K.diagonal(), sp.triu(K, 1)
    for i, j, entry in zip(*upper.coords, upper.data.tolist(), strict=True):
        value = float(real_field(-entry, _WIDTH))
        grounded[i] -= value
        grounded[j] -= value
        yield ElementSet("SPRING2", [f"{nodes[i]},{nodes[j]}"], value, f"{dofs[i]},{dofs[j]}\n")
    for i in np.flatnonzero(grounded):
        yield ElementSet("SPRING1", [f"{nodes[i]}"], float(grounded[i]), f"{dofs[i]}\n")
    if "M" in change.matrices:
        own = change.matrices["M"].diagonal()[change.unknowns :].tolist()
        for node, value in zip(change.extra_nodes, own, strict=True):
            if value:
                yield ElementSet("MASS", [f"{node}"], value)
    if twins:
        plus, minus = (list(map(str, twins[side::2])) for side in (0, 1))
        yield ElementSet("MASS", plus, mass)
        yield ElementSet("MASS", minus, -mass)
        # CalculiX makes room in its matrices for the entries of springs, but not of masses.
        yield ElementSet("SPRING1", plus, 0.0, "1\n")


def read(path: Path, change: Change) -> dict[str, sp.sparray]:
    """Assemble the file: each element adds its value times aaᵀ, where aᵀu is its stretch."""
    equations, _, sets = path.read_text("utf-8").partition("*EQUATION\n")[2].partition("*")
    dependent = {
        (node, dof): [(*map(int, term[:2]), -float(term[2])) for term in _split(terms)]
        for node, dof, terms in _EQUATION.findall(equations)
    }
    stretches: list[tuple[float, ...]] = []  # node, DOF, factor and element
    values: list[float] = []
    letters = []
    for kind, lines, dofs, value in _SET.findall(sets):
        for _, *nodes in _split(lines):
            for directions in [dofs.split(",")] if dofs else "123":
                for node, dof, sign in zip(nodes, directions, (1, -1), strict=False):
                    terms = dependent.get((node, dof), [(int(node), int(dof), 1.0)])
                    stretches += [(*place, sign * factor, len(values)) for *place, factor in terms]
                values.append(float(value))
                letters.append("M" if kind == "MASS" else "K")
    table = np.array(stretches)
    rows, columns = rows_of(table[:, :2].astype(int), change.labels), table[:, 3].astype(int)
    a = sp.csr_array((table[:, 2], (rows, columns)), shape=(change.size, len(values)))
    return {
        letter: a @ sp.diags_array((np.array(letters) == letter) * values) @ a.T for letter in "MK"
    }


def _split(lines: str) -> Iterator[list[str]]:
    return (line.split(",") for line in lines.split())


FORMAT = SolverFormat(
    "CalculiX input",
    (FILE, modal_damping.FILE),
    "**",
    deck_lines,
    text,
    read,
    last_node=2**31 - 1,
    dofs=range(1, 4),
    complex=False,
    springs=True,
)
