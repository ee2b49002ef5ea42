import pickle

import numpy as np
import pytest
import scipy.sparse as sp

import seep_jax as sj
from seep_jax._model.digits import Digits, digits_of, with_digits
from tests.habits import frequencies, rounded, truss, uneven_beam
from tests.networks import springs

M, K = truss(3)


@pytest.mark.parametrize("digits", [4, 5, 6, 7, 10, 14])
def test_the_digits_of_an_export_bound_its_errors(digits):
    exported = rounded(K, digits)
    found = Digits.of(exported)
    assert str(found) == f"{digits} digits"
    X = np.random.default_rng(0).normal(size=(len(K), 20))
    errors, bounds = (
        abs((X * ((exported - K) @ X)).sum(axis=0)),
        found.energy_errors(exported, X, 8),
    )
    assert (errors < bounds).all()
    assert np.median(errors / bounds) > 0.01


@pytest.mark.parametrize(
    ("matrix", "expected"),
    [
        (K, "double precision"),
        (K.astype("float32").astype(float), "single precision"),
        (np.array([[1200.5, -0.3], [-0.3, 7]]), "double precision"),
    ],
)
def test_binary_and_typed_numbers_are_not_taken_for_text(matrix, expected):
    assert str(Digits.of(matrix)) == expected


@pytest.mark.parametrize("digits", [4, 5])
def test_a_frequency_that_very_few_digits_have_moved_is_warned_of(digits):
    M, K = (A[2:, 2:] for A in uneven_beam(12))
    found = sj.modes(M, None, rounded(K, digits), 1)
    assert abs(abs(found.eigenvalues[0]) / frequencies(M, K)[0] - 1) > 0.01
    assert "uncertain" in found.warnings[-1]


@pytest.mark.parametrize("spring", [123.4, 1234.5, 1234.56])
def test_a_long_chain_of_equal_typed_springs_has_no_warning(spring):
    chain = sp.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(300, 300))
    assert sj.modes(sp.eye_array(300), None, spring * chain, 2).warnings == ()


@pytest.mark.parametrize("factor", [175.1268, -1e-3 / 7])
def test_a_factor_scales_the_errors_and_nothing_else(factor):
    exported, X = rounded(K, 8), np.random.default_rng(0).normal(size=(len(K), 3))
    digits = Digits.of(exported)
    scaled = digits.times(factor).energy_errors(factor * exported, X, 3)
    np.testing.assert_allclose(scaled, abs(factor) * digits.energy_errors(exported, X, 3))


def test_cancellation_in_a_sum_costs_digits():
    terms = [(A, Digits.of(A)) for A in (rounded(1.01 * K, 9), rounded(-K, 9))]
    total = terms[0][0] + terms[1][0]
    found = Digits.of_sum(terms, total)
    assert str(found) == "about 7 digits"
    assert abs(total - 0.01 * K).max() < found.largest * abs(total).max()


@pytest.mark.parametrize("form", [np.asarray, sp.csr_array])
def test_a_plain_matrix_carries_its_digits_into_a_model_and_its_sums(form):
    exported = rounded(K, 9)
    marked = with_digits(form(exported / 3), digits_of(exported).times(1 / 3))
    assert type(2 * marked) is type(form(K))
    model = sj.Model(M, None, marked)
    for each in (model, sj.Model(2 * M, None, model.K), model.plus(K=K / 7)):
        found = each.modes(7)
        assert (found.eigenvalues == 0).sum() == 6
        assert found.warnings == ()


@pytest.mark.parametrize("masses", [3, 30])
def test_soft_mounts_under_typed_springs_are_neither_rigid_nor_uncertain(masses):
    links = [(i, i + 1, 1234e3 + 111e3 * i) for i in range(masses - 1)]
    K = springs(masses, (0, None, 2e3), *((i, None, 1e3) for i in range(2, masses, 3)), *links)
    found = sj.modes(np.eye(masses), None, K, 1)
    np.testing.assert_allclose(abs(found.eigenvalues), frequencies(np.eye(masses), K)[0])
    assert found.notes == ()


def test_a_dense_matrix_keeps_its_digits_through_a_pickle():
    marked = with_digits(rounded(K, 9) / 3, Digits(5e-9))
    assert digits_of(pickle.loads(pickle.dumps(marked))) == Digits(5e-9)
