import sys

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import seep_jax as sj
from seep_jax._embed import background, optimum
from seep_jax._minimize.options import Options
from seep_jax._modes.model import pencil_of
from tests.models import chain, dense, membrane

M, D, K = map(dense, chain(12, damping=0.5))
G = np.eye(12, k=1) - np.eye(12, k=-1)


@pytest.mark.parametrize(
    ("model", "turn", "partners", "choices"),
    [
        ((M, D, K), 0.01, False, {}),
        (membrane(40, 50, damping=0.1), 0.01, False, {}),
        ((M, D, K), 0.01, True, {"family": "full"}),
        ((M, 1e-3 * K, K), 0, False, {}),
        ((M, 1e-3 * K, K), 0, False, {"keep_mass": True}),
        ((M, None, K), 0, False, {}),
        ((M, None, K), 0, True, {"keep_mass": True}),
        ((M, None, K), 0.01, False, {"family": "full"}),
        ((M, G, K), 0, False, {"structure": "gyroscopic"}),
        ((M, D, K + 10j * G), 0.01, False, {}),
        ((M, D, K * (1 + 0.02j)), 0.01, False, {}),
    ],
)
def test_the_stand_in_has_the_layout_of_the_real_problem(model, turn, partners, choices):
    model = sj.Model(*model)
    values = model.modes(6).eigenvalues
    change = values[values.imag > 0][[2, 0]]
    change = np.append(change, change[0].conj()) if partners else change
    aim = 1.04 * change * np.exp(1j * turn * np.sign(change.imag))
    choices = {"structure": None, "family": "block", "keep_mass": False} | choices
    ahead = background.stand_in(pencil_of(model), aim, **choices)
    assert ahead._reduced.layout == sj.prepare(*model, change, aim, **choices)._reduced.layout


def test_overlapping_calls_give_blas_its_threads_back(monkeypatch):
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    monkeypatch.setattr(background, "LARGE", 0)
    monkeypatch.setattr(optimum, "precompile", lambda *_: None)
    pencil = pencil_of(sj.Model(*membrane(40, 50)))
    options = Options("scaled", "definite", None, None, None, 8, None, 1000)
    first, second = (
        background.compiling_ahead(pencil, [1j], None, "block", False, options) for _ in range(2)
    )
    with threadpool_limits(2, "blas"):
        before = threads()
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert threads() == {1}
        second.__exit__(None, None, None)
        assert threads() == before


def test_the_switch_interval_is_short_only_while_compiling(monkeypatch):
    def failing(*_):
        during.append(sys.getswitchinterval())
        raise RuntimeError

    before, during = sys.getswitchinterval(), []
    monkeypatch.setattr(background, "LARGE", 0)
    monkeypatch.setattr(optimum, "precompile", failing)
    sj.embed(M, D, K, [1], [-0.2 + 8j], by="mode")
    assert during[0] < before == sys.getswitchinterval()
