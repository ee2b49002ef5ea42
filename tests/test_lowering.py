"""What the traceable functions become on a GPU, without one at hand.

Nothing is patched to get there: the code takes the branch of the platform that it is lowered for.
"""

import re
from collections import Counter

import jax
import numpy as np
import pytest

import seep_jax as sj
from seep_jax._core import linalg
from seep_jax._sweep import kernel
from seep_jax._sweep.sweep import kernel_for
from tests.real_cases import case
from tests.sweep_cases import damped, general, random_params, structured

PROBLEMS = {
    "p=4": lambda: damped()[1],
    "p=16": lambda: damped(16)[1],
    "complex64": lambda: structured("hermitian", False, "full").astype("complex64"),
    "general": lambda: general()[1],
    "real modes": lambda: case()[1],
}


def update(problem, factor):
    return sj.update(problem, np.zeros(problem.num_params), factor * problem.aim).norms.sum()


def sweep(problem, factor, count=10**6):
    params = jax.numpy.full((count, problem.num_params), factor - 1)
    swept = sj.sweep(problem, params, factor * problem.aim)
    return (swept.norms.sum(axis=1) * swept.definite).sum()


def residuals(problem, factor):
    kept = np.eye(len(problem.X), 2), np.ones(2)
    aims = factor * np.tile(problem.aim, (1000, 1))
    swept = sj.sweep(problem, aim=aims, model=damped()[0], kept=kept)
    return (swept.norms[:, 2] + swept.aimed_residual + swept.kept_residual).sum()


def minimize(problem, factor):
    return sj.minimize(problem, aim=factor * problem.aim).value


def batched_minimize(problem, factor):
    return sj.minimize(problem, aim=factor * np.tile(problem.aim, (1000, 1))).value.sum()


def lowered(function, *arguments, platform="cuda"):
    return jax.jit(function).trace(*arguments).lower(lowering_platforms=(platform,)).as_text()


def executed(text, pattern):
    """How often the pattern stands in the program once its functions are inlined."""
    bodies = dict(re.findall(r"func\.func \w+ @([\w.]+|\"[^\"]+\")(.*?)\n  }\n", text, re.DOTALL))

    def count(name):
        called = Counter(re.findall(r"\bcall @([\w.]+|\"[^\"]+\")", bodies[name]))
        own = len(re.findall(pattern, bodies[name]))
        return own + sum(times * count(other) for other, times in called.items())

    assert len(bodies) == text.count("func.func")
    return count("main")


@pytest.mark.parametrize(
    ("function", "name", "gradient", "most_loops", "most_library_calls"),
    [
        (update, "complex64", True, 0, 15),
        (sweep, "p=4", True, 0, 0),
        (sweep, "p=16", True, 2, 25),  # the loop over chunks, forwards and backwards
        (sweep, "complex64", True, 0, 0),
        (sweep, "general", True, 0, 30),
        (sweep, "real modes", True, 0, 0),
        (batched_minimize, "real modes", True, 3, 20),
        (residuals, "p=4", False, 0, 0),
        (minimize, "p=4", False, 2, 50),
        (batched_minimize, "p=4", True, 2, 130),
    ],
)
def test_a_gpu_gets_a_short_fusable_program_at_full_precision(
    function, name, gradient, most_loops, most_library_calls
):
    def of_factor(factor):
        return function(PROBLEMS[name](), factor)

    text = lowered(jax.value_and_grad(of_factor) if gradient else of_factor, np.float32(1))
    targets = set(re.findall(r"custom_call @([\w.]+)", text))
    assert bool(targets) == bool(most_library_calls)
    assert all(re.match(r"cu(solver|blas|_)", target) for target in targets), targets
    assert not re.search(r"inlineable|callback|stablehlo\.(send|recv|infeed|outfeed)", text)
    products = re.findall(r"stablehlo\.dot_general.*", text)
    assert all("precision = [HIGHEST, HIGHEST]" in product for product in products)
    assert executed(text, r"stablehlo\.while") <= most_loops
    libraries = r"custom_call|stablehlo\.(?:triangular_solve|cholesky)"
    assert executed(text, libraries) <= most_library_calls


def test_a_gpu_computes_no_more_than_twice_the_rows_that_it_is_given():
    problem = damped()[1]
    common = kernel_for(problem, {"aim": problem.aim})
    sizes = [kernel.slab_size(common, count, cpu=False) for count in (0, 10, 1024, 10**6, 10**9)]
    assert sizes == [1, 16, 1024, 2**20, 2**20]
    text = lowered(lambda factor: sweep(problem, factor, count=10), 1.0)
    assert max(map(int, re.findall(r"(\d+)x(?=[\dx]*[fi]\d)", text))) <= 16


def test_the_program_for_a_gpu_gives_the_same_numbers():
    """It calls no library, so a CPU can run it."""
    model, problem = damped()
    params = random_params(problem, 37)
    params[5] = np.nan

    def results(params):
        swept = sj.sweep(problem, params, model=model)
        return jax.numpy.nansum(swept.norms), (swept.norms, swept.definite, swept.aimed_residual)

    anywhere = [jax.export.DisabledSafetyCheck.platform()]
    function = jax.jit(jax.grad(results, has_aux=True))
    program = jax.export.export(function, platforms=["cuda"], disabled_checks=anywhere)(params)
    gradient, (norms, definite, residual) = jax.device_get(program.call(params))
    expected = sj.sweep(problem, params)
    np.testing.assert_allclose(norms, expected.norms, rtol=1e-10)
    np.testing.assert_array_equal(definite, expected.definite)
    assert 0 < np.nanmax(residual) < 1e-12
    step = 1e-6 * random_params(problem, 1, seed=1)[0]
    ahead, behind = (sj.sweep(problem, params + h).norms.sum(axis=1) for h in (step, -step))
    np.testing.assert_allclose(gradient @ step, np.nan_to_num(ahead - behind) / 2, rtol=1e-5)


def test_the_deadlock_guard_follows_the_target_and_not_the_default_backend(monkeypatch):
    monkeypatch.setattr(jax, "default_backend", lambda: "gpu")
    stack = np.broadcast_to(np.eye(4), (10_000, 4, 4))
    assert "stablehlo.while" in lowered(linalg.inv, stack, platform="cpu")
    assert "stablehlo.while" not in lowered(linalg.inv, stack)
