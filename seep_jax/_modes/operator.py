"""The shift-and-invert operator, on one factorisation of Q(σ).

The operator T acts on z = [x; λx/γ] and has the eigenvalues θ = γ/(λ − σ), where γ is the size of
the wanted eigenvalues. That is the scaling of Fan, Lin and Van Dooren, aimed at one part of the
spectrum. An undamped model is linear in λ², so there T acts on x alone, θ = γ²/(λ² − σ²), and
an imaginary σ keeps real matrices real. Nothing inverts M: infinite eigenvalues are θ = 0.
"""

from typing import Any

import numpy as np

from .._errors import SeepError
from .._model.factorization import SingularShiftError
from .._model.pencil import Pencil
from .._model.products import column_norms


class ShiftInvert:
    """The operator T. Its eigenvalue variable μ is λ² where `degree` is 1, and λ where it is 2."""

    def __init__(self, pencil: Pencil, shift: complex):
        self.pencil, self.shift = pencil, complex(shift)
        self.degree = 1 if pencil.undamped else 2
        self.centre = self.variable(self.shift)
        self.real = pencil.real and self.centre.imag == 0
        self.paired = self.real and self.degree == 2  # whether λ implies its conjugate
        self.size = self.degree * pencil.size
        self.solve = pencil.solver(self.shift)
        self.gamma = abs(self.shift)

    def variable(self, value: Any) -> Any:
        return value**2 if self.degree == 1 else value

    @property
    def unit(self) -> float:
        return self.variable(self.gamma)

    def __call__(self, Z: np.ndarray) -> np.ndarray:
        times, n = self.pencil.times, self.pencil.size
        if self.degree == 1:
            return -self.unit * self.solve(times(0, Z))
        shift = self.shift.real if self.real else self.shift
        top = -self.solve(times(0, self.gamma * Z[n:] + shift * Z[:n]) + times(1, Z[:n]))
        return np.vstack([self.gamma * top, Z[:n] + shift * top])

    def thetas(self, values: np.ndarray) -> np.ndarray:
        return self.unit / (self.variable(values) - self.centre)

    def eigenvalues(self, thetas: np.ndarray) -> np.ndarray:
        """λ for each θ. Of the two roots of λ², this is the one with Im λ ≥ 0."""
        variable = self.centre + self.unit / thetas
        return 1j * np.sqrt(-variable + 0j) if self.degree == 1 else variable

    def distinct(self, values: np.ndarray) -> np.ndarray:
        """Which of these λ are not implied by their conjugates."""
        return (values.imag >= 0) | (not self.paired)

    def lift(self, X: np.ndarray, values: np.ndarray | complex) -> np.ndarray:
        """z for each x."""
        return X if self.degree == 1 else np.vstack([X, X * (values / self.gamma)])


class Balanced(ShiftInvert):
    """T on vectors times the pencil's `weights`, where lengths and angles are free of units."""

    def __init__(self, pencil: Pencil, shift: complex, gamma: float):
        super().__init__(pencil, shift)
        self.gamma, self._weights = gamma, np.tile(pencil.weights, (self.degree, 1))

    def __call__(self, Z: np.ndarray) -> np.ndarray:
        return self._weights * super().__call__(Z / self._weights)

    def lift(self, X: np.ndarray, values: np.ndarray | complex) -> np.ndarray:
        return super().lift(self.pencil.weights * X, values)

    def shapes(self, Z: np.ndarray, values: np.ndarray) -> np.ndarray:
        """The eigenvectors x, of weighted length 1.

        Each is the upper half of its z, which the solve has smoothed, unless that is far smaller.
        """
        n = self.pencil.size
        X = Z if self.degree == 1 else np.where(abs(values) > 10 * self.gamma, Z[n:], Z[:n])
        return X / (self.pencil.weights * column_norms(X))


def shift_invert(pencil: Pencil, shift: complex) -> ShiftInvert:
    """The operator at `shift`, or nearby if that is an eigenvalue."""
    for nudge in (1, 1.001, 0.987, 1.3):
        try:
            return ShiftInvert(pencil, shift * nudge)
        except SingularShiftError:
            continue
    raise _singular_everywhere()


def require_regular(T: ShiftInvert) -> None:
    """Look for a motion that M, D and K all ignore. Rounding can hide it from the factorisation."""
    scale = T.pencil.equilibration(T.shift)[:, None]
    x = T.solve(np.random.default_rng(0).normal(size=scale.shape) / scale)
    forces = [abs(scale * T.pencil.times(i, x)).max() for i in range(3)]
    sizes = [(scale * (abs(A) @ scale)).max() * abs(x / scale).max() for A in T.pencil.base]
    if all(force <= 1e-12 * size for force, size in zip(forces, sizes, strict=True)):
        raise _singular_everywhere()


def _singular_everywhere() -> SeepError:
    return SeepError(
        "λ²M + λD + K is singular for every λ tried, so the model has no well-defined eigenvalues. "
        "Some motion has neither mass nor stiffness: constrain it, or remove repeated constraints."
    )
