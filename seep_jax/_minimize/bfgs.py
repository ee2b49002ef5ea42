"""The default optimizer: a full quasi-Newton method, with the interface of optax.

The `full` family has long flat valleys, whose curvature a limited memory forgets before it can use
it. So the whole inverse Hessian is kept. There is no inner line search either, which under `vmap`
would make every start wait for the slowest: a rejected trial only shortens the next step.

See Nocedal and Wright, *Numerical Optimization*, chapter 6, and section 18.3 for the damping.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

Vector = Float[Array, " params"]
Number = Float[Array, ""]

# A step that is too long corrects the inverse Hessian at once, and one that is too short slowly.
FIRST_INVERSE = 30


class Iterate(NamedTuple):
    """Parameters, with the value and the gradient there."""

    params: Vector
    value: Number
    grad: Vector


class BFGSState(NamedTuple):
    """The trial is at `last.params − fraction · inverse @ last.grad`, within `radius` of `last`."""

    last: Iterate
    inverse: Float[Array, "params params"]
    fraction: Number
    radius: Number


class Transformation(NamedTuple):
    """As optax's `GradientTransformationExtraArgs`, whose import would slow a first call."""

    init: Callable[..., Any]
    update: Callable[..., Any]


def descends(last: Iterate, trial: Iterate) -> Bool[Array, ""]:
    """Whether to accept a trial. Where rounding could hide the gain, the gradients judge it.

    A step of length zero is accepted, so that the caller may change the function.
    """
    step, rise = trial.params - last.params, trial.value - last.value
    close = rise <= float(np.finfo(step.dtype).eps) ** 0.5 * (1 + abs(last.value))
    lower = (rise < 0) | (close & ((last.grad + trial.grad) @ step < 0)) | (step == 0).all()
    return lower & jnp.isfinite(trial.value + trial.grad.sum())


def bfgs() -> Transformation:
    """For a function and parameters of order 1. `update` needs the `value` at `params`."""

    def init(params: Vector) -> BFGSState:
        one, eye = jnp.ones((), params.dtype), jnp.eye(len(params), dtype=params.dtype)
        return BFGSState(Iterate(params, 0 * one, 0 * params), FIRST_INVERSE * eye, one, one)

    def update(
        updates: Vector, state: BFGSState, params: Vector, *, value: Number, **_: object
    ) -> tuple[Vector, BFGSState]:
        last, trial = state.last, Iterate(params, value, updates)
        step, accepted = params - last.params, descends(last, trial)
        slope, rise, length = last.grad @ step, value - last.value, jnp.linalg.norm(step)
        # A trial that overshoots by little still measures the curvature.
        instructive = (slope < 0) & (accepted | (rise < -10 * slope))
        inverse = _secant_update(state, step, updates - last.grad, instructive)
        parabola = jnp.where(jnp.isfinite(rise), -slope / (2 * (rise - slope)), 0)
        shrink = jnp.where(instructive, 0.5, jnp.fmin(jnp.fmax(parabola, 0.1), 0.5))
        radius = jnp.where(accepted, jnp.maximum(state.radius, 3 * length), shrink * length)
        last = jax.tree.map(lambda new, old: jnp.where(accepted, new, old), trial, last)
        newton = -inverse @ last.grad
        fraction = jnp.fmin(1, radius / jnp.linalg.norm(newton))
        state = BFGSState(last, inverse, fraction, radius)
        return last.params - params + fraction * newton, state

    return Transformation(init, update)


def _secant_update(
    state: BFGSState, s: Vector, y: Vector, wanted: Bool[Array, ""]
) -> Float[Array, "params params"]:
    """The inverse Hessian H, changed so that Hy = s. It stays positive definite."""
    # Powell's damping lets the curvature along s fall by a factor of 5 at most.
    expected = -state.fraction * state.last.grad
    assumed, found = s @ expected, s @ y
    share = jnp.where(found < assumed / 5, 0.8 * assumed / (assumed - found), 1)
    y = expected + share * (y - expected)
    miss = s - state.inverse @ y
    curvature, excess = s @ y, miss @ y
    # Where H is too small, the symmetric rank-one formula is safe and enlarges it far sooner.
    rank_one = excess > curvature / 50
    a = jnp.where(rank_one, miss, s)
    b = jnp.where(rank_one, miss / (2 * excess), (miss - excess / (2 * curvature) * s) / curvature)
    a, b = jnp.where(wanted & jnp.isfinite(b).all(), jnp.stack([a, b]), 0)
    return state.inverse + (a[:, None] * b + b[:, None] * a)
