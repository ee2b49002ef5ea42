"""Whether a question may be answered with the proposed springs held as supports.

It may if their own roots lie far above it, and their yielding hardly moves the eigenvalues that it
is about. Otherwise it is answered on the whole model. Nothing is remembered of the outcome.
"""

from collections.abc import Collection

import numpy as np

from .._errors import SeepError
from .._model.reactions import effect_of_yielding
from .._model.tolerances import ACCURACY
from .spectrum import Spectrum, highest_number


def springs_hold(
    spectrum: Spectrum,
    count: int = 0,
    near: Collection[complex] = (),
    top: float = 0.0,
    tolerance: float = ACCURACY,
) -> bool:
    """Test the springs against the first flexible mode and the modes in question.

    Args:
        count: how many of the lowest modes are in question.
        near: values whose nearest eigenvalues are in question.
        top: a further |λ| that the question reaches.
        tolerance: the relative change that the yielding may cause in an eigenvalue.
    """
    pencil = spectrum.pencil
    if pencil.supports is None or not pencil.springs.any():
        return True
    try:
        lowest = spectrum.lowest(max(count, spectrum.rigid.verdict.rigid + 1), proved=False)
        spaces = [space for space, copy in lowest if not copy]
        spaces += [space for z in near for space in spectrum.around(z).spaces[:1]]
        spaces = [space for space in spaces if space.value]
        sizes = [top, *map(abs, near), *(abs(space.value) for space in spaces)]
        if not spaces or max(sizes) >= pencil.supports.reach:
            return False
        return all(
            effect_of_yielding(pencil, s.basis, spectrum.left(s.value, s.copies), s.value)
            <= tolerance
            for s in spaces
        )
    except SeepError:  # Holding the springs has left a model that cannot be solved.
        return False


def springs_hold_for_update(
    spectrum: Spectrum, change: np.ndarray, aim: np.ndarray, by_number: bool
) -> bool:
    """Test the springs against the modes that are to move, both where they are and at their aims.

    An update is verified to a tenth of a list's accuracy, so the springs may yield only as much.
    Their effect grows as a mode's stiffness falls, which it may with the square of its frequency.
    """
    if not spectrum.pencil.springs.any():
        return True
    count = 0
    if by_number:
        count = highest_number(change, spectrum.pencil.size)
        if not springs_hold(spectrum, count) or len(modes := spectrum.lowest(count, False)) < count:
            return False
        change = np.array([modes[int(number) - 1][0].value for number in change.real])
    moved = change != 0
    softening = (abs(aim[moved] / change[moved]) ** 2).min(initial=1)
    return springs_hold(spectrum, count, change, abs(aim).max(), softening * ACCURACY / 10)
