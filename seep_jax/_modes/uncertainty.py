"""How uncertain the digits of the matrices leave each frequency."""

import numpy as np

from .._model.inputs import NAMES
from .._model.pencil import Pencil
from .eigenspaces import Eigenspace

# A frequency that is uncertain by more than this share, which a good test resolves, gets a warning.
UNCERTAIN = 1e-3
# The uncertainty is the usual three standard deviations of the effect of the rounding.
DEVIATIONS = 3


def digits_warning(pencil: Pencil, spaces: list[Eigenspace]) -> str:
    """Warn of the lowest of these eigenvalues that too few digits leave uncertain, if any is.

    To first order, rounding changes λ in the ratio of what it adds to the energies λ²x*Mx, λx*Dx
    and x*Kx, to the sum of their sizes. Skew M and K have no such energies.
    """
    if pencil.structures and pencil.structures[0].eps1 < 0:
        return ""
    spaces = sorted((space for space in spaces if space.value), key=lambda space: abs(space.value))
    sizes = np.array([abs(space.value) for space in spaces for _ in space.basis.T])
    X = np.hstack([np.zeros((pencil.size, 0)), *(space.basis for space in spaces)])
    powers = sizes ** np.array([[2], [1], [0]])
    totals, worst = np.zeros((2, len(sizes)))
    for which, digits in enumerate(pencil.digits):
        totals += powers[which] * abs((X.conj() * pencil.times(which, X)).sum(axis=0))
        worst += powers[which] * digits.largest * pencil.cancellation(X, which)
    # Nobody expects more digits of a frequency than K has, so it must have lost one.
    limits = totals * max(UNCERTAIN, 10 * pencil.digits[2].largest)
    for mode in np.flatnonzero(worst > limits):  # The closer look takes a sort.
        errors = powers[:, mode] * [
            digits.energy_errors(matrix, X[:, [mode]], DEVIATIONS)[0]
            for digits, matrix in zip(pencil.digits, pencil.base, strict=True)
        ]
        if errors.sum() > limits[mode]:
            which, share = errors.argmax(), errors.sum() / max(totals[mode], errors.sum())
            return (
                f"Rounding {NAMES[which]} to {pencil.digits[which]} leaves the frequency of "
                f"{sizes[mode] / (2 * np.pi):.4g} Hz uncertain by about {100 * share:.3g} %, and "
                "perhaps higher ones too. Export the matrices with more digits. If they have all "
                "that a double holds, make very stiff links softer, or very short elements longer."
            )
    return ""
