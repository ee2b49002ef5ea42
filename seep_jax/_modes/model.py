"""A validated model, original or updated. It never changes, and never turns sparse into dense."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse.linalg as sla
from numpy.typing import ArrayLike

from .._core.structure import Structure
from .._errors import SeepError
from .._model.digits import Digits, marked_digits
from .._model.factorization import Factorize, lu
from .._model.inputs import NAMES, as_matrices, as_numbers
from .._model.intake import examined, with_added
from .._model.operand import Operand, Parts, Term, low_rank_of
from .._model.pencil import Pencil
from .._model.response import as_indices, frequency_response, solve
from .._spelling import option
from .._types import MatrixLike
from .lowest import lowest_modes, modes_up_to
from .modal import Modes
from .spectrum import Spectrum
from .springs import springs_hold
from .state_space import state_space

# So many modes are listed unless the user says otherwise.
USUAL_COUNT = 10


class Coefficient(Operand):
    """M, D or K of a `Model`. It remembers its model, so passing it back loses no work."""

    def __init__(self, model: "Model", which: int):
        super().__init__(float if pencil_of(model).real else complex, (model.size, model.size))
        self.model, self.which = model, which

    def _matmat(self, X: np.ndarray) -> np.ndarray:
        return pencil_of(self.model).times_as_given(self.which, X)

    def _rmatmat(self, X: np.ndarray) -> np.ndarray:
        return pencil_of(self.model).transposed().times_as_given(self.which, X.conj()).conj()

    def parts(self) -> Parts:
        return Parts.of_pencil(pencil_of(self.model), self.which)


class Model:
    """The model λ²M + λD + K, with each matrix held as "sparse or dense, plus low rank".

    A model never changes: the same question gets the same answer, whatever was asked before. It
    unpacks to its three operators, so `embed(*model, change, aim)` updates it, with its options and
    without finding again the modes that it has found.

    Args:
        M, D, K: NumPy, JAX or SciPy sparse matrices, which are copied. D may be None.
        factorize: replaces the built-in solvers. It takes one n×n matrix (SciPy CSC or NumPy, real
            or complex, not definite) and returns a function that solves with an (n, k) array.
        labels: (node, DOF) for each unknown, for messages and for the effective masses.
        progress: whether long steps report on standard error. None means on a terminal only.
        rigid: the number of rigid-body motions. By default the digits of K decide.
        supports: whether to recognise supports that were left in the matrices, and hold them at 0.
            A stiff spring is held only for the questions to which its yielding makes no difference.

    Example:
        >>> model = sj.Model(np.eye(2), None, np.array([[1.0, -1], [-1, 1]]), rigid=1)
        >>> model.modes().frequency_hz.round(3)
        array([0.   , 0.225])
    """

    def __init__(
        self,
        M: MatrixLike,
        D: MatrixLike | None,
        K: MatrixLike,
        *,
        factorize: Factorize | None = None,
        labels: ArrayLike | None = None,
        progress: bool | None = None,
        rigid: int | None = None,
        supports: bool = True,
    ):
        (M, D, K), digits, terms = zip(*map(_taken_apart, (M, D, K)), strict=True)
        matrices = as_matrices(M, D, K, by_content=factorize is None)
        names = None if labels is None else np.array(labels)
        if names is not None and names.shape != (matrices[0].shape[0], 2):
            raise SeepError(f"labels has shape {names.shape}. Give (node, DOF) for each row.")
        given = Pencil(matrices, low_rank_of(terms), factorize or lu, progress, names, not supports)
        self._spectrum = Spectrum(examined(given, digits), _as_rigid(rigid))

    @property
    def size(self) -> int:
        """n, the number of unknowns."""
        return pencil_of(self).size

    @property
    def M(self) -> sla.LinearOperator:
        """The mass matrix, as an operator to multiply with."""
        return Coefficient(self, 0)

    @property
    def D(self) -> sla.LinearOperator:
        """The damping matrix, as an operator to multiply with."""
        return Coefficient(self, 1)

    @property
    def K(self) -> sla.LinearOperator:
        """The stiffness matrix, as an operator to multiply with."""
        return Coefficient(self, 2)

    def __iter__(self) -> Iterator[sla.LinearOperator]:
        return iter((self.M, self.D, self.K))

    def plus(
        self, M: MatrixLike | None = None, D: MatrixLike | None = None, K: MatrixLike | None = None
    ) -> "Model":
        """Add a payload, a damper or a spring. This model stays as it is.

        Args:
            M, D, K: what to add to each matrix, on the model's own unknowns. None adds nothing.
                Multiples of a model's own operators do too, as in `plus(D=1e-4 * model.K)`.

        Returns:
            Another model, with the same options and any update. A sparse one stays sparse.

        Example:
            >>> model = sj.Model([[1.0]], None, [[36.0]])
            >>> model.plus(M=[[3.0]]).modes().eigenvalues
            array([0.+3.j])
        """
        additions = [
            None if value is None else Parts.of(f"The added {name}", value)
            for name, value in zip(NAMES, (M, D, K), strict=True)
        ]
        pencil = with_added(pencil_of(self), additions)
        return model_of(self._spectrum.with_added(pencil, additions[2]))

    def modes(
        self, count: int = USUAL_COUNT, rigid: int | None = None, *, up_to_hz: float | None = None
    ) -> Modes:
        """List the lowest modes, as the function `modes` does.

        Args:
            count: how many to list.
            rigid: the number of rigid-body motions, in place of the model's own setting.
            up_to_hz: list all the modes up to this frequency, in place of `count`.

        Returns:
            The modes by rising |λ|, as far as they can be certified.
        """
        spectrum = self._spectrum if rigid is None else Spectrum(pencil_of(self), _as_rigid(rigid))
        if up_to_hz is None:
            return lowest_modes(spectrum, self._as_count(count))
        if count != USUAL_COUNT:
            raise SeepError(f"Give either {option('count')} or {option('up_to_hz')}, not both.")
        return modes_up_to(spectrum, 2 * np.pi * _as_frequency(up_to_hz))

    def _as_count(self, count: int) -> int:
        if not isinstance(count, int | np.integer) or count < 1:
            raise SeepError(f"count is {count!r}. Ask for a whole number of modes, at least 1.")
        return min(int(count), 2 * self.size)

    def solve(self, z: complex, b: ArrayLike) -> np.ndarray:
        """Solve (z²M + zD + K)x = b. A low-rank term costs no new factorisation.

        Args:
            z: a number in rad/s that is no eigenvalue. A harmonic force has z = iω.
            b: the forces, of shape (n,) or (n, k).

        Returns:
            The motions x, in the shape of b. They are zero on the supports, but a stiff spring
            yields as much as it does.

        Example:
            >>> sj.Model(np.eye(2), None, np.diag([4.0, 8.0])).solve(0, [1, 1])
            array([0.25 , 0.125])
        """
        return solve(pencil_of(whole_model(self)), z, b)

    def frequency_response(
        self, frequency_hz: ArrayLike, inputs: ArrayLike, outputs: ArrayLike | None = None
    ) -> np.ndarray:
        """Compute receptances exactly, at the cost of one factorisation for each frequency.

        Args:
            frequency_hz: the frequencies of the harmonic force.
            inputs: the unknowns that a unit force acts on, counted from 0.
            outputs: the unknowns whose motion is wanted. By default they are the `inputs`.

        Returns:
            The complex motion for each unit force, of shape (frequencies, outputs, inputs).

        Example:
            >>> model = sj.Model([[1.0]], [[0.1]], [[4 * np.pi**2]])
            >>> abs(model.frequency_response([0, 1], inputs=[0])).ravel().round(3)
            array([0.025, 1.592])
        """
        return frequency_response(pencil_of(whole_model(self)), frequency_hz, inputs, outputs)

    def state_space(
        self, count: int, inputs: ArrayLike, outputs: ArrayLike | None = None
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Make a small, real model ẋ = Ax + Bu, y = Cx + Du from forces u to displacements y.

        A vibration or a rigid-body motion has two states, and an overdamped root has one. The modes
        that are left out still bend the structure statically, and D holds that share.

        Args:
            count: how many of the lowest modes to keep, as `modes` counts them.
            inputs: the unknowns that the forces act on, counted from 0.
            outputs: the unknowns whose displacements are wanted. By default they are the `inputs`.

        Returns:
            A, B, C and D, as `scipy.signal.StateSpace` and `control.ss` take them.

        Example:
            Keep one mode of two. The static deflection is still exact.

            >>> model = sj.Model(np.eye(2), None, np.array([[2.0, -1], [-1, 2]]))
            >>> A, B, C, D = model.state_space(1, inputs=[0])
            >>> A.shape, (D - C @ np.linalg.solve(A, B)).round(4)
            ((2, 2), array([[0.6667]]))
        """
        columns = as_indices("inputs", inputs, self.size)
        rows = columns if outputs is None else as_indices("outputs", outputs, self.size)
        return state_space(spectrum_of(whole_model(self)), self._as_count(count), columns, rows)

    def __repr__(self) -> str:
        names = (
            " and ".join(structure.name for structure in pencil_of(self).structures)
            or "no structure"
        )
        term = pencil_of(self).low_rank
        return f"Model(n={self.size}, {names}{f', plus rank {len(term.right)}' if term else ''})"


