"""`seep modes`: list the lowest modes. It never imports JAX."""

import json
from argparse import Namespace
from dataclasses import replace

from .._errors import SeepError
from .._files.updates.update_file import load_update
from .._modes.model import spectrum_of
from .._report.summary import describe_eigenvalue
from .job import load_model
from .modes_options import COUNT
from .terminal import show_notes, step


def run(options: Namespace) -> None:
    saved = None if options.apply is None else load_update(options.apply)
    model, _ = load_model(options)
    step(f"Finding the modes of {model.size:,} unknowns", options.quiet)
    model = saved.apply(*model) if saved else model
    options.count = options.count or COUNT
    modes = model.modes(options.count)
    show_notes(modes.notes, modes.warnings)
    if not len(modes):
        raise SeepError(
            "The model has no finite eigenvalue, so there is no mode to list. Check that some "
            "unknown with mass or damping is free to move."
        )
    if len(modes) < options.count and not spectrum_of(model).has_more():
        show_notes([f"The model has only {len(modes)} mode{'s' * (len(modes) != 1)}."])
    if options.json:
        listed = [
            {"mode": number, **describe_eigenvalue(value)}
            for number, value in enumerate(modes.eigenvalues, start=1)
        ]
        print(json.dumps({"modes": listed}, indent=2))
    else:
        print(replace(modes, notes=()))
