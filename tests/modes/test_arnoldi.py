import numpy as np
import pytest

from seep_jax._modes.arnoldi import Arnoldi

N = 2000
TAIL = 0.6 / np.arange(1, N + 1)


def search(leading, seed=0, most=12):
    """On the diagonal matrix of `leading` and then a falling tail. It counts its products."""
    diagonal, rng, calls = np.append(leading, TAIL)[:N], np.random.default_rng(seed), []

    def operator(v):
        calls.append(1)
        return diagonal * v

    return Arnoldi(operator, lambda: rng.normal(size=N).astype(diagonal.dtype), most), calls


@pytest.mark.parametrize("leading", [[5.0, -3, 1.2, 1.01], [4j, 2 + 1j, -1.5, 1.1 - 0.1j]])
def test_every_pair_above_the_size_is_found_and_the_next(leading):
    arnoldi, _ = search(leading)
    thetas, Z = arnoldi.above(1.0, 1e-8)
    np.testing.assert_allclose(thetas[:5], [*leading, 0.6], rtol=1e-8)
    np.testing.assert_allclose(abs(Z[:, :4]), np.eye(N, 4), atol=1e-9)
    assert arnoldi.excludes_copies(thetas, 1.0)


def test_the_outermost_residual_is_small_even_when_magnified():
    thetas, Z = search([1e4, 2.0])[0].above(1.0, 1e-8)
    residual = np.append([1e4, 2.0], TAIL)[:N] * Z[:, 2] - thetas[2] * Z[:, 2]
    assert np.linalg.norm(residual) / 0.6 * (1e4 / 0.6) < 1e-7


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("leading", [[9.0, 9, 2], [9, 1.1, 1.1], [3, 3, 3, 1.5], [50.0, 50, 50, 2]])
def test_a_missed_copy_is_never_excluded(leading, seed):
    arnoldi, _ = search(leading, seed)
    thetas, _ = arnoldi.above(1.0, 1e-8)
    assert arnoldi.excludes_copies(thetas, 1.0) == ((abs(thetas) > 1).sum() == len(leading))


def test_a_crowd_is_given_up_after_a_few_steps():
    arnoldi, calls = search(np.linspace(1.5, 3, 300))
    assert arnoldi.above(1.0, 1e-8) is None
    assert len(calls) < 8
