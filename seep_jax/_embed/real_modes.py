"""Whether the moved modes have real shapes, and what `_core.real_modes` then needs of the model."""

from typing import NamedTuple

import numpy as np
import scipy.linalg as la

from .._core.layout import Layout
from .._core.precision import growth_limit
from .._core.real_modes import overlaps
from .._model.pencil import Pencil
from .._modes.rigid import EXACTLY, proportional
from .canonical import CANONICAL, CANONICAL_NEARLY, product_errors
from .plan import PARALLEL, Group


class RealPair(NamedTuple):
    """The moved pair (X, Λc) of real modes Φ, and the factors of MΦ = LR."""

    Lc_blocks: np.ndarray
    X: np.ndarray
    L: np.ndarray
    R: np.ndarray

    @property
    def stiffness(self) -> np.ndarray:
        """ω² of each mode."""
        return np.linalg.det(self.Lc_blocks)


def real_pair(pencil: Pencil, layout: Layout, groups: list[Group]) -> RealPair | None:
    """The pair, if the family comes apart into one modal mass for each mode."""
    if not _one_mode_in_each_block(layout):
        return None
    Lc_blocks = np.stack([group.Lc for group in groups])
    gamma = Lc_blocks[:, 0, 1]
    shapes, rest = (np.column_stack([group.X[:, part] for group in groups]) for part in (0, 1))
    # A mode of negative mass has its shape in the second column, and fails here too.
    if (gamma <= 0).any() or (pencil.lengths(rest) > PARALLEL * pencil.lengths(shapes)).any():
        return None
    if not proportional(pencil, shapes, gamma, EXACTLY).all():
        return None
    shapes = shapes * np.sqrt(gamma)
    U = _exact_forces(pencil, shapes, np.linalg.det(Lc_blocks))
    for _ in range(3):  # Nearly repeated modes are orthogonal only to eps over their gap.
        product = shapes.T @ U
        error = (product + product.T) / 2 - np.eye(len(gamma))
        if abs(error).max() > CANONICAL_NEARLY:
            return None
        if abs(error).max() < CANONICAL:
            break
        shapes, U = shapes - shapes @ error / 2, U - U @ error / 2
    # Householder's method would not keep the rows of massless unknowns exactly zero.
    L, massive = np.zeros_like(U), U.any(axis=1)
    L[massive], R = la.qr(U[massive], mode="economic")
    # Nearly parallel forces cancel in the norms, which the coupled form sums from squares instead.
    if la.eigvalsh(overlaps(R / la.norm(R, axis=0)))[0] < 1 / growth_limit(float):
        return None
    X = np.zeros((len(shapes), layout.size))
    X[:, ::2] = shapes / np.sqrt(gamma)
    return RealPair(Lc_blocks, X, L, R)


def _one_mode_in_each_block(layout: Layout) -> bool:
    """Whether each block of the family moves both eigenvalues of one mode of a symmetric model."""
    return (
        layout.real
        and layout.structure.name == "symmetric"
        and len(layout.blocks) == len(layout.groups)
        and all(block.size == 2 and block.sign == 1 for block in layout.blocks)
    )


def _exact_forces(pencil: Pencil, shapes: np.ndarray, stiffness: np.ndarray) -> np.ndarray:
    """MΦ of the exact modes. It is `assembly.exact_products` for one mode at a time."""
    MX, KX = (pencil.times(which, shapes, accurate=True) for which in (0, 2))
    in_mass, _, in_stiffness = product_errors(pencil, shapes) ** 2
    tiny = np.finfo(float).tiny
    share = in_mass * stiffness / np.maximum(in_mass * stiffness**2 + in_stiffness, tiny)
    return np.where(MX == 0, 0, MX + share * (KX - stiffness * MX))
