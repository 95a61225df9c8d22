"""The driver: from disks and perturbers that share a response to their histories, at one m."""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hpcmodes.accuracy.control import refine
from hpcmodes.accuracy.refinement import Refinement
from hpcmodes.accuracy.resolutions import Resolutions
from hpcmodes.disks.disk import Disk
from hpcmodes.errors import InputError, SolveError
from hpcmodes.evolution.forcing import Forcing, driven_radii, pooled, sample
from hpcmodes.evolution.laplace import band_for, bandwidth, frequencies_in
from hpcmodes.evolution.perturbers.base import Perturber
from hpcmodes.evolution.records import QUANTITIES, HistoryRecord
from hpcmodes.evolution.settings import Evolution
from hpcmodes.evolution.solver.histories import DrivenDisk, Histories
from hpcmodes.evolution.solver.report import report
from hpcmodes.modes.solver.cost_estimate import estimate_cost
from hpcmodes.modes.solver.problem import Problem
from hpcmodes.response.resolution import DEFAULT_TOLERANCE, Resolution, Sizes, Work
from hpcmodes.runtime.memory import require
from hpcmodes.runtime.team import Team
from hpcmodes.search.settings import Numerics, Search

_LOOSER = 40.0  # a history's tolerance over that of omega, whose error adds up over some tens of radians
_FOR_DATA = 0.02  # the default tolerance for a disk from noisy tables, whose own error is larger
_SAMPLING = 0.01  # of the tolerance; the part of the perturber that is left out may drive more than its share
_SLOW_GROWTH = 4.0  # e-folds in the whole time: the line runs above this, so slower modes need not be found
_ROWS_PER_RADIAN = 0.25  # of the disk's rotation: the slowest wave, m Omega - kappa, winds up about so fast
_RAYS_PER_RADIAN = 0.04  # beyond those of a search: the stars at one radius drift apart at a sixth of that
_LONGEST = 2e4  # in radians of the disk's rotation
_MOST_FREQUENCIES = 200_000
_NO_WORK = Work(0.0, 0.0)  # a longer history costs more, but that must not hold the resolutions down

_log = logging.getLogger(__name__)


def follow_in_time(
    pairs: Sequence[tuple[Disk, Perturber]], m: int, evolution: Evolution, numerics: Numerics, team: Team
) -> list[HistoryRecord]:
    """The disks differ only in amplitude, softening and thickness. Every member of the team calls this."""
    times, disk = evolution.instants, pairs[0][0]
    _refuse_the_impossible(disk, m, evolution)
    tolerance = evolution.tolerance or (_FOR_DATA if disk.origin.noisy else _LOOSER * DEFAULT_TOLERANCE)
    forcings = _sampled([perturber for _, perturber in pairs], disk, m, evolution, tolerance, team)
    driven = [
        (each if evolution.self_gravity else replace(each, spheres=()), perturber)
        for each, perturber in pairs
        if perturber in forcings
    ]
    settings: dict[str, object] = {
        "frame": evolution.frame or "fixed",
        "self_gravity": evolution.self_gravity,
    }
    if accuracy := next(filter(None, (each.model_accuracy for each, _ in pairs)), None):
        settings["model_accuracy"] = accuracy

    def at_rest(each: Disk) -> HistoryRecord:
        errors = dict.fromkeys(QUANTITIES, 0.0)
        return HistoryRecord(m, {"time": times}, errors, {}, True, settings, each.caveats)

    if not driven:
        return [at_rest(each) for each, _ in pairs]

    _log.info("%s, m = %d: following %d case(s) in time, to %.1e", disk.label, m, len(driven), tolerance)
    problem = _problem([each for each, _ in driven], m, times[-1] - times[0], tolerance, numerics, team)
    team.each("disk", lambda: require(evolution.added_to(estimate_cost(problem), len(driven))))
    cases = [DrivenDisk(*pair, forcings[pair[1]], k) for pair, k in zip(driven, problem.members, strict=True)]
    for component in problem.galaxy.components:
        component.attend_to(*driven_radii(list(forcings.values()), disk.equilibrium))
    band = _band(list(forcings.values()), problem, tolerance)
    declared, fixed = [*problem.galaxy.resolutions, band], problem.resolutions.fixed
    angle = (times[-1] - times[0]) * problem.scan.window.frequency
    if _ROWS_PER_RADIAN * angle > problem.resolutions.start.get("rows", np.inf):
        declared.sort(key=lambda each: not each.radial)  # until they suffice, no other error can be judged
    resolutions = Resolutions(declared, fixed, problem.tolerances.relative, team.advance)
    histories = Histories(problem, cases, times, evolution.self_gravity, tolerance)
    try:
        refinement = refine(Refinement(resolutions, histories, _first_sizes(problem, resolutions, angle)))
    except np.linalg.LinAlgError as error:
        raise SolveError(f"the response matrix of {disk.label}, m = {m} cannot be used: {error}") from error
    disks = [each for each, perturber in pairs if perturber in forcings]
    records = report(histories, refinement, evolution, disks, settings | {"tolerance": tolerance})
    return [next(records) if perturber in forcings else at_rest(each) for each, perturber in pairs]


