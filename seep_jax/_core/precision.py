"""Guards against JAX settings that would lower the precision of our code, or refuse it."""

import functools
from collections.abc import Callable
from typing import ParamSpec, TypeVar

import jax
import numpy as np
from numpy.typing import DTypeLike

from .._errors import SeepError

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")
Tree = TypeVar("Tree")


def require_dtype(*dtypes: DTypeLike) -> None:
    """Refuse to go on if JAX would round data of these types to single precision."""
    for dtype in (np.dtype(each) for each in dtypes):
        if dtype.kind in "fc" and jax.dtypes.canonicalize_dtype(dtype) != dtype:
            raise SeepError(
                f"The data are {dtype}, but JAX's 64-bit mode is off and would round them to "
                "single precision. Call jax.config.update('jax_enable_x64', True) first, or "
                "choose single precision with .astype('float32') on the problem or the arrays."
            )


def full_precision(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Trace `function` with HIGHEST matmul precision and NumPy's rules of promotion.

    A GPU would otherwise use TF32. A caller's strict promotion of ranks or types is meant for the
    caller's own code: ours broadcasts, and mixes real with complex, on purpose.
    """

    @functools.wraps(function)
    def wrapped(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Returned:
        with (
            jax.default_matmul_precision("highest"),
            jax.numpy_rank_promotion("allow"),
            jax.numpy_dtype_promotion("standard"),
        ):
            return function(*args, **kwargs)

    return wrapped


def in_precision(arrays: Tree, dtype: DTypeLike) -> Tree:
    """A pytree with its real and its complex arrays cast to the precision of this type."""
    real = np.finfo(dtype).dtype
    types = {"f": real, "c": np.result_type(real, np.complex64)}
    return jax.tree.map(lambda leaf: leaf.astype(types.get(leaf.dtype.kind, leaf.dtype)), arrays)


def growth_limit(dtype: DTypeLike) -> float:
    """The largest amplification of rounding errors that leaves half of the digits."""
    return float(np.finfo(dtype).eps) ** -0.5
