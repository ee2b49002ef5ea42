"""Arithmetic on rounded exports leaves their rigid motions and their warnings as they were."""

import numpy as np
import pytest
import scipy.io
import scipy.linalg as la
import scipy.sparse as sp

import seep_jax as sj
from seep_jax._model.digits import digits_of
from tests.files.writers import dense, refused

FACTOR = 175.1268
SPRINGS = 1e3 * np.random.default_rng(0).uniform(1, 9, 11)
STRAINS = np.diff(np.eye(12), axis=0)
M, K = np.diag(np.linspace(1, 2, 12) * np.pi), STRAINS.T * SPRINGS @ STRAINS


def rounded(matrix, digits):
    return np.vectorize(lambda entry: float(f"{entry:.{digits}g}"))(matrix)


@pytest.mark.parametrize("form", [np.asarray, sp.csc_array])
@pytest.mark.parametrize("digits", [7, 8])
@pytest.mark.parametrize(
    ("request_", "scale"),
    [(f"{FACTOR}*K", FACTOR), ("K+A", 1 + np.e), (f"{FACTOR}*A-K", FACTOR * np.e - 1)],
    ids=["factor", "sum", "difference"],
)
def test_a_free_model_stays_free(tmp_path, request_, scale, digits, form):
    matrices = {"M": M, "K": rounded(K, digits), "A": rounded(np.e * K, digits)}
    scipy.io.savemat(tmp_path / "m.mat", {name: form(A) for name, A in matrices.items()})
    file = sj.read_model(tmp_path / "m.mat", stiffness=request_)
    error = abs(dense(file.K) - scale * K)[K != 0] / abs(scale * K)[K != 0]
    assert error.max() <= digits_of(file.K).largest < 10.0 ** (1 - digits)
    found = sj.modes(file.M, None, file.K, 2)
    assert found.frequency_hz[0] == 0
    assert abs(found.eigenvalues[1]) ** 2 == pytest.approx(la.eigvalsh(scale * K, M)[1], rel=1e-5)
    assert not found.warnings


def test_exact_matrices_stay_plain_and_exact(tmp_path):
    np.savez(tmp_path / "m.npz", M=M, K=K)
    file = sj.read_model(tmp_path / "m.npz", stiffness=f"{FACTOR}*K+K")
    assert type(file.K) is np.ndarray
    assert digits_of(file.K).largest < 1e-15


def test_a_computed_model_states_its_digits(tmp_path):
    matrices = {"M": M, "K": FACTOR * rounded(K, 7)}
    scipy.io.savemat(tmp_path / "m.mat", matrices | {"relative_rounding": [0, 0, 5e-7]})
    for request in (None, "2.1*K"):
        file = sj.read_model(tmp_path / "m.mat", stiffness=request)
        assert digits_of(file.K).largest == 5e-7
        assert digits_of(file.M).largest < 1e-15
        assert sj.modes(file.M, None, file.K, 1).frequency_hz[0] == 0
    scipy.io.savemat(tmp_path / "m.mat", matrices | {"relative_rounding": [1, 2]})
    with refused("relative_rounding"):
        sj.read_model(tmp_path / "m.mat")
