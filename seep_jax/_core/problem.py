"""A prepared problem: the moved pair, reduced to p×p matrices."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Complex, Float, Inexact, Int
from numpy.typing import DTypeLike

from .._errors import SeepError
from .family import Chart, generators
from .feedback import Feedback
from .layout import Layout
from .passivity import Passivity
from .precision import in_precision, require_dtype
from .serialization import pytree


@pytree
class Cone(NamedTuple):
    """Two Hermitian test matrices, affine in Z: base[0] + F[0] Z F[0]*, base[1] + ε₂ F[1] Z F[1]*.

    The first speaks of the mass and the second of the stiffness. A test that asks nothing has
    base = I and F = 0.
    """

    base: Inexact[Array, "2 p p"]
    F: Inexact[Array, "2 p p"]


@dataclass(frozen=True)
class BaseReduced(ABC):
    """The part of a problem whose size does not depend on n. Kernels take this alone.

    It is a `Reduced`, which holds for any shapes, or a `RealModes`.

    Attributes:
        dtype: the real precision. It is static so that a cast by `jit` cannot go unnoticed.
        R: upper triangular, such that LR are the forces through which the update acts.
        metric: the triangular factor that takes the place of R in the objective.
        energy: whether that is the energy metric. It is an array, so both share compiled code.
        scale: γ, a typical |λ| of the moved modes.
        status: not OK if `track` failed; every result inherits it.
    """

    layout: Layout = field(metadata={"static": True})
    dtype: str = field(metadata={"static": True})
    change: Complex[Array, " m"]
    aim: Complex[Array, " m"]
    R: Inexact[Array, "r r"]
    metric: Inexact[Array, "r r"]
    energy: Bool[Array, ""]
    scale: Float[Array, ""]
    status: Int[Array, ""]

    if TYPE_CHECKING:  # It is a field of one subclass, and a property of the other.

        @property
        def Lc(self) -> Inexact[Array, "p p"]: ...

    @property
    @abstractmethod
    def num_params(self) -> int: ...

    @property
    @abstractmethod
    def origin(self) -> Any:
        """The parameters of P = I, or a chart's own start."""

    @abstractmethod
    def coupled(self) -> "Reduced":
        """The same problem in the form that holds for any shapes."""

    def check_precision(self) -> None:
        """Refuse if JAX has rounded the data to single precision, or is about to.

        Every traceable function calls this first, so it also refuses a stack of problems.
        """
        if np.ndim(self.scale):
            raise SeepError(
                f"This Problem is a stack of shape {np.shape(self.scale)}, and the function takes "
                "one. Map over the stack, as in jax.vmap(sj.minimize)(problems)."
            )
        require_dtype(self.dtype)
        if np.finfo(self.R.dtype).dtype != self.dtype:
            raise SeepError(
                f"This {self.dtype} problem was rounded to {self.R.dtype} while JAX's 64-bit "
                "mode was off. Call jax.config.update('jax_enable_x64', True) before using it."
            )

    def as_params(self, params: ArrayLike, ndim: int = 1) -> Float[Array, "*batch params"]:
        """Check a user's parameters, of `ndim` axes, and give them the problem's precision."""
        array = _with_last_axis("params", params, ndim, self.num_params, "problem.num_params")
        if jnp.iscomplexobj(array):
            raise SeepError("params must be real, also for a complex model. Pass a real array.")
        return array.astype(self.dtype)

    def as_aim(self, aim: ArrayLike | None, ndim: int = 1) -> Complex[Array, "*batch m"]:
        """Likewise for aims. None stands for the problem's own."""
        if aim is None:
            return self.aim
        array = _with_last_axis("aim", aim, ndim, self.aim.shape[-1], "one per entry of `change`")
        return array.astype(np.result_type(self.dtype, np.complex64))


