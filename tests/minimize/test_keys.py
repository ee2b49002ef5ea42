import jax
import numpy as np
import pytest

import seep_jax as sj
from seep_jax._minimize.keys import as_key, random_generator


@pytest.mark.parametrize("key", [7, np.int32(7), jax.random.key(7), jax.random.PRNGKey(7)])
def test_a_seed_and_both_kinds_of_key_draw_the_same(key):
    expected = jax.random.key(7)
    assert jax.random.normal(as_key(key)) == jax.random.normal(expected)
    assert random_generator(key).random() == random_generator(expected).random()
    assert random_generator(key).random() != random_generator(8).random()


def test_a_seed_may_be_traced():
    draws = jax.vmap(lambda seed: jax.random.normal(as_key(seed)))(np.arange(2))
    assert draws[1] == jax.random.normal(jax.random.key(1))


@pytest.mark.parametrize(
    "key", [0.5, "0", True, [1, 2], 2**70, jax.random.split(jax.random.key(0))]
)
def test_anything_else_is_refused(key):
    with pytest.raises(sj.SeepError, match="seed"):
        as_key(key)
