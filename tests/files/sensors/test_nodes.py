from pathlib import Path

import numpy as np
import pytest

import seep_jax as sj
from seep_jax._files.sensors.nodes import read_nodes
from tests.files import universal


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(text, doubts=None):
    Path("nodes").write_text(text, "utf-8")
    return read_nodes("nodes", None, [], [] if doubts is None else doubts)


def assert_points(nodes, expected):
    assert nodes.numbers.tolist() == sorted(expected)
    np.testing.assert_allclose(nodes.points, [expected[n] for n in sorted(expected)], atol=1e-12)


@pytest.mark.parametrize(
    "text",
    [
        "*Heading\nx\n*Node, nset=all\n9, 1., 2.5\n** remark\n\n7, 0, , 3.D0,\n*NODE PRINT\nU\n",
        "*NODE,\n NSET=A\n9,1,2.5,0,0,0,1\n*ELEMENT, TYPE=B31\n1,7,9\n*NODE\n7,0,0,3",
        "BEGIN BULK\nGRID           9              1.   25.-1\nGRID,7,,0.,0.,3.\nENDDATA\nGRID,1\n",
        f"GRID*   {7:16}{'':16}{0.0:16}{0.0:16}\n*       {3.0:16}\ngrid,9,0,1.,2.5\n",
        "Node ID;X [m];Y [m];Z [m]\n9;1;2,5;0\n7;0;0;3\n",
        "GRID,x,y,z\n9,1,2.5,0\n7,0,0,3\n",
        "# id x y z\n9.000e+00 1.0 2.5 0\n7.000e+00 0 0 3\n",
        universal.nodes_2411({9: 1}, (1, 2.5, 0)) + universal.nodes_15({7: 0}, (0, 0, 3)),
    ],
)
def test_every_kind_of_file_gives_the_same_nodes(text):
    assert_points(read(text), {7: [0, 0, 3], 9: [1, 2.5, 0]})


def test_included_files_are_followed_and_a_missing_one_is_named():
    Path("mesh").mkdir()
    Path("mesh/one.txt").write_text("1, 1, 0, 0\n")
    Path("two.txt").write_text("2, 2, 0, 0\n")
    doubts = []
    deck = "*NODE\n*INCLUDE, INPUT=mesh\\one.txt\n3,3\n*NODE, NSET=B, INPUT=two.txt\n"
    nodes = read(f"{deck}*INCLUDE,INPUT=steel.inp\n", doubts)
    assert_points(nodes, {1: [1, 0, 0], 2: [2, 0, 0], 3: [3, 0, 0]})
    assert ["steel.inp" in text for text in doubts] == [True]

    Path("mesh/grids.bdf").write_text("GRID,1,5,1.,0.,0.\n")
    nodes = read("INCLUDE 'mesh/\n  grids.bdf'\nCORD2R,5,,0.,0.,4.,0.,0.,5.\n,1.,0.,4.\n")
    assert_points(nodes, {1: [1, 0, 4]})


def test_abaqus_systems_and_an_instance_move_the_nodes():
    systems = (
        "*NODE, SYSTEM=C\n1, 2, 90, 1\n*SYSTEM\n5, 0, 0\n*NODE\n2, 1, 1\n"
        "*SYSTEM\n0, 1, 0, 0, 0, 0\n*NODE\n3, 1, 2, 3\n"
        "*SYSTEM\n0, 0, 0, 0, 0, 1\n1, 0, 0\n*NODE\n4, 1, 2, 3\n*SYSTEM\n*NODE\n5, 1, 2, 3\n"
    )
    expected = {1: [0, 2, 1], 2: [6, 1, 0], 3: [2, 0, 3], 4: [2, 3, 1], 5: [1, 2, 3]}
    assert_points(read(systems), expected)
    assembly = (
        "*Part, name=Spare\n*Node\n1, 9, 9\n*End Part\n*Part, name=Bar\n*Node\n1, 1, 0\n*End Part\n"
        "*Assembly\n*Instance, name=B, part=BAR\n1, 0, 0\n1, 0, 0, 1, 0, 1, 90\n*End Instance\n"
    )
    assert_points(read(assembly), {1: [1, 1, 0]})


def test_nastran_systems_place_the_grids_and_turn_their_dofs():
    nodes = read(
        "CORD2R,1,,1.,0.,0.,2.,0.,0.\n,1.,1.,0.\n"  # Its x, y and z are the global y, z and x.
        "CORD2C,2,1,0.,0.,0.,0.,0.,1.\n,1.,0.,0.\n"
        "CORD2S,3,,0.,0.,0.,0.,0.,1.\n,1.,0.,0.\n"
        "CORD1R,4,10,11,12\nGRDSET,,1\n"
        "GRID,10,,0.,0.,0.\nGRID,11,0,1.,0.,-1.\nGRID,12,0,2.,0.,0.\n"
        "GRID,20,2,2.,90.,3.,2\nGRID,30,3,2.,90.,90.,3\nGRID,40,4,1.,2.,3.,4\n"
    )
    corners = {10: [1, 0, 0], 11: [1, 0, -1], 12: [2, 0, 0]}
    assert_points(nodes, corners | {20: [4, 0, 2], 30: [0, 2, 0], 40: [2, -2, -3]})
    x, y, z = np.eye(3)
    expected = [[x, y, z], [z, -y, x], [y, -z, -x], [x, -y, -z]]
    np.testing.assert_allclose(nodes.frames[2:], expected, atol=1e-12)


def test_dataset_15_is_in_its_own_systems():
    system = universal.systems_18({5: [[1, 0, 0], [1, 1, 0], [1, 0, 1]]}, kind=1)
    nodes = read(system + universal.nodes_15({3: 5}, (2, 90, 1), defined_in=5))
    assert_points(nodes, {3: [-1, 0, 1]})
    np.testing.assert_allclose(nodes.frames[0], np.diag([-1, -1, 1]), atol=1e-12)


@pytest.mark.parametrize(
    ("text", "word"),
    [
        ("*NODE\n1,0,0\n*NODE\n1,1,0\n", "two places"),
        ("*NODE\n1,0,0\n2,0,x\n", "line 3"),
        ("*NODE\n1,0\n9,1\n*NGEN\n1,9\n", "NGEN"),
        ("*NODE, SYSTEM=S\n1,1,0,0\n", "SYSTEM=S"),
        ("*NODE\n1,0\n*INSTANCE,PART=A\n*END INSTANCE\n*INSTANCE,PART=A\n", "instances"),
        ("*INCLUDE, INPUT=nodes\n", "itself"),
        ("*NODE\n*ELEMENT\n", "no nodes"),
        ("GRID,1,7,0.,0.,0.\n", "system 7"),
        ("GRID,1,7\nCORD2R,7,7,0.,0.,0.,0.,0.,1.\n,1.\n", "itself"),
        ("GRID,1,7\nCORD2R,7,,0.,0.,0.,0.,0.,1.\n,0.,0.,2.\n", "line"),
        ("node,x,y\n1,0,\n", "empty"),
        ("node,x [m],y [mm]\n1,0,0\n", "units"),
        ("node,x\n1.5,0\n", "1.5"),
        (universal.dataset(1, [2.0, 1, 0, 0]), "no nodes"),
    ],
)
def test_doubtful_nodes_are_refused(text, word):
    with pytest.raises(sj.SeepError, match=word):
        read(text)
