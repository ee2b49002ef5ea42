import pickle

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
import scipy.sparse.linalg as sla

import seep_jax as sj
from seep_jax._modes.model import pencil_of
from tests.habits import SUPPORTS, frequencies, rounded, uneven_beam
from tests.models import chain, dense, eigenvalues, membrane, random_model, random_moves, upper
from tests.networks import springs

BASE = membrane(9, 11, 0.5)
AIM = np.array([-2 + 43j, -1 + 64j])


@pytest.fixture(scope="module")
def result():
    return sj.embed(*BASE, [1, 2], AIM, by="mode")


def summed(model, result):
    return [dense(A) + B for A, B in zip(model, result.dense(), strict=True)]


def test_the_operators_are_the_sums():
    model = random_model("h-odd", False, 5, 0)
    result = sj.embed(*model, *random_moves(model, "h-odd", False, 1, 0))
    x = np.arange(5) + 1j
    for operator, matrix in zip(result.updated, summed(model, result), strict=True):
        assert isinstance(operator, sla.LinearOperator)
        np.testing.assert_allclose(operator @ np.eye(5), matrix, atol=1e-13)
        np.testing.assert_allclose(operator.H @ x, matrix.conj().T @ x, atol=1e-12)


def test_solves_are_exact_even_at_an_eigenvalue_that_moved_away(result):
    M, D, K = summed(BASE, result)
    b = np.arange(99.0)
    for z in (0, 30j, 2 + 1j, result.change[0]):
        expected = la.solve(z * z * M + z * D + K, b)
        np.testing.assert_allclose(result.updated.solve(z, b), expected, rtol=1e-9)


def test_a_solve_at_an_eigenvalue_is_refused():
    with pytest.raises(sj.SeepError, match="is an eigenvalue"):
        sj.Model(np.eye(2), None, np.diag([1, 4])).solve(2j, [1, 1])


def test_frequency_responses_before_and_after(result):
    for model, (M, D, K) in (
        (result.original, map(dense, BASE)),
        (result.updated, summed(BASE, result)),
    ):
        found = model.frequency_response([5, 7], [3], [10, 40])
        for response, z in zip(found, 2j * np.pi * np.array([5, 7]), strict=True):
            np.testing.assert_allclose(response[:, 0], la.inv(z * z * M + z * D + K)[[10, 40], 3])
    with pytest.raises(sj.SeepError, match="from 0 to 98"):
        result.updated.frequency_response([1], [99])


def test_an_updated_model_is_updated_again(result):
    again = sj.embed(*result.updated, [1, 3], [-1 + 40j, -3 + 75j], by="mode")
    expected = upper(eigenvalues(*BASE))[:5]
    expected[:3] = [-1 + 40j, AIM[1], -3 + 75j]
    np.testing.assert_allclose(again.updated.modes(5).eigenvalues, expected, rtol=1e-11)
    total = summed(summed(BASE, result), again)
    np.testing.assert_allclose(upper(eigenvalues(*total))[:5], expected, rtol=1e-11)


def test_operators_mix_with_plain_matrices(result):
    M, _, K = summed(BASE, result)
    found = sj.modes(result.updated.M, BASE[1], result.updated.K, 3).eigenvalues
    np.testing.assert_allclose(found, upper(eigenvalues(M, BASE[1], K))[:3], rtol=1e-11)


@pytest.mark.parametrize("damped", [False, True])
def test_one_plugged_in_factorisation_serves_nearby_targets_and_the_check(damped, capsys):
    M, D, K = membrane(20, 25, 0.1 * damped)
    change, factored = sj.modes(M, D, K, 2).eigenvalues, []

    def factorize(matrix):
        factored.append(matrix)
        return sla.splu(matrix).solve

    model = sj.Model(M, D, K, factorize=factorize, progress=True)
    result = sj.embed(*model, change, 1.02 * change)
    np.testing.assert_allclose(result.achieved, 1.02 * change, rtol=1e-12)
    assert [(A.shape, np.iscomplexobj(A)) for A in factored] == [(M.shape, damped)]
    shown = capsys.readouterr()
    assert "Factorising" in shown.err
    assert not shown.out


