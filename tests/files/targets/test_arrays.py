import numpy as np
import pytest
import scipy.io

import seep_jax as sj
from tests.files.writers import K, M, refused

HZ, ZETA = np.array([2.4, 5.1]), np.array([0.02, 0.01])
SHAPES = np.array([[0.3, 0.7j], [0.6, np.nan], [1, -1]])
POSITIONS = np.array([[7, 3], [8, -3], [9, 3]])


def save(path, **arrays):
    scipy.io.savemat(path, arrays) if path.suffix == ".mat" else np.savez(path, **arrays)
    return path


@pytest.mark.parametrize("name", ["t.mat", "t.npz"])
@pytest.mark.parametrize(
    ("arrays", "options"),
    [
        ({"frequency_hz": HZ, "damping_ratio": ZETA, "shapes": SHAPES}, {}),
        ({"Fn": HZ[:, None], "Xi": ZETA, "Phi": SHAPES, "fs": 256}, {"frequency_unit": "hz"}),
        ({"wn": 2 * np.pi * HZ, "damping_pct": 100 * ZETA, "mode_shapes": SHAPES.T, "K": K}, {}),
    ],
)
def test_arrays_take_the_names_of_tables(tmp_path, name, arrays, options):
    path = save(tmp_path / name, **arrays, mode=[1, 3], sensors=POSITIONS)
    targets = sj.read_targets(path, **options)
    assert targets.mode.tolist() == [1, 3]
    np.testing.assert_allclose([targets.frequency_hz, targets.damping_ratio], [HZ, ZETA], 1e-14)
    np.testing.assert_array_equal(targets.shapes, SHAPES * [[1], [-1], [1]])
    assert np.array_equal(targets.positions, abs(POSITIONS))
    assert np.array_equal(targets.missing, np.isnan(SHAPES))


def test_other_names_and_structs_are_chosen_after_a_colon(tmp_path):
    runs = {"before": {"f_hz": HZ, "zeta": ZETA}, "after": {"f_hz": 0.9 * HZ}}
    path = save(tmp_path / "t.mat", **runs, peaks=2 * HZ)
    with refused("'before.f_hz' and 'after.f_hz' could both be the frequency"):
        sj.read_targets(path)
    assert np.array_equal(sj.read_targets(f"{path}:before").damping_ratio, ZETA)
    assert np.isnan(sj.read_targets(f"{path}:after").damping_ratio).all()
    assert np.isnan(sj.read_targets(f"{path}:after.f_hz").damping_ratio).all()
    assert np.array_equal(
        sj.read_targets(f"{path}:peaks", frequency_unit="hz").frequency_hz, 2 * HZ
    )
    with refused("no vector called during. It holds peaks"):
        sj.read_targets(f"{path}:during")


def test_shapes_without_sensors_lie_on_all_rows_of_the_model(tmp_path):
    model = sj.Model(M, None, K)
    modes = model.modes(3)
    path = save(tmp_path / "t.npz", f_hz=modes.frequency_hz[[2, 0]], phi=modes.shapes[:, [2, 0]])
    assert sj.pair_modes(model, sj.read_targets(path)).mode.tolist() == [3, 1]
    with refused("array `positions`"):
        sj.pair_modes(sj.Model(M[:2, :2], None, K[:2, :2]), sj.read_targets(path))


@pytest.mark.parametrize(
    ("arrays", "cause"),
    [
        ({"M": M, "K": K}, "no vector called frequency_hz.* holds M, K.*:NAME"),
        ({"freq": HZ}, "entry 1: '2.4' under 'freq' has no unit"),
        ({"f_hz": 1j * HZ}, "imaginary"),
        ({"f_hz": HZ, "zeta": 100 * ZETA}, "percent"),
        ({"f_hz": HZ, "phi": SHAPES, "psi": SHAPES}, "could both be the measured shapes"),
        ({"f_hz": np.array(["a", "b"])}, "array of numbers"),
    ],
)
def test_refusals(tmp_path, arrays, cause):
    with refused(cause):
        sj.read_targets(save(tmp_path / "t.npz", **arrays))


@pytest.mark.parametrize(
    "arrays",
    [
        {"freq": np.linspace(0, 10, 50), "Fn": HZ},
        {"freq": np.geomspace(1, 10, 50, dtype="f4"), "Fn": HZ},
        {"freq": np.arange(9) ** 2, "Fn": HZ, "Xi": ZETA},
        {"f_model": np.arange(9) ** 2, "f_test": HZ},
        {"f0": 50, "fs_hz": 256, "freq": HZ, "mode_names": ["a", "b"]},
    ],
)
def test_the_modes_are_told_from_an_axis_a_setting_and_the_model(tmp_path, arrays):
    targets = sj.read_targets(save(tmp_path / "t.npz", **arrays), frequency_unit="hz")
    assert np.array_equal(targets.frequency_hz, HZ)


@pytest.mark.parametrize(("axis", "modes"), [(np.arange(9) ** 2, HZ), (np.arange(9), HZ[:1])])
def test_vectors_of_frequencies_that_nothing_tells_apart_are_refused(tmp_path, axis, modes):
    with refused("columns="):
        sj.read_targets(save(tmp_path / "t.npz", freq=axis, Fn=modes), frequency_unit="hz")


@pytest.mark.parametrize(
    "lost", [{"Phi": np.ones((3, 4, 2))}, {"Phi_merged": SHAPES}, {"Xi": [0.1, 0.2, 0.3]}]
)
def test_shapes_or_damping_that_do_not_fit_get_a_warning(tmp_path, lost):
    targets = sj.read_targets(save(tmp_path / "t.npz", f_hz=HZ, **lost))
    assert next(iter(lost)) in targets.warnings[0]


def test_named_sensors_and_modal_masses(tmp_path):
    path = save(tmp_path / "t.npz", f_hz=HZ, phi=SHAPES, sensors=[*"abc"], modal_mass=[2, 3])
    targets = sj.read_targets(path)
    assert (targets.names, targets.modal_mass.tolist()) == (("a", "b", "c"), [2, 3])
