"""Search the projected model, anchor it anew at the best point, and repeat until that stays."""

from dataclasses import dataclass
from typing import NamedTuple

import jax
import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from .._compile.quick import run_quickly
from .._core.batch.slabs import on_cpu
from .._errors import SeepError
from .._modes.modal import Modes
from .._modes.model import pencil_of
from .._parametric.anchor import Anchor
from .._parametric.full import FullModel
from .._progress import progress_line
from .._spelling import option
from . import groups
from .misfit import Measurement, Misfit, Observed, misfit
from .projection import Projection, anchor_at, project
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


class Solved(NamedTuple):
    """A point at or next to an anchor, with the full model's modes and the projection there."""

    misfit: Misfit
    modes: Modes
    model: Observed

    def under(self, test: Measurement) -> "Solved":
        """The same point, compared with another test."""
        return self._replace(misfit=_compare(self.model, test, self.misfit.values))


@dataclass
class Rounds:
    """Each round solves the full model once, and takes up the best searches where they ended.

    The groups of close modes, and the test modes that are left out, stay fixed during a search.
    They are reviewed at its best point, and if they change, all starts run again.

    Attributes:
        test: after `run`, it says which of its modes were used.
    """

    full: FullModel
    test: Measurement
    sensors: sp.csr_array
    starts: np.ndarray
    min_mac: float | None

    def __post_init__(self) -> None:
        self._together = np.eye(0, dtype=bool)
        self._times_left_out = np.zeros(len(self.test.used), int)

    def run(self) -> tuple[Solved, Solved, list[Solved] | None]:
        """The nominal point, the best one, and its rivals, which are None if it did not settle."""
        starts, gain = list(self.starts), np.inf
        with progress_line("Fitting the parameters", pencil_of(self.full.model).progress) as line:
            here, projection = self._solve_nominal()
            nominal = lowest = here
            for index in range(MAX_ROUNDS):
                line.update()
                leaders = _distinct([here.misfit, *self._descend(here.model, starts)])
                best = leaders[0]
                before, gain = gain, here.misfit.cost - best.cost
                near = (abs(best.values - here.misfit.values) <= LAST_STEP * self.full.widths).all()
                revised = self._review_pairs(best) or self._review_groups(
                    here.model, best, index > 0
                )
                # A gain that no longer falls is the rounding of the matrices.
                if not revised and gain <= LAST_STEP and (near or gain > before / 2):
                    final = here._replace(misfit=best) if near else here
                    rivals = self._confirm(final, leaders[1:], projection.room)
                    better = [
                        r.misfit for r in rivals if r.misfit.cost < final.misfit.cost - LAST_STEP
                    ]
                    if not better:
                        return nominal, final, rivals
                    leaders.sort(key=lambda point: (point.values != better[0].values).any())
                starts = [point.values for point in leaders][: len(self.starts)]
                here, projection = self._solve_next(projection, *leaders)
                if revised:
                    starts[1:], gain, lowest = self.starts[1:], np.inf, here
                lowest = min(lowest, here, key=lambda solved: solved.misfit.cost)
        return nominal, lowest, None

    def _review_pairs(self, found: Misfit) -> bool:
        """Leave out the test modes below `min_mac`, and say whether that changed anything.

        A spurious mode can drag good ones down with it. So a mode is taken back, once, if it
        matches a mode of the model that is free.
        """
        if self.min_mac is None:
            return False
        paired = found.columns >= 0
        free = ~np.isin(np.arange(found.mac.shape[1]), found.columns)
        if self.test.numbered:
            free = self.test.columns[:, None] == np.arange(len(free))
        matched = ((found.mac >= self.min_mac) & free).any(axis=1) & (self._times_left_out < 2)
        used = np.where(paired, ~(found.paired_mac < self.min_mac), matched)
        if not used.any():
            if paired.sum() == 1:
                raise SeepError(
                    f"No measured shape reaches {option('min_mac', self.min_mac)} with a mode of "
                    "the model. Check the sensors' places and directions, or lower it."
                )
            used[np.nanargmax(found.paired_mac)] = True
        self._times_left_out += paired & ~used
        self.test, before = self.test._replace(used=used), self.test.used
        return (used != before).any()

    def _review_groups(self, model: Observed, best: Misfit, keep: bool) -> bool:
        """Form the groups anew, and say whether that of a paired mode changed.

        With `keep`, modes that are still near each other stay together, so that this ends.
        """
        hertz, columns = best.frequency_hz, best.columns
        old = groups.padded(self._together, len(hertz))
        near = groups.within(groups.NEAR, self.test, hertz)
        together = groups.within(0, self.test, hertz) | (near & old & keep)
        if (near & ~together)[columns].any():

            def compared(grouped: np.ndarray, test: Measurement) -> Misfit:
                return _compare(
                    model._replace(groups=groups.as_members(grouped)), test, best.values
                )

            apart = compared(together, self.test)
            joined = compared(near, self.test._replace(columns=apart.columns))
            together |= near & groups.turned(apart, joined)
        changed = (together != old)[columns[columns >= 0]].any()
        self._together = together if changed else old
        return changed

    def _solve_nominal(self) -> tuple[Solved, Projection]:
        anchor = anchor_at(self.full, self.test, self.full.nominal, None)
        if len(anchor.modes) < len(self.test.used) and self.min_mac is None:
            raise SeepError(
                f"The test has {len(self.test.used)} modes, but the model only "
                f"{len(anchor.modes)}. Leave some out, or let {option('min_mac')} choose them."
            )
        self._together = groups.within(1, self.test, anchor.modes.frequency_hz)
        return self._project(anchor, [anchor.derivatives(len(anchor.modes))], None)

    def _solve_next(
        self, old: Projection, best: Misfit, *rivals: Misfit
    ) -> tuple[Solved, Projection]:
        anchor = anchor_at(self.full, self.test, best.values, len(old.model.groups))
        # One mode more than the highest that is compared, since they may cross. An error in the
        # Jacobian moves the minimum in proportion to the misfit, so only a small misfit can do
        # with statics.
        count = old.model.groups[best.columns.max()].max() + 2
        snapshots = [anchor.derivatives(count, inertia=best.cost > 1), old.basis * old.weights / 2]
        for rival in rivals:
            X = old.basis @ rival.vectors[: old.basis.shape[1]]
            snapshots.append(anchor.corrections(rival.values, X, rival.frequency_hz[rival.columns]))
        return self._project(anchor, snapshots, old.room)

    def _project(
        self, anchor: Anchor, snapshots: list[np.ndarray], room: int | None
    ) -> tuple[Solved, Projection]:
        together = groups.padded(self._together, len(anchor.modes))
        projection = project(anchor, snapshots, self.sensors, room, groups.as_members(together))
        found = _compare(projection.model, self.test, anchor.values)
        return Solved(found, anchor.modes, projection.model), projection

    def _descend(self, model: Observed, starts: list[np.ndarray]) -> list[Misfit]:
        """Where the starts end, or at least the best of them."""
        size = max(int((ROUGH_ENTRIES / len(model.projected.parts)) ** 0.5), 2 * len(model.groups))
        if len(starts) > 1 + RIVALS and size < model.projected.size:
            rough = model._replace(
                projected=model.projected.leading(size),
                readings=model.readings[:, :size],
            )
            starts = [point.values for point in _distinct(self._descend(rough, starts))]
        model = jax.device_put(model)
        costs = np.array([_compare(model, self.test, start).cost for start in starts])
        problem, large = (
            (model, self.test, self.full.reach),
            model.projected.parts.size > ROUGH_ENTRIES / 2,
        )
        # A CPU factorises a batch one by one anyway, so there no start need wait for the slowest.
        if on_cpu(problem):
            pairs = zip(starts, costs, strict=True)
            ends = [run_quickly(search, *problem, *pair, optimize=large) for pair in pairs]
        else:
            ends = list(run_quickly(search_all, *problem, np.array(starts), costs))
        return [_compare(model, self.test, end) for end in ends]

    def _confirm(self, best: Solved, rivals: list[Misfit], room: int) -> list[Solved]:
        """Those that fit about as well on the full model. Their Jacobians are rough."""
        cost, count = best.misfit.cost, len(best.model.groups)
        limit = cost + AS_WELL * max(
            1, cost / max(best.misfit.size(self.test) - len(best.misfit.values), 1)
        )
        solved = (
            self._project(anchor_at(self.full, self.test, rival.values, count), [], room)[0]
            for rival in rivals
            if rival.cost <= limit
        )
        return [rival for rival in solved if rival.misfit.cost <= limit]


def _compare(model: Observed, test: Measurement, values: ArrayLike) -> Misfit:
    return jax.device_get(run_quickly(misfit, model, test, np.asarray(values)))


def _distinct(points: list[Misfit]) -> list[Misfit]:
    """The best point and its rivals, which lie over a standard deviation from each better one.

    Of equally good ones the first leads, so that the anchor stays, and so does a parameter that
    the data leave open.
    """
    left = [point for point in points if point.cost < np.inf]
    kept: list[Misfit] = []
    while left and len(kept) <= RIVALS:
        least = min(point.cost for point in left)
        kept.append(best := next(p for p in left if p.cost <= least + TIE * max(1, least)))
        left = [p for p in left if np.linalg.norm(best.jacobian @ (p.values - best.values)) > 1]
    return kept
