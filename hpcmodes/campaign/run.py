"""One run of a run file, from start to end. Every rank does this."""

import platform
import sys
import time
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from functools import cached_property
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any

import h5py

from hpcmodes.campaign.execute import TaskSolver
from hpcmodes.campaign.parallel.dispatch import Dispatcher, Worker
from hpcmodes.campaign.parallel.launch import aborting, loading, mpi_library
from hpcmodes.campaign.parallel.ledger import Ledger, TimedTeam, add_up
from hpcmodes.campaign.parallel.stopping import Stop, Stopped
from hpcmodes.campaign.plan import Plan, make_plan
from hpcmodes.campaign.resume import Redo, Start, check_output, resume
from hpcmodes.campaign.runfile import read_run_file
from hpcmodes.campaign.shards import settle_shard
from hpcmodes.campaign.store import lock
from hpcmodes.campaign.store.assembly import Assembly, Room, measure
from hpcmodes.campaign.store.faults import StoreError
from hpcmodes.campaign.store.files import Store
from hpcmodes.campaign.store.layout import Head, Record
from hpcmodes.errors import InputError
from hpcmodes.runtime import memory
from hpcmodes.runtime.progress import counted, say
from hpcmodes.version import VERSION, is_earlier

if TYPE_CHECKING:
    from mpi4py import MPI

_LIBRARIES = ("numpy", "scipy", "numba", "h5py", "mpi4py")


@dataclass(frozen=True)
class Options:
    """The command line of `run`."""

    run_file: Path
    output: Path
    overwrite: bool = False
    shard: list[int] | None = None  # [index, count], or [index] in a job array
    ranks_per_case: int | None = None
    recompute_old: bool = False


@dataclass(frozen=True)
class Ending:
    """How a run ended: the cases that it has, that have ended and that failed, and why it stopped early."""

    cases: int
    done: int
    failed: int
    stopped_by: str | None = None


