"""A projection that holds in the whole box of the bounds, from a few solves of the full model.

The modes at a few corners, with their derivatives, span a *wide* model of some hundred vectors. It
is cheap enough to be solved at hundreds of points, and its modes there show which few directions
matter most (a proper orthogonal decomposition). The *small* model keeps as many of those as it
needs to agree with the wide one. The full model then checks it at fresh points, and each point at
which it fails is added to the wide model for the next round.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._errors import ConvergenceError
from .._modes.modal import Modes
from .._modes.model import Model
from .anchor import MAX_SNAPSHOTS, Anchor
from .full import RIGID_NOISE, FullModel
from .projected import Projected
from .sampling import scattered_points

# The full model checks a small one at so many points. Half are those where it strays most from the
# wide model, and half are drawn blindly, to show what both of them lack.
CHECKS = 8
# Few rounds are needed, since each adds up to CHECKS anchors. More mean that rounding is the limit.
MAX_ROUNDS = 5
# The wide model is solved at this many points to order its directions, and at as many others to
# choose their number. With eight parameters that tries a quarter of the corners each time.
TRIALS = 128
# To leave room for what the wide model lacks, the small one may stray from it by this share of the
# tolerance.
SHARE = 0.5
# The small model grows by this many vectors at a time, only so that its size is found sooner.
STEP = 4
# Modes may come down from above the wanted ones. At most this many times as many are watched, which
# in a solid reaches 1.6 times the frequency, and in a beam 16 times. The checks look for the rest.
WATCHED = 4


class Small(NamedTuple):
    """A small model, its n×r basis, and the largest error that the full model has shown."""

    projected: Projected
    basis: np.ndarray
    error: float


class Builder:
    """Solves the full model at chosen points, and keeps the wide model that they span.

    Args:
        count: how many of the lowest modes are wanted.
        solved: is called after each solve of the full model.

    Attributes:
        count: as asked, or as many modes as the model has in all of the box.
        rigid: how many of them are rigid-body motions whatever θ is.
        middle: the anchor in the middle of the box, whose energy norm measures all snapshots.
        wide: the wide model. It is exact wherever `include` has been called, which only appends
            to its coordinates.
    """

    def __init__(self, full: FullModel, count: int, solved: Callable[[], object] = lambda: None):
        self.full, self._solved = full, solved
        self._random = np.random.default_rng(0)
        self.middle = Anchor(full, full.reach.mean(axis=0), lambda model: _flexible(model, count))
        solved()
        full.require_definite(self.middle.lowest)
        self.count = min(count, len(self.middle.modes))
        self.rigid = int((self.middle.modes.eigenvalues[: self.count] == 0).sum())
        self._basis = self.middle.X[:, :0]
        self._failures = np.empty((0, len(full.names)))
        self._add(self.middle)

        # No wanted mode ever lies above `top`, and none ever lies lower than at the softest corner.
        # So a mode that is above `top` there can never be among the wanted ones.
        stiffest = self._anchor(full.stiffest, lambda model: model.modes(self.count))
        top = stiffest.modes.frequency_hz[-1]
        self._add(stiffest)
        del stiffest  # Its factorisation is large.
        softest = self._anchor(full.softest, lambda model: _up_to(model, top, self.count))
        self._add(softest)
        self.count = min(self.count, len(softest.modes))
        del softest

        # Those two corners change all parts alike, which often leaves the shapes as they were.
        if len(full.names) > 1:
            mixed = self._random.permutation(len(full.names)) % 2 == 0
            for soft in (mixed, ~mixed):
                corner = np.where(soft, full.softest, full.stiffest)
                self._add(self._anchor(corner, lambda model: model.modes(self.count)))
        self.wide = self.middle.project(self._basis)

    def include(self, values: np.ndarray, count: int) -> Modes:
        """List the lowest modes of the full model at θ, and make the wide model exact for them."""
        anchor = self._anchor(values, lambda model: model.modes(count))
        self._add(anchor)
        self.wide = self.middle.project(self._basis)
        return anchor.modes

    def build(self, tolerance: float) -> Small:
        """The first small model that meets the tolerance, or else the best that was tried."""
        tried: list[Small] = []
        for _ in range(MAX_ROUNDS):
            basis, directions = self._basis, self._ordered_directions()
            projected, doubtful = self._shortened(directions, SHARE * tolerance)
            points = np.unique(np.vstack([doubtful, self._points(CHECKS - len(doubtful))]), axis=0)
            error = max([self._check(projected, point, tolerance) for point in points])
            tried.append(Small(projected, basis @ directions[:, : projected.size], error))
            nothing_left = self._basis is basis and projected.size == self.wide.size
            if error <= tolerance or nothing_left:
                break
            self.wide = self.middle.project(self._basis)
        return self._in_modes(min(tried, key=lambda small: small.error))

    def directions(self, tolerance: float) -> np.ndarray:
        """The few directions, in the wide model's coordinates, that agree with it so closely."""
        ordered = self._ordered_directions()
        return ordered[:, : self._shortened(ordered, tolerance)[0].size]

    def _in_modes(self, small: Small) -> Small:
        """The same model, with its modes in the middle of the box as its vectors."""
        X = small.projected.lowest(self.middle.values, small.projected.size)[1]
        shapes = small.basis @ X
        signs = np.sign((shapes * self.middle.pencil.normalized(shapes)).sum(axis=0))
        return Small(small.projected.onto(X * signs), shapes * signs, small.error)

    def _anchor(self, values: np.ndarray, find: Callable[[Model], Modes]) -> Anchor:
        anchor = Anchor(self.full, values, find, self.middle.lowest)
        self._solved()
        return anchor

    def _add(self, anchor: Anchor) -> None:
        """Widen the basis by an anchor's modes, and by their derivatives while there is room."""
        self._widen(anchor.X, anchor.X.shape[1])
        room = MAX_SNAPSHOTS - self._basis.shape[1]
        if room > 0:
            self._widen(anchor.derivatives(self.count, inertia=True), room)

    def _widen(self, snapshots: np.ndarray, most: int) -> None:
        directions, _ = self.middle.directions(snapshots, self._basis, most)
        if directions.size:
            self._basis = np.hstack([self._basis, directions])

    def _points(self, count: int) -> np.ndarray:
        return scattered_points(self.full.softest, self.full.stiffest, count, self._random)

    def _trial_points(self) -> np.ndarray:
        """Fresh points, the two extreme corners, and the points at which a small model failed."""
        corners = self.full.softest, self.full.stiffest
        return np.unique(np.vstack([self._points(TRIALS), *corners, self._failures]), axis=0)

    def _ordered_directions(self) -> np.ndarray:
        """The wide model's directions, by how much of its modes they hold throughout the box."""
        modes = [self._lowest(self.wide, point)[1] for point in self._trial_points()]
        snapshots = np.hstack(modes)
        return np.linalg.svd(snapshots, full_matrices=snapshots.shape[1] < self.wide.size)[0]

    def _shortened(self, directions: np.ndarray, target: float) -> tuple[Projected, np.ndarray]:
        """The model on as few directions as meet the target, and the points where it is worst."""
        ordered, points = self.wide.onto(directions), self._trial_points()
        expected = [self._hertz(ordered, point) for point in points]

        def error(size: int, index: int) -> float:
            return self._error(self._hertz(ordered.leading(size), points[index]), expected[index])

        size = min(-(-self.count // STEP) * STEP, ordered.size)
        for index in range(len(points)):  # More vectors never make an earlier point worse.
            while size < ordered.size and error(size, index) > target:
                size = min(size + STEP, ordered.size)
        errors = [error(size, index) for index in range(len(points))]
        return ordered.leading(size), points[np.argsort(errors)[-CHECKS // 2 :]]

    def _check(self, small: Projected, values: np.ndarray, tolerance: float) -> float:
        """The error of a small model at θ. If it is too large, the basis learns that point."""
        anchor = self._anchor(values, lambda model: model.modes(self.count))
        error = self._error(self._hertz(small, values), anchor.modes.frequency_hz)
        if error > tolerance:
            self._add(anchor)
            self._failures = np.vstack([self._failures, values])
        return error

    def _hertz(self, model: Projected, values: np.ndarray) -> np.ndarray:
        return model.hertz(self._lowest(model, values)[0])

    def _lowest(self, model: Projected, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        try:
            return model.lowest(values, self.count)
        except np.linalg.LinAlgError:
            raise ConvergenceError(
                f"With {self.full.described(values)}, the projected stiffness is not positive. "
                "Narrow the bounds: they allow a negative stiffness, or span so many powers of ten "
                "that the rounding of the stiff end swamps the soft one."
            ) from None

    def _error(self, hertz: np.ndarray, expected: np.ndarray) -> float:
        """The largest relative error of a frequency. It is taken from ω², which is smooth at 0."""
        flexible = slice(self.rigid, len(expected))
        found, true, usual = (
            each[flexible] ** 2 for each in (hertz, expected, self.middle.modes.frequency_hz)
        )
        # No relative error means anything near 0 Hz, where the bounds may let a mode go.
        errors = abs(found - true) / (2 * np.maximum(true, RIGID_NOISE * usual))
        return float(errors.max(initial=0))


def _flexible(model: Model, count: int) -> Modes:
    """The lowest `count` modes, and more if none of them is flexible, to set the scale."""
    modes = model.modes(count)
    while len(modes) == count and not modes.eigenvalues.any():
        count += 1
        modes = model.modes(count)
    return modes


def _up_to(model: Model, top_hz: float, count: int) -> Modes:
    """At least `count` modes, and all below `top_hz` that there is room to watch."""
    for asked in range(count, WATCHED * count + 1, count):
        modes = model.modes(asked)
        if len(modes) < asked or modes.frequency_hz[-1] >= top_hz:
            break
    return model.modes(max(min(count, len(modes)), int((modes.frequency_hz <= top_hz).sum())))
