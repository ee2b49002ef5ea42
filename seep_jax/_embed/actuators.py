"""The forces through which a general update acts: their checks, and the ones worth using."""

from collections.abc import Sequence

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from .._core.layout import Layout
from .._errors import SeepError
from .._model.inputs import as_numbers
from .._model.pencil import Pencil
from .._modes.modal import to_modal
from .._spelling import option
from .._types import MatrixLike
from .canonical import CanonicalPair
from .energy import Energy
from .plan import PARALLEL
from .selection import is_close

# The gains are dense, and each of the two has as many entries as the actuators: 1 GiB here.
_MAX_ENTRIES = 2**27
# Refined copies of one eigenvalue agree to this. Any further apart, one force can tell them apart.
_COPIES = 1e-10
# Shapes are known to about PARALLEL, so work on a mode must stand clear of that to be real.
_LEAST_WORK = 10 * PARALLEL
# Actuators of length 1 repeat each other if they are dependent but for a few thousand roundings.
_REDUNDANT = 1e-12


def as_actuators(actuators: MatrixLike, pencil: Pencil) -> np.ndarray:
    """A user's B as a checked n×m array."""
    n, given, name = pencil.size, actuators, option("actuators")
    if sp.issparse(given):
        given = sp.coo_array(given)
        if np.prod(given.shape) > _MAX_ENTRIES:
            raise SeepError(
                f"{name} has shape {given.shape}, so the gains would take gigabytes. Give fewer "
                f"columns, or leave {name} out to let the update act anywhere."
            )
        given = given.toarray()
    B = as_numbers("actuators", given)
    if B.ndim not in (1, 2) or len(B) != n or not B.size:
        raise SeepError(
            f"{name} has shape {B.shape}. Give a matrix of {n} rows, with the forces of one "
            "actuator in each column. A force on one unknown is a column of the identity."
        )
    B = B.reshape(n, -1) * pencil.free[:, None]
    if pencil.real and B.imag.any():
        raise SeepError(f"{name} is complex, but the model is real. Give real forces.")
    if not B.any(axis=0).all():
        raise SeepError(
            f"Column {B.any(axis=0).argmin() + 1} of {name} is zero, or acts "
            "on supports alone. Remove it."
        )
    return B.real if pencil.real else B


def require_reach(
    pencil: Pencil, pairs: list[CanonicalPair], B: np.ndarray, names: Sequence[str]
) -> None:
    """Refuse a mode on which the actuators do no work (Hautus's test). `names` names each entry."""
    B = B / abs(B / pencil.weights).sum(axis=0)
    for number, pair in enumerate(pairs):
        position, entry = next(iter(pair.entries.items()))
        z = pair.values[position]
        Y = np.column_stack(
            [
                each.transposed().shape(place)
                for each in pairs[: number + 1]
                for place in [int(np.argmin(abs(np.array(each.values) - z)))]
                if is_close(each.values[place], z, _COPIES)
            ]
        )
        work = la.svdvals((Y / abs(pencil.weights * Y).max(axis=0)).T @ B)
        if len(work) == Y.shape[1] and work[-1] > _LEAST_WORK:
            continue
        cause = (
            f"It is one of {Y.shape[1]} moved copies of that eigenvalue, which need as many "
            "actuators that act on them in different ways."
            if Y.shape[1] > 1
            else "They sit at its nodes, or act across its motion."
        )
        raise SeepError(
            f"The actuators cannot reach {names[entry]} ({to_modal(z)[0]:.6g} Hz, eigenvalue "
            f"{z:.6g}). {cause} Add or move an actuator, or leave this mode as it is."
        )


def require_room(layout: Layout, aim: np.ndarray, forces: int) -> None:
    """Refuse an aim that would have fewer eigenvectors than copies."""
    values = layout.eigenvalues(aim)
    for z in aim:
        copies = sum(is_close(z, other) for other in values)
        if copies > forces:
            available = "1 independent force" if forces == 1 else f"{forces} independent forces"
            raise SeepError(
                f"The aim {z:.6g} occurs {copies} times, but the moved modes answer to only "
                f"{available}. It would be a defective eigenvalue, which the least error splits. "
                "Set these aims apart by 1 % or more."
            )


def best_forces(
    pencil: Pencil,
    pairs: list[CanonicalPair],
    actuators: np.ndarray | None,
    energy: Energy | None,
) -> np.ndarray:
    """At most p forces, orthonormal in the metric, that span those of the smallest update.

    Any part of a force that does no work on the left eigenvectors only adds to the norm.
    """
    weights = pencil.weights
    if actuators is None:
        shapes = np.hstack([pair.left.conj() / la.norm(weights * pair.left) for pair in pairs])
        B = shapes @ _independent(weights * shapes)
        B = energy.times(B) if energy else B
    else:
        B = force_basis(pencil, actuators)
    B = B @ la.inv(energy.factor(B) if energy else np.linalg.qr(B, mode="r"))
    if actuators is None:
        return B
    work = np.vstack([rows / la.norm(rows) for rows in (pair.left.T @ B for pair in pairs)])
    return B @ la.orth(work.conj().T, rcond=PARALLEL)


def force_basis(pencil: Pencil, actuators: np.ndarray) -> np.ndarray:
    """Independent forces that span the actuators, and are zero wherever all of those are."""
    B = actuators / la.norm(actuators / pencil.weights, axis=0)
    return B @ _independent(B / pencil.weights)


def gains(B: np.ndarray | None, L: np.ndarray, C: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """F and G with BF = L C[1] Lᵀ and BG = L C[2] Lᵀ. Redundant actuators share the work."""
    if B is None:
        raise SeepError(
            "This update acts through no given forces, so it has no gains. Pass `actuators` to "
            "`embed`, or use factors()."
        )
    lengths = la.norm(B, axis=0)[:, None]
    shares = la.lstsq(B / lengths.T, L, cond=_REDUNDANT)[0] / lengths
    return shares @ C[1] @ L.T, shares @ C[2] @ L.T


def _independent(A: np.ndarray) -> np.ndarray:
    """The combinations of the columns that are an orthonormal basis of their span."""
    _, sizes, right = la.svd(np.linalg.qr(A, mode="r"), full_matrices=False)
    used = sizes > PARALLEL * sizes[0]
    return right[used].conj().T / sizes[used]
