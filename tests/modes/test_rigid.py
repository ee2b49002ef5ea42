import numpy as np
import pytest
import scipy.linalg as la

import seep_jax as sj
from tests.habits import frequencies, rounded, truss, uneven_beam
from tests.models import beam, chain

M, K = truss(12)
OMEGA = frequencies(M, K, 1e4)[6:9]


@pytest.mark.parametrize("alpha", [0, 0.5])
@pytest.mark.parametrize("digits", [6, 10])
def test_a_free_model_with_few_digits_has_six_rigid_motions(digits, alpha):
    found = sj.modes(M, alpha * M, rounded(K, digits), 9)
    np.testing.assert_allclose(abs(found.eigenvalues), [*[0] * 6, *OMEGA], rtol=1e-3)
    assert f"modes 1 to 6, since rounding K to {digits} digits" in found.notes[0]


def test_a_note_gives_the_computed_frequency_of_what_is_listed_at_zero():
    found = sj.modes(M, None, K, 7)
    (note,) = found.notes
    assert 0 < float(note.split("they reach ")[1].split()[0]) < 1e-4
    assert found.warnings == ()


def test_digits_that_a_change_of_units_hides_need_the_users_word():
    model = M / 3, None, rounded(K, 9) / 3
    found = sj.modes(*model, 9)
    assert found.eigenvalues.all()
    assert "rigid=6" in found.warnings[0]  # Some of their energies are negative.
    settled = sj.modes(*model, 9, rigid=6)
    np.testing.assert_allclose(abs(settled.eigenvalues), [*[0] * 6, *OMEGA], rtol=1e-5)
    assert settled.warnings == ()


def test_a_suspension_is_listed_and_its_gap_refuses_nothing():
    hung = K + 0.01 * M
    model = sj.Model(M, None, hung)
    np.testing.assert_allclose(model.modes(6).eigenvalues, [0.1j] * 6, rtol=1e-5)
    assert "soft suspension" in model.modes(1).notes[0]
    targets = sj.Targets(np.array([1]), np.array([30.0]), np.array([np.nan]))
    assert sj.pair_modes(model, targets, by="flexible").mode == [1]
    assert sj.pair_modes(sj.Model(M, None, hung, rigid=6), targets, by="flexible").mode == [7]


@pytest.mark.parametrize("elements", [10, 50, 200])
def test_the_interface_of_a_free_superelement_is_rigid(elements):
    M, K = uneven_beam(elements)
    fixed = la.eigh(M[2:, 2:], K[2:, 2:])[1][:, -8:]
    fixed /= np.sqrt(np.diag(fixed.T @ M[2:, 2:] @ fixed))
    T = np.block([[np.eye(2), np.zeros((2, 8))], [-la.solve(K[2:, 2:], K[2:, :2]), fixed]])
    model = sj.Model(T.T @ M @ T, None, T.T @ K @ T)
    found = model.modes(3)
    assert "symmetric" in repr(model)
    np.testing.assert_allclose(abs(found.eigenvalues[2]), frequencies(M, K, 1e5)[2], rtol=1e-3)
    assert not found.eigenvalues[:2].any() or "rigid=2" in found.notes[-1]


def test_a_doubt_is_named_and_stops_picking_by_number_until_it_is_settled():
    M, K = (A[2:, 2:] for A in uneven_beam(60))
    K = rounded(K, 8)
    first = frequencies(M, K)[0]
    found = sj.modes(M, None, K, 2)
    assert "in doubt" in found.warnings[0]
    np.testing.assert_allclose(abs(found.eigenvalues[0]), first, rtol=1e-6)
    with pytest.raises(sj.SeepError, match=r"cannot be picked by number.*rigid=0"):
        sj.prepare(M, None, K, [1], [110j], by="mode")
    settled = sj.prepare(*sj.Model(M, None, K, rigid=0), [1], [110j], by="mode")
    np.testing.assert_allclose(abs(settled.change), first, rtol=1e-6)
    (warning,) = sj.modes(M, None, K, 2, rigid=0).warnings
    assert "uncertain by" in warning


@pytest.mark.parametrize("elements", [15, 123, 500])
def test_round_numbers_are_not_taken_for_rounded_ones(elements):
    M, K = beam(elements)
    found = sj.modes(M, None, rounded(K, 14), 1)
    np.testing.assert_allclose(abs(found.eigenvalues), 3.516015 * (175 / 0.785) ** 0.5, rtol=1e-4)
    assert found.notes == ()


@pytest.mark.parametrize(
    ("rigid", "message"),
    [(7, "mode 7 strains"), (0, "6 motions have no strain"), (-1, "from 0"), (2.0, "from 0")],
)
def test_a_number_of_rigid_motions_that_cannot_be_is_refused(rigid, message):
    with pytest.raises(sj.SeepError, match=message):
        sj.modes(*truss(2)[:1], None, truss(2)[1], rigid=rigid)


def test_a_rigid_motion_that_was_moved_is_no_longer_one():
    M, _, K = chain(4, free=True)
    result = sj.embed(*sj.Model(M, None, K, rigid=1), [1], [2j], by="mode")
    np.testing.assert_allclose(result.updated.modes(1).eigenvalues, [2j])


def test_hidden_digits_do_not_stop_a_free_body_from_being_updated_by_number():
    model = sj.Model(M / 3, None, rounded(K, 14) / 3)
    problem = sj.prepare(*model, [7], [1.1j * OMEGA[0]], by="mode")
    np.testing.assert_allclose(problem.change, 1j * OMEGA[0], rtol=1e-8)
