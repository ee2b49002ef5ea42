import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp

import seep_jax as sj
from seep_jax._modes import dominant, eigensolver, nearby
from tests.models import beam, chain, eigenpairs, eigenvalues, membrane, upper

MODEL = chain(6, damping=1)
MODES = upper(eigenvalues(*MODEL))


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ([1000j], {}, f"matches no eigenvalue.*{MODES[-1].imag:.4f}"[:-1]),
        ([0], {}, "matches no eigenvalue"),
        ([MODES[3:5].mean()], {}, "about as near to two.*nearest are"),
        ([MODES[0]] * 2, {}, "more often than it occurs"),
        ([7], {"by": "mode"}, "modes 1 to 6"),
        ([10**9], {"by": "mode"}, "no mode 1000000000"),
        ([0], {"by": "mode"}, "start at 1"),
        ([1.5], {"by": "mode"}, "whole"),
        ([2, 2], {"by": "mode"}, "listed twice"),
        ([1j] * 129, {}, "limit is 128 for family='block'"),
        ([1j], {"family": "all"}, "Unknown family"),
        ([1j], {"structure": "round"}, "Unknown structure"),
    ],
)
def test_a_change_that_picks_no_single_mode_is_refused(change, options, message):
    with pytest.raises(sj.SeepError, match=message):
        sj.prepare(*MODEL, change, [20j] * len(change), **options)


def test_a_mode_high_in_a_dense_spectrum_is_found():
    M, _, K = membrane(40, 51)
    lines = [4e4 * np.sin(np.pi * np.arange(1, m + 1) / (2 * m + 2)) ** 2 for m in (40, 51)]
    exact = 1j * np.sort(np.add.outer(*lines).ravel())[[700, 1500]] ** 0.5
    np.testing.assert_allclose(
        sj.prepare(M, None, K, exact, 1.01 * exact).change, exact, rtol=1e-13
    )


@pytest.mark.parametrize("n", [3, 200])
@pytest.mark.parametrize("miss", [0, 1e-13])
def test_a_shift_on_an_eigenvalue_is_recovered_from(n, miss):
    omega = np.append([1.0, (1 - nearby.OFFSET) * (1 + miss)], np.arange(2, n))
    problem = sj.prepare(sp.eye_array(n), None, sp.diags_array(omega**2), [1j, 2j], [1.5j, 2.5j])
    np.testing.assert_allclose(problem.change, [1j, 2j], rtol=1e-14)


def test_no_convergence_names_the_cure(monkeypatch):
    def never(*args, **kwargs):
        raise dominant.sla.ArpackNoConvergence("no", np.zeros(0), np.zeros((400, 0)))

    monkeypatch.setattr(dominant.sla, "eigs", never)
    with pytest.raises(sj.ConvergenceError, match=r"did not converge.*pair="):
        sj.modes(*membrane(20, 20))


def test_a_defective_eigenvalue_is_refused():
    # With μ = λ + 1, det Q = μ²(μ² + 2) − μ², and D does not act like M on the eigenvector.
    model = (np.eye(2), np.array([[2.0, 1], [1, 2]]), np.array([[1.0, 1], [1, 3]]))
    with pytest.raises(sj.SeepError, match="defective"):
        sj.prepare(*model, [-1], [-1.2])


def forbid_the_eigensolver(monkeypatch):
    monkeypatch.setattr(eigensolver.Search, "__init__", lambda *args, **kwargs: pytest.fail("ran"))


def test_an_exact_pair_skips_the_eigensolver(monkeypatch):
    expected = sj.update(sj.prepare(*MODEL, MODES[:2], 1.1 * MODES[:2]), [0, 0]).dense()
    values, X = eigenpairs(*MODEL)
    T = np.random.default_rng(0).normal(size=(4, 4))
    forbid_the_eigensolver(monkeypatch)
    for pair in ((X, values), (X[:, :4] @ T, la.solve(T, values[:4, None] * T))):
        problem = sj.prepare(*MODEL, MODES[:2], 1.1 * MODES[:2], pair=pair)
        np.testing.assert_allclose(sj.update(problem, [0, 0]).dense(), expected, atol=1e-9)
    result = sj.embed(*MODEL, MODES[:2], 1.1 * MODES[:2], pair=(X, values))
    np.testing.assert_allclose(result.achieved, 1.1 * MODES[:2], rtol=1e-12)


def test_a_rigid_jordan_pair_is_taken(monkeypatch):
    M, _, K = chain(4, free=True)
    forbid_the_eigensolver(monkeypatch)
    pair = (np.outer(np.ones(4), [1, 0]), [[0, 1], [0, 0]])
    dK = sj.update(sj.prepare(M, None, K, [0], [2j], pair=pair), [0]).dense()[2]
    np.testing.assert_allclose(la.eigvalsh(K + dK, M), [4, *la.eigvalsh(K, M)[1:]])


def test_a_rounded_pair_is_refined_and_a_wrong_one_refused():
    values, X = eigenpairs(*MODEL)
    problem = sj.prepare(*MODEL, values[:1], 1.1 * values[:1], pair=(X.round(4), values.round(3)))
    assert sj.kept_residual(*MODEL, sj.update(problem, [0]), X[:, 2:], values[2:]) < 1e-14
    with pytest.raises(sj.SeepError, match="no eigenvector of this model"):
        sj.prepare(*MODEL, values[:1], 1.1 * values[:1], pair=(X[:, ::-1], values))
    with pytest.raises(sj.SeepError, match=r"Pass X as \(6, k\)"):
        sj.prepare(*MODEL, values[:1], values[:1], pair=(X[:5], values))


@pytest.mark.parametrize("digits", [3, 17])
def test_a_vector_picks_its_direction_in_a_repeated_eigenvalue(digits):
    M, K = (sp.block_diag([A, A]) for A in beam(4))
    first = sj.modes(M, None, K, 2)
    x = (first.shapes @ [0.6, 0.8]).round(digits)
    problem = sj.prepare(M, None, K, first.eigenvalues[:1], [60j], pair=(x, first.eigenvalues[0]))
    assert sj.mac(problem.X[:, 0], x) > 0.99999
