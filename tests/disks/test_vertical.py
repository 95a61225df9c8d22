"""The potential off the plane, the strata, and the equilibrium that they make together."""

import pickle

import numpy as np
import pytest
from commandline import ROOT
from measured import FLAT, THICK, term, warm
from references import quiet_disk
from scipy.integrate import quad

import hpcmodes
from hpcmodes.caveats.caveat import codes
from hpcmodes.disks.thickness import Thickness

pytestmark = pytest.mark.filterwarnings("ignore::hpcmodes.HpcmodesWarning")

STARS = warm((0.1, 1.0), (0.3, 2.0), 0.3)
BULGED = THICK["cuspy-bulge"].disk
POINTS = [(0.02, 0.01), (0.3, 0.1), (1.0, 0.5), (4.0, 0.03), (2.0, 6.0)]
PROFILES = ["exponential", "sech2", "gaussian"]


def moving(potential, df=STARS, thickness=0.2, **keys):
    return hpcmodes.disk(potential=potential, df=df, thickness=thickness, vertical_motion=True, **keys)


def forces(background, r, z):
    point = np.array([r]), np.array([z])
    return [background.omega_squared(*point)[0], background.nu_squared(*point)[0]]


def kuzmin_sheet(r, z):
    """V, -dV/dR and -dV/dz of a razor-thin disk."""
    distance = np.hypot(r, 1.5 + abs(z))
    return 2 / distance, 2 * r / distance**3, 2 * np.sign(z) * (1.5 + abs(z)) / distance**3


def mestel_sheet(r, z):
    distance = np.hypot(r, z)
    return -np.log(distance + abs(z)), r / distance / (distance + abs(z)), np.sign(z) / distance


@pytest.mark.parametrize("profile", PROFILES)
@pytest.mark.parametrize(
    ("keys", "sheet"),
    [(term("kuzmin", 2.0, 1.5), kuzmin_sheet), ({"kind": "mestel", "velocity": 1.0}, mestel_sheet)],
    ids=["kuzmin", "mestel"],
)
def test_a_flat_term_is_its_closed_form_stacked_over_the_layer(keys, sheet, profile):
    background, layer = moving(keys, vertical_profile=profile).background, Thickness(0.2, profile)
    for r, z in POINTS:
        binding, inward, downward = (
            quad(lambda x, k=k, r=r, z=z: layer.density(x) * sheet(r, z - x)[k], -8, 8, points=[0, z])[0]
            for k in range(3)
        )
        # The tables' splines are good to about 1e-5.
        assert forces(background, r, z) == pytest.approx([inward / r, downward / z], rel=1e-4)
        assert background.binding(np.array([r]), np.array([-z]))[0] == pytest.approx(binding, abs=1e-4)


def test_the_mean_over_shells_pulls_with_the_mass_inside():
    background, layer = moving(term("exponential-disk", 1.0, 1.0)).background, Thickness(0.2)
    for r in (0.1, 1.0, 5.0):

        def slice_at(z, r=r):
            edge = np.sqrt(r * r - z * z)
            return 2 * layer.density(z) * (1 - (1 + edge) * np.exp(-edge))

        pull = r**3 * background.over_shells.omega_squared(np.array([r]))[0]
        assert pull == pytest.approx(quad(slice_at, 0, r)[0], rel=1e-4)


def test_a_curve_keeps_its_force_and_is_flattened_by_the_stars_own_layer():
    """The curve is that of the stars' own layer and a sphere, so both must come back off the plane."""
    stars = STARS | {"surface_density": {"kind": "exponential", "mass": 1.0, "scale": 1.0}}
    whole = moving([term("exponential-disk", 1.0, 1.0), term("plummer", 5.0, 3.0)], stars).background
    r = np.geomspace(0.01, 60, 120)
    speeds = r * np.sqrt(whole.midplane.omega_squared(r))
    curve = moving({"radii": r, "values": speeds}, stars)
    # The table is fitted, which leaves some parts in 10,000.
    assert curve.profiles(r[10:100:10]).circular_velocity == pytest.approx(speeds[10:100:10], rel=1e-3)
    for point in POINTS[1:]:
        assert forces(curve.background, *point) == pytest.approx(forces(whole, *point), rel=3e-3)


def test_stars_that_outweigh_their_curve_still_feel_an_inward_force_at_every_height():
    disk = moving({"kind": "logarithmic", "velocity": 0.4, "scale": 3.0})
    r, z = np.geomspace(0.01, 30, 50)[:, None], np.geomspace(0.01, 5, 30)
    assert "negative-halo" in codes(disk.caveats) and (disk.background.omega_squared(r, z) > 0).all()


@pytest.mark.parametrize("library", ["galpy", "gala"])
def test_a_librarys_disk_is_the_same_off_the_plane_as_ours(library, request):
    potentials = request.getfixturevalue(library)
    mass = {"galpy": "amp", "gala": "m"}[library]
    theirs = moving(potentials.MiyamotoNagaiPotential(**{mass: 2.0}, a=1.0, b=0.3)).background
    ours = moving(term("miyamoto-nagai", 2.0, 1.0, height=0.3)).background
    for point in POINTS:  # the library's forces are splined from a grid with steps of 0.3 in ln z
        assert forces(theirs, *point) == pytest.approx(forces(ours, *point), rel=1e-3)


