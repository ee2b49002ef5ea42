"""Files for Nastran and Abaqus, judged by pyYeti, by a plain parser and by SciPy."""

import functools
import re

import numpy as np
import pytest

import seep_jax as sj
from seep_jax import export_update
from seep_jax._files.updates import dmig, export, fields
from tests.models import chain, eigenvalues, upper
from tests.solved import LABELS, complex_model, damped_chain

with np.printoptions():
    from pyyeti import nastran

# Not in the order of the rows.
SHUFFLED = LABELS[[3, 0, 7, 1, 6, 2, 5, 4]]


@functools.cache
def through_an_actuator():
    matrices = chain(8, damping=0.5)
    return matrices, sj.embed(*matrices, [1], [-0.5 + 10j], by="mode", actuators=np.eye(8)[:, 4])


@functools.cache
def with_matched_shapes():
    M, _, K = chain(8)
    matrices, readings = (M, 1e-3 * K, K), [[1, 1], [2.5, 0.4], [1, -1.5]]
    aim = sj.from_modal([1.7, 3.4], 0.02)
    return matrices, sj.match_shapes(*matrices, [1, 2], aim, readings, [1, 4, 6], shape_error=0)


CASES = {
    "shapes": with_matched_shapes,
    "real": lambda: damped_chain()[::2],
    "general": through_an_actuator,
    "hermitian": lambda: complex_model("hermitian"),
    "complex": lambda: complex_model("symmetric"),
}


def entries_of(path, format):
    """The file's entries by matrix, row label and column label."""
    if format == "dmig":
        tables = nastran.rddmig(path, square=True)
        return {name[-1].upper(): t.stack([0, 1]).to_dict() for name, t in tables.items()}
    found = {}
    for line in path.read_text().splitlines():
        if line.startswith("*"):
            block = re.fullmatch(r"\*MATRIX INPUT, NAME=SEEP_(.), TYPE=(.*)", line)
        elif block:
            *place, value = line.split(", ")
            assert len(value) <= 20
            matrix, place = found.setdefault(block[1], {}), tuple(map(int, place))
            matrix[place] = float(value)
            if block[2] == "SYMMETRIC":
                matrix[place[2:] + place[:2]] = float(value)
    return found


def model_with(path, format, matrices, labels):
    """M, D and K as a program would assemble them from the model and the file."""
    if format == "op4":
        changes = {name[-1].upper(): A for name, A in nastran.op4.read(str(path)).items()}
    else:
        found, rows = entries_of(path, format), list(map(tuple, labels.tolist()))
        rows += sorted({place[:2] for each in found.values() for place in each} - set(rows))
        changes = {
            name: np.array([[each.get(i + j, 0) for j in rows] for i in rows])
            for name, each in found.items()
        }
    extra = len(changes["K"]) - len(labels)
    changes.setdefault("D", changes.get("B", 0))
    return [np.pad(A, (0, extra)) + changes.get(x, 0) for x, A in zip("MDK", matrices, strict=True)]


def errors_of(model, values):
    """By a Newton step on det Q, which the infinite eigenvalues of a border do not disturb."""
    (M, D, K), starts = model, values * (1 + 1e-9)
    slopes = [np.trace(np.linalg.solve(z * z * M + z * D + K, 2 * z * M + D)) for z in starts]
    return abs((starts - 1 / np.array(slopes)) / values - 1)


@pytest.mark.parametrize("dense", [True, False])
@pytest.mark.parametrize(
    ("format", "case"),
    [(format, case) for format in ("dmig", "op4") for case in CASES]
    + [("abaqus", "real"), ("abaqus", "general"), ("abaqus", "shapes")],
)
def test_the_file_moves_the_modes_and_keeps_the_others(tmp_path, format, case, dense):
    matrices, result = CASES[case]()
    labels = SHUFFLED[: result.original.size]
    done = export_update(tmp_path, result, format, labels=labels, dense=dense)
    assert done.form == ("dense" if dense else "bordered")
    assert {file.name for file in tmp_path.iterdir()} == set(done.files)
    assert done.files[0] in "".join(done.deck_lines)
    model = model_with(tmp_path / done.files[0], format, matrices, labels)
    expected = eigenvalues(*np.add(matrices, result.dense()))
    assert errors_of(model, expected).max() < (1e-10 if format == "dmig" else 1e-12)
    assert done.errors.max() < 1e-10


