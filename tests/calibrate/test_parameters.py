"""Bad input is refused before anything is compiled."""

import numpy as np
import pytest
import scipy.sparse as sp

import seep_jax as sj
from tests.zones import building, measure, spring, stiffnesses

M, K, ZONES = building()
PARAMETERS = stiffnesses(ZONES)
HERTZ, SHAPES, SENSORS = measure(M, K, PARAMETERS)
GOOD = {"M": M, "D": None, "K": K, "parameters": PARAMETERS}
GOOD |= {"frequency_hz": HERTZ, "shapes": SHAPES, "sensors": SENSORS}


def one(**fields):
    return {"parameters": [*PARAMETERS[1:], sj.Parameter("pier", **fields)]}


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({}, "has no matrix"),
        ({"K": K, "bounds": (0.5, 0.5)}, "a lower and a higher"),
        ({"K": K, "bounds": (0, np.inf)}, "must be finite"),
        ({"K": K, "prior": 0}, "one positive number"),
        ({"K": K, "nominal": -1}, "nominal value of 'pier' is -1"),
        ({"K": K, "nominal": 2.5, "bounds": (2, 3)}, "relative changes. Give -0.2 and 0.2"),
        ({"K": {}}, "has no matrix"),
        ({"K": {"3": K}}, "has the power '3'"),
        ({"K": {3: K}, "bounds": (-1, 1)}, "must be above −1"),
    ],
)
def test_a_bad_parameter_is_refused(fields, message):
    with pytest.raises(sj.SeepError, match=message):
        sj.Parameter("pier", **fields)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (one(K=K[1:, 1:]), "stiffness of 'pier' has 11 rows, but the model has 12"),
        (one(M=np.triu(K)), "mass of 'pier' is not symmetric"),
        (one(K=1j * K), "is complex"),
        (one(K=ZONES[0], bounds=(-1.1, 0)), "'pier' at its bound -1.1 makes the stiffness"),
        (one(K=-sp.csr_array(ZONES[0]), bounds=(0, 1.1)), "'pier' at its bound 1.1 makes"),
        (one(K=ZONES[1], bounds=(-0.6, 0)), "'pier' at its bound -0.6, with those before it"),
        (one(K=spring(11), bounds=(-0.1, 1)), "makes the stiffness of some motion negative"),
        (one(M=M, bounds=(-1.01, 0)), "makes the mass of some motion negative"),
        (
            one(K=K, bounds=(1, 2)) | {"M": M * (np.arange(12) > 0), "K": 0 * K},
            "Add a first guess of it to the model",
        ),
        ({"parameters": PARAMETERS * 2}, "Two parameters are called 'zone 1'"),
        ({"parameters": ZONES}, "list of at least one"),
        ({"K": np.triu(K)}, "K is not symmetric"),
        ({"K": K * (1 + 0.02j)}, "Pass the real parts"),
        ({"K": K - 100 * M}, "the stiffness or the mass of some motion is negative"),
        ({"frequency_hz": HERTZ - HERTZ[0]}, "positive frequencies"),
        ({"frequency_hz": np.arange(1, 14), "shapes": None, "sensors": None}, "model only 12"),
        ({"shapes": SHAPES.T}, r"must be \(5, 4\)"),
        ({"shapes": SHAPES * [1, 0, 1, 1]}, "column 2 is zero"),
        ({"shapes": None}, "sensors but no shapes"),
        ({"shapes": SHAPES[:1], "sensors": [0]}, "at least two sensors"),
        ({"sensors": [1, 2, 3, 4, 12]}, "from 0 to 11"),
        ({"mode": [1, 2, 2, 3]}, "a mode number of its own"),
        ({"mode": [0, 1, 2, 3]}, "counted from 1"),
        ({"mode": [1, 2, 3, 13]}, "no mode 13"),
        ({"frequency_error": [0.01, 0.02]}, "one for each of the 4 modes"),
        ({"shape_error": 0}, "positive number"),
        ({"shape_error": np.ones(5)}, "a column with one for each sensor"),
        ({"shape_error": np.nan * SHAPES}, "positive number"),
        ({"shapes": np.nan * SHAPES}, "at least two sensors"),
        ({"shapes": SHAPES + np.inf}, "must be finite"),
        ({"min_mac": 70}, "a number from 0 to 1"),
        ({"shapes": None, "sensors": None, "min_mac": 0.7}, "needs measured shapes"),
        ({"starts": 0}, "at least 1"),
        ({"key": "3"}, "seed"),
    ],
)
def test_bad_input_names_its_cause(change, message):
    with pytest.raises(sj.SeepError, match=message):
        sj.calibrate(**GOOD | change)