def modes(
    M: MatrixLike,
    D: MatrixLike | None,
    K: MatrixLike,
    count: int = USUAL_COUNT,
    rigid: int | None = None,
    *,
    up_to_hz: float | None = None,
) -> Modes:
    """List the lowest modes of λ²M + λD + K. The model needs no symmetry.

    There is one mode for each conjugate pair, each real root and each rigid-body motion. The
    infinite eigenvalues of a singular M are left out. `Model` has further options.

    Args:
        M, D, K: NumPy, JAX or SciPy sparse matrices. D may be None.
        count: how many modes to list.
        rigid: the number of rigid-body motions, for a model whose digits leave it in doubt.
        up_to_hz: list all the modes up to this frequency, in place of `count`.

    Returns:
        The modes by rising |λ|, as far as they can be certified. Read their `warnings`.

    Example:
        >>> M, K = np.eye(2), np.array([[2000.0, -1000], [-1000, 2000]])
        >>> found = sj.modes(M, 1e-3 * K, K)
        >>> found.frequency_hz.round(2), found.damping_ratio.round(3)
        (array([5.03, 8.72]), array([0.016, 0.027]))
    """
    return as_model(M, D, K).modes(count, rigid, up_to_hz=up_to_hz)


def _as_rigid(rigid: int | None) -> int | None:
    if rigid is None:
        return None
    if type(rigid) is bool or not isinstance(rigid, int | np.integer) or rigid < 0:
        raise SeepError(
            f"{option('rigid')} is {rigid!r}. Give the number of rigid-body motions, from 0."
        )
    return int(rigid)


