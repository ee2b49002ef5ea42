"""The stopping tests of the method of multipliers, and its rule for the next subproblem."""

import enum
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from .arrays import Count, Flag, Number
from .bfgs import Iterate, descends
from .lagrangian import Dual, Evaluation, is_restored
from .task import Task

# The cost and the slack are both of order 1, so this makes the constraint count from the start.
FIRST_PENALTY = 10.0
# Bertsekas's rule: the penalty grows by this factor unless the residual fell to this share.
PENALTY_GROWTH, ENOUGH_PROGRESS = 5, 0.25
# A multiplier of order 1 leaves a residual of 1/penalty, which is then a thousandth of the backoff
# in double precision. A constraint that is still missed at this penalty cannot be met.
MAX_PENALTY = 1e9
# "Small beside", as in the forcing term of an inexact Newton method: the residual beside the
# backoff, and the slope of a subproblem beside the one that the next multipliers will cause.
FORCING = 0.1
# A search has stalled after this many steps without a gain. Backtracking by halves has by then
# shortened its step to 1e-9, below the √eps that the merit resolves.
STALL = 30
# The multipliers move after this many steps at the latest, since one long valley can otherwise take
# them all. It leaves ten subproblems within the default `max_steps`.
PATIENCE = 100


class Outcome(enum.IntEnum):
    """What becomes of a trial: the first that applies. Those up to SOLVED end its subproblem."""

    CONVERGED = 0  # It is a feasible minimum.
    STOPPED = 1  # The search can get no further, or has ended already.
    RESTARTED = 2  # A subproblem begins there, and the curvature seen so far does not apply to it.
    SOLVED = 3  # It solves the subproblem, and the next begins there.
    ACCEPTED = 4  # It is the next iterate.
    REJECTED = 5  # The iterate stays, and the line search goes on.


class Subproblem(NamedTuple):
    """The merit function in force, and the progress on it.

    Attributes:
        residual: the residual with which the subproblem before it ended.
        lowest: the lowest merit so far.
        age, idle: the steps since it began, and since the merit last fell.
    """

    dual: Dual
    residual: Number
    lowest: Number
    age: Count
    idle: Count


class Trial(NamedTuple):
    """What is known of a trial point.

    Attributes:
        slope: the norm of the merit's gradient.
        length: the norm of the step from the iterate.
        accepted: whether the line search accepts it.
        gains: whether its merit is the lowest of the subproblem, by more than rounding.
        stalled: whether neither it nor any of the last STALL trials has gained.
    """

    at: Evaluation
    slope: Number
    length: Number
    accepted: Flag
    gains: Flag
    stalled: Flag


def first_subproblem(task: Task) -> Subproblem:
    """Begin with no multipliers, and with the restoration phase if there is a constraint."""
    reduced, inf = task.problem._reduced, jnp.asarray(np.inf, task.dtype)
    p = reduced.layout.size
    dual = Dual(
        multipliers=jnp.zeros((len(task.inequalities), p, p), reduced.R.dtype),
        penalty=jnp.full_like(inf, FIRST_PENALTY),
        restoring=jnp.array(task.constraint is not None),
    )
    return Subproblem(dual, residual=inf, lowest=inf, age=jnp.int32(0), idle=jnp.int32(0))


def next_subproblem(old: Subproblem, trial: Trial, outcome: Count) -> Subproblem:
    """Count the trial, or begin the next subproblem if this one has ended."""
    (multipliers, penalty, restoring), at = old.dual, trial.at
    ended = outcome <= Outcome.SOLVED
    moves = ended & ~restoring
    slow = moves & (at.residual > ENOUGH_PROGRESS * old.residual)
    return Subproblem(
        Dual(
            jnp.where(moves, at.multipliers, multipliers),
            jnp.where(slow, PENALTY_GROWTH * penalty, penalty),
            restoring & ~ended,
        ),
        residual=jnp.where(moves, at.residual, old.residual),
        lowest=jnp.where(ended, np.inf, jnp.where(trial.gains, at.merit, old.lowest)),
        age=jnp.where(ended, 0, old.age + 1),
        idle=jnp.where(trial.gains, 0, old.idle + 1),
    )


