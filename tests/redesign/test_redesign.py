import itertools
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from scipy.optimize import brentq, minimize

import seep_jax as sj
from seep_jax._parametric.full import FullModel
from seep_jax._redesign import rounds, search
from seep_jax._redesign.counts import modes_below, trapped_mode
from tests.zones import building, modes_at, spring, stiffnesses

M, K, ZONES = building()
BALLAST = sj.Parameter("ballast", M=np.diag(np.eye(12)[7]), bounds=(0, 3))
PARTS = [*stiffnesses(ZONES), BALLAST]
HERTZ = modes_at(M, K, [], [], 12)[0]
PRICES = np.array([1, 3, 2, 0.5, 0.2])


def around(*modes, reach=0.08, hertz=HERTZ):
    return np.outer(hertz[list(modes)], [1 - reach, 1 + reach])


def assert_clear(hertz, bands):
    assert not any(((low < hertz) & (hertz < high)).any() for low, high in bands), hertz


def cheapest(hertz, parameters, bands, cost):
    """Brute force: SLSQP for each number of modes below each band, from a few starts."""
    bounds, best = np.array([each.bounds for each in parameters]), np.inf
    now = np.searchsorted(hertz(np.zeros(len(bounds))), bands[:, 0])
    starts = np.random.default_rng(1).uniform(*bounds.T, (2, len(bounds))) / 2
    for steps, start in itertools.product(itertools.product(range(2), repeat=len(bands)), starts):

        def room(values, below=now + steps):
            listed = np.append(0, hertz(values))
            return np.append(bands[:, 0] - listed[below], listed[below + 1] - bands[:, 1])

        limits = {"type": "ineq", "fun": room}
        found = minimize(cost, start, bounds=bounds, constraints=limits, options={"maxiter": 40})
        if room(found.x).min() > -1e-6:
            best = min(best, found.fun)
    return best


@pytest.mark.parametrize(
    ("free", "cost"),
    [
        (True, None),
        (False, lambda values: abs(values) @ PRICES),
        (False, lambda values: values @ PRICES),
    ],
)
def test_the_design_is_clear_and_as_cheap_as_brute_force(free, cost):
    M, K, zones = building(free)
    parts = [*stiffnesses(zones, bounds=(-0.3, 0.5)), BALLAST]

    def hertz(values):
        return modes_at(M, K, parts, values)[0]

    bands = around(2, 4, hertz=hertz(np.zeros(5)))
    design = sj.redesign(sp.csr_array(M), None, sp.csr_array(K), parts, bands, cost=cost, starts=6)
    found, cost = hertz(design.values), cost or (lambda values: values @ values)
    assert_clear(found, bands)
    assert design.cost == pytest.approx(cost(design.values))
    assert design.cost <= cheapest(hertz, parts, bands, cost) + 1e-4
    assert design.frequency_hz[:6] == pytest.approx(found[:6], abs=1e-6)
    assert design.nominal_hz[:6] == pytest.approx(hertz(np.zeros(5))[:6], abs=1e-6)
    assert design.modes_below.tolist() == np.searchsorted(found, bands[:, 0]).tolist()
    assert sp.issparse(design.model[2])


def test_a_thickness_acts_by_its_powers_and_is_given_in_its_unit():
    """The frequencies go as the thickness."""
    slab = sj.Parameter("slab", K={3: K}, M={1: M}, nominal=200, unit="mm")
    with jax.enable_x64(False):
        design = sj.redesign(M, 1e-3 * K, K, [slab], [(0, 1.2 * HERTZ[0])], starts=2)
    assert design.physical == pytest.approx([240], rel=1e-5)
    assert design.cost_per_hz[0] == pytest.approx([0, 2 * 0.2 / HERTZ[0]], rel=2e-3)
    for new, expected in zip(design.model, (1.2 * M, 1.2**3 * 1e-3 * K, 1.2**3 * K), strict=True):
        np.testing.assert_allclose(new, expected, rtol=1e-5)
    assert "240 mm" in repr(design)


