import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp

import seep_jax as sj
from seep_jax._core.real_modes import RealModes
from seep_jax._embed import limits
from tests import models
from tests.real_cases import least_norm, rayleigh


def beam(**options):
    M, K = models.beam(6, **options)
    return M, 2 * M + 1e-5 * K, K


def in_other_units():
    """Millimetres for the translations, which spreads the entries over twelve orders."""
    T = sp.diags_array(np.tile([1e-3, 1], 6))
    return tuple(T @ A @ T for A in beam())


def square():
    M, _, K = models.membrane(4, 4)
    return M, M + 1e-4 * K, K


def modal_damping():
    """One damping ratio for all modes, which no α and β give."""
    M, _, K = models.chain(8)
    stiffness, shapes = la.eigh(K, M)
    return M, M @ shapes * (0.04 * stiffness**0.5) @ shapes.T @ M, K


MODELS = {
    "massless": lambda: beam(lumped=True),
    "units": in_other_units,
    "repeated": square,
    "modal": modal_damping,
}


@pytest.mark.parametrize("name", MODELS)
def test_an_ordinary_model_gets_a_proved_and_exact_update(name):
    model = MODELS[name]()
    change = sj.modes(*model, 3).eigenvalues
    aim = change * [1.1, 0.95, 1.02] - 0.01 * abs(change)
    result = sj.embed(*model, [1, 2, 3], aim, by="mode")
    assert result.proved
    assert models.embedding_error(model, result.dense(), change, aim, "symmetric") < 1e-7
    assert not np.array(result.dense())[:, model[0].diagonal() == 0].any()
    if name in ("units", "modal"):  # The judge needs a definite M and simple modes.
        np.testing.assert_allclose(result.value, least_norm(model, aim), rtol=1e-7)


@pytest.mark.parametrize("metric", ["frobenius", "energy"])
def test_a_free_model_can_be_given_a_suspension(metric):
    model = beam(free=True)
    flexible = sj.modes(*model, 3).eigenvalues[2]
    aim = [-1 + 10j, -1 + 15j, 1.1 * flexible]
    result = sj.embed(*model, [1, 2, 3], aim, by="mode", metric=metric)
    assert result.proved
    np.testing.assert_allclose(result.updated.modes(3).eigenvalues, aim, rtol=1e-8)


def test_modes_that_do_not_come_apart_stay_coupled():
    M, D, K = rayleigh()
    dashpot, nearly_singular = np.diag(np.eye(8)[2]), np.diag([1, 1e-12])
    mixing = np.array([[1.0, -0.5e-6], [-0.5e-6, 1e-12]])  # Both forces lie along the heavy mass.
    cases = [
        ((M, D, K), {}, True),
        ((M, D + 1e-6 * dashpot, K), {}, False),
        ((M, D, K), {"family": "full"}, False),
        ((-M, -D, -K), {}, False),
        ((M, None, K), {"structure": "t-even"}, False),
        ((nearly_singular, None, mixing), {}, False),
    ]
    for model, options, real in cases:
        aim = 1.1 * sj.modes(*model, 2).eigenvalues
        problem = sj.prepare(*model, [1, 2], aim, by="mode", **options)
        assert isinstance(problem._reduced, RealModes) == real


def test_more_modes_move_than_could_be_coupled():
    M, _, K = models.chain(100)
    stiffness = la.eigvalsh(K, M)
    aim = 1j * stiffness[:70] ** 0.5 * np.random.default_rng(0).uniform(0.9, 1.1, 70)
    result = sj.embed(M, None, K, 1j * stiffness[:70] ** 0.5, aim)
    assert result.proved
    dM, _, dK = result.dense()
    expected = np.sort(np.append(abs(aim) ** 2, stiffness[70:]))
    np.testing.assert_allclose(la.eigvalsh(K + dK, M + dM), expected, rtol=1e-9)
    with pytest.raises(sj.SeepError, match="coupled"):
        sj.track(sj.prepare(M, None, K, np.arange(1, 71), aim, by="mode"), M, None, K)


@pytest.mark.parametrize(("damping", "count"), [(0, limits.MAX_REAL_MODES + 1), (1, 200)])
def test_too_many_modes_are_refused_before_they_are_computed(damping, count, monkeypatch):
    monkeypatch.delattr("seep_jax._embed.prepare._requests")
    model = models.membrane(40, 41, damping)
    with pytest.raises(sj.SeepError, match="limit"):
        sj.prepare(*model, np.arange(1, count + 1), np.full(count, 1j), by="mode")
