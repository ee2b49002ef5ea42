"""Pairing by number and by MAC, which covers `correlation` and `positions` too."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg as la

import seep_jax as sj
from tests.models import beam, chain, eigenvalues, random_model, upper
from tests.solved import LABELS, targets

M, D, K = chain(8, damping=0.5)
SQUARES, SHAPES = la.eigh(K, M)
HZ = np.sqrt(SQUARES) / (2 * np.pi)


def measured(columns, frequency_hz=None, rows=slice(None), mode=None):
    frequency_hz = 1.03 * HZ[columns] if frequency_hz is None else frequency_hz
    return targets(frequency_hz, np.nan, mode, SHAPES[rows][:, columns], LABELS[rows])


def pair(wanted, labels=LABELS, **options):
    return sj.pair_modes(sj.Model(M, D, K), wanted, labels, **options)


def test_numbers_pick_the_modes_and_an_absent_ratio_keeps_the_models():
    old = upper(eigenvalues(M, D, K))[[2, 0]]
    wanted = targets([5.0, 1.5], [np.nan, 0.03], [3, 1])
    pairing = pair(wanted)
    assert np.allclose(pairing.change, old)
    assert np.allclose(abs(pairing.aim), [10 * np.pi, 3 * np.pi])
    assert np.allclose(-pairing.aim.real / abs(pairing.aim), [-old[0].real / abs(old[0]), 0.03])
    assert np.allclose(np.angle(pair(wanted, keep_damping=True).aim), np.angle(old))


@pytest.mark.parametrize("gyroscopic", [False, True])
def test_a_conservative_mode_stays_exactly_on_the_axis(gyroscopic):
    M, G, K = random_model("t-even", True, 6, seed=0)
    model = sj.Model(M, G if gyroscopic else None, K)
    aim = sj.pair_modes(model, targets([0.1, 0.3], mode=[1, 4])).aim
    assert np.array_equal(aim, 2j * np.pi * np.array([0.1, 0.3]))


def test_damping_for_a_gyroscopic_mode_is_refused_with_the_flag():
    with pytest.raises(sj.SeepError, match=r"mode 2 has a damping ratio.*keep_damping=True"):
        sj.pair_modes(sj.Model(*random_model("t-even", True, 6, 0)), targets([0.1], 0.01, [2]))


def test_real_roots_move_along_their_axis_or_join_into_a_pair():
    # The roots are −1 and −4, and ±10i.
    matrices = np.eye(2), np.diag([5.0, 0]), np.diag([4.0, 100])
    model = sj.Model(*matrices)
    assert sj.pair_modes(model, targets([0.1], mode=[1])).aim == pytest.approx(-0.2 * np.pi)
    with pytest.raises(sj.SeepError, match=r"Mode 1 does not vibrate.*both of its roots"):
        sj.pair_modes(model, targets([0.3], 0.6, [1]))
    pairing = sj.pair_modes(model, targets([1 / np.pi] * 2, 0.6, [1, 2]))
    result = sj.embed(*model, **pairing.arguments, keep_mass=True)
    found = eigenvalues(*(A + B for A, B in zip(matrices, result.dense(), strict=True)))
    assert np.allclose(upper(found), [-1.2 + 1.6j, 10j])


def test_a_test_of_a_free_structure_counts_flexible_modes():
    M, K = beam(10, free=True)
    model, wanted = sj.Model(M, None, K), targets([140, 52], mode=[2, 1])
    with pytest.raises(sj.SeepError, match=r"rigid-body.*the first is mode 3.*by='flexible'"):
        sj.pair_modes(model, wanted)
    assert sj.pair_modes(model, wanted, by="flexible").mode.tolist() == [4, 3]
    assert sj.pair_modes(model, targets([140, 52]), by="flexible").mode.tolist() == [4, 3]
    assert sj.pair_modes(model, wanted, by="number").change.tolist() == [0, 0]
    shaped = targets([140], mode=[1], shapes=model.modes(4).shapes[:, 3:].real)
    with pytest.raises(sj.SeepError, match="by='mac'"):
        sj.pair_modes(model, shaped)
    suspended = sj.pair_modes(model, targets([1.0], mode=[1]))
    assert suspended.aim.tolist() == [2j * np.pi]
    assert "ties to ground" in suspended.notes[-1]


def test_counting_flexible_modes_on_a_soft_suspension_gets_a_warning():
    M, _, K = chain(30, free=True)
    model = sj.Model(M, None, K + 1e-6 * M)
    wanted = targets(model.modes(1).frequency_hz, mode=[1])
    assert "suspension" in sj.pair_modes(model, wanted, by="flexible").warnings[0]
    assert not sj.pair_modes(model, wanted, by="number").warnings


def test_shapes_that_cannot_be_placed_are_not_dropped_without_a_warning():
    wanted = targets(HZ[:1], mode=[1], shapes=np.ones((3, 1)))
    assert "not used" in pair(wanted).warnings[0]


def test_shapes_pair_modes_that_have_crossed_despite_noise_and_phase():
    wanted = measured([3, 2, 0], HZ[[2, 3, 0]], rows=[7, 0, 2, 3, 5])
    noise = 0.02 * np.random.default_rng(0).normal(size=(5, 3))
    shapes = (wanted.shapes + noise) * [2j, -1, 0.3 + 1j]
    pairing = pair(targets(wanted.frequency_hz, shapes=shapes, positions=wanted.positions))
    assert (pairing.by, pairing.mode.tolist()) == ("mac", [4, 3, 1])
    exact = SHAPES[[7, 0, 2, 3, 5], 3]
    expected = abs(exact @ shapes[:, 0]) ** 2 / (exact @ exact) / la.norm(shapes[:, 0]) ** 2
    assert pairing.mac[0, 3] == pytest.approx(expected, abs=1e-3)


def test_numbers_that_contradict_the_shapes_need_a_choice():
    wanted = measured([1, 2], mode=[1, 2])
    with pytest.raises(sj.SeepError, match=r"numbered 1 has the shape of mode 2.*by='mac'"):
        pair(wanted)
    assert pair(wanted, by="mac").mode.tolist() == [2, 3]
    insisted = pair(wanted, by="number")
    assert insisted.mode.tolist() == [1, 2]
    assert "Mode 1 has a MAC of only" in insisted.warnings[-2]


def test_a_model_without_labels_is_paired_by_number_or_by_its_rows():
    wanted = measured([1], mode=[2])
    assert "not used" in pair(wanted, labels=None).notes[0]
    with pytest.raises(sj.SeepError, match="no node and DOF labels"):
        pair(wanted, labels=None, by="mac")
    by_row = targets([3.0], shapes=wanted.shapes, positions=LABELS - [100, 0])
    assert pair(by_row, labels=None).mode.tolist() == [2]


def test_sensors_outside_the_model_are_left_out_with_a_note():
    labels = LABELS.copy()
    labels[0] = 101, 1
    pairing = pair(measured([2]), labels)
    assert pairing.mode.tolist() == [3]
    assert "1 of the 8 sensors" in pairing.notes[0]


@pytest.mark.parametrize(
    ("wanted", "options", "cause"),
    [
        (targets([2.0]), {}, "no mode numbers.*by='flexible'"),
        (targets([2.0]), {"by": "number"}, "no mode numbers"),
        (targets([2.0], mode=[1]), {"by": "mac"}, "no mode shapes"),
        (targets([2.0], mode=[9]), {}, "no mode 9"),
        (targets([2.0], mode=[10**9]), {}, "no mode 1000000000"),
        (targets([2.0], mode=[1]), {"by": "nearest"}, "Unknown way"),
        (targets([2.0], mode=[1]), {"labels": LABELS[1:]}, r"shape \(8, 2\)"),
        (measured([0]), {"labels": LABELS + 50}, "0 of the 8 sensor"),
        (measured([0, 0]), {}, "which other targets need"),
        (targets([2.0], shapes=SHAPES[:, :3].sum(1)[:, None], positions=LABELS), {}, "min_mac"),
    ],
)
def test_what_cannot_be_paired_is_refused(wanted, options, cause):
    with pytest.raises(sj.SeepError, match=cause):
        pair(wanted, **options)


def test_modes_that_the_sensors_cannot_tell_apart_go_by_frequency_if_that_is_clear():
    # In a uniform chain, the two end masses see every second mode alike.
    K = 1e3 * (2 * np.eye(8) - np.eye(8, k=1) - np.eye(8, k=-1))
    model, hz = sj.Model(np.eye(8), None, K), np.sqrt(la.eigvalsh(K)) / (2 * np.pi)
    ends = {"shapes": np.ones((2, 1)), "positions": LABELS[[0, 7]]}
    pairing = sj.pair_modes(model, targets([1.02 * hz[2]], **ends), LABELS)
    assert pairing.mode.tolist() == [3]
    assert "nearest in frequency" in pairing.notes[0]
    with pytest.raises(sj.SeepError, match="about equally well"):
        sj.pair_modes(model, targets([np.sqrt(hz[0] * hz[2])], **ends), LABELS)


@pytest.mark.parametrize("count", [1, 2])
@pytest.mark.parametrize("damping", [0, 1e-4])
def test_measured_shapes_pick_the_directions_of_a_repeated_mode(count, damping):
    """A round shaft bends alike in x and y. The test finds it split along slanting axes."""
    M2, K2 = np.kron(M, np.eye(2)), np.kron(K, np.eye(2))
    labels = np.array([(node, dof) for node in range(1, 9) for dof in (1, 2)])
    shapes = np.kron(SHAPES[:, [0]], [[0.6, -0.8], [0.8, 0.6]])[:, :count]
    hz = HZ[0] * np.array([1.1, 0.9])[:count]
    model = sj.Model(M2, damping * K2, K2)
    wanted = targets(hz, shapes=1j * shapes[4:], positions=labels[4:])
    pairing = sj.pair_modes(model, wanted, labels)
    assert np.allclose(pairing.mac[range(count), pairing.mode - 1], 1)
    result = sj.embed(*model, **pairing.arguments, keep_mass=True)
    assert np.allclose((K2 + result.dense()[2]) @ shapes, M2 @ shapes * (2 * np.pi * hz) ** 2)
    assert np.isclose(abs(result.kept), 2 * np.pi * HZ[1]).sum() == 2  # Neighbours are checked.


def test_a_repeated_mode_that_rounding_has_split_still_follows_the_measured_shape():
    M, K = (np.kron(A.toarray(), np.eye(2)) for A in beam(20))
    K[1::2, 1::2] += 3e-7 * M[1::2, 1::2]
    model = sj.Model(M, None, K)
    labels = np.array([(node, dof) for node in range(1, 21) for dof in (1, 2, 4, 5)])
    first, second = model.modes(2).eigenvalues
    assert 0 < abs(second / first - 1) < 1e-9
    notes = sj.pair_modes(model, targets([8.0], mode=[2]), labels).notes
    assert "Mode 2 is one of 2" in notes[0]
    assert "node 20, DOF 5" in notes[0]
    wanted = targets([8.0], shapes=np.array([[0.6], [0.8]]), positions=labels[-4:-2])
    result = sj.embed(*model, **sj.pair_modes(model, wanted, labels).arguments, keep_mass=True)
    inverses, X = la.eigh(M, K + result.dense()[2])
    assert inverses[-1] ** -0.5 == pytest.approx(16 * np.pi)
    assert X[-3, -1] / X[-4, -1] == pytest.approx(0.8 / 0.6)


def test_a_sensor_reads_the_mean_of_the_rows_that_share_its_label():
    """The two faces of a shell, each of which also turns with the section."""
    faces = np.kron(np.eye(8), [[0.5, 0.5], [0.5, -0.5]])
    tilt = np.kron(np.eye(8), [[1, 0], [0.4, 1]]) @ faces
    stiff = np.kron(K, np.diag([1, 1e3]))
    model = sj.Model(tilt.T @ np.kron(M, np.eye(2)) @ tilt, None, tilt.T @ stiff @ tilt)
    labels, wanted = LABELS.repeat(2, axis=0), measured([2, 0])
    pairing = sj.pair_modes(model, wanted, labels)
    assert pairing.mode.tolist() == [3, 1]
    assert np.allclose(pairing.mac[[0, 1], [2, 0]], 1)
    assert np.array_equal(wanted.sensors(labels).toarray(), faces[::2])
    with pytest.raises(sj.SeepError, match="no unknown for the sensor at node 101"):
        wanted.sensors(labels[2:])


@pytest.mark.parametrize("dof", [0, 1])
def test_directions_counted_from_zero_are_recognised(dof):
    labels = np.array([(node, axis) for node in range(101, 109) for axis in (0, 1)])
    model = sj.Model(np.kron(M, np.eye(2)), None, np.kron(K, np.diag([1, 1.3])))
    pairing = sj.pair_modes(model, replace(measured([0]), positions=labels[dof::2]), labels)
    assert pairing.mode.tolist() == [1]
    assert sum("count directions from 0" in note for note in pairing.notes) == 2 - dof


def test_a_scalar_point_does_not_shift_the_directions():
    labels = LABELS.copy()
    labels[0] = 9000, 0
    pairing = pair(measured([2]), labels)
    assert pairing.mode.tolist() == [3]
    assert not any("from 0" in note for note in pairing.notes)


@pytest.mark.parametrize("filler", [0, np.nan])
def test_missing_readings_take_no_part_in_the_mac(filler):
    wanted, missing = measured([0, 3]), np.zeros((8, 2), bool)
    missing[4:, 0] = missing[1, 1] = True
    shapes = np.where(missing, filler, wanted.shapes)
    pairing = pair(replace(wanted, shapes=shapes, missing=missing if filler == 0 else None))
    assert np.allclose(pairing.mac[[0, 1], [0, 3]], 1, atol=1e-3)


def test_a_far_target_is_a_warning_with_its_move():
    assert not pair(targets(HZ[:2] * [1.24, 0.76], mode=[1, 2])).warnings
    pairing = pair(targets(HZ[:3] * [1.9, 16, 0.03], mode=[1, 2, 3]))
    assert [text.split(" by ")[1].split(" %")[0] for text in pairing.warnings] == [
        "+90",
        "+1,500",
        "-97",
    ]
    assert pairing.notes[-3:] == pairing.warnings


@pytest.mark.parametrize("by", ["number", "mac"])
def test_warnings_about_the_modes_reach_the_pairing(monkeypatch, by):
    listed = sj.Model.modes
    monkeypatch.setattr(sj.Model, "modes", lambda *a: replace(listed(*a), warnings=("Look.",)))
    assert pair(measured([0], mode=[1]), by=by).warnings == ("Look.",)


def test_a_target_without_a_shape_needs_its_number():
    wanted = measured([0, 3], mode=[1, 4])
    wanted.shapes[1:, 1] = np.nan
    pairing = pair(wanted)
    assert pairing.mac[0, 0] == pytest.approx(1, abs=1e-3)
    assert np.isnan(pairing.mac[1]).all()
    assert not pairing.warnings
    with pytest.raises(sj.SeepError, match="has no shape to pair it by"):
        pair(wanted, by="mac")
