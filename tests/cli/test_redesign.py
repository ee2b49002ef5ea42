import json
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.linalg as la

from tests.zones import building

COMMAND = "redesign frame.mat --parameters parts.csv --out out --starts 2 -q"
M, K, ZONES = building()


def write_parts(prices=()):
    rows = [f"zone {j},zone{j},-0.4,0.4,210,GPa," for j in range(4)]
    rows = [row + str(price) for row, price in zip(rows, prices or [""] * 4, strict=True)]
    Path("parts.csv").write_text("\n".join(["name,K,lower,upper,nominal,unit,price", *rows]))


@pytest.fixture(autouse=True)
def files(folder):
    zones = {f"zone{j}": zone for j, zone in enumerate(ZONES)}
    scipy.io.savemat("frame.mat", {"M": M, "C": 1e-3 * K, "K": K} | zones)
    write_parts()


def test_the_saved_model_is_clear_of_bands_in_hertz_and_rpm(seep):
    run = seep(f"{COMMAND} --avoid 1.5:1.7 --avoid 150:165rpm --title Frame")
    assert run.code == 0, run.err
    saved = scipy.io.loadmat("out/redesigned.mat")
    hertz = la.eigvalsh(saved["K"], saved["M"]) ** 0.5 / (2 * np.pi)
    assert not (((hertz > 1.5) & (hertz < 1.7)) | ((hertz > 2.5) & (hertz < 2.75))).any()
    np.testing.assert_allclose(saved["C"], 1e-3 * saved["K"])
    summary = json.loads(Path("out/redesign.json").read_text())
    values = np.array([each["value"] for each in summary["parameters"]])
    np.testing.assert_allclose(saved["K"], np.tensordot(1 + values, ZONES, 1))
    assert summary["cost"] == pytest.approx(values @ values)
    assert summary["cost"] > 0
    assert summary["bands"][1]["edges_hz"] == pytest.approx([2.5, 2.75])
    page, value = Path("out/report.html").read_text(), f"{210 * (1 + values[0]):.6g} GPa"
    assert all(value in text and "rpm" in text for text in (run.out, page))
    assert seep(f"{COMMAND} --avoid 1.5:1.7").code == 1  # The output exists.


def test_prices_and_refunds(seep, monkeypatch):
    monkeypatch.setattr("seep_jax._report.redesign_page.render", lambda *_: b"")
    line = f"{COMMAND} --avoid 100:101 --json --force"
    assert "price" in seep(f"{line} --refund").err
    write_parts([1, 2, 3, 4])
    assert json.loads(seep(line).out)["cost"] == 0
    assert json.loads(seep(f"{line} --refund").out)["cost"] == pytest.approx(-4)


def test_without_a_design_the_nearest_is_printed_and_nothing_is_written(seep):
    run = seep(f"{COMMAND} --avoid 0:1")
    assert (run.code, Path("out").exists()) == (3, False)
    assert "upper" in run.out
    summary = json.loads(seep(f"{COMMAND} --avoid 0:1 --json").out)
    assert (summary["clear"], summary["impossible"]) == (False, True)


@pytest.mark.parametrize("band", ["", "--avoid 5", "--avoid 5:4", "--avoid 4:5mm"])
def test_a_bad_band_is_a_mistake_of_usage(seep, band):
    run = seep(f"{COMMAND} {band}")
    assert run.code == 2
    assert "--avoid" in run.err.splitlines()[-1]
