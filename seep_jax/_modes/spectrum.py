"""A model's eigenvalues, computed where they are asked for and remembered."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._errors import SeepError
from .._model.pencil import LARGE, Pencil
from .eigensolver import Window, no_convergence
from .eigenspaces import SAME, Eigenspace, eigenspaces
from .lowest import Lowest, Mode, Rigid

# A value picks an eigenvalue within this share of its size.
REACH = 0.1
# How far a shift lies from its target: not round numbers, which an aim might hit. The second is
# for a very dense spectrum.
OFFSETS = (2**-9, 2**-16)
# Targets that differ by this factor are low modes, or else too many lie between for one window.
APART = 1.3
# How many modes a survey finds at the most.
MOST_MODES = 24


class Neighbourhood(NamedTuple):
    """Eigenspaces, nearest first, and a shift near them."""

    spaces: list[Eigenspace]
    shift: complex

    @classmethod
    def of(cls, z: complex, spaces: list[Eigenspace], shift: complex) -> "Neighbourhood":
        return cls(sorted(spaces, key=lambda space: abs(space.value - z)), shift)


class Spectrum:
    """Answers "what lies near z?" and "which are the lowest modes?", reusing earlier work."""

    def __init__(self, pencil: Pencil, rigid: Rigid = None):
        self.pencil, self._rigid = pencil, rigid
        self._windows: dict[Window, list[Eigenspace]] = {}
        self._left: dict[complex, Window] = {}
        self._lowest: Lowest | None = None

    def of(self, pencil: Pencil) -> "Spectrum":
        """The spectrum of a pencil with the same rigid motions as this one."""
        return Spectrum(pencil, self._rigid)

    def updated(self, pencil: Pencil) -> "Spectrum":
        """The spectrum after an update, which may have moved some of the rigid motions."""
        if self._rigid is None:
            return Spectrum(pencil)
        return Spectrum(pencil, lambda: 1.1 * self._low(1).noise)

    @property
    def notes(self) -> tuple[str, ...]:
        """What was assumed about rigid motions, if the lowest modes have been looked at."""
        return self._lowest.verdict.notes if self._lowest else ()

    def _low(self, count: int) -> Lowest:
        self._lowest = self._lowest or Lowest(self.pencil, count, self._rigid)
        return self._lowest

    def fold(self, z: complex) -> complex:
        """The conjugate with Im z ≥ 0, which stands for both in a real model."""
        return complex(z.real, abs(z.imag)) if self.pencil.real else complex(z)

    def lowest(self, count: int, proved: bool = True) -> list[Mode]:
        """The first `count` modes by rising |λ|, or all that can be certified."""
        return self._low(count).first(count, proved)

    def remarks(self, modes: list[Mode], count: int) -> tuple[str, ...]:
        """All notes on these modes, which `lowest(count)` gave."""
        low = self._low(count)
        shortfall = low.shortfall(len(modes)) if len(modes) < count else ""
        return *self.pencil.notes, *self.notes, *low.completeness(modes), *filter(None, [shortfall])

    def count_rigid(self) -> int:
        """The number of rigid motions, for whoever counts the flexible modes alone."""
        verdict = self._low(1).verdict
        if verdict.doubt or verdict.soft:
            raise SeepError(
                f"The flexible modes cannot be counted. {verdict.doubt or verdict.soft}"
            )
        return verdict.rigid

    def numbered(self, numbers: np.ndarray) -> list[Mode]:
        """The modes with these numbers, counted from 1."""
        if numbers.imag.any() or (numbers.real % 1).any() or (numbers.real < 1).any():
            raise SeepError(
                "With by='mode', `change` lists mode numbers, which are whole and start at 1. "
                "To pick by eigenvalue, leave `by` out."
            )
        highest, size = int(numbers.real.max()), self.pencil.size
        if highest > 2 * size:
            raise SeepError(
                f"There is no mode {highest} in a model of {size} unknowns. List its modes and "
                "pick from them."
            )
        modes, low = self.lowest(highest), self._low(highest)
        # A motion that is not rigid has two real roots where damping outweighs its stiffness.
        roots = (
            not self.pencil.undamped
            and not modes[min(low.verdict.rigid, len(modes) - 1)][0].value.imag
        )
        if doubt := low.verdict.doubt or (roots and low.verdict.soft):
            raise SeepError(f"Modes cannot be picked by number. {doubt}")
        if len(modes) < highest:
            raise SeepError(
                f"There is no mode {highest}. Pick from modes 1 to {len(modes)}. "
                f"{low.shortfall(len(modes))}".rstrip()
            )
        return [modes[int(number) - 1] for number in numbers.real]

    def survey(self, targets: Sequence[complex]) -> None:
        """Look for these values from one small real shift, if the model is large and that pays.

        A shift next to a damped mode is complex, and its factorisation costs about three real
        ones. Targets that lie apart cost a factorisation each, and another for the check. Only the
        time depends on this choice: what is not found here gets a window of its own.
        """
        pencil, folded = self.pencil, set(map(self.fold, targets))
        unknown = [z for z in folded if pencil.size > LARGE and not self._known(z, 1)]
        if not unknown:
            return
        low, top = min(map(abs, unknown)), max(map(abs, unknown))
        if top < APART * low and (pencil.undamped or not pencil.real):
            return
        window = Window(pencil, top / 10, gamma=np.sqrt(low * top))
        distance = max(window.reach(z, REACH * abs(z)) for z in unknown)
        # A factorisation is worth the more modes, the more targets and entries in a row there are.
        modes = min(6 + 2 * len(unknown) + pencil.base[2].size // (8 * pencil.size), MOST_MODES)
        if window.cover(distance, modes):
            self._windows[window] = eigenspaces(pencil, *window.pairs)

    def around(self, z: complex, copies: int = 1) -> Neighbourhood:
        """The eigenspaces near z, with all that rival the nearest.

        With `copies` > 1, none of those lacks a copy.
        """
        z = self.fold(z)
        return self._known(z, copies) or self._open(z, copies)

    def _known(self, z: complex, copies: int) -> Neighbourhood | None:
        """The answer to `around`, unless it takes a shift next to z."""
        count = 1
        while abs(z) <= self.pencil.floor:  # perhaps the noise of a rigid motion: no shift there
            modes = self.lowest(count, proved=False)
            if len(modes) < count or abs(modes[-1][0].value) >= 2 * abs(z):
                break
            count *= 2
        if self._lowest:
            spaces, slices = self._lowest.spaces, self._lowest.slices
            known = any(space.value == z for space in spaces)
            if (
                abs(z) <= self.pencil.floor
                or known
                or abs(z) + _rivals(spaces, z) < slices.frontier
            ):
                return Neighbourhood.of(z, spaces, slices.shift_for(z))
        for window, spaces in self._windows.items():
            if window.refines(z) and _settles(window, spaces, z, copies):
                return Neighbourhood.of(z, spaces, window.shift)
        return None

    def exactly(self, z: complex) -> Neighbourhood:
        """Like `around`, for a z that is known to be an eigenvalue."""
        return self.around(z)

    def left(self, z: complex, copies: int = 1) -> np.ndarray:
        """A basis of the y with yᵀQ(z) = 0, for an eigenvalue z. It costs no new factorisation."""
        found, folded = self.around(z, copies), self.fold(z)
        right, pencil = found.spaces[0], self.pencil.transposed()
        if any(each.eps == 1 and not each.conjugating for each in pencil.structures):
            Y = right.basis
        elif right.value == 0:
            Y = Spectrum(pencil, right.copies).lowest(1, proved=False)[0][0].basis
        else:
            if found.shift not in self._left:
                # The eigenvalue can be far from the shift, and the outermost that is found.
                self._left[found.shift] = Window(pencil, found.shift, abs(right.value), 1e-12)
            Y = _basis_at(self._left[found.shift], right)
        return Y if folded == z else Y.conj()

    def shift_near(self, z: complex, offset: float = OFFSETS[0]) -> complex:
        """A shift next to z but off it, that keeps Q(σ) real where that is possible."""
        if self.pencil.real and self.pencil.undamped and abs(z.real) < REACH * abs(z):
            return 1j * z.imag * (1 - offset)
        if self.pencil.real and z.imag == 0:
            return z * (1 - offset)
        return z * (1 - offset * (0.8 + 0.6j))

    def _open(self, z: complex, copies: int) -> Neighbourhood:
        for offset in OFFSETS:
            window = Window(self.pencil, self.shift_near(z, offset))
            for count in (3 + copies, 8 + copies, 16 + 2 * copies):
                window.extend(count)
                if (abs(window.pairs.values - window.shift) < 1e-9 * abs(z)).any():
                    break  # A shift this near an eigenvalue costs the others their digits.
                spaces = eigenspaces(self.pencil, *window.pairs)
                self._windows[window] = spaces
                if _settles(window, spaces, z, copies):
                    return Neighbourhood.of(z, spaces, window.shift)
        if not self._windows.get(window):
            raise no_convergence(z)
        return Neighbourhood.of(z, self._windows[window], window.shift)


def _basis_at(window: Window, twin: Eigenspace) -> np.ndarray:
    """The window's eigenvectors for the eigenvalue of `twin`, which has as many copies."""
    for _ in range(6):
        spaces = eigenspaces(window.pencil, *window.pairs)
        same = [each for each in spaces if abs(each.value - twin.value) <= SAME * abs(twin.value)]
        for space in Neighbourhood.of(twin.value, same, window.shift).spaces[:1]:
            if space.copies >= twin.copies and window.reach(twin.value) < window.radius:
                return space.basis
        window.extend(twin.copies + 3 + len(window.pairs.values))
    raise no_convergence(twin.value)


def _settles(window: Window, spaces: list[Eigenspace], z: complex, copies: int) -> bool:
    """Whether the window holds every eigenvalue that z could mean."""
    if copies > 1:
        window.probe()
    return bool(spaces) and window.reach(z, _rivals(spaces, z)) < window.radius


def _rivals(spaces: list[Eigenspace], z: complex) -> float:
    """The distance from z within which an eigenvalue rivals the nearest."""
    nearest = min((abs(space.value - z) for space in spaces), default=np.inf)
    return min(2 * nearest + SAME * abs(z), 2 * REACH * abs(z))
