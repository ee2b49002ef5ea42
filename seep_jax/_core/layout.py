"""Everything about a problem that is known when it is compiled."""

from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import Any, Literal

import numpy as np
from numpy.typing import DTypeLike

from .._types import Dense, Namespace
from .blocks import Block
from .structure import Structure

Restriction = Literal["none", "undamped", "keep_mass"]

# The largest p of coupled modes in each family. Past these, compiling and minimising take longer
# than several smaller updates.
MAX_COUPLED = {"block": 128, "full": 48}


@dataclass(frozen=True)
class Layout:
    """The static, hashable half of a problem. Equal layouts share compiled code.

    Methods with an `xp` argument compute in that array namespace, `numpy` or `jax.numpy`.

    Attributes:
        blocks: the diagonal blocks of S and Λa, in order.
        groups: the sizes of the diagonal blocks of W. The `full` family has one.
        restriction: the subgroup that keeps ΔD = 0 or ΔM = 0. Every block then has one shape.
        definite: whether M, and K, is semidefinite and stays Hermitian under the update.
    """

    blocks: tuple[Block, ...]
    groups: tuple[int, ...]
    restriction: Restriction = "none"
    definite: tuple[bool, bool] = (False, False)

    @property
    def structure(self) -> Structure:
        return self.blocks[0].structure

    @property
    def real(self) -> bool:
        return self.blocks[0].real

    @property
    def hermitian(self) -> bool:
        """Whether ΔM and ΔK are Hermitian, so that definiteness has a meaning."""
        structure = self.structure
        return (
            structure.eps1 == 1 and not structure.general and (self.real or structure.conjugating)
        )

    @property
    def size(self) -> int:
        """p, the number of eigenvalues moved."""
        return sum(self.groups)

    @cached_property
    def starts(self) -> tuple[int, ...]:
        """The first column of each block."""
        return tuple(accumulate((block.size for block in self.blocks[:-1]), initial=0))

    @cached_property
    def S(self) -> np.ndarray:
        """A signed permutation, times i in some complex structures. Its inverse is S*."""
        S = np.zeros((self.size, self.size), float if self.real else complex)
        for start, block in zip(self.starts, self.blocks, strict=True):
            S[start : start + block.size, start : start + block.size] = block.S
        return S

    def eigenvalues(self, aim: Dense) -> Dense:
        """The p eigenvalues of Λa."""
        source, real, imag = self._sources
        return aim.real[source] * real + 1j * (aim.imag[source] * imag)

    @cached_property
    def _sources(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each eigenvalue, the aim that it comes from, and −1, 0 or 1 for each part of that.

        The blocks are tried on aims that tell their own index, so that hundreds of them can be
        traced as one operation.
        """
        probe = (1 + 1j) * np.arange(1, len(self.listed) + 1)
        values = np.array([z for block in self.blocks for z in block.eigenvalues(probe)])
        source = np.maximum(abs(values.real), abs(values.imag)).astype(np.int32) - 1
        return source, np.sign(values.real).astype(np.int8), np.sign(values.imag).astype(np.int8)

    @cached_property
    def listed(self) -> np.ndarray:
        """Where each listed aim stands among the p eigenvalues.

        Cached indices are int32 because JAX remembers an array's type across its 64-bit switch.
        """
        places = {
            index: start + position
            for start, block in zip(self.starts, self.blocks, strict=True)
            for index, position in block.members
        }
        return np.array([places[index] for index in range(len(places))], np.int32)

    def aimed_matrix(self, aim: Dense, Lc: Dense, xp: Namespace) -> Dense:
        """Λa."""
        entries: dict[tuple[int, int], Any] = {}
        for start, block in zip(self.starts, self.blocks, strict=True):
            local = block.entries(block.eigenvalues(aim), _gamma(block, start, Lc))
            entries |= {(start + i, start + j): value for (i, j), value in local.items()}
        La = _scatter(entries, self.size, aim.dtype, xp)
        return La.real if self.real else La

    def aimed_eigenvectors(self, aim: Dense, Lc: Dense, xp: Namespace) -> Dense:
        """The p×p matrix of eigenvectors of Λa, in the order of `eigenvalues`."""
        entries: dict[tuple[int, int], Any] = {}
        for start, block in zip(self.starts, self.blocks, strict=True):
            values, gamma = block.eigenvalues(aim), _gamma(block, start, Lc)
            for position in range(block.size):
                local = block.eigenvector(position, values, gamma)
                entries |= {(start + i, start + position): value for i, value in local.items()}
        return _scatter(entries, self.size, aim.dtype, xp)


def _gamma(block: Block, start: int, Lc: Dense) -> Any:
    return Lc[start, start + 1].real if block.one_shape else None


def _scatter(
    entries: dict[tuple[int, int], Any], size: int, dtype: DTypeLike, xp: Namespace
) -> Any:
    """A matrix from its nonzero entries, by one gather."""
    index = np.zeros((size, size), np.int32)
    index[tuple(np.transpose(list(entries)))] = np.arange(1, len(entries) + 1)
    return xp.stack([xp.asarray(value, dtype) for value in (0, *entries.values())])[index]
