"""Curves fitted to made-up galaxies, whose true curves are known."""

import pickle
from pathlib import Path

import numpy as np
import pytest

import hpcmodes
from hpcmodes.campaign.upgrade.smoothing import WithoutFits
from hpcmodes.disks.units import Units
from hpcmodes.inputs.curves.fitting import Fitter
from hpcmodes.inputs.parsing import parse_disk
from hpcmodes.inputs.schema import Table
from hpcmodes.inputs.storing import freeze, thaw
from hpcmodes.inputs.tables.quantities import DENSITY

pytestmark = pytest.mark.filterwarnings("ignore::hpcmodes.HpcmodesWarning")

ROWS = np.linspace(0.25, 6, 24)
ANYWHERE = np.geomspace(1e-6, 1e6, 4000)
STARS = {
    "kind": "dehnen",
    "surface_density": {"kind": "exponential", "central": 0.25, "scale": 1.0, "core": 0.5},
    "toomre_q": {"kind": "constant", "value": 1.5},
    "match": True,
}


def true_speed(r):
    return r / np.hypot(r, 0.8)


def table(r, values, errors=None):
    rows = {"kind": "table", "radii": r.tolist(), "values": np.asarray(values).tolist()}
    return rows if errors is None else rows | {"errors": (errors + 0 * r).tolist()}


def observed(seed, error=0.03, r=ROWS):
    return table(r, true_speed(r) + error * np.random.default_rng(seed).standard_normal(len(r)), error)


def curve(rows, **drawn):
    return Fitter(None, **drawn).rotation_curve(Table(**rows), "curve")


def density(rows, **drawn):
    return Fitter(None, **drawn).profile(Table(**rows), DENSITY, "surface_density", "df", None)


def speed(potential, r):
    return r * np.sqrt(potential.omega_squared(r))


def test_a_row_counts_as_its_error_says():
    values, errors = true_speed(ROWS), np.full(len(ROWS), 0.005)
    values[12], errors[12] = 2.0, 1.0
    # Unweighted, the row would lift the curve by 1/24 at the least.
    np.testing.assert_allclose(speed(curve(table(ROWS, values, errors)), ROWS), true_speed(ROWS), atol=0.005)


@pytest.mark.parametrize("seed", range(6))
def test_noise_leaves_no_wiggles(seed):
    r = np.linspace(0.1, 5, 200)
    kappa = np.sqrt(curve(observed(seed)).kappa_squared(r))
    # Differences of the rows would put kappa off by 50%, and turn it at every other row.
    np.testing.assert_allclose(kappa, np.sqrt(2 * r * r + 4 * 0.64) / (r * r + 0.64), rtol=0.12)
    assert (np.diff(kappa) < 0).all()


@pytest.mark.parametrize(("error", "kept"), [(0.002, True), (0.1, False)])
def test_a_bump_is_kept_only_if_the_errors_demand_it(error, kept):
    bump = 0.05 * np.exp(-(((ROWS - 3) / 0.7) ** 2))
    found = speed(curve(table(ROWS, true_speed(ROWS) + bump, error)), ROWS) - true_speed(ROWS)
    assert (found[11] > 0.045) if kept else (found[11] < 0.025)


def test_errors_that_are_too_small_are_widened():
    rows = observed(0) | {"errors": [0.01] * len(ROWS)}
    assert np.std(speed(curve(rows), ROWS) - true_speed(ROWS)) < 0.015  # half of the noise


