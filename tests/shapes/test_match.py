"""The updated model has the test's modes, and keeps its others."""

import re

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp

import seep_jax as sj
from seep_jax._shapes import expansion
from tests.models import beam, chain, dense, eigenvalues, membrane, spectrum_error

M, _, K = chain(30)
SENSORS = np.arange(2, 30, 3)


def softened(K, first, last, share=0.4):
    """K without a share of the springs between the unknowns from `first` to `last`."""
    K = dense(K).copy()
    for i in range(first, last):
        K[i : i + 2, i : i + 2] += share * K[i, i + 1] * np.array([[1, -1], [-1, 1]])
    return K


def lowest(M, K, numbers):
    """The eigenvalues and the shapes of unit modal mass, also for a singular M or K."""
    M, K = dense(M), dense(K)
    shift = 1e-3 * np.median(K.diagonal()) / M.max()
    inverses, X = (A[..., ::-1][..., np.array(numbers) - 1] for A in la.eigh(M, K + shift * M))
    return 1j * np.sqrt(abs(1 / inverses - shift)), X / np.sqrt(inverses)


def noisy(readings, share, seed=0):
    noise = np.random.default_rng(seed).normal(size=readings.shape)
    return readings + share * la.norm(readings, axis=0) * noise


def mismatch(A, B):
    return 1 - sj.mac(A, B).diagonal()


def assert_only_the_aims_moved(model, result, tolerance=1e-8):
    removed, added = (np.append(z, z.conj()) for z in (result.change, result.aim))
    assert spectrum_error(model, result.dense(), removed, added) < tolerance


NUMBERS = [1, 2, 4]
AIM, TRUE = lowest(M, softened(K, 4, 12), NUMBERS)
OLD = lowest(M, K, NUMBERS)[1]
READ = noisy(TRUE[SENSORS], 0.003)


def matched(shapes=READ, sensors=SENSORS, D=None, aim=AIM, **options):
    return sj.match_shapes(M, D, K, NUMBERS, aim, shapes, sensors, **options)


@pytest.mark.parametrize("keep_mass", [False, True])
@pytest.mark.parametrize("D", [None, 0.05 * M + 1e-3 * K], ids=["undamped", "Rayleigh"])
def test_the_shapes_come_nearer_the_truth_and_the_other_modes_stay(D, keep_mass):
    aim = AIM if D is None else AIM * np.exp(0.03j)
    result = matched(D=D, aim=aim, keep_mass=keep_mass)
    dM, dD, dK = result.dense()
    assert_only_the_aims_moved((M, D, K), result)
    assert (mismatch(result.shapes, TRUE) < mismatch(OLD, TRUE) / 5).all()
    shapes, damping = result.shapes, dense(D, 30) + dD
    residual = (M + dM) @ shapes * aim**2 + damping @ shapes * aim + (K + dK) @ shapes
    assert abs(residual).max() < 1e-9
    assert (dM.any(), dD.any()) == (not keep_mass, D is not None)
    assert result.factors()[0].shape[1] <= 9
    ranges = [la.eigvalsh(A + dA, A)[[0, -1]] for A, dA in ((M, dM), (K, dK))]
    np.testing.assert_allclose(result.change_range, ranges, rtol=1e-6)
    assert not result.warnings
    assert "measured shapes" in repr(result)


def test_the_other_shapes_stay_too():
    dM, _, dK = matched().dense()
    values, others = lowest(M, K, [3, 5, 30])
    assert abs(dM @ others * values**2 + dK @ others).max() < 1e-10


def test_damped_aims_give_an_undamped_model_damping_in_those_modes_alone():
    result = matched(aim=AIM * np.exp(0.02j))
    assert_only_the_aims_moved((M, None, K), result)
    assert np.linalg.matrix_rank(result.dense()[1], 1e-12) == 3


def test_damping_need_be_classical_only_for_the_paired_modes():
    others = M @ lowest(M, K, [3, 5])[1]
    D = others @ np.array([[1.0, 0.5], [0.5, 1]]) @ others.T + 0.1 * M
    assert_only_the_aims_moved((M, D, K), matched(D=D, aim=AIM * np.exp(0.02j)))


