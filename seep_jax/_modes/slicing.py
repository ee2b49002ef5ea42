"""Spectrum slicing: the eigenpairs by rising |λ|, from as many shifts as that takes.

The first search has a small real shift, and covers a disc about the origin. Where it cannot go on,
the shift moves, and the next search owns the ring beyond the bound:

- up the real axis, if the next eigenvalues were too far away to be certified;
- next to them, if they lie too close together to be separated from afar.
"""

import numpy as np

from .._model.pencil import Pencil
from .._model.tolerances import EPS
from .eigensolver import FINE, Search
from .eigenspaces import SAME, is_decay
from .refinement import Eigenpairs

# A search finds so many modes more than were asked for. That completes a triple eigenvalue, and
# leaves a gap above it for the Sturm count.
BEYOND = 3
# A search beside a cluster sees one direction. In a damped model it speaks for a ring this wide,
# which the search about the origin found empty elsewhere. That exceeds the error of its estimates.
RING = 1.05
# Eigenvalues at more than this angle from its shift lie elsewhere. It spans the damping ratios of
# up to 20 % that the modes of one cluster can have.
ELSEWHERE = 0.2
# A real shift belongs this many times below the modes that it is to find. It is then clear of
# rigid motions, and changes the distances in λ² by only 1 %, so it hardly slows the convergence.
BELOW = 10
# A shift, and the scaling that goes with it, serves eigenvalues within this factor of its size.
# That costs λ² three digits, which is the margin between noise and a harmless error.
SCALED = 30
# The search gives up after so many tries in a row that found nothing new. Each moves the shift by
# `SCALED`, so together they cover the eight decades that a double can resolve in λ.
MAX_FAILURES = 6


