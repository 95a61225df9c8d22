"""A galpy or gala potential keeps its physical scale, or is refused."""

import numpy as np
import pytest
from astropy import units as u

from hpcmodes.disks.units import GRAVITY, Units
from hpcmodes.errors import HpcmodesWarning, InputError
from hpcmodes.inputs.keywords import (
    _terms,  # older galpy gives a sum as a list
    make_disk,
)
from hpcmodes.inputs.libraries import adapt

UNITS = Units(3.0, 200.0)
DF = {"kind": "dehnen", "surface_density": {"kind": "exponential", "mass": 0.3, "scale": 1}, "toomre_q": 1.5}
SAMPLING = 1e-7  # the force is interpolated to 1e-8, and galpy's G differs from ours in its ninth digit


def speed(things, kpc=8.0, notes=None):
    r = np.array([kpc / UNITS.length_kpc])
    squared = sum(part.omega_squared(r) for part in adapt(_terms(things), UNITS, notes))
    return (r * np.sqrt(squared)).item() * UNITS.velocity_kms


def test_a_sum_is_the_same_in_any_order(galpy):
    disk, halo = galpy.PlummerPotential(normalize=0.6), galpy.KeplerPotential(amp=2e10 * u.Msun, ro=9, vo=240)
    truth, notes = np.sqrt(0.6 * 240**2 + GRAVITY * 2e10 / 9), []
    for things in ([disk + halo], [halo + disk], [disk, halo]):
        assert speed(things, 9, notes) == pytest.approx(truth, rel=SAMPLING)
    assert not notes


def test_a_scale_that_is_half_set_or_turned_off_counts(galpy):
    assert speed([galpy.PlummerPotential(normalize=1, vo=250)]) == pytest.approx(250, rel=SAMPLING)
    off = galpy.PlummerPotential(normalize=1, ro=5, vo=100)
    off.turn_physical_off()
    assert speed([off], 5) == pytest.approx(100, rel=SAMPLING)


def test_galpys_default_scale_is_taken_and_told(galpy):
    with pytest.warns(HpcmodesWarning) as caught:
        disk = make_disk(potential=galpy.PlummerPotential(normalize=1), df=DF, units=UNITS)
    assert any("ro = 8 kpc and vo = 220 km/s" in str(warning.message) for warning in caught)
    assert disk.profiles(8 / 3).circular_velocity == pytest.approx(1.1, rel=SAMPLING)


def test_unlike_scales_are_converted_or_refused(galpy, gala):
    from gala.units import UnitSystem, galactic

    one, other = (galpy.KeplerPotential(amp=1e10 * u.Msun, ro=ro, vo=vo) for ro, vo in ((8, 220), (2, 90)))
    odd = UnitSystem(u.pc, u.Gyr, u.kg, u.rad, u.km / u.s)
    third, fourth = (gala.KeplerPotential(m=1e10 * u.Msun, units=system) for system in (galactic, odd))
    assert speed([one, other, third, fourth]) == pytest.approx(np.sqrt(GRAVITY * 4e10 / 8), rel=SAMPLING)
    for things in ([one, other], [one, third]):
        with pytest.raises(InputError, match="give the disk units"):
            adapt(things, None)
    with pytest.raises(InputError, match="set ro for each"):
        adapt([one, other, galpy.PlummerPotential()], UNITS)
    density = {"radii": [1, 2, 3] * u.kpc, "values": [90, 30, 10] * u.Msun / u.pc**2}
    with pytest.raises(InputError, match="give the disk units"):
        make_disk(potential=one, df=DF | {"surface_density": density})


def test_a_force_that_gala_mislabels_is_never_used(gala):
    from gala.units import UnitSystem

    system = UnitSystem(u.pc, u.Gyr, u.kg, u.rad, u.m / u.s**2)
    try:
        found = speed([gala.KeplerPotential(m=1e10 * u.Msun, units=system)])
    except InputError as error:
        assert "not that of its energy" in str(error)
    else:  # a version of gala that labels it rightly
        assert found == pytest.approx(np.sqrt(GRAVITY * 1e10 / 8), rel=SAMPLING)


def test_a_galpy_potential_that_changes_is_refused(galpy):
    sphere = galpy.PlummerPotential()
    for changing in (
        galpy.DehnenSmoothWrapperPotential(pot=sphere, tform=-4, tsteady=2),
        galpy.DehnenSmoothWrapperPotential(pot=sphere, tform=300, tsteady=2),
        galpy.GaussianAmplitudeWrapperPotential(pot=sphere, to=0, sigma=5),
    ):
        with pytest.raises(InputError, match="changes with time"):
            adapt(_terms(sphere + changing), None)


def test_a_gala_potential_that_changes_is_refused(gala):
    from gala.units import galactic

    if not hasattr(gala, "TimeInterpolatedPotential"):
        pytest.skip("this gala has no potential that changes")
    times, masses = np.linspace(0, 900, 4) * u.Myr, np.linspace(1e10, 2e10, 4) * u.Msun
    growing = gala.TimeInterpolatedPotential(gala.KeplerPotential, times, m=masses, units=galactic)
    with pytest.raises(InputError, match="changes with time"):
        adapt([growing], UNITS)


def test_a_galpy_potential_that_takes_arrays_wrongly_is_asked_point_by_point(galpy):
    class Careless(galpy.PlummerPotential):
        def _zforce(self, radius, z, phi=0.0, t=0.0):
            return -z / np.linalg.norm([radius, z, 1 + 0 * z]) ** 3  # over all the points at once

    (adapted,), r = adapt([Careless(b=1)], None, off_plane=True), np.array([0.3, 1.0, 4.0])
    # Plummer's closed form. The table off the plane has a node every 0.3 in ln z.
    assert adapted.off_plane.nu_squared(r, r / 2) == pytest.approx((1 + 1.25 * r * r) ** -1.5, rel=1e-3)
