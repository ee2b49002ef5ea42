"""Targets in a MATLAB or NumPy file, whose vectors are read as the columns of a table."""

import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..._correlation.measured import Targets
from ..._errors import SeepError
from ..matrices.stored import Variable, checked_labels
from ..tables.headings import Heading
from ..tables.table import Exact, Table, check_size
from ..text.source import excerpt, refusing_damage
from . import columns, named
from .checks import Notes
from .headings import understand
from .units import System, Units

_SHAPES = (
    r"((test|exp|measured)_?)?((mode_?)?shapes?|p[hs]i|modes)(_?(test|exp|meas\w*|id|[eo]ma))?"
)
_LIKE_SHAPES = r".*(shape|p[hs]i).*"
_POSITIONS = r"positions?|sensors?(_?(positions?|dofs?|labels))?|dofs?|labels"
_NAMES = r"(sensor|channel)s?(_?names?)?|names"
_EVEN = 1e-3  # The steps of an axis in single precision differ by less than this share.


def read(
    path: Path, items: dict[str, Variable], part: str | None, chosen: named.Named, units: Units
) -> tuple[Targets, System]:
    """Read the arrays with known names. `part` is a struct, or the name of the frequencies."""
    if part in items:
        chosen, part = {"frequency": part} | chosen, part.rpartition(".")[0]
    file = _File(path, items, part)
    headings = [_heading(name) for name in file.lengths]
    # Such as `mode_names` and `damping_method`.
    headings = [each for each in headings if not _is_remark(file, each)]
    headings = named.apply(file.with_struct(chosen), headings, str(path)) if headings else []
    if not any(heading.quantity == "frequency" for heading in headings):
        raise SeepError(
            f"{path} has no vector called {part or 'frequency_hz, freq, fn or the like'}. It "
            f"holds {excerpt(', '.join(items), 200) or 'no named arrays'}. Save the frequencies as "
            f"a vector `frequency_hz`, or give their name as in '{path}:NAME'."
        )
    count, notes = _count(file, headings), Notes()
    for heading in headings:
        if file.lengths[heading.text] == count:
            continue
        fact = f"{path}:{heading.text} does not have one entry for each of the {count} frequencies"
        if heading.side == "named":
            raise SeepError(f"{fact}. Name another vector for the {heading.quantity}.")
        if heading.quantity == "damping" and not heading.unfamiliar:
            notes.warn(f"{fact}, and was not used.")
    headings = [
        heading
        for heading in headings
        if file.lengths[heading.text] == count
        and (heading.quantity or heading.resembles == "damping")
        and not isinstance(heading.position, str)
    ]
    check_size(path, cells=count * len(headings))
    cells = zip(*(map(Exact, file.use(each.text).ravel()) for each in headings), strict=True)
    rows = [(f"{path}, entry {number}", list(row)) for number, row in enumerate(cells, 1)]
    table = Table(str(path), headings, rows, "", named.vocabulary(chosen))
    targets, stated = columns.read(table, chosen, units)
    notes = Notes([*notes, *targets.notes], [*notes.warnings, *targets.warnings])
    targets = _with_shapes(file, targets, notes)
    others = excerpt(", ".join(name for name in items if name not in file.used), 200)
    notes.append(
        f"The targets in {path} are {', '.join(file.used)}"
        + (f", and not {others}." if others else ".")
    )
    return replace(targets, **notes.fields()), stated


class _File:
    """The arrays of a file, or of one struct in it, and a record of those that were `used`."""

    def __init__(self, path: Path, items: dict[str, Variable], struct: str | None) -> None:
        self.path, self.items, self.struct = path, items, struct
        self.shapes = {
            name: item.shape
            for name, item in items.items()
            if struct in (None, name.rpartition(".")[0])
        }
        self.lengths = {
            name: size
            for name, shape in self.shapes.items()
            if (size := math.prod(shape)) == max(shape, default=1) and size > 0
        }
        self.used: list[str] = []

    def with_struct(self, chosen: named.Named) -> named.Named:
        """The user's names, of which those of the chosen struct's fields may be short."""
        full = {name.rpartition(".")[2]: name for name in self.lengths} if self.struct else {}
        return {quantity: full.get(name or "", name) for quantity, name in chosen.items()}

    def load(self, name: str) -> np.ndarray:
        with refusing_damage(f"{self.path}:{name}", "a dense array of numbers"):
            array = np.asarray(self.items[name].load())
            return array.astype(complex if np.iscomplexobj(array) else float)

    def use(self, name: str) -> np.ndarray:
        self.used.append(name)
        return self.load(name)

    def called(self, pattern: str) -> dict[str, tuple[int, ...]]:
        """The shapes of the unused arrays that have such a name."""
        return {
            name: shape
            for name, shape in self.shapes.items()
            if re.fullmatch(rf"(?i)(.*\.)?({pattern})", name) and name not in self.used
        }

    def use_only(self, what: str, names: list[str]) -> np.ndarray | None:
        if len(names) > 1:
            both = " and ".join(names)
            raise SeepError(f"{self.path}: {both} could both be the {what}. Keep one.")
        return self.use(names[0]) if names else None


