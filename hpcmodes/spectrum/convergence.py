"""Censuses and climbs in turn, until a census at the final resolution finds nothing new."""

from dataclasses import dataclass, replace

import numpy as np

from hpcmodes.numerics.arrays import Array
from hpcmodes.response.pipeline import Resolution, Stages
from hpcmodes.response.poles import Focus
from hpcmodes.spectrum.census import Census, Question, take_census
from hpcmodes.spectrum.ladder import Ladder
from hpcmodes.spectrum.resolution import Policy
from hpcmodes.spectrum.targets import Targets

_ROUNDS = 5
_USUAL_SOLVES = 10


@dataclass(frozen=True)
class Outcome:
    """The final solve. `values` and each of `errors` run over the targets."""

    resolution: Resolution
    stages: Stages
    census: Census
    targets: Targets
    values: Array
    errors: dict[str, Array]
    solves: int

    @property
    def strays(self) -> Array:
        """Indices of the census's roots that were not followed."""
        followed = self.values[: len(self.targets.roots)]
        same = np.abs(self.census.roots[:, None] - followed) < 1e-6 * np.abs(followed)
        return np.flatnonzero(~(same & (self.census.owners[:, None] == self.targets.owners)).any(1))

    @property
    def levels(self) -> Array:
        """ln(eigenvalue) of the crossings that were followed; -inf for those that were lost."""
        return np.nan_to_num(self.values[len(self.targets.roots) :].real, nan=-np.inf)

    @property
    def stray_crossing(self) -> bool:
        """Whether the census has a crossing above all those."""
        best = self.levels.max(initial=-np.inf) + self.targets.limit_tolerance / 10 + 1e-5
        return any(np.log(crossing.eigenvalue) > best for crossing in self.census.crossings)


class Convergence:
    """The driver for one case."""

    def __init__(self, policy: Policy, question: Question, tolerance: float) -> None:
        self.policy, self.question, self.tolerance = policy, question, tolerance
        self.team, self.solves = policy.pipeline.team, 0

    def run(self) -> Outcome:
        """Converge every root in or near the window, and the stability limit."""
        start, targets = self._first_census()
        ladder = Ladder(self.policy, targets, start, self._tick)
        for _ in range(_ROUNDS - 1):
            outcome = self._round(ladder)
            strays = outcome.census.roots[outcome.strays]
            if outcome.stray_crossing or (self.question.window.clearance(strays) <= self.tolerance).any():
                targets = self._targets(outcome.census, outcome.stages)[0]
                ladder = Ladder(self.policy, targets, ladder.resolution, self._tick)
            elif not len(ladder.targets) or ladder.finished():
                return outcome
            outcome = None  # type: ignore[assignment]  # its tables are large
        return self._round(ladder)

    def _tick(self) -> None:
        self.solves += 1
        self.team.advance(self.solves, max(_USUAL_SOLVES, self.solves + 2))

    def _survey(self, resolution: Resolution, also: Focus | None = None) -> tuple[Stages, Census]:
        window, density = self.question.window, resolution.poles
        focus = window.focus(self.question.growth_rate)
        if also is not None and "poles" in self.policy.fixed:  # their number stays, however they are spread
            density *= focus.ruler(window.reach)[1][-1] / (focus + also).ruler(window.reach)[1][-1]
        elif also is not None:  # only the targets need the density that they have asked for
            focus = replace(focus, depth=focus.depth * density / self.policy.first.poles)
        poles = (focus if also is None else focus + also).grid(window.reach, density)
        stages = self.policy.pipeline.run(resolution, poles)
        census = take_census(stages.response, self.question, self.team)
        self._tick()
        return stages, census

    def _targets(self, census: Census, stages: Stages) -> tuple[Targets, float]:
        """What to follow, and the largest shift with the basis, over the tolerance, of a root in the window."""
        targets = Targets(replace(census, crossings=[]), self.question, self.tolerance, self.team)
        targets.keep_roots(np.isfinite(targets.budgets()))
        errors = targets.basis_error(stages.response, targets.roots)
        inside = self.question.window.clearance(targets.roots) <= self.tolerance
        # Coarse grids breed roots just above the real axis. Outside the window, they are let go at once.
        targets.keep_roots(inside | (errors < 0.02 * targets.roots.imag))
        targets.crossings = census.crossings
        return targets, errors[inside].max(initial=0) / self.tolerance

    def _first_census(self) -> tuple[Resolution, Targets]:
        """Raise the basis until the roots have roughly settled, as a small one may lack some altogether."""
        policy = self.policy
        resolution, before = policy.start(self.question.amplitudes.max()), np.inf
        while True:
            stages, census = self._survey(resolution)
            targets, worst = self._targets(census, stages)
            if worst < 3 or before < worst < 30 or not policy.allows(resolution, "basis"):
                return resolution, targets
            resolution, before = policy.supported(policy.stepped(resolution, "basis")), worst

    def _round(self, ladder: Ladder) -> Outcome:
        policy, targets = self.policy, ladder.targets
        if len(targets):
            ladder.climb()
            stages, census = self._survey(ladder.final, targets.focus())
            values = ladder.conclude(stages.response)
            return Outcome(ladder.final, stages, census, targets, values, dict(ladder.errors), self.solves)
        # Nothing was seen, and a second look at a higher resolution must agree.
        resolution = ladder.resolution
        for knob in policy.knobs:
            if knob != "poles" and policy.allows(resolution, knob):
                resolution = policy.stepped(resolution, knob)
        ladder.resolution = resolution = policy.supported(resolution)
        stages, census = self._survey(resolution)
        return Outcome(resolution, stages, census, targets, np.empty(0, complex), {}, self.solves)