def test_the_cost_of_a_hertz_is_that_of_a_wider_band():
    bands = around(2, 4)
    design = sj.redesign(M, None, K, PARTS, bands, starts=4)
    assert design.cost_per_hz.any()
    for (band, side), rate in np.ndenumerate(design.cost_per_hz):
        wider = bands.copy()
        wider[band, side] += 2e-4 if side else -2e-4
        rise = sj.redesign(M, None, K, PARTS, wider, starts=4).cost - design.cost
        assert rate == pytest.approx(rise / 2e-4, rel=0.01, abs=1e-3)


def test_a_band_that_cannot_be_widened_has_no_finite_price():
    whole = sj.Parameter("whole", K=K, bounds=(0, 0.21))
    design = sj.redesign(M, None, K, [whole], [(0, 1.09999 * HERTZ[0])], starts=2)
    assert design.cost_per_hz.tolist() == [[0, np.inf]]


def test_overlapping_bands_act_as_one_and_only_the_outer_edge_has_a_price():
    ((low, high),) = around(2)
    middle = (low + high) / 2
    one = sj.redesign(M, None, K, PARTS, [(low, high)], starts=3)
    two = sj.redesign(M, None, K, PARTS, [(middle, high), (low, 1.01 * middle)], starts=3)
    assert two.values == pytest.approx(one.values)
    assert two.cost_per_hz[::-1] == pytest.approx(np.diag(one.cost_per_hz[0]))


@pytest.mark.parametrize("band", [(1.1 * HERTZ[0], 0.9 * HERTZ[1]), (100, 200), (0, 0.1)])
def test_a_model_that_is_clear_stays_exactly_as_it_is(band):
    design = sj.redesign(M, None, K, PARTS, [band], starts=3)
    assert not design.values.any()
    assert not design.cost_per_hz.any()


@pytest.mark.parametrize("copies", [2, 3])
def test_modes_that_meet_at_an_edge_and_are_coupled_do_not_stall_it(copies):
    """A mass on equal springs, with braces in many directions.

    Each brace adds 1 kN/m to the trace of K, so lifting all modes by a fifth of that costs at
    least copies/5. Only a design that keeps them equal does it for so little.
    """
    directions = np.random.default_rng(0).normal(size=(8 * copies, copies))
    braces = [
        sj.Parameter(str(j), K=1e3 * np.outer(d, d) / (d @ d), bounds=(0, 1), price=1)
        for j, d in enumerate(directions)
    ]
    unit, edge = np.eye(copies), 1200**0.5 / (2 * np.pi)
    design = sj.redesign(unit, None, 1e3 * unit, braces, [(0.8 * edge, edge)], starts=1)
    assert design.cost == pytest.approx(copies / 5, rel=1e-4)
    assert la.eigvalsh(design.model[2]).min() >= 1200
    assert design.cost_per_hz[0, 1] == pytest.approx(copies * 2 * 1.2 / edge, rel=0.02)


def test_a_double_mode_is_split_around_a_band_if_that_is_cheapest():
    sides = [
        sj.Parameter("x", K=np.diag([1e3, 0]), bounds=(-0.5, 0)),
        sj.Parameter("y", K=np.diag([0, 1e3]), bounds=(0, 0.5)),
    ]
    band = np.sqrt([900, 1200]) / (2 * np.pi)
    design = sj.redesign(np.eye(2), None, 1e3 * np.eye(2), sides, [band], starts=1)
    assert design.values == pytest.approx([-0.1, 0.2], abs=1e-5)


def test_a_band_from_zero_spares_only_the_rigid_motions_that_nothing_can_lift():
    M, K, zones = building(free=True)
    flexible = modes_at(M, K, [], [])[0][1]
    design = sj.redesign(M, None, K, stiffnesses(zones), [(0, 1.1 * flexible)], starts=2)
    assert design.frequency_hz[:2] == pytest.approx([0, 1.1 * flexible], rel=1e-5)

    mount = [sj.Parameter("mount", K=spring(0), bounds=(0, 1e4))]
    needed = brentq(lambda value: modes_at(M, K, mount, [value])[0][0] - 0.4, 0, 10)
    lifted = sj.redesign(M, None, K, mount, [(0, 0.4)], starts=2)
    assert lifted.values == pytest.approx([needed], rel=1e-4)


