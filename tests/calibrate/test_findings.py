import numpy as np

import seep_jax as sj
from tests.zones import TRUE, building, measure, modes_at, spring, stiffnesses

M, K, ZONES = building()
PARAMETERS = stiffnesses(ZONES)


def test_twins_are_named_and_spoil_no_other_parameter():
    parameters = stiffnesses([ZONES[0] / 2, ZONES[0] / 2, ZONES[1], 0 * K])
    fit = sj.calibrate(M, None, K, parameters, *measure(M, K, parameters, [-0.3, -0.1, 0.2, 0]))
    np.testing.assert_allclose(fit.values, [-0.2, -0.2, 0.2, 0], atol=1e-6)
    assert fit.std[[0, 1, 3]].tolist() == [1, 1, 1]
    assert fit.std[2] < 0.1
    assert fit.correlation[0, 1] < -0.999
    twins, idle = fit.warnings
    assert "cannot tell 'zone 1' and 'zone 2' apart" in twins
    assert "less than the bounds do about 'zone 4'" in idle


def test_one_bad_frequency_shows_although_the_shapes_fit_too_well():
    hertz, shapes, sensors = measure(M, K, PARAMETERS, noise=1)
    assert sj.calibrate(M, None, K, PARAMETERS, hertz, shapes, sensors).explained
    _, shapes, sensors = measure(M, K, PARAMETERS)
    parameters = stiffnesses([K, *[0 * K] * 3])
    hertz = modes_at(M, K, parameters, np.zeros(4), 4)[0] * [1, 1, 1.06, 1]
    fit = sj.calibrate(M, None, K, parameters, hertz, shapes, sensors, shape_error=0.5)
    assert not fit.explained
    assert f"measured at {hertz[2]:.6g} Hz" in fit.notes[0]


def test_a_sensor_with_the_wrong_sign_shows():
    hertz, shapes, sensors = measure(M, K, PARAMETERS)
    fit = sj.calibrate(M, None, K, PARAMETERS, hertz, shapes * [[1], [1], [1], [1], [-1]], sensors)
    assert "cannot explain the test" in fit.notes[0]
    assert "Check the sensors' places and directions" in fit.warnings[-1]


def test_frequencies_of_a_symmetric_structure_have_a_mirror_image():
    links = [spring(0), *(spring(i, i + 1) for i in range(11)), spring(11)]
    zones = [sum(links[first : first + 3]) for first in (0, 3, 7, 10)]
    M, K, parameters = np.eye(12), sum(links), stiffnesses(zones)
    hertz = modes_at(M, K, parameters, TRUE, 4)[0]
    fit = sj.calibrate(M, None, K, parameters, hertz, frequency_error=0.001)
    found = np.array([each.values for each in (fit, *fit.alternatives)])
    for values in (TRUE, TRUE[::-1]):
        assert abs(found - values).max(axis=1).min() < 1e-5
    assert fit.mac is None
    assert "Another minimum fits about as well" in fit.warnings[-1]


def test_too_few_data_and_a_gyroscopic_term_are_noted():
    spin = np.eye(12, k=1) - np.eye(12, k=-1)
    fit = sj.calibrate(M, spin, K, PARAMETERS, modes_at(M, K, PARAMETERS, TRUE, 3)[0][[0, 2]])
    notes = " ".join(fit.notes)
    assert "more parameters (4) than data (2)" in notes
    assert "paired the test with the modes 1, 3" in notes
    assert "D is not symmetric" in notes


def test_priors_are_advised_only_for_parameters_without_one():
    hertz = modes_at(M, K, PARAMETERS, TRUE, 3)[0][[0, 2]]
    parameters = stiffnesses(ZONES, prior=0.2)
    assert "give" not in " ".join(sj.calibrate(M, None, K, parameters, hertz).warnings)
    fit = sj.calibrate(M, None, K, [*parameters[:3], PARAMETERS[3]], hertz)
    assert "'zone 4' priors" in fit.warnings[0]


def test_a_part_that_fails_alone_is_quoted_with_its_own_cost():
    """The whole cost is within its limit, so quoting that would contradict the warning."""
    parameters = stiffnesses([K, *[0 * K] * 3])
    hertz, shapes, sensors = measure(M, K, parameters, np.zeros(4))
    fit = sj.calibrate(M, None, K, parameters, hertz * [1, 1, 1.06, 1], shapes, sensors)
    own = ((fit.frequency_hz[2] / (1.06 * hertz[2]) - 1) / 0.01) ** 2
    frequencies = (((fit.frequency_hz / hertz / [1, 1, 1.06, 1] - 1) / 0.01) ** 2).sum()
    assert not fit.explained
    assert "whole" not in fit.warnings[0]
    assert any(f"{cost:.4g}," in fit.warnings[0] for cost in (own, frequencies))


def test_a_mount_that_passes_for_a_support_is_fitted_or_explained():
    free, stiff = K - spring(0), 1e8 * spring(0)

    def fit_to(true, bounds):
        parameters = [sj.Parameter("mount", K=stiff, bounds=bounds), *PARAMETERS[1:]]
        test = measure(M, free + true, parameters, TRUE * [0, 1, 1, 1])
        return sj.calibrate(M, None, free + stiff, parameters, *test)

    softened = fit_to(2 * spring(0), (-1, 0))
    np.testing.assert_allclose(1e8 * (1 + softened.values[0]), 2, 1e-4)
    assert not softened.warnings
    (advice,) = fit_to(stiff, (-0.5, 0.5)).warnings
    assert "rigid support" in advice
