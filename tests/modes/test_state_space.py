"""A state-space model has the response of the matrices, as a dense inverse gives it."""

import control
import numpy as np
import pytest
import scipy.linalg as la
import scipy.signal
import scipy.sparse as sp

import seep_jax as sj
from tests.habits import rounded, truss, uneven_beam
from tests.models import beam, chain, dense

M, D, K = chain(8, damping=3.0)
SKEW = np.eye(8, k=1) - np.eye(8, k=-1)
FREE = chain(8, free=True)[2]
GROUNDED = np.diag([4.0] + [0] * 7)
TWO_FREE = np.kron(np.eye(2), chain(4, free=True)[2])
MODELS = {
    "undamped": (M, None, K),
    "Rayleigh": (M, 0.5 * M + 1e-3 * K, K),
    "complex shapes": (M, D, K),
    "overdamped": (M, 40 * D, K),
    "gyroscopic": (M, 5 * SKEW, K),
    "no symmetry": (M, D + 5 * SKEW, K + 50 * SKEW),
    "unstable": (M, None, K - 400 * M),
    "double modes": tuple(np.kron(np.eye(2), A) for A in chain(4, damping=3.0)),
    "critically damped": (np.diag([2.0, 3]), np.diag([12.0, 0.3]), np.diag([18.0, 75])),
    "free": (M, None, FREE),
    "free, damped by its stiffness": (M, 1e-3 * FREE, FREE),
    "free, damped by its mass": (M, 0.5 * M, FREE),
    "free, with a dashpot to the ground": (M, GROUNDED, FREE),
    "two bodies, one with a dashpot": (M, GROUNDED, TWO_FREE),
    "free and gyroscopic": (M, 5 * SKEW, TWO_FREE),
    "free, with a skew D of odd rank": (M, 5 * SKEW, FREE),
    "massless rotations": (dense(beam(4, lumped=True)[0]), None, dense(beam(4)[1])),
}


def response(system, s):
    A, B, C, D = system
    return C @ la.solve(s * np.eye(len(A)) - A, B) + D


def error(matrices, system, s, inputs, outputs):
    M, D, K = (dense(A, matrices[0].shape[0]) for A in matrices)
    exact = la.inv(s * s * M + s * D + K)[np.ix_(outputs, inputs)]
    return la.norm(response(system, s) - exact) / la.norm(exact)


@pytest.mark.parametrize("name", MODELS)
def test_all_modes_give_the_exact_response(name):
    size = len(MODELS[name][0])
    inputs, outputs = [0, size - 1], [1, size - 1, 0]
    system = sj.Model(*MODELS[name]).state_space(2 * size, inputs, outputs)
    assert not any(map(np.iscomplexobj, system))
    for s in (0.3j, 2 + 11j, 70j):
        assert error(MODELS[name], system, s, inputs, outputs) < 1e-6


@pytest.mark.parametrize("name", [name for name in MODELS if len(MODELS[name][0]) == 8])
def test_the_modes_left_out_keep_their_static_share(name):
    system = sj.Model(*MODELS[name]).state_space(3, [2, 7])
    assert len(system[0]) <= 7
    without = (*system[:3], 0)
    errors = [error(MODELS[name], each, 0.05j, [2, 7], [2, 7]) for each in (system, without)]
    assert errors[0] < 0.01 * errors[1]


def test_a_count_may_cut_a_double_mode_in_two():
    system = sj.Model(*MODELS["double modes"]).state_space(1, [0, 5])
    assert system[0].shape == (2, 2)
    assert error(MODELS["double modes"], system, 0, [0, 5], [0, 5]) < 1e-12


@pytest.mark.parametrize("digits", [10, 16])
@pytest.mark.parametrize("alpha", [0, 2.0])
def test_a_free_export_has_its_rigid_motions_at_zero(digits, alpha):
    M, K = truss(20)
    model = sj.Model(*map(sp.csr_array, (M, alpha * M, rounded(K, digits))))
    system = model.state_space(16, [0, 200])
    assert system[0].shape == (32, 32)
    assert (la.eigvals(system[0]) == 0).sum() == (6 if alpha else 12)
    assert error((M, alpha * M, K), system, 30j, [0, 200], [0, 200]) < 1e-3


def test_scipy_and_python_control_take_the_matrices():
    M, K = (A[2:, 2:] for A in uneven_beam(10))
    model = sj.Model(M, 2 * M, K)
    system, hertz = model.state_space(5, [18]), np.array([3.0, 17, 60])
    exact = model.frequency_response(hertz, [18]).ravel()
    np.testing.assert_allclose(control.ss(*system)(2j * np.pi * hertz), exact, rtol=1e-4)
    time = np.linspace(0, 20, 400)
    settled = scipy.signal.step(scipy.signal.StateSpace(*system), T=time)[1][-1]
    np.testing.assert_allclose(settled, la.inv(K)[18, 18], rtol=1e-6)


@pytest.mark.parametrize(
    ("matrices", "count", "inputs", "word"),
    [
        ((M, None, K * (1 + 0.02j)), 2, [0], "complex"),
        ((M, None, TWO_FREE), 1, [0], "rigid-body"),
        ((M, None, K), 0, [0], "count"),
        ((M, None, K), 2, [8], "inputs"),
    ],
)
def test_what_has_no_state_space_model_is_refused(matrices, count, inputs, word):
    with pytest.raises(sj.SeepError, match=word):
        sj.Model(*matrices).state_space(count, inputs)


@pytest.mark.parametrize("beta", [0, 1e-5])
def test_a_free_rotor_has_its_nutation_and_its_whirls(beta):
    M, K = (np.kron(np.eye(2), A) for A in uneven_beam(40))
    D = beta * K
    D[41, 123], D[123, 41] = 0.1, -0.1
    system = sj.Model(M, D, K).state_space(11, [0, 82])
    assert error((M, D, K), system, 40j, [0, 82], [0, 82]) < 1e-5
