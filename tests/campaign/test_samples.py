"""Results of each release, which every later one must open. Never make an earlier release's file again."""

import shutil

import numpy as np
import pytest
from commandline import BAR_MODES, ROOT, call, rows, succeeds, write_run
from galaxies import GALAXIES

import hpcmodes

SAMPLE = ROOT / "tests" / "data" / "format-1.h5"
COMPONENTS = SAMPLE.with_name("release-1.1.h5")


@pytest.fixture(scope="module")
def result():
    return hpcmodes.load(SAMPLE)


def test_its_cases_and_modes(result):
    assert [(case.m, case.parameters["halo_to_disk"]) for case in result.cases] == [(2, 2.5), (2, 20.0)]
    bar, stable = result.cases
    assert [mode.omega for mode in bar.modes] == pytest.approx(BAR_MODES, abs=1e-4)
    assert all(mode.converged and 0 < mode.error <= 1e-4 for mode in bar.modes)
    assert (stable.modes, stable.settings["omega_imag"]) == ([], [0.02, 1.0])
    assert stable.complete and not result.partial
    assert "stability_limit" in result.run_file


def test_its_limit_and_units():
    [limit] = rows("limits", SAMPLE)
    # From an independent action-angle solver; limits are held to 0.5%.
    assert limit["halo_to_disk"] == pytest.approx(5.277, rel=5e-3)
    assert rows("modes", SAMPLE)[0]["pattern_speed_kms_kpc"] == pytest.approx(
        100 * BAR_MODES[0].real / 2, abs=0.01
    )


def test_its_disk_and_shapes_are_rebuilt(result):
    mode = result.modes[0]
    assert mode.disk.describe()["q_centre"] == pytest.approx(1.3752, abs=1e-4)
    # Shapes are scaled to a largest density of 1, which a change to the basis would spoil.
    assert np.abs(mode.density(np.linspace(0.01, 6, 600))).max() == pytest.approx(1, abs=1e-2)


def test_its_tables(result):
    case = result.cases[0]
    assert case.table("scan/log_determinant").shape == (len(case.table("scan/omega")), 2)
    with pytest.raises(hpcmodes.InputError, match="not kept"):
        case.table("rows/pole_density")


def test_release_1_1_has_stars_gas_and_a_live_sphere():
    result = hpcmodes.load(COMPONENTS)
    inert, _, live, _ = result.cases
    assert (result.releases, result.partial) == ({"1.1.0": 4}, False)
    assert [bool(case.modes) for case in result.cases] == [True, False] * 2
    # From an independent solver; the run's tolerance is 1e-3.
    expected = list(GALAXIES["stars-and-gas"][2])[:3]
    assert [mode.omega for mode in inert.modes] == pytest.approx(expected, abs=1e-3)
    r = np.linspace(0.01, 8, 800)
    for mode in inert.modes[0], live.modes[0]:
        parts = [mode.density(r, component=name) for name in ("thin", "gas")]
        assert np.abs(sum(parts)).max() == pytest.approx(1, abs=1e-2)
    # As release 1.1 gave them, which sampled no harmonic. Its other set of orbits allows a per cent.
    assert live.modes[0].sphere_density(1.0) == pytest.approx(0.2037 + 0.2797j, rel=0.01)
    torques = live.modes[0].angular_momentum_exchange("sphere")
    then = {(0, 2): 0.4095, (5, 2): 1.595e-3, (8, 0): 8.015e-5, (-9, 2): -1.140e-5}
    assert {key: torques[key] for key in then} == pytest.approx(then, rel=0.01)
    assert {(-76, 12), (76, -12)} < torques.keys()


def test_release_1_1_is_resumed_with_nothing_to_do(tmp_path):
    output = shutil.copy(COMPONENTS, tmp_path / "run.h5")
    run = write_run(tmp_path, hpcmodes.load(output).run_file)
    assert "nothing to do" in succeeds(call("run", run)).stderr


def test_release_1_2_has_a_jump_vertical_motion_spin_and_a_draw():
    result = hpcmodes.load(SAMPLE.with_name("release-1.2.h5"))
    assert (result.releases, result.partial) == ({"1.2.0": 4}, False)
    rows = result.summary()
    assert [(row["verdict"], row["kind"], row["draws"]) for row in rows] == [("unstable", "bar", 1)] * 2
    assert {row["dominant_uncertainty"] for row in rows} == {"active_fraction"}
    for case in result.cases:
        assert "unmatched-profiles" in [caveat.code for caveat in case.caveats]
        # The stored peak was read from the shape, and a change to the singular basis would part them.
        mode, r = case.modes[0], np.linspace(case.settings["basis_scales"][0] / 4, 6, 1200)
        assert np.abs(mode.density(r)).max() == pytest.approx(
            1, abs=3e-2
        )  # read on a grid, where it is steep
        assert r[np.abs(r * mode.density(r)).argmax()] == pytest.approx(mode.peak_radius, abs=1e-2)
