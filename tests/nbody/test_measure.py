"""Modes from made-up snapshots, whose frequencies are known."""

import h5py
import numpy as np
import pytest
from commandline import call, rows
from matplotlib.figure import Figure
from particles import bar, series, spiral
from references import quiet_disk
from scipy.spatial.transform import Rotation

import hpcmodes
from hpcmodes import plots
from hpcmodes.caveats.caveat import codes

OMEGA = 0.7 + 0.1j
BAR = [(OMEGA, 0.01, bar)]
TIMES = np.arange(0.0, 36.0, 1.5)


@pytest.fixture(scope="module")
def growing():
    return series(0, TIMES, BAR)


def test_two_modes_are_told_apart_at_uneven_times():
    times = np.random.default_rng(0).uniform(0, 34, 30)
    found = hpcmodes.measure(series(1, times, [*BAR, (0.35 + 0.08j, 0.01, spiral)], 30_000))
    assert len(found) == 2 and not found.caveats
    for mode, truth in zip(found, (OMEGA, 0.35 + 0.08j), strict=True):
        assert abs(mode.omega - truth) < 2.5 * mode.error < 0.05
    expected = bar(found.radii) * found.surface_density * 0.01 * np.exp(-1j * OMEGA * found.window[1])
    assert np.abs(found[0].density - expected).max() < 0.3 * np.abs(expected).max()  # the inner rings' noise


def test_the_frame_and_the_order_do_not_matter(growing):
    random, tilt = np.random.default_rng(0), Rotation.from_rotvec([0.5, -0.7, 2.0])
    moved = [
        (t, tilt.apply(random.permutation(x)) + np.array([50, 3 * t, -7]), m) for t, x, m in growing[::-1]
    ]
    assert hpcmodes.measure(moved)[0].omega == pytest.approx(hpcmodes.measure(growing)[0].omega, abs=1e-5)
    (mode,) = hpcmodes.measure(iter(moved))  # its rings are those of the last snapshot
    assert abs(mode.omega - OMEGA) < 2.5 * mode.error


def test_the_fit_stops_before_saturation():
    found = hpcmodes.measure(series(2, np.arange(0.0, 70.0, 2.0), BAR, 40_000, ceiling=0.6))
    assert len(found) == 1 and abs(found[0].omega - OMEGA) < 2.5 * found[0].error < 0.04
    assert 25 < found.window[1] < 42  # the wave is half as strong as its exponential at t = 46


@pytest.mark.slow
@pytest.mark.parametrize("ceiling", [None, 0.8])
def test_the_error_holds_the_truth_two_times_in_three(ceiling):
    """With 40 trials, the share has a spread of 0.075."""
    times = np.arange(0.0, 50.0 if ceiling else 36.0, 1.5)
    modes = [hpcmodes.measure(series(seed, times, BAR, ceiling=ceiling))[0] for seed in range(40)]
    assert 0.5 <= np.mean([abs(mode.omega - OMEGA) < mode.error for mode in modes]) <= 0.85


@pytest.mark.parametrize(
    ("times", "waves", "code", "count"),
    [
        (TIMES, [], "no-growth", 0),
        (TIMES, [(0.7, 0.8, bar)], "no-linear-phase", 0),
        (np.arange(0.0, 36.0, 5.0), BAR, "sparse-snapshots", 1),
    ],
)
def test_it_says_why_it_cannot_tell(times, waves, code, count):
    with pytest.warns(hpcmodes.HpcmodesWarning):
        found = hpcmodes.measure(series(3, times, waves))
    assert (codes(found.caveats), len(found)) == ([code], count)


def orbiting(seed, size, count=8000):
    """The same stars at each time, on circles, so that their noise lasts. The wave grows at 0.15."""
    random = np.random.default_rng(seed)
    r, start = random.gamma(2, size=count), random.uniform(0, 2 * np.pi, count)
    for time in TIMES:
        angle = start + time / np.hypot(1, r)
        angle -= size * np.exp(0.15 * time + 1 - r) * r / 2 * np.sin(2 * angle - 0.7 * time + r)
        yield time, np.column_stack([r * np.cos(angle), r * np.sin(angle)]), 1.0


@pytest.mark.filterwarnings("ignore::hpcmodes.HpcmodesWarning")
def test_lasting_noise_is_not_taken_for_growth_nor_growth_for_it():
    """The wave ends at four times the shot noise, where its rate is often under three of its errors."""
    assert all(codes(hpcmodes.measure(orbiting(seed, 0)).caveats) == ["no-growth"] for seed in range(3))
    found = [hpcmodes.measure(orbiting(seed, 3e-3)) for seed in range(6)]
    assert {code for each in found for code in codes(each.caveats)} == {"faint-growth"}
    assert all(abs(mode.omega - 0.7 - 0.15j) < 2 * mode.error for each in found for mode in each)


def test_only_velocities_tell_which_way_is_forward(growing):
    mirrored = [(time, x * [1, -1, 1], mass) for time, x, mass in growing]
    with pytest.warns(hpcmodes.HpcmodesWarning, match="clockwise"):
        (blind,) = hpcmodes.measure(mirrored)
    told = hpcmodes.measure([(time, x, mass, np.cross(x, [0, 0, 1])) for time, x, mass in mirrored])
    assert told[0].omega == pytest.approx(-blind.omega.conjugate(), abs=1e-3)
    assert abs(told[0].omega - OMEGA) < 2.5 * told[0].error and not told.caveats


