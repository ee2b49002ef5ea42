"""The traceable functions under those of JAX's tools that go beyond `jit`, `vmap` and `grad`."""

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from jax.experimental import sparse
from jax.sharding import Mesh, PartitionSpec

import seep_jax as sj
from tests.models import chain, eigenvalues, upper

M, D, K = chain(4, damping=3)
CHANGE = upper(eigenvalues(M, D, K))[:1]
COUPLED = sj.prepare(M, D, K, CHANGE, 1.03 * CHANGE)
REAL = sj.prepare(M, None, K, [1], [20j], by="mode")


def saved_and_loaded(function, *arguments):
    return jax.export.deserialize(jax.export.export(jax.jit(function))(*arguments).serialize()).call


def test_track_and_minimize_run_in_a_shard_map_that_checks_its_types():
    def smallest(factors):
        tracked = sj.track(COUPLED, M, D, factors[0] * K)
        return sj.minimize(tracked, starts=1).value[None]

    rows, mesh = PartitionSpec("x"), Mesh(jax.devices()[:1], "x")
    found = jax.jit(jax.shard_map(smallest, mesh=mesh, in_specs=rows, out_specs=rows))(np.ones(1))
    # One parameter is few enough for a grid.
    swept = jax.vmap(lambda w: sj.update(COUPLED, w).norms)(np.linspace(-0.1, 0.1, 2001)[:, None])
    least = np.linalg.norm(swept * abs(CHANGE) ** [2, 1, 0], axis=1).min()
    np.testing.assert_allclose(found, least, rtol=1e-5)


@pytest.mark.parametrize("problem", [COUPLED, REAL], ids=["coupled", "real"])
def test_an_exported_function_takes_a_problem_and_any_batch_and_returns_results(problem):
    def both(problem, params):
        return sj.sweep(problem, params), jax.vmap(sj.update, (None, 0))(problem, params)

    rows = jax.ShapeDtypeStruct(jax.export.symbolic_shape("b, 1"), float)
    params = np.linspace(-0.1, 0.1, 3)[:, None]
    swept, updates = saved_and_loaded(both, problem, rows)(problem, params)
    assert (type(swept), updates.structure) == (sj.Sweep, "symmetric")
    expected = np.linalg.norm(sj.update(problem, params[2]).dense(), axis=(1, 2))
    np.testing.assert_allclose([swept.norms[2], updates.norms[2]], [expected] * 2, rtol=1e-10)


def test_an_exported_minimum_takes_any_batch_and_reports_a_bad_margin():
    rows = jax.ShapeDtypeStruct(jax.export.symbolic_shape("b, 1"), complex)
    run = saved_and_loaded(lambda aim, margin: sj.minimize(REAL, aim=aim, margin=margin), rows, 0.5)
    aims = np.array([[10j], [20j]])
    best = run(aims, 0.5)
    assert best.proved.all()
    for aim, dM, _, dK in zip(aims, *best.dense(), strict=True):
        np.testing.assert_allclose(upper(eigenvalues(M + dM, None, K + dK))[0], aim[0])
    for margin in (np.nan, -0.1):
        assert (run(aims, margin).status == sj.Status.NOT_FINITE).all()


@pytest.mark.parametrize("problem", [COUPLED, REAL], ids=["coupled", "real"])
def test_a_stack_of_problems_is_sent_to_vmap(problem):
    stack = jax.tree.map(lambda *leaves: np.stack(leaves), problem, problem)
    for call in (
        lambda: sj.update(stack, [0.0]),
        lambda: sj.sweep(stack, [[0.0]]),
        lambda: sj.minimize(stack),
        lambda: sj.track(stack, M, D, K),
    ):
        with pytest.raises(sj.SeepError, match="vmap"):
            call()


def test_the_sparse_matrices_of_jax_are_prepared_but_not_tracked():
    model = [sparse.BCOO((A[A != 0], np.argwhere(A)), shape=A.shape) for A in (M, D, K)]
    np.testing.assert_allclose(sj.prepare(*model, CHANGE, 1.03 * CHANGE).change, CHANGE)
    with pytest.raises(sj.SeepError, match="todense"):
        sj.track(COUPLED, *model)


def test_one_optimizer_and_a_partial_objective_compile_once(compilations):
    def penalty(weight, update):
        return weight * update.norms[0] ** 2

    adam, masses = optax.adam(0.02), []
    for weight in (1.0, 1e4):
        compilations.clear()
        term = jax.tree_util.Partial(penalty, jnp.asarray(weight))
        masses.append(sj.minimize(REAL, optimizer=adam, objective=term, starts=1).norms[0])
    assert not compilations
    assert masses[1] < masses[0] / 2
