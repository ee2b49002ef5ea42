import json
import os
from pathlib import Path

import numpy as np
import pytest

import seep_jax as sj
from seep_jax._cli.job import Job
from tests.models import chain, eigenvalues, upper
from tests.solved import LABELS

UPDATE = "update model.npz --targets targets.csv --out out"


@pytest.fixture
def no_page(monkeypatch):
    monkeypatch.setattr("seep_jax._report.page.render", lambda *_: b"")


def saved_change():
    with np.load("out/update.npz") as saved:
        return saved["L"] @ saved["C"] @ saved["L"].T


def test_the_whole_job(seep):
    run = seep(f"{UPDATE} --export mat --response 104.3 --response 1 --title Chain")
    assert run.code == 0
    assert set(os.listdir("out")) == {"update.npz", "summary.json", "report.html", "update.mat"}
    model = np.array(chain(8, damping=0.5))
    old, new = (upper(eigenvalues(*each)) for each in (model, model + saved_change()))
    assert np.allclose(abs(new[:2]) / (2 * np.pi), [1.7, 3.6], rtol=1e-10)
    assert np.allclose(-new[:2].real / abs(new[:2]), [0.02, -old[1].real / abs(old[1])])
    assert np.allclose(new[2:], old[2:], rtol=1e-10)
    assert np.array_equal(np.load("out/update.npz")["labels"], LABELS)
    assert "achieved             1.7            2" in run.out

    summary = json.loads(Path("out/summary.json").read_text())
    assert summary["inputs"]["command"].startswith(f"seep {UPDATE}")
    page = Path("out/report.html").read_text("utf-8")
    for text in ("<h1>Chain</h1>", "node 104, DOF 3", "node 101, DOF 3", *summary["notes"]):
        assert text in page
    listed = json.loads(seep("modes model.npz --apply out/update.npz --json").out)["modes"]
    assert np.allclose([complex(*mode["eigenvalue"]) for mode in listed], new)


def test_keep_mass_and_keep_damping_change_only_the_stiffness(seep, no_page):
    run = seep(f"{UPDATE} --damping none --keep-mass --keep-damping --json")
    dM, dD, dK = saved_change()
    assert not dM.any()
    assert not dD.any()
    assert json.loads(run.out)["norms"] == {"M": 0, "D": 0, "K": pytest.approx(np.linalg.norm(dK))}


def test_the_gains_in_the_file_move_the_modes(seep, no_page):
    run = seep(f"{UPDATE} --actuators 102.3")
    assert "through 1 actuator" in run.out
    assert "So --family, --constraint and --keep-mass do not apply" in run.err
    with open("out/gains.csv") as file:
        assert next(file) == "row,node,dof,F_102.3,G_102.3\n"
        _, nodes, _, F, G = np.loadtxt(file, delimiter=",").T
    M, D, K = chain(8, damping=0.5)
    force = (nodes == 102)[:, None]
    new = upper(eigenvalues(M, D + force * F, K + force * G))
    assert np.allclose(abs(new[:2]) / (2 * np.pi), [1.7, 3.6], rtol=1e-9)


def test_a_warning_is_marked_and_is_the_one_in_the_summary(seep, no_page):
    Path("targets.csv").write_text("mode,frequency_hz,damping_ratio\n1,1.7,-0.02\n2,3.6,\n")
    run = seep(f"{UPDATE} --json")
    shown = [line[9:] for line in run.err.splitlines() if line.startswith("warning: ")]
    assert shown == json.loads(run.out)["warnings"]
    assert "unstable" in shown[0]


def test_the_options_reach_embed(seep, monkeypatch):
    def spy(*_, **arguments):
        seen.update(arguments)
        raise KeyboardInterrupt

    seen = {}
    monkeypatch.setattr("seep_jax._embed.embed.embed", spy)
    options = "--structure Gyroscopic --family full --weights 4,2,1 --starts 3 --max-steps 7"
    seep(f"{UPDATE} {options} --margin 0.25 --metric energy")
    assert (seen["metric"], seen["actuators"]) == ("energy", None)
    names = ("structure", "family", "weights", "starts", "max_steps", "margin", "constraint")
    expected = ["gyroscopic", "full", [4, 2, 1], 3, 7, 0.25, "definite"]
    assert [seen[name] for name in names] == expected
    seep(f"{UPDATE} --constraint none")
    assert seen["constraint"] is None
    assert not os.path.exists("out")


