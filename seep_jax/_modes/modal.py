"""Modes in an engineer's terms: frequency in Hz, damping ratio and MAC."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._errors import SeepError
from .._model.tolerances import NOISE
from .._tables import format_table

# Notes are wrapped to fit a wide terminal.
WIDTH = 100


def _namespace(*values: Any) -> Any:
    """NumPy, unless a value is a JAX array."""
    for value in values:
        if hasattr(value, "__array_namespace__") and not isinstance(value, np.ndarray | np.generic):
            return value.__array_namespace__()
    return np


def from_modal(frequency_hz: Any, damping_ratio: Any = 0.0) -> Any:
    """Turn frequencies and damping ratios into eigenvalues, λ = 2πf(−ζ + i√(1 − ζ²)).

    Args:
        frequency_hz: f, the undamped natural frequency. NumPy and JAX arrays do, also traced ones.
        damping_ratio: ζ, as a share of critical damping: 2 % is 0.02.

    Returns:
        The eigenvalues in rad/s, in an array of the kind that was given.

    Example:
        >>> sj.from_modal([10, 25], 0.02).round(2)
        array([-1.26 +62.82j, -3.14+157.05j])
    """
    xp = _namespace(frequency_hz, damping_ratio)
    frequency, ratio = xp.asarray(frequency_hz), xp.asarray(damping_ratio)
    if xp is np and not ((frequency >= 0).all() and (abs(ratio) <= 1).all()):
        raise SeepError(
            "A frequency must be at least 0 and a damping ratio between −1 and 1 (2 % is 0.02). "
            "Give the two real eigenvalues of an overdamped mode directly."
        )
    return 2 * np.pi * frequency * (1j * xp.sqrt(1 - ratio**2) - ratio)


def to_modal(eigenvalue: Any) -> tuple[Any, Any]:
    """Turn eigenvalues into frequencies and damping ratios.

    Args:
        eigenvalue: λ in rad/s, as a number or a NumPy or JAX array.

    Returns:
        The frequency |λ|/2π in Hz, and the damping ratio −Re λ/|λ|, which is 0 for λ = 0.

    Example:
        >>> np.round(sj.to_modal(-1.26 + 62.82j), 2)
        array([10.  ,  0.02])
    """
    xp = _namespace(eigenvalue)
    z = xp.asarray(eigenvalue)
    return abs(z) / (2 * np.pi), (0 - z.real) / xp.where(z == 0, 1, abs(z))


def mac(A: Any, B: Any) -> Any:
    """Compare mode shapes by the modal assurance criterion, |a*b|² / (a*a b*b).

    Args:
        A, B: shapes as columns, with the same rows. A vector is one shape.

    Returns:
        A matrix with a row for each shape of A and a column for each of B. It is 1 for shapes that
        differ only in scale, and 0 for orthogonal ones.

    Example:
        >>> sj.mac(np.eye(2), np.array([3.0, 1.0]))
        array([[0.9],
               [0.1]])
    """
    xp = _namespace(A, B)
    A, B = (xp.reshape(xp.asarray(X), (len(X), -1)) for X in (A, B))
    lengths = (abs(A) ** 2).sum(axis=0)[:, None] * (abs(B) ** 2).sum(axis=0)
    return abs(A.conj().T @ B) ** 2 / xp.where(lengths == 0, 1, lengths)


@dataclass(frozen=True, eq=False, repr=False)
class Modes:
    """The modes of a model, numbered from 1 by rising |λ|. Printing them gives a table.

    Attributes:
        eigenvalues: λ in rad/s, with one of each conjugate pair. Rigid-body motions have exactly 0.
        shapes: a column for each mode, with a largest entry of 1.
        notes: which supports and rigid-body motions were recognised, how strictly the list was
            checked, and why it is shorter than was asked, if it is. They include the `warnings`.
        warnings: those of the notes which mean that the list may not be that of your structure,
            with the cure. An ordinary model has none.
        modal_mass: x*Mx for each shape x as it is listed. Divide the shape by its root to
            normalise it in the mass.
        effective_mass: for each mode, the mass that it moves when the supports are shaken in x, y
            and z, shape (count, 3). It is None unless the `Model` has labels.
        total_mass: the mass in x, y and z that is free to move, which the effective masses of all
            real modes add up to. It is None without labels too.
    """

    eigenvalues: np.ndarray
    shapes: np.ndarray
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    modal_mass: np.ndarray | None = None
    effective_mass: np.ndarray | None = None
    total_mass: np.ndarray | None = None

    @property
    def frequency_hz(self) -> np.ndarray:
        """The frequency of each mode, |λ|/2π."""
        return to_modal(self.eigenvalues)[0]

    @property
    def damping_ratio(self) -> np.ndarray:
        """The damping ratio of each mode, −Re λ/|λ|. It is negative if the mode is unstable."""
        return to_modal(self.eigenvalues)[1]

    def __len__(self) -> int:
        return len(self.eigenvalues)

    def __repr__(self) -> str:
        rows = [
            (str(number), *modal_cells(z)) for number, z in enumerate(self.eigenvalues, start=1)
        ]
        table = format_table(("mode", *MODAL_HEADER), rows)
        return "\n".join([table, *note_lines(self.notes, self.warnings)])


def note_lines(notes: Sequence[str], warnings: Sequence[str]) -> list[str]:
    """Wrap each note for printing, headed by "note:" or "warning:"."""
    lines = (f"{'warning' if note in warnings else 'note'}: {note}" for note in notes)
    return [textwrap.fill(line, WIDTH, subsequent_indent="    ") for line in lines]


MODAL_HEADER = ("frequency [Hz]", "damping ratio", "eigenvalue [rad/s]")


def modal_cells(z: complex) -> tuple[str, str, str]:
    """An eigenvalue as table cells. A part that is mere rounding beside the other shows as 0."""
    shown = complex(*(part if abs(part) > NOISE * abs(z) else 0 for part in (z.real, z.imag)))
    frequency, ratio = to_modal(shown)
    return f"{frequency:.7g}", f"{ratio:.5g}", f"{shown:.8g}"
