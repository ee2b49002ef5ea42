import numpy as np
import pytest

from seep_jax import read_targets
from tests.files.targets.test_read import workbook
from tests.files.writers import put, refused

LAYOUTS = [
    "Mode,1,3\nFrequency [Hz],2.4,5.1\nDamping [%],2,\nshape 7 z,0.5,-1\nshape 9 -z,,0.25\n",
    "Frequency test\n\n;Mode 1;Mode 3\nf [Hz];2,4;5,1\nzeta;0,02;-\n7 z;0,5;-1\n9Z-;NaN;0,25\n",
    "Node,Dir,Mode 1,Mode 3,Note\nf,Hz,2.4,5.1,ok\nDamping,%,2,n/a\n7,z,0.5,-1,loose\n9,-z,,0.25\n",
    "Mode,,1,3\nNode,DOF,2.4 Hz,5.1 Hz\nzeta,,0.02,\n7,3,0.5,-1\n9,3,,-0.25\nType,,sway,twist\n",
    "         Mode 1  Mode 3\nFrequency [Hz]  2.4  5.1\nDamping ratio  0.02  -\n"
    "shape 7 z  0.5  -1\n9 z  -  -0.25\n",
    "Mode,1,3,,\nFrequency [Hz],2.4,5.1,,\nDamping [%],2,,,\n7 z,0.5,-1,,\n9 z,,-0.25,,\n,,,,\n",
]


def check(targets):
    assert targets.mode.tolist() == [1, 3]
    assert targets.frequency_hz.tolist() == [2.4, 5.1]
    np.testing.assert_array_equal(targets.damping_ratio, [0.02, np.nan])
    assert targets.positions.tolist() == [[7, 3], [9, 3]]
    np.testing.assert_array_equal(targets.shapes, [[0.5, -1], [np.nan, -0.25]])
    assert targets.missing.tolist() == [[False, False], [True, False]]


@pytest.mark.parametrize("text", LAYOUTS)
def test_a_mode_in_each_column(tmp_path, text):
    check(read_targets(put(tmp_path, "t.csv", text)))


def test_a_mode_in_each_column_of_a_workbook(tmp_path):
    rows = [["Mode", 1, 3], ["f [Hz]", 2.4, 5.1], ["zeta", 0.02], ["7 z", 0.5, -1]]
    rows.append(["9 z", None, -0.25])
    check(read_targets(workbook(tmp_path / "t.xlsx", modes=[[None, *row] for row in rows])))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Mode,1,2\nFrequency [Hz],2,4,5,1\n", "line 1: 'Mode' does not have .* 4 frequencies"),
        ("f [Hz]  2.4  5.1  7.5\nzeta  0.02  0.01\n", "line 2: 'zeta' does not have"),
        ("Mode,1,2\nf [Hz],2.4,5x\n", "column 3: '5x' under"),
        ("Mode,1,2\nf [Hz],,5.1\n", "line 1: 'Mode 1' does not have"),
        ("f [Hz],2.4,5.1\n7 z,(0.5),1\n", "'.0.5.' under '7 z' is not a number"),
    ],
)
def test_refusals(tmp_path, text, cause):
    with refused(cause):
        read_targets(put(tmp_path, "t.csv", text))
