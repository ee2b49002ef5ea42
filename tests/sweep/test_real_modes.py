import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.linalg as la

import seep_jax as sj
from tests.derivatives import assert_derivative
from tests.real_cases import case
from tests.sweep_cases import random_aims, random_params


def with_failures(problem, count=12):
    """Rows 1 to 4 fail, each for a reason of its own."""
    params, aims = random_params(problem, count), random_aims(problem, count)
    params[1, 0], params[2, 1], aims[3, 0], aims[4, 2] = np.nan, 1, np.inf, -3
    aims[5] = aims[5].conj()  # This one only loses definiteness.
    return params, aims


def test_norms_and_residuals_agree_with_update():
    (M, D, K), problem = case()
    # Another model and a pair that is none, so that the residuals are more than rounding.
    model, kept = (M, D, 1.01 * K), (np.eye(8, 2) + 0.5j, np.array([3j, 5j - 1]))
    params, aims = with_failures(problem)
    swept = sj.sweep(problem, params, aims, model=model, kept=kept)

    def one(row, aim):
        update = sj.update(problem, row, aim)
        residuals = sj.aimed_residual(*model, update), sj.kept_residual(*model, update, *kept)
        return sj.Sweep(update.norms, update.definite, update.ok, *residuals)

    expected = jax.jit(jax.vmap(one))(params, aims)
    jax.tree.map(lambda a, b: np.testing.assert_allclose(a, b, rtol=1e-10), swept, expected)
    assert np.flatnonzero(~swept.definite).tolist() == [1, 2, 3, 4, 5]


def test_a_failed_candidate_adds_nothing_to_a_derivative():
    problem = case()[1]
    params, aims = with_failures(problem)

    def norms(x):
        swept = sj.sweep(problem, params + x[0] * (params != 1), aims + x[1])
        return jnp.where(swept.ok[:, None], swept.norms, 0)

    assert_derivative(norms, np.zeros(2), 1e-7, 1e-5)


def test_derivatives_of_the_second_order_and_in_the_problem_agree_with_update():
    problem = case()[1]
    params = random_params(problem, 1)

    def total(x, norms):
        leaves, tree = jax.tree.flatten(problem)
        R = problem._reduced.R
        scaled = tree.unflatten([leaf * x[0] if leaf is R else leaf for leaf in leaves])
        return norms(scaled, params * x[1]).sum()

    ours, theirs = (
        jax.jit(jax.hessian(total), static_argnums=1)(np.ones(2), norms)
        for norms in (lambda p, w: sj.sweep(p, w).norms, lambda p, w: sj.update(p, w[0]).norms)
    )
    np.testing.assert_allclose(ours, theirs, rtol=1e-10)


def test_single_precision_stays_single():
    problem = case()[1]
    params = random_params(problem, 4)
    swept = sj.sweep(problem.astype("float32"), params)
    assert swept.norms.dtype == np.float32
    np.testing.assert_allclose(swept.norms[-1], sj.update(problem, params[-1]).norms, rtol=1e-4)


def test_an_exported_sweep_takes_any_number_of_rows():
    problem = case("damped", keep_mass=True)[1]
    rows = jax.ShapeDtypeStruct(jax.export.symbolic_shape("b, 3"), complex)
    exported = jax.export.export(jax.jit(lambda aims: sj.sweep(problem, aim=aims).norms))(rows)
    aims = random_aims(problem, 5000)  # more than one chunk
    last = sj.update(problem, np.zeros(0), aims[-1]).norms
    np.testing.assert_allclose(exported.call(aims)[-1], last, rtol=1e-12)


def test_a_sweep_and_its_gradient_run_inside_shard_map():
    problem, mesh = case()[1], jax.sharding.Mesh(jax.devices()[:1], "x")
    params = random_params(problem, 5003)  # a prime, so that the last chunk is filled up
    gradient = jax.grad(lambda rows: sj.sweep(problem, rows).norms.sum())
    found = jax.jit(jax.shard_map(gradient, mesh=mesh, in_specs=jax.P("x"), out_specs=jax.P("x")))
    expected = jax.jit(jax.grad(lambda row: sj.update(problem, row).norms.sum()))(params[-1])
    np.testing.assert_allclose(found(params)[-1], expected, rtol=1e-10)


@pytest.mark.parametrize("metric", ["frobenius", "energy"])
def test_a_shortlist_of_semidefinite_updates_lies_above_the_minimum(metric):
    (M, _, K), problem = case("damped", metric=metric)
    grid = sj.Grid(params=[np.linspace(-0.3, 0.3, 61)] * 3)
    best = sj.shortlist(problem, grid, keep=1, constraint="psd")
    dM, _, dK = sj.update(problem, best.params[0]).dense()
    assert min(la.eigvalsh(dM, M)[0], la.eigvalsh(dK, K)[0]) > -1e-12
    assert 1 <= best.value[0] / sj.minimize(problem, constraint="psd").value < 1.1
