import contextlib

import numpy as np
import pytest
import pyuff
from hypothesis import given
from hypothesis import strategies as st

from seep_jax import SeepError, read_targets
from tests.files.universal import SHAPE, dataset, nodes_2411, systems_2420
from tests.files.writers import put, refused


@given(st.integers(0, 2**32), st.integers(1, 4), st.sampled_from([3, 6]), st.booleans())
@pytest.mark.parametrize("kind", [55, 2414])
def test_real_and_complex_modes(tmp_path, kind, seed, count, width, is_complex):
    rng = np.random.default_rng(seed)
    hertz, ratios = rng.uniform(1, 1000, count), rng.uniform(0.001, 0.5, count)
    shapes = rng.normal(size=(count, 2, width))
    shapes = shapes * np.exp(1j * rng.normal(size=shapes.shape)) if is_complex else shapes
    text = "    -1\n   164\n         1SI\n    -1\n"
    for number, (f, ratio, shape) in enumerate(zip(hertz, ratios, shapes, strict=True), 2):
        pole = 2 * np.pi * f * np.array([-ratio, np.sqrt(1 - ratio**2)])
        parameters = [*pole, 0, 0, 0, 0] if is_complex else [f, 1, ratio, 0]
        text += dataset(number, parameters, shape, kind=kind)
        text += dataset(number, parameters, quantity=2, kind=kind)
    targets = read_targets(put(tmp_path, "t.unv", text))
    assert targets.mode.tolist() == list(range(2, count + 2))
    assert targets.positions.tolist() == [[n, c + 1] for n in (55, 7) for c in range(width)]
    # Seven digits are written.
    np.testing.assert_allclose(targets.frequency_hz, hertz, rtol=1e-6)
    np.testing.assert_allclose(targets.damping_ratio, ratios, rtol=1e-6)
    np.testing.assert_allclose(targets.shapes, shapes.reshape(count, -1).T, rtol=1e-6)


def test_what_pyuff_writes(tmp_path):
    fields = {"model_type": 1, "analysis_type": 2, "data_ch": 2, "spec_data_type": 8}
    fields |= {"data_type": 2, "n_data_per_node": 3, "load_case": 1, "mode_n": 4, "freq": 2.5}
    fields |= {"r1": SHAPE[:, 0], "r2": 0 * SHAPE[:, 1], "r3": SHAPE[:, 2]}
    written = pyuff.prepare_55(**fields, node_nums=np.array([3, 9]), modal_damp_vis=0.02)
    pyuff.UFF(str(tmp_path / "t.uff")).write_sets(written, "add")
    targets = read_targets(tmp_path / "t.uff")
    assert (targets.mode, targets.frequency_hz, targets.damping_ratio) == (4, 2.5, 0.02)
    assert targets.positions.tolist() == [[3, 1], [3, 3], [9, 1], [9, 3]]
    assert targets.shapes.ravel().tolist() == [0.5, 1, 0.125, -1]


def test_conjugate_pairs_count_once(tmp_path):
    shape = SHAPE * (1 + 1j)
    text = dataset(1, [-3, -4, 0, 0, 0, 0], shape.conj()) + dataset(1, [-3, 4, 0, 0, 0, 0], shape)
    targets = read_targets(put(tmp_path, "t.uff", text))
    assert (targets.mode, targets.damping_ratio) == (1, 0.6)
    assert targets.shapes.ravel().tolist() == shape.ravel().tolist()


def test_absent_and_hysteretic_damping_and_unnumbered_modes(tmp_path):
    text = dataset(0, [2, 1, 0, 0]) + dataset(0, [5, 1, 0, 0.04], nodes=(7, 8))
    targets = read_targets(put(tmp_path, "t.uff", text))
    assert targets.mode is None
    np.testing.assert_array_equal(targets.damping_ratio, [np.nan, 0.02])


def test_percent_must_be_said(tmp_path):
    path = put(tmp_path, "t.uff", dataset(1, [2, 1, 2, 0]))
    with refused("line 10: .* damping_unit='percent'"):
        read_targets(path)
    assert read_targets(path, damping_unit="percent").damping_ratio == 0.02


def test_a_file_cut_within_a_dataset_is_refused(tmp_path):
    first, second = dataset(1, [2, 1, 0.02, 0]), dataset(2, [5, 1, 0.02, 0])
    for length in range(5, len(second) - 1):
        with pytest.raises(SeepError, match=r"cut off|Export"):
            read_targets(put(tmp_path, "t.uff", first + second[:length]))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (dataset(1, [2, 1, 0.02, 0]) * 2, "mode 1 is listed again"),
        (dataset(1, [2, 1, 0.02, 0], nodes=(7, 7)), "node 7 is listed twice"),
        (
            dataset(1, [2, 1, 0.02, 0]).replace("-2.500000e-01", ""),
            "line 14: .* 3 values where .* have 2",
        ),
        (dataset(1, [2, 1, 0.02, 0], SHAPE[:1], [5]).replace("-2.500000e-01", ""), "not all have"),
        ("    -1\n    58\nFRF\n    -1\n", "no normal or complex modes .* 58"),
    ],
)
def test_refusals(tmp_path, text, cause):
    with refused(cause):
        read_targets(put(tmp_path, "t.uff", text))


