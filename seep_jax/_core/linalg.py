"""Differentiable dense factorisations that are safe under `vmap` on a CPU.

jaxlib splits a LAPACK batch of over 200,000 operations among XLA's threads, and blocks one of them
while it waits. As many such calls at once as there are threads wait for ever. These functions cut
every batch, however it arose, into pieces below that size, wherever they are lowered for a CPU.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax.custom_batching import custom_vmap
from jaxtyping import Array, Float, Inexact

from .loops import varying_like
from .precision import full_precision

Square = Inexact[Array, "*batch p p"]
Tall = Inexact[Array, "*batch n p"]

# In units of rows² · columns, which leaves room for the constant of each routine.
_PIECE = 16_000


def in_pieces(function: Callable[..., Any]) -> Callable[..., Any]:
    """`function` of stacks of matrices with equal batch axes, without a derivative."""

    def piece_by_piece(size: int | None, *stacks: Array) -> Any:
        batch = stacks[0].shape[:-2]
        flat = [stack.reshape(-1, *stack.shape[-2:]) for stack in stacks]
        results = jax.lax.map(lambda each: function(*each), flat, batch_size=size)
        return jax.tree.map(lambda result: result.reshape(batch + result.shape[1:]), results)

    @functools.partial(jax.jit, static_argnums=0)  # Outside jit the default device would decide.
    def by_platform(size: int | None, *stacks: Array) -> Any:
        cpu = functools.partial(piece_by_piece, size)
        return jax.lax.platform_dependent(*stacks, cpu=cpu, default=function)

    @custom_vmap
    @full_precision
    def wrapped(*stacks: Array) -> Any:
        cost = max(1, *(a.shape[-2] ** 2 * a.shape[-1] for a in stacks))
        size = max(_PIECE // (cost * (3 if jnp.iscomplexobj(stacks[0]) else 1)), 1)
        count = math.prod(stacks[0].shape[:-2])
        if jax.export.is_symbolic_dim(count):  # It may be any number, so take one at a time.
            return by_platform(None, *stacks)
        return function(*stacks) if count <= size else by_platform(size, *stacks)

    @wrapped.def_vmap
    def _(count: int, batched: list[bool], *stacks: Array) -> tuple[Any, Any]:
        results = wrapped(*map(functools.partial(_with_batch, count), stacks, batched))
        return results, jax.tree.map(lambda _: True, results)

    return wrapped


def _with_batch(count: int, stack: Array, batched: bool) -> Array:
    return stack if batched else jnp.broadcast_to(stack, (count, *stack.shape))


@in_pieces
@jax.jit
def _solve_augmented(W: Array) -> Array:
    """A⁻¹B from W = [A B].

    The right part of its LU factors is L⁻¹B with the rows exchanged already. `jnp.linalg.solve`
    exchanges them in a loop, which a CPU is slow to compile and to run. A GPU has no such loop, and
    factorises a batch at once only if the matrices are square.
    """

    def parts(W: Array) -> list[Array]:
        return jnp.split(W, [W.shape[-2]], -1)

    return jax.lax.platform_dependent(
        cpu=lambda: jax.lax.linalg.triangular_solve(
            *parts(jax.lax.linalg.lu(W)[0]), left_side=True
        ),
        default=lambda: jnp.linalg.solve(*parts(W)),
    )


_eigh = in_pieces(lambda N: tuple(jnp.linalg.eigh(N)))
_cholesky = in_pieces(jnp.linalg.cholesky)
_qr = in_pieces(lambda A: tuple(jnp.linalg.qr(A)))
log_determinant = in_pieces(lambda A: jnp.linalg.slogdet(A)[1])


@custom_vmap
def _solve(A: Square, B: Array) -> Array:
    return _solve_augmented(jnp.concatenate([A, B], -1))


@_solve.def_vmap
def _solve_batch(count: int, batched: list[bool], A: Array, B: Array) -> tuple[Array, bool]:
    if batched[0]:
        return _solve(A, _with_batch(count, B, batched[1])), True
    columns = jnp.moveaxis(B, 0, -1)  # One factorisation serves the whole batch.
    solved = _solve(A, columns.reshape(*columns.shape[:-2], -1))
    return jnp.moveaxis(solved.reshape(columns.shape), -1, 0), True


def solve(A: Square, B: Inexact[Array, "*batch p k"]) -> Inexact[Array, "*batch p k"]:
    """A⁻¹B."""
    return jax.lax.custom_linear_solve(
        lambda X: jnp.matmul(A, X, precision="highest"),
        varying_like(B.astype(A.dtype), A),
        solve=lambda _, B: _solve(A, B),
        transpose_solve=lambda _, B: _solve(A.mT, B),
    )


def inv(A: Square) -> Square:
    return solve(A, jnp.broadcast_to(jnp.eye(A.shape[-1], dtype=A.dtype), A.shape))


@jax.custom_jvp
def eigh(N: Square) -> tuple[Float[Array, "*batch p"], Square]:
    """Rising eigenvalues and eigenvectors. Those of a repeated eigenvalue count as not turning."""
    return _eigh(N)


@eigh.defjvp
@full_precision
def _eigh_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Any, Any]:
    values, Q = eigh(*primals)
    inner = Q.conj().mT @ (tangents[0] + tangents[0].conj().mT) @ Q / 2
    gaps = values[..., None, :] - values[..., None]
    turn = inner * jnp.where(gaps == 0, 0, 1 / jnp.where(gaps == 0, 1, gaps))
    return (values, Q), (jnp.linalg.diagonal(inner).real, Q @ turn)


def eigvalsh(N: Square) -> Float[Array, "*batch p"]:
    return eigh(N)[0]


@jax.custom_jvp
def cholesky(N: Square) -> Square:
    """The lower factor, which is NaN where there is none."""
    return _cholesky(N)


@cholesky.defjvp
@full_precision
def _cholesky_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    L = cholesky(*primals)
    inner = inv(L) @ (tangents[0] + tangents[0].conj().mT) @ inv(L).conj().mT / 2
    return L, L @ (jnp.tril(inner) + jnp.tril(inner, -1)) / 2


@jax.custom_jvp
def qr(A: Tall) -> tuple[Tall, Square]:
    """The thin factorisation. Its derivative needs full column rank."""
    return _qr(A)


@qr.defjvp
@full_precision
def _qr_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Any, Any]:
    Q, R = qr(*primals)
    scaled = tangents[0] @ inv(R)
    inner = Q.conj().mT @ scaled
    # Q*dQ is skew-Hermitian, and dR·R⁻¹ upper triangular with a real diagonal.
    upper = jnp.triu(inner + inner.conj().mT) - jnp.eye(R.shape[-1], dtype=R.dtype) * inner.real
    return (Q, R), (scaled - Q @ upper, upper @ R)
