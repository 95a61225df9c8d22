"""What each plot puts on its axes, against closed forms and the modes' own numbers."""

import copy
import inspect
import re
from types import SimpleNamespace

import numpy as np
import pytest
from commandline import launch, succeeds, write_run
from matplotlib.patches import Circle
from scipy.spatial import KDTree

import hpcmodes
from hpcmodes import plots
from hpcmodes.caveats.caveat import Caveat
from hpcmodes.caveats.table import Claim
from hpcmodes.disks.units import ANGULAR_MOMENTUM, TORQUE, Units
from hpcmodes.modes.verdict import Judgement
from hpcmodes.plots import draws, style


def curve(ax, label):
    return next(line for line in ax.lines if line.get_label() == label).get_data()


def curves(ax):
    """The (x, y) of each curve that has error bars."""
    return [np.array(container.lines[0].get_data(), dtype=float) for container in ax.containers]


def legend_texts(ax):
    return [text.get_text().strip() for text in ax.get_legend().get_texts()]


def test_a_mestel_disk_is_drawn_in_physical_units(ax, mestel):
    disk = mestel.cases[-1].disk
    plots.velocities(ax, disk)
    assert curve(ax, r"$v_\mathrm{c}$")[1] == pytest.approx(200)
    # Tapers in J leave the radial velocities Gaussian, with sigma^2 = 1/(q + 1); 1e-3 is for the quadrature.
    assert np.nanmedian(curve(ax, r"$\sigma_r$")[1]) == pytest.approx(200 / np.sqrt(7), rel=1e-3)
    assert "kpc" in ax.get_xlabel() and "km s" in ax.get_ylabel()

    ax.clear()
    plots.resonance_curves(ax, disk, m=3)
    r, speed = curve(ax, r"$\Omega - \kappa/3$")
    assert speed == pytest.approx((1 - np.sqrt(2) / 3) * 200 / r)


def test_the_masses_at_the_edge_are_in_the_ratio_asked_for(ax):
    plots.masses(ax, hpcmodes.disk("vd96-II", halo_to_disk=4))
    # The last radius drawn is 0.2% inside the edge.
    assert curve(ax, "halo")[1][-1] / curve(ax, "disk")[1][-1] == pytest.approx(4, rel=5e-3)


def test_a_warm_disk_shows_its_targets(ax):
    density = {"kind": "exponential", "mass": 0.3, "scale": 1.0, "core": 0.3}
    disk = hpcmodes.disk(
        potential={"kind": "logarithmic", "velocity": 1.0},
        df={"kind": "dehnen", "surface_density": density, "toomre_q": 1.5},
    )
    plots.toomre_q(ax, disk)
    assert curve(ax, "asked for")[1] == pytest.approx(1.5)
    assert legend_texts(ax) == ["reached", "asked for"]


def test_the_zero_lines_of_the_determinant_cross_at_the_modes(ax, model_three):
    plots.spectrum(ax, model_three)
    lines = [each for each in ax.collections if getattr(each, "filled", True) is False]
    assert len(lines) == 2 and len(model_three.modes) == 2
    for line in lines:
        tree = KDTree(line.get_paths()[0].vertices)
        for mode in model_three.modes:
            # A line has a vertex in each cell that it crosses, and the cells are about 0.01 wide.
            assert tree.query([mode.omega.real, mode.omega.imag])[0] < 0.01


def test_without_tables_the_spectrum_shows_the_samples_of_its_own_amplitude(mestel, ax):
    drawn = []
    for case in (case for case in mestel.cases if case.m == 2):
        ax.clear()
        plots.spectrum(ax, case, omega_real=(0, 2))
        drawn.append(np.array(ax.collections[0].get_array()))
    x, y = ax.collections[0].get_offsets().T / 50  # 200 km/s over 4 kpc
    nearest = np.abs((x + 1j * y)[:, None] - case.table("scan/omega")).argmin(1)
    assert np.transpose(drawn) == pytest.approx(case.table("scan/log_determinant").real[nearest] / np.log(10))


def test_the_other_axes_give_pattern_speeds_and_growth_times(mestel, ax):
    plots.spectrum(ax, mestel.cases[-1], omega_real=(0, 2))
    ax.figure.draw_without_rendering()
    speeds, times = ax.child_axes
    assert speeds.get_xlim() == pytest.approx((0, 50))  # Re omega / 2, times 200 km/s over 4 kpc
    labels = [float(label.get_text()) for label in times.get_yticklabels()]
    assert len(labels) >= 3
    # The growth rates are in km/s/kpc, and 1 kpc / (1 km/s) is 977.79 Myr.
    assert np.multiply(labels, times.get_yticks()) == pytest.approx(977.79, rel=1e-4)


