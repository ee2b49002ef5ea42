"""The reduced problem of structure="general". `_core.feedback` has the mathematics."""

from dataclasses import replace
from typing import Any

import numpy as np
import scipy.linalg as la

from .._core.feedback import Feedback, as_columns, placement_equations
from .._core.layout import Layout
from .._core.problem import Problem
from .._core.reduction import pair_products, typical_size
from .._model.pencil import Pencil
from .actuators import best_forces, force_basis, require_room
from .assembly import exact_products, problem_of
from .canonical import CanonicalPair, by_entry
from .energy import Energy
from .plan import pooled_blocks

# In the coordinates of a direction (t; g), t counts this much more than g. Other aims then keep
# about the same eigenvectors, and the coordinates degenerate only a hundred moves away.
_STEADY = 10
# The forces are scaled for a relative move of at least this, since an aim may equal its mode.
_LEAST_MOVE = 0.01
# The disturbances of the old eigenvectors that are tried: none, then from slight to overwhelming.
_NOISES = 0, *np.geomspace(0.1, 10, 8)
# Eigenvectors with this condition number leave too few digits to compare their gains.
_SINGULAR = 1e12


def assemble_feedback(
    pencil: Pencil,
    pairs: list[CanonicalPair],
    change: np.ndarray,
    aim: np.ndarray,
    actuators: np.ndarray | None,
    energy: Energy | None,
) -> Problem:
    """The problem of giving these pairs their aims through the actuators, or through any forces."""
    blocks = pooled_blocks(pairs, aim)
    p = sum(block.size for block in blocks)
    layout, scale = Layout(blocks, (p,)), typical_size(change, aim, np)
    aim = layout.eigenvalues(aim)[layout.listed]
    X = np.hstack([pair.left for pair in pairs]).astype(layout.S.dtype)
    Lc = la.block_diag(*(pair.Lc for pair in pairs)).astype(X.dtype)
    MX, DX = exact_products(pencil.transposed(), X, Lc)
    B = best_forces(pencil, pairs, actuators, energy)
    require_room(layout, aim, B.shape[1])

    # The triangular factor of the states [γX; XΛc]. In the basis that makes them orthonormal, P is
    # as ill-conditioned as the new eigenvalues are.
    weighted = pencil.weights * X
    states: Any = np.linalg.qr(np.vstack([scale * weighted, weighted @ Lc]), mode="r")
    C = la.solve_triangular(states, np.eye(p))
    owners = np.repeat(np.array(pairs), [pair.block.size for pair in pairs])
    columns = [owners == pair for pair, _ in by_entry(pairs)]  # of each entry's pair
    # Scale the forces so that a Z of order 1 is about enough for the move.
    moves = np.maximum(abs(aim - change), _LEAST_MOVE * np.where(change == 0, scale, abs(change)))
    B = B * la.norm(moves * [la.norm(states[:, j]) / la.norm(X[:, j].T @ B) for j in columns])
    facing = np.where(layout.real & (change.imag * aim.imag < 0), change.conj(), change)
    old = [
        C[columns[index]].T @ _eigenvector(Lc[columns[index]][:, columns[index]].T, facing[index])
        for index in (block.members[0][0] for block in blocks)
    ]

    X, U, Lc = X @ C, MX @ C, states @ Lc @ C
    V, A, _ = pair_products(layout.structure, U, DX @ C, X, Lc)
    reach: Any = X.T @ B
    whole = actuators is not None and B.shape[1] == force_basis(pencil, actuators).shape[1]
    chart = Feedback(layout, whole, reach, _coordinates(layout, Lc, reach, aim, np.array(old)))
    forces, groups = np.hstack([B, U, V]), (B.shape[1], p, p)
    problem = problem_of(layout, change, aim, X, Lc, A, forces, groups, energy)
    return replace(problem, _reduced=replace(problem._reduced.coupled(), chart=chart))


def _eigenvector(block: np.ndarray, value: complex) -> np.ndarray:
    """That of a block of Λcᵀ. It has order 1, or order 2 and a nonzero lower entry."""
    if len(block) == 1:
        return np.ones(1, complex)
    return np.array([value - block[1, 1], block[1, 0]]) / block[1, 0]


def _coordinates(
    layout: Layout, Lc: np.ndarray, reach: np.ndarray, aim: np.ndarray, old: np.ndarray
) -> Any:
    """`Feedback.coordinates`, with a first axis that is a good start.

    That is the direction nearest the `old` eigenvector, unless those are dependent or nearly so, as
    they can be where an eigenvalue changes its kind or takes the place of another.
    """
    p, m = reach.shape
    real = [layout.real and block.size == 1 for block in layout.blocks]
    spaces = [
        la.svd(rows.real if is_real else rows)[2][p:].conj().T
        for rows, is_real in zip(placement_equations(layout, Lc, reach, aim, np), real, strict=True)
    ]
    random = np.random.default_rng(0)
    old = old / la.norm(old, axis=1, keepdims=True)
    trials = []
    for noise in _NOISES:
        wanted = old + noise / p**0.5 * (random.normal(size=(*old.shape, 2)) @ [1, 1j])
        frames = []
        for space, t, is_real in zip(spaces, wanted, real, strict=True):
            first = space[:p].conj().T @ (t.real + t.imag if is_real else t)
            frames.append(space @ la.qr(first[:, None])[0])
        T, G = np.split(as_columns(layout, np.array(frames, complex), np), [p])
        gain = la.norm(la.solve(T.T, G.T)) if np.linalg.cond(T) < _SINGULAR else np.inf
        # A disturbed start changes the shapes, so it must be clearly the cheaper one.
        trials.append((gain * (3 if noise else 1), frames))
    axes = np.array(min(trials, key=lambda trial: trial[0])[1], complex)
    dual = axes.conj().mT * np.repeat([1, _STEADY**-2], [p, m])
    return np.linalg.solve(dual @ axes, dual)