class Slices:
    """Every eigenvalue with |λ| < `bound`, which is infinite once there is no other."""

    def __init__(self, pencil: Pencil, shift: float):
        self.pencil, self.bound, self._failures = pencil, 0.0, 0
        m, d, k = pencil.diagonals
        # No eigenvalue lies far above the fastest root that a single unknown has.
        rates = [high[low > 0] / low[low > 0] for high, low in ((d, m), (k * (m == 0), d))]
        self._top = float(np.concatenate([pencil.local_frequencies, *rates]).max())
        if pencil.penalised:  # Above this |λ|, the rounding of the penalties in M outweighs K.
            self._top = (abs(pencil.base[2] - pencil.base[0]).max() / (EPS * m.max())) ** 0.5
        self._latest = self._origin = _about_origin(pencil, shift)
        # Each search supplies the eigenvalues from the |λ| beside it up to that of the next.
        self._slices = [(self._origin, 0.0)]

    @property
    def shift(self) -> float:
        return abs(self._slices[0][0].shift)

    @property
    def shifts(self) -> list[tuple[float, complex]]:
        """For each search, the |λ| from which it supplies the eigenvalues, and its shift."""
        return [(inner, search.shift) for search, inner in self._slices]

    @property
    def piled(self) -> bool:
        """Whether the vibrations end at a cluster of real roots, which nobody wants listed."""
        if self.pencil.undamped or self.cluster is None or not is_decay(self.cluster):
            return False
        return bool(self.pairs().vibrate.any())

    @property
    def cluster(self) -> complex | None:
        """Where the eigenvalues lie that have stalled the latest search."""
        ahead = self._ahead(self._latest)
        return min(ahead, key=abs, default=None) if self._latest.stalled else None

    def pairs(self) -> Eigenpairs:
        """The eigenpairs inside the bound, by rising |λ|."""
        parts, edges = [], [*(inner for _, inner in self._slices[1:]), self.bound]
        for (search, inner), outer in zip(self._slices, edges, strict=True):
            pairs = search.pairs
            if self.pencil.real and search.shift.imag and not self.pencil.undamped:
                pairs = pairs.pick(pairs.values.imag > 0)  # Their conjugates are implied.
            parts.append(pairs.pick((inner <= abs(pairs.values)) & (abs(pairs.values) < outer)))
        pairs = Eigenpairs.joined(parts)
        return pairs.pick(np.argsort(abs(pairs.values), kind="stable"))

    def advance(self, modes: int) -> bool:
        """Look for so many more modes, and a few beyond. Return False if that is of no use."""
        if self.bound == np.inf or self._failures >= MAX_FAILURES or self.piled:
            return False
        count = (modes + BEYOND) * (1 if self.pencil.undamped else 2)
        search, found = self._next_search(), len(self.pairs().values)
        known = len(search.pairs.values)
        search.extend(count + (0 if known and search is self._latest else found))
        search.look_beyond()
        self._adopt(search)
        gained = len(self.pairs().values) > found or (
            len(search.pairs.values) > known and not (search.stalled or search.uncertified)
        )
        self._failures = 0 if gained else self._failures + 1
        return True

    def _next_search(self) -> Search:
        search = self._latest
        if search.uncertified:
            shift = max(min(self.bound, self._top) / BELOW, SCALED * abs(self._origin.shift))
            self._origin = _about_origin(self.pencil, shift)
            return self._origin
        if self.bound >= self._limit(search):
            return self._origin
        cluster = self.cluster
        if cluster is None:
            return search
        if search is self._origin and abs(cluster) < abs(search.shift):  # The shift is too high.
            self._origin = _about_origin(self.pencil, abs(search.shift) / SCALED)
            return self._origin
        direction = cluster / abs(cluster)
        for axis in (1, 1j):  # An axis keeps the factorisation real, and ends the estimate's noise.
            if abs((direction / axis).imag) < FINE and (axis == 1 or self.pencil.undamped):
                direction = axis * np.sign((direction / axis).real)
        return Search(self.pencil, direction * max(self.bound, abs(cluster) / 2))

    def _adopt(self, search: Search) -> None:
        """Let the search own what it covers beyond the bound."""
        degree = 2 if self.pencil.undamped else 1
        centre = abs(search.shift) ** degree
        if search is self._origin:
            edge = max(search.radius - centre, 0) ** (1 / degree)
        else:
            edge = min((search.radius + centre) ** (1 / degree), self._limit(search))
            edge = min(edge, abs(self._ahead(search)).min(initial=np.inf))
        if not self.bound:  # The searches so far have covered nothing.
            self._slices = [(search, 0.0)]
        elif search is not self._latest:
            self._slices.append((search, self.bound))
        self._latest, self.bound = search, max(self._slices[-1][1], edge)
        # Seen from the top of the spectrum, what cannot be certified so far above it is infinite.
        seen_from = edge if self.pencil.penalised else SCALED * abs(search.shift)
        if search.uncertified and seen_from >= self._top and edge > SCALED * abs(search.shift):
            self.bound = np.inf

    def _ahead(self, search: Search) -> np.ndarray:
        """The missing eigenvalues that earlier slices do not hold, folded as `pairs` are."""
        missing = self.pencil.fold(search.missing)
        return missing if search is self._origin else missing[abs(missing) > abs(search.shift)]

    def _limit(self, search: Search) -> float:
        """The |λ| up to which a search beside a cluster speaks for all directions."""
        if search is self._origin or (self.pencil.undamped and self.pencil.hermitian):
            return np.inf
        ahead = self._ahead(self._origin)
        others = self.pencil.fold(np.append(ahead, self._origin.pairs.values))
        start = abs(ahead).min(initial=self.bound)
        elsewhere = (abs(others) >= start) & (abs(np.angle(others / search.shift)) > ELSEWHERE)
        ring = RING * start / self._origin.caution
        return float(min(ring, (1 - SAME) * abs(others[elsewhere]).min(initial=np.inf)))


def _about_origin(pencil: Pencil, shift: float) -> Search:
    """Begin a search at a real shift, scaled for the lowest modes however far above it they lie."""
    search = Search(pencil, shift)
    if not pencil.undamped:  # Three steps of inverse iteration give the lowest |λ| roughly.
        solve = search.operator().solve
        x = np.random.default_rng(0).normal(size=(pencil.size, 1)) / pencil.weights
        for _ in range(3):
            x = solve(pencil.times(0, x / (pencil.lengths(x)[0] or 1)))
        search.gamma = max(search.gamma, (pencil.lengths(x)[0] or np.inf) ** -0.5)
    return search
