"""The traced part of a sweep: what a kernel is, and the loop over the chunks."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from .._core.batch.tiling import Tiling, ceiling, power_of_two
from .._core.precision import full_precision
from .._core.serialization import pytree
from .._core.update import root
from .._types import Namespace

# The arguments "params" and "aim" of `reduced_update`, or some of them.
Arguments = dict[str, Any]

# An update counts as semidefinite if it is negative by no more than so many roundings.
ROUNDINGS = 64
# The `entries` of all candidates of a slab. So many dwarf the cost of a call.
_SLAB_ENTRIES = 2**18


@pytree
@dataclass(frozen=True)
class Sweep:
    """One row for each candidate, with the meanings that `Update` gives these names.

    Where `ok` is False, `definite` is False and the numbers are NaN.

    Attributes:
        norms: the Frobenius norms of ΔM, ΔD and ΔK.
        definite: whether M and K stay positive (semi)definite where they are.
        ok: whether the update exists. `update(problem, params[i]).status` says why it does not.
        aimed_residual: RR_a, if `sweep` was given the model.
        kept_residual: RR_f, if it was also given a kept pair.

    Example:
        >>> M, D, K = np.eye(2), np.diag([0.1, 0.2]), np.array([[2.0, -1], [-1, 2]])
        >>> problem = sj.prepare(M, D, K, change=[1j], aim=[-0.1 + 1.1j])
        >>> swept = sj.sweep(problem, np.array([[0.0], [np.nan]]))
        >>> swept.ok.tolist(), np.asarray(swept.norms[:, 2]).round(3).tolist()
        ([True, False], [0.105, nan])
    """

    norms: Float[Array, "B 3"]
    definite: Bool[Array, " B"]
    ok: Bool[Array, " B"]
    aimed_residual: Float[Array, " B"] | None = None
    kept_residual: Float[Array, " B"] | None = None


class Kernel(Protocol):
    """A pytree that holds what is the same for all candidates, and evaluates a chunk of them."""

    @property
    def entries(self) -> int:
        """The size of a candidate's typical array, as a measure of its cost."""

    def tiling(self, count: int, cpu: bool) -> Tiling:
        """How to cut so many candidates into chunks, on a CPU or on an accelerator."""

    def for_chunks(self, lanes: int, cpu: bool) -> Callable[[Arguments], Sweep]:
        """The function of one chunk of rows. What all chunks share is computed before it."""


def swept(
    ok: Bool[Array, " B"],
    definite: Bool[Array, " B"],
    squares: Float[Array, "3 B"],
    *residual_squares: Float[Array, "4 B"],
) -> Sweep:
    """A kernel's result, from the squared norms of the update, each residual and its terms."""
    norms, *residuals = (root(jnp.where(ok, each, 0)) for each in (squares, *residual_squares))
    ratios = [total / jnp.where(sum(terms) == 0, 1, sum(terms)) for total, *terms in residuals]
    norms, *ratios = (jnp.where(ok, values, np.nan) for values in (norms, *ratios))
    return Sweep(norms.T, definite & ok, ok, *ratios)


def row_count(rows: Arguments) -> int:
    return next(iter(rows.values())).shape[0]


def slab_size(kernel: Kernel, count: int, cpu: bool) -> int:
    """The candidates in one call from Python. Each size is compiled once."""
    if not cpu:  # Every row is computed, so the size follows the batch, in powers of two.
        size = power_of_two(2 * count - 1)
        return power_of_two(kernel.tiling(size, cpu).chunk)
    # Rows that only fill a slab are skipped, so one size will do.
    return power_of_two(_SLAB_ENTRIES // kernel.entries)


@full_precision
def evaluate(kernel: Kernel, rows: Arguments, count: Int[Array, ""] | None = None) -> Sweep:
    """The sweep of the rows. It can be differentiated unless it is given a `count`.

    The chunks after so many rows are skipped, and their results mean nothing.
    """
    total = row_count(rows)
    # `jax.export` may leave the number of rows open. The chunks are then those of a slab.
    symbolic = jax.export.is_symbolic_dim(total)

    def in_chunks(cpu: bool) -> Sweep:
        lanes, chunk = kernel.tiling(slab_size(kernel, 1, True) if symbolic else total, cpu)
        function, steps = kernel.for_chunks(lanes, cpu), ceiling(total, chunk)
        if symbolic or steps > 1:
            result = _scanned(function, padded(rows, steps * chunk, jnp), steps, chunk, count)
        else:
            result = function(padded(rows, chunk, jnp))
        return jax.tree.map(lambda array: lax.slice_in_dim(array, 0, total), result)

    return lax.platform_dependent(cpu=lambda: in_chunks(True), default=lambda: in_chunks(False))


def padded(rows: Arguments, length: int, xp: Namespace) -> Arguments:
    """The rows, followed by zeros up to this length."""
    missing = length - row_count(rows)
    if missing == 0:
        return rows
    return jax.tree.map(lambda array: xp.pad(array, ((0, missing), (0, 0))), rows)


def _scanned(
    function: Callable[[Arguments], Sweep],
    rows: Arguments,
    steps: int,
    chunk: int,
    count: Array | None,
) -> Sweep:
    """The loop over chunks. Reverse mode computes each one again, and so stores only the rows."""
    function = jax.checkpoint(function, prevent_cse=False)
    chunks = jax.tree.map(lambda array: array.reshape(steps, chunk, array.shape[1]), rows)

    def step(i: Array, result: Sweep) -> Sweep:
        part = function(jax.tree.map(lambda array: array[i], chunks))
        return jax.tree.map(
            lambda A, new: lax.dynamic_update_index_in_dim(A, new, i, 0), result, part
        )

    result = lax.map(function, chunks)
    if count is not None:  # This loop can end early, and the one above only gives it its shapes.
        result = lax.fori_loop(0, -(-count // chunk), step, jax.tree.map(jnp.zeros_like, result))
    return jax.tree.map(lambda array: array.reshape(steps * chunk, *array.shape[2:]), result)
