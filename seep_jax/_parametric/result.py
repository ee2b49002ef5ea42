"""What `parametric` returns."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from .._core.precision import full_precision
from .._core.problem import Problem
from .._core.real_modes import real_modes_problem
from .._core.status import Status
from .._errors import SeepError, require_choice
from .._model.inputs import as_numbers
from .._modes.modal import note_lines
from .eigenvalues import lowest_mu
from .full import FullModel, Given
from .inertia import Inertia
from .projected import Projected

# A value counts as within its bounds up to this share of their size beyond them. That is more than
# an optimiser's rounding or single precision adds, and changes the error by nothing to speak of.
SLACK = 1e-6


class Damping(NamedTuple):
    """D = αM + βK, and which modes it leaves damped and vibrating in the middle of the bounds."""

    alpha: float
    beta: float
    oscillating: tuple[bool, ...]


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
    _damping: Damping | None = field(metadata={"static": True})
    _projected: Projected
    _inertia: Inertia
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
        return _frequencies(self._projected, point, self.count, self._rigid) * validity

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
        return self._rows_of_basis(rows) @ _modes(self._projected, point, self.count)[1] * validity

    @full_precision
    def problem(
        self, values: ArrayLike, mode: ArrayLike, aim: ArrayLike, *, metric: str = "frobenius"
    ) -> Problem:
        """What `prepare` gives for the full model at θ, for `update`, `sweep` and `minimize`.

        It holds norms and margins, but no vectors of the model's size. For the matrices of the
        update that you choose, call `embed(*small.at(values), mode, aim, by="mode")`. The model
        must have Rayleigh damping or none, and the family is `block`.

        Args:
            values: θ, in the order of the parameters.
            mode: the numbers of the modes to move, from 1. They cannot be traced.
            aim: an eigenvalue for each, as `from_modal` gives it.
            metric: "frobenius" or "energy", as in `prepare`.

        Returns:
            The problem. Outside the bounds, its results are NaN and their status is not OK.

        Example:
            The spring is 21 % stiffer than it was, and 10 rad/s are to be restored.

            >>> spring = sj.Parameter("k", K=[[100.0]])
            >>> small = sj.parametric([[1.0]], None, [[100.0]], [spring], count=1)
            >>> best = sj.minimize(small.problem([0.21], [1], [10j]), weights="absolute")
            >>> round(float(best.value), 2)
            0.21
        """
        require_choice("metric", metric, ("frobenius", "energy"))
        point, validity = self._checked(values)
        columns, aims = self._columns(mode), jnp.atleast_1d(jnp.asarray(aim, complex))
        if aims.shape != columns.shape:
            raise SeepError(
                f"`aim` has the shape {aims.shape}, but must be {columns.shape}: one eigenvalue "
                "for each entry of `mode`."
            )
        if self._damping is None:
            raise SeepError(
                "D is not Rayleigh damping, so the damped modes are not those of the small model. "
                "Pass D=None or αM + βK to `parametric`, or use `prepare(*small.at(values), ...)`."
            )
        squares, X = _modes(self._projected, point, self.count)
        squares = jnp.where(columns < self._rigid, 0, squares[columns])
        return real_modes_problem(
            squares * validity,
            self._damping.alpha + self._damping.beta * squares,
            aims,
            self._inertia.gram(self._projected.factors(point), X[:, columns]) * validity,
            oscillating=[self._damping.oscillating[column] for column in columns],
            energy=metric == "energy",
            status=jnp.where(validity == 1, Status.OK, Status.NOT_FINITE),
        )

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
        if not jax.enable_x64.value:
            raise SeepError(
                "A small model needs double precision, but JAX's 64-bit mode is off. Call "
                "jax.config.update('jax_enable_x64', True) first."
            )
        point = jnp.asarray(values)
        self._require_vector(point)
        point, (lower, upper) = point.astype(float), self.bounds
        slack = SLACK * np.maximum(abs(lower), abs(upper))
        inside = ((lower - slack <= point) & (point <= upper + slack)).all()
        return point, jnp.where(inside, 1.0, jnp.nan)

    def _columns(self, mode: ArrayLike) -> np.ndarray:
        if any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(mode)):
            raise SeepError("`mode` is being traced. Pass plain numbers, and trace `aim` alone.")
        numbers = np.atleast_1d(as_numbers("`mode`", mode))
        known = numbers.ndim == 1 and np.isin(numbers, np.arange(1, self.count + 1)).all()
        if not known or not 0 < len(numbers) == len(set(numbers)):
            raise SeepError(
                f"`mode` must list different mode numbers from 1 to {self.count}. For higher "
                "modes, build the small model with a larger `count`."
            )
        return numbers.real.astype(int) - 1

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


# These two are compiled for those who call the methods without `jit`.
@partial(jax.jit, static_argnums=(2, 3))
def _frequencies(model: Projected, values: Array, count: int, rigid: int) -> Array:
    return jnp.where(np.arange(count) < rigid, 0, model.hertz(lowest_mu(model, values, count)))


@partial(jax.jit, static_argnums=2)
def _modes(model: Projected, values: Array, count: int) -> tuple[Array, Array]:
    """ω², and the shapes in the small model's coordinates with a modal mass of 1."""
    mu, X = model.modes(values)
    mu, X = mu[:count], X[:, :count]
    # The coordinates are the modes in the middle of the bounds.
    signs = jnp.sign(X[abs(X).argmax(axis=0), np.arange(count)])
    squares = (2 * np.pi * model.hertz(mu)) ** 2
    return squares, X * signs * (2 * np.pi * model.shift_hz) / jnp.sqrt(mu)
