"""The small model against SciPy on the full one."""

import re
import warnings

import jax
import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp

import seep_jax as sj
from tests.models import dense
from tests.zones import building, model_at, modes_at, spring, stiffnesses

SIZE, COUNT = 120, 4
VALUES, DIRECTION = np.array([-0.3, 0.4, 0.1, 2.0]), np.array([0.2, -0.1, 0.3, 1.0])


def tower(free=False):
    """M, K and parameters: two zones, a third that acts by powers, and a payload."""
    links = [spring(i, i + 1, SIZE) * (100 + i) for i in range(SIZE - 1)]
    zones = [sp.csr_array(sum(links[first : first + 40])) for first in (0, 40, 80)]
    M, K = sp.diags_array(np.linspace(2, 1, SIZE)).tocsr(), sum(zones)
    if not free:
        K = K + sp.csr_array(100 * spring(0, size=SIZE))
    top = sp.diags_array(M.diagonal() * (np.arange(SIZE) >= 80))
    wall = sj.Parameter("wall", K={1: zones[2] / 4, 3: 3 * zones[2] / 4}, M=top, bounds=(-0.2, 0.2))
    payload = sj.Parameter("payload", M=spring(90, size=SIZE) / 200, bounds=(0, 4))
    return M, K, [*stiffnesses(zones[:2]), wall, payload]


def full(values, free=False):
    M, K, (first, second, wall, payload) = tower(free)
    K = K + values[0] * first.K + values[1] * second.K
    K = K + sum(((1 + values[2]) ** power - 1) * part for power, part in wall.K.items())
    return dense(M + values[2] * wall.M + values[3] * payload.M), dense(K)


def exact(values, free=False):
    squares, X = la.eigh(*full(values, free)[::-1], subset_by_index=(0, COUNT - 1))
    return np.sqrt(abs(squares)) / (2 * np.pi), X


def damping(M, K):
    return 0.05 * M + 1e-3 * K


@pytest.fixture(scope="module")
def small():
    M, K, parameters = tower()
    return sj.parametric(M, damping(M, K), K, parameters, COUNT)


def points_in(small, count=24):
    shares = np.random.default_rng(1).random((count, len(small.names)))
    shares[::2] = shares[::2].round()
    return small.bounds[0] + shares * np.ptp(small.bounds, axis=0)


def test_the_stated_error_holds_at_corners_and_inside(small):
    points = points_in(small)
    found = jax.jit(jax.vmap(small.frequency_hz))(points)
    error = abs(found / np.array([exact(each)[0] for each in points]) - 1).max()
    assert error < 2 * small.error <= 2e-5
    assert small._projected.size < SIZE / 2
    assert not small.warnings


def test_frequencies_have_the_full_models_derivatives(small):
    step = 1e-3 * DIRECTION
    below, here, above = (exact(VALUES + k * step)[0] for k in (-1, 0, 1))
    slopes = jax.jacrev(small.frequency_hz)(VALUES)
    np.testing.assert_allclose(slopes @ step, (above - below) / 2, 1e-3)
    np.testing.assert_allclose(small._projected.with_slopes(VALUES, COUNT)[1], slopes, 1e-6)
    curvature = jax.hessian(small.frequency_hz)(VALUES) @ step @ step
    np.testing.assert_allclose(curvature, above - 2 * here + below, 0.02)


def test_shapes_have_unit_modal_mass_and_do_not_flip(small):
    rows = np.arange(0, SIZE, 7)
    path = VALUES * np.linspace(0, 1, 9)[:, None]
    found = jax.jit(jax.vmap(small.shapes, (0, None)))(path, rows)
    expected = exact(VALUES)[1][rows]
    expected *= np.sign((expected * found[-1]).sum(axis=0))
    np.testing.assert_allclose(found[-1], expected, atol=2e-3 * abs(expected).max())
    assert ((found[1:] * found[:-1]).sum(axis=1) > 0).all()


def test_the_full_matrices_have_damping_that_follows(small):
    M, K = full(VALUES)
    for found, expected in zip(small.at(VALUES), (M, damping(M, K), K), strict=True):
        assert sp.issparse(found)
        np.testing.assert_allclose(found.toarray(), expected, 1e-9)


