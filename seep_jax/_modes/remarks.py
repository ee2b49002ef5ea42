"""What the user is told about a list of modes. Each remark follows from the question alone."""

from typing import NamedTuple

import numpy as np

from .._model.pencil import Pencil
from .eigensolver import is_small
from .eigenspaces import Eigenspace
from .listing import Listing, is_hysteretic
from .uncertainty import digits_warning


class Remarks(NamedTuple):
    """Notes, which end with the warnings, and the warnings alone."""

    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @classmethod
    def of(cls, notes: list[str], warnings: list[str]) -> "Remarks":
        """Drop the empty texts, and put the warnings last."""
        warned = tuple(filter(None, warnings))
        return cls((*(note for note in notes if note and note not in warned), *warned), warned)

    def followed_by(self, other: "Remarks") -> "Remarks":
        return Remarks.of([*self.notes, *other.notes], [*self.warnings, *other.warnings])


def on_matrices(pencil: Pencil) -> Remarks:
    """Say what was assumed about the supports and the symmetry."""
    if pencil.supports is None:
        return Remarks(pencil.notes)
    return Remarks.of([*pencil.supports.notes, *pencil.notes], [*pencil.supports.warnings])


def on_numbering(listing: Listing) -> Remarks:
    """Say which modes were taken as rigid, and whatever leaves the modes' numbers in doubt."""
    verdict = listing.rigid.verdict
    warnings = [verdict.doubt, listing.gap]
    # What rounding makes of a rigid motion can have real roots, and then counts twice.
    if any(not space.value.imag for space, _ in listing.modes[verdict.rigid : verdict.below_gap]):
        warnings.insert(1, verdict.soft)
    return Remarks.of([verdict.note, verdict.soft], warnings)


def on_completeness(pencil: Pencil, listing: Listing, count: int) -> Remarks:
    """Say if a list of `count` modes is not proved to lack none, or is shorter than was asked."""
    notes: list[str] = []
    warnings: list[str] = []
    if not (listing.is_proved(count) or listing.gap or is_small(pencil)):
        notes.append(
            "The eigensolver looked for further modes below these, and found none. That is less "
            "strict than a Sturm count, which this model does not allow."
        )
    if len(listing.modes) < count:
        (notes if listing.piled else warnings).append(shortfall(listing))
    return Remarks.of(notes, warnings)


def shortfall(listing: Listing) -> str:
    """Say why no more modes can be listed, or nothing if the model has no more."""
    if listing.bound == np.inf:
        return ""
    cause = "the eigenvalues there could not be separated or certified"
    if listing.piled:
        cause = (
            "the real roots of overdamped modes pile up there, as stiffness-proportional damping "
            "makes them do at 1/β"
        )
    return (
        f"The list ends after mode {len(listing.modes)}, at {listing.bound / (2 * np.pi):.4g} Hz: "
        f"{cause}. In Python, a mode above that can still be picked by its eigenvalue."
    )


def on_eigenvalues(pencil: Pencil, spaces: list[Eigenspace]) -> Remarks:
    """Say which of these eigenvalues are defective or uncertain, and which roots they imply."""
    warnings = [
        f"The eigenvalue {space.value:.6g} is a multiple root with fewer independent shapes than "
        f"copies, as at critical damping. It counts as {space.copies} mode(s), one for each shape "
        "that was found, so higher modes have lower numbers than a count of the roots gives. Pick "
        "those by their eigenvalues or frequencies."
        for space in spaces
        if space.defective and space.value
    ]
    if is_hysteretic(pencil):
        warnings.append(
            "K is complex and D is viscous. The imaginary part of K was read as a loss factor, "
            "which holds for positive frequencies only, so each mode's second root, with Im λ < 0, "
            "is not listed. It can be unstable. If it is physical, as a backward whirl is, write "
            "the model in real coordinates."
        )
    notes = []
    growing = [space.value.real for space in spaces if space.value.real > 0 == space.value.imag]
    if pencil.undamped and growing:
        notes.append(
            f"The model is unstable: it has the real root λ = {growing[0]:.6g}. Without damping, "
            "−λ is a root too, with the same shape. Each such pair is listed once, by +λ."
        )
    return Remarks.of(notes, [*warnings, digits_warning(pencil, spaces)])
