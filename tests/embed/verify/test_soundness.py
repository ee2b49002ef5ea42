"""The energy metric, and the warnings about an update that is exact but unphysical."""

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp

import seep_jax as sj
from seep_jax._core.structure import structure_named
from seep_jax._embed.verify.passivity import loses_passivity
from seep_jax._modes.model import pencil_of
from seep_jax._report.summary import summarize
from tests.models import beam, dense

M, K = map(dense, beam(12))
DASHPOT, RAYLEIGH = np.diag(np.eye(24)[-2]), M + K / 2e5


def moved(D, factors, T=None, **options):
    model = [A if T is None else T.T @ A @ T for A in (M, D, K)]
    return sj.embed(
        *model, [1, 2], sj.modes(M, D, K, 2).eigenvalues * factors, by="mode", **options
    )


def peak_ratios(result):
    """Of the exact responses at the tip."""
    before, after = (
        abs(model.frequency_response(sj.to_modal(values)[0], [22])[:, 0, 0])
        for model, values in ((result.original, result.change), (result.updated, result.aim))
    )
    return after / before


@pytest.mark.parametrize("D", [DASHPOT, RAYLEIGH], ids=["complex shapes", "real shapes"])
def test_the_energy_metric_is_the_same_in_any_coordinates(D):
    rng = np.random.default_rng(0)
    T = (np.eye(24) + 0.05 * rng.normal(size=(24, 24))) * 10 ** rng.uniform(-3, 3, 24)
    plain, turned = (moved(D, [1.05, 0.97], each, metric="energy") for each in (None, T))
    gamma = abs(plain.change.prod()) ** 0.5
    root = la.inv(la.cholesky(K + gamma**2 * M, lower=True))
    weights, back = gamma ** np.array([2, 1, 0]), root @ la.inv(T).T
    delta = weights[:, None, None] * (root @ np.array(plain.dense()) @ root.T)
    same = weights[:, None, None] * (back @ np.array(turned.dense()) @ back.T)
    np.testing.assert_allclose(same, delta, atol=1e-5 * plain.value)
    np.testing.assert_allclose(plain.relative_change, la.norm(delta, axis=(1, 2)), rtol=1e-6)
    np.testing.assert_allclose([plain.value, turned.value], la.norm(delta), rtol=1e-6)
    assert la.norm(moved(D, [1.05, 0.97]).relative_change) > plain.value


def test_a_model_without_an_energy_is_refused():
    with pytest.raises(sj.SeepError, match="positive definite K"):
        sj.prepare(np.eye(2), None, np.diag([1.0, -9]), [1j], [1.1j], metric="energy")


@pytest.mark.parametrize("share", [0, 1e-4, 1e-3, 1e-2, 1e-1, 1])
def test_lost_passivity_is_noted_exactly_where_it_is_lost(share):
    D = DASHPOT + share * K / 2e5
    result = moved(D, [1.05, 0.97])
    lost = la.eigvalsh(D + result.dense()[1], M)[0] < 0
    assert lost == any("passive" in warning for warning in result.warnings)
    assert share not in (0, 1) or lost == (share == 0)


@pytest.mark.parametrize("form", [np.asarray, sp.csr_array])
@pytest.mark.parametrize("seed", range(20))
def test_a_marginal_loss_is_told_from_a_near_miss(seed, form):
    """Dashpots between the unknowns, an earlier update, and a ΔD at 0.999 or 1.001 of the limit."""
    rng, n = np.random.default_rng(seed), 300
    links = sp.diags_array([1.0, -1.0], offsets=[0, 1], shape=(n, n)).toarray()
    D = links.T * 10 ** rng.uniform(-2, 0, n) @ links + 0.1 * np.diag(rng.random(n))
    pencil = pencil_of(sj.Model(form(np.eye(n)), form(D), form(links.T @ links)))
    L, C = rng.normal(size=(2, n, 4)), np.zeros((2, 3, 4, 4))
    C[:, 1] = np.diag([1.0, -1, 0.5, -0.3])
    if seed % 2:
        C[0] *= -0.5 / la.eigvalsh(L[0] @ C[0, 1] @ L[0].T, D)[0]
        pencil = pencil.plus(structure_named("symmetric"), L[0], C[0])
        D = D + L[0] @ C[0, 1] @ L[0].T
    limit = -1 / la.eigvalsh(L[1] @ C[1, 1] @ L[1].T, D)[0]
    X = rng.normal(size=(n, 2))
    assert loses_passivity(pencil, L[1], 1.001 * limit * C[1], X)
    assert not loses_passivity(pencil, L[1], 0.999 * limit * C[1], X)


def test_passivity_is_lost_only_once():
    first = moved(DASHPOT, [1.05, 0.97])
    second = sj.embed(*first.updated, first.aim, 1.01 * first.aim)
    assert [any("passive" in w for w in each.warnings) for each in (first, second)] == [True, False]


def test_a_model_that_was_not_passive_gets_no_such_warning():
    D = DASHPOT - 1e-3 * np.diag(np.eye(24)[4])
    assert not any("passive" in warning for warning in moved(D, [1.05, 0.97]).warnings)


def test_a_collapsing_modal_mass_is_noted_with_the_margin_that_avoids_it():
    result = moved(RAYLEIGH, 0.65, family="full")
    (warning,) = [each for each in result.warnings if "modal mass" in each]
    assert "margin=0.5" in warning
    np.testing.assert_allclose(result.peak_height[0], peak_ratios(result)[0], rtol=0.05)
    assert warning in result.notes
    assert warning in summarize(result)["warnings"]
    assert "warning: The modal mass" in repr(result)
    cured = moved(RAYLEIGH, 0.65, family="full", margin=0.5)
    assert cured.modal_mass.min() >= 0.5
    assert not any("modal mass" in each for each in cured.warnings)


def test_a_sound_update_has_no_warning_and_the_peaks_that_it_reports():
    result = moved(RAYLEIGH, [1.05, 0.8])
    assert not result.notes
    np.testing.assert_allclose(result.peak_height, peak_ratios(result), rtol=1e-2)


def test_the_peak_of_an_undamped_mode_that_gains_damping_is_taken_with_that_damping():
    result = moved(0 * M, np.array([1.05, 0.8]) * np.exp(0.01j))
    expected = abs(result.change / result.aim) ** 2 / result.modal_mass
    np.testing.assert_allclose(result.peak_height, expected, rtol=1e-2)
    assert any("undamped" in note for note in result.notes)


def test_a_shape_that_is_lost_by_mixing_is_warned_of():
    result = moved(RAYLEIGH, [6.0, 0.17], family="full")
    assert result.mac.diagonal().min() < 0.5
    assert any("MAC" in each and "block" in each for each in result.warnings)


def test_the_change_of_total_mass_is_shown_where_labels_allow_it():
    labels = [(node, dof) for node in range(1, 13) for dof in (3, 5)]
    model, lift = sj.Model(M, None, K, labels=labels), np.tile([1.0, 0], 12)
    aim = 1.1 * model.modes(1).eigenvalues
    result, kept = (sj.embed(*model, [1], aim, by="mode", keep_mass=k) for k in (False, True))
    ratio = 1 + lift @ result.dense()[0] @ lift / (lift @ M @ lift)
    np.testing.assert_allclose(result.total_mass, [np.nan, np.nan, ratio])
    assert any("keep_mass" in note for note in result.notes)
    assert (kept.total_mass[2], kept.notes) == (1, ())
    assert moved(RAYLEIGH, [1.05, 0.8]).total_mass is None