@pytest.mark.filterwarnings("error")
def test_uneven_times_fix_a_pattern_speed_that_even_ones_cannot():
    times = [0.0, 7.0, 11.5, 17.0, 20.5, 26.5, 29.0, 34.5]
    (mode,) = hpcmodes.measure(series(3, times, BAR, 50_000))
    assert abs(mode.omega - OMEGA) < 3 * mode.error


def test_the_command_reads_split_files_in_physical_units(growing, tmp_path):
    """As GADGET-4 writes them: in single precision, with the mass in the header, and a halo beside."""
    for number, (time, position, mass) in enumerate(growing):
        for piece, part in enumerate(np.array_split(position, 2)):
            with h5py.File(tmp_path / f"snap_{99 - number}.{piece}.hdf5", "w") as file:
                header = {"Time": time, "NumFilesPerSnapshot": 2, "MassTable": [0, 1, mass[0], 0, 0, 0]}
                units = {"UnitLength_in_cm": 3.085678e21, "UnitVelocity_in_cm_per_s": 1e5}
                file.create_group("Header").attrs.update(header)
                file.create_group("Parameters").attrs.update(units | {"UnitMass_in_g": 1.989e43})
                file["PartType2/Coordinates"], file["PartType1/Coordinates"] = part.astype("f4"), part[:9]
    (row,) = rows("measure", *tmp_path.glob("snap_*"), "-m", 2, "--plot", tmp_path / "modes.png")
    omega = hpcmodes.measure(growing)[0].omega
    assert complex(row["omega_real"], row["omega_imag"]) == pytest.approx(omega, abs=1e-5)
    assert row["growth_time_myr"] == pytest.approx(977.8 / omega.imag, rel=1e-3)
    assert (tmp_path / "modes.png").exists()
    assert "lacks type 3, and has 1, 2" in call("measure", tmp_path / "snap_*", "--type", 3).stderr
    (tmp_path / "snap_99.1.hdf5").unlink()
    assert "snap_99.1.hdf5" in call("measure", tmp_path / "snap_*").stderr


def test_files_may_come_from_a_generator_and_types_from_a_set(growing, tmp_path):
    for number, (time, position, mass) in enumerate(growing):
        with h5py.File(tmp_path / f"snap_{number}.hdf5", "w") as file:
            file.create_group("Header").attrs["Time"] = time
            file.create_group("PartType2").update(Coordinates=position, Masses=mass + 0 * position[:, 0])
    (mode,) = hpcmodes.measure(tmp_path.glob("snap_*"), types={2})
    assert mode.omega == pytest.approx(hpcmodes.measure(growing)[0].omega)


def test_the_plot_draws_the_predicted_rates(growing):
    figure, mode = (
        Figure(),
        hpcmodes.find_modes(quiet_disk("vd96-III"), omega_imag=(0.15, 1), tolerance=1e-2)[0],
    )
    plots.measurement(figure, hpcmodes.measure(growing), mode)
    (points, line), (angles, turn) = ([each.get_ydata() for each in ax.lines] for ax in figure.axes[:2])
    assert np.polyfit(TIMES, np.log(line), 1)[0] == pytest.approx(mode.growth_rate)
    assert np.polyfit(TIMES, turn, 1)[0] == pytest.approx(mode.pattern_speed)
    assert np.polyfit(TIMES[-10:], angles[-10:], 1)[0] == pytest.approx(0.35, abs=0.03)
    assert np.polyfit(TIMES[-10:], np.log(points[-10:]), 1)[0] == pytest.approx(0.1, abs=0.03)


def test_bad_series_are_refused(growing):
    time, position, mass = growing[0]
    ball = np.random.default_rng(0).standard_normal(position.shape)
    for bad, message in [
        ("nowhere_*.hdf5", "no file matches"),
        (growing[:4], "at least 6"),
        ([*growing, (time, growing[1][1], mass)], "two different snapshots"),
        ([(time, position)], "should be .time, position, mass"),
        ([(time, position.T, 1.0)], "shape"),
        ([(time, position * np.nan, mass)], "not finite"),
        ([(time, ball, mass)], "not flat"),
    ]:
        with pytest.raises(hpcmodes.InputError, match=message):
            hpcmodes.measure(bad)
    with pytest.raises(hpcmodes.InputError, match="1 or more"):
        hpcmodes.measure(growing, 0)


def test_the_lasting_noise_of_orbits_is_no_mode():
    """The same stars go round at each time, and two waves beat among them."""
    random = np.random.default_rng(0)
    r, start = random.gamma(2, size=30_000), random.uniform(0, 2 * np.pi, 30_000)

    def stars(time, size):
        angle = start + time / np.hypot(1, r)
        wave = bar(r) * np.exp(-1j * OMEGA * time) + 4 * spiral(r) * np.exp(-1j * (0.4 + 0.02j) * time)
        angle -= size * (wave * np.exp(2j * angle)).imag / 2
        return time, np.column_stack([r * np.cos(angle), r * np.sin(angle)]), 1.0

    with pytest.warns(hpcmodes.HpcmodesWarning, match="nothing of order m = 2 grows"):
        assert not hpcmodes.measure(stars(time, 0.0) for time in np.arange(36.0))
    (mode,) = hpcmodes.measure(stars(time, 0.01) for time in np.arange(36.0))
    assert abs(mode.omega - OMEGA) < min(2.5 * mode.error, 0.15 * OMEGA.imag)
