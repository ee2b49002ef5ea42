"""The kernel for real modes, in which the norms of a whole chunk take one product of matrices."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.custom_derivatives import SymbolicZero
from jaxtyping import Array, Bool, Complex, Float

from .._core.batch.lanes import finite
from .._core.batch.primitive import stage
from .._core.batch.tiling import Tiling, equal_parts, power_of_two
from .._core.precision import full_precision, in_precision
from .._core.problem import Problem
from .._core.real_modes import Coefficients, RealModes, overlaps, squares
from .._core.status import Status
from .._core.update import admissible
from .kernel import ROUNDINGS, Arguments, Sweep, swept
from .residuals import Terms, products_with, thin_qr

# The entries in the largest array of a chunk, which has two such. On a CPU they fit the second
# cache, and on an accelerator they take 1 GiB each.
_CPU_ENTRIES, _ACCELERATOR_ENTRIES = 2**14, 2**27
# With fewer candidates than this in a chunk, a product spends its time on loading the overlaps.
_LEAST_CHUNK = 32


class ModalPairs(NamedTuple):
    """What the residuals need of the model.

    Attributes:
        aimed: for each moved shape x, the triangular factor of Mx, Dx, Kx and uuᵀx. The other modes
            add nothing to these, since their u = Mφ is orthogonal to x.
        kept: the terms of the kept pair, with `seen` in the coordinates of U.
        forces: U in the basis of `kept.along`.
    """

    aimed: Float[Array, "modes rows 4"]
    kept: Terms | None
    forces: Float[Array, "q modes"]


@full_precision
def modal_pairs(problem: Problem, model: object, kept: object) -> ModalPairs:
    """The terms of both residuals, from one pass over the n-sized data."""
    xp, moved, terms, _, basis = products_with(problem, model, kept)
    R = xp.asarray(problem._reduced.R)
    U, shapes = xp.asarray(problem.L) @ R, xp.asarray(problem.X)[:, ::2]
    vectors = xp.stack([*moved[:, :, ::2], U * (U * shapes).sum(axis=0)])
    if terms is not None:
        terms = terms._replace(seen=R.T @ terms.seen)
    pairs = ModalPairs(thin_qr(vectors.T, xp)[1], terms, basis @ R)
    return in_precision(pairs, problem._reduced.dtype)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class ModalKernel:
    """A `Kernel` for `RealModes`.

    Attributes:
        constraint: what the result's `definite` stands for.
        arguments: those that all candidates share.
    """

    constraint: str | None = field(metadata={"static": True})
    reduced: RealModes
    arguments: Arguments
    pairs: ModalPairs | None
    overlaps: Float[Array, "modes modes"]

    @property
    def entries(self) -> int:
        return self.reduced.count

    def tiling(self, count: int, cpu: bool) -> Tiling:
        largest = 3 * self.reduced.count
        if self.pairs:
            kept = self.pairs.kept
            largest = max(self.pairs.aimed.size, kept.along.size if kept else 0)
        if cpu:
            most = min(max(power_of_two(_CPU_ENTRIES // largest), _LEAST_CHUNK), max(count, 1))
            # Filling up the last chunk copies all the rows, which costs about as much as this
            # kernel does. A chunk that divides their number needs no copy.
            chunk = next((size for size in range(most, most // 2, -1) if count % size == 0), most)
        else:
            chunk = equal_parts(max(count, 1), _ACCELERATOR_ENTRIES // largest)
        return Tiling(chunk, chunk)

    def for_chunks(self, lanes: int, cpu: bool) -> Callable[[Arguments], Sweep]:
        reduced = self.reduced
        old, floors = reduced.old[:, None], reduced.floors(self.constraint)[:, None]
        rounding = ROUNDINGS * np.finfo(reduced.dtype).eps * reduced.reference[:, None]
        steps: dict[str, Callable] = {
            "params": partial(self._stretches, cpu),
            "aim": jax.vmap(self._aimed, 0, (1, 0, 0)),
        }

        def prepared(rows: Arguments) -> Arguments:
            return {name: steps[name](array) for name, array in rows.items()}

        for_all = prepared({name: vector[None] for name, vector in self.arguments.items()})

        def marked_changes(stretches: Array, aimed: Array, old: Array) -> Array:
            """A mode that fails adds NaN, which reaches the norms without a pass of its own."""
            sound = (stretches > 0) & reduced.bounded(stretches * aimed[0])
            return stretches * aimed - old + jnp.where(sound, 0, np.nan)

        def kernel(rows: Arguments) -> Sweep:
            given = for_all | prepared(rows)
            stretches, (aimed, La, valid) = given["params"], given["aim"]
            found = _squares(self.overlaps, stage(cpu, marked_changes, stretches, aimed, old))
            ok = jnp.isfinite(found[0]) & valid & (reduced.status == Status.OK)
            new, residuals = stretches * aimed, []
            # Other floors than those of "psd" are 0, and a stretch changes no sign.
            met = new >= floors - rounding if self.constraint == "psd" else aimed > floors
            if self.pairs:
                residuals = _residual_squares(self.pairs, stretches, La, new - old)
            return swept(ok, met.all(axis=(0, 2)), found, *residuals)

        return kernel

    def _stretches(self, cpu: bool, params: Float[Array, "B params"]) -> Float[Array, "B modes"]:
        """Those at a pole are 0. Their parameter is replaced, to keep NaN out of derivatives."""
        reduced = self.reduced

        def of_each(params: Array) -> Array:
            regular = reduced.off_poles(params)
            return jnp.where(regular, reduced.stretches(jnp.where(regular, params, 0)), 0)

        if not reduced.num_params:
            return jnp.ones((params.shape[0], reduced.count), params.dtype)
        # As one long vector they fill the vector registers, however few the modes are.
        return stage(cpu, of_each, params.ravel()).reshape(params.shape)

    def _aimed(self, aim: Complex[Array, " m"]) -> tuple[Coefficients, Array, Bool[Array, ""]]:
        """Aims that fail are replaced by the problem's own, to keep NaN out of derivatives."""
        reduced = self.reduced
        valid = admissible(reduced, aim) & jnp.isfinite(reduced.aimed(aim)).all()
        aim = jnp.where(valid, aim, reduced.aim)
        return reduced.aimed(aim), reduced.La_blocks(aim), valid


