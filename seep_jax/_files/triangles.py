"""Completing a matrix of which a file holds one triangle, or both, or a mixture."""

from typing import get_args

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from .._errors import SeepError
from .._spelling import option
from .matrices.stored import Matrix, Stored, Symmetry

_MIRRORS = {"symmetric": np.positive, "skew": np.negative, "hermitian": np.conjugate}


def complete(stored: Stored, stated: Symmetry | None, request: str, part: bool) -> None:
    """Make a stored matrix whole.

    Args:
        stored: The matrix as read.
        stated: The symmetry that the user gave, which overrules the file.
        request: How the user would name this matrix, for the cure in a message.
        part: Whether it is a part of a model's matrix, which may end anywhere.
    """
    dense = not sp.issparse(stored.matrix)
    symmetry = stated or stored.symmetry
    if dense and symmetry is None and all(la.bandwidth(stored.matrix)):
        return
    entries = sp.coo_array(stored.matrix)
    if not entries.nnz:
        return
    if stored.locate is not None:
        _merge_repeats(stored, entries)
    if not (stored.counted or part or stored.role == "damping"):
        _refuse_unfinished(stored, entries)
    (rows, columns), values = entries.coords, entries.data
    across = entries.tocsr()[columns, rows]
    # Zeros are no evidence: a table of one triangle has them all over the other.
    above, below = values[rows < columns].any(), values[rows > columns].any()
    paired = (values != 0) & (across != 0)  # An entry on the diagonal is its own mirror image.
    twice = paired & (rows < columns)
    say = {ending: option(stored.role, f"{request}:{ending}") for ending in get_args(Symmetry)}
    if stated is None and above != below and (reason := _why_triangular(stored, entries)):
        stored.notes += (
            f"{stored.origin} has entries in one triangle only, and was taken as it stands since "
            f"{reason}. If it is half of a symmetric matrix, say {say['symmetric']}.",
        )
        return
    # Sorting by label can scatter a triangle over both sides, but never makes a pair.
    scattered = stored.triangle == "usual" and stored.labels is not None and not twice.any()
    if symmetry is None and (above != below or (scattered and above)):
        symmetry = _infer(stored, entries, say)
    if symmetry is None or symmetry == "general":
        return

    mirror = _MIRRORS[symmetry]
    # Rounding in assembly scales with the two diagonal entries, not with the entry itself.
    scale = np.sqrt(abs(entries.diagonal()))
    slack = 1e-12 * (abs(across) + scale[rows] * scale[columns])
    wrong = paired & (rows <= columns) & (abs(values - mirror(across)) > slack)
    if wrong.any():
        entry = wrong.argmax()
        where = f"but its mirror image in the other triangle is {across[entry]}"
        raise SeepError(
            f"{stored.place(entry)}: row {stored.dof(rows[entry])}, column "
            f"{stored.dof(columns[entry])} is {values[entry]} "
            f"{where if twice[entry] else 'on the diagonal'}, so the matrix is not {symmetry}. "
            f"Correct the file, or say {say['general']} to take the entries as they stand."
        )
    if twice.any():
        stored.notes += (
            f"{stored.origin} is {symmetry} and lists both triangles; each pair counts once.",
        )
    own = np.where(twice, 0, values)
    images = np.where(rows == columns, 0, mirror(own))
    whole = sp.coo_array(
        (np.r_[own, images], (np.r_[rows, columns], np.r_[columns, rows])), entries.shape
    )
    stored.matrix = whole.toarray() if dense else whole


def refuse_doubtful_mirror(mass: Stored, stiffness: Stored) -> None:
    """Beside an unsymmetric K, a triangular M is likely whole: a fluid couples to a solid so."""
    for guessed, other in (mass, stiffness), (stiffness, mass):
        if guessed.doubt and not other.doubt and _is_unsymmetric(other.matrix):
            raise SeepError(
                f"{guessed.origin} has entries in one triangle only, but {other.origin} is stored "
                f"whole and is unsymmetric. Say {guessed.doubt}."
            )


