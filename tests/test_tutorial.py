"""The tutorial's run file and Python, as they stand in its page."""

import json
import re
import shutil

import pytest
from commandline import ROOT, launch, succeeds

import hpcmodes

PAGE = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8")


def test_the_page_shows_the_run_file_that_is_shipped():
    assert re.search(r"```toml\n(.*?)```", PAGE, re.S)[1] in (ROOT / "jobs" / "tutorial.toml").read_text()


def test_the_tutorial_finds_the_bar_of_the_potential_behind_its_table(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "jobs", tmp_path / "jobs")
    monkeypatch.chdir(tmp_path)
    for command in re.findall(r"^hpcmodes (.*)$", PAGE, re.M):
        assert "warning" not in succeeds(launch(*command.split())).stderr
    (row,) = json.loads(succeeds(launch("modes", "galaxy.h5", "--format", "json")).stdout)

    surface_density = {"kind": "exponential", "mass": 2.0, "scale": 1.0, "core": 0.6}
    analytic = hpcmodes.disk(
        potential={"kind": "logarithmic", "velocity": 1.0, "scale": 1.0},
        df={"kind": "dehnen", "surface_density": surface_density, "toomre_q": 1.5},
    )
    (mode,) = hpcmodes.find_modes(analytic, 2, omega_imag=(0.08, 2.0))
    # The table is rounded to 5e-5 of the flat speed.
    assert complex(row["omega_real"], row["omega_imag"]) == pytest.approx(mode.omega, abs=1e-3)
    assert row["pattern_speed_kms_kpc"] == pytest.approx(row["omega_real"] / 2 * 200 / 3)
    assert f"{row['pattern_speed_kms_kpc']:.1f} km/s/kpc" in PAGE

    names = {}
    exec(re.search(r"```python\n(.*?)```", PAGE, re.S)[1], names)
    assert names["bar"].omega.real == row["omega_real"] and names["torques"][-1] < 0
