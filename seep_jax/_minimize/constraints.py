"""Each constraint as a list of small matrix inequalities, so that a search treats all alike."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array

from .._core.problem import Cone, Reduced
from .._errors import SeepError
from .._spelling import option
from .arrays import Square
from .options import Constraint, Options

Multiply = Callable[[Array, Array], Array]  # a matrix product that broadcasts over rows


class Inequality(NamedTuple):
    """The demand base + F N F* ⪰ margin · base, where N depends on the update.

    Attributes:
        middle: gives N from H, Z and a matrix product.
        has_margin: whether the user's margin applies. Otherwise the right side is 0.
    """

    base: Square
    F: Square
    middle: Callable[[Square, Square, Multiply], Square]
    has_margin: bool

    def test_matrix(self, H: Square, Z: Square, multiply: Multiply) -> Square:
        """Compute the left side."""
        return self.base + congruence(self.F, self.middle(H, Z, multiply), multiply)


def inequalities(reduced: Reduced, constraint: Constraint) -> list[Inequality]:
    """List what a constraint demands. The first inequality, if any, speaks of the mass."""
    if constraint is None:
        return []
    if constraint == "psd":
        return _mass_and_stiffness(reduced, reduced.psd, has_margin=False)
    return _mass_and_stiffness(reduced, reduced.definite, has_margin=True)


def _mass_and_stiffness(reduced: Reduced, cone: Cone, has_margin: bool) -> list[Inequality]:
    """Make the two inequalities of a cone, which follow ΔM = UZU* and ΔK = ε₂VZV*."""
    eps2 = reduced.layout.structure.eps2
    return [
        Inequality(cone.base[0], cone.F[0], lambda H, Z, multiply: Z, has_margin),
        Inequality(cone.base[1], cone.F[1], lambda H, Z, multiply: eps2 * Z, has_margin),
    ]


def congruence(F: Square, N: Square, multiply: Multiply) -> Square:
    """Compute F N F*."""
    return multiply(multiply(F, N), jnp.conj(F).mT)


def constraint_in_force(reduced: Reduced, options: Options) -> Constraint:
    """Refuse a constraint that does not apply to the problem, and drop one that asks nothing."""
    layout, constraint = reduced.layout, options.constraint
    if layout.structure.general and (constraint == "psd" or options.margin is not None):
        raise SeepError(
            f"{option('structure', 'general')} keeps no symmetry, so {option('constraint')} and "
            f"{option('margin')} do not apply. Leave them out."
        )
    if constraint == "psd" and not layout.hermitian:
        raise SeepError(
            f"{option('constraint', 'psd')} needs a Hermitian ΔM and ΔK, which this "
            f"{layout.structure.name} model does not get. Use {option('constraint', None)}."
        )
    if constraint == "definite" and not any(layout.definite):
        return None
    return constraint
