"""Many candidate updates at once."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh
from jaxtyping import Array, ArrayLike, Bool

from .._core.batch.sharding import map_batch, mesh_of, require_mesh
from .._core.batch.slabs import device_of, in_order, is_traced, threads
from .._core.batch.tiling import ceiling
from .._core.precision import full_precision
from .._core.problem import BaseReduced, Problem
from .._core.real_modes import RealModes
from .._errors import SeepError
from .._types import Namespace
from .coupled import coupled_kernel
from .kernel import Arguments, Kernel, Sweep, evaluate, padded, row_count, slab_size
from .real_modes import modal_kernel, modal_pairs
from .residuals import Matrices, reduce_pairs

__all__ = ["Sweep", "sweep"]


@full_precision
def sweep(
    problem: Problem,
    params: ArrayLike | None = None,
    aim: ArrayLike | None = None,
    *,
    model: Matrices | None = None,
    kept: tuple[ArrayLike, ArrayLike] | None = None,
    mesh: Mesh | None = None,
) -> Sweep:
    """The norms, `definite` and `ok` of `update`, for each of B candidates.

    A candidate costs the same for any n, and one that fails harms no other. Works under `jit`,
    `vmap` and `grad`. Outside them it uses all cores of a CPU, and compiles once for every B.

    Args:
        problem: from `prepare` or `track`.
        params: (B, num_params), or (num_params,) for all candidates. The default is P = I.
        aim: (B, m), or (m,) for all candidates. The default is the problem's own.
        model: (M, D, K), to get `aimed_residual` too. They are read once, and D may be None.
        kept: with `model`, a pair (X, Lam) that should not move, to get `kept_residual` too.
            `Lam` is a vector of eigenvalues or a matrix. The cost grows with the columns of X.
        mesh: devices to spread the candidates over. Each of its processes makes the same call.
            The default is the mesh that the candidates are split over already, if any.

    Returns:
        A `Sweep` with a row for each candidate. At least one of `params` and `aim` must have rows.
        If both have, row i of one goes with row i of the other.

    Example:
        >>> M, D, K = np.eye(2), np.diag([0.1, 0.2]), np.array([[2.0, -1], [-1, 2]])
        >>> problem = sj.prepare(M, D, K, change=[1j], aim=[-0.1 + 1.1j])
        >>> swept = sj.sweep(problem, np.array([[-0.1], [0.0], [0.1]]))
        >>> np.asarray(swept.norms[:, 2]).round(3).tolist()
        [0.26, 0.105, 0.652]
    """
    reduced = problem._reduced
    reduced.check_precision()
    if mesh is not None:
        require_mesh(mesh)
    if kept is not None and model is None:
        raise SeepError("The residual of `kept` needs the matrices. Pass model=(M, D, K) too.")
    arguments, rows = _sorted_arguments(reduced, params, aim)
    kernel = kernel_for(problem, arguments, model=model, kept=kept)
    if is_traced((kernel, rows)) or _is_spread((kernel, rows)):
        return map_batch(_whole, kernel, rows, mesh_of(rows) if mesh is None else mesh)
    device = device_of((kernel, rows), mesh)
    with jax.default_device(device if mesh is None else jax.default_device.value):
        return _in_slabs(kernel, rows, mesh, device.platform == "cpu")


def kernel_for(
    problem: Problem,
    arguments: Arguments,
    constraint: str | None = "definite",
    model: Matrices | None = None,
    kept: tuple[ArrayLike, ArrayLike] | None = None,
) -> Kernel:
    """The kernel for candidates that share these arguments. Its `definite` tests the constraint."""
    reduced = problem._reduced
    if isinstance(reduced, RealModes):
        terms = None if model is None else modal_pairs(problem, model, kept)
        return modal_kernel(reduced, arguments, terms, constraint)
    pairs = None if model is None else reduce_pairs(problem, model, kept)
    return coupled_kernel(reduced.coupled(), arguments, pairs, constraint)


def _sorted_arguments(reduced: BaseReduced, params: Any, aim: Any) -> tuple[Arguments, Arguments]:
    """The checked arguments that all candidates share, and those with a row for each."""
    params = reduced.origin if params is None else params
    params, aim = (_as_array(name, value) for name, value in (("params", params), ("aim", aim)))
    given = {
        "params": reduced.as_params(params, 1 if params.ndim == 1 else 2),
        "aim": reduced.as_aim(aim, 1 if aim is None or aim.ndim == 1 else 2),
    }
    rows = {name: array for name, array in given.items() if array.ndim == 2}
    if not rows:
        raise SeepError(
            f"There is nothing to sweep. Give params of shape (B, {reduced.num_params}), aim of "
            f"shape (B, {len(reduced.aim)}), or both. For one candidate, call `update`."
        )
    if len({array.shape[0] for array in rows.values()}) > 1:
        raise SeepError(
            f"params has {params.shape[0]} rows and aim has {aim.shape[0]}. Give both one row for "
            "each candidate, or give one of them without its first axis."
        )
    return {name: array for name, array in given.items() if name not in rows}, rows


def _as_array(name: str, value: Any) -> Any:
    if value is None or isinstance(value, np.ndarray | jax.Array):
        return value
    try:
        return jnp.asarray(value)
    except (TypeError, ValueError) as error:
        raise SeepError(
            f"{name} must be an array of numbers, not this {type(value).__name__}. "
            "A `Grid` or `Samples` goes to `shortlist`."
        ) from error


def _is_spread(inputs: object) -> bool:
    arrays = [leaf for leaf in jax.tree.leaves(inputs) if isinstance(leaf, jax.Array)]
    return any(len(array.sharding.device_set) > 1 for array in arrays)


_whole = jax.jit(evaluate)


@jax.jit
def _slab(kernel: Kernel, batch: tuple[Arguments, Bool[Array, " B"]]) -> Sweep:
    rows, wanted = batch
    return evaluate(kernel, rows, wanted.sum())


def _in_slabs(kernel: Kernel, rows: Arguments, mesh: Mesh | None, cpu: bool) -> Sweep:
    """The sweep as calls of one shape, for which the last is filled up."""
    count, devices = row_count(rows), 1 if mesh is None else mesh.size
    size = devices * slab_size(kernel, ceiling(count, devices), cpu)
    chunk = kernel.tiling(size, cpu).chunk
    # A short sweep is shared among the threads too, unless that costs more than it saves.
    step = min(max(chunk * ceiling(count, chunk * threads(mesh)), size // 4), size)
    # On a CPU, NumPy sees JAX's arrays without a copy, and cuts and joins them without compiling.
    xp: Namespace = np if cpu else jnp
    rows = {name: np.asarray(array) if xp is np else array for name, array in rows.items()}
    if mesh is not None:  # It may be bound to one device.
        kernel = jax.device_get(kernel)
    elif count > 8 * size:
        kernel = jax.device_put(kernel)

    def run(start: int) -> Sweep:
        length = min(step, count - start)
        slab = {name: array[start : start + length] for name, array in rows.items()}
        result = map_batch(_slab, kernel, (padded(slab, size, xp), np.arange(size) < length), mesh)
        return jax.tree.map(lambda array: xp.asarray(array)[:length], result)

    parts = list(in_order(run, range(0, max(count, 1), step), mesh))
    return jax.device_put(jax.tree.map(lambda *each: xp.concatenate(each), *parts))
