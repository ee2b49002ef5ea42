import json
from dataclasses import replace

import numpy as np
import pytest

import seep_jax as sj
from seep_jax._report.summary import as_json, summarize
from seep_jax._report.wording import facts
from tests.solved import complex_model, damped_chain


def test_the_figures_are_those_of_the_dense_update():
    matrices, pairing, result = damped_chain()
    summary = json.loads(as_json(summarize(result, pairing)))
    assert [mode["mode"] for mode in summary["modes"]] == [1, 2]
    ratios = [mode["achieved"]["damping_ratio"] for mode in summary["modes"]]
    assert ratios == pytest.approx([0.02, 0.01])
    assert summary["modes"][0]["measured_mac"] == pytest.approx({"before": 1, "after": 1}, 1e-3)
    for name, A, delta in zip("MDK", matrices, result.dense(), strict=True):
        assert summary["norms"][name] == pytest.approx(np.linalg.norm(delta))
        share = np.linalg.norm(delta) / np.linalg.norm(A)
        assert summary["relative_norms"][name] == pytest.approx(share)


def test_an_earlier_update_counts_as_part_of_the_original():
    matrices, result = complex_model("hermitian")
    summary = summarize(replace(result, original=result.updated))
    expected = result.norms[2] / np.linalg.norm(matrices[2] + result.dense()[2])
    assert summary["relative_norms"]["K"] == pytest.approx(expected, 1e-12)


def test_what_does_not_apply_is_null():
    summary = json.loads(as_json(summarize(complex_model("symmetric")[1])))
    assert summary["margins"] == {"M": None, "K": None}
    assert summary["paired_by"] is summary["modes"][0]["mode"] is None


def test_passing_a_kept_mode_and_swapping_shapes_are_noted():
    _, pairing, result = damped_chain()
    between = (result.change[1:] + result.aim[1:]) / 2
    odd = replace(result, kept=between, drift=np.zeros(1), mac=result.mac[::-1])
    notes = " ".join(summarize(odd, pairing)["notes"])
    assert "Mode 2 passes the mode at" in notes
    assert "new shape of mode 1 is nearer the old one of mode 2" in notes
    assert "passes" not in " ".join(summarize(result, pairing)["notes"])


def test_an_update_that_loses_the_measured_shapes_gets_a_warning():
    _, pairing, result = damped_chain()
    mixed = replace(result, family="full", shapes=result.shapes[:, ::-1])
    summary = summarize(mixed, pairing)
    assert "family='block'" in summary["warnings"][-1]
    assert summary["warnings"][-1] in summary["notes"]
    assert not summarize(result, pairing)["warnings"]


def test_a_proof_and_the_total_mass_are_told():
    result = replace(damped_chain()[2], proved=True, total_mass=np.array([np.nan, 1, 1.17]))
    summary = json.loads(as_json(summarize(result)))
    assert summary["total_mass"] == {"x": None, "y": 1, "z": 1.17}
    assert summary["minimizer"]["proved"] is True
    assert "+17.00 % in z" in facts(summary)["total mass"]
    assert "proved" in facts(summary)["minimiser"]


def test_the_pairing_of_another_result_is_refused():
    with pytest.raises(sj.SeepError, match="other aims"):
        summarize(complex_model("symmetric")[1], damped_chain()[1])


def test_peak_heights_are_shown_only_where_the_old_ones_were_finite():
    undamped = sj.embed(np.eye(2), None, np.diag([200.0, 900.0]), [30j], [32j])
    assert "peak height" not in facts(summarize(undamped))
    assert "peak height" in facts(summarize(damped_chain()[2]))
