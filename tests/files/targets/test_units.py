"""One cantilever, tested in one system of units and modelled in another."""

import numpy as np
import pytest
import scipy.linalg as la

import seep_jax as sj
from tests.files.universal import closed, dataset, reals
from tests.files.writers import put, refused

# A metre and a newton in each system.
SYSTEMS = {"m,N": (1, 1), "mm,N": (1e3, 1), "mm,mN": (1e3, 1e3), "in,lbf": (39.370079, 0.22480894)}
LABELS = [(node, dof) for node in (1, 2, 3) for dof in (3, 5)]


def beam(system):
    metre, newton = SYSTEMS[system]
    length, rigidity, density = 0.4 * metre, 900 * newton * metre**2, 2 * newton / metre**2
    scale = np.outer(*[[1, length, 1, length]] * 2)
    k = np.array([[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]])
    m = np.array([[156, 22, 54, -13], [22, 4, 13, -3], [54, 13, 156, -22], [-13, -3, -22, 4]])
    M, K = np.zeros((2, 8, 8))
    for at in (slice(0, 4), slice(2, 6), slice(4, 8)):
        M[at, at] += density * length / 420 * m * scale
        K[at, at] += rigidity / length**3 * k * scale
    return M[2:, 2:], K[2:, 2:]


def universal_file(folder, system):
    M, K = beam(system)
    squares, X = la.eigh(K, M, subset_by_index=[0, 1])
    text = closed(164, ["         9Units (100 %)", *reals([*SYSTEMS[system], 1, 0], 3, "25.16E")])
    for number, (square, shape) in enumerate(zip(squares, 3 * X.T, strict=True), 1):
        motion = np.zeros((3, 6))
        motion[:, [2, 4]] = shape.reshape(3, 2)
        text += dataset(number, [square**0.5 / (2 * np.pi), 9, 0, 0], motion, (1, 2, 3))
    return put(folder, "t.unv", text)


@pytest.mark.parametrize("model", SYSTEMS)
@pytest.mark.parametrize("test", SYSTEMS)
def test_shapes_and_modal_masses_are_brought_to_the_models_units(tmp_path, test, model):
    targets = sj.read_targets(universal_file(tmp_path, test), model_units=model)
    M, K = beam(model)
    X = la.eigh(K, M, subset_by_index=[0, 1])[1]
    np.testing.assert_allclose(abs(targets.shapes) / targets.modal_mass**0.5, abs(X), rtol=1e-5)
    assert not targets.warnings


@pytest.mark.parametrize("model", ["m,N", "mm,N"])
def test_without_the_models_units_the_translations_pair_the_modes(tmp_path, model):
    targets = sj.read_targets(universal_file(tmp_path, "mm,N"))
    assert "model_units" in targets.warnings[0]
    assert targets.modal_mass is None
    M, K = beam(model)
    pairing = sj.pair_modes(sj.Model(M, None, K), targets, LABELS, by="mac")
    np.testing.assert_allclose(pairing.mac.diagonal(), 1, rtol=1e-9)


def test_a_file_in_si_is_taken_to_match(tmp_path):
    targets = sj.read_targets(universal_file(tmp_path, "m,N"))
    assert targets.modal_mass.tolist() == [9, 9]
    assert not targets.missing.any()
    assert not targets.warnings


def test_a_table_states_its_units_in_its_headings(tmp_path):
    text = "f [Hz],Modal mass [t],1 z [mm],1 ry [rad],error 1 ry\n2.4,2,3,0.004,0.001\n"
    targets = sj.read_targets(put(tmp_path, "t.csv", text), model_units="m N")
    assert targets.shapes.ravel() == pytest.approx([3, 4])
    assert targets.modal_mass == pytest.approx([2000])
    assert targets.shape_error[1] == pytest.approx([1 / 5])


@pytest.mark.parametrize("units", ["mm", "SI", "mm,m", "mm,N,kg"])
def test_the_models_units_are_a_length_and_a_force(tmp_path, units):
    with refused("force"):
        sj.read_targets(universal_file(tmp_path, "m,N"), model_units=units)
