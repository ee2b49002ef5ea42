"""The cross-orthogonality of measured shapes with a model's modes: their cosines in the mass.

That takes the measured shapes at every unknown. They are expanded as in the hybrid
test-analysis model: what the paired modes can give of the readings is taken from those modes, and
the rest is the static deflection that has the remaining readings. A test that agrees with the model
then gives exactly the identity, which static deflections alone would not with few sensors. And what
the modes cannot give counts against them, which it would not with those modes alone.
"""

from collections.abc import Sequence

import numpy as np
import scipy.linalg as la
from jaxtyping import Float, Inexact

from .._model.factorization import SingularShiftError
from .._model.pencil import Pencil
from .._model.response import refined
from .readings import UNSEEN, Sensors

# Each sensor costs a solve. More than this would take longer than the update that is reported.
MAX_SENSORS = 1000
# Forces are applied so many at a time, which takes about as much memory as a list of modes.
_BATCH = 32
# The model is put on springs that give its rigid motions this share of the lowest paired frequency.
# That holds a free model, and changes the static deflections by about its square.
_SOFT = 0.1

Motions = Inexact[np.ndarray, "n m"]


def cross_orthogonality(
    sensors: Sensors, lowest: float, states: Sequence[tuple[Pencil, Motions]]
) -> list[Float[np.ndarray, "m m"]] | None:
    """For each state of a model, the cosine of each measured shape (row) with each paired mode.

    A row is NaN if its readings cannot tell the modes apart. The result is None if there are too
    many sensors, or the model cannot be loaded statically.

    Args:
        lowest: The least |λ| of the measured modes.
        states: The model and its paired modes, before an update and after it. M must be positive
            semidefinite. The static deflections are those of the first.
    """
    if len(sensors.names) > MAX_SENSORS:
        return None
    pencil, gamma = states[0][0].without_damping(), _SOFT * lowest

    def deflections(forces: np.ndarray) -> np.ndarray:
        return refined(pencil, gamma, gamma, sensors.matrix.T @ forces)

    unit_forces = np.eye(len(sensors.names))
    batches = np.split(unit_forces, range(_BATCH, len(unit_forces), _BATCH), axis=1)
    tables = []
    try:
        flexibility = np.hstack([sensors.matrix @ deflections(batch) for batch in batches])
        for state, modes in states:
            weights, forces, told_apart = _shares(sensors, modes, flexibility)
            table = _cosines(state, modes @ weights + deflections(forces), modes)
            tables.append(np.where(told_apart[:, None], table, np.nan))
    except SingularShiftError:
        return None
    finally:
        pencil.factors.clear()
    return tables


def _shares(
    sensors: Sensors, modes: Motions, flexibility: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The weights of the modes in each shape, the forces that give the rest, and which are sure."""
    count, dtype = modes.shape[1], np.result_type(modes, sensors.shapes, flexibility)
    seen = sensors.matrix @ modes
    weights, forces = np.zeros((count, count), dtype), np.zeros(sensors.shapes.shape, dtype)
    told_apart = np.zeros(count, bool)
    for column, shape in enumerate(sensors.shapes.T):
        known = np.isfinite(shape)
        if known.sum() < count:
            continue
        weights[:, column], _, rank, _ = la.lstsq(seen[known], shape[known], cond=UNSEEN)
        rest = shape[known] - seen[known] @ weights[:, column]
        # Two sensors may read the same motion, so the flexibility can be singular.
        own = flexibility[np.ix_(known, known)]
        forces[known, column] = la.lstsq(own, rest, cond=UNSEEN**2, lapack_driver="gelsy")[0]
        told_apart[column] = rank == count
    return weights, forces, told_apart


def _cosines(pencil: Pencil, measured: Motions, modes: Motions) -> np.ndarray:
    both = np.hstack([measured, modes])
    gram = abs(both.conj().T @ pencil.times(0, both))
    lengths, count = np.sqrt(gram.diagonal()), measured.shape[1]
    with np.errstate(invalid="ignore", divide="ignore"):
        return (gram / lengths / lengths[:, None])[:count, count:]
