"""Which task goes to which free ranks. Pure bookkeeping, so that the scaling model can use it too."""

import heapq
from collections import deque
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

# From this many ranks on, rank 0 only deals: its share of the work is then under 3%.
DISPATCHER_ONLY_FROM = 32
# Beyond this, a solve's serial steps and its exchanges outweigh what more ranks could save.
LARGEST_TEAM = 32
# How many disks a rank keeps built.
DISKS_KEPT = 8
# A task must start while the run has this many times its expected length to go, as it may take that long.
_MARGIN = 3
# Even then a rank stays with its disk for a task of this share of that length, as a new disk must be built.
_NEARLY_AS_LONG = 0.7
# A task that is still under way is taken to be half done.
_OVERDUE = 2


class Job(NamedTuple):
    """What the schedule knows of a task."""

    seconds: float  # the forecast
    family: Hashable  # equal for tasks that should take about as long, such as the draws of one galaxy
    disk: int
    potential: Hashable


@dataclass(eq=False)
class _Family:
    expected: float  # seconds for one task: the forecast, and then the mean of those that have ended
    waiting: dict[int, None] = field(default_factory=dict)
    unclaimed: list[int] = field(default_factory=list)  # those whose disk no rank may have yet, last first
    dealt: int = 0
    ended: int = 0

    @property
    def rank(self) -> tuple[bool, float, int]:
        """Untried families come first, to learn what they cost; then the longest; and equals take turns."""
        return self.dealt > 0, -self.expected, self.dealt


class Schedule:
    """Deals tasks by their places in `jobs`.

    A rank stays with the disk that it has built, and then with the potential whose orbits it has traced.
    But a task that might outlast the rest of the run goes first.
    """

    def __init__(self, jobs: Sequence[Job], ranks: int, team_size: int | None = None) -> None:
        dispatcher_only = ranks >= DISPATCHER_ONLY_FROM and len(jobs) > 1
        self.workers = list(range(int(dispatcher_only), ranks))
        self.remaining = len(jobs)
        self._jobs, self._team_size = jobs, team_size and min(team_size, len(self.workers))
        self._seconds_left = sum(job.seconds for job in jobs)
        self._last: dict[int, Job] = {}
        self._family: list[_Family] = []
        self._on_disk: dict[int, list[int]] = {}
        self._unclaimed: dict[Hashable, dict[int, None]] = {}  # for each potential, disks that no rank has
        families: dict[Hashable, _Family] = {}
        for task, job in enumerate(jobs):
            if (key := (job.family, job.seconds)) not in families:
                families[key] = _Family(job.seconds)
            self._family.append(families[key])
            families[key].waiting[task] = None
            self._on_disk.setdefault(job.disk, []).append(task)
            self._unclaimed.setdefault(job.potential, {})[job.disk] = None
        self._queue: list[tuple[tuple[bool, float, int], int, _Family]] = []
        self._entries = 0
        self._trials: deque[tuple[float, _Family]] = deque()  # when the first task of each began
        for family in families.values():
            family.unclaimed = list(reversed(family.waiting))
            self._enqueue(family)

    def deal(self, free: list[int], now: float = 0.0) -> list[tuple[int, list[int]]]:
        """Take ranks out of `free`, and return each task that starts `now` with its team."""
        dealt = []
        while self.remaining and free and (size := self._size(len(free))) <= len(free):
            team = sorted(free[:size])
            del free[:size]
            self._suspect(now)
            task = self._take(self._choose(self._last.get(team[0])), team)
            if self._family[task].dealt == 1:
                self._trials.append((now, self._family[task]))
            dealt.append((task, team))
        return dealt

    def learn(self, task: int, seconds: float) -> None:
        """Hear how many seconds of one core a task took."""
        family = self._family[task]
        family.ended += 1
        self._expect(family, family.expected + (seconds - family.expected) / family.ended)

    def _suspect(self, now: float) -> None:
        """A family whose first task is still under way is slow. At its end that news may come too late."""
        while self._trials and ((family := self._trials[0][1]).ended or not family.waiting):
            self._trials.popleft()
        if self._trials and (least := _OVERDUE * (now - self._trials[0][0])) > family.expected:
            self._expect(family, least)

    def _expect(self, family: _Family, seconds: float) -> None:
        self._seconds_left += (seconds - family.expected) * len(family.waiting)
        family.expected = seconds
        self._enqueue(family)

    def _size(self, free: int) -> int:
        """Ranks that are spare join in. Waiting to form teams for the last tasks would not pay."""
        return self._team_size or min(-(-free // self.remaining), LARGEST_TEAM)

    def _enqueue(self, family: _Family) -> None:
        """Its earlier entries go stale, and are dropped when they reach the front."""
        self._entries += 1
        heapq.heappush(self._queue, (family.rank, self._entries, family))

    def _first(self) -> _Family:
        while not (family := self._queue[0][2]).waiting or self._queue[0][0] != family.rank:
            heapq.heappop(self._queue)
        return family

    def _longest_on(self, disk: int) -> int:
        return max(self._on_disk[disk], key=lambda task: self._family[task].expected)

    def _choose(self, last: Job | None) -> int:
        first = self._first()
        urgent = _MARGIN * first.expected * len(self.workers) > self._seconds_left
        if last and self._on_disk[last.disk]:
            task = self._longest_on(last.disk)
            if not urgent or self._family[task].expected >= _NEARLY_AS_LONG * first.expected:
                return task
        elif last and not urgent and self._unclaimed[last.potential]:
            return self._longest_on(next(iter(self._unclaimed[last.potential])))
        while first.unclaimed:
            job = self._jobs[task := first.unclaimed.pop()]
            if job.disk in self._unclaimed[job.potential]:
                return task
        return next(iter(first.waiting))

    def _take(self, task: int, team: list[int]) -> int:
        job, family = self._jobs[task], self._family[task]
        self._on_disk[job.disk].remove(task)
        self._unclaimed[job.potential].pop(job.disk, None)
        del family.waiting[task]
        family.dealt += 1
        self._enqueue(family)
        self._last.update(dict.fromkeys(team, job))
        self._seconds_left -= family.expected
        self.remaining -= 1
        return task
