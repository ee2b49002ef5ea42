"""One local search by the method of multipliers (Nocedal and Wright, section 17.4).

The optimizer minimises the augmented Lagrangian for fixed multipliers and penalty, which is one
*subproblem*. When that is solved, the multipliers move and the next subproblem begins. If there is
a constraint, the very first one is a restoration phase instead; see `lagrangian`.

The textbook's three loops, over subproblems, iterates and the trials of a line search, are one loop
here. Each `step` evaluates a trial, `judge` gives it an `Outcome`, `_advance` acts on that,
and `_propose` asks the optimizer for the next trial. So searches side by side keep their own pace.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jaxtyping import Array, Float

from .._core.status import Status
from .arrays import Count, Flag, Number, Params, Point, Tests
from .bfgs import Iterate
from .lagrangian import Dual, Evaluation
from .subproblem import (
    MAX_PENALTY,
    Outcome,
    Subproblem,
    Trial,
    as_trial,
    first_subproblem,
    judge,
    next_subproblem,
)
from .task import Task


class Units(Protocol):
    """A pytree that a search keeps fixed, and passes to its `Merit`. `Scaled` is the usual one."""

    @property
    def steps(self) -> Params:
        """For each parameter, the step that the optimizer sees as 1."""

    @property
    def floor(self) -> Number:
        """A value of the objective below which nothing lies."""


class Merit(NamedTuple):
    """All that a search knows of its problem. Arguments and results have a leading axis of rows.

    Attributes:
        retract: moves each point by its step.
        tangent: gives the change that `retract` makes, to first order.
        evaluate: takes the points, their `Units` and duals, and which of the rows are wanted.
    """

    retract: Callable[[Point, Params], Point]
    tangent: Callable[[Point, Params], Point]
    evaluate: Callable[[Point, Any, Dual, Flag], Evaluation]


class Best(NamedTuple):
    """The best point of a search: the lowest that is feasible, or else the nearest to being so.

    Attributes:
        value: the objective, or infinity if the point is not feasible.
        residual: how far it is from meeting the constraint with its multipliers.
        slope: the norm of the merit's gradient.
    """

    point: Point
    value: Number
    residual: Number
    slope: Number
    multipliers: Tests


class Found(NamedTuple):
    """The result of a search so far.

    Attributes:
        status: what would be reported if it ended now, which is OK, MAX_STEPS or STALLED.
        history: the objective at the iterate after each step.
    """

    best: Best
    status: Count
    steps: Count
    history: Float[Array, " max_steps"]

    @property
    def converged(self) -> Flag:
        return self.status == Status.OK


class Search(NamedTuple):
    """The state of a search.

    Attributes:
        point, value: the iterate, and the objective there.
        iterate: the same as the optimizer sees it, with the merit as its value.
        params: the optimizer's next trial. Only its difference from `iterate.params` has a meaning.
    """

    units: Units
    point: Point
    value: Number
    iterate: Iterate
    params: Params
    optimizer: optax.OptState
    subproblem: Subproblem
    found: Found
    done: Flag


def begin(task: Task, units: Units, base: Point, move: Params, skip: Flag) -> Search:
    """Make a search whose first trial lies one `move` from `base`. With `skip` it has ended."""
    zero, inf = jnp.zeros_like(move), jnp.full_like(units.floor, np.inf)
    subproblem = first_subproblem(task)
    best = Best(base, inf, inf, inf, subproblem.dual.multipliers)
    history = jnp.full(task.max_steps, np.nan, inf.dtype)
    return Search(
        units=units,
        point=base,
        value=inf,
        iterate=Iterate(-move / units.steps, inf, zero),
        params=zero,
        optimizer=task.transformation.init(zero),
        subproblem=subproblem,
        found=Found(best, jnp.int32(Status.STALLED), jnp.int32(0), history),
        done=skip,
    )


def step(task: Task, merit: Merit, searches: Search) -> Search:
    """Take one step of each search along the leading axis."""
    points = _trial_points(merit, searches, searches.params)
    slopes, at = jax.grad(_total, has_aux=True)(points, merit, searches)
    # The chain rule takes the slopes in the points back to the optimizers' parameters.
    pull_back = jax.vjp(partial(merit.tangent, points), searches.params)[1]
    tried = Iterate(searches.params, at.merit, searches.units.steps * pull_back(slopes)[0])
    advanced = jax.vmap(partial(_advance, task, merit))(searches, points, tried, at)
    # A user's term may close over values that are being differentiated.
    return jax.lax.stop_gradient(advanced)


def prefers_origin(task: Task, found: Found, baseline: Number, trivial: Flag) -> tuple[Flag, Count]:
    """Decide whether to return P = I, whose value is `baseline`, and with which status to end."""
    # A local minimum well above the origin gives way to it, but the origin is then no minimum.
    value = found.best.value
    misled = found.converged & (baseline < value - task.backoff**0.5 * abs(value))
    # One that was dropped for lagging behind others can still hold the best point.
    dropped = ~found.converged & (found.steps < task.max_steps)
    status = jnp.select([trivial, misled | dropped], [Status.OK, Status.STALLED], found.status)
    return trivial | (baseline < value), status


def _trial_points(merit: Merit, searches: Search, params: Params) -> Point:
    """Find the points that the optimizers' parameters stand for."""
    moves = searches.units.steps * (params - searches.iterate.params)
    return merit.retract(searches.point, moves)