def test_a_planar_potential_of_galpys_is_refused(galpy):
    planar = galpy.PlummerPotential().toPlanar()
    with pytest.raises(hpcmodes.InputError, match="no force off the plane, which vertical_motion needs"):
        moving(planar)


@pytest.mark.parametrize("profile", PROFILES)
def test_the_strata_add_up_to_the_layer(profile):
    stars = hpcmodes.disk(**BULGED | {"vertical_profile": profile}).equilibrium
    strata, r = stars.strata(8), np.array([0.1, 0.3, 1.0, 3.0])
    assert sum(each.share for each in strata) == pytest.approx(1)
    pull = sum(each.share * each.stars.potential.omega_squared(r) for each in strata)
    assert pull == pytest.approx(stars.potential.omega_squared(r), rel=5e-4)  # the error of eight nodes
    couplings = np.array([each.coupling(np.array([1e-3, 5.0])) for each in strata])
    assert couplings[:, 0] == pytest.approx(1, abs=2e-3)  # a long wave hardly falls off over the layer
    assert (np.diff(couplings[:, 1]) < 0).all()


def test_match_and_toomre_q_hold_for_all_strata_together():
    stars = {"kind": "dehnen", "surface_density": STARS["surface_density"], "toomre_q": 1.1, "match": True}
    disk, r = hpcmodes.disk(**BULGED | {"df": stars}), np.linspace(0.1, 2.5, 9)
    found = disk.profiles(r)
    # As nearly as a thin disk is matched, where Sigma weighs far more than sigma_r.
    assert found.surface_density == pytest.approx(found.target_surface_density, rel=0.005)
    assert found.toomre_q == pytest.approx(1.1, rel=0.03)
    assert found.kappa[0] < 0.95 * np.sqrt(disk.background.midplane.kappa_squared(r[:1]))[0]


def test_another_thickness_builds_the_orbits_again_and_a_disk_pickles():
    varied = pickle.loads(pickle.dumps(hpcmodes.disk(**BULGED))).varied(thickness=0.3, active_fraction=0.8)
    built = hpcmodes.disk(**BULGED | {"thickness": 0.3, "active_fraction": 0.8})
    assert varied.profiles([0.2, 1.0]).toomre_q == pytest.approx(built.profiles([0.2, 1.0]).toomre_q)


def test_an_f_that_holds_only_in_the_plane_is_refused():
    with pytest.raises(hpcmodes.InputError, match="the f of zang holds only in the plane"):
        hpcmodes.disk("zang", thickness=0.1, vertical_motion=True)
    with pytest.raises(hpcmodes.InputError, match=r"disk\.df holds only in the plane"):
        moving(term("kuzmin", 1, 1), lambda energy, momentum: energy**8)


def test_it_is_on_for_sparc_alone():
    file = ROOT / "jobs" / "Tutorial_rotmod.dat"
    assert quiet_disk("sparc", file=file).vertical_motion
    assert not quiet_disk("sparc", file=file, vertical_motion=False).vertical_motion
    assert not quiet_disk(**FLAT["inert"].disk).vertical_motion


@pytest.mark.parametrize(
    ("name", "height", "doubted"),
    [
        ("cored-bulge", 0.2, True),
        ("cuspy-bulge", 0.1, True),
        ("cuspy-bulge", 0.02, False),
        ("cuspy-bulge", 0.0, False),
        ("bulgeless", 0.3, False),
        ("live", 0.3, False),
    ],
)
def test_without_it_only_a_thick_disk_with_a_bulge_is_doubted(name, height, doubted):
    keys = THICK[name].disk | {"thickness": height}
    said = [each.message for each in quiet_disk(**keys | {"vertical_motion": False}).caveats]
    assert any("vertical_motion = true" in message for message in said) == doubted
    assert "vertical-motion" not in codes(quiet_disk(**keys).caveats)


@pytest.mark.parametrize(
    ("spheres", "height", "doubted"),
    [
        ([term("hernquist", 0.15, 0.5), term("hernquist", 2.0, 7.0)], 0.08, True),
        ([term("hernquist", 0.3, 0.7), term("hernquist", 2.0, 7.0)], 0.14, True),
        ([term("hernquist", 0.3, 0.7), term("hernquist", 2.0, 7.0)], 0.02, False),
        ([term("nfw", 4.7, 2.9)], 0.3, False),
    ],
)
def test_a_wide_bulge_is_doubted_too_but_not_a_halos_cusp(spheres, height, doubted):
    """With vertical motion the first galaxy has a further mode, and grows about 40% faster."""
    stars = warm((0.16, 1.0), (0.33, 2.0), 0.0)
    disk = quiet_disk(potential=[term("exponential-disk", 1.0, 1.0), *spheres], df=stars, thickness=height)
    assert ("vertical-motion" in codes(disk.caveats)) == doubted
