"""Supports that an export left in the matrices, as far as the pattern of the entries shows them.

A support is an unknown that cannot move. Left in, it adds modes that the structure does not have,
or entries that swamp all others. Its row and column are set to zero and the solvers pass over it,
so everything stays in the user's rows and no update can touch it.

Empty rows and Lagrange multipliers can be taken out exactly, and so can a penalty whose yielding is
below the rounding of the other entries. Any other stiff spring is only proposed here, and
`reactions` tests it for each question. A lone 1 in K can be read in two ways that no test tells
apart, so the likelier reading is taken and a warning names the other.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from .._core.structure import ROUNDING
from .._errors import SeepError
from .._spelling import option
from .._types import Matrix
from .digits import TYPED_UNKNOWNS
from .factorization import row_maxima, scale_both_sides
from .inputs import Matrices
from .labels import row_name
from .penalties import BODY, penalised_twice, stiff_springs
from .rows import Rows, counts, off_diagonal

# A lone stiffness is out of place where the largest of the mesh is this many times more or less.
# The stiffnesses of a textbook model stay within three decades of 1, and those in SI units do not.
OUT_OF_PLACE = 1e3
# Some programs write the number of cells at a support's node on its diagonal. That is 8 in a mesh
# of bricks and about 24 in one of tetrahedra, and a poor mesh has up to four times as many.
MOST_CELLS = 100


@dataclass(frozen=True, eq=False)
class Supports:
    """What was recognised in the matrices, and taken out of them.

    Attributes:
        free: the mask of the unknowns that are not supports.
        entries: the entries of M, D and K that were taken out.
        replaced: the mask of the supports whose rows only say u = 0, and balance no forces.
        springs: the mask of the supports that rest on a spring which may yield noticeably.
        reach: the |λ| up to which the springs' and penalties' own roots lie far above.
        twice: the mask of the unknowns, held or not, that have the same penalty in M and in K.
        notes, warnings: what to tell the user. The notes do not include the warnings.
    """

    free: np.ndarray
    entries: tuple[sp.csr_array, ...]
    replaced: np.ndarray
    springs: np.ndarray
    reach: float
    twice: np.ndarray
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def take_out_supports(
    given: Matrices, labels: np.ndarray | None, hold_springs: bool
) -> tuple[Matrices, Supports | None]:
    """Return the matrices without their supports, and a record of those, if there are any.

    Args:
        hold_springs: whether to hold the stiff springs that may yield noticeably, too.
    """
    matrices, copied = _without_copied_multipliers(given)
    rows = Rows.of(matrices)
    twice = penalised_twice(matrices, rows)
    replaced, unit, lone = _lone_rows(matrices, rows)
    stiff, unyielding, reaches = stiff_springs(matrices, rows, twice)
    springs = (stiff if hold_springs else unyielding) & ~replaced
    free, new = np.ones_like(lone), replaced | springs
    multiplier, held, empty = np.zeros((3, len(free)), bool)
    while True:  # A tie to a support holds the other unknown too.
        if new.any():
            free = free & ~new
            M, D, K = (scale_both_sides(A, free * 1.0) for A in matrices)
            matrices = M, D, K
            rows = Rows.of(matrices)
        ties, tied = _multipliers(matrices, rows)
        blank = free & rows.blank
        if blank.any():  # Its column must be empty too.
            blank &= sum(counts(A.T) for A in matrices) == 0
        multiplier, held, empty = multiplier | ties, held | tied, empty | blank
        new = ties | tied | blank
        if not new.any():
            break
    keep = option("supports", False)
    if not free.any() and (springs & ~unyielding).any():  # Springs alone are no supports.
        return take_out_supports(given, labels, hold_springs=False)
    if not free.any():
        raise SeepError(f"Every unknown is a support. If they are not, pass {keep}.")

    def say(text: str, mask: np.ndarray) -> tuple[str, ...]:
        return (_named(text, mask, labels),) if mask.any() else ()

    kinds = (
        *say("{} with a unit diagonal or replaced rows {}", replaced),
        *say("{} held by penalty springs {}", springs),
        *say("{} held by Lagrange multipliers {}", held),
        *say("{} for those multipliers {}", multiplier),
        *say("{} with neither mass nor damping nor stiffness {}", empty),
    )
    notes = (
        *say(
            f"Taken as supports, where every mode and the update are zero: {', '.join(kinds)}. To "
            f"keep them in the model, pass {keep}.",
            ~free,
        ),
        *say(
            "M repeats the entries that K has for the Lagrange multipliers in {} {}, as OpenSees "
            "writes them. They were taken out of M, where they only add modes at 0.159 Hz.",
            copied,
        ),
        *say(
            "The model has {} that no stiffness ties to another {}, with a mode for each. If they "
            "are supports, delete their rows and columns.",
            lone & free & ~unit,
        ),
    )
    warnings = (
        *say(
            "K has a lone 1, or a count of cells, for {} {}, where M or D has entries of its own. "
            f"This was read as a support. If it is a spring, as of an absorber, pass {keep}.",
            unit & ~free,
        ),
        *say(
            "K has a lone 1, or a count of cells, for {} {}. This was read as a spring, with a "
            "mode of its own. If it is a support, delete its row and column; to confirm the "
            f"spring, pass {keep}.",
            unit & free,
        ),
        *say(
            "M and K share very large terms for {} {}, as when OpenSees writes its penalties "
            "into both. The modes near 0.159 Hz that only those terms carry are not listed. To "
            f"list them, pass {keep}. To be rid of them, export with the constraint handler "
            "Transformation.",
            twice & free,
        ),
    )
    if not notes + warnings:
        return given, None
    entries = tuple(sp.csr_array(A - B) for A, B in zip(given, matrices, strict=True))
    reach = float(reaches[springs].min(initial=np.inf))
    return matrices, Supports(
        free,
        entries,
        replaced | (springs & twice),
        springs & ~unyielding,
        reach,
        twice,
        notes,
        warnings,
    )


def require_connected(matrices: Matrices, labels: np.ndarray | None) -> None:
    """Refuse unknowns that no matrix touches, for they make Q(λ) singular for every λ."""
    empty = Rows.of(matrices).blank
    if empty.any():
        text = (
            "The model has {} with neither mass nor stiffness nor damping {}. Constrain them, "
            f"delete their rows and columns, or leave {option('supports', False)} out to have them "
            "dropped."
        )
        raise SeepError(_named(text, empty, labels))


def _without_copied_multipliers(matrices: Matrices) -> tuple[Matrices, np.ndarray]:
    """Take out of M and D the constraints that only K should have, and return their mask too.

    The copies multiply each constraint by a polynomial in λ, so the other eigenvalues and their
    displacements are exactly the same without them.
    """
    M, D, K = matrices
    copied = (M.diagonal() == 0) & (K.diagonal() == 0) & (counts(M) > 0)
    if copied.any():
        copied &= row_maxima(K - M) == 0
        M, D = (scale_both_sides(A, 1.0 - copied) for A in (M, D))
    return (M, D, K), copied


def _lone_rows(matrices: Matrices, rows: Rows) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Sort the rows of K that have nothing beside the diagonal, whatever their columns hold.

    Returns:
        The masks of the rows that are taken to say u = 0, of those that hold a 1 or a count of
        cells, which may be a support or a spring, and of those that stand alone beside a mesh.
    """
    (m, d, k), meshed = abs(rows.diagonal), rows.ties[2] > 0
    alone = (rows.ties == 0).all(axis=0) & (k > 0)
    unit, inert = ~meshed & (k == 1), alone & (m == 0) & (d == 0)
    written = alone & ((m == k) | (unit & (m == 0)))
    stiffest = k[meshed if meshed.any() else k > 0].max(initial=0)
    foreign = not 1 / OUT_OF_PLACE <= stiffest <= OUT_OF_PLACE
    if meshed.sum() > TYPED_UNKNOWNS:
        unit |= _counts_of_cells(matrices[0], k * ~meshed, alone & (m == 1), stiffest)
    if meshed.sum() <= (~meshed & (k > 0) & (m > 0) & ~(unit | written)).sum():
        # This is no mesh, and in modal coordinates it is no wonder that a row stands alone.
        return inert, unit & written & foreign & ~inert & (m != 1).any(), np.zeros_like(unit)
    certain = inert | (written & (foreign or meshed.sum() > TYPED_UNKNOWNS))
    unit &= ~certain & (m > 0)
    return certain | (unit & foreign), unit, alone


