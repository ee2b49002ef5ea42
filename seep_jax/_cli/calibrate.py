"""`seep calibrate`: from files to fitted parameters and, with `--exact`, the closing update."""

from argparse import Namespace
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from .._calibrate.result import Calibration, tables_text
from .._correlation.assignment import least_cost_pairs
from .._correlation.pairing import MIN_MAC, SPARE, Pairing, numbered, usable_sensors
from .._errors import SeepError
from .._files import atomic
from .._files.changed_model import changed_model, save_model
from .._files.parameters import read_parameters
from .._modes.eigenspaces import SAME
from .._modes.model import Model, as_model
from .._parametric.parameters import Parameter
from .._report.calibration import summarize
from .._report.summary import as_json
from .._spelling import option
from . import update
from .cache import compiling
from .job import Job, check_output
from .terminal import show_notes, step

if TYPE_CHECKING:
    from .._embed.result import Embedding

FILES = tuple(
    dict.fromkeys(
        ("report.html", "calibration.json", "calibrated.mat", *update.FILES, "update.html")
    )
)
# The fields of `Targets` whose last axis runs over the modes, but for their numbers.
_BY_MODE = ("frequency_hz", "damping_ratio", "shapes", "missing", "frequency_error", "shape_error")
_RELATIVE = "The update applies to the fitted model in calibrated.mat, not to the nominal one."


def run(options: Namespace) -> None:
    check_output(options, FILES)
    job = Job.read(options)
    update.check(job)
    step("Reading the parameters", options.quiet)
    parameters, notes = read_parameters(
        options.parameters, job.file, options.model, options.encoding
    )
    show_notes(notes)
    errors = options.frequency_error / 100, options.shape_error / 100
    closing, failure = None, None
    with compiling(not options.no_cache):
        fit = _fit(job, parameters, *errors)
        show_notes(fit.notes, fit.warnings)
        file = changed_model(job.file, fit._full, fit.values)
        fitted = replace(
            job,
            model=as_model(*fit.model),
            file=file,
            notes=(*job.notes, *fit.notes, _RELATIVE),
            beforehand=_values_to_change(fit),
        )
        try:
            closing = _close(fitted, fit) if options.exact else None
        except SeepError as error:  # The fit is worth having without it.
            failure = error
    with atomic.writing_folder(options.out, FILES, options.force) as folder:
        rest = closing and update.write(folder, fitted, *closing, report="update.html")
        summary = summarize(fit, errors, job.inputs(), job.notes + notes)
        step("Writing the report of the fit", options.quiet)
        from .._report.calibration_page import render

        (folder / "report.html").write_bytes(render(fit, summary, rest, options.title))
        (folder / "calibration.json").write_text(as_json(summary), "ascii")
        save_model(folder / "calibrated.mat", file)
        written = [name for name in FILES if (folder / name).exists()]
    if options.json:
        print(as_json(summary | {"update": rest}), end="")
    else:
        texts = [tables_text(fit), *([update.text(rest), _RELATIVE] if rest else [])]
        print(*texts, f"Wrote {', '.join(written)} to {options.out}", sep="\n\n")
    if failure:
        raise type(failure)(f"The fit was written, but the closing update failed. {failure}")


def _fit(
    job: Job, parameters: list[Parameter], frequency_error: float, shape_error: float
) -> Calibration:
    options, targets = job.options, job.targets
    step(f"Fitting the parameters of a model with {job.model.size:,} unknowns", options.quiet)
    import jax

    from .._calibrate.calibrate import calibrate
    from .._calibrate.measurement import Readout

    required = options.pair == "mac" or (targets.mode is None and targets.shapes is not None)
    (M, D, K), (sensors, notes) = (
        job.model,
        usable_sensors(job.model, targets, job.labels, required),
    )
    if options.pair in ("number", "flexible"):
        mode = numbered(job.model, targets, options.pair == "flexible") + 1
    else:
        mode = None if sensors else targets.mode
    fit = calibrate(
        M,
        D,
        K,
        parameters,
        targets.frequency_hz,
        sensors.shapes if sensors else None,
        Readout(sensors.matrix, [f"{node}.{dof}" for node, dof in sensors.positions])
        if sensors
        else None,
        mode=mode,
        frequency_error=_or_else(targets.frequency_error, frequency_error),
        shape_error=_or_else(sensors.errors if sensors else None, shape_error),
        min_mac=options.min_mac if sensors else None,
        starts=options.fit_starts,
        key=None if options.seed is None else jax.random.key(options.seed),
    )
    if mode is None and not sensors:
        notes.append(
            "The targets have neither mode numbers nor shapes: frequency alone paired them."
        )
    elif (
        mode is None and targets.mode is not None and (fit.mode != targets.mode)[fit.mode > 0].any()
    ):
        notes.append("The shapes paired the modes otherwise than the targets' numbers do.")
    return replace(fit, notes=(*fit.notes, *notes))


def _or_else(stated: np.ndarray | None, default: float) -> np.ndarray | float:
    """The errors that the targets state, and the option's wherever they state none."""
    return default if stated is None else np.nan_to_num(stated, nan=default)


def _values_to_change(fit: Calibration) -> tuple[str, ...]:
    """The fit, with all the digits that an exact update of it needs."""
    return (
        "First change these values in the deck, since this update applies to the fitted model:",
        *(
            f"{each.name} = {physical:.10g} {each.unit} (it was {each.nominal:g})"
            if each.nominal
            else f"{each.name}: change it by {100 * value:+.10g} % of its matrices"
            for each, value, physical in zip(fit._parameters, fit.values, fit.physical, strict=True)
        ),
    )


def _close(fitted: Job, fit: Calibration) -> tuple[Pairing, "Embedding"]:
    """The update of the fitted model, for the modes that the fit paired."""
    options, targets, paired = fitted.options, fitted.targets, fit.mode > 0
    chosen = options.min_mac is not None or options.pair in ("number", "flexible")
    if not chosen and fit.mac is not None and (poor := fit.mac < MIN_MAC).any():
        raise SeepError(
            f"The shape measured at {targets.frequency_hz[poor][0]:.6g} Hz has a MAC of only "
            f"{fit.mac[poor][0]:.2f}, so no mode was moved there. Give "
            f"{option('min_mac', MIN_MAC)} to leave such modes out, or a lower one to accept them."
        )
    entries: dict[str, Any] = {
        name: given[..., paired]
        for name in _BY_MODE
        if (given := getattr(targets, name)) is not None
    }
    if fitted.labels is None:  # Pairing by number has no use for them then.
        entries["shapes"] = None
    targets = replace(targets, mode=_damped_numbers(fitted.model, fit), **entries)
    options = Namespace(**vars(options) | {"pair": "number", "min_mac": options.min_mac or 0})
    pairing = replace(fitted, targets=targets, options=options).pair()
    return pairing, fitted.embed(pairing)


def _damped_numbers(model: Model, fit: Calibration) -> np.ndarray:
    """The fit counts undamped modes, and dashpots can add real roots between them."""
    count, hertz = int(fit.mode.max()) + SPARE, fit.frequency_hz[fit.mode > 0]
    while len(modes := model.modes(count)) == count and modes.frequency_hz[-1] < hertz.max():
        count *= 2
    # Among equal modes, each keeps the number that it has in the fit.
    own = np.arange(len(modes)) == fit.mode[fit.mode > 0, None] - 1
    return least_cost_pairs(hertz, modes.frequency_hz, SAME, ~own, modes.eigenvalues.imag != 0) + 1
