"""What `calibrate` returns."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from jaxtyping import Array, Float, Int
from numpy.typing import ArrayLike

from .._errors import SeepError
from .._parametric.full import FullModel
from .._tables import format_table
from .._types import MatrixLike

if TYPE_CHECKING:
    from .misfit import Measurement, Misfit
    from .objective import Objective


@dataclass(frozen=True, eq=False)
class Fit:
    """The full model at one set of values, beside the test.

    Attributes:
        values: θ, in the order of the parameters.
        cost: the sum of the squared misfits and priors, each in units of its standard deviation.
        mode: the model's undamped mode for each measured one, from 1. It is 0 for a test mode
            that was left out, whose `frequency_hz` and `mac` are NaN.
        frequency_hz: of those modes.
        mac: of each with its measured shape, or None without shapes. Readings count by their
            errors, and a mode in a group of close ones is compared with the group's span.
        configurations: a `Fit` for each further test, with its own share of the cost.
    """

    values: Float[np.ndarray, " p"]
    cost: float
    mode: Int[np.ndarray, " m"]
    frequency_hz: Float[np.ndarray, " m"]
    mac: Float[np.ndarray, " m"] | None
    configurations: tuple["Fit", ...] = field(default=(), kw_only=True)


@dataclass(frozen=True, eq=False)
class Comparison:
    """One test beside the fitted model, with all that tables and plots show of it.

    Attributes:
        name: that of a configuration, or None for the first test.
    """

    name: str | None
    test: "Measurement"
    sensor_names: Sequence[str]
    misfit: "Misfit"
    nominal: Fit
    fitted: Fit

    @property
    def sensor_sizes(self) -> np.ndarray:
        """How many numbers each sensor gives."""
        readings = np.count_nonzero(self.test.weights[self.misfit.columns >= 0], axis=0)
        return readings * self.test.shapes.shape[2]

    @property
    def sensor_misfit(self) -> np.ndarray | None:
        """For each sensor, its mean squared residual in units of its error."""
        if not self.sensor_names:
            return None
        sizes = self.sensor_sizes
        return self.misfit.shape_costs.sum(axis=0) / np.where(sizes, sizes, np.nan)


@dataclass(frozen=True, eq=False, repr=False)
class Calibration(Fit):
    """The best fit that `calibrate` found, and what it is worth. Print it for a summary.

    Attributes:
        values: θ, in the order of the parameters.
        cost: the sum of the squared misfits and priors, each in units of its standard deviation.
        mode: the model's undamped mode for each measured one, from 1. It is 0 for a test mode
            that was left out, whose `frequency_hz` and `mac` are NaN.
        frequency_hz: of those modes.
        mac: of each with its measured shape, or None without shapes. Readings count by their
            errors, and a mode in a group of close ones is compared with the group's span.
        configurations: for each further test, a result with its own `mode`, `frequency_hz`, `mac`
            and share of the `cost`. The calibration's own are those of the first test.
        names: of the parameters.
        std: of the values, if the test has the stated errors. One as large as the range between
            the bounds means that the value is not determined.
        correlation: between the values.
        physical: nominal·(1 + θ), or NaN for a parameter without a nominal value.
        physical_std: the standard deviation of that.
        sensor_misfit: for each sensor, its mean squared residual in units of its error, which is
            about 1 if that error is right. NaN for one without readings, and None without shapes.
        explained: whether the misfit that is left is as small as the stated errors would make it,
            and no sensor looks reversed or dead.
        nominal: the first six fields before the fit.
        alternatives: those six for other minima that fit about as well.
        notes: sentences on what was assumed and what is doubtful.
        warnings: those of `notes` that ask for a look, the warnings of the model's modes included.
        model: the fitted M, D and K, of the kinds that were given, for `embed(*fit.model, ...)`.

    Example:
        A spring under 1 kg should have 100 N/m, but the test finds 9 rad/s.

        >>> spring = sj.Parameter("k", K=[[100.0]], nominal=100, unit="N/m")
        >>> fit = sj.calibrate([[1.0]], None, [[100.0]], [spring], [9 / (2 * np.pi)])
        >>> fit.physical.round(1), fit.physical_std.round(1), fit.explained
        (array([81.]), array([1.6]), True)
    """

    names: tuple[str, ...]
    std: Float[np.ndarray, " p"]
    correlation: Float[np.ndarray, "p p"]
    physical: Float[np.ndarray, " p"]
    physical_std: Float[np.ndarray, " p"]
    sensor_misfit: Float[np.ndarray, " s"] | None
    explained: bool
    nominal: Fit
    alternatives: tuple[Fit, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    model: tuple[MatrixLike, MatrixLike | None, MatrixLike]
    _full: FullModel
    _comparisons: Sequence[Comparison]
    _objective: "Objective"

    def cost_at(self, values: ArrayLike) -> Array:
        """The cost at other values, as a pure JAX function for `jit`, `vmap` and `grad`.

        It is −2 times the logarithm of the posterior density, up to a constant, priors included.
        The bounds are not applied. The modes are paired anew, as in the fit.

        It is computed on the projection made for the best fit, so its time does not depend on the
        model's size. That is exact at the best fit, and holds the modes' first derivatives there,
        so its frequencies err only by the fourth power of the distance. Use it within a few
        standard deviations, and not for the other minima. Its gradient is exact, and its second
        derivative is the 2·JᵀJ of Gauss and Newton. JAX's 64-bit mode must be on.

        Args:
            values: θ, in the order of the parameters.

        Returns:
            A scalar, which is NaN where the stiffness is not positive.

        Example:
            >>> spring = sj.Parameter("k", K=[[100.0]])
            >>> fit = sj.calibrate([[1.0]], None, [[100.0]], [spring], [9 / (2 * np.pi)])
            >>> round(float(fit.cost_at(fit.values + 2 * fit.std)), 1)
            3.9
        """
        import jax.numpy as jnp

        from .._core.precision import require_dtype
        from .objective import cost_at

        require_dtype(float)
        point = jnp.asarray(values, float)
        if point.shape != self.values.shape:
            raise SeepError(
                f"`values` has the shape {point.shape}, but must be {self.values.shape}. For "
                "several points, use jax.vmap(fit.cost_at)."
            )
        return cost_at(self._objective, point)

    def __repr__(self) -> str:
        notes = (f"{'warning' if note in self.warnings else 'note'}: {note}" for note in self.notes)
        return "\n".join([tables_text(self), *notes])


def tables_text(fit: Calibration) -> str:
    """The result for a terminal, with the verdict but without the notes."""
    rows = [
        [name, *with_error(*pair)]
        for name, *pair in zip(fit.names, fit.values, fit.std, strict=True)
    ]
    tables = [format_table(["parameter", "change", "std"], rows)]
    for each in fit._comparisons:
        table = format_table(*mode_table(each))
        tables.append(table if each.name is None else f"{each.name}:\n{table}")
    physical = "\n".join(filter(None, statements(fit)))
    verdict = f"The cost went from {fit.nominal.cost:.4g} to {fit.cost:.4g}."
    if not fit.explained:
        verdict += " The parameters cannot explain the test, so do not trust these values."
    return "\n\n".join(filter(None, [physical, *tables, verdict]))


def statements(fit: Calibration) -> list[str | None]:
    """For each parameter with a nominal value, a line such as "E root = 171.4 ± 2.7 GPa"."""
    rows = zip(fit._full.parameters, fit.physical, fit.physical_std, strict=True)
    return [
        f"{each.name} = {' ± '.join(with_error(value, std, 0, '-'))} {each.unit}".strip()
        if each.nominal
        else None
        for each, value, std in rows
    ]


def with_error(value: float, std: float, places: int = 3, sign: str = "+") -> tuple[str, str]:
    """A value and its standard deviation, to the deviation's second digit or to `places`."""
    decimals = max(1 - int(np.floor(np.log10(std))), places if std < 10 else 0)
    return f"{round(value, decimals) + 0.0:{sign}.{decimals}f}", f"{std:.{decimals}f}"


def mode_table(comparison: Comparison) -> tuple[list[str], list[tuple[str, ...]]]:
    """The test beside the model. What a mode that was left out does not have is a dash."""
    measured, nominal, fit = comparison.test.frequency_hz, comparison.nominal, comparison.fitted
    columns = {
        "mode": (np.where(fit.mode, fit.mode, np.nan), ".0f"),
        "test [Hz]": (measured, ".6g"),
        "before [Hz]": (nominal.frequency_hz, ".6g"),
        "after [Hz]": (fit.frequency_hz, ".6g"),
        "error [%]": ((100 * (fit.frequency_hz / measured - 1)).round(2) + 0.0, "+.2f"),
    }
    if fit.mac is not None and nominal.mac is not None:
        columns |= {"MAC before": (nominal.mac, ".4f"), "MAC after": (fit.mac, ".4f")}
    cells = (
        ["-" if np.isnan(number) else format(number, style) for number in numbers]
        for numbers, style in columns.values()
    )
    return list(columns), list(zip(*cells, strict=True))