@pytest.mark.parametrize(
    ("options", "code", "advice"),
    [
        ("--keep-mass", 1, "--keep-mass needs real mode shapes"),
        ("--structure gyroscopic", 1, "leave --structure out"),
        ("--pair mac", 1, "no mode shapes"),
        ("--response 104.1", 1, "no unknown 104.1"),
        ("--actuators 101.3,109.3", 1, "Give --actuators NODE.DOF"),
        ("--actuators 101.3 --actuators 1", 1, "node 101, DOF 3 twice"),
        ("--response 9", 1, "from 1 to 8"),
        ("--damping none --keep-mass --keep-damping --margin 0.999", 3, "--family full"),
    ],
)
def test_a_refusal_names_a_flag_and_writes_nothing(seep, options, code, advice):
    run = seep(f"{UPDATE} {options}")
    assert (run.code, run.out) == (code, "")
    assert advice in run.err
    assert sorted(os.listdir()) == ["model.npz", "targets.csv"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("", "already holds report.html"),
        ("--out model.npz/out --force", "not a folder"),
        ("--force --stiffness 2*out/report.html:K", "replace the input"),
    ],
)
def test_the_output_is_checked_before_anything_is_read(seep, monkeypatch, options, cause):
    monkeypatch.delattr(Job, "read")
    os.mkdir("out")
    Path("out/report.html").write_text("earlier")
    run = seep(f"{UPDATE} {options}")
    assert run.code == 1
    assert cause in run.err
    assert [file.read_text() for file in Path("out").iterdir()] == ["earlier"]


def test_force_leaves_no_export_of_an_earlier_run(seep, no_page):
    assert seep(f"{UPDATE} --export mtx --dense").code == 0
    assert os.path.exists("out/update_dK.mtx")
    Path("out/mine.txt").touch()
    assert seep(f"{UPDATE} --force").code == 0
    assert set(os.listdir("out")) == {"update.npz", "summary.json", "report.html", "mine.txt"}


def test_warnings_and_the_mac_with_the_test_reach_every_output(seep):
    Path("far.csv").write_text(
        "mode,frequency_hz,101 z,104 z,108 z\n1,3.2,0.2,0.7,1\n2,3.6,,,\n",
    )
    run = seep("update model.npz --targets far.csv --out out")
    summary = json.loads(Path("out/summary.json").read_text())
    warning = summary["warnings"][0]
    assert warning.startswith("Mode 1 would move by +")
    assert f"warning: {warning}" in run.err
    page = Path("out/report.html").read_text("utf-8")
    assert page.index(warning) < page.index("Moved 2 modes")
    first, second = (mode["measured_mac"] for mode in summary["modes"])
    assert second is None
    assert "with test" in run.out
    assert f"{first['before']:.4f}" in run.out


def test_several_files_of_targets_are_joined_and_a_column_can_be_named(seep):
    for mode, hertz in ((1, 1.7), (2, 3.6)):
        Path(f"{mode}.csv").write_text(f"mode,a,b\n{mode},9,{hertz}\n")
    line = "update model.npz --targets 1.csv --targets 2.csv --out out --json"
    run = seep(f"{line} --column frequency=b --frequency-unit hz")
    achieved = [mode["achieved"]["frequency_hz"] for mode in json.loads(run.out)["modes"]]
    assert achieved == pytest.approx([1.7, 3.6])


def test_a_passive_update_keeps_the_damping_semidefinite(seep):
    run = seep("update model.npz --targets targets.csv --out out --constraint passive --json")
    assert json.loads(run.out)["constraint"] == "passive"
    D = np.load("model.npz")["C"] + sj.load_update("out/update.npz").dense()[1]
    assert np.linalg.eigvalsh(D).min() > -1e-10
