"""From the readings at the sensors to shapes of the whole model, without their noise.

A new shape is a multiple of x + Σ qⱼφⱼ, where x is its paired mode and the φⱼ are the model's
modes. At the new frequency ω, a small change of stiffness gives qⱼ in proportion to
ωⱼω / |ωⱼ² − ω²|, and one of mass to ω² / |ωⱼ² − ω²|. So qⱼ gets a Gaussian prior of τ times that
width, and the multiple is free. Far above ω the width tends to τω / ωⱼ. All the modes beyond the
basis therefore act together as the static deflections under the sensors do.

The expanded shape is the mean of the posterior, without its rigid-body motion. The marginal
likelihood of the readings of all modes together decides τ, whether the mass differs, the share of
the static deflections, and the noise unless that is stated.
"""

from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from .._correlation.readings import UNSEEN, Sensors
from .._errors import SeepError
from .._model.tolerances import EPS
from .._spelling import option
from .basis import Basis, Motions

# Perturbation fails for modes whose ω² are closer than the change of the structure, so they count
# as this share apart. It is 1 % in frequency, the usual error of a test.
CLOSEST = 0.02
# The test structure differs from the model in its stiffness alone, or as much in its mass too.
MASS_SHARES = (0, 1)
# The static deflections get one of these shares of their width: none, as after a smooth change of
# the structure, up to all, as after a sharp one. The likelihood is flat enough for three to do.
STATIC_SHARES = (0, 1 / 3, 1)
# Each sensor costs a solve for its static deflection, and all of them a dense decomposition for
# each mode. More sensors than this determine the modes of the basis well enough without.
MOST_STATIC = 1000
# So many deflections are held at a time, which is no more than a basis takes.
AT_A_TIME = 50
# The ratios of τ to the noise that are tried, in units of the ratio at which the best seen motion
# is half believed. They run from ignoring the readings to trusting all their digits, in steps of
# 5 %, which is far finer than any test determines the ratio.
RATIOS = np.geomspace(1e-4, 1 / EPS, 1000)
# The flexibility at the sensors is known to a few roundings of its diagonal. A motion that shows
# there with less than this share of it is none, and likewise for the root of the share in a shape.
RESOLVED = 100 * EPS


class Expansion(NamedTuple):
    """The new shapes, in the scale of their readings.

    Attributes:
        noise: the estimated error of a reading, as a share of the length of its shape. It is None
            if the errors were stated.
    """

    shapes: Motions
    noise: float | None


def expand(basis: Basis, X: Motions, omega: np.ndarray, test: Sensors, exact: bool) -> Expansion:
    """Expand real readings around the paired modes X. A mode without readings keeps its shape.

    Args:
        omega: the new frequency of each mode, in rad/s.
        exact: whether to meet the readings exactly.
    """
    if exact and _reads_every_unknown(test):
        return Expansion(test.matrix.T @ test.shapes * basis.pencil.free[:, None], None)
    loads, static = _static_motions(basis, test.matrix)
    seen, own = np.hstack([test.matrix @ basis.modes, static]), test.matrix @ X
    measured = np.flatnonzero(np.isfinite(test.shapes).any(axis=0))
    apart = np.diff(basis.squares) > CLOSEST * basis.squares[1:]
    clusters = np.split(np.arange(len(basis.squares)), np.flatnonzero(apart) + 1)

    def fits_with(mass: float, share: float) -> list[_Fit]:
        return [
            _Fit.of(
                test.shapes[:, entry],
                test.errors[:, entry],
                own[:, entry],
                seen,
                _widths(basis.squares, omega[entry], mass, np.full(static.shape[1], share)),
                clusters,
            )
            for entry in measured
        ]

    if exact:
        fits, ratio, noise = fits_with(mass=0, share=1), np.inf, None
    else:
        stated = not np.isnan(test.errors).all()
        priors = (
            _most_likely(fits_with(*shares), stated)
            for shares in product(MASS_SHARES, STATIC_SHARES)
        )
        _, fits, ratio, noise = min(priors, key=lambda prior: prior.cost)
    weights = np.column_stack([fit.weights(ratio) for fit in fits])
    multiples, modal, statics = np.split(weights, [1, 1 + len(basis.squares)])
    modal[basis.squares == 0] = 0  # Matching these would change a free model's total inertia.
    shapes = X.copy()
    shapes[:, measured] = X[:, measured] * multiples + basis.modes @ modal
    shapes[:, measured] += basis.residual_deflections(test.matrix.T @ (loads @ statics))
    if exact:
        _require_met(test, shapes)
    return Expansion(shapes, noise)


