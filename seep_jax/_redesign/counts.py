"""What Sturm counts of the full model prove: that a design is clear, or that none can be."""

import numpy as np
import scipy.sparse as sp
from jaxtyping import Float

from .._model.factorization import count_negative, row_maxima, scale_both_sides
from .._model.penalties import SHARED
from .._model.tolerances import SUMMED
from .._modes.model import Model, pencil_of
from .._modes.sturm import count_below
from .._parametric.full import FullModel


def modes_below(model: Model, hertz: float) -> int | None:
    """How many modes of an undamped model lie below a frequency, or None if no count can tell."""
    pencil, omega = pencil_of(model), 2 * np.pi * hertz
    count = count_below(pencil, omega)
    if not (count and pencil.penalised and omega > 1):
        return count
    # Penalties that stand in both M and K add roots at ω = 1, which no list shows as modes.
    before, after = (count_below(pencil, 1 + side * SHARED) for side in (-1, 1))
    return None if before is None or after is None else count - (after - before)


def counts_agree(model: Model, listed_hz: np.ndarray, edges: np.ndarray) -> bool | None:
    """Whether as many modes lie below each edge as are listed, or None if no count can tell."""
    edges = edges[edges > 0]
    counts = [modes_below(model, edge) for edge in edges]
    if None in counts:
        return None
    return counts == np.searchsorted(listed_hz, edges).tolist()


def trapped_mode(
    full: FullModel, edges: Float[np.ndarray, "bands 2"], rigid: int
) -> tuple[int, int] | None:
    """A band and a mode, from 0, that lies in it for all values within the bounds, if one is shown.

    Adding a semidefinite stiffness lowers no frequency, and adding such a mass raises none. So with
    each part at its own extreme there is a softest and a stiffest model, and every design's mode
    lies between theirs. A mode is trapped if it is in the band in both.
    """
    signs = np.sign([part.trace() for part in full.parts])
    ends = np.array([full.powers.factors(values) for values in full.reach])
    stiffens = np.where(full.powers.of_mass, -signs, signs) > 0
    softest, stiffest = (
        full.plus(*full.combined(np.where(highest, ends.max(axis=0), ends.min(axis=0))))
        for highest in (~stiffens, stiffens)
    )
    for band, (low, high) in enumerate(edges):
        can_go_below = modes_below(softest, low) if low else rigid
        stay_below_high = modes_below(stiffest, high)
        if can_go_below is None or stay_below_high is None or stay_below_high <= can_go_below:
            continue
        if all(map(_is_semidefinite, full.parts)):
            return band, can_go_below
        break
    return None


def _is_semidefinite(part: sp.csr_array) -> bool:
    """Whether a part or its negative is, but for the rounding of its assembly."""
    rows = np.flatnonzero(row_maxima(part))
    if not len(rows):
        return True
    own = part[rows][:, rows] * np.sign(part.trace())
    if not (own.diagonal() > 0).all():
        return False
    scaled = scale_both_sides(own, own.diagonal() ** -0.5)
    return count_negative(scaled + sp.diags_array(SUMMED * abs(scaled).sum(axis=1))) == 0
