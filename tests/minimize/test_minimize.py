import jax
import numpy as np
import optax
import pytest
import scipy.linalg as la
from scipy.optimize import minimize_scalar

import seep_jax as sj
from tests.models import chain, eigenvalues, embedding_error, random_model, random_moves, upper

MODEL = chain(5, damping=4)
CHANGE = upper(eigenvalues(*MODEL))[2:4]
AIM = CHANGE * [1.04 * np.exp(0.02j), 0.97]
PROBLEM = sj.prepare(*MODEL, CHANGE, AIM, family="full")
GAMMA = np.sqrt(abs(CHANGE).prod())


def weighted(delta):
    return la.norm(la.norm(delta, axis=(1, 2)) * [GAMMA**2, GAMMA, 1])


def test_the_optimum_is_a_minimum_below_every_sample():
    best = sj.minimize(PROBLEM)
    assert best.status == sj.Status.OK
    np.testing.assert_allclose(best.value, weighted(best.dense()), rtol=1e-12)
    np.testing.assert_allclose(sj.update(PROBLEM, best.params).dense(), best.dense(), atol=1e-10)
    assert embedding_error(MODEL, best.dense(), CHANGE, AIM, "symmetric") < 1e-12
    steps = np.random.default_rng(0).normal(size=(3000, 6)) * np.geomspace(1e-4, 1, 3000)[:, None]
    norms = jax.vmap(lambda step: sj.update(PROBLEM, best.params + step).norms)(steps)
    assert best.value < np.nanmin(np.linalg.norm(norms * np.array([GAMMA**2, GAMMA, 1]), axis=1))
    history = np.asarray(best.history)
    np.testing.assert_allclose(history[0], weighted(sj.update(PROBLEM, np.zeros(6)).dense()))
    np.testing.assert_allclose(history[best.steps - 1], best.value)
    assert np.isnan(history[best.steps :]).all()


def test_crossing_aims_swap_modes():
    crossed, sorted_ = (sj.minimize(PROBLEM, aim=aim) for aim in (AIM[::-1], AIM))
    np.testing.assert_allclose(crossed.value, sorted_.value, rtol=1e-9)


def test_an_aim_at_the_current_value_costs_nothing():
    best = sj.minimize(PROBLEM, aim=PROBLEM.change)
    assert best.status == sj.Status.OK
    assert best.value < 1e-10


def test_the_damping_alone_may_be_weighted():
    best = sj.minimize(PROBLEM, weights=(0, 1, 0))
    assert best.status == sj.Status.OK
    np.testing.assert_allclose(best.value, la.norm(best.dense()[1]))
    assert best.value < sj.minimize(PROBLEM).norms[1]


@pytest.mark.parametrize("margin", [0.95, 0.999])
def test_the_margin_is_met_and_active(margin):
    best = sj.minimize(PROBLEM, aim=1.04 * CHANGE, margin=margin)
    assert best.status == sj.Status.OK
    found = min(la.eigvalsh(MODEL[i] + best.dense()[i], MODEL[i])[0] for i in (0, 2))
    assert margin <= found < (1 if margin < 0.96 else margin + 1e-5)


def test_an_infeasible_start_ends_feasible():
    init = next(
        p
        for p in np.random.default_rng(0).normal(size=(50, 6))
        if not sj.update(PROBLEM, p).definite
    )
    best = sj.minimize(PROBLEM, init=init, starts=1)
    assert best.status == sj.Status.OK
    assert best.history[0] > 10 * best.value
    np.testing.assert_allclose(best.value, sj.minimize(PROBLEM).value)


def test_one_failure_in_a_batch_spoils_no_other():
    """The batch is large enough for lanes, for problems that take turns, and for two threads."""
    aims = AIM * (1 + 0.01 * np.random.default_rng(0).normal(size=(67, 2)))
    aims[3], aims[7] = np.nan, [0, AIM[1]]
    batch = sj.minimize(PROBLEM, aim=aims)
    assert batch.status[3] == sj.Status.NOT_FINITE
    assert batch.status[7] == sj.Status.INFEASIBLE
    assert np.isnan(batch.dense()[0][np.array([3, 7])]).all()
    assert batch.violation[7] > 0
    assert (np.delete(batch.status, [3, 7]) == sj.Status.OK).all()
    for row in (0, 4, 33, 34, 66):
        np.testing.assert_allclose(batch.history[row, batch.steps[row] - 1], batch.value[row])
        np.testing.assert_allclose(batch.value[row], sj.minimize(PROBLEM, aim=aims[row]).value)


def test_another_optimizer_and_a_key():
    options = {"optimizer": optax.adam(0.02), "key": jax.random.key(1), "starts": 2}
    best = sj.minimize(PROBLEM, **options)
    assert best.ok
    np.testing.assert_allclose(best.value, sj.minimize(PROBLEM).value, rtol=1e-4)
    np.testing.assert_array_equal(best.params, sj.minimize(PROBLEM, **options | {"key": 1}).params)


