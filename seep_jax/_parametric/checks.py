"""Checks of the parameters against the model that they are to act on."""

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from .._core.structure import ROUNDING, STRUCTURES
from .._errors import SeepError
from .._model.digits import Digits, marked_digits
from .._model.factorization import row_maxima, scale_both_sides
from .._model.inputs import as_matrix
from .._model.pencil import Pencil
from .._model.symmetry import Symmetry
from .._types import MatrixLike
from .parameters import Parameter, parts_of


def unique_names(parameters: Sequence[Parameter]) -> tuple[str, ...]:
    listed = isinstance(parameters, Sequence) and len(parameters)
    if not listed or not all(isinstance(each, Parameter) for each in parameters):
        raise SeepError("`parameters` must be a list of at least one seep_jax.Parameter.")
    names = tuple(each.name for each in parameters)
    if twice := [name for name in names if names.count(name) > 1]:
        raise SeepError(f"Two parameters are called {twice[0]!r}. Give each a name of its own.")
    return names


def is_mount(pencil: Pencil, parameter: Parameter) -> bool:
    """Whether a parameter is nothing but springs that the pencil holds as supports."""
    if parameter.M is not None or pencil.free.all():
        return False
    sizes = np.sum([row_maxima(as_matrix("K", A)) for _, _, A in parts_of(parameter)], axis=0)
    return bool(sizes.any() and not sizes[pencil.free].any())


def require_real_symmetric(pencil: Pencil) -> None:
    if any(np.iscomplexobj(A) for A in pencil.base[::2]):
        raise SeepError(
            "M or K is complex, but parameters act on undamped modes. Pass the real parts, and "
            "leave the damping to a closing update."
        )
    mass, _, stiffness = Symmetry(pencil).defects(STRUCTURES["symmetric"])
    if max(mass, stiffness) > ROUNDING:
        raise SeepError(
            f"{'M' if mass > stiffness else 'K'} is not symmetric (by {max(mass, stiffness):.1e} "
            "of its entries), but parameters need a symmetric model. If only one triangle was "
            "exported, mirror it. Otherwise pass its symmetric part."
        )


def checked_part(
    pencil: Pencil, parameter: Parameter, role: str, given: MatrixLike
) -> tuple[sp.csr_array, Digits]:
    """A part, checked and without the rows of supports, and its digits."""
    size, noun = pencil.size, f"{role} of {parameter.name!r}"
    part = sp.csr_array(as_matrix(f"The {noun}", given))
    if part.shape[0] != size:
        raise SeepError(
            f"The {noun} has {part.shape[0]:,} rows, but the model has {size:,}. Assemble it on "
            "the model's unknowns, with zeros outside its zone."
        )
    if part.data.imag.any():
        raise SeepError(f"The {noun} is complex. Pass its real part.")
    if not parameter.bounds[0] <= 0 <= parameter.bounds[1]:
        _require_present(pencil, part, noun)
    part = sp.csr_array(scale_both_sides(part.real, pencil.free.astype(float)))
    asymmetry = abs(part - part.T).max()
    if asymmetry > ROUNDING * abs(part).max():
        raise SeepError(
            f"The {noun} is not symmetric (by {asymmetry / abs(part).max():.1e} of its largest "
            "entry). If only one triangle was exported, mirror it."
        )
    return (part + part.T) / 2, marked_digits(given) or Digits.of(part)


def _require_present(pencil: Pencil, part: sp.csr_array, noun: str) -> None:
    """A model that lacks a part which cannot be absent may have lost unknowns to `supports`."""
    empty = sum(row_maxima(pencil.as_given(which)) for which in range(3)) == 0
    if row_maxima(part)[empty].any():
        raise SeepError(
            f"The {noun} acts on unknowns that have neither mass nor stiffness without it, and so "
            "count as supports. Add a first guess of it to the model, and vary that."
        )
