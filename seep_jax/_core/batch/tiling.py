"""How a batch is cut into tiles and chunks."""

from typing import NamedTuple

from ..layout import Layout
from .lanes import MAX_WRITTEN_OUT_SIZE

# The fastest width of a tile up to each p, as measured on a CPU. Past the last, it is 1.
_REAL_LANES = {4: 64, 12: 32, 20: 8}
_COMPLEX_LANES = {4: 64, 8: 32, 16: 4}
# The entries of a stack: a few fit in a CPU's cache, and some dozens in a GPU's memory.
_CPU_ENTRIES, _ACCELERATOR_ENTRIES = 2**13, 2**24


class Tiling(NamedTuple):
    """`chunk` problems go through the stages together, `lanes` of them in each tile."""

    lanes: int
    chunk: int


def tiling(layout: Layout, count: int, cpu: bool, largest: int = 0) -> Tiling:
    """The choice for `count` problems, on a CPU or on an accelerator.

    `largest` is the number of entries in a problem's largest matrix, if that is more than p².
    """
    p, count = layout.size, max(count, 1)
    entries = max(p * p, largest, 16)
    if not cpu:  # One wide tile gives coalesced access, and libraries want whole matrices.
        chunk = equal_parts(count, _ACCELERATOR_ENTRIES // entries)
        return Tiling(chunk if p <= MAX_WRITTEN_OUT_SIZE else 1, chunk)
    widths = _REAL_LANES if layout.real else _COMPLEX_LANES
    lanes = next((width for size, width in widths.items() if p <= size), 1)
    lanes = min(lanes, 8 * ceiling(count, 8))
    # A large matrix goes through all stages alone, and so stays in the nearest cache.
    tiles = 1 if lanes == 1 else power_of_two(_CPU_ENTRIES // entries // lanes)
    return Tiling(lanes, lanes * min(tiles, ceiling(count, lanes)))


def ceiling(count: int, size: int) -> int:
    """How many parts of this size hold `count`."""
    return -(-count // size)


def equal_parts(count: int, largest: int) -> int:
    """The size of the fewest equal parts that hold `count`, none of them above `largest`."""
    return ceiling(count, ceiling(count, max(largest, 1)))


def power_of_two(limit: int) -> int:
    """The largest one up to `limit`, or 1."""
    return 1 << max(limit.bit_length() - 1, 0)
