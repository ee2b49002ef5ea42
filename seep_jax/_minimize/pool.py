"""A loop over many problems, in which one that has finished makes room for the next."""

from collections.abc import Callable
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from .._core.loops import while_loop
from .arrays import Count, Flag

Inputs = TypeVar("Inputs")
State = TypeVar("State")
Result = TypeVar("Result")

# An exchange costs more than a step, so it waits until one problem in this many has finished. An
# eighth of the rows is then idle on average.
EXCHANGE = 4


def run_pool(
    begin: Callable[[Inputs], State],
    step: Callable[[State], State],
    finished: Callable[[State], Flag],
    end: Callable[[State], Result],
    inputs: Inputs,
    width: int,
) -> Result:
    """Take each problem from `begin` to `end`, with `width` of them in every `step`.

    Inputs and results have a row for each problem, and the state may have several in succession.
    A step must not change the result of a problem that has finished.
    """

    def until(count: int | Count, state: State) -> State:
        return while_loop(lambda state: finished(state).sum() < count, step, state)

    total = len(jax.tree.leaves(inputs)[0])
    if total <= width:
        return end(until(total, begin(inputs)))

    @jax.jit  # It is then traced once.
    def admitted(indices: Count) -> State:
        return begin(jax.tree.map(lambda leaf: leaf.at[indices].get(mode="clip"), inputs))

    def turn(carry: tuple[State, Count, Result]) -> tuple[State, Count, Result]:
        def exchanged(new: Array, old: Array) -> Array:
            rows = (free & (following < total)).repeat(len(old) // width)
            return jax.vmap(jnp.where)(rows, new, old)

        state, indices, results = carry
        state = until(jnp.minimum(finished(state).sum() + max(width // EXCHANGE, 1), width), state)
        results = jax.tree.map(
            lambda whole, part: whole.at[indices].set(part, mode="drop"), results, end(state)
        )
        free = finished(state)
        following = jnp.where(free, indices.max() + free.cumsum(dtype=np.int32), indices)
        return jax.tree.map(exchanged, admitted(following), state), following, results

    indices = jnp.arange(width, dtype=np.int32)
    state = admitted(indices)
    results = jax.tree.map(
        lambda leaf: jnp.zeros_like(leaf, shape=(total, *leaf.shape[1:])), end(state)
    )
    return while_loop(lambda c: c[1].min() < total, turn, (state, indices, results))[2]
