"""A local minimum of the cost, with some modes held below or above given frequencies.

SciPy's bounded least squares first brings the modes to their sides, or as near as they can come.
SLSQP then lowers the cost. Each mode has a constraint of its own, so modes may cross.

Where modes meet and the parameters couple them, as in a symmetric structure, single frequencies
have no derivative. The sum of squares of the first step still has one, since it does not depend on
how those modes turn among themselves. SLSQP's BFGS update treats the kink as a very large
curvature, and slides along it. Wherever it stops, the first step mends what it left, and it starts
afresh until that gains nothing.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy.optimize import Bounds, least_squares, minimize

from .cost import Cost
from .result import AT_BOUND

# From θ to the frequencies of the watched modes, and their derivatives.
Frequencies = Callable[[np.ndarray], tuple[Float[np.ndarray, " m"], Float[np.ndarray, "m p"]]]

# A design keeps its modes this share outside the bands, so that a count can tell their sides. It
# is far below what a model is good to, and above the rounding of a beam of 400 elements.
MARGIN = 1e-6
# A mode may miss its limit by this much of that margin.
SLACK = MARGIN / 10
# Costs that differ by less than this share are equal. The margin changes them by more.
TIE = 1e-6
# SLSQP runs at most so often from one start. As a rule the second run already gains nothing.
_MAX_RUNS = 10
# A step of this share of the ranges parts equal modes by far more than the margin.
_NUDGE = 1000 * MARGIN


class Limits(NamedTuple):
    """For each constraint, a mode, its edge in hertz, and its side: −1 below it, or 1 above."""

    modes: Int[np.ndarray, " c"]
    edges: Float[np.ndarray, " c"]
    sides: Int[np.ndarray, " c"]


class Point(NamedTuple):
    """Where a descent ended.

    Attributes:
        shortfall: the length of the relative distances by which modes miss their limits. It is 0
            if all are met.
        cost: what it adds to that of the model as it is.
    """

    values: Float[np.ndarray, " p"]
    shortfall: float
    cost: float

    def beats(self, other: "Point") -> bool:
        """Whether it is clearly nearer to its limits, or as near and clearly cheaper."""
        if abs(self.shortfall - other.shortfall) > TIE * other.shortfall:
            return self.shortfall < other.shortfall
        return self.cost < other.cost - TIE * abs(other.cost)


@dataclass
class Descent:
    """The problem of meeting some limits at the least cost."""

    frequencies: Frequencies
    cost: Cost
    limits: Limits

    def __post_init__(self) -> None:
        # SciPy asks for the constraints and for their Jacobian in two calls.
        self._remembered = lru_cache(1)(self._compute_room)

    def _room(self, variables: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """How far each mode is on the right side of its edge, and the Jacobian of that."""
        return self._remembered(variables.tobytes())

    def _compute_room(self, variables: bytes) -> tuple[np.ndarray, np.ndarray]:
        """(f² − edge²)/(f² + edge²) is f/edge − 1 near the edge, and is smooth at f = 0 too."""
        modes, edges, sides = self.limits
        hertz, slopes = self.frequencies(self.cost.values(np.frombuffer(variables)))
        ratios = hertz[modes] / edges
        room = sides * (ratios**2 - 1) / (ratios**2 + 1)
        rates = sides * 4 * ratios / (ratios**2 + 1) ** 2 / edges
        return room, rates[:, None] * slopes[modes] @ self.cost.to_values

    def run(self, start: np.ndarray) -> Point:
        """Descend from θ = `start`."""
        point = self._approach(self.cost.variables(start))
        if point.shortfall and self._modes_meet(start):
            # Their order there is arbitrary, and the wrong one may have been asked to move.
            inside = np.random.default_rng(0).uniform(*self.cost.reach)
            parted = self._approach(self.cost.variables(start + _NUDGE * (inside - start)))
            if parted.beats(point):
                point = parted
        if point.shortfall:
            return point
        for _ in range(_MAX_RUNS):
            lower = self._approach(self._lower_cost(point))
            if not lower.beats(point):
                break
            point = lower
        return point

    def held(self, point: Point) -> np.ndarray:
        """The parameters whose bounds keep a point from coming nearer, the most effective first."""
        variables = self.cost.variables(point.values)
        room, jacobian = self._room(variables)
        # How fast the shortfall would shrink as each parameter rises by its range.
        pulls = (-np.minimum(room, 0) @ jacobian)[: len(point.values)] / (point.shortfall or 1)
        lower, upper = self.cost.reach
        ahead = np.where(pulls > 0, upper - point.values, point.values - lower) / (upper - lower)
        held = np.flatnonzero((ahead <= AT_BOUND) & (abs(pulls) > SLACK))
        return held[np.argsort(-abs(pulls[held]))]

    def _modes_meet(self, values: np.ndarray) -> bool:
        hertz = self.frequencies(values)[0]
        return bool((np.diff(hertz) <= MARGIN * hertz[1:]).any())

    def _approach(self, variables: np.ndarray) -> Point:
        """Move as near to the limits as the bounds allow."""

        def misses(variables: np.ndarray) -> np.ndarray:
            return np.minimum(self._room(variables)[0], 0)

        def jacobian(variables: np.ndarray) -> np.ndarray:
            room, slopes = self._room(variables)
            return slopes * (room < 0)[:, None]

        if (misses(variables) < -SLACK).any():
            variables = least_squares(
                misses, variables, jacobian, self.cost.bounds, "dogbox", gtol=SLACK**2, max_nfev=100
            ).x
        left, values = misses(variables), self.cost.values(variables)
        shortfall = float(np.linalg.norm(left)) if (left < -SLACK).any() else 0.0
        return Point(values, shortfall, self.cost.added(values))

    def _lower_cost(self, start: Point) -> np.ndarray:
        """The variables at which SLSQP ends."""
        variables = self.cost.variables(start.values)
        scale = np.linalg.norm(self.cost.with_slopes(variables)[1]) or 1.0

        def objective(variables: np.ndarray) -> tuple[float, np.ndarray]:
            cost, slopes = self.cost.with_slopes(variables)
            return (cost - start.cost) / scale, slopes / scale

        found = minimize(
            objective,
            variables,
            method="SLSQP",
            jac=True,
            bounds=Bounds(*self.cost.bounds),
            constraints={
                "type": "ineq",
                "fun": lambda variables: self._room(variables)[0],
                "jac": lambda variables: self._room(variables)[1],
            },
            tol=SLACK / 100,
        )
        return np.clip(found.x, *self.cost.bounds)
