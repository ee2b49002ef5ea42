import json
import os
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg as la

import seep_jax as sj
from seep_jax._cli.job import Job
from tests.zones import SENSORS, TRUE, building, measure, spring, stiffnesses

COMMAND = "calibrate tower.npz --targets test.csv --parameters zones.csv --out out -q"
M, K, ZONES = building()


@pytest.fixture
def hertz():
    """The frequencies of a test that numbers its modes as it found them, having missed one."""
    hertz, shapes, _ = measure(M, K, stiffnesses(ZONES), columns=(0, 1, 2, 4), noise=0.1)
    labels = np.column_stack([np.arange(12) + 100, np.ones(12, int)])
    np.savez("tower.npz", M=M, K=K, labels=labels, **{f"z{j}": A for j, A in enumerate(ZONES)})
    heading = ",".join(["mode,frequency_hz", *(f"shape {100 + row}.1" for row in SENSORS)])
    np.savetxt("test.csv", np.c_[1:5, hertz, shapes.T], delimiter=",", header=heading)
    lines = "".join(f"<b>${j}$,z{j},-0.5,0.5\n" for j in range(4))
    Path("zones.csv").write_text(f"name,stiffness,lower,upper\n{lines}")
    return hertz


def test_exact_writes_a_model_and_an_update_that_together_meet_the_test(seep, hertz):
    done = seep(f"{COMMAND} --exact --json")
    assert done.code == 0, done.err
    assert "otherwise than the targets' numbers" in done.err
    summary = json.loads(done.out)
    assert summary.pop("update") == json.loads(Path("out/summary.json").read_text())
    assert summary == json.loads(Path("out/calibration.json").read_text())
    assert summary["fitted"]["mode"] == [1, 2, 3, 5]
    np.testing.assert_allclose([each["value"] for each in summary["parameters"]], TRUE, atol=0.02)

    file, (dM, _, dK) = (
        sj.read_model("out/calibrated.mat"),
        sj.load_update("out/update.npz").dense(),
    )
    squares = 1 / la.eigvalsh(file.M + dM, file.K + dK)[::-1][[0, 1, 2, 4]]
    np.testing.assert_allclose(np.sqrt(squares) / (2 * np.pi), hertz, rtol=1e-10)
    page = Path("out/report.html").read_text("utf-8")
    assert page.count("<img") == 7
    assert "&lt;b&gt;$0$" in page
    assert 'href="update.html"' in page
    assert Path("out/update.html").exists()


def test_a_failed_closing_update_does_not_lose_the_fit(seep, hertz, monkeypatch):
    def fail(job, pairing):
        raise sj.InfeasibleError(f"Modes {pairing.mode.tolist()} stay.")

    monkeypatch.setattr(Job, "embed", fail)
    # A dashpot behind a soft spring adds a real root below all modes, which shifts their numbers.
    saved = dict(np.load("tower.npz"))
    grown = {name: np.pad(A, (0, 1)) for name, A in saved.items() if name != "labels"}
    grown["K"] += spring(11, 12, 13) / 1e3
    labels = np.vstack([saved["labels"], [200, 1]])
    np.savez("tower.npz", **grown, C=np.diag(1.0 * (np.arange(13) == 12)), labels=labels)
    done = seep(f"{COMMAND} --exact")
    assert done.code == 3
    assert "The fit was written, but the closing update failed. Modes [2, 3, 4, 6]" in done.err
    assert "MAC after" in done.out
    assert sorted(os.listdir("out")) == ["calibrated.mat", "calibration.json", "report.html"]


def test_no_mode_is_moved_onto_noise_and_an_export_begins_with_the_fit(seep, hertz):
    header = Path("test.csv").read_text().splitlines()[0]
    table = np.loadtxt("test.csv", delimiter=",")
    table[3, 2:] = [1, -1, -1, 1, 1]
    np.savetxt("test.csv", table, delimiter=",", header=header[2:])
    refused = seep(f"{COMMAND} --exact")
    assert refused.code
    assert "so no mode was moved there. Give --min-mac 0.7" in refused.err
    assert "cannot explain the test" in refused.out
    page = Path("out/report.html").read_text("utf-8")
    assert page.index('class="warning"') < page.index('class="cards"')

    done = seep(f"{COMMAND} --exact --keep-mass --min-mac 0.95 --export dmig --force")
    assert done.code == 0, done.err
    np.testing.assert_allclose(abs(sj.load_update("out/update.npz").aim), 2 * np.pi * hertz[:3])
    fitted = json.loads(Path("out/calibration.json").read_text())["fitted"]
    assert (fitted["mode"][3], fitted["frequency_hz"][3]) == (0, None)
    change = f"{100 * fitted['values'][0]:+.10g} %"
    assert change in done.out
    assert change in "".join(Path("out/update_dmig.bdf").read_text().splitlines()[:4])


