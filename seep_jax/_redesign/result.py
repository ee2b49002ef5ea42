"""What `redesign` returns, and its tables."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from jaxtyping import Float, Int

from .._parametric.full import SHORT, FullModel
from .._parametric.parameters import Parameter
from .._tables import format_table
from .._types import MatrixLike
from .bands import Band, inside

Table = tuple[list[str], list[list[str]]]

# The search stops a little short of a bound. A value within this share of its range is at it.
AT_BOUND = 10 * SHORT


@dataclass(frozen=True, eq=False, repr=False)
class Design:
    """New values of the parameters, with the full model's modes there. Print it for a summary.

    Attributes:
        values: θ, in the order of the parameters.
        physical: nominal·(1 + θ), or NaN for a parameter without a nominal value.
        cost: of these values.
        frequency_hz: the lowest undamped modes, up to beyond the highest band.
        nominal_hz: as many modes of the model as it was given, or NaN where it has no more.
        avoid_hz: the edges of the bands, in the order given.
        modes_below: how many modes lie below each band, rigid-body motions included.
        cost_per_hz: for each band, the rate at which the cost would rise if its lower edge were
            lowered, and if its upper edge were raised. It is 0 where no mode touches the edge, and
            infinite where the bounds allow no more with the same modes below. It is NaN unless the
            design is clear.
        clear: whether every band is empty. It is false only for the `nearest` design of an
            `InfeasibleError`.
        held_by: of such a design, the parameters whose bounds keep it from coming nearer, the most
            effective first.
        impossible: whether it was shown that no values within the bounds clear the bands.
        names: of the parameters.
        notes: sentences on what was assumed and what is doubtful.
        warnings: those of `notes` that ask for a look, the warnings of the model's modes included.
        model: the new M, D and K, of the kinds that were given.

    Example:
        A spring of 1 kN/m under 1 kg resonates at 5.03 Hz.

        >>> spring = sj.Parameter("k", K=[[1000.0]], nominal=1000, unit="N/m")
        >>> design = sj.redesign([[1.0]], None, [[1000.0]], [spring], [(4, 5.2)])
        >>> design.physical.round(1), design.frequency_hz.round(3), design.cost_per_hz.round(2)
        (array([1067.5]), array([5.2]), array([[0.  , 0.06]]))
    """

    values: Float[np.ndarray, " p"]
    physical: Float[np.ndarray, " p"]
    cost: float
    frequency_hz: Float[np.ndarray, " m"]
    nominal_hz: Float[np.ndarray, " m"]
    avoid_hz: Float[np.ndarray, "bands 2"]
    modes_below: Int[np.ndarray, " bands"]
    cost_per_hz: Float[np.ndarray, "bands 2"]
    clear: bool
    held_by: tuple[str, ...]
    impossible: bool
    names: tuple[str, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    model: tuple[MatrixLike, MatrixLike | None, MatrixLike]
    _full: FullModel
    _bands: Sequence[Band]
    _rigid: int

    def __repr__(self) -> str:
        notes = (f"{'warning' if note in self.warnings else 'note'}: {note}" for note in self.notes)
        return "\n".join([tables_text(self), *notes])


def tables_text(design: Design) -> str:
    """The result for a terminal, with the verdict but without the notes."""
    tables = parameter_table(design), mode_table(design), band_table(design)
    return "\n\n".join([*(format_table(*table) for table in tables), verdict(design)])


def verdict(design: Design) -> str:
    """The outcome in one sentence."""
    if design.clear:
        return f"No mode lies in a band. The cost is {design.cost:.5g}."
    return f"This design does not clear the bands. Its cost is {design.cost:.5g}."


def bound_reached(parameter: Parameter, value: float) -> str | None:
    """Whether a value is at the "lower" or the "upper" bound."""
    lower, upper = parameter.bounds
    for name, bound in (("lower", lower), ("upper", upper)):
        if abs(value - bound) <= AT_BOUND * (upper - lower):
            return name
    return None


def before_and_after(design: Design) -> tuple[np.ndarray, np.ndarray]:
    """The frequencies, and whether each lies in a band, both of shape (2, m)."""
    both = np.array([design.nominal_hz, design.frequency_hz])
    return both, inside(design._bands, both, design._rigid)


def modes_near_bands(design: Design) -> np.ndarray:
    """The modes, from 0, that are in a band or next to one, before or after, or that pass one."""
    both = before_and_after(design)[0]
    near = np.zeros(both.shape[1], bool)
    for low, high, _ in design._bands:
        last_below, first_above = (both <= low).sum(axis=1) - 1, (both < high).sum(axis=1)
        near[max(last_below.min(), 0) : first_above.max() + 1] = True
    return np.flatnonzero(near)


def parameter_table(design: Design) -> Table:
    """Each parameter's change, and its new value in its own unit where it has one."""
    each_with_value = list(zip(design._full.parameters, design.values, strict=True))
    columns = {
        "parameter": list(design.names),
        "change": [f"{value:+z.5f}" for value in design.values],
        "before": [_quantity(each, 0.0) for each in design._full.parameters],
        "after": [_quantity(*pair) for pair in each_with_value],
        "at bound": [bound_reached(*pair) or "" for pair in each_with_value],
    }
    filled = {name: cells for name, cells in columns.items() if any(cells)}
    return list(filled), list(map(list, zip(*filled.values(), strict=True)))


def _quantity(parameter: Parameter, value: float) -> str:
    if parameter.nominal is None:
        return ""
    return f"{parameter.nominal * (1 + round(value, 8)):.6g} {parameter.unit}".strip()


def mode_table(design: Design) -> Table:
    """The modes near the bands, before and after."""
    both, in_band = before_and_after(design)
    rows = [
        [
            str(mode + 1),
            *("-" if np.isnan(hertz) else f"{hertz:.5g}" for hertz in both[:, mode]),
            " and ".join(np.array(["before", "after"])[in_band[:, mode]]),
        ]
        for mode in modes_near_bands(design)
    ]
    return ["mode", "before [Hz]", "after [Hz]", "in a band"], rows


def band_table(design: Design) -> Table:
    """Each band, with what it would cost to widen it."""
    header = ["band", "modes below"]
    rows = [
        [str(band), str(below)]
        for band, below in zip(design._bands, design.modes_below, strict=True)
    ]
    if design.clear:
        header += ["cost per Hz lower", "cost per Hz higher"]
        for row, rates in zip(rows, design.cost_per_hz, strict=True):
            row += [f"{rate:.3g}" if rate < np.inf else "out of reach" for rate in rates]
    return header, rows
