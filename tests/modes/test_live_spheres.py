"""Disks in live halos and bulges, from the run file to the mode's torques."""

import warnings
from functools import cache

import numpy as np
import pytest
from commandline import launch, succeeds, write_run
from galaxies import gas, stars
from references import quiet_disk
from scipy.special import lpmv

import hpcmodes
from hpcmodes import HpcmodesWarning, InputError
from hpcmodes.numerics.quadrature import gauss
from hpcmodes.response.sphere.echo import SelfGravitating

KUZMIN = {"kind": "kuzmin", "mass": 1.6, "scale": 1.3}
HERNQUIST = {"kind": "hernquist", "mass": 14.0, "scale": 7.0, "live": True}
PLUMMER = {"kind": "plummer", "mass": 4.0, "scale": 3.0, "live": True}
NFW = {"kind": "nfw", "mass": 8.0, "scale": 6.0, "live": True}
ISOCHRONE = {"kind": "isochrone", "mass": 6.0, "scale": 2.0, "live": True}
BULGE = {"kind": "hernquist", "mass": 0.03, "scale": 0.5, "live": True}
QUICK = 1e-3


def galaxy(*spheres, thickness=0.03, others=(), **keys):
    components = [stars("stars", 0.17, 0.44, thickness=thickness), *others]
    return quiet_disk(potential=[KUZMIN, *spheres], components=components, **keys)


def modes(disk, m=2, floor=0.07, **numerics):
    """Any warning of the search is an error."""
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return hpcmodes.find_modes(disk, m, omega_imag=(floor, 1.0), **numerics)


@cache
def bar(**halo):
    return modes(galaxy(PLUMMER | halo), floor=0.04, tolerance=QUICK)[0]


@pytest.mark.slow
def test_a_live_halo_gives_the_modes_of_an_independent_solver():
    """It uses Clutton-Brock's spherical pairs and a direct sum over orbits, and states 1e-4 and 2e-4.

    Its tabulated values cut the halo's radial harmonics early: from 6 to 32 of them, the modes move by 4.7e-4
    and 3.2e-4. So the errors are held to its values with 32, where the degrees past 16 are added as L^-4.
    """
    found = modes(galaxy(HERNQUIST, thickness=0.0), floor=0.075)
    omega, errors = np.array([mode.omega for mode in found]), np.array([mode.error for mode in found])
    assert len(found) == 2 and all(mode.converged for mode in found)
    assert (
        np.abs(omega - [0.778791 + 0.100097j, 0.672423 + 0.083219j]) < errors + np.array([1e-4, 2e-4])
    ).all()
    assert omega == pytest.approx([0.778935 + 0.099830j, 0.672486 + 0.082972j], abs=5e-4)


@pytest.mark.parametrize("tolerance", [QUICK, pytest.param(1e-4, marks=pytest.mark.slow)])
def test_a_spinning_cusp_converges_to_the_modes_of_a_far_finer_solve(tolerance):
    """That had a singular basis of 88 functions, and a span of another depth and lean.

    Its 56 pairs, 240 energies, 12 harmonics and 12 degrees leave it about 1e-5 of error.
    """
    disk = galaxy(HERNQUIST | {"spin": 0.5}, thickness=0.0)
    found = modes(disk, floor=0.075, omega_real=(0.3, 1.6), tolerance=tolerance)
    finer = 0.796887 + 0.102544j, 0.691920 + 0.083190j, 1.028882 + 0.079985j
    for mode, omega in zip(found, finer, strict=True):
        assert mode.converged and abs(mode.omega - omega) < mode.error


def test_a_sphere_of_vanishing_mass_leaves_the_inert_modes():
    """The halo is split in two terms of one shape, so that the potential stays as it is."""
    inert = PLUMMER | {"live": False}

    def fastest(share):
        terms = inert | {"mass": 4 * (1 - share)}, PLUMMER | {"mass": 4 * share}
        return modes(galaxy(*terms), floor=0.04, tolerance=QUICK)[0]

    rigid, faint = bar(live=False), fastest(1e-6)
    assert abs(faint.omega - rigid.omega) <= faint.error + rigid.error
    assert abs(bar().omega - rigid.omega) > 10 * (faint.error + rigid.error)


