"""The full matrices as functions of the parameters, on the host."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from .._core.structure import ROUNDING, STRUCTURES
from .._errors import SeepError
from .._model.factorization import count_negative, row_maxima, scale_both_sides
from .._model.inputs import as_matrix
from .._model.pencil import Pencil
from .._model.symmetry import Symmetry
from .._modes.model import Coefficient, Model, model_of, pencil_of, spectrum_of
from .._types import Matrix, MatrixLike
from .damping import rayleigh_coefficients
from .parameters import Parameter, parts_of
from .projected import Powers

# M, D and K as a user holds them.
Given = tuple[MatrixLike, MatrixLike | None, MatrixLike]

# The rounding of an export may leave a rigid motion this share of the lowest mode's stiffness.
RIGID_NOISE = 1e-3
# A search stops this share short of a bound, where a part may be gone and leave an unknown loose.
SHORT = 1e-9


class FullModel:
    """M(θ), D(θ) and K(θ), checked.

    Attributes:
        parts: of all parameters, sparse and without the rows of supports.
        nominal: θ = 0, or the nearest point within the bounds.
        reach: the bounds as far as a search may go, shape (2, p).
    """

    def __init__(self, model: Model, parameters: Sequence[Parameter]):
        self.model, self.names = model, _names(parameters)
        self.parameters = tuple(parameters)
        pencil = pencil_of(model)
        self._undamped = pencil.without_damping()
        _require_real_symmetric(self._undamped)
        owners, of_mass, exponents, self.parts = zip(
            *(
                (owner, role == "mass", float(power), _part(pencil, each, role, matrix))
                for owner, each in enumerate(parameters)
                for role, power, matrix in parts_of(each)
            ),
            strict=True,
        )
        self.powers = Powers(*map(np.array, (owners, of_mass, exponents)))
        self.lower, self.upper = np.array([each.bounds for each in parameters], float).T
        self.widths = self.upper - self.lower
        self.nominal = np.clip(0.0, self.lower, self.upper)
        self.reach = self.nominal + (1 - SHORT) * ([self.lower, self.upper] - self.nominal)

    def combined(self, factors: np.ndarray) -> list[sp.csr_array]:
        """The sum of the parts of the mass times their factors, and that of the stiffness."""
        of_mass, zero = self.powers.of_mass, sp.csr_array(self.parts[0].shape)
        return [
            sum((factors[i] * self.parts[i] for i in np.flatnonzero(factors * chosen)), zero)
            for chosen in (of_mass, ~of_mass)
        ]

    def changes(self, values: np.ndarray) -> list[sp.csr_array]:
        """M(θ) − M and K(θ) − K."""
        return self.combined(self.powers.factors(values))

    @cached_property
    def rayleigh(self) -> tuple[float, float] | None:
        """α and β if D = αM + βK, which then follows the parameters. Any other D stays as it is."""
        return rayleigh_coefficients(pencil_of(self.model))

    @property
    def symmetric_damping(self) -> bool:
        """False if D holds gyroscopic terms, which the undamped modes leave out."""
        return Symmetry(pencil_of(self.model)).defects(STRUCTURES["symmetric"])[1] <= ROUNDING

    def damping_change(self, dM: sp.csr_array, dK: sp.csr_array) -> sp.csr_array:
        """What D gains with these changes of M and K."""
        alpha, beta = self.rayleigh or (0.0, 0.0)
        return alpha * dM + beta * dK

    def at(self, values: np.ndarray, damped: bool = False) -> Model:
        """The model at θ."""
        dM, dK = self.changes(values)
        return self.plus(dM, dK, damped)

    def plus(self, dM: sp.csr_array, dK: sp.csr_array, damped: bool = False) -> Model:
        """The changed model. It keeps the supports, the solver and any earlier update."""
        pencil = pencil_of(self.model) if damped else self._undamped
        M, D, K = pencil.base
        if damped:
            D = D + self.damping_change(dM, dK)
        changed = replace(pencil, base=(M + dM, D, K + dK), factors={}, unaveraged=None)
        return model_of(spectrum_of(self.model).of(changed))

    def loaded(self, M: MatrixLike | None, K: MatrixLike | None) -> "FullModel":
        """The same parameters on the model with a known mass and stiffness added."""
        if M is None and K is None:
            return self
        pencil = pencil_of(self.model)
        dM, dK = (
            sp.csr_array(self.parts[0].shape) if A is None else _checked(pencil, A, f"added {noun}")
            for A, noun in ((M, "mass"), (K, "stiffness"))
        )
        return FullModel(self.plus(dM, dK, damped=True), self.parameters)

    def like(self, given: Given, values: np.ndarray) -> Given:
        """M, D and K at θ, each of the kind in which the user gave it."""
        if any(isinstance(matrix, Coefficient) for matrix in given):
            model = self.at(values, damped=True)
            return model.M, model.D, model.K
        (M, D, K), (dM, dK) = given, self.changes(values)
        if D is not None and self.rayleigh:
            D = _plus(D, self.damping_change(dM, dK))
        return _plus(M, dM), D, _plus(K, dK)

    @cached_property
    def softest(self) -> np.ndarray:
        """The corner within reach that has the lowest frequencies.

        A parameter with both stiffness and mass is put where its stiffness is least.
        """
        stiffness, mass = self._growth(of_mass=False), self._growth(of_mass=True)
        return np.where(np.where(stiffness == 0, -mass, stiffness) >= 0, *self.reach)

    @property
    def stiffest(self) -> np.ndarray:
        """The corner opposite `softest`."""
        return np.where(self.softest == self.reach[0], self.reach[1], self.reach[0])

    def _growth(self, of_mass: bool) -> np.ndarray:
        """What each parameter adds to the trace of M or of K, from its lower to its upper bound."""
        factors = self.powers.factors
        traces = np.where(self.powers.of_mass == of_mass, [part.trace() for part in self.parts], 0)
        return np.bincount(self.powers.owners, traces * (factors(self.upper) - factors(self.lower)))

    def require_definite(self, omega: float) -> None:
        """Refuse bounds that allow a negative mass, or a stiffness negative on the scale of ω."""
        nominal = pencil_of(self.at(self.nominal))
        M, _, K = nominal.base
        scale = nominal.equilibration(omega)
        diagonal = M.diagonal()
        slack = sp.diags_array(np.where(diagonal > 0, ROUNDING * diagonal, 1e-12 / scale**2))
        self._require_definite("mass", M + slack, scale)
        shifted = (1 + ROUNDING) * K + RIGID_NOISE * omega**2 * M
        self._require_definite("stiffness", nominal.held(shifted), scale)

    def _require_definite(self, noun: str, nominal: Matrix, scale: np.ndarray) -> None:
        """Look at the weakest corner of the bounds, which decides if each part is semidefinite."""
        factors, owners = self.powers.factors, self.powers.owners
        chosen = self.powers.of_mass == (noun == "mass")
        growth = self._growth(of_mass=noun == "mass")
        corner, order = np.where(growth >= 0, self.lower, self.upper), np.arange(len(growth))
        steps = chosen * (factors(corner) - factors(self.nominal))

        def negatives(moved: np.ndarray) -> int:
            change = sum(self.combined(steps * moved[owners]))
            return count_negative(scale_both_sides(nominal + change, scale)) or 0

        found = steps.any() and negatives(order >= 0)
        # Each Lagrange multiplier has a negative eigenvalue whatever θ is.
        if not found or found <= (own := negatives(order < 0)):
            return
        last = bisect_left(order, True, key=lambda j: negatives(order <= j) > own)
        company = "" if negatives(order == last) > own else ", with those before it at theirs,"
        raise SeepError(
            f"{self.names[last]!r} at its bound {corner[last]:g}{company} makes the {noun} of some "
            "motion negative. Narrow the bounds: a part that is in the model once is gone at −1, "
            "and one that is not in it at 0."
        )


def _names(parameters: Sequence[Parameter]) -> tuple[str, ...]:
    listed = isinstance(parameters, Sequence) and len(parameters)
    if not listed or not all(isinstance(each, Parameter) for each in parameters):
        raise SeepError("`parameters` must be a list of at least one seep_jax.Parameter.")
    names = tuple(each.name for each in parameters)
    if twice := [name for name in names if names.count(name) > 1]:
        raise SeepError(f"Two parameters are called {twice[0]!r}. Give each a name of its own.")
    return names


def _require_real_symmetric(pencil: Pencil) -> None:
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


def _part(pencil: Pencil, parameter: Parameter, role: str, given: MatrixLike) -> sp.csr_array:
    absent = not parameter.bounds[0] <= 0 <= parameter.bounds[1]
    return _checked(pencil, given, f"{role} of {parameter.name!r}", absent)


def _checked(pencil: Pencil, given: MatrixLike, noun: str, absent: bool = True) -> sp.csr_array:
    size = pencil.size
    part = sp.csr_array(as_matrix(f"The {noun}", given))
    if part.shape[0] != size:
        raise SeepError(
            f"The {noun} has {part.shape[0]:,} rows, but the model has {size:,}. Assemble it on "
            "the model's unknowns, with zeros outside its zone."
        )
    if part.data.imag.any():
        raise SeepError(f"The {noun} is complex. Pass its real part.")
    if absent:
        _require_present(pencil, part, noun)
    part = sp.csr_array(scale_both_sides(part.real, pencil.free.astype(float)))
    asymmetry = abs(part - part.T).max()
    if asymmetry > ROUNDING * abs(part).max():
        raise SeepError(
            f"The {noun} is not symmetric (by {asymmetry / abs(part).max():.1e} of its largest "
            "entry). If only one triangle was exported, mirror it."
        )
    return (part + part.T) / 2


def _require_present(pencil: Pencil, part: sp.csr_array, noun: str) -> None:
    """A model that lacks a part which cannot be absent may have lost unknowns to `supports`."""
    empty = sum(row_maxima(pencil.as_given(which)) for which in range(3)) == 0
    if row_maxima(part)[empty].any():
        raise SeepError(
            f"The {noun} acts on unknowns that have neither mass nor stiffness without it, and so "
            "count as supports. Add a first guess of it to the model, and vary that."
        )


def _plus(matrix: MatrixLike, change: sp.csr_array) -> MatrixLike:
    return (sp.csr_array(matrix) if sp.issparse(matrix) else np.asarray(matrix)) + change
