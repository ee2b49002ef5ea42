"""The options of `seep redesign`."""

from argparse import ArgumentParser, ArgumentTypeError

from .._errors import SeepError
from . import values
from .options import Command, add_output, group

_EXAMPLES = """\
  seep redesign floor.mat --parameters beams.csv --avoid 0:8 --out out
  seep redesign frame.mat --parameters parts.csv --avoid 1300:1700rpm --avoid 47:53 --out out

a table of parameters, as for `seep calibrate`, and with prices if you like:
  name,stiffness,mass,lower,upper,nominal,unit,price
  mounts,K_mounts,,-0.5,1,400,kN/m,200
  ballast,,M_ballast,0,3,,,80

the cost:
  Without prices it is the sum of the squared relative changes. A price is that of
  a change by 100 %, up or down. With --refund, a decrease earns the price back, so
  the parts' masses as prices give the lightest design.

The cheapest design puts modes right at the edges, so include your margin of safety
in each band. If no design is found, the nearest one is printed, nothing is written,
and the exit code is 3."""


def _band(text: str) -> str:
    from .._redesign.bands import as_band  # Only now, since --help must not wait for SciPy.

    try:
        as_band(text)
    except SeepError as error:
        raise ArgumentTypeError(str(error)) from error
    return text


def _add_options(parser: ArgumentParser) -> None:
    add = group(parser, "redesign")
    add(
        "--parameters FILE",
        "a table with a name, a stiffness or mass (each an F) and bounds in each row: CSV, TSV or "
        "xlsx (FILE:SHEET)",
        required=True,
    )
    add(
        "--avoid LOW:HIGH",
        "a band in which no mode may lie, in Hz unless it ends with rpm, kHz or rad/s; may be "
        "repeated",
        required=True,
        action="append",
        type=_band,
    )
    add("--refund", "count a decrease of a parameter as a saving, not as a cost")
    add(
        "--starts N",
        "searches for each choice of the modes below the bands (default: %(default)s)",
        type=values.whole(1, 4096),
        default=16,
    )
    add("--seed N", "draw other starts", type=values.whole(0, 2**32 - 1))
    add = add_output(parser, "report.html, redesign.json and redesigned.mat")
    add("--title TEXT", "the heading of the report")
    add("--json", "print redesign.json instead of the tables")


COMMAND = Command(
    "redesign",
    "find the cheapest change of parts that leaves no mode in given bands",
    "--parameters FILE --avoid LOW:HIGH --out DIR",
    _EXAMPLES,
    _add_options,
)
