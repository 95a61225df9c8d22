"""A number that states a unit is converted or refused, in a disk's keys and in queries."""

import tomllib

import numpy as np
import pytest
from astropy import constants
from astropy import units as u
from astropy.table import Column, MaskedColumn

from hpcmodes import find_modes
from hpcmodes.disks import units as dimensions
from hpcmodes.disks.units import Units, to_model
from hpcmodes.errors import InputError
from hpcmodes.inputs.keywords import make_disk
from hpcmodes.inputs.parsing import parse_disk

UNITS = Units(2.0, 100.0)
L, V = 2 * u.kpc, 100 * u.km / u.s
M = (V**2 * L / constants.G).to("Msun")
G_DIGITS = 1e-9

# Each number is followed by the model's unit for it.
EVERY_KEY = """
r_max = <6 L>
softening = <0.01 L>
thickness = <0.1 L>
potential = [
  { kind = "hernquist", mass = <3 M>, scale = <2 L> },
  { kind = "logarithmic", velocity = <1.5 V>, scale = <3 L> },
  { kind = "point-mass", mass = <0.001 M> },
]
modifiers = [{ kind = "groove", j = <1.2 L*V>, width = <0.1 L*V>, depth = 0.2 }]
[[components]]
kind = "dehnen"
surface_density = { kind = "exponential", mass = <0.3 M>, scale = <1.1 L>, core = <0.2 L> }
dispersion = { kind = "power", central = <0.3 V>, scale = <2 L>, index = 1 }
thickness = <0.2 L>
modifiers = { kind = "inner-taper", j = <0.3 L*V>, index = 2 }
[[components]]
kind = "gas"
surface_density = { kind = "exponential", central = <0.02 M/L**2>, scale = <2 L> }
sound_speed = <0.08 V>
[[components]]
kind = "vd96"
beta = <0.01 L**-2>
energy_offset = <0.5 V**2>
terms = [{ coefficient = <0.1 M/L**4/V**12>, energy_power = 3, j_power = 2, j_rate = <0.4 1/L/V> }]
"""


def numbers(node):
    if isinstance(node, dict | list):
        return [x for item in (node.values() if isinstance(node, dict) else node) for x in numbers(item)]
    return [node] if isinstance(node, float) else []


def spelt(form):
    first, *rest = EVERY_KEY.split("<")
    for piece in rest:
        number, unit = piece.partition(">")[0].split()
        first += form(float(number), eval(unit)) + piece.partition(">")[2]
    return tomllib.loads(first)


def test_every_key_with_a_dimension_takes_a_unit(tmp_path):
    bare = parse_disk(spelt(lambda number, _: str(number)), tmp_path).model_dump()
    stated = spelt(lambda number, unit: f'"{(number * unit).decompose([u.pc, u.Myr, u.Msun])}"')
    assert numbers(parse_disk(stated, tmp_path, UNITS).model_dump()) == pytest.approx(
        numbers(bare), rel=G_DIGITS
    )
    with pytest.raises(InputError, match="has no units to convert it to"):
        parse_disk(stated, tmp_path)


@pytest.mark.filterwarnings("ignore::hpcmodes.errors.HpcmodesWarning")
def test_keywords_take_quantities():
    density = {"kind": "exponential", "mass": 0.2 * M, "scale": 2000 * u.pc}
    disk = make_disk(
        potential={"kind": "kuzmin", "mass": M, "scale": "2kpc"},
        df={"kind": "dehnen", "surface_density": density, "dispersion": 2e4 * u.m / u.s},
        active_fraction=M / (2 * M),
        thickness=300 * u.pc,
        units={"length_kpc": 2000 * u.pc, "velocity_kms": "100 km/s"},
    )
    assert disk.profiles(1.0).circular_velocity == pytest.approx(2**-0.75, rel=G_DIGITS)
    assert (disk.amplitude, disk.thickness) == pytest.approx((0.5, 0.15))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            {"softening": "2 km/s"},
            "disk.softening: it should be a length, in a unit such as kpc, not in 'km/s'",
        ),
        ({"softening": "2 cubits"}, "the unit 'cubits' is not known"),
        ({"softening": "-2 pc"}, "greater than or equal to 0"),
        ({"softening": "2"}, "should be a valid number"),
        ({"softening": [1, 2] * u.pc}, "should be a valid number"),
        ({"softening": np.ma.masked}, "masked"),
        ({"halo_to_disk": 2 * u.kpc}, "disk.halo_to_disk should be a valid number"),
    ],
)
def test_a_wrong_unit_is_named(keys, message):
    with pytest.raises(InputError, match=message):
        make_disk("vd96-I", units=UNITS, **keys)


