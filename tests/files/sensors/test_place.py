from pathlib import Path

import numpy as np
import pytest

import seep_jax as sj
from seep_jax import place_sensors
from tests.files import universal

# A bar of 1 m in x, held at node 100.
NODES = {100 + j: (j / 20, 0, 0) for j in range(21)}
LABELS = np.array([(node, dof) for node in range(101, 121) for dof in range(1, 7)])
MOTION = np.random.default_rng(0).normal(size=len(LABELS))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def motion_at(node):
    return MOTION[LABELS[:, 0] == node]


def place(table, readings, nodes=NODES):
    """Place a test of one mode, given as its readings by heading."""
    headings = ",".join(f"shape {name}" for name in readings)
    values = ",".join(map(str, readings.values()))
    Path("test.csv").write_text(f"frequency_hz,{headings}\n2,{values}\n", "utf-8")
    Path("map.csv").write_text(table, "utf-8")
    return place_sensors(sj.read_targets("test.csv"), "map.csv", nodes, LABELS)


def assert_reads_the_motion(targets):
    np.testing.assert_allclose(targets.sensors(LABELS) @ MOTION, targets.shapes[:, 0], atol=1e-5)


def test_sensors_by_node_or_place_and_in_any_direction_read_the_motion():
    table = (
        "Sensor;Node;X [m];Y [m];Z [m];Direction;dx;dy;dz\n"
        "a1;105;;;;-Z;;;\nTip;;0,999;0;0,002;;0;-3;4\nch_3;110;0,5;0,001;0;RY;;;\nspare;101;;;;1;;;\n"
    )
    readings = {
        "tip": motion_at(120)[:3] @ [0, -0.6, 0.8],
        "A1": -motion_at(105)[2],
        "force": 1,
        "ch_3": motion_at(110)[4],
    }
    targets = place(table, readings)
    assert targets.names == ("tip", "A1", "ch_3")
    assert targets.positions.tolist() == [[120, 3], [105, 3], [110, 5]]
    np.testing.assert_allclose(targets.distances, [5**0.5 / 1000, np.nan, 0.001])
    assert_reads_the_motion(targets)
    assert ["force" in text for text in targets.warnings] == [True]
    assert "spare" in " ".join(targets.notes)


@pytest.mark.parametrize("point", ["1", "P1", "A"])
def test_one_row_places_all_the_directions_of_a_point(point):
    readings = {f"{point} x": motion_at(110)[0], f"{point} -z": -motion_at(110)[2]}
    readings[f"{point}2 y"] = motion_at(120)[2]
    assert_reads_the_motion(place(f"name,node,dof\n{point},110,\n{point}2y,120,3\n", readings))


def test_global_directions_are_turned_into_the_dofs_of_a_grid():
    Path("deck.bdf").write_text(
        "CORD2R,1,,0.,0.,0.,0.,0.,1.\n,3.,4.,0.\nGRID,110,,.5,0.,0.,1\nGRID,120,,1.\n"
    )
    readings = {"A": motion_at(110)[:2] @ [0.6, -0.8], "B": motion_at(120)[0]}
    assert_reads_the_motion(place("sensor,node,dir\nA,110,x\nB,120,x\n", readings, "deck.bdf"))
    unmapped = sj.Targets(None, np.ones(1), np.ones(1), np.ones((1, 1)), np.array([[110, 1]]))
    assert "node 110" in place_sensors(unmapped, nodes="deck.bdf").warnings[0]


def test_a_universal_file_is_its_own_map():
    shape = np.array([motion_at(110)[:3], motion_at(120)[:3]])
    geometry = universal.nodes_15({1: 0}, (0.5, 0, 0)) + universal.nodes_15({2: 0}, (1, 0, 0))
    Path("test.uff").write_text(geometry + universal.dataset(1, [2.0, 1, 0, 0], shape, (1, 2)))
    targets = place_sensors(sj.read_targets("test.uff"), "test.uff", NODES)
    assert len(targets.shapes) == 6
    assert_reads_the_motion(targets)


def test_of_two_nodes_at_one_place_the_one_with_unknowns_is_read():
    table = "sensor,x,direction\nA,0.5,z\nB,1,z\nC,0,z\n"
    targets = place(table, {"A": 1, "B": 2, "C": 0}, {5: (0.5, 0, 0), **NODES, 500: (1, 0, 0)})
    assert targets.positions[:, 0].tolist() == [110, 120, 100]
    assert not targets.warnings


@pytest.mark.parametrize(("factor", "word"), [(1e3, "0.001"), (1e-3, "1000"), (1 / 0.0254, "inch")])
def test_a_map_in_another_unit_is_refused_and_the_unit_named(factor, word):
    table = f"sensor,x,direction\nA,{0.35 * factor},z\nB,{0.95 * factor},z\n"
    with pytest.raises(sj.SeepError, match=word):
        place(table, {"A": 1, "B": 2})


def test_a_sensor_some_way_off_its_node_gets_a_warning():
    targets = place("sensor,x,y,direction\nA,0.2,0.04,z\nB,1,0,z\n", {"A": 1, "B": 2})
    assert ["'A'" in text for text in targets.warnings] == [True]


@pytest.mark.parametrize(
    ("table", "nodes", "word"),
    [
        ("sensor,x,y,direction\nA,0.5,0.3,z\nB,1,0,z\n", NODES, "far"),
        ("sensor,node,x,direction\nA,101,0.5,z\nB,120,1,z\n", NODES, "far"),
        ("sensor,x,direction\nA,0.5,z\n", None, "nodes"),
        ("sensor,node,direction\nA,999,z\n", NODES, "999"),
        ("sensor,node,direction\nA,101,z\n", {1: (0, 0, 0)}, "None"),
        ("sensor,node,direction\nA,101,z\n", {"a": (0, 0, 0)}, "whole"),
        ("sensor,node,direction\nA,101,z\na,102,z\n", None, "again"),
        ("sensor,node,direction\nC,101,z\n", None, "none"),
        ("sensor,node\nA,101\n", None, "direction"),
        ("sensor,node,direction\nA,101,up\n", None, "up"),
        ("sensor,node,dx,dy\nA,101,0,0\n", None, "all 0"),
        ("sensor,node,direction,dx\nA,101,z,1\n", None, "both"),
        ("sensor,direction\nA,z\n", None, "needs"),
    ],
)
def test_a_doubtful_map_is_refused(table, nodes, word):
    with pytest.raises(sj.SeepError, match=word):
        place(table, {"A": 1, "B": 2}, nodes)


def test_names_match_however_their_accents_are_encoded():
    table = "sensor,node,direction\nTra\u0308ger,101,z\nB,102,z\n"
    assert len(place(table, {"Träger": 1, "B": 2}).names) == 2


def test_nodes_are_not_taken_for_the_rows_of_a_model_that_has_more_rows():
    nodes = {1: (0, 0, 0), 2: (1, 0, 0)}
    Path("test.csv").write_text("frequency_hz,shape 1 z,shape 2 z\n0.16,1,0\n")
    targets = place_sensors(sj.read_targets("test.csv"), nodes=nodes)
    with pytest.raises(sj.SeepError, match="labels"):
        sj.pair_modes(sj.Model(np.eye(6), None, np.diag(np.arange(1.0, 7))), targets)


def test_placing_twice_cannot_turn_the_readings_twice():
    targets = place("sensor,node,direction\nA,101,-z\nB,102,z\n", {"A": 1, "B": 2})
    with pytest.raises(sj.SeepError, match="placed"):
        place_sensors(targets, "map.csv")
