import numpy as np
import pytest

from seep_jax import read_targets
from tests.files.writers import put, refused


def read(folder, text, **options):
    return read_targets(put(folder, "t.csv", text), **options)


@pytest.mark.parametrize(
    "text",
    [
        "f [Hz],shape A1,Shape_F2,shape wing tip,error a1\n2.4,3,4,,0.5\n5.1,0,1j,2,\n",
        "Sensor,Mode 1,Mode 2\nf [Hz],2.4,5.1\nA1,3,0\nF2,4,1j\nwing tip,,2\nerror A1,0.5,\n",
    ],
)
def test_named_sensors(tmp_path, text):
    targets = read(tmp_path, text)
    assert (targets.names, targets.positions) == (("A1", "F2", "wing tip"), None)
    np.testing.assert_array_equal(targets.shapes, [[3, 0], [4, 1j], [np.nan, 2]])
    assert targets.shape_error[0, 0] == pytest.approx(0.1)
    assert np.isfinite(targets.shape_error).sum() == 1


def test_a_sensor_is_named_once(tmp_path):
    with refused("both"):
        read(tmp_path, "f [Hz],shape A1,shape a1\n2.4,1,2\n")


@pytest.mark.parametrize("second", ["shape 2 z [m]", "shape 2 ry [mrad]"])
def test_readings_in_several_units_are_no_shape(tmp_path, second):
    targets = read(tmp_path, f"f [Hz],shape 1 z [mm],{second}\n2.4,1,2\n")
    assert targets.shapes is None
    assert "mm" in targets.warnings[0]


@pytest.mark.parametrize(
    "heading", ["modal_mass", "Modal mass [kg]", "Generalized mass", "MASS_GENE", "Modale Masse"]
)
def test_modal_masses(tmp_path, heading):
    targets = read(tmp_path, f"f [Hz];{heading};FE modal mass\n2,4;1,250;7\n5;;7\n6;0;7\n")
    np.testing.assert_array_equal(targets.modal_mass, [1.25, np.nan, np.nan])


@pytest.mark.parametrize("heading", ["Effective modal mass", "Modal mass [%]", "Modal mass X"])
def test_an_effective_mass_is_no_modal_mass(tmp_path, heading):
    assert read(tmp_path, f"f [Hz],{heading}\n2.4,30\n").modal_mass is None


@pytest.mark.parametrize("cell", ["-1", "heavy", "3 %"])
def test_a_faulty_modal_mass_stops_only_those_who_ask_for_it(tmp_path, cell):
    text = f"f [Hz],Modal mass\n2.4,{cell}\n"
    assert read(tmp_path, text).modal_mass is None
    assert read(tmp_path, text).warnings
    with refused("number"):
        read(tmp_path, text, columns={"modal_mass": "Modal mass"})
