"""How many modes one update can move."""

import numpy as np

from .._core.layout import MAX_COUPLED
from .._errors import SeepError
from .._modes.rigid import EXACTLY, proportional
from .._modes.spectrum import Spectrum
from .._spelling import option

# The most that has been measured. Such an update takes half a minute for a few thousand unknowns,
# and checking it grows with the cube of the number of modes.
MAX_REAL_MODES = 1000


def require_few(count: int, family: str, may_be_real: bool = False) -> None:
    """Refuse to move so many eigenvalues, if that is too many whatever their shapes turn out."""
    if count > (2 * MAX_REAL_MODES if may_be_real else MAX_COUPLED[family]):
        raise SeepError(
            f"This moves at least {count:,} eigenvalues, partners included, and the limit is "
            f"{MAX_COUPLED['block']} for {option('family', 'block')} and else "
            f"{MAX_COUPLED['full']}. Where the shapes are real, as in a symmetric model with no or "
            f"Rayleigh damping, that family moves up to {MAX_REAL_MODES:,} modes. Move them in "
            "several steps: in Python, the result's `updated` model can be updated again."
        )


def require_real_if_many(spectrum: Spectrum, change: np.ndarray, by_number: bool) -> None:
    """Refuse too many coupled modes from the lowest of them, before all have been computed."""
    pencil, lowest = spectrum.pencil, change[[abs(change).argmin()]]
    if len(change) <= MAX_COUPLED["block"] or pencil.undamped or pencil.rayleigh:
        return
    if by_number:
        spaces = [space for space, _ in spectrum.numbered(lowest)]
    else:
        spaces = spectrum.around(lowest[0]).spaces[:1]
    real = all(
        proportional(pencil, space.basis, abs(space.value) or pencil.floor, EXACTLY).all()
        for space in spaces
    )
    require_few(len(change), "block", real)
