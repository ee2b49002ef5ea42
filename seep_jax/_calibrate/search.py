"""Levenberg–Marquardt within bounds, from one start or under `vmap` from many. Pure JAX.

Optimistix knows no bounds, so it searches over angles u with θ = middle + half·sin u. At a bound
the Jacobian in u vanishes, and Gauss–Newton would crawl. Rows with a residual of zero supply the
curvature that the sine adds there, as in the affine scaling of Coleman and Li.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import lineax
import optimistix
from jaxtyping import Array, Float

from .._core.precision import full_precision
from .objective import Objective

# A start that needs more is as a rule crawling to a poor minimum. The next round resumes the best.
MAX_STEPS = 80
# A start on a bound has no slope in u, so it moves inside by this share of half the range.
_INSIDE = 1e-6


class _LevenbergMarquardt(optimistix.AbstractGaussNewton):
    """Optimistix's own, but quicker to trust a step: each one costs an eigendecomposition."""

    rtol: float = 0.0
    atol: float = 1e-6
    norm: Callable[..., Array] = optimistix.max_norm
    descent: optimistix.AbstractDescent = optimistix.DampedNewtonDescent(
        lineax.Normal(lineax.Cholesky())
    )
    search: optimistix.AbstractSearch = optimistix.ClassicalTrustRegion(0.5, high_constant=6.0)
    verbose: Callable[..., None] = lambda **_: None


@full_precision
def search(
    objective: Objective,
    bounds: Float[Array, "2 p"],
    start: Float[Array, " p"],
    cost: Float[Array, ""],
) -> Float[Array, " p"]:
    """Where a search from `start` ends. The cost there sets its first damping."""
    lower, upper = bounds
    half = (upper - lower) / 2

    def values_at(u: Array) -> Array:
        return jnp.clip(lower + half * (1 + jnp.sin(u)), lower, upper)

    def residuals(u: Array, scale: Array) -> Array:
        here = jax.lax.stop_gradient(u)
        misfits, jacobian = objective.linearized(values_at(here))
        curvature = -(misfits @ jacobian) * half * jnp.sin(here)
        rows = [
            misfits + (jacobian * half * jnp.cos(here)) @ (u - here),
            jnp.sqrt(jnp.maximum(curvature, 0)) * (u - here),
        ]
        return jnp.hstack(rows) / scale

    u = jnp.arcsin(jnp.clip((start - lower) / half - 1, _INSIDE - 1, 1 - _INSIDE))
    found: optimistix.Solution = optimistix.least_squares(
        residuals, _LevenbergMarquardt(), u, jnp.sqrt(1 + cost), max_steps=MAX_STEPS, throw=False
    )
    return values_at(found.value)


search_all = jax.vmap(search, (None, None, 0, 0))