@pytest.mark.slow
def test_two_halves_of_a_sphere_are_that_sphere():
    """Their spins cancel, and each feels the other's gravity."""
    halves = [
        PLUMMER | {"mass": 2.0, "spin": spin, "name": name} for name, spin in (("with", 1), ("against", -1))
    ]
    mode = modes(galaxy(*halves), floor=0.04, tolerance=QUICK)[0]
    assert abs(mode.omega - bar().omega) <= mode.error + bar().error
    gains = [sum(mode.angular_momentum_exchange(name).values()) for name in ("with", "against")]
    assert sum(gains) == pytest.approx(sum(bar().angular_momentum_exchange("sphere").values()), rel=0.03)
    both = mode.sphere_density(1.0, 0.5, "with") + mode.sphere_density(1.0, 0.5, "against")
    assert both == pytest.approx(bar().sphere_density(1.0, 0.5), rel=0.05)  # a shape errs in first order


@pytest.mark.parametrize("spin", [0.0, 0.7])
def test_the_sphere_takes_what_the_disk_gives(spin):
    """The two sums run over different orbits, and share only the mode's density."""
    mode = bar(spin=spin) if spin else bar()
    disk, sphere = mode.angular_momentum_exchange(), mode.angular_momentum_exchange("sphere")
    assert sum(sphere.values()) > 0
    assert sum(sphere.values()) == pytest.approx(-sum(disk.values()), rel=0.03)  # the net is 5% of the gross
    assert max(sphere, key=sphere.get) == (0, 2)  # corotation
    if not spin:  # where f falls with energy alone, a resonance takes if its frequency is positive
        assert all(sphere[l, n] > 0 > sphere[-l, -n] for l in (0, 1, 2) for n in (2, 4))


def test_the_spheres_density_gives_its_potential():
    """By the expansion of 1 / distance in harmonics, at a point in the plane."""
    mode, here, (t, steps), (up, shares) = bar(), 1.5, gauss(40), gauss(24)
    r, dr = here * np.r_[t, 1 / t], here * np.r_[steps, steps / t**2]
    density, total = mode.sphere_density(np.outer(r, np.sqrt(1 - up**2)), np.outer(r, up)), 0
    for degree in range(2, 16, 2):
        green = np.minimum(r, here) ** degree / np.maximum(r, here) ** (degree + 1)
        angular = lpmv(2, degree, up) * lpmv(2, degree, 0) / np.prod(degree + np.arange(-1, 3))
        total += 4 * np.pi * (green * r * r * dr) @ density @ (angular * shares)
    # What the degrees past 14 add is under a per cent.
    assert total == pytest.approx(mode.potential(here) - mode.potential(here, "stars"), rel=0.01)


def test_a_core_round_a_cusp_is_refused_with_the_radius_and_the_cure():
    with pytest.raises(InputError, match=r"halo cannot be live.*inside r = \d.*give it a cusp"):
        galaxy(PLUMMER | {"name": "halo"}, {"kind": "hernquist", "mass": 1.0, "scale": 0.2})


