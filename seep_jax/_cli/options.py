"""The groups of options that several subcommands share, and what makes a subcommand."""

from argparse import Action, ArgumentError, ArgumentParser, Namespace
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from .._core.structure import STRUCTURES
from . import values

Add = Callable[..., None]
EXPORTS = ("calculix", "dmig", "op4", "abaqus", "mat", "mtx")
_SERVES = {
    "dense": EXPORTS[1:],
    "bordered": EXPORTS[:4],
    "deck": ("calculix", "dmig"),
    "first_id": ("calculix", "dmig", "abaqus"),
}
# For each option that names an input, what to do instead of giving it twice.
_ONLY_ONCE = {
    "mass": 'add matrices as "A+B"',
    "damping": 'add matrices as "C+314.2*G"',
    "stiffness": 'add matrices as "A+B"',
    "parameters": "put all parameters in one table",
    "sensors": "put all sensors in one map",
    "nodes": "give the deck that includes the others",
    "apply": "apply several updates in Python",
}
# The options that steer the search for the smallest update, which --match-shapes does not make.
_OF_THE_SEARCH = (
    "structure",
    "metric",
    "family",
    "weights",
    "constraint",
    "margin",
    "starts",
    "max_steps",
)


class Command(NamedTuple):
    """A subcommand's face. It runs as `run(options)` of the module that has its name.

    Attributes:
        needs: its required options, for the usage line.
        add_options: adds all its options but those of the model.
        conflicts: the mistakes among its own options.
        first: the options that a first run may need, besides the matrices and the required ones.
            `--help` explains only these, and names the rest. If None, it explains all.
        details: what `--help-all` adds below the options.
    """

    name: str
    purpose: str
    needs: str
    examples: str
    add_options: Callable[[ArgumentParser], None]
    conflicts: Callable[[Namespace], Iterator[str]] = lambda _: iter(())
    first: tuple[str, ...] | None = None
    details: str = ""


class _Store(Action):
    """Stores a value, and records in `options.typed` each one that the user gave."""

    def __call__(self, parser: Any, options: Namespace, value: Any, flag: Any = None) -> None:
        values = vars(options).setdefault("typed", {}).setdefault(self.dest, [])
        if value not in values:
            values.append(value)
        if len(values) > 1 and self.dest in _ONLY_ONCE:
            raise ArgumentError(self, f"it was given twice; {_ONLY_ONCE[self.dest]}")
        setattr(options, self.dest, value)


def group(parser: ArgumentParser, title: str, description: str | None = None) -> Add:
    """Start a group of options, and return the way to add one as `--help` lists it.

    That takes a usage such as "--rigid N", the help, and further settings of `add_argument`. A bare
    flag without any is a switch.
    """
    options = parser.add_argument_group(title, description)

    def add(usage: str, help: str, **settings: Any) -> None:
        flag, _, value = usage.partition(" ")
        if value:
            settings["metavar"] = value
        settings.setdefault("action", _Store if settings else "store_true")
        options.add_argument(flag, help=help, **settings)

    return add


def add_model(parser: ArgumentParser) -> None:
    add = group(
        parser,
        "model",
        "From MATLAB, NumPy, Matrix Market, Harwell-Boeing, Abaqus, CalculiX, Nastran\n"
        "or delimited text. F is FILE, FILE:NAME, a NAME in MODEL, or a sum such as\n"
        '"C+314.2*G". The ending :symmetric or :skew mirrors a lone triangle.',
    )
    add("model MODEL", "a file that holds the matrices by name", nargs="?")
    add("--mass F", "the mass matrix M")
    add("--damping F", "the damping or gyroscopic matrix D, or 'none'")
    add("--stiffness F", "the stiffness matrix K")
    add("--encoding NAME", "the encoding of text files, such as cp1252")
    add(
        "--rigid N",
        "the number of rigid-body motions (default: the digits of K decide)",
        type=values.whole(0),
    )
    add("--keep-supports", "do not look for supports that were left in the matrices")


def add_targets(parser: ArgumentParser) -> None:
    add = group(parser, "targets")
    add(
        "--targets FILE",
        "the modes to aim for: a table (CSV or xlsx) or a universal file; may be repeated",
        required=True,
        action="append",
    )
    add(
        "--column KIND=NAME",
        "which column holds the mode, frequency, damping or modal_mass: its heading, its number "
        "from 1, or none; may be repeated",
        type=values.column,
        action="append",
        default=[],
    )
    add("--frequency-unit UNIT", "hz, khz, mhz, ghz, rad/s or rpm, if the file does not say")
    add("--damping-unit UNIT", "ratio or percent, if the file does not say")
    add(
        "--model-units LENGTH,FORCE",
        "the model's units, such as mm,N, for a test that states other ones",
    )
    add(
        "--sensors MAP",
        "a table that places the test's sensors: sensor, then node or x,y,z, then direction or "
        "dx,dy,dz",
    )
    add(
        "--nodes FILE",
        "the coordinates of the model's nodes: an Abaqus, CalculiX or Nastran deck, a universal "
        "file or a table",
    )
    add(
        "--pair",
        "find each target's mode by its number, by its number among the flexible modes, or "
        "by its shape (default: by number if there is one, else by shape)",
        choices=("auto", "number", "flexible", "mac"),
        default="auto",
    )
    add(
        "--min-mac X",
        "the least MAC that counts as a match (default: 0.7)",
        type=values.number(0, 1),
        default=0.7,
    )
    add("--keep-damping", "ignore the targets' damping ratios")


