import numpy as np
import pytest

from seep_jax import read_targets
from tests.files.universal import dataset
from tests.files.writers import put, refused

HZ = {"frequency_unit": "hz"}


@pytest.mark.parametrize(
    ("text", "columns", "options"),
    [
        ("a,b,c,d [%]\n3,9,2.4,2\n", {"mode": "a", "frequency": "c", "damping": "d [%]"}, HZ),
        ("a,b,c,zeta\n3,9,2.4,0.02\n", {"mode": 1, "frequency": "3"}, HZ),
        ("Mode,f [Hz],f [Hz],zeta\n3,9,2.4,0.02\n", {"frequency": 3}, {}),
        ("Mode,Run A,Run B,D\n,Hz,Hz,%\n3,9,2.4,2\n", {"frequency": "run b"}, {}),
        ("Mode,3\nRun A,9\nRun B,2.4\nzeta,0.02\n", {"frequency": "Run B"}, HZ),
        ("Mode,Test [Hz],FE [Hz],zeta\n3,9,2.4,0.02\n", {"frequency": "FE [Hz]"}, {}),
        ("Mode,f [1/s],zeta\n3,2.4,0.02\n", {"frequency": "f [1/s]"}, HZ),
        ("ID,f [Hz],Structural damping [%]\n3,2.4,2\n", {"mode": "ID", "damping": 3}, {}),
        ("Mode,f [Hz],zeta,Own loss factor\n3,2.4,0.5,0.04\n", {"damping": "Own loss factor"}, {}),
        ("Mode,f [Hz],OMEGA2,zeta\n3,9,227.39568,0.02\n", {"frequency": "OMEGA2"}, {}),
    ],
)
def test_a_named_column_is_read_in_its_own_unit(tmp_path, text, columns, options):
    targets = read_targets(put(tmp_path, "t.csv", text), columns=columns, **options)
    found = [*targets.mode, *targets.frequency_hz, *targets.damping_ratio]
    assert found == pytest.approx([3, 2.4, 0.02])
    assert not targets.warnings


@pytest.mark.parametrize(
    "text",
    [
        "Mode,f [Hz],Damping,Modal mass\nA,2.4,7,1\n",
        "Mode,f [Hz]\n1,2.39952+0.048i\n",
        dataset(1, [2.4, 1, 7, 0]),
    ],
)
def test_a_quantity_can_be_left_out(tmp_path, text):
    columns = {"mode": None, "damping": "none", "modal_mass": None}
    targets = read_targets(put(tmp_path, "t.txt", text), columns=columns)
    assert targets.frequency_hz == pytest.approx([2.4])
    assert targets.mode is targets.modal_mass is None
    assert np.isnan(targets.damping_ratio).all()
    assert not targets.warnings


def test_arrays_are_named_likewise(tmp_path):
    np.savez(path := tmp_path / "t.npz", a=[2.4, 5.1], b=[2, 1], freq=[1, 2, 4], c=[1, 2, 3])
    columns = {"frequency": "a", "damping": "b"}
    targets = read_targets(path, columns=columns, damping_unit="percent", **HZ)
    assert targets.frequency_hz.tolist() == [2.4, 5.1]
    assert targets.damping_ratio.tolist() == [0.02, 0.01]
    with refused("entry"):
        read_targets(path, columns=columns | {"mode": "c"}, damping_unit="percent", **HZ)


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"frequency": "x"}, "Mode, f"),
        ({"frequency": "f [Hz]"}, "number"),
        ({"frequency": 2, "damping": 2}, "both"),
        ({"frequency": None}, "need"),
        ({"period": "Mode"}, "kind"),
        (["f"], "columns="),
    ],
)
def test_refusals(tmp_path, columns, cause):
    with refused(cause):
        read_targets(put(tmp_path, "t.csv", "Mode,f [Hz],f [Hz]\n1,2,3\n"), columns=columns)


def test_a_universal_file_has_no_columns(tmp_path):
    with refused("universal"):
        read_targets(put(tmp_path, "t.unv", dataset(1, [2, 1, 0, 0])), columns={"frequency": "f"})
