"""Reading the modes to aim for from a table, a file of arrays or a universal file."""

import os
from collections.abc import Mapping
from dataclasses import replace

from ..._correlation.measured import Targets, of_modes
from ..._errors import SeepError
from ..matrices import detect
from ..tables.read import is_workbook, read_table
from ..text import source
from ..text.foreign import naming_the_format
from . import arrays, named, uff, uff_records
from .columns import read as read_columns
from .units import System, Units, for_model

__all__ = ["Targets", "read_targets"]


def read_targets(
    path: source.PathLike,
    *,
    columns: Mapping[str, str | int | None] | None = None,
    frequency_unit: str | None = None,
    damping_unit: str | None = None,
    model_units: str | None = None,
    encoding: str | None = None,
) -> Targets:
    """Read measured or wanted modes from a table, a MATLAB or NumPy file, or a universal file.

    A table is delimited text or an .xlsx workbook, with a mode in each row or in each column.

    Args:
        path: The file. `"FILE:NAME"` chooses a sheet of a workbook, a MATLAB struct, or the array
            that holds the frequencies.
        columns: Names the column or array of the `mode`, `frequency`, `damping` or `modal_mass`
            where the headings leave a doubt, as in `{"frequency": "Run 2"}`. A column's number,
            from 1, does too. None leaves that quantity out.
        frequency_unit: `hz`, `khz`, `mhz`, `ghz`, `rad/s` or `rpm`, where a heading or a name gives
            no unit.
        damping_unit: `ratio` or `percent`, likewise.
        model_units: The model's units of length and force, such as `"mm,N"`. The rotations and
            modal masses of a file that states its own units are converted to these.
        encoding: The encoding of a text file that has no byte-order mark.

    Returns:
        The modes in the order of the file, with notes on what was assumed.

    Raises:
        SeepError: The file is missing, damaged, too large or ambiguous.

    Example:
        >>> with open("test.csv", "w") as file:
        ...     print("Mode;Freq [Hz];Damping [%]", "1;4,1;2,0", "2;7,9;", sep="\\n", file=file)
        >>> targets = sj.read_targets("test.csv")
        >>> targets.frequency_hz, targets.damping_ratio
        (array([4.1, 7.9]), array([0.02,  nan]))
    """
    units = Units.parse(frequency_unit, damping_unit, model_units)
    chosen = named.parse(columns)
    file, _ = source.split_name(os.fspath(path))
    with naming_the_format(file):
        targets, stated = _read(path, chosen, units, encoding)
    return for_model(_vibrating(targets, str(file)), str(file), stated, units.model)


def _vibrating(targets: Targets, origin: str) -> Targets:
    """Without the rigid-body motions, which a list of a free structure's modes begins with."""
    moving = targets.frequency_hz > 0
    if moving.all():
        return targets
    if not moving.any():
        raise SeepError(f"{origin} has only modes at 0 Hz. A target's frequency must be positive.")
    note = f"The modes at 0 Hz in {origin} were skipped: {(~moving).sum()} of them."
    return replace(of_modes(targets, moving), notes=(*targets.notes, note))


def _read(
    path: source.PathLike, chosen: named.Named, units: Units, encoding: str | None
) -> tuple[Targets, System]:
    file, name = source.split_name(os.fspath(path))
    if not is_workbook(file):
        if (items := detect.arrays(file)) is not None:
            return arrays.read(file, items, name, chosen, units)
        data = source.read_text(file, encoding)
        if name is None and uff_records.START.search(data[:4096]):
            return uff.read(str(file), data, chosen, units)
    table = read_table(path, encoding, named.vocabulary(chosen))
    headings = named.apply(chosen, table.headings, table.place)
    return read_columns(replace(table, headings=headings), chosen, units)
