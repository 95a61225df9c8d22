"""Perturbers in run files: their sweeps, their place in a result, and the commands that show them."""

import h5py
import numpy as np
import pytest
from commandline import call, outcome, refusal, rows, started, write_run
from forced import RADII, satellite
from matplotlib.figure import Figure
from PIL import Image

import hpcmodes
from hpcmodes import InputError, plots
from hpcmodes.campaign.dispatch import Dispatcher
from hpcmodes.campaign.plan import make_plan, make_tasks
from hpcmodes.campaign.runfile import read_run_file
from hpcmodes.runtime.team import Team

# With `call`, the modes come from the toy solver, and the histories are real.
FLYBY = """
[disk]
model = "vd96-III"
halo_to_disk = [6.0, 8.0]

[perturber]
kind = "satellite"
mass = 0.05
scale = 1.0
position = [[4.0, 5.0], 0.0, 1.0]
velocity = [0.0, 1.0, 0.0]

[evolve]
start = -10
stop = 8
steps = 9
tolerance = 0.02
"""


def planned(folder, text):
    return make_plan(read_run_file(write_run(folder, text)), Team())


@pytest.fixture(scope="module")
def shares():
    """How far the flyby's task said that it was, each time."""
    return []


@pytest.fixture(scope="module")
def flyby(tmp_path_factory, shares):
    run = write_run(tmp_path_factory.mktemp("flyby"), FLYBY)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Dispatcher, "advance", lambda self, task, share: shares.append(share))
        done = call("run", run)
    assert done.returncode == 0 and "The response to the perturber" in done.stdout, done.stderr
    return run.with_suffix(".h5")


def test_progress_goes_on_where_the_histories_begin(flyby, shares):
    # The search has the first fifth or so, and the usual work of a history is half of the rest.
    assert shares == sorted(shares) and shares[0] < 0.2 < shares[1] and 0.55 < shares[-1] < 1


def test_a_sweep_shares_one_response_and_gives_what_each_case_would_alone(flyby):
    result = hpcmodes.load(flyby)
    with h5py.File(flyby) as file:
        (task,) = file["tasks"].values()
        assert task["history_3/torques"].dims[0][0][:] == pytest.approx(np.linspace(-10, 8, 10))
    swept = [(case.swept["perturber.position.x"], case.parameters["halo_to_disk"]) for case in result.cases]
    assert swept == [(4, 6), (4, 8), (5, 6), (5, 8)] and result.cases[3].perturber["position"] == [5, 0, 1]
    stored = result.histories[3]
    alone = hpcmodes.evolve(stored.disk, satellite(position=(5, 0, 1)), stored.times, tolerance=0.02)
    for field in (
        lambda each: each.potential(RADII),
        lambda each: each.torque,
        lambda each: each.velocity(2.0),
    ):
        assert np.abs(np.subtract(field(stored), field(alone))).max() < 0.02 * np.abs(field(alone)).max()


def test_more_perturbers_resume_and_other_ones_are_refused(flyby, tmp_path):
    output = tmp_path / "run.h5"
    output.write_bytes(flyby.read_bytes())
    for old, new, cause in [
        ("mass = 0.05", "mass = 0.1", "perturber.mass is 0.05 there and 0.1 here"),
        ("stop = 8", "stop = 9", "evolve.stop is 8.0 there and 9.0 here"),
        (FLYBY[FLYBY.index("[perturber]") :], "", "[perturber] is set there, but not here"),
    ]:
        assert cause in refusal(call("run", write_run(tmp_path, FLYBY.replace(old, new))))
    done = call("run", write_run(tmp_path, FLYBY.replace("[4.0, 5.0]", "[6.0, 4.0, 5.0]")))
    assert "computing 2 cases on 1 rank, after 4 that are finished" in done.stderr
    before, after = (hpcmodes.load(path).cases[-1].history for path in (flyby, output))
    assert np.array_equal(before.density(RADII), after.density(RADII))


def test_the_history_command_lists_each_case_or_each_time(flyby):
    history = hpcmodes.load(flyby).cases[0].history
    assert rows("history", flyby)[0]["angular_momentum"] == history.angular_momentum[-1]
    series = rows("history", flyby, "--series")
    assert len(series) == 40 and [row["torque"] for row in series[:10]] == history.torque.tolist()


def test_the_history_command_gives_the_error_of_the_density_and_warns_if_it_is_large(flyby, monkeypatch):
    error = hpcmodes.load(flyby).cases[0].history.errors["density"]
    assert rows("history", flyby)[0]["density_error"] == error > 0
    for limit, warned in ((error / 2, True), (10.0, False)):
        monkeypatch.setattr("hpcmodes.evolution.records.ROUGH", limit)
        assert ("the density is uncertain" in call("history", flyby, "--series").stderr) == warned


