"""Many sets of aims: over a mesh, on all the cores of a CPU, or all at once on a GPU."""

import jax
import numpy as np
from jax.sharding import Mesh

from .._core.batch.sharding import map_batch, mesh_of
from .._core.batch.slabs import in_order, is_traced, on_cpu, threads
from .._core.batch.tiling import ceiling
from .._core.real_modes import RealModes
from .arrays import Aim
from .minimum import Minimum
from .solution import LANE_SEARCHES, solve
from .task import Task

# A thread takes at most this many problems in one call. For a few modes that lasts some seconds,
# which is the longest wait after Ctrl-C.
SLAB = 4096
# Convex problems whose Hessians have so many entries in all take about ten milliseconds. For fewer,
# handing them to a thread and joining the results takes longer than it saves.
CONVEX_ENTRIES = 2**18


def solve_batch(task: Task, aims: Aim, mesh: Mesh | None) -> Minimum:
    """Minimise for each row of aims, on as many cores or devices as can be used."""
    inputs, count = (task, aims), aims.shape[0]
    if jax.export.is_symbolic_dim(count):  # Lanes and turns are planned for a known number.
        return jax.vmap(solve, in_axes=(None, 0))(task, aims)
    if mesh is not None or is_traced(inputs) or mesh_of(inputs):
        return map_batch(solve, task, aims, mesh)
    cpu, workers = on_cpu(inputs), threads(None, inputs)
    if not cpu or count < workers * _least_for_a_thread(task):
        return solve(task, aims, cpu)
    slabs = workers * ceiling(count, workers * SLAB)
    # A problem whose aims are NaN takes no step.
    padded = np.pad(aims, ((0, -count % slabs), (0, 0)), constant_values=np.nan)

    def run(number: int) -> Minimum:
        with jax.debug_nans(False):
            return jax.device_get(solve(task, np.split(padded, slabs)[number], cpu))

    parts = in_order(run, range(slabs), None, inputs)
    return jax.device_put(jax.tree.map(lambda *leaves: np.concatenate(leaves)[:count], *parts))


def _least_for_a_thread(task: Task) -> int:
    """Count the problems that repay a thread of their own."""
    reduced = task.problem._reduced
    if isinstance(reduced, RealModes) and task.optimizer is None and task.term is None:
        return ceiling(CONVEX_ENTRIES, reduced.count**2)
    return ceiling(LANE_SEARCHES, task.starts)
