"""The cost of a design, as a smooth function for SciPy's optimiser.

A cost such as Σ price·|θ| has a kink where a parameter is 0, and its minimum often lies right
there. So such a parameter is split into its rise and its fall, θ = u − v with u, v ≥ 0, and |θ| is
charged as u + v. That has the same minima, and no kink.
"""

from collections.abc import Callable, Sequence
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from .._errors import SeepError
from .._parametric.parameters import Parameter

CostFunction = Callable[[Float[Array, " p"]], Float[Array, ""]]
Evaluation = Callable[[np.ndarray], tuple[float, np.ndarray]]

# Slopes are taken at least this share of a range away from θ = 0, where they may not exist. That
# is far below the accuracy of the search.
_ASIDE = 1e-12


class Cost:
    """A cost over the optimiser's variables, each of which is a share of a parameter's range.

    Attributes:
        reach: the bounds of θ.
        of_nominal: the cost of the model as it is.
        to_values: the matrix that turns the variables into θ.
        bounds: of the variables, shape (2, variables).
    """

    def __init__(self, function: CostFunction | None, reach: Float[np.ndarray, "2 p"]):
        self.reach = reach
        self._lower, self._upper = lower, upper = reach
        self._widths = widths = upper - lower
        nominal = np.clip(0.0, lower, upper)
        self._evaluate = _sum_of_squares if function is None else _compiled(function, nominal)
        self.of_nominal = self._evaluate(nominal)[0]
        self._kinks = self._kinks_at(nominal)
        self._split = split = self._kinks > 0
        self.to_values = np.hstack([np.diag(widths), -np.diag(widths)[:, split]])
        rises = np.array([np.where(split, 0, lower), upper]) / widths
        falls = np.array([np.zeros(len(lower)), -lower]) / widths
        self.bounds = np.hstack([rises, falls[:, split]])

    def _kinks_at(self, nominal: np.ndarray) -> np.ndarray:
        """Half the jump of each parameter's slope at 0, or 0 where there is none."""
        kinks = np.zeros(len(nominal))
        for j in np.flatnonzero((self._lower < 0) & (self._upper > 0)):
            step = self._widths * (np.arange(len(nominal)) == j)
            near, far = (
                self._slopes(nominal + share * step)[j] - self._slopes(nominal - share * step)[j]
                for share in (_ASIDE, 1000 * _ASIDE)
            )
            # The difference would shrink with the step on a smooth cost, and grow at a cusp.
            if abs(near - far) < near / 2:
                kinks[j] = near / 2
        return kinks

    def _aside(self, values: np.ndarray) -> np.ndarray:
        inward = np.where((values < 0) | (self._upper <= 0), -_ASIDE, _ASIDE) * self._widths
        return np.where(abs(values) < abs(inward), inward, values)

    def _slopes(self, values: np.ndarray) -> np.ndarray:
        return self._evaluate(self._aside(values))[1]

    def added(self, values: np.ndarray) -> float:
        """What θ costs more than no change. Unlike a total, this shows how much a gain matters."""
        return self._evaluate(values)[0] - self.of_nominal

    def without_free_changes(self, values: np.ndarray) -> np.ndarray:
        """θ, with the parameters on which the cost does not depend put back as they were."""
        return np.where(self._slopes(values) == 0, np.clip(0.0, *self.reach), values)

    def values(self, variables: np.ndarray) -> np.ndarray:
        """The θ of these variables."""
        values = self.to_values @ variables
        values[abs(values) < _ASIDE * self._widths] = 0  # A part that stays does so exactly.
        return np.clip(values, self._lower, self._upper)

    def variables(self, values: np.ndarray) -> np.ndarray:
        """The variables of θ."""
        shares = values / self._widths
        return np.clip(np.append(shares, -shares[self._split]), *self.bounds)

    def with_slopes(self, variables: np.ndarray) -> tuple[float, np.ndarray]:
        """The added cost and its gradient, with u + v charged in place of |θ|."""
        values = self._aside(self.values(variables))
        cost, slopes = self._evaluate(values)
        charges = self._kinks @ abs(self.to_values)
        cost += charges @ variables - self._kinks @ abs(values) - self.of_nominal
        return cost, (slopes - self._kinks * np.sign(values)) @ self.to_values + charges


def prices_of(parameters: Sequence[Parameter]) -> np.ndarray | None:
    """The price of each parameter, or None if none has one."""
    without = [each.name for each in parameters if each.price is None]
    if len(without) == len(parameters):
        return None
    if without:
        raise SeepError(
            f"{without[0]!r} has no price, but other parameters have. Give each one a price, which "
            "is 0 if its change costs nothing."
        )
    return np.array([each.price for each in parameters], float)


def priced(parameters: Sequence[Parameter]) -> CostFunction | None:
    """Σ price·|θ|, or None if the parameters have no prices."""
    prices = prices_of(parameters)
    return None if prices is None else lambda values: abs(values) @ prices


def _sum_of_squares(values: np.ndarray) -> tuple[float, np.ndarray]:
    return float(values @ values), 2 * values


def _compiled(function: CostFunction, nominal: np.ndarray) -> Evaluation:
    """The user's function with its gradient. It is compiled, unless it branches on the values."""
    example = "`lambda values: prices @ abs(values)`"
    if not callable(function):
        raise SeepError(f"`cost` must be a function of the values, such as {example}.")
    first = np.asarray(function(jnp.asarray(nominal)))
    if first.shape or first.dtype.kind not in "fi":
        raise SeepError(
            f"`cost` returned {first.dtype} of the shape {first.shape}. It must return one real "
            f"number, as {example} does."
        )
    plain = jax.value_and_grad(lambda values: jnp.asarray(function(values), float))
    for differentiated in (jax.jit(plain), plain):
        try:
            differentiated(nominal)
        except (jax.errors.JAXTypeError, jax.errors.JAXIndexError) as error:
            failure = error
        else:
            return partial(_on_host, differentiated)
    raise SeepError(
        "JAX cannot differentiate `cost`. Write it with jax.numpy in place of numpy or math, and "
        "without float()."
    ) from failure


def _on_host(differentiated: Callable, values: np.ndarray) -> tuple[float, np.ndarray]:
    cost, slopes = differentiated(jnp.asarray(values))
    if not np.isfinite(cost := float(cost)):
        raise SeepError(
            f"`cost` is {cost} at the values {values}. It must be finite everywhere within the "
            "bounds, so mend it or narrow them."
        )
    return cost, np.asarray(slopes)
