"""Writing modes as a universal file, with one dataset 55 for each."""

from pathlib import Path
from typing import TextIO

import numpy as np

from ..._correlation.measured import Targets
from ..._errors import SeepError
from ..._model.labels import row_name

_MAX_NODE = 10**9 - 1  # A field has ten places, and a blank or a sign takes one.
_STRUCTURAL, _DISPLACEMENT, _LOAD_CASE = 1, 8, 1


def write(path: Path, saved: Targets, eigenvalues: np.ndarray, notes: list[str]) -> None:
    """Real shapes are written as normal modes, and complex ones as complex modes."""
    assert saved.shapes is not None
    assert saved.positions is not None
    assert saved.mode is not None
    assert saved.modal_mass is not None
    nodes, dofs = saved.positions.T
    fits = (dofs >= 1) & (dofs <= 6) & (abs(nodes) <= _MAX_NODE)
    if not fits.any():
        raise SeepError(
            "A universal file holds DOFs 1 to 6 of nodes with up to nine digits, and the model has "
            "none such. Save the modes as .mat, .npz or .csv."
        )
    if not fits.all():
        notes.append(
            f"A universal file has no place for {(~fits).sum():,} of the unknowns, which were left "
            f"out (the first is {row_name(fits.argmin(), saved.positions)})."
        )
    listed, rows = np.unique(nodes[fits], return_inverse=True)
    width = 6 if dofs[fits].max() > 3 else 3
    motion = np.zeros((len(listed), width), saved.shapes.dtype)
    with path.open("w", encoding="ascii") as file:
        for column, number in enumerate(saved.mode):
            motion[rows, dofs[fits] - 1] = saved.shapes[fits, column]
            if np.iscomplexobj(motion):
                # Modal A and B need the left shapes, so they are not given.
                parameters = [eigenvalues[column].real, eigenvalues[column].imag, 0, 0, 0, 0]
            else:
                values = saved.frequency_hz, saved.modal_mass, saved.damping_ratio
                parameters = [*(each[column] for each in values), 0]
            _dataset(file, number, parameters, listed, motion)


def _dataset(
    file: TextIO, number: int, parameters: list[float], nodes: np.ndarray, motion: np.ndarray
) -> None:
    width = motion.shape[1]
    analysis, kind = (3, 5) if np.iscomplexobj(motion) else (2, 2)
    layout = 2 if width == 3 else 3
    lines = ["    -1", "    55", f"Mode {number}", "Written by seep-jax", *["NONE"] * 3]
    lines.append(_integers(_STRUCTURAL, analysis, layout, _DISPLACEMENT, kind, width))
    lines.append(_integers(2, len(parameters), _LOAD_CASE, number))
    lines.append(_reals(len(parameters)) % tuple(parameters))
    file.write("\n".join(lines) + "\n")
    values = motion.view(float)  # Each complex number becomes its two parts.
    record = f"%10d\n{_reals(values.shape[1])}\n"
    file.writelines(
        record % (node, *row) for node, row in zip(nodes.tolist(), values.tolist(), strict=True)
    )
    file.write("    -1\n")


def _integers(*values: int) -> str:
    return "".join(f"{value:10d}" for value in values)


def _reals(count: int) -> str:
    """The format of a record of `count` numbers, of which a line takes six."""
    return "\n".join("%13.5E" * min(6, count - done) for done in range(0, count, 6))
