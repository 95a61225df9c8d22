"""A mode's sensitivities, against differences of two solves and against the scaling of Newton's laws."""

from dataclasses import replace

import numpy as np
import pytest
from commandline import launch, rows, succeeds, write_run
from matplotlib.figure import Figure
from mock_galaxies import Galaxy

import hpcmodes
from hpcmodes import plots
from hpcmodes.errors import InputError
from hpcmodes.inputs.variations.nearby import Number

pytestmark = pytest.mark.filterwarnings("ignore::hpcmodes.errors.HpcmodesWarning")


def mixed(mass=1.5, q=1.3, sound=0.1, height=0.05, live=False, **keys):
    density = {"kind": "exponential", "mass": 1.0, "scale": 1.0}
    gas = {"kind": "gas", "surface_density": density | {"mass": 0.1, "core": 1.0}, "thickness": height}
    return hpcmodes.disk(
        potential=[
            {"kind": "kuzmin", "mass": 1.2, "scale": 1.3},
            {"kind": "plummer", "mass": mass, "scale": 2.5, "live": live},
        ],
        components=[
            {"kind": "dehnen", "surface_density": density, "toomre_q": q},
            gas | {"sound_speed": {"kind": "power", "central": sound, "scale": 3.0, "index": 1.0}},
        ],
        **{"thickness": 0.1} | keys,
    )


def difference(build, key, value, step=0.02, **numerics):
    """Its own error is of the order of the step squared, and of the solves' errors over the step."""
    low, high = (
        hpcmodes.find_modes(build(**{key: value * x}), **numerics)[0].omega for x in (1 - step, 1 + step)
    )
    return (high - low) / (2 * step * value)


@pytest.fixture(scope="module")
def bar():
    return hpcmodes.find_modes(hpcmodes.disk("vd96-III"))[0]


@pytest.mark.parametrize(("name", "value"), [("halo_to_disk", 2.5), ("r_max", 6.0)])
def test_it_is_the_difference_of_two_solves(bar, name, value):
    expected = difference(lambda **keys: hpcmodes.disk("vd96-III", **keys), name, value)
    assert bar.sensitivity(name) == pytest.approx(expected, rel=0.02)


def test_at_the_end_of_a_range_it_is_taken_from_one_side(bar):
    once, twice = (
        hpcmodes.find_modes(bar.disk.varied(softening=x))[0].omega - bar.omega for x in (0.005, 0.01)
    )
    assert bar.sensitivity("softening") == pytest.approx((4 * once - twice) / 0.01, rel=0.02)


def test_the_sensitivities_of_stars_gas_and_a_live_halo_obey_the_two_scalings():
    """With masses times k and speeds times sqrt(k), omega goes as sqrt(k). With lengths, as k^(-3/2)."""
    mode = hpcmodes.find_modes(mixed(live=True, softening=0.02), tolerance=1e-3)[0]

    def total(*names):
        terms = [Number(mode.disk, name).size * mode.sensitivity(name) for name in names]
        return np.sum(terms), np.abs(terms).sum()

    owners = "potential[1]", "potential[2]", "components[1].surface_density", "components[2].surface_density"
    masses, spread = total(*(f"{owner}.mass" for owner in owners))
    sound = total("components[2].sound_speed.central")[0]
    assert masses + sound / 2 == pytest.approx(mode.omega / 2, abs=0.005 * spread)  # each term is this good
    scales = [f"{owner}.scale" for owner in (*owners, "components[2].sound_speed")]
    lengths, spread = total(*scales, f"{owners[3]}.core", "thickness", "components[2].thickness", "softening")
    assert lengths - sound / 2 == pytest.approx(-1.5 * mode.omega, abs=0.005 * spread)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "key", "value", "keys"),
    [
        ("potential[2].mass", "mass", 1.5, {"live": True}),
        ("components[1].toomre_q", "q", 1.3, {}),
        ("components[2].sound_speed.central", "sound", 0.1, {}),
        ("components[2].thickness", "height", 0.05, {"live": True}),
        ("thickness", "thickness", 0.1, {"vertical_motion": True}),
    ],
)
def test_it_holds_for_each_kind_of_component(name, key, value, keys):
    expected = difference(lambda **own: mixed(**own, **keys), key, value, 0.04)
    assert hpcmodes.find_modes(mixed(**keys))[0].sensitivity(name) == pytest.approx(expected, rel=0.02)


