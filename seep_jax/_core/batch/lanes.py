"""Products and sums of many small matrices, one in each lane of the vector registers.

A stack has the axes (tiles, rows, columns, lanes). Every operation is elementwise along the lanes
and has no branch, so a NaN stays in its own lane. A matrix that all lanes share has 1 tile and
1 lane, and broadcasts. A large matrix fills the registers by itself, and gets a tile of one lane.

All of this works under `vmap` and can be differentiated, in both modes and to any order. A
derivative takes NaN for 0, so a lane that failed adds nothing to the gradient in a shared matrix.
"""

import functools
import operator
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.interpreters import ad
from jaxtyping import Array, Inexact

from .primitive import COLUMNS, ROWS, Stack, bind, primitive, stage, summed_to

# Above this size, matrices that have a tile to themselves go to the platform's own libraries.
MAX_WRITTEN_OUT_SIZE = 8


def stacked(matrices: Inexact[Array, "B a b"], lanes: int) -> Stack:
    """The stack of these matrices. B is a multiple of `lanes`."""
    tiles = matrices.reshape(len(matrices) // lanes, lanes, *matrices.shape[1:])
    return jnp.moveaxis(tiles, 1, -1)


def unstacked(A: Stack) -> Inexact[Array, "B a b"]:
    return jnp.moveaxis(A, -1, 1).reshape(len(A) * A.shape[-1], *A.shape[1:-1])


def shared(matrix: Inexact[Array, "a b"]) -> Stack:
    """One matrix for all lanes."""
    return matrix[None, :, :, None]


def transposed(A: Stack) -> Stack:
    return A.swapaxes(ROWS, COLUMNS)


def squared(A: Stack) -> Stack:
    """|a|² for each entry."""
    return _real_products(A, A)


def finite(A: Stack) -> Stack:
    """A with 0 for NaN and inf, as a factor in a derivative."""
    return jnp.where(jnp.isfinite(A), A, 0)


def product(A: Stack, B: Stack, form: str = "NN", plus: Stack | None = None) -> Stack:
    """AB + plus. As in BLAS, `form` has for each factor N (itself), T (transposed) or C (A*)."""
    A, B = (X.conj() if letter == "C" else X for X, letter in zip((A, B), form, strict=True))
    addend = () if plus is None else (plus,)
    return bind(_product_p, A, B, *addend, flip_a=form[0] != "N", flip_b=form[1] != "N")


def inner(A: Stack, B: Stack) -> Stack:
    """Re Σ āb, as a 1×1 matrix."""
    return bind(_inner_p, A, B)


def square_norm(A: Stack) -> Stack:
    return inner(A, A)


@dataclass(frozen=True, eq=False)
class Gather:
    """A fixed linear map of a column v: entry (i, j) is Σₖ factor[k, i, j] · v[source[k, i, j]].

    It keys compiled code by its identity, so make it once for each layout.
    """

    source: np.ndarray
    factor: np.ndarray
    length: int

    def __call__(self, v: Stack) -> Stack:
        if np.iscomplexobj(self.factor):
            v = v.astype(jnp.promote_types(v.dtype, np.complex64))
        return bind(_gathered_p, v, table=self)

    @functools.cached_property
    def transpose(self) -> "Gather":
        """The transposed map, from the entries row by row. A gather is faster than a scatter."""
        source, factor = (table.reshape(len(table), -1) for table in (self.source, self.factor))
        terms, places = np.nonzero(factor)
        order = np.argsort(source[terms, places], kind="stable")
        terms, places = terms[order], places[order]
        targets = source[terms, places]
        rank = np.arange(len(targets)) - np.searchsorted(targets, targets)
        shape = (rank.max(initial=0) + 1, self.length, 1)
        back = Gather(np.zeros(shape, np.int32), np.zeros(shape, factor.dtype), source.shape[1])
        back.source[rank, targets, 0], back.factor[rank, targets, 0] = places, factor[terms, places]
        return back


def times(A: Stack, B: Stack) -> Stack:
    """AB as a written-out sum, to be fused with what surrounds it."""
    if is_large(A) and B.shape[-1] == 1:
        return by_library(jnp.matmul, A, B)
    return _sum(line(A, k, COLUMNS) * line(B, k, ROWS) for k in range(A.shape[COLUMNS]))


def line(A: Stack, k: int, axis: int) -> Stack:
    """Row or column k."""
    return lax.slice_in_dim(A, k, k + 1, axis=axis)


def by_library(routine: Callable[..., Array], *stacks: Stack) -> Stack:
    """Apply a routine that takes matrices in the last two axes."""
    return jnp.moveaxis(routine(*(jnp.moveaxis(A, -1, ROWS) for A in stacks)), ROWS, -1)


def is_large(A: Stack) -> bool:
    """Whether the stack has one lane, and matrices that are left to the libraries."""
    return A.shape[-1] == 1 and max(A.shape[ROWS], A.shape[COLUMNS]) > MAX_WRITTEN_OUT_SIZE


def _sum(terms: Iterable[Array]) -> Array:
    return functools.reduce(operator.add, terms)


def _real_products(A: Stack, B: Stack) -> Stack:
    return A.real * B.real + A.imag * B.imag if jnp.iscomplexobj(A) else A * B


def _product(cpu: bool, A: Stack, B: Stack, *addend: Stack, flip_a: bool, flip_b: bool) -> Stack:
    def whole(A: Stack, B: Stack, *addend: Stack) -> Stack:
        A, B = transposed(A) if flip_a else A, transposed(B) if flip_b else B
        if is_large(A) and not cpu:
            # Against a shared matrix, XLA merges the tiles with the rows into one axis. Its GPU
            # compiler cannot tile a transposition within that axis, unless p is a power of two.
            tiles = jnp.broadcast_shapes(A.shape[:ROWS], B.shape[:ROWS])
            A, B = (jnp.broadcast_to(X, (*tiles, *X.shape[ROWS:])) for X in (A, B))
        return _sum((*addend, times(A, B)))

    return stage(cpu and not is_large(A), whole, A, B, *addend)


def _product_shape(A: Stack, B: Stack, *_: Stack, flip_a: bool, flip_b: bool) -> tuple[int, int]:
    return A.shape[COLUMNS if flip_a else ROWS], B.shape[ROWS if flip_b else COLUMNS]


def _product_jvp(
    stacks: tuple[Stack, ...], tangents: tuple[Stack, ...], **flips: bool
) -> tuple[Stack, Stack]:
    (A, B, *_), (dA, dB, *terms) = stacks, tangents
    result = _product_p.bind(*stacks, **flips)
    terms = [jnp.broadcast_to(dC, result.shape) for dC in terms if not isinstance(dC, ad.Zero)]
    if not isinstance(dA, ad.Zero):
        terms.append(_product_p.bind(dA, finite(B), **flips))
    if not isinstance(dB, ad.Zero):
        terms.append(_product_p.bind(finite(A), dB, **flips))
    return result, jnp.broadcast_to(_sum(terms), result.shape)


def _product_transpose(
    cotangent: Stack, A: Stack, B: Stack, *, flip_a: bool, flip_b: bool
) -> tuple[Stack | None, Stack | None]:
    def of(A: Stack, flip_a: bool, B: Stack, flip_b: bool) -> Stack:
        return _product_p.bind(A, B, flip_a=flip_a, flip_b=flip_b)

    C = ad.instantiate_zeros(cotangent)
    if isinstance(A, ad.UndefinedPrimal):
        by_a = of(B, flip_b, C, True) if flip_a else of(C, False, B, not flip_b)
        return summed_to(A.aval, by_a), None
    by_b = of(C, True, A, flip_a) if flip_b else of(A, not flip_a, C, False)
    return None, summed_to(B.aval, by_b)


_product_p = primitive(_product, _product_shape)
ad.primitive_jvps[_product_p] = _product_jvp
ad.primitive_transposes[_product_p] = _product_transpose


def _inner(cpu: bool, A: Stack, B: Stack) -> Stack:
    if is_large(A):
        return _real_products(A, B).sum((ROWS, COLUMNS), keepdims=True)

    # Written out, because XLA does not vectorise a reduction along the lanes that it keeps.
    def along(axis: int, A: Stack) -> Stack:
        return _sum(line(A, k, axis) for k in range(A.shape[axis]))

    columns = stage(cpu, lambda A, B: along(ROWS, _real_products(A, B)), A, B)
    return stage(cpu, functools.partial(along, COLUMNS), columns)


def _inner_transpose(cotangent: Stack, A: Stack, B: Stack) -> list[Stack | None]:
    C = ad.instantiate_zeros(cotangent)
    return [
        summed_to(X.aval, C.astype(Y.dtype) * Y.conj()) if ad.is_undefined_primal(X) else None
        for X, Y in ((A, B), (B, A))
    ]


_inner_p = primitive(_inner, lambda A, B: (1, 1), real=True)
ad.defjvp(_inner_p, lambda dA, A, B: inner(dA, finite(B)), lambda dB, A, B: inner(finite(A), dB))
ad.primitive_transposes[_inner_p] = _inner_transpose


def _gathered(cpu: bool, v: Stack, *, table: Gather) -> Stack:
    def whole(v: Stack) -> Stack:
        entries = v[..., 0, :].at
        return _sum(
            entries[..., source, :].get(mode="promise_in_bounds", wrap_negative_indices=False)
            * factor[..., None].astype(v.dtype)
            for source, factor in zip(table.source, table.factor, strict=True)
        )

    return stage(cpu, whole, v)


def _gathered_transpose(C: Stack, _: Stack, *, table: Gather) -> list[Stack]:
    return [table.transpose(C.reshape(*C.shape[:ROWS], -1, 1, C.shape[-1]))]


_gathered_p = primitive(_gathered, lambda v, table: table.source.shape[1:])
ad.deflinear2(_gathered_p, _gathered_transpose)
