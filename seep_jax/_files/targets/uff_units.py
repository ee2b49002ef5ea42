"""The units that a universal file states, in dataset 164 or in its forerunner 156."""

from copy import copy

from ..._errors import SeepError
from .uff_records import Dataset
from .units import System


def stated(datasets: list[Dataset]) -> System:
    """The units of the file. They are not known if it has none, several kinds, or damaged ones."""
    found = set()
    for dataset in map(copy, datasets):  # Reading moves a dataset on.
        if dataset.number not in (156, 164):
            continue
        try:
            dataset.text("the name of the units")
            # These are the file's units in one metre and in one newton.
            length, force, *_ = dataset.numbers(2, "the factors of the units")
        except SeepError:
            continue
        if length > 0 and force > 0:
            found.add(System(1 / length, length / force))
    return found.pop() if len(found) == 1 else System()
