"""The `key` of a search with random starts: an integer seed, or one of JAX's keys."""

from typing import TYPE_CHECKING, TypeAlias, Union

import numpy as np

from .._errors import SeepError

if TYPE_CHECKING:
    from jaxtyping import PRNGKeyArray

Key: TypeAlias = Union[int, np.integer, "PRNGKeyArray"]


def as_key(key: Key) -> "PRNGKeyArray":
    """Check a user's key, which may be traced. The integer k stands for `jax.random.key(k)`."""
    import jax

    try:
        if np.ndim(key) == 0 and jax.dtypes.issubdtype(jax.dtypes.result_type(key), np.integer):
            return jax.random.key(key)
        if jax.random.key_data(key).ndim == 1:
            return key  # type: ignore[return-value]
    except (TypeError, ValueError, OverflowError):
        pass
    raise SeepError(
        f"`key` is {key!r}. Give one whole number as a seed, or one key such as jax.random.key(0)."
    )


def random_generator(key: Key | None) -> np.random.Generator:
    """Make NumPy's generator for a user's key, for work on the host. None gives a fixed one."""
    if key is None:
        return np.random.default_rng(0)
    import jax

    return np.random.default_rng(np.asarray(jax.random.key_data(as_key(key))))
