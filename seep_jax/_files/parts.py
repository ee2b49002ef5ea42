"""Reading a part of a model's matrix, such as the stiffness of one member, on the model's rows."""

import numpy as np
import scipy.sparse as sp

from .._errors import SeepError
from .._model.digits import with_digits
from .._model.labels import rows_of
from .alignment import placed
from .library import Library
from .matrices.stored import Stored, repeats
from .model_file import ModelFile
from .sums import add_up
from .text.source import PathLike


def read_part(
    library: Library, request: PathLike, role: str, model: ModelFile
) -> tuple[sp.csr_array, tuple[str, ...]]:
    """The matrix that `request` names in the syntax of `read_model`, and notes."""
    terms, notes = [], []
    for term in library.parse(request, role):
        part = library.load(term, role, part=True)
        rows, said = _rows(part, model)
        notes += [*part.notes, *said]
        matrix = placed(sp.coo_array(part.matrix), rows, model.K.shape[0])
        terms.append((sp.csr_array(matrix), part.digits))
    total, digits = add_up(terms)
    return total if digits is None else with_digits(total, digits), tuple(dict.fromkeys(notes))


def _rows(part: Stored, model: ModelFile) -> tuple[np.ndarray, list[str]]:
    """The model's row for each of the part's, or −1 where it has none."""
    size, order = part.matrix.shape[0], model.K.shape[0]
    if part.labels is None or model.labels is None:
        neither = part.labels is None and model.labels is None
        if size > order or (size < order and (part.sized or not neither)):
            raise SeepError(
                f"{part.origin} has {size:,} rows but the model has {order:,}. Export both on the "
                "same DOFs, or both with node labels."
            )
        if neither:
            return np.arange(size), []
        note = f"Only one of {part.origin} and the model has labels; rows were taken in order."
        return np.arange(size), [note]
    if np.array_equal(part.labels, model.labels):
        return np.arange(size), []
    if repeats(part.labels) or repeats(model.labels):
        raise SeepError(
            f"{part.origin} has other labels than the model, and several rows share one, as in a "
            "CalculiX shell or beam. Export the part with the model's whole mesh and supports. "
            "CalculiX changes its unknowns where a shell's thickness jumps, so a zone whose "
            "thickness is fitted must differ a little from its neighbours in the model too."
        )
    rows = rows_of(part.labels, model.labels)
    absent = np.flatnonzero(rows < 0)
    if not len(absent):
        return rows, []
    fact = (
        f"The model lacks {len(absent):,} of the {size:,} DOFs of {part.origin} (the first is "
        f"{part.dof(absent[0])})"
    )
    if len(absent) == size:
        raise SeepError(f"{fact}. Export both with the same node numbers.")
    return rows, [f"{fact}; they were left out."]
