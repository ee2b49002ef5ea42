"""Whether D + ΔD is semidefinite, from one p×p matrix. This is for a Hermitian M, D and K.

ΔD = VZU* + UZV* has twice the rank of ΔM, but V = UΛc + DX. Completing the square in the part DX,
and taking the congruence with I − HA, shows that D + ΔD is semidefinite iff

    (U*D⁻¹U)⁻¹ + (Λc² − Θ²)S⁻¹

is. The first term is the least that D dissipates for a given U*x. It is 0 if dashpots alone damp
the model, and infinite where U loses rank, as it does for real shapes. The second has no pole.

`xp` is NumPy for `prepare`, and `jax.numpy` for `track`.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Array, Bool, Inexact

from .._types import Dense, Namespace
from . import linalg
from .layout import Layout
from .serialization import pytree

# A singular D is lifted by this many eps of its own diagonal and of γM. That is the rounding error
# of a sum of some thousand terms, and all the negative damping that a passive update may have.
LIFT = 64


@pytree
class Passivity(NamedTuple):
    """The test matrix base + F N F*, where N is the `damping_change`.

    It is that of the module's docstring after a congruence, which brings base between 0 and I. If D
    itself is not semidefinite, base is −I and F is 0, so that no update passes.
    """

    base: Inexact[Array, "p p"]
    F: Inexact[Array, "p p"]

    @property
    def semidefinite(self) -> Bool[Array, ""]:
        """Whether D itself is."""
        return self.base[0, 0].real >= 0


def can_dissipate(layout: Layout) -> bool:
    """Test whether D is Hermitian. A skew D, as of a gyroscopic model, does no work."""
    return layout.hermitian and layout.structure.eps2 == 1


def damping_change(S: np.ndarray, Lc: Any, H: Any, multiply: Callable[[Any, Any], Any]) -> Any:
    """Compute N = (Λc² − Θ²)S⁻¹ as ΛcH + HΛc* − HSH, which keeps its digits for a small move."""
    half = multiply(Lc - multiply(H, S.astype(H.dtype) / 2), H)
    return half + half.conj().mT


def damping_lift(mass: Dense, damping: Dense, scale: Any, xp: Namespace) -> Dense:
    """Find what to add to the diagonal of D, from the magnitudes on the diagonals of M and D."""
    sizes = damping + scale * mass
    # No force of the update reaches an unknown that has neither, so any lift will do for it.
    return xp.where(sizes > 0, LIFT * np.finfo(sizes.dtype).eps * sizes, 1)


def column_sizes(Lc: Dense, scale: Any, xp: Namespace) -> Dense:
    """Estimate the |λ| that belongs to each column of Λc. It is never quite 0."""
    squares = (Lc * Lc.conj()).real
    return xp.sqrt((squares + squares.T).sum(axis=0) / 2 + np.finfo(squares.dtype).eps * scale**2)


def passivity(factor: Dense, sizes: Dense, semidefinite: Any, xp: Namespace) -> Passivity:
    """Make the test from a factor G with G*G = U*D⁻¹U, and from the `column_sizes`.

    The test is I + GNG*. With the QR factorisation of [G*; I], a congruence by its R⁻¹ leaves only
    parts of Q, so that neither a huge G nor a singular one needs a decision on its rank.
    """
    qr = np.linalg.qr if xp is np else linalg.qr
    p, eye = len(sizes), xp.eye(len(sizes), dtype=factor.dtype)
    # The rows of size √eps give it full rank, which a derivative needs.
    square = qr(xp.vstack([factor * sizes, np.finfo(factor.dtype).eps ** 0.5 * eye]))[1]
    Q = qr(xp.vstack([square.conj().T, eye]))[0]
    base, F = Q[p:].conj().T @ Q[p:], Q[:p].conj().T / sizes
    return Passivity(xp.where(semidefinite, base, -eye), xp.where(semidefinite, F, 0))
