"""CalculiX itself exports a model, and finds the updated frequencies."""

import itertools
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

import seep_jax as sj
from seep_jax import export_update
from seep_jax._cli import main

pytestmark = pytest.mark.skipif(
    not shutil.which("ccx"), reason="CalculiX is not installed; on Debian it is calculix-ccx"
)
INCLUDE = "*INCLUDE, INPUT=update_calculix.inp\n"
CLAMPED = "*BOUNDARY\nROOT, 1, 3\n"
# A node of its own that the tip follows rigidly. CalculiX adds another for its rotations.
COUPLED = (
    "*NODE\n90, 480., 15., 10.\n*SURFACE, NAME=END\n29, S4\n30, S4\n31, S4\n32, S4\n"
    "*COUPLING, REF NODE=90, SURFACE=END, CONSTRAINT NAME=TIE\n*KINEMATIC\n1, 3\n"
)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SEEP_CACHE_DIR", "")


def bar(kind="C3D8", first=1):
    """A steel bar of 8×2×2 bricks. Its root has the highest numbers, which no label shows."""
    number = first + np.arange(81)[::-1].reshape(9, 3, 3)
    lines = [
        "*NODE",
        *(f"{number[p]}, {60 * p[0]}, {15 * p[1]}, {10 * p[2]}" for p in np.ndindex(9, 3, 3)),
    ]
    lines.append(f"*ELEMENT, TYPE={kind}, ELSET=BAR")
    for element, (i, j, k) in enumerate(np.ndindex(8, 2, 2), start=first):
        corners = itertools.product((0, 1), ((0, 0), (1, 0), (1, 1), (0, 1)))
        nodes = (number[i + a, j + b, k + c] for c, (a, b) in corners)
        lines.append(", ".join(map(str, [element, *nodes])))
    lines += ["*NSET, NSET=ROOT", *map(str, number[0].ravel())]
    lines += ["*NSET, NSET=TIP", *map(str, number[-1].ravel())]
    lines += ["*MATERIAL, NAME=STEEL", "*ELASTIC", "210000., 0.3", "*DENSITY", "7.85e-9"]
    return "\n".join([*lines, "*SOLID SECTION, ELSET=BAR, MATERIAL=STEEL\n"])


def ccx(name, model, step):
    """Run one step, and return the lines of the results."""
    Path(f"{name}.inp").write_text(f"{model}*STEP\n{step}*END STEP\n")
    run = subprocess.run(["ccx", name], capture_output=True, text=True, check=True)
    assert "ERROR" not in run.stdout
    return [
        line.split() for line in Path(f"{name}.dat").read_text().split("P A R T")[0].split("\n")
    ]


def frequencies(model, count, step=""):
    rows = ccx("modes", model, f"*FREQUENCY\n{count}\n{step}")
    return np.array([float(row[3]) for row in rows if len(row) == 5 and row[0].isdigit()])


def moved(model, modes, count, **options):
    """The result, its labels and the frequencies that CalculiX should find."""
    expected = frequencies(model, count)
    expected[np.array(modes) - 1] *= [0.93, 1.05]
    ccx("job", model, "*FREQUENCY, SOLVER=MATRIXSTORAGE\n1\n")
    file = sj.read_model(mass="job.mas", stiffness="job.sti")
    aim = sj.from_modal(expected[np.array(modes) - 1], 0)
    return sj.embed(file.M, None, file.K, modes, aim, by="mode", **options), file.labels, expected


@pytest.mark.parametrize(
    ("model", "modes", "options"),
    [
        pytest.param(bar() + CLAMPED, [1, 2], {}, id="mass added and removed"),
        pytest.param(bar(first=70_001), [7, 8], {}, id="free"),
        pytest.param(bar() + CLAMPED + "*RIGID BODY, NSET=TIP\n", [1, 2], {}, id="rigid tip"),
        pytest.param(bar("C3D8I") + CLAMPED, [1, 2], {"keep_mass": True}, id="inner nodes"),
        pytest.param(
            bar("C3D8I") + CLAMPED + COUPLED, [1, 2], {"keep_mass": True}, id="inner and coupled"
        ),
    ],
)
def test_calculix_finds_the_aims_and_many_other_modes(model, modes, options):
    # With an indefinite mass, a search for this many modes finds some that do not exist.
    result, labels, expected = moved(model, modes, 36, **options)
    done = export_update(".", result, "calculix", labels=labels, deck="job.inp")
    if "C3D8I" in model:
        assert "condensed" in done.notes[0]
    else:
        assert done.errors.max() < 1e-8
        assert not done.notes
    found = frequencies(model + INCLUDE, 36)
    assert np.allclose(found, expected, rtol=2e-6, atol=0.05 * (expected < 1))


