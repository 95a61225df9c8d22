"""What a history offers, the symmetries that it must have, and what it warns of or refuses."""

import pickle
from functools import cache

import astropy.units as u
import numpy as np
import pytest
from forced import RADII, bar, satellite
from galaxies import stars
from references import quiet_disk

import hpcmodes
from hpcmodes import HpcmodesWarning, InputError

TIMES = np.linspace(-12, 8, 21)


@cache
def disk():
    return quiet_disk("vd96-III", halo_to_disk=6.0, units={"length_kpc": 3.0, "velocity_kms": 220.0})


@cache
def barred():
    return hpcmodes.evolve(disk(), bar(), TIMES)


def miss(one, other):
    return np.abs(one - other).max() / np.abs(other).max()


def test_the_future_changes_nothing_and_the_times_may_be_uneven():
    """A function that is the bar until t = 2, and then jumps."""

    def potential(x, y, t):
        wave = ((x + 1j * y) ** 2 * np.exp(-t * t / 32 - 0.5j * t)).real
        return (0.02 if t < 2 else -0.02) * 1.5**3 * wave / (x * x + y * y + 1.5**2) ** 2.5

    chosen = [0, 1, 7, 8, 12, 13]
    history = hpcmodes.evolve(disk(), potential, [*TIMES[chosen], 5.0])
    bound = history.error + barred().error
    assert miss(history.potential(RADII)[:-1], barred().potential(RADII)[chosen]) < bound
    assert miss(history.angular_momentum[:-1], barred().angular_momentum[chosen]) < bound


def test_the_response_is_linear_and_warns_when_it_is_large():
    in_myr = TIMES * disk().units.time_myr * u.Myr
    with pytest.warns(HpcmodesWarning, match=r"no longer small at t = -?\d.* Myr.*weaken the perturber"):
        strong = hpcmodes.evolve(disk(), bar(-0.2), in_myr)
    assert not barred().warnings and miss(strong.contrast, 10 * barred().contrast) < 1e-6
    assert (
        miss(strong.density("3 kpc"), -10 * barred().density(1.0)) < 1e-6
    )  # single precision in the deposit
    assert miss(strong.torque, 100 * barred().torque) < 1e-6


def test_the_torque_is_that_of_the_perturber_on_the_density():
    history, r = barred(), np.linspace(0, 6, 601)
    overlap = np.trapezoid(history.density(r) * history.perturber_potential(r).conj() * 2 * np.pi * r, r)
    assert miss(overlap.imag, history.torque) < history.error


@pytest.mark.filterwarnings("ignore:the density is uncertain")
def test_a_list_of_orders_adds_an_axis_and_sums_the_torques():
    history = hpcmodes.evolve(disk(), satellite(), TIMES, m=[0, 2], tolerance=0.05)
    ring, tide = history.harmonic(0), history.harmonic(2)
    assert history.m == [0, 2] and history.potential(np.ones((4, 3))).shape == (2, len(TIMES), 4, 3)
    assert (
        np.array_equal(history.density(1.0, m=2), tide.density(1.0))
        and tide.density(1.0).shape == TIMES.shape
    )
    assert np.array_equal(history.angular_momentum, tide.angular_momentum) and not ring.torque.any()
    assert history.track[12] == pytest.approx([4, 0, 1])
    r = np.linspace(0, 6, 601)
    density = ring.density(r)
    assert miss(density.real, density) < 1e-6  # an axisymmetric amplitude is real
    assert (
        np.abs(density @ r).max() < history.errors["density"] * (np.abs(density) @ r).max()
    )  # and adds no mass
    with pytest.raises(InputError, match=r"has m = \[0, 2\], not 3"):
        history.potential(1.0, m=3)


def test_an_order_that_the_perturber_lacks_stays_at_rest():
    with pytest.warns(HpcmodesWarning, match="no part of order m = 3"):
        history = hpcmodes.evolve(disk(), bar(), TIMES, m=3)
    fields = history.potential(RADII), history.density(RADII), *history.velocity(RADII), history.torque
    assert not any(field.any() for field in fields) and history.error == 0


def test_coarse_resolutions_that_are_fixed_give_an_honest_error():
    with pytest.warns(HpcmodesWarning, match="has not converged.*raise basis"):
        coarse = hpcmodes.evolve(disk(), bar(), TIMES, basis=4)
    assert not coarse.converged and coarse.settings["basis"] == 4
    assert barred().error < miss(coarse.potential(RADII), barred().potential(RADII)) < coarse.error


def test_a_history_pickles_and_gives_no_velocity_beyond_the_edge():
    history = pickle.loads(pickle.dumps(barred()))
    assert np.array_equal(history.potential(RADII), barred().potential(RADII))
    assert not np.any(history.velocity(7.0)) and not history.density(7.0).any()


@cache
def in_live_halo():
    halo = {"kind": "plummer", "mass": 5.0, "scale": 2.0, "live": True}
    return quiet_disk(potential=halo, components=[stars(central=0.01)])


@pytest.mark.slow
def test_a_live_sphere_cannot_feel_a_function_of_the_plane_and_says_so():
    with pytest.warns(HpcmodesWarning, match="the live spheres do not feel it"):
        hpcmodes.evolve(
            in_live_halo(), lambda x, y, t: 1e-4 * x * y / (1 + x * x + y * y) ** 2, [0, 3], tolerance=0.3
        )
    history = hpcmodes.evolve(in_live_halo(), satellite(1e-3), [0, 3], tolerance=0.3)
    with pytest.warns(HpcmodesWarning, match="odd about the disk's plane"):
        history.angular_momentum_of("spheres")


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"times": 5.0}, "a list of 2 to"),
        ({"times": [0.0]}, "a list of 2 to"),
        ({"times": [0, 2, 1]}, "should rise, but 1 follows 2"),
        ({"times": [0, np.inf]}, "real and finite"),
        ({"times": ["0 kpc", "1 kpc"]}, "should be a time"),
        ({"times": [0, 1e9]}, "turns of the inner disk"),
        ({"m": -1}, "m should be greater"),
        ({"m": [2, 2]}, "each order once"),
        ({"m": []}, "each order once"),
        ({"frame": "rotating"}, "'fixed' or 'falling'"),
        ({"tolerance": 0.0}, "tolerance should be greater"),
        ({"self_gravity": "no"}, "valid boolean"),
        ({"bases": 30}, "did you mean 'basis'"),
        ({"cross_check": True}, "is for find_modes"),
        ({"orbits": 100_000}, "not enough memory"),
    ],
)
def test_bad_settings_are_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        hpcmodes.evolve(disk(), bar(), **{"times": TIMES} | keys)


def test_growth_beyond_all_numbers_and_a_falling_live_halo_are_refused():
    with pytest.raises(InputError, match="follow it for a shorter time"):
        hpcmodes.evolve(quiet_disk("vd96-III", halo_to_disk=0.0), bar(), [0, 450], rows=40)
    with pytest.raises(InputError, match="falls toward the perturber by itself"):
        hpcmodes.evolve(in_live_halo(), satellite(), TIMES, m=1, frame="falling")
