"""The shift-and-invert operator, on one factorisation of Q(σ).

The operator T acts on z = [x; λx/γ] and has the eigenvalues θ = γ/(λ − σ), where γ is the size of
the wanted eigenvalues. That is the scaling of Fan, Lin and Van Dooren, aimed at one part of the
spectrum. An undamped model is linear in λ², so there T acts on x alone, θ = γ²/(λ² − σ²), and
an imaginary σ keeps real matrices real. Nothing inverts M: infinite eigenvalues are θ = 0.
"""

from contextlib import suppress
from typing import Any

import numpy as np

from .._errors import SeepError
from .._model.factorization import SingularShiftError
from .._model.pencil import Pencil
from .._model.products import column_norms
from .._model.tolerances import SUMMED

# If the shift is an eigenvalue, these multiples of it are tried. They are no round numbers.
NUDGES = (1, 1.001, 0.987, 1.3)
# The lower half of z gives the more exact shape once it has a digit more than the upper half.
LOPSIDED = 10


class SingularError(SeepError):
    """Some motion meets no force at all, so that Q(λ) is singular for every λ."""

    def __init__(self) -> None:
        super().__init__(
            "λ²M + λD + K is singular for every λ tried, so the model has no well-defined "
            "eigenvalues. Some motion has neither mass nor damping nor stiffness: constrain it, or "
            "remove repeated constraints."
        )


class ShiftInvert:
    """The operator T. Its eigenvalue variable μ is λ² where `degree` is 1, and λ where it is 2.

    It acts on vectors times the pencil's `weights`, whose lengths and angles are free of units.

    Args:
        shift: σ. If that is an eigenvalue, a point nearby is taken.
        gamma: the |λ| of the wanted eigenvalues, if it is not that of the shift.
    """

    def __init__(self, pencil: Pencil, shift: complex, gamma: float = 0.0):
        for nudge in NUDGES:
            self.shift = complex(shift * nudge)
            with suppress(SingularShiftError):
                self.solve = pencil.solver(self.shift)
                break
        else:
            raise SingularError
        self.pencil, self.gamma = pencil, gamma or abs(self.shift)
        self.degree = 1 if pencil.undamped else 2
        self.centre, self.unit = self.variable(self.shift), self.variable(self.gamma)
        self.real = pencil.real and self.centre.imag == 0
        self.paired = self.real and self.degree == 2  # whether λ implies its conjugate
        self.size = self.degree * pencil.size

    def variable(self, value: Any) -> Any:
        return value**2 if self.degree == 1 else value

    def __call__(self, Z: np.ndarray) -> np.ndarray:
        times, weights, n = self.pencil.times, self.pencil.weights, self.pencil.size
        X = Z[:n] / weights
        if self.degree == 1:
            return -self.unit * weights * self.solve(times(0, X))
        shift = self.shift.real if self.real else self.shift
        top = -weights * self.solve(
            times(0, self.gamma * Z[n:] / weights + shift * X) + times(1, X)
        )
        return np.vstack([self.gamma * top, Z[:n] + shift * top])

    def thetas(self, values: np.ndarray) -> np.ndarray:
        return self.unit / (self.variable(values) - self.centre)

    def distance(self, theta: float) -> float:
        """How far from the shift, in μ, an eigenvalue with this |θ| lies."""
        return self.unit / float(theta) if theta else np.inf

    def eigenvalues(self, thetas: np.ndarray) -> np.ndarray:
        """λ for each θ. Of the two roots of λ², this is the one with Im λ ≥ 0."""
        variable = self.centre + self.unit / thetas
        return 1j * np.sqrt(-variable + 0j) if self.degree == 1 else variable

    def distinct(self, values: np.ndarray) -> np.ndarray:
        """Which of these λ are not implied by their conjugates."""
        return (values.imag >= 0) | (not self.paired)

    def lift(self, X: np.ndarray, values: np.ndarray | complex) -> np.ndarray:
        """z for each x."""
        X = self.pencil.weights * X
        return X if self.degree == 1 else np.vstack([X, X * (values / self.gamma)])

    def shapes(self, Z: np.ndarray, values: np.ndarray) -> np.ndarray:
        """The eigenvectors x, of weighted length 1.

        Each is the upper half of its z, which the solve has smoothed, unless that is far smaller.
        """
        n = self.pencil.size
        X = np.where(abs(values) > LOPSIDED * self.gamma, Z[-n:], Z[:n])
        return X / (self.pencil.weights * column_norms(X))


def require_regular(T: ShiftInvert) -> None:
    """Look for a motion that M, D and K all ignore. Rounding can hide it from the factorisation."""
    scale = T.pencil.equilibration(T.shift)[:, None]
    x = T.solve(np.random.default_rng(0).normal(size=scale.shape) / scale)
    forces = [abs(scale * T.pencil.times(i, x)).max() for i in range(3)]
    sizes = [(scale * (abs(A) @ scale)).max() * abs(x / scale).max() for A in T.pencil.base]
    if all(force <= SUMMED * size for force, size in zip(forces, sizes, strict=True)):
        raise SingularError
