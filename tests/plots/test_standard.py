"""Which pictures `hpcmodes plot` draws, whatever the result holds."""

import copy
import re
import subprocess
import sys
from collections import Counter
from pathlib import Path

import matplotlib
import pytest
from commandline import call, launch, succeeds, write_run
from matplotlib.figure import Figure
from matplotlib.image import imread

import hpcmodes
from hpcmodes.plots import draw_all, standard

MANY = """
[disk]
model = ["vd96-II", "vd96-III"]
softening = [0.0, 0.01, 0.02]
active_fraction = [0.1, 0.11, 0.12, 0.13, 0.14, 0.15, 0.16, 0.17, 0.18, 0.19]

[search]
m = [0, 1, 2, 3, 4]
stability_limit = 0.005
"""


def kinds(paths):
    return Counter(re.match("[a-z]+", path.name)[0] for path in paths)


@pytest.fixture
def titles(monkeypatch):
    """Draw nothing, and collect each picture's title."""
    found = []
    for name in ("_equilibrium", "_spectrum", "_mode", "_sweep", "_limits"):
        monkeypatch.setattr(standard, name, lambda *arguments: None)
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: found.append(figure.get_suptitle()))
    return found


@pytest.mark.filterwarnings("error")
def test_an_awkward_result_is_drawn_inside_its_folder_and_changes_no_setting(mestel, tmp_path, monkeypatch):
    monkeypatch.setattr(standard, "_DOTS_PER_INCH", 40)
    result = copy.copy(mestel)
    result.cases = [case for case in mestel.cases if case.parameters["active_fraction"] == 1]
    before = dict.copy(matplotlib.rcParams)
    paths = draw_all(result, tmp_path / "new")
    assert kinds(paths) == {"equilibrium": 1, "spectrum": 2, "mode": 1, "sweep": 1}
    assert sorted(paths) == sorted(tmp_path.glob("new/*.png"))
    assert all(imread(path)[..., :3].std() > 0.05 for path in paths)
    assert dict.copy(matplotlib.rcParams) == before


def test_no_display_is_asked_for():
    code = (
        "import sys, hpcmodes.plots; sys.exit(any(n in sys.modules for n in ('matplotlib.pyplot', 'mpi4py')))"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_a_small_result_is_drawn_in_full(study_file, study, tmp_path, titles):
    done = succeeds(call("plot", study_file, "-o", tmp_path))
    counts = kinds(map(Path, done.stdout.split()))
    assert (counts["spectrum"], counts["mode"], counts["limits"]) == (12, len(study.modes), 1)
    assert "vd96-III, $H/D$ = 2.5, $m$ = 2" in titles


def test_hundreds_of_cases_with_failures_give_few_files_and_say_what_is_left_out(tmp_path, titles, capsys):
    run = write_run(tmp_path, MANY)
    call("run", run, toy={"fail": {"m": 3, "error": "SolveError"}})
    result = hpcmodes.load(run.with_suffix(".h5"))
    assert (len(result.cases), len(result.failures)) == (240, 60)

    paths = draw_all(result, tmp_path)
    counts, notice = kinds(paths), capsys.readouterr().err
    assert len(set(paths)) == len(paths) <= 86
    assert counts["spectrum"] == 8  # one for each disk and m
    assert "232 of 240 spectra" in notice
    assert f"{len(result.modes) - counts['mode']} of {len(result.modes)} modes" in notice
    # H/D follows from the active fraction, and is no parameter of its own.
    along = {
        re.match(r"[a-z]+-(active_fraction|softening|halo)", p.name)[1] for p in paths if "-" in p.name[:7]
    }
    assert along == {"active_fraction", "softening"}
    assert sum("missing" in title for title in titles) == counts["sweep"] + counts["limits"]


def test_labels_that_give_one_file_name_do_not_overwrite_each_other(study_file, tmp_path, titles):
    result = hpcmodes.load(study_file)
    result.cases = result.cases[:3]
    for case, label in zip(result.cases, ("a/b", "a b", "A*B"), strict=True):
        case.label, case.parameters = label, {"disk": label, "halo_to_disk": 2.5}
    paths = draw_all(result, tmp_path)
    assert kinds(paths)["spectrum"] == 3
    assert len({path.name.lower() for path in paths}) == len(paths) == len(titles)


def test_a_result_with_nothing_finished_has_no_pictures(study, tmp_path):
    result = copy.copy(study)
    result.cases, result.partial = [], True
    assert draw_all(result, tmp_path) == []


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
def test_axisymmetric_modes_and_a_disk_that_turns_the_other_way(tmp_path):
    text = """
        [disk]
        r_max = 6.0
        halo_to_disk = 10
        potential = [{ kind = "kuzmin", mass = 1, scale = 1 }, { kind = "kuzmin", mass = 4.4, scale = 4.4 }]
        [disk.df]
        kind = "vd96"
        beta = -0.01388888  # the limit that is even in J, so that the two disks are mirror images
        terms = [{ coefficient = 1.0, energy_power = 16, j_rate = [4, -4] }]
        [search]
        m = [0, 2]
        omega_imag = [0.1, 3.0]
        [numerics]
        tolerance = 1e-2
    """
    run = write_run(tmp_path, text)
    succeeds(launch("run", run))
    result = hpcmodes.load(run.with_suffix(".h5"))
    assert all(case.modes for case in result.cases)
    assert kinds(draw_all(result, tmp_path))["mode"] == len(result.modes)

    named = []
    for case in result.cases[1::2]:
        ax = Figure().subplots()
        hpcmodes.plots.torques(ax, case.modes[0])
        shares = {round(bar.get_center()[0]): bar.get_height() for bar in ax.patches}
        named.append({text.get_text(): shares[text.xy[0]] for text in ax.texts})
    assert list(named[0]) == ["ILR", "CR", "OLR"]
    # J counts positive the way each disk turns, and a bar grows by passing it outward.
    assert all(shares["ILR"] < 0 < min(shares["CR"], shares["OLR"]) for shares in named)
    # The two solves agree to their tolerance.
    assert named[1] == pytest.approx(named[0], abs=1e-2)
