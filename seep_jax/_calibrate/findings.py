"""What a fit is worth: its uncertainty, and the doubts that its user must hear of."""

from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.special import chdtr, chdtrc

from .._correlation.pairing import MIN_MAC
from .._parametric.full import FullModel
from .._spelling import option
from .groups import FALSE_ALARMS
from .misfit import Measurement, Misfit
from .result import Fit, with_error
from .suspects import reversed_and_dead

# The standard deviation of a value that is known only to lie within its bounds, as a share of them.
UNIFORM = 12**-0.5
# A parameter is confounded with others if they multiply its standard deviation by INFLATED, which
# for a pair is a correlation of 0.995, and to more than LARGE_ERROR of its scale.
INFLATED, LARGE_ERROR = 10.0, 0.1
# A value within this many standard deviations of a bound is on it.
ON_BOUND = 1e-3
# A note lists at most this many names.
MAX_NAMES = 20
_FREQUENCY = "the frequency measured at {:.6g} Hz, which is missed by {:+.3g} %"
_SHAPE = "the shape measured at {:.6g} Hz, with a MAC of {:.3f}"


def uncertainty(jacobian: np.ndarray, widths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Standard deviations and correlations, from (JᵀJ)⁻¹. No deviation exceeds its range."""
    # The extra rows keep what the data leave open finite, at 100 ranges, and the rest as it is.
    rows = np.vstack([jacobian * widths, 1e-2 * np.eye(len(widths))])
    _, sizes, directions = np.linalg.svd(rows, full_matrices=False)
    covariance = directions.T / sizes**2 @ directions
    spread = np.sqrt(covariance.diagonal())
    return widths * np.minimum(spread, 1), np.clip(covariance / np.outer(spread, spread), -1, 1)


def sensor_misfit(test: Measurement, found: Misfit) -> np.ndarray:
    """For each sensor, its mean squared residual in units of its error."""
    counts = _readings(test, found)
    return found.shape_costs.sum(axis=0) / np.where(counts, counts, np.nan)


def _readings(test: Measurement, found: Misfit) -> np.ndarray:
    """How many numbers each sensor gives."""
    return np.count_nonzero(test.weights[found.columns >= 0], axis=0) * test.shapes.shape[2]


def _freedom(test: Measurement, found: Misfit) -> int:
    """The cost that the stated errors would give on average."""
    priors = np.count_nonzero(found.jacobian[-found.jacobian.shape[1] :])
    return found.size(test) + priors - np.linalg.matrix_rank(found.jacobian)


def unexplained(test: Measurement, found: Misfit, sensors: Sequence[str]) -> Iterator[str]:
    """χ² tests of the whole and of its parts, since much that is good can hide one bad part."""
    hertz, freedom = test.frequency_hz, max(_freedom(test, found), 1)
    frequencies, costs = found.residuals[: len(hertz)] ** 2, found.shape_costs
    percent = 100 * (found.frequency_hz[found.columns] / hertz - 1)
    squares = np.hstack([frequencies, costs.sum(axis=1), costs.sum(axis=0)])
    sizes = np.hstack([hertz > 0, found.shape_sizes(test), _readings(test, found)]).clip(1)
    wholes = chdtrc([freedom, (found.columns >= 0).sum()], [found.cost, frequencies.sum()])
    chances = np.append(chdtrc(sizes, squares), wholes)
    if chances.min() < FALSE_ALARMS / len(chances):
        parts = [
            *map(_FREQUENCY.format, hertz, percent),
            *map(_SHAPE.format, hertz, found.paired_mac),
            *map("the sensor {}".format, sensors),
        ]
        yield (
            "The parameters cannot explain the test within its stated errors. The worst part is "
            f"{parts[((squares - sizes) / sizes**0.5).argmax()]}. The whole cost is "
            f"{found.cost:.4g}, where those errors would give about {freedom}. A parameter may be "
            "missing, a bound too tight or the errors too small; the standard deviations are then "
            "too small as well."
        )
    for fault, which in zip(("reversed", "dead"), reversed_and_dead(test, found), strict=True):
        if which.any():
            yield (
                f"Sensors that look {fault} ({which.sum()} of {len(which)}): "
                f"{_listed(np.array(sensors)[which], str)}. Check their directions and cables, "
                "then correct those readings or leave them out."
            )


def remarks(
    test: Measurement, found: Misfit, groups: np.ndarray, min_mac: float | None
) -> Iterator[str]:
    """The notes on a fit that are no warnings."""
    paired, freedom = found.columns >= 0, _freedom(test, found)
    for hertz, macs in zip(test.frequency_hz[~paired], found.mac[~paired], strict=True):
        yield (
            f"The mode measured at {hertz:.6g} Hz was left out, since no free mode of the model "
            f"matches it within {option('min_mac', min_mac)}. The most alike is mode "
            f"{macs.argmax() + 1}, with a MAC of {macs.max():.2f}."
        )
    members = sorted({tuple(np.sort(row[row >= 0]) + 1) for row in groups[found.columns[paired]]})
    if close := [f"({_numbers(row)})" for row in members if len(row) > 1]:
        yield (
            f"The modes {', '.join(close)} lie too close for the test to tell how they turn among "
            "themselves, so their shapes were compared with the best mixture of each group."
        )
    # A quarter of the cost is half the scatter.
    if found.cost < freedom / 4 and chdtr(freedom, found.cost) < FALSE_ALARMS:
        yield (
            f"The cost of {found.cost:.3g} is far below the {freedom} that the assumed errors "
            "would give, so wrong or missing parameters can pass unnoticed. State the test's real "
            f"{option('frequency_error')} and {option('shape_error')}; they default to 1 % and 5 %."
        )


def doubts(
    full: FullModel,
    test: Measurement,
    found: Misfit,
    fit: Fit,
    std: np.ndarray,
    rivals: Iterable[Fit],
) -> Iterator[str]:
    """The warnings on a fit that may explain its test."""
    names, widths = np.array(full.names), full.widths
    if len(names) > (size := found.size(test)):
        yield (
            f"There are more parameters ({len(names)}) than data ({size}), so the test cannot "
            "fix them all. Add modes or shapes, join parameters, or give them priors."
        )
    yield from _undetermined(full, found.jacobian[: -len(names)], fit.values)
    for side, bounds in zip(("lower", "upper"), full.reach, strict=True):
        if (on := abs(fit.values - bounds) <= ON_BOUND * std).any():
            yield (
                f"On the {side} bound: {_listed(names[on])}. The test may ask for more than the "
                "bound allows, and a standard deviation holds to one side only."
            )
    for rival in rivals:
        distance = abs(rival.values - fit.values) / widths
        differing = np.argsort(-distance)[: min(4, (distance > distance.max() / 4).sum())]
        changes = ", ".join(
            f"{full.names[j]!r} = {with_error(rival.values[j], std[j])[0]}"
            for j in sorted(differing)
        )
        pairing = "" if (rival.mode == fit.mode).all() else f" and the modes {_numbers(rival.mode)}"
        yield (
            f"Another minimum fits about as well (cost {rival.cost:.2f} against {fit.cost:.2f}), "
            f"with {changes}{pairing}. The standard deviations ignore it. More modes or "
            "sensors may decide."
        )
    if fit.mac is not None and (poor := fit.mac < MIN_MAC).any():
        yield (
            f"The MAC with the test is below {MIN_MAC} for mode {_numbers(fit.mode[poor])}. "
            "Check the sensors' places and directions, and the pairing. "
            f"{option('min_mac', MIN_MAC)} leaves such modes out."
        )
    if fit.mac is None and not test.numbered and np.ptp(fit.mode) >= len(fit.mode):
        yield (
            f"Frequency alone paired the test with the modes {_numbers(fit.mode)}, and so took it "
            "to have missed some. Give mode numbers or shapes if you have them."
        )


def _undetermined(full: FullModel, jacobian: np.ndarray, values: np.ndarray) -> Iterator[str]:
    """What the test itself leaves open, whatever the priors add."""
    names, widths = np.array(full.names), full.widths
    std, correlation = uncertainty(jacobian, widths)
    inflation, vague = std * np.linalg.norm(jacobian, axis=0), std > UNIFORM * widths
    large = std > LARGE_ERROR * np.minimum(widths, np.maximum(abs(values), 1))
    confounded = (vague & (inflation > 2)) | (large & (inflation > INFLATED))
    # Each is tied to its closest partners, of which the well-determined ones count half.
    strength = abs(correlation - np.eye(len(names))) * np.where(confounded, 1, 0.5)
    ties = confounded[:, None] & (strength >= 0.9 * strength.max(axis=1, keepdims=True))
    groups = connected_components(ties, directed=False)[1]
    for group in dict.fromkeys(groups[confounded]):
        yield (
            f"The test cannot tell {_listed(names[groups == group])} apart: a change in one can be "
            "made up by the rest. Join them, or add modes, sensors or priors."
        )
    if (alone := vague & ~np.isin(groups, groups[confounded])).any():
        yield (
            f"The test says less than the bounds do about {_listed(names[alone])}. Measure modes "
            "that strain or move that part."
        )


def _listed(names: np.ndarray, style: Callable[[str], str] = repr) -> str:
    texts = list(map(style, names.tolist()))
    if len(texts) > MAX_NAMES:
        texts[MAX_NAMES:] = [f"{len(texts) - MAX_NAMES} more"]
    *others, last = texts
    return f"{', '.join(others)} and {last}" if others else last


def _numbers(modes: Iterable[int]) -> str:
    return ", ".join(map(str, modes))
