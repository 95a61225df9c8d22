"""Verdicts, and the range of the draws."""

from types import SimpleNamespace

import numpy as np
import pytest
from mock_galaxies import Galaxy

import hpcmodes
from hpcmodes.caveats.caveat import Caveat
from hpcmodes.disks.units import Units
from hpcmodes.modes.verdict import Judgement, verdict_fields

MISSING = (Caveat.of("unlocated-root", count=1),)


def outside(rate):
    return (Caveat.of("outside-window", roots=[[9.0, rate]], growth_rate=rate),)


def mode(omega, error=1e-4):
    fields = {"pattern_speed": omega.real / 2, "growth_rate": omega.imag, "converged": error < 1e-3}
    fields |= dict.fromkeys(("kind", "peak_radius", "pitch_at_peak", "q_at_peak"))
    return SimpleNamespace(omega=omega, error=error, resonances={}, cross_check=None, **fields)


@pytest.mark.parametrize(
    ("modes", "complete", "verdict"),
    [
        ([], True, "stable"),
        ([], False, "doubtful"),
        ([mode(1 + 0.1j)], True, "unstable"),
        ([mode(1 + 0.1j)], False, "doubtful"),
        ([mode(1 + 0.1j, 0.01)], True, "doubtful"),
        ([mode(1 + 0.1j), mode(1 + 0.05j, 0.01)], True, "unstable"),
        ([mode(1 + 0.1j), mode(1 + 0.095j, 0.01)], True, "doubtful"),
        ([mode(1 - 0.05j, 0.01)], True, "stable"),
        ([mode(1 - 0.005j, 0.01)], True, "doubtful"),
    ],
)
def test_only_what_could_change_the_answer_makes_it_doubtful(modes, complete, verdict):
    assert Judgement(modes, () if complete else MISSING).verdict == verdict


def test_a_mode_outside_the_window_matters_if_it_is_the_fastest():
    verdicts = [
        Judgement(modes, outside(rate)).verdict
        for modes, rate in [
            ([], 0.1),
            ([mode(1 + 0.1j)], 0.2),
            ([mode(1 + 0.1j)], 0.1),
            ([mode(1 + 0.1j)], 0.05),
        ]
    ]
    assert verdicts == ["doubtful", "doubtful", "unstable", "unstable"]
    draws = [Judgement([], outside(0.1)), Judgement()]
    assert verdict_fields(Judgement(), draws, None)["unstable_share"] == 0.5


# Model III's fastest modes are at 0.81 + 0.23i and 0.62 + 0.07i.
@pytest.mark.parametrize(
    ("window", "reason"),
    [
        ({"omega_real": (0.85, 1.0)}, "a mode grows outside the window"),
        ({"omega_imag": (0.05, 0.2)}, "a faster mode grows outside the window"),
        ({"omega_real": (0.7, 1.0)}, None),
    ],
)
def test_a_narrow_window_hides_no_growth_from_the_summary(window, reason):
    with pytest.warns(hpcmodes.HpcmodesWarning, match="outside the window"):
        row = hpcmodes.find_modes(hpcmodes.disk("vd96-III"), tolerance=1e-3, **window).summary()
    assert (row["verdict"], row["reason"]) == ("doubtful" if reason else "unstable", reason)


@pytest.mark.filterwarnings("ignore::hpcmodes.HpcmodesWarning")
@pytest.mark.parametrize("imaginary", [(-0.02, 0.01), (50, 60)], ids=["under the modes", "above all growth"])
def test_an_empty_window_does_not_make_an_unstable_disk_stable(imaginary):
    modes = hpcmodes.find_modes(
        hpcmodes.disk("vd96-III"), omega_real=(0.7, 0.9), omega_imag=imaginary, tolerance=1e-3
    )
    assert not modes and modes.summary()["verdict"] == "doubtful"


def test_the_share_is_of_the_draws_that_tell_and_the_range_of_those_that_grow():
    draws = [Judgement([mode(complex(2 * k, k / 100))]) for k in range(1, 25)]
    draws += [Judgement()] * 6 + [Judgement([], MISSING), Judgement(failure="no equilibrium")]
    row = verdict_fields(Judgement(floor=0.01), draws, Units(2.0, 100.0))
    expected = {"unstable_share": 0.8, "draws": 32, "draws_doubtful": 1, "draws_failed": 1}
    expected |= {"draws_in_range": 24}
    # The k-th of 24 values stands at k / 25, and one unit is 50 km/s/kpc or 19.556 Myr.
    expected |= {"pattern_speed_low": 4, "pattern_speed_median": 12.5, "pattern_speed_high_kms_kpc": 1050}
    expected |= {"growth_rate_low": 0.04, "growth_time_high_myr": 19.556 / 0.04, "floor_time_myr": 1955.6}
    assert {name: row[name] for name in expected} == pytest.approx(expected, rel=1e-4)


def test_a_model_that_may_hide_growth_keeps_its_quiet_draws_in_the_share():
    midplane = (Caveat.of("vertical-motion", radius=1.0, drop=0.1, planar=False),)
    draws = [Judgement([mode(1 + 0.1j)], midplane), *[Judgement([], midplane)] * 3]
    row = verdict_fields(Judgement([], midplane), [*draws, Judgement([], midplane + MISSING)], None)
    assert (row["verdict"], row["draws_doubtful"], row["unstable_share"]) == ("doubtful", 4, 0.25)


def test_the_range_of_the_draws_holds_one_more_two_times_in_three():
    held = []
    for truth, *speeds in np.random.default_rng(0).normal(10, 1, (2000, 25)):
        row = verdict_fields(Judgement(), [Judgement([mode(2 * speed + 1j)]) for speed in speeds], None)
        held.append(row["pattern_speed_low"] < truth < row["pattern_speed_high"])
    # Of 24 draws the ends are the 4th and the 21st, which hold 17/25 exactly. This is three standard errors.
    assert np.mean(held) == pytest.approx(0.68, abs=0.03)


def test_find_modes_solves_the_draws_or_else_says_what_its_error_leaves_out(tmp_path, recwarn):
    file = Galaxy().write(tmp_path, random=np.random.default_rng(1))
    modes = hpcmodes.find_modes(hpcmodes.disk("sparc", file=file, draws=2).rescaled(active_fraction=0.97))
    assert not [each for each in recwarn if each.category is hpcmodes.HpcmodesWarning]
    with pytest.warns(hpcmodes.HpcmodesWarning, match="the numerical one only.*draws=32"):
        second = hpcmodes.find_modes(hpcmodes.disk("sparc", file=file, draw=2, active_fraction=0.97))
    assert modes.draws[1].modes[0].omega == pytest.approx(second[0].omega, abs=1e-9)
    row = modes.summary()
    assert (row["verdict"], row["unstable_share"]) == ("unstable", 1) and "draws" not in second.summary()
    # As in a stored case's summary, the note on noise is not counted.
    assert len(second.caveats) == 1 and (second.summary()["warnings"], second.summary()["caveats"]) == (0, [])
    assert row["pattern_speed_high"] - row["pattern_speed_low"] > row["error"]