def test_a_result_keeps_the_budget_and_gives_any_other_sensitivity(tmp_path):
    file = Galaxy().write(tmp_path)
    file.write_text("# Distance = 10 Mpc\n" + file.read_text())
    sigmas = '[disk.uncertainty]\nmass_to_light = "0.1 dex"\ntoomre_q = [0.05, 1]'
    run = write_run(tmp_path, f'[disk]\nmodel = "sparc"\nparameters = {{ file = "{file.name}" }}\n{sigmas}')
    succeeds(launch("run", run))
    expected = difference(lambda **keys: hpcmodes.disk("sparc", file=file, **keys), "distance", 10.0)
    file.unlink()
    result = hpcmodes.load(output := run.with_suffix(".h5"))
    assert [row["dominant_uncertainty"] for row in result.summary()] == ["mass_to_light", "toomre_q"]
    mode = result.modes[0]
    assert rows("summary", output) == result.summary() and "_sensitivities" not in vars(
        mode
    )  # all was stored
    assert mode.sensitivity("distance") == pytest.approx(expected, rel=0.02)
    sigma = 0.5 * 0.1 * np.log(10)
    assert mode.budget["mass_to_light"] == pytest.approx(sigma * mode.sensitivity("mass_to_light"), rel=1e-3)
    plots.budget(ax := Figure().subplots(), mode)
    assert [label.get_text() for label in ax.get_yticklabels()] == ["toomre_q", "mass_to_light"]
    assert ax.patches[1].get_width() == pytest.approx(100 * mode.budget["mass_to_light"].imag)


def test_a_parameter_of_a_users_function_has_one():
    def f(energy, momentum, power):
        return np.maximum(energy - 0.17, 0) ** power * np.exp(2 * momentum)

    def build(power, **keys):
        stars = {"function": f, "parameters": {"power": power}, "edge": 5.8}
        return hpcmodes.disk(
            potential={"kind": "kuzmin", "mass": 1, "scale": 1}, df=stars, halo_to_disk=0, **keys
        )

    modes = hpcmodes.find_modes(build(4, uncertainty={"df.parameters.power": 0.5}))
    assert modes[0].budget["df.parameters.power"] == pytest.approx(
        difference(build, "power", 4) / 2, rel=0.02
    )
    assert modes.summary()["dominant_uncertainty"] == "df.parameters.power"


def test_a_jump_near_the_value_is_stepped_round_and_one_at_it_is_refused(bar, monkeypatch):
    smooth, moved = bar.sensitivity("halo_to_disk"), Number.moved
    monkeypatch.setattr(Number, "moved", lambda self, step: moved(self, step + 0.002 * (step > 1e-3)))
    assert bar.sensitivity("halo_to_disk") == pytest.approx(smooth, rel=0.002)
    monkeypatch.setattr(Number, "moved", lambda self, step: moved(self, step + 0.005 * (step > 0)))
    with pytest.raises(InputError, match="does not change smoothly"):
        bar.sensitivity("halo_to_disk")


def test_what_has_no_sensitivity_is_refused(bar):
    with pytest.raises(InputError, match=r"no number 'toomre_q'.*halo_to_disk"):
        bar.sensitivity("toomre_q")
    with pytest.raises(InputError, match="needs a disk with an uncertainty"):
        plots.budget(Figure().subplots(), bar)
    with pytest.raises(InputError, match="give it a small value"):
        Number(mixed(live=True), "potential[2].spin")
    with pytest.raises(InputError, match="give it a small value"):
        Number(mixed(thickness=0, vertical_motion=True), "thickness")
    with pytest.raises(InputError, match="sets no scale"):
        Number(mixed(), "components[1].surface_density.core")
    damped = type(bar)(replace(bar._record, omega=bar.omega.conjugate()), 2, bar.disk)
    with pytest.raises(InputError, match="clearly growing"):
        damped.sensitivity("halo_to_disk")
