"""From computed eigenpairs to eigenspaces, each with a reproducible basis."""

from dataclasses import dataclass

import numpy as np
import scipy.linalg as la
from scipy.sparse.csgraph import connected_components

from .._model.pencil import Pencil, ramp
from .._model.tolerances import ACCURACY, CLEAR_OF_SPLIT, HARMLESS, NOISE

# Two eigenvalues that agree to the promised accuracy are one, for the purposes of selection.
SAME = ACCURACY
# An eigenvalue or an aim this near an axis lies on it. Putting it there then costs little of that.
ON_AXIS = ACCURACY / 10
# Two eigenvalues are copies of each other within ten times their errors, but never beyond this.
MOST_SPLIT = HARMLESS
# Rounding splits a Jordan block, and parts its eigenvectors by about as small an angle. So vectors
# are true copies if their angle is so many times their split, or else clear of any such split.
ANGLE_PER_SPLIT = HARMLESS / NOISE
# Rounding can split a repeated real root into conjugates. A root counts as real up to this
# |Im λ| / |λ|, where it has died away to a millionth within a ninth of its period.
NEARLY_REAL = 0.05


@dataclass(frozen=True, eq=False)
class Eigenspace:
    """An eigenvalue with a basis of its eigenvectors. Rigid motions have the value 0 exactly."""

    value: complex
    basis: np.ndarray
    defective: bool = False

    @property
    def copies(self) -> int:
        return self.basis.shape[1]


def is_decay(z: complex) -> bool:
    """Whether z is a negative real root, give or take the rounding that splits a repeated one."""
    return abs(z.imag) < -NEARLY_REAL * z.real


def eigenspaces(
    pencil: Pencil, values: np.ndarray, X: np.ndarray, errors: np.ndarray
) -> list[Eigenspace]:
    """Join the copies of each eigenvalue. A real model keeps only those with Im λ ≥ 0.

    `errors` estimates the relative error of each pair. For an undamped model, pass only one of λ
    and −λ.
    """
    if not len(values):
        return []
    if pencil.undamped:  # −λ has the same shape. In a real model it may be the conjugate.
        implied = pencil.real & (abs(values.real) <= ON_AXIS * abs(values))
        values = np.append(np.where(implied, 1j * abs(values.imag), values), -values[~implied])
        X, errors = np.hstack([X, X[:, ~implied]]), np.append(errors, errors[~implied])
    sizes, computed = np.maximum(abs(values), abs(values[:, None])), values
    if pencil.real:
        values = np.where(abs(values.imag) <= ON_AXIS * abs(values), values.real, values)
    gaps = abs(values - values[:, None])
    equal = gaps <= sizes * (NOISE + np.minimum(10 * (errors + errors[:, None]), MOST_SPLIT))
    unit = pencil.weights * X / pencil.lengths(X)
    chained = (gaps <= SAME * sizes) & (abs(unit.conj().T @ unit) > 1 - CLEAR_OF_SPLIT**2)
    count, labels = connected_components(equal | chained)
    spaces = []
    for members in (labels == label for label in range(count)):
        value = complex(values[members].mean())
        split = abs(computed[members] - value).max() / (abs(value) or 1)
        independent = min(ANGLE_PER_SPLIT * max(split, NOISE), CLEAR_OF_SPLIT)
        basis = reproducible_basis(pencil, X[:, members], value, independent)
        spaces.append(Eigenspace(value, basis, basis.shape[1] < members.sum()))
    if not pencil.real:
        return spaces
    # A conjugate stands in only where the upper eigenvalue itself was not found in full.
    upper = [space for space in spaces if space.value.imag >= 0]
    found = np.array([space.value for space in upper])
    return upper + [
        Eigenspace(space.value.conjugate(), space.basis.conj(), space.defective)
        for space in spaces
        if not (abs(found - space.value.conjugate()) <= SAME * abs(space.value)).any()
        and space.value.imag < 0
    ]


def reproducible_basis(
    pencil: Pencil, X: np.ndarray, value: complex, independent: float = CLEAR_OF_SPLIT
) -> np.ndarray:
    """Return a basis of the eigenvectors X of `value` that depends on nothing but their span.

    It starts from the echelon form, which is real if the span is and separates motions along
    different axes. It is then made orthogonal in the mass, and scaled to a largest entry of 1.
    """
    weights = pencil.weights
    Z = weights * X / pencil.lengths(X)
    Z = la.orth(Z, independent) if Z.shape[1] > 1 else Z
    if pencil.real and np.iscomplexobj(Z) and (pencil.undamped or not value.imag):
        parts = la.orth(np.hstack([Z.real, Z.imag]), MOST_SPLIT)
        Z = parts[:, : Z.shape[1]] if not value.imag or parts.shape == Z.shape else Z
    if Z.shape[1] == 1:
        return pencil.normalized(Z / weights)
    motions = la.qr(Z / weights * ~pencil.multipliers[:, None], mode="economic")[0]
    pivots = np.sort(la.qr((ramp(len(X)) * motions).T, mode="r", pivoting=True)[1][: Z.shape[1]])
    X = Z @ np.linalg.inv(Z[pivots]) / weights
    X = X / pencil.lengths(X)
    mass = X.conj().T @ pencil.times(0, X)
    if la.ishermitian(mass, atol=CLEAR_OF_SPLIT**2 * abs(mass).max()):
        masses = la.eigvalsh(mass)
        if masses[0] > CLEAR_OF_SPLIT**2 * masses[-1] > 0:
            X = X @ np.linalg.inv(la.cholesky(mass))
    return pencil.normalized(X)
