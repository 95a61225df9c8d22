"""The histories of some disks and perturbers that share a response, as a quantity for the error control."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple, cast

import numpy as np

from hpcmodes.accuracy.estimators import combine
from hpcmodes.accuracy.quantity import Refinable
from hpcmodes.disks.disk import Disk
from hpcmodes.errors import InputError
from hpcmodes.evolution.fields import Fields, Shapes
from hpcmodes.evolution.forcing import Forcing
from hpcmodes.evolution.laplace import Contour
from hpcmodes.evolution.perturbers.base import Perturber
from hpcmodes.evolution.records import CONTROLLED, QUANTITIES
from hpcmodes.evolution.solver.equation import Drive, Transforms, solve_line, torques
from hpcmodes.evolution.solver.spheres import multipoles
from hpcmodes.modes.solver.problem import Problem
from hpcmodes.modes.solver.survey import relation
from hpcmodes.numerics.arrays import Array
from hpcmodes.response.galaxy import Responses
from hpcmodes.response.resolution import Sizes
from hpcmodes.response.sphere.echo import Echo
from hpcmodes.response.sphere.radial import RadialFunctions
from hpcmodes.search.census import take_census

_PROBES = 96  # times of each of three sorts at which histories are compared, and a third as many radii
_IDLE = 1e-2  # of the most that the perturber could give: less angular momentum is not sought to more digits
_MOST_E_FOLDS = 300.0  # the square of a response that grows more would overflow


@dataclass(frozen=True, eq=False)
class DrivenDisk:
    disk: Disk
    perturber: Perturber
    forcing: Forcing
    member: int  # of the problem's scan


@dataclass(frozen=True, eq=False)
class Solved:
    """One case at one set of sizes."""

    line: Contour
    drive: Drive
    spectra: Transforms
    fields: Fields
    growth_rate: float  # of its fastest mode; 0 for any under the scan's floor
    unaccounted: int  # roots that the scan for that mode counted, but could not find

    def densities(self, t: Array) -> Array:
        """As [t, shape]."""
        return self.line.backward(self.spectra.densities, t)

    def exchange(self, t: Array) -> tuple[Array, Array, float]:
        """The torques and the angular momenta as [t, part], and the most that the perturber could give."""
        panels, m = self.line.resolving(self.drive.forcing.panels), self.drive.forcing.profiles.m
        rates, most = torques(m, self.line, self.drive, self.spectra, panels.nodes)
        read = panels.read(np.stack([rates, panels.integral(rates)], axis=1), t)
        read[t == self.line.start] = 0
        return read[:, 0], read[:, 1], float(most @ panels.weights)


def _thinned(values: Array) -> Array:
    return values[np.linspace(0, len(values) - 1, min(len(values), _PROBES)).round().astype(int)]


class _Growth(NamedTuple):
    rates: Array  # of each case's fastest mode
    frequency: float  # the highest of any growing mode, which may outgrow all else however weakly driven
    unaccounted: Array  # of each case


class Histories(Refinable):
    """Its values are samples of each case's QUANTITIES, and it has one budget for each of those.

    The potential and the disk's angular momentum are held to the `tolerance`. The others converge more
    slowly, and have their errors measured.
    """

    def __init__(
        self,
        problem: Problem,
        cases: Sequence[DrivenDisk],
        times: Array,
        self_gravity: bool,
        tolerance: float,
    ) -> None:
        self.problem, self.galaxy, self.cases = problem, problem.galaxy, cases
        self._times, self._self_gravity, self._tolerance = times, self_gravity, tolerance
        self._focus, self._radii = problem.scan.window.focus(None), cases[0].disk.radii(_PROBES // 3)
        even = np.linspace(times[0], times[-1], _PROBES)
        self._probes = [np.hstack([even, _thinned(times), _thinned(c.forcing.panels.nodes)]) for c in cases]
        self._extended = lru_cache(maxsize=2)(cases[0].forcing.profiles.beside)
        self._multipoles = lru_cache(maxsize=2 * len(cases))(self._project)
        self._growths: dict[tuple[float, float], _Growth] = {}
        self._solved: dict[object, list[Solved]] = {}

    def _growth(self, sizes: Sizes, responses: Responses) -> _Growth:
        """It is sought in each basis, and again with other rows if anything grows.

        Coarse rows can breed a false mode, and a line that is far too high would magnify round-off.
        """
        key = sizes["basis"], sizes.get("rows", 0)
        if key not in self._growths:
            calm = [
                each for (basis, _), each in self._growths.items() if basis == key[0] and not each.rates.any()
            ]
            self._growths[key] = calm[0] if calm else self._fastest(responses)
        return self._growths[key]

    def _fastest(self, responses: Responses) -> _Growth:
        """The fastest mode of each disk, above which its line must run. Gas can have one without gravity."""
        scan, team = self.problem.scan, self.galaxy.team
        unaccounted = np.zeros(len(scan.amplitudes), int)
        poles = team.lead("refine", lambda: responses.unstable_poles)
        poles = poles[poles.imag > scan.window.bottom]
        rates = np.full(len(scan.amplitudes), poles.imag.max(initial=0))
        if self._self_gravity:
            census = take_census(relation(responses), relation(responses), scan, team)
            np.maximum.at(rates, census.members, census.roots.imag)
            unaccounted, poles = census.unaccounted, np.append(poles, census.roots)
        if (e_folds := rates.max() * (self._times[-1] - self._times[0])) > _MOST_E_FOLDS:
            raise InputError(
                f"the disk has a mode that grows at a rate of {rates.max():.3g}, or by exp({e_folds:.0f}) "
                "over these times, which is far beyond linear theory; follow it for a shorter time"
            )
        members = [case.member for case in self.cases]
        return _Growth(rates[members], float(np.abs(poles.real).max(initial=0)), unaccounted[members])

    def _project(self, case: DrivenDisk, radial: RadialFunctions, count: int) -> Array:
        nodes, galaxy = case.forcing.panels.nodes, self.galaxy
        given = case.perturber, galaxy.m, nodes, case.disk.spheres, radial, count
        return galaxy.team.lead("basis", lambda: multipoles(*given))

    def _drive(self, case: DrivenDisk, responses: Responses) -> Drive:
        scan, felt = self.problem.scan, None
        if self.galaxy.spheres and not case.perturber.planar:
            echo = cast(Echo, responses.echoes[0])
            felt = self._multipoles(case, echo.radial, echo.matrix.count)
        gravity = int(scan.gravities[case.member]) if self._self_gravity else None
        return Drive(float(scan.amplitudes[case.member]), gravity, case.forcing, felt)

    def _solve(self, sizes: Sizes, faded: bool, counts: Sequence[float]) -> list[list[Solved]]:
        """As [count][case]. Disks that grow about equally fast share a line."""
        galaxy, floor = self.galaxy, self.problem.scan.window.bottom
        responses = galaxy.respond(sizes, self._focus, self._extended, faded)
        growth, size = self._growth(sizes, responses), responses.basis.size
        shapes = [Shapes.of(part, galaxy.m, size, galaxy.scales) for part in responses.components]
        heights = floor / 2 * np.ceil(2 * growth.rates / floor).clip(2)
        found: dict[int, list[Solved]] = {}
        for height in np.unique(heights).tolist():
            members = np.flatnonzero(heights == height).tolist()
            line = Contour(self._times[0], self._times[-1], height, sizes["band"] + growth.frequency)
            drives = [self._drive(self.cases[k], responses) for k in members]
            solved = solve_line(responses, line, drives, list(map(int, counts)), galaxy.team)
            for k, drive, spectra in zip(members, drives, solved, strict=True):
                fields = Fields(self.cases[k].disk, shapes)
                rate, unaccounted = float(growth.rates[k]), int(growth.unaccounted[k])
                found[k] = [Solved(line, drive, each, fields, rate, unaccounted) for each in spectra]
        return [[found[k][place] for k in sorted(found)] for place in range(len(counts))]

    def solution(self, sizes: Sizes, faded: bool = False) -> list[Solved]:
        """For each case, at sizes that were tried or at new ones."""
        if (key := (faded, *sizes.items())) not in self._solved:
            self._solved[key] = self._solve(sizes, faded, [sizes["basis"]])[0]
        return self._solved[key]

    def _sampled(self, solution: Sequence[Solved]) -> Array:
        """As [case and quantity, sample], filled up with zeros."""
        samples = []
        for t, solved in zip(self._probes, solution, strict=True):
            densities, (_, momenta, most) = solved.densities(t), solved.exchange(t)
            samples += [
                densities @ solved.fields.potentials(self._radii).T,
                np.append(momenta[:, :-1], _IDLE * most),
                densities @ solved.fields.densities(self._radii).T,
                momenta[:, -1],
            ]
        longest = max(each.size for each in samples)
        return np.array([np.pad(each.ravel(), (0, longest - each.size)) for each in samples])

    def values(self, sizes: Sizes, faded: bool = False) -> Array:
        return self._sampled(self.solution(sizes, faded))

    def leading(self, sizes: Sizes, name: str, counts: Sequence[float]) -> list[Array]:
        solutions = self._solve(sizes, False, counts)
        self._solved = {(False, *sizes.items()): solutions[0]}  # those of a smaller basis are done with
        return list(map(self._sampled, solutions))

    def condensed(self, shifts: Sequence[Array], values: Array) -> Sequence[Array]:
        """The largest of each, over the peak of its quantity."""
        peaks = np.abs(values).max(1).clip(np.finfo(float).tiny)
        return [np.abs(shift).max(1) / peaks for shift in shifts]

    def vanished(self, shifts: Array) -> Array:
        return np.isnan(shifts.sum(1))

    def budgets(self) -> Array:
        """What the sampling of the perturber leaves of the tolerance, or as much as that has spent."""
        spent = np.array([combine([case.forcing.error]) for case in self.cases])
        left = np.sqrt(np.maximum(self._tolerance**2 - spent**2, spent**2))
        return np.outer(left, [1 if name in CONTROLLED else np.inf for name in QUANTITIES]).ravel()
