"""Canonical invariant pairs: an eigenvalue with its partners, scaled so that S has unit entries."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np

from .._core.blocks import Block
from .._core.structure import Structure
from .._errors import SeepError
from .._model.pencil import Pencil
from .._model.products import real_parts
from .._modes.eigenspaces import ON_AXIS, SAME
from .._modes.rigid import EXACTLY, proportional
from .orthonormal import orthonormalized

# A vector is a further copy, and its pairing a sound one, if this share of it is left.
SUBSTANTIAL = 1e-3
# Rounding leaves the pairing of a Jordan chain's eigenvector at about √eps of its terms.
DEFECTIVE = 1e-7
# S lies this near its canonical form, or else the eigenvectors are dependent. From there each step
# squares the distance, so that three of them reach the second figure, which is rounding.
CANONICAL_NEARLY, CANONICAL = 0.1, 1e-15
# The forms of block whose pair needs a second eigenvector, that of ελ⋆.
WITH_DUAL = "mirror", "quadruple"


@dataclass(eq=False)
class CanonicalPair:
    """An invariant pair (X, Lc) whose S is `block.S`.

    Attributes:
        values: its eigenvalues, in the block's order.
        entries: for each position that the user listed, the index of the entry in `change`.
        left: in the general structure, the left pair's X. It takes the place of X in X⋆ and in S.
    """

    block: Block
    X: np.ndarray
    Lc: np.ndarray
    values: list[complex]
    entries: dict[int, int] = field(default_factory=dict)
    left: Any = None

    def holds(self, z: complex) -> bool:
        """Whether z is one of `values`."""
        return any(abs(value - z) <= SAME * abs(z) for value in self.values)

    def shape(self, position: int) -> np.ndarray:
        """The eigenvector of one of `values`."""
        factors = self.block.eigenvector(position, self.values, gamma=1)
        return self.X[:, list(factors)] @ list(factors.values())

    def transposed(self) -> "CanonicalPair":
        """The same pair in the transposed model."""
        return replace(self, X=self.left, left=self.X)


def by_entry(pairs: list[CanonicalPair]) -> list[tuple[CanonicalPair, int]]:
    """For each entry of `change`, its pair and its position there."""
    places = {index: (pair, position) for pair in pairs for position, index in pair.entries.items()}
    return [places[index] for index in range(len(places))]


def kind(structure: Structure, real: bool, z: complex) -> Block:
    """The block that z and its partners fill."""
    on_real, on_imaginary = (abs(part) <= ON_AXIS * abs(z) for part in (z.imag, z.real))
    block, single = partial(Block, structure, real), structure.eps1 == structure.eps2 == 1
    if real:
        if on_real:
            return block("single" if single else "mirror", "real")
        if structure.eps == -1 and on_imaginary:
            return block("conjugate", "imaginary")
        return block("conjugate" if single else "quadruple")
    if structure.conjugating and (on_real if structure.eps == 1 else on_imaginary):
        return block("single", "real" if structure.eps == 1 else "imaginary")
    return block("single" if single and not structure.conjugating else "mirror")


def deflate(pencil: Pencil, pairs: list[CanonicalPair], z: complex, X: np.ndarray) -> np.ndarray:
    """Take out of the eigenvectors X of z what the pairs already hold of that eigenvalue.

    What is left is S-orthogonal to them, so an update of theirs leaves it alone.
    """
    for pair in pairs:
        if pair.holds(z):
            structure, MX = pair.block.structure, pencil.times(0, X)
            left = structure.star(pair.X if pair.left is None else pair.left)
            S = left @ (z * MX + pencil.times(1, X, accurate=True))
            S = S + structure.eps * structure.star(pair.Lc) @ (left @ MX)
            X = X - pair.X @ (pair.block.S.conj().T @ S)
    return X.real if pencil.real and not X.imag.any() else X


def remainder(pencil: Pencil, pairs: list[CanonicalPair], z: complex, X: np.ndarray) -> np.ndarray:
    """The columns of `deflate` that are still independent: the copies of z that are left."""
    rest = deflate(pencil, pairs, z, X)
    new = orthonormalized(pencil.weights * rest, SUBSTANTIAL * pencil.lengths(X))
    return rest[:, new.any(axis=0)]


def real_if_proportional(pencil: Pencil, z: complex, X: np.ndarray) -> np.ndarray:
    """Make the eigenvectors X of z real, if the damping of a real model is proportional on them.

    Their real and imaginary parts are then eigenvectors too. They come out complex where z is
    double, or nearly so, since any mixture of the two real shapes will do.
    """
    if not (pencil.real and X.imag.any() and proportional(pencil, X, abs(z), EXACTLY).all()):
        return X
    phases = np.angle(((pencil.weights * X) ** 2).sum(axis=0)) / 2
    return (X * np.exp(-1j * phases)).real


def product_errors(pencil: Pencil, X: np.ndarray) -> np.ndarray:
    """For MX, DX and KX, the error that rounding X can leave in each column, in units of eps."""
    gross = (abs(A) @ abs(X) / pencil.weights for A in pencil.base)
    return np.array([np.linalg.norm(forces, axis=0) for forces in gross])


def mirrored_pair(
    pencil: Pencil, block: Block, z: complex, x: np.ndarray, duals: np.ndarray
) -> CanonicalPair:
    """The pair of z and ελ⋆, where `duals` spans the eigenvectors of the latter."""
    structure = block.structure
    slope = _slope(pencil, z, x)
    y = duals @ structure.conj((structure.star(duals) @ slope).conj())
    s = _pairing(structure.conj(y), slope, z)
    wanted = structure.eps2 * (2j if block.form == "quadruple" else 1)
    lengths = pencil.lengths(np.column_stack([x, y]))
    factor = (lengths[1] / lengths[0] * abs(wanted / s)) ** 0.5
    return _pair(block, z, factor * x, structure.conj(wanted / (s * factor)) * y)


def simple_pair(pencil: Pencil, block: Block, z: complex, candidates: np.ndarray) -> CanonicalPair:
    """The pair of a z that needs no dual, from the first usable column of `candidates`."""
    conjugating = block.structure.conjugating or block.axis == "imaginary"
    for x in _combinations(candidates):
        slope, y = _slope(pencil, z, x), x.conj() if conjugating else x
        # In a repeated eigenvalue a vector can have S = 0 though its neighbours do not.
        if candidates.shape[1] == 1 or abs(y @ slope) > SUBSTANTIAL * abs(y) @ abs(slope):
            break
    s = _pairing(y, slope, z)
    if block.form == "conjugate":
        wanted = 2 if block.structure.eps1 == -1 else 2j
    else:
        wanted = complex(block.S[0, 0])
    if block.axis == "any":
        x = x * np.sqrt(wanted / s + 0j)
    else:  # The sign of s is an invariant, the eigenvalue's sign characteristic.
        block, x = replace(block, sign=int(np.sign((s / wanted).real))), x * abs(wanted / s) ** 0.5
    return _pair(block, z, x)


def two_sided_pair(
    pencil: Pencil, block: Block, z: complex, X: np.ndarray, Y: np.ndarray
) -> CanonicalPair:
    """The pair of z in the general structure, from right and left eigenvectors X and Y."""
    x, y = best_paired(X, Y, np.column_stack([_slope(pencil, z, x) for x in X.T]))
    wanted = 2j if block.form == "conjugate" else 1
    left = _columns(block, y * wanted / _pairing(y, _slope(pencil, z, x), z))
    return replace(_pair(block, z, x), left=left)


def best_paired(X: np.ndarray, Y: np.ndarray, AX: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The x and y in the spans of X and Y, one of which is a line, with the largest yᵀAx."""
    pairings = Y.T @ AX
    pairings = (pairings / (pairings.flat[abs(pairings).argmax()] or 1)).conj()
    return (X @ pairings[0], Y[:, 0]) if Y.shape[1] == 1 else (X[:, 0], Y @ pairings[:, 0])


