"""Spectrum slicing: the eigenpairs by rising |λ|, from as many shifts as that takes.

The first window has a small real shift, and covers a disc about the origin. Where it cannot go on,
the shift moves, and the next window owns the ring beyond the frontier:

- up the real axis, if the next eigenvalues were too far away to be certified;
- next to them, if they lie too close together to be separated from afar.
"""

from typing import NamedTuple

import numpy as np

from .._model.pencil import Pencil
from .eigensolver import Window
from .refinement import Eigenpairs

# A window beside a cluster sees one direction. In a damped model it speaks for a ring this wide,
# which the window about the origin found empty elsewhere.
RING = 1.05
MAX_FAILURES = 6


class Slice(NamedTuple):
    """A window, which supplies the eigenvalues from |λ| = inner up to the next slice."""

    window: Window
    inner: float


class Slices:
    """Every eigenvalue with |λ| < `frontier`, which is infinite once there is no other."""

    def __init__(self, pencil: Pencil, shift: float):
        self.pencil, self.frontier, self._failures = pencil, 0.0, 0
        self._top = float(pencil.local_frequencies.max())
        self._origin = Window.lowest(pencil, shift)
        self._slices = [Slice(self._origin, 0.0)]

    @property
    def shift(self) -> float:
        return abs(self._slices[0].window.shift)

    @property
    def whole(self) -> bool:
        return all(window.whole for window, _ in self._slices)

    @property
    def cluster(self) -> complex | None:
        """Where the eigenvalues lie that have stalled the latest window."""
        window = self._slices[-1].window
        ahead = self._ahead(window) if window.stalled else window.missing[:0]
        return complex(ahead[abs(ahead).argmin()]) if len(ahead) else None

    def pairs(self) -> Eigenpairs:
        """The eigenpairs inside the frontier, by rising |λ|."""
        parts, edges = [], [*(inner for _, inner in self._slices[1:]), self.frontier]
        for (window, inner), outer in zip(self._slices, edges, strict=True):
            pairs = window.pairs
            if self.pencil.real and window.shift.imag and not self.pencil.undamped:
                pairs = pairs.pick(pairs.values.imag > 0)  # Their conjugates are implied.
            parts.append(pairs.pick((inner <= abs(pairs.values)) & (abs(pairs.values) < outer)))
        pairs = Eigenpairs.joined(parts)
        return pairs.pick(np.argsort(abs(pairs.values), kind="stable"))

    def shift_for(self, z: complex) -> complex:
        """The shift from which the eigenvalue z was found."""
        return next(window for window, inner in reversed(self._slices) if inner <= abs(z)).shift

    def advance(self, count: int) -> bool:
        """Look for about `count` more eigenvalues. False if that is no use any more."""
        if self.frontier == np.inf or self._failures >= MAX_FAILURES:
            return False
        window, found = self._next_window(), len(self.pairs().values)
        known = len(window.pairs.values)
        window.extend(count + (0 if known and window is self._slices[-1].window else found))
        window.probe()
        self._adopt(window)
        gained = len(self.pairs().values) > found or (
            len(window.pairs.values) > known and not (window.stalled or window.blurred)
        )
        self._failures = 0 if gained else self._failures + 1
        return True

    def _next_window(self) -> Window:
        window = self._slices[-1].window
        if window.blurred:
            shift = max(min(self.frontier / 10, self._top), 30 * abs(self._origin.shift))
            self._origin = Window.lowest(self.pencil, shift)
            return self._origin
        if self.frontier >= self._limit(window):
            return self._origin
        cluster = self.cluster
        if cluster is None:
            return window
        if window is self._origin and abs(cluster) < abs(window.shift):  # The shift is too high.
            self._origin = Window.lowest(self.pencil, abs(window.shift) / 30)
            return self._origin
        direction = cluster / abs(cluster)
        for axis in (1, 1j):  # An axis keeps the factorisation real, and ends the estimate's noise.
            if abs((direction / axis).imag) < 1e-3 and (axis == 1 or self.pencil.undamped):
                direction = axis * np.sign((direction / axis).real)
        return Window(self.pencil, direction * max(self.frontier, abs(cluster) / 2))

    def _adopt(self, window: Window) -> None:
        """Let the window own what it covers beyond the frontier."""
        degree = 2 if self.pencil.undamped else 1
        centre = abs(window.shift) ** degree
        if window is self._origin:
            edge = max(window.radius - centre, 0) ** (1 / degree)
        else:
            edge = min((window.radius + centre) ** (1 / degree), self._limit(window))
            edge = min(edge, abs(self._ahead(window)).min(initial=np.inf))
        if window is not self._slices[-1].window:
            self._slices.append(Slice(window, self.frontier))
        self.frontier = max(self._slices[-1].inner, edge)
        if not self._slices[-1].inner:
            self._slices = self._slices[-1:]
        # Seen from the top of the spectrum, what cannot be certified so far above it is infinite.
        if window.blurred and abs(window.shift) >= self._top / 30 and edge > 30 * abs(window.shift):
            self.frontier = np.inf

    def _ahead(self, window: Window) -> np.ndarray:
        """The missing eigenvalues that earlier slices do not hold, folded as `pairs` are."""
        missing = window.missing
        if self.pencil.real:
            missing = missing.real + 1j * abs(missing.imag)
        return missing if window is self._origin else missing[abs(missing) > abs(window.shift)]

    def _limit(self, window: Window) -> float:
        """The |λ| up to which a window beside a cluster speaks for all directions."""
        if window is self._origin or (self.pencil.undamped and self.pencil.hermitian):
            return np.inf
        ahead = self._ahead(self._origin)
        shift = window.shift
        others = np.append(ahead, self._origin.pairs.values)
        others = others.real + 1j * abs(others.imag) if self.pencil.real else others
        start = abs(ahead).min(initial=self.frontier)
        elsewhere = (abs(others) >= start) & (abs(np.angle(others / shift)) > 0.2)
        return float(min(RING * start, (1 - 1e-6) * abs(others[elsewhere]).min(initial=np.inf)))
