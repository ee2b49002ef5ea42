"""The `block` family of modes with real shapes, which comes apart into one number for each mode.

Without damping, or with proportional damping, the shapes Φ are real. Take ΦᵀMΦ = I. Each mode then
has three *modal coefficients* (1, d, ω²), its mass, damping and stiffness. An update gives it the
coefficients μ·(1, da, ωa²) of its aim, where the new modal mass μ is free. With U = MΦ and δ the
changes of the coefficients,

    ΔM, ΔD, ΔK = U diag(δ) Uᵀ        ‖U diag(δ) Uᵀ‖² = δᵀ (UᵀU ∘ UᵀU) δ

This is Theorem 3.8 for the pairs X = [φ/√γ, 0] and Λc = [[c, γ], [·, c]], and the parameters are
those of `family`. A mode's parameter w gives it the block P = diag(1/g, g), g = (1 + w)/(1 − w).
Its *stretch* is g², to which μ is proportional.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Complex, Float

from .._errors import SeepError
from .._types import Dense, Namespace
from . import linalg
from .blocks import Block
from .layout import MAX_COUPLED, Layout
from .passivity import column_sizes, damping_lift, passivity
from .precision import full_precision, growth_limit
from .problem import BaseReduced, Problem, Reduced
from .reduction import reduce, typical_size
from .serialization import pytree
from .status import Status
from .structure import STRUCTURES

Coefficients = Float[Array, "3 modes"]  # the mass, damping and stiffness of each mode
PerMode = Float[Array, " modes"]


@pytree
@dataclass(frozen=True)
class RealModes(BaseReduced):
    """A reduced problem in real modes. Its `R` is the triangular factor of U alone.

    Attributes:
        Lc_blocks: the diagonal blocks of Λc.
        metric_overlaps: `overlaps(metric)`, which would cost more than a step of a search.
    """

    Lc_blocks: Float[Array, "modes 2 2"]
    metric_overlaps: Float[Array, "modes modes"]

    @property
    def count(self) -> int:
        """The number of modes. There are more aims if partners are listed."""
        return len(self.layout.blocks)

    @property
    def num_params(self) -> int:
        return 0 if self.layout.restriction == "keep_mass" else self.count

    @property
    def origin(self) -> Any:
        return np.zeros(self.num_params, self.dtype)

    @property
    def Lc(self) -> Float[Array, "p p"]:
        return _block_diagonal(self.Lc_blocks)

    @property
    def old(self) -> Coefficients:
        """The modal coefficients of the model. They are those of det(λ − Λc) in each block."""
        (centre, gamma), (lower, _) = self.Lc_blocks.transpose(1, 2, 0)
        return jnp.stack([jnp.ones_like(centre), -2 * centre, centre**2 - gamma * lower])

    @property
    def reference(self) -> Coefficients:
        """What each coefficient is measured against, in a margin or a violation.

        As in `reduction`, γ² is added to every ω² if a rigid-body mode moves.
        """
        rigid = (self.change == 0).any() | (self.old[2] == 0)
        stiffness = abs(self.old[2]) + jnp.where(rigid, self.scale**2, 0)
        return jnp.stack([jnp.ones_like(stiffness), jnp.sqrt(stiffness), stiffness])

    def aimed(self, aim: Complex[Array, " m"]) -> Coefficients:
        """The new modal coefficients at P = I. Elsewhere they are these times the stretches.

        P = I keeps the product of a mode's mass and the upper entry of its block of Λ.
        """
        first, second, upper = self._aimed_parts(aim)
        mass = self.Lc_blocks[:, 0, 1] / upper
        return jnp.stack([mass, -mass * (first + second).real, mass * (first * second).real])

    def La_blocks(self, aim: Complex[Array, " m"]) -> Float[Array, "modes 2 2"]:
        """The diagonal blocks of Λa."""
        first, second, upper = self._aimed_parts(aim)
        centre, half_gap = (first + second).real / 2, (first - second) / 2
        lower = jnp.where(self._oscillating, -upper, (half_gap**2).real / upper)
        return _blocks([[centre, upper], [lower, centre]])

    def floors(self, constraint: str | None, margin: ArrayLike = 0) -> Coefficients:
        """The least new coefficients that a constraint accepts, or −∞ where it asks nothing."""
        mass, stiffness = self.layout.definite
        asked = {
            None: (False, False, False),
            "definite": (mass, False, stiffness),
            "passive": (mass, True, stiffness),
            "psd": (True, False, True),
        }[constraint]
        shares = np.array([[1], [0], [1]], self.dtype) * (1 if constraint == "psd" else margin)
        return jnp.where(np.array(asked)[:, None], shares * self.old, -np.inf)

    def stretches(self, params: Float[Array, " params"]) -> PerMode:
        return self._gains(params) ** 2

    def params_at(self, stretches: PerMode) -> Float[Array, " params"]:
        """The parameters between −1 and 1 that give these stretches."""
        gains = jnp.sqrt(stretches)
        return ((gains - 1) / (gains + 1))[: self.num_params]

    def margins(self, new: Coefficients) -> Float[Array, "2"]:
        """Those of `Update`, for the new modal coefficients."""
        least = (new / self.reference)[::2].min(axis=1)
        return jnp.where(np.array(self.layout.definite), jnp.minimum(least, 1), 1)

    def off_poles(self, params: Float[Array, " params"]) -> Bool[Array, " params"]:
        """Whether each parameter leaves P half of its digits, as in the test of `update`."""
        limit, above, below = growth_limit(self.dtype), (1 + params) ** 2, (1 - params) ** 2
        return (above < limit * below) & (below < limit * above) & (abs(params) < limit)

    def bounded(self, mass: PerMode) -> Bool[Array, " modes"]:
        """Whether each new modal mass leaves the old one half of its digits."""
        return abs(mass) < growth_limit(self.dtype)

    def matrices(
        self, params: Float[Array, " params"], aim: Complex[Array, " m"], changes: Coefficients
    ) -> dict[str, Array]:
        """The fields Z, P, La, mixing and C of `Update`, for these changes of the coefficients."""
        (centre, gamma), _ = self.Lc_blocks.transpose(1, 2, 0)
        mass, damping, stiffness = changes
        corner = centre * mass + damping / 2
        last = (centre**2 * mass + centre * damping + stiffness) / gamma
        first, second, upper = self._aimed_parts(aim)
        gains, zeros = self._gains(params), jnp.zeros_like(gamma)
        slope = gains * (first - second) / (2 * upper)
        C = (self.R * changes[:, None]) @ self.R.T
        return {
            "Z": _from_entries([[gamma * mass, corner], [corner, last]]),
            "P": _from_entries([[1 / gains, zeros], [zeros, gains]]),
            "La": _block_diagonal(self.La_blocks(aim)),
            "mixing": _from_entries([[1 / gains] * 2, [slope, -slope]])[:, self.layout.listed],
            "C": (C + C.mT) / 2,
        }

    def coupled(self) -> Reduced:
        p, limit = self.layout.size, MAX_COUPLED["block"]
        if p > limit:
            raise SeepError(
                f"This problem has {self.count} real modes. `track` and the paper's own family "
                f"treat them as coupled, and take at most {limit // 2}. Prepare fewer."
            )
        xp = _namespace(self)
        (centre, gamma), _ = self.Lc_blocks.transpose(1, 2, 0)
        root, zeros = xp.sqrt(gamma), xp.zeros_like(gamma)
        A = _from_entries([[1 / gamma, zeros], [zeros, zeros]])
        XV = _from_entries([[-centre / gamma, xp.ones_like(gamma)], [zeros, zeros]])
        # MX and V of the pair, in the coordinates of MΦ.
        forces = xp.hstack(
            [_from_entries([[1 / root, zeros]]), _from_entries([[-centre / root, root]])]
        )
        R, metric = (_spread(part.T, 2 * p).T @ forces for part in (self.R, self.metric))
        reduced = reduce(self.layout, self.change, self.aim, self.Lc, A, XV, R, xp)
        # D⁻¹Mφ is φ/d, so U*D⁻¹U is diagonal.
        damping = -2 * centre + damping_lift(xp.ones_like(gamma), abs(2 * centre), self.scale, xp)
        G = _from_entries([[(gamma * abs(damping)) ** -0.5, zeros]])
        passive = passivity(G, column_sizes(self.Lc, self.scale, xp), (damping > 0).all(), xp)
        return replace(
            reduced, metric=metric, energy=self.energy, status=self.status, passive=passive
        )

    @property
    def _oscillating(self) -> np.ndarray:
        """Which modes have the paper's block of Λa, whose upper entry is Im λ and not γ."""
        return np.array([not block.one_shape for block in self.layout.blocks])

    def _aimed_parts(self, aim: Complex[Array, " m"]) -> tuple[Array, Array, PerMode]:
        """The two eigenvalues and the upper entry of each block of Λa."""
        values = self.layout.eigenvalues(aim)
        first, second = values[::2], values[1::2]
        return first, second, jnp.where(self._oscillating, first.imag, self.Lc_blocks[:, 0, 1])

    def _gains(self, params: Float[Array, " params"]) -> PerMode:
        if not self.num_params:
            return jnp.ones(self.count, self.dtype)
        return (1 + params) / (1 - params)