def can_share(structure: Structure) -> bool:
    """Whether x⋆Mx can be nonzero, which a pair X = [x, 0] needs."""
    return structure.eps1 == 1 or structure.conjugating


def one_shape_pair(
    pencil: Pencil,
    structure: Structure,
    x: np.ndarray,
    values: list[complex],
    gamma: float,
    y: np.ndarray | None = None,
) -> CanonicalPair:
    """The pair X = [x, 0] of two eigenvalues with the one shape x, and perhaps a left one y."""
    x = (x / x[abs(x).argmax()]).real if pencil.real and np.iscomplexobj(x) else x
    products = [pencil.times(which, x[:, None], accurate=True)[:, 0] for which in range(3)]
    left = structure.conj(x) if y is None else y
    mass = _pairing(left, products[0], values[0])
    damping, stiffness = (left @ product / mass for product in products[1:])
    centre = 0 if pencil.real and structure.eps == -1 else -damping / 2
    block = Block(structure, pencil.real, "shared")
    ratio = gamma * mass / block.S[0, 1]
    if y is not None:
        y = _columns(block, y / ratio, 0 * y)
    elif pencil.real or structure.conjugating:
        block, x = replace(block, sign=int(np.sign(ratio.real))), x / abs(ratio) ** 0.5
        stiffness = stiffness.real
    else:
        x = x / np.sqrt(ratio + 0j)
    Lc = np.array([[centre, gamma], [(centre**2 - stiffness) / gamma, centre]])
    X = np.column_stack([x, 0 * x])
    return CanonicalPair(block, X, Lc.real if pencil.real else Lc, values, left=y)


def _pair(block: Block, z: complex, *vectors: np.ndarray) -> CanonicalPair:
    values = list(map(complex, block.orbit(z)))
    Lc = np.zeros((block.size, block.size), complex)
    for place, entry in block.entries(values, None).items():
        Lc[place] = entry
    return CanonicalPair(block, _columns(block, *vectors), Lc.real if block.real else Lc, values)


def _columns(block: Block, *vectors: np.ndarray) -> np.ndarray:
    """A pair's X, from its eigenvectors. Where their conjugates belong to it, they are left out."""
    X = np.column_stack(vectors)
    if block.size > len(vectors):
        return real_parts(X)
    return X.real if block.real else X


def _slope(pencil: Pencil, z: complex, x: np.ndarray) -> np.ndarray:
    """Q′(z)x."""
    column = x[:, None]
    return (2 * z * pencil.times(0, column) + pencil.times(1, column, accurate=True))[:, 0]


def _pairing(y: np.ndarray, slope: np.ndarray, z: complex) -> complex:
    s = complex(y @ slope)
    if not abs(s) > DEFECTIVE * abs(y) @ abs(slope):
        raise defective(z)
    return s


def _combinations(X: np.ndarray) -> Iterator[np.ndarray]:
    yield from X.T
    for first, second in combinations(X.T, 2):
        yield first + second
        if np.iscomplexobj(X):
            yield first + 1j * second


def defective(z: complex) -> SeepError:
    return SeepError(
        f"The eigenvalue {z:.6g} is defective: its eigenvector starts a Jordan chain, so S is "
        "singular for it alone. Pick another mode, or in Python move its whole Jordan pair with "
        "seep_jax.paper.no_spillover_update."
    )