def _refuse_the_impossible(disk: Disk, m: int, evolution: Evolution) -> None:
    if m == 1 and evolution.frame == "falling" and disk.spheres and evolution.self_gravity:
        raise InputError('a live sphere falls toward the perturber by itself, so leave out frame = "falling"')
    times, frequency = evolution.instants, disk.equilibrium.scales.frequency
    if (angle := (times[-1] - times[0]) * frequency) > _LONGEST:
        raise InputError(
            f"the times span {angle / (2 * np.pi):.3g} turns of the inner disk, and at most "
            f"{_LONGEST / (2 * np.pi):.0f} can be followed; a bare number is in the model's unit of time"
        )


def _sampled(
    perturbers: Sequence[Perturber], disk: Disk, m: int, evolution: Evolution, tolerance: float, team: Team
) -> dict[Perturber, Forcing]:
    """The harmonic m of each perturber that has one, all in the same profiles."""
    distinct, whole, accuracy = list(dict.fromkeys(perturbers)), disk.equilibrium, _SAMPLING * tolerance
    times, falling = evolution.instants, evolution.frame == "falling"
    each = team.map(
        "basis", lambda k: sample(distinct[k], m, whole, times, falling, accuracy), range(len(distinct))
    )
    found = {perturber: forcing for perturber, forcing in zip(distinct, each, strict=True) if forcing}
    shared = team.lead("basis", lambda: pooled(list(found.values()), whole, accuracy)) if found else []
    return dict(zip(found, shared, strict=True))


def _problem(
    disks: Sequence[Disk], m: int, duration: float, tolerance: float, numerics: Numerics, team: Team
) -> Problem:
    """The search for the modes that could lie above the line, whose galaxy also gives the response."""
    frequency = disks[0].equilibrium.scales.frequency
    floor = min(_SLOW_GROWTH / duration, frequency)
    precision = numerics.model_copy(update={"tolerance": tolerance / _LOOSER * frequency})
    # A history's densities are interpolated between the rows, which needs a smooth centre.
    return Problem(disks, Search(m=m, omega_imag=(floor, 2 * floor)), precision, team, regular=True)


def _band(forcings: Sequence[Forcing], problem: Problem, tolerance: float) -> Resolution:
    """It starts with room for all that the perturbers drive."""
    window, duration = problem.scan.window, np.ptp(forcings[0].panels.edges)
    limit = band_for(0, duration) * _MOST_FREQUENCIES / frequencies_in(band_for(0, duration), duration)
    needed = max(
        bandwidth(each.panels, each.amplitudes, limit / 4, window.frequency, tolerance) for each in forcings
    )
    start = band_for(needed, duration)
    return Resolution("band", start, max(limit, start), lambda sizes: _NO_WORK, step=1.5, whole=False)


def _first_sizes(problem: Problem, resolutions: Resolutions, angle: float) -> Sizes:
    """Those of a search for modes, with enough rows and rays while the disk turns through this angle.

    A trailing wave that has wound up tighter than the rows passes for a leading one, which the disk then
    amplifies. That false echo would make every other resolution look too coarse.
    """
    sizes: Sizes = {**resolutions.start, **problem.resolving(problem.first_sizes())}
    if "rows" not in sizes:
        return sizes
    sizes = resolutions.toward(sizes, "rays", round(sizes["rays"] + _RAYS_PER_RADIAN * angle))
    return resolutions.toward(sizes, "rows", _ROWS_PER_RADIAN * angle)
