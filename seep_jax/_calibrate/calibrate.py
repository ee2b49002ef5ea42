"""The whole job: check, search, confirm, judge."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from .._compile.quick import own_settings
from .._errors import SeepError
from .._minimize.keys import Key
from .._modes.model import as_model
from .._parametric.full import FullModel
from .._parametric.parameters import Parameter
from .._parametric.sampling import starting_points
from .._spelling import option
from .._types import MatrixLike
from . import findings
from .arguments import as_cases
from .case import Case, Solved
from .configuration import Configuration, about, naming
from .misfit import Measurement
from .result import Calibration, Comparison, Fit
from .rounds import MAX_ROUNDS, Point, Rounds


def calibrate(
    M: MatrixLike,
    D: MatrixLike | None,
    K: MatrixLike,
    parameters: Sequence[Parameter],
    frequency_hz: ArrayLike,
    shapes: ArrayLike | None = None,
    sensors: MatrixLike | None = None,
    *,
    mode: ArrayLike | None = None,
    frequency_error: ArrayLike = 0.01,
    shape_error: ArrayLike = 0.05,
    min_mac: float | None = None,
    starts: int = 16,
    key: Key | None = None,
    configurations: Sequence[Configuration] = (),
) -> Calibration:
    """Fit physical parameters to a vibration test, and say how far to trust them.

    Over the undamped modes of the model as the parameters change it, and within their bounds, it
    minimises

        Σ ((f / f_test − 1) / frequency_error)² + Σ (1 − MAC) / shape_error² + Σ (θⱼ / priorⱼ)².

    It computes in double precision whatever JAX's flag says. The search runs on a projection,
    and its result is confirmed on the full model.

    Args:
        M: the mass matrix, real and symmetric, in any form that `embed` takes.
        D: the damping matrix, or None. The fit does not use it. In the fitted model, Rayleigh
            damping αM + βK follows the parameters, and any other D stays as it is.
        K: the stiffness matrix, real and symmetric.
        parameters: a `Parameter` for each quantity to fit.
        frequency_hz: the measured frequencies, in any order. The test may have missed modes.
        shapes: real or complex, of any scale: a row for each sensor, a column for each frequency.
            A reading that is NaN or masked is missing. A mode with fewer than two readings is
            fitted by its frequency alone.
        sensors: the model's row for each sensor, from 0; by default all rows. For oblique sensors
            or strain gauges, a SciPy sparse matrix that turns a motion into the readings.
        mode: the model's mode number for each frequency, from 1 and with rigid-body motions
            counted. By default, the modes are paired anew at each step, at the least cost.
        frequency_error: the standard deviation of a frequency, relative to itself. Give one
            number, or one for each mode.
        shape_error: that of each entry of a shape of length 1. Give one number, one for each
            mode, a column with one for each sensor, or an array like `shapes`.
        min_mac: a test mode whose MAC stays below this is left out of the fit, and gets the mode
            number 0. By default every mode is used.
        starts: how many searches to run. The first starts from θ = 0, and the others from a Latin
            hypercube within the bounds.
        key: a JAX key or a whole number that draws the other starts. The default is a fixed draw.
        configurations: a `Configuration` for each further test, made with a known mass or spring
            added. Their misfits are added to the cost.

    Returns:
        The values with their standard deviations, the fitted model, and notes on what to doubt.

    Raises:
        SeepError: for bad input, such as bounds that allow a negative stiffness or mass.
        ConvergenceError: if the eigensolver fails.

    Example:
        The lower of two storeys has lost a fifth of its stiffness.

        >>> lower, upper = np.diag([1e3, 0]), 1e3 * np.array([[1, -1], [-1, 1]])
        >>> test = sj.modes(np.eye(2), None, 0.8 * lower + upper, 2)
        >>> storeys = [sj.Parameter("lower", K=lower), sj.Parameter("upper", K=upper)]
        >>> fit = sj.calibrate(np.eye(2), None, lower + upper, storeys, test.frequency_hz,
        ...                    test.shapes)
        >>> (1 + fit.values).round(3)
        array([0.8, 1. ])
    """
    first = Configuration(
        frequency_hz,
        shapes,
        sensors,
        mode=mode,
        frequency_error=frequency_error,
        shape_error=shape_error,
    )
    cases = as_cases(as_model(M, D, K), parameters, first, configurations, min_mac)
    full = cases[0].full
    with own_settings():
        rounds = Rounds(cases, starting_points(full.lower, full.upper, starts, key))
        before, point, others = rounds.run()
        before = tuple(
            _followed_back(solved, case.test, fitted.misfit.columns)
            for solved, case, fitted in zip(before, cases, point, strict=True)
        )
    total, comparisons = rounds.total(point), tuple(map(_comparison, cases, before, point))
    best, nominal, *rivals = (
        _fit_of_all(rounds, each) for each in (point, before, *(others or ()))
    )
    std, correlation = findings.uncertainty(total.jacobian, full.widths)
    unexplained = tuple(findings.unexplained(total, comparisons))
    warnings = (
        *_warnings_of_the_modes(cases, point),
        *unexplained,
        *findings.doubts(full, total, comparisons, best, std, rivals),
        *_caveats(full, others is not None),
    )
    remarks = [
        about(each.name, text)
        for each, solved in zip(comparisons, point, strict=True)
        for text in findings.pairing_remarks(each, solved.model.groups, min_mac)
    ]
    remarks += findings.cost_remarks(total, comparisons)
    remarks += point[0].modes.notes
    scales = np.array([each.nominal for each in parameters], float)
    return Calibration(
        **vars(best),
        names=full.names,
        std=std,
        correlation=correlation,
        physical=scales * (1 + best.values),
        physical_std=scales * std,
        sensor_misfit=comparisons[0].sensor_misfit,
        explained=not unexplained,
        nominal=nominal,
        alternatives=tuple(rivals),
        notes=tuple(dict.fromkeys([*warnings, *remarks])),
        warnings=warnings,
        model=full.like((M, D, K), best.values),
        _full=full,
        _comparisons=comparisons,
        _objective=rounds.objective([solved.model for solved in point]),
    )


def _fit(solved: Solved) -> Fit:
    found, columns = solved.misfit, solved.misfit.columns
    hertz = np.where(solved.modes.eigenvalues == 0, 0, found.frequency_hz)
    mac = found.paired_mac if found.spans.size else None
    return Fit(found.values.copy(), found.cost, columns + 1, np.append(hertz, np.nan)[columns], mac)


def _fit_of_all(rounds: Rounds, point: Point) -> Fit:
    """The first test's rows with the whole cost, and within them those of the other tests."""
    first, *further = map(_fit, point)
    return replace(first, cost=rounds.total(point).cost, configurations=tuple(further))


