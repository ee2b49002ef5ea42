import numpy as np
import pytest
import scipy.sparse as sp

import seep_jax as sj
from seep_jax._correlation.readings import as_sensors

ROWS = np.eye(4)[[3, 1]]


@pytest.mark.parametrize("sensors", [[3, 1], ROWS, sp.coo_matrix(ROWS)])
def test_rows_and_matrices_are_the_same_sensors(sensors):
    shapes = np.ma.array([[1, 2], [3, 4]], mask=[[0, 0], [0, 1]])
    found = as_sensors(4, 2, shapes, sensors, [[0.1], [0.2]])
    np.testing.assert_array_equal(found.matrix.toarray(), ROWS)
    np.testing.assert_array_equal(found.shapes, [[1, np.nan], [3, np.nan]])
    assert found.errors[:, 0].tolist() == [0.1, 0.2]


@pytest.mark.parametrize("sensors", [[3, 4], [0.5, 1], np.eye(2), [1, 2, 3]])
def test_sensors_that_do_not_fit_the_model_or_the_shapes_are_refused(sensors):
    with pytest.raises(sj.SeepError, match="sensors"):
        as_sensors(4, 1, [1, 2], sensors)