@pytest.mark.parametrize("seed", range(30))
def test_any_rows_give_stable_orbits_and_a_finite_mass(seed):
    random = np.random.default_rng(seed)
    count = random.choice([3, 4, 7, 20])
    r = np.cumsum(random.lognormal(0, 1, count)) * 10 ** random.uniform(-1, 1)
    values = random.lognormal(0, random.choice([0.05, 0.7]), count)
    errors = values * 10 ** random.uniform(-2.5, 0.3, count) if seed % 3 else None
    rows, drawn = table(r, values, errors), {"draw": seed % 3 // 2}
    assert (curve(rows, **drawn).kappa_squared(ANYWHERE) > 0).all()
    outside = density(rows, **drawn).log(r[-1] * np.array([1, 1.1, 1.5, 2, 4, 20]))
    assert (np.diff(outside) < 0).all()
    assert outside[-1] < outside[0] - 20


def test_a_last_row_that_drops_is_no_reason_to_refuse():
    values = true_speed(ROWS) * np.append(np.ones(22), [0.93, 0.8])
    potential = curve(table(ROWS, values, 0.005))
    assert (potential.kappa_squared(ANYWHERE) / potential.omega_squared(ANYWHERE)).min() > 0.499


def test_exact_rows_that_no_orbits_could_have_are_named():
    r = np.linspace(0.1, 6, 60)
    disk = hpcmodes.disk(potential=table(r, true_speed(r) * (1 - 0.2 * np.tanh(3 * (r - 3)))), df=STARS)
    assert "fall faster than stable circular orbits allow" in disk.warnings()[0]


def test_light_that_turns_up_at_the_last_rows_adds_little_mass():
    r = np.linspace(0.25, 8, 32)
    law = density(table(r, np.exp(-r) * np.append(np.ones(29), [1.5, 2.5, 4])))
    fine = np.linspace(0, 200, 20001)
    # The exponential holds 2 pi, and the rows that turn up add under 1% to that.
    assert np.trapezoid(law(fine) * fine, fine) == pytest.approx(1, rel=0.04)


def ringed(r):
    return np.exp(-np.hypot(r, 1) / 2) * (1 + np.exp(-((r - 2) ** 2) / 0.08))


def test_an_exact_table_with_a_ring_is_right_between_its_rows():
    r, between = np.linspace(0, 14, 141), np.linspace(0, 14, 2000)
    # Gas feels the curvature of ln Sigma, which an error of 1e-4 between these rows changes by 0.1.
    np.testing.assert_allclose(density(table(r, ringed(r)))(between), ringed(between), rtol=1e-4)


def test_a_ring_that_may_be_the_lights_is_smoothed_aloud_and_can_be_kept():
    r = np.linspace(0.1, 8, 80)
    rows = table(r, ringed(r) * (1 + 1e-3 * np.random.default_rng(0).standard_normal(80)))
    disk = hpcmodes.disk(potential=observed(0), df=STARS | {"surface_density": rows})
    assert "a fine feature near r = " in disk.warnings()[0]
    np.testing.assert_allclose(density(rows | {"scatter": 0})(r), ringed(r), rtol=4e-3)  # the noise's peaks


def test_three_rows_make_a_disk():
    r = np.array([0.6, 1.5, 3.0])
    stars = STARS | {"surface_density": table(r, [0.061, 0.022, 0.005])}
    disk = hpcmodes.disk(potential=table(r, true_speed(r), 0.05), df=stars)
    found = disk.profiles(r)
    np.testing.assert_allclose(found.circular_velocity, true_speed(r), atol=0.05)  # the errors
    np.testing.assert_allclose(found.surface_density, [0.061, 0.022, 0.005], rtol=0.1)  # those of light


def test_a_fit_does_not_depend_on_the_units():
    rows = Table(**observed(1), radius_unit="kpc", unit="km/s")
    small, large = (Fitter(units).rotation_curve(rows, "") for units in (Units(1, 1), Units(30, 0.01)))
    r = np.geomspace(0.01, 50, 30)
    np.testing.assert_allclose(0.01 * speed(large, r / 30), speed(small, r), rtol=1e-7)


def test_the_fit_is_reported():
    rows = observed(2)
    disk = hpcmodes.disk(potential=rows, df=STARS)
    misses = (disk.profiles(ROWS).circular_velocity - rows["values"]) / 0.03
    facts = disk.describe()
    assert facts["rotation_curve_chi_squared"] == pytest.approx(misses @ misses)
    assert 2 <= facts["rotation_curve_parameters"] < 6  # the true curve has two
    assert not any("no rows" in warning for warning in disk.warnings())


def test_mass_where_there_are_no_rows_is_measured_and_warned_of():
    stars = STARS | {"surface_density": {"kind": "exponential", "central": 0.05, "scale": 1.0}}
    disk = hpcmodes.disk(potential=observed(0, r=np.linspace(2, 6, 12)), df=stars)
    outside = (1 + np.array([2, 6])) * np.exp(-np.array([2, 6]))
    share = disk.describe()["rotation_curve_mass_without_rows"]
    assert share == pytest.approx(1 - outside[0] + outside[1], abs=0.015)  # it is summed on a coarse grid
    assert any("of the mass lies where the table has no rows" in warning for warning in disk.warnings())


def test_a_draw_is_fixed_by_its_seed_and_its_number():
    def drawn(**keys):
        return speed(curve(observed(0), **keys), ROWS).tolist()

    first = drawn(draw=1)
    assert first not in (drawn(), drawn(draw=2), drawn(draw=1, seed=1))
    assert first == drawn(draw=1)
    assert drawn() == drawn(seed=1)


@pytest.mark.slow
def test_the_range_of_the_draws_holds_the_true_speed_two_times_in_three():
    r, held = np.array([0.6, 1.5, 3.0, 5.5]), []
    for seed in range(40):
        rows = observed(seed, r=ROWS[1::2])
        low, high = np.percentile([speed(curve(rows, draw=k), r) for k in range(1, 25)], [16, 84], axis=0)
        held.append((low < true_speed(r)) & (true_speed(r) < high))
    # 24 draws are expected to hold it 63% of the time, and about 100 independent trials scatter by 5%.
    assert 0.53 < np.mean(held) < 0.78


def test_a_result_keeps_its_fits_and_never_makes_them_again(monkeypatch):
    stars = STARS | {"surface_density": table(ROWS, 0.1 * np.exp(-ROWS) * (1 + 0.1 * np.sin(9 * ROWS)))}
    keys = {"potential": [observed(3)], "df": stars, "draw": 2}
    disk = hpcmodes.disk(**keys)
    monkeypatch.delattr("hpcmodes.inputs.curves.fitting._fit")
    monkeypatch.delattr("hpcmodes.inputs.building.match")
    for again in (thaw(keys, freeze(disk)), pickle.loads(pickle.dumps(disk))):
        np.testing.assert_array_equal(again.profiles(ROWS).toomre_q, disk.profiles(ROWS).toomre_q)


def test_a_result_of_release_1_keeps_its_disk():
    r, wobble = np.arange(1, 17) / 2, np.sin(7 * np.arange(16))
    stars = {
        "kind": "dehnen",
        "surface_density": table(r, 0.1 * np.exp(-r / 1.5) * (1 + 0.05 * wobble)),
        "dispersion": table(r, 0.3 * np.exp(-r / 4) * (1 - 0.03 * wobble)),
    }
    keys = {"potential": [table(r, r / np.hypot(r, 1) * (1 + 0.02 * wobble))], "df": stars}
    found = thaw(keys, WithoutFits()).profiles([0.2, 3.0, 10.0])
    release_1 = {
        "omega": [0.9740878286, 0.313519701, 0.09975078098],
        "kappa": [1.930806097, 0.4481395415, 0.1544498515],
        "surface_density": [0.07742033289, 0.01309166509, 0.0001287189473],
        "sigma_r": [0.2668242672, 0.1406401311, 0.02778489423],
    }
    for name, values in release_1.items():
        np.testing.assert_allclose(getattr(found, name), values, rtol=1e-7)  # its quadrature's error


@pytest.mark.slow
def test_noise_makes_no_modes():
    def modes(rows, light, floor):
        stars = STARS | {"surface_density": table(ROWS, light)}
        disk = hpcmodes.disk(potential=rows, df=stars, thickness=0.05)
        return [mode.omega for mode in hpcmodes.find_modes(disk, m=2, tolerance=3e-3, omega_imag=(floor, 1))]

    light = 0.13 * np.exp(1 - np.hypot(ROWS, 1))
    # Searched deeper, since the noise can lift a slow mode of the true disk over the floor.
    true = np.array(modes(table(ROWS, true_speed(ROWS)), light, 0.008))
    for seed in range(6):
        speckle = np.random.default_rng(100 + seed).lognormal(0, 0.05, len(ROWS))
        found = modes(observed(seed, 0.02), light * speckle, 0.015)
        nearest = [np.abs(true - omega).argmin() for omega in found]
        assert nearest[:2] == [0, 1]
        assert len(set(nearest)) == len(found)
        # The inner rows fix Omega, and with it the frequencies, to about 3%.
        assert found == pytest.approx(true[nearest], rel=0.09)


FLAT = {"kind": "logarithmic", "velocity": 1.0}
RINGS = np.arange(0.25, 8, 0.25)
LAYER = 0.015 * np.exp(-np.hypot(RINGS, 1) / 2)


def gas_disk(values, sound_speed, **keys):
    gas = {"kind": "gas", "surface_density": table(RINGS, values) | keys, "sound_speed": sound_speed}
    return {"potential": [FLAT], "components": [gas]}


def share_between(disk, inner, outer):
    r = np.linspace(0.01, 30, 1500)
    rings = r * disk.profiles(r).surface_density
    return rings[(r > inner) & (r < outer)].sum() / rings.sum()


@pytest.mark.parametrize("errors", [False, True])
@pytest.mark.parametrize(
    ("inner", "outer"), [(5.2, 30), (0, 1.55), (2.95, 4.55)], ids=["edge", "hole", "gap"]
)
def test_rows_of_zero_hold_no_gas(inner, outer, errors):
    filled = (inner > RINGS) | (outer < RINGS)
    keys = gas_disk(LAYER * filled, 0.03, **{"errors": (0.1 * LAYER * filled).tolist()} if errors else {})
    disk = hpcmodes.disk(**keys)
    assert share_between(disk, inner, outer) < 0.01  # bridged, they would hold 15 to 30%
    assert ("reshaped-profile" in [each.code for each in disk.caveats]) == (0 < inner < outer < 30)
    clear = (inner - 0.5 > RINGS) | (outer + 0.5 < RINGS)
    np.testing.assert_allclose(disk.profiles(RINGS[clear]).surface_density, LAYER[clear], rtol=0.05)
    again = thaw(parse_disk(keys, Path()).model_dump(), freeze(disk))
    np.testing.assert_array_equal(again.profiles(RINGS).surface_density, disk.profiles(RINGS).surface_density)


def test_an_edge_that_warm_gas_cannot_have_is_widened_aloud():
    disk = hpcmodes.disk(**gas_disk(LAYER * (RINGS < 5.1), 0.15))
    assert any("of the mass lies where the rows are 0" in warning for warning in disk.warnings())


def test_a_hole_in_the_stars_counts_as_no_miss():
    stars = {"kind": "dehnen", "surface_density": table(RINGS, LAYER * (RINGS > 1.6)), "toomre_q": 1.5}
    disk = hpcmodes.disk(potential=FLAT, df=stars | {"match": True})
    assert disk.describe()["surface_density_miss"] < 0.05  # over a target of nearly 0, it would be eightfold


def test_stars_end_with_their_rows():
    stars = {"kind": "dehnen", "surface_density": table(RINGS, LAYER * (RINGS < 5.1)), "dispersion": 0.03}
    # Epicycles of about sigma / kappa = 0.1 carry few stars two rows further.
    assert share_between(hpcmodes.disk(potential=FLAT, df=stars), 5.5, 30) < 0.005


def test_gas_is_not_refused_for_what_the_fit_does_where_there_are_no_rows():
    dwarf = hpcmodes.disk(**gas_disk(LAYER, 0.35))  # c^2 r / scale would pass v^2 at r = 16
    assert "cooled-gas" in [each.code for each in dwarf.caveats]
    np.testing.assert_allclose(dwarf.profiles(RINGS).sigma_r, 0.35, rtol=1e-3)
    holed = gas_disk(LAYER * (RINGS > 1.1) + 1e-5, 0.1)
    assert "could not bear the fit" in hpcmodes.disk(**holed).warnings()[0]
    with pytest.raises(hpcmodes.InputError, match="lower the sound speed"):
        hpcmodes.disk(**gas_disk(LAYER, 3.0))  # this is the rows' own fault
