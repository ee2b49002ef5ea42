"""What a list holds besides its frequencies, and the list up to a frequency."""

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp

import seep_jax as sj
from tests.habits import SUPPORTS, frequencies, truss
from tests.models import chain, dense, eigenvalues, membrane, upper
from tests.networks import exact_roots

M, K = truss(5)
LABELS = np.array([(node, dof) for node in range(1, 25) for dof in (1, 2, 3)])
UNIT = np.tile(np.eye(3), (24, 1))


@pytest.mark.parametrize("way", ["penalty 1e26", "unit diagonals", "empty rows"])
def test_the_effective_masses_add_up_to_the_mass_that_can_move(way):
    mass, stiffness = SUPPORTS[way](M, K, 12)
    found = sj.Model(mass, 0.3 * mass, stiffness, labels=LABELS).modes(60)
    X = la.eigh(K[12:, 12:], M[12:, 12:])[1]
    inertia = M[12:, 12:] @ UNIT[12:]
    np.testing.assert_allclose(abs(found.shapes[12:]) / found.modal_mass**0.5, abs(X), atol=1e-8)
    np.testing.assert_allclose(found.effective_mass, (X.T @ inertia) ** 2, atol=1e-9)
    np.testing.assert_allclose(found.total_mass, np.diag(UNIT[12:].T @ inertia))
    np.testing.assert_allclose(found.effective_mass.sum(axis=0), found.total_mass)


def test_a_free_body_has_all_its_mass_in_its_rigid_motions():
    found = sj.Model(M, None, K, labels=LABELS - [0, 1]).modes(8)
    np.testing.assert_allclose(found.effective_mass[:6].sum(axis=0), np.diag(UNIT.T @ M @ UNIT))
    assert found.effective_mass[6:].max() < 1e-12


def test_no_mass_is_counted_twice_or_taken_from_a_penalty():
    penalty = np.diag(1e13 * (np.arange(72) < 12))
    held = sj.Model(M[12:, 12:], None, K[12:, 12:], labels=1.0 * LABELS[12:]).modes(60)
    both = sj.Model(M + penalty, None, K + penalty, labels=LABELS).modes(3)
    np.testing.assert_allclose(both.total_mass, held.total_mass)
    np.testing.assert_allclose(both.effective_mass, held.effective_mass[:3], atol=1e-2)
    overdamped = sj.Model(M[12:, 12:], 2e3 * M[12:, 12:], K[12:, 12:], labels=LABELS[12:]).modes(99)
    assert len(overdamped) > 60
    np.testing.assert_allclose(overdamped.effective_mass.sum(axis=0), held.total_mass)


def test_a_mode_at_the_limit_itself_is_listed():
    for count, hertz in enumerate(sj.modes(*chain(9)).frequency_hz, start=1):
        assert len(sj.modes(*chain(9), up_to_hz=hertz)) == count


def test_without_labels_there_is_only_the_modal_mass():
    M, D, K = chain(5, damping=2.0)
    found = sj.modes(M, D, K)
    expected = np.diag(found.shapes.conj().T @ M @ found.shapes).real
    np.testing.assert_allclose(found.modal_mass, expected)
    assert found.effective_mass is found.total_mass is None


@pytest.mark.parametrize("damping", ["none", "Rayleigh", "dashpots"])
@pytest.mark.parametrize("hertz", [1, 9, 25, 1000])
def test_all_modes_up_to_a_frequency_are_listed(damping, hertz):
    M, dashpots, K = membrane(12, 12, 0.5)
    D = {"none": None, "Rayleigh": M + 1e-4 * K, "dashpots": dashpots}[damping]
    expected = abs(upper(eigenvalues(M, D, K))) / (2 * np.pi)
    found = sj.modes(M, D, K, up_to_hz=hertz)
    np.testing.assert_allclose(found.frequency_hz, expected[expected <= hertz], rtol=1e-9)
    assert found.warnings == ()


def test_rigid_motions_lie_below_any_frequency():
    assert list(sj.modes(M, None, K, up_to_hz=1e-9).eigenvalues) == [0] * 6


def test_a_list_that_ends_below_the_frequency_says_so():
    M, _, K = map(dense, membrane(15, 15))
    found = sj.modes(M, K / 50, K, up_to_hz=20)
    np.testing.assert_allclose(abs(found.eigenvalues), frequencies(M, K)[:3])
    assert "pile up" in found.notes[-1]


@pytest.mark.parametrize(
    ("options", "word"),
    [
        ({"up_to_hz": -1}, "above 0"),
        ({"up_to_hz": [1, 2]}, "one"),
        ({"up_to_hz": 1, "count": 3}, "either"),
    ],
)
def test_a_limit_that_means_nothing_is_refused(options, word):
    with pytest.raises(sj.SeepError, match=word):
        sj.modes(M, None, K, **options)


def test_a_frequency_above_far_too_many_modes_is_refused_at_once():
    K = sp.diags_array([-1.0, 3, -1], offsets=[-1, 0, 1], shape=(20_000, 20_000))
    with pytest.raises(sj.SeepError, match="20,000 modes"):
        sj.modes(sp.eye_array(20_000), None, K, up_to_hz=500)


def test_an_undamped_unstable_mode_names_its_second_root():
    found = sj.modes(np.eye(2), None, np.array([[-4.0, 0.1], [0.1, 9]]))
    assert found.eigenvalues[0].real > 2
    assert "−λ" in found.notes[0]


@pytest.mark.parametrize("index", [2, 3, 4])
@pytest.mark.parametrize("seed", range(4))
def test_infinite_roots_have_no_huge_stand_ins(index, seed):
    """A nilpotent block of M has only infinite roots, which a rotation lets rounding split."""
    rng = np.random.default_rng(seed)
    M = la.block_diag(np.eye(2), np.eye(index, k=1))
    D = la.block_diag(np.diag([1.0, 2]), np.triu(rng.integers(3, size=(index, index)), 1))
    K = la.block_diag(np.diag([4.0, 9]), np.eye(index))
    expected = upper(exact_roots(np.array([M, D, K])))
    Q = la.qr(rng.normal(size=M.shape))[0]
    found = sj.modes(*(Q @ A @ Q.T for A in (M, D, K)))
    np.testing.assert_allclose(found.eigenvalues, expected, rtol=1e-7)
