"""Search the projected models, anchor them anew at the best point, and repeat until that stays."""

from collections.abc import Sequence
from dataclasses import dataclass

import jax
import numpy as np
from numpy.typing import ArrayLike

from .._compile.quick import run_quickly
from .._core.batch.slabs import on_cpu
from .._modes.model import pencil_of
from .._progress import progress_line
from .case import Case, Solved, compare
from .misfit import Measurement, Observed
from .objective import Objective, Total
from .search import search, search_all

MAX_ROUNDS = 12
# The last step is not followed by a solve. It gains at most this cost, which is 0.03 standard
# deviations, and moves by at most this share of a range, so the projection's error is of no weight.
LAST_STEP = 1e-3
# Costs this close are equal.
TIE = 1e-8
# So many other minima are followed. One fits about as well if it costs at most AS_WELL more, which
# makes it a twentieth as likely.
RIVALS, AS_WELL = 3, 6.0
# Each step reads all the projected parts twice. Beyond this many entries that takes longer than the
# eigendecomposition, so the starts first run on a leading part of the basis that stays within it.
ROUGH_ENTRIES = 2**21

# All tests at one θ, in the order of the cases.
Point = tuple[Solved, ...]


@dataclass
class Rounds:
    """Each round solves each test's full model once, and resumes the best searches.

    If a case changes its groups or the modes that it uses, all starts run again.
    """

    cases: Sequence[Case]
    starts: np.ndarray

    def __post_init__(self) -> None:
        self._full = self.cases[0].full
        self._prior_weights = 1 / np.array([each.prior or np.inf for each in self._full.parameters])

    @property
    def tests(self) -> list[Measurement]:
        return [case.test for case in self.cases]

    def total(self, point: Point) -> Total:
        return Total(tuple(each.misfit for each in point), self._prior_weights)

    def objective(self, models: Sequence[Observed]) -> Objective:
        return Objective.of(models, self.tests, self._prior_weights)

    def run(self) -> tuple[Point, Point, list[Point] | None]:
        """The nominal point, the best one, and its rivals, which are None if it did not settle."""
        starts, gain = list(self.starts), np.inf
        with progress_line("Fitting the parameters", pencil_of(self._full.model).progress) as line:
            nominal = lowest = here = tuple(case.solve_nominal() for case in self.cases)
            for index in range(MAX_ROUNDS):
                line.update(len(self.cases))
                anchor = self.total(here)
                leaders = _distinct([anchor, *self._descend([each.model for each in here], starts)])
                best = leaders[0]
                before, gain = gain, anchor.cost - best.cost
                near = (abs(best.values - anchor.values) <= LAST_STEP * self._full.widths).all()
                revised = self._review(here, best, keep_groups=index > 0)
                # A gain that no longer falls is the rounding of the matrices.
                if not revised and gain <= LAST_STEP and (near or gain > before / 2):
                    final = _moved(here, best) if near else here
                    rivals = self._confirm(self.total(final), leaders[1:])
                    to_beat = self.total(final).cost - LAST_STEP
                    better = [each for each in map(self.total, rivals) if each.cost < to_beat]
                    if not better:
                        return nominal, final, rivals
                    leaders.sort(key=lambda point: (point.values != better[0].values).any())
                starts = [point.values for point in leaders][: len(self.starts)]
                here = self._solve_next(leaders[0], leaders[1:])
                if revised:
                    starts[1:], gain, lowest = self.starts[1:], np.inf, here
                lowest = min(lowest, here, key=lambda point: self.total(point).cost)
        return nominal, lowest, None

    def _review(self, here: Point, best: Total, keep_groups: bool) -> bool:
        """Let every case review its pairs and its groups, and say whether any changed them."""
        changed = [
            case.review_pairs(found) or case.review_groups(solved.model, found, keep_groups)
            for case, solved, found in zip(self.cases, here, best.misfits, strict=True)
        ]
        return any(changed)

    def _solve_next(self, best: Total, rivals: Sequence[Total]) -> Point:
        # An error in the Jacobian moves the minimum in proportion to the misfit, so only a small
        # misfit can do with statics.
        inertia = best.cost > 1
        return tuple(
            case.solve_next(best.misfits[i], [rival.misfits[i] for rival in rivals], inertia)
            for i, case in enumerate(self.cases)
        )

    def _compare(self, models: Sequence[Observed], values: ArrayLike) -> Total:
        pairs = zip(models, self.tests, strict=True)
        return Total(tuple(compare(*pair, values) for pair in pairs), self._prior_weights)

    def _descend(self, models: Sequence[Observed], starts: list[np.ndarray]) -> list[Total]:
        """Where the starts end, or at least the best of them."""
        rough = [_rough(model) for model in models]
        if len(starts) > 1 + RIVALS and _entries(rough) < _entries(models):
            starts = [point.values for point in _distinct(self._descend(rough, starts))]
        problem = jax.device_put(self.objective(models)), self._full.reach
        models, large = jax.device_put(models), _entries(models) > ROUGH_ENTRIES / 2
        costs = np.array([self._compare(models, start).cost for start in starts])
        # A CPU factorises a batch one by one anyway, so there no start need wait for the slowest.
        if on_cpu(problem):
            pairs = zip(starts, costs, strict=True)
            ends = [run_quickly(search, *problem, *pair, optimize=large) for pair in pairs]
        else:
            ends = list(run_quickly(search_all, *problem, np.array(starts), costs))
        return [self._compare(models, end) for end in ends]

    def _confirm(self, best: Total, rivals: list[Total]) -> list[Point]:
        """Those that fit about as well on the full models."""
        freedom = max(best.size(self.tests) - len(best.values), 1)
        limit = best.cost + AS_WELL * max(1, best.cost / freedom)
        solved = (
            tuple(case.solve_aside(rival.values) for case in self.cases)
            for rival in rivals
            if rival.cost <= limit
        )
        return [rival for rival in solved if self.total(rival).cost <= limit]


def _moved(point: Point, total: Total) -> Point:
    """The same anchors, with the misfits of a θ next to them."""
    pairs = zip(point, total.misfits, strict=True)
    return tuple(solved._replace(misfit=found) for solved, found in pairs)


def _entries(models: Sequence[Observed]) -> int:
    return sum(model.projected.parts.size for model in models)


def _rough(model: Observed) -> Observed:
    """The model on as many of its leading vectors as stay within ROUGH_ENTRIES."""
    size = max(int((ROUGH_ENTRIES / len(model.projected.parts)) ** 0.5), 2 * len(model.groups))
    return model._replace(
        projected=model.projected.leading(size), readings=model.readings[:, :size]
    )


def _distinct(points: list[Total]) -> list[Total]:
    """The best point and its rivals, which lie over a standard deviation from each better one.

    Of equally good ones the first leads, so that the anchor stays, and so does a parameter that
    the data leave open.
    """
    left = [point for point in points if point.cost < np.inf]
    kept: list[Total] = []
    while left and len(kept) <= RIVALS:
        least = min(point.cost for point in left)
        kept.append(best := next(p for p in left if p.cost <= least + TIE * max(1, least)))
        left = [p for p in left if np.linalg.norm(best.jacobian @ (p.values - best.values)) > 1]
    return kept
