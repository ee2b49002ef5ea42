"""A real state-space model of the lowest modes, with the static share of those left out.

Take a right invariant pair (X, Λ), with MXΛ² + DXΛ + KX = 0, and a left one (Y, Γ) for the same
eigenvalues. Their share of the receptance Q(s)⁻¹ is X (s − Λ)⁻¹ S⁻¹Yᵀ, where
S = YᵀMXΛ + ΓᵀYᵀMX + YᵀDX. That holds for complex shapes, for rigid motions and without symmetry.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.linalg as la

from .._errors import SeepError
from .._model.pencil import Pencil
from .._model.response import solve
from .._model.tolerances import ACCURACY, CLEAR_OF_SPLIT
from .eigenspaces import Eigenspace
from .listing import Listing
from .remarks import shortfall
from .spectrum import Spectrum


class _Block(NamedTuple):
    """The real right and left shapes of one eigenspace's states, and their common matrix Λ."""

    X: np.ndarray
    Y: np.ndarray
    Lam: np.ndarray


def state_space(
    spectrum: Spectrum, count: int, inputs: np.ndarray, outputs: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Return A, B, C and D, from forces at the rows `inputs` to displacements at `outputs`."""
    pencil = spectrum.pencil
    listing = _checked_listing(spectrum, count)
    point = _static_point(pencil, listing)
    blocks, wanted = [], []
    for space, copies in _included(pencil, listing, count):
        block = _block(spectrum, listing, space, point)
        blocks.append(block)
        # Where the count cuts a repeated eigenvalue in two, the other copies are left out.
        states = len(block.Lam)
        wanted.append(
            np.arange(states) < (states if space.defective else states * copies / space.copies)
        )
    X, Y = np.hstack([each.X for each in blocks]), np.hstack([each.Y for each in blocks])
    A = la.block_diag(*(each.Lam for each in blocks))

    MX = pencil.times(0, X)
    slopes = MX @ A + pencil.times(1, X, accurate=True)
    B = np.linalg.solve(Y.T @ slopes + A.T @ (Y.T @ MX), Y[inputs].T)
    kept = np.concatenate(wanted)
    # The other modes feel only what these leave of each force, as in inertia relief.
    forces = -(slopes + point * MX)[:, kept] @ B[kept]
    forces[inputs, np.arange(len(inputs))] += 1
    static = solve(pencil, point, forces)[outputs].real
    return A[np.ix_(kept, kept)], B[kept], X[outputs][:, kept], static


def _checked_listing(spectrum: Spectrum, count: int) -> Listing:
    """List the modes, and refuse those of which no real and faithful model can be made."""
    if not spectrum.pencil.real:
        raise SeepError(
            "The matrices are complex, as with a loss factor in K, and no real state-space model "
            "has their response. Give the damping as a viscous D, or use `frequency_response`."
        )
    rigid = spectrum.rigid.verdict.rigid
    if count < rigid:
        raise SeepError(
            f"count is {count}, but the model has {rigid} rigid-body motions, and one that is left "
            f"out has no static share. Ask for at least {rigid} modes."
        )
    listing = spectrum.listing(max(count, rigid + 1))
    if listing.gap:
        raise SeepError(f"A state-space model needs all the lowest modes. {listing.gap}")
    if not listing.modes:
        raise SeepError("The model has no finite eigenvalue. Use `solve` for its static response.")
    if len(listing.modes) < count and listing.bound < np.inf:
        raise SeepError(f"Ask for at most {len(listing.modes)} modes. {shortfall(listing)}")
    return listing


def _included(pencil: Pencil, listing: Listing, count: int) -> list[tuple[Eigenspace, int]]:
    """Return the eigenspaces of the modes and of their unlisted second roots, with their copies."""
    copies = {space: copy + 1 for space, copy in listing.modes[:count]}
    if pencil.undamped:  # An unstable mode is listed by λ alone.
        unstable = [space for space in copies if space.value.real > 0 == space.value.imag]
        return [*copies.items(), *((Eigenspace(-s.value, s.basis), copies[s]) for s in unstable)]
    # A damped rigid motion has a decay, which counts as far as the list reaches.
    top = abs(listing.modes[: max(count, listing.rigid.verdict.rigid + 1)][-1][0].value)
    decays = [space for space in listing.spaces if space not in listing.roots]
    if not top:
        top = np.inf
    return [*copies.items(), *((s, s.copies) for s in decays if abs(s.value) <= top)]


def _static_point(pencil: Pencil, listing: Listing) -> float:
    """Return the s that stands for 0: clear of the rigid motions, and as far below the others."""
    if listing.rigid.space is None:
        return 0.0
    flexible = min((abs(space.value) for space in listing.roots if space.value), default=0.0)
    return (listing.rigid.noise * flexible) ** 0.5 or pencil.floor


def _block(spectrum: Spectrum, listing: Listing, space: Eigenspace, point: float) -> _Block:
    """Return the states of one eigenspace, with its conjugate."""
    pencil, z = spectrum.pencil, space.value
    X = space.basis
    Y = X if pencil.self_adjoint else spectrum.left(z, space.copies)
    X, Y = X / pencil.lengths(X), Y / pencil.lengths(Y)
    Lam = z * np.eye(space.copies)
    if space.defective:
        chains = None if z else listing.zeros - space.copies
        X, Y, Lam = _with_chains(pencil, X, Y, z, chains, ACCURACY**0.5 * abs(z) or point)
    if not z.imag:
        return _Block(X.real, Y.real, Lam.real)
    # The real and the imaginary part of each shape are the states of a conjugate pair.
    X, Y = (np.stack([A.real, A.imag], axis=-1).reshape(len(A), -1) for A in (X, Y))
    return _Block(X, Y, np.kron(Lam.real, np.eye(2)) + np.kron(Lam.imag, [[0, 1], [-1, 0]]))


def _with_chains(
    pencil: Pencil, X: np.ndarray, Y: np.ndarray, z: complex, chains: int | None, lift: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Add a second state for each shape that belongs to a double root, as a rigid motion does.

    Those are the directions on which YᵀQ′(z)X vanishes. The second vector solves Q(z)w = −Q′(z)x.

    Args:
        chains: the number of such shapes, if it is known.
        lift: a small |λ|. Adding its square times M makes Q(z) regular, and hardly changes w.
    """
    z = z if z.imag else z.real
    U, rates, Vh = la.svd(Y.T @ (2 * z * pencil.times(0, X) + pencil.times(1, X, accurate=True)))
    if chains is None:
        chains = max(int((rates <= CLEAR_OF_SPLIT * abs(z)).sum()), 1)
    simple, sides = max(len(rates) - chains, 0), []
    M, D, K = pencil.base
    lifted = replace(pencil, base=(M, D, K + lift**2 * M), origin=object())
    for side, shapes in ((lifted, X @ Vh.conj().T), (lifted.transposed(), Y @ U.conj())):
        double = shapes[:, simple:]
        forces = 2 * z * side.times(0, double) + side.times(1, double, accurate=True)
        sides.append(np.hstack([shapes, -solve(side, z, forces)]))
    Lam = z * np.eye(sides[0].shape[1])
    Lam[simple : len(rates), len(rates) :] = np.eye(len(rates) - simple)
    return sides[0], sides[1], Lam
