import jax
import numpy as np
import pytest
import scipy.linalg as la
from scipy.optimize import lsq_linear

import seep_jax as sj
from seep_jax._minimize.convex_pivoting import Quadratic, bounded_minimum
from tests.derivatives import assert_derivative
from tests.real_cases import case, least_norm


@pytest.mark.parametrize(
    ("options", "metric", "margin"),
    [
        ({}, "frobenius", 1e-3),
        ({}, "energy", 1e-3),
        ({"margin": 0.95}, "frobenius", 0.95),
        ({"weights": [0, 0, 1], "margin": 0.8}, "frobenius", 0.8),
        ({"constraint": "psd"}, "frobenius", 1),
        ({"constraint": None}, "frobenius", 0),
    ],
)
def test_the_minimum_is_that_of_bounded_least_squares(options, metric, margin):
    model, problem = case("damped", metric=metric)
    best = sj.minimize(problem, aim=problem.aim[None], **options)
    expected = least_norm(model, problem.aim, options.get("weights"), margin, metric == "energy")
    np.testing.assert_allclose(best.value, [expected], rtol=1e-9)
    assert best.proved.all()
    assert best.update.margins.min() >= margin


def test_a_batch_keeps_its_problems_apart_and_makes_its_updates_on_request():
    model, problem = case()
    aims = problem.aim * np.random.default_rng(0).uniform(0.5, 1.5, (2000, 3))  # two chunks
    aims[1, 0], aims[2, 1] = np.nan, aims[2, 1].conj()
    best = sj.minimize(problem, aim=aims, margin=0.7, starts=1, max_steps=20)
    assert best.status[:3].tolist() == [sj.Status.OK, sj.Status.NOT_FINITE, sj.Status.INFEASIBLE]
    assert np.flatnonzero(~best.proved).tolist() == [1, 2]
    for row in (0, 777, 1999):
        np.testing.assert_allclose(best.value[row], least_norm(model, aims[row], margin=0.7), 1e-9)
    last = sj.update(problem, best.params[-1], aims[-1])
    np.testing.assert_allclose(best.factors()[1][-1], last.C, atol=1e-10)
    np.testing.assert_allclose(best.norms[-1], last.norms, rtol=1e-12)
    np.testing.assert_array_equal(best.history[0], [best.value[0], *[np.nan] * 19])


def test_a_batch_comes_whole_out_of_vmap():
    problem = case()[1]
    aims = np.outer([1, 1.1], problem.aim)
    best = jax.jit(jax.vmap(lambda m: sj.minimize(problem, aim=aims, margin=m)))(
        np.array([0.9, 0.95])
    )
    np.testing.assert_allclose(best.update.margins.min(axis=-1), [[0.9] * 2, [0.95] * 2], 1e-12)


def test_derivatives_hold_where_a_bound_is_active():
    problem = case()[1]

    def optimum(x):
        best = sj.minimize(
            problem, x[:3] * np.array([90, 9, 1]), aim=problem.aim * x[3:6], margin=x[6]
        )
        return jax.numpy.append(best.params, best.value / 100), best.update.margins

    x = np.append(np.ones(6), 0.9)
    assert_derivative(lambda x: optimum(x)[0], x, 1e-6, 1e-6)
    assert jax.jit(optimum)(x)[1].min() == pytest.approx(0.9)


def test_a_minimum_is_proved_until_a_mass_nearly_vanishes():
    """If only stiffness costs, a mode that rises f-fold keeps 1/f² of its mass."""
    problem = case("undamped")[1]
    near, far = (
        sj.minimize(problem, [0, 0, 1], constraint=None, aim=factor * problem.change[None])
        for factor in (80, 1e3)
    )
    assert (near.proved.all(), far.proved.any(), far.ok.all()) == (True, False, True)
    np.testing.assert_allclose(near.update.margins, [[80**-2, 1]], rtol=1e-9)


def test_aims_that_rule_out_the_constraint_are_infeasible():
    problem = case("split")[1]
    unstable = problem.aim * [1, -1, 1, 1]  # real roots of both signs
    undamping = problem.aim * [1, -1, -1, 1]
    best = sj.minimize(
        problem, constraint="passive", aim=np.stack([problem.aim, unstable, undamping])
    )
    assert best.status.tolist() == [sj.Status.OK, sj.Status.INFEASIBLE, sj.Status.INFEASIBLE]
    assert best.proved.tolist() == [True, False, False]


def test_modes_that_stay_get_no_update_even_on_their_bounds():
    problem = case()[1]
    best = sj.minimize(problem, aim=problem.change[None], constraint="psd")
    assert best.proved.all()
    assert not best.norms[0, 0]
    assert best.value[0] < 1e-12


def test_a_mode_that_costs_nothing_stays_at_the_origin():
    problem = case("undamped")[1]
    best = sj.minimize(problem, [0, 1, 0], aim=problem.aim[None])
    assert best.proved.all()
    assert not best.params.any()


@pytest.mark.parametrize("count", [0, 2])
def test_a_batch_may_have_no_parameters_and_no_rows(count):
    problem = case("damped", keep_mass=True)[1]
    best = sj.minimize(problem, aim=np.tile(problem.aim, (count, 1)))
    assert best.params.shape == (count, 0)
    assert best.proved.sum() == count


def test_single_precision_reaches_its_own_accuracy():
    model, problem = case()
    best = sj.minimize(problem.astype("float32"), aim=problem.aim[None], margin=0.9)
    assert (best.value.dtype, bool(best.proved.all())) == (np.float32, True)
    np.testing.assert_allclose(best.value, [least_norm(model, problem.aim, margin=0.9)], 1e-4)


def test_pivoting_solves_ill_conditioned_problems_between_two_bounds():
    rng, count, k = np.random.default_rng(0), 200, 12
    roots = rng.normal(size=(count, k, k)) * np.geomspace(1, 1e-3, k)[:, None]
    targets, lower = 3 * rng.normal(size=(count, 1, k)), rng.normal(size=(count, k))
    upper = lower + rng.choice([0, 1, np.inf], (count, k))
    quadratics = Quadratic(roots.mT @ roots, np.ones_like(targets), targets)
    solve = jax.jit(jax.vmap(lambda steps, *a: bounded_minimum(*a, steps, False), (None, 0, 0, 0)))
    found, optimal = jax.device_get(solve(1000, quadratics, lower, upper))
    assert optimal.all()
    for A, b, low, high, x in zip(roots, targets[:, 0], lower, upper, found, strict=True):
        best = lsq_linear(A, A @ b, (low, high + 1e-13), "bvls", tol=1e-14).x
        assert ((low <= x) & (x <= high)).all()
        assert la.norm(A @ (x - b)) <= la.norm(A @ (best - b)) + 1e-9
    assert not solve(1, quadratics, lower, upper)[1].any()


def test_a_mode_can_be_freed_since_the_stiffness_stays_semidefinite():
    model, problem = case("undamped")
    best = sj.minimize(problem, aim=problem.aim * np.array([0, 1, 1]))
    assert best.ok
    stiffness = model[2] + np.asarray(best.update.dense()[2])
    assert abs(la.eigvalsh(stiffness)[0]) < 1e-12 * la.norm(stiffness)