TIGHTER = {
    "an endless halo": (lambda: galaxy(NFW, thickness=0.1), 2, 0.09),
    "a bulge, a halo and gas": (
        lambda: galaxy(HERNQUIST, BULGE, others=[gas(central=0.005, sound_speed=0.08, thickness=0.03)]),
        2,
        0.04,
    ),
    "rings": (lambda: galaxy(HERNQUIST, active_fraction=2.2, thickness=0.1), 0, 0.2),
    "three arms and spin": (lambda: galaxy(ISOCHRONE | {"spin": -0.5}, active_fraction=1.2), 3, 0.13),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", TIGHTER)
def test_the_error_covers_a_tighter_solve(name):
    build, m, floor = TIGHTER[name]
    rough, fine = (modes(build(), m, floor, tolerance=tolerance)[0] for tolerance in (QUICK, 1e-4))
    assert abs(rough.omega - fine.omega) <= rough.error + fine.error
    assert (fine.contributions.get("sphere_extent", 0) > 0) == (name == "an endless halo")


def test_a_live_cusp_has_no_lopsided_modes_of_its_own():
    """Antonov's theorem makes the halo stable, and this disk is too light to change that."""
    found = modes(galaxy(HERNQUIST, active_fraction=0.5), 1, 0.01, tolerance=QUICK)
    assert found.complete and not found


@pytest.mark.slow
def test_a_disk_too_heavy_for_its_term_pushes_the_cusp_aside_and_says_so():
    with pytest.warns(HpcmodesWarning, match="growth at m = 1 may be false.*harder than the whole potential"):
        found = hpcmodes.find_modes(galaxy(HERNQUIST, active_fraction=1.5), 1, omega_imag=(0.3, 1.0))
    assert found[0].converged and found.summary()["verdict"] == "doubtful"


@pytest.mark.slow
def test_at_its_limit_a_disk_has_a_mode_that_grows_just_that_fast():
    limit = hpcmodes.find_limit(galaxy(PLUMMER), growth_rate=0.03, tolerance=QUICK)
    assert limit.converged and "mass and spin of each live sphere" in limit.held_fixed
    mode = modes(galaxy(PLUMMER, active_fraction=limit.active_fraction), floor=0.02, tolerance=QUICK)[0]
    assert mode.omega == pytest.approx(limit.omega_real + 0.03j, abs=2 * QUICK)  # each has that tolerance
    inert = hpcmodes.find_limit(galaxy(PLUMMER | {"live": False}), growth_rate=0.03, tolerance=QUICK)
    assert inert.held_fixed is None and inert.active_fraction > limit.active_fraction


@pytest.mark.filterwarnings("ignore:divide by zero")  # the pole that is put in here has no zero beside it
def test_a_sphere_that_grows_by_itself_leaves_no_limit(monkeypatch):
    monkeypatch.setattr(SelfGravitating, "growing_modes", np.array([5 + 0.2j]))
    with pytest.warns(HpcmodesWarning) as caught:
        limit = hpcmodes.find_limit(galaxy(PLUMMER), growth_rate=0.1, tolerance=1e-2)
    assert any("there is no stability limit" in str(each.message) for each in caught)
    assert limit.active_fraction is None and not limit.converged


SWEEP = """
[disk]
active_fraction = [0.9, 1.0]
thickness = 0.03
potential = [
    { kind = "kuzmin", mass = 1.6, scale = 1.3 },
    { kind = "plummer", mass = 4.0, scale = 3.0, live = true },
]

[disk.df]
kind = "dehnen"
surface_density = { kind = "exponential", central = 0.17, scale = 1.0, core = 0.5 }
dispersion = { kind = "exponential", central = 0.44, scale = 2.5, core = 0.5 }

[search]
m = 2
omega_imag = [0.04, 1.0]
stability_limit = 0.03

[numerics]
tolerance = 1e-3
"""


@pytest.mark.slow
def test_a_run_says_what_it_holds_fixed_and_stores_the_whole_mode(tmp_path):
    run = write_run(tmp_path, SWEEP)
    printed = succeeds(launch("run", run)).stdout
    assert printed.count("holds fixed the rotation curve") == 2
    result = hpcmodes.load(run.with_suffix(".h5"))
    mode = result.cases[1].modes[0]
    assert abs(mode.omega - bar().omega) <= mode.error + bar().error
    assert mode.sphere_density(1.0, 0.5) == pytest.approx(bar().sphere_density(1.0, 0.5), rel=0.05)
    eigenvalues = np.linalg.eigvals(hpcmodes.response_matrix(result.cases[1], mode.omega))
    assert np.abs(eigenvalues - 1).min() < 1e-4  # tables in single precision
    table = result.cases[1].table  # release 1.1 stored no lean
    result.cases[1].table = lambda name: table(name)[: 4 if name == "sphere/grids" else None]
    assert np.linalg.eigvals(hpcmodes.response_matrix(result.cases[1], mode.omega)) == pytest.approx(
        eigenvalues
    )
    assert result.limits[0]["held_fixed"] == result.cases[0].settings["held_fixed"]
