"""One local search by the method of multipliers, a step at a time.

A step evaluates the merit at the optimizer's trial. When the optimizer has settled, the multipliers
move. Every decision is a `where`, so searches that run side by side go each at its own pace.
"""

import functools
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from .bfgs import Iterate, Transformation, bfgs, descends
from .kernels import Kernel, plain_kernel
from .lagrangian import RESTORED, Dual, Evaluation, backoff, evaluate
from .manifold import Params, Point
from .objective import Objective, Pair
from .pool import choose
from .scaling import Scaled

if TYPE_CHECKING:
    import optax

FIRST_PENALTY, HIGH_PENALTY, MAX_PENALTY = 10.0, 1e5, 1e9
# The steps without a gain beyond rounding that end a descent, and those that it may take to settle.
STALL, SETTLE = 30, 100


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Settings:
    """How to search.

    Attributes:
        optimizer: the user's, or None for BFGS.
        draws: normal random numbers, from which the starts after the first are made.
        init: the parameters of the first start.
    """

    optimizer: "optax.GradientTransformation | None" = field(metadata={"static": True})
    max_steps: int = field(metadata={"static": True})
    differentiable: bool = field(metadata={"static": True})
    tolerance: Float[Array, ""]
    draws: Float[Array, "others params"]
    init: Params

    @property
    def starts(self) -> int:
        return len(self.draws) + 1

    @property
    def transformation(self) -> Transformation:
        if self.optimizer is None:
            return bfgs()
        import optax

        return Transformation(*optax.with_extra_args_support(self.optimizer))


class Best(NamedTuple):
    """The best point of a search: the lowest that is feasible, or else the nearest to being so.

    Attributes:
        value: the objective, or infinity if the point is not feasible.
        residual: how far it is from meeting the constraint with its multipliers.
        slope: the norm of the merit's gradient.
    """

    point: Point
    value: Float[Array, ""]
    residual: Float[Array, ""]
    slope: Float[Array, ""]
    multipliers: Pair


class Found(NamedTuple):
    """What a search has to show. `history` holds the objective at each step's accepted point."""

    best: Best
    converged: Bool[Array, ""]
    steps: Int[Array, ""]
    history: Float[Array, " max_steps"]


class Search(NamedTuple):
    """The state of a search.

    Attributes:
        point, last, value: the last accepted point, the optimizer's view of it, and its objective.
        params: the optimizer's next trial. Only its difference from `last.params` has a meaning.
        residual: the one at the last change of `dual`, which was in step `changed`.
        lowest: the lowest merit since then, from step `gained`.
    """

    scaled: Scaled
    point: Point
    last: Iterate
    value: Float[Array, ""]
    params: Params
    optimizer: "optax.OptState"
    dual: Dual
    residual: Float[Array, ""]
    changed: Int[Array, ""]
    lowest: Float[Array, ""]
    gained: Int[Array, ""]
    found: Found
    done: Bool[Array, ""]


class _Verdict(NamedTuple):
    """What follows from a trial. `restored` and `reweighted` each change the merit."""

    accepted: Bool[Array, ""]
    gains: Bool[Array, ""]
    restored: Bool[Array, ""]
    reweighted: Bool[Array, ""]
    converged: Bool[Array, ""]
    hopeless: Bool[Array, ""]


def begin(
    objective: Objective, settings: Settings, scaled: Scaled, start: Point, skip: Bool[Array, ""]
) -> Search:
    """A search that has taken no step. With `skip` it is done already."""
    zero, inf = jnp.zeros_like(scaled.steps), jnp.full_like(scaled.unit, np.inf)
    multipliers, steps = jnp.zeros_like(objective.cone.F), jnp.zeros((), np.int32)
    restoring = jnp.array(objective.constraint is not None)
    history = jnp.full(settings.max_steps, np.nan, inf.dtype)
    return Search(
        scaled=scaled,
        point=start,
        last=Iterate(zero, inf, zero),
        value=inf,
        params=zero,
        optimizer=settings.transformation.init(zero),
        dual=Dual(multipliers, jnp.full_like(inf, FIRST_PENALTY), restoring),
        residual=inf,
        changed=steps,
        lowest=inf,
        gained=steps,
        found=Found(Best(start, inf, inf, inf, multipliers), jnp.array(False), steps, history),
        done=skip,
    )


def step(objective: Objective, settings: Settings, kernel: Kernel, searches: Search) -> Search:
    """One step of each search along the leading axis."""
    scaled = searches.scaled
    points = kernel.retract(searches.point, scaled.steps * (searches.params - searches.last.params))

    def total(offsets: Params) -> tuple[Array, Evaluation]:
        candidates = kernel.candidates(scaled, points, scaled.steps * offsets)
        evaluations = evaluate(objective, scaled, searches.dual, candidates, ~searches.done)
        return evaluations.merit.sum(), evaluations

    grads, evaluations = jax.grad(total, has_aux=True)(jnp.zeros_like(searches.params))
    advance = jax.vmap(functools.partial(_advance, objective, settings))
    searches = advance(searches, points, evaluations, grads)
    # A user's term may close over values that are being differentiated.
    return jax.lax.stop_gradient(searches) if objective.term else searches


