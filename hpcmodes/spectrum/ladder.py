"""Error control: raise one resolution at a time, solve again, and watch each root move.

The re-solves only follow roots that a census has found, so their pole grids are dense only near those.
Each resolution climbs with the costly other ones held low, since small errors add. The final solve has
them all raised, and how far it lands from the sum of the parts is one more part of the error.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hpcmodes.numerics.arrays import Array
from hpcmodes.response.matrix import Response
from hpcmodes.response.pipeline import Resolution
from hpcmodes.response.poles import Focus, focus_on
from hpcmodes.spectrum.census import Census, Question
from hpcmodes.spectrum.dispersion import polish
from hpcmodes.spectrum.limits import Crossing, sharpen
from hpcmodes.spectrum.resolution import Policy

_STRIDE = 1.6
_LIMIT_SLACK = 20  # a limit's eigenvalue is wanted to this many times the relative tolerance
_SHARE = 0.5  # of the budget: the most that one resolution may use
_HEADROOM = 0.85  # the rest is kept for the final solve
_SLOWEST = 5.0  # the most that slow convergence may multiply a shift by


def _remainder(shift: Array, before: Array | None) -> Array:
    """The error left after a step that moved a root by `shift`.

    It is taken as the shift itself, unless the shifts form a slow geometric series, whose tail is larger.
    """
    if before is None:
        return np.abs(shift)
    with np.errstate(all="ignore"):
        tail = np.nan_to_num(np.abs(shift / (before - shift)), nan=1.0)
    return np.abs(shift) * tail.clip(1, _SLOWEST)


class Targets:
    """The roots and limit crossings being followed. As values they are omega, then ln(eigenvalue)."""

    def __init__(self, census: Census, question: Question, policy: Policy, tolerance: float) -> None:
        self.question, self.team = question, policy.pipeline.team
        self.tolerance, self.limit_tolerance = tolerance, _LIMIT_SLACK * policy.relative_tolerance
        self.roots, self.owners, self.crossings = census.roots, census.owners, census.crossings

    def _positions(self) -> Array:
        rate = self.question.growth_rate or 0.0
        return np.append(self.roots, [x.frequency + 2j * rate for x in self.crossings])

    def focus(self) -> Focus:
        return focus_on(self._positions())

    def solve(self, response: Response, follow: bool = True) -> Array:
        """Their values in this response, NaN where one is not found. `follow` makes those the next guesses."""

        def work() -> tuple[Array, list[Crossing | None]]:
            amplitudes = self.question.amplitudes[self.owners]
            roots = polish(response, amplitudes, self.roots, 0.3 * self.question.window.bottom)
            return roots, [sharpen(response, x, self.question.growth_rate or 0.0) for x in self.crossings]

        roots, crossings = self.team.lead("refine", work)
        if follow:
            self.roots = np.where(np.isnan(roots), self.roots, roots)
            self.crossings = [new or old for new, old in zip(crossings, self.crossings, strict=True)]
        return np.append(roots, [np.log(x.eigenvalue) if x else np.nan for x in crossings])

    def budgets(self) -> Array:
        """The error allowed to each. What is not reported only needs to be shown to lie outside."""
        levels = np.log([1 / self.question.heaviest, *(x.eigenvalue for x in self.crossings)])
        return np.append(
            np.maximum(self.tolerance, self.question.window.clearance(self.roots) / 2),
            np.maximum(self.limit_tolerance, (levels.max() - levels[1:]) / 2),
        )

    def basis_error(self, response: Response, values: Array) -> Array:
        """From solves in the leading blocks of the same matrix; infinite for a root that they lack."""
        near, lower, lowest = (
            self.solve(response.truncated(max(2, round(response.size / ratio))), follow=False)
            for ratio in (1.14, 1.3, 1.69)
        )
        error = np.maximum(_remainder(values - lower, lower - lowest), np.abs(values - near))
        return np.where(np.isnan(error) & ~np.isnan(values), np.inf, error)


class Ladder:
    """One climb from `base`, where the targets were found, to the `resolution` that meets their budgets."""

    def __init__(self, policy: Policy, targets: Targets, base: Resolution, tick: Callable[[], None]) -> None:
        self.policy, self.targets, self.tick = policy, targets, tick
        self.base = self.resolution = base
        self.errors: dict[str, Array] = {}
        self._focus = targets.focus()
        self._shifts: dict[str, Array] = {}
        self._solved: dict[Resolution, tuple[Response, Array]] = {}

    def _solve(self, resolution: Resolution) -> tuple[Response, Array]:
        if resolution not in self._solved:
            reach = self.targets.question.window.reach
            poles = self._focus.grid(reach, resolution.poles, _STRIDE)
            response = self.policy.pipeline.run(resolution, poles).response
            self._solved[resolution] = response, self.targets.solve(response)
            self._focus = self.targets.focus()
            self.tick()
        return self._solved[resolution]

    def _values(self, resolution: Resolution) -> Array:
        return self._solve(resolution)[1]

    def _setting(self, knob: str) -> Resolution:
        """Where `knob` is tried: the costly others at their base, unless their noise would hide its effect."""
        held = {k: getattr(self.base, k) for k in ("harmonics", "rows", "velocities") if k != knob}
        if knob in ("rows", "extent", "basis") and "velocities" not in self.policy.fixed:
            lowered = self.policy.stepped(self.resolution, "velocities", -1)
            held["velocities"] = max(lowered.velocities, self.base.velocities)
        if knob == "basis":
            del held["rows"]
        return self.policy.supported(replace(self.resolution, **held))

    def _measure(self, knob: str) -> None:
        """The error of a resolution that needs no step up to show it."""
        setting = self._setting(knob)
        response, values = self._solve(setting)
        if knob in self.policy.fixed:
            finer = self.policy.stepped(setting, knob, 2)
            if knob == "basis":
                finer = self.policy.supported(finer, everything=True)
            shift = np.abs(self._values(finer) - values)
            self.errors[knob] = np.where(np.isnan(shift) & ~np.isnan(values), np.inf, 2 * shift)
        elif knob == "basis":
            self.errors[knob] = self.targets.basis_error(response, values)
        elif knob == "extent":
            self.errors[knob] = np.abs(values - self._values(replace(setting, trim=1 / 1.5)))
        else:  # it cannot be raised, so the step below it has to serve
            self.errors[knob] = 2 * np.abs(values - self._values(self.policy.stepped(setting, knob, -1)))

    def _raise(self, knob: str) -> None:
        lower = self._setting(knob)
        self.resolution = self.policy.supported(self.policy.stepped(self.resolution, knob))
        if knob in ("basis", "extent"):
            self._measure(knob)
            return
        before = self._values(lower)
        shift = self._values(self._setting(knob)) - before
        self.errors[knob], self._shifts[knob] = _remainder(shift, self._shifts.get(knob)), shift

    def _shares(self, knob: str) -> Array:
        """Its error over each target's budget; 0 for a target that was lost, which the next census will judge."""
        return np.nan_to_num(self.errors[knob] / self.targets.budgets(), nan=0.0, posinf=1e6)

    def climb(self) -> None:
        """Raise each resolution until it uses no more than its share, then the worst until the sum fits."""
        policy = self.policy
        for knob in policy.knobs:
            if knob in ("basis", "extent") or not policy.allows(self.resolution, knob):
                self._measure(knob)
            else:
                self._raise(knob)
            while self._shares(knob).max() > _SHARE and policy.allows(self.resolution, knob):
                self._raise(knob)
        while True:
            shares = np.array([self._shares(knob) for knob in policy.knobs])
            free = np.array([policy.allows(self.resolution, knob) for knob in policy.knobs])
            # Where a stuck resolution already spends the budget, the others can do little.
            hopeful = (shares.sum(0) > _HEADROOM) & (shares[~free].sum(0) < _HEADROOM - 0.1)
            if not hopeful.any():
                return
            self._raise(policy.knobs[(shares[:, hopeful].max(1) * free).argmax()])

    def conclude(self, response: Response) -> Array:
        """The values in the final response. Adds the errors that only it can show."""
        # Harmonics, and the last step in velocities, were raised apart from the rows.
        joint, harmonics = self._setting("basis"), self._setting("harmonics")
        expected = self._values(joint) + self._values(harmonics)
        expected -= self._values(replace(harmonics, harmonics=joint.harmonics))
        values = self.targets.solve(response)
        if "basis" not in self.policy.fixed:
            self.errors["basis"] = self.targets.basis_error(response, values)
        self.errors["interplay"] = (np.abs(values - expected) - self.errors["velocities"]).clip(0)
        return values