def _is_unsymmetric(matrix: Matrix) -> bool:
    """Beyond rounding, whatever the scale of each row. Hermitian counts as symmetric."""
    sizes = abs(sp.csr_array(matrix))
    gap = sp.coo_array(sizes - sizes.T)
    scale = np.sqrt(sizes.diagonal())
    return bool((gap.data > 1e-5 * (scale[gap.row] * scale[gap.col])).any())


def _why_triangular(stored: Stored, entries: sp.coo_array) -> str | None:
    """The evidence, if any, that a matrix with one empty triangle is whole."""
    if stored.symmetry is not None or stored.triangle == "usual":
        return "the file declares it unsymmetric" if stored.symmetry == "general" else None
    # Supports that replace rows leave their columns, which may be all the coupling that there is.
    off = (entries.row != entries.col) & (entries.data != 0)
    rows, columns, diagonal = entries.row[off], entries.col[off], abs(entries.diagonal())
    indefinite = abs(entries.data[off]) ** 2 > 2 * diagonal[rows] * diagonal[columns]
    replaced = np.isin(diagonal[columns], (0, 1)).all() and not np.isin(columns, rows).any()
    if replaced and indefinite.any() and diagonal[rows].all():
        return "they all lie in the columns of rows that supports have replaced"
    return None


def _infer(stored: Stored, entries: sp.coo_array, say: dict[str, str]) -> Symmetry:
    """A triangle stands for a symmetric matrix only where nothing else is plausible."""
    expected = stored.triangle == "usual" or (
        stored.triangle == "common" and stored.role != "damping"
    )
    if expected and entries.diagonal().any() and not entries.data.imag.any():
        note = f"{stored.origin} holds one triangle, which was mirrored as symmetric."
        if stored.triangle != "usual":
            note += f" If the matrix is triangular, say {say['general']}."
            stored.doubt = (
                f"{say['general']} if it is triangular, or {say['symmetric']} to mirror it"
            )
        stored.notes += (note,)
        return "symmetric"
    hermitian = f", {say['hermitian']}" if entries.data.imag.any() else ""
    raise SeepError(
        f"{stored.origin} has entries in one triangle only, and the file does not say what the "
        f"other holds. Say {say['symmetric']}{hermitian} or {say['skew']} (gyroscopic) to mirror "
        f"it, or {say['general']} if the matrix is triangular."
    )


def _merge_repeats(stored: Stored, entries: sp.coo_array) -> None:
    """Add up the entries at one place where the format means that, and refuse them elsewhere."""
    rows, columns = entries.coords
    repeated = sp.csr_array((np.ones(entries.nnz), entries.coords))[rows, columns] > 1
    if not repeated.any():
        return
    first = repeated.argmax()
    second = np.flatnonzero((rows == rows[first]) & (columns == columns[first]))[1]
    twice = (
        f"{stored.place(second)}: row {stored.dof(rows[first])}, column "
        f"{stored.dof(columns[first])} is given twice, as {entries.data[first]} "
        f"({stored.place(first)}) and as {entries.data[second]}."
    )
    # Elements that share an entry share its diagonal. Otherwise one triangle was folded over.
    folded = stored.symmetry is not None and not (rows == columns)[repeated].any()
    if folded or not stored.additive:
        raise SeepError(
            f"{twice} They could be meant to add up or to replace each other: export one "
            "assembled matrix with each entry once."
        )
    entries.sum_duplicates()
    stored.matrix, stored.locate = entries, None
    stored.notes += (f"{twice} Repeated entries were summed, {len(rows) - entries.nnz:,} in all.",)


def _refuse_unfinished(stored: Stored, entries: sp.coo_array) -> None:
    """Sorted by row or by column, a mass or stiffness matrix ends on its diagonal."""
    diagonal = entries.row[entries.row == entries.col]
    for index in entries.row[-1], entries.col[-1], entries.shape[0] - 1:
        if index not in diagonal:
            raise SeepError(
                f"{stored.place(entries.nnz - 1)}: the matrix ends without the diagonal entry "
                f"of row {stored.dof(index)}, so the file looks cut off. Copy it again, or add "
                "that entry if it is zero."
            )