def test_more_modes_are_watched_if_the_design_brings_them_down():
    whole = [sj.Parameter("whole", K=K, bounds=(-0.99, 0))]
    bands = [(0, 0.15 * HERTZ[0]), (0.9 * HERTZ[0], HERTZ[0])]
    design = sj.redesign(M, None, K, whole, bands, cost=jnp.sum, starts=4)
    scales = np.linspace(0.15, 1, 20_001)
    listed = np.outer(scales, HERTZ)
    clear = ~((bands[1][0] < listed) & (listed < bands[1][1])).any(axis=1)
    assert 1 + design.values == pytest.approx(scales[clear][0] ** 2, rel=1e-3)
    assert design.modes_below[1] > rounds.SPARE


def test_a_large_model_is_confirmed_beyond_its_small_one():
    """The rough model errs by far more than the margin."""
    strains = sp.eye_array(300, format="csr") - sp.eye_array(300, k=-1)
    zones = [1e6 * strains[rows].T @ strains[rows] for rows in np.array_split(range(300), 5)]
    unit, parts = sp.eye_array(300), stiffnesses(zones)
    bands = around(1, 2, hertz=modes_at(unit, sum(zones), [], [])[0])
    design = sj.redesign(unit, None, sum(zones), parts, bands, starts=2)
    hertz = modes_at(unit, sum(zones), parts, design.values)[0]
    assert_clear(hertz, bands)
    assert abs(hertz[:, None] / bands.ravel() - 1).min() < 1e-5


def test_prices_charge_a_change_in_either_direction_and_spare_parts_exactly():
    parts = [replace(each, price=price) for each, price in zip(PARTS, PRICES, strict=True)]
    design = sj.redesign(M, None, K, parts, around(2, reach=0.02), starts=3)
    assert design.cost == pytest.approx(abs(design.values) @ PRICES)
    assert np.count_nonzero(design.values) == 1


@pytest.mark.parametrize(
    "cost",
    [
        lambda values: 1e9 + values @ values,
        lambda values: 1e-12 * values @ values,
        jnp.linalg.norm,
        lambda values: values @ values if values[0] < 9 else 0.0,
    ],
)
def test_costs_that_rank_designs_alike_give_the_same_design(cost):
    plain, other = (
        sj.redesign(M, None, K, PARTS, around(1), cost=each, starts=1) for each in (None, cost)
    )
    assert other.values == pytest.approx(plain.values, abs=2e-3)


def failure(*arguments, **options):
    with pytest.raises(sj.InfeasibleError) as caught:
        sj.redesign(*arguments, starts=3, **options)
    assert not caught.value.nearest.clear
    return caught.value.nearest, str(caught.value)


def test_a_trapped_mode_shows_that_there_is_no_design():
    idle = sj.Parameter("idle", K=0 * K)
    nearest, message = failure(M, None, K, [*PARTS, idle], [(0, 1.5 * HERTZ[0])])
    assert nearest.impossible
    assert nearest.values == pytest.approx([0.5, 0.5, 0.5, 0.5, 0, 0])
    assert nearest.frequency_hz[0] == pytest.approx(1.5**0.5 * HERTZ[0])
    assert nearest.held_by[0] == "zone 1"
    assert set(nearest.held_by) == {each.name for each in PARTS}
    assert "'zone 1'" in message


def test_bands_that_only_conflict_with_each_other_are_not_called_impossible():
    whole = [sj.Parameter("whole", K=K, bounds=(-0.2, 0.2))]
    bands = [(0, 1.05 * HERTZ[0]), (HERTZ[1], 1.2 * HERTZ[1])]
    nearest, _ = failure(M, None, K, whole, bands)
    assert not nearest.impossible
    assert nearest.held_by == ()
    assert nearest.frequency_hz[0] == pytest.approx(1.05**0.5 * HERTZ[0], rel=1e-4)


def test_an_indefinite_part_proves_nothing():
    """Both corners trap the first mode, but between them it can pass above the band."""
    shift = [sj.Parameter("shift", K=np.diag([2e3, -1e3]), bounds=(-0.4, 0.4))]
    model, hertz = (np.eye(2), None, 1e3 * np.eye(2)), 1e3**0.5 / (2 * np.pi)
    assert sj.redesign(*model, shift, [(0, 0.9 * hertz)], starts=3).clear
    assert trapped_mode(FullModel(sj.Model(*model), shift), np.array([[0, 0.9 * hertz]]), 0) is None


