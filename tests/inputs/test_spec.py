"""A `[disk]` table: its defaults, its identity, its errors, and the user code that it may name."""

import json
import math
import re
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest
from astropy.table import Table
from references import quiet_disk

from hpcmodes.disks.units import Units
from hpcmodes.errors import HpcmodesWarning, InputError, SolveError
from hpcmodes.inputs.keywords import make_disk
from hpcmodes.inputs.parsing import DiskSpec, parse_disk
from hpcmodes.inputs.storing import build_disk, freeze, thaw

MODEL_III = """
r_max = 6.0
halo_to_disk = 2.5
potential = [{ kind = "Kuzmin", mass = 1, scale = 1 }, { kind = "kuzmin", mass = 4.4, scale = 4.4 }]
[df]
kind = "vd96"
beta = 0.01
terms = [
  { coefficient = 5.69e-4, energy_power = 11, j_rate = 4 },
  { coefficient = 7.69e-2, energy_power = 8, j_power = 2 },
  { coefficient = 1.40e-1, energy_power = 6, j_power = 4 },
]
"""
KUZMIN = 'potential = { kind = "kuzmin", mass = 1, scale = 1 }\n'
WARM = KUZMIN + '[df]\nkind = "dehnen"\nsurface_density = { kind = "exponential", mass = 0.2, scale = 1 }\n'
STARS = """
from pathlib import Path
import numpy as np

Path(__file__).with_name("imported").touch()

def f(E, J, spin=1.0):
    return 3 / (4 * np.pi**2) * E**4 * (1 + np.tanh(spin * J))

def slopes(E, J, spin=1.0):
    return 4 * f(E, J, spin) / E, spin * f(E, J, spin) * (1 - np.tanh(spin * J))

def wrong(E, J):
    return 4 * f(E, J) / E, 0 * J

def broken(E, J):
    return {}["missing"]
"""


@pytest.fixture
def parse(tmp_path):
    (tmp_path / "stars.py").write_text(STARS)
    return lambda text: parse_disk(tomllib.loads(text), tmp_path)


def dump(spec):
    return json.loads(json.dumps(spec.model_dump(mode="json"), allow_nan=False))


def test_a_disk_spelt_out_is_the_named_one(parse):
    disk = build_disk(parse(MODEL_III))
    assert disk.amplitude == quiet_disk("vd96-III").amplitude
    assert disk.label == "custom"


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ('model = "VD96_iii"', 'model = "vd96-III"\nhalo_to_disk = 2.5\nr_max = 6\nsoftening = 0'),
        ('model = "zang"', 'model = "Zang"\nactive_fraction = 1\nparameters = { q = 6, nu = 4.0 }'),
        ('model = "zang"\nparameters.j_out = inf', 'model = "zang"\nparameters.j_out = "none"'),
        (WARM + "toomre_q = 2", WARM + 'toomre_q = { kind = "constant", value = 2.0 }'),
        (KUZMIN + 'df = "stars.py:f"', KUZMIN + 'df = { kind = "python", function = "stars:f" }'),
    ],
)
def test_the_dump_is_canonical_and_round_trips(parse, tmp_path, one, other):
    spec = parse(one)
    assert json.dumps(dump(spec)) == json.dumps(dump(parse(other)))
    assert dump(DiskSpec.model_validate(dump(spec))) == dump(spec)
    assert str(tmp_path) not in json.dumps(dump(spec))


