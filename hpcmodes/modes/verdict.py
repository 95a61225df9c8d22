"""A solve as one flat row: its verdict, its fastest mode, and the range that draws of its data give."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from hpcmodes.caveats.caveat import Caveat, Caveats, codes, distinct, messages, upheld
from hpcmodes.caveats.table import Claim
from hpcmodes.disks.units import FREQUENCY, LENGTH, Units, twins
from hpcmodes.modes.mode import Mode

Row = dict[str, Any]

VERDICTS = ("unstable", "stable", "doubtful", "failed")
PERCENTILES = {"low": 16, "median": 50, "high": 84}
RADII = ("inner_lindblad", "corotation", "outer_lindblad")
CHARACTER = ("kind", "peak_radius", "pitch_angle", "q_at_peak")
MODE_COLUMNS = ("omega_real", "omega_imag", "pattern_speed", "error", "converged", *RADII, *CHARACTER)
MODE_FREQUENCIES = {FREQUENCY: "omega_real omega_imag error cross_check"}


def grows(mode: Mode) -> bool:
    """A mode that lies within its error of the real axis counts as neutral."""
    return mode.growth_rate > mode.error


def growth_floor(settings: Mapping[str, Any]) -> float:
    """The slowest growth that a search would have seen, wherever in its range of Re omega."""
    if "seen" not in settings:
        return float(settings["omega_imag"][0])
    return float(max(settings["tolerance"], *(lowest for _, _, lowest in settings["seen"])))


def is_complete(caveats: Caveats) -> bool:
    """Whether no caveat says that a mode may be missing or false."""
    return upheld(caveats, Claim.EXISTENCE, Claim.COMPLETENESS)


def growth_elsewhere(caveats: Caveats) -> float:
    """The fastest growth that was seen, but is not listed."""
    rates = (each.facts.get("growth_rate", 0.0) for each in caveats if Claim.STABILITY in each.undermines)
    return max(rates, default=0.0)


class Judgement(NamedTuple):
    """What one search found, with the verdict that follows from its caveats, or else why it failed."""

    modes: Sequence[Mode] = ()
    caveats: Caveats = ()
    floor: float | None = None
    failure: str | None = None
    beside: Caveats = ()  # on its limit and its history, which have no bearing on the verdict
    dropped: bool = False  # it is a draw that no galaxy could be, and `failure` says why
    uncertain: bool = False  # some numbers of its disk have an uncertainty

    @property
    def complete(self) -> bool:
        return self.failure is None and is_complete(self.caveats)

    @property
    def sound(self) -> list[Mode]:
        """The modes that no caveat puts down to a flaw of the model."""
        flaws = [each for each in self.caveats if Claim.RELEVANCE in each.undermines]
        return [mode for mode in self.modes if not any(each.is_about(mode.omega) for each in flaws)]

    @property
    def growing(self) -> Mode | None:
        """The fastest sound mode, if it grows."""
        return next(filter(grows, self.sound), None)

    @property
    def reason(self) -> str | None:
        """Why the verdict is failed or doubtful."""
        if not self.complete:
            return self.failure or "a mode may be missing or false"
        lead = self.growing.growth_rate if self.growing else 0.0
        # For m = 0 a mode's mirror image grows just as fast, and may well be left outside.
        if growth_elsewhere(self.caveats) > (lead + self.growing.error if self.growing else 0.0):
            return f"a {'faster ' * bool(lead)}mode grows outside the window"
        if not self.growing and not upheld(self.caveats, Claim.STABILITY):
            return "the model may hide growth"
        if not self.growing and any(map(grows, self.modes)):
            return "all that grows lives where the model is not to be trusted"
        # A loose mode matters only if it might be the fastest, or might grow where nothing else does.
        loose = any(not mode.converged and not mode.growth_rate + mode.error < lead for mode in self.sound)
        return "a mode that may be the fastest did not converge" if loose else None

    @property
    def verdict(self) -> str:
        if self.reason is not None:
            return "doubtful" if self.failure is None else "dropped" if self.dropped else "failed"
        return "unstable" if self.growing else "stable"


def growth_time(rate: float | None, units: Units) -> float | None:
    """The time in Myr to grow by e; None for what does not grow."""
    return units.time_myr / rate if rate is not None and rate > 0 else None


def mode_fields(mode: Mode | None, units: Units | None) -> Row:
    """A mode's numbers. For no mode they are all None, so that the columns do not depend on the outcome."""
    row: Row = dict.fromkeys(MODE_COLUMNS)
    if mode is not None:
        row |= {"omega_real": mode.omega.real, "omega_imag": mode.omega.imag, **mode.resonances}
        row |= {"pattern_speed": mode.pattern_speed, "error": mode.error, "converged": mode.converged}
        row |= {"kind": mode.kind, "peak_radius": mode.peak_radius}
        row |= {"pitch_angle": mode.pitch_at_peak, "q_at_peak": mode.q_at_peak}
        row |= {} if mode.cross_check is None else {"cross_check": mode.cross_check}
    if units:
        row |= twins(row, {FREQUENCY: "pattern_speed"}, units)
        row["growth_time_myr"] = growth_time(row["omega_imag"], units) if mode and grows(mode) else None
        row |= twins(row, {LENGTH: " ".join([*RADII, "peak_radius"])}, units)
    return row


