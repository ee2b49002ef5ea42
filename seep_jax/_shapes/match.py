"""The whole job: expand the measured shapes, put them in place of the model's, and verify."""

from dataclasses import replace

import numpy as np
import scipy.linalg as la
from numpy.typing import ArrayLike

from .._core.structure import STRUCTURES
from .._correlation.readings import Sensors, as_sensors, with_gaps
from .._embed.canonical import CanonicalPair, one_shape_pair
from .._embed.moves import Moves
from .._embed.prepare import as_moves
from .._embed.result import Embedding
from .._embed.verify.outcome import verified
from .._errors import ConvergenceError, SeepError
from .._model.pencil import Pencil
from .._modes.eigenspaces import ON_AXIS
from .._modes.model import Model, as_model, pencil_of, spectrum_of, whole_model
from .._modes.rigid import EXACTLY, proportional
from .._modes.springs import springs_hold_for_update
from .._spelling import option
from .._types import MatrixLike
from . import findings
from .basis import Basis, Motions
from .expansion import expand
from .paired import Paired, not_classical
from .replacement import Replacement, change_range, replace_modes

SYMMETRIC = STRUCTURES["symmetric"]
# The basis goes so many modes beyond the highest paired one, for each that was measured. Its last
# modes then lie far enough above the test's for all higher ones to act statically.
FURTHER_MODES = 4


def match_shapes(
    M: MatrixLike,
    D: MatrixLike | None,
    K: MatrixLike,
    mode: ArrayLike,
    aim: ArrayLike,
    shapes: ArrayLike,
    sensors: MatrixLike | None = None,
    *,
    shape_error: ArrayLike | None = None,
    modal_mass: ArrayLike | None = None,
    keep_mass: bool = False,
) -> Embedding:
    """Give a model the frequencies, the damping and the shapes of a test, and keep its other modes.

    The readings are expanded to every unknown without their noise. An update of low rank then puts
    those shapes in place of the model's own. M and K stay positive (semi)definite.

    Args:
        M, D, K: real symmetric matrices, as for `embed`. D may be None. It must be classical, as
            αM + βK is, so that the paired modes have real shapes.
        mode: the model's mode for each of the test's, numbered as `modes` lists them, from 1.
        aim: the measured eigenvalues in rad/s, as `from_modal` gives them.
        shapes: the readings, with a row for each sensor and a column for each mode, in any scale.
            One that is NaN or masked is missing, and a mode with none keeps its shape. Complex
            shapes must be nearly real.
        sensors: the rows of the model that were read, from 0, or a matrix that gives the readings
            of a motion, such as that of `Targets.sensors`. By default every row was read.
        shape_error: the standard deviation of a reading, as a share of the length of its shape. It
            is a number, or one for each mode, or a column with one for each sensor, or one for
            each reading. By default it is estimated. With 0 the readings are met exactly, which
            suits only computed shapes.
        modal_mass: x*Mx of each shape as it is given, so that the peaks of the responses are the
            test's too. By default, and for a NaN, a new shape keeps the mass that the old M gives
            it.
        keep_mass: make ΔM exactly zero. The shapes are then made orthogonal in M, so they agree
            less well. The other modes keep their eigenvalues, but their shapes turn a little.

    Returns:
        The verified update, with the family "shapes". Its `shape_error` is the estimated noise, and
        its `change_range` says how far the model was changed. Print it, and read its `warnings`.

    Raises:
        SeepError: for bad input, damping that is not classical, or readings that cannot tell the
            modes apart.
        ConvergenceError: if the eigensolver fails, or the result fails verification.

    Example:
        The first mode has the shape (1, 1) at 1 rad/s, and was measured as (0.8, 1) at 1.1 rad/s.

        >>> M, K = np.eye(2), np.array([[2.0, -1], [-1, 2]])
        >>> result = sj.match_shapes(M, None, K, [1], [1.1j], [0.8, 1], shape_error=0)
        >>> found = result.updated.modes()
        >>> abs(found.eigenvalues).round(3), found.shapes.real[:, 0].round(3)
        (array([1.1  , 1.732]), array([0.8, 1. ]))
    """
    numbers, aim = _as_moves(mode, aim)
    model = as_model(M, D, K)
    _require_real_symmetric(pencil_of(model))
    exact = isinstance(shape_error, int | float | np.number) and shape_error == 0
    test = as_sensors(model.size, len(aim), shapes, sensors, None if exact else shape_error)
    masses = _as_masses(modal_mass, test, keep_mass)
    if not springs_hold_for_update(spectrum_of(model), numbers, aim, by_number=True):
        model = whole_model(model)
    try:
        return _matched(model, numbers, aim, test, exact, masses)
    finally:
        pencil_of(model).factors.clear()  # The result must not hold on to gigabytes.


