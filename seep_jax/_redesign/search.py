"""Which modes go below each band: a search by branch and bound.

It begins with no mode decided. Wherever the best point leaves an undecided mode in a band, its
choice is split in two: the mode goes below the band, or above it. A split can only raise the cost,
so a choice that already costs more than a finished design is never split. The same holds for the
distance from the limits, so if no choice can be met, the search ends at the nearest design.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from .cost import Cost
from .descent import SLACK, Descent, Frequencies, Limits, Point

# Only so many of the best choices are kept. That bounds the time where dozens of modes could pass
# through each of several bands.
MAX_CHOICES = 128
# The share by which an edge moves to find its price. The slack then costs that 0.1 % of accuracy.
_WIDENING = 1000 * SLACK


class Choice(NamedTuple):
    """The fewest and the most modes that may lie below each band. Those between are undecided."""

    fewest: Int[np.ndarray, " bands"]
    most: Float[np.ndarray, " bands"]

    def split(self, band: int, mode: int) -> tuple["Choice", "Choice"]:
        """The choices with this mode, counted from 0, below this band and above it."""
        fewest, most = self.fewest.copy(), self.most.copy()
        fewest[band:] = np.maximum(fewest[band:], mode + 1)
        most[: band + 1] = np.minimum(most[: band + 1], mode)
        return Choice(fewest, self.most), Choice(self.fewest, most)

    def limits(self, edges: Float[np.ndarray, "bands 2"], count: int) -> Limits:
        """For each of `count` modes, the nearest edge that it must stay below, and that above."""
        modes = np.arange(count)
        below, above = modes[modes < self.fewest[-1]], modes[modes >= self.most[0]]
        ceilings = edges[np.searchsorted(self.fewest, below, "right"), 0]
        floors = edges[np.searchsorted(self.most, above, "right") - 1, 1]
        sides = np.repeat([-1, 1], [len(below), len(above)])
        return Limits(np.append(below, above), np.append(ceilings, floors), sides)


@dataclass
class Candidate:
    """A choice, its best point so far, and how many of the starts it has had."""

    choice: Choice
    point: Point
    starts: int = 1


class Tried(NamedTuple):
    """The candidates of a search, with the best design first, and those it had no room for."""

    kept: Sequence[Candidate] = ()
    dropped: Sequence[Candidate] = ()

    @property
    def best(self) -> Candidate:
        return self.kept[0]

    @property
    def exhaustive(self) -> bool:
        """False if a choice was dropped that might have led to a better design."""
        return not any(each.point.beats(self.best.point) for each in self.dropped)


@dataclass(frozen=True)
class Search:
    """The search on one small model.

    Attributes:
        frequencies: of the `count` lowest modes that are not rigid.
        edges: of the bands, which are apart and in rising order.
        starts: the first stands for the point from which a choice was split off.
    """

    frequencies: Frequencies
    count: int
    cost: Cost
    edges: Float[np.ndarray, "bands 2"]
    starts: Float[np.ndarray, "starts p"]

    def descent(self, choice: Choice) -> Descent:
        return Descent(self.frequencies, self.cost, choice.limits(self.edges, self.count))

    def run(self, earlier: Tried) -> Tried:
        """Search on from what was tried on a rougher model, which may be nothing."""
        candidates = list(map(self._resumed, earlier.kept)) or [self._first()]
        dropped = list(earlier.dropped)
        while True:
            candidates.sort(key=lambda each: (each.point.shortfall, each.point.cost))
            dropped += candidates[MAX_CHOICES:]
            del candidates[MAX_CHOICES:]
            best = candidates[0]
            if intruder := self._deepest_undecided(best):
                candidates[:1] = [
                    Candidate(choice, self.descent(choice).run(best.point.values))
                    for choice in best.choice.split(*intruder)
                ]
            elif waiting := [each for each in candidates if each.starts < len(self.starts)]:
                for candidate in waiting:
                    self._start_again(candidate)
            else:
                return Tried(candidates, dropped)

    def cost_per_hz(self, best: Candidate, band: int, side: int) -> float:
        """The rate at which the cost rises as a band's lower (0) or upper (1) edge moves out.

        The design is found again for a slightly wider band. Unlike a Lagrange multiplier, that is
        also right where modes meet at the edge, or where more constraints are met than are needed.
        """
        edges, step = self.edges.copy(), _WIDENING * self.edges[band, side]
        edges[band, side] += step if side else -step
        wider = replace(self, edges=edges).descent(best.choice).run(best.point.values)
        if wider.shortfall > best.point.shortfall:
            return np.inf
        return (wider.cost - best.point.cost) / step if best.point.beats(wider) else 0.0

    def _first(self) -> Candidate:
        """The choice that leaves all open, except that no mode can go below a band from 0 Hz."""
        choice = Choice(np.zeros(len(self.edges), int), np.where(self.edges[:, 0], np.inf, 0))
        return Candidate(choice, self.descent(choice).run(self.starts[0]))

    def _resumed(self, candidate: Candidate) -> Candidate:
        return replace(candidate, point=self.descent(candidate.choice).run(candidate.point.values))

    def _start_again(self, candidate: Candidate) -> None:
        descent = self.descent(candidate.choice)
        point = descent.run(self.starts[candidate.starts])
        candidate.starts += 1
        if point.beats(candidate.point):
            # A part whose change costs nothing should not keep the start's random value.
            tidy = descent.run(self.cost.without_free_changes(point.values))
            candidate.point = point if point.beats(tidy) else tidy

    def _deepest_undecided(self, candidate: Candidate) -> tuple[int, int] | None:
        """The band and the undecided mode that lies deepest in it, if any does."""
        hertz, (fewest, most) = self.frequencies(candidate.point.values)[0], candidate.choice
        (low, high), modes = self.edges.T[..., None], np.arange(self.count)
        undecided = (fewest[:, None] <= modes) & (modes < most[:, None])
        depths = undecided * np.minimum(hertz - low, high - hertz) / high
        if not (depths > SLACK).any():
            return None
        return divmod(int(depths.argmax()), self.count)
