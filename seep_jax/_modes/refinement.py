"""Refining eigenpairs to rounding level, and the certificate that each must pass.

A pair is certified by two errors, neither of which depends on the units of the unknowns. Its
defect under T says how far it is from a pair of the operator, and catches what has not converged.
Its backward error, with Q equilibrated at its own |λ|, catches what rounding makes of an infinite
eigenvalue, whose defect can be tiny.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from .._model.factorization import SingularShiftError
from .._model.pencil import Pencil
from .._model.products import column_norms, product, real_parts
from .._model.tolerances import ACCURACY, CLEAR_OF_SPLIT, HALVINGS, NOISE, SUMMED
from .eigenspaces import MOST_SPLIT, ON_AXIS
from .operator import ShiftInvert

# The forces of a finite eigenvalue balance to this share, even before it is refined. Those of an
# infinite one's image have nothing to balance them.
BALANCE = 0.01
# What a product with a computed shape can be off: the shape is itself a sum over a dozen others.
OF_A_SHAPE = 16 * SUMMED


class Eigenpairs(NamedTuple):
    """Eigenvalues, their shapes of weighted length 1, and the relative error of each."""

    values: np.ndarray
    shapes: np.ndarray
    errors: np.ndarray

    @classmethod
    def none(cls, size: int) -> "Eigenpairs":
        return cls(np.zeros(0, complex), np.zeros((size, 0)), np.zeros(0))

    @classmethod
    def joined(cls, parts: list["Eigenpairs"]) -> "Eigenpairs":
        return cls(*(np.concatenate(each, axis=-1) for each in zip(*parts, strict=True)))

    @property
    def vibrate(self) -> np.ndarray:
        """The mask of the eigenvalues that lie off the real axis."""
        return abs(self.values.imag) > ON_AXIS * abs(self.values)

    def pick(self, chosen: np.ndarray | slice) -> "Eigenpairs":
        return Eigenpairs(self.values[chosen], self.shapes[:, chosen], self.errors[chosen])


def refined(T: ShiftInvert, values: np.ndarray, X: np.ndarray) -> Eigenpairs:
    """Improve the pairs by subspace iteration on their residuals, until none gains any more.

    Pass only the pairs that `T.distinct` keeps. Their conjugates are returned with them.
    """
    best, lowest = Eigenpairs(values, X, np.full(len(values), np.inf)), np.array(np.inf)
    for step in range(HALVINGS):
        order = np.argsort(-abs(T.thetas(values)))
        values, X = values[order], X.take(order, axis=1)
        thetas = real_if_exact(T.thetas(values))
        # The basis has a column for each z. If z implies its conjugate, it has two: Re z and Im z.
        owner = np.repeat(np.arange(len(values)), 1 + T.paired * (values.imag != 0))
        second = np.diff(owner, prepend=-1) == 0
        own = np.eye(len(values))[owner] * np.where(second, 1j, 1)[:, None]
        columns = partial(_real_columns, owner, second) if T.paired else real_if_exact
        Z, E = _defects(T, values, X)
        Z, plain = columns(Z), column_norms(E)
        inside = _coordinates(Z, E)
        E -= product(Z, inside)
        errors = _errors(thetas, thetas[owner], plain, column_norms(E), inside)
        # Eigenvectors do not span a Jordan block, and an error along the rest of it grows.
        if errors.max() > 4 * max(best.errors.max(), NOISE):
            return _with_conjugates(T, best)
        if errors.max() < best.errors.max() and (step or errors.max() < ACCURACY):
            best = Eigenpairs(values, X, errors)
        # Between copies of one eigenvalue, rounding would turn the shapes at random in every step.
        copies = abs(thetas[owner, None] - thetas) + abs(inside) < MOST_SPLIT * abs(thetas)
        better, Y = np.linalg.eig(columns(own * thetas + inside * ~(copies & (own == 0))))
        distinct = T.distinct(T.eigenvalues(better))
        better, Y = better[distinct], Y[:, distinct]
        values = T.eigenvalues(better)
        X = T.shapes(product(Z, Y) + product(columns(E), Y / better), values)
        if not ((errors[owner] > NOISE) & (errors[owner] < lowest / 2)).any():
            break
        lowest = np.minimum(lowest, errors[owner])
    return _with_conjugates(T, Eigenpairs(values, X, errors[owner[abs(Y).argmax(axis=0)]]))


def _real_columns(owner: np.ndarray, second: np.ndarray, A: np.ndarray) -> np.ndarray:
    return real_parts(A).take(2 * owner + second, axis=1)


def _with_conjugates(T: ShiftInvert, pairs: Eigenpairs) -> Eigenpairs:
    values, X, errors = pairs.pick(T.paired & (pairs.values.imag != 0))
    return Eigenpairs.joined([pairs, Eigenpairs(values.conj(), X.conj(), errors)])


def is_finite(T: ShiftInvert, values: np.ndarray, X: np.ndarray, tolerance: float) -> np.ndarray:
    """Which pairs are no images of infinite eigenvalues, to this backward error."""
    pencil, finite = T.pencil, np.ones(len(values), bool)
    if pencil.lumped[0] and not pencil.massless.any() and not pencil.low_rank:
        return finite  # There is none.
    octaves = np.ceil(np.log2(np.maximum(abs(values), pencil.floor)) / 2)
    mass, damping = (abs(A) @ abs(X) for A in pencil.base[:2])
    for octave in np.unique(octaves):
        chosen, size = octaves == octave, 4.0**octave
        x, z, scale = X[:, chosen], values[chosen], pencil.equilibration(size)[:, None]
        terms = np.stack([pencil.times(i, x) * z ** (2 - i) for i in range(3)]) * scale
        residuals, lengths = (np.linalg.norm(a, axis=0) for a in (terms.sum(axis=0), x / scale))
        # Where M and D are singular without a zero row, a shape can be nearly all in their null
        # space. Its forces must then balance among themselves, and be more than rounding.
        gross = np.linalg.norm((mass[:, chosen] * abs(z) + damping[:, chosen]) * scale, axis=0)
        forces, gross = np.linalg.norm(terms, axis=1), gross * abs(z)
        balanced = residuals / BALANCE + OF_A_SHAPE * gross <= forces.sum(axis=0)
        felt = forces[0] + forces[1] >= CLEAR_OF_SPLIT * gross
        finite[chosen] = (residuals <= tolerance * lengths) & (balanced | felt)
        # Rounding splits a multiple infinite eigenvalue into huge ones whose forces do balance.
        # They show by Q being as nearly singular all around them as it is at them.
        huge = abs(z).max() > 4 * pencil.typical_frequency  # beyond a uniform mesh's highest mode
        if huge and tolerance <= ACCURACY and finite[chosen].any():
            backward = np.maximum(
                residuals / lengths, np.clip(pencil.digits[0].largest, SUMMED, ACCURACY)
            )
            finite[chosen] &= backward <= BALANCE * _regularity(pencil, abs(z).min())
    return finite | (abs(values) <= abs(T.shift))


def _regularity(pencil: Pencil, size: float) -> float:
    """Estimate the least singular value of the scaled Q(z), at a z of this size off both axes."""
    z, aside = size * np.exp(1j), replace(pencil, factors={})
    scale = pencil.equilibration(z)[:, None]
    b = np.random.default_rng(0).normal(size=scale.shape)
    try:
        return float(np.linalg.norm(b) / np.linalg.norm(aside.solver(z)(b / scale) / scale))
    except SingularShiftError:
        return 0.0


def real_if_exact(array: np.ndarray) -> np.ndarray:
    return array if array.imag.any() else array.real


def _defects(T: ShiftInvert, values: np.ndarray, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Unit vectors z, and Tz − θz.

    It is computed from the residual Q(λ)x, so the errors of the factorisation touch only a small
    correction. Unlike that residual, it weighs an error by its effect on the modes near σ, not by
    the stiffest element.
    """
    E, Z = T.solve(T.pencil.residual(X, values)), T.lift(X, values)
    scale = 1 / column_norms(Z)
    Z *= scale
    return Z, T.lift(E * (-scale * real_if_exact(T.thetas(values))), T.shift)


def _errors(
    thetas: np.ndarray, along: np.ndarray, plain: np.ndarray, beyond: np.ndarray, inside: np.ndarray
) -> np.ndarray:
    """The relative error of each pair: the smaller of two overestimates.

    The defects are Z·inside, where the columns of Z have the eigenvalues `along`, plus a rest of
    the sizes `beyond`. Their `plain` sizes overstate an error along a pair nearer the shift, which
    T magnifies. Undoing that overstates the error of a Jordan block, whose z are nearly parallel.
    """
    within = np.linalg.norm(inside / np.maximum(abs(thetas), abs(along[:, None])), axis=0)
    return np.minimum(plain / abs(thetas), within + beyond / abs(thetas))


def _coordinates(Z: np.ndarray, E: np.ndarray) -> np.ndarray:
    """The least-squares solution of ZY = E, for unit columns that may be nearly parallel."""
    gram = Z.conj().T @ Z
    return np.linalg.pinv(gram, rtol=OF_A_SHAPE / 2, hermitian=True) @ product(Z.conj().T, E)
