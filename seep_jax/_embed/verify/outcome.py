"""From the factors of an update to a verified `Embedding`."""

from typing import Any

import numpy as np

from ..._modes.modal import mac
from ..._modes.model import pencil_of, updated_model
from ..moves import Moves
from ..result import Embedding
from .soundness import assessed
from .verification import relative_residual, verify


def verified(
    moves: Moves,
    L: np.ndarray,
    C: np.ndarray,
    vectors: np.ndarray,
    aimed: tuple[np.ndarray, np.ndarray],
    **fields: Any,
) -> Embedding:
    """Check the update L C[i] L⋆ on the whole model, and describe it.

    Args:
        vectors: the new eigenvector of each aim. In a general update it is the left one.
        aimed: the new invariant pair (X, Λ).
        fields: those of the result that depend on how the update was found.
    """
    used = np.flatnonzero(L.any(axis=0))
    L, C = np.ascontiguousarray(L[:, used]), C[:, used[:, None], used]
    model = updated_model(moves.model, moves.structure, L, C)
    updated = pencil_of(model)
    checked = verify(moves, updated, vectors)
    motions = ~updated.multipliers[:, None]
    result = Embedding(
        **vars(checked),
        **fields,
        structure=moves.structure.name,
        change=moves.change,
        aim=moves.aim,
        mac=mac(moves.shapes * motions, checked.shapes * motions),
        aimed_residual=relative_residual(
            updated.transposed() if moves.structure.general else updated, *aimed
        ),
        original=moves.model,
        updated=model,
        notes=moves.notes,
        warnings=moves.warnings,
        _L=L,
        _C=C,
        actuators=moves.actuators,
    )
    return assessed(result, moves, aimed[0], vectors)
