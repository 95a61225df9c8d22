"""What a mode is said to be, and when it is put down to a flaw of the model."""

import numpy as np
import pytest
import toy_solver
from commandline import call, rows, succeeds, write_run
from galaxies import polytrope
from mock_galaxies import Galaxy
from references import DATA, quiet_disk, solved

import hpcmodes
from hpcmodes.caveats.caveat import codes
from hpcmodes.modes.verdict import CHARACTER

pytestmark = pytest.mark.filterwarnings("ignore::hpcmodes.HpcmodesWarning")


@pytest.mark.parametrize(
    ("case", "kind"),
    [("zang-4", "spiral"), ("isochrone-9", "bar"), ("isochrone-12", "bar"), ("miyamoto", "bar")],
)
def test_the_classic_modes_are_what_their_authors_call_them(case, kind):
    mode = solved(case, 2)[0]
    assert mode.kind == kind
    # The stored numbers come from 400 radii, and these from the mode's own fields.
    r = mode.peak_radius * np.geomspace(0.2, 5, 2001)
    assert r[np.abs(r * mode.density(r)).argmax()] == pytest.approx(mode.peak_radius, rel=3e-3)
    assert mode.pitch_at_peak == pytest.approx(mode.pitch_angle(mode.peak_radius), abs=0.1)
    assert mode.q_at_peak == pytest.approx(mode.disk.profiles(mode.peak_radius).toomre_q)


def test_a_ring_grows_where_q_is_under_1():
    ring = hpcmodes.find_modes(quiet_disk(**polytrope()), 0, omega_imag=(0.3, 3), tolerance=1e-2)[0]
    assert (ring.kind, ring.pitch_at_peak) == ("ring", 0) and ring.q_at_peak < 1


def test_one_arm_is_lopsided():
    assert {mode.kind for mode in solved("vd96-I", 1) + solved("vd96-III", 1) + solved("vd96-IV", 1)} == {
        "lopsided"
    }


def test_a_density_that_is_singular_at_the_centre_keeps_its_bar():
    """Without a ramp f jumps at J = 0, and the density is greatest at r = 0."""
    sharp = hpcmodes.find_modes(quiet_disk("miyamoto", ramp=0), omega_imag=(0.4, 2), tolerance=0.02)[0]
    r = np.geomspace(1e-3, 2, 2001)
    density = np.abs(sharp.density(r))
    assert sharp.kind == "bar" and density.argmax() == 0 and sharp.peak_radius > 0.1
    assert sharp.peak_radius == pytest.approx(r[(r * density).argmax()], rel=5e-3)


def test_a_mode_that_overtakes_every_orbit_is_no_bar_and_peaks_outside_its_singular_centre():
    potential = [{"kind": "kuzmin", "mass": 1.2, "scale": 1.2}, {"kind": "plummer", "mass": 4, "scale": 5}]
    stars = {"kind": "exponential", "mass": 0.9, "scale": 1, "core": 0.5}
    disk = quiet_disk(potential=potential, df={"kind": "shu", "surface_density": stars, "toomre_q": 1.3})
    (mode,) = hpcmodes.find_modes(disk, omega_real=(1.8, 2), omega_imag=(0.02, 0.1), tolerance=5e-3)
    r = np.linspace(0.15, 1, 2001)  # outside the first node
    strength = np.abs(r * mode.density(r))
    assert 0.01 * abs(mode.density(0.01)) > strength.max()
    assert mode.peak_radius == pytest.approx(r[strength.argmax()], rel=5e-3)
    assert mode.resonances["corotation"] is None and mode.pitch_at_peak > 35 and mode.kind == "spiral"


def test_the_commands_tell_what_was_stored_and_old_results_have_blanks(tmp_path, monkeypatch):
    monkeypatch.setattr(toy_solver, "modules", dict)
    run = write_run(tmp_path, '[disk]\nmodel = "vd96-III"\n[units]\nlength_kpc = 3\nvelocity_kms = 200\n')
    succeeds(call("run", run))
    result = run.with_suffix(".h5")
    mode = hpcmodes.load(result).cases[0].modes[0]
    for command in ("modes", "summary"):
        row = rows(command, result)[0]
        assert [row[name] for name in CHARACTER] == [
            "bar",
            mode.peak_radius,
            mode.pitch_at_peak,
            mode.q_at_peak,
        ]
        assert row["peak_radius_kpc"] == pytest.approx(3 * mode.peak_radius)
        assert {row[name] for row in rows(command, DATA / "release-1.1.h5") for name in CHARACTER} == {None}


def smeared(folder, galaxy=Galaxy(core=1.5, mass=6e10)):  # noqa: B008
    """A galaxy with a bar and a bright centre, whose first two speeds are far too low."""
    columns, r = galaxy.columns(), galaxy.radii
    columns["Vobs"][:2] *= [0.3, 0.55]
    columns["SBdisk"] *= 1 + 1.5 * np.exp(-((r / 0.9) ** 2))
    return galaxy.write(folder, **columns)


def test_a_cold_nucleus_is_doubtful_and_does_not_hide_a_sound_mode(tmp_path):
    modes = hpcmodes.find_modes(quiet_disk("sparc", file=smeared(tmp_path), smeared_centre=False))
    row = modes.summary()
    assert modes[0].kind == "nuclear" and "mode-too-cold" in codes(modes[0].caveats)
    assert modes.complete and row["verdict"] == "unstable" and row["kind"] != "nuclear"
    assert row["omega_imag"] == next(mode for mode in modes if not mode.caveats).growth_rate


@pytest.mark.parametrize(
    ("first", "verdict", "said"),
    [(0, "unstable", []), (2.4, "unstable", ["mode-on-one-row"]), (4.3, "doubtful", ["mode-without-rows"])],
)
def test_a_bar_needs_rows_inside_its_peak(tmp_path, first, verdict, said):
    """The whole galaxy's bar peaks near 3.3 kpc."""
    galaxy = Galaxy(mass=6e10, rows=12)
    outer = {name: column[galaxy.radii > first] for name, column in galaxy.columns().items()}
    modes = hpcmodes.find_modes(
        quiet_disk("sparc", file=galaxy.write(tmp_path, **outer)), omega_imag=(0.03, 1)
    )
    assert (modes.verdict, codes(modes[0].caveats)) == (verdict, said)


def test_stars_that_outweigh_the_whole_curve_give_no_sound_mode(tmp_path):
    disk = quiet_disk("sparc", file=Galaxy(mass=1.3e11).write(tmp_path), toomre_q=0.9)
    modes = hpcmodes.find_modes(disk, omega_imag=(0.2, 3), tolerance=0.02)
    assert "raised-centre" not in codes(disk.caveats)
    assert modes.verdict == "doubtful" and "mode-on-negative-halo" in codes(modes[0].caveats)
