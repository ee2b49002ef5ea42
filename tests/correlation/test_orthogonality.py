import numpy as np
import pytest
import scipy.linalg as la

import seep_jax as sj
from seep_jax._correlation.orthogonality import cross_orthogonality
from seep_jax._correlation.readings import as_sensors
from seep_jax._modes.model import pencil_of
from tests.models import beam, dense


def table_of(M, K, modes, readings, rows):
    sensors = as_sensors(len(modes), modes.shape[1], readings, rows)
    return cross_orthogonality(sensors, 1.0, [(pencil_of(sj.Model(M, None, K)), modes)])[0]


@pytest.mark.parametrize("free", [False, True])
def test_all_rows_give_the_cosines_in_the_mass_and_few_the_identity_for_a_right_model(free):
    M, K = map(dense, beam(6, free=free))
    X = la.eigh(K, M)[1][:, 2:6]
    mixture = np.array([[0.8, 0.1], [0.36, -0.7], [0.48, 0.5], [0, 0.5]])
    found = table_of(M, K, X[:, :2], 3j * X @ mixture, None)
    np.testing.assert_allclose(found, abs(mixture[:2].T), atol=1e-4)
    rows = [0, 4, 4, 10]
    np.testing.assert_allclose(table_of(M, K, X[:, :2], X[rows, :2], rows), np.eye(2), atol=1e-8)


def test_what_the_modes_cannot_give_lowers_the_diagonal_and_too_few_readings_give_nan():
    M, K = map(dense, beam(12))
    X, rows = la.eigh(K, M)[1], np.arange(2, 24, 4)
    readings = (X[:, :3] + 0.75 * X[:, [3]])[rows]
    readings[2:, 1] = np.nan
    found = table_of(M, K, X[:, :3], readings, rows)
    assert found.diagonal()[[0, 2]] == pytest.approx([0.8, 0.8], abs=0.03)
    assert np.isnan(found[1]).all()