@pytest.mark.parametrize("dense", [True, False])
@pytest.mark.parametrize("case", CASES)
def test_the_reported_errors_are_those_of_the_digits(tmp_path, monkeypatch, case, dense):
    monkeypatch.setattr(dmig, "real_field", lambda x, _, letter: fields.real_field(x, 11, letter))
    matrices, result = CASES[case]()
    labels = LABELS[: result.original.size]
    done = export_update(tmp_path, result, "dmig", labels=labels, dense=dense)
    true = errors_of(model_with(tmp_path / dmig.FILE, "dmig", matrices, labels), result.aim)
    assert true.min() > 1e-11
    assert done.errors == pytest.approx(true, rel=0.01)


def test_a_file_that_misses_the_aims_is_not_kept(tmp_path, monkeypatch):
    monkeypatch.setattr(dmig, "real_field", lambda x, *_: f"{x:.0e}".replace("e", ".D"))
    with pytest.raises(sj.ConvergenceError, match="misses an aim"):
        export_update(tmp_path / "out", damped_chain()[2], "dmig", labels=LABELS)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("value", [0.0, 1 / 3, -2e5 / 3, 9.99999999999999e9, -1e-30 / 3])
def test_a_field_is_full_of_digits(value):
    text = fields.real_field(value, 16, "D")
    assert len(text) in (15, 16)
    assert float(text.replace("D", "e")) == pytest.approx(value, rel=1e-9, abs=0)


def test_only_real_symmetric_matrices_are_selected_as_structural(tmp_path):
    real, general = (
        export_update(tmp_path / case, CASES[case]()[1], "dmig", labels=LABELS).deck_lines
        for case in ("real", "general")
    )
    assert {"M2GG = SEEPM", "B2GG = SEEPB", "K2GG = SEEPK"} < set(real)
    assert [line for line in general if " = " in line] == ["B2PP = SEEPB", "K2PP = SEEPK"]


def test_a_large_model_is_bordered_with_free_numbers(tmp_path, monkeypatch):
    monkeypatch.setattr(export, "DENSE_SIZE", 7)
    result, labels = damped_chain()[2], LABELS + np.array([99_995_000, 0])
    assert export_update(tmp_path, result, "dmig", labels=labels).form == "bordered"
    points = re.findall(r"^SPOINT +(\d+)", (tmp_path / dmig.FILE).read_text(), re.M)
    assert list(map(int, points)) == list(99_995_109 + np.arange(2 * len(result.factors()[1][0])))


def test_an_earlier_update_is_part_of_the_file(tmp_path):
    matrices, _, first = damped_chain()
    result = sj.embed(*first.updated, first.aim, 1.02 * first.aim)
    done = export_update(tmp_path, result, "abaqus", labels=LABELS)
    model = model_with(tmp_path / done.files[0], "abaqus", matrices, LABELS)
    assert np.allclose(upper(eigenvalues(*model))[:2], result.aim, rtol=1e-10)
    assert "earlier updates" in done.notes[0]


