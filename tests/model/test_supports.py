import numpy as np
import pytest
import scipy.linalg as la

import seep_jax as sj
from tests.habits import SUPPORTS, double_multipliers, frequencies, truss, uneven_beam

M, K = uneven_beam(8)
OMEGA = frequencies(M[2:, 2:], K[2:, 2:])
AIM = np.array([-3 + 110j, -5 + 640j])


def rayleigh(M, K):
    return M, 2 * M + 1e-6 * K, K


@pytest.fixture(scope="module")
def clean():
    return sj.embed(*rayleigh(M[2:, 2:], K[2:, 2:]), [1, 2], AIM, by="mode")


@pytest.mark.parametrize("way", SUPPORTS)
def test_every_way_to_hold_an_end_gives_the_same_update(way, clean):
    result = sj.embed(*rayleigh(*SUPPORTS[way](M, K, 2)), [1, 2], AIM, by="mode")
    for found, expected in zip(result.dense(), clean.dense(), strict=True):
        assert la.norm(found[2:18, 2:18] - expected) <= 1e-5 * la.norm(expected)
    np.testing.assert_allclose(result.margins, clean.margins, rtol=1e-5)
    if way != "mixed multipliers":
        assert not np.any([delta[:2] for delta in result.dense()])
        assert "Taken as supports" in result.notes[0]
        assert "row 1; row 2" in result.notes[0]


@pytest.mark.parametrize("lumped", [False, True])
@pytest.mark.parametrize("in_mass_too", [False, True])
def test_counts_of_cells_on_the_diagonal_are_supports(lumped, in_mass_too):
    mass, stiffness = truss(4)
    mass = np.diag(mass.sum(axis=1)) if lumped else mass
    expected = frequencies(mass[12:, 12:], stiffness[12:, 12:])[:3]
    for matrix in (stiffness, mass) if in_mass_too else (stiffness,):
        matrix[:12], matrix[:, :12] = 0, 0
        matrix[:12, :12] = np.diag(np.repeat([2.0, 3, 6, 24], 3))
    found = sj.modes(mass, None, stiffness, 3)
    np.testing.assert_allclose(abs(found.eigenvalues), expected, rtol=1e-9)
    assert bool(found.warnings) != in_mass_too


@pytest.mark.parametrize("factor", [1.05, 1e-3])
@pytest.mark.parametrize("way", ["unit diagonals", "unit stiffness, old mass"])
def test_a_factor_on_the_stiffness_does_not_hide_its_supports(way, factor):
    mass, stiffness = SUPPORTS[way](M, K, 2)
    found = sj.modes(mass, None, factor * stiffness, 2)
    np.testing.assert_allclose(abs(found.eigenvalues), factor**0.5 * OMEGA[:2], rtol=1e-9)


def test_absorbers_with_whole_stiffnesses_are_no_counts_of_cells():
    mass = la.block_diag(M[2:, 2:], 0.01, 0.02)
    stiffness = la.block_diag(K[2:, 2:], 50.0, 6.0)
    mass[14, 16:] = mass[16:, 14] = 0.01, 0.02
    found = sj.modes(mass, None, stiffness, 3)
    np.testing.assert_allclose(abs(found.eigenvalues), frequencies(mass, stiffness)[:3])
    assert found.warnings == ()


def test_a_model_of_the_first_order_is_not_all_supports():
    found = sj.modes(np.zeros((2, 2)), np.eye(2), np.diag([4.0, 9]))
    np.testing.assert_allclose(found.eigenvalues, [-4, -9])


def test_supports_can_be_kept():
    mass, stiffness = SUPPORTS["unit diagonals"](M, K, 2)
    found = sj.Model(mass, None, stiffness, supports=False).modes(3)
    np.testing.assert_allclose(abs(found.eigenvalues), [1, 1, OMEGA[0]])


def test_the_operators_keep_the_users_entries():
    mass, stiffness = SUPPORTS["penalty 1e26"](M, K, 2)
    model = sj.Model(mass, None, stiffness)
    np.testing.assert_allclose(model.K @ np.eye(18), stiffness, rtol=1e-15)
    expected = np.append([0, 0], la.solve(K[2:, 2:], np.ones(16)))
    np.testing.assert_allclose(model.solve(0, np.ones(18)), expected, rtol=1e-9)


def test_a_tie_to_a_support_holds_the_other_unknown():
    B = np.zeros((2, 18))
    B[0, 0], B[1, :2] = 1, (1, -3)
    stiffness = np.block([[K, B.T], [B, np.zeros((2, 2))]])
    found = sj.modes(la.block_diag(M, np.zeros((2, 2))), None, stiffness, 3)
    np.testing.assert_allclose(abs(found.eigenvalues), OMEGA[:3], rtol=1e-9)
    assert "2 unknowns held by Lagrange multipliers" in found.notes[0]


def test_double_multipliers_are_supports():
    mass, stiffness = double_multipliers(M, K, 2)
    found = sj.modes(*rayleigh(mass, stiffness), 3)
    np.testing.assert_allclose(abs(found.eigenvalues), OMEGA[:3], rtol=1e-9)
    assert "4 unknowns for those multipliers" in found.notes[0]


def test_a_penalty_in_both_matrices_is_a_support():
    large = np.diag(1e30 * (np.arange(18) < 2))
    found = sj.modes(M + large, None, K + large, 2)
    np.testing.assert_allclose(abs(found.eigenvalues), OMEGA[:2], rtol=1e-9)


def springs(*stiffness):
    """A chain, whose first spring goes to the ground."""
    k = np.array([*stiffness, 0.0])
    return np.diag(k[:-1] + k[1:]) - np.diag(k[1:-1], 1) - np.diag(k[1:-1], -1)


@pytest.mark.parametrize(
    ("mass", "stiffness"),
    [
        (np.eye(3), np.diag([1.0, 4, 9])),  # modal coordinates
        (np.eye(3), la.block_diag(1.0, springs(2, 3))),  # numbers all of order 1
        (np.eye(3), np.diag([1.0, 4, 9]) + 1e-5 * (1 - np.eye(3))),
        (np.diag([1e-9, 2, 3, 4]), springs(50, 50, 2**40, 70)),  # a light node by a stiff link
        (np.diag([0, 2, 3, 4]), springs(50, 50, 2**40, 70)),
        (np.diag([2, 2, 3, 4]), springs(1e6, 50, 60, 70)),  # a stiff bearing
    ],
)
def test_what_only_looks_like_a_support_stays(mass, stiffness):
    found = sj.modes(mass, None, stiffness, 2)
    np.testing.assert_allclose(abs(found.eigenvalues), frequencies(mass, stiffness)[:2], rtol=1e-4)
    assert not any("Taken as supports" in note for note in found.notes)


def test_an_unknown_on_its_own_is_listed_and_named():
    mass, stiffness = la.block_diag(3.0, M[2:, 2:]), la.block_diag(12.0, K[2:, 2:])
    found = sj.modes(mass, None, stiffness, 2)
    np.testing.assert_allclose(abs(found.eigenvalues), [2, OMEGA[0]])
    assert "1 unknown that no stiffness ties to another (row 1)" in found.notes[0]
