"""`seep sweep`: the update over a grid of its parameters, or over errors in its targets."""

from argparse import Namespace
from dataclasses import replace
from itertools import product
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._correlation.pairing import Pairing
from .._errors import InfeasibleError, SeepError
from .._files import atomic
from .._files.updates.fields import write_table
from .._modes.modal import to_modal
from .._modes.model import pencil_of
from .._progress import progress_line
from .._tables import format_table
from .arguments import MAX_CANDIDATES
from .cache import compiling
from .job import Job, check_output
from .options import given
from .terminal import show_notes, step

if TYPE_CHECKING:
    from .._core.problem import Problem
    from .._sweep.sweep import Sweep

FILES = ("sweep.csv", "sweep.png")
GRID, SAMPLES, BATCH = 41, 2000, 100
NORMS = {
    "frobenius": ("norm_dM", "norm_dD", "norm_dK", "weighted_norm"),
    "energy": ("energy_dM", "energy_dD", "energy_dK", "weighted_norm"),
}


class Outcome(NamedTuple):
    """The candidates' results, the columns that describe them, and the axes of a grid."""

    subject: str
    swept: "Sweep"
    columns: dict[str, np.ndarray]
    axes: dict[str, np.ndarray] | None = None


def run(options: Namespace) -> None:
    check_output(options, FILES)
    job = Job.read(options)
    pairing = job.pair()
    with compiling(not options.no_cache):
        from .._core.weights import as_weights
        from .._embed.prepare import prepare

        M, D, K = job.model
        problem = prepare(M, D, K, **job.problem_arguments(pairing))
        reduced = problem._reduced  # Its `norms` are to be those that the search makes small.
        problem = replace(problem, _reduced=replace(reduced, R=reduced.metric))
        uncertain = given(options, "frequency_error", "damping_error")
        varied = [] if uncertain else _varied(options, problem.num_params)
        centre, best = _centre(job, pairing)
        subject, swept, columns, axes = (
            _over_parameters(options, pairing, problem, centre, varied)
            if varied
            else _over_targets(job, pairing, problem, centre)
        )
        weights = np.asarray(as_weights(options.weights, problem._reduced))
    norms, definite, ok = map(np.asarray, (swept.norms, swept.definite, swept.ok))
    weighted = np.linalg.norm(weights * norms, axis=1)
    values = dict(zip(NORMS[options.metric], [*norms.T, weighted], strict=True))
    flags = {"definite": definite, "ok": ok}
    if problem.structure == "general":  # Without symmetry there is no definiteness to keep.
        del flags["definite"]

    from .._report import plots

    figure = plots.sweep(swept, axes, weights=weights, reference=best)
    with atomic.writing_folder(options.out, FILES, options.force) as folder:
        write_table(folder / "sweep.csv", columns | values | flags, "%.12g")
        figure.savefig(folder / "sweep.png", dpi=150)
    print(f"Sweep over {subject}, around an update of weighted norm {best:.6g}.\n")
    print(_statistics(values, flags))
    print(f"\nWrote {', '.join(FILES)} to {options.out}")


def _centre(job: Job, pairing: Pairing) -> tuple[np.ndarray, float]:
    """The parameters and the weighted norm of the smallest update."""
    try:
        result = job.embed(pairing)
    except InfeasibleError as error:  # A sweep can still show how far the constraint is.
        show_notes([f"{error} The sweep is centred on that nearest update."])
        return np.asarray(error.nearest.params), float(error.nearest.value)
    return result.params, result.value


def _varied(options: Namespace, count: int) -> list[int]:
    """The parameters that the grid spans, from 1."""
    if not count:
        raise SeepError(
            "With these targets and options there is only one update, so it has no parameters to "
            "sweep. Sweep the targets with --frequency-error PERCENT or --damping-error PERCENT."
        )
    numbers = options.vary or [1, 2][:count]
    if max(numbers) > count:
        raise SeepError(f"There is no parameter {max(numbers)}. Give --vary numbers 1 to {count}.")
    points = options.grid or GRID
    if points ** len(numbers) > MAX_CANDIDATES:
        raise SeepError(
            f"{points:,} points for each of {len(numbers)} parameters are more than the limit of "
            f"{MAX_CANDIDATES:,} candidates. Lower --grid, or give --vary fewer parameters."
        )
    return numbers