def test_a_design_that_the_count_contradicts_is_not_returned(monkeypatch):
    monkeypatch.setattr(rounds, "counts_agree", lambda *_: False)
    with pytest.raises(sj.ConvergenceError, match="confirm"):
        sj.redesign(M, None, K, PARTS, around(1), starts=1)


def test_doubts_are_warnings(monkeypatch):
    monkeypatch.setattr(rounds, "modes_below", lambda *_: None)
    monkeypatch.setattr(rounds, "counts_agree", lambda *_: None)
    spin = np.eye(12, k=1) - np.eye(12, k=-1)
    design = sj.redesign(M, spin, K, PARTS, around(4), starts=1)
    assert_clear(modes_at(M, K, PARTS, design.values)[0], around(4))
    assert ["Sturm" in design.warnings[0], "gyroscopic" in design.warnings[1]] == [True, True]


def test_the_nearer_side_is_not_taken_if_it_leads_into_another_band(monkeypatch):
    whole = [sj.Parameter("whole", K=K)]
    bands = [np.multiply((0.95, 1.02), HERTZ[0]), np.multiply((1.01, 1.2), HERTZ[1])]
    design = sj.redesign(M, None, K, whole, bands, starts=1)
    assert (*design.values, *design.warnings) == pytest.approx([0.95**2 - 1], rel=1e-4)

    monkeypatch.setattr(search, "MAX_CHOICES", 1)
    greedy = sj.redesign(M, None, K, whole, bands, starts=1)
    assert greedy.values == pytest.approx([1.2**2 - 1], rel=1e-4)
    assert "choices" in greedy.warnings[0]


@pytest.mark.parametrize(
    ("changes", "word"),
    [
        ({"cost": PRICES}, "function"),
        ({"cost": lambda values: values}, "one real"),
        ({"cost": np.linalg.norm}, "jax.numpy"),
        ({"cost": lambda values: jnp.log(values[0])}, "finite"),
        ({"starts": 0}, "starts"),
        ({"parameters": [replace(BALLAST, price=1), PARTS[0]]}, "price"),
        ({"parameters": stiffnesses(ZONES, bounds=(-2, 1))}, "negative"),
    ],
)
def test_bad_input_is_refused(changes, word):
    with pytest.raises(sj.SeepError, match=word):
        sj.redesign(M, None, K, **{"parameters": PARTS, "avoid_hz": around(1)} | changes)


def test_a_band_far_above_the_low_modes_is_refused_before_they_are_listed():
    unit = sp.eye_array(2000, format="csr")
    with pytest.raises(sj.SeepError, match="units"):
        sj.redesign(unit, None, unit, [sj.Parameter("k", K=unit)], [(1400, 1600)])


def test_ballast_on_an_unknown_without_mass_adds_a_mode():
    mass, stiffness = np.diag([1.0, 0]), 1e3 * np.array([[2, -1], [-1, 1]])
    ballast = [sj.Parameter("ballast", M=np.diag([0, 1.0]), bounds=(0, 2))]
    design = sj.redesign(mass, None, stiffness, ballast, [(4, 6)], starts=2)
    assert la.eigvalsh(stiffness, design.model[0])[0] == pytest.approx((8 * np.pi) ** 2, rel=1e-5)
    assert np.isnan(design.nominal_hz).tolist() == [False, True]
    assert "nan" not in repr(design)


def test_a_mode_that_is_stuck_on_an_edge_is_outside_but_gets_a_warning():
    other = [sj.Parameter("other", K=np.diag([0, 1e3]))]
    edge = 10 / (2 * np.pi) * (1 - 1e-9)
    design = sj.redesign(np.eye(2), None, np.diag([1e2, 1e3]), other, [(1, edge)], starts=1)
    assert "edge" in design.warnings[0]


def test_the_roots_of_a_penalty_in_both_matrices_are_not_counted():
    penalty = 1e7 * spring(3, 9)
    model = sj.Model(M + penalty, None, K + penalty)
    first, second = model.modes(2).frequency_hz
    assert [modes_below(model, hertz) for hertz in (0.1, 0.9 * first, 0.9 * second)] == [0, 0, 1]