def _counts_of_cells(
    M: Matrix, k: np.ndarray, unit_mass: np.ndarray, stiffest: float
) -> np.ndarray:
    """Find the supports of a mesh that hold counts of cells in K, perhaps times a factor.

    A supported edge or face has many unknowns, which a consistent mass ties to each other. A few
    absorbers whose stiffness happens to be whole have neither sign.

    Args:
        k: the diagonal of the rows of K that have nothing beside it, and 0 for the others.
        unit_mass: the mask of the rows that stand alone with a 1 in M.
    """
    whole, soft = np.isin(k, range(1, MOST_CELLS + 1)), (k > 0) & (OUT_OF_PLACE * k < stiffest)
    rows = np.flatnonzero(whole | soft)
    tied = (off_diagonal(M, rows) @ (whole | soft)).any()
    if len(rows) > 1 and (tied or unit_mass[rows].all()):
        # The fewest cells at a supported node are those at a corner, which are eight at most.
        multiples = np.arange(1, 9)[:, None] * k[rows] / k[rows].min()
        counted = (abs(multiples / multiples.round() - 1) <= ROUNDING) & (multiples <= MOST_CELLS)
        if counted.all(axis=1).any():
            return whole | soft
    return whole & soft & ((whole & soft).sum() >= BODY)


def _multipliers(matrices: Matrices, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
    """Find the Lagrange multipliers on one unknown each, and those unknowns.

    Stiffness-proportional damping copies their entries into D. Code_Aster gives each constraint two
    multipliers, with the block [[−α, α], [α, −α]] between them.
    """
    plain = (rows.diagonal == 0).all(axis=0) & (rows.ties[2] == 1)
    double = (rows.diagonal[2].real < 0) & (rows.ties[2] == 2)
    multiplier = (rows.diagonal[0] == 0) & (rows.ties[0] == 0) & (plain | double)
    held, suspects = np.zeros_like(multiplier), np.flatnonzero(multiplier)
    if len(suspects):
        touched = sum(off_diagonal(B, suspects) for A in matrices for B in (A, A.T))
        twins = multiplier & double & (matrices[2] @ (multiplier & double) == 0)
        touched = sp.csr_array(touched @ sp.diags_array(1.0 - twins))
        touched = sp.diags_array((plain | twins)[suspects] * 1.0) @ touched
        single = counts(touched) == 1
        multiplier[suspects] = single
        held[sp.csr_array(touched)[single].indices] = True
    return multiplier, held


def _named(text: str, mask: np.ndarray, labels: np.ndarray | None) -> str:
    """Fill the two braces in `text` with the number of these unknowns, and the first names."""
    rows = np.flatnonzero(mask)
    names = [row_name(row, labels) for row in rows[:3]]
    if len(rows) > len(names):
        names.append("…")
    noun = "unknown" if len(rows) == 1 else "unknowns"
    return text.format(f"{len(rows):,} {noun}", f"({'; '.join(names)})")
