"""The modes of a Rayleigh-damped model, from those of the same model without its damping.

Under D = αM + βK each undamped shape is a damped one too, with the roots of λ² + dλ + ω² = 0 for
its own rate d. While those vibrate, |λ| = ω, so the order and the Sturm count carry over.
"""

from dataclasses import replace

import numpy as np

from .._model.pencil import Pencil
from .eigenspaces import Eigenspace
from .listing import Listing, modes_of
from .rigid import EXACTLY, proportional


def with_damping(pencil: Pencil, undamped: Listing) -> Listing:
    """Return the damped list, as far as the damping is light and leaves the shapes as they are."""
    rayleigh, rigid = pencil.rayleigh, undamped.rigid
    assert rayleigh
    flexible = [space for space in undamped.roots if space.value]
    X = np.hstack([np.zeros((pencil.size, 0)), *(space.basis for space in flexible)])
    values = np.array([space.value for space in flexible for _ in range(space.copies)], complex)
    # The fit of α and β only proposes this. Its effect on each shape decides.
    classical = proportional(pencil, X, abs(values), EXACTLY) & (values.real == 0)
    rates = pencil.energies(1, X).real / np.where(classical, pencil.energies(0, X).real, 1)

    roots, first = [], 0
    for space in flexible:
        own, omega = slice(first, first + space.copies), abs(space.value)
        if not (classical[own].all() and rayleigh.is_light(omega)):
            break
        decay = rates[own].mean() / 2
        roots.append(replace(space, value=-decay + 1j * np.sqrt(omega**2 - decay**2 + 0j)))
        first = own.stop

    zero, partners = [], []
    if rigid.space:
        zero = [rigid.space]
        if abs(rayleigh.alpha) > rigid.zero(undamped.shift_for(0)):
            partners = [Eigenspace(complex(-rayleigh.alpha), rigid.space.basis)]
        if partners and rayleigh.alpha < 0:  # A rigid motion grows, which counts as a mode.
            zero, roots = [], []
    return replace(
        undamped,
        spaces=zero + partners + roots,
        roots=zero + roots,
        modes=modes_of(pencil, zero + roots),
        zeros=undamped.zeros - sum(space.copies for space in partners),
        bound=_bound(pencil, undamped, zero + roots),
    )


def _bound(pencil: Pencil, undamped: Listing, roots: list[Eigenspace]) -> float:
    """Return the |λ| below which the damped model has no other roots than these."""
    assert pencil.rayleigh
    if sum(space.copies for space in roots) == pencil.free.sum():
        return np.inf
    if len(roots) == len(undamped.roots) and pencil.rayleigh.is_light(undamped.bound):
        return undamped.bound
    return max((abs(space.value) for space in roots), default=0.0)
