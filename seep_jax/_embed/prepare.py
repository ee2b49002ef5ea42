"""The one step whose cost depends on n: from a model and aims to a p×p problem."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import ArrayLike

from .._core.structure import Structure, structure_named
from .._errors import SeepError, require_choice
from .._model.inputs import as_numbers
from .._model.pencil import Pencil
from .._model.symmetry import Symmetry, classified
from .._modes.eigenspaces import ON_AXIS
from .._modes.given import GivenSpectrum
from .._modes.modal import mac
from .._modes.model import Model, as_model, model_of, pencil_of, spectrum_of, whole_model
from .._modes.spectrum import Spectrum
from .._modes.springs import springs_hold_for_update
from .._spelling import option
from .._types import MatrixLike
from .actuators import as_actuators, require_reach
from .canonical import by_entry
from .energy import Energy
from .limits import require_few, require_real_if_many
from .moves import Moves
from .passive import with_passivity
from .plan import MisfitError, plan
from .selection import Request, Selection, copies_asked, list_if_low

if TYPE_CHECKING:
    from .._core.problem import Problem

# A vector that the user gives must have this MAC with the true one.
SAME_SHAPE = 0.9


@dataclass(frozen=True)
class Prepared(Moves):
    """A problem, with what `embed` needs to verify and describe its result."""

    problem: "Problem"


def prepare(
    M: MatrixLike,
    D: MatrixLike | None,
    K: MatrixLike,
    change: ArrayLike,
    aim: ArrayLike,
    structure: str | None = None,
    family: Literal["block", "full"] = "block",
    *,
    keep_mass: bool = False,
    by: Literal["eigenvalue", "mode"] = "eigenvalue",
    pair: tuple[ArrayLike, ArrayLike] | None = None,
    metric: Literal["frobenius", "energy"] = "frobenius",
    actuators: MatrixLike | None = None,
) -> "Problem":
    """Find the modes to move, and reduce the model to a small problem in them.

    This is the only step whose cost depends on the size of the model. It runs on the host in double
    precision, whatever JAX's flag says. A `Problem` carries no notes, so look at those of `modes`
    first if the model is new to you.

    Args:
        M, D, K: the model, as for `embed`.
        change, aim: the eigenvalues to move, and where each goes, as for `embed`.
        structure, family, keep_mass, by, pair, metric, actuators: see `embed`.

    Returns:
        A pytree for `update`, `sweep` and `minimize`.

    Example:
        >>> M, K = np.eye(2), np.array([[2.0, -1], [-1, 2]])
        >>> problem = sj.prepare(M, None, K, [1j], [1.2j])
        >>> problem.structure, problem.num_params
        ('symmetric', 1)
    """
    model = as_model(M, D, K)
    prepared = prepare_model(
        model, change, aim, structure, family, keep_mass, by, pair, metric, actuators
    )
    # `track` and the constraint "passive" may be used later, when the model is out of reach.
    pencil = pencil_of(prepared.model)
    held = None if pencil.free.all() else ~pencil.free
    return replace(with_passivity(prepared.problem, pencil), _held=held)  # type: ignore[arg-type]


def prepare_model(
    model: Model,
    change: ArrayLike,
    aim: ArrayLike,
    structure: str | None,
    family: str,
    keep_mass: bool,
    by: str,
    pair: tuple[ArrayLike, ArrayLike] | None,
    metric: str,
    actuators: MatrixLike | None,
) -> Prepared:
    """`prepare`, taking the first structure of the model that the aims fit."""
    require_choice("family", family, ("block", "full"))
    require_choice("way to pick modes", by, ("eigenvalue", "mode"))
    require_choice("metric", metric, ("frobenius", "energy"))
    if actuators is not None:
        if structure is not None and not structure_named(structure).general:
            raise SeepError(
                f"An update through actuators cannot keep the structure {structure!r}. Use "
                "structure='general', which takes symmetric models too."
            )
        structure = "general"
    change, aim = as_moves("change", change, aim)
    if not springs_hold_for_update(spectrum_of(model), change, aim, by == "mode"):
        model = whole_model(model)
    pencil = pencil_of(model)
    structures = _structures_to_try(pencil, structure)
    general = structures[0].general
    family = "full" if general else family
    may_be_real = family == "block" and pencil.real and structures[0].name == "symmetric"
    # The number of a real mode stands for two eigenvalues.
    least = 2 * len(change) if by == "mode" and may_be_real else len(change)
    require_few(least, family, may_be_real)
    B = None if actuators is None else as_actuators(actuators, pencil)
    if pencil.undamped:  # Rounding in an aim must not create damping.
        aim = np.where(abs(aim.real) <= ON_AXIS * abs(aim), 1j * aim.imag, aim)
    if general:  # An asymmetry that passed for rounding may be what the user is after.
        pencil = pencil.unaveraged or pencil
    elif structures[0] not in pencil.structures:
        pencil = classified(pencil, structures[0])
    if pencil is not pencil_of(model):
        model = model_of(spectrum_of(model).of(pencil))
    if pair is None:
        require_real_if_many(spectrum_of(model), change, by == "mode")
    spectrum, requests = _requests(spectrum_of(model), change, aim, by, pair)
    misfits = []
    for candidate in structures:
        moved = Selection(spectrum, candidate, requests, B).select()
        require_few(sum(each.block.size for each in moved), family, may_be_real)
        # Only now is JAX needed, so bad input is refused without the wait for it.
        from .._core.reduction import typical_size
        from .assembly import assemble
        from .feedback import assemble_feedback

        picked = np.array([each.values[at] for each, at in by_entry(moved)], complex)
        shapes = np.column_stack([each.shape(at) for each, at in by_entry(moved)])
        if pair is not None:
            _require_same_shapes(requests, shapes)
        scale = typical_size(picked, aim, np)
        if B is not None:
            names = [
                f"mode {z.real:.0f}" if by == "mode" else f"entry {entry} of {option('change')}"
                for entry, z in enumerate(change, start=1)
            ]
            require_reach(pencil, moved, B, names)
        energy = Energy(pencil, scale) if metric == "energy" else None
        notes: tuple[str, ...] = (
            "A general update leaves M alone, lets the moved modes mix, and keeps neither "
            f"symmetry, definiteness nor passivity. So {option('family')}, {option('constraint')} "
            f"and {option('keep_mass')} do not apply.",
        )
        try:
            if general:
                problem = assemble_feedback(pencil, moved, picked, aim, B, energy)
            else:
                groups = plan(pencil, moved, aim, keep_mass, scale)
                problem, notes = assemble(pencil, groups, picked, aim, family, keep_mass, energy)
        except MisfitError as misfit:
            misfits.append(misfit)
            continue
        if len(structures) > 1 and not pencil.undamped:
            both = " and ".join(each.name for each in structures)
            notes = (f"The model is {both}. The update keeps it {candidate.name}.", *notes)
        aim = np.array(problem.aim)
        spaces = [spectrum.around(z).spaces[0] for z in picked]
        remarks, warnings = spectrum.remarks(spaces, by == "mode")
        notes = remarks + notes
        return Prepared(
            candidate, model, spectrum, moved, picked, aim, shapes, notes, warnings, B, problem
        )
    raise SeepError(str(misfits[0]))


def _structures_to_try(pencil: Pencil, name: str | None) -> tuple[Structure, ...]:
    """The named structure, or else the model's own. In a real model * and T are the same."""
    if name is None:
        if not pencil.structures:
            raise Symmetry(pencil).refusal(None)
        return pencil.structures
    structure = structure_named(name)
    plain = structure.name.replace("hermitian", "symmetric").replace("h-", "t-")
    return (structure_named(plain) if pencil.real else structure,)