@pytest.mark.parametrize("metric", ["frobenius", "energy"])
def test_the_smallest_update_is_that_of_the_full_model(small, metric):
    aim = sj.from_modal(exact(VALUES)[0][[2, 0]] * [1.03, 0.96], 0.02)

    def least(values):
        return sj.minimize(small.problem(values, [3, 1], aim, metric=metric)).value

    def on_full(values):
        return sj.embed(*small.at(values), [3, 1], aim, by="mode", metric=metric).value

    value, slope = jax.jit(lambda: jax.jvp(least, [VALUES], [DIRECTION]))()
    below, above = (on_full(VALUES + step * DIRECTION) for step in (-1e-3, 1e-3))
    np.testing.assert_allclose([value, slope], [(above + below) / 2, (above - below) / 2e-3], 5e-3)


def test_outside_the_bounds_nothing_passes_as_accurate(small):
    outside, on_the_bound = VALUES * [2, 1, 1, 1], np.float32(small.bounds[1])
    assert np.isfinite(small.frequency_hz(on_the_bound)).all()
    assert np.isnan(small.frequency_hz(outside)).all()
    assert np.isnan(jax.jacrev(small.frequency_hz)(outside)).all()
    assert np.isnan(small.shapes(outside, [5])).all()
    result = jax.jit(lambda values: sj.update(small.problem(values, [1], [3j]), [0.0]))(outside)
    assert result.status != sj.Status.OK
    assert np.isnan(result.norms).all()


def test_it_is_a_pytree_that_lowers_for_cuda(small):
    def everything(small, values):
        problem = small.problem(values, [1], [3j])
        return (
            small.frequency_hz(values),
            small.shapes(values, [3]),
            sj.update(problem, [0.0]).norms,
        )

    traced = jax.jit(jax.vmap(everything, (None, 0))).trace(small, np.zeros((5, 4)))
    assert not re.search("callback|lapack", traced.lower(lowering_platforms=("cuda",)).as_text())


def test_a_rigid_motion_stays_at_zero_with_no_slope():
    M, K, parameters = tower(free=True)
    small = sj.parametric(M, None, K, parameters, COUNT)
    hertz, slope = jax.jvp(small.frequency_hz, [VALUES], [DIRECTION])
    assert hertz[0] == slope[0] == 0
    np.testing.assert_allclose(hertz[1:], exact(VALUES, free=True)[0][1:], 1e-5)


def unusual_models():
    M, K, zones = building()
    free = building(free=True)[1]
    ground = sj.Parameter("ground", K=spring(0), bounds=(0, 1e6))
    yield pytest.param(M, free, [ground, *stiffnesses(zones[1:])], id="a spring from 0 to rigid")
    yield pytest.param(M * (np.arange(12) % 3 > 0), K, stiffnesses(zones), id="singular M")
    mount = sj.Parameter("mount", K=1e7 * spring(0), bounds=(-1, 0))
    yield pytest.param(M, free + mount.K, [mount], id="a mount that passes for a support")
    twice = [la.block_diag(A, A) for A in (M, K, zones[0])]
    yield pytest.param(*twice[:2], stiffnesses(twice[2:]), id="repeated modes")
    M, K, _ = tower()
    alone = la.block_diag(0 * dense(K), 1e6)
    absorber = sj.Parameter("absorber", K=alone, bounds=(-0.99999, 0))
    M, K = la.block_diag(dense(M), 1), la.block_diag(dense(K), 0) + alone
    yield pytest.param(M, K, [absorber], id="a mode that comes from far above")


@pytest.mark.parametrize(("M", "K", "parameters"), list(unusual_models()))
def test_unusual_models_meet_the_tolerance(M, K, parameters):
    small = sj.parametric(M, None, K, parameters, COUNT)
    lower, width = small.bounds[0], np.ptp(small.bounds, axis=0)
    for values in (*points_in(small, 6), lower + 1e-5 * width, lower + 1e-7 * width):
        found = small._projected.with_slopes(values, COUNT)[0]
        np.testing.assert_allclose(found, modes_at(M, K, parameters, values, COUNT)[0], 2e-5, 1e-4)
        np.testing.assert_allclose(small.at(values)[2], model_at(M, K, parameters, values)[1])


