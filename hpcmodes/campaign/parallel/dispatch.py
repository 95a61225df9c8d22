"""Sharing out the tasks: rank 0 deals them as ranks come free.

Rank 0 works too, except in large jobs, and reads its messages between pieces of that work.
"""

import time
from collections import deque
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from hpcmodes.campaign.execute import TaskSolver
from hpcmodes.campaign.parallel.channel import Channel
from hpcmodes.campaign.parallel.ledger import Ledger, TimedTeam, add_up
from hpcmodes.campaign.parallel.schedule import Job, Schedule
from hpcmodes.campaign.parallel.stopping import Stop, Stopped
from hpcmodes.campaign.parallel.waiting import wait_until
from hpcmodes.campaign.plan import Plan
from hpcmodes.campaign.resume import Start
from hpcmodes.campaign.store.layout import Task
from hpcmodes.errors import InputError, SolveError
from hpcmodes.runtime.cost import Cost
from hpcmodes.runtime.progress import Progress, say

if TYPE_CHECKING:
    from mpi4py import MPI

_TO_DISPATCHER, _TO_WORKER, _NEW_TEAM = 1, 2, 3


def jobs(plan: Plan, tasks: list[Task], costs: list[Cost]) -> list[Job]:
    """What the schedule needs to know of each task."""
    disks = (plan.problem(task).disk for task in tasks)
    return [
        Job(cost.seconds, (task.label, task.m), disk.index, disk.potential)
        for task, disk, cost in zip(tasks, disks, costs, strict=True)
    ]


class Dispatcher:
    """Rank 0's part. It hears "free", "ended", "dropped" and "stop", and says "work", "stop" and "end"."""

    def __init__(
        self,
        world: "MPI.Intracomm | None",
        channels: tuple[Channel, Channel],
        start: Start,
        work: list[Job],
        team_size: int | None,
    ) -> None:
        self._inbox, self._outbox = channels
        self._ranks = 1 if world is None else world.size
        self._tasks = start.todo
        self._schedule = Schedule(work, self._ranks, team_size)
        self._free = list(self._schedule.workers)
        self._under_way: dict[str, int] = {}
        self.total = start.head.cases
        self.done = self.total - sum(len(task.numbers) for task in self._tasks)
        self.failed = 0
        self.divisible = False  # whether a task failed whose heights may yet be solved one by one
        self.refusals: list[str] = []  # the reasons of the failures that bad input caused
        self.stopped: str | None = None
        self._progress = Progress(self.total, self.done)
        self._over = False

    @property
    def complete(self) -> bool:
        """Whether every task has ended."""
        return self.done == self.total

    def serve(self) -> None:
        """Answer the messages so far."""
        if self._over:
            return
        while message := self._inbox.receive():
            self._hear(*message)
        if not self.stopped:
            for index, ranks in self._schedule.deal(self._free, time.monotonic()):
                task = self._tasks[index]
                self._under_way[task.key] = index
                for rank in ranks:
                    self._outbox.send(rank, ("work", task, ranks))
        resting = not self._under_way and len(self._free) == len(self._schedule.workers)
        if resting and (self.stopped or self.complete):
            self._over = True
            self._progress.close()
            self._tell_all("end")

    def advance(self, task: Task, share: float) -> None:
        """Hear how far rank 0's own task is, which is all the progress that a single case makes."""
        self._progress.update(self.done, len(task.numbers) * share)

    def _hear(self, kind: str, *content: Any) -> None:
        if kind == "free":
            self._free.append(content[0])
        elif kind == "stop" and not self.stopped:
            self.stopped = content[0]
            self._tell_all("stop", self.stopped)
        elif kind == "dropped":
            del self._under_way[content[0]]
        elif kind == "ended":
            key, failure, seconds = content
            task = self._tasks[index := self._under_way.pop(key)]
            self._schedule.learn(index, seconds)
            self.done += len(task.numbers)
            if failure and task.divisible:
                self.divisible = True
            elif failure:
                self.failed += len(task.numbers)
                self.refusals += [failure.reason] if failure.bad_input else []
                if self.done < self.total:
                    say(f"going on without {task.name}, which failed: {failure.reason}")
            self._progress.update(self.done)

    def _tell_all(self, *message: Any) -> None:
        for rank in range(self._ranks):
            self._outbox.send(rank, message)


