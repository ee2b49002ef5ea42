"""The first search of a model's lowest modes, which settles its rigid-body motions.

It asks for the same number of modes whatever the user's question is, so its verdict follows from
the matrices alone. Later questions only extend it.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from .._errors import SeepError
from .._model.pencil import Pencil
from .._model.tolerances import CLEAR_OF_SPLIT, EPS
from .eigenspaces import ON_AXIS, Eigenspace, reproducible_basis
from .operator import SingularError
from .refinement import Eigenpairs
from .rigid import LOOK_AHEAD, Energies, Verdict, judge, settle, undamped_first
from .slicing import BELOW, SCALED, Slices

# What the user said of the rigid motions: nothing, or their number. For a model that was made from
# such a one, it is a function that gives the |λ| up to which modes are rigid.
RigidSetting = int | Callable[[], float] | None

# More modes without strain energy than this, which is over thirty loose bodies, are a mistake.
MAX_RIGID = 200


class RigidMotions(NamedTuple):
    """A model's rigid-body motions.

    Attributes:
        space: their shapes, if there are any.
        noise: the largest |λ| that the rounding of K gives one of them.
    """

    verdict: Verdict = Verdict()
    space: Eigenspace | None = None
    noise: float = 0.0

    def zero(self, shift: complex) -> float:
        """The |λ| up to which a damped root, found from this shift, is a rigid motion's zero."""
        return 3 * self.noise + CLEAR_OF_SPLIT * abs(shift)


def search_low_end(pencil: Pencil, setting: RigidSetting) -> tuple[Slices, RigidMotions]:
    """Find the lowest eigenpairs, and which of them are rigid motions."""
    slices = _begun(pencil, pencil.floor, LOOK_AHEAD)
    find = _of_undamped if pencil.undamped else _of_damped
    rigid, flexible = find(slices, setting)
    # Rigid motions next to the shift would swamp the digits of the other modes, and a shift above
    # those would cost them their own.
    too_low = rigid.space is not None and flexible > SCALED * slices.shift
    if flexible and (too_low or slices.shift > flexible):
        with suppress(SingularError):  # So low a shift can be lost in the rounding of K.
            slices = _begun(pencil, flexible / BELOW, LOOK_AHEAD + rigid.verdict.rigid)
    return slices, rigid


def _begun(pencil: Pencil, shift: float, count: int) -> Slices:
    slices = Slices(pencil, shift)
    slices.advance(count)
    return slices


def _of_undamped(slices: Slices, setting: RigidSetting) -> tuple[RigidMotions, float]:
    """Find the rigid motions of an undamped model, and its lowest other |λ|."""
    pairs, energies = _candidates(slices, setting if isinstance(setting, int) else 0)
    if setting is None:
        verdict = judge(slices.pencil, energies)
    elif callable(setting):
        verdict = Verdict(int((abs(pairs.values) <= setting()).sum()))
    else:
        verdict = settle(energies, setting)
    count = verdict.rigid
    flexible = min(abs(pairs.values[count:]), default=0.0)
    if not count:
        return RigidMotions(verdict), flexible
    if setting is None and count == len(pairs.values) and slices.bound < np.inf:
        raise SeepError(
            f"The lowest {count} modes have no strain energy, and no other was found. Check that K "
            "is the whole stiffness, and that the parts of the model are joined."
        )
    basis = reproducible_basis(slices.pencil, pairs.shapes[:, :count], 0)
    rounding = (EPS * energies.gross[:count].max()) ** 0.5 / 3
    noise = float(max(abs(pairs.values[:count]).max(), rounding))
    return RigidMotions(verdict, Eigenspace(0j, basis, defective=True), noise), flexible


def _of_damped(slices: Slices, setting: RigidSetting) -> tuple[RigidMotions, float]:
    """Find the rigid motions of a damped model, and its lowest other |λ|.

    They are those of the model without its damping, in which a rigid motion is no Jordan chain.
    """
    pencil, (pairs, energies) = slices.pencil, _candidates(slices, 0)
    lowest = min(abs(pairs.values), default=0.0)
    plainly_held = pairs.vibrate[:1].any() and not energies.suspects
    if setting is None and plainly_held and judge(pencil, energies) == Verdict():
        return RigidMotions(), lowest
    undamped, rigid = _without_damping(pencil, setting)
    if rigid.space is None:
        return rigid, lowest
    space = replace(rigid.space, basis=undamped_first(pencil, rigid.space.basis))
    flexible = min(abs(undamped.pairs().values[space.copies :]), default=0.0)
    return rigid._replace(space=space), flexible


def _without_damping(pencil: Pencil, setting: RigidSetting) -> tuple[Slices, RigidMotions]:
    """Search the model without its D. A motion that only dashpots resist is lent a mass."""
    undamped = pencil.without_damping()
    try:
        if pencil.row_sizes[0].any():
            return search_low_end(undamped, setting)
    except SingularError:
        pass
    M, D, K = undamped.base
    lent = sp.diags_array(pencil.row_sizes[1] / pencil.typical_frequency)
    return search_low_end(replace(undamped, base=(M + lent, D, K), origin=object()), setting)


def _candidates(slices: Slices, least: int) -> tuple[Eigenpairs, Energies]:
    """Return the lowest pairs, to `LOOK_AHEAD` past all that may be rigid, and at least `least`."""
    pencil = slices.pencil
    while True:
        pairs = slices.pairs()
        if not pencil.undamped:
            pairs = pairs.pick(pairs.values.imag >= -ON_AXIS * abs(pairs.values))
        energies = Energies.of(pencil, pairs.shapes, slices.shift)
        slow = min(int((abs(pairs.values) <= BELOW * pencil.floor).sum()), 3 * LOOK_AHEAD)
        wanted = min(max(energies.suspects, slow, least), MAX_RIGID) + LOOK_AHEAD
        missing = wanted - len(pairs.values)
        # A damped model that may be free is judged without its damping instead.
        unsure = not pencil.undamped and (energies.suspects or not pairs.vibrate.any())
        if missing <= 0 or unsure or not slices.advance(missing):
            return pairs.pick(slice(wanted)), Energies(*(each[:wanted] for each in energies))