def test_a_strip_shows_the_density_and_marks_the_satellite(flyby, tmp_path):
    history, figure = hpcmodes.load(flyby).histories[0], Figure()
    plots.history_strip(figure, history, times=[0, 4.2], radius=5.0)
    later = figure.axes[1]
    assert later.get_title() == "$t$ = 4" and later.lines[-1].get_xydata()[0] == pytest.approx([4, 4])
    pixels, y = later.images[0].get_array(), np.linspace(-5, 5, 281)
    expected = -history.density(np.abs(y))[7].real  # on the y axis, where exp(2 i theta) = -1
    assert np.corrcoef(pixels[:, 140], expected)[0, 1] > 0.999
    plots.torque_curve(ax := Figure().subplots(), history)
    assert np.array_equal(ax.lines[1].get_ydata(), history.torque)
    with pytest.raises(InputError, match="within the history, from -10 to 8"):
        plots.history_strip(Figure(), history, times=[9])
    with pytest.raises(InputError, match=r"ends in \.gif"):
        plots.animate(history, tmp_path / "film.mp4")


@pytest.mark.slow
def test_a_function_that_fails_spoils_only_its_own_case_and_the_rest_are_drawn(tmp_path):
    (tmp_path / "tides.py").write_text(
        "def tide(x, y, t, time):\n    return 1e-4 * x * y * 2 ** (t / time)\n"
    )
    text = FLYBY[: FLYBY.index("kind")].replace("[6.0, 8.0]", "6.0")
    text += 'function = "tides:tide"\nparameters = { time = [4.0, 0.0] }\n'
    text += "[evolve]\ntimes = [0, 1, 3, 4]\nm = 2\ntolerance = 0.05\n"
    with started(
        "run", write_run(tmp_path, text)
    ) as process:  # the real solver, as the plots need its tables
        done = outcome(process)
    result = hpcmodes.load(tmp_path / "run.h5")
    assert done.returncode == 1 and len(result.cases) == 1
    assert "the function tide raised ZeroDivisionError" in result.failures[0]["reason"]
    (tmp_path / "tides.py").unlink()  # a result needs none of the user's code
    drawn = call("plot", tmp_path / "run.h5", "--animate")
    names = {path.name.partition("_")[0] + path.suffix: path for path in (tmp_path / "run-plots").iterdir()}
    assert drawn.returncode == 0 and {"history.png", "torque.png"} < names.keys()
    with Image.open(names["history.gif"]) as film:
        assert film.n_frames == 4


def test_vectors_sweep_whole_or_by_entry_and_an_orbit_does_not(tmp_path):
    whole = planned(tmp_path, FLYBY.replace("[0.0, 1.0, 0.0]", "[[0, 1, 0], [0, -1, 0]]"))
    assert [problem.parameters["perturber.velocity"] for problem in whole.problems.values()] == [
        "0 1 0",
        "0 -1 0",
    ] * 2
    assert len(make_tasks(whole.cases)) == 1
    orbit = "orbit = { t = [-10, 0, 5, 8], x = [4, 4, 4, 4], y = [-10, 0, 5, 8], z = [1, 1, 1, 1] }"
    text = FLYBY[: FLYBY.index("position")] + orbit + FLYBY[FLYBY.index("\n\n[evolve]") :]
    assert len(planned(tmp_path, text).problems) == 1
    assert len(make_tasks(planned(tmp_path, text + "self_gravity = [true, false]").cases)) == 2


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (FLYBY[FLYBY.index("[evolve]") :], "", "[perturber] and [evolve] go together"),
        ("mass = 0.05", "mass = 0.05\nsteps = 3", "it belongs under [evolve]"),
        ("steps = 9", "step = 9", "did you mean 'steps'"),
        ("steps = 9", "times = [0, 1]", "either times, or start and stop"),
        ("stop = 8", "stop = -10", "stop should be later than start"),
        ("tolerance = 0.02", "m = 2\n[search]\nm = 2", "m is given twice"),
        ("[0.0, 1.0, 0.0]", "[0.0, 1.0]", "velocity should have three entries"),
        ("mass = 0.05", "mass = [0.05, -1.0]", "perturber.mass should be greater than 0"),
    ],
)
def test_bad_tables_are_refused_before_any_work(tmp_path, old, new, cause):
    assert cause in refusal(call("run", write_run(tmp_path, FLYBY.replace(old, new))))
