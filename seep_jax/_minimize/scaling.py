"""The units in which a search sees one set of aims. They rest on the metric, not on coordinates."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from .._core.family import generators
from .._core.feedback import Feedback
from .._core.status import Status
from .._core.update import Update, gap, reduced_update, squared
from .arrays import Aim, Flag, Number, Params, Square
from .kernels import Aimed
from .objective import Objective
from .options import DEFAULT_MARGIN

# A general Z of order 1 is enough for a move of 1 % at the least, so this changes the modes wholly.
WHOLE_GENERAL = 100
# With a user's term the norm may vanish while the objective does not. The unit is then at least
# this share of the norm of a whole change: that of a move by 0.1 %, the accuracy of a good test.
MIN_UNIT = 1e-3
# The barrier stands no further out than its least distance to this power. An update loses half of
# its digits at a |G|² that is still 200 times larger in double precision, and 150 times in single.
FARTHEST_BARRIER = 1.6


class Scaled(NamedTuple):
    """What a search keeps fixed.

    Attributes:
        margin: the one in force. It is 0 if the constraint has none.
        norm: the factor that makes the weighted norm about 1 at the origin, which is one *unit*.
        least: the smallest norm that may serve as a unit.
        floor: a value that is 0 but for rounding, so that nothing lies lower.
        steps: for each parameter, the step that changes the update by about one unit.
        slack: for each inequality, the factor that makes its slack of order 1.
        size: the factor that makes the size of G 1 at the *barrier*, beyond which the cost rises.
            Otherwise G could grow without bound, and lose digits, for ever smaller gains.
        baseline: the objective at the origin, or infinity if that is not feasible.
        trivial: whether a search is pointless, since the origin costs nothing or is the only
            point, or since the input is bad.
    """

    aimed: Aimed
    margin: Number
    norm: Number
    least: Number
    floor: Number
    steps: Params
    slack: Float[Array, "*batch k"]
    size: Number
    baseline: Number
    trivial: Flag


def scale(objective: Objective, aim: Aim) -> Scaled:
    """Take the units from the origin. Only `aimed` and `margin` carry a derivative."""
    reduced = objective.reduced
    spaces = reduced.chart.spaces(reduced.Lc, aim) if isinstance(reduced.chart, Feedback) else None
    # Were the origin folded in as a constant, this could not share its code with the final update.
    plain = reduced_update(reduced, jax.lax.optimization_barrier(reduced.origin), aim)
    margin = jnp.zeros_like(objective.margin)
    if any(each.has_margin for each in objective.inequalities):
        margin = margin_or_default(objective.margin, plain.margins)

    # `whole` is the weighted norm of an update that changes the modes by about 100 %.
    if reduced.chart:
        size = WHOLE_GENERAL if reduced.layout.structure.general else reduced.scale  # that of Z
        whole = objective.square(jnp.full_like(plain.Z, size)) ** 0.5
        norm = jnp.where(plain.ok, objective.square(plain.Z) ** 0.5, whole)
    else:  # H is Z to first order, and has no pole.
        slopes = _slopes(objective, plain.La)
        whole = slopes.max(initial=0)
        norm = objective.square(gap(reduced, plain.P, plain.La)) ** 0.5
    least = least_unit(objective, whole)
    unit = jnp.maximum(norm, least)
    if reduced.chart:
        steps = jnp.where(reduced.origin == 0, 1, abs(reduced.origin)) / 4
    else:
        steps = jnp.minimum(unit / slopes, 1)

    feasible = plain.ok & (objective.violation(plain, margin) == 0)
    baseline = jnp.where(feasible, objective.value(plain), jnp.inf)
    floor = jnp.full_like(least, -np.inf) if objective.term else objective.negligible * least
    # Other parameters can avoid a pole, but cannot mend bad input.
    valid = plain.ok | (plain.status == Status.POLE) | (plain.status == Status.SINGULAR)
    trivial = ~valid | (baseline <= floor) | (not steps.size)
    slack, size = _slack_factors(objective, plain, margin), 1 / _barrier(objective, margin)
    fixed = 1 / unit, least, floor, steps, slack, size, baseline, trivial
    return Scaled(Aimed(aim, plain.La, spaces), margin, *jax.lax.stop_gradient(fixed))


def least_unit(objective: Objective, whole: Number) -> Number:
    """Find the smallest norm that may serve as a unit, from that of a change by about 100 %."""
    tiny = np.finfo(objective.dtype).tiny ** 0.4  # Its square is still a normal number.
    return jnp.maximum(whole * (MIN_UNIT if objective.term else objective.eps**0.5), tiny)


def margin_or_default(margin: Number, at_identity: Float[Array, " 2"]) -> Number:
    """Take the user's margin, or for a negative one a default that the margins at P = I meet."""
    own = at_identity.min()
    default = jnp.where(own >= 0, own / 2, 1).clip(max=DEFAULT_MARGIN)
    return jnp.where(margin < 0, default, margin)


def _slack_factors(objective: Objective, plain: Update, margin: Number) -> Float[Array, " k"]:
    """Find for each inequality the factor that makes its slack change as fast as the cost."""
    if objective.constraint is None:
        return jnp.zeros(0, margin.dtype)
    has_margin = np.array([each.has_margin for each in objective.inequalities])
    # At the margin, the slopes of the norm and of the tests both shrink with it. One below the
    # backoff acts as the backoff does.
    at_margin = jnp.maximum(margin, objective.backoff) ** -0.5
    # A test without a margin is active near its base, and changes in proportion to the move.
    changes = objective.tests_of(plain) - jnp.stack([each.base for each in objective.inequalities])
    change = abs(changes[~has_margin]).max(initial=0)
    return jnp.where(has_margin, at_margin, 1 / jnp.fmax(jnp.fmin(change, 1), objective.eps**0.5))


def _barrier(objective: Objective, margin: Number) -> Number:
    """Choose the |G|² beyond which the cost rises.

    An update loses half of its digits at |G|² = eps^(−1/2). The barrier stands near the square root
    of that, or ten times beyond a modal mass at the margin, where |G|² = 1/margin.
    """
    nearest = 1 / (3 * objective.negligible)
    if not any(each.has_margin for each in objective.inequalities):
        return jnp.full_like(margin, nearest)
    return jnp.clip(10 / margin, nearest, nearest**FARTHEST_BARRIER)


def _slopes(objective: Objective, La: Square) -> Params:
    """Estimate how fast each parameter changes the weighted update, near P = I.

    The entry (i, j) of W changes about four entries of Z, in the blocks of i and j, by twice their
    eigenvalues. Modes of unlike frequency differ in this by many orders of magnitude.
    """
    reduced, layout = objective.reduced, objective.reduced.layout
    block = np.repeat(np.arange(len(layout.blocks)), [block.size for block in layout.blocks])
    mean = ((block == block[:, None]) / np.bincount(block)[block]).astype(reduced.dtype)
    columns = jnp.vstack(
        [
            squared(reduced.metric).reshape(-1, 2, len(La)).sum(axis=0),
            jnp.maximum(squared(La), squared(reduced.Lc)).sum(axis=0),
        ]
    )
    u, v, rate = columns @ mean
    rate = jnp.where(rate > 0, rate, reduced.scale**2)
    (mass, damping, stiffness), (_, _, i, j, _) = objective.weights, generators(layout)
    cost = jnp.outer(mass * u, mass * u) + jnp.outer(stiffness * v, stiffness * v)
    cost += 2 * damping**2 * (jnp.outer(u, v) + jnp.outer(v, u))
    return (jnp.sqrt(8 * cost) * jnp.sqrt(rate[:, None] + rate))[i, j]