@pytest.mark.parametrize(
    ("value", "dimension", "truth"),
    [
        (3, "LENGTH", 3),
        (3000 * u.pc, "LENGTH", 1.5),
        (Column([4, 6], unit="kpc"), "LENGTH", [2, 3]),
        (["1 Kpc", 2 * u.kpc, 3], "LENGTH", [0.5, 1, 3]),
        ("25 km/s/kpc", "FREQUENCY", 0.5),
        ((1 + 2j) * u.rad / u.Gyr, "FREQUENCY", (1 + 2j) * (L / V).to_value("Gyr")),
        ("1 Gyr", "TIME", (V / L).to_value("1/Gyr")),
        ("5e10 M_sun", "MASS", 5e10 / M.value),
        ("50 M☉/pc2", "SURFACE_DENSITY", 50 * 2000**2 / M.value),
        ("90 deg", "ANGLE", np.pi / 2),
    ],
)
def test_a_query_comes_to_model_units(value, dimension, truth):
    assert to_model(value, getattr(dimensions, dimension), UNITS, "x") == pytest.approx(truth, rel=G_DIGITS)


@pytest.mark.parametrize(
    ("value", "units", "message"),
    [
        (3 * u.kpc, None, "no units to convert it to"),
        (3 * u.arcsec, UNITS, "should be a length"),
        (np.ma.array([1, 2], mask=[0, 1]), UNITS, "masked"),
        (MaskedColumn([1, 2], mask=[0, 1], unit="kpc"), UNITS, "masked"),
        ("far", UNITS, "should be a number"),
        ([1, [2, 3]], UNITS, "should be a number"),
    ],
)
def test_a_query_that_cannot_be_converted_is_refused(value, units, message):
    with pytest.raises(InputError, match=f"^r.*{message}"):
        to_model(value, dimensions.LENGTH, units, "r")


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        *(
            (key, value, "finite length")
            for key in ("softening", "thickness")
            for value in (-0.1, np.nan, None)
        ),
        ("components[1].thickness", -0.1, "finite length"),
        *(
            (key, 0.1, "cannot be varied")
            for key in ("r_max", "components[0].thickness", "components[2].thickness")
        ),
    ],
)
def test_a_disk_is_not_varied_into_nonsense(key, value, message):
    with pytest.raises(InputError, match=message):
        make_disk("vd96-III").varied(**{key: value})


def test_a_disk_is_varied_by_quantities_or_refuses_them():
    disk = make_disk("vd96-I", units=UNITS)
    assert disk.rescaled(active_fraction=50 * u.percent).amplitude == pytest.approx(0.5)
    assert disk.varied(softening=300 * u.pc).softening == pytest.approx(0.15)
    for wrong in (2 * u.kpc, "2", [1, 2], 2j):
        with pytest.raises(InputError, match=r"^halo_to_disk"):
            disk.rescaled(halo_to_disk=wrong)


@pytest.mark.parametrize(
    "window",
    ["fast", 0.1, (0.1,), ("a", "b"), (1j, 2), (None, 1), np.ones((2, 2)), L * [1, 2], (np.ma.masked, 1)],
)
def test_a_window_of_the_wrong_type_is_refused(window):
    with pytest.raises(InputError, match=r"^omega_imag"):
        find_modes(make_disk("vd96-I", units=UNITS), omega_imag=window)
