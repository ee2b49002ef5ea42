"""From the motion of nodes, perhaps along turned axes, to the readings of sensors."""

from typing import Any

import numpy as np
from jaxtyping import Float, Inexact, Int

# The files have six digits, so a direction cosine or a share of a motion below this is rounding.
_ROUNDING = 1e-4


def readings(
    nodes: Int[np.ndarray, " nodes"],
    motions: Inexact[np.ndarray, "nodes 6 m"],
    frames: Float[np.ndarray, "nodes 3 3"],
    is_local: bool,
    notes: list[str],
) -> dict[str, Any]:
    """The `shapes`, `positions` and `directions` of the sensors that moved, for `Targets`.

    They lie along global axes wherever their readings determine those.

    A *triad* is the three translations of a node, or its three rotations. A local axis that is
    still in every mode had no sensor. That says nothing of the motion along it, so one or two
    sensors at an angle cannot be resolved into global components, and keep their own directions.

    Args:
        frames: The local axes of each node, one to a row.
        is_local: Whether `motions` are along these, and not along the global axes.
    """
    triads = motions.reshape(2 * len(nodes), 3, -1)
    frames = np.repeat(frames, 2, axis=0)
    turned = abs(frames - np.eye(3)).max(axis=(1, 2)) > _ROUNDING
    frames[~turned] = np.eye(3)
    if is_local:
        local, resolved = triads, frames.mT @ triads
        measured = abs(local).max(axis=2) > 0
    else:
        local, resolved = frames @ triads, triads
        noise = _ROUNDING * turned[:, None, None] * np.linalg.norm(triads, axis=1, keepdims=True)
        measured = (abs(local) - noise).max(axis=2) > 0
    touched = (abs(frames) * measured[:, :, None] > _ROUNDING).any(axis=1)
    oblique = touched.sum(axis=1) > measured.sum(axis=1)

    kept = np.where(oblique[:, None], measured, touched)
    triad, axis = np.nonzero(kept)
    own = oblique[triad]
    shapes = np.where(own[:, None], local[kept], resolved[kept])
    directions = np.where(own[:, None], frames[kept], np.eye(3)[axis])
    nearest = abs(directions).argmax(axis=1)
    signs = np.sign(np.choose(nearest, directions.T))[:, None]
    positions = np.column_stack([nodes[triad // 2], 3 * (triad % 2) + nearest + 1])

    has_rotations = (triad % 2).any()
    if len(triad) < len(nodes) * (6 if has_rotations else 3):
        notes.append("Directions that are zero in every shape were read as not measured.")
    if len(moved := np.unique(positions[turned[triad], 0])):
        notes.append(
            f"The turned axes of {len(moved):,} nodes were applied (the first is node {moved[0]}). "
            f"The shapes were read as given along {'these' if is_local else 'the global'} axes, "
            "and the model's DOFs are taken to be global."
        )
    if own.any():
        notes.append(
            f"{own.sum():,} sensors lie at an angle to the global axes, and measure only the "
            "motion along their own direction."
        )
    found = {"shapes": signs * shapes, "positions": positions}
    return found | {"directions": signs * directions if own.any() else None}
