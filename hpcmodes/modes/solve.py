"""The driver: from disks that differ only in amplitude, softening and thickness to their modes and limits."""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hpcmodes.disks.disk import Disk
from hpcmodes.errors import SolveError
from hpcmodes.modes.damped.listing import Listing
from hpcmodes.modes.damped.neutral import NeutralLimit
from hpcmodes.modes.mode import Mode
from hpcmodes.modes.records import LimitRecord, Solution, Spectrum
from hpcmodes.modes.solver.convergence import Outcome, converge
from hpcmodes.modes.solver.limit import limit_record, no_limit_record, onset
from hpcmodes.modes.solver.problem import Problem
from hpcmodes.modes.solver.recording import resolved_sizes
from hpcmodes.modes.solver.report import Report
from hpcmodes.modes.tables import export_tables
from hpcmodes.modes.verdict import Judgement
from hpcmodes.runtime.team import Team
from hpcmodes.search.settings import Numerics, Search

_log = logging.getLogger(__name__)


def solve(
    disks: Sequence[Disk], search: Search, numerics: Numerics, team: Team, tables: bool = True
) -> Solution:
    """Every member of the team calls this, and gets the same solution, which holds all that a run stores."""
    solution = solve_problem(Problem(disks, search, numerics, team), tables)
    if not disks[0].origin.uncertain or disks[0].origin.drawn:
        return solution
    cases = list(zip(disks, solution.spectra, strict=True))
    return replace(solution, spectra=team.map("refine", lambda case: _with_budget(search.m, *case), cases))


def _with_budget(m: int, disk: Disk, found: Spectrum) -> Spectrum:
    """The mode that a summary tells of gets its budget now, so that reading a result stays quick."""
    modes, records = [Mode(each, m, disk) for each in found.modes], list(found.modes)
    if mode := Judgement(modes, found.caveats).growing:
        budget = {name: None if z is None else [z.real, z.imag] for name, z in mode.budget.items()}
        records[modes.index(mode)] = replace(records[modes.index(mode)], budget=budget)
    return replace(found, modes=records)


def solve_problem(problem: Problem, tables: bool) -> Solution:
    """The same, for a problem that has been set up."""
    window = problem.scan.window
    name = f"{problem.disks[0].label}, m = {window.m}"
    _log.info(
        "%s: searching %.4g < Re omega < %.4g and %.4g < Im omega < %.4g to %.1e, in %d disk(s)",
        *(name, *window.real, *window.imaginary, problem.tolerances.omega, len(problem.member_disks)),
    )
    try:
        solution = _solution(problem, tables)
    except np.linalg.LinAlgError as error:
        raise SolveError(f"the response matrix of {name} cannot be used: {error}") from error
    for disk, spectrum in zip(problem.disks, solution.spectra, strict=True):
        for root in spectrum.rejected:
            _log.info("%r: rejected omega = %s, as %s", disk, f"{root.omega:.6f}", root.reason)
        codes = ", ".join(caveat.code for caveat in spectrum.caveats) or "none"
        _log.info("%r: %d mode(s) at m = %d; caveats: %s", disk, len(spectrum.modes), window.m, codes)
    return solution


def _solution(problem: Problem, tables: bool) -> Solution:
    """The tiled scan serves the window above a floor, and the continuation the strip under it."""
    search, outcome = problem.search, converge(problem)
    report, settings = Report(problem, outcome), _settings(problem, outcome)
    spectra = report.spectra()
    if search.omega_imag and search.reaches_axis:
        _log.info("continuing the response through the real axis, down to %.4g", search.omega_imag[0])
        strip = Listing(problem, spectra, search.omega_imag)
        spectra, floor = strip.spectra, problem.scan.window.imaginary[0]
        settings |= {"omega_imag": list(search.omega_imag), "scan_floor": floor, "seen": strip.seen}
    limits = [None] * len(spectra) if search.stability_limit is None else _limits(problem, outcome, report)
    return Solution(
        [spectra[member] for member in problem.members],
        [limits[member] for member in problem.members],
        settings | {"stability_limit": search.stability_limit},
        export_tables(problem, outcome.survey) if tables else {},
    )


def _limits(problem: Problem, outcome: Outcome, report: Report) -> list[LimitRecord]:
    """For each member of the scan. Those of one gravity share an onset, which is judged once it is final."""
    onsets = [onset(problem, outcome, gravity) for gravity in range(len(problem.galaxy.gravities))]
    if problem.search.stability_limit == 0:
        _log.info("following the last mode to the real axis")
        onsets = [at and NeutralLimit(problem, outcome.survey, k, at).onset for k, at in enumerate(onsets)]
    records, gravities = [], problem.scan.gravities
    for disk, gravity in zip(problem.member_disks, gravities, strict=True):
        compared = [root for root in report.modes if gravities[root.member] == gravity]
        if at := onsets[gravity]:
            records.append(limit_record(problem, disk, at, compared))
        else:
            records.append(no_limit_record(problem, disk, outcome, compared))
    return records


def _settings(problem: Problem, outcome: Outcome) -> dict[str, object]:
    window, settings = problem.scan.window, resolved_sizes(outcome.survey.sizes, outcome.survey.responses)
    if held := problem.disks[0].held_fixed:
        settings["held_fixed"] = held
    if accuracy := next(filter(None, (disk.model_accuracy for disk in problem.disks)), None):
        settings["model_accuracy"] = accuracy
    return settings | {
        "m": window.m,
        "omega_real": list(window.real),
        "omega_imag": list(window.imaginary),
        "tolerance": problem.tolerances.omega,
        "softening": problem.disks[0].softening,
        "softening_kernel": problem.disks[0].softening_kernel,
        "basis_scales": list(problem.galaxy.scales),
        "singular_basis": problem.galaxy.singular,
        "tapered_basis": True,
        "solves": problem.resolutions.solves,
        "censuses": outcome.censuses,
        "steps": [[step.resolution, step.size] for step in outcome.steps],
    }