def test_the_errors_of_condensing_inner_nodes_are_those_that_calculix_finds():
    model = bar("C3D8I") + CLAMPED
    result, labels, expected = moved(model, [7, 12], 14, keep_mass=True)
    done = export_update(".", result, "calculix", labels=labels, deck="job.inp")
    errors = abs(frequencies(model + INCLUDE, 14) / np.sort(expected) - 1)
    aims = np.searchsorted(np.sort(expected), expected[[6, 11]])
    np.testing.assert_allclose(done.errors, errors[aims], atol=3e-7)
    assert errors.max() < 1e-5


def test_a_static_step_with_its_own_supports_has_the_updated_stiffness():
    result, labels, _ = moved(bar() + CLAMPED, [1, 2], 2)
    assert "deck was not read" in export_update(".", result, "calculix", labels=labels).notes[0]
    step = "*STATIC\n*BOUNDARY, OP=NEW\nROOT, 1, 3\n*CLOAD\n1, 3, 1.\n*NODE PRINT, NSET=TIP\nU\n"
    tip = next(row for row in ccx("static", bar() + INCLUDE, step) if row[:1] == ["1"])
    row = labels.tolist().index([1, 3])
    assert float(tip[3]) == pytest.approx(
        result.updated.frequency_response([0], [row]).item(), 2e-6
    )


def test_the_command_reads_the_deck_next_to_the_matrices(capsys):
    Path("test.csv").write_text("mode,frequency_hz\n1,64\n2,110\n")
    model = bar("C3D8I") + CLAMPED
    ccx("job", model, "*FREQUENCY, SOLVER=MATRIXSTORAGE\n1\n")
    line = "update --mass job.mas --stiffness job.sti --targets test.csv --out . --export calculix"
    assert main(line.split()) == 1
    assert "C3D8I" in capsys.readouterr().err
    assert main([*line.split(), "--keep-mass"]) == 0
    assert f"  {INCLUDE}" in capsys.readouterr().out
    assert np.allclose(frequencies(model + INCLUDE, 2), [64, 110], rtol=1e-6)


def printed(name, labels):
    """The displacements that a run printed: a row for each label, and a column for each block."""
    blocks = Path(f"{name}.dat").read_text().split("displacements")[1:]
    columns = []
    for block in blocks:
        rows = (line.split() for line in block.split("\n")[1:])
        table = {int(row[0]): row for row in rows if len(row) == 4 and row[0].isdigit()}
        columns.append([float(table[node][dof]) for node, dof in labels])
    return np.transpose(columns)


@pytest.mark.parametrize("keep_mass", [False, True])
def test_matched_shapes_and_their_damping_come_back(keep_mass):
    model = bar() + "*NSET, NSET=ALL, GENERATE\n1, 81\n" + CLAMPED
    ccx("job", model, "*FREQUENCY, SOLVER=MATRIXSTORAGE\n1\n")
    file = sj.read_model(mass="job.mas", stiffness="job.sti")
    weight = "*ELEMENT, TYPE=MASS, ELSET=LUMP\n99, 37\n*MASS, ELSET=LUMP\n6e-4\n"
    shapes = "*NODE PRINT, NSET=ALL\nU\n"
    hertz = frequencies(model + weight, 3, shapes)[[0, 2]]
    true, rows = printed("modes", file.labels)[:, [0, 2]], np.arange(1, 216, 8)
    aim = sj.from_modal(hertz, [0.01, 0.03])
    result = sj.match_shapes(
        file.M, None, file.K, [1, 3], aim, true[rows], rows, keep_mass=keep_mass
    )
    assert result.mac[1, 1] < 0.98
    done = export_update(".", result, "calculix", labels=file.labels, deck="job.inp")
    assert "undamped" in done.notes[0]

    found = frequencies(model + INCLUDE, 6, shapes)
    np.testing.assert_allclose(found, result.updated.modes(6).frequency_hz, rtol=2e-6)
    agreement = sj.mac(printed("modes", file.labels), result.updated.modes(6).shapes).diagonal()
    assert agreement.min() > 1 - 1e-10

    stored = model + INCLUDE + "*STEP\n*FREQUENCY, STORAGE=YES\n20\n*END STEP\n"
    band = f"{0.999 * hertz[1]}, {1.001 * hertz[1]}, 2, 1.\n"
    step = f"*STEADY STATE DYNAMICS\n{band}{done.deck_lines[-1]}\n*CLOAD\n1, 3, 1.\n"
    ccx("response", stored, step + "*NODE PRINT, NSET=TIP\nU\n")
    real, imaginary = printed("response", [(1, 3)])[0, -2:]
    row = file.labels.tolist().index([1, 3])
    expected = result.updated.frequency_response(1.001 * hertz[1], [row]).item()
    assert complex(real, imaginary) == pytest.approx(expected, 5e-3)
