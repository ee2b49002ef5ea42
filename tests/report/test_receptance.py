from types import SimpleNamespace

import numpy as np
import pytest
import scipy.sparse as sp

import seep_jax as sj
from seep_jax._report import receptance
from tests.models import beam, dense, membrane
from tests.solved import complex_model, damped_chain


def worst_error(matrices, result, curves):
    """The largest relative error against dense solves."""
    size, errors = result.original.size, []
    before = np.array([dense(A, size) for A in matrices])
    for (M, D, K), values in zip((before, before + result.dense()), curves.values, strict=True):
        for hz, found in list(zip(curves.frequency_hz, values, strict=True))[::29]:
            z = 2j * np.pi * hz
            exact = np.linalg.solve(z * z * M + z * D + K, np.eye(size)[:, curves.rows])
            errors.append(abs(found / np.diag(exact[curves.rows]) - 1).max())
    return max(errors)


def moved(matrices, numbers):
    model = sj.Model(*matrices)
    aims = 1.01 * model.modes(max(numbers)).eigenvalues[np.array(numbers) - 1]
    return sj.embed(*model, numbers, aims, by="mode", keep_mass=True)


def test_small_models_are_exact():
    for matrices, *_, result in (damped_chain(), *map(complex_model, ["hermitian", "symmetric"])):
        curves = receptance.receptances(result, [0, 3])
        assert worst_error(matrices, result, curves) < 1e-10


def test_a_free_beam_with_massless_rotations_has_finite_curves_at_a_translation():
    M, K = beam(60, free=True, lumped=True)
    result = moved((M, None, K), [3, 5])
    rows = receptance.telling_rows(result, None)
    curves = receptance.receptances(result, rows)
    assert all(row % 2 == 0 for row in rows)
    assert np.isfinite(curves.values).all()
    assert curves.size < 60
    assert worst_error((M, None, K), result, curves) < 1e-3


def test_a_band_full_of_modes_takes_more_shifts_or_admits_its_error(monkeypatch):
    M, _, K = membrane(17, 15)
    matrices = M, 1e-4 * K, K
    result = moved(matrices, [1, 20])
    curves = receptance.receptances(result, [40])
    assert curves.error <= 1e-3
    assert worst_error(matrices, result, curves) < 1e-2
    monkeypatch.setattr(receptance, "MAX_SHIFTS", 1)
    assert receptance.receptances(result, [40]).error > 1e-2


def test_of_many_moved_modes_the_band_of_the_lowest_is_drawn(monkeypatch):
    monkeypatch.setattr(receptance, "MAX_MOVED", 1)
    M, _, K = membrane(17, 15)
    matrices = M, 1e-4 * K, K
    result = moved(matrices, [1, 20])
    curves = receptance.receptances(result, [40])
    assert 2 * np.pi * curves.frequency_hz[-1] < abs(result.aim[1])
    assert worst_error(matrices, result, curves) < 1e-3


def test_rows_are_added_until_every_mode_shows():
    shapes = np.array([[1, 0], [0.5, 0], [0, 0.5], [0, 1.0]])
    model = sj.Model(sp.eye_array(4), None, sp.eye_array(4))
    result = SimpleNamespace(shapes=shapes, original=model)
    assert receptance.telling_rows(result, None) == [0, 3]
    rotations_at_the_ends = np.array([[1, 5], [1, 3], [2, 3], [2, 5]])
    assert receptance.telling_rows(result, rotations_at_the_ends) == [1, 2]


@pytest.mark.parametrize("row", [-1, 8, 1.5])
def test_a_row_outside_the_model_is_refused(row):
    with pytest.raises(sj.SeepError, match="from 0 to 7"):
        receptance.receptances(damped_chain()[2], [row])
