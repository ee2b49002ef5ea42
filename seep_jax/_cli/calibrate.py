"""`seep calibrate`: from files to fitted parameters and, with `--exact`, the closing update."""

from argparse import Namespace
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from .._calibrate.configuration import Configuration, about
from .._calibrate.result import Calibration, tables_text
from .._correlation.assignment import least_cost_pairs
from .._correlation.measured import of_modes
from .._correlation.pairing import MIN_MAC, SPARE, Pairing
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
from .calibrate_tests import Test, first_test, further_test
from .job import Job, check_output
from .terminal import show_notes, step

if TYPE_CHECKING:
    from .._embed.result import Embedding

FILES = tuple(
    dict.fromkeys(
        ("report.html", "calibration.json", "calibrated.mat", *update.FILES, "update.html")
    )
)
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
    tests = [first_test(job), *(further_test(job, each) for each in options.configuration)]
    errors = options.frequency_error / 100, options.shape_error / 100
    closing, failure = None, None
    with compiling(not options.no_cache):
        fit = _fit(job, parameters, tests)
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
        rest = update.write(folder, fitted, *closing, report="update.html") if closing else None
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
        texts = [tables_text(fit)]
        if rest:
            texts += [update.text(rest), _RELATIVE]
        print(*texts, f"Wrote {', '.join(written)} to {options.out}", sep="\n\n")
    if failure:
        raise type(failure)(f"The fit was written, but the closing update failed. {failure}")


def _fit(job: Job, parameters: list[Parameter], tests: list[Test]) -> Calibration:
    options = job.options
    step(f"Fitting the parameters of a model with {job.model.size:,} unknowns", options.quiet)
    from .._calibrate.calibrate import calibrate

    has_shapes = any(test.arguments["shapes"] is not None for test in tests)
    M, D, K = job.model
    fit = calibrate(
        M,
        D,
        K,
        parameters,
        **tests[0].arguments,
        min_mac=options.min_mac if has_shapes else None,
        starts=options.fit_starts,
        key=options.seed,
        configurations=[Configuration(**test.arguments) for test in tests[1:]],
    )
    notes, warnings = list(fit.notes), list(fit.warnings)
    for test, rows in zip(tests, (fit, *fit.configurations), strict=True):
        name, numbers = test.arguments.get("name"), test.targets.mode
        notes += [about(name, text) for text in test.notes]
        warnings += [about(name, text) for text in test.warnings]
        by_shapes = test.arguments["mode"] is None and numbers is not None
        if by_shapes and (rows.mode != numbers)[rows.mode > 0].any():
            text = "The shapes paired the modes otherwise than the targets' numbers do."
            notes.append(about(name, text))
    return replace(fit, notes=tuple(dict.fromkeys(notes)), warnings=tuple(warnings))


def _values_to_change(fit: Calibration) -> tuple[str, ...]:
    """The fit, with all the digits that an exact update of it needs."""
    return (
        "First change these values in the deck, since this update applies to the fitted model:",
        *(
            f"{each.name} = {physical:.10g} {each.unit} (it was {each.nominal:g})"
            if each.nominal
            else f"{each.name}: change it by {100 * value:+.10g} % of its matrices"
            for each, value, physical in zip(
                fit._full.parameters, fit.values, fit.physical, strict=True
            )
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
    targets = replace(of_modes(targets, paired), mode=_damped_numbers(fitted.model, fit))
    if fitted.labels is None and not fitted.matches_shapes:  # Numbers pair the modes now.
        targets = replace(targets, shapes=None)
    options = Namespace(**vars(options) | {"pair": "number", "min_mac": options.min_mac or 0})
    closing = replace(fitted, targets=targets, options=options)
    pairing = closing.pair()
    return pairing, closing.embed(pairing)


def _damped_numbers(model: Model, fit: Calibration) -> np.ndarray:
    """The fit counts undamped modes, and dashpots can add real roots between them."""
    count, hertz = int(fit.mode.max()) + SPARE, fit.frequency_hz[fit.mode > 0]
    while len(modes := model.modes(count)) == count and modes.frequency_hz[-1] < hertz.max():
        count *= 2
    # Among equal modes, each keeps the number that it has in the fit.
    own = np.arange(len(modes)) == fit.mode[fit.mode > 0, None] - 1
    return least_cost_pairs(hertz, modes.frequency_hz, SAME, ~own, modes.eigenvalues.imag != 0) + 1
