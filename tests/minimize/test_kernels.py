import jax
import numpy as np

import seep_jax as sj
from seep_jax._minimize.kernels import candidates, lane_kernel, plain_kernel
from seep_jax._minimize.manifold import tangent
from seep_jax._minimize.minimize import configure
from seep_jax._minimize.options import Options
from seep_jax._minimize.scaling import scale
from tests.models import random_model, random_moves


def test_the_lanes_agree_with_the_plain_formulas_on_a_complex_model():
    model = random_model("h-even", False, 4, 0)
    problem = sj.prepare(*model, *random_moves(model, "h-even", False, 2, 0), "h-even", "full")
    objective = configure(problem, Options((3, 2, 1), "psd", None, None, None, 1, None, 1))
    rng = np.random.default_rng(0)
    steps, mix = rng.normal(size=(4, problem.num_params)) / 5, rng.normal(size=(2, 2))

    def results(kernel):
        scaled = jax.vmap(lambda aim: scale(objective, aim))(
            np.outer([1, 1.1, 0.9, 2], problem.aim)
        )
        points = kernel.retract(np.tile(np.eye(2, dtype=complex), (4, 1, 1)), steps)

        def total(steps):
            moved = points + jax.vmap(lambda G, step: tangent(objective.reduced, G, step))(
                points, steps
            )
            found = candidates(objective, kernel, moved, scaled.aimed)
            matrices = (1 + 2j) * mix * (found.tests.sum(axis=1) + found.gain)
            return (found.square + found.size).sum() + matrices.real.sum(), found

        return points, jax.grad(total, has_aux=True)(0 * steps)

    plain, lanes = jax.jit(
        lambda: [*map(results, (plain_kernel(objective), lane_kernel(objective, 2)))]
    )()
    for expected, found in zip(jax.tree.leaves(plain), jax.tree.leaves(lanes), strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-10, atol=1e-12)