def _matched(
    model: Model,
    numbers: np.ndarray,
    aim: np.ndarray,
    test: Sensors,
    exact: bool,
    masses: np.ndarray | None,
) -> Embedding:
    """`match_shapes` for checked arguments. Without `masses`, M is kept."""
    real_test, notes = findings.made_real(test, numbers)
    spectrum = spectrum_of(model)
    basis = Basis.of(spectrum, min(numbers.max() + FURTHER_MODES * len(aim), model.size))
    paired, pencil = Paired.of(spectrum, numbers), spectrum.pencil

    X = paired.facing(real_test)
    findings.require_distinct(pencil, real_test, X, numbers)
    expanded, noise = expand(basis, X, abs(aim), real_test, exact)
    own_masses = pencil.energies(0, expanded)
    new = expanded / np.sqrt(own_masses)
    X = paired.nearest(new)
    findings.require_independent(pencil, X, new, numbers)

    if masses is not None:
        notes += findings.notes_on_masses(masses / own_masses)
        masses = np.nan_to_num(masses / own_masses, nan=1)
    update = replace_modes(pencil, X, new, aim, masses)
    ranges = change_range(basis, X, update)

    remarks, doubts = spectrum.remarks(paired.spaces, by_number=True)
    notes += findings.notes_on(test, noise, numbers)
    if update.decoupled:
        notes.append(findings.DECOUPLED)
    warnings = (
        *findings.warnings_on(test, update.shapes, numbers),
        *findings.warnings_on_close_modes(basis, test, X, numbers),
    )
    moves = Moves(
        SYMMETRIC,
        model,
        spectrum,
        _canonical_pairs(pencil, X, paired.values),
        paired.values,
        aim,
        X,
        notes=(*remarks, *notes, *warnings),
        warnings=doubts + warnings,
        actuators=None,
        turn=update.turn,
    )
    try:
        return _described(moves, update, noise, ranges)
    except ConvergenceError as error:
        # Taking a coupling out of D moves the other modes, perhaps by more than the check allows.
        classical = proportional(pencil, X, abs(paired.values), EXACTLY)
        if classical.all():
            raise
        raise not_classical(pencil, numbers[classical.argmin()]) from error


def _described(
    moves: Moves, update: Replacement, noise: float | None, ranges: np.ndarray
) -> Embedding:
    """The verified result. No search found it, so the fields that tell of one are empty."""
    norms, gamma = la.norm(update.C, axis=(1, 2)), np.exp(np.log(abs(moves.change)).mean())
    return verified(
        moves,
        update.L,
        update.C,
        update.shapes,
        (update.shapes, np.diag(moves.aim)),
        family="shapes",
        constraint="definite",
        norms=norms,
        margins=ranges[:, 0],
        value=float(la.norm(norms * [gamma**2, gamma, 1])),
        history=np.zeros(0),
        converged=True,
        params=np.zeros(0),
        shape_error=noise,
        change_range=ranges,
    )


def _canonical_pairs(pencil: Pencil, X: Motions, values: np.ndarray) -> list[CanonicalPair]:
    """The old modes in the form by which verification tells them from those that stay."""
    pairs = [
        one_shape_pair(pencil, SYMMETRIC, x, [value, value.conjugate()], abs(value))
        for x, value in zip(X.T, values, strict=True)
    ]
    return [replace(pair, entries={0: entry}) for entry, pair in enumerate(pairs)]


def _as_moves(mode: ArrayLike, aim: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """The mode numbers as integers, and the aims above the real axis."""
    numbers, aim = as_moves("mode", mode, aim)
    whole = np.round(numbers.real).astype(int)
    if (whole != numbers).any() or len(set(whole[whole > 0])) < len(whole):
        raise SeepError(
            "`mode` must give each aim a mode number of its own, counted from 1 as `modes` lists "
            "them."
        )
    real = abs(aim.imag) <= ON_AXIS * abs(aim)
    if real.any():
        raise SeepError(
            f"The aim {aim.real[real][0]:.6g} is real, so it is no vibration. Aims are eigenvalues "
            "in rad/s: use from_modal(frequency_hz, damping_ratio)."
        )
    # Rounding in an aim must not create damping.
    decay = np.where(abs(aim.real) <= ON_AXIS * abs(aim), 0, aim.real)
    return whole, decay + 1j * abs(aim.imag)


def _require_real_symmetric(pencil: Pencil) -> None:
    if not (pencil.real and SYMMETRIC in pencil.structures):
        raise SeepError(
            "Shapes can be matched only if M, D and K are real and symmetric, since the modes are "
            "complex otherwise. Leave out gyroscopic terms and complex damping, or update the "
            "frequencies and the damping alone."
        )


def _as_masses(modal_mass: ArrayLike | None, test: Sensors, keep_mass: bool) -> np.ndarray | None:
    """The measured mass of each shape, NaN where there is none, or None to keep M."""
    measured = np.isfinite(test.shapes).any(axis=0)
    if modal_mass is None:
        return None if keep_mass else np.full(len(measured), np.nan)
    if keep_mass:
        raise SeepError(
            f"With {option('keep_mass', True)} the modal masses are those of the old M, so "
            "measured ones cannot be met. Leave one of the two out."
        )
    masses = np.atleast_1d(with_gaps("modal_mass", modal_mass))
    if masses.shape != measured.shape or np.iscomplexobj(masses) or (masses <= 0).any():
        raise SeepError(
            f"modal_mass must be a positive number for each of the {len(measured)} modes, or NaN "
            "where none was measured."
        )
    return np.where(measured, masses, np.nan)