@pytest.mark.parametrize(
    ("case", "format", "options", "cause"),
    [
        ("real", "ansys", {}, "Unknown format"),
        ("real", "calculix", {}, "couples"),
        ("general", "calculix", {}, "no symmetry"),
        ("complex", "abaqus", {"labels": LABELS[:4]}, "complex"),
        ("real", "dmig", {"labels": None}, "no labels"),
        ("real", "dmig", {"labels": LABELS[:7]}, r"shape \(8, 2\)"),
        ("real", "dmig", {"labels": LABELS * [1, 3]}, "node 101, DOF 9"),
        ("real", "dmig", {"labels": LABELS // 2}, "same node and DOF"),
        ("real", "abaqus", {"labels": LABELS * [-1, 1]}, "inside an Abaqus element"),
        ("real", "dmig", {"dense": False, "first_id": 99}, "numbered from 99"),
        ("real", "dmig", {"dense": False, "first_id": 99_999_999}, "free range"),
        ("real", "dmig", {"first_id": "1"}, "whole number"),
    ],
)
def test_what_a_format_cannot_hold_is_refused(tmp_path, case, format, options, cause):
    with pytest.raises(sj.SeepError, match=cause):
        export_update(tmp_path / "out", CASES[case]()[1], format, **{"labels": LABELS} | options)
    assert not list(tmp_path.iterdir())


def test_an_export_replaces_only_its_own_format_and_only_when_asked(tmp_path):
    result = damped_chain()[2]
    export_update(tmp_path, result, "mtx", labels=LABELS)
    export_update(tmp_path, result, "op4", labels=LABELS)
    with pytest.raises(sj.SeepError, match="overwrite=True"):
        export_update(tmp_path, result, "op4")
    assert export_update(tmp_path, result, "op4", overwrite=True).files == ("update.op4",)
    assert [file.name for file in tmp_path.glob("*.csv")] == ["update_labels.csv"]


UNKNOWN = [
    "K2GG = SEEPK",
    "$ If the deck has a K2GG, add SEEPK to its list: only the last one counts.",
]
REPLACES = "$ That replaces the deck's own K2GG."
LONG = ", ".join(f"KPART{number}" for number in range(8))


@pytest.mark.parametrize(
    ("case_control", "lines"),
    [
        ("METHOD = 1\n$ K2GG = OLD", ["K2GG = SEEPK"]),
        ("  k2gg=kaax $ the pylon\nK42GG = K4", ["K2GG = KAAX, SEEPK", REPLACES]),
        ("K2GG = 2.*KA,\n  1.5*KB", ["K2GG = 2.*KA,", "  1.5*KB, 1.0*SEEPK", REPLACES]),
        (f"K2GG = {LONG}", [f"K2GG = {LONG},", "SEEPK", REPLACES]),
        ("SET 9 = KA, KB\nK2GG = 9", UNKNOWN),
        ("K2GG = KA\nK2GG = KB", UNKNOWN),
        ("include 'cases.dat'", UNKNOWN),
        (None, UNKNOWN),
    ],
)
def test_the_decks_own_matrices_stay_selected(tmp_path, case_control, lines):
    deck = tmp_path / "job.bdf"
    deck.write_text(f"SOL 103\nCEND\n{case_control}\nBEGIN BULK\n" if case_control else "GRID,1")
    printed = export_update(
        tmp_path, damped_chain()[2], "dmig", labels=LABELS, deck=deck
    ).deck_lines
    start = next(index for index, line in enumerate(printed) if line.startswith("K2GG"))
    assert list(printed[start : printed.index("$ In the bulk data:")]) == lines


@pytest.mark.parametrize("format", ["dmig", "abaqus", "op4", "mtx", "mat"])
def test_what_must_change_first_comes_first(tmp_path, format):
    beforehand = ("Set E root to 171.4 GPa, " + "and so on " * 20, "Set t für Dach\nto 2 mm.")
    beforehand += ("Set 屋顶厚度 to 3 mm. " * 8,)
    request = export.Request(format, LABELS, None, None, None, beforehand)
    done = request.write(tmp_path, damped_chain()[2])
    assert done.errors.max() < 1e-9
    if done.deck_lines:
        assert "Set E root" in done.deck_lines[0]
    content = (tmp_path / done.files[0]).read_bytes()
    assert (b"171.4 GPa" in content) == (format != "op4")
    if format in ("dmig", "abaqus"):
        assert re.match(rb"(\$|\*\*) Set E root", content)
        assert re.search(rb"\n(\$|\*\*) Set t f.*Dach to 2 mm", content)
        assert "屋顶厚度".encode() in content
        assert max(map(len, content.splitlines())) <= 80
