"""Moving from point to point.

The Cayley chart has poles, and bends the valleys of the objective. So the search holds G itself,
and a step multiplies it from the right. The curvature then hardly changes along the flattest
directions, which for nearly real mode shapes multiply G from the left.
"""

import itertools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from .._core import linalg
from .._core.family import cayley, cayley_params, generator
from .._core.problem import Reduced
from .arrays import Params, Point

# `params_at` tries every choice of signs for this many blocks, and as many random ones for more.
# Those 32 determinants cost about as much as one step of the default eight searches.
SIGN_BITS = 5


def origin(reduced: Reduced) -> Any:
    """Return the point whose parameters are `reduced.origin`."""
    return reduced.origin if reduced.chart else np.eye(len(reduced.A), dtype=reduced.A.dtype)


def retract(reduced: Reduced, point: Point, step: Params) -> Point:
    """Find the point that a step leads to."""
    return point + step if reduced.chart else point @ cayley(reduced.layout, step)


def tangent(reduced: Reduced, point: Point, step: Params) -> Point:
    """Find the change that `retract` makes to first order, which is all that a gradient needs."""
    if reduced.chart:
        return step
    inverse = reduced.layout.S.conj().T.astype(point.dtype)
    return point @ (2 * inverse) @ generator(reduced.layout, step)


def params_at(reduced: Reduced, point: Point) -> Params:
    """Find parameters that give the same update as `point`.

    The sign of each block of columns of G is free. Use it to keep away from the poles.
    """
    if reduced.chart:
        return point
    layout, count = reduced.layout, len(reduced.layout.blocks)
    if count <= SIGN_BITS:
        flips = np.array(list(itertools.product([1, -1], repeat=count)))
    else:
        flips = np.random.default_rng(0).choice([1, -1], (2**SIGN_BITS, count))
        flips[0] = 1
    signs = np.repeat(flips, [block.size for block in layout.blocks], axis=1)
    options = point * signs.astype(point.dtype)[:, None, :]
    clearance = linalg.log_determinant(
        jax.lax.stop_gradient(options) + np.eye(layout.size, dtype=point.dtype)
    )
    return cayley_params(layout, options[jnp.argmax(clearance)])