def add_update(parser: ArgumentParser, shapes: bool = True) -> Add:
    """Add what chooses the update, and return the way to add to that group.

    `shapes` says whether the subcommand can match measured shapes.
    """
    add = group(parser, "update")
    if shapes:
        add("--match-shapes", "give the model the measured shapes too, not only the frequencies")
    add("--keep-mass", "leave M as it is; needs real mode shapes")
    add(
        "--structure NAME",
        "the symmetry to keep: %(choices)s; general takes any model, keeps "
        "M and no symmetry, and ignores --family and --constraint (default: detected)",
        type=str.lower,
        choices=(*STRUCTURES, "gyroscopic", "general"),
    )
    add(
        "--actuators NODE.DOF,...",
        "act only through forces at these unknowns, or row numbers from 1; implies "
        "--structure general, and writes gains.csv",
        type=values.places,
        action="extend",
    )
    add(
        "--metric",
        "how the update is measured: frobenius by its entries; energy as a relative change, "
        "best where translations and rotations mix (default: frobenius)",
        choices=("frobenius", "energy"),
        default="frobenius",
    )
    add(
        "--family",
        "block keeps each target with its mode; full lets the moved modes mix, for a "
        "smaller update with other shapes (default: block)",
        choices=("block", "full"),
        default="block",
    )
    add(
        "--weights W",
        "on the changes of M, D and K: scaled is w^2,w,1 for a typical angular frequency w, "
        "and does not depend on units; absolute is 1,1,1; or three numbers such as 100,10,1 "
        "(default: scaled)",
        type=values.weights,
        default="scaled",
    )
    add(
        "--constraint",
        "definite keeps M and K positive (semi)definite; passive keeps D so too; psd only adds "
        "mass and stiffness (default: definite)",
        type=str.lower,
        choices=("definite", "passive", "psd", "none"),
        default="definite",
    )
    add(
        "--margin X",
        "the least share of its mass and stiffness that any motion keeps (default: 0.001 at most)",
        type=values.number(0, 1),
    )
    add(
        "--starts N",
        "searches for the smallest update (default: %(default)s)",
        type=values.whole(1, 4096),
        default=8,
    )
    add(
        "--max-steps N",
        "steps in each search (default: 1000)",
        type=values.whole(1, 10**6),
        default=1000,
    )
    add("--no-cache", "neither read nor store compiled code")
    return add


def add_output(parser: ArgumentParser, files: str) -> Add:
    """Add `--out` and `--force`, and return the way to add to their group."""
    add = group(parser, "output")
    add("--out DIR", f"the folder for {files}", required=True, type=values.folder)
    add("--force", "replace an earlier output in DIR")
    return add


def add_update_files(add: Add) -> None:
    """Add what says which files an update gives."""
    add(
        "--export FORMAT",
        "also write the update for CalculiX (calculix), Nastran (dmig, op4), Abaqus (abaqus), "
        "MATLAB (mat) or as Matrix Market (mtx); may be repeated",
        action="append",
        choices=EXPORTS,
        default=[],
    )
    add(
        "--dense",
        "export the full n-by-n changes: up to 2,000 unknowns for dmig, op4 and abaqus, and "
        "10,000 for mat and mtx (default: for the first three up to 1,000)",
    )
    add("--bordered", "export sparse changes with a few extra unknowns, even for a small model")
    add(
        "--deck FILE",
        "the model's deck: calculix avoids its numbers (default: the .inp next to the .sti "
        "file), and dmig keeps its K2GG, M2GG and B2GG (default: MODEL)",
        type=Path,
    )
    add(
        "--first-id N",
        "the first number for the new nodes and elements of a bordered export",
        type=values.whole(1),
    )
    add(
        "--response NODE.DOF",
        "where the report shows the frequency response, or a row number from 1; may be "
        "repeated (default: where the moved modes show best)",
        action="append",
        type=values.place,
    )
    add("--title TEXT", "the heading of the report")
    add("--json", "print summary.json instead of a table")


def given(options: Namespace, *names: str) -> list[str]:
    """The flags of those of these options that have a value."""
    found = (name for name in names if getattr(options, name, None) is not None)
    return [f"--{name.replace('_', '-')}" for name in found]


def typed(options: Namespace, *names: str) -> list[str]:
    """The flags of those of these options that were given, and not left at their defaults."""
    return given(options, *(name for name in names if name in getattr(options, "typed", ())))


def overruled(options: Namespace) -> Iterator[str]:
    """A warning for each option that was given several values, of which only the last counts."""
    for name, given_values in getattr(options, "typed", {}).items():
        if len(given_values) > 1:
            yield f"{typed(options, name)[0]} was given more than once, and only the last counts."


def conflicts(options: Namespace) -> Iterator[str]:
    """The mistakes among the shared options."""
    if options.model is None and len(given(options, "mass", "stiffness")) < 2:
        yield "give a MODEL file that holds the matrices, or both --mass and --stiffness"
    if given(options, "margin") and (options.constraint in ("psd", "none") or options.margin == 1):
        yield "--margin must be less than 1, and needs --constraint definite or passive"
    if given(options, "actuators") and options.structure not in (None, "general"):
        yield f"--actuators cannot keep the structure {options.structure}; leave --structure out"
    for name, formats in _SERVES.items():
        if getattr(options, name, None) and not set(formats) & set(options.export):
            yield f"{given(options, name)[0]} needs --export {' or '.join(formats)}"
    if getattr(options, "dense", False) and options.bordered:
        yield "give either --dense or --bordered"
    columns = getattr(options, "column", [])
    if len(dict(columns)) < len(set(columns)):
        yield "--column names two columns for one kind; give each kind once"
    if getattr(options, "match_shapes", False):
        for flag in (*given(options, "actuators"), *typed(options, *_OF_THE_SEARCH)):
            yield f"{flag} steers the search for the smallest update, and --match-shapes makes none"
