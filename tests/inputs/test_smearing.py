"""Inner speeds that are too low for the stars, and the floor that all of SPARC's galaxies share."""

import numpy as np
import pytest
from mock_galaxies import UNITS, G, Galaxy, exponential_pull
from references import quiet_disk

import hpcmodes
from hpcmodes.campaign.plan import identify
from hpcmodes.caveats.caveat import codes
from hpcmodes.disks.profiles import ExponentialLaw
from hpcmodes.disks.thickness import Thickness
from hpcmodes.inputs.curves.smearing import squared_frequency

pytestmark = pytest.mark.filterwarnings("ignore::hpcmodes.HpcmodesWarning")

GALAXY = Galaxy(mass=6e10)
SMEARED = GALAXY.curve(GALAXY.radii) * np.append([0.35, 0.6], np.ones(GALAXY.rows - 2))


def test_the_pull_of_a_thin_exponential_is_freemans():
    r = np.geomspace(0.05, 20, 30)
    found = squared_frequency([(ExponentialLaw(G / (18 * np.pi), 3.0), Thickness())], r)
    assert r * r * found == pytest.approx(exponential_pull(r, 1.0, 3.0), rel=2e-3)  # linear in steps of 4%


def test_smeared_rows_force_no_cold_nucleus(tmp_path):
    true = hpcmodes.find_modes(quiet_disk("sparc", file=GALAXY.write(tmp_path)))[0]
    file = GALAXY.write(tmp_path, Vobs=SMEARED)
    mended, as_given = (quiet_disk("sparc", file=file, smeared_centre=each) for each in (True, False))
    r = np.linspace(0.1, 3, 30)
    assert as_given.profiles(r).halo_mass.min() < 0 and "too-cold" in codes(as_given.caveats)
    assert "raised-centre" in codes(mended.caveats) and "too-cold" not in codes(mended.caveats)
    found = hpcmodes.find_modes(mended)[0]
    # Two rows are lost, and the least halo that is possible stands in for them, so the bar is slower.
    assert found.kind == true.kind and found.pattern_speed == pytest.approx(true.pattern_speed, rel=0.15)


def test_a_curve_with_room_for_its_stars_is_left_alone(tmp_path):
    file, r = GALAXY.write(tmp_path), GALAXY.radii
    one, other = (quiet_disk("sparc", file=file, smeared_centre=each).profiles(r) for each in (True, False))
    assert (one.circular_velocity == other.circular_velocity).all()


def test_any_table_can_be_raised_but_no_formula(tmp_path):
    keys = GALAXY.true_disk(0.4) | {"smeared_centre": True}
    with pytest.raises(hpcmodes.InputError, match="one table of speeds"):
        hpcmodes.disk(**keys)
    curve = {"radii": GALAXY.radii, "values": SMEARED, "errors": np.full(GALAXY.rows, 4.0), "unit": "km/s"}
    disk = hpcmodes.disk(**keys | {"potential": curve | {"radius_unit": "kpc"}, "units": UNITS})
    assert "raised-centre" in codes(disk.caveats)


def test_all_galaxies_share_a_floor_of_one_km_s_kpc(tmp_path):
    floors = {True: set(), False: set()}
    for galaxy in Galaxy(250, 1, mass=3e10), Galaxy(90, 4, mass=4e9):
        for common, found in floors.items():
            disk = quiet_disk("sparc", file=galaxy.write(tmp_path), common_floor=common)
            found.add(round(hpcmodes.find_modes(disk, tolerance=0.01).summary()["floor_time_myr"]))
    assert floors[True] == {978} and len(floors[False]) == 2


def test_each_thickness_of_a_sweep_raises_the_centre_by_its_own_pull(tmp_path):
    keys = {"file": GALAXY.write(tmp_path, Vobs=SMEARED), "vertical_motion": False, "match": False}
    thin, thick = (quiet_disk("sparc", thickness=each, **keys) for each in (0.1, 1.0))
    speed = thick.profiles(0.5).circular_velocity
    assert speed < 0.95 * thin.profiles(0.5).circular_velocity
    assert thin.varied(thickness=1.0).profiles(0.5).circular_velocity == pytest.approx(speed)
    assert len({identify(disk.origin.recipe.spec, disk.units)[0] for disk in (thin, thick)}) == 2
