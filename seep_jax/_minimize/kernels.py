"""Evaluating the update at many points at once, one in each row.

A *kernel* does the linear algebra, either by `vmap` of the plain formulas or in the vector lanes of
`sweep`. `candidates` then makes of its results what a search needs, in the same way for both.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from .._core.batch import formulas
from .._core.batch.lanes import product, shared, stacked, unstacked
from .._core.precision import growth_limit
from .._core.update import gap, growth, reduced_update, root, solve_core, squared, update_at
from . import manifold
from .arrays import Aim, Flag, Number, Params, Point, Square, Tests
from .constraints import Multiply, congruence
from .objective import Objective


class Aimed(NamedTuple):
    """A set of aims, with what depends on them alone: Λa, and a general problem's `spaces`."""

    aim: Aim
    La: Square
    spaces: Array | None


class Core(NamedTuple):
    """The matrices P, H and Z of an update, its squared weighted norm, and the user's term."""

    P: Square
    H: Square
    Z: Square
    square: Number
    added: Number | float = 0.0


class Kernel(NamedTuple):
    """Three operations on arrays with a leading axis of rows.

    Attributes:
        retract: moves each point by its step.
        cores: computes the update at each point.
        multiply: multiplies two matrices. One without that axis is shared by all rows.
    """

    retract: Callable[[Point, Params], Point]
    cores: Callable[[Point, Aimed], Core]
    multiply: Multiply


class Candidate(NamedTuple):
    """What a search needs to know of the update at a point.

    Attributes:
        square: the square of the weighted norm.
        value: the objective, which is that norm plus the user's term.
        tests: the test matrices of the constraint, before any margin is taken off.
        gain: FHF* for the mass. I minus this is the inverse of its test matrix, and has no pole.
        size: the mean square of the columns of P.
        usable: whether the update keeps its digits.
    """

    square: Number
    value: Number
    tests: Tests
    gain: Square
    size: Number
    usable: Flag


def candidates(objective: Objective, kernel: Kernel, points: Point, aimed: Aimed) -> Candidate:
    """Evaluate the update at each point."""
    reduced = objective.reduced
    P, H, Z, square, added = kernel.cores(points, aimed)
    errors = jax.vmap(partial(growth, reduced))(*jax.lax.stop_gradient((P, Z)))
    return Candidate(
        square=square,
        value=root(square) + added,
        tests=objective.tests(H, Z, kernel.multiply),
        gain=congruence(reduced.definite.F[0], H, kernel.multiply),
        size=squared(P).sum(axis=(1, 2)) / reduced.layout.size,
        # Half of the limit of `update`, which computes the winner again with other rounding.
        usable=(errors < growth_limit(reduced.dtype) / 2).all(axis=1),
    )


def plain_kernel(objective: Objective) -> Kernel:
    """Make the kernel that serves every problem, and that compiles quickly."""
    reduced = objective.reduced

    def core(point: Point, aimed: Aimed) -> Core:
        if reduced.chart:
            update = reduced_update(reduced, point, aimed.aim, aimed.spaces)
        elif objective.term:
            update = update_at(reduced, point, aimed.aim)
        else:  # Nothing needs a whole `Update`, which takes longer to trace.
            H = gap(reduced, point, aimed.La)
            Z = solve_core(reduced, H)
            return Core(point, H, Z, objective.square(Z))
        H = gap(reduced, update.P, aimed.La)
        return Core(update.P, H, update.Z, objective.square(update.Z), objective.added(update))

    return Kernel(jax.vmap(partial(manifold.retract, reduced)), jax.vmap(core), jnp.matmul)


def lane_kernel(objective: Objective, lanes: int) -> Kernel:
    """Make the kernel that is fast on a multiple of `lanes` rows.

    It takes no chart and no term.
    """
    reduced, layout = objective.reduced, objective.reduced.layout
    R, weights = formulas.factor(reduced.metric), objective.weights**2
    inverse_S = shared(jnp.asarray(layout.S.conj().T, reduced.A.dtype))

    def in_lanes(A: Array) -> Array:
        return shared(A) if A.ndim == 2 else stacked(A, math.gcd(len(A), lanes))

    def multiply(A: Array, B: Array) -> Array:
        return unstacked(product(in_lanes(A), in_lanes(B)))

    def retract(points: Point, steps: Params) -> Point:
        turns = formulas.cayley(layout, in_lanes(steps[..., None]))
        return unstacked(product(in_lanes(points), turns))

    def cores(points: Point, aimed: Aimed) -> Core:
        H = formulas.gap(reduced, in_lanes(points), product(in_lanes(aimed.La), inverse_S))
        Z = formulas.core(reduced, H)
        mass, damping, stiffness = formulas.squares(layout, R, Z)
        square = weights[0] * mass + weights[1] * damping + weights[2] * stiffness
        return Core(points, unstacked(H), unstacked(Z), square.reshape(len(points)))

    return Kernel(retract, cores, multiply)
