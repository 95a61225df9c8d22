"""Patterns of files, draws and `summary` as a campaign has them, with the toy solver."""

import io
import runpy
import shutil
import sys
import tomllib
import warnings

import numpy as np
import pandas as pd
import pytest
from commandline import ROOT, call, launch, refusal, rows, solves, succeeds, write_run
from mock_galaxies import Galaxy

import hpcmodes

NOTE = "the error is the numerical one only"
CURVE = """
[disk]
{draws}
potential = {{ file = "curve.csv"{errors} }}

[disk.df]
kind = "dehnen"
surface_density = {{ kind = "exponential", mass = 0.5, scale = 1 }}
toomre_q = 1.5
"""


def catalogue(folder, disk="", parameters="", m="2", names=("A", "B")):
    for name in names:
        Galaxy(mass=2e10).write(folder, name, np.random.default_rng(ord(name[0])))
    keys = f'file = "*_rotmod.dat"\nmatch = false\n{parameters}'
    return write_run(folder, f'[disk]\nmodel = "sparc"\n{disk}\n[disk.parameters]\n{keys}\n[search]\nm = {m}')


def own_curve(folder, noise, draws="", errors=""):
    r = np.linspace(0.2, 6, 30)
    speed = r / np.hypot(r, 0.5) + noise * np.random.default_rng(0).normal(size=len(r))
    table = np.column_stack([r, speed, 0 * r + 0.02])[:, : 3 if errors else 2]
    header = "radius,velocity" + ",sigma" * bool(errors)
    np.savetxt(folder / "curve.csv", table, delimiter=",", header=header, comments="")
    return write_run(folder, CURVE.format(draws=draws, errors=errors))


def test_every_case_has_a_row_and_a_damaged_file_fails_alone(tmp_path):
    run = catalogue(tmp_path, parameters="toomre_q = [1.5, 2.0]", m="[0, 2]", names="AC")
    (tmp_path / "B_rotmod.dat").write_text("1 2 3\n")
    assert call("run", run).returncode == 1
    found = rows("summary", output := run.with_suffix(".h5"))
    assert found == hpcmodes.load(output).summary()
    assert [(row["disk"], row["toomre_q"], row["m"]) for row in found] == [
        (name, q, m) for name in "ABC" for q in (1.5, 2.0) for m in (0, 2)
    ]
    sound = ["stable", "unstable"] * 2
    assert [row["verdict"] for row in found] == [*sound, *["failed"] * 4, *sound]
    assert [(row["modes"], row["floor"]) for row in found[:2]] == [(0, 0.02), (2, 0.02)]
    assert "B_rotmod.dat has only 3 of the 8 columns Rad, Vobs" in found[4]["reason"]
    assert rows("modes", output)[0].items() <= found[1].items()
    assert len(pd.read_csv(io.StringIO(call("summary", output, "--format", "csv").stdout))) == 12

    # The floor is 2 km/s/kpc, and 1 km/s/kpc is one in 977.8 Myr.
    for command in ("summary", "modes"):
        done = succeeds(call(command, output))
        assert "nothing grows faster than e in 489 Myr" in done.stdout
        assert done.stderr.count(NOTE) == 1
    assert "2 < Im omega < 100, in km/s/kpc" in done.stdout


def test_only_the_case_with_a_mode_beside_the_window_is_not_called_stable(tmp_path):
    text = '[disk]\nmodel = "vd96-III"\nhalo_to_disk = [2.5, 30.0]\n[search]\nomega_real = [0.85, 1.0]'
    said = succeeds(launch("run", run := write_run(tmp_path, text))).stdout
    assert said.count("but a mode grows outside the window") == said.count("stable in the region") == 1
    assert [row["verdict"] for row in rows("summary", run.with_suffix(".h5"))] == ["doubtful", "stable"]