def overlaps(R: Dense) -> Dense:
    """The matrix UᵀU ∘ UᵀU of the squared norms, from `R` or `metric`."""
    return (R.T @ R) ** 2


def squares(overlaps: Float[Array, "modes modes"], changes: Coefficients) -> Float[Array, "3"]:
    """‖ΔM‖², ‖ΔD‖² and ‖ΔK‖²."""
    return ((changes @ overlaps) * changes).sum(axis=-1)


def coupled(problem: Problem) -> Problem:
    """The problem in the form that holds for any shapes. Parameters give the same updates."""
    reduced = problem._reduced
    if not isinstance(reduced, RealModes):
        return problem
    xp = _namespace(reduced)
    (centre, gamma), (lower, _) = reduced.Lc_blocks.transpose(1, 2, 0)
    half_gap = xp.sqrt(gamma * lower + 0j)
    values = xp.stack([centre + half_gap, centre - half_gap], axis=1).ravel()
    ones, slope = xp.ones_like(half_gap), half_gap / gamma
    vectors = _from_entries([[ones, ones], [slope, -slope]])
    L = _spread(problem.L, 2 * reduced.layout.size)
    return Problem(reduced.coupled(), problem.X, L, values, vectors, problem._held)


def modal_problem(
    layout: Layout, change: Any, aim: Any, Lc_blocks: Any, X: Any, L: Any, R: Any, energy: bool
) -> Problem:
    """The problem of the pair (X, Λc) in real modes, where MΦ = LR. It is traceable.

    With W = K + γ²M, W⁻¹Mφ is φ/(ω² + γ²). So the energy metric is diagonal, and takes no solve.
    """
    xp = _namespace((aim, Lc_blocks, R))
    scale, metric = xp.asarray(typical_size(change, aim, xp)), R
    if energy:
        (centre, gamma), (lower, _) = Lc_blocks.transpose(1, 2, 0)
        metric = xp.diag((centre**2 - gamma * lower + scale**2) ** -0.5)
    reduced = RealModes(
        layout=layout,
        dtype=R.dtype.name,
        change=change,
        aim=aim,
        R=R,
        metric=metric,
        energy=xp.asarray(energy),
        scale=scale,
        status=xp.asarray(Status.OK, np.int32),
        Lc_blocks=Lc_blocks,
        metric_overlaps=overlaps(metric),
    )
    return Problem(reduced, X, L, change[:0], change[:0, None])  # `coupled` fills these two.


