import gc
import sys
import weakref
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp

import seep_jax as sj
from seep_jax._model import factorization, pardiso
from seep_jax._model.factorization import SingularShiftError, count_negative, factor, lu
from tests.models import membrane


def grid(rows, columns, diagonal):
    """A five-point stencil with −1 beside the diagonal."""
    lines = [sp.diags_array([-1.0, -1.0], offsets=[-1, 1], shape=(m, m)) for m in (rows, columns)]
    return sp.csr_array(sp.kronsum(*lines) + diagonal * sp.eye_array(rows * columns))


def bordered(A, B, corner=0.0):
    return sp.block_array([[A, B.T.conj()], [B, corner * sp.eye_array(B.shape[0])]], format="csr")


A = grid(12, 15, 3.3)
SKEW = (sp.triu(A, 1) - sp.tril(A, -1)) / 3
TIES = sp.eye_array(30, 180, k=7) - sp.eye_array(30, 180, k=120) / 2
SPIDER = sp.hstack([np.ones((30, 1)), -sp.eye_array(30, 179, k=60)])
HERMITIAN = {
    "definite": grid(12, 15, 4),
    "indefinite": A,
    "Hermitian": A + 1j * SKEW,
    "multipliers": bordered(A, TIES),
    "multipliers of one master node": bordered(A, SPIDER),
    "stiff multipliers": bordered(A, TIES, -1e-13),
    "Hermitian multipliers": bordered(A + 1j * SKEW, (1 + 1j) * TIES),
    "real in a complex type": A + 0j,
}
MATRICES = HERMITIAN | {
    "complex symmetric": A + 0.1j * sp.eye_array(180),
    "complex symmetric multipliers": bordered(A + 0.1j * sp.eye_array(180), TIES),
    "unsymmetric": A + SKEW,
    "barely unsymmetric": A + 1e-11 * SKEW,
    "complex unsymmetric": A + (1 + 1j) * SKEW,
    "unsymmetric multipliers": bordered(A + SKEW, TIES),
}
SINGULAR = {
    "empty row": sp.block_diag([A, sp.csr_array((1, 1))]),
    "loose spring": sp.block_diag([A, sp.csr_array([[1.0, -1], [-1, 1]])]),
}


@pytest.fixture
def with_pardiso(monkeypatch):
    """Let PARDISO take small matrices too."""
    pytest.importorskip("pymklpardiso")
    monkeypatch.setattr(factorization, "PARDISO_ENTRIES", 0)


@pytest.fixture
def without_pardiso(monkeypatch):
    monkeypatch.setitem(sys.modules, "pymklpardiso._mkl_pardiso", None)
    monkeypatch.setattr(factorization, "PARDISO_ENTRIES", 0)


@pytest.fixture(params=["without_pardiso", "with_pardiso", "dense"])
def stored(request, monkeypatch):
    """What brings a matrix to each solver. SuperLU may not stand in for PARDISO."""
    if request.param == "dense":
        return lambda matrix: matrix.toarray()
    request.getfixturevalue(request.param)
    if request.param == "with_pardiso":
        monkeypatch.delattr(factorization, "superlu")
    return sp.csc_array


def assert_solves(factors, matrix):
    b = np.random.default_rng(1).normal(size=(matrix.shape[0], 3, 2)) @ [1, 1j]
    for solve, dense in ((factors, matrix.toarray()), (factors.solve_transposed, matrix.T)):
        x = solve(b)
        assert abs(dense @ x - b).max() < 1e-12 * abs(x).max()
        assert solve(b[:, :0]).shape == (len(b), 0)


@pytest.mark.parametrize("name", MATRICES)
def test_solves_with_the_matrix_and_its_transpose(stored, name):
    matrix = sp.csr_array(MATRICES[name])
    scale = np.random.default_rng(0).uniform(0.5, 2, matrix.shape[0])
    assert_solves(factor(stored(matrix), scale, lu), matrix)


@pytest.mark.parametrize("name", HERMITIAN)
def test_the_inertia_is_that_of_the_eigenvalues(stored, name):
    matrix = sp.csr_array(HERMITIAN[name])
    assert count_negative(stored(matrix)) == (la.eigvalsh(matrix.toarray()) < 0).sum()


