"""The full matrices as functions of the parameters, on the host."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from .._core.structure import ROUNDING, STRUCTURES
from .._errors import SeepError
from .._model.damping import Rayleigh
from .._model.digits import ASSEMBLED, Digits, with_digits
from .._model.factorization import count_negative, scale_both_sides
from .._model.operand import Operand
from .._model.symmetry import Symmetry
from .._modes.model import Model, model_of, pencil_of, spectrum_of, whole_model
from .._types import Matrix, MatrixLike
from .checks import checked_part, is_mount, require_real_symmetric, unique_names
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
        given: the user's model.
        model: the same, but its stiff springs yield.
        parts: of all parameters, sparse and without the rows of supports.
        mounts: which parameters are nothing but springs that the user's model takes for supports.
        nominal: θ = 0, or the nearest point within the bounds.
        reach: the bounds as far as a search may go, shape (2, p).
    """

    def __init__(self, model: Model, parameters: Sequence[Parameter]):
        self.names, self.parameters = unique_names(parameters), tuple(parameters)
        # A parameter may soften a stiff spring, or stiffen what it holds. So none is held here.
        self.given, self.model = model, whole_model(model)
        pencil = pencil_of(self.model)
        self._undamped = pencil.without_damping()
        require_real_symmetric(self._undamped)
        owners, of_mass, exponents, self.parts, digits = zip(
            *(
                (owner, role == "mass", float(power), *checked_part(pencil, each, role, matrix))
                for owner, each in enumerate(parameters)
                for role, power, matrix in parts_of(each)
            ),
            strict=True,
        )
        # A change of M or of K is as exact as the coarsest of its parts.
        errors = [each.largest for each in digits]
        mass = float(np.max(errors, where=of_mass, initial=ASSEMBLED))
        stiffness = float(np.max(errors, where=np.logical_not(of_mass), initial=ASSEMBLED))
        self._digits = Digits(mass), Digits(max(mass, stiffness)), Digits(stiffness)
        self.powers = Powers(*map(np.array, (owners, of_mass, exponents)))
        self.lower, self.upper = np.array([each.bounds for each in parameters], float).T
        self.widths = self.upper - self.lower
        self.nominal = np.clip(0.0, self.lower, self.upper)
        # The last billionth of a mount may still be stiff, and the mount leaves nothing loose.
        self.mounts = np.array([is_mount(pencil_of(model), each) for each in parameters])
        bounds = np.array([self.lower, self.upper])
        self.reach = np.where(self.mounts, bounds, bounds - SHORT * (bounds - self.nominal))

    def described(self, values: np.ndarray) -> str:
        """θ by the parameters' names, for a message."""
        pairs = zip(self.names, values, strict=True)
        return ", ".join(f"{name!r} = {value:.4g}" for name, value in pairs)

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

    @property
    def rayleigh(self) -> Rayleigh | None:
        """α and β if D = αM + βK, which then follows the parameters. Any other D stays as it is."""
        return pencil_of(self.given).rayleigh

    @property
    def symmetric_damping(self) -> bool:
        """False if D holds gyroscopic terms, which the undamped modes leave out."""
        return Symmetry(pencil_of(self.model)).defects(STRUCTURES["symmetric"])[1] <= ROUNDING

    def _sum(self, which: int, matrix: Matrix, change: sp.csr_array) -> tuple[Matrix, Digits]:
        """M, D or K plus its change, and the digits of that sum, which its entries hide."""
        total, terms = matrix + change, [(matrix, pencil_of(self.model).digits[which])]
        if change.count_nonzero():
            terms.append((change, self._digits[which]))
        return total, Digits.of_sum(terms, total)

    def at(self, values: np.ndarray) -> Model:
        """The undamped model at θ."""
        return self.plus(*self.changes(values))

    def plus(self, dM: sp.csr_array, dK: sp.csr_array) -> Model:
        """The undamped model with these changes. It keeps the supports, options and any update."""
        changes = dM, sp.csr_array(dM.shape), dK
        base, digits = zip(*map(self._sum, range(3), self._undamped.base, changes), strict=True)
        changed = replace(
            self._undamped, base=base, digits=digits, factors={}, origin=object(), unaveraged=None
        )
        return model_of(spectrum_of(self.model).of(changed))

    def like(self, given: Given, values: np.ndarray) -> Given:
        """M, D and K at θ, each of the kind in which the user gave it, marked with its digits."""
        (dM, dK), (alpha, beta) = self.changes(values), self.rayleigh or (0.0, 0.0)
        changes = dM, alpha * dM + beta * dK, dK
        if any(isinstance(matrix, Operand) for matrix in given):
            changed = self.given.plus(*map(with_digits, changes, self._digits))
            model = model_of(spectrum_of(self.given).of(pencil_of(changed)))
            return model.M, model.D, model.K

        def plus(which: int, matrix: MatrixLike) -> Matrix:
            array = sp.csr_array(matrix) if sp.issparse(matrix) else np.asarray(matrix)
            return with_digits(*self._sum(which, array, changes[which]))

        M, D, K = given
        if D is not None and self.rayleigh:
            D = plus(1, D)
        return plus(0, M), D, plus(2, K)

    @cached_property
    def softest(self) -> np.ndarray:
        """The corner within reach that has the lowest frequencies.

        A parameter with both stiffness and mass is put where its stiffness is least.
        """
        stiffness, mass = self._growth(of_mass=False), self._growth(of_mass=True)
        rises = np.where(stiffness == 0, -mass, stiffness) >= 0
        return np.where(rises, self.reach[0], self.reach[1])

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
