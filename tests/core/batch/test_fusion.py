"""The entry-by-entry form that a GPU gets, run on the CPU one operation at a time."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import seep_jax as sj
from seep_jax._core.batch import fusion, lanes
from seep_jax._sweep.sweep import kernel_for
from tests.sweep_cases import damped, random_aims, random_params, structured

COPIES = fusion.MIN_LANES // 8


@pytest.mark.parametrize(
    "make",
    [lambda: damped()[1], lambda: structured("h-even", False, "block")],
    ids=["real", "complex"],
)
def test_the_kernel_and_its_gradient_agree_with_update(make):
    problem = make()
    params, aims = random_params(problem, 8, size=0.2), random_aims(problem, 8)
    params[5] = np.nan
    run = kernel_for(problem, {}).for_chunks(fusion.MIN_LANES, cpu=False)

    def total(params, factors):
        rows = {"params": params, "aim": factors * aims}
        swept = run({name: jnp.tile(array, (COPIES, 1)) for name, array in rows.items()})
        return jnp.nansum(swept.norms[-8:]), jax.tree.map(lambda array: array[-8:], swept)

    def updates(t):
        rows = zip(params + t * step, aims * (1 + t), strict=True)
        each = [sj.update(problem, *row) for row in rows]
        return np.array([u.norms for u in each]), [u.definite for u in each]

    step, h = random_params(problem, 1, seed=1)[0], 1e-6
    (by_params, by_factor), swept = jax.grad(total, (0, 1), has_aux=True)(params, np.ones((8, 1)))
    norms, definite = updates(0)
    np.testing.assert_allclose(swept.norms, norms, rtol=1e-10)
    np.testing.assert_array_equal(swept.definite, definite)
    slopes = np.nansum(updates(h)[0] - updates(-h)[0], axis=1) / (2 * h)
    np.testing.assert_allclose(by_params @ step + by_factor[:, 0], slopes, rtol=1e-5)


def test_a_shared_factor_under_vmap_and_twice_differentiated():
    rng = np.random.default_rng(0)
    A, B = rng.normal(size=(fusion.MIN_LANES, 2, 2)), rng.normal(size=(3, 2, 2))

    def ours(B):
        stack = lanes.stacked(A, len(A))
        return fusion.fused(lambda: lanes.square_norm(lanes.product(stack, lanes.shared(B)))).sum()

    np.testing.assert_allclose(jax.vmap(ours)(B), ((A @ B[:, None]) ** 2).sum((1, 2, 3)))
    curvature = jax.jvp(jax.grad(ours), (B[0],), (B[1],))[1]
    np.testing.assert_allclose(curvature, 2 * (A.mT @ A).sum(axis=0) @ B[1])