def _widths(squares: np.ndarray, omega: float, mass: float, statics: np.ndarray) -> np.ndarray:
    """The prior's width over τ, for each mode and then for each static motion of unit energy."""
    gaps = np.maximum(abs(squares - omega**2), CLOSEST * omega**2)
    return omega * np.append(np.sqrt(squares + mass * omega**2) / gaps, statics)


def _visibility(seen: np.ndarray, clusters: list[np.ndarray]) -> np.ndarray:
    """What narrows the prior of the modes that the sensors see less than the paired one.

    A mode that they hardly see could explain any small misfit by a huge weight, which no reading
    would contradict. So its width shrinks with the length of its readings. In a cluster of close
    modes that goes for each mixture, since which of those the eigensolver lists is chance.

    Args:
        seen: the readings of the motions, over the length of those of the paired mode.
    """
    matrix = np.eye(seen.shape[1])
    for modes in clusters:
        _, lengths, mixtures = la.svd(seen[:, modes], full_matrices=False)
        matrix[np.ix_(modes, modes)] = mixtures.T * np.minimum(lengths, 1) @ mixtures
    return matrix


def _static_motions(basis: Basis, sensors: sp.csr_array) -> tuple[np.ndarray, np.ndarray]:
    """Loads at the sensors whose residual deflections are orthonormal in K, and their readings."""
    count = sensors.shape[0]
    if count > MOST_STATIC:
        return np.zeros((count, 0)), np.zeros((count, 0))
    flexibility = np.hstack(
        [
            sensors @ basis.residual_deflections(sensors[first : first + AT_A_TIME].T.toarray())
            for first in range(0, count, AT_A_TIME)
        ]
    )
    # The rounding of the residual part is that of the whole, which also takes out the units.
    flexible = basis.squares > 0
    modal = (sensors @ basis.modes)[:, flexible] ** 2 @ (1 / basis.squares[flexible])
    scale = np.sqrt(abs(flexibility.diagonal()) + modal)
    scale[scale == 0] = 1
    energies, loads = la.eigh(flexibility / scale / scale[:, None])
    real = energies > RESOLVED
    loads = loads[:, real] / np.sqrt(energies[real]) / scale[:, None]
    return loads, flexibility @ loads


