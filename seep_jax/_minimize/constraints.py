"""Each constraint as a list of small matrix inequalities, so that a search treats all alike."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array

from .._core.batch.slabs import is_traced
from .._core.passivity import can_dissipate, damping_change
from .._core.problem import BaseReduced, Cone, Reduced
from .._errors import SeepError
from .._spelling import option
from .arrays import Square
from .options import Constraint, Options, not_passive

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
    """List what a constraint demands. The first inequality speaks of the mass."""
    if constraint == "psd":
        return _mass_and_stiffness(reduced, reduced.psd, has_margin=False)
    definite = _mass_and_stiffness(reduced, reduced.definite, has_margin=True)
    if constraint == "definite":
        return definite
    assert reduced.passive is not None

    def middle(H: Square, Z: Square, multiply: Multiply) -> Square:
        return damping_change(reduced.layout.S, reduced.Lc, H, multiply)

    return [*definite, Inequality(*reduced.passive, middle, has_margin=False)]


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


def constraint_in_force(reduced: BaseReduced, options: Options) -> Constraint:
    """Refuse a constraint that does not apply to the problem, and drop one that asks nothing."""
    layout, constraint = reduced.layout, options.constraint
    needs_symmetry = constraint in ("passive", "psd")
    if layout.structure.general and (needs_symmetry or options.margin is not None):
        raise SeepError(
            f"{option('structure', 'general')} keeps no symmetry, so {option('constraint')} and "
            f"{option('margin')} do not apply. Leave them out."
        )
    if needs_symmetry and not layout.hermitian:
        raise SeepError(
            f"{option('constraint', constraint)} needs a Hermitian ΔM and ΔK, which this "
            f"{layout.structure.name} model does not get. Use {option('constraint', None)}."
        )
    if constraint == "passive":
        test = getattr(reduced, "passive", None)
        if test is not None and not is_traced(test) and not test.semidefinite:
            raise not_passive()
        if not can_dissipate(layout):
            constraint = "definite"
    if constraint == "definite" and not any(layout.definite):
        return None
    return constraint
