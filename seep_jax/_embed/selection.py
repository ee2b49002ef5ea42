"""From the user's list of eigenvalues to the pairs that move."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np
import scipy.linalg as la

from .._core.structure import Structure
from .._errors import SeepError
from .._modes.eigenspaces import ON_AXIS, SAME, Eigenspace
from .._modes.nearby import MOST_MODES, REACH
from .._modes.rigid import proportional
from .._modes.spectrum import Spectrum
from .._spelling import option
from .canonical import (
    SUBSTANTIAL,
    WITH_DUAL,
    CanonicalPair,
    best_paired,
    can_share,
    defective,
    deflate,
    kind,
    mirrored_pair,
    one_shape_pair,
    real_if_proportional,
    remainder,
    simple_pair,
    two_sided_pair,
)

# Values within this share of each other may be one eigenvalue, rounded in two ways.
ROUNDED = 0.01


class Request(NamedTuple):
    """One entry of `change`. `hint` is the eigenvector meant, where one is known."""

    value: complex
    aim: complex
    hint: np.ndarray | None = None


def is_close(a: complex, b: complex, tolerance: float = ON_AXIS) -> bool:
    return abs(a - b) <= tolerance * max(abs(a), abs(b))


def copies_asked(requests: Sequence[Request], z: complex) -> int:
    """How many requests could mean the eigenvalue that z means."""
    return sum(is_close(z, request.value, ROUNDED) for request in requests)


def list_if_low(spectrum: Spectrum, sizes: np.ndarray) -> None:
    """List the lowest modes, for as long as many of them are asked for. This only saves time.

    A list finds dozens of modes from each shift, and a search beside a value about four. In the
    check of the update, every shift costs a solve for each moved mode.
    """
    count, missing = 0, len(sizes)
    while missing > MOST_MODES and len(sizes) - missing >= count / 4:
        count += missing
        modes = spectrum.lowest(count, proved=False)
        if len(modes) < count:
            return
        missing = int((sizes > abs(modes[-1][0].value)).sum())


@dataclass
class Selection:
    """The pairs that serve a list of requests in one structure."""

    spectrum: Spectrum
    structure: Structure
    requests: Sequence[Request]
    actuators: np.ndarray | None

    def __post_init__(self) -> None:
        self.pencil = self.spectrum.pencil
        self.kind = partial(kind, self.structure, self.pencil.real)
        self.pairs: list[CanonicalPair] = []

    def select(self) -> list[CanonicalPair]:
        """Give each request an eigenvalue of its own, or refuse and list the candidates."""
        spectrum, requests = self.spectrum, self.requests
        spectrum.share_shift({spectrum.fold(z): copies_asked(requests, z) for z, _, _ in requests})
        # Rising order lets one factorisation serve neighbouring requests.
        for request in sorted(requests, key=lambda request: abs(request.value)):
            self._candidates(request.value)
        picked = [self._add(index, request) for index, request in enumerate(requests)]
        for (z, _, hint), value in zip(requests, picked, strict=True):
            if hint is None:
                self._require_clear(z, value)
        return self.pairs

    def _candidates(self, z: complex) -> tuple[np.ndarray, list[Eigenspace]]:
        """The eigenvalues near z, nearest first. Their eigenspaces may be those of conjugates."""
        copies = copies_asked(self.requests, z)
        if self.structure.name == "skew-symmetric":  # Every eigenvalue of such a model is double.
            copies *= 2
        spaces = self.spectrum.around(z, copies).spaces
        values = np.array([space.value for space in spaces])
        return values if self.spectrum.fold(z) == z else values.conj(), spaces

    def _add(self, index: int, request: Request) -> complex:
        """Serve one request and return the eigenvalue that it picked."""
        z = request.value
        values, spaces = self._candidates(z)
        distances, rigid = abs(values - z), abs(z) <= self.pencil.floor
        if not spaces or (distances[0] > REACH * abs(z) and not (rigid and values[0] == 0)):
            raise SeepError(
                f"{z:.6g} in {option('change')} matches no eigenvalue. {_listing(values)} Give a "
                f"value within {REACH:.0%} of one, in rad/s (see `from_modal`), or pick by mode "
                "number."
            )
        rivals = np.flatnonzero(distances <= 2 * distances[0] + SAME * abs(z))
        for forced, rival in product((False, True), rivals):
            value = values[rival]
            if self._join(index, value, forced):
                return value
            if not forced and (pair := self._new_pair(spaces[rival], request)):
                self.pairs.append(pair)
                pair.entries[int(abs(pair.values - value).argmin())] = index
                return value
        raise SeepError(
            f"{option('change')} lists the eigenvalue {spaces[0].value:.8g} more often than it "
            "occurs. List each mode once; a repeated eigenvalue may be listed once for each copy."
        )

    def _join(self, index: int, value: complex, forced: bool) -> bool:
        """List the request as a partner in an existing pair, if its aim belongs there."""
        aim = self.requests[index].aim
        for pair in self.pairs:
            free = [
                position
                for position, member in enumerate(pair.values)
                if position not in pair.entries and is_close(member, value)
            ]
            if not free:
                continue
            aims = [self.requests[entry].aim for entry in pair.entries.values()]
            orbits = [z for a in aims for z in self.kind(a).orbit(a)]
            partners = sum(is_close(aim, z) for z in orbits) > sum(is_close(aim, a) for a in aims)
            if forced or partners or len(orbits) < len(pair.values):
                pair.entries[free[0]] = index
                return True
        return False

    def _new_pair(self, space: Eigenspace, request: Request) -> CanonicalPair | None:
        pencil, structure = self.pencil, self.structure
        block = self.kind(space.value)
        z = complex(block.project(space.value))
        X = self._remaining(space, z, request.hint)
        if not X.shape[1]:
            return None
        if structure.general:
            return self._two_sided(space, z, X, request)
        if pair := self._shared(space, z, X[:, :1], request.aim):
            return pair
        if block.form not in WITH_DUAL:
            return simple_pair(pencil, block, z, real_if_proportional(pencil, z, X))
        dual = complex(structure.mirror(z))
        folded, spaces = self.spectrum.fold(dual), self.spectrum.exactly(dual).spaces
        Y = np.hstack([X[:, :0], *(each.basis for each in spaces if is_close(each.value, folded))])
        duals = remainder(pencil, self.pairs, dual, Y if folded == dual else Y.conj())
        if not duals.shape[1]:
            raise defective(z)
        return mirrored_pair(pencil, block, z, X[:, 0], la.orth(duals))

    def _two_sided(
        self, space: Eigenspace, z: complex, X: np.ndarray, request: Request
    ) -> CanonicalPair:
        """Of a repeated eigenvalue, take the hinted copy, or else the one within best reach."""
        pencil, taken = self.pencil, [pair.transposed() for pair in self.pairs]
        Y = self.spectrum.left(z, copies_asked(self.requests, z))
        Y = remainder(pencil.transposed(), taken, z, Y)
        if not Y.shape[1]:
            raise defective(z)
        Y = la.orth(Y)
        if request.hint is None and self.actuators is not None:
            Y = Y @ la.svd((Y.T @ self.actuators).conj())[0][:, :1]
        else:
            X = X[:, :1]
        if space.defective:
            x, y = best_paired(X, Y, pencil.times(0, X))
            if pair := self._shared(space, z, x[:, None], request.aim, y):
                return pair
        return two_sided_pair(pencil, self.kind(z), z, X, Y)

    def _remaining(self, space: Eigenspace, z: complex, hint: np.ndarray | None) -> np.ndarray:
        """The unused eigenvectors of the space, the hinted one first."""
        X = remainder(self.pencil, self.pairs, z, space.basis)
        if hint is None or not X.shape[1]:
            return X
        x = space.basis @ la.lstsq(space.basis, hint)[0]
        x = x / x[abs(x).argmax()] if x.any() else x
        x = x.real if np.isrealobj(space.basis) else x
        x = deflate(self.pencil, self.pairs, z, x[:, None])
        if space.copies > 1 and abs(x).max() > SUBSTANTIAL:
            return np.hstack([x, X])
        return X

    def _shared(
        self,
        space: Eigenspace,
        z: complex,
        X: np.ndarray,
        aim: complex,
        y: np.ndarray | None = None,
    ) -> CanonicalPair | None:
        """The pair [x, 0], for an undamped mode, a rigid motion or a critically damped mode.

        In the general structure, y is the left eigenvector.
        """
        pencil, structure = self.pencil, self.structure
        gamma = abs(z) or abs(aim) or pencil.floor
        if pencil.undamped and z and can_share(structure) and y is None:
            orbit = self.kind(z).orbit(z)
            shared = len(orbit) == 2 and is_close(orbit[1], -z)
            return one_shape_pair(pencil, structure, X[:, 0], orbit, gamma) if shared else None
        if not space.defective:
            return None
        sides = [(pencil, X)] if y is None else [(pencil, X), (pencil.transposed(), y[:, None])]
        if not (can_share(structure) and all(proportional(*side, gamma)[0] for side in sides)):
            if z == 0 and self.kind(z).form not in WITH_DUAL:
                return None  # Perhaps a simple zero, as where a dashpot grounds the motion.
            raise defective(z)
        pair = one_shape_pair(pencil, structure, X[:, 0], [z, z], gamma, y)
        other = complex(2 * pair.Lc[0, 0] - z)
        if abs(other - z) <= SAME * gamma:
            return pair
        # Damping has split the zeros of a rigid motion. Both move if the aim comes as a pair.
        pair.values[1] = other
        return pair if self.kind(aim).size > 1 else None

    def _require_clear(self, z: complex, picked: complex) -> None:
        """Refuse if an eigenvalue that stays is about as near to z as the one picked."""
        values, _ = self._candidates(z)
        for value in values[abs(values - z) < 2 * abs(picked - z)]:
            if not any(pair.holds(value) for pair in self.pairs):
                raise SeepError(
                    f"{z:.6g} in {option('change')} is about as near to two distinct "
                    f"eigenvalues. {_listing(values)} Give more digits, or pick by mode number."
                )


def _listing(values: np.ndarray) -> str:
    return f"The nearest are {', '.join(f'{value:.8g}' for value in values[:4]) or 'infinite'}."
