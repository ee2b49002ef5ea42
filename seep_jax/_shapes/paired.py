"""The model's modes that a test's are paired with, as real shapes.

A repeated mode has no shape of its own, since any mixture of its copies will do. So each paired
mode is known by its eigenspace, and the test decides which direction in that is meant.
"""

from dataclasses import dataclass
from itertools import chain

import numpy as np
import scipy.linalg as la
from scipy.sparse.csgraph import connected_components

from .._correlation.readings import Sensors
from .._correlation.sensors import SPLIT
from .._errors import SeepError
from .._model.pencil import Pencil
from .._model.tolerances import ACCURACY, EPS
from .._modes.eigenspaces import Eigenspace
from .._modes.spectrum import Spectrum
from .._spelling import option
from .basis import Motions, mass_orthonormal


@dataclass(frozen=True, eq=False)
class Paired:
    """The paired modes, in the order of the test's.

    Attributes:
        spaces: the eigenspace of each.
        groups: for each distinct eigenvalue, the test modes that are paired with it, and a real
            basis of its shapes that is orthonormal in the mass.
    """

    pencil: Pencil
    spaces: list[Eigenspace]
    groups: list[tuple[np.ndarray, Motions]]

    @classmethod
    def of(cls, spectrum: Spectrum, numbers: np.ndarray) -> "Paired":
        """The modes with these numbers. One that does not vibrate in a real shape is refused."""
        pencil, spaces = spectrum.pencil, [space for space, _ in spectrum.numbered(numbers)]
        for number, space in zip(numbers, spaces, strict=True):
            _require_vibration(number, space.value)
        sources = spaces
        lower = [space.value for space, _ in spectrum.lowest(int(numbers.max()))]
        if pencil.rayleigh and all(value.imag or not value for value in lower):
            # Without damping the shapes are real even if D was rounded. They have the same numbers,
            # since no overdamped motion comes before them.
            spectrum = spectrum.undamped
            sources = [space for space, _ in spectrum.numbered(numbers)]
        # Rounding may have split a repeated eigenvalue, whose parts then count as one.
        around = (spectrum.around(source.value).spaces for source in sources)
        near = list(dict.fromkeys(chain.from_iterable(around)))
        values = np.array([space.value for space in near])
        labels = connected_components(abs(values - values[:, None]) <= SPLIT * abs(values))[1]
        own = labels[[abs(values - space.value).argmin() for space in sources]]
        groups = []
        for label in np.unique(own):
            entries, parts = np.flatnonzero(own == label), np.flatnonzero(labels == label)
            basis = np.hstack([near[part].basis for part in parts])
            shapes = _real_span(pencil, basis, numbers[entries[0]])
            groups.append((entries, mass_orthonormal(pencil, shapes)))
        return cls(pencil, spaces, groups)

    @property
    def values(self) -> np.ndarray:
        return np.array([space.value for space in self.spaces])

    def facing(self, test: Sensors) -> Motions:
        """The shapes, with each repeated one turned towards its readings.

        A copy without readings gets a direction that the others leave.
        """
        X = np.empty((self.pencil.size, len(self.spaces)))
        for entries, shapes in self.groups:
            seen, readings = test.matrix @ shapes, test.shapes[:, entries]
            measured = np.isfinite(readings).any(axis=0)
            directions = np.empty((shapes.shape[1], len(entries)))
            for entry in np.flatnonzero(measured):
                directions[:, entry] = _direction(seen, readings[:, entry])
            unused = la.qr(directions[:, measured])[0][:, measured.sum() :]
            directions[:, ~measured] = unused[:, : (~measured).sum()]
            X[:, entries] = shapes @ directions
        return X

    def nearest(self, new: Motions) -> Motions:
        """The shapes that are orthonormal in the mass, and else as near as can be to `new`."""
        X, forces = np.empty_like(new), self.pencil.times(0, new)
        for entries, shapes in self.groups:
            X[:, entries] = shapes @ la.polar(shapes.T @ forces[:, entries])[0]
        return X


def _require_vibration(number: int, value: complex) -> None:
    if value == 0:
        raise SeepError(
            f"Mode {number} is a rigid-body motion, whose shape no test can change. The model's "
            "numbers count these motions, so pair the test's modes with the flexible ones, as "
            f"{option('by', 'flexible')} does."
        )
    if value.imag == 0:
        raise SeepError(
            f"Mode {number} does not vibrate: it is the real root {value.real:.6g} rad/s of an "
            "overdamped motion. Pair the test's modes with others, or leave the damping out."
        )


def not_classical(pencil: Pencil, number: int) -> SeepError:
    """The refusal of a D that makes this mode complex."""
    if pencil.rayleigh:
        alpha, beta = pencil.rayleigh
        return SeepError(
            "D is classical only to the digits that it was written with. Their rounding couples "
            f"mode {number} with other modes so much that those would move. Export M, D and K with "
            f"more digits, or build D as αM + βK yourself. A fit gives α = {alpha:.6g} and "
            f"β = {beta:.6g}. The rounding of βK can hide α, so take the model's own if you know "
            "it. Or leave D out, and give the measured damping with the aims."
        )
    return SeepError(
        f"The damping is not classical: it makes the shape of mode {number} complex, and only real "
        "shapes can be matched. Leave D out, and give the measured damping with the aims, or build "
        "D as αM + βK. To keep this D, update the frequencies and the damping alone."
    )


def _real_span(pencil: Pencil, X: np.ndarray, number: int) -> Motions:
    """Real shapes that span the same motions as X, to the accuracy of a mode."""
    if not X.imag.any():
        return X.real
    parts = np.hstack([X.real, X.imag])
    _, sizes, directions = la.svd(pencil.weights * parts, full_matrices=False)
    if (sizes[X.shape[1] :] > ACCURACY * sizes[0]).any():
        raise not_classical(pencil, number)
    return parts @ directions[: X.shape[1]].T


def _direction(seen: np.ndarray, readings: np.ndarray) -> np.ndarray:
    """The mixture of unit length of some modes, as the sensors see them, that suits the readings.

    Plain least squares would explain noise by a large share of a mode that the sensors hardly see.
    So it is damped by the share of the readings that no mixture explains.
    """
    present = np.isfinite(readings)
    U, sizes, Vt = la.svd(seen[present], full_matrices=False)
    readings = readings[present] / la.norm(readings[present])
    along = U.T @ readings
    unexplained = max(1 - along @ along, EPS)
    if not (sizes * along).any():
        return Vt[0]
    sizes = sizes / sizes[0]
    direction = Vt.T @ (sizes * along / (sizes**2 + unexplained))
    return direction / la.norm(direction)
