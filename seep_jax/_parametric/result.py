"""What `parametric` returns."""

from collections.abc import Callable
from dataclasses import dataclass, field

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from .._core.precision import full_precision, require_dtype
from .._errors import SeepError
from .._model.inputs import as_numbers
from .._modes.modal import note_lines
from .full import FullModel, Given
from .projected import Projected

# A value counts as within its bounds up to this share of their size beyond them. That is more than
# an optimiser's rounding or single precision adds, and changes the error by nothing to speak of.
SLACK = 1e-6


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False, repr=False)
class Parametric:
    """A model's lowest modes as functions of its parameters. It is a pytree.

    `frequency_hz`, `shapes` and `problem` are pure JAX, and need its 64-bit mode. Each takes one
    vector of values θ, in the order of the parameters; use `jax.vmap` for many. Outside the bounds
    nothing is known of their accuracy, so there they give NaN, and so do their derivatives.

    Attributes:
        count: the number of modes, by rising frequency and with rigid-body motions counted.
        error: the largest relative error of a frequency, at points that did not build the model
            and were chosen to be its worst. It is measured, not proved. If a frequency falls below
            3 % of what it is in the middle of the bounds, its error is relative to those 3 %.
        notes: sentences on what was assumed and what is doubtful.
        warnings: those of `notes` that ask for a look.

    Example:
        >>> spring = sj.Parameter("k", K=[[100.0]])
        >>> small = sj.parametric([[1.0]], None, [[100.0]], [spring], count=1)
        >>> small.names, small.bounds.tolist(), small.error < 1e-12
        (('k',), [[-0.5], [0.5]], True)
    """

    count: int = field(metadata={"static": True})
    error: float = field(metadata={"static": True})
    notes: tuple[str, ...] = field(metadata={"static": True})
    warnings: tuple[str, ...] = field(metadata={"static": True})
    _rigid: int = field(metadata={"static": True})
    _full: FullModel = field(metadata={"static": True})
    _matrices: Callable[[np.ndarray], Given] = field(metadata={"static": True})
    _projected: Projected
    _basis: Float[np.ndarray, "n r"]

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the parameters."""
        return self._full.names

    @property
    def bounds(self) -> Float[np.ndarray, "2 p"]:
        """The lower bounds of the values, and the upper ones."""
        return np.array([self._full.lower, self._full.upper])

    @full_precision
    def frequency_hz(self, values: ArrayLike) -> Float[Array, " count"]:
        """The undamped frequencies at θ, in rising order.

        Where modes meet, only the derivative of their sum has a meaning, and that is exact.

        Args:
            values: θ, in the order of the parameters.

        Returns:
            The frequencies in Hz. Those of rigid-body motions are exactly 0.

        Example:
            >>> spring = sj.Parameter("k", K=[[4 * np.pi**2]])
            >>> small = sj.parametric([[1.0]], None, [[4 * np.pi**2]], [spring], count=1)
            >>> round(float(small.frequency_hz([0.21])[0]), 6)
            1.1
        """
        point, validity = self._checked(values)
        hertz = self._projected.hertz(self._projected.modes(point)[0][: self.count])
        return jnp.where(np.arange(self.count) < self._rigid, 0, hertz) * validity

    @full_precision
    def shapes(self, values: ArrayLike, rows: ArrayLike) -> Float[Array, "rows count"]:
        """The undamped shapes at θ, each with a modal mass of 1.

        A shape has the sign that makes it most like one of the modes in the middle of the bounds,
        so it does not flip as θ changes a little. Repeated modes, rigid ones included, are some
        basis of their span. Only what does not depend on that choice has a derivative.

        Args:
            values: θ, in the order of the parameters.
            rows: the unknowns that are wanted, counted from 0.

        Returns:
            A row for each of `rows`, and a column for each mode.

        Example:
            >>> body = sj.Parameter("m", M=[[4.0]], bounds=(0, 3))
            >>> small = sj.parametric([[4.0]], None, [[100.0]], [body], count=1)
            >>> round(abs(float(small.shapes([3.0], rows=[0])[0, 0])), 6)
            0.25
        """
        point, validity = self._checked(values)
        return self._rows_of_basis(rows) @ self._modes(point)[1] * validity

    def at(self, values: ArrayLike) -> Given:
        """The full matrices at θ, on the host. They are exact, also outside the bounds.

        Args:
            values: θ, in the order of the parameters.

        Returns:
            M, D and K, of the kinds that were given, as in `embed(*small.at(values), ...)`.

        Example:
            >>> spring = sj.Parameter("k", K=[[100.0]])
            >>> sj.parametric([[1.0]], None, [[100.0]], [spring], count=1).at([0.25])
            (array([[1.]]), None, array([[125.]]))
        """
        point = as_numbers("`values`", values)
        self._require_vector(point)
        return self._matrices(point)

    def _require_vector(self, point: np.ndarray | Array) -> None:
        if point.shape != (len(self.names),) or jnp.iscomplexobj(point):
            raise SeepError(
                f"`values` has the shape {point.shape}, but must be {len(self.names)} real "
                "numbers, one for each parameter. For several points, use jax.vmap."
            )

    def _checked(self, values: ArrayLike) -> tuple[Array, Array]:
        """θ as an array, and a factor for results that is 1 within the bounds and else NaN."""
        require_dtype(float)
        point = jnp.asarray(values)
        self._require_vector(point)
        point, (lower, upper) = point.astype(float), self.bounds
        slack = SLACK * np.maximum(abs(lower), abs(upper))
        inside = ((lower - slack <= point) & (point <= upper + slack)).all()
        return point, jnp.where(inside, 1.0, jnp.nan)

    def _modes(self, point: Array) -> tuple[Float[Array, " count"], Float[Array, "r count"]]:
        """ω², and the shapes in the small model's coordinates with a modal mass of 1."""
        model = self._projected
        mu, X = model.modes(point)
        mu, X = mu[: self.count], X[:, : self.count]
        # The coordinates are the modes in the middle of the bounds.
        signs = jnp.sign(X[abs(X).argmax(axis=0), np.arange(self.count)])
        squares = (2 * np.pi * model.hertz(mu)) ** 2
        return squares, X * signs * (2 * np.pi * model.shift_hz) / jnp.sqrt(mu)

    def _rows_of_basis(self, rows: ArrayLike) -> Float[Array, "rows r"]:
        size = len(self._basis)
        if isinstance(rows, jax.core.Tracer):
            return jnp.asarray(self._basis).at[rows].get(mode="fill", wrap_negative_indices=False)
        numbers = as_numbers("`rows`", rows)
        whole = numbers.real.astype(int)
        if (whole != numbers).any() or (whole < 0).any() or (whole >= size).any():
            raise SeepError(f"`rows` must be whole numbers from 0 to {size - 1}.")
        return jnp.asarray(self._basis[whole])

    def __repr__(self) -> str:
        size, vectors = self._basis.shape[-2:]
        heading = (
            f"Parametric({len(self.names)} parameters, {self.count} modes, {size:,} unknowns on "
            f"{vectors} vectors, error {self.error:.1e})"
        )
        return "\n".join([heading, *note_lines(self.notes, self.warnings)])