def _comparison(case: Case, nominal: Solved, solved: Solved) -> Comparison:
    fitted = _fit(solved)
    with naming(case.name):
        _require_flexible(fitted, solved.modes.eigenvalues == 0)
    names = case.sensors.names
    return Comparison(case.name, case.test, names, solved.misfit, _fit(nominal), fitted)


def _warnings_of_the_modes(cases: Sequence[Case], point: Point) -> Iterator[str]:
    """Those of the first test's model, and any others that a configuration has."""
    yield from (first := point[0].modes.warnings)
    for case, solved in zip(cases[1:], point[1:], strict=True):
        yield from (about(case.name, text) for text in solved.modes.warnings if text not in first)


def _followed_back(nominal: Solved, test: Measurement, columns: np.ndarray) -> Solved:
    """The nominal model, paired as the fit is: by shape, or else by number.

    Its frequencies may be far off, so that the least cost would pair modes that are not alike.
    """
    if test.shapes.size:
        # A frequency that is twice too high then costs a quarter of an unlike shape.
        errors = 2 / np.linalg.norm(test.shapes, axis=(1, 2)).clip(1)
        columns = nominal.under(test._replace(frequency_error=errors)).misfit.columns
    known = columns.max() < len(nominal.modes)
    return nominal.under(test._replace(columns=columns) if known else test)


def _require_flexible(best: Fit, rigid: np.ndarray) -> None:
    if len(paired := best.mode[best.frequency_hz == 0]):
        raise SeepError(
            f"Mode {paired[0]} of the model is a rigid-body motion that no parameter ties to "
            f"ground. Mode numbers count these, so the first flexible mode is {rigid.sum() + 1}. "
            f"Number the modes so, or have them paired with {option('by', 'flexible')}."
        )


def _caveats(full: FullModel, settled: bool) -> Iterator[str]:
    if not settled:
        yield (
            f"The search had not settled after {MAX_ROUNDS} solves of the full model. The result "
            "is the best of those; a better fit may exist."
        )
    if not full.symmetric_damping:
        yield (
            "D is not symmetric. The fit leaves D out, gyroscopic terms included, so it needs a "
            "test at standstill."
        )
