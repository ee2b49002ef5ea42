"""The misfits of all tests and the priors, as one least-squares problem."""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from .._core.precision import full_precision
from .misfit import Measurement, Misfit, Observed, misfit, sum_of_squares


class Objective(NamedTuple):
    """What the search minimises. It is a pytree, and `linearized` is pure JAX.

    Attributes:
        stacks: the tests with their models. Those whose arrays have equal shapes are stacked along
            a first axis, so that nine like tests compile as fast as one.
        prior_weights: 1/prior for each parameter, or 0 where there is none.
    """

    stacks: tuple[tuple[Observed, Measurement], ...]
    prior_weights: Float[np.ndarray, " p"]

    @classmethod
    def of(
        cls, models: Sequence[Observed], tests: Sequence[Measurement], prior_weights: np.ndarray
    ) -> "Objective":
        alike: dict[tuple[tuple[int, ...], ...], list[tuple[Observed, Measurement]]] = {}
        for pair in zip(models, tests, strict=True):
            alike.setdefault(tuple(map(np.shape, jax.tree.leaves(pair))), []).append(pair)
        stacks = (jax.tree.map(lambda *arrays: np.stack(arrays), *each) for each in alike.values())
        return cls(tuple(stacks), prior_weights)

    def linearized(self, values: Array) -> tuple[Float[Array, " data"], Float[Array, "data p"]]:
        """All residuals at θ, and their Jacobian."""
        found = [jax.lax.map(lambda pair: misfit(*pair, values), stack) for stack in self.stacks]
        residuals = [each.residuals.ravel() for each in found]
        jacobians = [each.jacobian.reshape(-1, len(values)) for each in found]
        return (
            jnp.hstack([*residuals, self.prior_weights * values]),
            jnp.vstack([*jacobians, jnp.diag(self.prior_weights)]),
        )


@jax.jit
@full_precision
def cost_at(objective: Objective, values: Array) -> Array:
    """The cost, with its exact gradient and the second derivative of Gauss and Newton."""
    here = jax.lax.stop_gradient(values)
    residuals, jacobian = objective.linearized(here)
    return ((residuals + jacobian @ (values - here)) ** 2).sum()


class Total(NamedTuple):
    """The objective at one θ, on the host, with the misfit of each test."""

    misfits: tuple[Misfit, ...]
    prior_weights: Float[np.ndarray, " p"]

    @property
    def values(self) -> np.ndarray:
        return self.misfits[0].values

    @property
    def cost(self) -> float:
        priors = self.prior_weights * self.values
        return sum_of_squares(np.hstack([*(each.residuals for each in self.misfits), priors]))

    @property
    def data_jacobian(self) -> np.ndarray:
        """The Jacobian of the tests' residuals alone."""
        return np.vstack([each.jacobian for each in self.misfits])

    @property
    def jacobian(self) -> np.ndarray:
        return np.vstack([self.data_jacobian, np.diag(self.prior_weights)])

    def size(self, tests: Sequence[Measurement]) -> int:
        """How many numbers the tests give."""
        return sum(each.size(test) for each, test in zip(self.misfits, tests, strict=True))
