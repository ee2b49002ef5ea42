"""From planned groups to a `Problem`: the products with the model, and their reduction."""

from dataclasses import replace
from typing import Any

import numpy as np
import scipy.linalg as la

from .._core.layout import Layout
from .._core.problem import Problem
from .._core.real_modes import modal_problem
from .._core.reduction import pair_products, reduce, typical_size
from .._errors import SeepError
from .._model.definiteness import semidefinite
from .._model.pencil import Pencil
from .canonical import CANONICAL, CANONICAL_NEARLY, product_errors
from .energy import Energy, NoEnergyError
from .limits import require_few
from .orthonormal import orthonormalized
from .plan import Group
from .real_modes import RealPair, real_pair

# Shapes that the user gave may be inexact by this share, and their energies as negative.
INEXACT_SHAPES = 1e-6
# What Gram-Schmidt leaves of a dependent column, relative to its length: some twenty roundings.
DEPENDENT = 4e-15


def assemble(
    pencil: Pencil,
    groups: list[Group],
    change: np.ndarray,
    aim: np.ndarray,
    family: str,
    keep_mass: bool,
    energy: Energy | None,
) -> tuple[Problem, tuple[str, ...]]:
    """The problem, and notes on what its constraint can ask."""
    sizes = tuple(len(group.Lc) for group in groups)
    blocks = tuple(block for group in groups for block in group.blocks)
    layout = Layout(blocks, sizes if family == "block" else (sum(sizes),))
    aimed = layout.eigenvalues(aim)
    stays_undamped = pencil.undamped and all(block.one_shape for block in blocks)
    if keep_mass:
        layout = replace(layout, restriction="keep_mass")
    elif stays_undamped and not (aimed[::2] + aimed[1::2]).any():
        layout = replace(layout, restriction="undamped")
    if pair := real_pair(pencil, layout, groups):
        return _in_real_modes(pencil, layout, pair, change, aimed[layout.listed], energy)
    require_few(layout.size, family)
    dtype = float if pencil.real else complex
    X = np.hstack([group.X for group in groups]).astype(dtype)
    Lc = la.block_diag(*(group.Lc for group in groups)).astype(dtype)
    X, Lc, U, V, A = _orthogonalized(pencil, layout, X, Lc)
    XKX = -layout.structure.star(X) @ V @ Lc
    definite, notes = _definite(pencil, layout, A, XKX, typical_size(change, aim, np))
    layout, forces = replace(layout, definite=definite), np.hstack([U, V])
    problem = problem_of(layout, change, aimed[layout.listed], X, Lc, A, forces, 2 * sizes, energy)
    return problem, notes


def _in_real_modes(
    pencil: Pencil,
    layout: Layout,
    pair: RealPair,
    change: np.ndarray,
    aim: np.ndarray,
    energy: Energy | None,
) -> tuple[Problem, tuple[str, ...]]:
    scale, stiffness = typical_size(change, aim, np), pair.stiffness
    if energy and (stiffness + scale**2 <= 0).any():
        raise NoEnergyError(scale)
    definite, notes = _definite(pencil, layout, np.eye(len(stiffness)), np.diag(stiffness), scale)
    layout = replace(layout, definite=definite)
    return modal_problem(layout, change, aim, *pair, energy=energy is not None), notes


def problem_of(
    layout: Layout,
    change: np.ndarray,
    aim: np.ndarray,
    X: Any,
    Lc: np.ndarray,
    A: np.ndarray,
    forces: np.ndarray,
    groups: tuple[int, ...],
    energy: Energy | None,
) -> Problem:
    """The problem of the pair (X, Λc), whose update acts through these forces.

    Args:
        forces: [U V], or [B U V] in the general structure. They are factorised as LR, where a
            dependent one leaves a zero column in L and a zero row in R.
        groups: the sizes of the groups of forces, within each of which rounding is judged.
        energy: the metric of the objective, unless it is that of Frobenius.
    """
    lengths = np.split(la.norm(forces, axis=0), np.cumsum(groups)[:-1])
    noise = DEPENDENT * np.repeat([group.max() for group in lengths], groups)
    L: Any = orthonormalized(forces, noise)
    R, structure, p = np.triu(L.conj().T @ forces), layout.structure, layout.size
    reduced = reduce(layout, change, aim, Lc, A, structure.star(X) @ forces[:, -p:], R, np)
    if energy:
        left, right = energy.factors(structure, L)
        metric = np.hstack([left @ R[:, : -2 * p], right @ R[:, -2 * p :]])
        reduced = replace(reduced, metric=metric, energy=np.asarray(True))  # type: ignore[arg-type]
    return Problem(reduced, X, L, *(part.astype(complex) for part in la.eig(Lc)))