def test_a_table_states_errors_and_leaves_readings_out(seep):
    hertz, shapes, _ = measure(M, K, stiffnesses(ZONES))
    hertz[3], shapes[1], shapes[3, 0], shapes[:, 2] = 1.01 * hertz[3], 0.3, np.nan, np.nan
    np.savez("tower.npz", M=M, K=K, **{f"z{j}": A for j, A in enumerate(ZONES)})
    Path("zones.csv").write_text("name,K\n" + "".join(f"z{j},z{j}\n" for j in range(4)))
    names = ["frequency_hz,frequency_error,error 4.1", *(f"shape {row + 1}.1" for row in SENSORS)]
    table = np.c_[hertz, [1e-4, 1e-4, 1e-4, 0.9], np.full(4, 1e3), shapes.T]
    np.savetxt("test.csv", table, delimiter=",", header=",".join(names))
    done = seep(f"{COMMAND} --json")
    assert done.code == 0, done.err
    summary = json.loads(done.out)
    np.testing.assert_allclose(summary["fitted"]["values"], TRUE, atol=1e-4)
    assert summary["fitted"]["mac"][2] is None
    assert summary["explained"]


def test_mistakes_leave_nothing_behind(seep, hertz):
    assert "needs --exact" in seep(f"{COMMAND} --export mat").err
    Path("zones.csv").write_text("name,stiffness,lower,upper\nbase,z0,-2,1\n")
    done = seep(COMMAND)
    assert done.code == 1
    assert "'base' at its bound -2 makes the stiffness" in done.err
    assert not Path("out").exists()


def test_further_tests_are_named_with_what_was_added(seep, hertz):
    heading = Path("test.csv").read_text().splitlines()[0].removeprefix("# mode,")
    for name, model in (("loaded", (M + spring(9) / 200, K)), ("propped", (M, K + ZONES[2]))):
        found, shapes, _ = measure(*model, stiffnesses(ZONES), noise=0.1)
        np.savetxt(f"{name}.csv", np.c_[found, shapes.T], delimiter=",", header=heading)
    further = "--configuration loaded.csv mass=5@109.1 --configuration propped.csv stiffness=z2"
    done = seep(f"{COMMAND} {further} name=prop --json")
    assert done.code == 0, done.err
    summary = json.loads(done.out)
    assert summary["explained"]
    np.testing.assert_allclose(summary["fitted"]["values"], TRUE, atol=0.02)
    loaded, propped = summary["configurations"]
    assert (loaded["name"], propped["name"]) == ("loaded.csv", "prop")
    np.testing.assert_allclose(propped["fitted"]["frequency_hz"], found, 0.003)
    assert "Test and model: prop" in Path("out/report.html").read_text("utf-8")
    for wrong in ("loaded.csv mass=5@7.1", "loaded.csv weight=5", "lost.csv"):
        assert "--configuration" in seep(f"{COMMAND} --force --configuration {wrong}").err


def test_rayleigh_damping_follows_the_fit_so_that_the_mass_can_be_kept(seep, hertz):
    np.savez("tower.npz", **np.load("tower.npz"), C=0.1 * M + 1e-3 * K)
    done = seep(f"{COMMAND} --exact --keep-mass")
    assert done.code == 0, done.err
    file = sj.read_model("out/calibrated.mat")
    np.testing.assert_allclose(file.D, 0.1 * file.M + 1e-3 * file.K, atol=1e-12)


def test_the_closing_update_can_match_the_shapes(seep, hertz):
    assert "needs --exact" in seep(f"{COMMAND} --match-shapes").err
    done = seep(f"{COMMAND} --exact --match-shapes")
    assert done.code == 0, done.err
    file, (dM, _, dK) = (
        sj.read_model("out/calibrated.mat"),
        sj.load_update("out/update.npz").dense(),
    )
    squares = la.eigvalsh(file.K + dK, file.M + dM)[[0, 1, 2, 4]]
    np.testing.assert_allclose(np.sqrt(squares) / (2 * np.pi), hertz, rtol=1e-9)


def test_a_fitted_free_model_keeps_its_rigid_motion_in_its_file(seep, hertz):
    """The fit fills the last digits of K, but its rigid motion is still only rounding."""
    links = [np.sqrt(2 + i) * spring(i, i + 1) for i in range(11)]
    zones = [sum(links[first : first + 3]) for first in range(0, 12, 3)]
    rounded = np.vectorize(lambda entry: float(f"{entry:.6e}"))
    hertz, shapes, _ = measure(M, sum(zones), stiffnesses(zones), columns=(1, 2, 3, 4))
    matrices = {"K": sum(zones)} | {f"z{j}": zone for j, zone in enumerate(zones)}
    labels = np.load("tower.npz")["labels"]
    np.savez("tower.npz", M=M, labels=labels, **{name: rounded(A) for name, A in matrices.items()})
    heading = Path("test.csv").read_text().splitlines()[0].removeprefix("# mode,")
    np.savetxt("test.csv", np.c_[hertz, shapes.T], delimiter=",", header=heading)
    assert seep(COMMAND).code == 0
    file = sj.read_model("out/calibrated.mat")
    found = sj.modes(file.M, None, file.K, 3)
    assert found.frequency_hz[0] == 0
    assert not found.warnings