def test_a_payload_a_damper_and_a_spring_are_added_to_an_updated_model(result):
    tip = sp.diags_array(1.0 * (np.arange(99) == 40))
    added = 3 * tip, 5 * tip.toarray(), 2e3 * tip
    total = [A + dense(B) for A, B in zip(summed(BASE, result), added, strict=True)]
    model = result.updated.plus(*added)
    expected = upper(eigenvalues(*total))[:4]
    np.testing.assert_allclose(model.modes(4).eigenvalues, expected, rtol=1e-10)
    assert all(map(sp.issparse, pencil_of(model).base))
    assert "symmetric" in repr(model)
    np.testing.assert_allclose(result.updated.modes(2).eigenvalues, AIM)
    M, D, K = result.updated
    by_operators = sj.modes(M + added[0], added[1] + D, K + added[2], 4)
    np.testing.assert_allclose(by_operators.eigenvalues, expected, rtol=1e-10)


@pytest.mark.parametrize("way", ["unit diagonals", "penalty 1e8", "penalty 1e26"])
def test_a_support_stays_one_when_a_spring_is_tied_to_it(way):
    M, K = uneven_beam(8)
    mass, stiffness = SUPPORTS[way](M, K, 2)
    brace = springs(18, (0, 16, 1e4))
    found = sj.Model(mass, None, stiffness).plus(K=brace).modes(3)
    expected = frequencies(M[2:, 2:], (K + brace)[2:, 2:])[:3]
    np.testing.assert_allclose(abs(found.eigenvalues), expected, rtol=1e-7)


def test_a_sum_keeps_the_options_and_may_ground_a_rigid_motion():
    M, K = uneven_beam(8)
    labels = [(node, dof) for node in range(9) for dof in (2, 6)]
    found = (
        sj.Model(M, None, K, labels=labels, rigid=2).plus(K=springs(18, (0, None, 1e3))).modes(2)
    )
    assert list(found.eigenvalues == 0) == [True, False]
    np.testing.assert_allclose(found.total_mass[1], M[::2, ::2].sum())
    kept = sj.Model(np.eye(12), None, la.block_diag(1, chain(11)[2]), supports=False)
    np.testing.assert_allclose(kept.plus(M=np.eye(12) * 3).modes(1).eigenvalues, [0.5j])


def test_an_addition_of_another_size_is_refused(result):
    with pytest.raises(sj.SeepError, match="rows"):
        result.updated.plus(M=np.eye(3))


def test_an_updated_model_takes_rayleigh_damping_of_its_own_operators(result):
    M, D, K = summed(BASE, result)
    own = result.updated
    damping = 0.3 * own.M + own.K / 1e4 - own.D
    np.testing.assert_allclose(damping @ np.eye(99), 0.3 * M + K / 1e4 - D, atol=1e-12)
    np.testing.assert_allclose(damping.T @ np.eye(99), 0.3 * M + K / 1e4 - D, atol=1e-12)
    model = own.plus(D=damping)
    expected = upper(eigenvalues(M, 0.3 * M + K / 1e4, K))[:3]
    np.testing.assert_allclose(model.modes(3).eigenvalues, expected, rtol=1e-10)
    assert repr(model) == repr(own)


@pytest.mark.parametrize("added", [{"M": -0.9}, {"K": 5}])
def test_the_rigid_motions_that_were_stated_outlast_a_sum_that_grounds_none(added):
    M, K = uneven_beam(8)
    matrices = {"M": M, "K": rounded(K, 7) / 3}
    model = sj.Model(M, None, matrices["K"], rigid=2)
    found = model.plus(**{name: factor * matrices[name] for name, factor in added.items()}).modes(3)
    assert list(found.eigenvalues == 0) == [True, True, False]


def test_a_model_that_has_been_used_can_be_pickled():
    model = sj.Model(*BASE)
    found = model.modes(3).eigenvalues
    np.testing.assert_allclose(pickle.loads(pickle.dumps(model)).modes(20).eigenvalues[:3], found)