def test_running_out_of_steps_is_reported_and_never_worse_than_the_identity():
    best = sj.minimize(PROBLEM, optimizer=optax.sgd(50.0), max_steps=5, starts=1)
    assert best.status == sj.Status.MAX_STEPS
    assert best.value <= weighted(sj.update(PROBLEM, np.zeros(6)).dense()) * (1 + 1e-12)


def test_single_precision_under_the_strictest_settings():
    with (
        jax.enable_x64(False),
        jax.debug_nans(True),
        jax.numpy_rank_promotion("raise"),
        jax.numpy_dtype_promotion("strict"),
    ):
        best = sj.minimize(PROBLEM.astype("float32"))
    assert best.status == sj.Status.OK
    assert best.value.dtype == np.float32
    np.testing.assert_allclose(best.value, sj.minimize(PROBLEM).value, rtol=1e-3)


def test_a_users_term_is_added_to_the_norm():
    problem = sj.prepare(*MODEL, CHANGE[:1], AIM[:1])

    def total(t):
        dM, dD, dK = sj.update(problem, [t]).dense()
        return la.norm([dM, dD, dK]) + 500 * dM[0, 0]

    expected = minimize_scalar(total, bounds=(-0.3, 0.3), options={"xatol": 1e-10})
    best = sj.minimize(problem, "absolute", None, objective=lambda u: 500 * u.dense()[0][0, 0])
    np.testing.assert_allclose([best.params[0], best.value], [expected.x, expected.fun], rtol=1e-6)


def test_a_search_stalls_at_the_edge_of_a_region_without_values():
    start = sj.update(PROBLEM, np.zeros(6))
    wall = (start.norms[2] + sj.minimize(PROBLEM).norms[2]) / 2

    def term(update):
        return jax.numpy.where(update.norms[2] > wall, 0.0, np.nan)

    best = sj.minimize(PROBLEM, objective=term, max_steps=300)
    assert best.ok
    assert best.status == sj.Status.STALLED
    assert best.steps < 300
    assert best.norms[2] > wall
    assert best.value < weighted(start.dense())


def test_measured_shapes_pull_the_update():
    sensors, wanted = [0, 2, 4], sj.update(PROBLEM, 0.1 * np.array([0, 1, 0, 0, -1, 0.0]))
    measured = wanted.shapes[np.array(sensors)]
    plain = sj.minimize(PROBLEM)
    term = sj.shape_mismatch(sensors, measured, 1e4 * plain.value)
    pulled = sj.minimize(PROBLEM, objective=term)
    before, after = (
        np.diag(sj.mac(measured, best.update.shapes[np.array(sensors)])) for best in (plain, pulled)
    )
    assert before.min() < 0.99
    assert after.min() > 0.9999
    with_gap = np.vstack([measured, np.nan * measured[0]])
    by_matrix = sj.shape_mismatch(np.eye(5)[[*sensors, 1]], with_gap, 1.0)
    assert by_matrix(plain.update) == pytest.approx((1 - before).sum())
    with pytest.raises(sj.SeepError, match="indices from 0 to 4"):
        sj.shape_mismatch([0, 2, 5], measured, 1.0)(wanted)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": "relative"}, "weights"),
        ({"weights": (1, -1, 1)}, "weights"),
        ({"weights": (0, 0, 0)}, "weights"),
        ({"constraint": "positive"}, "Unknown constraint"),
        ({"optimizer": "adam"}, "optax"),
        ({"optimizer": optax.lookahead(optax.adam(0.02), 5, 0.5)}, "one plain vector"),
        ({"optimizer": optax.contrib.dpsgd(0.1, 1.0, 0.1, 0)}, "one plain vector"),
        ({"margin": 1.0}, "less than 1"),
        ({"margin": 0.1, "constraint": "psd"}, "belongs to"),
        ({"starts": 0}, "starts"),
        ({"key": 0.5}, "seed"),
        ({"objective": lambda update: update.norms}, "one real number"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(sj.SeepError, match=message):
        sj.minimize(PROBLEM, **options)


def test_a_general_problem_takes_no_constraint_and_no_shapes():
    problem = sj.prepare(*MODEL, CHANGE, AIM, "general")
    for options in ({"constraint": "psd"}, {"margin": 0.1}):
        with pytest.raises(sj.SeepError, match="keeps no symmetry"):
            sj.minimize(problem, **options)
    with pytest.raises(sj.SeepError, match="needs a model with symmetry"):
        sj.minimize(problem, objective=sj.shape_mismatch([0], np.ones((1, 2)), 1.0))


def test_psd_needs_a_hermitian_update():
    model = random_model("symmetric", False, 4, 0)
    problem = sj.prepare(*model, *random_moves(model, "symmetric", False, 1, 0))
    with pytest.raises(sj.SeepError, match="needs a Hermitian"):
        sj.minimize(problem, constraint="psd")
