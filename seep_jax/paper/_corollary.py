"""Corollary 4.1 as a family of a prepared problem.

The paper's pair is (XT, T⁻¹ΛcT), where (X, Λc) is the problem's, and its Λa is Ta⁻¹ΛaTa. So its P
is TPTa⁻¹ for the problem. T and Ta hold the eigenvectors of Λc and Λa in the paper's arrangement.
"""

from dataclasses import dataclass, field, replace
from itertools import accumulate
from typing import Any

import jax
import jax.numpy as jnp
import jax.scipy.linalg
import numpy as np
from jaxtyping import Array, ArrayLike, Complex, Float, Inexact

from .._core import linalg
from .._core.blocks import Block
from .._core.layout import Layout
from .._core.precision import full_precision, growth_limit
from .._core.problem import Problem, Reduced
from .._core.real_modes import coupled
from .._core.serialization import pytree
from .._core.status import Status
from .._errors import SeepError
from .._types import Namespace
from ._cases import STARTS, alpha_vanishes, case_of, paper_block
from ._inputs import is_traced

# A given X only sets the scale of each eigenvector, so a few printed digits are enough.
_SAME_SHAPE = 1e-2


@pytree
@dataclass(frozen=True)
class CorollaryChart:
    """The map from the paper's parameters to P, in the basis of the problem's X.

    Attributes:
        Lc: the problem's Λc.
        S: the paper's S, which holds its αⱼ and βⱼ.
    """

    layout: Layout = field(metadata={"static": True})
    Lc: Inexact[Array, "p p"]
    T: Inexact[Array, "p p"]
    S: Inexact[Array, "p p"]
    start: Float[Array, " params"]

    @property
    def num_params(self) -> int:
        return self.start.shape[-1]

    def __call__(
        self, params: Float[Array, " params"], aim: Complex[Array, " m"]
    ) -> Inexact[Array, "p p"]:
        Ta = self.aimed_basis(aim)
        return linalg.solve(Ta.T, (self.T @ self.paper_matrix(params, aim)).T).T

    def paper_matrix(
        self, params: Float[Array, " params"], aim: Complex[Array, " m"]
    ) -> Inexact[Array, "p p"]:
        """The paper's own P."""
        blocks = []
        for block, _, columns in _arranged(self.layout):
            own, params = jnp.split(params, [len(STARTS[case_of(block)])])
            S, value = self.S[columns, columns], aim[block.members[0][0]]
            blocks.append(paper_block(block, own, S, value).astype(S.dtype))
        return jax.scipy.linalg.block_diag(*blocks)

    def aimed_basis(self, aim: Complex[Array, " m"]) -> Inexact[Array, "p p"]:
        """Ta."""
        vectors = self.layout.aimed_eigenvectors(aim, self.Lc, jnp)
        parts = [
            _columns(block, vectors[:, rows.start + (block.members[0][1] ^ _leading(block))], jnp)
            for block, rows, _ in _arranged(self.layout)
        ]
        return jnp.hstack(parts)