@full_precision
def real_modes_problem(
    stiffness: PerMode,
    damping: PerMode,
    aim: Complex[Array, " modes"],
    gram: Float[Array, "modes modes"],
    *,
    oscillating: bool | Sequence[bool],
    energy: bool = False,
    status: ArrayLike = Status.OK,
) -> Problem:
    """A problem from modal data alone, in pure JAX. Its X and L have no rows.

    Args:
        stiffness, damping: ω² and d of each mode of a model with semidefinite M and K.
        aim: an eigenvalue for each mode. Its conjugate is added.
        gram: UᵀU.
        oscillating: for all modes or for each, whether it is damped and below critical damping.
            That gives the parameters the meaning that they have after `prepare`.
        energy: whether the objective is measured in the energy metric.
        status: what every result inherits.
    """
    paper_form, structure = np.broadcast_to(oscillating, len(gram)), STRUCTURES["symmetric"]
    blocks = tuple(
        Block(structure, True, "conjugate" if form else "shared", members=((index, 0),))
        for index, form in enumerate(paper_form)
    )
    layout = Layout(blocks, (2,) * len(blocks), definite=(True, True))
    aim = jax.lax.complex(jnp.real(aim), abs(jnp.imag(aim)))
    centre, rigid = -damping / 2, stiffness <= 0
    # A rigid-body mode has the eigenvalue 0, where a square root has no derivative.
    flexible = jnp.where(rigid, 1, stiffness)
    change = jnp.where(rigid, 0, centre + 1j * jnp.sqrt(flexible - centre**2 + 0j))
    gamma = jnp.where(paper_form, change.imag, jnp.where(rigid, abs(aim), jnp.sqrt(flexible)))
    gamma = jnp.where(rigid & (gamma == 0), 1, gamma)
    Lc_blocks = _blocks([[centre, gamma], [(centre**2 - stiffness) / gamma, centre]])
    X, L = (jnp.zeros((0, columns), gram.dtype) for columns in (layout.size, len(gram)))
    problem = modal_problem(layout, change, aim, Lc_blocks, X, L, linalg.cholesky(gram).T, energy)
    inherited = replace(problem._reduced, status=jnp.asarray(status, np.int32))
    return replace(problem, _reduced=inherited)


def _namespace(arrays: object) -> Namespace:
    """NumPy for a problem that is on the host, where JAX's 64-bit mode may be off."""
    return jnp if any(isinstance(leaf, jax.Array) for leaf in jax.tree.leaves(arrays)) else np


def _blocks(entries: list[list[Any]]) -> Any:
    """A small matrix for each mode, from a vector over the modes for each entry."""
    xp = _namespace(entries)
    return xp.stack([xp.stack(row, axis=-1) for row in entries], axis=-2)


def _block_diagonal(blocks: Any) -> Any:
    count, rows, columns = blocks.shape
    on_diagonal = np.eye(count, dtype=bool)[:, None, :, None]
    whole = _namespace(blocks).where(on_diagonal, blocks[:, :, None, :], 0)
    return whole.reshape(count * rows, count * columns)


def _from_entries(entries: list[list[Any]]) -> Any:
    return _block_diagonal(_blocks(entries))


def _spread(matrix: Any, width: int) -> Any:
    """Column j becomes column 2j, where the pair of mode j begins. The others are zero."""
    xp = _namespace(matrix)
    rows, columns = matrix.shape
    pairs = xp.stack([matrix, xp.zeros_like(matrix)], axis=-1).reshape(rows, 2 * columns)
    return xp.pad(pairs, ((0, 0), (0, width - 2 * columns)))
