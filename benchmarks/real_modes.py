"""Sweeps and minima of real modes, beside NumPy, SciPy and plain JAX that know the decoupling."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from scipy.optimize import lsq_linear
from threadpoolctl import threadpool_limits

import seep_jax as sj
from benchmarks._baselines import on_all_cores
from benchmarks._common import candidates, duration, medians, moved, rayleigh_chain, table
from seep_jax._core.batch.slabs import usable_cores
from seep_jax._core.real_modes import overlaps

SWEPT, MINIMISED = (2, 5, 20, 100, 500), (5, 20, 100)
# The entries of a baseline's largest array. A few such fit the second cache, as ours do.
ENTRIES = 2**14


class Decoupled:
    """The baselines. They have our modal data, but test no candidate for failure."""

    def __init__(self, problem: sj.Problem):
        reduced = problem._reduced
        self.old, self.new = np.asarray(reduced.old), np.asarray(reduced.aimed(problem.aim))
        self.gram, self.weights = overlaps(reduced.R), reduced.scale ** np.array([[2], [1], [0]])
        self.chunk = max(ENTRIES // self.old.size, 32)

    def norms(self, params, xp=np):
        stretches = ((1 + params) / (1 - params)) ** 2
        changes = stretches * self.new[:, None] - self.old[:, None]
        return (xp.sqrt(xp.einsum("kbi,kbi->bk", changes @ self.gram, changes)),)

    def numpy_sweep(self, params):
        def in_chunks(part):
            starts = range(0, len(part), self.chunk)
            return (np.concatenate([self.norms(part[i : i + self.chunk])[0] for i in starts]),)

        return on_all_cores(in_chunks, np.array_split(params, usable_cores()))

    def jax_run(self, function, params):
        """A run of a function of one chunk, compiled and on all cores."""
        parts = [
            part.reshape(-1, self.chunk, params.shape[1])
            for part in jnp.split(params, usable_cores())
        ]
        compiled = jax.jit(lambda chunks: jax.lax.map(function, chunks))
        return lambda: on_all_cores(compiled, parts)

    def product(self, params):
        """The three products of a chunk alone, which no kernel can do without."""
        return ((jnp.broadcast_to(params, (3, *params.shape)) @ self.gram)[0, 0],)

    def slopes(self, aims):
        return self.weights * np.stack([np.ones(aims.shape), -2 * aims.real, abs(aims) ** 2], -2)

    def numpy_minima(self, aims):
        """The modal masses from the normal equations, without any bounds."""
        targets = (self.weights * self.old) @ self.gram

        def solve(part):
            slopes = self.slopes(part)
            right = (slopes * targets).sum(axis=1)[..., None]
            return (np.linalg.solve(self.gram * (slopes.mT @ slopes), right)[..., 0],)

        return on_all_cores(
            solve, np.array_split(aims, max(len(aims) * self.gram.size // 2**17, 1))
        )

    def scipy_minimum(self, aim, margin):
        """The least value with the bounds."""
        root = np.linalg.cholesky(self.gram).T
        A = np.vstack([root * row for row in self.slopes(aim)])
        b = ((self.weights * self.old) @ root.T).ravel()
        lower = margin * np.maximum(1, self.old[2] / abs(aim) ** 2)
        return np.linalg.norm(lsq_linear(A, b, (lower, np.inf), "bvls").fun)


def sweep_row(problem: sj.Problem) -> tuple[object, ...]:
    baseline, modes = Decoupled(problem), problem.num_params
    whole = baseline.chunk * usable_cores()
    count = 2**22 // modes // whole * whole
    params = candidates(problem, count, 0.05)
    gradient = jax.jit(jax.grad(lambda rows: sj.sweep(problem, rows).norms.sum()))
    runs = (
        functools.partial(baseline.numpy_sweep, np.asarray(params)),
        baseline.jax_run(functools.partial(baseline.norms, xp=jnp), params),
        functools.partial(sj.sweep, problem, params),
        baseline.jax_run(baseline.product, params),
        functools.partial(gradient, params),
    )
    for run in runs[:2]:
        np.testing.assert_allclose(run()[0].reshape(-1, 3), runs[2]().norms, rtol=1e-9)
    times = np.array(medians(runs, 7)) / count
    return modes, *map(duration, times)


def minimum_row(problem: sj.Problem) -> tuple[object, ...]:
    baseline, modes = Decoupled(problem), problem.num_params
    count, margin = min(2**21 // modes**2, 2**15), 0.95
    aims = problem.aim * np.random.default_rng(0).uniform(0.9, 1.1, (count, modes))
    runs = (
        functools.partial(baseline.numpy_minima, aims),
        functools.partial(sj.minimize, problem, aim=aims),
        lambda: [baseline.scipy_minimum(aim, margin) for aim in aims[:10]],
        functools.partial(sj.minimize, problem, aim=aims, margin=margin),
    )
    bounded = runs[3]()
    assert bounded.proved.all()
    np.testing.assert_allclose(bounded.value[:10], runs[2](), rtol=1e-8)
    return modes, *map(duration, np.array(medians(runs)) / [count, count, 10, count])


def main() -> None:
    model = sj.Model(*(A.toarray() for A in rayleigh_chain(max(SWEPT))))
    problems = {modes: moved(model, 2 * modes, "block") for modes in SWEPT}
    with threadpool_limits(1, "blas"):  # The cores are busy with other candidates.
        header = "Modes", "NumPy", "Plain JAX", "`sweep`", "Products alone", "Gradient"
        table(header, (sweep_row(problems[modes]) for modes in SWEPT))
        header = "Modes", "NumPy, no bounds", "`minimize`", "SciPy, bounded", "`minimize`, bounded"
        table(header, (minimum_row(problems[modes]) for modes in MINIMISED))
