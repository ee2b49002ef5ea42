"""The minimiser's options. Their checks compile nothing, so `embed` can make them first of all."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np

from .._core.weights import check_weights, real_values
from .._errors import SeepError
from .._spelling import option
from .keys import Key, as_key

if TYPE_CHECKING:
    import optax
    from jaxtyping import Array, ArrayLike

    from .._core.update import Update

Constraint = Literal["definite", "passive", "psd"] | None
Term = Callable[["Update"], "Array"]  # a user's addition to the objective: one real number

# Unless the user says otherwise, a mode may keep as little as this share of its mass or stiffness.
# It is the documented default of `margin`.
DEFAULT_MARGIN = 1e-3


@dataclass(frozen=True)
class Options:
    """The arguments of `minimize`. `embed` takes all but the last two."""

    weights: "str | ArrayLike | np.typing.ArrayLike"
    constraint: Constraint
    optimizer: "optax.GradientTransformation | None"
    margin: "ArrayLike | None"
    objective: Term | None
    starts: int
    key: "Key | None"
    max_steps: int
    init: "ArrayLike | None" = None
    tolerance: "ArrayLike | None" = None

    def __post_init__(self) -> None:
        check_weights(self.weights)
        if self.constraint not in ("definite", "passive", "psd", None):
            raise SeepError(
                f"Unknown constraint {self.constraint!r}. Use 'definite', 'passive', 'psd' or None."
            )
        optimizer = self.optimizer
        if optimizer is not None and not all(hasattr(optimizer, a) for a in ("init", "update")):
            raise SeepError("`optimizer` must be an optax optimizer, such as optax.adam(0.01).")
        for name, count in (("starts", self.starts), ("max_steps", self.max_steps)):
            if not isinstance(count, int | np.integer) or count < 1:
                raise SeepError(f"{option(name)} is {count!r}. Give a whole number, at least 1.")
        if self.key is not None:
            as_key(self.key)
        if self.margin is None:
            return
        if self.constraint not in ("definite", "passive"):
            raise SeepError(
                f"{option('margin')} belongs to {option('constraint', 'definite')} and "
                f"{option('constraint', 'passive')}. Use one of those, or leave it out."
            )
        value = real_values(self.margin)
        if value is None or value.ndim or not 0 <= value < 1:
            raise SeepError(
                f"{option('margin')} is {self.margin!r}. Give one number, at least 0 and less "
                "than 1."
            )


def not_passive() -> SeepError:
    """Make the refusal of "passive" for a model whose D is indefinite."""
    return SeepError(
        f"D is not positive semidefinite, so {option('constraint', 'passive')} has no passivity to "
        f"keep. Check the signs in D, or use {option('constraint', 'definite')}."
    )


def require_usable(optimizer: "optax.GradientTransformationExtraArgs", x: "Array") -> None:
    """Refuse an optimizer that cannot take a step from the parameters x, as a search asks it to."""
    try:
        state = optimizer.init(x)
        optimizer.update(x, state, x, value=x.sum(), grad=x, value_fn=np.sum)[0].reshape(x.shape)
    except Exception as error:
        raise SeepError(
            "`optimizer` cannot be used here. It must take steps on one plain vector of "
            "parameters, from the gradient and at most the extra arguments `value`, `grad` and "
            "`value_fn`. That rules out `lookahead`, which keeps two sets of parameters, and those "
            "that need a gradient for each sample. Use one such as optax.adam(0.02) or "
            f"optax.lbfgs(), or leave it out. Its first step raised {error!r}."
        ) from error