def corollary_family(problem: Problem, X: ArrayLike | None = None) -> Problem:
    """The same problem with the parameters of Corollary 4.1, for `update`, `sweep` and `minimize`.

    Each entry of `change`, with its partners, owns one block Pⱼ. The parameters follow that order:

        structure            eigenvalue        parameters
        real symmetric       complex           a
        real even or odd     quadruple         r
        real T-even          imaginary         a, b, c
        real T-even          real              the 4 entries of Pⱼ, by rows
        complex T-even       any               the 4 entries of Pⱼ, by rows, as 8 real numbers
        complex symmetric    any               the entry of P, as 2 real numbers
        complex T-odd        any               the entry of W, as 2 real numbers
        ⋆ = *                off its axis      a, b

    Every other block is I. Not all parameters change the update: two do in a real T-even block on
    an axis, two complex ones in a complex T-even block, and none in the other complex structures.

    Zeros can give a singular P, which has the status `POLE`; `corollary_matrices` shows a regular
    one. In the branch α ≠ 0 the poles are at a = ±α²/2√(α² + β²), so useful values of a are tiny
    in a nearly proportionally damped model. The branch α = 0 serves where |α| ≤ √eps·|β|, and has
    its pole at a = 0.

    Changes of kind, rigid-body modes, `keep_mass` and skew-symmetric models lie outside the
    corollary and are refused. The built-in families cover them.

    Args:
        problem: from `prepare` or `track`; the result belongs to that one model. Each aim is of the
            kind of the eigenvalue that it replaces.
        X: the paper's Xc, in that order and in the form of its Section 4. P depends on the scale
            of each eigenvector, and only that is taken from X. By default the largest entry of
            each is 1, as in the paper's examples.

    Returns:
        A `Problem` with these parameters.

    Example:
        >>> M, D, K = np.eye(2), np.diag([3.0, 0.5]), np.array([[200.0, -100], [-100, 200]])
        >>> plain = sj.prepare(M, D, K, [1], [-0.8 + 9.5j], by="mode")
        >>> problem = sj.paper.corollary_family(plain)
        >>> problem.num_params
        1
    """
    _require_covered(problem._reduced.layout)
    problem = coupled(problem)
    reduced, layout = problem._reduced.coupled(), problem._reduced.layout
    xp: Namespace = jnp if is_traced(problem, X) else np
    if xp is jnp:
        reduced.check_precision()
    ours = xp.asarray(problem.X)
    given = None if X is None else _checked(xp.asarray(X), ours)
    with jax.default_matmul_precision("highest"), np.errstate(all="ignore"):
        T, same_kind, same_shapes = _basis(reduced, ours, given, xp)
        S = layout.structure.star(T) @ layout.S.astype(T.dtype) @ T
    if xp is np:
        _require_fit(same_kind, same_shapes)
    start = [
        alpha_vanishes(S[columns, columns]) if value is None else value
        for block, _, columns in _arranged(layout)
        for value in STARTS[case_of(block)]
    ]
    chart = CorollaryChart(layout, reduced.Lc, T, S, xp.asarray(start, reduced.dtype))
    fit = xp.where(same_kind, xp.where(same_shapes, 0, Status.LOST_MODE), Status.FORBIDDEN_AIM)
    status = xp.where(reduced.status == Status.OK, fit, reduced.status).astype(np.int32)
    return replace(problem, _reduced=replace(reduced, chart=chart, status=status))


def corollary_matrices(
    problem: Problem, params: ArrayLike | None = None, aim: ArrayLike | None = None
) -> tuple[Array, Array, Array, Array]:
    """Xc, Λc, Λa and P as the paper writes them, which is how `no_spillover_update` takes them.

    Args:
        problem: from `corollary_family`.
        params: its parameters. The default is where `minimize` starts.
        aim: other aims, of the same kinds as the problem's own.

    Returns:
        Xc of shape (n, p), and Λc, Λa and P of shape (p, p).

    Example:
        >>> M, D, K = np.eye(2), np.diag([3.0, 0.5]), np.array([[200.0, -100], [-100, 200]])
        >>> plain = sj.prepare(M, D, K, [1], [-0.8 + 9.5j], by="mode")
        >>> problem = sj.paper.corollary_family(plain)
        >>> Xc, Lc, La, P = sj.paper.corollary_matrices(problem)
        >>> [[round(entry, 9) for entry in row] for row in La.tolist()]
        [[-0.8, 9.5], [-9.5, -0.8]]
    """
    reduced = problem._reduced
    chart = reduced.chart if isinstance(reduced, Reduced) else None
    if not isinstance(chart, CorollaryChart):
        raise SeepError(
            "This problem has other parameters. Pass it through corollary_family first."
        )
    reduced.check_precision()
    params = chart.start if params is None else reduced.as_params(params)
    return _matrices(chart, problem.X, params, reduced.as_aim(aim), reduced.status)


@jax.jit
@full_precision
def _matrices(
    chart: CorollaryChart, X: Array, params: Array, aim: Array, status: Array
) -> tuple[Array, Array, Array, Array]:
    T, Ta, La = chart.T, chart.aimed_basis(aim), chart.layout.aimed_matrix(aim, chart.Lc, jnp)
    P = jnp.where(status == Status.OK, chart.paper_matrix(params, aim), jnp.nan)
    return X @ T, linalg.solve(T, chart.Lc @ T), jnp.linalg.solve(Ta, La @ Ta), P


def _arranged(layout: Layout) -> list[tuple[Block, slice, slice]]:
    """Each block in the paper's form, with its columns in the problem and in the paper."""
    placed = sorted(zip(layout.blocks, layout.starts, strict=True), key=lambda e: min(e[0].members))
    ends = accumulate(block.size for block, _ in placed)
    return [
        (_paper_form(block), slice(start, start + block.size), slice(end - block.size, end))
        for (block, start), end in zip(placed, ends, strict=True)
    ]


