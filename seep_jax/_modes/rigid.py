"""Rigid-body motions: the null space of K, as far as the digits of K can show it.

Rounding gives a rigid motion a small frequency, and the first mode of a slender structure has one
too. So the lowest modes are rigid if the rounding of K can explain their strain energy, and a gap
sets them apart from the rest. Where only the first of these holds, the matter is in doubt.
"""

from typing import NamedTuple

import numpy as np
import scipy.linalg as la

from .._errors import SeepError
from .._model.digits import EPS, Digits
from .._model.pencil import Pencil

# The ratio of frequencies that makes a gap. That of a cantilever's first two modes is 6.3. Six
# motions together are evidence enough for a narrower one.
GAP, GAP_AFTER_SIX = 10, 3
# A group this far below the rest looks rigid, whatever the digits say.
WIDE_GAP = 100
# An energy below this share of its noise shows that the entries are more exact than they look.
EXACT = 1e-3
# How many modes past the suspect ones the judgement looks at.
LOOK_AHEAD = 8


class Verdict(NamedTuple):
    """How many of the lowest modes are rigid.

    Attributes:
        doubt: why mode numbers cannot be trusted, if they cannot.
        soft: why a count of the flexible modes alone cannot, if that is so.
        note: what was assumed.
    """

    rigid: int = 0
    doubt: str = ""
    soft: str = ""
    note: str = ""

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(text for text in (self.note, self.doubt, self.soft) if text)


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
        M, K = ((X.conj() * pencil.times(i, X, accurate=True)).sum(axis=0) for i in (0, 2))
        masses = np.maximum(abs(M), EPS * pencil.lengths(X) ** 2)
        squares, gross = K / masses, pencil.cancellation(X) / masses
        # The Rayleigh quotient of a Hermitian model is as exact as its sum is.
        exact = pencil.hermitian and pencil.low_rank is None
        noise = (EPS / 1000 if exact else 2 * EPS) * gross
        noise += 1e-12 * shift**2 + (
            0 if pencil.low_rank is None else 1e-14 * abs(squares).max(initial=0)
        )
        near = abs(squares) <= noise + pencil.digits.largest * gross
        if near.any():
            noise[near] += pencil.digits.energy_errors(pencil.base[2], X[:, near]) / masses[near]
        return cls(squares, noise, gross)

    @property
    def suspects(self) -> int:
        """How many modes, from the first, rounding can explain."""
        return int(np.logical_and.accumulate(abs(self.squares) <= self.noise).sum())

    def gap(self, count: int, least: float = 1e-300) -> float:
        """The ratio of frequencies between the first `count` modes and the next."""
        if count == len(self.squares):
            return np.inf
        below = max(abs(self.squares[:count]).max(), least)
        return float(abs(self.squares[count]) ** 0.5 / below**0.5)

    def hertz(self, index: int) -> str:
        return f"{abs(self.squares[index]) ** 0.5 / (2 * np.pi):.3g} Hz"


def judge(pencil: Pencil, energies: Energies) -> Verdict:
    """The verdict that the data supports."""
    squares, suspects, digits = energies.squares, energies.suspects, pencil.digits
    count = max((r for r in range(suspects + 1) if r and _is_apart(energies, r, digits)), default=0)
    slight = np.logical_and.accumulate(abs(squares) <= 1e-7 * energies.gross)
    groups = [
        r
        for r in range(count + 1, len(squares))
        if energies.gap(r) >= (WIDE_GAP if r < 3 or not slight[r - 1] else GAP)
    ]
    for r in reversed(groups):
        if _lost_earlier(pencil, energies, count, r):
            return Verdict(r, note=_taken(energies, r, "their strain energy is that of rounding"))
    rest = squares[count:suspects]
    exact = (rest.real > 0).all() and (abs(rest) < EXACT * energies.noise[count:suspects]).any()
    # After six, only another gap can mean mechanisms besides.
    six = count == 6 and all(energies.gap(r) < GAP_AFTER_SIX for r in range(7, suspects + 1))
    if count < suspects and digits.evident and not (exact or six):
        doubt = (
            f"It is in doubt which modes are rigid-body motions. Rounding K to {digits} can "
            f"explain the frequency of {_modes(count + 1, suspects)} (from "
            f"{energies.hertz(count)}), but no gap shows where the flexible modes begin. Say how "
            "many rigid-body motions the model has, as with rigid=6 or rigid=0. An export with "
            "more digits settles it too, and makes these frequencies more exact."
        )
        return Verdict(count, doubt=doubt)
    if groups and count != 6:
        r = groups[-1]
        soft = (
            f"Listed as on a soft suspension: {_modes(count + 1, r)}, at up to "
            f"{energies.hertz(r - 1)}, where the next is at {energies.hertz(r)}. Rounding K to "
            f"{digits} cannot explain that much. If the model is free, and K has fewer digits "
            f"than it shows, pass rigid={r}; to confirm the list, rigid={count}."
        )
        return Verdict(count, soft=soft)
    if count and digits.rounded:
        return Verdict(count, note=_taken(energies, count, f"K has {digits}"))
    return Verdict(count)


