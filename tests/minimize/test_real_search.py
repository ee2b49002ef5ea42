import jax
import numpy as np
import optax
import pytest
import scipy.linalg as la

import seep_jax as sj
from tests.derivatives import assert_derivative
from tests.models import chain

M, _, K = chain(70)
OMEGA = la.eigvalsh(K, M) ** 0.5


def test_adam_reaches_the_proved_minimum_of_more_modes_than_can_be_coupled():
    aim = 1j * OMEGA[:66] * np.random.default_rng(0).uniform(0.997, 1.003, 66)
    problem = sj.prepare(M, None, K, np.arange(1, 67), aim, by="mode")
    best = sj.minimize(problem, constraint="psd", optimizer=optax.adam(0.02), starts=1)
    assert best.status == sj.Status.OK
    assert not best.proved
    assert best.history[0] > 1.01 * best.value
    np.testing.assert_allclose(best.value, sj.minimize(problem, constraint="psd").value, rtol=1e-9)
    assert min(la.eigvalsh(A)[0] for A in best.dense()) > -1e-12


def test_a_term_moves_the_optimum_up_to_a_bound_and_has_a_derivative():
    problem = sj.prepare(M, None, K, [1, 2], 1j * OMEGA[:2] * [0.8, 1.1], by="mode")

    @jax.jit
    def modal_masses(arguments):
        def term(update):
            return arguments[0] * update.norms[2] ** 2

        best = sj.minimize(problem, margin=arguments[1], objective=term, starts=2)
        return (best.update.P.diagonal()[1::2] ** 2, best.status)

    masses, status = modal_masses(np.array([30.0, 0.9]))
    assert status == sj.Status.OK
    assert masses[1] == pytest.approx(0.9, abs=1e-12)  # Its stiffness alone would ask for 1/1.21.
    assert 0.9 / 0.64 < masses[0] < 1 / 0.64
    assert_derivative(lambda x: modal_masses(x)[0], np.array([30.0, 0.9]), 1e-4, 1e-4)
