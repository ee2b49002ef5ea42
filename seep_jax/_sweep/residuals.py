"""RR_a and RR_f for each candidate of a sweep, at a cost that does not depend on n.

An update only adds multiples of the columns of L to M̃X, D̃X and K̃X. So each of these is split once
into its coordinates along L and the rest, which no candidate changes. Terms are added before they
are squared, so a residual at rounding level comes out at rounding level.
"""

import operator
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Inexact

from .._core import linalg
from .._core.batch.lanes import product, shared, square_norm
from .._core.batch.primitive import Stack
from .._core.precision import full_precision, in_precision, require_dtype
from .._core.problem import Problem, Reduced
from .._errors import SeepError
from .._types import Dense, MatrixLike, Namespace

Matrices = tuple[MatrixLike | None, ...]
# The squared norms of a residual, and of the three terms whose sum it is.
Squares = tuple[Stack, ...]


class Terms(NamedTuple):
    """Three n×k matrices, to which an update adds L C[i] seen[i].

    Attributes:
        along: their coordinates in an orthonormal basis of the range of L.
        across: a small stand-in for the rest, which has the norms that the residual needs.
    """

    along: Inexact[Array, "3 q k"]
    across: Inexact[Array, "3 s k"]
    seen: Inexact[Array, "3 r k"]


class Pairs(NamedTuple):
    """The terms MX, DX, KX of the moved pair, and MXΛ², DXΛ, KX of a kept one.

    The moved pair of a general problem is a left one, so its terms are those of Mᵀ, Dᵀ and Kᵀ.

    Attributes:
        basis: the coordinates of L, whose columns `track` leaves short where [U V] loses rank.
    """

    aimed: Terms
    kept: Terms | None
    basis: Inexact[Array, "q r"]

    @property
    def terms(self) -> list[Terms]:
        return [self.aimed] if self.kept is None else [self.aimed, self.kept]


class Products(NamedTuple):
    """What the one pass over the n-sized data gives.

    Attributes:
        xp: NumPy, unless the data are being traced.
        moved: MX, DX and KX of the moved pair.
        Q, basis: the factors of L = Q · basis, where Q has orthonormal columns.
    """

    xp: Namespace
    moved: Inexact[Array, "3 n p"]
    kept: Terms | None
    Q: Inexact[Array, "n q"]
    basis: Inexact[Array, "q r"]


def products_with(problem: Problem, model: object, kept: object) -> Products:
    """Check the user's model and kept pair, and multiply the model with both pairs."""
    n = len(problem.X)
    model = _checked_model(model, n)
    kept = None if kept is None else _checked_pair(kept, n)
    leaves = jax.tree.leaves((problem.X, problem.L, model, kept))
    xp = jnp if any(isinstance(leaf, jax.core.Tracer) for leaf in leaves) else np
    require_dtype(problem.X.dtype)
    L, structure = xp.asarray(problem.L), problem._reduced.layout.structure
    Q, basis = thin_qr(L, xp)
    moved = _products(model, xp.asarray(problem.X), xp, transposed=structure.general)
    if kept is None:
        return Products(xp, moved, None, Q, basis)
    X, Lam = map(xp.asarray, kept)
    Lam = xp.diag(Lam) if Lam.ndim == 1 else Lam
    powers = xp.stack([Lam @ Lam, Lam, xp.eye(len(Lam), dtype=Lam.dtype)])
    terms, seen = _products(model, X, xp) @ powers, structure.star(L) @ X @ powers
    if not xp.iscomplexobj(L):  # A real update acts on the real and imaginary parts apart.
        terms, seen = (_as_real(array, xp) for array in (terms, seen))
    along, rest = _split(Q, terms)
    # Only the norms of these three and of their sum count, so each is one long vector.
    R = thin_qr(rest.reshape(3, -1).T, xp)[1]
    across = R.T[:, :, None] * xp.eye(1, seen.shape[-1], dtype=R.dtype)
    return Products(xp, moved, Terms(along, across, seen), Q, basis)


@full_precision
def reduce_pairs(problem: Problem, model: object, kept: object) -> Pairs:
    """The terms of both residuals, for coupled modes."""
    xp, moved, kept_terms, Q, basis = products_with(problem, model, kept)
    along, rest = _split(Q, moved)
    # P and Λa multiply these from the right, so the stand-in must keep every column apart.
    R = thin_qr(xp.hstack(list(rest)), xp)[1]
    seen = problem._reduced.layout.structure.star(xp.asarray(problem.L)) @ xp.asarray(problem.X)
    aimed = Terms(along, xp.stack(xp.split(R, 3, 1)), xp.stack([seen] * 3))
    return in_precision(Pairs(aimed, kept_terms, basis), problem._reduced.dtype)


