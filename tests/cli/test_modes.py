import json
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.linalg as la

from seep_jax import read_targets
from tests.models import chain, eigenvalues, upper

DEMO = Path(__file__).parents[2] / "examples" / "demo"


def test_json_stands_alone_on_standard_output(seep):
    run = seep("modes model.npz --count 3 --json")
    listed = json.loads(run.out)["modes"]
    expected = upper(eigenvalues(*chain(8, damping=0.5)))[:3]
    assert [list(mode) for mode in listed] == [
        ["mode", "frequency_hz", "damping_ratio", "eigenvalue", "mass_share"]
    ] * 3
    assert [mode["mode"] for mode in listed] == [1, 2, 3]
    assert np.allclose([complex(*mode["eigenvalue"]) for mode in listed], expected)
    assert np.allclose([mode["frequency_hz"] for mode in listed], abs(expected) / (2 * np.pi))
    assert np.allclose([mode["damping_ratio"] for mode in listed], -expected.real / abs(expected))
    assert "note: The damping matrix is model.npz:C." in run.err


def test_a_quiet_table_keeps_the_notes(seep):
    run = seep("modes model.npz --damping none -q")
    assert [line.split()[0] for line in run.out.splitlines()] == ["mode", *"12345678", "sum"]
    assert all(line.startswith("note: ") for line in run.err.splitlines())
    assert "only 8 modes" in run.err


def test_supports_are_noted_once_and_can_be_kept(seep):
    M, _, K = chain(8)
    np.savez("held.npz", M=la.block_diag(M, 1, 1), K=la.block_diag(K, 1, 1))
    found, kept = (seep(f"modes held.npz --count 1 {flag}") for flag in ("", "--keep-supports"))
    lowest = la.eigvalsh(K, M)[0] ** 0.5
    assert float(found.out.split()[-3]) == pytest.approx(lowest / (2 * np.pi))
    assert found.err.count("pass --keep-supports") == 1
    assert float(kept.out.split()[-3]) == pytest.approx(1 / (2 * np.pi))


def test_the_number_of_rigid_motions_can_be_given(seep):
    M, _, K = chain(8, free=True)
    np.savez("free.npz", M=M, K=K + 1e-7 * M)
    none, one, two = (seep(f"modes free.npz --count 2 --json --rigid {n}") for n in range(3))
    assert json.loads(none.out)["modes"][0]["frequency_hz"] > 0
    assert json.loads(one.out)["modes"][0]["frequency_hz"] == 0
    assert two.code == 1
    assert "--rigid 2, but" in two.err


def test_a_missing_file_is_one_line(seep):
    run = seep("modes absent.mat -q")
    assert (run.code, run.out) == (1, "")
    assert run.err.startswith("seep: error: Cannot read absent.mat")
    assert run.err.count("\n") == 1


def test_the_demo_model_is_what_its_script_makes(python):
    assert python(str(DEMO / "make_model.py")).returncode == 0
    for name in ("mass.mtx", "damping.mtx", "stiffness.mtx"):
        made, bundled = (scipy.io.mmread(path).toarray() for path in (name, DEMO / name))
        assert np.allclose(made, bundled, rtol=1e-13)


def test_each_modes_share_of_the_mass_and_all_modes_up_to_a_frequency(seep):
    M, _, K = chain(8)
    labels = np.array([(node, dof) for node in range(1, 5) for dof in (1, 3)])
    np.savez("frame.npz", M=M, K=K, labels=labels)
    squares, X = la.eigh(K, M)
    limit = squares[2:4].mean() ** 0.5 / (2 * np.pi)
    listed = json.loads(seep(f"modes frame.npz --up-to {limit} --json").out)["modes"]
    for axis, dof in ("x", 1), ("z", 3):
        motion = labels[:, 1] == dof
        shares = (motion @ M @ X[:, :3]) ** 2 / (motion @ M @ motion)
        assert [mode["mass_share"][axis] for mode in listed] == pytest.approx(shares)
    assert seep("modes frame.npz").out.split()[-3:] == ["sum", "100.00", "100.00"]
    assert json.loads(seep("modes frame.npz --up-to 0.001 --json").out) == {"modes": []}
    assert seep("modes frame.npz --up-to 5 --count 2").code == 2


def test_saving_replaces_nothing_unasked_and_never_the_model(seep):
    assert seep("modes model.npz --count 2 --save out/m.csv").code == 0
    assert "--force" in seep("modes model.npz --count 3 --save out/m.csv").err
    assert seep("modes model.npz --count 3 --save out/m.csv --force").code == 0
    assert read_targets("out/m.csv").mode.tolist() == [1, 2, 3]
    assert "input" in seep("modes model.npz --save model.npz --force").err