def rounded(A, digits):
    return np.vectorize(lambda entry: float(f"{entry:.{digits - 1}e}"))(A)


@pytest.mark.parametrize("keep_mass", [False, True])
@pytest.mark.parametrize("digits", [6, 8, 10])
def test_rayleigh_damping_from_a_file_with_few_digits_is_classical(digits, keep_mass):
    M, K = map(dense, beam(10))
    aim, shapes = lowest(M, K + np.diag(0.02 * K[0, 0] * np.eye(20)[2]), NUMBERS)
    D = rounded(0.0123 * abs(aim[0]) * M + 0.0456 / abs(aim[2]) * K, digits)
    aim, sensors = aim * np.exp(0.02j), np.arange(0, 20, 2)
    result = sj.match_shapes(M, D, K, NUMBERS, aim, shapes[sensors], sensors, keep_mass=keep_mass)
    assert_only_the_aims_moved((M, D, K), result)
    (dM, dD, dK), new = result.dense(), result.shapes
    residual = (M + dM) @ new * aim**2 + (D + dD) @ new * aim + (K + dK) @ new
    assert abs(residual).max() < 1e-9 * abs(K @ new).max()


def test_an_overdamped_motion_below_the_paired_modes_shifts_their_numbers():
    D = 2.5 * abs(lowest(M, K, [1])[0][0]) * M
    numbers = np.flatnonzero(sj.modes(M, D, K, 5).eigenvalues.imag)[:2] + 1
    aim, shapes = lowest(M, softened(K, 4, 12), [2, 3])
    result = sj.match_shapes(M, D, K, numbers, aim * np.exp(0.3j), shapes[SENSORS], SENSORS)
    assert_only_the_aims_moved((M, D, K), result)


def test_rounding_that_would_move_other_modes_is_refused_with_the_coefficients():
    M, K = map(dense, beam(50))
    aim, shapes = lowest(M, K, NUMBERS)
    alpha, beta = 0.05 * abs(aim[0]), 0.4567 / abs(aim[2])
    D = rounded(alpha * M + beta * K, 6)
    with pytest.raises(sj.SeepError, match="digits") as refusal:
        sj.match_shapes(M, D, K, NUMBERS, 1.02 * aim, shapes[::10], np.arange(0, 100, 10))
    assert float(re.search(r"β = (\S+)\. ", str(refusal.value))[1]) == pytest.approx(beta, 1e-4)


@pytest.mark.parametrize(
    ("split", "angle", "across", "warned"),
    [
        (1e-3, 0.7, False, True),
        (1e-3, 0.7, True, False),
        (1e-3, 0, False, False),
        (0, 0.7, False, False),
        (0.2, 0.7, False, False),
    ],
)
def test_sensors_in_one_plane_do_not_settle_a_nearly_double_mode(split, angle, across, warned):
    axis = np.array([np.sin(angle), np.cos(angle)])
    model = np.kron(np.eye(2), M), None, np.kron(np.eye(2) + split * np.outer(axis, axis), K)
    aim, shapes = lowest(model[0], model[2], [1, 3])
    sensors = np.append(SENSORS, SENSORS + 30) if across else SENSORS
    readings = shapes[sensors] if split else lowest(M, K, [1, 2])[1][sensors]
    result = sj.match_shapes(*model, [1, 3], 1.01 * aim, noisy(readings, 0.003), sensors)
    assert any("direction" in warning for warning in result.warnings) == warned


@pytest.mark.parametrize("penalty", [1e6, 1e15])
def test_a_support_by_a_stiff_spring(penalty):
    model = M, None, K + np.diag(penalty * np.eye(30)[-1])
    aim, true = lowest(M, softened(model[2], 4, 12), NUMBERS)
    result = sj.match_shapes(*model, NUMBERS, aim, true[SENSORS], SENSORS)
    dM, _, dK = result.dense()
    np.testing.assert_allclose(sj.modes(M + dM, None, model[2] + dK, 4).eigenvalues[[0, 1, 3]], aim)


