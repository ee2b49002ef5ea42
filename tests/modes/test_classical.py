"""A Rayleigh-damped model is listed from its undamped modes, and gets the roots that QZ finds."""

import numpy as np
import pytest
import scipy.linalg as la

import seep_jax as sj
from seep_jax._modes.operator import ShiftInvert
from tests.habits import rounded
from tests.models import chain, dense, eigenvalues, membrane, upper

M, _, K = map(dense, membrane(9, 9))


@pytest.fixture
def degrees(monkeypatch):
    """The degrees of the eigenproblems that are searched: 1 without damping, and 2 with it."""
    seen, call = set(), ShiftInvert.__call__

    def noted(T, Z):
        seen.add(T.degree)
        return call(T, Z)

    monkeypatch.setattr(ShiftInvert, "__call__", noted)
    return seen


@pytest.mark.parametrize(("alpha", "beta"), [(2, 0), (0, 1e-3), (2, 1e-3), (-2, 1e-3), (2, -1e-3)])
def test_the_undamped_problem_gives_the_damped_modes(degrees, alpha, beta):
    D = alpha * M + beta * K
    found = sj.modes(M, D, K, 12)
    np.testing.assert_allclose(found.eigenvalues, upper(eigenvalues(M, D, K))[:12], rtol=1e-11)
    for z, x in zip(found.eigenvalues, found.shapes.T, strict=True):
        assert la.norm((z * z * M + z * D + K) @ x) < 1e-13 * la.norm(K)
    assert degrees == {1}
    assert np.isrealobj(found.shapes)
    assert found.notes == ()


@pytest.mark.parametrize(
    "D",
    [150 * M, K / 90, 2 * M + np.diag(np.arange(81) == 3) / 1e3, rounded(M + K / 977, 4)],
    ids=["overdamped first mode", "list beyond 1/β", "a weak dashpot", "few digits"],
)
def test_where_that_is_not_exact_the_damped_problem_is_solved(D):
    exact = eigenvalues(M, D, K)
    expected = np.sort(abs(exact[exact.imag >= -1e-7 * abs(exact)]))
    found = sj.modes(M, D, K, 12)
    np.testing.assert_allclose(abs(found.eigenvalues), expected[: len(found)], rtol=1e-9)
    for z, x in zip(found.eigenvalues, found.shapes.T, strict=True):
        assert la.norm((z * z * M + z * D + K) @ x) < 1e-12 * la.norm(K)


def test_a_rigid_motion_that_negative_damping_drives_is_listed():
    M, _, K = chain(6, free=True)
    np.testing.assert_allclose(sj.modes(M, -0.5 * M, K, 2).eigenvalues, [0, 0.5], atol=1e-9)
