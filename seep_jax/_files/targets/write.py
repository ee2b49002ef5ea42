"""Saving a model's modes for other programs, in the forms that `read_targets` reads back."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io

from ..._correlation.measured import Targets, sensor_matrix
from ..._errors import SeepError
from ..._model.labels import Labels
from ..._model.tolerances import ACCURACY, NOISE
from ..._modes.modal import Modes
from .. import atomic
from ..tables.table import MAX_COLUMNS
from ..text import limits
from . import uff_write

SUFFIXES = (".unv", ".uff", ".mat", ".npz", ".csv")
_ROWS_ABOVE = 4  # In a table: the mode, its frequency, its damping and its modal mass.


def check(path: Path, overwrite: bool, size: int, count: int = 1) -> None:
    """Refuse at once a file that `save_modes` would refuse, for `count` modes of `size` rows."""
    if path.suffix.lower() not in SUFFIXES:
        raise SeepError(f"{path} does not tell the format. End it in {', '.join(SUFFIXES)}.")
    rows = size + _ROWS_ABOVE
    too_large = rows > MAX_COLUMNS or rows * (count + 1) > limits.MAX_TABLE_CELLS
    if path.suffix.lower() == ".csv" and too_large:
        raise SeepError(
            f"Shapes of {size:,} unknowns are too large for a table ({MAX_COLUMNS:,} rows, "
            f"{limits.MAX_TABLE_CELLS:,} cells). Save them as .unv, .mat or .npz."
        )
    atomic.check_folder(path.parent, [path.name], overwrite)


def save_modes(path: Path, modes: Modes, labels: Labels | None, overwrite: bool) -> list[str]:
    """Write the frequencies, the damping and the shapes with x*Mx = 1, and return notes on that."""
    check(path, overwrite, *modes.shapes.shape)
    notes: list[str] = []
    saved, eigenvalues = _normalised(modes, notes)
    suffix = path.suffix.lower()
    with atomic.writing_file(path, overwrite) as staged:
        if suffix in (".mat", ".npz"):
            _write_arrays(staged, saved, eigenvalues, labels, notes)
        elif suffix == ".csv":
            staged.write_text(_table(_at_nodes(saved, labels, notes)), "ascii")
        else:
            uff_write.write(staged, _at_nodes(saved, labels, notes), eigenvalues, notes)
    return notes


def _normalised(modes: Modes, notes: list[str]) -> tuple[Targets, np.ndarray]:
    """The modes that a frequency and a damping ratio can describe, and their eigenvalues."""
    ratios = np.where(abs(modes.damping_ratio) > NOISE, modes.damping_ratio, 0)
    kept = np.flatnonzero(abs(ratios) < 1)
    if not len(kept):
        raise SeepError("None of these modes vibrates, so there is none to save. List more modes.")
    if len(kept) < len(modes):
        notes.append(
            f"Real roots do not vibrate, and were not saved: {len(modes) - len(kept)} of them."
        )
    assert modes.modal_mass is not None
    shapes, masses = modes.shapes[:, kept], np.real(modes.modal_mass[kept])
    if abs(shapes.imag).max() < ACCURACY:  # Their largest entries are 1.
        shapes = shapes.real
    has_mass = masses > 0
    if not has_mass.all():
        notes.append(
            f"Shapes without a positive modal mass keep a largest entry of 1. The first is that of "
            f"mode {kept[~has_mass][0] + 1}."
        )
    saved = Targets(
        kept + 1,
        modes.frequency_hz[kept],
        ratios[kept],
        shapes / np.sqrt(np.where(has_mass, masses, 1)),
        modal_mass=np.where(has_mass, 1.0, 0.0),  # Every format has 0 for one that is not given.
    )
    return saved, modes.eigenvalues[kept]


def _at_nodes(saved: Targets, labels: Labels | None, notes: list[str]) -> Targets:
    """The shapes with one row for each node and DOF, as a sensor there would read them."""
    assert saved.shapes is not None
    if labels is None:
        notes.append("The model has no labels, so its row k was saved as node k, DOF 1.")
        nodes = np.arange(1, len(saved.shapes) + 1)
        return replace(saved, positions=np.column_stack([nodes, np.ones_like(nodes)]))
    positions = labels[np.sort(np.unique(labels, axis=0, return_index=True)[1])]
    if len(positions) < len(labels):
        notes.append("Rows that share a label were saved as their mean, which is the mid-surface.")
    shapes = sensor_matrix(positions, labels) @ saved.shapes
    return replace(saved, shapes=shapes, positions=positions)


def _write_arrays(
    path: Path, saved: Targets, eigenvalues: np.ndarray, labels: Labels | None, notes: list[str]
) -> None:
    """The shapes lie on all the rows of the model."""
    names = ("mode", "frequency_hz", "damping_ratio", "modal_mass", "shapes")
    arrays: dict[str, Any] = {name: getattr(saved, name) for name in names}
    arrays["eigenvalues"] = eigenvalues
    if labels is not None and len(np.unique(labels, axis=0)) == len(labels):
        arrays["labels"] = labels
    elif labels is not None:  # As `labels`, each would be read back as a sensor at the mid-surface.
        arrays["row_labels"] = labels
        notes.append("Some rows share a label, so the labels were saved as `row_labels`.")
    with path.open("wb") as file:
        if path.suffix.lower() == ".npz":
            np.savez(file, **arrays)
            return
        try:
            scipy.io.savemat(file, arrays, oned_as="column")
        except (scipy.io.matlab.MatWriteError, OverflowError) as error:
            raise SeepError("The shapes are too large for a .mat file. Save a .npz.") from error


def _table(saved: Targets) -> str:
    """A column for each mode, and a row for each quantity and each reading."""
    assert saved.shapes is not None
    assert saved.positions is not None
    names = ("mode", "frequency_hz", "damping_ratio", "modal_mass")
    rows = [(name, getattr(saved, name)) for name in names]
    headings = (f"shape {node}.{dof}" for node, dof in saved.positions.tolist())
    rows += zip(headings, saved.shapes, strict=True)

    # With nine digits, a table that is within the limit of cells is within that of bytes too.
    return "".join(
        ",".join([heading, *(f"{value:.9g}" for value in values.tolist())]) + "\n"
        for heading, values in rows
    )
