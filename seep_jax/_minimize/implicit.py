"""Derivatives of the optimum, from its optimality conditions."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from .._core import linalg
from .._core.loops import varying_like
from . import manifold
from .arrays import Number, Params, Point, Tests
from .kernels import candidates, plain_kernel
from .lagrangian import cost, positive_part, scaled_slack
from .scaling import Scaled
from .search import Best
from .task import Task

Lagrangian = Callable[[Params, Tests], tuple[Number, Tests]]


def differentiable(task: Task, scaled: Scaled, best: Best) -> Point:
    """Return the best point of coupled modes, with the derivative of a minimiser attached."""

    def point_at(step: Params) -> Point:
        return manifold.retract(task.reduced, best.point, scaled.steps * step)

    def lagrangian(step: Params, Y: Tests) -> tuple[Number, Tests]:
        row = jax.tree.map(lambda leaf: leaf[None], (point_at(step), scaled.aimed))
        candidate = jax.tree.map(lambda leaf: leaf[0], candidates(task, plain_kernel(task), *row))
        C = scaled_slack(task, scaled, candidate)
        return cost(task, scaled, candidate)[0] - (Y.conj() * C).real.sum(), C

    return point_at(zero_step(task, lagrangian, best))


def zero_step(task: Task, lagrangian: Lagrangian, best: Best) -> Params:
    """Make the step from the best point to the minimum. It is 0, but its derivative is not.

    At a minimum with multipliers Y, ∇(f − ⟨Y, C⟩) = 0 and YC + CY = 0, where f is the cost and C
    the slack. The second equation holds whichever eigenvalues of C are active, and has a
    derivative also where they are repeated.

    Args:
        lagrangian: gives f − ⟨Y, C⟩ and C, from a step and Y.
    """
    count = len(task.init)

    def pack(step: Params, Y: Tests) -> Float[Array, " unknowns"]:
        # The symmetric and the skew part of one real matrix hold a Hermitian one.
        return jnp.append(step, Y.real + Y.imag)

    def conditions(unknowns: Array) -> Array:
        N = unknowns[count:].reshape(best.multipliers.shape)
        Y = (N + N.mT) / 2 + 0.5j * (N - N.mT) if jnp.iscomplexobj(best.multipliers) else N
        slope, C = jax.grad(lagrangian, has_aux=True)(unknowns[:count], Y)
        # The search leaves the active eigenvalues of C near 0. This constant makes them exactly so.
        C += positive_part(jax.lax.stop_gradient(C - Y)) - jax.lax.stop_gradient(C)
        return pack(slope, Y @ C + C @ Y)

    def tangent_solve(linear: Callable[[Array], Array], change: Array) -> Array:
        eye = varying_like(jnp.eye(len(change), dtype=change.dtype), change)
        # Some directions change no result, such as those that rescale an eigenvector. Their
        # singular values are of the order of the square of the slope that the search left over.
        # A search that has not converged leaves more, and must not cut off real curvature.
        cutoff = task.backoff**2 + jnp.fmin(best.slope, task.loose_tolerance) ** 2
        return _pseudo_inverse(jax.vmap(linear, in_axes=1, out_axes=1)(eye), cutoff) @ change

    found = pack(jnp.zeros_like(task.init), best.multipliers)
    return jax.lax.custom_root(conditions, found, lambda _, x: x, tangent_solve)[:count]


def _pseudo_inverse(J: Float[Array, "k k"], cutoff: Number) -> Float[Array, "k k"]:
    """Compute a differentiable J⁺, without singular values below `cutoff` times the largest."""
    invert = linalg.in_pieces(lambda J, cutoff: jnp.linalg.pinv(J, rtol=cutoff[..., 0, 0]))
    fixed = invert(jax.lax.stop_gradient(J), cutoff[None, None])
    return 2 * fixed - fixed @ J @ fixed  # One Newton step changes no value, and gives dJ⁺.
