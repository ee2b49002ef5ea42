"""`seep update` with measured shapes: named sensors, and `--match-shapes`."""

import json
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg as la

import seep_jax as sj
from tests.models import chain, dense
from tests.solved import LABELS

UPDATE = "update bar.npz --targets test.csv --out out -q"
MATCH = f"{UPDATE} --sensors map.csv --nodes bar.inp --match-shapes"
M, K = dense(chain(8)[0]), dense(chain(8)[2])
SQUARES, SHAPES = la.eigh(K, M * np.linspace(0.8, 1.3, 8), subset_by_index=[0, 1])


@pytest.fixture(autouse=True)
def bar(folder):
    """A test with eight sensors in reverse order, which point down, and with modal masses of 9."""
    np.savez("bar.npz", M=M, K=K, labels=LABELS)
    Path("bar.inp").write_text("*NODE\n" + "".join(f"{101 + j},{j}\n" for j in range(8)))
    rows = "".join(f"测点{j},{7.01 - j},{'-z' if j % 2 else 'z'}\n" for j in range(8))
    Path("map.csv").write_text(f"sensor,x,direction\n{rows}", "utf-8")
    heading = ",".join(["frequency_hz,modal_mass", *(f"shape 测点{j}" for j in range(8))])
    table = np.c_[SQUARES**0.5 / (2 * np.pi), [9, 9], 3 * SHAPES[::-1].T * ([1, -1] * 4)]
    np.savetxt("test.csv", table, delimiter=",", header=heading, encoding="utf-8")


def test_the_updated_model_has_the_shapes_and_modal_masses_of_named_sensors(seep):
    run = seep(f"{MATCH} --shape-error 0 --json")
    assert run.code == 0, run.err
    dM, _, dK = sj.load_update("out/update.npz").dense()
    squares, shapes = la.eigh(K + dK, M + dM, subset_by_index=[0, 1])
    np.testing.assert_allclose(squares, SQUARES)
    np.testing.assert_allclose(abs(shapes), abs(SHAPES), 1e-6)

    summary = json.loads(run.out)
    assert summary["sensors"][1] == pytest.approx(
        {"name": "测点1", "node": 107, "dof": 3, "distance": 0.01}
    )
    old = la.eigh(K, M, subset_by_index=[0, 1])[1]
    cosines = abs(SHAPES.T @ M @ old) / np.diag(SHAPES.T @ M @ SHAPES)[:, None] ** 0.5
    tables = summary["correlation"]["cross_orthogonality"]
    np.testing.assert_allclose([tables["before"], tables["after"]], [cosines, np.eye(2)], atol=1e-6)
    page = Path("out/report.html").read_text("utf-8")
    for part in ("Cross-orthogonality after", "Measured shapes over", "测点7"):
        assert part in page


def test_keeping_the_mass_sets_the_modal_masses_aside(seep):
    run = seep(f"{MATCH} --keep-mass")
    assert "modal masses" in run.err
    assert not sj.load_update("out/update.npz").dense()[0].any()


@pytest.mark.parametrize(
    ("line", "word"),
    [
        (f"{UPDATE} --match-shapes", "--sensors"),
        (f"{UPDATE} --sensors map.csv", "--nodes"),
        ("update bar.npz --targets targets.csv --out out --match-shapes", "no shapes"),
    ],
)
def test_what_is_lacking_is_named_before_any_mode_is_computed(seep, line, word):
    run = seep(line)
    assert (run.code, "Finding" in run.err) == (1, False)
    assert word in run.err
