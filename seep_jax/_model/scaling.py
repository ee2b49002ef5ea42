"""Diagonal scalings that take the units of the unknowns out of a model."""

import numpy as np

from .._types import Matrix
from .factorization import row_maxima, scale_both_sides

# The scale is a power of two on both sides, so a row cannot be brought much nearer to 1 than this
# factor. Each of Ruiz's sweeps halves the exponent of what is left, so this many cover the whole
# range of a double twice over.
NEAR_ONE, SWEEPS = 8, 20


def from_diagonal(sizes: np.ndarray) -> np.ndarray:
    """The scale that brings a diagonal of these sizes near 1. Powers of two round nothing."""
    return np.ldexp(1.0, -(np.frexp(np.where(sizes > 0, sizes, 1))[1] // 2))


def equilibrate(sizes: Matrix) -> np.ndarray:
    """The scale s for which each row and column of sᵢ · sizes · sⱼ has a largest entry near 1.

    The diagonal settles it for a definite matrix, in a way that no change of units can alter. An
    unknown without one, as a Lagrange multiplier, follows its neighbours. Ruiz's iteration does
    the rest.
    """
    sizes = sizes + sizes.T
    diagonal = sizes.diagonal()
    scale, known = from_diagonal(diagonal), diagonal > 0
    while not known.all():
        reach = row_maxima(sizes * (scale * known))
        reached = ~known & (reach > 0)
        if not reached.any():
            break
        scale[reached], known = from_diagonal(reach[reached]) ** 2, known | reached
    for _ in range(SWEEPS):
        maxima = row_maxima(scale_both_sides(sizes, scale))
        off = (maxima > NEAR_ONE) | ((maxima > 0) & (maxima < 1 / NEAR_ONE))
        if not off.any():
            break
        scale[off] *= from_diagonal(maxima[off])
    return scale
