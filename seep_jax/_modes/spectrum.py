"""A model's eigenvalues, computed where they are asked for and remembered."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from .._errors import ConvergenceError, SeepError
from .._model.intake import with_yielding_springs
from .._model.operand import Parts
from .._model.pencil import LARGE, Pencil
from . import remarks
from .classical import with_damping
from .eigensolver import Search
from .eigenspaces import ON_AXIS, Eigenspace
from .listing import Listing, Mode, counted, extended, numbered
from .low_end import RigidMotions, RigidSetting, search_low_end
from .nearby import (
    REACH,
    Found,
    Neighbourhood,
    basis_at,
    rivalry,
    search_beside,
    search_from_below,
    shift_near,
)
from .rigid import count_unstrained
from .slicing import Slices

# Q(σ)⁻¹ magnifies rounding along the mode nearest σ, without damping by the square of the ratio of
# the distances. For a mode this many times as far, that makes it 2e-8, and swamps its check.
SWAMPED = 1e4


class Spectrum:
    """Answers "which are the lowest modes?" and "what lies near z?" for one pencil.

    The pencil never changes. Everything else that is stored here only saves time.
    """

    def __init__(self, pencil: Pencil, rigid: RigidSetting = None):
        self.pencil, self._setting = pencil, rigid
        self._searched: Listing | None = None
        self._derived: Listing | None = None
        self._derived_up_to = 0.0
        self._found: list[Found] = []
        self._left: dict[complex, Search] = {}

    def of(self, pencil: Pencil) -> "Spectrum":
        """Return the spectrum of a pencil with the same rigid motions as this one."""
        return Spectrum(pencil, self._setting)

    def updated(self, pencil: Pencil) -> "Spectrum":
        """Return the spectrum after an update, which may have moved some of the rigid motions."""
        if self._setting is None:
            return Spectrum(pencil)
        return Spectrum(pencil, self._rigid_below)

    def with_added(self, pencil: Pencil, stiffness: Parts | None) -> "Spectrum":
        """Return the spectrum after an addition, whose stiffness may ground some rigid motions."""
        if self._setting is None or (stiffness is None and isinstance(self._setting, int)):
            return self.of(pencil)
        space = self.rigid.space
        if space is None or stiffness is None:
            return Spectrum(pencil, self.rigid.verdict.rigid)
        return Spectrum(pencil, count_unstrained(self.pencil, space.basis, stiffness.base))

    def _rigid_below(self) -> float:
        return (1 + REACH) * self.rigid.noise

    @cached_property
    def whole(self) -> "Spectrum":
        """The spectrum of the model in which the proposed springs are free to yield."""
        return self.of(with_yielding_springs(self.pencil))

    @cached_property
    def undamped(self) -> "Spectrum":
        """The spectrum of the model without its damping."""
        return self.of(self.pencil.without_damping())

    @cached_property
    def rigid(self) -> RigidMotions:
        """The rigid-body motions, and the verdict on them."""
        return self.undamped.rigid if self._is_classical else self._low_end[1]

    def listing(self, count: int, proved: bool = True) -> Listing:
        """List at least `count` modes, or all that can be certified.

        Args:
            proved: whether to check the first `count` by a Sturm count, where there is one.
        """
        if self._is_classical:
            needed = max(count, self.rigid.verdict.rigid + 1)
            listing = self._from_undamped(self.undamped.listing(needed, proved))
            if len(listing.modes) >= needed or listing.bound == np.inf:
                return listing
        slices, rigid = self._low_end
        listing = extended(self._searched or numbered(slices, rigid), slices, count)
        self._searched = counted(listing, slices, count) if proved else listing
        return self._searched

    def _from_undamped(self, undamped: Listing) -> Listing:
        if self._derived is None or undamped.bound != self._derived_up_to:
            self._derived, self._derived_up_to = with_damping(self.pencil, undamped), undamped.bound
        return replace(self._derived, proved=undamped.proved, gap=undamped.gap)

    @cached_property
    def _is_classical(self) -> bool:
        """Whether the model has mass and Rayleigh damping, so that its undamped list may serve."""
        pencil = self.pencil
        return bool(pencil.hermitian and pencil.row_sizes[0].any() and pencil.rayleigh)

    @cached_property
    def _low_end(self) -> tuple[Slices, RigidMotions]:
        return search_low_end(self.pencil, self._setting)

    def lowest(self, count: int, proved: bool = True) -> list[Mode]:
        """Return the first `count` modes by rising |λ|, or all that can be certified."""
        return self.listing(count, proved).modes[:count]

    def numbered(self, numbers: np.ndarray) -> list[Mode]:
        """Return the modes with these numbers, counted from 1, or refuse if they are in doubt."""
        highest = highest_number(numbers, self.pencil.size)
        listing = self.listing(highest)
        if doubt := listing.rigid.verdict.doubt or listing.gap:
            raise SeepError(f"Modes cannot be picked by number. {doubt}")
        if len(listing.modes) < highest:
            raise SeepError(
                f"There is no mode {highest}. Pick from modes 1 to {len(listing.modes)}. "
                f"{remarks.shortfall(listing)}".rstrip()
            )
        return [listing.modes[int(number) - 1] for number in numbers.real]

    def has_more(self, count: int) -> bool:
        """Whether the model may have further modes than `lowest(count)` gives."""
        listing = self.listing(count, proved=False)
        return len(listing.modes) > count or listing.bound < np.inf

    def count_rigid(self) -> int:
        """Return the number of rigid motions, for whoever counts the flexible modes alone."""
        if self.rigid.verdict.doubt:
            raise SeepError(f"The flexible modes cannot be counted. {self.rigid.verdict.doubt}")
        return self.rigid.verdict.rigid

    def remarks(self, spaces: list[Eigenspace], by_number: bool = False) -> remarks.Remarks:
        """Return the notes on these eigenspaces, which were picked by their numbers or values."""
        said = remarks.on_matrices(self.pencil)
        if by_number or any(not space.value for space in spaces):
            listing = self.listing(max(self.rigid.verdict.below_gap, 1), proved=False)
            said = said.followed_by(remarks.on_numbering(listing))
        return said.followed_by(remarks.on_eigenvalues(self.pencil, spaces))

    def fold(self, z: complex) -> complex:
        """Return the conjugate with Im z ≥ 0, which stands for both in a real model."""
        return complex(self.pencil.fold(z))

    def shift_near(self, z: complex) -> complex:
        """Return a shift next to z but off it."""
        return shift_near(self.pencil, z)

    def share_shift(self, targets: dict[complex, int]) -> None:
        """Look for these values from one small real shift, if the model is large and that pays.

        A shift next to a damped mode is complex, and its factorisation costs about three real
        ones. Targets that lie apart cost a factorisation each, and another for the check. Only the
        time depends on this choice: what is not found here gets a shift of its own.

        Args:
            targets: the number of copies wanted of each value, which `fold` has been applied to.
        """
        if self.pencil.size <= LARGE:
            return
        unknown = {z: copies for z, copies in targets.items() if not self._known(z, 1)}
        if unknown and (found := search_from_below(self.pencil, unknown)):
            self._found.append(found)

    def around(self, z: complex, copies: int = 1) -> Neighbourhood:
        """Return the eigenspaces near z, with all that rival the nearest.

        With `copies` > 1, none of those lacks a copy.
        """
        z = self.fold(z)
        if known := self._known(z, copies):
            return known
        self._found.append(search_beside(self.pencil, z, copies))
        return self._found[-1].around(z)

    def exactly(self, z: complex) -> Neighbourhood:
        """Return the eigenspaces near a z that is known to be an eigenvalue."""
        return self.around(z)

    def _known(self, z: complex, copies: int) -> Neighbourhood | None:
        """Return the answer to `around`, unless it takes a shift next to z."""
        if abs(z) <= self.pencil.floor:  # It may be a rigid motion, beside which no shift can lie.
            listing = self.listing_up_to(2 * abs(z))
            return Neighbourhood.of(z, listing.spaces, listing.shift_for(z))
        for listing in filter(None, (self._derived, self._searched)):
            spaces, shift = listing.spaces, listing.shift_for(z)
            inside = abs(z) + rivalry(spaces, z) < listing.bound
            nearest = min((abs(space.value - shift) for space in spaces), default=0)
            if (inside or z in (space.value for space in spaces)) and (
                abs(z - shift) < SWAMPED * nearest
            ):
                return Neighbourhood.of(z, spaces, shift)
        for found in self._found:
            if found.is_scaled_for(z) and found.settles(z, copies):
                return found.around(z)
        return None

    def listing_up_to(self, size: float, count: int = 1) -> Listing:
        """List the modes up to the first with |λ| above `size`. `count` is a guess of how many."""
        while True:
            listing = self.listing(count, proved=False)
            if len(listing.modes) < count or abs(listing.modes[-1][0].value) > size:
                return listing
            count = len(listing.modes) + max(len(listing.modes) // 2, 1)

    def left(self, z: complex, copies: int = 1) -> np.ndarray:
        """Return a basis of the y with yᵀQ(z) = 0 for an eigenvalue z, as a rule from its shift."""
        found, folded = self.around(z, copies), self.fold(z)
        right, pencil = found.spaces[0], self.pencil.transposed()
        gyroscopic = pencil.hermitian and pencil.structures[0].eps2 < 0
        if pencil.self_adjoint:
            Y = right.basis
        elif gyroscopic and abs(right.value.real) < ON_AXIS * abs(right.value):
            Y = right.basis.conj()  # A gyroscopic Q(iω) is Hermitian.
        elif right.value == 0:
            Y = Spectrum(pencil, right.copies).lowest(1, proved=False)[0][0].basis
        else:
            if found.shift not in self._left:
                self._left[found.shift] = Search(pencil, found.shift, abs(right.value))
            try:
                Y = basis_at(self._left[found.shift], right)
            except ConvergenceError:  # The shift of the list may lie too far from this mode.
                Y = basis_at(search_beside(pencil, right.value, right.copies).search, right)
        return Y if folded == z else Y.conj()


def highest_number(numbers: np.ndarray, size: int) -> int:
    """Return the highest of the user's mode numbers, or refuse what cannot be such numbers."""
    if numbers.imag.any() or (numbers.real % 1).any() or (numbers.real < 1).any():
        raise SeepError(
            "With by='mode', `change` lists mode numbers, which are whole and start at 1. To pick "
            "by eigenvalue, leave `by` out."
        )
    highest = int(numbers.real.max())
    if highest > 2 * size:
        raise SeepError(
            f"There is no mode {highest} in a model of {size} unknowns. List its modes, with "
            "`modes` or `seep modes`, and pick from them."
        )
    return highest
