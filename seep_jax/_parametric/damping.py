"""Rayleigh damping, recognised from the matrices."""

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from .._core.structure import ROUNDING
from .._model.digits import EPS
from .._model.factorization import scale_both_sides
from .._model.pencil import Pencil


def rayleigh_coefficients(pencil: Pencil) -> tuple[float, float] | None:
    """α and β if D = αM + βK, as far as rounded entries can show it, and else None."""
    if not pencil.real:
        return None
    frequency = pencil.typical_frequency
    scale = pencil.equilibration(frequency)
    M, D, K = (
        sp.csr_array(scale_both_sides(A, scale * frequency ** (1 - which / 2)))
        for which, A in enumerate(pencil.base)
    )
    gram = [[(A * B).sum() for B in (M, K)] for A in (M, K)]
    fitted = la.lstsq(gram, [(A * D).sum() for A in (M, K)])[0]
    # A term that is lost in the last digits of D is no term, and must not fill its zeros.
    sizes = abs(fitted) * [abs(A).max() for A in (M, K)]
    alpha, beta = np.where(sizes > 64 * EPS * abs(D).max(), fitted, 0)
    if abs(D - alpha * M - beta * K).max() > ROUNDING * abs(D).max():
        return None
    return float(alpha * frequency), float(beta / frequency)