def modal_kernel(
    reduced: RealModes, arguments: Arguments, pairs: ModalPairs | None, constraint: str | None
) -> ModalKernel:
    """The kernel, with its overlaps made once and not in every slab."""
    # XLA would take seconds to fold this product of constants. After NumPy's, the threads of its
    # BLAS would go on spinning, and take cores from the sweep.
    with jax.ensure_compile_time_eval():
        return ModalKernel(constraint, reduced, arguments, pairs, jax.jit(overlaps)(reduced.R))


_squares = jax.custom_jvp(squares)


@partial(_squares.defjvp, symbolic_zeros=True)
@full_precision
def _squares_jvp(
    primals: tuple[Array, Array], tangents: tuple[Array, Array]
) -> tuple[Array, Array]:
    """The overlaps are symmetric, so one product serves the value and its derivative.

    As in the lanes, the derivative takes NaN for 0.
    """
    (overlaps, changes), (in_overlaps, in_changes) = primals, tangents
    product, terms = changes @ overlaps, []
    if not isinstance(in_changes, SymbolicZero):
        terms.append((2 * finite(product) * in_changes).sum(axis=-1))
    if not isinstance(in_overlaps, SymbolicZero):
        terms.append(squares(in_overlaps, finite(changes)))
    return (product * changes).sum(axis=-1), sum(terms[1:], terms[0])


def _residual_squares(
    pairs: ModalPairs,
    stretches: Float[Array, "#B modes"],
    La: Float[Array, "#B modes 2 2"],
    changes: Float[Array, "3 B modes"],
) -> list[Float[Array, "4 B"]]:
    """For each pair, the squared norms of its residual and of the three terms in that."""

    def with_sum(terms: Array) -> Array:
        parts = jnp.concatenate([terms.sum(axis=0, keepdims=True), terms])
        return (parts**2).sum(axis=tuple(range(2, terms.ndim)))

    # A mode's pair is x times the first row of P, which is (1/g, 0).
    factors, row = jnp.moveaxis(pairs.aimed, -1, 0)[:, None], La[:, :, 0]
    gains = jnp.sqrt(jnp.where(stretches > 0, stretches, 1))
    vectors = (factors[:3] + factors[3] * changes[..., None]) / gains[..., None]
    first = jnp.zeros_like(row).at[..., 0].set(1)
    powers = jnp.stack([(row[..., None] * La).sum(axis=2), row, first])
    found = [with_sum(vectors[..., None] * powers[..., None, :])]
    if pairs.kept:
        along, across, seen = (part.mT[:, None] for part in pairs.kept)
        along += (seen * changes[:, :, None]) @ pairs.forces.T
        found.append(with_sum(along) + with_sum(across))
    return found