def test_potential_identities(parse):
    identities = [parse(f'model = "{name}"').potential_identity() for name in ("vd96-I", "vd96-IV", "zang")]
    assert identities[0] == identities[1] != identities[2]
    assert (
        parse(WARM + "toomre_q = 2").potential_identity() == parse(WARM + "toomre_q = 1").potential_identity()
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('model = "vd69-III"', "disk.model: unknown model 'vd69-III'; did you mean 'vd96-III'"),
        ('modle = "zang"', "unknown key disk.modle; did you mean 'model'"),
        ('model = "zang"\nparameters = { draws = 4 }', "disk.parameters.draws belongs under [disk]"),
        ('model = "zang"\nnu = 4', "disk.nu belongs under [disk.parameters]"),
        ('model = "zang"\nparameters.jout = 4', "unknown key disk.parameters.jout; did you mean 'j_out'"),
        ('model = "vd96-I"\nparameters.nu = 4', "unknown key disk.parameters.nu"),
        ('model = "zang"\nparameters.nu = "4"', "disk.parameters.nu should be a valid number, not '4'"),
        ('model = "zang"\nparameters.j_out = nan', "disk.parameters.j_out should be a finite number"),
        ('model = "isochrone"\nparameters.k = 9.5', "disk.parameters.k should be a valid integer"),
        ('model = "vd96-I"\nhalo_to_disk = nan', "disk.halo_to_disk should be a finite number, not nan"),
        ('model = "vd96-I"\nhalo_to_disk = true', "disk.halo_to_disk should be a valid number"),
        ('model = "vd96-I"\nsoftening = -0.1', "disk.softening should be greater than or equal to 0"),
        ('model = "vd96-I"\nhalo_to_disk = 3\nactive_fraction = 1', "not both"),
        ('model = "zang"\nhalo_to_disk = 3', "needs r_max"),
        ("", "give a model"),
        (
            'model = "zang"\nmodifiers = [{ kind = "grove" }]',
            "disk.modifiers[1]: unknown kind 'grove'; did you",
        ),
        ('model = "zang"\nmodifiers = [{ j = 1 }]', "disk.modifiers[1].kind is missing"),
        ('potential = "kuzmin"', "disk.potential should be a valid list"),
        (MODEL_III.replace("scale = 4.4", "scael = 4.4"), "disk.potential[2].scael; did you mean 'scale'"),
        (MODEL_III.replace("j_rate", "jrate"), "unknown key disk.df.terms[1].jrate; did you mean 'j_rate'"),
        (MODEL_III.replace("r_max = 6.0", ""), "disk.r_max is missing"),
        (MODEL_III.replace("5.69e-4", "-5.69e-4"), "the distribution is negative"),
        (MODEL_III.replace("beta = 0.01", "beta = 50"), "the distribution is empty"),
        (MODEL_III.replace("beta = 0.01", "beta = -1"), "lets stars pass r_max"),
        (MODEL_III.replace("energy_power = 11", "energy_power = 5000"), "not finite"),
        (WARM.replace("mass = 1,", "mass = 1e300,"), "disk.potential[1].mass: 1e+300 would overflow"),
        (WARM.replace("1, scale = 1", "1, scale = 1e9") + "toomre_q = 1", "the potential hardly changes"),
        (WARM, "disk.df: give either dispersion or toomre_q"),
        (WARM + "toomre_q = -1", "disk.df.toomre_q.value should be greater than 0"),
        (WARM + 'toomre_q = "q.csv"', "cannot read"),
        (KUZMIN + 'df = "nowhere:f"', "no Python source for module 'nowhere'"),
        (KUZMIN + 'df.function = "stars"', "should have the form module:function"),
        (KUZMIN + 'df = "stars:slope"', "no function 'slope'; did you mean 'slopes'"),
        (
            KUZMIN + 'df = "stars:broken"',
            "the function broken raised KeyError: 'missing' (stars.py, line 17)",
        ),
        (KUZMIN + 'df = "stars:slopes"', "should return one real number"),
        (KUZMIN + 'df = { function = "stars:f", gradient = "stars:wrong" }', "wrong gives df/dJ = "),
        (KUZMIN + 'df = { function = "stars:f", edge = 3 }', "pass its edge"),
        (
            KUZMIN + 'df = { function = "stars:f", parameters.twist = 3 }',
            "unexpected keyword argument 'twist'",
        ),
    ],
)
def test_bad_input_is_named(parse, tmp_path, text, message):
    with pytest.raises(InputError) as caught:
        build_disk(parse(text), base=tmp_path)
    assert message in str(caught.value)
    assert "\n" not in str(caught.value)


def test_only_building_runs_user_code(parse, tmp_path):
    spec = parse(KUZMIN + 'df = { function = "stars:f", gradient = "stars:slopes", parameters.spin = 2 }')
    assert not (tmp_path / "imported").exists()
    path = list(sys.path)
    disk = build_disk(spec, base=tmp_path)
    assert sys.path == path
    (tmp_path / "imported").unlink()
    arrays = freeze(disk)
    (tmp_path / "stars.py").unlink()
    thaw(dump(spec), arrays, None).describe()
    assert not (tmp_path / "imported").exists()
    assert freeze(quiet_disk("zang")) == {}


def test_an_edited_function_is_another_disk(parse, tmp_path):
    text = KUZMIN + 'df = "stars:f"'
    before = parse(text)
    first = build_disk(before, base=tmp_path).profiles(1.0).surface_density
    (tmp_path / "stars.py").write_text(STARS.replace("return 3 /", "return 6 /"))
    assert dump(parse(text)) != dump(before)
    assert build_disk(parse(text), base=tmp_path).profiles(1.0).surface_density == pytest.approx(2 * first)
    with pytest.raises(InputError, match="has changed"):
        build_disk(before, base=tmp_path)


def test_a_function_in_a_package(parse, tmp_path):
    (tmp_path / "own_disks").mkdir()
    (tmp_path / "own_disks" / "__init__.py").write_text("LEVEL = 0.05")
    (tmp_path / "own_disks" / "hot.py").write_text("from . import LEVEL\ndef f(E, J): return LEVEL * E**2")
    spec = parse(KUZMIN + 'df = "own_disks.hot:f"')
    assert "own_disks" not in sys.modules
    assert build_disk(spec, base=tmp_path).profiles(0.0).surface_density == pytest.approx(0.1 * np.pi / 3)


