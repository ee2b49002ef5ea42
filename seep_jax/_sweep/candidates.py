"""Sets of candidates that are too large to store, and are made on the device as they are needed.

A candidate depends on its index alone, so neither the size of a slab nor a mesh changes the set.
Indices are Python integers on the host. The device gets a `cursor` of 32-bit numbers for each slab.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike

from .._core.problem import BaseReduced
from .._errors import SeepError
from .kernel import Arguments

MAX_COUNT = 2**62


@dataclass(frozen=True)
class Grid:
    """All combinations of some values, for `shortlist`. The last aim varies fastest.

    Attributes:
        params: for each parameter, its values or one number. The default is P = I.
        aim: likewise for each aim. The default is the problem's own.

    Example:
        >>> M, D, K = np.eye(2), np.diag([0.1, 0.2]), np.array([[2.0, -1], [-1, 2]])
        >>> problem = sj.prepare(M, D, K, change=[1j], aim=[-0.1 + 1.1j])
        >>> grid = sj.Grid(params=[np.linspace(-0.2, 0.2, 41)], aim=[[1.1j - 0.1, 1.2j - 0.1]])
        >>> sj.shortlist(problem, grid).count
        82
    """

    params: Sequence[ArrayLike] | None = None
    aim: Sequence[ArrayLike] | None = None


@dataclass(frozen=True)
class Samples:
    """`count` candidates drawn uniformly from a box, for `shortlist`.

    Attributes:
        params: (low, high), each one number or one for each parameter. The default is P = I.
        aim: (low, high), opposite corners of a rectangle in the complex plane for each aim. The
            default is the problem's own aims.
        seed: the same seed gives the same candidates, and a larger count only adds to them.

    Example:
        >>> M, D, K = np.eye(2), np.diag([0.1, 0.2]), np.array([[2.0, -1], [-1, 2]])
        >>> problem = sj.prepare(M, D, K, change=[1j], aim=[-0.1 + 1.1j])
        >>> best = sj.shortlist(problem, sj.Samples(1000, params=(-0.2, 0.2)), keep=3)
        >>> best.count, best.params.shape
        (1000, (3, 1))
    """

    count: int
    params: tuple[ArrayLike, ArrayLike] | None = None
    aim: tuple[ArrayLike, ArrayLike] | None = None
    seed: int = 0


class GridSource(NamedTuple):
    """For each argument that varies: its axes end to end, and their starts and lengths."""

    values: Arguments
    starts: Arguments
    lengths: Arguments

    def cursor(self, start: int, size: int) -> Any:
        """Each axis's position at `start`, its stride, and how much of that stride has passed.

        A stride longer than the slab ends at most once within it, so it is cut to the slab's size.
        """
        cursor, stride = {}, 1
        for name in sorted(self.lengths):  # the aims vary fastest
            axes = []
            for length in map(int, self.lengths[name][::-1]):
                short, left = min(stride, size), min(stride - start % stride, size)
                axes.append((start // stride % length, short, short - left))
                stride *= length
            cursor[name] = np.array(axes[::-1], np.int32).reshape(-1, 3).T
        return cursor

    def rows(self, cursor: Any, size: int) -> Arguments:
        rows, offset = {}, jnp.arange(size, dtype=np.int32)[:, None]
        for name, (position, stride, passed) in cursor.items():
            steps = jax.lax.div(offset + passed, stride[None])
            place = jax.lax.rem(position + steps, self.lengths[name][None])
            rows[name] = self.values[name][self.starts[name] + place]
        return rows


class SampleSource(NamedTuple):
    """For each argument that varies, the two corners of its box."""

    corners: Arguments
    seed: Any

    def cursor(self, start: int, size: int) -> Any:
        return np.array(divmod(start, 2**32), np.uint32)

    def rows(self, cursor: Any, size: int) -> Arguments:
        lows = cursor[1] + jnp.arange(size, dtype=np.uint32)
        root = jax.random.key(self.seed, impl="threefry2x32")
        rows = {}
        for stream, name in enumerate(("params", "aim")):
            if name in self.corners:
                # The low word of the index wraps round at most once in a slab.
                before, after = (
                    jax.random.fold_in(root, 2 * (cursor[0] + i) + stream) for i in (0, 1)
                )
                keys = jnp.where(lows < cursor[1], after, before)
                keys = jax.vmap(jax.random.fold_in)(keys, lows)
                rows[name] = jax.vmap(_in_box, (0, None))(keys, self.corners[name])
        return rows


def _in_box(key: Array, corners: Array) -> Array:
    span, dtype = corners[1] - corners[0], corners.real.dtype
    if not jnp.iscomplexobj(span):
        return corners[0] + span * jax.random.uniform(key, span.shape, dtype)
    x, y = jax.random.uniform(key, (2, *span.shape), dtype)
    return corners[0] + jax.lax.complex(span.real * x, span.imag * y)


Source = GridSource | SampleSource


def as_source(candidates: Grid | Samples, reduced: BaseReduced) -> tuple[Source, Arguments, int]:
    """Check the candidates. Returns their source, the arguments that they share and their count."""
    if not isinstance(candidates, Grid | Samples):
        raise SeepError(
            f"candidates must be a Grid or Samples, not this {type(candidates).__name__}. "
            "An array of candidates goes to `sweep`."
        )
    defaults: Arguments = {
        "params": reduced.origin,
        "aim": reduced.aim,
    }
    given = {name: getattr(candidates, name) for name in defaults}
    given = {name: value for name, value in given.items() if value is not None}
    if not any(len(defaults[name]) for name in given):
        raise SeepError(
            f"Nothing varies in this {type(candidates).__name__}. Give it `params` or `aim`; the "
            f"problem has {reduced.num_params} parameters."
        )
    if isinstance(candidates, Grid):
        source, count = _grid_source(given, defaults)
    else:
        source, count = _sample_source(candidates, given, defaults)
    if count > MAX_COUNT:
        raise SeepError(
            f"These are 10^{math.log10(count):.0f} candidates, which would never finish. Use "
            "fewer, or let `minimize` search."
        )
    return source, {name: value for name, value in defaults.items() if name not in given}, count


def _grid_source(given: Arguments, defaults: Arguments) -> tuple[Source, int]:
    source, count = GridSource({}, {}, {}), 1
    for name, entries in given.items():
        wanted = len(defaults[name])
        if not hasattr(entries, "__len__") or len(entries) != wanted:
            raise SeepError(f"Grid needs a list of {wanted} axes as `{name}`, one for each entry.")
        axes = [np.atleast_1d(_numbers(name, axis, defaults[name].dtype)) for axis in entries]
        if any(axis.ndim != 1 or not axis.size for axis in axes):
            raise SeepError(f"Each axis of `{name}` must be one number or a 1-D array of some.")
        lengths = np.array([len(axis) for axis in axes], np.int32)
        # A table of one size for most grids, since a new shape would compile the kernel again.
        size = max(4096, 1 << int(lengths.sum()).bit_length())
        filler = np.zeros(size - lengths.sum(), defaults[name].dtype)
        source.values[name] = np.concatenate([*axes, filler])
        source.starts[name] = np.cumsum(lengths, dtype=np.int32) - lengths
        source.lengths[name] = lengths
        count *= math.prod(map(len, axes))
    return source, count


def _sample_source(samples: Samples, given: Arguments, defaults: Arguments) -> tuple[Source, int]:
    count, seed = samples.count, samples.seed
    whole = isinstance(count, int | np.integer) or (isinstance(count, float) and count.is_integer())
    if not whole or count < 1:
        raise SeepError(f"count is {count!r}. Give a whole number, at least 1.")
    if not isinstance(seed, int | np.integer) or not 0 <= seed < 2**32:
        raise SeepError(f"seed is {seed!r}. Give a whole number from 0 to 2³² − 1.")
    corners = {}
    for name, box in given.items():
        shape, dtype = defaults[name].shape, defaults[name].dtype
        ends = [_numbers(name, end, dtype) for end in box] if hasattr(box, "__len__") else []
        if len(ends) != 2 or any(end.shape not in ((), shape) for end in ends):
            raise SeepError(
                f"Samples needs (low, high) as `{name}`, each one number or {shape[0]} of them."
            )
        corners[name] = np.stack([np.broadcast_to(end, shape) for end in ends])
    return SampleSource(corners, np.uint32(seed)), int(count)


def _numbers(name: str, value: object, dtype: np.dtype) -> np.ndarray:
    array = np.asarray(value)
    if array.dtype.kind not in "iuf" + dtype.kind or not np.isfinite(array).all():
        kind = "real numbers" if dtype.kind == "f" else "numbers"
        raise SeepError(f"`{name}` must hold finite {kind}, not {value!r}.")
    return array.astype(dtype)
