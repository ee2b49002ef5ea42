"""Fit the aims to the selected pairs: the blocks of Λa, and the basis in which they fit."""

from dataclasses import replace
from itertools import product
from operator import itemgetter
from typing import NamedTuple

import numpy as np
import scipy.linalg as la

from .._core.blocks import Block
from .._core.layout import Layout
from .._errors import SeepError
from .._model.pencil import Pencil
from .._spelling import option
from .canonical import CanonicalPair, can_share, kind, one_shape_pair
from .selection import is_close

# Shapes count as one, or as real, if they agree to this relative accuracy.
PARALLEL = 1e-8
# An update that keeps no more than this share of some motion's mass has lost it, but for rounding.
SINGULAR = 1e-8


class MisfitError(SeepError):
    """The aims do not fit this structure. Another structure of the model may take them."""


class Group(NamedTuple):
    """An invariant pair whose S is that of the aimed blocks: one block of the `block` family."""

    blocks: tuple[Block, ...]
    X: np.ndarray
    Lc: np.ndarray


def plan(
    pencil: Pencil, pairs: list[CanonicalPair], aim: np.ndarray, keep_mass: bool, scale: float
) -> list[Group]:
    """One group for each pair, or for several where a change of kind or a shape joins them."""
    weights = pencil.weights if keep_mass or pencil.undamped else None
    return [
        _group(pencil, members, aim, keep_mass, scale) for members in _join(pairs, aim, weights)
    ]


def pooled_blocks(pairs: list[CanonicalPair], aim: np.ndarray) -> tuple[Block, ...]:
    """The blocks of Λa for the general structure, where only the number of eigenvalues must fit."""
    if not _fits(pairs, aim):
        odd = next(group for group in _join(pairs, aim, None) if not _fits(group, aim))
        raise _misfit(odd, aim)
    return tuple(_aimed_blocks(pairs, aim))


def _aimed_blocks(pairs: list[CanonicalPair], aim: np.ndarray) -> list[Block]:
    """The blocks that the aims of these pairs fill, with listed partners sharing one."""
    blocks: list[Block] = []
    for index in sorted(entry for pair in pairs for entry in pair.entries.values()):
        for number, block in enumerate(blocks):
            taken = {position for _, position in block.members}
            free = [
                position
                for position, value in enumerate(block.eigenvalues(aim))
                if position not in taken and is_close(value, aim[index])
            ]
            if free:
                blocks[number] = replace(block, members=(*block.members, (index, free[0])))
                break
        else:
            block = kind(pairs[0].block.structure, pairs[0].block.real, aim[index])
            blocks.append(replace(block, members=((index, 0),)))
    return blocks


def _fits(pairs: list[CanonicalPair], aim: np.ndarray) -> bool:
    return sum(pair.block.size for pair in pairs) == sum(
        block.size for block in _aimed_blocks(pairs, aim)
    )


def _join(
    pairs: list[CanonicalPair], aim: np.ndarray, weights: np.ndarray | None
) -> list[list[CanonicalPair]]:
    """The groups. With `weights` to compare shapes by, pairs that have one shape join too."""
    groups: list[list[CanonicalPair]] = []
    for pair in pairs:
        misfit = not _fits([pair], aim)
        for group in groups:
            if (misfit and _completes(pair, group, aim)) or (
                weights is not None and _common_shape([*group, pair], weights) is not None
            ):
                group.append(pair)
                break
        else:
            groups.append([pair])
    return groups


def _completes(pair: CanonicalPair, group: list[CanonicalPair], aim: np.ndarray) -> bool:
    """Whether the group's aims lack a partner that the pair's aims hold."""
    apart = _aimed_blocks(group, aim) + _aimed_blocks([pair], aim)
    return not _fits(group, aim) and len(_aimed_blocks([*group, pair], aim)) < len(apart)


def _common_shape(pairs: list[CanonicalPair], weights: np.ndarray) -> np.ndarray | None:
    """The one shape of two eigenvalues, if that is what the pairs hold."""
    if sum(pair.block.size for pair in pairs) != 2 or not can_share(pairs[0].block.structure):
        return None
    X = np.hstack([pair.X for pair in pairs])
    if pairs[0].block.one_shape:
        return X[:, 0]
    _, singular, right = la.svd(weights * X, full_matrices=False)
    parallel = len(singular) < 2 or singular[1] <= PARALLEL * singular[0]
    return X @ right[0].conj() if parallel else None


def _group(
    pencil: Pencil, pairs: list[CanonicalPair], aim: np.ndarray, keep_mass: bool, scale: float
) -> Group:
    first, blocks = pairs[0], _aimed_blocks(pairs, aim)
    values = [value for pair in pairs for value in pair.values]
    same_kind = (len(pairs), len(blocks)) == (1, 1) and (
        (first.block.form, first.block.axis) == (blocks[0].form, blocks[0].axis)
    )
    # Real shapes keep the paper's form of Λa where that serves, so that P = I is the paper's.
    x = _common_shape(pairs, pencil.weights) if keep_mass or not same_kind else None
    if x is not None and (_fits(pairs, aim) or not aim[blocks[0].members[0][0]]):
        gamma = scale if keep_mass else max(map(abs, values)) or scale
        pair = one_shape_pair(pencil, first.block.structure, x, values, gamma)
        return Group((_shared_block(blocks, pair.block.sign),), pair.X, pair.Lc)
    if not _fits(pairs, aim):
        raise _misfit(pairs, aim)
    if keep_mass:
        raise _moves_mass(first)
    if same_kind:
        block = replace(_oriented(blocks[0], aim, values[0]), sign=first.block.sign)
        return Group((block,), first.X, first.Lc)
    return _change_of_kind(pencil, pairs, blocks, aim)