@pytest.mark.parametrize(("scale", "lowest"), [("linear", 0), ("log", 1), ("asinh", -2)])
def test_each_growth_time_stands_level_with_its_rate(ax, scale, lowest):
    ax.set(yscale=scale, ylim=(lowest, 50))
    style.growth_time_axis(ax, Units(length_kpc=1, velocity_kms=100))
    ax.figure.draw_without_rendering()
    (times,) = ax.child_axes
    points = [(0, 977.79 / float(label.get_text())) for label in times.get_yticklabels()]
    assert len(points) >= 3
    level = ax.get_yaxis_transform().transform(points)[:, 1]
    assert times.get_yaxis_transform().transform(points)[:, 1] == pytest.approx(level, abs=0.5)  # pixels


def test_the_face_on_circles_lie_at_the_resonances_of_a_flat_rotation_curve(mestel, ax):
    mode = mestel.cases[-1].modes[0]
    plots.face_on(ax, mode)
    radii = [patch.radius for patch in ax.patches if isinstance(patch, Circle)]
    corotation = 4.0 / mode.pattern_speed
    # The radii are interpolated on a grid of steps of 0.2%.
    assert radii == pytest.approx(corotation * (1 + np.array([-1, 0, 1]) / np.sqrt(2)), rel=1e-5)


def test_the_face_on_picture_is_the_mode_and_not_its_mirror_image(model_three, ax):
    mode = model_three.modes[0]
    plots.face_on(ax, mode)
    picture = ax.collections[0]
    outline = picture.get_paths()[-3].vertices
    x, y = outline[np.abs(outline[:, 1]) > 1e-9].T  # off the seam of the polar mesh
    values = (mode.density(np.hypot(x, y)) * np.exp(2j * np.arctan2(y, x))).real
    # The outline of a band lies on its two levels, up to the mesh's interpolation.
    assert np.abs(values[:, None] - picture.levels[-4:-2]).min(1).max() < 5e-3


def test_the_bar_takes_angular_momentum_from_the_inner_resonance(model_three, ax):
    plots.torques(ax, model_three.modes[0])
    shares = {round(bar.get_center()[0]): bar.get_height() for bar in ax.patches}
    assert shares[-1] < -0.9 and shares[0] > 0 and shares[1] > 0
    assert sum(shares.values()) == pytest.approx(0, abs=0.01)  # bars under 0.5% are not drawn


def test_a_line_keeps_its_mode_where_growth_rates_cross(study, ax):
    plots.pattern_speeds(ax, [case for case in study.cases if case.label == "vd96-IV"])
    # At H/D = 3.5 the fastest mode is the slower pattern, so joining by rank would jump from 0.67 to 0.39.
    first, second = (speeds for _, speeds in curves(ax)[:2])
    assert len(first) == len(second) == 3
    assert first.min() > 0.6 > second.max()


def test_growth_rates_show_every_mode_once_and_name_a_stable_disk(study, ax):
    plots.growth_rates(ax, study.cases)
    drawn = sorted(map(tuple, np.hstack(curves(ax)).T))
    assert drawn == sorted((mode.parameters["halo_to_disk"], mode.growth_rate) for mode in study.modes)
    assert legend_texts(ax) == ["vd96-I (stable)", "vd96-II", "vd96-III", "vd96-IV"]


def test_a_mode_that_has_not_converged_is_marked(study_file, ax):
    cases = [case for case in hpcmodes.load(study_file).cases if case.label == "vd96-II"]
    cases[0].modes[0].converged = False
    plots.growth_rates(ax, cases)
    assert legend_texts(ax) == ["no mode", "not converged"]
    hollow = [line.get_xydata().tolist() for line in ax.lines if line.get_markerfacecolor() == "white"]
    assert hollow == [[[2.5, cases[0].modes[0].growth_rate]]]


def test_a_disk_whose_mode_lies_outside_the_window_is_not_drawn_as_stable(tmp_path, ax):
    # Model II's bar grows at a rate of 0.1 and has Re omega = 0.5.
    text = '[disk]\nmodel = "vd96-II"\n[search]\nomega_real = [0.0, 0.3]\n[numerics]\ntolerance = 1e-2\n'
    succeeds(launch("run", run := write_run(tmp_path, text)))
    (case,) = hpcmodes.load(run.with_suffix(".h5")).cases
    plots.growth_rates(ax, [case])
    assert legend_texts(ax) == ["no mode, but doubtful"]
    ax.clear()
    plots.spectrum(ax, case)
    assert [text.get_text() for text in ax.texts] == ["no mode found; see the warnings"]


