"""Models with real shapes, their problems, and a judge of the least norm that uses SciPy alone."""

import functools

import numpy as np
import scipy.linalg as la
from scipy.optimize import lsq_linear

import seep_jax as sj
from tests import models


def rayleigh(n=8, alpha=0.2, beta=1e-3, free=False):
    M, _, K = models.chain(n, free=free)
    return M, alpha * M + beta * K, K


@functools.cache
def case(name="damped", **options):
    """A model, and a problem of it. Between them they have every form of block."""
    model = rayleigh(free=name == "free")
    z = sj.modes(*model, 3).eigenvalues
    change, aim = z, z * [1.3, 0.8, 1.05] - 0.1
    if name == "undamped":
        model, change = (model[0], None, model[2]), 1j * abs(z)
        aim = change * [1.3, 0.8, 1.05]
    elif name == "split":  # One mode is listed with its partner, and one becomes overdamped.
        change, aim = [z[1].conj(), z[0], z[0].conj(), z[1]], [aim[1].conj(), -5, -20, aim[1]]
    elif name == "free":
        aim[0] = -0.1 + 4j
    return model, sj.prepare(*model, change, aim, **options)


def least_norm(model, aim, weights=None, margin=1e-3, energy=False):
    """The least value for the lowest modes, by bounded least squares on the dense changes."""
    M, D, K = (models.dense(A, model[0].shape[0]) for A in model)
    stiffness, shapes = la.eigh(K, M, subset_by_index=(0, len(aim) - 1))
    gamma, U = np.exp(np.log(stiffness).mean() / 2), M @ shapes
    if energy:
        U = la.solve_triangular(la.cholesky(K + gamma**2 * M, lower=True), U, lower=True)
    dyads, ones = la.khatri_rao(U, U), np.ones(len(aim))
    weights = [gamma**2, gamma, 1] if weights is None else weights
    new, old = (
        [ones, -2 * aim.real, abs(aim) ** 2],
        [ones, np.diag(shapes.T @ D @ shapes), stiffness],
    )
    A = np.vstack([weight * dyads * each for weight, each in zip(weights, new, strict=True)])
    b = np.concatenate([weight * dyads @ each for weight, each in zip(weights, old, strict=True)])
    lower = margin * np.maximum(1, stiffness / abs(aim) ** 2)
    return la.norm(A @ lsq_linear(A, b, (lower, np.inf), "bvls", tol=1e-14).x - b)
