"""The family of structure="general": partial pole assignment, after Datta, Elhay and Ram.

Here (X, Λc) is the *left* pair, an invariant pair of the transposed model, so U = MᵀX and
V = MᵀXΛc + DᵀX. For any forces B and any Z, the update ΔM = 0, ΔD = BZUᵀ, ΔK = BZVᵀ leaves every
other eigenpair alone, and gives the moved ones the eigenvalues of Λcᵀ − bZ, where b = XᵀB.

An aim μ with the eigenvector t of that matrix needs (Λcᵀ − μ)t = bg, where g = Zt. With m forces
the solutions (t; g) form a space of m dimensions, even where μ is an eigenvalue already (Moore's
parametrisation). The parameters pick a direction in each aim's space, and then Z = GT⁻¹. A
Sylvester equation for t gives the same updates, but is singular where an aim is a moved eigenvalue.
"""

from dataclasses import dataclass, field

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float, Inexact

from .._types import Dense, Namespace
from . import linalg
from .layout import Layout
from .serialization import pytree


@pytree
@dataclass(frozen=True)
class Feedback:
    """The map from parameters to P and Z.

    A block's parameters θ give its direction the coordinates (1 − |θ|², 2θ). So zeros give the
    first axis, |θ| ≤ 1 reaches every direction, and no parameter merely rescales an eigenvector.

    Attributes:
        whole: whether B spans all of the user's actuators, so that it suits other models too.
        reach: b.
        coordinates: for each block, the rows that read those coordinates off (t; g).
    """

    layout: Layout = field(metadata={"static": True})
    whole: bool = field(metadata={"static": True})
    reach: Inexact[Array, "p m"]
    coordinates: Complex[Array, "blocks m p+m"]

    @property
    def num_params(self) -> int:
        return (self.reach.shape[-1] - 1) * sum(_parts(self.layout))

    @property
    def start(self) -> np.ndarray:
        return np.zeros(self.num_params)

    def place(
        self, Lc: Array, params: Array, aim: Array, spaces: Array | None = None
    ) -> tuple[Inexact[Array, "p p"], Inexact[Array, "m p"]]:
        """P = T⁻ᵀ and Z. The updated model has the left pair (XP, Λa)."""
        T, G = jnp.split(self.columns(Lc, params, aim, spaces), [len(Lc)])
        P = linalg.inv(T).T
        return P, G @ P.T

    def columns(
        self, Lc: Array, params: Array, aim: Array, spaces: Array | None = None
    ) -> Inexact[Array, "p+m p"]:
        """[T; G]. A loop over parameters should pass the aims' `spaces`, which cost the most."""
        spaces = self.spaces(Lc, aim) if spaces is None else spaces
        solutions = (spaces * self._directions(params)[:, None]).sum(2, keepdims=True)
        return as_columns(self.layout, solutions, jnp)

    def spaces(self, Lc: Array, aim: Array) -> Complex[Array, "blocks p+m m"]:
        """For each block, the solutions (t; g) along the axes of its coordinates."""
        equations = placement_equations(self.layout, Lc, self.reach, aim, jnp)
        system = jnp.concatenate([equations, self.coordinates], axis=1)
        axes = jnp.broadcast_to(np.eye(system.shape[-1]), system.shape)[..., len(Lc) :]
        return linalg.solve(system, axes)

    def _directions(self, params: Float[Array, " params"]) -> Complex[Array, "blocks m"]:
        parts, free = np.array(_parts(self.layout)), self.reach.shape[-1] - 1
        rows = jnp.pad(params.reshape(parts.sum(), free), ((0, 1), (0, 0)))
        first = np.cumsum(parts) - parts
        real, imag = rows[first], rows[np.where(parts == 2, first + 1, -1)]
        lead = 1 - (real**2 + imag**2).sum(axis=1, keepdims=True)
        return jax.lax.complex(jnp.hstack([lead, 2 * real]), jnp.hstack([0 * lead, 2 * imag]))


def _parts(layout: Layout) -> list[int]:
    """For each block, the real numbers in one entry of its eigenvector."""
    return [block.size if layout.real else 2 for block in layout.blocks]


def placement_equations(
    layout: Layout, Lc: Dense, reach: Dense, aim: Dense, xp: Namespace
) -> Dense:
    """[Λcᵀ − μI, −b] for the first eigenvalue μ of each block, with rows of about unit size."""
    values = layout.eigenvalues(aim)[np.array(layout.starts)]
    both = xp.hstack([Lc.T, -reach]).astype(values.dtype)
    equations = both - values[:, None, None] * np.eye(*both.shape, dtype=values.dtype)[None]
    return equations / (abs(both).max() + abs(values).max()).astype(values.dtype)


def as_columns(layout: Layout, solutions: Dense, xp: Namespace) -> Dense:
    """[T; G] with Λcᵀ T − T Λaᵀ = bG, from a column (t; g) for each block. Each t gets length 1."""
    columns = []
    for block, solution in zip(layout.blocks, solutions[..., 0], strict=True):
        t = solution[: layout.size]
        scale = xp.sqrt(block.size / (t.real**2 + t.imag**2).sum())
        parts = [solution.real, -solution.imag][: block.size] if layout.real else [solution]
        columns += [part * scale.astype(part.dtype) for part in parts]
    return xp.stack(columns, axis=1)
