"""The resolutions of one computation together: where they start, and how far they may go."""

from collections.abc import Callable, Iterable

import numpy as np

from hpcmodes.response.resolution import DEFAULT_TOLERANCE, Estimator, Resolution, Sizes, Work

# Unasked, one solve stays within this much work. Each digit beyond the default tolerance buys three times
# the seconds, and as much memory again.
_MOST_WORK = Work(seconds=4.0, memory=700e6)
_MOST_SOLVES = 4  # all the solves of a computation may cost this many of the largest
_USUAL_SOLVES = 4  # and they usually cost this many of the first
_WITH_STRATA = 3.0  # the seconds that they may add, so that the other resolutions can still go as far
_BESIDE_FIXED = 3.0  # what the user's own sizes cost may be multiplied by this
_NOISE = 0.01  # of a budget: shifts under this show no trend
_ROUND_OFF = 2e-7  # nor do those under this relative size, since the rows are summed in single precision


class Resolutions:
    """Those in `fixed` were set by the user, and stay as they are. `tolerance` is relative.

    `advance` hears the share that is done: a half after the usual work, and all at twice the most.
    """

    def __init__(
        self,
        declared: Iterable[Resolution],
        fixed: Sizes,
        tolerance: float,
        advance: Callable[[float], None] | None = None,
    ) -> None:
        self._declared, self._advance = list(declared), advance
        self.named = {each.name: each for each in self._declared}
        self.focused = {each.name for each in self._declared if each.focused}
        self._costs = {
            cost: [each.name for each in self._declared if each.cost == cost]
            for cost in (each.cost for each in self._declared)
        }
        self.fixed = {name: size for name, size in fixed.items() if name in self.named}
        self.start = self._start()
        self.noise = max(_NOISE, _ROUND_OFF / tolerance)  # in budgets
        digits = float(np.clip(np.log10(DEFAULT_TOLERANCE / tolerance), 0, 2))
        room = _WITH_STRATA if any(each.smooth for each in self._declared) else 1
        usual = _MOST_WORK.seconds * room * 3**digits, _MOST_WORK.memory * (1 + digits)
        self._most = Work(
            *np.maximum(usual, np.multiply(self.cost(self.start), _BESIDE_FIXED * bool(self.fixed)))
        )
        self._spent, self.solves = 0.0, 0
        self._booked: set[object] = set()
        self._room: dict[object, bool] = {}

    def _start(self) -> Sizes:
        """The largest start that is declared for each, lowered where a fixed size is too coarse for it."""
        sizes = {
            name: max(r.start for r in self._declared if r.name == name) for name in self.named
        } | self.fixed
        for name in (name for name, each in self.named.items() if each.whole and name not in self.fixed):
            while self.held_back(sizes) and not self.held_back(sizes | {name: 0}) and sizes[name] > 4:
                sizes[name] -= 1
        return self.floored(sizes)

    def estimator(self, name: str) -> Estimator:
        """A size that is set by hand may be far too low, which only a larger one can show."""
        return Estimator.STEPS if name in self.fixed else self.named[name].estimator

    def cost(self, sizes: Sizes) -> Work:
        """Of one solve."""
        return Work(*np.sum([cost(sizes) for cost in self._costs], axis=0))

    def book(self, sizes: Sizes) -> None:
        """Count a solve. Its cost comes from its sizes and not from the clock, so that results repeat."""
        self.solves += 1
        for cost, names in self._costs.items():
            own, seconds = tuple(sizes[name] for name in names), cost(sizes).seconds
            self._spent += seconds * ((cost, own, seconds) not in self._booked)  # a response is used again
            self._booked.add((cost, own, seconds))
        if self._advance:
            self._advance(self._share())

    def _share(self) -> float:
        """Nobody knows how many steps will be needed, but a search that has been long tends to go on."""
        usual = _USUAL_SOLVES * self.cost(self.start).seconds
        return float(
            np.interp(self._spent, [0, usual, 2 * max(usual, _MOST_SOLVES * self._most.seconds)], [0, 0.5, 1])
        )

    def floored(self, sizes: Sizes, fixed_too: bool = False) -> Sizes:
        """With each free size, or every size, raised to its floor."""
        raised = dict(sizes)
        for each in reversed(self._declared):  # a floor may rest on a size that is declared later
            if fixed_too or each.name not in self.fixed:
                raised[each.name] = max(raised[each.name], each.floor(raised))
        return {name: round(size) if self.named[name].whole else size for name, size in raised.items()}

    def held_back(self, sizes: Sizes) -> str | None:
        """A fixed size that lies under its floor."""
        return next((name for name in self.fixed if round(self.named[name].floor(sizes)) > sizes[name]), None)

    def stepped(self, sizes: Sizes, name: str, steps: float = 1) -> Sizes:
        """With one size moved by that many steps, and the others kept above their floors."""
        resolution = self.named[name]
        size = sizes[name] * resolution.step**steps
        if resolution.whole:
            size = (
                max(round(size), sizes[name] + 1) if steps > 0 else max(min(round(size), sizes[name] - 1), 1)
            )
        moved = {**sizes, name: size}
        return self.floored(moved, name in self.fixed) if steps > 0 else moved

    def toward(self, sizes: Sizes, name: str, size: float) -> Sizes:
        """With one size raised until it has reached `size`, or as far as is allowed."""
        while sizes[name] < size:
            steps = min(1.0, np.log(1.001 * size / sizes[name]) / np.log(self.named[name].step))
            if not self.can_raise(sizes, name, steps):
                break
            sizes = self.stepped(sizes, name, steps)
        return sizes

    def can_raise(self, sizes: Sizes, name: str, steps: float = 1) -> bool:
        """Whether a step up is allowed from here."""
        if name in self.fixed or self._spent > _MOST_SOLVES * self._most.seconds:
            return False
        if (key := (name, steps, *sizes.items())) not in self._room:
            self._room[key] = self._has_room(sizes, name, steps)
        return self._room[key]

    def _has_room(self, sizes: Sizes, name: str, steps: float) -> bool:
        raised = self.stepped(sizes, name, steps)
        blocked = self.held_back(raised) and not self.held_back({**raised, name: sizes[name] / 100})
        within = (np.array(self.cost(raised)) <= self._most).all()
        return bool(within and not blocked and raised[name] <= self.named[name].limit)
