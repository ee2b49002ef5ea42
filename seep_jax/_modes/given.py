"""Eigenpairs that the user supplies in place of the eigensolver's."""

import numpy as np

from .._errors import SeepError
from .._model.inputs import as_numbers
from .._model.pencil import Pencil
from .._model.tolerances import NOISE, SUMMED
from .eigensolver import TOLERANCE
from .eigenspaces import ON_AXIS, SAME, Eigenspace, eigenspaces
from .nearby import REACH, Neighbourhood
from .remarks import Remarks
from .rigid import strainless
from .slicing import BELOW
from .spectrum import Spectrum


class GivenSpectrum(Spectrum):
    """Serves the given pairs where they are exact, and the model's own spectrum elsewhere.

    Pairs that are not at rounding level would cause spillover. They then only point to the
    eigenvector meant, which matters for a repeated eigenvalue.
    """

    def __init__(self, spectrum: Spectrum, pair: object):
        super().__init__(spectrum.pencil)
        self._computed = spectrum
        pencil = self.pencil
        values, X = _eigenpairs(pair, pencil)
        if pencil.real:
            values, X = pencil.fold(values), np.where(values.imag < 0, X.conj(), X)
        self._values, self._shapes = np.where(strainless(pencil, values, X), 0, values), X
        terms = pencil.terms(X, self._values) / pencil.weights
        sizes = np.linalg.norm(terms, axis=1).sum(axis=0)
        noise = np.linalg.norm(abs(pencil.base[2]) @ abs(X) / pencil.weights, axis=0)
        # A pair is exact if its residual is noise beside its forces, or the rounding of Kx.
        exact = np.linalg.norm(terms.sum(axis=0), axis=0) <= NOISE * sizes + SUMMED * noise
        self._spaces = self._group(self._values[exact], X[:, exact]) if exact.all() else []

    def _group(self, values: np.ndarray, X: np.ndarray) -> list[Eigenspace]:
        if self.pencil.undamped:  # `eigenspaces` wants one of λ and −λ
            lower = (
                np.where(abs(values.imag) <= ON_AXIS * abs(values), values.real, values.imag) < 0
            )
            values = np.where(lower, -values, values)
        spaces = eigenspaces(self.pencil, values, X, np.full(len(values), TOLERANCE))
        return [Eigenspace(space.value, space.basis, space.value == 0) for space in spaces]

    def _near(self, z: complex) -> list[Eigenspace]:
        reach = REACH * abs(z) + self.pencil.floor
        return [space for space in self._spaces if abs(space.value - self.fold(z)) <= reach]

    def share_shift(self, targets: dict[complex, int]) -> None:
        self._computed.share_shift({z: n for z, n in targets.items() if not self._near(z)})

    def around(self, z: complex, copies: int = 1) -> Neighbourhood:
        z, near = self.fold(z), self._near(z)
        if not near:
            return self._computed.around(z, copies)
        centre = min(near, key=lambda space: abs(space.value - z)).value
        others = [abs(space.value) for space in self._spaces if space.value]
        lowest = min(others, default=self.pencil.typical_frequency / BELOW**2)
        shift = self.shift_near(centre) if centre else lowest / BELOW
        return Neighbourhood.of(z, self._spaces, shift)

    def exactly(self, z: complex) -> Neighbourhood:
        found = self.around(z)
        given = abs(found.spaces[0].value - self.fold(z)) <= SAME * abs(z)
        return found if given else self._computed.around(z)

    def remarks(self, spaces: list[Eigenspace], by_number: bool = False) -> Remarks:
        # A rigid motion that was given needs no verdict, and so no search.
        judged = [space for space in spaces if space.value or space not in self._spaces]
        return self._computed.remarks(judged, by_number)

    def hints(self, change: np.ndarray) -> list[np.ndarray]:
        """The given eigenvector for each entry, each used once while there are several."""
        hints, uses = [], np.zeros(len(self._values))
        for z in map(self.fold, change):
            distances = abs(self._values - z)
            if self.pencil.undamped:
                distances = np.minimum(distances, abs(self._values + z))
            if distances.min() > REACH * abs(z) + self.pencil.floor:
                raise SeepError(
                    f"{z:.6g} in `change` is not an eigenvalue of `pair`. Give a pair that holds "
                    "every eigenvalue to change, or leave `pair` out."
                )
            ties = distances <= distances.min() + SAME * abs(z)
            index = np.where(ties, uses, np.inf).argmin()
            uses[index] += 1
            hints.append(self._shapes[:, index])
        return hints


def _eigenpairs(pair: object, pencil: Pencil) -> tuple[np.ndarray, np.ndarray]:
    size = pencil.size
    if not isinstance(pair, tuple | list) or len(pair) != 2:
        raise SeepError("`pair` must be (X, eigenvalues) or an invariant pair (X, Λ).")
    X, values = as_numbers("pair[0]", pair[0]), np.atleast_1d(as_numbers("pair[1]", pair[1]))
    X = X[:, None] if X.ndim == 1 else X
    if X.ndim != 2 or len(X) != size or values.shape not in (X.shape[1:], X.shape[1:] * 2):
        raise SeepError(
            f"`pair` has the shapes {X.shape} and {values.shape}. Pass X as ({size}, k), with k "
            "eigenvalues or a k×k matrix Λ."
        )
    if values.ndim == 2:
        values, W = np.linalg.eig(values)
        X = X @ W
    X = X * pencil.free[:, None]  # A support may hold its reaction.
    lengths = np.linalg.norm(X, axis=0)
    if not (lengths.size and lengths.all()):
        raise SeepError("`pair` holds a zero eigenvector, or none. Pass a minimal pair.")
    return values.astype(complex), X / lengths
