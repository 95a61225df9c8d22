"""Figure 15: the dominant bar mode of model III. Also that mode beside its spectrum, for the README."""

from matplotlib.figure import Figure
from study import Result, canvas, heaviest, main, title

from hpcmodes import plots


def dominant_mode(result: Result) -> Figure:
    case, figure = heaviest(result, "III"), canvas(5.2, 4.3)
    ax = figure.subplots()
    plots.face_on(ax, case.modes[0])
    ax.invert_yaxis()  # seen from below, the disk turns clockwise as in the paper
    ax.set_title(title(case), fontsize="medium")
    return figure


def mode_and_spectrum(result: Result) -> Figure:
    case, figure = heaviest(result, "III"), canvas(10, 4.2)
    left, right = figure.subplots(1, 2, width_ratios=[1, 1.1], gridspec_kw={"wspace": 0.08})
    plots.face_on(left, case.modes[0])
    plots.spectrum(right, case)
    omega = case.modes[0].omega
    left.set_title(
        f"{title(case)}\nmode 1: $\\omega = {omega.real:.4f} + {omega.imag:.4f}\\,i$", fontsize="medium"
    )
    return figure


if __name__ == "__main__":
    main(__doc__, {"15-spiral": dominant_mode, "mode": mode_and_spectrum})
