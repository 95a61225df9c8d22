"""Error control for any quantity that depends on resolutions. It follows four principles.

1. A resolution's error is what changing it, and nothing else, does to the quantity.
2. The errors of the resolutions add in squares.
3. While the whole exceeds its budget, the resolution with the largest error is raised.
4. What may not be raised keeps its error, and the others are then only made small beside it.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from hpcmodes.accuracy.estimators import combine, remainder, remainder_with_half
from hpcmodes.accuracy.resolutions import Resolutions
from hpcmodes.numerics.arrays import Array
from hpcmodes.response.resolution import Estimator, Sizes

_SHARE = 0.6  # of the budget: a resolution is brought within this before the next is measured through it
_ROUGH = 15.0  # the same for leading blocks, whose last rows show the other resolutions' noise most
_GROSS = 4.0  # budgets; a smaller error may be the others' noise, which is cheaper to cure first
_USUAL_GAIN = 5.0  # what a step in the leading blocks does to a small error, as they converge geometrically
_MOST_TRUSTED = 1.5  # steps that are taken on that promise, half of one at a time
_NOISE = 0.01  # of the budget: shifts under this show no trend
_SHARED_NOISE = 0.3  # nor do those under this much of the other resolutions' errors, which they feel too
_STEPS_ABOVE_FIXED = 2  # a size that is set by hand may be far too low, where one step tells little


class Quantity(ABC):
    """Some complex numbers that depend on the sizes."""

    @abstractmethod
    def values(self, sizes: Sizes) -> Array:
        """At these sizes; NaN for one that does not exist there."""

    @abstractmethod
    def budgets(self) -> Array:
        """The error allowed to each. One with an infinite budget has its error measured, and no more."""

    def leading(self, sizes: Sizes, name: str, counts: Sequence[float]) -> list[Array]:
        """The values with each of `counts` for one size, which the matrix at `sizes` holds as blocks."""
        return [self.values({**sizes, name: count}) for count in counts]

    def vanished(self, values: Array) -> Array:
        """Which of these values show that what was followed was an artefact of coarser sizes."""
        return np.isnan(values)

    def condensed(self, shifts: Sequence[Array]) -> Sequence[Array]:
        """Successive shifts of the values as those of what has the budgets, where that is something else."""
        return shifts

    def hopeless(self, errors: Array) -> Array:
        """Which values would be of no use with these errors."""
        return np.zeros(len(errors), bool)

    def effort(self, sizes: Sizes) -> Sizes:
        """The sizes of a whole solve that costs as much as `values` does."""
        return sizes

    def abandon(self, lost: Array) -> None:  # noqa: B027
        """Hear that these values are no longer wanted."""


@dataclass
class _Steps:
    """The shifts of one resolution's successive steps, and how many of those steps are taken."""

    shifts: list[Array] = field(default_factory=list)
    taken: int = 0


