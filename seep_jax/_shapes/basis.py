"""The motions that a measured shape is made of: the lowest modes, and the rest taken statically."""

from dataclasses import dataclass

import numpy as np
import scipy.linalg as la
from jaxtyping import Float

from .._errors import SeepError
from .._model.pencil import Pencil
from .._modes.operator import ShiftInvert
from .._modes.spectrum import Spectrum

Motions = Float[np.ndarray, "n _"]


@dataclass(frozen=True, eq=False)
class Basis:
    """The lowest modes of a model without its damping.

    Attributes:
        pencil: that model.
        modes: their shapes, with a modal mass of 1.
        squares: ω² of each, which is 0 for a rigid-body motion.
        shift: where the eigensolver factorised the model, below its flexible modes.
    """

    pencil: Pencil
    modes: Motions
    squares: Float[np.ndarray, " count"]
    shift: complex

    @classmethod
    def of(cls, spectrum: Spectrum, count: int) -> "Basis":
        """The first `count` modes, or all that there are. A repeated one is never cut in two."""
        if not spectrum.pencil.undamped:
            spectrum = spectrum.undamped
        # A mode that the search missed is still in the residual flexibility, so none is proved.
        listing = spectrum.listing(count, proved=False)
        spaces = [space for space, copy in listing.modes[:count] if not copy]
        squares = np.array([-(space.value**2).real for space in spaces])
        if squares.min() < 0:
            raise SeepError(
                "Shapes can be matched only in a model that is stable without its damping, and "
                "this one has a mode with a negative ω². Check the signs of M and K, and any "
                "prestress."
            )
        modes = mass_orthonormal(spectrum.pencil, np.hstack([each.basis.real for each in spaces]))
        copies = [space.copies for space in spaces]
        return cls(spectrum.pencil, modes, squares.repeat(copies), listing.shift_for(0))

    def residual_deflections(self, forces: Motions) -> Motions:
        """What the modes beyond the basis add to the static deflections under these forces.

        The factorisation at `shift` stands in for that of K, which a free model does not have. The
        shift lies far below those modes, so it hardly changes their share.
        """
        pencil, modes = self.pencil, self.modes
        forces = forces - pencil.times(0, modes @ (modes.T @ forces))
        motions = ShiftInvert(pencil, self.shift).solve(forces)
        return motions - modes @ (modes.T @ pencil.times(0, motions))

    def deflections(self, forces: Motions) -> Motions:
        """The static deflections under these forces, without any rigid-body motion."""
        flexibilities = 1 / np.where(self.squares > 0, self.squares, np.inf)
        modal = self.modes @ (flexibilities[:, None] * (self.modes.T @ forces))
        return modal + self.residual_deflections(forces)


def mass_orthonormal(pencil: Pencil, X: Motions) -> Motions:
    """The columns of X with a modal mass of 1, each made orthogonal in M to those before it."""
    try:
        factor = la.cholesky(X.T @ pencil.times(0, X))
    except la.LinAlgError:
        raise SeepError(
            "Shapes can be matched only in a model whose modes have a positive mass, and M gives "
            "one of these none. Check the signs in M."
        ) from None
    return la.solve_triangular(factor, X.T, trans="T").T
