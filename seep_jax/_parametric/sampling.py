"""Points within the bounds: where searches start, and where a small model is built and tried."""

import numpy as np

from .._errors import SeepError
from .._minimize.keys import Key, random_generator

# A spring may have all of its effect this many powers of ten below its upper bound. With more, the
# rounding of the stiff end swamps the soft one, and the corner itself shows that.
DECADES = 10


def starting_points(
    lower: np.ndarray, upper: np.ndarray, count: int, key: Key | None
) -> np.ndarray:
    """The nominal point, then a Latin hypercube within the bounds."""
    if not isinstance(count, int | np.integer) or count < 1:
        raise SeepError(f"starts is {count!r}. Give a whole number, at least 1.")
    random = random_generator(key)
    shape = count - 1, len(lower)
    cells = random.random(shape).argsort(axis=0) + random.random(shape)
    drawn = lower + (upper - lower) * cells / max(count - 1, 1)
    return np.vstack([np.clip(0.0, lower, upper), drawn])


def scattered_points(
    softest: np.ndarray, stiffest: np.ndarray, count: int, random: np.random.Generator
) -> np.ndarray:
    """Points of the box between two corners, in the places where a projection errs most.

    Every other one is a corner, since the modes change most there. Of the rest, half are uniform.
    The others crowd towards the soft end, in which a wide range of a spring has all of its effect.
    """
    shares = random.random((count, len(softest)))
    shares[::2] = shares[::2].round()
    shares[3::4] = 10 ** (-DECADES * shares[3::4])
    return softest + shares * (stiffest - softest)
