"""The lowest modes, numbered: one for each conjugate pair and one for each rigid motion."""

from dataclasses import dataclass, replace

import numpy as np

from .._model.pencil import Pencil
from .._model.reactions import carried_by_penalties
from .._model.tolerances import NOISE
from .eigensolver import no_convergence
from .eigenspaces import ON_AXIS, SAME, Eigenspace, eigenspaces, is_decay
from .low_end import RigidMotions
from .rigid import are_rigid
from .slicing import MAX_FAILURES, Slices
from .sturm import count_missing, radius_above

# A mode is an eigenspace and one column of its basis.
Mode = tuple[Eigenspace, int]


@dataclass(frozen=True, eq=False)
class Listing:
    """The modes with |λ| below `bound`, which is infinite if the model has no more.

    Attributes:
        spaces: every eigenspace below the bound.
        roots: those of them that are not implied by another, by rising |λ|.
        modes: a column of each root in turn, but for the artefacts of penalties.
        zeros: how many roots lie at 0. A rigid motion has two there, unless damping moves one.
        shifts: for each search, the |λ| from which it supplied the eigenvalues, and its shift.
        piled: whether the list ends at a cluster of real roots.
        proved: the |λ| below which a Sturm count has found no mode missing.
        gap: a warning, if the latest count has found some missing.
    """

    rigid: RigidMotions
    spaces: list[Eigenspace]
    roots: list[Eigenspace]
    modes: list[Mode]
    bound: float
    zeros: int
    shifts: list[tuple[float, complex]]
    piled: bool = False
    proved: float = 0.0
    gap: str = ""

    def is_proved(self, count: int) -> bool:
        """Whether a Sturm count has shown that the first `count` modes are the lowest."""
        return all(abs(space.value) < self.proved for space, _ in self.modes[:count])

    def shift_for(self, z: complex) -> complex:
        """Return the shift from which the eigenvalue z was found."""
        return next(shift for inner, shift in reversed(self.shifts) if inner <= abs(z))


def numbered(slices: Slices, rigid: RigidMotions) -> Listing:
    """Group the pairs that are known into eigenspaces, and list those that count as modes."""
    pencil, pairs = slices.pencil, slices.pairs()
    zeros = 2 * rigid.verdict.rigid
    if rigid.space and pencil.undamped:
        pairs = pairs.pick(slice(rigid.space.copies, None))
    elif rigid.space:
        small = abs(pairs.values) <= rigid.zero(slices.shift)
        at_zero = small & are_rigid(pencil, rigid.space.basis, pairs.shapes)
        pairs, zeros = pairs.pick(~at_zero), int(at_zero.sum())
    found = eigenspaces(pencil, *pairs)
    # Equal sizes, as of λ and −λ, must not be ordered by their rounding errors.
    found.sort(key=lambda space: abs(space.value) * (1 + NOISE * np.sign(space.value.real)))
    values = np.array([space.value for space in found])
    zero = [rigid.space] if rigid.space else []
    roots, partners = list(zero), 2 * rigid.verdict.rigid - zeros
    for space in found:
        # Damping turns the second zero of a rigid motion into a decay of the same motion.
        if (
            partners >= space.copies
            and is_decay(space.value)
            and are_rigid(pencil, zero[0].basis, space.basis).all()
        ):
            has_conjugate = pencil.real and space.value.imag != 0
            partners -= 2 * space.copies if has_conjugate else space.copies
        elif _stands_for_mode(pencil, space.value, values):
            roots.append(space)
    modes = modes_of(pencil, roots)
    return Listing(
        rigid, zero + found, roots, modes, slices.bound, zeros, slices.shifts, slices.piled
    )


def modes_of(pencil: Pencil, roots: list[Eigenspace]) -> list[Mode]:
    """List each copy of each root, but not those that only a penalty in both M and K carries."""
    return [
        (space, copy)
        for space in roots
        if not carried_by_penalties(pencil, space.basis)
        for copy in range(space.copies)
    ]


def extended(listing: Listing, slices: Slices, count: int) -> Listing:
    """Search on until the list has `count` modes, or no more can be certified."""
    while len(listing.modes) < count and slices.advance(count - len(listing.modes)):
        listing = replace(numbered(slices, listing.rigid), proved=listing.proved)
    if not listing.modes and slices.bound < np.inf:
        raise no_convergence(slices.bound or slices.shift)
    return replace(listing, gap="")


def counted(listing: Listing, slices: Slices, count: int) -> Listing:
    """Take a Sturm count above the first `count` modes, and search on until it agrees."""
    if listing.is_proved(count):
        return listing
    for _ in range(MAX_FAILURES):
        sizes = np.array([abs(space.value) for space, _ in listing.modes])
        sizes = np.maximum(sizes[min(count, len(sizes)) - 1 :], listing.rigid.noise)
        end = min(listing.bound, 2 * max(sizes[-1], slices.pencil.floor))
        radius = radius_above(sizes, end)
        missed = count_missing(slices.pencil, listing.roots, radius)
        if missed is None:
            return listing
        if not missed:
            return replace(listing, proved=radius)
        if not slices.advance(missed):
            break
        listing = replace(numbered(slices, listing.rigid), proved=listing.proved)
    gap = (
        f"A Sturm count shows {missed} more mode(s) below {radius / (2 * np.pi):.4g} Hz than the "
        "eigensolver finds, so the numbers of these modes may be too low. Pick modes by their "
        "eigenvalues or frequencies."
    )
    return replace(listing, gap=gap)


def is_hysteretic(pencil: Pencil) -> bool:
    """Whether a model with a real M and a real D has a loss factor on the diagonal of K."""
    imaginary = [A.diagonal().imag.any() for A in pencil.base]
    return not pencil.undamped and imaginary == [False, False, True]


def _stands_for_mode(pencil: Pencil, z: complex, values: np.ndarray) -> bool:
    """Whether z is listed, and not implied by one of the other eigenvalues `values`."""
    real = abs(z.imag) <= ON_AXIS * abs(z)
    if pencil.undamped:
        return z.real > 0 if real else z.imag > 0
    if real or z.imag > 0:
        return True
    if -z.imag > abs(z.real) and is_hysteretic(pencil):
        return False  # A loss factor holds for positive frequencies only.
    return not (abs(values - z.conjugate()) <= SAME * abs(z)).any()