def _heading(name: str) -> Heading:
    """A field of a struct is understood by its own name. The struct may say whose it is."""
    struct, _, field = name.rpartition(".")
    heading = replace(understand(field), text=name)
    return replace(heading, side=heading.side or understand(struct).side)


def _is_remark(file: _File, heading: Heading) -> bool:
    """Whether a vector that only mentions a quantity holds something else than numbers."""
    if not (heading.resembles or (heading.quantity and heading.unfamiliar)):
        return False
    try:
        file.load(heading.text)
    except SeepError:
        return True
    return False


def _count(file: _File, headings: list[Heading]) -> int:
    """The number of modes, where vectors of several lengths are called a frequency.

    Beside the modes' frequencies, a file may hold the model's, a setting such as the rate of
    sampling, or the axis of a spectrum. The modes also have other arrays of their own length.
    """
    lengths = file.lengths
    found = [heading for heading in headings if heading.quantity == "frequency"]
    found = [heading for heading in found if heading.side == "named"] or found
    if len({lengths[heading.text] for heading in found}) == 1:
        return lengths[found[0].text]
    companions = {lengths[h.text] for h in headings if h.quantity in ("mode", "damping")} - {1}
    companions.update(*(shape for shape in file.called(_SHAPES).values()))

    def rank(heading: Heading) -> tuple[bool, ...]:
        length = lengths[heading.text]
        alone = length not in companions
        return (
            heading.last_resort,
            heading.side == "model" and alone,
            alone and (length == 1 or _is_axis(file.load(heading.text).ravel())),
            heading.side != "test",
            alone,
            heading.unfamiliar,
        )

    ranks = {heading.text: rank(heading) for heading in found}
    first, *equals = (name for name in ranks if ranks[name] == min(ranks.values()))
    if others := [name for name in equals if lengths[name] != lengths[first]]:
        shorter = min(first, others[0], key=lengths.__getitem__)
        raise SeepError(
            f"{file.path}: '{first}' and '{others[0]}' could both be the frequency. Name the right "
            f"one, as with {named.way_out('frequency', shorter)}."
        )
    return lengths[first]


def _is_axis(values: np.ndarray) -> bool:
    """Whether more than two numbers rise by even steps, or by an even factor."""
    if len(values) < 3:
        return False
    with np.errstate(all="ignore"):
        steps = np.diff(values), np.diff(np.log(values))
        return any(np.allclose(each, each[0], _EVEN, 0) for each in steps)


def _with_shapes(file: _File, targets: Targets, notes: Notes) -> Targets:
    count = len(targets.frequency_hz)
    fitting = [n for n, shape in file.called(_SHAPES).items() if len(shape) == 2 and count in shape]
    readings = file.use_only("measured shapes", fitting)
    if readings is None:
        like = file.called(_LIKE_SHAPES)
        if lost := [name for name, shape in like.items() if math.prod(shape) > count]:
            notes.warn(
                f"No shapes were read from {file.path}, though it holds "
                f"{excerpt(', '.join(lost), 100)}. Save them as one matrix `shapes`, with a column "
                f"for each of the {count} frequencies."
            )
        return targets
    by_column = readings.shape[1] == count
    notes.append(f"Each {'column' if by_column else 'row'} of {fitting[0]} was taken as a mode.")
    readings = readings if by_column else readings.T
    positions = names = None
    fitting = [n for n, shape in file.called(_POSITIONS).items() if shape == (len(readings), 2)]
    if (given := file.use_only("sensors", fitting)) is not None:
        where = str(file.path)
        positions = checked_labels(np.c_[given[:, 0], abs(given[:, 1])], lambda _: where)
        readings[given[:, 1] < 0] *= -1
    else:
        names = _names(file, len(readings))
    missing = ~np.isfinite(readings)
    return replace(targets, shapes=readings, positions=positions, names=names, missing=missing)


def _names(file: _File, count: int) -> tuple[str, ...] | None:
    """The names of the sensors, if the file has an array of that many strings."""
    for name, shape in file.called(_NAMES).items():
        if shape != (count,):
            continue
        try:
            with refusing_damage(file.path, "a file of arrays"):
                array = np.asarray(file.items[name].load())
        except SeepError:
            continue  # It is pickled, or is of no use here.
        if array.dtype.kind == "U":
            file.used.append(name)
            return tuple(array.tolist())
    return None