def _shared_block(blocks: list[Block], sign: int) -> Block:
    if len(blocks) == 1:
        return replace(blocks[0], form="shared", sign=sign)
    members = ((blocks[0].members[0][0], 0), (blocks[1].members[0][0], 1))
    return replace(blocks[0], form="split", sign=sign, members=members)


def _oriented(block: Block, aim: np.ndarray, old: complex) -> Block:
    """Put first the partner nearest the old first eigenvalue, which makes P = I a small update."""
    turn = int(np.argmin(abs(np.array(block.eigenvalues(aim)) - old)))
    # The maps of `Block.orbit` compose as the bits of their positions do.
    return replace(block, members=tuple((i, position ^ turn) for i, position in block.members))


def _change_of_kind(
    pencil: Pencil, pairs: list[CanonicalPair], blocks: list[Block], aim: np.ndarray
) -> Group:
    """Find a congruence from the old S to that of the aimed blocks.

    The signs of the new blocks and of the old eigenvectors are free. They pick a component of the
    group, which no parameter can leave, so take those that treat the mass best at P = I.
    """
    structure = blocks[0].structure
    X = np.hstack([pair.X for pair in pairs])
    Lc = la.block_diag(*(pair.Lc for pair in pairs))
    A = structure.star(X) @ pencil.times(0, X)
    old = Layout(tuple(pair.block for pair in pairs), (len(Lc),))
    old_signs, old_basis = _normal_form(old.S)
    choices = [
        [each] if each.axis == "any" or each.form == "mirror" else [each, replace(each, sign=-1)]
        for each in blocks
    ]
    found = []
    for signed in product(*choices):
        new = replace(old, blocks=signed)
        S, La = new.S, new.aimed_matrix(aim, Lc, np)
        new_signs, new_basis = _normal_form(S)
        if old_signs != new_signs:
            continue
        for flips in product((1, -1), repeat=len(S)):
            C = (old_basis * flips) @ new_basis.conj().T
            if pencil.real and structure.eps2 == -1 and flips[::2] != flips[1::2]:
                continue
            moved = C.conj().T @ Lc @ C
            H = (moved - La) @ S.conj().T
            R = np.eye(len(S)) - H @ structure.star(C) @ A @ C
            indefinite = la.eigvals(R).real.min() <= SINGULAR
            size = la.norm(la.lstsq(R, H)[0])
            # In single precision, so that rounding does not decide between equals.
            found.append(((indefinite, np.float32(size)), Group(signed, X @ C, moved)))
    if not found:
        before, after = _describe(pairs, aim)
        raise MisfitError(
            f"The {structure.name} structure forbids turning ({before}) into ({after}). A change "
            "of kind must keep the signs of S: two eigenvalues can meet and leave their axis only "
            "if their entries of S have opposite signs. Pick a pair of opposite signs, such as "
            "the slow and the fast root of one overdamped mode, or keep the aims on the axis."
        )
    return min(found, key=itemgetter(0))[1]


def _normal_form(S: np.ndarray) -> tuple[list[int], np.ndarray]:
    """The inertia of a unitary S, and a unitary basis that makes it diag(±1), diag(±i) or J.

    J is for a real skew S, so the S of a complex model must have a complex type.
    """
    if np.array_equal(S, S.conj().T):
        signs, basis = la.eigh(S)
    else:
        signs, basis = la.eigh(1j * S)
        if np.isrealobj(S):
            halves = np.sqrt(2) * basis[:, : len(S) // 2]
            basis = np.stack([halves.real, halves.imag], axis=-1).reshape(S.shape)
    return [round(sign) for sign in signs], basis


def _describe(pairs: list[CanonicalPair], aim: np.ndarray) -> list[str]:
    """The eigenvalues of these pairs, and those that their aims imply."""
    old = [pair.values for pair in pairs]
    new = [block.eigenvalues(aim) for block in _aimed_blocks(pairs, aim)]
    return [", ".join(f"{z:.6g}" for z in np.concatenate(each) + 0j) for each in (old, new)]


def _misfit(pairs: list[CanonicalPair], aim: np.ndarray) -> MisfitError:
    old, new = _describe(pairs, aim)
    block = pairs[0].block
    if block.structure.name == "skew-symmetric" and len(_aimed_blocks(pairs, aim)) > 1:
        cure = "Every eigenvalue of such a model is double, so give both copies one aim."
    elif block.axis != "any" or (block.one_shape and block.structure.eps == -1):
        axis = "real" if abs(pairs[0].values[0].real) else "imaginary"
        cure = f"Keep the aim on the {axis} axis, or move two modes to an aim and its partner."
    else:
        cure = (
            "Aims of listed partners must be partners too. To change the kind of an eigenvalue, "
            "list all that take part, as in change=[λ, conj(λ)], aim=[a, b] with real a and b."
        )
    field = "real" if block.real else "complex"
    return MisfitError(
        f"The {field} {block.structure.name} structure forbids this aim. With the partners that it "
        f"implies, ({old}) would have to become ({new}), which is another number of eigenvalues. "
        f"{cure}"
    )


def _moves_mass(pair: CanonicalPair) -> MisfitError:
    reason = (
        "it is one of two roots of a mode; list both, and give the one that stays its own value"
        if pair.block.size == 1 and pair.block.axis == "real"
        else "its shape is complex, as under gyroscopic or non-proportional damping"
    )
    return MisfitError(
        f"{option('keep_mass', True)} needs real mode shapes, and cannot move "
        f"{pair.values[0]:.6g}: {reason}. Otherwise leave it out and give ΔM a large weight, such "
        f"as 1000·|λ|², |λ| and 1 for {option('weights')}."
    )
