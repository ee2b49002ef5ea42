"""A list of modes is that of the matrices as given, or a warning says how it departs from them."""

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp

import seep_jax as sj
from tests.habits import frequencies, rounded, uneven_beam
from tests.models import eigenvalues, upper
from tests.networks import SUPPORTS, exact_roots, network, springs


def disagreement(found, roots, net):
    """Say how a list differs from the exact roots of the structure, or nothing if it does not."""
    M, D, K = net.meant
    listed, rigid = found.eigenvalues[found.eigenvalues != 0], (found.eigenvalues == 0).sum()
    if rigid and not any("listed at 0 Hz" in note for note in found.notes):
        return "zeros without a note"
    left = list(roots[roots.imag >= -1e-9 * abs(roots)])
    for z in listed:
        nearest = min(left, key=lambda root: abs(root - z), default=np.inf)
        if abs(nearest - z) <= 1e-3 * abs(z):
            left.remove(nearest)
        elif not (net.exported[[0, 2], 0, 0] == 1).all() or abs(z - 1j) > 1e-9:  # as given
            return f"{z} is no root"
    left = np.array(left, complex)
    # What may be missing: the roots that rounding makes of 0, ...
    rounding = (1e-14 * abs(K).max() / M.sum()) ** 0.5 + 1e-13 * abs(D).max() / M.sum()
    left = left[abs(left) > rounding] if rigid else left
    # ... those of a support, far above the list, ...
    if any("Taken as supports" in note for note in found.notes):
        left = left[abs(left) < 30 * max(abs(listed), default=0)]
    # ... and one decay for each rigid motion, or −λ for each real λ of an undamped model.
    decays = (left.real < 0) & (abs(left.imag) < 1e-9 * abs(left))
    if not decays.all() or decays.sum() > (rigid if D.any() else (listed.imag == 0).sum()):
        return f"{left} are missing"
    return ""


@pytest.mark.parametrize("support", SUPPORTS)
def test_a_random_network_has_the_roots_of_its_determinant_or_a_warning(support):
    warned = 0
    for seed in range(SUPPORTS.index(support), 180, len(SUPPORTS)):
        net = network(seed, support)
        if (roots := exact_roots(net.meant)) is None:
            continue
        found = sj.modes(*net.exported, 20)
        assert found.warnings or not disagreement(found, roots, net), seed
        warned += bool(disagreement(found, roots, net))
    assert warned <= 1  # A warning is no licence to be wrong.


def tower(storeys, massless=0):
    n = storeys + massless
    K = springs(n, (0, None, 2.7e8), *((i, i + 1, 2.7e8) for i in range(storeys - 1)))
    return np.diag(1.5e5 * (np.arange(n) < storeys)), K


def test_a_damper_on_a_massless_brace_stays_and_the_update_holds_with_it():
    M, K = tower(4, massless=1)
    model = M, springs(5, (4, 1, 2e7)), K + springs(5, (4, None, 3e8))
    old = upper(eigenvalues(*model))
    result = sj.embed(*model, old[:1], [-1 + 18j])
    new = upper(eigenvalues(*np.add(model, result.dense())))
    np.testing.assert_allclose(new, [-1 + 18j, *old[1:]], rtol=1e-9)
    assert not any("supports" in note for note in result.notes)


@pytest.mark.parametrize("by", ["mode", "eigenvalue"])
def test_a_support_that_only_a_higher_mode_loads_yields_when_that_is_moved(by):
    M, K = tower(5, massless=1)
    first = la.eigh(K[:5, :5], M[:5, :5])[1][:, 0]
    stroke = np.array([first[1], -first[0], 0, 0, 0, first[0]]) / first[0]
    matrices = M, 1e5 * np.outer(stroke, stroke), K + springs(6, (5, None, 1e9))
    model, exact = sj.Model(*matrices), upper(eigenvalues(*matrices))
    assert "penalty springs" in model.modes(1).notes[0]
    problem = sj.prepare(*model, [3 if by == "mode" else exact[2]], [1.02 * exact[2]], by=by)
    np.testing.assert_allclose(problem.change, exact[2], rtol=1e-10)


