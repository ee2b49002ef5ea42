"""Solves with Q(λ) and frequency responses, refined until they are exact."""

import numpy as np
from numpy.typing import ArrayLike

from .._errors import SeepError
from .._progress import progress_line
from .._spelling import option
from .factorization import SingularShiftError
from .inputs import as_numbers
from .pencil import Pencil
from .tolerances import CLEAR_OF_SPLIT, HALVINGS, HARMLESS

# If the corrections of a refinement stall above this share, fewer than four digits are right, and
# Q(z) counts as singular.
INEXACT = 1e-4


def solve(pencil: Pencil, z: ArrayLike, b: ArrayLike) -> np.ndarray:
    """Return Q(z)⁻¹b, for a pencil that holds no springs but unyielding penalties."""
    point, rhs = as_numbers("z", z), as_numbers("b", b)
    if point.ndim or rhs.ndim not in (1, 2) or len(rhs) != pencil.size:
        raise SeepError(
            f"z has shape {point.shape} and b has shape {rhs.shape}. Pass one number z, and b as "
            f"({pencil.size},) or ({pencil.size}, k)."
        )
    z, columns = complex(point), rhs.reshape(pencil.size, -1)
    if pencil.supports and abs(z) >= pencil.supports.reach:
        raise SeepError(
            f"|λ| = {abs(z):.4g} is so high that the penalties which were taken as supports would "
            f"move. Check its unit, or pass {option('supports', False)} to let them."
        )
    # The Woodbury identity fails at an eigenvalue that the update has moved away, because the base
    # is singular there. A factorisation nearby then serves as a preconditioner.
    nearby = z * (1 + CLEAR_OF_SPLIT) if z else pencil.floor
    for shift in (z, nearby) if pencil.low_rank else (z,):
        try:
            x = refined(pencil, z, shift, columns)
        except SingularShiftError:
            continue
        return x.reshape(rhs.shape)
    raise SeepError(
        f"Q(λ) is singular at λ = {z:.8g}: that is an eigenvalue, where the response is infinite. "
        "Use a point beside it."
    )


def refined(pencil: Pencil, z: complex, shift: complex, b: np.ndarray) -> np.ndarray:
    """Q(z)⁻¹b by iterative refinement, from a factorisation at `shift`."""
    approximate, values = pencil.solver(shift), np.array([z])
    x, previous = approximate(b), np.inf
    for _ in range(HALVINGS):
        correction = approximate(b - pencil.residual(x, values))
        x = x + correction
        lengths = np.maximum(np.linalg.norm(x, axis=0), np.finfo(float).tiny)
        size = (np.linalg.norm(correction, axis=0) / lengths).max(initial=0)
        if size <= HARMLESS or not size < previous / 2:
            break
        previous = size
    if not size <= INEXACT:
        raise SingularShiftError
    return x


def frequency_response(
    pencil: Pencil, frequency_hz: ArrayLike, inputs: ArrayLike, outputs: ArrayLike | None
) -> np.ndarray:
    """Receptances, of shape (frequencies, outputs, inputs)."""
    n, frequencies = pencil.size, np.atleast_1d(as_numbers("frequency_hz", frequency_hz))
    if frequencies.ndim != 1 or np.iscomplexobj(frequencies):
        raise SeepError("frequency_hz must be a flat list of real frequencies in Hz.")
    columns = as_indices("inputs", inputs, n)
    rows = columns if outputs is None else as_indices("outputs", outputs, n)
    forces = np.zeros((n, len(columns)))
    forces[columns, np.arange(len(columns))] = 1
    response = np.empty((len(frequencies), len(rows), len(columns)), complex)
    with progress_line("Frequency response", pencil.progress, len(frequencies)) as line:
        for step, frequency in enumerate(frequencies):
            response[step] = solve(pencil, 2j * np.pi * frequency, forces)[rows]
            line.update()
    return response


def as_indices(name: str, value: ArrayLike, size: int) -> np.ndarray:
    """A user's list of unknowns, checked against their number."""
    indices = np.atleast_1d(value)
    if (
        indices.ndim != 1
        or indices.dtype.kind not in "iu"
        or ((indices < 0) | (indices >= size)).any()
    ):
        raise SeepError(f"{name} must list unknowns by index, whole numbers from 0 to {size - 1}.")
    return indices
