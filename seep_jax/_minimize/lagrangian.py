"""The merit function: an augmented Lagrangian with matrix multipliers.

Between a definite and an indefinite mass lies a pole of Z, which no descent can cross. But
(I + FZF*)⁻¹ = I − FHF* is smooth, so each search begins with a *restoration* phase, whose merit
is the squared distance of that matrix from being definite.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from .._core import linalg
from .._core.loops import while_loop
from .arrays import Flag, Number, Square, Tests
from .kernels import Candidate
from .objective import Objective
from .scaling import Scaled

# Restoring pushes the eigenvalues of I − FHF* up to this. No motion then has more than ten times
# its mass, so the descent begins well away from the pole.
CLEARANCE = 0.1


class Dual(NamedTuple):
    """What defines the merit, and stays fixed during one subproblem."""

    multipliers: Tests
    penalty: Number
    restoring: Flag


class Evaluation(NamedTuple):
    """What one evaluation of the merit learns.

    Attributes:
        value: the objective itself.
        sensitivity: the merit's slope where the norm changes as fast as a scaled step allows.
        feasible: whether the update is usable and meets the constraint.
        multipliers: the next ones.
        residual: how far they are from the present ones, over the penalty. It is 0 exactly where
            the constraint holds and is complementary to the multipliers.
    """

    merit: Number
    value: Number
    sensitivity: Number
    feasible: Flag
    multipliers: Tests
    residual: Number


def cost(objective: Objective, scaled: Scaled, candidate: Candidate) -> tuple[Number, Number]:
    """Compute the merit without the constraint, and its sensitivity."""
    smooth, sensitivity = plain_cost(objective, scaled.norm, candidate.square, candidate.value)
    if not objective.reduced.chart:
        # At twice its distance the barrier is as high as the least gain that counts. A steep one
        # would be a curved valley of its own.
        beyond = jax.nn.relu(candidate.size * scaled.size - 1)
        return smooth + objective.negligible * beyond**2, sensitivity
    if objective.term:
        return smooth, sensitivity
    # The starts of a chart differ by orders of magnitude.
    logarithm = jnp.log((candidate.square + scaled.least**2) * scaled.norm**2) / 2
    return logarithm, jnp.ones_like(logarithm)


def plain_cost(
    objective: Objective, norm: Number, square: Number, value: Number
) -> tuple[Number, Number]:
    """Compute a function of order 1 that rises with the objective, and its sensitivity."""
    if objective.term:
        return value * norm, jnp.ones_like(value)
    # The square is nearly quadratic, also where the norm can vanish.
    return square * norm**2 / 2, jnp.maximum(value * norm, objective.negligible)


def scaled_slack(objective: Objective, scaled: Scaled, candidate: Candidate) -> Tests:
    """Compute the matrices C that the search makes semidefinite."""
    slack = objective.slack(candidate.tests, scaled.margin) * scaled.slack[..., None, None]
    return slack - objective.backoff * np.eye(slack.shape[-1], dtype=slack.dtype)


def evaluate(
    objective: Objective,
    scaled: Scaled,
    dual: Dual,
    candidates: Candidate,
    wanted: Flag,
) -> Evaluation:
    """Compute the merit, cost + (‖Π₊(Y − ρC)‖² − ‖Y‖²)/2ρ for multipliers Y and penalty ρ.

    All arguments but the first have a leading axis. Rows that are not `wanted` may come out wrong.
    """
    (merit, sensitivity), value = cost(objective, scaled, candidates), candidates.value
    if objective.constraint is None:
        return Evaluation(
            merit, value, sensitivity, candidates.usable, dual.multipliers, 0 * dual.penalty
        )

    Y, (penalty, restoring) = dual.multipliers, (part[:, None, None, None] for part in dual[1:])
    eye, C = np.eye(Y.shape[-1], dtype=Y.dtype), scaled_slack(objective, scaled, candidates)
    # Restoration looks at the mass alone, which comes first. A negative definite N adds nothing.
    is_mass = (np.arange(Y.shape[1]) == 0)[:, None, None]
    excess = jnp.where(is_mass, candidates.gain[:, None] - (1 - CLEARANCE) * eye, -eye)
    N = jnp.where(restoring, excess, Y - penalty * C)
    slack = objective.slack(candidates.tests, scaled.margin) + objective.rounding * eye
    inactive, met = (
        linalg.cholesky(jax.lax.stop_gradient(jnp.stack([-N, slack])))[..., -1, -1].real > 0
    )
    # ‖Π₊N‖²/2 has the gradient Π₊N, so no derivative of an eigenvector is needed.
    positive = _positive_parts(jax.lax.stop_gradient(N), ~inactive & wanted[:, None])
    square = (positive.conj() * (N - positive / 2) - Y.conj() * Y / 2).real.sum(axis=(1, 2, 3))
    merit = jnp.where(dual.restoring, square, merit + square / dual.penalty)
    feasible = candidates.usable & met.all(axis=1)
    residual = abs(positive - Y).max(axis=(1, 2, 3)) / dual.penalty
    return Evaluation(merit, value, sensitivity, feasible, positive, residual)


def is_restored(merit: Number) -> Flag:
    """Test whether the restoration phase has brought every eigenvalue up to half its clearance."""
    return 2 * merit < (CLEARANCE / 2) ** 2


def _positive_parts(N: Tests, needed: Flag) -> Tests:
    """Compute the `positive_part` of the matrices that are needed, and give 0 for the others.

    Most constraints are inactive. A CPU takes one eigendecomposition after another anyway, and so
    skips those. An accelerator takes all at once, unless it needs none.
    """

    def together() -> Array:
        wanted = jnp.where(needed[..., None, None], N, 0)
        return jax.lax.cond(needed.any(), positive_part, lambda zeros: zeros, wanted)

    def next_one(state: tuple[Array, Flag]) -> tuple[Array, Flag]:
        parts, left = state
        index = jax.lax.argmax(left, 0, np.uint32)
        parts = jax.lax.dynamic_update_index_in_dim(parts, positive_part(flat[index]), index, 0)
        return parts, left & (np.arange(len(left), dtype=np.uint32) != index)

    def in_turn() -> Array:
        first = jnp.zeros_like(flat), needed.ravel()
        return while_loop(lambda state: state[1].any(), next_one, first)[0].reshape(N.shape)

    flat = jax.lax.collapse(N, 0, 2)
    return jax.lax.platform_dependent(cpu=in_turn, default=together)


def positive_part(N: Square) -> Square:
    """Compute Π₊N, the nearest semidefinite matrix. It is not for differentiating."""
    values, Q = linalg.eigh(N)
    return (Q * jnp.maximum(values, 0)[..., None, :]) @ Q.conj().mT
