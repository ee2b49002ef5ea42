"""Whether an update has made a semidefinite D indefinite, and what to tell the user.

Let W be D, lifted just clear of singularity. By the law of inertia, W + LCL* has one negative
eigenvalue for each eigenvalue of the small matrix L*W⁻¹LC below −1. So the test needs only W⁻¹LC.
It holds for any update, and so also confirms the constraint "passive" by another formula.
"""

from collections.abc import Iterator

import numpy as np

from ..._model.pencil import LowRank, Pencil
from ..._modes.model import pencil_of
from ..._spelling import option
from ..passive import (
    cost_with_dashpots,
    damping_solver,
    dashpots_alone,
    has_negative_damping,
    mass_left_by_dashpots,
)
from ..result import Embedding

# Negative damping below this share of ΔD is taken for rounding, as it is the accuracy to which an
# update is verified.
NEGLIGIBLE = 1e-6


def loses_passivity(pencil: Pencil, L: np.ndarray, C: np.ndarray, X: np.ndarray) -> bool:
    """Test whether D is semidefinite and D + L C[1] L* is not. X holds the moved shapes."""
    from ..._core.passivity import damping_lift

    weighted = L / pencil.weights
    added = np.linalg.eigvals(C[1] @ weighted.conj().T @ weighted).real  # those of ΔD by weight
    negligible = NEGLIGIBLE * abs(added).max(initial=0)
    if (added >= -negligible).all():
        return False
    lift = negligible * pencil.weights[:, 0] ** 2
    lift = lift + damping_lift(lift, pencil.diagonals[1], 1, np)
    earlier = 0
    if term := pencil.low_rank:  # W holds no earlier update, so that is judged with this one.
        total = term + LowRank(L, C, L.conj().T)
        earlier, L, C = len(term.right), total.left, total.cores
    forces = L @ C[1]
    if (solve := damping_solver(pencil, lift, X, forces)) is None:
        return False
    small = L.conj().T @ solve(forces)
    # A mode that loses exactly all of its damping has the eigenvalue −1.
    before, after = (
        (np.linalg.eigvals(A).real < -1 - NEGLIGIBLE).any()
        for A in (small[:earlier, :earlier], small)
    )
    return bool(after and not before and not has_negative_damping(pencil, lift))


def passivity_warnings(result: Embedding, lost: bool, least_mass: float) -> Iterator[str]:
    """Warn of lost passivity with its cure, or of what dashpots alone made it cost to keep.

    Args:
        least_mass: the share of a modal mass below which its loss counts as a cost.
    """
    if not lost and result.constraint != "passive":
        return
    change, aim = result.change, result.aim
    alone = dashpots_alone(pencil_of(result.original), result.shapes, change)
    if not lost:
        if alone and mass_left_by_dashpots(change, aim).min() < least_mass:
            yield cost_with_dashpots(change, aim)
        return
    if (aim.real > 0).any():
        cure = "No passive model has an aim with negative damping."
    elif result.change_range is not None:  # Measured shapes left the update no choice.
        cure = "That is less likely with more damping in all modes, or with smaller moves."
    elif alone:
        cure = f"{option('constraint', 'passive')} forbids that. {cost_with_dashpots(change, aim)}"
    else:
        cure = f"{option('constraint', 'passive')} forbids that, for a larger update."
    yield (
        "The model is no longer passive: D was positive semidefinite, and D + ΔD is not. Its "
        "modes are as listed, but some motion gains energy, so it can go unstable when it is "
        f"supported or coupled otherwise. {cure}"
    )