class Run:
    """`complete` computes what is missing.

    It raises InputError or StoreError on every rank if the run is refused. Any other exception may
    be one rank's alone, so call it under `aborting`.
    """

    def __init__(self, options: Options, world: "MPI.Intracomm | None", stop: Stop) -> None:
        self._options, self._world, self._stop = options, world, stop
        self._store = Store(options.output)
        self._rooms: dict[str, Room] = {}
        self._ledger = Ledger()
        self._ledger.add("start", "seconds", time.monotonic() - stop.started)
        self._all = TimedTeam(self._ledger)
        if world is not None:
            from hpcmodes.campaign.parallel.mpi_team import MpiTeam

            self._all = MpiTeam(world, self._ledger, shared=(InputError, StoreError, Stopped))

    def complete(self) -> Ending:
        """Plan, resume, compute and merge."""
        with ExitStack() as held:
            return self._complete(held)

    def _complete(self, held: ExitStack) -> Ending:
        team, options = self._all, self._options
        run = team.lead("plan", lambda: read_run_file(options.run_file))
        shard = team.lead("plan", lambda: settle_shard(options.shard, options.output, options.overwrite))
        with self._ledger.timing("plan"), loading():
            whole = make_plan(run, team)
            units = run.units.model_dump() if run.units else None
            head = Head(run.text, [], whole.fingerprint, units, shard, "running", [], VERSION)
            plan = whole.shard(*shard) if shard else whole
        team.lead("resume", lambda: self._claim(held))
        redo: Redo = "all" if options.overwrite else "old" if options.recompute_old else "nothing"
        with loading():
            start = resume(self._store, plan, head, redo, team)
        self._name_releases(start)
        if start.head.state == "finished":
            team.lead("resume", self._store.clear)
            self._say(f"{options.output} is finished: there is nothing to do")
            return Ending(start.head.cases, start.head.cases, 0)
        solver = TaskSolver(whole, self._store)
        if start.todo:
            self._prepare(whole, start, solver)
        dispatcher = self._compute(plan, start, solver)
        if team.lead("deal", lambda: dispatcher and dispatcher.divisible and not dispatcher.stopped):
            swept = "perturbers" if run.perturbers else "softening or thickness"
            self._say(f"a sweep of {swept} failed as a whole, so its values are solved one by one")
            start = resume(self._store, plan, head, redo, team)
            dispatcher = self._compute(plan, start, solver)
        ending = team.lead("merge", lambda: self._ending(start, dispatcher))
        if ending.stopped_by is None:
            ending = replace(ending, stopped_by=self._merge(start))
        if ending.stopped_by:
            head = self._timed(start.head)
            team.lead("merge", lambda: self._store.put_head(head, self._store.pending))
        return ending

    def _compute(self, plan: Plan, start: Start, solver: TaskSolver) -> Dispatcher | None:
        """Solve what is left, or as much as there is time for. Rank 0 gets the dispatcher, with its tally."""
        team, dispatcher = self._all, None
        worker = Worker(self._world, solver, self._stop, self._ledger, self._measure)

        def begin() -> None:
            nonlocal dispatcher
            self._store.begin(start.head, start.kept.values())
            dispatcher = Dispatcher(self._world, worker.channels, plan, start, self._options.ranks_per_case)
            resumed = f", after {dispatcher.done:,} that are finished" if dispatcher.done else ""
            cases = counted(dispatcher.total - dispatcher.done, "case")
            say(f"computing {cases} on {counted(team.size, 'rank')}{resumed}")

        team.lead("resume", begin)
        with aborting(self._world):
            worker.work(dispatcher)
        return dispatcher

    def _measure(self, key: str) -> None:
        """Done now, while the file server is idle: at the end all ranks would open their parts at once."""
        if self._all.size > 1:
            with self._ledger.timing("merge"):
                self._rooms |= measure([(key, self._store.part(key))])

    def _name_releases(self, start: Start) -> None:
        others = {release: count for release, count in start.releases.items() if release != VERSION}
        if others:
            kept = " and ".join(
                f"{counted(count, 'case')} from hpcmodes {name}" for name, count in others.items()
            )
            remedy = f"; {VERSION} may give other answers, and --recompute-old computes such cases again"
            self._say(f"keeping {kept} unchanged{remedy * any(map(is_earlier, others))}")

    def _say(self, message: str) -> None:
        if self._all.rank == 0:
            say(message)

    def _claim(self, held: ExitStack) -> None:
        if self._store.path == self._options.run_file.resolve():
            raise InputError(f"cannot write {self._options.output}: it is the run file")
        check_output(self._store.path)
        held.enter_context(lock.claim(self._store.path))

    def _prepare(self, plan: Plan, start: Start, solver: TaskSolver) -> None:
        """Refuse what cannot work, and have the kernels ready."""
        team, sharing = self._all, self._ranks_on_node
        with self._ledger.timing("plan"):
            largest = max(map(plan.cost, start.todo), key=lambda cost: cost.memory)
        team.map("plan", lambda _: memory.require(largest, sharing), range(team.size))
        with self._ledger.timing("start"), loading():
            import hpcmodes.modes.solve  # noqa: F401
            from hpcmodes.modes.warmup import compile_kernels, kernels_cached
        if not start.kept:
            team.lead("disk", lambda: _find_a_sound_disk(plan, solver))

        def compile_here(announce: bool) -> None:
            if self._stop.reason or kernels_cached():
                return
            if announce:
                say("compiling the numerical kernels, which takes up to half a minute; later runs reuse them")
            with self._stop.at_once():
                compile_kernels()

        team.lead("compile", lambda: compile_here(True))
        # On another kind of processor, or without a cache that all can reach, each rank compiles its own.
        with self._ledger.timing("compile"):
            compile_here(False)

    @cached_property
    def _ranks_on_node(self) -> int:
        if self._world is None:
            return 1
        from mpi4py import MPI

        node = self._world.Split_type(MPI.COMM_TYPE_SHARED)
        size = node.size
        node.Free()
        return size

    def _ending(self, start: Start, dispatcher: Dispatcher | None) -> Ending:
        assert dispatcher is not None
        head = start.head
        if (
            dispatcher.complete
            and dispatcher.refusals
            and len(dispatcher.refusals) == len(head.tasks)
            and not head.shard
        ):
            self._store.withdraw()
            raise InputError(dispatcher.refusals[0])
        return Ending(
            head.cases,
            dispatcher.done,
            start.failed + dispatcher.failed,
            None if dispatcher.complete else dispatcher.stopped,
        )

    def _merge(self, start: Start) -> str | None:
        """Make the result. Returns why not, if the run is stopped first."""
        keys, store = [task.key for task in start.head.tasks], self._store
        assembly = Assembly(
            store, keys, lambda key: start.kept.get(key) or store.part(key), self._stop.check, self._rooms
        )
        several_machines = self._ranks_on_node < self._all.size
        try:
            assembly.publish(
                self._all, lambda: self._timed(replace(start.head, state="finished")), several_machines
            )
        except Stopped as stopped:
            return str(stopped)
        return None

    def _timed(self, head: Head) -> Head:
        """On the root, the head with this run's timings."""
        mine = (self._ledger.totals, memory.peak())
        accounts = [mine] if self._world is None else self._world.gather(mine)
        return replace(head, timings=[*head.timings, self._timings(accounts)]) if accounts else head

    def _timings(self, accounts: list[tuple[Any, int]]) -> Record:
        libraries = {name: _version(name) for name in _LIBRARIES}
        versions = {"hpcmodes": VERSION, "python": platform.python_version(), **libraries}
        return {
            "ended": time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime()),
            "ranks": len(accounts),
            "wall_seconds": time.monotonic() - self._stop.started,
            "stages": add_up(totals for totals, _ in accounts),
            "peak_memory": [peak for _, peak in accounts],
            "versions": versions | {"hdf5": h5py.version.hdf5_version, "mpi": mpi_library()},
        }


def _version(library: str) -> str | None:
    """Without importing it."""
    if module := sys.modules.get(library):
        return module.__version__
    with suppress(metadata.PackageNotFoundError):
        return metadata.version(library)
    return None


def _find_a_sound_disk(plan: Plan, solver: TaskSolver) -> None:
    """Raise InputError if no disk can be built. Among sound ones, an impossible one is a failed case."""
    errors = []
    for disk in plan.disks:
        try:
            solver.disks(disk, [disk.amplitude])
            return
        except InputError as error:
            errors.append(error)
    raise errors[0]