@pytest.mark.parametrize("share", [0.003, 0.03])
def test_noise_is_estimated_and_not_fitted(share):
    result = matched(noisy(OLD[::2], share), np.arange(0, 30, 2))
    assert result.shape_error == pytest.approx(share, rel=0.3)
    assert mismatch(result.shapes, OLD).max() < share**2
    assert any("noise" in note for note in result.notes)


def test_an_added_mass_is_not_taken_for_noise():
    aim, true = lowest(M + np.diag(8 * np.eye(30)[19]), K, NUMBERS)
    result = matched(noisy(true[SENSORS], 0.003), aim=aim)
    assert result.shape_error < 0.006
    assert (mismatch(result.shapes, true) < mismatch(OLD, true) / 5).all()


def test_noise_is_not_taken_for_the_dents_that_point_loads_make():
    """In a membrane, the static deflections under the sensors look much like noise."""
    M, _, K = membrane(20, 17)
    heavier = sp.diags_array(1 + 0.5 * np.exp(-(((np.arange(340) - 120) / 50) ** 2)))
    numbers, rows = np.arange(1, 7), np.arange(3, 340, 9)
    aim, true = lowest(heavier, K, numbers)
    result = sj.match_shapes(M, None, K, numbers, aim, noisy(true[rows], 0.002), rows)
    assert result.shape_error == pytest.approx(0.002, rel=0.3)


def test_a_mode_that_the_sensors_hardly_see_does_not_soak_up_the_misfit():
    """A second chain has a mode at the last aim, and shows at the sensors only by cross-talk."""
    other = K * abs(AIM[2] / lowest(M, K, [7])[0][0]) ** 2
    both = la.block_diag(M, M), None, la.block_diag(K, other)
    listed = sj.modes(*both, 16).eigenvalues
    numbers = 1 + abs(listed[:, None] - lowest(M, K, NUMBERS)[0]).argmin(axis=0)
    sensors = np.hstack([np.eye(30), 0.03 * np.eye(30)])[SENSORS]
    result = sj.match_shapes(*both, numbers, AIM, READ, sensors)
    assert mismatch(result.shapes, np.vstack([TRUE, 0 * TRUE])).max() < 0.005


def test_a_sensor_with_a_large_stated_error_counts_for_little():
    read, errors = READ.copy(), np.full((10, 1), 0.003)
    read[4], errors[4] = -read[4], 10
    result = matched(read, shape_error=errors)
    assert result.shape_error is None
    without = matched(np.delete(read, 4, 0), np.delete(SENSORS, 4), shape_error=0.003)
    assert mismatch(result.shapes, without.shapes).max() < 1e-5
    assert mismatch(matched(read).shapes, without.shapes).max() > 1e-2
    assert not result.warnings


@pytest.mark.parametrize("rows", [SENSORS, np.arange(30)[::-1], np.arange(29)])
def test_readings_without_error_are_met(rows):
    read = noisy(TRUE[rows], 0.01)
    result = matched(read, rows, shape_error=0)
    assert mismatch(result.shapes[rows], read).max() < 1e-13
    assert_only_the_aims_moved((M, None, K), result)


def test_a_missing_reading_is_as_no_sensor_and_a_mode_without_any_keeps_its_shape():
    read = READ.copy()
    read[3] = read[:, 1] = np.nan
    result, without = matched(read), matched(np.delete(read, 3, 0), np.delete(SENSORS, 3))
    np.testing.assert_allclose(result.shapes, without.shapes, atol=1e-9)
    assert mismatch(result.shapes, OLD)[1] < 1e-14


def test_the_scale_and_phase_of_a_shape_do_not_matter():
    result = matched(READ * [1e-6j, -3 + 4j, 1e8])
    np.testing.assert_allclose(result.shapes, matched().shapes, atol=1e-9)


def test_nearly_real_shapes_are_taken_with_a_note_and_complex_ones_refused():
    other = la.null_space(READ.T)[:, :3] * la.norm(READ, axis=0)
    result = matched(READ + 0.1j * other)
    np.testing.assert_allclose(result.shapes, matched().shapes, atol=1e-9)
    assert any("10 %" in note for note in result.notes)
    with pytest.raises(sj.SeepError, match="complex"):
        matched(READ + 0.9j * other)


