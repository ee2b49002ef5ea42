import jax
import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from scipy.optimize import minimize

import seep_jax as sj
from seep_jax._core.update import gap
from seep_jax._minimize.constraints import inequalities
from tests.derivatives import assert_derivative
from tests.models import chain, eigenvalues, embedding_error, random_model, upper

M, _, K = chain(8)
DASHPOTS = np.diag([0, 6.0, 0, 0, 0, 0, 9.0, 0])
LIGHT = DASHPOTS + 0.05 * M
LINKS = np.eye(8) - np.eye(8, k=1)


def moves(model, factors=(1.05, 0.96)):
    change = upper(eigenvalues(*model))[:2]
    return change, change * factors


def least_damping(D, dD):
    """In units of the mass, so that it is twice a damping ratio times a frequency."""
    return la.eigvalsh(D + np.asarray(dD), M)[0]


def hermitian_model():
    M, D, K = random_model("hermitian", False, 8, 0)
    return M, D @ D + 0.01 * M, K


def in_other_units(model):
    scale = np.geomspace(1e-3, 1e3, 8)
    return [
        factor * scale[:, None] * A * scale for factor, A in zip((1, 1e3, 1e6), model, strict=True)
    ]


def lowered_before(model):
    """The model after a passive update, which it holds as a term of low rank."""
    result = sj.embed(*model, *moves(model), constraint="passive")
    return result.updated, [A + dA for A, dA in zip(model, result.dense(), strict=True)]


MODELS = {
    "light": lambda: (M, LIGHT, K),
    "dashpots": lambda: (M, DASHPOTS, K),
    "one undamped motion": lambda: (M, LINKS[:-1].T * np.arange(1, 8) @ LINKS[:-1], K),
    "real shapes": lambda: (M, 0.3 * M + 1e-3 * K, K),
    "other units": lambda: in_other_units((M, LIGHT + 0.1 * LINKS.T @ LINKS, K)),
    "massless": lambda: (M * (np.arange(8) != 3), LIGHT * (np.arange(8) != 3), K),
    "hermitian": hermitian_model,
}


@pytest.mark.parametrize("name", [*MODELS, "updated", "tracked"])
def test_the_small_test_has_the_negative_eigenvalues_of_the_whole_matrix(name):
    model = MODELS.get(name, MODELS["dashpots"])()
    given = [sp.csr_array(A) for A in model]
    if name == "updated":
        given, model = lowered_before((M, LIGHT, K))
    problem = sj.prepare(*given, *moves(model, 1.002), family="full")
    if name == "tracked":
        model = M, 1.2 * DASHPOTS, 1.001 * K
        problem = sj.track(problem, *model)
    reduced, rng = problem._reduced, np.random.default_rng(0)
    scale, counts = np.diag(model[2]).real ** -0.5, set()
    for step in np.geomspace(1e-3, 0.5, 40):
        update = sj.update(problem, step * rng.normal(size=problem.num_params))
        H = gap(reduced, *jax.device_get((update.P, update.La)))
        test = inequalities(reduced, "passive")[2].test_matrix(H, None, np.matmul)
        whole = la.eigvalsh(scale[:, None] * (model[1] + update.dense()[1]) * scale)
        negative = (whole < -1e-12 * whole[-1]).sum()
        assert (la.eigvalsh(test) < 0).sum() == negative
        counts.add(negative)
    assert len(counts) > 1


