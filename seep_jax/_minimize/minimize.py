"""The smallest update: the public function, and the packing of its options."""

from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax.sharding import Mesh
from jaxtyping import ArrayLike

from .._compile.quick import run_quickly
from .._core.batch.slabs import is_traced
from .._core.precision import full_precision, growth_limit
from .._core.problem import Problem
from .._core.status import Status
from .._core.update import first_failure
from .._core.weights import as_weights
from .._errors import SeepError
from .batch import solve_batch
from .constraints import constraint_in_force
from .keys import Key, as_key
from .minimum import Minimum, with_problem
from .options import Constraint, Options, Term
from .solution import solve
from .task import Task


def minimize(
    problem: Problem,
    weights: str | ArrayLike = "scaled",
    constraint: Constraint = "definite",
    optimizer: optax.GradientTransformation | None = None,
    *,
    aim: ArrayLike | None = None,
    margin: ArrayLike | None = None,
    objective: Term | None = None,
    starts: int = 8,
    key: Key | None = None,
    init: ArrayLike | None = None,
    max_steps: int = 1000,
    tolerance: float | None = None,
    mesh: Mesh | None = None,
) -> Minimum:
    """Find the parameters of the smallest update. Works under `jit`, `vmap` and `grad`.

    The result is never worse than a feasible P = I. Derivatives of the optimum come from its
    optimality conditions, not from the steps that led there.

    For real modes in the `block` family the problem is convex. Without an `optimizer` or an
    `objective` it is solved directly and `proved`, and `starts`, `key`, `init` and `tolerance` have
    no effect.

    Args:
        problem: from `prepare` or `track`.
        weights: on (‖ΔM‖, ‖ΔD‖, ‖ΔK‖): "scaled" is (γ², γ, 1) for a typical |λ| = γ, "absolute" is
            (1, 1, 1), or three numbers. The objective is the root of the sum of their squares.
        constraint: "definite" keeps M and K positive (semi)definite where they are, and
            "passive" also keeps D semidefinite. "psd" asks for ΔM ⪰ 0 and ΔK ⪰ 0, and None for
            nothing.
        optimizer: any optax optimizer, in place of BFGS. It sees an objective and parameters
            scaled to order 1, and starts afresh whenever the constraint's multipliers move. It must
            work on one plain vector, which rules out `lookahead`. Each new optimizer object is
            compiled anew, so make it once.
        aim: other aims, of shape (m,), or (B, m) to solve B independent problems.
        margin: the least margin that "definite" and "passive" accept, from 0 up to 1. The default
            is 0.001, or half of the margin of P = I if that is positive and smaller.
        objective: a function from an `Update` to a number, added to the weighted norm. Each new
            function is compiled anew too; pass changing numbers by `jax.tree_util.Partial`.
        starts: how many searches run side by side. The first starts from P = I. With more than one,
            the `full` family then tries the best minimum with the sign of each mode flipped, and
            resumes it if it ran out of steps.
        key: an integer seed or a JAX key, to draw the other starts. The default is a fixed draw.
        init: parameters for the first start, such as an earlier optimum.
        max_steps: the most optimizer steps in each search.
        tolerance: on the norm of the scaled gradient. The default is 4√eps.
        mesh: devices to spread a batch of aims over.

    Returns:
        A `Minimum`. A search that fails raises nothing, so look at its `ok` or `status`.

    Raises:
        SeepError: for an option that is not valid, or that does not apply to this problem.

    Example:
        >>> M, D, K = np.eye(2), 0.1 * np.eye(2), np.array([[2.0, -1.0], [-1.0, 2.0]])
        >>> problem = sj.prepare(M, D, K, [-0.05 + 1j], [-0.05 + 1.1j])
        >>> best = sj.minimize(problem)
        >>> bool(best.ok), round(float(best.value), 3)
        (True, 0.136)
    """
    options = Options(
        weights, constraint, optimizer, margin, objective, starts, key, max_steps, init, tolerance
    )
    batch = aim is not None and jnp.asarray(aim).ndim == 2
    if mesh is not None and not batch:
        raise SeepError("`mesh` spreads a batch over devices. Pass aim with shape (B, m) too.")
    # Only a traced call can be differentiated. A term may hide its tracers in a closure.
    traced = objective is not None or is_traced((problem, weights, margin, aim))
    with jax.debug_nans(False):  # NaN marks what failed and pads the history, so it is no fault.
        task = configure(problem, options, traced)
        aims = problem._reduced.as_aim(aim, 2 if batch else 1)
        if batch:
            best = solve_batch(task, aims, mesh)
        elif traced or optimizer or is_traced((task, aims)):  # An optimizer may hide tracers too.
            best = solve(task, aims)
        else:  # Only a program of its own can have the compiler's quicker settings.
            best = run_quickly(solve, task, aims, optimize=True)
    return with_problem(best, problem)


@full_precision
def configure(problem: Problem, options: Options, differentiable: bool = False) -> Task:
    """Check the options against the problem, and pack both for `solve`."""
    reduced = problem._reduced
    reduced.check_precision()
    dtype, term, margin = reduced.dtype, options.objective, options.margin
    constraint = constraint_in_force(reduced, options)
    if term is None:  # Then compiled code does not depend on n.
        problem = replace(problem, X=problem.X[:0], L=problem.L[:0], _held=None)
    elif jax.tree_util.all_leaves([term]):
        term = jax.tree_util.Partial(term)
    if margin is not None and is_traced(margin):  # `Options` could not look at it.
        status = first_failure(
            (reduced.status == Status.OK, reduced.status),
            (jnp.asarray(margin) >= 0, Status.NOT_FINITE),
        )
        problem = replace(problem, _reduced=replace(reduced, status=status))
    shape = (options.starts - 1, reduced.num_params)
    if options.key is None:
        draws: Any = np.random.default_rng(0).normal(size=shape).astype(dtype)
    else:
        draws = jax.random.normal(as_key(options.key), shape, dtype)
    tolerance = 4 / growth_limit(dtype) if options.tolerance is None else options.tolerance
    return Task(
        constraint,
        problem,
        as_weights(options.weights, reduced),
        jnp.asarray(-1 if margin is None else margin, dtype),
        term,
        options.optimizer,
        options.max_steps,
        differentiable and reduced.num_params > 0,
        jnp.asarray(tolerance, dtype),
        draws,
        reduced.origin if options.init is None else reduced.as_params(options.init),
    )
