import jax
import numpy as np
import pytest
import scipy.linalg as la

import seep_jax as sj
from seep_jax._core.real_modes import RealModes, coupled, real_modes_problem
from tests import models
from tests.derivatives import assert_derivative
from tests.real_cases import case

PARAMS = np.array([0.2, -1.7, 0.05])


def dense_formulas(model, problem, params):
    """Theorem 3.8 in NumPy, with the group's chart."""
    M, D, _ = (models.dense(A, len(problem.X)) for A in model)
    X, Lc, S = problem.X, problem.Lc, problem.S
    W = np.kron(np.diag(params if len(params) else np.zeros(len(S) // 2)), [[0, 1], [-1, 0]])
    P, U, V = la.solve(S - W, S + W), M @ X, M @ X @ Lc + D @ X
    H = (Lc - P @ problem.La @ la.inv(P)) @ la.inv(S)
    Z = la.solve(np.eye(len(S)) - H @ X.T @ U, H)
    return P, Z, (U @ Z @ U.T, V @ Z @ U.T + U @ Z @ V.T, V @ Z @ V.T)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("damped", {}),
        ("damped", {"keep_mass": True}),
        ("undamped", {}),
        ("split", {}),
        ("free", {}),
    ],
)
def test_parameters_give_the_update_of_the_theorem(name, options):
    (M, D, K), problem = case(name, **options)
    assert isinstance(problem._reduced, RealModes)
    params = PARAMS[: problem.num_params]
    update = jax.device_get(sj.update(problem, params))
    P, Z, expected = dense_formulas((M, D, K), problem, params)
    np.testing.assert_allclose(update.P, P, atol=1e-14)
    np.testing.assert_allclose(update.Z, Z, atol=1e-11)
    np.testing.assert_allclose(update.La, problem.La, atol=1e-13)
    dM, dD, dK = update.dense()
    np.testing.assert_allclose([dM, dD, dK], expected, atol=1e-9)
    np.testing.assert_allclose(update.norms, la.norm(expected, axis=(1, 2)), atol=1e-9)
    assert dM.any() != ("keep_mass" in options)
    assert dD.any() != (name == "undamped")
    x, z = update.X @ update.mixing, problem.aim
    forces = (M + dM) @ x * z**2 + (models.dense(D, 8) + dD) @ x * z + (K + dK) @ x
    assert abs(forces).max() < 1e-12 * abs(K @ x).max()
    if name != "free":
        least = [min(la.eigvalsh(A + B, A)[0], 1) for A, B in ((M, dM), (K, dK))]
        np.testing.assert_allclose(update.margins, least, rtol=1e-9)


@pytest.mark.parametrize("name", ["damped", "free"])
def test_the_coupled_form_gives_the_same_update(name):
    problem = case(name, metric="energy")[1]
    ours, theirs = (jax.device_get(sj.update(p, PARAMS)) for p in (problem, coupled(problem)))
    np.testing.assert_allclose(ours.dense(), theirs.dense(), atol=1e-9)
    np.testing.assert_allclose(ours.margins, theirs.margins, rtol=1e-9)
    np.testing.assert_allclose(ours.mixing, theirs.mixing, atol=1e-13)


def test_failures_have_their_statuses():
    problem, split = case()[1], case("split")[1]
    found = [
        sj.update(problem, [np.nan, 0, 0]),
        sj.update(problem, [1.0, 0, 0]),
        sj.update(problem, [0, -1 + 1e-6, 0]),
        sj.update(problem, PARAMS, problem.aim.real),
        sj.update(split, PARAMS[:2], split.aim + 1j),
    ]
    names = [sj.Status(int(update.status)).name for update in found]
    assert names == ["NOT_FINITE", "POLE", "POLE", "SINGULAR", "FORBIDDEN_AIM"]
    assert all(np.isnan(update.norms).all() for update in found)


def test_a_problem_from_modal_data_is_that_of_prepare_and_has_derivatives():
    (M, D, K), prepared = case()
    stiffness, shapes = la.eigh(K, M, subset_by_index=(0, 2))
    damping, gram = np.diag(shapes.T @ D @ shapes), shapes.T @ M @ M @ shapes

    def norms(factors):
        data = factors[0] * stiffness, factors[1] * damping, prepared.aim, gram + factors[2] - 1
        return sj.update(real_modes_problem(*data, oscillating=True), PARAMS).norms

    np.testing.assert_allclose(jax.jit(norms)(np.ones(3)), sj.update(prepared, PARAMS).norms, 1e-10)
    assert_derivative(norms, np.ones(3), 1e-6, 1e-6)
