"""The best few of very many candidates, in bounded memory."""

import functools
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh
from jaxtyping import Array, ArrayLike, Complex, Float, Int

from .._core.batch.sharding import map_batch, require_mesh
from .._core.batch.slabs import in_order, is_traced, on_cpu
from .._core.batch.tiling import ceiling
from .._core.layout import Layout
from .._core.precision import full_precision
from .._core.problem import Problem
from .._core.weights import as_weights
from .._errors import SeepError, require_choice
from .._minimize.options import Constraint
from .._progress import progress_line
from .._sweep.candidates import Grid, Samples, Source, as_source
from .._sweep.kernel import Kernel, evaluate, slab_size
from .._sweep.sweep import kernel_for, sweep

# A slab ranks a power of two of its candidates, and at least this many, so that most values of
# `keep` share one compiled program.
LEAST_RANKED = 16


@dataclass(frozen=True)
class Shortlist:
    """The best candidates, best first. There are fewer than `keep` if fewer were feasible.

    Attributes:
        value: the root of the sum of squares of the weighted norms, in the problem's metric.
        norms: the Frobenius norms of ΔM, ΔD and ΔK, whatever the metric.
        index: the place of each among all candidates. Of equal values, the earlier comes first.
        feasible: how many candidates were `ok` and met the constraint.
        count: how many there were.
    """

    params: Float[np.ndarray, "k params"]
    aim: Complex[np.ndarray, "k m"]
    value: Float[np.ndarray, " k"]
    norms: Float[np.ndarray, "k 3"]
    index: Int[np.ndarray, " k"]
    feasible: int
    count: int


class _Task(NamedTuple):
    """What the slabs share. None of them need report a value above `threshold`."""

    kernel: Kernel
    source: Source
    weights: Float[Array, "3"]
    threshold: Float[ArrayLike, ""]


@full_precision
def shortlist(
    problem: Problem,
    candidates: Grid | Samples,
    keep: int = 10,
    weights: str | ArrayLike = "scaled",
    constraint: Constraint = "definite",
    *,
    mesh: Mesh | None = None,
    progress: bool | None = None,
) -> Shortlist:
    """Sweep a grid or a random sample of any size, and keep the smallest feasible updates.

    The candidates are made on the device and dropped again, so memory does not grow with their
    number. This is a loop on the host: unlike `sweep`, it does not work under `jit`.

    Args:
        problem: from `prepare` or `track`.
        candidates: a `Grid` or `Samples`.
        keep: how many to return.
        weights, constraint: as for `minimize`. Here "definite" accepts any positive margin.
        mesh: devices to spread the candidates over. Each of its processes makes the same call.
        progress: whether to show a bar on standard error. The default is to do so on a terminal.

    Returns:
        The best candidates, best first, and how many of all were feasible.

    Example:
        >>> M, K = np.eye(2), np.array([[2.0, -1], [-1, 2]])
        >>> problem = sj.prepare(M, None, K, [1j], [1.2j])
        >>> best = sj.shortlist(problem, sj.Grid(params=[np.linspace(-1, 1, 201)]), keep=3)
        >>> best.count, len(best.value)
        (201, 3)
    """
    reduced = problem._reduced
    reduced.check_precision()
    if mesh is not None:
        require_mesh(mesh)
    if is_traced((reduced, weights)):
        raise SeepError("`shortlist` does not work under jit, vmap or grad. Use `sweep` there.")
    if not isinstance(keep, int | np.integer) or keep < 1:
        raise SeepError(f"keep is {keep!r}. Give a whole number, at least 1.")
    source, arguments, count = as_source(candidates, reduced)
    _require_applicable(reduced.layout, constraint)
    in_metric = replace(problem, _reduced=replace(reduced, R=reduced.metric))
    kernel = kernel_for(in_metric, arguments, constraint)
    task = _Task(kernel, source, as_weights(weights, reduced), np.array(np.inf, reduced.dtype))
    devices = 1 if mesh is None else mesh.size
    size = slab_size(kernel, ceiling(count, devices), on_cpu(task, mesh))
    best_of = _best_of_slab(size, min(size, max(1 << (int(keep) - 1).bit_length(), LEAST_RANKED)))
    task = jax.device_put(task) if mesh is None else jax.device_get(task)
    best: dict[str, np.ndarray] = {}

    def run(first: int) -> tuple[dict[str, np.ndarray], int]:
        starts = [first + device * size for device in range(devices)]
        cursors = jax.tree.map(lambda *a: np.stack(a), *(source.cursor(s, size) for s in starts))
        lengths = np.array([min(max(count - start, 0), size) for start in starts], np.int32)
        found, feasible = jax.device_get(map_batch(best_of, task, (cursors, lengths), mesh))
        found["index"] = np.array(starts, np.int64)[:, None] + found["index"]
        listed = np.isfinite(found["value"])
        return {name: array[listed] for name, array in found.items()}, int(feasible.sum())

    feasible, firsts = 0, range(0, count, size * devices)
    with progress_line("Sweeping", progress, count) as bar:
        for first, (found, passed) in zip(firsts, in_order(run, firsts, mesh, task), strict=True):
            feasible += passed
            if len(found["value"]) or not best:
                both = {name: np.concatenate([best[name], found[name]]) for name in best} or found
                order = np.lexsort((both["index"], both["value"]))[:keep]
                best = {name: array[order] for name, array in both.items()}
                if len(best["value"]) == keep:
                    task = task._replace(threshold=best["value"][-1])
            bar.update(min(firsts.step, count - first))
    for name, shared in arguments.items():
        best[name] = np.tile(np.asarray(shared), (len(best["value"]), 1))
    if reduced.energy:  # The slabs have measured the norms in the metric.
        best["norms"] = np.asarray(sweep(problem, best["params"], best["aim"]).norms)
    return Shortlist(**best, feasible=feasible, count=count)


def _require_applicable(layout: Layout, constraint: Constraint) -> None:
    require_choice("constraint", constraint, ("definite", "psd", None))
    if constraint != "psd":
        return
    if layout.structure.general:
        raise SeepError(
            "structure='general' keeps no symmetry, so `constraint` does not apply. Leave it out."
        )
    if not layout.hermitian:
        raise SeepError(
            f"constraint='psd' needs a Hermitian ΔM and ΔK, which this {layout.structure.name} "
            "model does not get. Use constraint=None."
        )


@functools.cache
def _best_of_slab(size: int, keep: int) -> Any:
    """A function that makes and sweeps one slab, given with a leading axis of 1, and ranks it."""

    @full_precision
    def best_of_slab(task: _Task, batch: Any) -> Any:
        cursor, length = jax.tree.map(lambda array: array[0], batch)
        rows = task.source.rows(cursor, size)
        swept = evaluate(task.kernel, rows, length)
        value = jnp.sqrt(sum((task.weights[i] * swept.norms[:, i]) ** 2 for i in range(3)))
        feasible = swept.definite & (jnp.arange(size, dtype=np.int32) < length)
        value = jnp.where(feasible & (value <= task.threshold), value, np.inf)
        # Ranking costs as much as a small kernel, and most slabs have nothing to rank.
        index = jax.lax.cond(
            jnp.isfinite(value).any(),
            lambda: jax.lax.top_k(-value, keep)[1],
            lambda: jnp.zeros(keep, np.int32),
        )
        columns = {"value": value, "norms": swept.norms, **rows}
        found = {name: array[index] for name, array in columns.items()} | {"index": index}
        return jax.tree.map(lambda array: array[None], (found, feasible.sum()))

    return jax.jit(best_of_slab)