def as_trial(
    task: Task, subproblem: Subproblem, iterate: Iterate, tried: Iterate, at: Evaluation
) -> Trial:
    """Compare what was tried with the iterate, and with the subproblem's progress so far."""
    step = tried.params - iterate.params
    gains = at.merit + task.rounding * abs(at.merit) < subproblem.lowest
    return Trial(
        at=at,
        slope=jnp.sqrt(tried.grad @ tried.grad),
        length=jnp.sqrt(step @ step),
        accepted=descends(iterate, tried),
        gains=gains,
        stalled=~gains & (subproblem.idle >= STALL),
    )


def judge(task: Task, subproblem: Subproblem, trial: Trial, floor: Number, done: Flag) -> Count:
    """Decide the `Outcome` of a trial.

    Args:
        floor: a value of the objective below which nothing lies.
        done: whether the search has ended already.
    """
    outcome = jnp.where(
        subproblem.dual.restoring,
        _judge_restoration(task, trial),
        _judge_descent(task, subproblem, trial, floor),
    )
    # The first trial of a subproblem is rejected only if its merit is not finite.
    undefined = (subproblem.age == 0) & ~trial.accepted
    return jnp.where(done | undefined, jnp.int32(Outcome.STOPPED), outcome)


def _judge_restoration(task: Task, trial: Trial) -> Count:
    """Judge a trial of the restoration phase, which succeeds as soon as the mass is definite."""
    restored = trial.accepted & is_restored(trial.at.merit)
    return _first_that_applies(
        {
            Outcome.STOPPED: ~restored & (trial.stalled | _is_stationary(task, trial)),
            Outcome.RESTARTED: restored,
            Outcome.ACCEPTED: trial.accepted,
        }
    )


def _judge_descent(task: Task, subproblem: Subproblem, trial: Trial, floor: Number) -> Count:
    """Judge a trial of the descent on the augmented Lagrangian."""
    penalty = subproblem.dual.penalty
    stationary = _is_stationary(task, trial) | (trial.at.value <= floor)
    solved = _multipliers_should_move(task, subproblem, trial, stationary)
    frozen = trial.stalled & (trial.length <= task.eps**0.5)
    return _first_that_applies(
        {
            Outcome.CONVERGED: trial.accepted & stationary & _multipliers_fit(task, penalty, trial),
            Outcome.STOPPED: (penalty > MAX_PENALTY) | (frozen & ~solved),
            Outcome.RESTARTED: solved & ~trial.accepted,
            Outcome.SOLVED: solved,
            Outcome.ACCEPTED: trial.accepted,
        }
    )


def _first_that_applies(conditions: dict[Outcome, Flag]) -> Count:
    """Pick the first outcome whose condition holds, or else REJECTED."""
    flags = [conditions.get(outcome, outcome == Outcome.REJECTED) for outcome in Outcome]
    # As one integer it is computed once, and not anew for each part of the state that it decides.
    return jax.lax.argmax(jnp.array(flags), 0, np.int32)


def _is_stationary(task: Task, trial: Trial) -> Flag:
    """Test whether the gradient is zero, as nearly as rounding lets the descent make it."""
    tolerance = jnp.where(trial.stalled, task.loose_tolerance, task.tolerance)
    return trial.slope <= tolerance * trial.at.sensitivity


def _multipliers_fit(task: Task, penalty: Number, trial: Trial) -> Flag:
    """Test whether the trial is feasible, and complementary to the multipliers.

    The search aims one backoff inside the constraint. If the constraint has no interior, as when a
    mode stays where it is under "psd", the residual never falls below that, and the penalty keeps
    growing. Halfway to the largest penalty, on a logarithmic scale, two backoffs are accepted.
    """
    no_interior = penalty**2 >= FIRST_PENALTY * MAX_PENALTY
    accepted_residual = jnp.where(no_interior, 2, FORCING) * task.backoff
    return trial.at.feasible & (trial.at.residual <= accepted_residual)


def _multipliers_should_move(
    task: Task, subproblem: Subproblem, trial: Trial, stationary: Flag
) -> Flag:
    """Test whether the multipliers are off, and more work on this subproblem would be wasted."""
    at = trial.at
    coming_slope = at.residual * subproblem.dual.penalty**0.5
    solved = trial.accepted & (stationary | trial.stalled | (trial.slope <= FORCING * coming_slope))
    # An optimizer without a line search may have no trial accepted. That gets twice the time.
    overdue = subproblem.age >= jnp.where(trial.accepted, PATIENCE, 2 * PATIENCE)
    overdue &= jnp.isfinite(at.merit + trial.slope)
    return (solved | overdue) & (at.residual > FORCING * task.backoff)
