"""Recognising Rayleigh damping, D = αM + βK."""

from typing import NamedTuple

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from .._core.structure import ROUNDING
from .digits import Digits
from .factorization import scale_both_sides
from .inputs import Matrices
from .tolerances import ACCURACY, SUMMED


class Rayleigh(NamedTuple):
    """The coefficients of D = αM + βK."""

    alpha: float
    beta: float

    def is_light(self, omega: float) -> bool:
        """Whether a mode at ω would vibrate, and no higher mode has a root with |λ| below ω.

        The damped modes below ω are then exactly the undamped ones, each with |λ| its own ω.
        """
        mass_term, stiffness_term = abs(self.alpha) / omega, abs(self.beta) * omega
        return stiffness_term < 1 - ACCURACY and mass_term + stiffness_term < 2 - ACCURACY


def fit_rayleigh(
    matrices: Matrices, digits: tuple[Digits, ...], scale: np.ndarray, frequency: float
) -> Rayleigh | None:
    """Return α and β if they give every entry of a real D to its digits, and else None.

    Args:
        scale: the diagonal scaling that makes Q(λ) of order 1 at |λ| = `frequency`.
    """
    M, D, K = (
        sp.csr_array(scale_both_sides(A, scale * frequency ** (1 - which / 2)))
        for which, A in enumerate(matrices)
    )
    gram = np.array([[(A * B).sum() for B in (M, K, D)] for A in (M, K)])
    fitted = la.lstsq(gram[:, :2], gram[:, 2])[0]
    # A term that is only the rounding of the other is none, and must not fill the zeros of D.
    alpha, beta = np.where(abs(fitted) > SUMMED * abs(fitted).max(), fitted, 0)
    # Each of the three matrices can be off by its rounding, and the fit by as much again.
    # With fewer than six digits, a real dashpot could hide in that.
    rounding = 4 * np.clip(max(each.largest for each in digits), SUMMED, ROUNDING)
    if abs(D - alpha * M - beta * K).max() > rounding * abs(D).max():
        return None
    return Rayleigh(float(alpha * frequency), float(beta / frequency))