class Worker:
    """Every rank's part: do what is dealt until the dispatcher says "end".

    `keep` stores a solved task, given its key, its arrays and its team.
    """

    def __init__(
        self,
        world: "MPI.Intracomm | None",
        solver: TaskSolver,
        stop: Stop,
        ledger: Ledger,
        keep: Callable[[str, dict[str, Any], Any], None],
    ) -> None:
        self._keep = keep
        self._world, self._solver, self._stop, self._ledger = world, solver, stop, ledger
        self.channels = Channel(world, _TO_DISPATCHER), Channel(world, _TO_WORKER)
        self._outbox, self._inbox = self.channels
        self._orders: deque[tuple[Any, ...]] = deque()
        self._stop_known = False
        self._dispatcher: Dispatcher | None = None

    def work(self, dispatcher: Dispatcher | None) -> None:
        """Return when the run is complete or has stopped. `dispatcher` is given on rank 0."""
        self._dispatcher = dispatcher
        while True:
            with self._ledger.timing("deal", "waiting"):
                self._listen()
                wait_until(lambda: self._orders, self._listen)
            kind, *content = self._orders.popleft()
            if kind == "end":
                break
            self._do(*content)
        for channel in self.channels:
            channel.close()

    def _listen(self) -> None:
        # A signal may reach only one rank, so whoever hears of it first tells the dispatcher.
        if self._stop.reason and not self._stop_known:
            self._stop_known = True
            self._outbox.send(0, ("stop", self._stop.reason))
        if self._dispatcher:
            self._dispatcher.serve()
        while message := self._inbox.receive():
            if message[0] == "stop":
                self._stop_known = True
                self._stop.request(message[1])
            else:
                self._orders.append(message)

    def _do(self, task: Task, ranks: list[int]) -> None:
        ledger, began = Ledger(), time.perf_counter()

        def checkpoint() -> None:
            self._listen()
            self._stop.check()

        def advance(share: float) -> None:
            if self._dispatcher:
                self._dispatcher.advance(task, share)

        team = self._team(ranks, ledger, checkpoint, advance)
        try:
            arrays, failure = self._solver.solve(task, team)
        except Stopped:
            report: tuple[Any, ...] = ("dropped", task.key)
            self._outbox.send(0, ("free", self._outbox.rank))
        else:
            report = ("ended", task.key, failure, team.size * (time.perf_counter() - began))
            # Said before the write, which then hides the wait for the next task.
            self._outbox.send(0, ("free", self._outbox.rank))
            self._keep(task.key, arrays, team)
        if team.rank == 0:
            self._outbox.send(0, report)
        if team.size > 1:
            team.comm.Free()
        self._ledger.totals = add_up([self._ledger.totals, ledger.totals])

    def _team(
        self,
        ranks: list[int],
        ledger: Ledger,
        checkpoint: Callable[[], None],
        advance: Callable[[float], None],
    ) -> Any:
        if self._world is None or len(ranks) == 1:
            return TimedTeam(ledger, checkpoint, advance)
        from hpcmodes.campaign.parallel.mpi_team import MpiTeam

        everyone = self._world.group
        members = everyone.Incl(ranks)
        with ledger.timing("deal", "waiting"):
            # A long order leaves rank 0 only while that calls MPI, and its teammates are waiting for it.
            self._inbox.close()
            comm = self._world.Create_group(members, _NEW_TEAM)
        members.Free()
        everyone.Free()
        return MpiTeam(comm, ledger, checkpoint, advance, self._listen, (SolveError, InputError, Stopped))
