"""Real disks on which the ways in must agree, and what a solve tells of its work."""

import logging
from dataclasses import replace

import numpy as np
import pytest
import toy_solver
from commandline import ROOT, call, records, rows, succeeds, write_run
from forced import satellite
from references import disk_of, quiet_disk, reference

import hpcmodes
from hpcmodes.campaign.upgrade.records import upgraded
from hpcmodes.caveats.caveat import Caveat, codes
from hpcmodes.disks.units import Units
from hpcmodes.modes.damped import listing
from hpcmodes.modes.solver.report import why_unsteady
from hpcmodes.numerics.zeros import locating

pytestmark = pytest.mark.filterwarnings("ignore::hpcmodes.HpcmodesWarning")

III = [omega for omega, _ in reference("vd96-III", 2)]


@pytest.fixture
def real_solver(monkeypatch):
    monkeypatch.setattr(toy_solver, "modules", dict)


def test_a_false_lopsided_mode_is_doubted_by_search_limit_and_history():
    """The stars outweigh the potential, so the inert mass is negative and pushes them off centre."""
    density = {"kind": "exponential", "central": 0.35, "scale": 1.0, "core": 0.5}
    stars = {
        "kind": "dehnen",
        "surface_density": density,
        "dispersion": density | {"central": 0.45, "scale": 2.5},
    }
    disk = quiet_disk(potential={"kind": "kuzmin", "mass": 1, "scale": 1}, df=stars, thickness=0.1)
    modes = hpcmodes.find_modes(disk, 1, omega_imag=(0.1, 2), tolerance=1e-2)
    limit = hpcmodes.find_limit(disk, 1, growth_rate=0.1, tolerance=1e-2)
    history = hpcmodes.evolve(
        disk, satellite(1e-6), np.linspace(-5, 15, 5), 1, tolerance=0.1, frame="falling"
    )
    for result in (modes, limit, history):
        assert {"negative-halo", "pushed-off-centre"} <= set(codes(result.caveats))
    assert (modes.verdict, limit.converged, history.converged) == ("doubtful", False, False)
    assert codes(modes[0].caveats) == ["pushed-off-centre"]


@pytest.mark.parametrize("fraction", [0.05, 0.002])
def test_a_limit_is_found_however_light_the_disk_was_given(fraction):
    """From half the mass, release 1.1 gave 0.805 with an error of 0.004."""
    limit = hpcmodes.find_limit(
        quiet_disk("zang", active_fraction=fraction), growth_rate=0.05, tolerance=1e-3
    )
    assert limit.converged and abs(limit.active_fraction - 0.805) < 0.004 + limit.error


def test_a_search_that_finds_no_limit_says_how_far_it_went():
    limit = hpcmodes.find_limit(quiet_disk("isochrone"), growth_rate=5.0, tolerance=1e-2)
    assert limit.active_fraction is None
    assert next(each for each in limit.caveats if each.code == "no-limit").facts["active_fraction"] > 9


def test_a_limit_at_an_impossible_growth_rate_blames_that_rate_and_not_the_window():
    (warning,) = hpcmodes.find_limit(disk_of("vd96-III"), growth_rate=50, tolerance=1e-2).warnings
    assert warning.startswith("the stability limit is sought at 50, which is faster")


def test_a_failed_cross_check_under_the_scans_floor_makes_the_verdict_doubtful(monkeypatch):
    monkeypatch.setattr(listing, "_cross_check", lambda run, modes: np.full(len(modes), 0.1))
    window = {"omega_real": (0.4, 0.6), "omega_imag": (0, 0.5)}
    modes = hpcmodes.find_modes(
        quiet_disk("vd96-III", halo_to_disk=5), **window, tolerance=1e-3, cross_check=True
    )
    assert "continuation" in modes[0].contributions and codes(modes[0].caveats) == ["cross-check"]
    assert (modes.complete, modes.verdict) == (False, "doubtful")


SWEEP = """
[disk]
model = "vd96-III"
halo_to_disk = [2.5, 9.0]
[search]
omega_imag = [0.05, 0.2]
[numerics]
tolerance = 1e-3
"""


