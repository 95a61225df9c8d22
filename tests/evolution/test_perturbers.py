"""Perturbers as users state them, and their harmonics."""

import math

import astropy.units as u
import numpy as np
import pytest
from forced import bar, satellite
from references import quiet_disk

from hpcmodes import HpcmodesWarning, InputError, SolveError
from hpcmodes.disks.units import Units
from hpcmodes.evolution.forcing import pooled, sample
from hpcmodes.evolution.perturbers.schema import perturber_from

TIMES, RADII = np.array([-3.0, 0.5, 4.0]), np.array([0.01, 0.7, 3.9, 4.3, 30.0])
UNITS = Units(3.0, 220.0)


def harmonic(given, m, units=None):
    return perturber_from(given, TIMES, units).harmonic(m, RADII, 0 * RADII, TIMES)


def plummer(x, y, t):
    return 0.05 / np.sqrt((x - 4) ** 2 + (y - t) ** 2 + (0.3 * t) ** 2 + 0.2**2)


PASSING = satellite(scale=0.2, position=(4, 0, 0), velocity=(0, 1, 0.3))


@pytest.mark.parametrize("m", [0, 1, 2, 7])
def test_a_satellite_is_a_plummer_sphere_on_a_line(m):
    """A closed form against the trapezoidal rule, which stops once two counts agree to 1e-4."""
    expected = harmonic(plummer, m)
    assert np.abs(harmonic(PASSING, m) - expected).max() < 1e-6 * np.abs(expected).max()


def test_a_bar_is_its_formula_and_has_no_other_order():
    def potential(x, y, t):  # it takes no arrays
        r, angle = math.hypot(x, y), math.atan2(y, x) - 0.25 * t
        return 0.02 * math.exp(-t * t / 32) * 1.5**3 * r**2 / (r**2 + 1.5**2) ** 2.5 * math.cos(2 * angle)

    assert harmonic(bar(), 2) == pytest.approx(harmonic(potential, 2), rel=1e-12)
    assert not harmonic(bar(), 4).any() and not harmonic(potential, 3).any()
    function = perturber_from(potential, TIMES, None)
    function.harmonic(2, RADII, 0 * RADII, TIMES)
    assert "point by point" in function.notes()[0]


@pytest.mark.parametrize("other", [11, 15, 27, 31])
def test_no_other_order_passes_for_m(other):
    assert np.abs(harmonic(lambda x, y, t: np.cos(other * np.arctan2(y, x)), 2)).max() < 1e-13


def test_every_way_to_give_an_orbit_means_the_same(tmp_path):
    t = np.linspace(5, -5, 11)  # as integrated backward
    rows = {"t": t, "x": 4 + 0 * t, "y": t, "z": 0.3 * t}
    physical = np.column_stack(list(rows.values())) * [UNITS.time_myr / 1000, 3000, 3, 3]
    np.savetxt(tmp_path / "bare.txt", np.column_stack(list(rows.values())))
    header = "time [gyr],x [pc],y (kpc),z [kpc]"
    np.savetxt(tmp_path / "units.csv", physical, delimiter=",", header=header, comments="")
    quantities = dict(
        zip(
            "txyz",
            (column * unit for column, unit in zip(physical.T, (u.Gyr, u.pc, u.kpc, u.kpc), strict=True)),
            strict=True,
        )
    )
    for orbit, units in [
        (rows, None),
        (tmp_path / "bare.txt", None),
        (str(tmp_path / "units.csv"), UNITS),
        (quantities, UNITS),
    ]:
        given = {"kind": "satellite", "mass": 0.05, "scale": 0.2, "orbit": orbit}
        assert harmonic(given, 2, units) == pytest.approx(harmonic(PASSING, 2), rel=1e-8)
    with pytest.raises(InputError, match="does not say which unit t is in"):
        harmonic(given | {"orbit": tmp_path / "bare.txt"}, 2, UNITS)


