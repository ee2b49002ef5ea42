"""The arguments that describe the tests, checked and put in the form that the rounds take."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from .._correlation.readings import Sensors, as_errors, as_sensors
from .._errors import SeepError
from .._model.inputs import as_numbers
from .._modes.model import Model
from .._parametric.full import FullModel
from .._parametric.parameters import Parameter
from .._spelling import option
from .case import Case
from .configuration import Configuration, naming
from .misfit import Measurement

# A shape whose imaginary part is below this share of it, once its phase is taken out, is real.
REAL = 1e-5


def as_cases(
    model: Model,
    parameters: Sequence[Parameter],
    first: Configuration,
    further: Sequence[Configuration],
    min_mac: float | None,
) -> list[Case]:
    """A case for the first test, and one for each further one. All is checked before any solve."""
    tests = [first, *_completed(further, first)]
    measured = []
    for test in tests:
        with naming(test.name):
            measured.append(_measurement(model.size, test))
    has_shapes = any(test.shapes is not None for test in tests)
    if min_mac is not None and not (has_shapes and 0 <= min_mac <= 1):
        raise SeepError(f"{option('min_mac')} needs measured shapes, and a number from 0 to 1.")
    cases = []
    for test, (measurement, sensors) in zip(tests, measured, strict=True):
        with naming(test.name):
            unchanged = test.M is None and test.K is None
            full = FullModel(model if unchanged else model.plus(M=test.M, K=test.K), parameters)
            full.require_definite(2 * np.pi * measurement.frequency_hz.min())
        own_min_mac = None if test.shapes is None else min_mac
        cases.append(Case(test.name, full, measurement, sensors, own_min_mac))
    return cases


def _completed(further: Sequence[Configuration], first: Configuration) -> list[Configuration]:
    """The further tests, each with a name, and by default with the errors of the first."""
    listed = isinstance(further, Sequence)
    if not listed or not all(isinstance(each, Configuration) for each in further):
        raise SeepError("`configurations` must be a list of seep_jax.Configuration.")
    tests = [
        replace(
            test,
            name=test.name or f"configuration {number}",
            frequency_error=(
                first.frequency_error if test.frequency_error is None else test.frequency_error
            ),
            shape_error=first.shape_error if test.shape_error is None else test.shape_error,
        )
        for number, test in enumerate(further, start=1)
    ]
    names = [test.name for test in tests]
    if twice := [name for name in names if names.count(name) > 1]:
        raise SeepError(f"Two configurations are called {twice[0]!r}. Give each a name of its own.")
    return tests


def _measurement(size: int, test: Configuration) -> tuple[Measurement, Sensors]:
    """A test with its errors, and its sensors on a model of `size` unknowns, which may be none."""
    hertz = np.atleast_1d(as_numbers("frequency_hz", test.frequency_hz))
    if hertz.ndim != 1 or not hertz.size or np.iscomplexobj(hertz) or (hertz <= 0).any():
        raise SeepError(
            "frequency_hz must be a flat list of positive frequencies in Hz. Leave rigid-body "
            "motions out, and convert eigenvalues with seep_jax.to_modal."
        )
    count = len(hertz)
    if test.shapes is not None:
        sensors = as_sensors(size, count, test.shapes, test.sensors, test.shape_error)
    elif test.sensors is None:
        sensors = Sensors(sp.csr_array((0, size)), (), np.zeros((0, count)), np.zeros((0, count)))
    else:
        raise SeepError("There are sensors but no shapes. Give both, or neither.")
    present = ~np.isnan(sensors.shapes)
    stated = np.nan if test.frequency_error is None else test.frequency_error
    errors = as_errors("frequency_error", stated, np.ones(count, bool))
    weights = (present / as_errors("shape_error", sensors.errors, present)).T
    unit = _unit_shapes(np.nan_to_num(sensors.shapes)).T
    parts = [unit.real, unit.imag] if (abs(unit.imag) > REAL).any() else [unit.real]
    columns = np.full(count, -1) if test.mode is None else _columns(test.mode, count)
    weighted = np.stack(parts, axis=2) * weights[..., None]
    return Measurement(hertz, errors, weighted, weights, columns, np.ones(count, bool)), sensors


def _unit_shapes(shapes: np.ndarray) -> np.ndarray:
    """Each shape at length 1, and as real as its phase can make it. One of zeros stays so."""
    lengths = np.linalg.norm(shapes, axis=0)
    phases = np.exp(-0.5j * np.angle((shapes**2).sum(axis=0)))
    return shapes * phases / np.where(lengths > 0, lengths, 1)


def _columns(mode: ArrayLike, count: int) -> np.ndarray:
    numbers = np.atleast_1d(as_numbers("mode", mode))
    whole = np.round(numbers.real).astype(int)
    if whole.shape != (count,) or (whole != numbers).any() or len(set(whole[whole > 0])) < count:
        raise SeepError(
            f"`mode` must give each of the {count} frequencies a mode number of its own, counted "
            "from 1 as `modes` lists them."
        )
    return whole - 1
