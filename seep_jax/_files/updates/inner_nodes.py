"""Taking a change of stiffness off unknowns that no deck can name: the inner nodes of a C3D8I.

Far below an element's own frequencies, its inner unknowns i follow the outer ones o statically.
Eliminating them from K + LCLᵀ gives the same as eliminating them from K + L̃C̃L̃ᵀ, where

    L̃ₒ = Lₒ − KₒᵢKᵢᵢ⁻¹Lᵢ        L̃ᵢ = 0        C̃ = (I + CLᵢᵀKᵢᵢ⁻¹Lᵢ)⁻¹C.

That leaves out the inertia of the inner unknowns. A small correction of L̃ allows for it in the new
shapes, and the eigensolver then shows what error remains.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp
import scipy.sparse.linalg as sla
from jaxtyping import Bool

from ..._embed.result import Embedding
from ..._model.pencil import LowRank
from ..._model.tolerances import EPS
from ..._modes.model import pencil_of, spectrum_of


@dataclass(frozen=True, eq=False)
class Condensed:
    """An update without forces on the inner unknowns.

    Attributes:
        errors: the relative change of each aim's frequency, with its sign.
        drift: the largest relative change among the nearest modes that were to stay.
    """

    term: LowRank
    errors: np.ndarray
    drift: float

    @classmethod
    def of(cls, result: Embedding, inner: Bool[np.ndarray, " n"]) -> "Condensed":
        """For an update that is real and symmetric, and keeps the mass."""
        term = _term(result, inner)
        pencil = replace(pencil_of(result.updated), low_rank=term).without_damping()
        spectrum = spectrum_of(result.updated).of(pencil)
        exact = abs(np.append(result.achieved, result.kept))
        spectrum.share_shift(dict.fromkeys(1j * exact, 1))
        found = np.array([abs(spectrum.around(1j * omega).spaces[0].value) for omega in exact])
        errors, drifts = np.split(
            (found - exact) / np.where(exact > 0, exact, 1), [len(result.aim)]
        )
        return cls(term, errors, float(abs(drifts).max(initial=EPS)))

    @property
    def note(self) -> str:
        return (
            "No deck can name the inner nodes of C3D8I elements, so the update was condensed onto "
            f"the others. That moves the nearest kept modes by at most {self.drift:.0e}."
        )


def _term(result: Embedding, inner: Bool[np.ndarray, " n"]) -> LowRank:
    pencil = pencil_of(result.updated)
    assert pencil.low_rank is not None
    L, cores, K = pencil.low_rank.left, pencil.low_rank.cores.copy(), sp.csr_array(pencil.base[2])
    # Kᵢᵢ has a small block for each element, so its factors are no larger than it is.
    solve = sla.splu(K[inner][:, inner].tocsc()).solve

    def outer(forces: np.ndarray) -> np.ndarray:
        return np.where(inner[:, None], 0, forces - K[:, inner] @ solve(forces[inner]))

    yielding, shapes = solve(L[inner]), result.shapes.real.copy()
    shapes[inner] += yielding @ cores[2] @ (L.T @ shapes)  # The update no longer pushes there.
    core = la.solve(np.eye(L.shape[1]) + cores[2] @ L[inner].T @ yielding, cores[2])
    cores[2] = (core + core.T) / 2
    left, inertia = outer(L), outer(pencil.times(0, shapes))
    left += inertia @ la.lstsq(shapes.T @ inertia, shapes.T @ (L - left))[0]
    return LowRank(left, cores, left.T)