@pytest.mark.parametrize("converged", [True, False])
def test_a_missing_limit_means_stable_only_if_the_search_converged(study, ax, converged):
    cases = [copy.copy(case) for case in study.cases if case.label == "vd96-I"]
    for case in cases:
        case.limit = SimpleNamespace(growth_rate=0.025, halo_to_disk=None, error=None, converged=converged)
    plots.stability_limits(ax, cases)
    assert ("stable however heavy" in ax.texts[0].get_text()) == converged


def test_the_torque_and_the_angular_momentum_have_their_physical_sizes():
    disk = hpcmodes.disk("vd96-II", units={"length_kpc": 2, "velocity_kms": 100})
    # With G = 4.3009e-6 kpc (km/s)^2 / Msun, the units are 4.6502e9 Msun and 19.556 Myr.
    assert style.scale(disk, ANGULAR_MOMENTUM).factor == pytest.approx(4.6502e9 * 200, rel=1e-4)
    assert style.scale(disk, TORQUE).factor == pytest.approx(4.6502e9 * 200 / 19.556, rel=1e-4)


@pytest.mark.parametrize("name", plots.__all__)
def test_each_plot_lists_its_arguments(name):
    plot = getattr(plots, name)
    listed = re.findall(r"^    (\w+): ", inspect.getdoc(plot).partition("Args:")[2], re.MULTILINE)
    assert listed == list(inspect.signature(plot).parameters)


def test_a_sweep_of_the_active_fraction_has_a_series_for_each_m(mestel, ax):
    plots.growth_rates(ax, mestel.cases)
    assert ax.get_xlabel() == "active fraction"
    assert legend_texts(ax) == ["$m$ = 0 (stable)", "$m$ = 2"]


def test_limits_against_the_central_dispersion(study, ax):
    plots.stability_limits(ax, study.cases, "sigma_centre")
    ((sigma, ratio),) = curves(ax)
    # The central dispersions of models IV to I, from an independent code, to five digits.
    assert sigma == pytest.approx([0.25849, 0.34869, 0.44745, 0.55698], abs=2e-5)
    assert list(ratio) == [row["halo_to_disk"] for row in study.limits[::-1]]


@pytest.mark.parametrize(
    ("draw", "cause"),
    [
        (lambda ax, result: plots.growth_rates(ax, []), "no case"),
        (lambda ax, result: plots.growth_rates(ax, result.cases, "nu"), "choose from .*active_fraction"),
        (lambda ax, result: plots.growth_rates(ax, result.cases, "q_centre"), "has none"),
        (lambda ax, result: plots.stability_limits(ax, result.cases), "set stability_limit"),
        (lambda ax, result: plots.spectrum(ax, result.cases[0], (1, 0)), "lowest, highest"),
        (lambda ax, result: plots.face_on(ax, result.modes[0], "mass"), "'density' or 'potential'"),
        (lambda ax, result: plots.radial_profile(ax, result.modes[0], radius=np.nan), "above 0"),
    ],
)
def test_bad_requests_name_their_cause(mestel, ax, draw, cause):
    with pytest.raises(hpcmodes.InputError, match=cause):
        draw(ax, mestel)


def test_the_scatter_of_draws_passes_over_a_flawed_mode_as_the_summary_does(ax, mestel):
    disk = mestel.cases[-1].disk
    flawed, sound = (SimpleNamespace(omega=x, growth_rate=x.imag, error=1e-4) for x in (2 + 0.5j, 1 + 0.1j))
    flaw = Caveat("nuclear", "", (Claim.RELEVANCE,), {"modes": [[2.0, 0.5]]})
    judgements = [Judgement(modes, (flaw,)) for modes in ([flawed, sound], [flawed, sound], [flawed], [])]
    judgements.append(Judgement([], (Caveat.of("outside-window", roots=[[9.0, 0.1]], growth_rate=0.1),)))
    assert draws._label(judgements[2:3], drawn=False) == "best fit: doubtful"
    cases = [
        SimpleNamespace(disk=disk, m=2, swept={"draw": draw}, modes=each.modes, judgement=each)
        for draw, each in enumerate(judgements)
    ]
    draws._scatter(ax, cases)
    for label in ("best fit", "draws: 2 of 3 grow,\n1 outside the window,\n1 more in doubt"):
        assert np.ravel(curve(ax, label)) == pytest.approx(
            disk.units.frequency_kms_kpc * np.array([0.5, 0.1])
        )
