"""Censuses and refinements in turn, until a census finds just the roots whose errors are known."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from hpcmodes.accuracy.control import improve, next_sizes, refine
from hpcmodes.accuracy.estimators import combine
from hpcmodes.accuracy.joint import checked_jointly
from hpcmodes.accuracy.refinement import Refinement, Step, Trend
from hpcmodes.modes.solver.linearised import Points
from hpcmodes.modes.solver.next_census import (
    artefacts,
    is_empty,
    past_artefacts,
    second_look,
    suspects,
    unsettled,
)
from hpcmodes.modes.solver.problem import Problem
from hpcmodes.modes.solver.roots import FIRM, Roots
from hpcmodes.modes.solver.survey import Survey, survey
from hpcmodes.numerics.arrays import Array
from hpcmodes.numerics.zeros.locating import matching
from hpcmodes.response.poles import focus_on
from hpcmodes.response.resolution import Estimator, Sizes

_log = logging.getLogger(__name__)

_MOST_CENSUSES = 6
_CENSUS_DENSITY = 9.0  # nodes of the pole grid: enough to count roots, though not to place them
_HEADROOM = 0.85  # of the budget; the rest is kept for what the next census may add
_SAME = 0.3  # of its growth rate: a root that is found again this near is the same root


@dataclass(frozen=True)
class Outcome:
    """The last census, the roots and crossings of it that matter, and their errors by resolution."""

    survey: Survey
    roots: Roots
    errors: dict[str, Array]
    censuses: int
    rejected: list[tuple[complex, int, str]]  # by earlier censuses: omega, member and the resolution at fault
    steps: tuple[Step, ...]


@dataclass(frozen=True)
class _Earlier:
    """What is kept of the censuses so far. It holds no tables, which are large."""

    points: Points  # the last one's, with NaN for those that were dropped
    members: Array
    trends: Mapping[str, Trend]
    steps: tuple[Step, ...]
    rejected: list[tuple[complex, int, str]]
    suspects: list[tuple[complex, int]]  # those of the last one's that may have been true


def converge(problem: Problem) -> Outcome:
    """Every root in or near the window, and the stability limit."""
    sizes, count = problem.resolving(problem.first_sizes()), 0
    drawn = problem.disks[0].origin.drawn
    earlier: _Earlier | None = None
    while True:
        count += 1
        found, rejected = _census(problem, sizes, earlier), earlier.rejected if earlier else []
        state = replace(_start(problem, found, earlier), frozen=count == _MOST_CENSUSES)
        state, displaced = _refocused(_lightly_checked(state))
        share = 1.0 if earlier or drawn else _HEADROOM
        state = refine(replace(_lightly_checked(_free_of_aliases(state)), provisional=True), share)
        state = replace(state, sizes=next_sizes(state, share), provisional=False)
        errors = {name: np.fmax(error, displaced.get(name, 0)) for name, error in state.errors.items()}
        wanted = past_artefacts(state, sizes, not earlier)
        if not drawn and (unsettled(state, earlier.suspects) if earlier else is_empty(state)):
            wanted = second_look(state, wanted, sizes)
        if state.frozen or (wanted == sizes and _well_placed(state, errors)):
            return Outcome(found, state.quantity, errors, count, rejected, state.steps)
        sizes, earlier = wanted, _kept(state, rejected)
        del found, state


def _census(problem: Problem, sizes: Sizes, earlier: _Earlier | None) -> Survey:
    """Its pole grid is coarse, except round the roots so far, and round those that such a grid has made."""
    resolutions, scan = problem.resolutions, problem.scan
    focus = scan.window.focus(scan.growth_rate)
    for name in resolutions.focused - resolutions.fixed.keys():
        focus = replace(focus, depth=focus.depth * resolutions.start[name] / _CENSUS_DENSITY)
        if earlier:
            known = np.append([root[0] for root in earlier.rejected if root[2] == name], earlier.points.omega)
            if len(known := known[~np.isnan(known)]):
                focus += focus_on(known, focus.reach)
    resolutions.book(sizes)
    found = survey(problem.galaxy, scan, sizes, focus)
    listed = ", ".join(f"{name} = {size:.4g}" for name, size in sizes.items())
    _log.info("a census with %s finds %d root(s)", listed, len(found.census.roots))
    return found


def _start(problem: Problem, found: Survey, earlier: _Earlier | None) -> Refinement[Roots]:
    """The roots to follow. If all of them were followed before, what was measured then still holds."""
    window, omega, resolutions = problem.scan.window, found.census.roots, problem.resolutions
    near, above = window.clearance(omega) < FIRM * window.imaginary[0], omega.imag > window.imaginary[0]
    if earlier is None:
        return Refinement(resolutions, Roots.of(problem, found, near | above), found.sizes)
    twins = _twins(Roots.of(problem, found, np.ones(len(omega), bool)), earlier)
    # Outside the window, a root that only one census has seen does not hold still.
    chosen = near | (above & (twins[: len(omega)] >= 0))
    roots, twins = Roots.of(problem, found, chosen), np.delete(twins, np.flatnonzero(~chosen))
    known = (twins >= 0).all() and len(set(twins)) == len(twins)
    trends = {
        name: Trend.of(roots, trend.sizes, trend.values[twins], [shift[twins] for shift in trend.shifts])
        for name, trend in earlier.trends.items()
        if known and resolutions.estimator(name) is not Estimator.LEADING_BLOCKS  # these come free
    }
    return Refinement(resolutions, roots, found.sizes, trends, steps=earlier.steps)


def _twins(roots: Roots, earlier: _Earlier) -> Array:
    """For each root and crossing, the index of the same one in the earlier census, or -1."""
    now, then = roots.points, earlier.points
    # A root belongs to a member of the scan, and a crossing to a gravity.
    groups = (
        np.append(2 * members, 2 * points.gravities[points.roots :] + 1)
        for members, points in ((roots.members, now), (earlier.members, then))
    )
    i, j = matching(*groups)
    distance = np.abs(now.omega[i] - then.omega[j])
    near = np.flatnonzero(distance < np.where(i < now.roots, _SAME, 2) * now.omega[i].imag)
    near = near[np.argsort(-distance[near])]  # so that the nearest is assigned last
    twins = np.full(len(now.omega), -1)
    twins[i[near]] = j[near]
    return twins


def _lightly_checked(state: Refinement[Roots]) -> Refinement[Roots]:
    """A draw is one of many like disks, so joint steps bear out its sizes, unless artefacts spoil them."""
    roots = state.quantity
    if not (roots.problem.disks[0].origin.drawn and any(map(state.is_unmeasured, state.sizes))):
        return state
    return checked_jointly(state, roots.here if state.sizes == roots.sizes else state.solve(state.sizes))


def _refocused(state: Refinement[Roots]) -> tuple[Refinement[Roots], dict[str, Array]]:
    """How far new roots move from the census's pole grid to one that is made for them. False ones vanish."""
    resolutions, roots, displaced = state.resolutions, state.quantity, {}
    for name in resolutions.focused:
        if len(state.budgets) and (name in resolutions.fixed or name not in state.trends):
            again = state.solve(state.sizes)
            displaced[name] = np.abs(again - roots.here)
            if not (name in resolutions.fixed or state.frozen):
                state = state.dropping(roots.vanished(displaced[name]), name)
    return state, displaced