@given(st.floats(0, 1), st.integers(0, 30), st.text("0123456789.-e \n", max_size=5))
@pytest.mark.parametrize("kind", [55, 2414])
def test_damage_gives_sound_modes_or_a_message(tmp_path, kind, where, removed, added):
    text = systems_2420({1: np.eye(3)[::-1]}) + nodes_2411({55: 1})
    text += dataset(1, [2, 1, 0.02, 0], kind=kind)
    at = int(where * len(text))
    with contextlib.suppress(SeepError):
        targets = read_targets(put(tmp_path, "t.uff", text[:at] + added + text[at + removed :]))
        assert (targets.frequency_hz > 0).all()


@pytest.mark.parametrize(("kind", "nodes"), [(55, [55, 7, 8]), (2414, [7])])
def test_a_node_that_a_mode_lacks_is_zero_only_in_dataset_55(tmp_path, kind, nodes):
    shape = np.array([[0, 0, 1.0], [0, 0, 2]])
    text = dataset(1, [2, 1, 0, 0], shape, kind=kind)
    text += dataset(2, [5, 1, 0, 0], 3 * shape, (7, 8), kind=kind)
    targets = read_targets(put(tmp_path, "t.uff", text))
    assert targets.positions.tolist() == [[node, 3] for node in nodes]
    assert np.array_equal(targets.missing, targets.shapes == 0)
    assert targets.shapes.tolist() == [{55: [1, 0], 7: [2, 3], 8: [0, 6]}[node] for node in nodes]


@pytest.mark.parametrize("kind", [55, 2414])
def test_a_real_part_of_zero_is_no_measured_damping(tmp_path, kind):
    text = dataset(1, [0, 2 * np.pi, 0, 0, 0, 0], SHAPE * 1j, kind=kind)
    targets = read_targets(put(tmp_path, "t.uff", text))
    assert np.isnan(targets.damping_ratio).all()
    assert "not measured" in targets.notes[0]


def test_the_other_results_of_a_solution_are_skipped(tmp_path):
    rigid, mode = (dataset(n, [n - 1, 1, 0, 0], kind=2414) for n in (1, 2))
    others = [
        dataset(2, [1, 1, 0, 0], 2 * SHAPE, kind=2414, quantity=quantity) for quantity in (12, 95)
    ]
    rotations = mode.replace("name", "Mode 2::Rotation - Nodal")
    elements = mode.replace(f"name\n{1:10}", f"name\n{2:10}")
    text = "".join([rigid, *others, rotations, elements, mode])
    targets = read_targets(put(tmp_path, "t.uff", text))
    assert targets.mode.tolist() == [2]
    assert targets.shapes.ravel().tolist() == SHAPE.ravel().tolist()
    assert read_targets(put(tmp_path, "t.uff", mode + dataset(2, [9, 1, 0, 0]))).frequency_hz == 9


@pytest.mark.parametrize(("layout", "width"), [(2, 3), (3, 6)])
def test_a_complex_shape_whose_count_of_values_is_halved(tmp_path, layout, width):
    """As SDynPy writes it."""
    shape = np.arange(1, width + 1) * (1 - 0.5j)
    lines = ["    -1", "    55", *["NONE"] * 5, f"1 3 {layout} 12 5 {width // 2}", "2 6 0 1"]
    lines += ["-0.3 15.0 1.0 0.0 0.0 0.0", "7"]
    lines += [" ".join(map(str, six)) for six in shape.view(float).reshape(-1, 6)]
    targets = read_targets(put(tmp_path, "t.unv", "\n".join([*lines, "    -1\n"])))
    assert np.array_equal(targets.shapes[:, 0], shape)


@pytest.mark.parametrize("kind", [55, 2414])
def test_modal_masses_of_normal_and_complex_modes(tmp_path, kind):
    pole, factor = -0.3 + 15j, 2 * np.exp(0.7j)
    modal_a = factor**2 * 5 * 2j * pole.imag  # Of factor·SHAPE, if SHAPE has a modal mass of 5.
    text = dataset(1, [2.4, 5, 0.02, 0], kind=kind) + dataset(2, [3.1, 0, 0.02, 0], kind=kind)
    parameters = [pole.real, pole.imag, modal_a.real, modal_a.imag, 0, 0]
    text += dataset(3, parameters, factor * SHAPE, kind=kind)
    targets = read_targets(put(tmp_path, "t.unv", text))
    np.testing.assert_allclose(targets.modal_mass, [5, np.nan, 20], rtol=1e-6)


def test_comments_after_the_fields_of_records(tmp_path):
    lines = dataset(4, [2.4, 1, 0.02, 0]).splitlines()
    text = "".join(f"{line}   % NOEUD N1.5\n" for line in lines[1:-1])
    targets = read_targets(put(tmp_path, "t.unv", f"    -1\n{text}    -1\n"))
    assert (targets.mode, targets.frequency_hz) == ([4], [2.4])
    assert targets.shapes.ravel().tolist() == SHAPE.ravel().tolist()