@pytest.mark.parametrize("name", SINGULAR)
def test_a_singular_matrix_is_not_perturbed_into_a_regular_one(stored, name):
    matrix = stored(sp.csr_array(SINGULAR[name]))
    with pytest.raises(SingularShiftError):
        factor(matrix, np.ones(matrix.shape[0]), lu)


def test_a_shift_beside_an_eigenvalue_keeps_its_distance(stored):
    lowest = 4 - 2 * np.cos(np.pi / 13) - 2 * np.cos(np.pi / 16)
    shape = np.outer(np.sin(np.pi * np.arange(1, 16) / 16), np.sin(np.pi * np.arange(1, 13) / 13))
    x = lu(stored(grid(12, 15, 4 - lowest + 1e-12)))(shape.ravel())
    np.testing.assert_allclose(x, 1e12 * shape.ravel(), rtol=1e-2)


@pytest.mark.usefixtures("with_pardiso")
def test_superlu_takes_what_a_fixed_order_of_pivots_cannot():
    matrix = grid(30, 36, 0)
    assert pardiso.factor(matrix, "symmetric") is None
    assert_solves(factor(matrix, np.ones(1080), lu), matrix)


@pytest.mark.usefixtures("with_pardiso")
@pytest.mark.parametrize("name", MATRICES)
def test_a_guess_of_definite_does_no_harm(name):
    matrix = sp.csr_array(MATRICES[name])
    assert_solves(factor(matrix, np.ones(matrix.shape[0]), partial(lu, definite=True)), matrix)


@pytest.mark.usefixtures("with_pardiso")
def test_a_solid_is_dissected(monkeypatch):
    monkeypatch.setattr(pardiso, "_FLOPS_WORTH_DISSECTING", 0)
    assert_solves(factor(A, np.ones(180), lu), A)


@pytest.mark.usefixtures("with_pardiso")
def test_threads_share_factors_which_are_freed_with_their_last_user():
    matrix = sp.csc_array(grid(60, 70, 4))
    factors, loads = lu(matrix), np.random.default_rng(0).normal(size=(64, 4200))
    with ThreadPoolExecutor(4) as threads:
        x = np.array(list(threads.map(factors, loads)))
    np.testing.assert_allclose(x @ matrix, loads, atol=1e-11)
    owner = weakref.ref(factors.solve.__self__)
    gc.disable()
    try:
        del factors
        assert owner() is None
    finally:
        gc.enable()


@pytest.mark.usefixtures("with_pardiso")
def test_modes_do_not_depend_on_the_solver():
    model = membrane(14, 17)
    ours = sj.modes(*model, count=5).eigenvalues
    theirs = sj.Model(*model, factorize=lambda Q: factorization.superlu(Q).solve).modes(5)
    np.testing.assert_allclose(ours, theirs.eigenvalues, rtol=1e-12)


@pytest.mark.usefixtures("without_pardiso")
@pytest.mark.parametrize(
    ("failure", "limit", "cause"),
    [
        (MemoryError(), 100, "100 entries at most, however much memory"),
        (RuntimeError("SUPERLU_MALLOC fails for buf in intMalloc()"), 10**6, "ran out of memory"),
    ],
)
def test_superlus_lack_of_memory_has_a_cause_and_a_cure(monkeypatch, failure, limit, cause):
    def fail(*_, **__):
        raise failure

    monkeypatch.setattr("scipy.sparse.linalg.splu", fail)
    monkeypatch.setattr(factorization, "SUPERLU_ENTRIES", limit)
    with pytest.raises(MemoryError, match=cause + r".*seep-jax\[pardiso\]") as caught:
        sj.modes(*membrane(14, 17), count=2)
    assert isinstance(caught.value, sj.SeepError)


@pytest.mark.parametrize(
    ("message", "raised"),
    [
        ("failed to factorize matrix at line 406 in file dpanel_bmod.c", SingularShiftError),
        ("no licence for this solver", RuntimeError),
    ],
)
def test_only_a_solvers_words_for_singular_are_taken_so(message, raised):
    def factorize(_):
        raise RuntimeError(message)

    with pytest.raises(raised):
        factor(A, np.ones(180), factorize)