def as_moves(name: str, change: ArrayLike, aim: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Return `change`, which the user calls `name`, and `aim` as equally long complex vectors."""
    change, aim = np.atleast_1d(as_numbers(name, change), as_numbers("aim", aim))
    if change.ndim != 1 or change.shape != aim.shape or not change.size:
        raise SeepError(
            f"{name} has shape {change.shape} and aim has shape {aim.shape}. Pass two flat lists "
            "of the same length, with one aim for each eigenvalue to change, and at least one."
        )
    return change.astype(complex), aim.astype(complex)


def _requests(
    spectrum: Spectrum,
    change: np.ndarray,
    aim: np.ndarray,
    by: str,
    pair: tuple[ArrayLike, ArrayLike] | None,
) -> tuple[Spectrum, list[Request]]:
    hints: Sequence[np.ndarray | None] = [None] * len(change)
    if by == "mode":
        if len(set(change)) < len(change):
            raise SeepError("A mode number is listed twice. Give each mode one aim.")
        numbered = spectrum.numbered(change)
        change = np.array([space.value for space, _ in numbered])
        hints = [space.basis[:, copy] for space, copy in numbered]
    if pair is not None:
        spectrum = given = GivenSpectrum(spectrum, pair)
        hints = given.hints(change)
    elif by == "eigenvalue":
        list_if_low(spectrum, abs(change))
    return spectrum, [Request(*entry) for entry in zip(change, aim, hints, strict=True)]


def _require_same_shapes(requests: list[Request], shapes: np.ndarray) -> None:
    for request, shape in zip(requests, shapes.T, strict=True):
        agreement = mac(request.hint, np.column_stack([shape, shape.conj()])).max()
        if copies_asked(requests, request.value) == 1 and agreement < SAME_SHAPE:
            raise SeepError(
                f"The vector in `pair` for {request.value:.6g} is no eigenvector of this model: "
                f"its MAC with the true one is {agreement:.2f}. Check the order of its rows and "
                "columns, or leave `pair` out."
            )
