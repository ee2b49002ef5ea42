"""Loops and constants that also work inside a user's `jax.shard_map`.

There an array's type says along which axes of the mesh it *varies* between devices. A constant
varies along none. JAX converts it in arithmetic, but not where two types must be equal, as at the
start and the end of a loop's body. Outside a `shard_map` nothing here has any effect.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import jax

State = TypeVar("State")


def while_loop(
    condition: Callable[[State], Any], body: Callable[[State], State], first: State
) -> State:
    """Run `jax.lax.while_loop`, with the whole state varying as any part of it will."""
    mesh_axes = jax.sharding.get_abstract_mesh().manual_axes
    like: object = first
    if mesh_axes and _varying_axes(first) != _varying_axes(jax.lax.axis_index(mesh_axes)):
        like = first, condition(first), body(first)  # They may use arrays that vary further.
    return jax.lax.while_loop(
        condition, lambda state: varying_like(body(state), like), varying_like(first, like)
    )


def varying_like(arrays: State, others: object) -> State:
    """Mark each of the arrays as varying along every axis along which one of the others does."""
    axes = _varying_axes(others)

    def marked(array: jax.Array) -> jax.Array:
        missing = axes - _varying_axes(array)
        return jax.lax.pcast(array, tuple(missing), to="varying") if missing else array

    return jax.tree.map(marked, arrays) if axes else arrays


def _varying_axes(arrays: object) -> frozenset[Any]:
    types = map(jax.typeof, jax.tree.leaves(arrays))
    return frozenset().union(*(each.manual_axis_type.varying for each in types))