def test_numbers_may_carry_units():
    keys = {"mass": f"{0.05 * UNITS.mass_msun} Msun", "scale": 600 * u.pc, "position": [12, 0, 0] * u.kpc}
    given = PASSING | keys | {"velocity": ["0 km/s", 220 * u.km / u.s, 0.3]}
    assert harmonic(given, 2, UNITS) == pytest.approx(harmonic(PASSING, 2), rel=1e-8)


@pytest.mark.parametrize(("rows", "coarse"), [(4, True), (5, True), (6, True), (12, True), (100, False)])
def test_a_coarse_orbit_gets_a_note(rows, coarse):
    t = np.linspace(-3, 30, rows)
    orbit = {"t": t, "x": 5 * np.cos(t / 2), "y": 5 * np.sin(t / 2), "z": 0 * t}
    circling = perturber_from({"kind": "satellite", "mass": 1, "scale": 0.5, "orbit": orbit}, TIMES, None)
    assert ["give more rows" in note for note in circling.notes()] == [True] * coarse


def test_four_rows_are_enough_for_a_straight_line():
    assert not perturber_from(on_orbit(), TIMES, None).notes()


def on_orbit(**changes):
    rows = {"t": [-4, 0, 2, 5], "x": [4] * 4, "y": [-4, 0, 2, 5], "z": [0] * 4} | changes
    return {"kind": "satellite", "mass": 1, "scale": 1, "orbit": {k: v for k, v in rows.items() if v}}


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ("bar", "a dict of keys or a function"),
        ([bar()], "a dict of keys or a function"),
        ({"kind": "satelite"}, "did you mean 'satellite'"),
        (bar() | {"patternspeed": 1}, "did you mean 'pattern_speed'"),
        (bar(duration=0.0), "perturber.duration should be greater than 0"),
        (bar(amplitude=np.nan), "perturber.amplitude should be a finite"),
        (bar(scale="2 kpc"), "the disk has no units"),
        (bar(scale="1 500 pc"), "number of '1 500 pc' without spaces"),
        (satellite(position=(1, 2)), "position should have three entries"),
        (satellite(velocity=None), "either position and velocity, or orbit"),
        (on_orbit(z=None), "only 3 of the 4 columns t, x, y, z"),
        (on_orbit(t=[-4, 2, 0, 5]), "row 3: the time repeats or turns back"),
        (on_orbit(x=[4, np.nan, 4, 4]), "row 2: a value is missing"),
        (on_orbit(t=[-2, 0, 2, 5]), "does not cover the times from -3 to 4"),
        ({"function": "nowhere:tide"}, "no Python source for module 'nowhere'"),
    ],
)
def test_bad_keys_are_refused(given, cause):
    with pytest.raises(InputError, match=cause):
        perturber_from(given, TIMES, None)


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda x, y: x, "raised TypeError"),
        (lambda x, y, t: np.log(x), "gives nan at x = -"),
        (lambda x, y, t: x + 1j * y, "one real number for each x and y"),
        (lambda x, y, t: None, "one real number for each x and y"),
        (lambda x, y, t: x * u.km**2 / u.s**2, "without a unit"),
    ],
)
def test_a_faulty_function_is_named(function, cause):
    with pytest.raises(SolveError, match=cause):
        harmonic(function, 2)


def test_pooled_forcings_still_are_their_perturbers():
    disk, r, span = quiet_disk("vd96-I").equilibrium, np.linspace(0, 5, 30), np.array([-20.0, 20.0])
    perturbers = [perturber_from(each, span, None) for each in (bar(), satellite(1e-9), PASSING)]
    forcings = pooled([sample(each, 2, disk, span, False, 1e-5) for each in perturbers], disk, 1e-5)
    for perturber, forcing in zip(perturbers, forcings, strict=True):
        exact = perturber.harmonic(2, r, 0 * r, TIMES)
        assert forcing.profiles is forcings[0].profiles and forcing.error < 2e-5
        # The stated error is a mean over the disk's mass, and this is the worst point.
        assert np.abs(forcing.potential(r, TIMES) - exact).max() < 20 * forcing.error * np.abs(exact).max()


