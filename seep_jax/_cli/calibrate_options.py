"""The options of `seep calibrate`."""

import math
import re
from argparse import Action, ArgumentError, ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Iterator
from typing import Any, NamedTuple

from . import values
from .options import Command, add_output, add_targets, add_update, add_update_files, group

_EXAMPLES = """\
  seep calibrate model.mat --targets test.uff --parameters zones.csv --out out
  seep calibrate model.mat --targets test.csv --parameters zones.csv --out out --exact

a table of parameters, each of which adds its value times its matrices:
  name,stiffness,mass,lower,upper,prior,nominal,unit
  E deck,K_deck,,-0.5,0.5,,34,GPa
  ballast,,M_ballast,-0.3,0.3,0.1,,"""

_DETAILS = """\
a part as the difference of two exports:
  name,stiffness,lower,upper
  pier,pier_doubled.mtx-stiffness.mtx,-0.9,2

a thickness, which acts by its first and third powers, from exports at two other values:
  name,nominal,unit,power,exported at,stiffness,mass
  skin,2.5,mm,1,2,K_thin.mtx,M_thin.mtx
  skin,,,3,3,K_thick.mtx,M_thick.mtx

two further tests, one with 25 kg on node 12 and one with a prop:
  --configuration loaded.csv mass=25@12.1,12.2,12.3 --configuration propped.uff stiffness=K_prop

Bounds and priors are relative changes. The columns may also be headed K, M, min, max and std.
Errors in the table of targets overrule the options.
--pair auto goes by the shapes, since modes cross as parameters change; else by the mode numbers,
and else by frequency. --json adds the closing update's summary, or null, under 'update'.
Only if --min-mac is given does the fit leave out the test modes that stay below it."""


class Lumped(NamedTuple):
    """A mass, or a spring to the ground, of the same value at each of some unknowns."""

    value: float
    places: list[tuple[int, ...]]


class Further(NamedTuple):
    """What one `--configuration` says. A text is a matrix, in the syntax of `--mass`."""

    targets: str
    name: str
    mass: str | Lumped | None = None
    stiffness: str | Lumped | None = None


class _AppendFurther(Action):
    """Reads the words of one `--configuration`."""

    def __call__(self, parser: Any, options: Namespace, words: Any, flag: Any = None) -> None:
        targets, *settings = words
        given: dict[str, Any] = {}
        for word in settings:
            key, _, text = word.partition("=")
            if key not in ("name", "mass", "stiffness") or key in given or not text:
                raise ArgumentError(
                    self,
                    f"{word!r} is out of place. After the test's file, give each of mass=F, "
                    "stiffness=F and name=TEXT at most once, and put MODEL before this option",
                )
            try:
                given[key] = text if key == "name" else _matrix_or_lumped(text)
            except ArgumentTypeError as error:
                raise ArgumentError(self, str(error)) from None
        given.setdefault("name", targets)
        setattr(options, self.dest, [*getattr(options, self.dest), Further(targets, **given)])


def _matrix_or_lumped(text: str) -> str | Lumped:
    lumped = re.fullmatch(r"([-+]?[\d.][\d.eE+-]*)@(.*)", text)
    if not lumped:
        return text
    return Lumped(values.number(-math.inf)(lumped[1]), values.places(lumped[2]))


def _add_options(parser: ArgumentParser) -> None:
    add_targets(parser)
    parser.set_defaults(min_mac=None)
    add, percent = group(parser, "fit"), values.number(1e-9, 100)
    add("--parameters FILE", "a table with a name, a stiffness or mass (each an F) and bounds in "
        "each row: CSV, TSV or xlsx (FILE:SHEET)", required=True)  # fmt: skip
    add("--configuration", "a further test, made with something known added: its file, then any of "
        "mass=F, stiffness=F and name=TEXT. In place of F, VALUE@NODE.DOF,... is a point mass or a "
        "spring to the ground. Repeat the option for each test", action=_AppendFurther, nargs="+",
        metavar=("FILE", "SETTING"), default=())  # fmt: skip
    add("--frequency-error PERCENT", "standard deviation of each measured frequency (default: 1)",
        type=percent, default=1.0)  # fmt: skip
    add("--shape-error PERCENT", "that of each entry of a measured shape, relative to the shape's "
        "length (default: 5)", type=percent, default=5.0)  # fmt: skip
    add("--fit-starts N", "searches for the best fit (default: 16)",
        type=values.whole(1, 4096), default=16)  # fmt: skip
    add("--seed N", "draw other starts", type=values.whole(0, 2**32 - 1))
    add("--exact", "then meet the targets exactly, by the smallest update of the fitted model; the "
        "options under 'update' are for that step")  # fmt: skip
    add_update(parser)
    add_update_files(add_output(parser, "report.html, calibration.json and calibrated.mat"))


def _conflicts(options: Namespace) -> Iterator[str]:
    for name in ("export", "response", "match_shapes"):
        if getattr(options, name) and not options.exact:
            yield f"--{name.replace('_', '-')} is for the closing update, so it needs --exact"


COMMAND = Command(
    "calibrate",
    "fit physical parameters to a test, to find which part of the model is wrong",
    "--targets FILE --parameters FILE --out DIR",
    _EXAMPLES,
    _add_options,
    _conflicts,
    first=("--configuration", "--frequency-error", "--shape-error", "--exact"),
    details=_DETAILS,
)
