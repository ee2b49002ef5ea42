"""The weights on ‖ΔM‖, ‖ΔD‖ and ‖ΔK‖. Checking them needs no JAX."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .._errors import SeepError
from .._spelling import option

if TYPE_CHECKING:
    from jaxtyping import Array, ArrayLike, Float

    from .problem import BaseReduced


def as_weights(
    weights: "str | ArrayLike | np.typing.ArrayLike", reduced: "BaseReduced"
) -> 'Float[Array, "3"]':
    import jax.numpy as jnp

    check_weights(weights)
    if isinstance(weights, str):
        powers = [2, 1, 0] if weights == "scaled" else [0, 0, 0]
        return reduced.scale ** np.array(powers, reduced.dtype)
    return jnp.asarray(weights, reduced.dtype)


def check_weights(weights: object) -> None:
    if isinstance(weights, str) and weights in ("scaled", "absolute"):
        return
    values = real_values(weights)
    if values is None or values.shape != (3,) or not values.min() >= 0 < values.max() < np.inf:
        raise SeepError(
            f"{option('weights')} is {weights!r}. Use 'scaled', 'absolute', or three finite "
            "numbers for ΔM, ΔD and ΔK, none negative and not all zero."
        )


def real_values(value: Any) -> np.ndarray | None:
    """The real numbers in `value`, or None. Traced ones cannot be checked, and count as 0.5."""
    try:
        array = np.asarray(value)
    except ValueError:
        return None
    except TypeError:  # as JAX's TracerArrayConversionError is
        return np.full((len(value),) if isinstance(value, list | tuple) else value.shape, 0.5)
    return array if array.dtype.kind in "iuf" else None