def _advance(
    objective: Objective,
    settings: Settings,
    search: Search,
    point: Point,
    evaluation: Evaluation,
    grad: Params,
) -> Search:
    """The next state, from the evaluation of the trial at `point`."""
    dual, steps = search.dual, search.found.steps + 1
    trial = Iterate(search.params, evaluation.merit, grad)
    residual = abs(evaluation.multipliers - dual.multipliers).max() / dual.penalty
    verdict = _judge(objective, settings, search, trial, evaluation, residual)
    changes = verdict.restored | verdict.reweighted
    slow = verdict.reweighted & (residual > search.residual / 4)
    point_now, last, value = choose(
        verdict.accepted | changes,
        (point, trial, evaluation.value),
        (search.point, search.last, search.value),
    )
    here = Best(
        point,
        jnp.where(evaluation.feasible, evaluation.value, np.inf),
        jnp.where(dual.restoring, MAX_PENALTY * (1 + trial.value), residual),
        jnp.linalg.norm(grad),
        evaluation.multipliers,
    )
    search = search._replace(
        point=point_now,
        last=last,
        value=value,
        dual=Dual(
            choose(verdict.reweighted, evaluation.multipliers, dual.multipliers),
            jnp.where(slow, 5 * dual.penalty, dual.penalty),
            dual.restoring & ~verdict.restored,
        ),
        residual=jnp.where(verdict.reweighted, residual, search.residual),
        changed=jnp.where(changes, steps, search.changed),
        lowest=jnp.where(changes, np.inf, jnp.where(verdict.gains, trial.value, search.lowest)),
        gained=jnp.where(verdict.gains, steps, search.gained),
        found=_record(search.found, here, value, verdict.converged, ~search.done),
        done=search.done | verdict.converged | verdict.hopeless | (steps >= settings.max_steps),
    )
    return _propose(objective, settings, search, trial, verdict)


def _judge(
    objective: Objective,
    settings: Settings,
    search: Search,
    trial: Iterate,
    evaluation: Evaluation,
    residual: Float[Array, ""],
) -> _Verdict:
    _, penalty, restoring = search.dual
    merit, slope, steps = trial.value, jnp.linalg.norm(trial.grad), search.found.steps
    eps, age = float(np.finfo(merit.dtype).eps), steps - search.changed
    accepted = descends(search.last, trial)
    gains = merit + 100 * eps * abs(merit) < search.lowest
    stalled = ~gains & (steps - search.gained >= STALL)
    stuck = stalled & (abs(trial.params - search.last.params).max() <= eps**0.5)
    # Rounding in the objective can stop the descent short of the tolerance.
    tolerance = jnp.where(stalled, settings.tolerance**0.5, settings.tolerance)
    flat = slope <= tolerance * evaluation.sensitivity
    flat |= ~restoring & (evaluation.value <= search.scaled.floor)
    # Where the constraint has no interior, no penalty takes the search as far inside as it aims.
    balanced = residual <= backoff(objective) * jnp.where(penalty < HIGH_PENALTY, 1 / 8, 2)
    # The further the multipliers are off, the less it pays to settle.
    settled = accepted & (flat | stalled | (slope <= residual * penalty**0.5 / 10))
    overdue = (age >= jnp.where(accepted, SETTLE, 2 * SETTLE)) & jnp.isfinite(merit + slope)
    restored = restoring & accepted & (merit < RESTORED)
    reweighted = ~restoring & (settled | overdue) & (residual > backoff(objective) / 8)
    converged = ~restoring & accepted & flat & balanced & evaluation.feasible
    hopeless = (
        (penalty > MAX_PENALTY)
        | ((age == 0) & ~accepted)
        | (stuck & ~reweighted)
        | (restoring & ~restored & (flat | stalled))
    )
    return _Verdict(accepted, gains, restored, reweighted, converged, hopeless)


def _record(
    found: Found, here: Best, value: Array, converged: Bool[Array, ""], running: Bool[Array, ""]
) -> Found:
    best = found.best
    feasible = jnp.minimum(here.value, best.value) < np.inf
    better = jnp.where(feasible, here.value < best.value, here.residual < best.residual)
    place = jnp.where(running, found.steps, len(found.history))
    return Found(
        choose(running & (converged | better), here, best),
        found.converged | (running & converged),
        found.steps + running,
        found.history.at[place].set(value, mode="drop"),
    )


def _propose(
    objective: Objective, settings: Settings, search: Search, trial: Iterate, verdict: _Verdict
) -> Search:
    """Ask the optimizer for the next trial. After a change of the merit, it is the same point."""
    optimizer, changes = settings.transformation, verdict.restored | verdict.reweighted
    idle, (params, merit, grad) = search.done | changes, trial
    if settings.optimizer:
        # A step that is thrown away is made trivial, or a line search would hold up the others.
        grad, merit = jnp.where(idle, 0, grad), jnp.where(idle, np.finfo(merit.dtype).max, merit)
        forgets = changes
    else:  # BFGS keeps the curvature when the multipliers move.
        forgets = verdict.restored | (changes & ~verdict.accepted)
    value_fn = functools.partial(_merit_at, objective, search)
    updates, state = optimizer.update(
        grad, search.optimizer, params, value=merit, grad=grad, value_fn=value_fn
    )
    params = jnp.where(idle, search.last.params, params + updates.astype(params.dtype))
    return search._replace(params=params, optimizer=choose(forgets, optimizer.init(params), state))


def _merit_at(objective: Objective, search: Search, params: Params) -> Float[Array, ""]:
    """For an optimizer's own line search."""
    kernel, move = plain_kernel(objective), search.scaled.steps * (params - search.last.params)
    row = search.scaled, search.dual, search.point, move, ~search.done
    scaled, dual, start, move, wanted = jax.tree.map(lambda leaf: leaf[None], row)
    candidates = kernel.candidates(scaled, kernel.retract(start, move), jnp.zeros_like(move))
    return evaluate(objective, scaled, dual, candidates, wanted).merit[0]
