"""Comparing mode shapes."""

from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Inexact

from .._core.update import Update, squared
from .._errors import SeepError
from .options import Term


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class _ShapeMismatch:
    """`readout` gives the readings from the motion of `rows`. A missing reading is NaN."""

    rows: tuple[int, ...] = field(metadata={"static": True})
    readout: Float[Array, "sensors rows"]
    shapes: Inexact[Array, "sensors m"]
    weight: Float[Array, ""]

    def __call__(self, update: Update) -> Float[Array, ""]:
        if update.structure == "general":
            raise SeepError(
                "`shape_mismatch` needs a model with symmetry: the new shapes of a general update "
                "take a solve with the whole model. Leave `objective` out."
            )
        n, m = len(update.X), update.mixing.shape[1]
        if max(self.rows) >= n or self.shapes.shape[1] != m:
            raise SeepError(
                f"The sensors reach index {max(self.rows)} and {self.shapes.shape[1]} shapes "
                f"are given, for a model of {n} unknowns with {m} aims. Give indices from 0 to "
                f"{n - 1}, and one column for each aim (NaN if it was not measured)."
            )
        missing = jnp.isnan(self.shapes)
        read = jnp.where(missing, 0, self.shapes)
        motion = update.X[np.array(self.rows)] @ update.mixing
        new = jnp.where(missing, 0, jnp.asarray(self.readout, motion.dtype) @ motion)
        overlap = squared((read.conj() * new).sum(axis=0))
        measured = squared(read).sum(axis=0)
        lengths = measured * squared(new).sum(axis=0)
        mac = overlap / jnp.where(lengths == 0, 1, lengths)
        return self.weight * jnp.where(measured == 0, 0, 1 - mac).sum()


def shape_mismatch(sensors: ArrayLike, shapes: ArrayLike, weight: ArrayLike) -> Term:
    """An `objective` that pulls the new mode shapes towards measured ones: weight · Σ(1 − MAC).

    The update can only mix the shapes of the moved modes, so this needs `family="full"` to have
    much effect.

    Args:
        sensors: the rows of the model that were read, from 0, or a matrix that gives the readings
            of a motion, such as that of `Targets.sensors`.
        shapes: one row for each sensor and one column for each aim. A reading that is NaN is
            missing, and a column with none, or with only zeros, is ignored.
        weight: the cost of a wholly wrong shape, in the units of the weighted norm. Ten to a
            hundred times the `value` found without this term is a good first try.

    Returns:
        A function from an `Update` to a number, for the `objective` of `minimize` or `embed`.

    Example:
        >>> M, D, K = np.eye(2), 0.1 * np.eye(2), np.array([[2.0, -1.0], [-1.0, 2.0]])
        >>> problem = sj.prepare(M, D, K, [-0.05 + 1j], [-0.05 + 1.1j])
        >>> update = sj.update(problem, np.zeros(problem.num_params))  # its shape is (1, 1)
        >>> term = sj.shape_mismatch([0, 1], [1.0, 0.5], weight=10.0)
        >>> round(float(term(update)), 3)
        1.0
    """
    rows, readout = _readout(sensors)
    measured: Any = shapes if isinstance(shapes, jax.Array) else np.asarray(shapes)
    measured = measured[:, None] if measured.ndim == 1 else measured
    if measured.ndim != 2 or len(measured) != len(readout):
        raise SeepError(
            f"There are {len(readout)} sensors, and shapes has shape {measured.shape}. Give one "
            "row of `shapes` for each."
        )
    scale: Any = weight
    return _ShapeMismatch(tuple(rows.tolist()), readout, measured, scale)


def _readout(sensors: Any) -> tuple[np.ndarray, Any]:
    """The rows that the sensors touch, and the matrix that gives the readings from those."""
    if hasattr(sensors, "tocsr"):  # A SciPy sparse matrix.
        rows = np.unique(sensors.tocsr().indices)
        readout = sensors.tocsr()[:, rows].toarray()
    elif np.ndim(sensors) == 2:
        rows = np.flatnonzero(np.any(sensors, axis=0))
        readout = np.asarray(sensors)[:, rows]
    else:
        rows = np.atleast_1d(np.asarray(sensors))
        readout = np.eye(len(rows))
    if rows.ndim != 1 or rows.dtype.kind not in "iu" or not rows.size or rows.min() < 0:
        raise SeepError(
            "`sensors` must be a flat list of indices from 0, or a matrix with a row for each "
            "sensor that gives the readings of a motion."
        )
    return rows, readout
