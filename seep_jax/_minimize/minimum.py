"""What `minimize` returns."""

from dataclasses import dataclass, field, replace

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Inexact

from .._core.lowrank import MAX_DENSE_SIZE
from .._core.precision import require_dtype
from .._core.problem import Problem
from .._core.serialization import pytree
from .._core.status import Status
from .._core.update import Update, reduced_update, with_basis
from .arrays import Aim, Count, Flag, Number, Params


@pytree
@dataclass(frozen=True)
class DeferredUpdate:
    """A batch of updates whose matrices are made on request, as they cost more than the minima.

    Attributes:
        problem: None in compiled code, where every array has the batch's axis.
    """

    params: Params
    aim: Aim
    norms: Float[Array, "*batch 3"]
    problem: Problem | None = None

    def built(self) -> Update:
        assert self.problem is not None
        reduced = self.problem._reduced
        require_dtype(reduced.dtype)
        build = jax.vmap(reduced_update, in_axes=(None, 0, 0))
        for _ in range(reduced.status.ndim):  # It may have come out of the user's `vmap`.
            build = jax.vmap(build)
        with jax.debug_nans(False):
            return with_basis(build(reduced, self.params, self.aim), self.problem)


@pytree
@dataclass(frozen=True)
class Minimum:
    """What `minimize` found. With a batch of aims, each array but L and X has a leading axis.

    Attributes:
        status: a `Status`. With OK the scaled gradient is below the tolerance, or as small as
            rounding allows. With MAX_STEPS or STALLED the update is exact and feasible, but the
            search stopped short of that test. With INFEASIBLE no point was found that meets the
            constraint.
        params: the parameters of the update.
        value: the objective there.
        violation: how far the constraint is missed, in terms of relative changes; 0 if it is met.
        steps: the optimizer's steps in the start that won. A convex problem counts as one.
        proved: True only if no member of the family that meets the constraint is smaller. Real
            modes in the `block` family make a convex problem, whose optimality conditions show it.

    Example:
        >>> M, D, K = np.eye(2), 0.1 * np.eye(2), np.array([[2.0, -1.0], [-1.0, 2.0]])
        >>> best = sj.minimize(sj.prepare(M, D, K, [-0.05 + 1j], [-0.05 + 1.1j]))
        >>> dM, dD, dK = best.dense()
        >>> sj.modes(M + dM, D + dD, K + dK, count=1).eigenvalues.round(6)
        array([-0.05+1.1j])
    """

    status: Count
    params: Params
    value: Number
    violation: Number
    steps: Count
    proved: Flag
    _update: Update | DeferredUpdate
    _history: Float[Array, " length"]
    _max_steps: int = field(metadata={"static": True})

    @property
    def update(self) -> Update:
        """`update(problem, params)`.

        If the status is INFEASIBLE, it is the one that came nearest to meeting the constraint. For
        a batch of aims on real modes, it is computed each time that it is asked for.
        """
        return self._update if isinstance(self._update, Update) else self._update.built()

    @property
    def history(self) -> Float[Array, " max_steps"]:
        """The objective at each of the `steps`, then NaN."""
        *batch, length = self._history.shape
        widths = [(0, 0)] * len(batch) + [(0, self._max_steps - length)]
        xp = np if isinstance(self._history, np.ndarray) else jnp
        with jax.debug_nans(False):
            return xp.pad(self._history, widths, constant_values=np.nan)

    @property
    def ok(self) -> Flag:
        """Whether the update is exact and meets the constraint. Status OK adds: it is minimal."""
        short = (self.status == Status.MAX_STEPS) | (self.status == Status.STALLED)
        return (self.status == Status.OK) | short

    @property
    def norms(self) -> Float[Array, "3"]:
        """‖ΔM‖, ‖ΔD‖ and ‖ΔK‖, or NaN unless `ok`."""
        return jnp.where(self.ok[..., None], self._update.norms, jnp.nan)

    def factors(self) -> tuple[Inexact[Array, "n r"], Inexact[Array, "3 r r"]]:
        """L and C, with ΔM, ΔD, ΔK = L C[i] L⋆. C is NaN unless `ok`."""
        return self._accepted.factors()

    def dense(self, max_size: int = MAX_DENSE_SIZE) -> tuple[Array, Array, Array]:
        """ΔM, ΔD and ΔK as n×n arrays, or NaN unless `ok`. Refuses if n exceeds `max_size`."""
        return self._accepted.dense(max_size)

    @property
    def _accepted(self) -> Update:
        update = self.update
        return replace(update, C=jnp.where(self.ok[..., None, None, None], update.C, jnp.nan))


def with_problem(best: Minimum, problem: Problem) -> Minimum:
    """Attach the n-sized matrices, which compiled code never sees."""
    if isinstance(best._update, Update):
        return replace(best, _update=with_basis(best._update, problem))
    return replace(best, _update=replace(best._update, problem=problem))