def test_each_case_of_a_sweep_has_only_its_own_caveats(tmp_path, real_solver):
    result = write_run(tmp_path, SWEEP).with_suffix(".h5")
    said = succeeds(call("run", result.with_suffix(".toml"), "-v")).stderr
    heavy, light = hpcmodes.load(result).cases
    assert (light.warnings, light.rejected, light.verdict) == ([], [], "stable")
    assert [(each.code, each.case["halo_to_disk"]) for each in heavy.caveats] == [("outside-window", 2.5)]
    assert min(abs(root.omega - III[0]) for root in heavy.rejected) < 0.01
    assert [row["caveats"] for row in rows("summary", result)] == [["outside-window"], []]
    assert ",outside-window" in call("summary", result, "--format", "csv").stdout
    assert "searching" in said and "rejected omega = 0.8" in said
    assert "searching" not in succeeds(call("run", result.with_suffix(".toml"), "--overwrite")).stderr


def test_a_root_that_cannot_be_located_is_missed_only_by_its_own_case(tmp_path, real_solver, monkeypatch):
    isolate = locating.isolate

    def miscounted(family, counts):
        """A box with -1 zeros for the lighter disk, as too coarse an edge can give."""
        return isolate(family, [*counts, replace(counts[0], zeros=np.array([-1, 0]))])

    monkeypatch.setattr("hpcmodes.search.census.isolate", miscounted)
    succeeds(call("run", run := write_run(tmp_path, SWEEP)))
    assert [case.complete for case in hpcmodes.load(run.with_suffix(".h5")).cases] == [True, False]


def test_rejected_roots_are_listed_and_logged(caplog):
    with caplog.at_level(logging.INFO, "hpcmodes"):
        modes = hpcmodes.find_modes(disk_of("vd96-III"), omega_imag=(0.05, 0.2), tolerance=1e-3)
    fastest = max(modes.rejected, key=lambda root: root.omega.imag)
    assert abs(fastest.omega - III[0]) < 0.01 and fastest.reason == "it lies outside the window"
    assert fastest.reason in caplog.text


def test_a_root_without_an_error_is_rejected_in_words():
    assert "unknown" in why_unsteady(np.inf) and "2.0e-02" in why_unsteady(0.02)


@pytest.mark.filterwarnings("ignore::hpcmodes.HpcmodesWarning")
def test_an_unconverged_mode_names_a_tolerance_that_it_meets():
    disk, settings = quiet_disk("vd96-III"), {"basis": 6, "omega_imag": (0.15, 1)}
    (said,) = (x for x in hpcmodes.find_modes(disk, **settings).caveats if x.code == "unconverged-mode")
    (mode,) = hpcmodes.find_modes(disk, **settings, tolerance=float(said.message.split("tolerance = ")[1]))
    assert mode.converged
    # One unit is 50 km/s/kpc.
    assert 'tolerance = "0.2 km/s/kpc"' in Caveat.of(said.code, Units(2.0, 100.0), met=0.0021).message


def test_the_cure_for_unmatched_profiles_says_that_it_needs_another_kind():
    assert "shu disk has to change its kind" in Caveat.of("unmatched-profiles").message


def test_a_disks_caveat_is_issued_once_but_listed_by_every_result(recwarn):
    sound = hpcmodes.disk("isochrone")
    for disk, times in (
        (sound.rescaled(active_fraction=1.2), 1),
        (quiet_disk("isochrone", active_fraction=1.2), 0),
    ):
        recwarn.clear()
        modes = hpcmodes.find_modes(disk, omega_imag=(0.15, 1), tolerance=1e-2)
        assert "negative-halo" in codes(modes.caveats)
        assert sum("negative density" in str(each.message) for each in recwarn) == times


def test_a_result_of_an_earlier_release_keeps_its_warnings():
    path = ROOT / "tests" / "data" / "release-1.1.h5"
    stored = {
        x for r in records(path) for own in (r, *r["cases"], *r.get("histories", ())) for x in own["warnings"]
    }
    assert {warning for case in hpcmodes.load(path).cases for warning in case.warnings} == stored != set()


def test_an_old_record_keeps_the_flags_of_each_case():
    said = ["there is a mode near omega = 1 + 0.2i, outside the window", "modes may be missing"]
    old = {"cases": [{"warnings": ["of the disk"]}, {"warnings": []}], "warnings": said, "limit": None}
    one, two = upgraded(old | {"complete": [True, False], "outside": [0.2, 0.0]})["caveats"]
    assert [each["message"] for each in one] == ["of the disk", *said]
    assert [each["undermines"] for each in one] == [(), ("stability",), ()]
    assert [each["undermines"] for each in two] == [("completeness",)] * 2
    assert one[1]["facts"] == {"growth_rate": 0.2}
