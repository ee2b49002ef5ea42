"""What a fit is worth: its uncertainty, and the doubts that its user must hear of."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.special import chdtr, chdtrc

from .._correlation.pairing import MIN_MAC
from .._parametric.full import FullModel
from .._spelling import option
from .configuration import about
from .groups import FALSE_ALARMS
from .objective import Total
from .result import Comparison, Fit, with_error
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


def uncertainty(jacobian: np.ndarray, widths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Standard deviations and correlations, from (JᵀJ)⁻¹. No deviation exceeds its range."""
    # The extra rows keep what the data leave open finite, at 100 ranges, and the rest as it is.
    rows = np.vstack([jacobian * widths, 1e-2 * np.eye(len(widths))])
    _, sizes, directions = np.linalg.svd(rows, full_matrices=False)
    covariance = directions.T / sizes**2 @ directions
    spread = np.sqrt(covariance.diagonal())
    return widths * np.minimum(spread, 1), np.clip(covariance / np.outer(spread, spread), -1, 1)


def _freedom(total: Total, comparisons: Sequence[Comparison]) -> int:
    """The cost that the stated errors would give on average."""
    size = total.size([each.test for each in comparisons])
    return size + np.count_nonzero(total.prior_weights) - np.linalg.matrix_rank(total.jacobian)


class _Check(NamedTuple):
    """A χ² test of some of the residuals: what they are, their cost, and how many they are."""

    subject: str
    cost: float
    size: int

    @property
    def chance(self) -> float:
        """How often the stated errors would give so high a cost."""
        return chdtrc(max(self.size, 1), self.cost)

    @property
    def excess(self) -> float:
        """How far the cost is above its mean, in proportion to its scatter."""
        return (self.cost - max(self.size, 1)) / max(self.size, 1) ** 0.5

    def __str__(self) -> str:
        return f"{self.cost:.4g}, where those errors would give about {max(self.size, 1)}"


def unexplained(total: Total, comparisons: Sequence[Comparison]) -> Iterator[str]:
    """χ² tests of the whole and of its parts, since much that is good can hide one bad part."""
    wholes = [_Check("The whole cost is", total.cost, _freedom(total, comparisons))]
    parts: list[_Check] = []
    for each in comparisons:
        where = _where(each, several=len(comparisons) > 1)
        if where:
            size = each.misfit.size(each.test)
            wholes.append(_Check(f"The modes{where} together cost", each.misfit.cost, size))
        squares = each.misfit.residuals[: len(each.test.used)] ** 2
        size = int((each.misfit.columns >= 0).sum())
        wholes.append(_Check(f"The frequencies{where} together cost", squares.sum(), size))
        parts += _parts(each, where)
    least = FALSE_ALARMS / (len(wholes) + len(parts))
    failed_wholes = [check for check in wholes if check.chance < least]
    failed_parts = [check for check in parts if check.chance < least]
    if failed_wholes or failed_parts:
        worst = max(failed_parts or parts, key=lambda check: check.excess)
        if failed_wholes:
            whole = failed_wholes[0]
            finding = f"{whole.subject} {whole}. The worst part is {worst.subject}."
        else:
            finding = f"The part that fails is {worst.subject}. It costs {worst}."
        yield (
            f"The parameters cannot explain the test within its stated errors. {finding} A "
            "parameter may be missing, a bound too tight or the errors too small; the standard "
            "deviations are then too small as well."
        )
    for each in comparisons:
        yield from (about(each.name, text) for text in _faulty_sensors(each))


def _where(comparison: Comparison, several: bool) -> str:
    """The words that say which of several tests is meant."""
    if comparison.name is not None:
        return f" in the test {comparison.name!r}"
    return " in the first test" if several else ""


def _parts(comparison: Comparison, where: str) -> Iterator[_Check]:
    """A check of each frequency, each shape and each sensor."""
    test, found = comparison.test, comparison.misfit
    percent = 100 * (found.frequency_hz[found.columns] / test.frequency_hz - 1)
    costs, sizes, macs = found.shape_costs, found.shape_sizes(test), found.paired_mac
    for i, hertz in enumerate(test.frequency_hz):
        measured = f"measured at {hertz:.6g} Hz{where}"
        frequency = f"the frequency {measured}, which is missed by {percent[i]:+.3g} %"
        yield _Check(frequency, found.residuals[i] ** 2, 1)
        yield _Check(f"the shape {measured}, with a MAC of {macs[i]:.3f}", costs[i].sum(), sizes[i])
    sensors = zip(comparison.sensor_names, costs.sum(axis=0), comparison.sensor_sizes, strict=True)
    for name, cost, size in sensors:
        yield _Check(f"the sensor {name}{where}", cost, size)


def _faulty_sensors(comparison: Comparison) -> Iterator[str]:
    suspects = reversed_and_dead(comparison.test, comparison.misfit)
    for fault, which in zip(("reversed", "dead"), suspects, strict=True):
        if which.any():
            yield (
                f"Sensors that look {fault} ({which.sum()} of {len(which)}): "
                f"{_listed(np.array(comparison.sensor_names)[which], str)}. Check their directions "
                "and cables, then correct those readings or leave them out."
            )


