"""The search on real modes, for a user's optimizer or objective. Without those see `convex`.

Every constraint only bounds the stretch of each mode. So the search runs without multipliers, in
coordinates t that cover just the stretches within the bounds. Above a lower bound alone,

    stretch = lower + rate · (√(1 + t²) − 1)

This is linear far from the bound. At the bound it has a minimum, so an active bound is an ordinary
stationary point, for the optimizer and for the derivative of the optimum alike.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from .._core.real_modes import PerMode, RealModes, squares
from .._core.update import reduced_update, root
from .arrays import Aim, Flag, Number, Params, Tests
from .convex import Box, box_of, minimum_at, violation_of
from .implicit import zero_step
from .lagrangian import Dual, Evaluation, plain_cost
from .minimum import Minimum
from .multistart import Generation, around, run_generation
from .scaling import least_unit
from .search import Found, Merit, prefers_origin
from .task import Task


class Coordinates(NamedTuple):
    """The coordinates and units of the searches for one set of aims.

    Attributes:
        rates: for each mode, the change of stretch that changes the update by about one unit.
        norm, floor, steps, baseline, trivial: as in `Scaled`.
    """

    aim: Aim
    box: Box
    rates: PerMode
    norm: Number
    floor: Number
    steps: Params
    baseline: Number
    trivial: Flag

    def stretches(self, point: PerMode) -> PerMode:
        """Find the stretches at a point. A sine bends them back below an upper bound."""
        lower, upper = self.box.lower, self.box.upper
        height = self.rates * point**2 / (1 + jnp.sqrt(1 + point**2))
        bounded = upper < np.inf
        width = jnp.where(bounded & (upper > lower), upper - lower, 1)
        bent = jnp.where(upper > lower, width * abs(jnp.sin(height / width)), 0)
        return lower + jnp.where(bounded, bent, height)

    def near(self, stretches: PerMode) -> PerMode:
        """Find a point to start from, at or near these stretches.

        At a bound the gradient in t is 0, so the start keeps a tenth of a step away from it.
        """
        height = (jnp.minimum(stretches, self.box.upper) - self.box.lower).clip(0) / self.rates
        return jnp.sqrt(height * (height + 2)).clip(0.1)


def search_real_modes(task: Task, reduced: RealModes, aims: Aim, width: int) -> Minimum:
    """Minimise for each row of aims, with `width` problems in progress at a time."""
    coordinates = jax.vmap(partial(_coordinates, task, reduced))(aims)
    found = _lowest(*jax.lax.stop_gradient((task, reduced, coordinates)), width)
    return jax.vmap(partial(_conclude, task, reduced))(coordinates, found)


def _coordinates(task: Task, reduced: RealModes, aim: Aim) -> Coordinates:
    """Take the units from P = I. Only `aim` and `box` carry a derivative."""
    aimed, plain = reduced.aimed(aim), reduced_update(reduced, reduced.origin, aim)
    box, ones = box_of(task, reduced, aimed), jnp.ones(reduced.count, reduced.dtype)
    square, value = _objective(task, reduced, aim, ones)
    weighted = ((task.weights[:, None] * aimed) ** 2).sum(axis=0)
    slopes = jnp.sqrt(weighted * reduced.metric_overlaps.diagonal())
    least = least_unit(task, slopes.max())
    unit = jnp.maximum(root(square), least)
    feasible = plain.ok & (violation_of(task, reduced, box, aimed) == 0)
    baseline = jnp.where(feasible, value, np.inf)
    floor = jnp.full_like(least, -np.inf) if task.term else task.negligible * least
    trivial = ~plain.ok | (baseline <= floor)
    fixed = jnp.minimum(unit / slopes, 1), 1 / unit, floor, ones, baseline, trivial
    return Coordinates(aim, box, *jax.lax.stop_gradient(fixed))


def _objective(
    task: Task, reduced: RealModes, aim: Aim, stretches: PerMode
) -> tuple[Number, Number]:
    """Compute the square of the weighted norm, and the objective."""
    changes = task.weights[:, None] * (stretches * reduced.aimed(aim) - reduced.old)
    square = squares(reduced.metric_overlaps, changes).sum()
    if task.term is None:
        return square, root(square)
    update = reduced_update(reduced, reduced.params_at(stretches), aim)
    return square, root(square) + task.added(update)


def _evaluate(
    task: Task, reduced: RealModes, point: PerMode, coordinates: Coordinates, dual: Dual
) -> Evaluation:
    """Compute the merit at a point. The bounds take the place of a barrier."""
    stretches = coordinates.stretches(point)
    square, value = _objective(task, reduced, coordinates.aim, stretches)
    usable = reduced.off_poles(reduced.params_at(stretches)).all()
    merit, sensitivity = plain_cost(task, coordinates.norm, square, value)
    return Evaluation(merit, value, sensitivity, usable, dual.multipliers, 0 * dual.penalty)


def _lowest(task: Task, reduced: RealModes, coordinates: Coordinates, width: int) -> Found:
    """Find the best search of each problem along the leading axis."""

    def generation(each: Coordinates) -> Generation:
        first, ones = each.near(reduced.stretches(task.init)), jnp.ones_like(each.steps)
        # Two steps change the update by about as much as the farthest start of coupled modes does.
        bases = jnp.vstack([first, each.near(ones) + around(2 * task.draws)])
        return Generation(each, bases, jnp.zeros_like(bases), each.trivial.repeat(task.starts))

    evaluate = jax.vmap(partial(_evaluate, task, reduced))
    merit = Merit(
        retract=jnp.add,
        tangent=lambda points, steps: steps,
        evaluate=lambda points, coordinates, dual, wanted: evaluate(points, coordinates, dual),
    )
    free = replace(task, constraint=None)
    return run_generation(free, merit, width, jax.vmap(generation)(coordinates))


def _conclude(task: Task, reduced: RealModes, coordinates: Coordinates, found: Found) -> Minimum:
    """Make the result from the search that won, or from P = I if that is no worse."""
    at_origin, ending = prefers_origin(task, found, coordinates.baseline, coordinates.trivial)
    origin = jax.lax.stop_gradient(coordinates.near(jnp.ones_like(coordinates.steps)))
    point = jnp.where(at_origin, origin, found.best.point)

    def lagrangian(step: Params, no_tests: Tests) -> tuple[Number, Tests]:
        dual = Dual(no_tests, jnp.zeros_like(coordinates.norm), jnp.array(False))
        return _evaluate(task, reduced, point + step, coordinates, dual).merit, no_tests

    step = zero_step(task, lagrangian, found.best) if task.differentiable else 0
    stretches = coordinates.stretches(point + step)
    # That origin is only near P = I. This makes it exact, and keeps the derivative.
    stretches += jnp.where(at_origin, jax.lax.stop_gradient(1 - stretches), 0)
    best = minimum_at(task, reduced, coordinates.aim, coordinates.box, stretches, ending)
    return replace(best, steps=found.steps, _history=found.history)