def lane_residuals(reduced: Reduced, pairs: Pairs) -> list[Callable[..., Squares]]:
    """For each pair, the function of P, Λa and Z that gives its `Squares`."""
    structure, p = reduced.layout.structure, reduced.layout.size
    Rb, Ru, Rv = jnp.split(reduced.R, [len(reduced.R) - 2 * p, len(reduced.R) - p], axis=1)
    eps1, eps2 = structure.eps1, structure.eps2
    # A row (i, left, right) adds left · Z · right⋆ to C[i].
    rows = [(0, eps1 * Ru, Ru), (1, eps1 * Rv, Ru), (1, eps2 * Ru, Rv), (2, eps2 * Rv, Rv)]
    rows = [(1, Rb, Ru), (2, Rb, Rv)] if structure.general else rows

    def squares_of(terms: Terms, aimed: bool) -> Callable[..., Squares]:
        flipped = aimed and structure.general
        additions = [
            (i, shared(pairs.basis @ left), shared(structure.star(right) @ terms.seen[i]))
            for i, left, right in ([(i, b, a) for i, a, b in rows] if flipped else rows)
        ]
        before, across = (list(map(shared, part)) for part in (terms.along, terms.across))

        def squares(P: Stack, La: Stack, Z: Stack) -> Squares:
            along = before.copy()
            for i, left, right in additions:
                along[i] = product(
                    left, product(Z, right, "TN" if flipped else "NN"), plus=along[i]
                )
            parts = [along, across]
            if aimed:
                PLa = product(P, La)
                powers = product(PLa, La), PLa, P
                parts = [list(map(product, part, powers)) for part in parts]
            each = ([square_norm(A) for A in (a + b + c, a, b, c)] for a, b, c in parts)
            return tuple(map(operator.add, *each))

        return squares

    return list(map(squares_of, pairs.terms, (True, False)))


def _products(model: Matrices, X: Dense, xp: Namespace, transposed: bool = False) -> Dense:
    def times(A: Any) -> Dense:
        A = xp.asarray(A) if isinstance(A, np.ndarray | jax.Array) else A
        return (A.T if transposed else A) @ X

    return xp.stack([xp.zeros_like(X) if A is None else times(A) for A in model])


def thin_qr(A: Dense, xp: Namespace) -> tuple[Dense, Dense]:
    """A = QR with orthonormal columns in Q, and no more rows than columns in R."""
    rows, columns = A.shape[-2:]
    if rows <= columns:
        return xp.eye(rows, dtype=A.dtype), A
    return (np.linalg if xp is np else linalg).qr(A)


def _as_real(array: Dense, xp: Namespace) -> Dense:
    return xp.concatenate([array.real, array.imag], axis=-1) if xp.iscomplexobj(array) else array


def _split(Q: Dense, terms: Dense) -> tuple[Dense, Dense]:
    along = Q.conj().T @ terms
    return along, terms - Q @ along


def _checked_model(model: object, n: int) -> Matrices:
    if not isinstance(model, tuple | list) or len(model) != 3:
        raise SeepError("model must be the three matrices (M, D, K). D may be None.")
    for name, matrix in zip("MDK", model, strict=True):
        shape = getattr(matrix, "shape", None)
        if shape != (n, n) and not (name == "D" and matrix is None):
            found = f"has shape {shape}" if shape else f"is a {type(matrix).__name__}"
            raise SeepError(
                f"{name} {found}; it must be the {n}×{n} matrix that the problem was prepared from."
            )
    return tuple(model)


def _checked_pair(kept: object, n: int) -> tuple[Any, Any]:
    if not isinstance(kept, tuple | list) or len(kept) != 2:
        raise SeepError("kept must be a pair (X, Lam) of eigenvectors and their eigenvalues.")
    X, Lam = (a if isinstance(a, jax.Array) else np.asarray(a) for a in kept)
    k = X.shape[-1] if X.ndim else 0
    if not k or X.shape != (n, k) or Lam.shape not in ((k,), (k, k)):
        raise SeepError(
            f"kept has shapes {X.shape} and {Lam.shape}. X must be ({n}, k), Lam (k,) or (k, k)."
        )
    return X, Lam
