"""The eigenvalues near a given value, from a shift that suits it."""

from typing import NamedTuple

import numpy as np

from .._model.pencil import Pencil
from .eigensolver import Search, no_convergence
from .eigenspaces import MOST_SPLIT, SAME, Eigenspace, eigenspaces
from .slicing import BELOW, MAX_FAILURES, SCALED

# A value picks an eigenvalue within this share of its size. Two digits are then enough to name one.
REACH = 0.1
# A shift lies a quarter of the spacing of the modes from its target, and at most this share of it.
# That is no round number, which an aim might hit. It lies in this direction, off both axes.
OFFSET, ASIDE = 2**-9, 0.8 + 0.6j
# How many eigenvalues a search near a target asks for, in turn, besides the copies. Three show the
# nearest and its rivals as a rule, and a cluster that 16 do not cover needs a nearer shift.
COUNTS = (3, 8, 16)
# A complex factorisation of a large mesh costs about three real ones, and so as much as finding
# this many modes from a real shift.
MOST_MODES = 24


class Neighbourhood(NamedTuple):
    """Eigenspaces, nearest first, and a shift near them."""

    spaces: list[Eigenspace]
    shift: complex

    @classmethod
    def of(cls, z: complex, spaces: list[Eigenspace], shift: complex) -> "Neighbourhood":
        return cls(sorted(spaces, key=lambda space: abs(space.value - z)), shift)


class Found(NamedTuple):
    """A search, with the eigenspaces of its pairs."""

    search: Search
    spaces: list[Eigenspace]

    @classmethod
    def by(cls, search: Search) -> "Found":
        return cls(search, eigenspaces(search.pencil, *search.pairs))

    def settles(self, z: complex, copies: int) -> bool:
        """Whether it holds every eigenvalue that z could mean, with all copies if `copies` > 1."""
        if copies > 1:
            self.search.look_beyond()
        return (
            bool(self.spaces) and self.search.reach(z, rivalry(self.spaces, z)) < self.search.radius
        )

    def is_scaled_for(self, z: complex) -> bool:
        return 1 / SCALED < abs(z) / self.search.gamma < SCALED

    def around(self, z: complex) -> Neighbourhood:
        return Neighbourhood.of(z, self.spaces, self.search.shift)


def rivalry(spaces: list[Eigenspace], z: complex) -> float:
    """Return the distance from z within which an eigenvalue rivals the nearest."""
    nearest = min((abs(space.value - z) for space in spaces), default=np.inf)
    return min(2 * nearest + SAME * abs(z), 2 * REACH * abs(z))


def shift_near(pencil: Pencil, z: complex, offset: float = OFFSET) -> complex:
    """Return a shift next to z but off it, which keeps Q(σ) real where that is possible."""
    if pencil.real and pencil.undamped and abs(z.real) < REACH * abs(z):
        return 1j * z.imag * (1 - offset)
    if pencil.real and z.imag == 0:
        return z * (1 - offset)
    return z * (1 - offset * ASIDE)


def search_beside(pencil: Pencil, z: complex, copies: int) -> Found:
    """Search from a shift next to z, and from a nearer one if the modes prove to be denser."""
    offset, found = min(OFFSET, 1 / (4 * _modes_below(pencil, abs(z), dimensions=2))), None
    for _ in range(3):
        search, found = Search(pencil, shift_near(pencil, z, offset)), None
        for count in COUNTS:
            search.extend(count + copies)
            latest = Found.by(search)
            values = np.array([space.value for space in latest.spaces])
            if (abs(values - search.shift) < MOST_SPLIT * abs(z)).any():
                break  # A shift this near an eigenvalue costs the others their digits.
            found = latest
            if found.settles(z, copies):
                return found
        spacing = np.median(np.diff(np.sort(abs(values)))) / abs(z) if len(values) > 2 else 0
        # Where the spacing could not be measured, the modes are as dense again as `OFFSET` assumed.
        offset = np.clip(spacing / 4, 4 * OFFSET * offset, offset / 2)
    if found is None or not found.spaces:
        raise no_convergence(z)
    return found


def search_from_below(pencil: Pencil, targets: dict[complex, int]) -> Found | None:
    """Look for several values from one small real shift, unless they lie too high for that to pay.

    Args:
        targets: the number of copies wanted of each value.
    """
    low, top = min(map(abs, targets)), max(map(abs, targets))
    if _modes_below(pencil, top, dimensions=3) > MOST_MODES:
        return None
    search, found = Search(pencil, top / BELOW, gamma=np.sqrt(low * top)), None
    degree, modes = 1 if pencil.undamped else 2, len(targets) + 1
    while modes <= MOST_MODES and not (search.stalled or search.uncertified):
        search.extend(degree * modes - len(search.pairs.values))
        found = Found.by(search)
        if all(found.settles(z, copies) for z, copies in targets.items()):
            break
        # As in a membrane, the number of modes is taken to grow with the square of |λ|.
        short = search.reach(1j * (1 + REACH) * top) / max(search.radius, search.reach(0))
        modes = max(int(modes * short**degree), len(search.pairs.values) // degree + 2)
    return found


def basis_at(search: Search, twin: Eigenspace) -> np.ndarray:
    """Return the search's eigenvectors for the eigenvalue of `twin`, which has as many copies."""
    z = twin.value
    for _ in range(MAX_FAILURES):
        spaces = Found.by(search).around(z).spaces
        if spaces and search.reach(z) < search.radius:
            nearest = spaces[0]
            if abs(nearest.value - z) <= SAME * abs(z) and nearest.copies >= twin.copies:
                return nearest.basis
        search.extend(twin.copies + COUNTS[0] + len(search.pairs.values))
    raise no_convergence(z)


def _modes_below(pencil: Pencil, size: float, dimensions: int) -> float:
    """Estimate how many modes a uniform mesh has below this |λ|, by Weyl's law."""
    return pencil.size * min(size / pencil.typical_frequency, 1) ** dimensions
