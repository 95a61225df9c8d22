"""How the fastest mode scatters among the draws, and which uncertain number moves it most."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hpcmodes.campaign.store.result import Case, Result
from hpcmodes.disks.units import FREQUENCY
from hpcmodes.errors import InputError
from hpcmodes.modes.mode import Mode
from hpcmodes.modes.verdict import Judgement, told_growth
from hpcmodes.plots import families, style
from hpcmodes.plots.arguments import checked
from hpcmodes.runtime.progress import say

_MOST_PANELS = 12
_PANELS_ACROSS = 3


def _label(judgements: list[Judgement], drawn: bool) -> str:
    """Draws are counted as for the summary's `unstable_share`, and any without a point are explained."""
    told, shown = told_growth(judgements), sum(bool(each.growing) for each in judgements)
    if not drawn:
        return "best fit" + "".join(f": {each.verdict}" for each in judgements if not each.growing)
    rest = {"outside the window": sum(told) - shown, "more in doubt": len(judgements) - len(told)}
    notes = "".join(f",\n{count} {what}" for what, count in rest.items() if count)
    return f"draws: {sum(told)} of {len(told)} grow{notes}"


def _scatter(ax: Axes, cases: list[Case]) -> None:
    """The growth rate against the pattern speed of the fastest sound mode, for one best fit and its draws."""
    unit, suffix = style.scale(cases[0].disk, FREQUENCY)
    m = cases[0].m
    for drawn, marker, size in ((True, "o", 5), (False, "*", 14)):
        judgements = [case.judgement for case in cases if bool(case.swept["draw"]) == drawn]
        omega = [unit * mode.omega for each in judgements if (mode := each.growing)]
        label = _label(judgements, drawn)
        x, y = [each.real / (m or 1) for each in omega], [each.imag for each in omega]
        ax.plot(x, y, marker, ms=size, color=style.COLOURS[not drawn], alpha=0.8, mew=0, label=label)
    ax.set(xlabel=("pattern speed" if m else r"Re $\omega$") + suffix, ylabel="growth rate" + suffix)
    ax.set_ylim(0, 1.3 * ax.get_ylim()[1])
    style.legend(ax, ncols=2, loc="upper center")


@checked
def budget(ax: Axes, mode: Mode) -> None:
    """How far one sigma more of each uncertain number moves a mode's growth rate and pattern speed.

    Args:
        ax: The axes to draw on.
        mode: A clearly growing mode of a disk that has an `uncertainty`.
    """
    if not mode.budget:
        raise InputError("a budget needs a disk with an uncertainty, such as uncertainty={'thickness': 0.1}")
    unit, suffix = style.scale(mode.disk, FREQUENCY)
    names = sorted(mode.budget, key=lambda name: abs((mode.budget[name] or 0).imag))
    shifts, rows = unit * np.array([mode.budget[name] or 0j for name in names]), np.arange(len(names))
    ax.barh(rows + 0.2, shifts.imag, 0.4, color=style.COLOURS[0], label="growth rate")
    speed = "pattern speed" if mode.m else r"Re $\omega$"
    ax.barh(rows - 0.2, shifts.real / (mode.m or 1), 0.4, color=style.COLOURS[1], label=speed)
    ax.axvline(0, color=style.GREY, lw=0.8)
    ax.set_yticks(rows, [style.literal(name) + " (unknown)" * (mode.budget[name] is None) for name in names])
    ax.set(xlabel=r"change for $+1\sigma$" + suffix, ylim=(-1.1, len(names) - 0.4))
    style.legend(ax, ncols=2, loc="lower center")


def _save(groups: list[list[Case]], panel: Callable[[Axes, list[Case]], None], path: Path) -> list[Path]:
    """One picture, with a panel for each group of cases."""
    if not (shown := families.spread(groups, _MOST_PANELS)):
        return []
    if len(shown) < len(groups):
        say(f"left out the {path.stem} of {len(groups) - len(shown):,} of {len(groups):,} cases")
    names = dict.fromkeys(["disk", *families.swept([group[0] for group in shown]), "m"])
    names.pop("draw", None)
    across, down = min(len(shown), _PANELS_ACROSS), -(-len(shown) // _PANELS_ACROSS)
    figure = Figure(figsize=(4.6 * across, 3.6 * down), layout="constrained")
    for place, group in enumerate(shown, 1):
        ax = figure.add_subplot(down, across, place)
        panel(ax, group)
        ax.set_title(families.caption(group[0], names), fontsize="medium")
    figure.savefig(path, dpi=150)
    return [path]


def draw_uncertainties(result: Result, folder: Path) -> list[Path]:
    """Save the scatter of any draws, and the budget of each best fit that has one."""

    def asked(case: Case) -> frozenset[tuple[str, object]]:
        return frozenset(
            ({"disk": case.label, "m": case.m} | case.swept | case.amplitude | {"draw": 0}).items()
        )

    def own_budget(ax: Axes, cases: list[Case]) -> None:
        budget(ax, cases[0].judgement.growing or cases[0].modes[0])

    groups = families.grouped(result.cases, asked) if result.draws else []
    drawn = [group for group in groups if any(case.modes for case in group)]
    fits = [case for case in result.unperturbed if not case.inputs["disk"].get("draw")]
    uncertain = [[case] for case in fits if case.judgement.uncertain and case.judgement.growing]
    return _save(drawn, _scatter, folder / "draws.png") + _save(uncertain, own_budget, folder / "budget.png")
