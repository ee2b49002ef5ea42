"""What `minimize` minimises, and under which constraint."""

from dataclasses import dataclass, field

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Inexact

from .._core import linalg
from .._core.problem import Problem, Reduced
from .._core.update import Update, coefficients, gap, root, squared, with_basis
from .._errors import SeepError
from .arrays import Number, Square, Tests
from .constraints import Inequality, Multiply, inequalities
from .options import Constraint, Term

# The relative rounding error of a test matrix or of the merit, in units of eps. Each is the result
# of up to a few thousand operations, whose errors add up like the square root of their number.
ROUNDING = 64
# The backoff is eps to this power: a little above the √eps to which a search locates a minimum.
BACKOFF_POWER = 0.4


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Objective:
    """The weighted norm plus `term`, subject to `constraint`, for any aims.

    Attributes:
        constraint: None also where "definite" would ask nothing.
        problem: its n-sized matrices are empty unless there is a term, which may use them.
        margin: the least margin that the user accepts. A negative one asks for the default.
    """

    constraint: Constraint = field(metadata={"static": True})
    problem: Problem
    weights: Float[Array, "3"]
    margin: Number
    term: Term | None

    @property
    def reduced(self) -> Reduced:
        """The problem in p×p matrices. `convex` and `real_search` never ask for it."""
        return self.problem._reduced.coupled()

    @property
    def inequalities(self) -> list[Inequality]:
        return [] if self.constraint is None else inequalities(self.reduced, self.constraint)

    @property
    def dtype(self) -> str:
        return self.problem._reduced.dtype

    @property
    def eps(self) -> float:
        return float(np.finfo(self.dtype).eps)

    @property
    def rounding(self) -> float:
        """The relative error below which a miss or a gain means nothing."""
        return ROUNDING * self.eps

    @property
    def backoff(self) -> float:
        """How far inside the constraint a search aims, so that it ends feasible."""
        return self.eps**BACKOFF_POWER

    @property
    def negligible(self) -> float:
        """A share of the norm that is not worth a search: its square changes only half the digits.

        It is about 1e-4 in double precision.
        """
        return self.eps**0.25

    def square(self, Z: Inexact[Array, "_ p"]) -> Number:
        """Sum the squares of the weighted norms of ΔM, ΔD and ΔK, in the problem's metric."""
        C = coefficients(self.reduced.layout.structure, self.reduced.metric, Z)
        return squared(self.weights[:, None, None] * C).sum()

    def value(self, update: Update) -> Number:
        """Compute the objective, which is the weighted norm plus the user's term."""
        return root(self.square(update.Z)) + self.added(update)

    def added(self, update: Update) -> Number:
        """Compute the user's term, which is 0 if there is none."""
        if self.term is None:
            return jnp.zeros((), self.dtype)
        value = self.term(with_basis(update, self.problem))
        if jnp.shape(value) != () or jnp.iscomplexobj(value):
            raise SeepError(
                f"`objective` returned {jnp.result_type(value)}{list(jnp.shape(value))}. "
                "It must return one real number."
            )
        return jnp.asarray(value, self.dtype)

    def tests(self, H: Square, Z: Square, multiply: Multiply = jnp.matmul) -> Tests:
        """Stack the test matrices of the constraint's inequalities."""
        if self.constraint is None:
            return jnp.zeros((*H.shape[:-2], 0, *H.shape[-2:]), H.dtype)
        matrices = [each.test_matrix(H, Z, multiply) for each in self.inequalities]
        return jnp.stack(matrices, axis=-3)

    def tests_of(self, update: Update) -> Tests:
        """Stack the test matrices at a finished update."""
        return self.tests(gap(self.reduced, update.P, update.La), update.Z)

    def slack(self, tests: Tests, margin: Number) -> Tests:
        """Take the margin off the tests, which are then semidefinite iff the constraint holds."""
        if self.constraint is None:
            return tests
        reserves = [
            each.base if each.has_margin else jnp.zeros_like(each.base)
            for each in self.inequalities
        ]
        return tests - margin[..., None, None, None] * jnp.stack(reserves)

    def violation(self, update: Update, margin: Number) -> Number:
        """Find the most negative eigenvalue of the slack, as a positive number, or else 0."""
        if self.constraint is None:
            return jnp.zeros((), self.dtype)
        least = linalg.eigvalsh(self.slack(self.tests_of(update), margin)).min()
        return jnp.where(least >= -self.rounding, 0, -least)