def test_a_lone_stiffness_of_one_is_warned_of_in_the_list_and_in_the_update():
    M, K = tower(4, massless=1)
    M[3:, 3:] += 100
    K[4, 4] = 1
    found = sj.modes(M, None, K)
    assert "supports=False" in found.warnings[0]
    assert "warning: K has a lone 1" in repr(found)
    result = sj.embed(M, None, K, [1], 1.05 * found.eigenvalues[:1], by="mode")
    assert set(found.warnings) <= set(result.warnings) <= set(result.notes)


@pytest.mark.parametrize("ratio", [1e6, 1e10])
def test_modes_far_below_stiff_links_are_not_rigid(ratio):
    M, K = tower(6)
    K = np.pi * (K + springs(6, *((i, i + 1, 2.7e8 * ratio) for i in (0, 2, 4))))
    expected = frequencies(2 * tower(3)[0], np.pi * tower(3)[1])
    np.testing.assert_allclose(sj.modes(M, None, K, 3).eigenvalues, 1j * expected, rtol=1e-4)


def test_no_unstable_root_is_hidden():
    M, K = np.diag([3.0, 1, 2]), springs(3, (0, 1, 2e5), (1, 2, 3e5))
    found = sj.modes(M, np.diag([0, -1.2, 0]), K, 2)
    np.testing.assert_allclose(found.eigenvalues, [0, 0.2], rtol=1e-5)
    toppling = sj.modes(M, None, 1e3 * K - 4 * M, 1)
    np.testing.assert_allclose(toppling.eigenvalues, [2], rtol=1e-6)


@pytest.mark.parametrize("damping", [0, 1e-4])
@pytest.mark.parametrize("handler", ["penalty", "multipliers"])
def test_constraints_that_are_in_the_mass_too_add_no_modes(handler, damping):
    M, K = (np.kron(A, np.diag([1, 1.3, 0.8])) for A in tower(4))
    B = np.kron(np.eye(4), [[1, -1, 0], [1, 0, -1]])
    if handler == "penalty":
        M, K = (A + 1e14 * B.T @ B for A in (M, K))
    else:
        M, K = (np.block([[A, B.T], [B, np.zeros((8, 8))]]) for A in (M, K))
    found = sj.modes(M, damping * K, K, 4)
    np.testing.assert_allclose(abs(found.eigenvalues), frequencies(*tower(4)), rtol=1e-5)
    assert "OpenSees" in found.notes[-1]
    result = sj.embed(M, damping * K, K, [2], 1.04 * found.eigenvalues[[1]], by="mode")
    moved = result.updated.modes(4).eigenvalues
    np.testing.assert_allclose(moved, found.eigenvalues * [1, 1.04, 1, 1], rtol=1e-5)


def test_a_loss_factor_beside_a_dashpot_lists_each_mode_once():
    M, K = tower(4)
    found = sj.modes(M, 1e-4 * K, (1 + 0.03j) * K)
    np.testing.assert_allclose(abs(found.eigenvalues), frequencies(M, K), rtol=1e-3)
    assert "loss factor" in found.warnings[0]


def test_a_model_is_regular_though_its_undamped_twin_is_not():
    M, K = tower(4, massless=2)
    model = M, springs(6, (0, 4, 2e6), (5, 3, 3e6)), K + springs(6, (4, 5, 5e7))
    np.testing.assert_allclose(upper(sj.modes(*model).eigenvalues), upper(eigenvalues(*model))[-4:])


