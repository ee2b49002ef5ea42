"""The whole job: check the arguments, search, verify, and explain a failure."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from .._compile.quick import own_settings
from .._errors import InfeasibleError
from .._minimize.keys import Key
from .._modes.model import as_model, pencil_of
from .._parametric.full import FullModel, Given
from .._parametric.parameters import Parameter
from .._parametric.sampling import starting_points
from .._progress import progress_line
from .._spelling import option
from .._types import MatrixLike
from .bands import Band, as_bands, inside, joined
from .cost import Cost, CostFunction, priced
from .counts import trapped_mode
from .descent import MARGIN
from .result import Design, bound_reached
from .rounds import Outcome, Rounds
from .search import MAX_CHOICES

# A message lists at most so many modes or parameters.
_LISTED = 6


def redesign(
    M: MatrixLike,
    D: MatrixLike | None,
    K: MatrixLike,
    parameters: Sequence[Parameter],
    avoid_hz: Sequence[Sequence[float] | str],
    *,
    cost: CostFunction | None = None,
    starts: int = 16,
    key: Key | None = None,
) -> Design:
    """Find the cheapest values of physical parameters that leave no mode in the given bands.

    It chooses for itself which modes go below each band and which above. The search runs on a
    small model, and its result is verified on the full one, by a count of the modes below each
    edge. The cheapest design puts modes right at the edges, so include your margin of safety in
    the bands. It computes in double precision whatever JAX's flag says.

    Args:
        M: the mass matrix, real and symmetric, in any form that `embed` takes.
        D: the damping matrix, or None. The bands apply to the undamped modes. Rayleigh damping
            follows the parameters into the new model, and any other D stays as it is.
        K: the stiffness matrix, real and symmetric.
        parameters: a `Parameter` for each quantity that may change. Priors are not used.
        avoid_hz: the bands, each as (low, high) in hertz, or as a text such as "1400:1600 rpm".
            They may overlap. A band from 0 asks that all modes lie above it, except for rigid-body
            motions that no parameter can lift.
        cost: a JAX function from the values θ to one number, such as the added mass. It may have
            kinks where a value is 0, as `abs(values)` has. The default is Σ price·|θ| if the
            parameters have prices, and else Σθ².
        starts: how many searches to run for each choice of the modes below the bands.
        key: a seed or a JAX key that draws the starts. The default is a fixed draw.

    Returns:
        The values, the frequencies before and after, what wider bands would cost, and the model.

    Raises:
        InfeasibleError: if no design was found. Its `nearest` is the `Design` that came closest.
        SeepError: for bad input, such as bounds that allow a negative stiffness or mass.
        ConvergenceError: if the eigensolver fails, or the full model does not confirm the design.

    Example:
        The second mode of two storeys is at 8.14 Hz, and a fan runs at 480 rpm.

        >>> lower, upper = np.diag([1e3, 0]), 1e3 * np.array([[1, -1], [-1, 1]])
        >>> storeys = [sj.Parameter("lower", K=lower), sj.Parameter("upper", K=upper)]
        >>> design = sj.redesign(np.eye(2), None, lower + upper, storeys, ["450:510 rpm"])
        >>> design.values.round(3), design.frequency_hz.round(2)
        (array([0.04 , 0.108]), array([3.2, 8.5]))
    """
    bands = as_bands(avoid_hz)
    model = as_model(M, D, K)
    full = FullModel(model, parameters)
    if cost is None:
        cost = priced(full.parameters)
    with own_settings(), progress_line("Redesigning", pencil_of(model).progress) as line:
        points = np.clip(starting_points(full.lower, full.upper, starts, key), *full.reach)
        outcome = Rounds(full, bands, Cost(cost, full.reach), points, line.update).run()
        design = _design(full, (M, D, K), bands, outcome)
    if not design.clear:
        raise _failure(full, design, outcome)
    return design


def _design(full: FullModel, given: Given, bands: Sequence[Band], outcome: Outcome) -> Design:
    values, hertz = outcome.tried.best.point.values, outcome.modes.frequency_hz
    clear = not inside(bands, hertz, outcome.rigid).any()
    nominal_hz = full.at(np.zeros(len(values))).modes(len(hertz)).frequency_hz
    avoid_hz = np.array([(band.low, band.high) for band in bands])
    warnings = (*outcome.modes.warnings, *_doubts(full, outcome, clear))
    return Design(
        values=values,
        physical=np.array([each.nominal for each in full.parameters], float) * (1 + values),
        cost=outcome.search.cost.of_nominal + outcome.tried.best.point.cost,
        frequency_hz=hertz,
        nominal_hz=np.pad(nominal_hz, (0, len(hertz) - len(nominal_hz)), constant_values=np.nan),
        avoid_hz=avoid_hz,
        modes_below=np.searchsorted(hertz, avoid_hz[:, 0], "right"),
        cost_per_hz=_cost_per_hz(avoid_hz, outcome) if clear else np.full(avoid_hz.shape, np.nan),
        clear=clear,
        held_by=(),
        impossible=False,
        names=full.names,
        notes=tuple(dict.fromkeys([*warnings, *_remarks(full, outcome), *outcome.modes.notes])),
        warnings=warnings,
        model=full.like(given, values),
        _full=full,
        _bands=bands,
        _rigid=outcome.rigid,
    )


def _cost_per_hz(avoid_hz: np.ndarray, outcome: Outcome) -> np.ndarray:
    """The rate for each edge that the search saw. An edge within another band is free to move."""
    search, rates = outcome.search, np.zeros(avoid_hz.shape)
    widened = avoid_hz * [1 - outcome.margin, 1 + outcome.margin]
    for (band, side), edge in np.ndenumerate(search.edges):
        if edge:
            rates[widened[:, side] == edge, side] = search.cost_per_hz(
                outcome.tried.best, band, side
            )
    return rates


def _doubts(full: FullModel, outcome: Outcome, clear: bool) -> Iterator[str]:
    if clear and outcome.tried.best.point.shortfall:
        yield (
            "A mode lies right on an edge and cannot be moved off it, so the cost was not "
            "minimised. Narrow that band a little."
        )
    if not outcome.counted:
        yield (
            "No Sturm count could be made for this model, so only the eigensolver's list of its "
            "modes shows that none is in a band."
        )
    if not outcome.tried.exhaustive:
        yield (
            f"Only the {MAX_CHOICES} most promising choices of the modes below the bands were "
            "followed, so a better design may exist."
        )
    if not full.symmetric_damping:
        yield (
            "D is not symmetric. The design leaves D out, gyroscopic terms included, so it clears "
            "the bands of the modes at standstill. Check the whirls of the new model at speed."
        )


def _remarks(full: FullModel, outcome: Outcome) -> Iterator[str]:
    if outcome.margin > 10 * MARGIN:
        yield (
            f"The modes were kept {100 * outcome.margin:.1g} % outside the bands, since the full "
            "model confirmed no design that was closer."
        )
    if full.symmetric_damping and not (pencil_of(full.model).undamped or full.rayleigh):
        yield "D is not Rayleigh damping, so it stays as it is. The frequencies are undamped ones."
    if any(each.prior for each in full.parameters):
        yield "The priors of the parameters play no part in a redesign."


def _failure(full: FullModel, design: Design, outcome: Outcome) -> InfeasibleError:
    """Say what was shown, where the nearest design falls short, and what holds it back."""
    edges = joined(design._bands)
    # Narrower bands keep the rounding of a count from proving too much.
    trapped = trapped_mode(full, edges * [1 + outcome.margin, 1 - outcome.margin], outcome.rigid)
    if trapped:
        band, mode = trapped
        verdict = (
            f"No design can clear {Band(*edges[band])}: mode {mode + 1} lies in that band for all "
            "values within the bounds."
        )
        cure = "narrow the bands, or add parameters."
    else:
        verdict = "No design that clears the bands was found, though one may exist."
        cure = f"narrow the bands, add parameters, or raise {option('starts')}."
    left = [
        f"mode {mode + 1} at {design.frequency_hz[mode]:.6g} Hz"
        for mode in np.flatnonzero(inside(design._bands, design.frequency_hz, outcome.rigid))
    ]
    best = outcome.tried.best
    held = outcome.search.descent(best.choice).held(best.point)
    bounds = [
        f"{full.names[j]!r} ({bound_reached(full.parameters[j], design.values[j])})" for j in held
    ]
    reason = f"It is held back by the bounds of {_listed(bounds)}. Widen those,"
    if not bounds:
        reason = "No bound holds it back, but no small change of the values brings it nearer. So"
    error = InfeasibleError(f"{verdict} The nearest design leaves {_listed(left)}. {reason} {cure}")
    names = tuple(full.names[j] for j in held)
    error.nearest = replace(design, held_by=names, impossible=trapped is not None)
    return error


def _listed(phrases: Sequence[str]) -> str:
    if len(phrases) > _LISTED:
        phrases = [*phrases[: _LISTED - 1], f"{len(phrases) - _LISTED + 1} more"]
    return " and ".join(filter(None, [", ".join(phrases[:-1]), *phrases[-1:]]))
