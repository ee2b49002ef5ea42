"""Everything that a compiled search is given, but for the aims."""

from dataclasses import dataclass, field

import jax
import optax

from .arrays import Number, Params
from .bfgs import bfgs
from .objective import Objective


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Task(Objective):
    """An objective, with the options for searching for its minimum.

    Attributes:
        optimizer: the user's, or None for BFGS.
        differentiable: whether the result needs the derivative of a minimiser.
        tolerance: on the norm of the merit's gradient.
        draws: normal random numbers, from which the starts after the first are made.
        init: the parameters of the first start.
    """

    optimizer: optax.GradientTransformation | None = field(metadata={"static": True})
    max_steps: int = field(metadata={"static": True})
    differentiable: bool = field(metadata={"static": True})
    tolerance: Number
    draws: Params
    init: Params

    @property
    def starts(self) -> int:
        return len(self.draws) + 1

    @property
    def transformation(self) -> optax.GradientTransformationExtraArgs:
        return optax.with_extra_args_support(self.optimizer or bfgs())

    @property
    def loose_tolerance(self) -> Number:
        """The gradient that is accepted where rounding in the merit has stopped the descent.

        The value is then still right to about `tolerance`, since its error is the square of this.
        """
        return self.tolerance**0.5