def test_a_sweep_with_units_gives_numbers_to_programs_and_text_to_people(tmp_path):
    units = "[units]\nlength_kpc = 2\nvelocity_kms = 200\n[search]\nstability_limit = 0.005"
    sweeps = 'thickness = ["100 pc", 0.1, "0.4 kpc"]', 'gas = true\nsound_speed = ["8 km/s"]'
    run = catalogue(tmp_path, *sweeps, names=["2 kpc"])
    run.write_text(run.read_text().replace("[search]", units))
    assert "100 pc" in succeeds(call("run", run)).stdout
    for command, path in [
        ("check", run),
        *((each, run.with_suffix(".h5")) for each in ("summary", "modes", "limits")),
    ]:
        found = pd.read_csv(io.StringIO(call(command, path, "--format", "csv").stdout))
        assert found["thickness"].unique() == pytest.approx([0.05, 0.1, 0.2])
        assert found["thickness_kpc"].unique() == pytest.approx([0.1, 0.2, 0.4])
        assert list(found.loc[0, ["disk", "sound_speed", "sound_speed_kms"]]) == ["2 kpc", 0.04, 8]


def test_more_draws_add_to_those_that_are_there(tmp_path):
    toy, output = {"log": str(log := tmp_path / "log")}, tmp_path / "run.h5"
    for draws, solved in ((0, 2), (1, 4), (3, 8)):
        done = succeeds(call("run", catalogue(tmp_path, f"draws = {draws}"), toy=toy))
        assert len(solves(log)) == solved and (NOTE in done.stderr) == (not draws)
    found = [(row["disk"], row["draws"], row["unstable_share"]) for row in rows("summary", output)]
    assert found == [("A", 3, 1), ("B", 3, 1)]
    assert {row["draw"] for row in rows("modes", output)} == {0, 1, 2, 3}
    speeds = {float(case.disk.profiles(5.0).circular_velocity) for case in hpcmodes.load(output).cases}
    assert len(speeds) == 8 and np.ptp(list(speeds)) < 0.15  # the errors are 0.04


def test_a_sweep_sees_the_same_curves_and_another_seed_does_not(tmp_path):
    run = catalogue(
        tmp_path, "draws = 1\nseed = [0, 1]\nthickness = [0.1, 0.2]", "toomre_q = [1.5, 2]", names="A"
    )
    succeeds(call("run", run))
    result = hpcmodes.load(run.with_suffix(".h5"))
    curves = {
        (
            case.parameters["draw"] * (1 + case.parameters["seed"]),
            round(float(case.disk.profiles(5.0).circular_velocity), 5),
        )
        for case in result.cases
    }
    assert len(curves) == len({speed for _, speed in curves}) == 3
    assert [row["draws"] for row in result.summary()] == [1] * 8


@pytest.mark.parametrize("draws", [4, 5])
def test_a_range_from_too_few_draws_is_called_too_narrow(tmp_path, draws):
    succeeds(call("run", run := own_curve(tmp_path, 0.02, f"draws = {draws}", ', error_column = "sigma"')))
    table, listed = (call("summary", run.with_suffix(".h5"), "--format", form) for form in ("table", "json"))
    assert ("as few as 4" in table.stdout, "too narrow" in listed.stderr) == (draws < 5, draws < 5)


def test_draws_work_for_any_table_with_errors(tmp_path):
    run = own_curve(tmp_path, 0.02, "draws = 2", ', error_column = "sigma"')
    assert "With 2 draws" in succeeds(call("run", run)).stdout
    (row,) = rows("summary", run.with_suffix(".h5"))
    assert row["pattern_speed_median"] == pytest.approx(0.4) and "floor_time_myr" not in row


@pytest.mark.parametrize("noise", [0.0, 0.02])
def test_only_a_noisy_table_gets_the_note(tmp_path, noise):
    said = succeeds(call("run", own_curve(tmp_path, noise))).stderr
    assert (NOTE in said) == ("give the table an error_column" in said) == bool(noise)


