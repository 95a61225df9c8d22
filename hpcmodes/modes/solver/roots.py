"""The roots and stability-limit crossings of a census, as a quantity for the error control."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np

from hpcmodes.accuracy.quantity import Refinable
from hpcmodes.modes.solver.linearised import Linearisation, Points
from hpcmodes.modes.solver.problem import Problem
from hpcmodes.modes.solver.survey import Survey, relation
from hpcmodes.numerics.arrays import Array
from hpcmodes.numerics.zeros.locating import polish
from hpcmodes.response.galaxy import Responses
from hpcmodes.response.poles import Focus, focus_on
from hpcmodes.response.resolution import Sizes
from hpcmodes.search.limits import Crossing, sharpen

FIRM = 0.05  # a root is told from an artefact once it is known to this share of its growth rate
_FIRM_IN_A_DRAW = 0.1  # its growth rate counts only through the spread of them all, which is far wider
STEADY = 0.2  # of its growth rate: artefacts lie so close together that one seems to move no further
_LINEAR = 0.08  # of a root's growth rate: one that a single step moves further is taken for an artefact
_DEEPEST = 0.3  # of the scan's bottom: a root is followed no further down
_RIVALS = 0.03  # in ln(eigenvalue): a crossing further under the highest cannot become the limit


def _values(roots: Array, crossings: Sequence[Crossing | None]) -> Array:
    return np.append(roots, [np.log(x.eigenvalue) if x else np.nan for x in crossings])


@dataclass(frozen=True, eq=False)
class Roots(Refinable):
    """Arrays run over the `roots`, as omega, and then over the `crossings`, as ln(eigenvalue).

    The imaginary part of the latter is the turn that the eigenvalue would take if it stayed at one omega.
    It is counted as an error, lest the real part agree by luck. Both are those of the whole solve that gave
    `responses` at `sizes`, and other sizes are reached from there to first order.
    """

    problem: Problem
    sizes: Sizes
    responses: Responses
    roots: Array
    members: Array
    crossings: Sequence[Crossing]
    wanted: Array

    @classmethod
    def of(cls, problem: Problem, found: Survey, chosen: Array) -> Self:
        """The `chosen` roots of a census, and all its crossings."""
        census = found.census
        wanted = np.ones(chosen.sum() + len(census.crossings), bool)
        roots, members = census.roots[chosen], census.members[chosen]
        return cls(problem, found.sizes, found.responses, roots, members, census.crossings, wanted)

    @cached_property
    def points(self) -> Points:
        scan, crossings = self.problem.scan, self.crossings
        return Points(
            np.append(self.roots, [x.frequency + 1j * (scan.growth_rate or 0) for x in crossings]),
            np.append(scan.amplitudes[self.members], [1 / x.eigenvalue for x in crossings]),
            np.array([*scan.gravities[self.members], *(x.gravity for x in crossings)], int),
            len(self.roots),
        )

    @property
    def here(self) -> Array:
        """The values in the whole solve."""
        return _values(self.roots, self.crossings)

    def shapes(self) -> tuple[Array, Array]:
        """The potential and the density of each, as [root, layer, n]."""
        return self.points.shapes(self.responses)

    @cached_property
    def _focus(self) -> Focus:
        return focus_on(self.points.omega[self.wanted], self.problem.scan.window.reach)

    @cached_property
    def _linearisation(self) -> Linearisation:
        return Linearisation(self.problem.galaxy, self.responses, self.sizes, self.points, self.wanted)

    def _found_in(self, responses: Responses, size: int | None = None) -> tuple[Array, list[Crossing | None]]:
        """Each sought from where it is, in the first `size` basis functions; NaN or None if it is gone."""
        scan, near_axis = self.problem.scan, relation(responses, size, near_axis=True)
        dispersion = scan.dispersion(relation(responses, size))
        guesses = np.where(self.wanted[: len(self.roots)], self.roots, np.nan)
        roots = polish(dispersion, self.members, guesses, _DEEPEST * scan.window.bottom, rough=bool(size))
        return roots, [sharpen(near_axis.matrix(x.gravity), x, scan.growth_rate or 0) for x in self.crossings]

    def about(self, sizes: Sizes) -> Self:
        if sizes == self.sizes:
            return self
        galaxy = self.problem.galaxy
        responses = galaxy.respond(sizes, self._focus)
        roots, crossings = galaxy.team.lead("refine", partial(self._found_in, responses))
        return replace(
            self,
            sizes=sizes,
            responses=responses,
            roots=np.where(np.isnan(roots), self.roots, roots),
            crossings=[new or old for new, old in zip(crossings, self.crossings, strict=True)],
            wanted=self.wanted & ~np.isnan(_values(roots, crossings)),
        )

    def without(self, dropped: Sequence[int]) -> Self:
        return replace(self, wanted=self.wanted & ~np.isin(np.arange(len(self.wanted)), dropped))

    def values(self, sizes: Sizes, faded: bool = False) -> Array:
        if sizes["basis"] != self.sizes["basis"]:
            return self.about(sizes).leading(sizes, "basis", [sizes["basis"]])[0]
        return self.here + self._linearisation.shifts(sizes, self._focus, faded)

    def leading(self, sizes: Sizes, name: str, counts: Sequence[float]) -> list[Array]:
        def work(count: float) -> Array:
            found = (
                self.here if count == sizes[name] else _values(*self._found_in(self.responses, int(count)))
            )
            return np.where(self.wanted, found, np.nan)

        return self.problem.galaxy.team.map("refine", work, counts)

    def effort(self, sizes: Sizes) -> Sizes:
        linear = sizes["basis"] == self.sizes["basis"]
        return {**sizes, "basis": self._linearisation.functions} if linear else sizes

    def _of_growth(self, share: float) -> Array:
        """That share of each root's growth rate. A crossing has no such bound."""
        return np.append(share * self.roots.imag, np.full(len(self.crossings), np.inf))

    def hopeless(self, errors: Array) -> Array:
        return errors > self._of_growth(STEADY)

    def vanished(self, shifts: Array) -> Array:
        return ~(np.abs(shifts) < self._of_growth(_LINEAR))

    def budgets(self) -> Array:
        """Small enough to tell whether each belongs in the result, and infinite if it clearly does not."""
        return self._budgets

    @cached_property
    def _budgets(self) -> Array:
        scan, (tolerance, limit_tolerance) = self.problem.scan, self.problem.tolerances.budgets
        firm = _FIRM_IN_A_DRAW if self.problem.disks[0].origin.drawn else FIRM
        clearance, wanted = scan.window.clearance(self.roots), np.minimum(tolerance, firm * self.roots.imag)
        levels, gravities = self.here[len(self.roots) :].real, self.points.gravities[len(self.roots) :]
        highest = np.array([levels[gravities == each].max() for each in gravities])
        gaps = highest.clip(-np.log(scan.heaviest)) - levels
        return np.append(
            np.where(clearance < FIRM * scan.window.imaginary[0], np.maximum(wanted, clearance), np.inf),
            np.where(gaps < _RIVALS, np.maximum(limit_tolerance, gaps), np.inf),
        )
