"""Rigid-body motions: the null space of K, as far as the digits of K can show it.

Rounding gives a rigid motion a small frequency, and the first mode of a slender structure has one
too. So the lowest modes are rigid if the rounding of K can explain the strain energy of each, and a
gap sets them apart from the rest. Where only one of these holds they are listed as computed, and
the user is told how to settle the matter.
"""

from typing import NamedTuple

import numpy as np
import scipy.linalg as la

from .._errors import SeepError
from .._model.digits import ASSEMBLED
from .._model.penalties import BODY
from .._model.pencil import Pencil
from .._model.tolerances import ACCURACY, EPS, HARMLESS, NOISE, SUMMED
from .._spelling import option
from .._types import Matrix

# The ratio of frequencies that makes a gap. That of a cantilever's first two modes is 6.3. Six
# motions together are evidence enough for a narrower one.
GAP, GAP_AFTER_SIX = 10, 3
# Any number of modes that lie two such gaps below the rest look rigid, whatever the digits say.
WIDE_GAP = GAP**2
# How many modes past the suspect ones the judgement looks at: a body's, and two to show a gap.
LOOK_AHEAD = BODY + 2
# Rounding never adds more to an energy than this many standard deviations. Its terms are not quite
# independent, so this is twice what a normal error stays within.
DEVIATIONS = 8
# The terms of x*Kx are summed in long double or better, which has eleven more bits than a double.
SUMMATION = EPS / 2**10
# A shape is that of a rigid motion if its MAC with their span reaches what engineers call equal.
RIGID_SHAPE = 0.99
# Damping is proportional if the rest of Dx is so small that a harmless error in x could explain it.
# It is exactly so, and a shape may be taken as real, if the rest is this share of that: noise.
EXACTLY = NOISE / HARMLESS


class Verdict(NamedTuple):
    """How many of the lowest modes are rigid, and what to tell the user.

    Attributes:
        note: what was listed at 0 Hz, and its computed frequency.
        doubt: says that further modes are within the rounding, but have no gap after them.
        soft: says that further modes have a gap after them, but are beyond the rounding.
        below_gap: the number of modes up to that gap.
    """

    rigid: int = 0
    note: str = ""
    doubt: str = ""
    soft: str = ""
    below_gap: int = 0


class Energies(NamedTuple):
    """For each of the lowest modes, by rising size, in units of ω².

    Attributes:
        squares: ω² itself.
        noise: what the rounding of K can add to it.
        gross: |x|ᵀ|K||x|, all but ω² of which cancels.
    """

    squares: np.ndarray
    noise: np.ndarray
    gross: np.ndarray

    @classmethod
    def of(cls, pencil: Pencil, X: np.ndarray, shift: float) -> "Energies":
        digits = pencil.digits[2]
        masses = np.maximum(abs(pencil.energies(0, X)), EPS * pencil.lengths(X) ** 2)
        squares, gross = pencil.energies(2, X) / masses, pencil.cancellation(X) / masses
        # The Rayleigh quotient of a Hermitian model is as exact as its sum is.
        exact = pencil.hermitian and pencil.low_rank is None
        noise = (SUMMATION if exact else ASSEMBLED) * gross + NOISE * shift**2
        if pencil.low_rank:  # An update is rounded beside the frequencies that it moves.
            noise += NOISE * abs(squares).max(initial=0)
        near = abs(squares) <= noise + digits.largest * gross
        if near.any():
            errors = digits.energy_errors(pencil.base[2], X[:, near], DEVIATIONS)
            noise[near] += errors / masses[near]
        return cls(squares, noise, gross)

    @property
    def suspects(self) -> int:
        """How many modes, from the first, rounding can explain."""
        return _leading(abs(self.squares) <= self.noise)

    def has_gap(self, count: int, ratio: float) -> bool:
        """Whether the first `count` modes lie this many times below the next, or there is none."""
        sizes = abs(self.squares)
        return bool((sizes[count:] > ratio**2 * sizes[:count].max(initial=0)).all())

    def hertz(self, index: int) -> str:
        return f"{abs(self.squares[index]) ** 0.5 / (2 * np.pi):.3g} Hz"


def judge(pencil: Pencil, energies: Energies) -> Verdict:
    """Return the verdict that the data supports."""
    suspects, digits, has_gap = energies.suspects, pencil.digits[2], energies.has_gap
    count = max(
        r for r in range(suspects + 1) if has_gap(r, GAP_AFTER_SIX if r == BODY else GAP) or not r
    )
    verdict = _taken(energies, count, f"rounding K to {digits} explains their strain energy")
    for r in range(len(energies.squares) - 1, count, -1):
        body = r in (3, BODY)  # in a plane or in space
        # A whole body's motions below a gap are better evidence than a doubt about some of them.
        if count != BODY and (body or count == suspects) and has_gap(r, GAP if body else WIDE_GAP):
            return verdict._replace(
                below_gap=r,
                soft=f"Listed as computed, as for a soft suspension: {_modes(count + 1, r)}, at up "
                f"to {energies.hertz(r - 1)}, where the next is at {energies.hertz(r)}. Rounding K "
                f"to {digits} cannot explain that much. If these are rigid-body motions, and K has "
                f"lost digits earlier, as in a reduction, pass {option('rigid', r)}; to confirm "
                f"the list, {option('rigid', count)}.",
            )
    # After six, only another gap can mean mechanisms besides.
    settled = count == BODY and not any(
        has_gap(r + 1, GAP_AFTER_SIX) for r in range(BODY, suspects)
    )
    if count < suspects and not settled:
        return verdict._replace(
            doubt=f"It is in doubt which modes are rigid-body motions. Rounding K to {digits} can "
            f"explain the frequency of {_modes(count + 1, suspects)} (from "
            f"{energies.hertz(count)}), but no gap shows where the flexible modes begin. Say how "
            f"many rigid-body motions the model has, as with {option('rigid', BODY)} or "
            f"{option('rigid', 0)}. An export with more digits settles it too."
        )
    return verdict