def test_a_tolerance_below_the_rounding_is_missed_aloud():
    M, K, zones = building()
    with pytest.warns(RuntimeWarning, match="tolerance"):
        small = sj.parametric(M, None, K, stiffnesses(zones), COUNT, tolerance=1e-18)
    assert 1e-18 < small.error < 1e-10
    assert f"{small.error:.1e}" in small.warnings[0]


def test_a_range_beyond_double_precision_does_not_pass():
    M, K, zones = building(free=True)
    ground = sj.Parameter("ground", K=spring(0) + spring(5), bounds=(0, 1e18))
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        with pytest.raises((sj.SeepError, RuntimeWarning), match="bounds"):
            sj.parametric(M, None, K, [ground, *stiffnesses(zones[1:])], COUNT)


def test_a_model_gives_a_model_and_its_building_shows_progress(capsys):
    M, K, zones = building()
    small = sj.parametric(*sj.Model(M, damping(M, K), K, progress=True), stiffnesses(zones), COUNT)
    assert "Building" in capsys.readouterr().err
    for found, expected in zip(
        small.at(np.full(4, 0.5)), (M, damping(M, 1.5 * K), 1.5 * K), strict=True
    ):
        np.testing.assert_allclose(found @ np.eye(12), expected)


def test_other_damping_stays_and_has_no_problem():
    M, K, zones = building()
    small = sj.parametric(M, spring(3) / 100, K, stiffnesses(zones), COUNT)
    K *= 2  # The small model has its own copy.
    np.testing.assert_array_equal(small.at(np.full(4, 0.5))[1:], [spring(3) / 100, 0.75 * K])
    with pytest.raises(sj.SeepError, match="Rayleigh"):
        small.problem(np.zeros(4), [1], [3j])


@pytest.mark.parametrize(
    ("change", "word"),
    [({"count": 0}, "count"), ({"count": 13}, "only 12"), ({"tolerance": 0}, "tolerance")],
)
def test_bad_arguments_are_refused(change, word):
    M, K, zones = building()
    with pytest.raises(sj.SeepError, match=word):
        sj.parametric(M, None, K, stiffnesses(zones), **{"count": COUNT} | change)


@pytest.mark.parametrize(
    ("call", "word"),
    [
        (lambda small: small.frequency_hz(np.zeros((2, 4))), "vmap"),
        (lambda small: small.at(np.zeros(3)), "values"),
        (lambda small: small.shapes(VALUES, [SIZE]), "rows"),
        (lambda small: small.problem(VALUES, [5], [3j]), "count"),
        (lambda small: small.problem(VALUES, [1, 1], [3j, 4j]), "different"),
        (lambda small: small.problem(VALUES, [1, 2], [3j]), "aim"),
        (lambda small: jax.jit(small.problem)(VALUES, [1], [3j]), "traced"),
        (lambda small: jax.enable_x64(False)(small.frequency_hz)(VALUES), "64-bit"),
    ],
)
def test_bad_calls_are_refused(small, call, word):
    with pytest.raises(sj.SeepError, match=word):
        call(small)


@pytest.mark.parametrize("ends", [(7, None), (3, 9)], ids=["support", "tie"])
@pytest.mark.parametrize("penalty", [1e5, 1e8])
def test_a_penalty_in_both_matrices_adds_no_false_mode(ends, penalty):
    M, K, zones = building()
    shared, values = penalty * spring(*ends), np.array([-0.3, 0.1, 0.2, -0.1])
    small = sj.parametric(M + shared, None, K + shared, stiffnesses(zones), COUNT)
    allowed = la.null_space(shared)
    M, K = (allowed.T @ A @ allowed for A in model_at(M, K, stiffnesses(zones), values))
    expected = la.eigvalsh(K, M)[:COUNT] ** 0.5 / (2 * np.pi)
    np.testing.assert_allclose(small._projected.with_slopes(values, COUNT)[0], expected, 1e-4)
