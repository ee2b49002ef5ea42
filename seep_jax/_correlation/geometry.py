"""Where a model's nodes are, and the coordinate systems in which files give them.

A *frame* is three unit vectors in global coordinates, one to a row.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

Points = Float[np.ndarray, "_ 3"]
Frames = Float[np.ndarray, "*nodes 3 3"]

CARTESIAN, CYLINDRICAL, SPHERICAL = range(3)


class System(NamedTuple):
    """A coordinate system. Cylindrical is (r, θ, z); spherical is (r, θ, φ) with θ from z."""

    kind: int
    origin: np.ndarray
    frame: Frames

    def to_global(self, points: Points) -> Points:
        """The global coordinates of points that are given in this system, with degrees."""
        r, (theta, phi) = points[:, :1], np.radians(points[:, 1:].T)
        if self.kind == CYLINDRICAL:
            points = r * _turned(0 * theta, theta)[:, 0] + points * [0, 0, 1]
        elif self.kind == SPHERICAL:
            points = r * _turned(theta, phi)[:, 2]
        return self.origin + points @ self.frame

    def frames(self, points: Points) -> Frames:
        """The directions in which the coordinates rise, at global points."""
        if self.kind == CARTESIAN:
            return self.frame
        x, y, z = self.frame @ (points - self.origin).T
        if self.kind == CYLINDRICAL:
            return _turned(0 * z, np.arctan2(y, x)) @ self.frame
        axes = _turned(np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)) @ self.frame
        return np.roll(axes, 1, axis=1)  # On a sphere, z has been turned into r.


GLOBAL = System(CARTESIAN, np.zeros(3), np.eye(3))


def frame_through(points: Points) -> Frames:
    """The frame from an origin, a point on +x, and one in the xy plane towards +y.

    Points on one line give a frame with rows of zeros.
    """
    x, in_plane = points[1:] - points[0]
    z = np.cross(x, in_plane)
    return np.array([axis / (np.linalg.norm(axis) or 1) for axis in (x, np.cross(z, x), z)])


@dataclass(frozen=True, eq=False)
class Nodes:
    """The nodes of a model.

    Attributes:
        numbers: In rising order.
        points: Their global coordinates.
        frames: The axes of each node's DOFs, or None if all are the global ones.
    """

    numbers: Int[np.ndarray, " nodes"]
    points: Points
    frames: Frames | None = None

    def find(self, numbers: np.ndarray) -> np.ndarray:
        """The index of each of these nodes, or −1 where there is none."""
        index = np.minimum(np.searchsorted(self.numbers, numbers), len(self.numbers) - 1)
        return np.where(self.numbers[index] == numbers, index, -1)

    def frames_at(self, index: np.ndarray) -> Frames:
        """The axes of the DOFs of the nodes with these indices."""
        if self.frames is None:
            return np.broadcast_to(np.eye(3), (len(index), 3, 3))
        return self.frames[index]


def diagonal(points: Points) -> float:
    """The size of a set of points: the diagonal of the box around them."""
    return float(np.linalg.norm(np.ptp(points, axis=0)))


def _turned(about_y: np.ndarray, about_z: np.ndarray) -> Frames:
    """The global axes, turned about y and then about z."""
    from scipy.spatial.transform import Rotation  # It is slow to import, and seldom needed.

    return Rotation.from_euler("yz", np.c_[about_y, about_z]).as_matrix().mT
