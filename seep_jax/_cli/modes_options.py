"""The options of `seep modes`."""

from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from pathlib import Path

from . import values
from .options import Command, group

COUNT = 10

_EXAMPLES = """\
  seep modes model.mat --count 20
  seep modes --mass job.mas --stiffness job.sti --up-to 2000 --json
  seep modes model.mat --apply out/update.npz --save updated.unv

If the model has labels, each mode's effective mass in x, y and z is listed as a
share of the mass that is free to move in that direction."""


def _add_options(parser: ArgumentParser) -> None:
    add = group(parser, "listing")
    add("--count N", f"how many modes (default: {COUNT})", type=values.whole(1))
    add("--up-to HZ", "list all the modes up to this frequency instead",
        type=values.number(0, 1e300))  # fmt: skip
    add("--apply FILE", "add the update in this update.npz first", type=Path)
    add = group(parser, "output")
    add("--json", "print each mode's number, frequency_hz, damping_ratio and eigenvalue as JSON")
    add("--save FILE", "write the frequencies, damping and mass-normalised shapes as a universal "
        "file (.unv, .uff), .mat, .npz or .csv", type=Path)  # fmt: skip
    add("--force", "replace an earlier FILE")


def _conflicts(options: Namespace) -> Iterator[str]:
    if options.count is not None and options.up_to is not None:
        yield "give either --count or --up-to"
    if options.force and options.save is None:
        yield "--force needs --save"


COMMAND = Command(
    "modes", "list the model's lowest modes, or save them", "", _EXAMPLES, _add_options, _conflicts
)
