"""The forbidden bands: from what the user gave to what the search keeps clear."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from .._errors import SeepError

_HERTZ = {"Hz": 1.0, "kHz": 1e3, "rad/s": 1 / (2 * np.pi), "rpm": 1 / 60}
_UNITS = {unit.lower(): unit for unit in _HERTZ}
_EDGE = rf"\s*(\d+\.?\d*(?:e[+-]?\d+)?|\.\d+(?:e[+-]?\d+)?)\s*({'|'.join(_UNITS)})?\s*"


class Band(NamedTuple):
    """A band in hertz, and the unit that it was given in."""

    low: float
    high: float
    unit: str = "Hz"

    def __str__(self) -> str:
        in_hertz = f"{self.low:.6g} to {self.high:.6g} Hz"
        if self.unit == "Hz":
            return in_hertz
        low, high = (edge / _HERTZ[self.unit] for edge in (self.low, self.high))
        return f"{low:.6g} to {high:.6g} {self.unit} ({in_hertz})"


def as_bands(given: Iterable[Sequence[float] | str] | Sequence[float] | str) -> list[Band]:
    """Check one band or a list of them."""
    entries = [given] if isinstance(given, str) or not np.iterable(given) else list(given)
    if not entries:
        raise SeepError("No band was given. List at least one, as in [(4, 5.2)].")
    if any(isinstance(entry, str) or np.iterable(entry) for entry in entries):
        return [as_band(entry) for entry in entries]
    return [as_band(entries)]


def as_band(given: object) -> Band:
    """Check a pair of frequencies in hertz, or a text such as "1400:1600 rpm"."""
    band = _from_text(given) if isinstance(given, str) else _from_pair(given)
    if not 0 <= band.low < band.high < np.inf:
        raise SeepError(
            f"The band {band} is impossible. Give a lower edge of at least 0, and then a higher, "
            "finite one."
        )
    return band


def _from_pair(given: object) -> Band:
    try:
        edges = np.asarray(given).astype(float, casting="same_kind")
    except (TypeError, ValueError):
        edges = np.empty(0)
    if edges.shape != (2,):
        raise SeepError(
            f"{given!r} is not a band. Give its two edges in hertz, as in (4, 5.2), or a text "
            "such as '1400:1600 rpm'."
        )
    return Band(*edges.tolist())


def _from_text(text: str) -> Band:
    if not (found := re.fullmatch(f"{_EDGE}:{_EDGE}", text.lower())):
        raise SeepError(
            f"{text!r} is not a band. Write LOW:HIGH in hertz, as in 4:5.2, or end it with rpm, "
            "kHz or rad/s, as in 1400:1600rpm."
        )
    low, low_unit, high, high_unit = found.groups()
    unit = _UNITS[high_unit or low_unit or "hz"]
    return Band(float(low) * _HERTZ[_UNITS.get(low_unit, unit)], float(high) * _HERTZ[unit], unit)


def inside(bands: Iterable[Band], hertz: np.ndarray, rigid: int) -> np.ndarray:
    """Which modes lie in a band, along the last axis.

    An edge is outside, except for 0 Hz. The first `rigid` modes cannot leave it, and are spared.
    """
    found = np.zeros(hertz.shape, bool)
    for low, high, _ in bands:
        found |= ((low < hertz) | (low == 0)) & (hertz < high)
    found[..., :rigid] = False
    return found


def joined(bands: Iterable[Band], margin: float = 0.0) -> Float[np.ndarray, "bands 2"]:
    """The edges by rising frequency, each moved out by a share. Bands that touch become one."""
    edges: list[list[float]] = []
    for band in sorted(bands):
        low, high = band.low * (1 - margin), band.high * (1 + margin)
        if edges and low <= edges[-1][1]:
            edges[-1][1] = max(edges[-1][1], high)
        else:
            edges.append([low, high])
    return np.array(edges)