def pairing_remarks(
    comparison: Comparison, groups: np.ndarray, min_mac: float | None
) -> Iterator[str]:
    """The notes on how one test was paired."""
    test, found = comparison.test, comparison.misfit
    paired = found.columns >= 0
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


def cost_remarks(total: Total, comparisons: Sequence[Comparison]) -> Iterator[str]:
    """A note if the fit is too good for the stated errors."""
    freedom = _freedom(total, comparisons)
    # A quarter of the cost is half the scatter.
    if total.cost < freedom / 4 and chdtr(freedom, total.cost) < FALSE_ALARMS:
        yield (
            f"The cost of {total.cost:.3g} is far below the {freedom} that the assumed errors "
            "would give, so wrong or missing parameters can pass unnoticed. State the test's real "
            f"{option('frequency_error')} and {option('shape_error')}; they default to 1 % and 5 %."
        )


def doubts(
    full: FullModel,
    total: Total,
    comparisons: Sequence[Comparison],
    fit: Fit,
    std: np.ndarray,
    rivals: Iterable[Fit],
) -> Iterator[str]:
    """The warnings on a fit that may explain its tests."""
    names, without_prior = np.array(full.names), total.prior_weights == 0
    if len(names) > (size := total.size([each.test for each in comparisons])):
        yield (
            f"There are more parameters ({len(names)}) than data ({size}), so the test cannot "
            f"fix them all. {_cure(names, without_prior)}"
        )
    yield from _undetermined(full, total)
    # A parameter that changes the misfit by so little has stayed at a bound, and is not held by it.
    felt = np.linalg.norm(total.data_jacobian, axis=0) * full.widths > ON_BOUND
    for side, bounds in zip(("lower", "upper"), full.reach, strict=True):
        if (on := felt & (abs(fit.values - bounds) <= ON_BOUND * std)).any():
            yield (
                f"On the {side} bound: {_listed(names[on])}. The test may ask for more than the "
                "bound allows, and a standard deviation holds to one side only."
            )
    for rival in rivals:
        distance = abs(rival.values - fit.values) / full.widths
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
    for each in comparisons:
        yield from (about(each.name, text) for text in _pairing_doubts(each))


def _pairing_doubts(comparison: Comparison) -> Iterator[str]:
    fit = comparison.fitted
    if fit.mac is not None and (poor := fit.mac < MIN_MAC).any():
        yield (
            f"The MAC with the test is below {MIN_MAC} for mode {_numbers(fit.mode[poor])}. "
            "Check the sensors' places and directions, and the pairing. "
            f"{option('min_mac', MIN_MAC)} leaves such modes out."
        )
    if fit.mac is None and not comparison.test.numbered and np.ptp(fit.mode) >= len(fit.mode):
        yield (
            f"Frequency alone paired the test with the modes {_numbers(fit.mode)}, and so took it "
            "to have missed some. Give mode numbers or shapes if you have them."
        )


def _cure(names: np.ndarray, without_prior: np.ndarray) -> str:
    """What helps where the test cannot fix these parameters."""
    more = "add modes, sensors or a test with a known mass added"
    if not without_prior.any():
        return f"Their priors decide what is left open. To learn it from data, {more}."
    lacking = "them" if without_prior.all() else _listed(names[without_prior])
    return f"Join parameters, give {lacking} priors, or {more}."


def _undetermined(full: FullModel, total: Total) -> Iterator[str]:
    """What the test itself leaves open, whatever the priors add."""
    names, widths = np.array(full.names), full.widths
    jacobian, values = total.data_jacobian, total.values
    std, correlation = uncertainty(jacobian, widths)
    inflation, vague = std * np.linalg.norm(jacobian, axis=0), std > UNIFORM * widths
    large = std > LARGE_ERROR * np.minimum(widths, np.maximum(abs(values), 1))
    confounded = (vague & (inflation > 2)) | (large & (inflation > INFLATED))
    # Each is tied to its closest partners, of which the well-determined ones count half.
    strength = abs(correlation - np.eye(len(names))) * np.where(confounded, 1, 0.5)
    ties = confounded[:, None] & (strength >= 0.9 * strength.max(axis=1, keepdims=True))
    groups = connected_components(ties, directed=False)[1]
    for group in dict.fromkeys(groups[confounded]):
        tied = groups == group
        yield (
            f"The test cannot tell {_listed(names[tied])} apart: a change in one can be made up by "
            f"the rest. {_cure(names[tied], total.prior_weights[tied] == 0)}"
        )
    alone = vague & ~np.isin(groups, groups[confounded])
    mounts = alone & full.mounts
    if mounts.any():
        yield (
            f"The test says nothing about {_listed(names[mounts])}. A spring so stiff acts as a "
            "rigid support, and no mode would show a part of it gone. To learn whether it yields, "
            "give it a stiffness in the model that is near that of what it holds, and fit that."
        )
    if (alone := alone & ~mounts).any():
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
