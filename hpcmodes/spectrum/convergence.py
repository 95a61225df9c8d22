"""Censuses and climbs in turn, until a census at the final resolution finds nothing new."""

from dataclasses import dataclass, replace

import numpy as np

from hpcmodes.numerics.arrays import Array
from hpcmodes.response.pipeline import Resolution, Stages
from hpcmodes.response.poles import Focus
from hpcmodes.spectrum.census import Census, Question, take_census
from hpcmodes.spectrum.ladder import Ladder, Targets
from hpcmodes.spectrum.resolution import Policy

_ROUNDS = 4
_STRIDE = 1.2
_USUAL_SOLVES = 10


@dataclass(frozen=True)
class Outcome:
    """The final solve. Each of `errors` runs over the targets: roots, then crossings."""

    resolution: Resolution
    stages: Stages
    census: Census
    targets: Targets
    values: Array
    errors: dict[str, Array]
    strays: Array  # indices of the census's roots that were not followed
    solves: int


class Convergence:
    """The driver for one case."""

    def __init__(self, policy: Policy, question: Question, tolerance: float) -> None:
        self.policy, self.question, self.tolerance = policy, question, tolerance
        self.team, self.solves = policy.pipeline.team, 0

    def _tick(self) -> None:
        self.solves += 1
        self.team.advance(self.solves, max(_USUAL_SOLVES, self.solves + 2))

    def _survey(self, resolution: Resolution, also: Focus | None = None) -> tuple[Stages, Census]:
        window = self.question.window
        focus = window.focus(self.question.growth_rate)
        density = resolution.poles
        if also is not None:
            if "poles" in self.policy.fixed:  # their number is the user's, however they are spread
                density *= focus.ruler(window.reach)[1][-1] / (focus + also).ruler(window.reach)[1][-1]
            focus += also
        stages = self.policy.pipeline.run(resolution, focus.grid(window.reach, density, _STRIDE))
        census = take_census(stages.response, self.question, self.team)
        self._tick()
        return stages, census

    def _targets(self, census: Census) -> Targets:
        return Targets(census, self.question, self.policy, self.tolerance)

    def _first_census(self) -> tuple[Resolution, Census]:
        """Raise the basis until the roots have roughly settled, as a small one may lack some altogether."""
        policy = self.policy
        resolution, before = policy.start(self.question.amplitudes.max()), np.inf
        while True:
            stages, census = self._survey(resolution)
            if not len(census.roots) or not policy.allows(resolution, "basis"):
                return resolution, census
            targets = self._targets(replace(census, crossings=[]))
            worst = (targets.basis_error(stages.response, census.roots) / targets.budgets()).max()
            if worst < 3 or before < worst < 30:
                return resolution, census
            resolution, before = policy.supported(policy.stepped(resolution, "basis")), worst

    def _raised(self, resolution: Resolution, knobs: list[str]) -> Resolution:
        for knob in knobs:
            if self.policy.allows(resolution, knob):
                resolution = self.policy.stepped(resolution, knob)
        return self.policy.supported(resolution)

    def run(self) -> Outcome:
        """Converge every root in or near the window, and the stability limit."""
        policy = self.policy
        base, census = self._first_census()
        for attempt in range(_ROUNDS):
            targets, values, errors = self._targets(census), np.empty(0), {}
            if len(census.roots) or census.crossings:
                ladder = Ladder(policy, targets, base, self._tick)
                ladder.climb()
                resolution = ladder.resolution
                stages, census = self._survey(resolution, targets.focus())
                values, errors = ladder.conclude(stages.response), ladder.errors
            else:  # nothing was seen, and a second look must agree
                resolution = self._raised(base, [knob for knob in policy.knobs if knob != "poles"])
                stages, census = self._survey(resolution)
            strays = self._strays(census, targets, values)
            outcome = Outcome(resolution, stages, census, targets, values, errors, strays, self.solves)
            if attempt == _ROUNDS - 1 or self._settled(outcome):
                break
            base = self._next_base(outcome, base)
            del stages, outcome  # their tables are large
        return outcome

    def _strays(self, census: Census, targets: Targets, values: Array) -> Array:
        followed = values[: len(targets.roots)]
        same = np.abs(census.roots[:, None] - followed) < 1e-6 * np.abs(followed)
        return np.flatnonzero(~(same & (census.owners[:, None] == targets.owners)).any(1))

    def _settled(self, outcome: Outcome) -> bool:
        """False if the census shows something new, or the final solve an error that another climb may cure."""
        window, targets = self.question.window, outcome.targets
        if (window.clearance(outcome.census.roots[outcome.strays]) < 0.05 * window.imaginary[0]).any():
            return False
        best = np.nanmax(outcome.values[len(targets.roots) :].real, initial=-np.inf)
        if any(np.log(x.eigenvalue) > best + targets.limit_tolerance / 10 for x in outcome.census.crossings):
            return False
        if not outcome.errors:
            return True
        stuck = [k for k in self.policy.knobs if not self.policy.allows(outcome.resolution, k)]
        total = np.sum(list(outcome.errors.values()), axis=0)
        beyond_help = np.sum([0 * outcome.values.real, *(outcome.errors[knob] for knob in stuck)], axis=0)
        found, budgets = ~np.isnan(outcome.values), targets.budgets()
        return not (found & ~(total <= budgets) & ~(beyond_help > 0.5 * budgets)).any()

    def _next_base(self, outcome: Outcome, base: Resolution) -> Resolution:
        """One step below the last final resolution, so that the next climb's first steps end there."""
        resolution = outcome.resolution
        for knob in ("poles", "velocities", "orbits", "harmonics", "rows"):
            lowered = self.policy.stepped(resolution, knob, -1)
            if knob not in self.policy.fixed and getattr(lowered, knob) >= 0.99 * getattr(base, knob):
                resolution = lowered
        if resolution == base:  # the same climb would end the same way
            resolution = self._raised(base, ["basis", "velocities"])
        return self.policy.supported(resolution)