def _percentiles(values: list[float]) -> dict[str, float | None]:
    """The k-th of n values stands at k / (n + 1), which is the chance that one more falls under it.

    NumPy's default would make the range too narrow: from 8 draws it would hold the truth 53% of the time.
    """
    if not values:
        return dict.fromkeys(PERCENTILES)
    found = np.percentile(values, list(PERCENTILES.values()), method="weibull")
    return dict(zip(PERCENTILES, found.tolist(), strict=True))


def _tells(draw: Judgement) -> bool:
    """Whether its search left no doubt. That the model may hide growth holds for growing draws too."""
    own = tuple(each for each in draw.caveats if Claim.STABILITY not in each.undermines)
    return draw._replace(caveats=own).reason is None


def told_growth(draws: Sequence[Judgement]) -> list[bool]:
    """Whether something grows, even outside the window, for each of the draws that can tell."""
    unstable = [bool(draw.growing or growth_elsewhere(draw.caveats)) for draw in draws]
    return [grown for grown, draw in zip(unstable, draws, strict=True) if grown or _tells(draw)]


def _spread(draws: Sequence[Judgement], units: Units | None) -> Row:
    """The share is of the draws that tell whether something grows. The percentiles are of listed modes."""
    fastest = [mode for draw in draws if (mode := draw.growing)]
    telling = told_growth(draws)
    verdicts = Counter(draw.verdict for draw in draws)
    row: Row = {
        "draws": len(draws),
        **{f"draws_{name}": verdicts[name] for name in ("doubtful", "failed", "dropped")},
        "draws_in_range": len(fastest),
    }
    row["unstable_share"] = sum(telling) / len(telling) if telling else None
    speeds = _percentiles([mode.pattern_speed for mode in fastest if mode.pattern_speed is not None])
    rates = _percentiles([mode.growth_rate for mode in fastest])
    ranges = {f"pattern_speed_{k}": v for k, v in speeds.items()}
    ranges |= {f"growth_rate_{k}": v for k, v in rates.items()}
    row |= ranges | twins(ranges, {FREQUENCY: " ".join(ranges)}, units)
    if units:
        times = [growth_time(rate, units) for rate in reversed(rates.values())]
        row |= {f"growth_time_{k}_myr": time for k, time in zip(PERCENTILES, times, strict=True)}
    return row


def _dominant(mode: Mode | None) -> str | None:
    """The number whose uncertainty moves the growth rate most, if that is known of them all."""
    budget = mode.budget if mode else {}
    rates = {name: abs(shift.imag) for name, shift in budget.items() if shift is not None}
    return max(rates, key=rates.__getitem__, default=None) if len(rates) == len(budget) else None


def verdict_fields(fit: Judgement, draws: Sequence[Judgement] | None, units: Units | None) -> Row:
    """A row of the summary, but for what names its case."""
    caveats = distinct(fit.caveats, fit.beside)
    row: Row = {"verdict": fit.verdict, "modes": len(fit.modes), "warnings": len(messages(caveats))}
    row["floor"] = fit.floor
    if units:
        row |= twins(row, {FREQUENCY: "floor"}, units)
        row["floor_time_myr"] = growth_time(fit.floor, units)
    row |= mode_fields(fit.growing or next(iter(fit.modes), None), units)
    row |= twins(row, MODE_FREQUENCIES, units)
    row |= {} if draws is None else _spread(draws, units)
    row |= {"dominant_uncertainty": _dominant(fit.growing)} if fit.uncertain else {}
    return row | {"reason": fit.reason, "caveats": codes(caveats)}


def noise_caveat(has_errors: bool, how_to_draw: str) -> Caveat:
    """What a result from noisy data must say if it has no draws."""
    remedy = "" if has_errors else "give the table an error_column, and "
    return Caveat.of("noisy-data", how=remedy + how_to_draw)
