"""The update that swaps some real modes for others, and keeps the rest.

Let A be M, D or K, with AX = U·diag(a) and U = MX. Taking those modes out leaves
A₀ = A − U·diag(a)·Uᵀ. For any W with WᵀΨ = I, the projection P = I − ΨWᵀ removes the new shapes, so

    A′ = PᵀA₀P + V·diag(a′)·Vᵀ

has them as modes, with the modal values a′, if VᵀΨ = I too. A′ is semidefinite if A is.

- With W = V = U(ΨᵀU)⁻¹, P leaves every other mode alone, and so does the update.
- To keep M, make Ψ orthonormal in it, and let R be the rotation by the least angles from the span
  of Ψ to that of X. Then A₀R = A₀P for W = M(Y + Ψ)(I + YᵀMΨ)⁻¹, where Y = RΨ, and V is MΨ. Every
  other eigenvalue stays, and its shape y becomes R⁻¹y.

A D that was rounded is not quite classical. The update then first takes HUᵀ + UHᵀ from it, which is
its *coupling* of the old modes with any mode. The other shapes lose their small parts along X, and
their eigenvalues move by the square of that, which verification must find negligible.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.linalg as la

from .._embed.moves import Turn
from .._embed.orthonormal import orthonormalized
from .._model.pencil import Pencil
from .._model.tolerances import EPS
from .._modes.rigid import EXACTLY, proportional
from .basis import Basis, Motions

# A force is only rounding below this share of the terms that it was summed from. A new shape has
# been through a few sums, each of which rounds it.
ROUNDING = 4 * EPS
# A motion is a mixture of others if what it adds has less than this share of its energy. The
# energies of a stiff model are known no better.
DEPENDENT = 1e-10


class Replacement(NamedTuple):
    """ΔM, ΔD, ΔK = L C[i] Lᵀ, where each column of L is a unit vector or zero.

    Attributes:
        shapes: the new modes.
        turn: gives the new shapes of the other modes, if they turn.
        decoupled: whether a coupling was taken out of D.
    """

    L: Motions
    C: np.ndarray
    shapes: Motions
    turn: Turn | None
    decoupled: bool


def replace_modes(
    pencil: Pencil, X: Motions, new: Motions, aim: np.ndarray, masses: np.ndarray | None
) -> Replacement:
    """Give the model the `new` shapes with these modal masses, or with None keep its M."""
    U, count = pencil.times(0, X), len(aim)
    if masses is None:
        new = new @ _inverse_root(new.T @ pencil.times(0, new))
    overlap = U.T @ new
    outside = new - X @ overlap  # A₀Ψ is A times this.
    forces = [pencil.times(which, outside, accurate=True) for which in range(3)]
    coupling = _coupling(pencil, X, U)
    decoupled = bool(coupling.any())
    forces[1] = forces[1] - U @ (coupling.T @ outside)
    # M comes first, so that ΔM stays exactly zero for an unknown without mass.
    order = [0, 2, 1]
    gross = [abs(pencil.base[which]) @ abs(new) + abs(forces[which]) for which in order]
    columns = np.hstack([U, *(forces[which] for which in order), coupling])
    L = orthonormalized(columns, ROUNDING * la.norm(np.hstack([U, *gross, coupling]), axis=0))
    # From here on, every force is held by its coordinates in L.
    old, F_M, F_K, F_D, H = np.hsplit(np.triu(L.T @ columns), 5)
    turns = [(X, U)] if decoupled else []
    if masses is None:
        rotation, cosines = la.polar(overlap)
        V = old @ overlap + F_M
        W = (old @ rotation + V) @ la.inv(np.eye(count) + cosines)
        turns.append((X @ rotation + new, L @ W))
    else:
        V = W = old @ la.inv(overlap.T)
    aimed = np.array([np.ones(count), -2 * aim.real, abs(aim) ** 2])
    C = np.zeros((3, 5 * count, 5 * count))
    for which, F in enumerate((F_M, F_D, F_K)):
        if which == 0 and masses is None:
            continue
        before, after = pencil.energies(which, X), aimed[which] * (1 if masses is None else masses)
        inner = outside.T @ forces[which]
        core = V * after @ V.T - old * before @ old.T + W @ inner @ W.T - 2 * F @ W.T
        if which == 1:
            core -= 2 * H @ old.T
        C[which] = (core + core.T) / 2
    return Replacement(L, C, new, partial(_turned, turns) if turns else None, decoupled)


def _coupling(pencil: Pencil, X: Motions, U: Motions) -> Motions:
    """H, such that the damping D − HUᵀ − UHᵀ is classical for X. It is zero if D is so already."""
    frequencies = np.sqrt(pencil.energies(2, X))
    if proportional(pencil, X, frequencies, EXACTLY).all():
        return np.zeros_like(X)
    stray = pencil.times(1, X, accurate=True) - U * pencil.energies(1, X)
    return stray - U @ (X.T @ stray) / 2


def _inverse_root(gram: np.ndarray) -> np.ndarray:
    """Löwdin's factor, which makes vectors orthonormal by the least change of all."""
    values, vectors = la.eigh(gram)
    return vectors / np.sqrt(values) @ vectors.T


def _turned(steps: list[tuple[Motions, Motions]], shapes: np.ndarray) -> np.ndarray:
    """The shapes, times I − motions·forcesᵀ for each of the steps in turn."""
    for motions, forces in steps:
        shapes = shapes - motions @ (forces.T @ shapes)
    return shapes


def change_range(basis: Basis, X: Motions, update: Replacement) -> np.ndarray:
    """The least and the largest x*(M + ΔM)x / x*Mx, and in a second row the same for K.

    The extremes are Ritz values on the motions that the update's own forces cause. For M those
    are the old and the new shapes, and for K the static deflections under L.
    """
    L, ranges = update.L, []
    for which, motions in ((0, np.hstack([X, update.shapes])), (2, basis.deflections(L))):
        energies = motions.T @ basis.pencil.times(which, motions, accurate=True)
        scale = np.sqrt(abs(energies.diagonal()))
        scale[scale == 0] = 1
        values, vectors = la.eigh(energies / scale / scale[:, None])
        real = values > DEPENDENT
        unit = L.T @ motions @ (vectors[:, real] / np.sqrt(values[real]) / scale[:, None])
        changes = la.eigvalsh(unit.T @ update.C[which] @ unit)
        ranges.append([1 + changes.min(initial=0), 1 + changes.max(initial=0)])
    return np.array(ranges)