@pytree
@dataclass(frozen=True)
class Reduced(BaseReduced):
    """A reduced problem whose modes may be coupled, in p×p matrices.

    Its forces are [U V] = LR, so the left half of R is Ru and the right half Rv. Those of the
    general structure are [B U V].

    Attributes:
        Lc, A: Λc and X⋆MX.
        definite: positive definite iff M + ΔM and K + ΔK are. Its eigenvalues are the margins.
        psd: positive semidefinite iff ΔM and ΔK are, to rounding.
        chart: another family than the layout's own. The general structure has a `Feedback`.
        passive: the test of D + ΔD, if D is Hermitian. `embed` makes it only if it is asked for.
    """

    Lc: Inexact[Array, "p p"]
    A: Inexact[Array, "p p"]
    definite: Cone
    psd: Cone
    chart: Chart | Feedback | None = None
    passive: Passivity | None = None

    @property
    def num_params(self) -> int:
        return (self.chart or generators(self.layout)).num_params

    @property
    def origin(self) -> Any:
        start = self.chart.start if self.chart else np.zeros(self.num_params)
        return start.astype(self.dtype)

    def coupled(self) -> "Reduced":
        return self


def _with_last_axis(name: str, value: Any, ndim: int, length: int, meaning: str) -> Any:
    array = value if isinstance(value, np.ndarray | jax.Array) else jnp.asarray(value)
    if array.ndim != ndim or array.shape[-1] != length:
        expected = f"({length},)" if ndim == 1 else f"(B, {length})"
        raise SeepError(f"{name} has shape {array.shape}; it must be {expected}, {meaning}.")
    return array


@pytree
@dataclass(frozen=True, repr=False)
class Problem:
    """What `prepare` returns: a pytree for `update`, `sweep` and `minimize`.

    Attributes:
        X: with `Lc`, the invariant pair to move, scaled so that `S` has unit entries. For the
            general structure it is the left pair, that of the transposed model.
        L: an orthonormal basis, padded with zero columns, of the space that the update acts in.

    Example:
        >>> M, D, K = np.eye(2), np.diag([0.1, 0.2]), np.array([[2.0, -1], [-1, 2]])
        >>> problem = sj.prepare(M, D, K, change=[1j], aim=[-0.1 + 1.1j])
        >>> problem
        Problem(symmetric, p=2, num_params=1)
        >>> problem.change.round(3).tolist()
        [(-0.075+0.998j)]
    """

    _reduced: BaseReduced
    X: Inexact[Array, "n p"]
    L: Inexact[Array, "n r"]
    _eigenvalues: Complex[Array, " p"]
    _eigenvectors: Complex[Array, "p p"]  # of Λc, for `track`
    _held: Bool[Array, " n"] | None = None  # the supports, if there are any, for `track`

    @property
    def num_params(self) -> int:
        """The number of real parameters. Zeros give P = I, or a general update's start."""
        return self._reduced.num_params

    @property
    def structure(self) -> str:
        """The name of the structure that the update keeps."""
        return self._reduced.layout.structure.name

    @property
    def change(self) -> Complex[Array, " m"]:
        """The eigenvalue that each entry of `change` picked."""
        return self._reduced.change

    @property
    def aim(self) -> Complex[Array, " m"]:
        """The aims, as listed."""
        return self._reduced.aim

    @property
    def Lc(self) -> Inexact[Array, "p p"]:
        """Λc."""
        return self._reduced.Lc

    @property
    def La(self) -> Inexact[Array, "p p"]:
        """Λa."""
        xp = np if isinstance(self.Lc, np.ndarray) else jnp
        return self._reduced.layout.aimed_matrix(self.aim, self.Lc, xp)

    @property
    def S(self) -> np.ndarray:
        """X⋆MXΛc + εΛc⋆X⋆MX + X⋆DX."""
        if self._reduced.layout.structure.general:
            raise SeepError("S belongs to the symmetry structures; a general problem has none.")
        return self._reduced.layout.S.astype(self.Lc.dtype)

    def astype(self, dtype: DTypeLike) -> "Problem":
        """The same problem in single or double precision. Complex data stay complex."""
        if np.dtype(dtype).name not in ("float32", "float64", "complex64", "complex128"):
            raise SeepError(f"Cannot compute in {np.dtype(dtype)}. Use float32 or float64.")
        cast = in_precision(self, dtype)
        return replace(cast, _reduced=replace(cast._reduced, dtype=np.finfo(dtype).dtype.name))

    def __repr__(self) -> str:
        size = self._reduced.layout.size
        return f"Problem({self.structure}, p={size}, num_params={self.num_params})"