@pytest.mark.parametrize("D", [LIGHT, DASHPOTS])
def test_the_passive_minimum_is_that_of_slsqp_on_the_whole_matrices(D):
    model = M, D, K
    change, aim = moves(model)
    free, kept = (sj.embed(*model, change, aim, constraint=c) for c in ("definite", "passive"))
    assert least_damping(D, free.dense()[1]) < -1e-3
    assert least_damping(D, kept.dense()[1]) > -1e-11
    assert embedding_error(model, kept.dense(), change, aim, "symmetric") < 1e-10
    assert kept.converged
    assert "constraint='passive'" in " ".join(free.warnings)
    assert "no longer passive" not in " ".join(kept.warnings)

    problem, gamma = sj.prepare(*model, change, aim), abs(change.prod()) ** 0.5
    weights = np.array([gamma**2, gamma, 1]) / kept.value
    damped = la.orth(np.hstack([D, problem.L]), 1e-10)  # No update damps the other motions.

    def active(params):
        return la.eigvalsh(damped.T @ (D + sj.update(problem, params).dense()[1]) @ damped)[0]

    other = minimize(
        lambda params: la.norm(weights * sj.update(problem, params).norms),
        1.1 * kept.params,
        method="SLSQP",
        constraints={"type": "ineq", "fun": active},
        options={"ftol": 1e-10},
    )
    assert other.fun == pytest.approx(1, abs=1e-4)


def test_dashpots_alone_are_said_to_make_it_costly_or_impossible():
    model = M, DASHPOTS / 2, K
    change, aim = moves(model, (1.1, 1.0))
    costly = sj.embed(*model, change, aim, constraint="passive")
    (warning,) = [each for each in costly.warnings if "dashpots" in each]
    assert "costly" in warning
    predicted = float(warning.split("about ")[1].split()[0]) / 100
    assert costly.modal_mass.min() == pytest.approx(predicted, rel=0.3)

    model = M, DASHPOTS / 50, K
    assert "impossible" in " ".join(sj.embed(*model, *moves(model)).warnings)
    with pytest.raises(sj.InfeasibleError, match="impossible"):
        sj.embed(*model, *moves(model), constraint="passive")
    cured = M, DASHPOTS / 50 + 0.01 * M, K
    assert sj.embed(*cured, *moves(cured), constraint="passive").modal_mass.min() > 0.5


@pytest.mark.parametrize("D", [LIGHT, 0.1 * M])
def test_an_unstable_aim_cannot_be_passive(D):
    change, aim = moves((M, D, K))
    with pytest.raises(sj.InfeasibleError, match="negative damping"):
        sj.embed(M, D, K, change, [aim[0], -aim[1].conj()], constraint="passive")


def test_a_mode_that_loses_all_its_damping_and_a_gyroscopic_model_are_still_passive():
    assert not sj.embed(M, 0.1 * M, K, [1, 2], [11j, 21j], by="mode", constraint="passive").warnings
    spinning = M, 3 * (LINKS - LINKS.T), K
    assert not sj.embed(*spinning, *moves(spinning), constraint="passive").warnings


def test_an_indefinite_d_is_refused():
    model = M, LIGHT - 0.5 * np.diag(np.eye(8)[4]), K
    with pytest.raises(sj.SeepError, match="semidefinite"):
        sj.embed(*model, *moves(model), constraint="passive")
    with pytest.raises(sj.SeepError, match="semidefinite"):
        sj.minimize(sj.prepare(*model, *moves(model)), constraint="passive")
    tracked = sj.track(sj.prepare(M, LIGHT, K, *moves((M, LIGHT, K))), *model)
    assert sj.update(tracked, np.zeros(2)).ok
    assert not tracked._reduced.passive.semidefinite
    with pytest.raises(sj.SeepError, match="semidefinite"):  # Only the highest modes are unstable.
        sj.embed(M, 2 * M - 1e-3 * K, K, [1], [-1 + 12j], by="mode", constraint="passive")


def test_the_tracked_test_is_differentiable_in_the_model():
    problem = sj.prepare(M, LIGHT, K, *moves((M, LIGHT, K)))

    @jax.jit
    def test_matrices(factors):
        tracked = sj.track(problem, M, factors[0] * DASHPOTS + 0.05 * M, factors[1] * K)
        base, F = tracked._reduced.passive
        return jax.numpy.stack([base, 100 * F])

    assert_derivative(test_matrices, np.ones(2), 1e-5, 1e-5)
