import re

import jax
import numpy as np

from seep_jax._calibrate.misfit import Measurement, Observed
from seep_jax._calibrate.objective import Objective
from seep_jax._calibrate.search import search_all
from seep_jax._parametric.projected import Powers, Projected


def test_the_batch_of_starts_lowers_for_cuda_and_stays_on_the_device():
    matrices, ones, groups = np.stack([np.eye(4)] * 2), np.ones(2), np.arange(3)[:, None]
    powers = Powers(np.arange(2), np.array([False, True]), ones)
    projected = Projected(0 * ones, 1.0, matrices, matrices, powers)
    model = Observed(projected, np.eye(3, 4), groups)
    test = Measurement(ones, ones, np.ones((2, 3, 1)), np.ones((2, 3)), np.full(2, -1), ones > 0)
    objective = Objective.of([model, model], [test, test], 0 * ones)
    arguments = objective, np.array([-ones, ones]), np.zeros((5, 2)), np.ones(5)
    text = jax.jit(search_all).trace(*arguments).lower(lowering_platforms=("cuda",)).as_text()
    targets = set(re.findall(r"custom_call @([\w.]+)", text))
    assert any("syevd" in target for target in targets)
    assert not re.search("callback|lapack", text), targets
    assert "tensor<5x4x4xf64>" in text