class Refinement:
    """Raises `sizes` until the `errors` of a quantity, by resolution, meet its budgets.

    An error that is not yet measured is NaN. A value that vanishes as the sizes rise is `lost`, and
    `exposed_by` holds the resolution whose step showed it. One that is beyond help is lost too, with no name.
    """

    def __init__(self, resolutions: Resolutions, quantity: Quantity, sizes: Sizes) -> None:
        self.resolutions, self.quantity, self.sizes = resolutions, quantity, sizes
        self.reread()
        self.frozen = False  # errors are measured, and nothing is raised
        self._steps = {name: _Steps() for name in resolutions.named}
        self._known: dict[tuple[tuple[str, float], ...], Array] = {}

    def reread(self) -> None:
        """Forget the errors but keep the shifts, after the quantity has changed how it condenses them."""
        count = len(self.quantity.budgets())
        self.errors = {name: np.full(count, np.nan) for name in self.resolutions.named}
        self.lost, self.exposed_by = np.zeros(count, bool), np.full(count, "", object)

    def carried(self, quantity: Quantity, earlier: Array, sizes: Sizes | None = None) -> "Refinement":
        """For numbers found afresh at these or higher `sizes`, which had the indices `earlier`; -1 if new."""
        new = Refinement(self.resolutions, quantity, sizes or self.sizes)
        for name, steps in self._steps.items():
            if self._estimator(name) is Estimator.LEADING_BLOCKS:
                continue  # they come free with each new matrix
            new.errors[name] = np.append(self.errors[name], np.nan)[earlier]
            if new.sizes[name] == self.sizes[name] and (earlier >= 0).all():
                new._steps[name] = _Steps([shift[earlier] for shift in steps.shifts], steps.taken)
        return new

    def values(self, sizes: Sizes) -> Array:
        """The quantity, computed once for each set of sizes."""
        if (key := tuple(sizes.items())) not in self._known:
            self._known[key] = self.quantity.values(sizes)
            self.resolutions.book(self.quantity.effort(sizes))
        return self._known[key]

    def can_raise(self, name: str) -> bool:
        return not self.frozen and self.resolutions.can_raise(self.sizes, name)

    def sift(self, name: str) -> None:
        """A first look at one resolution, before any effort is spent on the others.

        What its step removes is given up, and a gross error, which would pass for theirs, is brought down.
        """
        if self.unmeasured(name) and self.can_raise(name):
            self._measure(name)
            while self.can_raise(name) and (self._shares()[name] > _GROSS).any():
                self._improve(name)
            self.errors[name], self._steps[name] = np.full(len(self.lost), np.nan), _Steps()

    def screen(self, here: Array) -> bool:
        """Step all resolutions at once from the values `here`, and say whether the budgets are then met.

        A step down is cheap but overstates the error, so a step up is tried after it. Neither can tell the
        resolutions apart, so they get equal parts of the error.
        """
        return any(self._screened(here, steps) for steps in (-1, 1))

    def _screened(self, here: Array, steps: int) -> bool:
        blocks = [name for name in self.errors if self._estimator(name) is Estimator.LEADING_BLOCKS]
        others, sizes = [name for name in self.errors if name not in blocks], self.sizes
        if not all(map(self.can_raise, others)):
            return False
        fading = [name for name in others if steps < 0 and self._estimator(name) is Estimator.FADING]
        for name in others:
            sizes = sizes if name in fading else self.resolutions.stepped(sizes, name, steps)
        moved = self.values({**sizes, **{f"{name}_faded": 1 for name in fading}})
        shift = self.quantity.condensed([np.where(self.quantity.vanished(moved), np.nan, moved - here)])
        part = remainder(shift) * (2 if steps > 0 else 1) / np.sqrt(len(others))  # a step up is not taken
        self.errors |= {name: part.copy() for name in others}
        if (combine(self._shares().values()) <= 1).all():
            for name in blocks:
                self._measure(name)
            if not self.lost.any() and (combine(self._shares().values()) <= 1).all():
                return True
        self.errors = {name: np.full(len(part), np.nan) for name in self.errors}
        return False

    def run(self, share: float = 1.0, checked: bool = False) -> None:
        """Measure what is not yet measured, and go on until the errors fit that share of the budgets.

        `checked` says that the caller will compute the whole matrix at the final sizes, and measure its
        leading blocks. Their last step is then taken on trust, which saves computing that matrix twice.
        """
        self._measure_all()
        for name in self.errors:  # only now is the noise known
            if self._estimator(name) is Estimator.LEADING_BLOCKS and self._steps[name].shifts:
                self.errors[name] = self._error_of_blocks(name)
        trusted: dict[str, float] = {}  # the steps that are put off to the end
        while worst := self._worst(share):
            before, blocks = self._shares()[worst].max(), self._estimator(worst) is Estimator.LEADING_BLOCKS
            if blocks and checked and before < _USUAL_GAIN * _SHARE and trusted.get(worst, 0) < _MOST_TRUSTED:
                trusted[worst] = trusted.get(worst, 0) + 0.5
                self.errors[worst] = self.errors[worst] / _USUAL_GAIN**0.5
                continue
            trusted.pop(worst, None)
            self._improve(worst)
            if blocks and self._shares()[worst].max() > max(before, _SHARE):
                self._look_for_noise(worst)
        for name, steps in trusted.items():
            if self.can_raise(name):
                self.sizes = self.resolutions.stepped(self.sizes, name, steps)
            else:
                self.errors[name] *= _USUAL_GAIN**steps
        for name, error in self.errors.items():
            error[self.lost] = np.where(self.exposed_by == name, np.inf, np.nan_to_num(error, posinf=np.inf))[
                self.lost
            ]

    def _measure_all(self) -> None:
        # What cannot be raised goes first: a large error there makes it pointless to refine the rest.
        for name in sorted(self.resolutions.named, key=self.can_raise):
            if self.unmeasured(name):
                self._measure(name)
                first = _ROUGH if self._estimator(name) is Estimator.LEADING_BLOCKS else _SHARE
                while self.can_raise(name) and (self._shares()[name] > first * self._goal(1.0)).any():
                    self._improve(name)
                if not (self.can_raise(name) or self.resolutions.fixed):
                    self._give_up(self.quantity.hopeless(self.errors[name]), "")

    def _look_for_noise(self, name: str) -> None:
        """More rows of the matrix did harm, so the other resolutions are too coarse for them."""
        sizes, self.errors[name] = self.sizes, np.zeros(len(self.lost))
        for other in self.errors:
            if other != name and self.can_raise(other):  # once the work is spent, the earlier errors stand
                self.errors[other], self._steps[other] = np.full(len(self.lost), np.nan), _Steps()
                self._measure_all()
        if self.sizes != sizes:
            self.resolutions.book(self.sizes)
        self._known.clear()
        self._measure(name)

    def include(self, name: str, error: Array) -> bool:
        """Count an error that was found in another way, and say whether a budget is now exceeded."""
        if name in self.errors:
            self.errors[name] = np.fmax(self.errors[name], error)
        return bool((combine(self._shares().values()) > self._goal(1.0)).any())

    def unmeasured(self, name: str) -> bool:
        return bool(np.isnan(self.errors[name][~self.lost]).any())

    def _estimator(self, name: str) -> Estimator:
        return Estimator.STEPS if name in self.resolutions.fixed else self.resolutions.named[name].estimator

    def _shares(self) -> dict[str, Array]:
        """Each measured error over its budget. One without bound counts as large, but finite."""
        budgets = np.where(self.lost, np.inf, self.quantity.budgets())
        return {name: np.nan_to_num(error, posinf=1e30) / budgets for name, error in self.errors.items()}

    def _goal(self, share: float) -> Array:
        """In budgets. Where the resolutions that are stuck spend it alone, the others may add a little."""
        stuck = combine(part for name, part in self._shares().items() if not self.can_raise(name))
        return np.where(stuck < _SHARE, share, np.hypot(stuck, np.maximum(_SHARE, stuck / 2)))

    def _worst(self, share: float) -> str | None:
        shares, goal = self._shares(), self._goal(share)
        if not (short := combine(shares.values()) > goal).any():
            return None
        return max(filter(self.can_raise, shares), key=lambda name: (shares[name] / goal)[short].max())

    def _improve(self, name: str) -> None:
        """Take a step. One that has not been tried is tried first, which may show that it is not needed."""
        steps, estimator = self._steps[name], self._estimator(name)
        if estimator is Estimator.STEPS and steps.taken == len(steps.shifts):
            self._try_step(name)
        else:
            self.sizes = self.resolutions.stepped(self.sizes, name)
            steps.taken += estimator is Estimator.STEPS
            if estimator is Estimator.LEADING_BLOCKS:
                self.resolutions.book(self.sizes)
        self._measure(name)

    def _try_step(self, name: str) -> None:
        """Record the shift of a step up from here, or of the one that led here if there is no room above."""
        resolutions, steps, here = self.resolutions, self._steps[name], self.values(self.sizes)
        if name in resolutions.fixed or resolutions.can_raise(self.sizes, name):
            up = _STEPS_ABOVE_FIXED if name in resolutions.fixed else 1
            sizes, free = resolutions.stepped(self.sizes, name, up), self.can_raise(name)
            above = self.values(sizes)
            steps.shifts.append(above - here)
            if free:
                self.lose(above, name)
        else:
            steps.shifts.append(here - self.values(resolutions.stepped(self.sizes, name, -1)))
            steps.taken = len(steps.shifts)

    def lose(self, values: Array, name: str) -> None:
        """Give up what has vanished from these values, which a change in that resolution gave."""
        self._give_up(self.quantity.vanished(values), name)

    def _give_up(self, which: Array, exposer: str) -> None:
        if (gone := which & ~self.lost).any():
            self.lost |= gone
            self.exposed_by[gone] = exposer
            self.quantity.abandon(self.lost)
            self._known.clear()  # the rest may now be computed more cheaply, and a little differently

    def _measure(self, name: str) -> None:
        """The error of a resolution where it stands."""
        steps = self._steps[name]
        condensed = self.quantity.condensed
        match self._estimator(name):
            case Estimator.LEADING_BLOCKS:
                # The half step guards against a whole one that ends where it began.
                counts = [self.resolutions.stepped(self.sizes, name, -k)[name] for k in (0.5, 1, 2)]
                here, near, lower, lowest = self.quantity.leading(
                    self.sizes, name, [self.sizes[name], *counts]
                )
                self.lose(here, name)
                self._steps[name] = _Steps([lower - lowest, here - lower, here - near])
                error = self._error_of_blocks(name)
            case Estimator.FADING:
                faded = self.values({**self.sizes, f"{name}_faded": 1})
                error = remainder(condensed([faded - self.values(self.sizes)]))
            case Estimator.STEPS:
                if not steps.shifts:
                    self._try_step(name)
                shifts = condensed(steps.shifts)
                untaken = np.abs(sum(shifts[steps.taken :], np.zeros(1)))
                error = remainder(shifts, self._noise(name)) + np.nan_to_num(untaken)
        self.errors[name] = error

    def _error_of_blocks(self, name: str) -> Array:
        *whole, half = self._steps[name].shifts
        condensed = self.quantity.condensed
        return remainder_with_half(condensed(whole), condensed([half])[0], self._noise(name))

    def _noise(self, name: str) -> Array:
        others = (np.nan_to_num(error, posinf=0) for other, error in self.errors.items() if other != name)
        budgets = np.nan_to_num(self.quantity.budgets(), posinf=0)
        return np.maximum(_NOISE * budgets, _SHARED_NOISE * combine(others))
