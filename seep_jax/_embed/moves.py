"""Which modes an update moves, and where to."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from .._core.structure import Structure
from .._modes.model import Model
from .._modes.spectrum import Spectrum
from .canonical import CanonicalPair

Turn = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Moves:
    """What it takes to verify and describe an update, however that was found.

    Attributes:
        spectrum: where the moved modes came from, and their neighbours come from.
        change, aim, shapes: for each entry, the old eigenvalue, the new one and the old shape.
        turn: gives the new shapes of the kept modes, if the update keeps only their eigenvalues.
    """

    structure: Structure
    model: Model
    spectrum: Spectrum
    moved: list[CanonicalPair]
    change: np.ndarray
    aim: np.ndarray
    shapes: np.ndarray
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    actuators: np.ndarray | None
    turn: Turn | None = field(default=None, kw_only=True)
