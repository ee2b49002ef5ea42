"""A model projected on a few vectors, and its modes at any values of the parameters.

With a shift σ, W = K + σ²M is definite for free and for partly massless models alike. The modes
solve σ²Mx = μWx with xᵀWx = 1, and ω = σ√(1/μ − 1). A motion without mass has μ = 0.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
import scipy.linalg as la
from jaxtyping import Array, Float

from .._core import linalg
from .._types import Dense

# Keeps ω finite for a motion without mass, and its slope finite for one without stiffness. It is
# some thousand roundings, which is what μ is good to.
FLOOR = 1e-12


class Powers(NamedTuple):
    """How the factor of each part depends on θ, for NumPy and JAX arrays alike.

    Attributes:
        owners: the parameter of each part.
        of_mass: whether it is a part of the mass, and not of the stiffness.
    """

    owners: np.ndarray
    of_mass: np.ndarray
    exponents: np.ndarray

    def factors(self, values: Any) -> Any:
        """(1 + θ)ᵏ − 1. For k = 1 it is θ to the last digit, however small that is."""
        own, linear = values[self.owners], self.exponents == 1
        return (1 + own * ~linear) ** self.exponents - 1 + own * linear

    def slopes(self, values: Any) -> Any:
        """The derivatives of `factors`."""
        return self.exponents * (1 + values[self.owners]) ** (self.exponents - 1)


class Projected(NamedTuple):
    """A model on r vectors. It is a pytree.

    Attributes:
        anchor: the θ at which `base` holds.
        shift_hz: σ/2π.
        base: W and σ²M.
        parts: those of the mass are multiplied by σ².
    """

    anchor: Float[np.ndarray, " p"]
    shift_hz: float
    base: Float[np.ndarray, "2 r r"]
    parts: Float[np.ndarray, "parts r r"]
    powers: Powers

    @property
    def size(self) -> int:
        return self.base.shape[-1]

    def factors(self, values: Any) -> Any:
        """How many times each part is added to `base` at θ."""
        return self.powers.factors(values) - self.powers.factors(self.anchor)

    def matrices(self, values: Dense) -> Dense:
        """W and σ²M at θ."""
        xp, factors = values.__array_namespace__(), self.factors(values)
        both = xp.stack([factors, factors * self.powers.of_mass])
        return self.base + xp.tensordot(both, self.parts, axes=1)

    def hertz(self, mu: Dense) -> Dense:
        """The frequencies of the modes with these μ."""
        return self.shift_hz * (1 / mu - 1).clip(min=FLOOR) ** 0.5

    def modes(self, values: Array) -> tuple[Float[Array, " r"], Float[Array, "r r"]]:
        """μ and x by rising frequency, in pure JAX."""
        W, M = self.matrices(jnp.asarray(values))
        inverse = linalg.inv(linalg.cholesky(W))
        mu, Q = linalg.eigh(inverse @ M @ inverse.T)
        return jnp.maximum(mu[::-1], FLOOR), inverse.T @ Q[:, ::-1]

    def lowest(self, values: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        """The first `count` of `modes`, from SciPy, so that the host has nothing to compile."""
        W, M = self.matrices(values)
        mu, X = la.eigh(M, W, subset_by_index=(self.size - count, self.size - 1))
        return np.maximum(mu[::-1], FLOOR), X[:, ::-1]

    def with_slopes(self, values: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        """The lowest frequencies, and their derivatives by θ of shape (count, p), on the host."""
        mu, X = self.lowest(values, count)
        energies = (X * (self.parts @ X)).sum(axis=1)
        by_part = self.hertz_slopes(mu, energies).T * self.powers.slopes(values)
        return self.hertz(mu), by_part @ np.eye(len(values))[self.powers.owners]

    def hertz_slopes(self, mu: Dense, energies: Dense) -> Dense:
        """The derivatives of these modes' frequencies by each part's factor, shape (parts, k).

        They follow from dμ = xᵀ(σ²dM − μ dW)x, where `energies` has xᵀAx for each part A.
        """
        d_mu = energies * (self.powers.of_mass[:, None] - mu)
        return -d_mu * self.shift_hz**2 / (2 * self.hertz(mu) * mu**2)

    def leading(self, size: int) -> "Projected":
        """The model on its first `size` vectors."""
        return self._replace(base=self.base[:, :size, :size], parts=self.parts[:, :size, :size])

    def onto(self, Q: np.ndarray) -> "Projected":
        """The model on these combinations of its vectors."""
        return self._replace(base=Q.T @ self.base @ Q, parts=Q.T @ self.parts @ Q)

    def padded(self, size: int) -> "Projected":
        """The model with further unknowns, which have stiffness but no mass and so add no mode."""
        filling = [(0, 0), (0, size - self.size), (0, size - self.size)]
        base = np.pad(self.base, filling)
        base[0] += np.diag(np.arange(size) >= self.size)
        return self._replace(base=base, parts=np.pad(self.parts, filling))
