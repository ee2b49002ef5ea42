"""`seep modes`: list the lowest modes, and save them. It never imports JAX."""

import json
from argparse import Namespace
from typing import Any

import numpy as np

from .._errors import SeepError
from .._files.targets import write
from .._files.updates.update_file import load_update
from .._modes.modal import MODAL_HEADER, Modes, modal_cells
from .._modes.model import Model, spectrum_of, suited
from .._report.summary import describe_eigenvalue
from .._tables import format_table
from .job import load_model, protect_inputs
from .modes_options import COUNT
from .terminal import show_notes, step


def run(options: Namespace) -> None:
    saved = None if options.apply is None else load_update(options.apply)
    model, file = load_model(options)
    count = options.count or COUNT
    if options.save:  # Refuse before the long step.
        protect_inputs(options, options.save, "--save")
        write.check(options.save, options.force, model.size, options.count or 1)
    step(f"Finding the modes of {model.size:,} unknowns", options.quiet)
    model = saved.apply(*model) if saved else model
    modes = _lowest(model, count) if options.up_to is None else _up_to(model, options.up_to)
    if options.save:
        show_notes(write.save_modes(options.save, modes, file.labels, options.force))
    shares = _mass_shares(modes)
    print(_as_json(modes, shares) if options.json else _as_table(modes, shares))


def _lowest(model: Model, count: int) -> Modes:
    modes = model.modes(count)
    show_notes(modes.notes, modes.warnings)
    if not len(modes):
        raise SeepError(
            "The model has no finite eigenvalue, so there is no mode to list. Check that some "
            "unknown with mass or damping is free to move."
        )
    if len(modes) < count and not spectrum_of(suited(model, count)).has_more(count):
        noun = "mode" if len(modes) == 1 else "modes"
        show_notes([f"The model has only {len(modes)} {noun}."])
    return modes


def _up_to(model: Model, hertz: float) -> Modes:
    modes = model.modes(up_to_hz=hertz)
    show_notes(modes.notes, modes.warnings)
    if not len(modes):
        show_notes([f"The model has no mode up to {hertz:g} Hz."])
    return modes


def _mass_shares(modes: Modes) -> dict[str, np.ndarray]:
    """For each direction in which the model has mass, each mode's share of it."""
    if modes.effective_mass is None or modes.total_mass is None:
        return {}
    directions = zip("xyz", modes.effective_mass.T, modes.total_mass, strict=True)
    return {axis: masses / total for axis, masses, total in directions if total > 0}


def _as_json(modes: Modes, shares: dict[str, np.ndarray]) -> str:
    listed: list[dict[str, Any]] = []
    for index, value in enumerate(modes.eigenvalues):
        listed.append({"mode": index + 1, **describe_eigenvalue(value)})
        if shares:
            listed[-1]["mass_share"] = {
                axis: column[index] if np.isfinite(column[index]) else None
                for axis, column in shares.items()
            }
    return json.dumps({"modes": listed}, indent=2)


def _as_table(modes: Modes, shares: dict[str, np.ndarray]) -> str:
    header = ["mode", *MODAL_HEADER, *(f"mass {axis} [%]" for axis in shares)]
    rows = [
        [str(index + 1), *modal_cells(z), *(_percent(column[index]) for column in shares.values())]
        for index, z in enumerate(modes.eigenvalues)
    ]
    if shares and rows:
        blanks = [""] * len(MODAL_HEADER)
        rows.append(["sum", *blanks, *(_percent(np.nansum(column)) for column in shares.values())])
    return format_table(header, rows)


def _percent(share: float) -> str:
    return f"{100 * share:.2f}" if np.isfinite(share) else "-"
