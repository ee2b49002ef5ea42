import numpy as np
import pytest
import pyuff
import scipy.io
import scipy.linalg as la

import seep_jax as sj
from seep_jax._files.targets.write import check, save_modes
from tests.files.writers import refused
from tests.models import chain, eigenvalues, upper

SUFFIXES = ["unv", "csv", "mat", "npz"]
SOLID = np.array([(node, dof) for node in (4, 9) for dof in (1, 2, 3)])
BEAM = np.array([(node, dof) for node in (4, 9, 11) for dof in (3, 5)])
M, _, K = chain(6)
DAMPINGS = {"none": None, "Rayleigh": 0.3 * M + 1e-4 * K, "dashpot": np.diag([0, 0, 0, 0, 0, 3.0])}


def saved(path, M, D, K, labels, count=3):
    notes = save_modes(path, sj.modes(M, D, K, count), labels, False)
    return sj.read_targets(path), notes


@pytest.mark.parametrize("labels", [SOLID, BEAM, None], ids=["solid", "beam", "no labels"])
@pytest.mark.parametrize("damping", DAMPINGS)
@pytest.mark.parametrize("suffix", SUFFIXES)
def test_each_format_is_read_back_as_the_models_modes(tmp_path, suffix, damping, labels):
    D = DAMPINGS[damping]
    targets, _ = saved(tmp_path / f"m.{suffix}", M, D, K, labels)
    D = 0 * M if D is None else D
    exact = upper(eigenvalues(M, D, K))[:3]
    found = sj.from_modal(targets.frequency_hz, np.nan_to_num(targets.damping_ratio))
    np.testing.assert_allclose(found, exact, rtol=1e-5)
    assert targets.mode.tolist() == [1, 2, 3]
    assert not targets.warnings
    assert np.iscomplexobj(targets.shapes) == (damping == "dashpot")
    if labels is not None:
        assert np.array_equal(targets.positions, labels)
    for z, x in zip(exact, targets.shapes.T, strict=True):
        assert la.norm((z * z * M + z * D + K) @ x) < 1e-5 * la.norm(K) * la.norm(x)
        assert x.conj() @ M @ x == pytest.approx(1, rel=2e-5)
    if (suffix, damping) != ("unv", "dashpot"):
        assert targets.modal_mass.tolist() == [1, 1, 1]
    pairing = sj.pair_modes(sj.Model(M, D, K), targets, labels, by="mac")
    assert pairing.mode.tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    ("damping", "labels"), [("Rayleigh", SOLID), ("Rayleigh", BEAM), ("dashpot", SOLID)]
)
def test_pyuff_reads_the_universal_file(tmp_path, damping, labels):
    targets, _ = saved(tmp_path / "m.uff", M, DAMPINGS[damping], K, labels)
    datasets = pyuff.UFF(str(tmp_path / "m.uff")).read_sets()
    exact = upper(eigenvalues(M, DAMPINGS[damping], K))[:3]
    for number, (dataset, z, x) in enumerate(
        zip(datasets, exact, targets.shapes.T, strict=True), 1
    ):
        assert (dataset["type"], dataset["mode_n"]) == (55, number)
        if damping == "dashpot":
            assert dataset["eig"] == pytest.approx(z, rel=1e-5)
        else:
            found = dataset["freq"], dataset["modal_damp_vis"], dataset["modal_m"]
            assert found == pytest.approx((*sj.to_modal(z), 1), rel=1e-5)
        nodes = dataset["node_nums"].tolist()
        assert [dataset[f"r{dof}"][nodes.index(node)] for node, dof in labels] == x.tolist()


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_rigid_motions_are_saved_and_skipped_on_reading(tmp_path, suffix):
    mass, _, stiffness = chain(6, free=True)
    targets, _ = saved(tmp_path / f"m.{suffix}", mass, None, stiffness, SOLID)
    assert targets.mode.tolist() == [2, 3]
    X = la.eigh(stiffness, mass)[1][:, 1:3]
    np.testing.assert_allclose(abs(targets.shapes), abs(X), atol=1e-5)
    if suffix == "mat":
        assert scipy.io.loadmat(tmp_path / "m.mat")["frequency_hz"][0] == 0


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_rows_that_share_a_label_pair_as_the_model_does(tmp_path, suffix):
    labels = np.repeat([(4, 3), (9, 3), (11, 3)], 2, axis=0)
    targets, _ = saved(tmp_path / f"m.{suffix}", M, None, K, labels, 2)
    pairing = sj.pair_modes(sj.Model(M, None, K), targets, labels)
    np.testing.assert_allclose(pairing.mac.diagonal(), 1, rtol=1e-9)


def test_real_roots_and_scalar_points_are_left_out_with_a_note(tmp_path):
    labels = np.array([(1, 1), (2, 1), (3, 0)])
    damping, stiffness = np.diag([5.0, 0, 0]), np.diag([4.0, 100, 400])
    targets, notes = saved(tmp_path / "m.unv", np.eye(3), damping, stiffness, labels)
    assert (targets.mode.tolist(), targets.positions.tolist()) == ([3], [[2, 1]])
    assert len(notes) == 2


def test_refusals_write_nothing(tmp_path):
    with refused("format"):
        saved(tmp_path / "m.txt", M, None, K, None)
    with refused("DOFs"):
        saved(tmp_path / "m.unv", M, None, K, np.c_[1:7, [0] * 6])
    with refused("large"):
        check(tmp_path / "m.csv", False, 20_000)
    assert not list(tmp_path.iterdir())
