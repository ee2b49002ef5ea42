"""The default optimizer: a full quasi-Newton method, as an optax transformation.

With m nearly real shapes, m(m − 1)/2 directions of the `full` family hardly change the update. A
limited memory forgets the curvature of these valleys before it can use it, so the whole inverse
Hessian is kept. The line search backtracks by one trial for each call of `update`. As an inner loop
it would, under `vmap`, make every start wait for the slowest.

See Nocedal and Wright, *Numerical Optimization*, chapter 6, and section 18.3 for the damping.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import optax
from jaxtyping import Array, Float

from .._core.precision import growth_limit
from .arrays import Flag, Number, Params

# The first inverse Hessian is this multiple of I, where 1 would suit the steepest direction. A step
# that is too long corrects it at once and one that is too short only slowly, so it errs long.
FIRST_INVERSE = 30
# The safeguards of backtracking, with the values of Dennis and Schnabel: the next trial lies
# between these shares of a rejected one.
SHORTEST, LONGEST = 0.1, 0.5
# Powell's damping, with his value: the curvature along a step falls to this share at the least.
DAMPING = 0.2

Inverse = Float[Array, "params params"]


class Iterate(NamedTuple):
    """Parameters, with the value and the gradient there."""

    params: Params
    value: Number
    grad: Params


class BFGSState(NamedTuple):
    """The trial is at `last.params − fraction · inverse @ last.grad`, within `radius` of `last`."""

    last: Iterate
    inverse: Inverse
    fraction: Number
    radius: Number


def descends(last: Iterate, trial: Iterate) -> Flag:
    """Decide whether to accept a trial. Where rounding could hide the gain, the gradients judge.

    A step of length zero is accepted, so that the caller may change the function.
    """
    step, rise = trial.params - last.params, trial.value - last.value
    close = rise <= (1 + abs(last.value)) / growth_limit(step.dtype)
    lower = (rise < 0) | (close & (last.grad @ step + trial.grad @ step < 0)) | (step @ step == 0)
    return lower & jnp.isfinite(trial.value + trial.grad @ trial.grad)


def bfgs() -> optax.GradientTransformationExtraArgs:
    """Make the optimizer, for a vector of parameters and a function that are both of order 1.

    Its `update` takes the gradient, the parameters and, as a keyword, the `value` there.
    """

    def init(params: Any) -> Any:
        one, eye = jnp.ones((), params.dtype), jnp.eye(len(params), dtype=params.dtype)
        return BFGSState(Iterate(params, 0 * one, 0 * params), FIRST_INVERSE * eye, one, one)

    def update(updates: Any, state: Any, params: Any = None, **extra: Any) -> Any:
        last, trial = state.last, Iterate(params, extra["value"], updates)
        step, accepted = params - last.params, descends(last, trial)
        slope, rise, length = last.grad @ step, trial.value - last.value, jnp.sqrt(step @ step)
        # A rejected trial still measures the curvature, unless the minimum of its parabola lies
        # well below the shortest backtrack. The function is then far from quadratic.
        instructive = (slope < 0) & (accepted | (SHORTEST * rise < -slope))
        inverse = _secant_update(state, step, updates - last.grad, instructive)
        # Backtrack to the minimum of the parabola through what is known. NaN gives the shortest.
        shrink = jnp.fmax(slope / (2 * (slope - rise)), SHORTEST).clip(max=LONGEST)
        shrink = jnp.where(instructive, LONGEST, shrink)
        # An accepted step undoes the mildest backtrack.
        radius = jnp.where(accepted, jnp.maximum(state.radius, length / LONGEST), shrink * length)
        last = optax.tree.where(accepted, trial, last)
        uphill = inverse @ last.grad
        fraction = jnp.fmin(1, radius / jnp.sqrt(uphill @ uphill))
        return last.params - params - fraction * uphill, BFGSState(last, inverse, fraction, radius)

    return optax.GradientTransformationExtraArgs(init, update)


def _secant_update(state: BFGSState, s: Params, y: Params, wanted: Flag) -> Inverse:
    """Change the inverse Hessian H so that Hy = s, for the step s and the change y of gradient.

    H stays positive definite, since y is first damped towards the change that H had predicted.
    """
    H, predicted = state.inverse, -state.fraction * state.last.grad
    assumed = -state.fraction * (state.last.grad @ s)
    share = (1 - DAMPING) * assumed / jnp.maximum(assumed - s @ y, (1 - DAMPING) * assumed)
    y = predicted + share * (y - predicted)
    miss = s - H @ y
    curvature, excess = s @ y, miss @ y
    # Where H is too small, the symmetric rank-one formula is safe and enlarges it far sooner.
    rank_one = excess > 0
    factor = 1 / jnp.where(rank_one, 2 * excess, curvature)
    a = jnp.where(rank_one, miss, s)
    b = factor * (miss - jnp.where(rank_one, 0, excess * factor / 2) * s)
    changed = H + (a[:, None] * b + b[:, None] * a)
    return jnp.where(wanted & jnp.isfinite(excess * factor**2), changed, H)
