"""The subcommands with their own options, and the checks that need no file."""

import textwrap
from argparse import SUPPRESS, ArgumentParser, Namespace, RawDescriptionHelpFormatter
from collections.abc import Iterator

from .. import __version__
from . import calibrate_options, modes_options, redesign_options, values
from .options import (
    Command,
    add_model,
    add_output,
    add_targets,
    add_update,
    add_update_files,
    conflicts,
    given,
    group,
)

MAX_CANDIDATES = 1_000_000
_MODEL = "[MODEL] [--mass F] [--damping F] [--stiffness F]"
_ALWAYS_EXPLAINED = ("--help", "--help-all", "--mass", "--damping", "--stiffness")


def parse(words: list[str]) -> Namespace:
    """The options. A mistake ends the process with the usage and exit code 2."""
    parser = ArgumentParser(
        prog="seep",
        description="Move a few modes of a structural model to measured or wanted values, with "
        "the smallest change of its mass, damping and stiffness, and leave all others alone.",
        epilog="`seep COMMAND --help` lists a command's options, with examples.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"seep {__version__}")
    parsers = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for command in COMMANDS.values():
        name, purpose = command.name, command.purpose
        subparser = parsers.add_parser(
            name,
            prog=f"seep {name}",
            help=purpose,
            usage=f"seep {name} {_MODEL} {command.needs} [options]".replace("  ", " "),
            description=f"{purpose[0].upper()}{purpose[1:]}.\n\nexamples:\n{command.examples}",
            epilog=command.details,
            formatter_class=RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        subparser.add_argument("--help-all", action="help", help="explain every option, and exit")
        subparser.add_argument("-q", "--quiet", action="store_true", help="show no progress")
        add_model(subparser)
        command.add_options(subparser)
        if command.first is not None and "--help-all" not in words:
            _shorten_help(subparser, command.first)
    if not words:
        parser.exit(2, parser.format_help())
    options, unknown = parser.parse_known_args(words)
    refuse = parsers.choices[options.command].error
    if unknown:
        cure = "; with a file for each matrix, write --mass FILE --stiffness FILE"
        cure = "" if unknown[0].startswith("-") else cure
        refuse(f"unrecognized arguments: {' '.join(unknown)}{cure}")
    mistakes = [*conflicts(options), *COMMANDS[options.command].conflicts(options)]
    if mistakes:
        refuse(mistakes[0])
    return options


def _shorten_help(parser: ArgumentParser, first: tuple[str, ...]) -> None:
    """Explain only what a first run needs, and name the other options at the end."""
    flags = []
    for action in parser._actions:  # argparse has no public way to list its options.
        explained = set(action.option_strings) & {*_ALWAYS_EXPLAINED, *first}
        if action.option_strings and not action.required and not explained:
            action.help = SUPPRESS
            flags.append(action.option_strings[-1])
    # 78 columns are what argparse fills on a terminal of the usual 80.
    listed = textwrap.fill(
        ", ".join(flags), 78, initial_indent="  ", subsequent_indent="  ", break_on_hyphens=False
    )
    parser.epilog = f"further options, which --help-all explains:\n{listed}"


def _update(parser: ArgumentParser) -> None:
    add_targets(parser)
    add = add_update(parser)
    add(
        "--shape-error PERCENT",
        "for --match-shapes: the standard deviation of a reading, relative to its shape's length, "
        "where the file states none; 0 meets all readings exactly (default: estimated)",
        type=values.number(0, 100),
    )
    add_update_files(add_output(parser, "update.npz, summary.json and report.html"))


def _update_conflicts(options: Namespace) -> Iterator[str]:
    if given(options, "shape_error") and not options.match_shapes:
        yield "--shape-error needs --match-shapes"


def _sweep(parser: ArgumentParser) -> None:
    add_targets(parser)
    add_update(parser, shapes=False)
    add_output(parser, "sweep.csv and sweep.png")
    add = group(parser, "a grid of parameters around the smallest update (the default)")
    add("--vary I,J,...", "which parameters (default: 1,2)", type=values.indices)
    add("--grid N", "points for each (default: 41)", type=values.whole(2))
    add(
        "--span X",
        "how far to each side (default: the largest relative move of a mode, within 0.01 to 0.5)",
        type=values.number(1e-12, 1e6),
    )
    add = group(parser, "or random errors in the targets")
    for name in ("frequency", "damping"):
        add(
            f"--{name}-error PERCENT",
            f"standard deviation of each {name} value, relative to itself",
            type=values.number(0, 100),
        )
    add("--samples N", "how many (default: 2000)", type=values.whole(1, MAX_CANDIDATES))
    add("--seed N", "of the random numbers (default: 0)", type=values.whole(0))


def _sweep_conflicts(options: Namespace) -> Iterator[str]:
    grid = given(options, "vary", "grid", "span")
    errors = given(options, "frequency_error", "damping_error")
    if grid and errors:
        yield f"{grid[0]} sweeps the parameters and {errors[0]} the targets; give one of them"
    if (drawing := given(options, "samples", "seed")) and not errors:
        yield f"{drawing[0]} needs --frequency-error or --damping-error"


_UPDATE = Command(
    "update",
    "move modes to their targets and write a report",
    "--targets FILE --out DIR",
    """\
  seep update model.mat --targets test.csv --out out
  seep update --mass M.mtx --stiffness K.mtx --targets test.csv --out out
  seep update model.mat --targets test.uff --match-shapes --out out

a table of targets, with the mode numbers of `seep modes`:
  mode,frequency_hz,damping_ratio
  1,2.4,0.02
  2,5.1,""",
    _update,
    _update_conflicts,
    first=("--sensors", "--nodes", "--match-shapes", "--keep-mass", "--export", "--force"),
    details="""\
special modes:
  An undamped mode stays so unless its target has a damping ratio. A rigid-body
  motion becomes a vibrating mode. A real root moves along the real axis; to
  give it a damping ratio, list both roots with the same target.

pairing by shape:
  Sensors are found by node and DOF in the model's labels. If it has none and
  all sensors have one direction, node k is row k. The candidates are the
  flexible modes up to 1.5 times the highest target, about 400 at most. Where
  MACs are within 0.05 of each other, the mode nearest in frequency is taken if
  the others are at least twice as far; otherwise the target is refused.
  --pair auto also refuses to aim a rigid-body motion above half the first
  flexible frequency.

repeated modes:
  A measured shape picks the combination that moves, and a second one gets the
  nearest that is orthogonal to the first in the mass. Without shapes, a note
  says where the shape taken is largest. Modes that differ by more than rounding
  are not combined.""",
)
_SWEEP = Command(
    "sweep",
    "see how the update varies with its parameters or targets",
    "--targets FILE --out DIR",
    """\
  seep sweep model.mat --targets test.csv --out out --vary 1,2 --grid 101
  seep sweep model.mat --targets test.csv --out out --frequency-error 0.5 --damping-error 20""",
    _sweep,
    _sweep_conflicts,
    first=("--vary", "--grid", "--frequency-error", "--damping-error", "--samples", "--force"),
    details="""\
the candidates, 1,000,000 at most:
  Every point of a grid meets the targets exactly. In the block family, a real
  symmetric model has one parameter for each vibrating mode moved, in the order
  of the targets. It has none with --keep-mass, and a general update has none
  with a single actuator.
  Errors in the targets are independent and log-normal: --damping-error 20 turns
  a ratio of 0.01 into about 0.008 to 0.012. Each set of targets gets its own
  smallest update, from one search that starts at the first minimum.
  With --metric energy, the columns norm_dM, ... are called energy_dM, ...""",
)
COMMANDS = {
    each.name: each
    for each in (
        modes_options.COMMAND,
        _UPDATE,
        _SWEEP,
        calibrate_options.COMMAND,
        redesign_options.COMMAND,
    )
}
