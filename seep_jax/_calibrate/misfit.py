"""The distance of a test from a projected model, as residuals with their Jacobian. Pure JAX.

The modes of a projected model solve σ²Mx = μWx. With f = (σ²dM − μ dW)x, they change by

    dμ = xᵀf        dx = Σ y yᵀf / (μ − μ_y)    over the other modes y.

A measured shape is compared with the span of its mode's group, which does not depend on how the
modes turn within it. The groups are given, so the cost does not jump where two modes come close.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from .._core import linalg
from .._core.precision import full_precision
from .._correlation.assignment import least_cost_pairs
from .._correlation.sensors import UNSEEN
from .._parametric.projected import Projected

# Modes whose μ differ by less than this share are left out of each other's dx. They share a group,
# from whose span those terms cancel, and this keeps their rounding from showing.
_EQUAL = 1e-6


class Measurement(NamedTuple):
    """A test of m modes at s sensors, where s may be 0.

    Attributes:
        shapes: each at length 1, then multiplied by `weights`. The last axis has the real part,
            and the imaginary one if there is any.
        weights: one over the error of each reading, or 0 for a missing one.
        columns: the model's mode for each, from 0, or −1 for all to pair them by least cost.
        used: false for a mode that is left out of the fit.
    """

    frequency_hz: Float[np.ndarray, " m"]
    frequency_error: Float[np.ndarray, " m"]
    shapes: Float[np.ndarray, "m s parts"]
    weights: Float[np.ndarray, "m s"]
    columns: Int[np.ndarray, " m"]
    used: Bool[np.ndarray, " m"]

    @property
    def numbered(self) -> bool:
        return bool(self.columns[0] >= 0)


class Observed(NamedTuple):
    """A projected model as a test sees it, which is compared with its k lowest modes.

    Attributes:
        readings: of each of its r vectors.
        groups: for each of the k modes, itself and then the rest of its group, filled with −1.
    """

    projected: Projected
    readings: Float[np.ndarray, "s r"]
    groups: Int[np.ndarray, "k g"]


class Misfit(NamedTuple):
    """The comparison with one test at one θ. All residuals are in units of the errors.

    Attributes:
        values: θ.
        residuals: m of frequencies, then those of shapes.
        columns: the mode paired with each of the test's, from 0, or −1 if there is none.
        frequency_hz: of the k modes.
        vectors: the paired modes, in the projected coordinates.
        mac: of each measured shape with the group of each mode, weighted by the errors. It is NaN
            for a test mode without readings.
        spans: the weighted readings of each paired mode's group.
        shape_residuals: what those spans cannot show of the measured shapes.
    """

    values: Float[np.ndarray, " p"]
    residuals: Float[np.ndarray, " data"]
    jacobian: Float[np.ndarray, "data p"]
    columns: Int[np.ndarray, " m"]
    frequency_hz: Float[np.ndarray, " k"]
    vectors: Float[np.ndarray, "r m"]
    mac: Float[np.ndarray, "m k"]
    spans: Float[np.ndarray, "m s g"]
    shape_residuals: Float[np.ndarray, "m s parts"]

    @property
    def cost(self) -> float:
        return sum_of_squares(self.residuals)

    @property
    def paired_mac(self) -> np.ndarray:
        """The MAC of each test mode with its own, or NaN if it has none."""
        return np.where(self.columns < 0, np.nan, self.mac[:, self.columns].diagonal().clip(0, 1))

    @property
    def shape_costs(self) -> np.ndarray:
        """The cost of each reading, (m, s)."""
        return (self.shape_residuals**2).sum(axis=2)

    def shape_sizes(self, test: Measurement) -> np.ndarray:
        """How many numbers each shape gives. Its scale, phase and turn in its group are none."""
        readings = np.count_nonzero(test.weights, axis=1) * (self.columns >= 0)
        return (readings - self.spans.any(axis=1).sum(axis=1)).clip(0) * test.shapes.shape[2]

    def size(self, test: Measurement) -> int:
        """How many numbers the whole test gives."""
        return int((self.columns >= 0).sum() + self.shape_sizes(test).sum())


@jax.jit
@full_precision
def misfit(model: Observed, test: Measurement, values: Array) -> Misfit:
    """Pair the test with the modes at θ = `values`, and compare them."""
    projected, powers = model.projected, model.projected.powers
    mu, X = projected.modes(values)
    hertz = projected.hertz(mu[: len(model.groups)])
    readings = model.readings @ X

    # The weighted least-squares fit of each measured shape by each group.
    spans = readings[:, model.groups] * (model.groups >= 0)
    gram = jnp.einsum("ms,skg,skh->mkgh", test.weights**2, spans, spans)
    # Readings that are mere rounding must not be scaled up to a shape.
    largest = gram.max(axis=(1, 2, 3), keepdims=True)
    ridge = UNSEEN**2 * largest + (largest == 0)
    inverses = linalg.inv(gram + ridge * jnp.eye(spans.shape[2]))
    overlaps = jnp.einsum("skg,ms,msc->mkgc", spans, test.weights, test.shapes)
    shown = (overlaps * (inverses @ overlaps)).sum(axis=(2, 3))
    whole = (test.shapes**2).sum(axis=(1, 2))[:, None]

    used = test.used[:, None]
    errors = test.frequency_error[:, None] / used
    cheapest = least_cost_pairs(test.frequency_hz, hertz, errors, (whole - shown) * used, used)
    columns = jnp.where(test.used, jnp.where(test.columns < 0, cheapest, test.columns), -1)
    paired, members = columns >= 0, model.groups[columns]
    weights = test.weights * paired[:, None]
    spans = spans.swapaxes(0, 1)[columns] * weights[..., None]
    fitting = inverses[jnp.arange(len(columns)), columns] @ spans.mT

    def remainder(shapes: Array | np.ndarray) -> Array:
        """What the paired groups cannot show of these weighted shapes."""
        return (shapes - spans @ (fitting @ shapes)) * paired[:, None, None]

    # The slopes with respect to each part's factor.
    forces = jnp.tensordot(projected.parts, X[:, members], 1)
    d_hertz = projected.hertz_slopes(mu[columns], (forces[..., 0] * X[:, columns]).sum(axis=1))
    forces *= powers.of_mass[:, None, None, None] - mu[members]
    gaps = mu[members][..., None] - mu
    turns = 1 / jnp.where(abs(gaps) < _EQUAL * mu, jnp.inf, gaps)
    d_shapes = jnp.einsum(
        "trmg,ry,mgy,mgc,sy->tmsc", forces, X, turns, fitting @ test.shapes, readings
    )
    # For the shapes this is Kaufman's Jacobian of a variable projection. Its gradient is exact.
    scale = paired / (test.frequency_hz * test.frequency_error)
    d_shapes = -remainder(d_shapes * weights[..., None]).reshape(len(forces), -1)
    slopes = jnp.hstack([d_hertz * scale, d_shapes]) * powers.slopes(values)[:, None]
    slopes = jax.ops.segment_sum(slopes, powers.owners, len(values))

    left = remainder(test.shapes)
    off = (hertz[columns] - test.frequency_hz) * scale
    residuals = jnp.hstack([off, left.ravel()])
    found = values, residuals, slopes.T, columns, hertz, X[:, columns], shown / whole, spans, left
    return Misfit._make(found)


def sum_of_squares(residuals: np.ndarray) -> float:
    """Infinite where the model has no modes, as at a bound that leaves an unknown loose."""
    return float(np.nan_to_num(residuals @ residuals, nan=np.inf, posinf=np.inf))