@pytest.mark.parametrize(
    ("draws", "message"),
    [
        ("draws = 4", "no table of this disk has errors"),
        ("draws = [2, 4]", "cannot be swept"),
        ("draws = 2\ndraw = 1", "not both"),
        ("draws = -1", "draws"),
    ],
)
def test_draws_that_cannot_be_made_are_refused(tmp_path, draws, message):
    assert message in refusal(call("run", own_curve(tmp_path, 0.02, draws)))


def test_the_shipped_run_file_and_its_script_give_the_outcome_of_a_folder(tmp_path, monkeypatch, capsys):
    (tmp_path / "sparc").mkdir()
    Galaxy(mass=2e10).write(tmp_path / "sparc", "A")
    (tmp_path / "sparc" / "B_rotmod.dat").touch()
    call("run", shutil.copy(ROOT / "jobs" / "sparc.toml", tmp_path))
    monkeypatch.syspath_prepend(ROOT / "analysis")
    monkeypatch.setattr(sys, "argv", ["catalogue.py", str(tmp_path / "sparc.h5")])
    runpy.run_path(str(ROOT / "analysis" / "catalogue.py"), run_name="__main__")
    cells = [line.strip("| ").split(" | ") for line in capsys.readouterr().out.splitlines()[2:6]]
    assert [row[1] for row in cells] == ["1", "0", "0", "1"]
    columns = Galaxy(mass=2e10).columns()
    share = (0.5 * columns["Vdisk"] ** 2 / columns["Vobs"] ** 2)[columns["Vdisk"].argmax()]
    assert float(cells[0][3].split()[0]) == pytest.approx(share, rel=0.05)  # what `match` promises
    assert (tmp_path / "sparc.png").exists()


def test_dropped_draws_are_counted_and_neither_fail_nor_run_again(tmp_path):
    """Half of the draws of the softening are negative. The amplitude and a height are drawn too."""
    sigmas = '[disk.uncertainty]\nsoftening = 0.1\nactive_fraction = "5%"\nthickness = "0.1 dex"'
    toy = {"log": str(log := tmp_path / "log")}
    for draws in (4, 8):
        run = catalogue(tmp_path, f"draws = {draws}\nthickness = 0.3\n{sigmas}", m="0", names="A")
        succeeds(call("run", run, toy=toy))
    result = hpcmodes.load(run.with_suffix(".h5"))
    (row,) = result.summary()
    assert (row["draws"], row["draws_dropped"], row["draws_failed"], row["unstable_share"]) == (8, 4, 0, 0)
    assert (len(result.dropped), result.failures, result.partial, len(solves(log))) == (4, [], False, 5)
    keys = {"file": tmp_path / "A_rotmod.dat", "thickness": 0.3, "match": False}
    keys["uncertainty"] = tomllib.loads(sigmas)["disk"]["uncertainty"]
    for case in result.cases[1:3]:
        with warnings.catch_warnings(action="ignore"):
            own = hpcmodes.disk("sparc", draw=case.parameters["draw"], **keys)
        assert case.disk.case == own.case and own.amplitude != 1 and own.thickness != 0.3
    assert "nothing to do" in succeeds(call("run", run, toy=toy)).stderr


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("key", "values", "sigma", "dropped"),
    [("active_fraction", [1.0, 20.0], "toomre_q", [0, 2]), ("softening", [0.0, 2.0], "softening", [1, 0])],
)
def test_each_case_of_a_sweep_drops_its_own_draws(tmp_path, order, key, values, sigma, dropped):
    """Twenty times the mass outweighs the curve, and one of two draws about 0 is negative."""
    keys = f"draws = 2\nvertical_motion = false\n{key} = {values[::order]}\nuncertainty.{sigma} = 0.1"
    succeeds(call("run", run := catalogue(tmp_path, keys, m="0", names="A")))
    assert [row["draws_dropped"] for row in rows("summary", run.with_suffix(".h5"))] == dropped[::order]