def _free_of_aliases(state: Refinement[Roots]) -> Refinement[Roots]:
    """Most false roots come from the radial grids, so these are tried before effort is spent on the rest."""
    for name, each in state.resolutions.named.items():
        if each.radial and state.is_unmeasured(name) and state.can_raise(name):
            state = improve(state, name).forgetting([name])
    return state


def _well_placed(state: Refinement[Roots], errors: dict[str, Array]) -> bool:
    """Whether the census's own pole grid was good enough, or is as the user set it."""
    free = state.resolutions.focused - state.resolutions.fixed.keys()
    within = (combine(errors.values()) <= state.goal() * state.budgets).all()
    return not free or (bool(within) and free.isdisjoint(artefacts(state).values()))


def _kept(state: Refinement[Roots], rejected: list[tuple[complex, int, str]]) -> _Earlier:
    roots, omega = state.quantity, state.quantity.points.omega.copy()
    omega[list(state.dropped)] = np.nan
    vanished = [
        (complex(roots.roots[index]), int(roots.members[index]), cause)
        for index, cause in state.dropped.items()
        if cause and index < len(roots.roots)
    ]
    points = replace(roots.points, omega=omega)
    return _Earlier(points, roots.members, state.trends, state.steps, rejected + vanished, suspects(state))