def _lost_earlier(pencil: Pencil, energies: Energies, first: int, last: int) -> bool:
    """Whether this group is noise of more than the last rounding, as after a reduction.

    Energies of both signs show that. Otherwise the wider the gap, the more is put down to it.
    """
    squares, gap = energies.squares[first:last], energies.gap(last)
    negative = squares.real.min() < 0 and (last > 2 or squares.real.max() > 0 or first > 0)
    noise = energies.noise[:last].max() + EPS * pencil.typical_frequency**2
    noise = noise if pencil.digits.relative and pencil.digits.evident else 0
    excused = abs(squares).max() <= noise * (min(gap, 1e100) / WIDE_GAP) ** 2 / 10
    return gap >= WIDE_GAP and bool(negative or excused)


def settle(energies: Energies, count: int) -> Verdict:
    """The user's verdict, unless the data rules it out."""
    squares, cure = abs(energies.squares), "Check the supports, or leave `rigid` out."
    if count > len(squares):
        raise SeepError(f"rigid={count}, but the model has only {len(squares)} modes. {cure}")
    slight = squares <= np.maximum(energies.noise, 1e-6 * energies.gross)
    if count and not (slight[:count].all() or energies.gap(count) >= GAP):
        raise SeepError(
            f"rigid={count}, but mode {count} strains the structure, at {energies.hertz(count - 1)}"
            f", far more than rounding can explain. {cure}"
        )
    zeros = int(np.logical_and.accumulate(squares <= EPS * energies.gross).sum())
    if zeros > count and energies.gap(zeros) >= WIDE_GAP:
        raise SeepError(f"rigid={count}, but {zeros} motions have no strain energy at all. {cure}")
    return Verdict(count, note=_taken(energies, count, f"rigid={count} says so") if count else "")


def strainless(pencil: Pencil, values: np.ndarray, X: np.ndarray) -> np.ndarray:
    """Which pairs are rigid motions beyond doubt: slow, and with no energy that a double shows."""
    slow = abs(values) <= pencil.floor
    if not slow.any():
        return slow
    energies = abs((X.conj() * pencil.times(2, X, accurate=True)).sum(axis=0))
    return slow & (energies <= 4 * EPS * pencil.cancellation(X))


def rigid_share(pencil: Pencil, basis: np.ndarray, X: np.ndarray) -> np.ndarray:
    """The share of each column's weighted square length that lies in the span of `basis`."""
    inside = la.qr(pencil.weights * basis, mode="economic")[0].conj().T @ (pencil.weights * X)
    return (abs(inside) ** 2).sum(axis=0) / pencil.lengths(X) ** 2


def proportional(pencil: Pencil, X: np.ndarray, frequency: float) -> np.ndarray:
    """Whether Dx is a multiple of Mx for each column, so that x is the shape of two eigenvalues."""
    MX, DX = pencil.times(0, X), pencil.times(1, X, accurate=True)
    MX, DX, gross = (forces / pencil.weights for forces in (MX, DX, abs(pencil.base[1]) @ abs(X)))
    masses = np.linalg.norm(MX, axis=0)
    rates = (MX.conj() * DX).sum(axis=0) / np.where(masses > 0, masses, 1) ** 2
    noise, remainder = (np.linalg.norm(forces, axis=0) for forces in (gross, DX - rates * MX))
    return (masses > 0) & (remainder <= 1e-8 * frequency * masses + 1e-11 * noise)


def undamped_first(pencil: Pencil, basis: np.ndarray) -> np.ndarray:
    """A basis of rigid motions that sets apart those on which D does not act."""
    if proportional(pencil, basis, pencil.floor).all():
        return basis
    basis = basis / pencil.lengths(basis)
    directions = la.svd(pencil.times(1, basis) / pencil.weights, full_matrices=False)[2]
    return pencil.normalized(basis @ directions.conj().T[:, ::-1])


def _is_apart(energies: Energies, count: int, digits: Digits) -> bool:
    if count == 6:
        return energies.gap(count) >= GAP_AFTER_SIX
    # The gap must not be mere luck, with rounding that happened to cancel a flexible mode's energy.
    size, noise = abs(energies.squares[:count]).max(), energies.noise[:count].max()
    return (
        energies.gap(count, noise / 8 if digits.evident and size > EXACT * noise else 1e-300) >= GAP
    )


def _modes(first: int, last: int) -> str:
    return f"mode {last}" if first == last else f"modes {first} to {last}"


def _taken(energies: Energies, count: int, reason: str) -> str:
    following = f", and the next is at {energies.hertz(count)}" * (count < len(energies.squares))
    return (
        f"Rigid-body motions, listed at 0 Hz: {_modes(1, count)}, since {reason}. As computed they "
        f"reach {energies.hertz(count - 1)}{following}."
    )
