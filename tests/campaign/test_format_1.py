"""A result of format version 1, which every later release must open. Never make that file again."""

import numpy as np
import pytest
from commandline import BAR_MODES, ROOT, rows

import hpcmodes

SAMPLE = ROOT / "tests" / "data" / "format-1.h5"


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
