import numpy as np
import pytest

import seep_jax as sj
from seep_jax._correlation.joining import joined
from tests.solved import LABELS, targets


def test_files_with_other_sensors_or_none_are_joined_by_their_positions():
    first = targets([2.0], 0.01, [1], np.array([[1.0], [2]]), LABELS[[0, 1]])
    second = targets([5.0], mode=[3], shapes=np.array([[3j], [4]]), positions=LABELS[[2, 0]])
    whole = joined({"a": first, "b": second, "c": targets([4.0], mode=[2])})
    assert (whole.mode.tolist(), whole.frequency_hz.tolist()) == ([1, 3, 2], [2, 5, 4])
    assert whole.positions.tolist() == LABELS[:3].tolist()
    nan = np.nan
    np.testing.assert_array_equal(whole.shapes, [[1, 4, nan], [2, nan, nan], [nan, 3j, nan]])
    np.testing.assert_array_equal(whole.damping_ratio, [0.01, nan, nan])


@pytest.mark.parametrize(
    ("other", "word"),
    [
        (targets([2.1], mode=[1]), "mode 1"),
        (targets([2.1]), "number"),
        (targets([5.0], mode=[2], shapes=np.ones((8, 1))), "sensors"),
    ],
)
def test_files_that_may_repeat_a_mode_or_differ_in_kind_are_refused(other, word):
    first = targets([2.0], mode=[1], shapes=np.ones((2, 1)), positions=LABELS[:2])
    with pytest.raises(sj.SeepError, match=word):
        joined({"a": first, "b": other})