def _as_frequency(up_to_hz: float) -> float:
    hertz = as_numbers(option("up_to_hz"), up_to_hz)
    if hertz.ndim or np.iscomplexobj(hertz) or hertz <= 0:
        raise SeepError(f"{option('up_to_hz')} is {up_to_hz!r}. Give one frequency in Hz, above 0.")
    return float(hertz)


def _taken_apart(value: MatrixLike | None) -> tuple[Any, Digits | None, tuple[Term, ...]]:
    """Return a matrix's base, its digits if they are known, and its terms of low rank."""
    return value.parts() if isinstance(value, Operand) else (value, marked_digits(value), ())


def as_model(M: MatrixLike, D: MatrixLike | None, K: MatrixLike) -> Model:
    """The model that these are the operators of, or else a new one."""
    own = [a.model for i, a in enumerate((M, D, K)) if isinstance(a, Coefficient) and a.which == i]
    return own[0] if len(own) == 3 and own[0] is own[1] is own[2] else Model(M, D, K)


def spectrum_of(model: Model) -> Spectrum:
    """What stands behind the public face: the pencil, and all that is known of its modes."""
    return model._spectrum


def pencil_of(model: Model) -> Pencil:
    """Return the matrices, with all proposed supports held. A job calls `suited` first."""
    return model._spectrum.pencil


def model_of(spectrum: Spectrum) -> Model:
    model = object.__new__(Model)
    model._spectrum = spectrum
    return model


def whole_model(model: Model) -> Model:
    """Return the model in which the stiff springs yield, as they do in the matrices as given."""
    return model_of(model._spectrum.whole) if pencil_of(model).springs.any() else model


def suited(model: Model, count: int) -> Model:
    """Return the model on which its `count` lowest modes are listed: this one, or the whole one."""
    return model if springs_hold(model._spectrum, count) else whole_model(model)


def updated_model(model: Model, structure: Structure, L: np.ndarray, C: np.ndarray) -> Model:
    """Return the model with the update L C[i] L⋆. One that acts on a spring needs it to yield."""
    if L[pencil_of(model).springs].any():
        model = whole_model(model)
    return model_of(model._spectrum.updated(pencil_of(model).plus(structure, L, C)))