def _paper_form(block: Block) -> Block:
    """The paper has no special form for two eigenvalues with one shape."""
    if not block.one_shape:
        return block
    conjugate = block.real and (block.structure.eps == 1 or block.axis == "imaginary")
    return replace(block, form="conjugate" if conjugate else "mirror")


def _leading(block: Block) -> np.ndarray:
    """The positions in the orbit of a listed eigenvalue whose eigenvectors make up its block."""
    return np.array({"mirror": [0, 1], "quadruple": [0, 2]}.get(block.form, [0]))


def _columns(block: Block, vectors: Array, xp: Namespace) -> Array:
    """The block's columns, from its leading eigenvectors."""
    if block.form in ("conjugate", "quadruple"):
        return xp.stack([vectors.real, vectors.imag], axis=-1).reshape(len(vectors), -1)
    return vectors.real if block.real else vectors


def _basis(
    reduced: Reduced, X: Array, given: Array | None, xp: Namespace
) -> tuple[Array, Array | bool, Array | bool]:
    """T, whether Λc has the blocks of Λa, and whether the given X has the problem's shapes."""
    Lc, parts, same_kind, same_shapes = reduced.Lc, [], True, True
    eye = np.eye(len(Lc), dtype=Lc.dtype)
    slack = abs(Lc).max() / growth_limit(reduced.dtype)
    for block, rows, columns in _arranged(reduced.layout):
        values = xp.stack(block.orbit(reduced.change[block.members[0][0]]))
        vectors = xp.stack(
            [_eigenvector(Lc, eye[:, rows], values, k, xp) for k in _leading(block)], axis=-1
        )
        residual = Lc @ vectors - vectors * values[_leading(block)]
        same_kind = same_kind & (abs(residual).max() <= slack)
        shapes = X @ vectors
        if given is None:
            scales = 1 / shapes[abs(shapes).argmax(axis=0), np.arange(shapes.shape[1])]
        else:
            wanted = given[:, columns]
            if block.size > shapes.shape[1]:
                wanted = wanted[:, ::2] + 1j * wanted[:, 1::2]
            scales = (shapes.conj() * wanted).sum(axis=0) / (abs(shapes) ** 2).sum(axis=0)
            error = abs(scales * shapes - wanted).max(axis=0)
            same_shapes = same_shapes & (error < _SAME_SHAPE * abs(wanted).max(axis=0)).all()
        parts.append(_columns(block, vectors * scales, xp))
    return xp.hstack(parts), same_kind, same_shapes


def _eigenvector(Lc: Array, span: Any, values: Array, position: int, xp: Namespace) -> Array:
    """An eigenvector of Λc in the span of a block, by removing the block's other eigenvalues.

    It is NaN if two of them coincide.
    """
    span = span.astype(values.dtype)
    for other in range(len(values)):
        if other != position:
            span = (Lc @ span - values[other] * span) / (values[position] - values[other])
    return span[:, abs(span).sum(axis=0).argmax()]


def _checked(given: Array, ours: Array) -> Array:
    if given.shape != ours.shape or not np.can_cast(given.dtype, ours.dtype, "same_kind"):
        field = "complex" if np.iscomplexobj(ours) else "real (see real_form)"
        raise SeepError(
            f"X is {given.dtype} of shape {given.shape}. It must be {field} of shape {ours.shape}, "
            "with a column for each moved eigenvalue, partners included."
        )
    return given.astype(ours.dtype)


def _require_covered(layout: Layout) -> None:
    if layout.structure.name == "skew-symmetric":
        raise SeepError(
            "Corollary 4.1 needs simple eigenvalues, and every eigenvalue of a skew-symmetric "
            "model is double. Use the problem's own family."
        )
    if layout.restriction == "keep_mass":
        raise SeepError("The P of Corollary 4.1 changes the mass. Prepare without keep_mass.")
    _require_fit(all(block.form != "split" for block in layout.blocks), True)


def _require_fit(same_kind: Array | bool, same_shapes: Array | bool) -> None:
    if not same_kind:
        raise SeepError(
            "Corollary 4.1 replaces simple eigenvalues by aims of the same kind, and this problem "
            "changes a kind or moves a rigid-body mode. Use the problem's own family."
        )
    if not same_shapes:
        raise SeepError(
            "The columns of X are not the eigenvectors of the moved eigenvalues. Give them in the "
            "order of `change`, each followed by its partner's, as corollary_matrices does."
        )
