"""A physical parameter, as the user describes it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._errors import SeepError
from .._model.inputs import as_numbers
from .._types import MatrixLike


@dataclass(frozen=True, eq=False)
class Parameter:
    """A physical quantity that may vary, as its relative change θ from the value in the model.

    A plain matrix adds θ times itself: if K is the stiffness of one zone, θ = −0.3 makes that zone
    30 % softer. A dictionary {k: A} adds ((1 + θ)ᵏ − 1)·A for each entry, so the thickness of a
    shell is `K={1: K_membrane, 3: K_bending}, M={1: M_zone}`.

    Args:
        name: what results and notes call it.
        K: its part of the stiffness: a real symmetric matrix of the model's size, dense or
            sparse, or a dictionary of such matrices by their powers.
        M: its part of the mass, in the same form. One of K and M may be None.
        bounds: the lowest and the highest θ. They are relative, even with a nominal value.
        prior: how far θ is expected to lie from 0, as a standard deviation, or None.
        nominal: the quantity's value in the model. Results then also give nominal·(1 + θ).
        unit: the unit of `nominal`, for printing.
        price: what a change of θ = 1 costs in `redesign`, or None. Nothing else reads it.

    Example:
        >>> bending = np.array([[1.0, -1.0], [-1.0, 1.0]])
        >>> sj.Parameter("skin", K={3: bending}, nominal=2.5, unit="mm")
        Parameter(name='skin', bounds=(-0.5, 0.5), prior=None, nominal=2.5, unit='mm')
    """

    name: str
    K: MatrixLike | Mapping[float, MatrixLike] | None = field(default=None, repr=False)
    M: MatrixLike | Mapping[float, MatrixLike] | None = field(default=None, repr=False)
    bounds: tuple[float, float] = (-0.5, 0.5)
    prior: float | None = None
    nominal: float | None = None
    unit: str = ""
    price: float | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name:
            raise SeepError("A parameter needs a name first, as in Parameter('deck', K=K_deck).")
        if not (parts := parts_of(self)):
            raise SeepError(f"{self.name!r} has no matrix. Give it a stiffness, a mass or both.")
        bounds = as_numbers(f"The bounds of {self.name!r}", self.bounds)
        if bounds.shape != (2,) or np.iscomplexobj(bounds) or not bounds[0] < bounds[1]:
            raise SeepError(
                f"The bounds of {self.name!r} are {self.bounds}. Give a lower and a higher number."
            )
        for noun, given in (("prior", self.prior), ("nominal value", self.nominal)):
            number = as_numbers(f"The {noun} of {self.name!r}", 1 if given is None else given)
            if number.shape or np.iscomplexobj(number) or not number > 0:
                raise SeepError(
                    f"The {noun} of {self.name!r} is {given}. Give one positive number, or none."
                )
        price = as_numbers(f"The price of {self.name!r}", 0 if self.price is None else self.price)
        if price.shape or np.iscomplexobj(price) or price < 0:
            raise SeepError(
                f"The price of {self.name!r} is {self.price}. Give one number from 0, or none."
            )
        if self.nominal and 0 < bounds[0] <= self.nominal <= bounds[1]:
            raise SeepError(
                f"The bounds of {self.name!r} lie around its nominal value, but bounds are "
                f"relative changes. Give {bounds[0] / self.nominal - 1:.4g} and "
                f"{bounds[1] / self.nominal - 1:.4g}."
            )
        for _, power, _ in parts:
            if not isinstance(power, Real) or not 0 < abs(float(power)) < np.inf:
                raise SeepError(
                    f"{self.name!r} has the power {power!r}. Give a number other than 0, as in "
                    "{1: K_membrane, 3: K_bending}."
                )
            if power != 1 and bounds[0] <= -1:
                raise SeepError(
                    f"{self.name!r} has a power, so its lower bound must be above −1, where the "
                    "quantity itself is zero."
                )


def parts_of(parameter: Parameter) -> list[tuple[str, Any, MatrixLike]]:
    """The role, the power and the matrix of each part."""
    return [
        (role, power, matrix)
        for role, given in (("mass", parameter.M), ("stiffness", parameter.K))
        if given is not None
        # SciPy's dictionary of keys is a matrix.
        for power, matrix in (
            given if isinstance(given, Mapping) and not sp.issparse(given) else {1: given}
        ).items()
    ]
