"""`seep redesign`: from files and bands to new values of the parts, and the model with them."""

from argparse import Namespace
from collections.abc import Sequence

import jax

from .._errors import InfeasibleError, SeepError
from .._files import atomic
from .._files.changed_model import changed_model, save_model
from .._files.parameters import read_parameters
from .._modes.model import Model, pencil_of
from .._parametric.parameters import Parameter
from .._redesign.cost import CostFunction, prices_of
from .._redesign.redesign import redesign
from .._redesign.result import Design, tables_text
from .._report.redesign import summarize
from .._report.summary import as_json
from .job import check_output, load_model, named_inputs
from .terminal import show_notes, step

FILES = ("report.html", "redesign.json", "redesigned.mat")


def run(options: Namespace) -> None:
    check_output(options, FILES)
    model, file = load_model(options)
    step("Reading the parameters", options.quiet)
    parameters, notes = read_parameters(options.parameters, file, options.model, options.encoding)
    show_notes(notes)
    design, failure = _search(options, model, parameters)
    show_notes(design.notes, design.warnings)
    record = named_inputs(options) | {"command": options.command_line}
    summary = summarize(design, record, file.notes + pencil_of(model).notes + notes)
    if not failure:
        with atomic.writing_folder(options.out, FILES, options.force) as folder:
            step("Writing the report", options.quiet)
            from .._report.redesign_page import render

            (folder / "report.html").write_bytes(render(design, summary, options.title))
            (folder / "redesign.json").write_text(as_json(summary), "ascii")
            save_model(folder / "redesigned.mat", changed_model(file, design._full, design.values))
    if options.json:
        print(as_json(summary), end="")
    elif failure:
        print(tables_text(design))
    else:
        print(tables_text(design), f"Wrote {', '.join(FILES)} to {options.out}", sep="\n\n")
    if failure:
        raise failure


def _search(
    options: Namespace, model: Model, parameters: Sequence[Parameter]
) -> tuple[Design, InfeasibleError | None]:
    """The design, or else the nearest one and the error that says why."""
    cost = _with_refunds(parameters) if options.refund else None
    key = None if options.seed is None else jax.random.key(options.seed)
    step(f"Redesigning a model with {model.size:,} unknowns", options.quiet)
    M, D, K = model
    try:
        design = redesign(
            M, D, K, parameters, options.avoid, cost=cost, starts=options.starts, key=key
        )
    except InfeasibleError as error:
        return error.nearest, error
    return design, None


def _with_refunds(parameters: Sequence[Parameter]) -> CostFunction:
    prices = prices_of(parameters)
    if prices is None:
        raise SeepError("--refund needs prices. Add a column 'price' to the table of parameters.")
    return lambda values: values @ prices
