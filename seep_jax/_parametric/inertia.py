"""The lengths of inertia forces, on which the norm of an update depends.

An update of the modes Φ = VX acts along U = M(θ)Φ, so its norm needs UᵀU. With M(θ) = Σ cₐMₐ over
the mass at the anchor and its parts, that is Xᵀ(Σ cₐc_b (MₐV)ᵀ(M_bV))X. The r×r blocks are formed
once, and only for terms that share unknowns, so zones need about three each.
"""

from itertools import combinations_with_replacement
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from .anchor import Anchor


class Inertia(NamedTuple):
    """The blocks of UᵀU. It is a pytree.

    Attributes:
        pairs: the terms a ≤ b of each block. 0 is the mass at the anchor, and j + 1 is part j.
        blocks: each with its mirror image added, if a < b.
    """

    pairs: Int[np.ndarray, "2 q"]
    blocks: Float[np.ndarray, "q r r"]

    @classmethod
    def of(cls, anchor: Anchor, V: np.ndarray) -> "Inertia":
        forces = {0: (np.arange(len(V)), anchor.pencil.times(0, V))}
        for index in np.flatnonzero(anchor.full.powers.of_mass):
            part = anchor.full.parts[index]
            rows = np.flatnonzero(np.diff(part.indptr))
            forces[int(index) + 1] = rows, part[rows] @ V
        blocks = {}
        for a, b in combinations_with_replacement(forces, 2):
            (rows_a, left), (rows_b, right) = forces[a], forces[b]
            shared, in_a, in_b = np.intersect1d(rows_a, rows_b, True, return_indices=True)
            if len(shared):
                block = left[in_a].T @ right[in_b]
                blocks[a, b] = block if a == b else block + block.T
        return cls(np.array(list(blocks)).T, np.stack(list(blocks.values())))

    def gram(self, factors: Float[Array, " parts"], X: Float[Array, "r m"]) -> Float[Array, "m m"]:
        """UᵀU, where each part is added to the anchor's mass so many times. It is pure JAX."""
        weights = jnp.append(1.0, factors)[self.pairs].prod(axis=0)
        return X.T @ jnp.tensordot(weights, self.blocks, axes=1) @ X
