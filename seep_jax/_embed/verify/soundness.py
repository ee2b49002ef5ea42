"""What an exact update may still do to the physics, in figures and in warnings."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..._model.labels import translations
from ..._model.pencil import Pencil
from ..._modes.modal import to_modal
from ..._modes.model import pencil_of
from ..._spelling import option
from ..canonical import by_entry
from ..moves import Moves
from ..result import Embedding
from .passivity import loses_passivity, passivity_warnings

# A modal mass that changes by more than this factor, or a sensitivity that grows by more, is noted.
LARGE_MASS_CHANGE = 5
LARGE_SENSITIVITY = 10
SMALL_MARGIN = 0.05  # A motion that keeps a smaller share of its mass or stiffness is noted.
ACCEPTED_MAC = 0.9  # Test engineers usually accept two shapes as the same from this MAC on.
_WEIGHED = 0.01  # A structure is weighed to about this share, so a larger change would show.
_NO_DAMPING = 1e-9  # A smaller damping ratio is the eigensolver's rounding.
_STAND_IN_DAMPING = 1e-6  # gives an undamped mode a finite peak; only ratios of peaks are shown
# The sensitivity penalty that is suggested, as a share of the update's norm.
_PENALTY = 0.1
# A peak is made by the modes near it. Summing all m for each of m peaks would take a time of m⁴,
# which beyond about this many exceeds that of the rest of an update.
_MODES_IN_A_PEAK = 32


def assessed(result: Embedding, moves: Moves, X: np.ndarray, vectors: np.ndarray) -> Embedding:
    """The result with its figures of soundness and its warnings.

    Args:
        X, vectors: a basis of the new shapes, and those of the aims. In a general update they are
            left vectors.
    """
    original, updated = pencil_of(result.original), pencil_of(result.updated)
    structure, shapes = moves.structure, result.shapes
    old, new = (abs((shapes.conj() * each.times(0, shapes)).sum(0)) for each in (original, updated))
    has_mass = np.isfinite(result.margins[0]) or structure.general
    modal_mass = _ratio(new, old) if has_mass else np.full_like(new, np.nan)
    if structure.general:
        left = np.column_stack([pair.transposed().shape(at) for pair, at in by_entry(moves.moved)])
    elif structure.name == "symmetric":
        left, vectors = moves.shapes, shapes
    else:  # These are the left eigenvectors of undamped modes, and near those of lightly damped.
        left, vectors = moves.shapes.conj(), shapes.conj()
    old_poles, new_poles = _poles(result.change, result.aim), _poles(result.aim, result.change)
    peak_height, sensitivity = _ratio(
        _peaks_and_conditions(updated, result.aim, shapes, vectors, new_poles),
        _peaks_and_conditions(original, result.change, moves.shapes, left, old_poles),
    )
    peak_height[np.isnan(modal_mass)] = np.nan
    sensitivity = sensitivity if structure.general else None
    result = replace(
        result,
        modal_mass=modal_mass,
        total_mass=_total_mass(original, updated),
        peak_height=peak_height,
        sensitivity=sensitivity,
    )
    hermitian = not structure.general and (original.real or structure.conjugating)
    dissipative = hermitian and structure.eps1 == structure.eps2 == 1
    lost = dissipative and loses_passivity(original, result._L, result._C, X)
    warnings = tuple(warnings_of(result, lost))
    notes = (*result.notes, *_side_effects(result), *warnings)
    return replace(result, warnings=result.warnings + warnings, notes=notes)


def _total_mass(original: Pencil, updated: Pencil) -> np.ndarray | None:
    """The mass that moves in x, y and z, new over old, if the labels give those directions."""
    motions = translations(original.labels)
    if motions is None:
        return None
    new, old = (abs(each.energies(0, motions)) for each in (updated, original))
    return _ratio(new, old)


def _side_effects(result: Embedding) -> Iterator[str]:
    """Notes on what a sound update does, or leaves undone, that its user may not expect."""
    if result.total_mass is not None:
        changes = np.nan_to_num(result.total_mass - 1)
        axis = abs(changes).argmax()
        if abs(changes[axis]) >= _WEIGHED:
            yield (
                f"The total mass that moves in {'xyz'[axis]} changes by "
                f"{100 * changes[axis]:+.1f} %, and the heights of the peaks change with it. "
                f"{option('keep_mass', True)} leaves the mass alone."
            )
    if pencil_of(result.original).undamped and result._C[1].any() and len(result.kept):
        yield (
            "The model had no damping, so only the moved modes have any now. Every other mode "
            "stays undamped, with an infinite peak. For responses, start from a damping of αM + βK."
        )


def _poles(values: np.ndarray, others: np.ndarray) -> np.ndarray:
    """The eigenvalues, where an undamped one borrows a damping ratio, so that its peak is finite.

    It takes that of the same mode in the other model, or a small one if that has none either.
    """
    own, other = to_modal(np.array([values, others]))[1]
    borrowed = np.where(other > _NO_DAMPING, other, _STAND_IN_DAMPING)
    return np.where(abs(own) < _NO_DAMPING, values - borrowed * abs(values), values)


def _peaks_and_conditions(
    pencil: Pencil, values: np.ndarray, X: np.ndarray, Y: np.ndarray, poles: np.ndarray
) -> np.ndarray:
    """Two figures for each moved mode of one model, from right eigenvectors X and left ones Y.

    The peak is the norm of these modes' receptance at its frequency, or NaN if it has none. For
    that, the `poles` stand in for the eigenvalues. The condition number is
    2|λ|‖x‖‖y‖/|yᵀQ′(λ)x|, but at least 1, as for a lumped and undamped symmetric model.
    """
    residues = _reciprocal((Y * (2 * values * pencil.times(0, X) + pencil.times(1, X))).sum(axis=0))
    terms = residues * _reciprocal(1j * poles.imag[:, None] - poles)
    peaks = _receptance_norms(pencil.weights * X, terms, pencil.weights * Y)
    peaks[(to_modal(poles)[1] <= _NO_DAMPING) | (poles.imag == 0)] = np.nan
    conditions = 2 * abs(values * residues) * pencil.lengths(X) * pencil.lengths(Y)
    return np.array([peaks, np.maximum(conditions, 1)])


def _receptance_norms(X: np.ndarray, terms: np.ndarray, Y: np.ndarray) -> np.ndarray:
    """The 2-norm of X diag(t) Yᵀ for each row t of `terms`, from the modes that add most to it."""
    right, left = X.conj().T @ X, Y.T @ Y.conj()
    shares = abs(terms) ** 2 * abs(right.diagonal() * left.diagonal())
    chosen = np.argsort(-shares, axis=1)[:, :_MODES_IN_A_PEAK]
    t, block = np.take_along_axis(terms, chosen, axis=1), (chosen[:, :, None], chosen[:, None])
    squares = np.linalg.eigvals((t.conj()[:, :, None] * right[block] * t[:, None]) @ left[block])
    return np.sqrt(abs(squares).max(axis=1))


def _reciprocal(values: np.ndarray) -> np.ndarray:
    return np.divide(1, values, out=np.zeros_like(values), where=values != 0)


def _ratio(new: np.ndarray, old: np.ndarray) -> np.ndarray:
    return new / np.where(old > 0, old, np.nan)


def warnings_of(result: Embedding, passivity_lost: bool) -> Iterator[str]:
    """Every reason not to use the update as it is. A sound one has none."""
    if result.change_range is None:
        yield from _margins_and_masses(result)
    else:
        yield from _manyfold_changes(result.change_range)
    if result.family == "full" and result.structure != "general":
        yield from _lost_shape(result)
    if (to_modal(result.aim)[1] < -_NO_DAMPING).any():
        yield "An aim has negative damping, so the updated model is unstable."
    yield from passivity_warnings(result, passivity_lost, 1 / LARGE_MASS_CHANGE)
    if result.sensitivity is not None and result.sensitivity.max() > LARGE_SENSITIVITY:
        entry = result.sensitivity.argmax()
        yield (
            f"The eigenvalue of {_name(result, entry)} became {_times(result.sensitivity[entry])} "
            "as sensitive to errors in the model or the gains. Set the aims further from "
            "each other and from the modes that stay, or trade norm for robustness with "
            f"objective=sensitivity_penalty({_PENALTY * result.value:.2g}) in Python."
        )
    if not result.converged:
        yield result._shortfall.message


def _margins_and_masses(result: Embedding) -> Iterator[str]:
    """The warnings about mass and stiffness, for an update that a search found."""
    masses = list(_modal_masses(result))
    for name, margin in zip(("mass", "stiffness"), result.margins, strict=True):
        if margin <= 0:
            yield f"The updated {name} matrix is not positive definite (margin {margin:.3g})."
        elif margin < SMALL_MARGIN and not masses:
            yield (
                f"Some motion keeps only {100 * margin:.2g} % of its {name}. The eigenvalues "
                "are right, but responses may be far larger than before. Consider a larger "
                f"{option('margin')}."
            )
    yield from masses


def _manyfold_changes(ranges: np.ndarray) -> Iterator[str]:
    """The warning about mass and stiffness, for an update that measured shapes dictated."""
    changes = [
        f"the {name} of some motions by factors from {low:.2g} to {high:.3g}"
        for name, (low, high) in zip(("mass", "stiffness"), ranges, strict=True)
        if low < 1 / LARGE_MASS_CHANGE or high > LARGE_MASS_CHANGE
    ]
    if changes:
        yield (
            f"The update changes {', and '.join(changes)}. The modes are as listed, but the test "
            "is too far from the model to trust it under other supports or attachments. Fit the "
            "physical parameters with `calibrate` first. Check the units of any modal masses, and "
            "include any mode that lies close to a measured one."
        )


def _lost_shape(result: Embedding) -> Iterator[str]:
    """A warning for the mode whose shape changed most, if it is another shape now."""
    agreement = result.mac.diagonal()
    if agreement.min() < ACCEPTED_MAC:
        yield (
            f"The shape of {_name(result, agreement.argmin())} has a MAC of only "
            f"{agreement.min():.2f} with its old one, since the moved modes were free to mix. "
            f"{option('family', 'block')} keeps every shape."
        )


def _modal_masses(result: Embedding) -> Iterator[str]:
    """A warning for the mode that lost most of its mass, and for the one that gained most."""
    masses = np.nan_to_num(np.array(result.modal_mass), nan=1)
    needed = "" if result.constraint == "definite" else f"{option('constraint', 'definite')} with "
    keep = f"{needed}{option('margin', 0.5)} keeps at least half of it"
    avoid = f"a larger weight on ΔM, or {option('keep_mass', True)}, avoids that"
    for entry, factor, cure in (
        (masses.argmin(), 1 / masses.min(), keep),
        (masses.argmax(), masses.max(), avoid),
    ):
        if factor > LARGE_MASS_CHANGE:
            peak = result.peak_height[entry]  # type: ignore[index]
            effect = f", and its response peak {_times(peak)} as high" if peak > 0 else ""
            yield (
                f"The modal mass of {_name(result, entry)} is {_times(masses[entry])} what it "
                f"was{effect}; {cure}."
            )


def _times(factor: float) -> str:
    """To two digits, as in "0.012 times" and "1,200 times"."""
    return f"{float(f'{factor:.2g}'):,g} times"


def _name(result: Embedding, entry: int | np.integer) -> str:
    old, new = to_modal(np.array([result.change[entry], result.aim[entry]]))[0]
    return f"the mode moved from {old:.4g} to {new:.4g} Hz"
