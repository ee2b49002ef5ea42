"""The kernel for coupled modes, with a candidate in each lane of `_core.batch`."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from .._core.batch import formulas
from .._core.batch.elimination import last_pivot
from .._core.batch.fusion import MIN_LANES, fused
from .._core.batch.lanes import product, shared, square_norm, stacked
from .._core.batch.primitive import ROWS, Stack, stage
from .._core.batch.tiling import Tiling, tiling
from .._core.feedback import Feedback
from .._core.precision import full_precision, growth_limit
from .._core.problem import Cone, Reduced
from .._core.status import Status
from .._core.update import admissible, reduced_update
from .kernel import ROUNDINGS, Arguments, Sweep, row_count, swept
from .residuals import Pairs, Squares, lane_residuals

# An accelerator gets the kernel entry by entry up to this p, and with a residual up to these
# entries, which are those of two kept modes at that p. Beyond them it takes minutes to compile.
_MAX_FUSED_SIZE, _MAX_FUSED_ENTRIES = 4, 64


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class CoupledKernel:
    """A `Kernel` for any `Reduced`.

    Attributes:
        arguments: those that all candidates share.
        Rk: that of `formulas.factor`.
    """

    reduced: Reduced
    arguments: Arguments
    pairs: Pairs | None
    Rk: Array

    @property
    def entries(self) -> int:
        return self.reduced.layout.size**2

    def tiling(self, count: int, cpu: bool) -> Tiling:
        return tiling(self.reduced.layout, count, cpu, self._largest)

    @property
    def _largest(self) -> int:
        """The entries in the terms of a residual, which has twice the rows of its part along L."""
        return 2 * max(terms.along[0].size for terms in self.pairs.terms) if self.pairs else 0

    def for_chunks(self, lanes: int, cpu: bool) -> Callable[[Arguments], Sweep]:
        reduced, layout = self.reduced, self.reduced.layout
        general, limit = layout.structure.general, growth_limit(reduced.dtype)
        norm_squares = (
            functools.partial(formulas.feedback_squares, reduced.R)
            if general
            else functools.partial(formulas.squares, layout, formulas.factor(reduced.R, self.Rk))
        )
        inverse_S = shared(jnp.asarray(layout.S.conj().T, reduced.Lc.dtype))
        residual_squares = lane_residuals(reduced, self.pairs) if self.pairs else []
        asked = layout.definite[0] and layout.restriction != "keep_mass", layout.definite[1]

        small = layout.size <= _MAX_FUSED_SIZE and self._largest <= _MAX_FUSED_ENTRIES
        by_entry = small and lanes >= MIN_LANES and not cpu

        def prepared(columns: Arguments) -> Arguments:
            """Λa takes the place of the aims."""
            return {
                name: formulas.aimed(reduced, A) if name == "aim" else A
                for name, A in columns.items()
            }

        for_all = prepared(
            {name: shared(vector[:, None]) for name, vector in self.arguments.items()}
        )

        def measures(params: Stack, La: Stack) -> tuple[Stack, list[Stack], list[Squares]]:
            if general:
                P, Z = formulas.feedback(params, reduced.dtype)
            elif reduced.chart:
                P, Z = jnp.split(params, 2, ROWS)
            else:
                P = formulas.cayley(layout, params)
                Z = formulas.core(reduced, formulas.gap(reduced, P, product(La, inverse_S)))
            pivots = [
                last_pivot(
                    formulas.cone_matrix(layout, reduced.definite, which, lax.stop_gradient(Z))
                )
                for which in np.flatnonzero(asked).tolist()
            ]
            # Each in one stage, or XLA would see enough independent steps to wake its threads.
            residuals = [stage(cpu, squares, P, La, Z) for squares in residual_squares]
            # `feedback` has made its own test, so a general Z need only be finite.
            growth = 0 * square_norm(Z) if general else formulas.growth(reduced, Z)
            return growth, pivots, [norm_squares(Z), *residuals]

        def kernel(rows: Arguments) -> Sweep:
            def by_row(values: Stack) -> Array:
                shape = (row_count(rows) // lanes, lanes)
                return jnp.broadcast_to(values[:, 0, 0], shape).reshape(-1)

            given = for_all | prepared(
                {name: stacked(array[..., None], lanes) for name, array in rows.items()}
            )
            if reduced.chart:  # It takes one candidate, and its result replaces `params`.
                charted = jax.vmap(lambda row: _charted(reduced, self.arguments | row))(rows)
                given["params"] = stacked(charted, lanes)
            run = functools.partial(measures, given["params"], given["aim"])
            growth, pivots, squares = jax.tree.map(by_row, fused(run) if by_entry else run())
            definite = ok = (growth < limit) & (reduced.status == Status.OK)
            for pivot in pivots:
                definite &= pivot > 0
            return swept(ok, definite, *map(jnp.stack, squares))

        return kernel


def coupled_kernel(
    reduced: Reduced, arguments: Arguments, pairs: Pairs | None, constraint: str | None
) -> CoupledKernel:
    """The kernel whose `definite` stands for the constraint."""
    layout = reduced.layout
    if constraint is None:
        reduced = replace(reduced, layout=replace(layout, definite=(False, False)))
    elif constraint == "psd":
        eye = np.eye(layout.size, dtype=reduced.dtype)
        cone = Cone(reduced.psd.base + ROUNDINGS * np.finfo(reduced.dtype).eps * eye, reduced.psd.F)
        reduced = replace(reduced, layout=replace(layout, definite=(True, True)), definite=cone)
    # XLA would factorise a constant in every call. A traced Rv stays whole, to keep its derivative.
    Rv = reduced.R[:, -layout.size :]
    Rk: Any = Rv if isinstance(Rv, jax.core.Tracer) else np.linalg.qr(Rv, "r")
    return CoupledKernel(reduced, arguments, pairs, Rk)


@jax.custom_jvp
def _charted(reduced: Reduced, row: Arguments) -> Array:
    """What a chart makes of one candidate, or NaN: [T; G] of a general problem, else [P; Z]."""
    if isinstance(reduced.chart, Feedback):
        columns = reduced.chart.columns(reduced.Lc, **row)
        return jnp.where(admissible(reduced, row["aim"]), columns, np.nan)
    update = reduced_update(reduced, **row)
    return jnp.vstack([update.P, update.Z])


@_charted.defjvp
@full_precision
def _charted_jvp(
    primals: tuple[Reduced, Arguments], tangents: tuple[Reduced, Arguments]
) -> tuple[Array, Array]:
    """A failed candidate must not send NaN back into an input that the others share."""
    ok = jnp.isfinite(_charted(*lax.stop_gradient(primals))).all()

    def only_if_ok(array: Array) -> Array:
        inexact = jnp.issubdtype(jnp.result_type(array), jnp.inexact)
        return jnp.where(ok, array, lax.stop_gradient(array)) if inexact else array

    def guarded(*inputs: object) -> Array:
        return only_if_ok(_charted.fun(*jax.tree.map(only_if_ok, inputs)))

    return jax.jvp(guarded, primals, tangents)
