"""A stiff spring is held only where that makes no difference, and a model never changes."""

import numpy as np
import pytest
import scipy.linalg as la

import seep_jax as sj
from tests.habits import frequencies, rounded, truss, uneven_beam
from tests.models import chain, eigenvalues, membrane, upper
from tests.networks import SUPPORTS, network, springs


def on_a_mount(stiffness=3e11):
    """A chain whose first mass sits on a mount, and whose last is light and has a high mode."""
    M = np.diag([2.0] * 9 + [1e-4])
    return M, 0.2 * M, springs(10, (0, None, stiffness), *((i, i + 1, 2e4) for i in range(9)))


@pytest.mark.parametrize("stiffness", [3e11, 3e17])
def test_the_response_at_a_mount_is_that_of_the_matrices(stiffness):
    M, D, K = on_a_mount(stiffness)
    omega = np.array([0, 50, (stiffness / 2) ** 0.5])
    found = sj.Model(M, D, K).frequency_response(omega / (2 * np.pi), [0]).ravel()
    expected = [la.inv(z * z * M + z * D + K)[0, 0] for z in 1j * omega]
    np.testing.assert_allclose(found, expected, rtol=1e-5)


def test_a_frequency_at_which_a_penalty_would_move_is_refused():
    with pytest.raises(sj.SeepError, match="supports=False"):
        sj.Model(*on_a_mount(2e36)).solve(1e18j, np.ones(10))


def test_the_mounts_own_mode_can_be_listed_and_moved():
    matrices = on_a_mount()
    model, exact = sj.Model(*matrices), upper(eigenvalues(*matrices))
    np.testing.assert_allclose(model.modes(10).eigenvalues, exact, rtol=1e-7)
    np.testing.assert_allclose(model.modes(up_to_hz=1e6).eigenvalues, exact, rtol=1e-7)
    result = sj.embed(*model, exact[-1:], 1.1 * exact[-1:])
    np.testing.assert_allclose(result.updated.modes(10).eigenvalues[-1], 1.1 * exact[-1])
    assert "penalty springs" in model.modes(2).notes[0]


def test_a_penalty_stays_a_support_where_a_mount_must_yield():
    M, D, K = (la.block_diag(A, A[-1, -1]) for A in on_a_mount())
    K[10, 10] = 1e36
    found = sj.modes(M, D, K + springs(11, (5, 10, 1e4)), 10)
    assert "1 unknown held by penalty springs (row 11)" in found.notes[0]
    assert not found.shapes[10].any()
    assert abs(found.shapes[0]).max() == 1


@pytest.mark.parametrize("stiffness", 10.0 ** np.arange(10, 15))
def test_an_update_that_softens_a_mode_holds_with_the_mount_yielding(stiffness):
    M, _, K = on_a_mount(stiffness)
    aim = 0.1 * frequencies(M, K)[0]
    dM, _, dK = sj.embed(M, None, K, [1], [1j * aim], by="mode", keep_mass=True).dense()
    np.testing.assert_allclose(frequencies(M + dM, K + dK)[0], aim, rtol=2e-7)


@pytest.mark.parametrize("root", [3, -3])
def test_a_first_order_state_is_no_support(root):
    M, D, K = np.diag([1.0, 0]), np.diag([3.0, 1]), np.array([[2.0, 9], [0, -root]])
    np.testing.assert_allclose(sj.modes(M, D, K).eigenvalues, [-1, -2, root])


def assert_same(fresh, used):
    assert (fresh.notes, fresh.warnings) == (used.notes, used.warnings)
    np.testing.assert_allclose(fresh.eigenvalues, used.eigenvalues, rtol=1e-9)
    np.testing.assert_allclose(fresh.shapes, used.shapes, atol=1e-6)
    assert np.array_equal(fresh.shapes.any(axis=1), used.shapes.any(axis=1))


FREE = truss(11)
MODELS = {
    "mount": on_a_mount(),
    "free": (FREE[0], None, FREE[1]),
    "free export, Rayleigh": (FREE[0], FREE[0], rounded(FREE[1], 10)),
    "dashpots": membrane(9, 11, 0.5),
    "overdamped above mode 3": (*chain(90)[:1], 0.25 * chain(90)[2], chain(90)[2]),
}


@pytest.mark.parametrize("name", MODELS)
def test_a_list_does_not_depend_on_what_was_asked_before(name):
    used = sj.Model(*MODELS[name])
    used.modes(20)
    used.frequency_response([1e3], [0])
    for count in (8, 2):
        assert_same(sj.Model(*MODELS[name]).modes(count), used.modes(count))


@pytest.mark.parametrize("support", SUPPORTS)
def test_nor_does_that_of_a_random_network(support):
    for seed in range(5):
        matrices = network(seed, support).exported
        used = sj.Model(*matrices)
        used.modes(20)
        assert_same(sj.Model(*matrices).modes(2), used.modes(2))


def test_an_update_does_not_depend_on_what_was_asked_before():
    M, K = uneven_beam(8)
    z = 1j * frequencies(M, K, 1e4)[2:3]
    fresh, used = sj.Model(M, None, K), sj.Model(M, None, K)
    used.modes(12)
    first, second = (sj.embed(*model, z, 1.1 * z) for model in (fresh, used))
    assert first.notes == second.notes
    np.testing.assert_allclose(first.dense(), second.dense(), atol=1e-9 * first.norms.max())
