"""From aims to their `Minimum`: scale the problem, search, and conclude."""

from functools import partial

import jax
import jax.numpy as jnp
import optax

from .._core.batch.tiling import ceiling, tiling
from .._core.precision import full_precision
from .._core.real_modes import RealModes
from .._core.status import Status
from .._core.update import first_failure, reduced_update
from . import manifold
from .arrays import Aim
from .convex import solve_convex
from .implicit import differentiable
from .minimum import Minimum
from .multistart import lowest
from .options import require_usable
from .real_search import search_real_modes
from .scaling import Scaled, scale
from .search import Found, prefers_origin
from .task import Task

# Fewer searches than this, four of the widest tiles, do not repay the lanes' longer compilation.
LANE_SEARCHES = 256
# The numbers that the searches in progress may hold on an accelerator. They take 512 MiB, which
# leaves most of a small card to the user.
MAX_ENTRIES = 2**26
# About so many p×p matrices make up the state of a search and the workspace of its step.
MATRICES = 50


@partial(jax.jit, static_argnums=2)
@full_precision
def solve(task: Task, aims: Aim, cpu: bool | None = None) -> Minimum:
    """Minimise for one set of aims, or for each row of them. L and X are left empty.

    Args:
        cpu: whether this runs on a CPU. With None, a program is traced for either case.
    """
    if task.optimizer and task.init.size:
        require_usable(task.transformation, task.init)
    if isinstance(reduced := task.problem._reduced, RealModes):
        return _solve_real_modes(task, reduced, aims, cpu)
    if aims.ndim == 2:
        scaled = jax.vmap(partial(scale, task))(aims)
        return jax.vmap(partial(_conclude, task))(scaled, _search(task, scaled, cpu))
    scaled = scale(task, aims)  # Without a `vmap` the program is smaller.
    found = _search(task, jax.tree.map(lambda leaf: leaf[None], scaled), cpu)
    return _conclude(task, scaled, jax.tree.map(lambda leaf: leaf[0], found))


def _solve_real_modes(task: Task, reduced: RealModes, aims: Aim, cpu: bool | None) -> Minimum:
    """Solve the convex problem, unless the user's optimizer or objective calls for a search."""
    if not ((task.optimizer or task.term) and task.init.size and aims.size):
        return solve_convex(task, reduced, aims, cpu)
    if aims.ndim == 2:
        return search_real_modes(task, reduced, aims, _width(task, len(aims), bool(cpu)))
    return jax.tree.map(lambda leaf: leaf[0], search_real_modes(task, reduced, aims[None], 1))


def _search(task: Task, scaled: Scaled, cpu: bool | None) -> Found:
    """Run the searches of each problem along the leading axis, as suits the platform."""
    search, count = partial(lowest, *jax.lax.stop_gradient((task, scaled))), len(scaled.steps)
    on_cpu, elsewhere = _arrangement(task, count, True), _arrangement(task, count, False)
    if cpu is None and on_cpu != elsewhere:
        return jax.lax.platform_dependent(
            cpu=lambda: search(*on_cpu), default=lambda: search(*elsewhere)
        )
    return search(*(on_cpu if cpu else elsewhere))


def _arrangement(task: Task, count: int, cpu: bool) -> tuple[int, int]:
    """Choose how many problems are in progress at a time, and the lanes of a tile or else 0."""
    reduced, starts, width = task.reduced, task.starts, _width(task, count, cpu)
    if task.term or reduced.chart or count * starts < LANE_SEARCHES:
        return width, 0
    # All searches in progress share one tile, unless a matrix fills the registers by itself.
    return width, width * starts if tiling(reduced.layout, width * starts, cpu).lanes > 1 else 1


def _width(task: Task, count: int, cpu: bool) -> int:
    """Take as many problems as fill the lanes of a CPU, or the memory allowed on an accelerator."""
    layout, starts = task.problem._reduced.layout, task.starts
    entries = len(task.init) ** 2 + MATRICES * layout.size**2 + task.max_steps
    rows = tiling(layout, count * starts, cpu).lanes if cpu else MAX_ENTRIES // entries
    return min(ceiling(rows, starts) or 1, count)


def _conclude(task: Task, scaled: Scaled, found: Found) -> Minimum:
    """Make the result from the search that won, and test it as it will be returned."""
    reduced, (best, _, steps, history) = task.reduced, found
    at_origin, ending = prefers_origin(task, found, scaled.baseline, scaled.trivial)
    plain = best._replace(point=manifold.origin(reduced), multipliers=0 * best.multipliers)
    best = optax.tree.where(at_origin, plain, best)
    point = differentiable(task, scaled, best) if task.differentiable else best.point
    params = manifold.params_at(reduced, point)
    update = reduced_update(reduced, params, scaled.aimed.aim)
    value, violation = task.value(update), task.violation(update, scaled.margin)
    status = first_failure(
        (update.ok, update.status),
        (jnp.isfinite(value), Status.NOT_FINITE),
        (violation == 0, Status.INFEASIBLE),
        (ending == Status.OK, ending),
    )
    proved = (status == Status.OK) & (reduced.num_params == 0)  # It is the family's only member.
    return Minimum(status, params, value, violation, steps, proved, update, history, task.max_steps)
