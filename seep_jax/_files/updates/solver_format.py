"""What the format of a finite element program can hold, and the refusal of the rest."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from jaxtyping import Bool

from ..._model.labels import row_name, rows_of
from ..._spelling import option
from ..matrices.stored import Stored
from .change import Change


class Needs(NamedTuple):
    """What an update asks of a format.

    Attributes:
        couples_modes: whether it leaves a damping that no ratio for each mode can stand for.
        rows: the unknowns on which it acts.
    """

    real: bool
    symmetric: bool
    changes_mass: bool
    couples_modes: bool
    rows: Bool[np.ndarray, " n"]


@dataclass(frozen=True)
class SolverFormat:
    """One format.

    Attributes:
        files: every name that it can write. The first holds the matrices.
        comment: what opens a comment in the deck.
        deck_lines: what the user must add to the deck, which is given if it is known.
        text: the contents of the file, piece by piece.
        read: the matrices that the file holds, in the rows of the change.
        last_node, dofs: what it can name. An extra unknown gets the first DOF. A file of bare
            matrices has no DOFs, and no comments either.
        springs: whether it has only springs and point masses, so no asymmetry, and damping
            only as a ratio for each mode.
    """

    title: str
    files: tuple[str, ...]
    comment: str
    deck_lines: Callable[[Change, Path | None], Iterator[str]]
    text: Callable[[Change], Iterator[str]]
    read: Callable[[Path, Change], dict[str, sp.sparray]]
    last_node: int = 0
    dofs: range = range(0)
    complex: bool = True
    springs: bool = False

    def obstacles(self, needs: Needs, labels: np.ndarray | None) -> Iterator[str]:
        """Every reason why the format cannot hold such an update."""
        if not (needs.real or self.complex):
            yield "it is complex, and the format takes real numbers. Export it as dmig or op4."
        if self.springs and not needs.symmetric:
            yield (
                "it has no symmetry that springs and masses can give. Export it as dmig, op4 or "
                "abaqus."
            )
        if self.springs and needs.couples_modes:
            yield (
                "it changes a damping that couples the modes, and *MODAL DAMPING has only a ratio "
                f"for each. Update the undamped model ({option('damping', 'none')}) with "
                f"{option('family', 'block')}, and the measured ratios are written for it."
            )
        if not self.dofs:
            return
        if labels is None:
            yield "the model has no labels that give the node and DOF of each row. " + (
                "Keep the .dof file next to the .sti and .mas files, and pass on `labels` in "
                "Python."
                if self.springs
                else "Read it from files that have them, and pass on `labels` in Python, or "
                "export it as op4, mat or mtx, which go by row."
            )
            return
        nodes, dofs = labels.T
        named = (nodes >= 1) & (nodes <= self.last_node) & np.isin(dofs, self.dofs)
        if (needs.rows & ~named).any():
            row = (needs.rows & ~named).argmax()
            internal = " (inside an Abaqus element)" if nodes[row] < 0 else ""
            yield (
                f"it acts on {row_name(row, labels)}{internal}, and the format can name only nodes "
                f"1 to {self.last_node:,} and DOFs {self.dofs[0]} to {self.dofs[-1]}. Use elements "
                "without such unknowns, or export it as op4, mat or mtx, which go by row."
            )
        if len(np.unique(labels, axis=0)) < len(labels):
            yield (
                "several rows of the model have the same node and DOF. CalculiX labels shells and "
                "beams so, since it expands them into nodes that a deck cannot name. Mesh the part "
                "with solid elements, or export it as op4, mat or mtx, which go by row."
            )


def placed(stored: Stored, change: Change) -> sp.sparray:
    """A matrix from a file, in the rows of the change."""
    if stored.labels is None:
        return stored.matrix
    placing = sp.eye_array(change.size, format="csc")[:, rows_of(stored.labels, change.labels)]
    matrix = placing @ stored.matrix @ placing.T
    mirrored = stored.symmetry == "symmetric"
    return matrix + matrix.T - sp.diags_array(matrix.diagonal()) if mirrored else matrix
