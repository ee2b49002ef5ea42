"""The smallest update of real modes, which is a convex problem and needs no search.

The changes of the modal coefficients are linear in the stretches of `_core.real_modes`. So the
squared norm is a convex quadratic in them, and every constraint bounds them one by one. A point
that meets the optimality conditions of that bounded least squares problem is its global minimum.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from .._core.batch.tiling import ceiling, equal_parts
from .._core.precision import growth_limit
from .._core.real_modes import Coefficients, PerMode, RealModes, squares
from .._core.status import Status
from .._core.update import first_failure, reduced_update, root
from .arrays import Aim, Count, Flag, Number
from .convex_pivoting import Quadratic, bounded_minimum
from .minimum import DeferredUpdate, Minimum
from .scaling import margin_or_default
from .task import Task

# The entries in the Hessians of the problems that are solved together. On a CPU they stay in the
# second cache. Elsewhere they take 32 MiB, which is enough work to fill an accelerator.
_CPU_ENTRIES, _ACCELERATOR_ENTRIES = 2**14, 2**22


class Box(NamedTuple):
    """The stretches that meet the constraint, or else come nearest to it.

    Attributes:
        floors: the least new modal coefficients that the constraint accepts.
        forced: where `lower` is not the constraint's bound, but one that keeps the update's digits.
    """

    floors: Coefficients
    lower: PerMode
    upper: PerMode
    forced: Flag


def solve_convex(task: Task, reduced: RealModes, aims: Aim, cpu: bool | None) -> Minimum:
    """Minimise for one set of aims, or for each row of them."""
    solve = partial(_minimum, task, reduced)
    if aims.ndim == 1:
        return solve(aims)

    def solve_row(aim: Aim) -> Minimum:
        best = solve(aim)
        return replace(best, _update=DeferredUpdate(best.params, aim, best.update.norms))

    count, entries = len(aims), _CPU_ENTRIES if cpu else _ACCELERATOR_ENTRIES
    chunk = equal_parts(max(count, 1), entries // reduced.count**2)
    steps = ceiling(count, chunk)
    # Whole chunks are compiled once, and a remainder would be compiled again.
    filled = jnp.pad(aims, ((0, steps * chunk - count), (0, 0)), mode="edge")
    chunks = jax.lax.map(jax.vmap(solve_row), filled.reshape(steps, chunk, aims.shape[1]))
    return jax.tree.map(lambda leaf: jax.lax.collapse(leaf, 0, 2)[:count], chunks)


def _minimum(task: Task, reduced: RealModes, aim: Aim) -> Minimum:
    aimed, weights = reduced.aimed(aim), task.weights[:, None]
    box = box_of(task, reduced, aimed)
    stretches, optimal, attained = jnp.ones_like(box.lower), jnp.array(True), jnp.array(True)
    if reduced.num_params:
        quadratic = Quadratic(reduced.metric_overlaps, weights * aimed, weights * reduced.old)
        stretches, optimal = bounded_minimum(
            quadratic, box.lower, box.upper, task.max_steps, task.differentiable
        )
        attained = ~(box.forced & (stretches == box.lower)).any()

    ending = jnp.where(optimal, Status.OK, Status.MAX_STEPS)
    best = minimum_at(task, reduced, aim, box, stretches, ending)
    return replace(best, proved=(best.status == Status.OK) & attained)


def minimum_at(
    task: Task, reduced: RealModes, aim: Aim, box: Box, stretches: PerMode, ending: Count
) -> Minimum:
    """Make an unproved result, whose status is `ending` if the update is exact and feasible."""
    params = reduced.params_at(stretches)
    update = reduced_update(reduced, params, aim)
    new = reduced.stretches(params) * reduced.aimed(aim)
    changes = task.weights[:, None] * (new - reduced.old)
    value = root(squares(reduced.metric_overlaps, changes).sum()) + task.added(update)
    value = jnp.where(update.ok, value, np.nan)
    violation = violation_of(task, reduced, box, new)
    status = first_failure(
        (update.ok, update.status),
        (jnp.isfinite(value), Status.NOT_FINITE),
        (violation == 0, Status.INFEASIBLE),
        (ending == Status.OK, ending),
    )
    return Minimum(
        status=status,
        params=params,
        value=value,
        violation=violation,
        steps=jnp.int32(1),
        proved=jnp.array(False),
        _update=update,
        _history=value[None],
        _max_steps=task.max_steps,
    )


def box_of(task: Task, reduced: RealModes, aimed: Coefficients) -> Box:
    """Solve stretch · aimed ≥ floors for each stretch."""
    floors = reduced.floors(task.constraint, margin_or_default(task.margin, reduced.margins(aimed)))
    # The damping's floor is 0, which no stretch helps to meet, so take only mass and stiffness.
    needed, slopes = floors[::2], aimed[::2]
    asked = (needed > -np.inf) & (slopes != 0)
    ends = jnp.where(asked, needed, 0) / jnp.where(asked, slopes, 1)
    lower = jnp.maximum(*jnp.where(slopes > 0, ends, 0))
    upper = jnp.minimum(*jnp.where(asked & (slopes < 0), ends, np.inf))
    # Without a bound, the norm may fall until a modal mass vanishes. It then stops where the
    # search's barrier stands. A bound is followed further, as long as the update keeps its digits.
    least = jnp.where(lower > 0, 2 / growth_limit(reduced.dtype), task.negligible)
    least = least.astype(reduced.dtype)
    forced, lower = lower < least, jnp.maximum(lower, least)
    # A parameter near ±1 rounds its stretch more coarsely. Stay inside the bounds by that much.
    rounding = jax.lax.stop_gradient(4 * task.eps * (lower + 1) / jnp.sqrt(lower))
    # P = I is exact, and stays in the box if it misses the bound by no more than that.
    inside, upper = lower * (1 + rounding), upper - rounding * lower
    lower = jnp.where(abs(lower - 1) <= rounding, 1, inside)
    return Box(floors, lower, jnp.maximum(upper, lower), forced)


def violation_of(task: Task, reduced: RealModes, box: Box, new: Coefficients) -> Number:
    """Find by how much of its own size a modal coefficient misses its floor, or else 0."""
    miss = (jnp.maximum(box.floors - new, 0) / reduced.reference).max()
    return jnp.where(miss <= task.rounding, 0, miss)
