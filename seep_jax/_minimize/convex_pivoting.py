"""Least squares between bounds, by block principal pivoting (after Júdice and Pires).

A *step* holds some unknowns at their bounds, and solves exactly for the others. An unknown is then
*misplaced* if it is free and has crossed a bound, or if it is held and the norm would fall were it
let go. All of those change sides at once, which mostly ends within five steps however many unknowns
there are. Where that makes no progress only the last one changes, and that rule cannot cycle.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from .._core import linalg
from .._core.loops import while_loop
from .._core.precision import growth_limit
from .arrays import Count, Flag
from .objective import ROUNDING

Vector = Float[Array, " k"]
Sides = Int[Array, " k"]  # for each unknown, one of these three
LOWER, FREE, UPPER = np.array([-1, 0, 1], np.int32)

# So many steps in a row may change all sides without progress. It is the method's usual choice.
TRIALS = 3


class Quadratic(NamedTuple):
    """The sum of rᵀ · gram · r over the rows r of x · slopes − targets. `gram` is definite.

    The rows are few. Their sums are written out, which XLA fuses where it would not a reduction.
    """

    gram: Float[Array, "k k"]
    slopes: Float[Array, "terms k"]
    targets: Float[Array, "terms k"]

    @property
    def hessian(self) -> Float[Array, "k k"]:
        """Half of the second derivative."""
        return self.gram * sum(jnp.outer(row, row) for row in self.slopes)

    @property
    def sizes(self) -> Vector:
        """How much each unknown changes the norm, or 1 for one that does not."""
        squares = jax.lax.stop_gradient(self.gram.diagonal() * sum(self.slopes**2))
        return jnp.sqrt(jnp.where(squares > 0, squares, 1))

    def gradient(self, x: Vector) -> Vector:
        """Half of the derivative. It is taken from the residual, to keep its digits near 0."""
        first, *others = self.slopes * ((x * self.slopes - self.targets) @ self.gram)
        return sum(others, first)


class Pivoting(NamedTuple):
    """The state between steps.

    Attributes:
        fewest: the least number of misplaced unknowns so far.
        trials: the steps that may still change all sides without lowering that number.
    """

    sides: Sides
    x: Vector
    optimal: Flag
    fewest: Count
    trials: Count
    steps: Count


def bounded_minimum(
    quadratic: Quadratic, lower: Vector, upper: Vector, max_steps: int, differentiable: bool
) -> tuple[Vector, Flag]:
    """Find the minimiser between the bounds, and say whether it meets the optimality conditions.

    Once the sides are known, the minimiser solves a linear system. So one more step does not move
    it, but gives it exact derivatives of every order, also through the bounds that hold it. Where
    the minimiser is NaN, the flag means nothing.
    """
    last = _pivot(*jax.lax.stop_gradient((quadratic, lower, upper)), max_steps)
    x = _step(quadratic, lower, upper, last.sides, last.x) if differentiable else last.x
    return jnp.where(x < lower, lower, jnp.where(x > upper, upper, x)), last.optimal


def _pivot(quadratic: Quadratic, lower: Vector, upper: Vector, max_steps: int) -> Pivoting:
    """Take steps until the norm is level in each free unknown, and none is misplaced."""
    order = np.arange(len(lower))

    def advance(state: Pivoting) -> Pivoting:
        x = _step(quadratic, lower, upper, state.sides, state.x)
        crossed = jnp.where(x < lower, LOWER, jnp.where(x > upper, UPPER, FREE))
        slopes = _relative_slopes(quadratic, x)
        let_go = state.sides * slopes > 1
        wanted = jnp.where(state.sides == FREE, crossed, jnp.where(let_go, FREE, state.sides))
        misplaced = wanted != state.sides
        count = misplaced.sum(dtype=np.int32)
        trials = jnp.where(count < state.fewest, TRIALS, state.trials - 1)
        last = order == jnp.where(misplaced, order, -1).max()
        sides = jnp.where((trials >= 0) | last, wanted, state.sides)
        # A long step leaves its own rounding, which the next takes off. NaN ends the loop at once.
        steep = (state.sides == FREE) & (abs(slopes) > 1)
        fewest, optimal = jnp.minimum(count, state.fewest), ~(steep | misplaced).any()
        return Pivoting(sides, x, optimal, fewest, trials, state.steps + 1)

    def goes_on(state: Pivoting) -> Flag:
        return ~state.optimal & (state.steps < max_steps)

    first = Pivoting(
        sides=jnp.full(len(order), FREE),
        x=jnp.ones_like(lower),
        optimal=jnp.array(False),
        fewest=jnp.int32(len(order) + 1),
        trials=jnp.int32(TRIALS),
        steps=jnp.int32(0),
    )
    return while_loop(goes_on, advance, first)


def _step(quadratic: Quadratic, lower: Vector, upper: Vector, sides: Sides, x: Vector) -> Vector:
    """Put the held unknowns on their bounds, and take a Newton step in the others."""
    x = jnp.where(sides == LOWER, lower, jnp.where(sides == UPPER, upper, x))
    # An unknown that does not change the norm stays where it is.
    free = (sides == FREE) & (sum(abs(quadratic.slopes)) > 0)
    scales = jnp.where(free, 1 / quadratic.sizes, 0)
    hessian = quadratic._replace(slopes=scales * quadratic.slopes).hessian
    hessian = jnp.where(np.eye(len(x), dtype=bool) & ~free, 1, hessian)
    return x - scales * linalg.solve(hessian, (scales * quadratic.gradient(x))[:, None])[:, 0]


def _relative_slopes(quadratic: Quadratic, x: Vector) -> Vector:
    """Compute the gradient, in units of the steepest one that counts as level.

    A slope of √eps times the size of the residual lets its square fall by eps, which is nothing.
    Where the residual is as small as its own rounding, that rounding decides.
    """
    gram, slopes, targets = quadratic
    info = np.finfo(x.dtype)
    residual, whole = (
        jnp.sqrt(sum(rows**2) @ gram.diagonal()) for rows in (x * slopes - targets, x * slopes)
    )
    level = residual / growth_limit(x.dtype) + ROUNDING * info.eps * whole + info.tiny
    return quadratic.gradient(x) / quadratic.sizes / level