@dataclass(frozen=True, eq=False)
class _Fit:
    """The least squares of one shape, in units of its errors, solved for every τ by one SVD.

    The multiple of the paired mode is free, so what that mode explains is taken out first.

    Attributes:
        sizes, along: the singular values of the other motions, and the readings along them.
        rest: the squared length of the readings beyond those directions.
        freedom: the number of readings, less one for the multiple.
        start: the weights of the paired mode and of the motions if τ is 0.
        steps: what each singular direction adds to them.
    """

    sizes: np.ndarray
    along: np.ndarray
    rest: float
    freedom: int
    start: np.ndarray
    steps: np.ndarray

    @classmethod
    def of(
        cls,
        readings: np.ndarray,
        errors: np.ndarray,
        own: np.ndarray,
        seen: np.ndarray,
        widths: np.ndarray,
        clusters: list[np.ndarray],
    ) -> "_Fit":
        """The fit of one shape's readings, whose errors are NaN unless they were stated.

        Args:
            own, seen: the readings of the paired mode, and of the motions.
            widths: those of the motions' prior, over τ.
            clusters: the columns of each group of close modes.
        """
        present = np.isfinite(readings)
        readings, own, seen = readings[present], own[present], seen[present]
        errors = np.nan_to_num(errors[present], nan=1) * la.norm(readings)
        readings, own, seen = readings / errors, own / errors, seen / errors[:, None]
        widths = widths * la.norm(readings) / la.norm(own)  # in the scale of the readings
        prior = widths[:, None] * _visibility(seen / la.norm(own), clusters)
        motions, dual = seen @ prior, own / (own @ own)
        multiple, shares = dual @ readings, dual @ motions
        unexplained = readings - multiple * own
        U, sizes, Vt = la.svd(motions - np.outer(own, shares), full_matrices=False)
        real = sizes > RESOLVED * la.norm(motions)
        U, sizes, V = U[:, real], sizes[real], Vt[real].T
        along = U.T @ unexplained
        rest = float(la.norm(unexplained - U @ along) ** 2)
        start = np.append(multiple, np.zeros(len(widths)))
        steps = np.vstack([-shares @ V, prior @ V])
        return cls(sizes, along, rest, len(readings) - 1, start, steps)

    def weights(self, ratio: float) -> np.ndarray:
        """The weights of the paired mode and of the motions, if τ is `ratio` times the noise."""
        return self.start + self.steps @ (self.along * self.sizes / (self.sizes**2 + ratio**-2))


class _Prior(NamedTuple):
    """A ratio of τ to the noise for some fits, with its `cost`: −2 log marginal likelihood."""

    cost: float
    fits: list[_Fit]
    ratio: float
    noise: float | None


def _most_likely(fits: list[_Fit], stated: bool) -> _Prior:
    """The ratio of τ to the noise, and the noise, by their marginal likelihood.

    Along a singular direction of size s the readings have the variance noise²(1 + ratio²s²), and
    beyond them noise². If the errors are `stated`, the noise is 1 in their units.
    """
    sizes = np.concatenate([fit.sizes for fit in fits])
    along = np.concatenate([fit.along for fit in fits])
    freedom, rest = sum(fit.freedom for fit in fits), sum(fit.rest for fit in fits)
    ratios = RATIOS / (sizes.max(initial=0) or 1)
    spreads = 1 + (ratios[:, None] * sizes) ** 2
    squares = (along**2 / spreads).sum(axis=1) + rest
    variances = np.ones(len(ratios)) if stated else np.maximum(squares / freedom, EPS**2)
    costs = np.log(spreads).sum(axis=1) + freedom * np.log(variances) + squares / variances
    # One standard error adds 1 to the cost. Few sensors leave a wide range of ratios within that,
    # and the smoothest shapes of the range are the safest.
    best = np.argmax(costs <= costs.min() + 1)
    noise = None if stated else float(variances[best] ** 0.5)
    return _Prior(costs.min(), fits, ratios[best], noise)


def _reads_every_unknown(test: Sensors) -> bool:
    """Whether the readings are the whole shapes already, perhaps in another order."""
    matrix, size = test.matrix, test.matrix.shape[1]
    if matrix.shape[0] != size or np.isnan(test.shapes).any():
        return False
    return not (matrix.T @ matrix - sp.eye_array(size)).count_nonzero()


def _require_met(test: Sensors, shapes: Motions) -> None:
    misses = abs(test.matrix @ shapes - test.shapes) / np.fmax.reduce(abs(test.shapes))
    misses = np.nan_to_num(misses).max(axis=1)
    if misses.max() <= UNSEEN:
        return
    cause = (
        f"the model cannot move as sensor {test.names[misses.argmax()]} says, which is on a "
        "support, or tied to other sensors"
    )
    if len(misses) > MOST_STATIC:
        cause = f"that is done for at most {MOST_STATIC:,} sensors, or for one on every unknown"
    raise SeepError(
        f"The readings cannot be met exactly: {cause}. Leave {option('shape_error', 0)} out, and "
        "their noise is estimated."
    )
