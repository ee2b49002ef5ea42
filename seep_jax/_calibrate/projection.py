"""The projection for a search near one anchor, with all the modes that a test could mean.

The basis holds the anchor's modes, so the projection is exact there. The rest of it comes from
their derivatives, and from whatever earlier rounds have found useful.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from .._correlation.pairing import HEADROOM, MAX_CANDIDATES, SPARE
from .._errors import SeepError
from .._modes.modal import Modes
from .._modes.model import Model, spectrum_of
from .._parametric.anchor import Anchor
from .._parametric.full import FullModel
from .misfit import Measurement, Observed

# The first snapshots set the size of the basis: there is room for the directions of this weight,
# up to MAX_VECTORS, and for a BLOCK more. It stays at that, so that the search is compiled once.
SIGNIFICANT, MAX_VECTORS, BLOCK = 3e-3, 256, 16


class Projection(NamedTuple):
    """A projected model, its basis, each vector's weight as a snapshot, and the room for those."""

    model: Observed
    basis: np.ndarray
    weights: np.ndarray
    room: int


def anchor_at(full: FullModel, test: Measurement, values: np.ndarray, count: int | None) -> Anchor:
    """Solve the full model at θ. `count` is how many modes an earlier anchor needed."""
    find = partial(_candidates, test=test, count=count)
    return Anchor(full, values, find, 2 * np.pi * test.frequency_hz.min())


def project(
    anchor: Anchor,
    snapshots: Sequence[np.ndarray],
    sensors: sp.csr_array,
    room: int | None,
    groups: np.ndarray,
) -> Projection:
    """The model on the anchor's modes and on about `room` directions of the snapshots, if given."""
    X, (unknowns, count) = anchor.X, anchor.X.shape
    most = (room or MAX_VECTORS + BLOCK) + BLOCK
    directions, weights = anchor.directions(np.hstack([X[:, :0], *snapshots]), X, most)
    if room is None:
        room = min(min(int((weights > SIGNIFICANT).sum()), MAX_VECTORS) + BLOCK, unknowns - count)
    size = -(-min(count + room, unknowns) // BLOCK) * BLOCK
    V = np.hstack([X, directions[:, : size - count]])
    readings = np.pad(sensors @ V, [(0, 0), (0, size - V.shape[1])])
    model = Observed(anchor.project(V).padded(size), readings, groups)
    weights = np.append(np.ones(count), np.minimum(weights[: size - count], 1))
    return Projection(model, V, weights, room)


def _candidates(model: Model, test: Measurement, count: int | None) -> Modes:
    """The lowest modes, up to beyond the test's."""
    # Asked for just as many as there are, the list has no note on where it ends.
    return model.modes(_count_needed(model, test, count))


def _count_needed(model: Model, test: Measurement, count: int | None) -> int:
    measured, top = len(test.frequency_hz), test.frequency_hz.max()
    if test.numbered:
        modes = model.modes(int(test.columns.max()) + SPARE)
        if count is None or len(modes) <= test.columns.max():
            spectrum_of(model).numbered(test.columns + 1)  # Refuses a missing or doubtful number.
        return len(modes)
    if count is None:
        count, top = max(measured + SPARE, 2 * measured), HEADROOM * top
    while len(modes := model.modes(count)) == count:
        if modes.frequency_hz[-1] > top and np.count_nonzero(modes.eigenvalues) > measured:
            break
        if count >= MAX_CANDIDATES:
            raise SeepError(
                f"The test reaches {test.frequency_hz.max():.6g} Hz, but mode {count} of the model "
                f"only {modes.frequency_hz[-1]:.6g} Hz. Check the units, or give mode numbers."
            )
        count += max(count // 2, 2 * SPARE)
    return len(modes)