def _orthogonalized(
    pencil: Pencil, layout: Layout, X: np.ndarray, Lc: np.ndarray
) -> tuple[np.ndarray, ...]:
    """X, Λc, U, V and A after a congruence near I that makes S canonical to rounding level.

    The eigenvectors of nearly repeated eigenvalues are S-orthogonal only to eps over their gap.
    """
    MX, DX = exact_products(pencil, X, Lc)
    for step in range(4):
        V, A, S = pair_products(layout.structure, MX, DX, X, Lc)
        error = layout.S.conj().T @ (S - layout.S)
        if abs(error).max() > CANONICAL_NEARLY:
            raise SeepError(
                "The eigenvectors picked are not independent, so S is singular. The eigenvalues "
                "are defective or nearly so; pick other modes, or move their Jordan pair with "
                "seep_jax.paper.no_spillover_update in Python."
            )
        if step == 3 or abs(error).max() < CANONICAL:
            break
        C = np.eye(len(S)) - error / 2
        X, MX, DX, Lc = X @ C, MX @ C, DX @ C, np.linalg.solve(C, Lc @ C)
    return X, Lc, MX, V, A


def exact_products(pencil: Pencil, X: np.ndarray, Lc: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """MX and DX of the exact pair, of which X is the rounding.

    Rounding X leaves a residual. It is taken off each product in proportion to the error that the
    product can have, which matters for a fast mode of an ill-conditioned M.
    """
    products = np.stack([pencil.times(which, X, accurate=True) for which in range(3)])
    errors = la.norm(product_errors(pencil, X), axis=1)[:, None, None]
    powers = np.stack([Lc @ Lc, Lc, np.eye(len(Lc))])
    weighted = np.vstack(errors * powers)
    lengths = np.maximum(la.norm(weighted, axis=0), np.finfo(float).tiny ** 0.5)
    shares = errors * np.stack(np.hsplit(la.pinv(weighted / lengths) / lengths[:, None], 3))
    corrections = (products @ powers).sum(axis=0) @ shares
    MX, DX, _ = np.where(products == 0, 0, products - corrections)
    return MX, DX


def _definite(
    pencil: Pencil, layout: Layout, A: np.ndarray, XKX: np.ndarray, scale: float
) -> tuple[tuple[bool, bool], tuple[str, ...]]:
    if not layout.hermitian:
        name = layout.structure.name
        field = "real" if layout.real else "complex"
        return (False, False), (
            f"A {field} {name} update does not keep M and K Hermitian, so definiteness has no "
            "meaning here and the constraint 'definite' asks nothing.",
        )
    answers, notes = [], []
    size = la.norm(A)
    for name, which, projection, floor in (("M", 0, A, size), ("K", 2, XKX, scale**2 * size)):
        least = la.eigvalsh(projection)[0]  # The moved shapes give a necessary condition at once.
        on_modes = bool(least >= -INEXACT_SHAPES * max(floor, la.norm(projection)))
        answer = on_modes and semidefinite(pencil, which)
        answers.append(answer is not False)
        if answer is None:
            notes.append(
                f"{name} was checked for definiteness on the moved modes only. A positive margin "
                "means that the update adds no negative eigenvalue to it."
            )
        elif not answer:
            notes.append(f"{name} is not positive semidefinite, so 'definite' asks nothing of it.")
    return (answers[0], answers[1]), tuple(notes)
