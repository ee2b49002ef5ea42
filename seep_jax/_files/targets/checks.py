"""What every reader of targets refuses, and how it collects what it assumed."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._errors import SeepError
from ..._spelling import option


class Notes(list[str]):
    """Sentences that say what was assumed. The `warnings` among them ask the user to look."""

    def __init__(self, notes: Iterable[str] = (), warnings: Iterable[str] = ()) -> None:
        super().__init__(notes)
        self.warnings = list(warnings)

    def warn(self, text: str) -> None:
        self.append(text)
        self.warnings.append(text)

    def fields(self) -> dict[str, Any]:
        """The `notes` and `warnings` of `Targets`, with each sentence once."""
        return {
            "notes": tuple(dict.fromkeys(self)),
            "warnings": tuple(dict.fromkeys(self.warnings)),
        }


def check_mode(place: str, frequency: float, ratio: float) -> None:
    """Refuse numbers that neither a vibrating mode nor a rigid-body motion has."""
    if not 0 <= frequency < math.inf:
        raise SeepError(
            f"{place}: the frequency is {frequency:g} Hz, but must be positive. Correct it, or "
            "leave the mode out."
        )
    if abs(ratio) >= 1:
        raise SeepError(
            f"{place}: the damping ratio is {ratio:g}, but a mode that vibrates has less than 1. "
            f"If it is in percent, say {option('damping_unit', 'percent')}."
        )


def distinct_numbers(places: list[str], modes: ArrayLike) -> np.ndarray:
    """The mode numbers as an array. A mode that is listed twice is refused."""
    numbers, seen = np.array(modes, int), dict[int, str]()
    for place, mode in zip(places, numbers, strict=True):
        if seen.setdefault(mode, place) != place:
            raise SeepError(
                f"{place}: mode {mode} is listed again (first in {seen[mode]}). Give each mode "
                "once, with all its sensors; the members of a repeated pair have a number each."
            )
    return numbers