@pytest.mark.parametrize(
    ("name", "potential", "rest", "tolerance"),
    [
        ("miyamoto", KUZMIN, "r_max = 4\nhalo_to_disk = 1", 2e-5),
        ("zang", 'potential = { kind = "mestel", velocity = 1 }\n', "", 2e-5),
        # Within a cell of a finite disk's edge, the table knows the gradient from one side only.
        ("vd96-III", MODEL_III.split("[df]")[0], "df.edge = 6", 1e-2),
    ],
)
def test_a_thawed_function_is_the_function(parse, tmp_path, name, potential, rest, tolerance):
    source = (
        f"from hpcmodes.inputs.keywords import make_disk\nf = make_disk('{name}').equilibrium.distribution"
    )
    (tmp_path / "copied.py").write_text(source)
    groove = '\nmodifiers = { kind = "groove", j = 1, width = 0.05, depth = 0.3 }'
    spec = parse(f'{potential}{rest}\ndf.function = "copied:f"{groove}')
    disk = build_disk(spec, base=tmp_path)
    again, random = thaw(dump(spec), freeze(disk), None), np.random.default_rng(2)
    assert (again.amplitude, again.q_centre_at(1.0)) == (disk.amplitude, disk.q_centre_at(1.0))
    orbits = disk.equilibrium.at_apocentre(
        random.uniform(0.02, 8, 3000), np.sin(random.uniform(-1, 1.57, 3000))
    )
    exact, kept = (
        [e.phase_density(*orbits), *e.gradient(*orbits)] for e in (disk.equilibrium, again.equilibrium)
    )
    for truth, found in zip(exact, kept, strict=True):
        assert np.abs(found - truth)[exact[0] > 0].max() < tolerance * np.abs(truth).max()
        assert np.median(np.abs(found - truth)[exact[0] > 0]) < 1e-6 * np.abs(truth).max()


def test_a_function_of_scalars_works_with_a_warning():
    def scalar(energy, momentum):
        return 0.05 * math.pow(energy, 2) if energy > 0 else 0

    with pytest.warns(HpcmodesWarning, match="point by point"):
        disk = make_disk(potential={"kind": "kuzmin", "mass": 1, "scale": 1}, df=scalar)
    assert disk.profiles(0.0).surface_density == pytest.approx(0.1 * np.pi / 3)


def test_a_function_that_fails_later_fails_the_case():
    state = {"level": 0.05}

    def fragile(energy, momentum):
        energy *= state["level"] ** 0.5  # in place, which must not reach the caller's array
        return energy**2

    disk = make_disk(potential={"kind": "kuzmin", "mass": 1, "scale": 1}, df=fragile)
    energy = np.array([0.5])
    assert disk.equilibrium.phase_density(energy, energy) == pytest.approx(0.0125)
    assert energy[0] == 0.5
    state.clear()
    with pytest.raises(SolveError, match="fragile raised KeyError"):
        disk.equilibrium.phase_density(energy, energy)


@pytest.mark.filterwarnings("ignore::hpcmodes.errors.HpcmodesWarning")
@pytest.mark.parametrize("name", ["disks.md", "tables.md"])
def test_the_manuals_examples_build(name, tmp_path):
    docs, units = Path(__file__).parents[2] / "docs", Units(3.0, 200.0)
    page = (docs / name).read_text(encoding="utf-8")
    speeds = {r: 200 * r / math.hypot(3, r) for r in range(1, 21)}
    columns = {"Name": ["IC0480"] * 20, "r": [3 * r for r in speeds], "v": list(speeds.values())}
    Table(columns, units={"r": "arcsec", "v": "km/s"}).write(tmp_path / "catalogue.ecsv")
    rows = "".join(f"{r},{v},2\n" for r, v in speeds.items())
    (tmp_path / "curve.csv").write_text(f"r [kpc],v [km/s],e_v\n{rows}")
    (tmp_path / "light.csv").write_text("r,SB\n" + "".join(f"{r},{400 * 0.7**r}\n" for r in speeds))
    (tmp_path / "stars.py").write_text(
        STARS.replace("E**4", "np.maximum(E - 0.8, 0) ** 4").replace("/ E", "/ (E - 0.8)")
    )
    own = tomllib.loads(MODEL_III)
    density = {"kind": "exponential", "mass": 0.2, "scale": 1, "core": 0.5}
    warm = {"kind": "dehnen", "surface_density": density, "toomre_q": 1.5}
    tables = [tomllib.loads(text).get("disk") for text in re.findall(r"```toml\n(.*?)```", page, re.DOTALL)]
    for table in filter(None, tables):
        rest = {} if "model" in table else {"df": warm} if "potential" in table else own
        assert build_disk(parse_disk(rest | table, tmp_path, units), units, base=tmp_path).amplitude > 0
    names = {}
    if name == "disks.md":
        exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], names)
        manual = "".join(path.read_text(encoding="utf-8") for path in docs.glob("*.md"))
        fields = [key for key in names["disk"].describe() if not re.search("_msun|_kms|_kpc", key)]
        assert [key for key in fields if f"`{key}`" not in manual] == []
