"""The lowest modes' μ without their vectors, in pure JAX.

JAX's `eigh` always computes all vectors, which on a CPU is three quarters of the time. So there the
matrix is only made tridiagonal, and the few wanted values are found by bisection, as LAPACK does
when it is asked for them alone. A GPU decomposes a whole batch at once, and keeps `eigh`.
"""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax.custom_batching import sequential_vmap
from jax.lax import linalg
from jaxtyping import Array, Float

from .._core.precision import full_precision
from .projected import FLOOR, Projected


@partial(jax.custom_jvp, nondiff_argnums=(2,))
@full_precision
def lowest_mu(model: Projected, values: Array, count: int) -> Float[Array, " count"]:
    """The first `count` of the μ that `model.modes` gives."""
    return jax.lax.platform_dependent(
        cpu=lambda: jnp.maximum(_largest(count, *_tridiagonal(model, values)), FLOOR),
        default=lambda: model.modes(values)[0][:count],
    )


@lowest_mu.defjvp
@full_precision
def _lowest_mu_jvp(count: int, primals: Any, tangents: Any) -> tuple[Array, Array]:
    """A derivative needs the vectors after all."""
    return jax.jvp(lambda model, values: model.modes(values)[0][:count], primals, tangents)


@sequential_vmap  # One model at a time stays in the cache, and a batch takes no r×r of memory each.
def _tridiagonal(model: Projected, values: Array) -> tuple[Array, Array]:
    """The diagonal of a tridiagonal matrix with the eigenvalues μ, and the entries beside it."""
    W, M = model.matrices(values)
    L = linalg.cholesky(W, symmetrize_input=False)
    half = linalg.triangular_solve(L, M, left_side=True, lower=True)
    N = linalg.triangular_solve(L, half, left_side=False, lower=True, transpose_a=True)
    return linalg.tridiagonal(N)[1:3]


def _largest(count: int, diagonal: Array, beside: Array) -> Array:
    """The largest eigenvalues of a semidefinite tridiagonal matrix, falling, by Sturm counts."""
    info = jnp.finfo(diagonal.dtype)
    # A pivot of 0 must give an infinite one next, and not 0/0.
    squares = jnp.maximum(jnp.append(0, beside**2), info.tiny)
    bound = jnp.full(count, diagonal.max() + 2 * abs(beside).max(initial=0))  # Gershgorin's

    def count_above(shifts: Array) -> Array:
        def eliminate(state: tuple[Array, Array], row: tuple[Array, Array]) -> Any:
            pivots = row[0] - shifts - row[1] / state[0]
            return (pivots, state[1] + (pivots >= 0)), None

        return jax.lax.scan(eliminate, (bound, 0 * bound), (diagonal, squares))[0][1]

    def halve(step: Array, lower: Array) -> Array:
        middle = lower + bound * 0.5 ** (step + 1.0)
        return jnp.where(count_above(middle) > jnp.arange(count), middle, lower)

    return jax.lax.fori_loop(0, info.nmant + 2, halve, 0 * bound)
