import numpy as np
import pytest

from seep_jax import SeepError
from seep_jax._redesign.bands import as_bands, joined


@pytest.mark.parametrize(
    "given",
    [
        (25, 50),
        [[25.0, 50]],
        np.array([[25, 50]]),
        "25:50",
        ["1500:3000rpm"],
        [" 1.5e3 RPM : 3000 rpm "],
        ["1500rpm:50Hz"],
        [".025:0.05 kHz"],
        [f"{50 * np.pi}:{100 * np.pi} rad/s"],
    ],
)
def test_every_way_to_give_a_band(given):
    (band,) = as_bands(given)
    assert band[:2] == pytest.approx((25, 50))


@pytest.mark.parametrize(
    "given",
    [[], None, 5, [5], (1, 2, 3), [(5, 4)], [(4, 4)], [(-1, 4)], [(4, np.inf)], [(np.nan, 4)],
     [(1j, 4)], [("a", "b")], ["4-5"], ["4:5 mm"], ["4,2:5"], [(1, 2), 3]],
)  # fmt: skip
def test_a_bad_band_is_refused(given):
    with pytest.raises(SeepError, match="band"):
        as_bands(given)


def test_bands_that_overlap_or_touch_become_one():
    bands = as_bands([(8, 9), (1, 4), (2, 3), (4, 5)])
    assert joined(bands).tolist() == [[1, 5], [8, 9]]
