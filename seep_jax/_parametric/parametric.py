"""The whole job: check the arguments, build the small model, and say what to doubt."""

import warnings
from collections.abc import Iterator, Sequence
from copy import deepcopy
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from .._errors import SeepError
from .._model.operand import Operand
from .._modes.model import as_model, pencil_of
from .._progress import progress_line
from .._types import MatrixLike
from .builder import Builder, Small
from .full import FullModel
from .inertia import Inertia
from .parameters import Parameter
from .result import Damping, Parametric


def parametric(
    M: MatrixLike,
    D: MatrixLike | None,
    K: MatrixLike,
    parameters: Sequence[Parameter],
    count: int,
    *,
    tolerance: float = 1e-5,
) -> Parametric:
    """Turn a large model into a small JAX function of its physical parameters.

    The full model is solved some twenty times, on the host, and projected on the few vectors
    that hold its lowest modes anywhere within the bounds. Its frequencies, shapes and smallest
    updates can then be passed to `jit`, `vmap` and `grad`, at a cost that does not depend on n.

    Args:
        M: the mass matrix, real and symmetric, in any form that `embed` takes.
        D: the damping matrix, or None. Rayleigh damping αM + βK is recognised, and follows the
            parameters. Any other D stays as it is.
        K: the stiffness matrix, real and symmetric.
        parameters: a `Parameter` for each quantity that varies. Narrow bounds give a smaller model.
        count: how many of the lowest undamped modes are wanted, with rigid-body motions counted.
        tolerance: the relative error that a frequency may have. That of a shape is about its root.

    Returns:
        The small model. If its `error` is above the tolerance, a `RuntimeWarning` says so.

    Raises:
        SeepError: for bad input, such as bounds that allow a negative stiffness or mass.
        ConvergenceError: if the eigensolver fails.

    Example:
        Two storeys, of which the lower is made 30 % softer and then 30 % stiffer.

        >>> lower, upper = np.diag([1e3, 0]), 1e3 * np.array([[1, -1], [-1, 1]])
        >>> storey = sj.Parameter("lower", K=lower)
        >>> small = sj.parametric(np.eye(2), None, lower + upper, [storey], count=1)
        >>> np.round(jax.vmap(small.frequency_hz)(np.array([[-0.3], [0.3]])).tolist(), 3)
        array([[2.713],
               [3.404]])
    """
    if not isinstance(count, int | np.integer) or count < 1:
        raise SeepError(f"count is {count!r}. Ask for a whole number of modes, at least 1.")
    if not isinstance(tolerance, Real) or not 0 < float(tolerance) < 1:
        raise SeepError(f"tolerance is {tolerance!r}. Give a relative error between 0 and 1.")
    model = as_model(M, D, K)
    full = FullModel(model, parameters)
    with progress_line("Building the small model", pencil_of(model).progress) as line:
        builder = Builder(full, int(count), line.update)
        if builder.count < count:
            raise SeepError(
                f"count is {count}, but within these bounds only {builder.count} modes can be "
                "listed. Ask for fewer."
            )
        small = builder.build(tolerance)
    modes = builder.middle.modes
    shortfall = tuple(_shortfall(small, tolerance))
    for text in shortfall:
        warnings.warn(text, RuntimeWarning, stacklevel=2)
    doubts = (*modes.warnings, *_held(full), *shortfall)
    return Parametric(
        count=builder.count,
        error=small.error,
        notes=tuple(dict.fromkeys([*doubts, *_remarks(full), *modes.notes])),
        warnings=doubts,
        _rigid=builder.rigid,
        _full=full,
        _matrices=partial(full.like, (_copy(M), _copy(D), _copy(K))),
        _damping=_damping(full, abs(modes.eigenvalues)),
        _projected=small.projected,
        _inertia=Inertia.of(builder.middle, small.basis),
        _basis=small.basis,
    )


def _copy(matrix: Any) -> Any:
    """A matrix that the user cannot change any more. Those of a `Model` never change."""
    return matrix if isinstance(matrix, Operand) else deepcopy(matrix)


def _damping(full: FullModel, omegas: np.ndarray) -> Damping | None:
    """None if the damped modes are not the undamped ones."""
    if not (full.rayleigh or pencil_of(full.model).undamped):
        return None
    alpha, beta = full.rayleigh or (0.0, 0.0)
    rates = abs(alpha + beta * omegas**2)
    return Damping(alpha, beta, tuple(((rates > 0) & (rates < 2 * omegas)).tolist()))


def _shortfall(small: Small, tolerance: float) -> Iterator[str]:
    if small.error > tolerance:
        yield (
            f"The small model's frequencies err by up to {small.error:.1e}, on "
            f"{small.projected.size} vectors, and so miss the tolerance of {tolerance:g}. Narrow "
            "the bounds, or ask for fewer modes or parameters. If that does not help, the rounding "
            "of the matrices is the limit: raise the tolerance."
        )


def _held(full: FullModel) -> Iterator[str]:
    acts = np.bincount(full.powers.owners, [part.count_nonzero() for part in full.parts]) > 0
    for index in np.flatnonzero(full.mounts & ~acts):
        yield (
            f"{full.names[index]!r} acts only on supports, which stay held whatever its value is. "
            "To vary a mount, give it a stiffness in the model that is near that of what it holds."
        )


def _remarks(full: FullModel) -> Iterator[str]:
    if pencil_of(full.model).undamped:
        return
    if full.rayleigh:
        alpha, beta = full.rayleigh
        yield f"D is Rayleigh damping, {alpha:.6g}·M + {beta:.6g}·K, and follows the parameters."
    else:
        yield (
            "D is not Rayleigh damping, so it stays as it is. The frequencies and shapes are those "
            "of M and K alone, without damping or gyroscopic terms."
        )