def _total(points: Point, merit: Merit, searches: Search) -> tuple[Number, Evaluation]:
    """Sum the merits at these points, so that one gradient serves all searches."""
    at = merit.evaluate(points, searches.units, searches.subproblem.dual, ~searches.done)
    return at.merit.sum(), at


def _advance(
    task: Task, merit: Merit, search: Search, point: Point, tried: Iterate, at: Evaluation
) -> Search:
    """Make the next state of one search, from its trial at `point`."""
    trial = as_trial(task, search.subproblem, search.iterate, tried, at)
    outcome = judge(task, search.subproblem, trial, search.units.floor, search.done)
    here = Best(
        point,
        jnp.where(at.feasible & jnp.isfinite(at.value), at.value, np.inf),
        # A point that is still being restored ranks behind all that have been.
        jnp.where(search.subproblem.dual.restoring, MAX_PENALTY * (1 + at.merit), at.residual),
        trial.slope,
        at.multipliers,
    )
    point, value, iterate = optax.tree.where(
        (outcome != Outcome.STOPPED) & (outcome != Outcome.REJECTED),
        (point, at.value, tried),
        (search.point, search.value, search.iterate),
    )
    found = _record(search, here, value, _status(trial, outcome))
    search = search._replace(
        point=point,
        value=value,
        iterate=iterate,
        subproblem=next_subproblem(search.subproblem, trial, outcome),
        found=found,
        done=(outcome <= Outcome.STOPPED) | (found.steps >= task.max_steps),
    )
    return _propose(task, merit, search, tried, outcome)


def _status(trial: Trial, outcome: Count) -> Count:
    """Say what to report if the search ends with this trial."""
    stalled = trial.stalled | (outcome == Outcome.STOPPED)
    short = jnp.where(stalled, jnp.int32(Status.STALLED), jnp.int32(Status.MAX_STEPS))
    return jnp.where(outcome == Outcome.CONVERGED, jnp.int32(Status.OK), short)


def _record(search: Search, here: Best, value: Number, status: Count) -> Found:
    """Count the step, and keep its trial if that is the best so far. An ended search stays."""
    found, best, running = search.found, search.found.best, ~search.done
    feasible = jnp.minimum(here.value, best.value) < np.inf
    better = jnp.where(feasible, here.value < best.value, here.residual < best.residual)
    place = jnp.where(running, found.steps, len(found.history))
    return Found(
        optax.tree.where(running & (better | (status == Status.OK)), here, best),
        jnp.where(running, status, found.status),
        found.steps + running,
        found.history.at[place].set(value, mode="drop"),
    )


def _propose(task: Task, merit: Merit, search: Search, tried: Iterate, outcome: Count) -> Search:
    """Ask the optimizer for the next trial. A new subproblem first tries the iterate itself."""

    def value_fn(params: Params) -> Number:
        """Compute the merit, for an optimizer that has a line search of its own."""
        row = jax.tree.map(lambda leaf: leaf[None], search)
        return _total(_trial_points(merit, row, params), merit, row)[0]

    (init, update), (params, value, grad) = task.transformation, tried
    ended, restarts = outcome <= Outcome.SOLVED, outcome == Outcome.RESTARTED
    if task.optimizer:
        # BFGS keeps its curvature when the multipliers move, but others may not bear that. And a
        # step that is thrown away is made trivial, or its line search would hold up all searches.
        restarts = ended
        grad, value = optax.tree.where(ended, (0, np.finfo(value.dtype).max), (grad, value))
    updates, state = update(
        grad, search.optimizer, params, value=value, grad=grad, value_fn=value_fn
    )
    if task.constraint:  # Otherwise there is one subproblem, and a large state is spared a pass.
        state = optax.tree.where(restarts, init(search.iterate.params), state)
    params = jnp.where(ended, search.iterate.params, optax.apply_updates(params, updates))
    return search._replace(params=params, optimizer=state)
