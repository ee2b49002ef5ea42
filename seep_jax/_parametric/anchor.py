"""The full model at an anchor, and its projection on the vectors that matter.

Those vectors are the dominant directions, in the energy norm of W = K + σ²M, of *snapshots*. A
snapshot is a mode at some θ, or a static response to (Kⱼ − ω²Mⱼ)X, which is what the derivatives of
the modes X add to their span.
"""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from .._errors import SeepError
from .._modes.modal import Modes
from .._modes.model import Model, pencil_of, spectrum_of
from .full import RIGID_NOISE, FullModel
from .projected import Projected

# The snapshots of all parameters together. Their Gram matrix takes the cube of this to decompose,
# and a random sample of that many shows the few hundred directions that a projection has room for.
MAX_SNAPSHOTS = 1024
# Directions with less than this weight are lost in the rounding of the Gram matrix.
NOISE = 1e-5


class Anchor:
    """The full model at one θ, with its lowest undamped modes and the eigensolver's factorisation.

    Args:
        find: lists as many modes of the model at θ as are needed.
        lowest: the lowest ω that matters, which is the shift σ as a rule. By default it is that of
            the first flexible mode.

    Attributes:
        X: the shapes of `modes`, with XᵀWX = I.
    """

    def __init__(
        self,
        full: FullModel,
        values: np.ndarray,
        find: Callable[[Model], Modes],
        lowest: float | None = None,
    ):
        self.full, self.values = full, values
        model = full.at(values)
        self.modes = find(model)
        self.pencil = pencil_of(model)
        sizes = abs(self.modes.eigenvalues)
        self.lowest = lowest or min(sizes[sizes > 0], default=self.pencil.typical_frequency)
        if (self.modes.eigenvalues**2).real.max() > RIGID_NOISE * self.lowest**2:
            raise SeepError(
                f"With {full.described(values)}, the stiffness or the mass of some motion is "
                "negative. Check the signs of the matrices, and narrow the bounds."
            )
        # The eigensolver's factorisation. The model outlives the anchor, and must not keep it.
        self._solve = self.pencil.solver(spectrum_of(model).listing(1).shift_for(0))
        self.pencil.factors.clear()
        X = self.modes.shapes.real
        # Rounding can leave a rigid motion a negative stiffness, which the shift must outweigh.
        masses, stiffnesses = ((X * self.pencil.times(i, X)).sum(axis=0) for i in (0, 2))
        self.shift = max(self.lowest**2, -100 * (stiffnesses / masses).min()) ** 0.5
        self.X = X / self._norms(X)
        self._WX = self._energy(self.X)

    def _energy(self, X: np.ndarray) -> np.ndarray:
        return self.pencil.times(2, X) + self.shift**2 * self.pencil.times(0, X)

    def _norms(self, X: np.ndarray) -> np.ndarray:
        return np.sqrt(abs((X * self._energy(X)).sum(axis=0)))

    def _outside(self, Y: np.ndarray) -> np.ndarray:
        """The part that the modes do not span."""
        return Y - self.X @ np.linalg.solve(self.X.T @ self._WX, self._WX.T @ Y)

    def derivatives(self, count: int, inertia: bool = False) -> np.ndarray:
        """Snapshots for the lowest modes. Each parameter gets the same weight, however small.

        Of many parameters, each gives only its responses for a few random modes. With
        `inertia`, a second solve adds the response to their own inertia forces.
        """
        X, squares = self.X[:, :count], abs(self.modes.eigenvalues[:count]) ** 2
        powers, parameters = self.full.powers, len(self.values)
        share, random = -(-MAX_SNAPSHOTS // parameters), np.random.default_rng(0)
        blocks = []
        for owner in range(parameters):
            M, K = self.full.combined(powers.slopes(self.values) * (powers.owners == owner))
            some = random.permutation(len(squares))[:share]
            response = self._solve(K @ X[:, some] - M @ X[:, some] * squares[some]).real
            outside = self._outside(response)
            if inertia:
                forces = self.pencil.times(0, outside) * squares[some]
                outside += self._outside(self._solve(forces).real)
            # Where the modes span nearly all, what is left is rounding and must stay small.
            size = max(self._norms(outside).max(), 1e-2 * abs(self._WX.T @ response).max())
            blocks.append(outside / (size or 1))
        return np.hstack(blocks)

    def corrections(self, values: np.ndarray, X: np.ndarray, hertz: np.ndarray) -> np.ndarray:
        """Snapshots that keep and improve the rough modes at another θ, by Davidson's method."""
        factors = self.full.powers.factors
        dM, dK = self.full.combined(factors(values) - factors(self.values))
        inertia = (self.pencil.times(0, X) + dM @ X) * (2 * np.pi * hertz) ** 2
        errors = self._solve(self.pencil.times(2, X) + dK @ X - inertia).real
        snapshots = self._outside(np.hstack([X, errors]))
        return snapshots / np.maximum(self._norms(snapshots), 1)

    def directions(
        self, snapshots: np.ndarray, basis: np.ndarray, most: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """What the snapshots add to a basis: at most so many directions, and their falling weights.

        The basis must be orthonormal in the energy norm, and the directions are so too.
        """
        forces = self._energy(basis)

        def outside(Y: np.ndarray) -> np.ndarray:
            return Y - basis @ np.linalg.solve(basis.T @ forces, forces.T @ Y)

        Y = outside(snapshots)
        if self.pencil.penalised:
            Y = outside(self._without_false_modes(Y))
        gram = Y.T @ self._energy(Y)
        squares, mixes = np.linalg.eigh(gram)
        # Stiff ties and slender parts cancel digits in an energy. The asymmetry shows how many, and
        # a direction that is ten times above it has a length that is good to one digit.
        least = max(NOISE**2 * squares.max(initial=1), 10 * np.linalg.norm(gram - gram.T))
        weights = np.sqrt(squares[squares > least][::-1][:most])
        return Y @ (mixes[:, ::-1][:, : len(weights)] / weights), weights

    def _without_false_modes(self, Y: np.ndarray) -> np.ndarray:
        """Take out the modes at ω = 1 that a penalty in both M and K has, and no list shows.

        The factor (K + s²M)⁻¹(K − M) hardly changes the higher modes. It shrinks a false one by the
        ratio of the mesh's stiffness to the penalty, which for a weak penalty is not enough once.
        """
        for _ in range(2):
            Y = self._solve(self.pencil.times(2, Y) - self.pencil.times(0, Y)).real
        return Y

    def project(self, V: np.ndarray) -> Projected:
        """The model on the columns of V."""
        powers, square = self.full.powers, self.shift**2
        base = [V.T @ self._energy(V), square * V.T @ self.pencil.times(0, V)]
        parts = np.stack([_onto(part, V) for part in self.full.parts])
        parts[powers.of_mass] *= square
        return Projected(self.values, self.shift / (2 * np.pi), np.stack(base), parts, powers)


def _onto(part: sp.csr_array, V: np.ndarray) -> np.ndarray:
    rows = np.flatnonzero(np.diff(part.indptr))
    return V[rows].T @ (part[rows] @ V)