@pytest.mark.parametrize("diagonal", [False, True])
@pytest.mark.parametrize(("count", "mass"), [(1, 1), (2, 1e-3), (7, 1)])
def test_a_small_free_superelement_has_its_flexible_modes(count, mass, diagonal):
    M, K = uneven_beam(15)
    fixed = mass**0.5 * la.eigh(K[2:, 2:], M[2:, 2:])[1][:, :count]
    T = np.block([[np.eye(2), np.zeros((2, count))], [-la.solve(K[2:, 2:], K[2:, :2]), fixed]])
    M, K = ((A + A.T) / 2 for A in (T.T @ M @ T, T.T @ K @ T))
    K = la.block_diag(K[:2, :2], np.diag(K.diagonal()[2:])) if diagonal else K
    expected = la.eigvalsh(K, M)[2:] ** 0.5
    np.testing.assert_allclose(abs(sj.modes(M, None, K).eigenvalues[2:]), expected, rtol=1e-6)


@pytest.mark.parametrize("elements", [8, 25])
def test_every_copy_of_a_repeated_real_root_is_listed(elements):
    M, K = (A[2:, 2:] for A in uneven_beam(elements))
    found = sj.modes(M, 10 * M + K / 10, K, 2 * elements + 1)
    expected = np.append([10] * 2 * elements, frequencies(M, K)[0] ** 2 / 10)
    np.testing.assert_allclose(-found.eigenvalues, expected, rtol=1e-6)
    assert np.linalg.matrix_rank(found.shapes) == 2 * elements


@pytest.mark.parametrize("elements", [80, 100])
def test_no_copy_of_a_root_is_lost_in_silence(elements):
    M, K = (A[2:, 2:] for A in uneven_beam(elements))
    found = sj.modes(M, 10 * M + K / 10, K, 2 * elements)
    copies = np.isclose(found.eigenvalues, -10).sum()
    warned = any("fewer independent shapes" in warning for warning in found.warnings)
    assert warned == (copies < 2 * elements)


def test_a_critically_damped_mode_is_listed_once_with_a_warning():
    model = np.diag([2.0, 3]), np.diag([12.0, 0.3]), np.diag([18.0, 75])
    found = sj.modes(*model)
    np.testing.assert_allclose(abs(found.eigenvalues), [3, 5])
    (warning,) = found.warnings
    assert "counts as 1 mode(s)" in warning
    assert warning in sj.embed(*model, [1], [-3 + 1j], by="mode").warnings


@pytest.mark.parametrize("damping", [-5, 5])
def test_a_band_of_real_roots_begins_alike_for_any_count(damping):
    T = sp.diags_array([-1.0, 3, -1], offsets=[-1, 0, 1], shape=(900, 900))
    k = 3 - 2 * np.cos(np.pi * np.arange(1, 4) / 901)
    expected = (np.sqrt(25 * k * k + 800 * k) - 5 * k) / 200
    for count in (1, 3):
        found = sj.modes(100 * sp.eye_array(900), damping * T, -2 * T, count)
        np.testing.assert_allclose(abs(found.eigenvalues), expected[:count], rtol=1e-10)


@pytest.mark.parametrize("split", [0, 1e-11, 1e-9])
@pytest.mark.parametrize("n", [40, 200])
def test_a_double_mode_under_rayleigh_damping_moves_along_a_real_shape(n, split):
    eye = np.eye(n)
    K = (2.01 + split * np.random.default_rng(0).normal(size=n)) * eye
    K = 1e6 * (K - np.roll(eye, 1, 0) - np.roll(eye, -1, 0))
    model = eye, eye + 1e-5 * K, K
    z = sj.modes(*model, 2).eigenvalues[1]
    problem = sj.prepare(*model, [z], [1.03 * z], keep_mass=True)
    np.testing.assert_allclose(problem.change, z, rtol=1e-6)


@pytest.mark.parametrize("digits", [8, 9, 10, 11, 12, 14])
def test_a_frequency_that_lost_digits_have_moved_is_warned_of(digits):
    M, K = (A[2:, 2:] for A in uneven_beam(80))
    found = sj.modes(M, None, rounded(K, digits), 2)
    error = abs(abs(found.eigenvalues) / frequencies(M, K)[:2] - 1).max()
    assert error < 1e-3 or found.warnings
    assert digits < 12 or not found.warnings
