import numpy as np
import pytest

import seep_jax as sj
from seep_jax._report.redesign_plots import frequencies
from tests.zones import building

M, K, ZONES = building(free=True)
PARTS = [sj.Parameter("<b>deck</b>", K=K, bounds=(-0.1, 0.3))]


def test_the_picture_marks_the_modes_that_lie_in_a_band():
    design = sj.redesign(M, None, K, PARTS, [(0, 1.2)], starts=1)
    marks = {line.get_label(): line.get_xydata() for line in frequencies(design).axes[0].lines}
    np.testing.assert_allclose(marks["in a band"], [[design.nominal_hz[1], 1]])
    assert design.frequency_hz[1] in marks["clear"][:, 0]


def test_the_nearest_design_has_a_report_that_says_so(tmp_path):
    with pytest.raises(sj.InfeasibleError) as caught:
        sj.redesign(M, None, K, PARTS, [(0.5, 2)], starts=1)
    sj.write_report(tmp_path / "page.html", caught.value.nearest)
    page = (tmp_path / "page.html").read_text()
    assert "nearest" in page
    assert "<b>deck" not in page
