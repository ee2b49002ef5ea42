"""One test with its own model, as it is followed through the rounds of a fit."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import jax
import numpy as np
from numpy.typing import ArrayLike

from .._compile.quick import run_quickly
from .._correlation.readings import Sensors
from .._errors import SeepError
from .._modes.modal import Modes
from .._parametric.anchor import Anchor
from .._parametric.full import FullModel
from .._spelling import option
from . import groups
from .configuration import about, naming
from .misfit import Measurement, Misfit, Observed, misfit
from .projection import Projection, anchor_at, project


class Solved(NamedTuple):
    """A test's misfit at or next to an anchor, with the full model's modes and the projection."""

    misfit: Misfit
    modes: Modes
    model: Observed

    def under(self, test: Measurement) -> "Solved":
        """The same point, compared with another test."""
        return self._replace(misfit=compare(self.model, test, self.misfit.values))


@dataclass
class Case:
    """A test, the full model that it was made on, and what the rounds have learnt of both.

    The groups of close modes, and the test modes that are left out, stay fixed during a search.
    They are reviewed at its best point.

    Attributes:
        name: that of a configuration, or None for the first test.
        test: after the rounds, it says which of its modes were used.
    """

    name: str | None
    full: FullModel
    test: Measurement
    sensors: Sensors
    min_mac: float | None

    def __post_init__(self) -> None:
        self._together = np.eye(0, dtype=bool)
        self._times_left_out = np.zeros(len(self.test.used), int)

    def solve_nominal(self) -> Solved:
        """Solve the full model at the nominal values, and make the first projection."""
        anchor = self._anchor(self.full.nominal, None)
        if len(anchor.modes) < len(self.test.used) and self.min_mac is None:
            text = (
                f"The test has {len(self.test.used)} modes, but the model only "
                f"{len(anchor.modes)}. Leave some out, or let {option('min_mac')} choose them."
            )
            raise SeepError(about(self.name, text))
        self._together = groups.within(1, self.test, anchor.modes.frequency_hz)
        snapshots = [anchor.derivatives(len(anchor.modes))]
        solved, self._projection = self._project(anchor, snapshots, None)
        return solved

    def solve_next(self, best: Misfit, rivals: Sequence[Misfit], inertia: bool) -> Solved:
        """Anchor the projection anew at the best point, and keep it good for the rivals."""
        old = self._projection
        anchor = self._anchor(best.values, len(old.model.groups))
        # One mode more than the highest that is compared, since they may cross.
        count = old.model.groups[best.columns.max()].max() + 2
        snapshots = [anchor.derivatives(count, inertia), old.basis * old.weights / 2]
        for rival in rivals:
            X = old.basis @ rival.vectors[: old.basis.shape[1]]
            snapshots.append(anchor.corrections(rival.values, X, rival.frequency_hz[rival.columns]))
        solved, self._projection = self._project(anchor, snapshots, old.room)
        return solved

    def solve_aside(self, values: np.ndarray) -> Solved:
        """Solve the full model elsewhere. The misfit is exact, but its Jacobian is rough."""
        anchor = self._anchor(values, len(self._projection.model.groups))
        return self._project(anchor, [], self._projection.room)[0]

    def _anchor(self, values: np.ndarray, count: int | None) -> Anchor:
        with naming(self.name):
            return anchor_at(self.full, self.test, values, count)

    def _project(
        self, anchor: Anchor, snapshots: list[np.ndarray], room: int | None
    ) -> tuple[Solved, Projection]:
        members = groups.as_members(groups.padded(self._together, len(anchor.modes)))
        projection = project(anchor, snapshots, self.sensors.matrix, room, members)
        found = compare(projection.model, self.test, anchor.values)
        return Solved(found, anchor.modes, projection.model), projection

    def review_pairs(self, found: Misfit) -> bool:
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
                text = (
                    f"No measured shape reaches {option('min_mac', self.min_mac)} with a mode of "
                    "the model. Check the sensors' places and directions, or lower it."
                )
                raise SeepError(about(self.name, text))
            used[np.nanargmax(found.paired_mac)] = True
        self._times_left_out += paired & ~used
        self.test, before = self.test._replace(used=used), self.test.used
        return (used != before).any()

    def review_groups(self, model: Observed, best: Misfit, keep: bool) -> bool:
        """Form the groups anew, and say whether that of a paired mode changed.

        With `keep`, modes that are still near each other stay together, so that this ends.
        """
        hertz, columns = best.frequency_hz, best.columns
        old = groups.padded(self._together, len(hertz))
        near = groups.within(groups.NEAR, self.test, hertz)
        together = groups.within(0, self.test, hertz) | (near & old & keep)
        if (near & ~together)[columns].any():

            def compared(grouped: np.ndarray, test: Measurement) -> Misfit:
                return compare(model._replace(groups=groups.as_members(grouped)), test, best.values)

            apart = compared(together, self.test)
            joined = compared(near, self.test._replace(columns=apart.columns))
            together |= near & groups.turned(apart, joined)
        changed = (together != old)[columns[columns >= 0]].any()
        self._together = together if changed else old
        return changed


def compare(model: Observed, test: Measurement, values: ArrayLike) -> Misfit:
    return jax.device_get(run_quickly(misfit, model, test, np.asarray(values)))