def test_measured_modal_masses_set_the_peaks():
    aim = AIM * np.exp(0.002j)
    result = matched(3 * TRUE, None, aim=aim, modal_mass=[18, 9, np.nan], shape_error=0)
    peaks = result.updated.frequency_response(sj.to_modal(aim)[0], [8])[:, 0, 0]
    expected = TRUE[8] ** 2 / [2, 1, 1] / (2 * abs(aim.real * aim))
    np.testing.assert_allclose(abs(peaks), expected, rtol=0.01)


@pytest.mark.parametrize("keep_mass", [False, True])
@pytest.mark.parametrize("lumped", [False, True])
@pytest.mark.parametrize("free", [False, True])
def test_beams_in_any_units(free, lumped, keep_mass):
    """Sparse, perhaps free, perhaps with massless rotations, and with a gauge of slope."""
    M, K = beam(12, free, lumped)
    size, numbers = M.shape[0], np.array([1, 2, 3]) + 2 * free
    stiffer = dense(K).copy()
    stiffer[10:14, 10:14] += 12**3 * 175 * _bending(1 / 12)
    aim, true = lowest(M, stiffer, numbers)
    rows = [*range(0, size, 2), 5]
    read = noisy(true[rows], 1e-4)
    result = sj.match_shapes(M, None, K, numbers, aim, read, rows, keep_mass=keep_mass)
    assert_only_the_aims_moved((M, None, K), result, 1e-5)
    old = lowest(M, K, numbers)[1]
    assert mismatch(result.shapes, true).sum() < mismatch(old, true).sum() / 3
    assert not result.dense()[0][M.diagonal() == 0].any()
    units = sp.diags_array(np.tile([1e-3, 1], size // 2))
    model = (1e-3 * units @ M @ units, None, 1e-3 * units @ K @ units)
    same = sj.match_shapes(*model, numbers, aim, read, units.tocsr()[rows], keep_mass=keep_mass)
    assert mismatch(units @ same.shapes, result.shapes).max() < 1e-12
    np.testing.assert_allclose(same.change_range, result.change_range, rtol=1e-5)


def _bending(h):
    scale = np.array([1, h, 1, h])
    entries = [[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]]
    return np.outer(scale, scale) * entries


@pytest.mark.parametrize("numbers", [[2], [3], [2, 3], [3, 1, 2]])
@pytest.mark.parametrize("split", [0, 1e-9])
@pytest.mark.parametrize("damping", [0, 1e-4])
def test_a_repeated_mode_takes_the_direction_that_was_measured(numbers, split, damping):
    M, _, K = membrane(6, 6)
    values, X = lowest(M, K, [1, 2, 3])
    K = K + split * abs(values[1]) ** 2 * np.outer(X[:, 1], X[:, 1])
    X[:, 1:] = X[:, 1:] @ [[0.6, -0.8], [0.8, 0.6]]
    aim, X = (values * [1.01, 1.02, 0.97])[np.array(numbers) - 1], X[:, np.array(numbers) - 1]
    rows, model = [0, 3, 8, 17, 22, 31], (M, damping * K, K)
    result = sj.match_shapes(*model, numbers, aim, X[rows], rows)
    assert mismatch(result.shapes, X).max() < 1e-12
    assert abs(result.change_range[0] - 1).max() < 1e-6
    assert_only_the_aims_moved(model, result)


def test_close_modes_that_the_test_finds_mixed():
    M, _, K = membrane(6, 6)
    model, truth = (K + sp.diags_array(100.0 * (np.arange(36) == row)) for row in (8, 7))
    aim, true = lowest(M, truth, [1, 2, 3])
    rows = np.arange(0, 36, 4)
    assert mismatch(lowest(M, model, [1, 2, 3])[1], true).max() > 0.1
    result = sj.match_shapes(M, None, model, [1, 2, 3], aim, noisy(true[rows], 0.003), rows)
    assert mismatch(result.shapes, true).max() < 1e-3
    assert not result.warnings


def test_supports_that_were_left_in_stay_at_rest():
    held = [la.block_diag(A, [[entry]]) for A, entry in ((M, 0), (K, 1))]
    read, rows = np.vstack([READ, 1e-3 * READ[0]]), [*SENSORS, 30]
    result = sj.match_shapes(held[0], None, held[1], NUMBERS, AIM, read, rows)
    assert not result.shapes[30].any()
    assert mismatch(result.shapes[:30], matched().shapes).max() < 1e-5
    with pytest.raises(sj.SeepError, match="support"):
        sj.match_shapes(held[0], None, held[1], NUMBERS, AIM, read, rows, shape_error=0)


def test_an_updated_model_can_be_matched_again():
    first = sj.match_shapes(M, None, K, [1], AIM[:1], READ[:, 0], SENSORS)
    second = sj.match_shapes(*first.updated, [2, 4], AIM[1:], READ[:, 1:], SENSORS)
    found = second.updated.modes(4)
    np.testing.assert_allclose(found.eigenvalues[[0, 1, 3]], AIM, rtol=1e-10)
    assert (mismatch(found.shapes[:, [0, 1, 3]], TRUE) < mismatch(OLD, TRUE) / 5).all()


def test_more_sensors_than_get_static_deflections(monkeypatch):
    monkeypatch.setattr(expansion, "MOST_STATIC", 20)
    assert mismatch(matched(noisy(TRUE, 0.003), None).shapes, TRUE).max() < 1e-3
    with pytest.raises(sj.SeepError, match="at most"):
        matched(TRUE[:29], np.arange(29), shape_error=0)


def test_a_test_far_from_the_model_is_warned_of():
    far = OLD + 3 * lowest(M, K, [3, 5, 6])[1]
    (warning,) = matched(far, None, shape_error=0).warnings
    assert "calibrate" in warning


def test_a_shape_that_was_left_unmatched_is_warned_of():
    read = READ.copy()
    read[:5, 0] *= -1
    assert any("MAC" in each for each in matched(read, shape_error=1.0).warnings)


def test_the_update_is_saved_in_the_first_format_and_applied(tmp_path):
    result = matched(keep_mass=True)
    sj.save_update(tmp_path / "update.npz", result)
    assert np.load(tmp_path / "update.npz")["format_version"] == 1
    found = sj.load_update(tmp_path / "update.npz").apply(M, None, K).modes(4)
    assert mismatch(found.shapes[:, [0, 1, 3]], result.shapes).max() < 1e-12


SKEW = np.eye(30, k=1) - np.eye(30, k=-1)
FREE = chain(30, free=True)[2]
REFUSED = {
    "classical": {"D": np.diag(np.eye(30)[7])},
    "symmetric": {"D": SKEW},
    "stable": {"K": K - 1.5 * abs(eigenvalues(M, None, K)[0]) ** 2 * M},
    "rigid": {"K": FREE},
    "overdamped": {"D": 20 * M},
    "apart": {"shapes": READ[:, [0, 1, 1]]},
    "mixtures": {
        "shapes": TRUE @ [[1, 0, 1], [0, 1, 1], [0, 0, 0]],
        "sensors": None,
        "shape_error": 0,
    },
    "two sensors": {"shapes": READ[:1], "sensors": [3]},
    "does not move": {"sensors": la.null_space(OLD.T).T[:10]},
    "of its own": {"mode": [1, 2, 2]},
    "no mode": {"mode": [1, 2, 31]},
    "same length": {"mode": [1, 2]},
    "from_modal": {"aim": abs(AIM)},
    "modal_mass": {"modal_mass": [1, -1, 1]},
    "old M": {"modal_mass": [1, 1, 1], "keep_mass": True},
    "shape_error": {"shape_error": -1},
}


@pytest.mark.parametrize("word", REFUSED)
def test_refusals(word):
    usual = {"M": M, "D": None, "K": K, "mode": NUMBERS, "aim": AIM, "shapes": READ}
    with pytest.raises(sj.SeepError, match=word):
        sj.match_shapes(**(usual | {"sensors": SENSORS} | REFUSED[word]))
