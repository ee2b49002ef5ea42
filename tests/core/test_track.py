import jax
import numpy as np
import pytest
import scipy.linalg as la

import seep_jax as sj
from tests.derivatives import assert_derivative
from tests.metric import metric_norms
from tests.models import SIGNS, chain, embedding_error, random_model, random_moves, star

CASES = [("symmetric", True), ("t-even", True), ("h-even", False), ("t-odd", False)]


def nominal(structure, real):
    model = np.array(random_model(structure, real, 6, 1))
    return model, sj.prepare(*model, *random_moves(model, structure, real, 2, 1), structure, "full")


@pytest.mark.parametrize(("structure", "real"), CASES)
def test_a_batch_of_models_is_updated_exactly(structure, real):
    model, problem = nominal(structure, real)
    models = model + np.multiply.outer([0, 0.01, 0.02], random_model(structure, real, 6, 2))
    params = np.random.default_rng(0).normal(size=problem.num_params) / 20

    def follow(model):
        tracked = sj.track(problem, *model)
        return tracked.change, sj.update(tracked, params)

    changes, updates = jax.vmap(follow)(models)
    assert updates.ok.all()
    for row, new in enumerate(models):
        delta = [A[row] for A in updates.dense()]
        assert embedding_error(new, delta, np.asarray(changes[row]), problem.aim, structure) < 1e-10
        np.testing.assert_allclose(updates.norms[row], la.norm(delta, axis=(1, 2)), rtol=1e-10)
    np.testing.assert_allclose(updates.margins[0], sj.update(problem, params).margins, rtol=1e-9)


@pytest.mark.parametrize("case", ["damped", "undamped", "complex"])
def test_the_update_is_differentiable_in_the_model(case):
    structure, real = ("h-even", False) if case == "complex" else ("symmetric", True)
    model = np.array(chain(5) if case == "undamped" else random_model(structure, real, 5, 1))
    problem = sj.prepare(*model, *random_moves(model, structure, real, 2, 1), structure, "full")
    _, eps1, eps2 = SIGNS[structure]

    def outputs(change):
        change = change[0] if real else change[0] + 1j * change[1]
        signed = zip(model, change, (eps1, eps2, eps1), strict=True)
        new = [A + dA + sign * star(dA, structure) for A, dA, sign in signed]
        update = sj.update(sj.track(problem, *new), np.full(problem.num_params, 0.03))
        parts = [update.dense()[2].real.ravel(), update.norms[::2], update.margins]
        return jax.numpy.concatenate(parts)

    assert_derivative(outputs, np.zeros((2, *model.shape)), 1e-5, 1e-6)


def test_the_optimum_is_differentiable_in_the_model():
    M, D, K = chain(4, damping=3)
    problem = sj.prepare(M, D, K, [1], [-1 + 20j], by="mode")

    def optimum(masses):
        return sj.minimize(sj.track(problem, jax.numpy.diag(masses), D, K), starts=1).dense()[2]

    assert_derivative(optimum, np.diag(M), 1e-3, 1e-4)


def test_a_lost_mode_or_structure_has_a_status():
    model, problem = nominal("symmetric", True)
    M, D, K = model

    def status(*new, **options):
        return sj.update(sj.track(problem, *new, **options), np.zeros(6)).status

    assert status(M, D + 100 * M, K) == sj.Status.LOST_MODE
    assert np.isnan(sj.track(problem, M, D + 100 * M, K).change).all()
    assert status(M, D + np.triu(D), K) == sj.Status.LOST_STRUCTURE
    assert status(M, D, K - 3 * np.eye(6)) == sj.Status.LOST_STRUCTURE
    assert status(M, 30 * D, 900 * K, change=30 * problem.change) == sj.Status.OK
    with pytest.raises(sj.SeepError, match="like the nominal ones"):
        sj.track(problem, M[:5, :5], D, K)


def rayleigh(masses, stiffening=1.0):
    M, K = jax.numpy.diag(masses), stiffening * chain(5)[2]
    return M, 0.3 * M + 1e-3 * K, K


def test_keep_mass_and_the_energy_metric_are_followed():
    masses, aim = np.diag(chain(5)[0]), [-1 + 17j, -2 + 30j]
    options = {"family": "full", "keep_mass": True, "by": "mode", "metric": "energy"}
    problem = sj.prepare(*rayleigh(masses), [1, 2], aim, **options)
    params = np.full(problem.num_params, 0.1)

    @jax.jit
    def follow(problem, *model):
        tracked = sj.track(problem, *model)
        update = sj.update(tracked, params)
        return tracked, update, metric_norms(tracked._reduced, update.Z)

    new = [np.asarray(A) for A in rayleigh(masses * [1.2, 1, 0.9, 1, 1.1], 1.1)]
    halfway = follow(problem, *rayleigh(masses, 1.05))[0]
    tracked, update, sizes = follow(halfway, *new)
    delta = np.array(update.dense())
    assert not delta[0].any()
    assert embedding_error(new, delta, np.asarray(tracked.change), aim, "symmetric") < 1e-10
    root = la.inv(la.cholesky(new[2] + abs(np.prod(tracked.change)) * new[0], lower=True))
    np.testing.assert_allclose(sizes, la.norm(root @ delta @ root.T, axis=(1, 2)), rtol=1e-9)
    dashpot = np.diag([1.0, 0, 0, 0, 0])
    assert follow(problem, new[0], new[1] + dashpot, new[2])[1].status == sj.Status.LOST_MODE
    assert_derivative(lambda m: follow(problem, *rayleigh(m))[2], masses, 1e-5, 1e-6)


def supported(kind, stiffening=1.0, spring=1e18):
    """A chain with a consistent mass whose first unknown is held, and one spare unknown."""
    masses, _, K = (np.pad(A, (0, 1)) for A in chain(8))
    M, K = masses + np.pad(0.2 * (np.eye(8, k=1) + np.eye(8, k=-1)), (0, 1)), 1e4 * stiffening * K
    if kind == "penalty":
        K[0, 0] += spring
    elif kind == "multiplier":
        K[0, 8] = K[8, 0] = 1
    else:
        K[0], K[:, 0] = 0, 0
        if kind == "empty rows":
            M[0], M[:, 0] = 0, 0
        else:
            K[0, 0] = 1
    return M, None, K


@pytest.mark.parametrize("kind", ["unit diagonal", "empty rows", "multiplier", "penalty"])
def test_supports_stay_held(kind):
    options = {"change": [1], "aim": [1300j], "by": "mode", "metric": "energy"}
    problem, new = sj.prepare(*supported(kind), **options), supported(kind, 1.21)
    tracked = sj.track(problem, *new)
    lowest = la.eigvalsh(new[2][1:8, 1:8], new[0][1:8, 1:8])[0] ** 0.5
    np.testing.assert_allclose(tracked.change, 1j * lowest, rtol=1e-12)
    found, expected = (sj.update(each, [0.1]) for each in (tracked, sj.prepare(*new, **options)))
    np.testing.assert_allclose(found.norms[::2], expected.norms[::2], rtol=1e-9)
    assert not np.array(found.dense())[:, 0].any()


def test_a_spring_that_has_become_soft_is_no_support():
    problem = sj.prepare(*supported("penalty"), [1], [1300j], by="mode")
    M, _, K = supported("penalty", spring=1e9)
    lowest = la.eigvalsh(K[:8, :8], M[:8, :8])[0] ** 0.5
    np.testing.assert_allclose(sj.track(problem, M, None, K).change, 1j * lowest, rtol=1e-12)