def _over_parameters(
    options: Namespace, pairing: Pairing, problem: "Problem", centre: np.ndarray, varied: list[int]
) -> Outcome:
    from .._sweep.sweep import sweep

    # The valley around the smallest update is about as wide as the largest relative move.
    sizes = np.maximum(abs(pairing.aim), abs(pairing.change))
    span = options.span or np.clip((abs(pairing.aim - pairing.change) / sizes).max(), 0.01, 0.5)
    offsets = span * np.linspace(-1, 1, options.grid or GRID)
    axes = {f"parameter {number}": centre[number - 1] + offsets for number in varied}
    params = np.tile(centre, (len(offsets) ** len(varied), 1))
    params[:, np.subtract(varied, 1)] = list(product(*axes.values()))
    columns = {f"parameter_{number}": params[:, number - 1] for number in varied}
    step(f"Sweeping {len(params):,} candidates", options.quiet)
    noun = "parameters" if len(varied) > 1 else "parameter"
    subject = f"{noun} {', '.join(map(str, varied))} of {len(centre)}"
    return Outcome(subject, sweep(problem, params), columns, axes if len(varied) <= 2 else None)


def _over_targets(job: Job, pairing: Pairing, problem: "Problem", centre: np.ndarray) -> Outcome:
    """The smallest update for each set of targets. With fixed parameters it would be too large."""
    from .._minimize.minimize import minimize
    from .._sweep.sweep import Sweep

    aims, parts = _random_aims(job.options, pairing.aim), []
    search: dict[str, Any] = job.search_arguments() | {"starts": 1, "init": centre}
    step(f"Finding the smallest update for {len(aims):,} sets of targets", job.options.quiet)
    with progress_line("Minimising", pencil_of(job.model).progress, len(aims)) as line:
        for batch in np.split(aims, range(BATCH, len(aims), BATCH)):
            padded = np.resize(batch, (BATCH, len(pairing.aim)))  # One shape, so one compilation.
            best = minimize(problem, aim=padded, **search)
            parts.append((best.norms, best.ok & best.update.definite, best.ok))
            line.update(len(batch))
    columns: dict[str, np.ndarray] = {}
    for number, values in zip(pairing.mode, aims.T, strict=True):
        names = (f"mode_{number}_frequency_hz", f"mode_{number}_damping_ratio")
        columns |= dict(zip(names, to_modal(values), strict=True))
    found = (np.concatenate(arrays)[: len(aims)] for arrays in zip(*parts, strict=True))
    return Outcome("errors in the targets", Sweep(*found), columns)  # type: ignore[arg-type]


def _random_aims(options: Namespace, aim: np.ndarray) -> np.ndarray:
    """Aims with log-normal errors, which keep each one on its side of both axes, or on them."""
    random = np.random.default_rng(options.seed or 0)
    errors = np.array([options.frequency_error or 0, options.damping_error or 0]) / 100
    draws = random.standard_normal((options.samples or SAMPLES, len(aim), 2))
    factors = np.exp(errors * draws)
    for entry, value in enumerate(aim):  # Listed partners must stay partners.
        partners = np.isin(aim, [value.conj(), -value.conj(), -value]) & (aim != value)
        factors[:, partners] = factors[:, [entry]]
    ratio = to_modal(aim)[1]
    if options.damping_error and not (ratio * aim.imag).any():
        show_notes(["No target has a damping ratio that could vary, so --damping-error is idle."])
    limit = np.maximum(abs(ratio), 0.999)
    ratio = np.where(aim.imag == 0, ratio, np.clip(ratio * factors[..., 1], -limit, limit))
    return abs(aim) * factors[..., 0] * (1j * np.sign(aim.imag) * np.sqrt(1 - ratio**2) - ratio)


def _statistics(values: dict[str, np.ndarray], flags: dict[str, np.ndarray]) -> str:
    ok, kept = flags["ok"], ""
    if "definite" in flags:
        kept = f" and {flags['definite'].sum():,} also keep the definiteness of M and K"
    counts = f"Of {len(ok):,} candidates, {ok.sum():,} give an update{kept}."
    if not ok.any():
        return counts
    rows = [
        (name, *(f"{level:.5g}" for level in np.percentile(column[ok], [0, 5, 50, 95, 100])))
        for name, column in values.items()
    ]
    return f"{format_table(('', 'least', '5 %', 'median', '95 %', 'most'), rows)}\n\n{counts}"
