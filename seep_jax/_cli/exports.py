"""`--export`: from the options to the files for other programs, and what to say of them."""

from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

from .._embed.result import Embedding
from .._files.matrices.calculix import SUFFIXES
from .._files.text import source
from .._files.updates import export
from .._files.updates.solver_format import Needs
from .._modes.model import pencil_of
from .._report.summary import Summary
from .job import Job
from .terminal import show_notes, step

FILES = tuple(name for names in export.FILES.values() for name in names)
_NASTRAN_DECKS = (".bdf", ".dat", ".nas", ".fem")


def check(job: Job) -> None:
    """Refuse the exports that cannot hold an update of this model to these targets."""
    options, pencil = job.options, pencil_of(job.model)
    general = options.structure == "general" or bool(options.actuators)
    symmetric = not general and bool(options.structure or pencil.structures)
    # The update lies in the range of M and D.
    rows = pencil.row_sizes[:2].sum(axis=0) > 0
    couples_modes = not (pencil.undamped or pencil.rayleigh)
    needs = Needs(pencil.real, symmetric, not (options.keep_mass or general), couples_modes, rows)
    for request in _requests(job):
        request.check(needs)


def write(folder: Path, job: Job, result: Embedding, summary: Summary) -> None:
    """Write the exports, and record them in the summary."""
    summary["exports"] = []
    for request in _requests(job):
        step(f"Exporting as {request.format}", job.options.quiet)
        done = request.write(folder, result)
        show_notes(done.notes)
        entry = vars(done) | {"errors": done.errors.tolist()}
        del entry["notes"]
        summary["exports"].append(entry)
        if done.deck_lines:
            summary["notes"] += [export.verdict(done), *done.notes]


def text(summary: Summary) -> Iterator[str]:
    """For each finite element program, how good its file is and what its deck needs."""
    for entry in summary["exports"]:
        if entry["deck_lines"]:
            yield f"\n{export.Export(**entry)}"


def _requests(job: Job) -> Iterator[export.Request]:
    options = job.options
    dense = options.dense or (False if options.bordered else None)
    for name in dict.fromkeys(options.export):
        deck = options.deck or _usual_deck(options, name)
        yield export.Request(name, job.labels, dense, deck, options.first_id, job.beforehand)


def _usual_deck(options: Namespace, format: str) -> Path | None:
    """The deck next to CalculiX's matrices, or the file from which Nastran's were read."""
    file = source.split_name(options.model or options.stiffness)[0]
    if format == "dmig":
        return file if file.is_file() and source.suffix(file) in _NASTRAN_DECKS else None
    wanted = options.first_id is None and source.suffix(file) in SUFFIXES
    return source.sibling(file, ".inp") if wanted else None