def settle(energies: Energies, count: int) -> Verdict:
    """Return the user's verdict, unless the data rules it out."""
    squares, given = abs(energies.squares), option("rigid", count)
    cure = f"Check the supports, or leave {option('rigid')} out."
    if count > len(squares):
        raise SeepError(f"{given}, but the model has only {len(squares)} modes. {cure}")
    # No export has so few digits that a rigid motion keeps more than a millionth of its terms.
    slight = squares <= np.maximum(energies.noise, ACCURACY * energies.gross)
    if not (slight[:count].all() or energies.has_gap(count, GAP)):
        raise SeepError(
            f"{given}, but mode {count} strains the structure, at {energies.hertz(count - 1)}, far "
            f"more than rounding can explain. {cure}"
        )
    zeros = _leading(squares <= EPS * energies.gross)
    if zeros > count and energies.has_gap(zeros, WIDE_GAP):
        raise SeepError(f"{given}, but {zeros} motions have no strain energy at all. {cure}")
    return _taken(energies, count, f"{given} says so")


def strainless(pencil: Pencil, values: np.ndarray, X: np.ndarray) -> np.ndarray:
    """Which pairs are rigid motions beyond doubt: slow, and with no energy that a double shows."""
    slow = abs(values) <= pencil.floor
    if not slow.any():
        return slow
    return slow & (abs(pencil.energies(2, X)) <= 2 * ASSEMBLED * pencil.cancellation(X))


def count_unstrained(pencil: Pencil, basis: np.ndarray, added: Matrix) -> int:
    """Count the rigid motions in `basis` that an added stiffness strains no more than K does.

    Each energy is taken beside the sizes of its own terms. A spring to the ground cancels nothing.
    """
    X = basis / pencil.lengths(basis)
    own = abs(pencil.energies(2, X)).max() / (pencil.cancellation(X).max() or 1)
    gross = (abs(X) * (abs(added) @ abs(X))).sum(axis=0).max()
    return int((la.svdvals(X.conj().T @ (added @ X)) <= max(GAP * own, SUMMED) * gross).sum())


def are_rigid(pencil: Pencil, basis: np.ndarray, X: np.ndarray) -> np.ndarray:
    """Find the columns that lie nearly in the span of the rigid motions `basis`."""
    inside = la.qr(pencil.weights * basis, mode="economic")[0].conj().T @ (pencil.weights * X)
    return (abs(inside) ** 2).sum(axis=0) > RIGID_SHAPE * pencil.lengths(X) ** 2


def proportional(
    pencil: Pencil, X: np.ndarray, frequency: float | np.ndarray, share: float = 1.0
) -> np.ndarray:
    """Whether Dx is a multiple of Mx for each column, so that x is the shape of two eigenvalues.

    A `share` below 1 tightens the test.
    """
    MX, DX = pencil.times(0, X), pencil.times(1, X, accurate=True)
    MX, DX, gross = (forces / pencil.weights for forces in (MX, DX, abs(pencil.base[1]) @ abs(X)))
    masses = np.linalg.norm(MX, axis=0)
    rates = (MX.conj() * DX).sum(axis=0) / np.where(masses > 0, masses, 1) ** 2
    noise, remainder = (np.linalg.norm(forces, axis=0) for forces in (gross, DX - rates * MX))
    allowed = 10 * (HARMLESS * frequency * masses + NOISE * noise)
    return (masses > 0) & (remainder <= share * allowed)


def undamped_first(pencil: Pencil, basis: np.ndarray) -> np.ndarray:
    """Return a basis of rigid motions that sets apart those on which D does not act."""
    if proportional(pencil, basis, pencil.floor).all():
        return basis
    basis = basis / pencil.lengths(basis)
    directions = la.svd(pencil.times(1, basis) / pencil.weights, full_matrices=False)[2]
    return pencil.normalized(basis @ directions.conj().T[:, ::-1])


def _leading(mask: np.ndarray) -> int:
    """How many entries are true before the first that is not."""
    return int(np.logical_and.accumulate(mask).sum())


def _modes(first: int, last: int) -> str:
    return f"mode {last}" if first == last else f"modes {first} to {last}"


def _taken(energies: Energies, count: int, reason: str) -> Verdict:
    if not count:
        return Verdict()
    more = count < len(energies.squares)
    return Verdict(
        count,
        f"Rigid-body motions, listed at 0 Hz: {_modes(1, count)}, since {reason}. As computed they "
        f"reach {energies.hertz(count - 1)}"
        f"{f', and the next is at {energies.hertz(count)}' if more else ''}.",
    )