def test_an_orbit_in_memory_must_state_its_units_too():
    t = np.linspace(-5, 5, 11)
    rows = [UNITS.time_myr * t, 12 + 0 * t, 3 * t, 0.9 * t]
    given = {"kind": "satellite", "mass": 0.05, "scale": 0.2}
    for names in (["t_Myr", "x_kpc", "y_kpc", "z_kpc"], ["time (Myr)", "X/kpc", "Y in kpc", "Z [kpc]"]):
        found = harmonic(given | {"orbit": np.rec.fromarrays(rows, names=names)}, 2, UNITS)
        assert found == pytest.approx(harmonic(PASSING, 2), rel=1e-8)
    for orbit in (
        np.rec.fromarrays(rows, names="t,x,y,z"),
        dict(zip(["t", "x_kpc", *"yz"], rows, strict=True)),
    ):
        with pytest.raises(InputError, match="does not say which unit t is in"):
            harmonic(given | {"orbit": orbit}, 2, UNITS)
    with pytest.warns(HpcmodesWarning, match="states no units"):
        harmonic(on_orbit(), 2, UNITS)


def turning(x, y, t):
    """A mass of 0.05 with a Plummer scale of 0.2, which circles at r = 4 with Omega = 0.3."""
    return 0.05 / np.sqrt((x - 4 * np.cos(0.3 * t)) ** 2 + (y - 4 * np.sin(0.3 * t)) ** 2 + 0.04)


@pytest.mark.slow
def test_galpy_potentials_are_converted_with_their_units_sign_and_time(galpy):
    ro, vo = 8.0, 220.0
    length, speed = UNITS.length_kpc / ro, UNITS.velocity_kms / vo
    scales = {"ro": ro, "vo": vo}
    mass = galpy.PlummerPotential(amp=0.05 * length * speed**2, b=0.2 * length, **scales)
    moved = galpy.RotateAndTiltWrapperPotential(pot=mass, offset=[-4 * length, 0, 0], **scales)
    circling = galpy.SolidBodyRotationWrapperPotential(pot=moved, omega=0.3 * speed / length, **scales)
    for given in (circling, [circling], circling.toPlanar(), {"function": circling}):
        assert harmonic(given, 1, UNITS) == pytest.approx(harmonic(turning, 1), rel=1e-6)
    for given, units in ((circling, None), (circling.__call__, UNITS), ([circling, turning], UNITS)):
        with pytest.raises(InputError, match=r"physical units|is no V"):
            harmonic(given, 1, units)


@pytest.mark.slow
def test_gala_potentials_are_converted_with_their_units_sign_and_time():
    gala, systems = pytest.importorskip("gala.potential"), pytest.importorskip("gala.units")
    keys = {"m": 0.05 * UNITS.mass_msun, "b": 0.6, "units": systems.galactic}
    resting = gala.PlummerPotential(**keys, origin=[12.0, 0, 0])
    for given in (resting, gala.CompositePotential(only=resting)):
        assert harmonic(given, 1, UNITS) == pytest.approx(
            harmonic(lambda x, y, t: turning(x, y, 0), 1), rel=1e-6
        )

    class Circling(gala.PotentialBase):
        ndim = 3

        def _energy(self, q, t):  # in kpc and Myr
            binding = turning(q[:, 0] / 3, q[:, 1] / 3, t / UNITS.time_myr)
            return -binding * (3 / UNITS.time_myr) ** 2

        def _gradient(self, q, t):
            raise NotImplementedError

    assert harmonic(Circling(units=systems.galactic), 1, UNITS) == pytest.approx(
        harmonic(turning, 1), rel=1e-6
    )
    for given, units in ((resting, None), (resting.energy, UNITS), (gala.Hamiltonian(resting), UNITS)):
        with pytest.raises(InputError, match=r"physical units|is no V"):
            harmonic(given, 1, units)
