"""The `summary` command: a verdict on each case, with the range that the draws of its data give."""

from collections import Counter

from hpcmodes.campaign.store.result import Result
from hpcmodes.campaign.store.summary import summarise
from hpcmodes.commands.tables import emit, omega_text, print_table
from hpcmodes.disks.units import Units
from hpcmodes.modes.verdict import CHARACTER, PERCENTILES, VERDICTS, Row
from hpcmodes.runtime.progress import counted, say

_AMPLITUDES = ("halo_to_disk", "active_fraction")
_UNTOLD = ("draws_doubtful", "draws_failed", "draws_dropped")
_ENOUGH_DRAWS = 5  # the ends of n draws hold one more (n - 1) / (n + 1) of the time, which is then 2/3


def _range_text(row: Row, template: str) -> str | None:
    low, median, high = (row.get(template.format(name)) for name in PERCENTILES)
    return None if median is None else f"{median:.4g} ({low:.4g} to {high:.4g})"


def _too_few(row: Row) -> int | None:
    """The number of draws behind a range, if that makes it too narrow."""
    return row["draws_in_range"] if 0 < row.get("draws_in_range", 0) < _ENOUGH_DRAWS else None


def print_summary(result: Result, form: str) -> None:
    """A row for each case."""
    rows = summarise(result.outcomes, result.draws > 0, result.units, as_written=form == "table")
    if form != "table":
        emit(rows, form, [] if rows else ["disk", "m", "verdict"])
    elif rows:
        _print_for_reading(rows, result.units)
    if few := list(filter(None, map(_too_few, rows))):
        (print if form == "table" else say)(
            f"Too few draws: in {counted(len(few), 'case')} the range rests on as few as {min(few)} "
            f"(draws_in_range), and a range from fewer than {_ENOUGH_DRAWS} is too narrow. Raise `draws`."
        )


def _print_for_reading(rows: list[Row], units: Units | None) -> None:
    """In physical units if there are any, and with each range in one cell."""
    if units:
        numbers = ["floor_time_myr", "pattern_speed_kms_kpc", "growth_time_myr", "corotation_kpc"]
        numbers += ["kind", "peak_radius_kpc", "pitch_angle", "q_at_peak"]
        ranges = {"drawn_speed_kms_kpc": "pattern_speed_{}_kms_kpc", "drawn_time_myr": "growth_time_{}_myr"}
    else:
        numbers = ["floor", "omega", "pattern_speed", "error", "corotation", *CHARACTER]
        ranges = {"drawn_pattern_speed": "pattern_speed_{}", "drawn_growth_rate": "growth_rate_{}"}
    shown = [
        row
        | {"omega": omega_text(row["omega_real"], row["omega_imag"], 6)}
        | {name: row.get(name) or None for name in _UNTOLD}
        | {"draws_in_range": _too_few(row)}
        | {name: _range_text(row, template) for name, template in ranges.items()}
        for row in rows
    ]
    names = [key for key in rows[0] if key not in ("m", *_AMPLITUDES)]
    names = [*names[: names.index("verdict")], "m", *_AMPLITUDES, "verdict", "modes", "warnings"]
    drawn = ["unstable_share", *ranges, "draws_in_range", *_UNTOLD]
    print_table(shown, [*names, *numbers, *drawn, "dominant_uncertainty"])

    verdicts = Counter(row["verdict"] for row in rows)
    if len(rows) > 1:
        counts = ", ".join(f"{verdicts[name]:,} {name}" for name in VERDICTS if verdicts[name])
        print(f"{counted(len(rows), 'case')}: {counts}.")
    if floors := {row["floor"] for row in rows if row["verdict"] == "stable"}:
        print(f"Stable: in the region searched, {nothing_grows(max(floors), units)}", end="")
        print(", and each row has its own floor." if len(floors) > 1 else ".")
    if verdicts["doubtful"]:
        print("Doubtful: the fastest mode may be missing, false, unconverged or outside the window,", end=" ")
        print("or due to a flaw of the model. `hpcmodes modes` says why.")
    if any(row.get("growth_rate_median") is not None for row in rows):
        print("Drawn: the median (16th to 84th percentile) of the fastest mode, over the unstable draws.")


def nothing_grows(floor: float, units: Units | None) -> str:
    """What it means to find no growing mode above this floor."""
    if units is None:
        return f"nothing grows faster than Im omega = {floor:.4g}"
    return f"nothing grows faster than e in {float(f'{units.time_myr / floor:.3g}'):g} Myr"
