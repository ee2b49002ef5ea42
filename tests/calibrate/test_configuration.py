"""Several tests at once, judged by SciPy's least squares on the stacked residuals."""

import numpy as np
import pytest
import scipy.linalg as la
from scipy.optimize import least_squares

import seep_jax as sj
from tests.zones import building, measure, residuals, spring

M, K, ZONES = building()
# Frequencies and shapes stay as they are if all four change alike, so one test cannot fix them.
PARAMETERS = [
    sj.Parameter("low", K=ZONES[0]),
    sj.Parameter("middle", K=ZONES[1]),
    sj.Parameter("high", K=ZONES[2] + ZONES[3]),
    sj.Parameter("density", M=M),
]
TRUE = np.array([-0.3, 0.1, 0.2, 0.15])
BALLAST, PROP = spring(9) / 200, spring(6) / 2
MODELS = (M, K), (M + BALLAST, K), (M, K + PROP)
# Each test has missed another mode.
COLUMNS = (0, 1, 2, 3), (0, 1, 2, 4), (0, 2, 3, 4)
TESTS = [
    measure(*model, PARAMETERS, TRUE, columns, noise=0.3)
    for model, columns in zip(MODELS, COLUMNS, strict=True)
]


def fit_with(*configurations):
    return sj.calibrate(M, None, K, PARAMETERS, *TESTS[0], configurations=configurations)


@pytest.fixture(scope="module")
def fit():
    loaded = sj.Configuration(*TESTS[1], M=BALLAST, name="loaded")
    return fit_with(loaded, sj.Configuration(*TESTS[2], K=PROP))


def parts(values):
    pairs = zip(MODELS, TESTS, strict=True)
    return [residuals(*model, PARAMETERS, values, *test) for model, test in pairs]


def test_the_fit_is_the_minimum_of_all_tests_together(fit):
    best = least_squares(lambda values: np.hstack(parts(values)), TRUE)
    np.testing.assert_allclose([fit.cost, *fit.values], [2 * best.cost, *best.x], 1e-3, 1e-3)
    np.testing.assert_allclose(fit.std, la.inv(best.jac.T @ best.jac).diagonal() ** 0.5, 0.05)
    assert not fit.warnings


def test_each_test_is_paired_by_itself_and_has_its_own_rows(fit):
    assert [tuple(each.mode - 1) for each in (fit, *fit.configurations)] == list(COLUMNS)
    shares = [each @ each for each in parts(fit.values)[1:]]
    np.testing.assert_allclose([each.cost for each in fit.configurations], shares, 1e-5)
    assert fit.nominal.configurations[0].cost > 10 * fit.configurations[0].cost
    assert "loaded" in repr(fit)
    assert "configuration 2" in repr(fit)


def test_the_traced_cost_holds_all_tests(fit):
    values = fit.values + fit.std
    np.testing.assert_allclose(fit.cost_at(values), sum(r @ r for r in parts(values)), 1e-4)


def test_a_misfit_is_blamed_on_its_test():
    hertz, shapes, sensors = TESTS[1]
    wrong = sj.Configuration(hertz * [1, 1, 1.1, 1], shapes, sensors, M=BALLAST, name="loaded")
    fit = fit_with(wrong, sj.Configuration(*TESTS[2], K=PROP))
    assert not fit.explained
    assert f"{1.1 * hertz[2]:.6g} Hz in the test 'loaded'" in fit.warnings[0]


@pytest.mark.parametrize(
    "fields",
    [
        {"M": BALLAST[1:, 1:]},
        {"K": np.triu(K)},
        {"M": -2 * M},
        {"mode": [1, 2]},
        {"frequency_error": [0.01, 0.02]},
    ],
)
def test_bad_input_names_its_test(fields):
    with pytest.raises(sj.SeepError, match="'loaded'"):
        fit_with(sj.Configuration(*TESTS[1], name="loaded", **fields))


def test_configurations_are_a_list_with_names_of_their_own():
    other = sj.Configuration(*TESTS[1], name="loaded")
    for wrong in (other, [other, other], [TESTS[1]]):
        with pytest.raises(sj.SeepError, match="onfiguration"):
            sj.calibrate(M, None, K, PARAMETERS, *TESTS[0], configurations=wrong)
