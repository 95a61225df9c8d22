"""A real run of the stand-in's campaign, by one process that plays every rank of a large job in turn.

    python tests/benchmarks/rehearsal.py SAMPLE RUN.toml RANKS STEPS.pickle

It notes what each step that the ranks take together costs: processor time, file operations, bytes read
and written, and the messages as the run's own `pack` cuts them up.
"""

import os
import pickle
import resource
import sys
import time
from itertools import cycle
from pathlib import Path

import stand_in

from hpcmodes.campaign.parallel.launch import loading
from hpcmodes.campaign.parallel.ledger import TimedTeam
from hpcmodes.campaign.parallel.serialising import pack, unpack
from hpcmodes.campaign.parallel.stopping import Stop
from hpcmodes.runtime import memory

RANKS = (1, 2, 32, 64, 128, 256, 512, 1024)


class Meter:
    """Reads seconds, file operations and bytes, each since the last reading."""

    def __init__(self):
        from hpcmodes.campaign.store import hdf5

        self._operations, self._io = 0, os.open("/proc/self/io", os.O_RDONLY)
        sys.addaudithook(self._hear)
        for owner, name in ((hdf5, "_open"), (os, "fsync")):  # these raise no audit event
            setattr(owner, name, self._counted(getattr(owner, name)))
        self._last = self._now()

    def _hear(self, event, arguments):
        if event in ("open", "os.remove", "os.rename") and not str(arguments[0]).startswith(
            ("/proc", "/sys")
        ):
            self.count()

    def count(self):
        self._operations += 1

    def _counted(self, function):
        return lambda *arguments: self.count() or function(*arguments)

    def _now(self):
        _, read, _, written = os.pread(self._io, 200, 0).split()[:4]
        return time.process_time(), self._operations, int(read) + int(written)

    def read(self):
        last, self._last = self._last, self._now()
        return tuple(now - before for now, before in zip(self._last, last, strict=True))


class Rehearsal(TimedTeam):
    """Does the whole team's pieces in turn."""

    def __init__(self, size):
        super().__init__()
        self.size, self.steps, self.meter = size, [], Meter()

    def map(self, stage, work, pieces):
        step, outcomes = {"stage": stage, "before": self.meter.read(), "pieces": [], "messages": {}}, []
        for piece in pieces:
            outcomes.append(work(piece))
            step["pieces"].append(self.meter.read())
        for ranks in (ranks for ranks in RANKS if 1 < ranks <= self.size):
            packed = [pack((outcomes[rank::ranks], None)) for rank in range(min(max(len(pieces), 1), ranks))]
            packing = self.meter.read()[0] / len(packed)
            for parcel, long in packed:
                unpack(pickle.loads(parcel)[0], long)
            runs = [run.nbytes for _, long in packed for run in long]
            parcels = sum(len(parcel) for parcel, _ in packed)
            step["messages"][ranks] = (packing + self.meter.read()[0], parcels, runs)
        self.steps.append(step)
        self.meter.read()
        return outcomes


def main(sample, run_file, ranks, output):
    with loading():
        stand_in.install(sample, 0)
        from hpcmodes.campaign.run import Options, Run
        from hpcmodes.campaign.store.assembly import write_skeleton
        from hpcmodes.campaign.store.files import Parts

    class Played(Run):
        """The ranks take the tasks in turn, and each has its own parts."""

        def _compute(self, plan, start, solver):
            self._each = [Parts(self._store, len(start.head.tasks)) for _ in range(team.size)]
            self._turns = cycle(self._each)
            # To wait for each task's sync would only prolong this: the model has its own price for one.
            sync, os.fsync = os.fsync, lambda descriptor: team.meter.count()
            dispatcher = super()._compute(plan, start, solver)
            os.fsync = sync
            if team.size > 1:  # the last rank's chore
                self._skeleton = write_skeleton(self._store, [task.key for task in start.head.tasks])
            for parts in self._each:
                parts.close()
            return dispatcher

        def _keep(self, *arguments):
            self._parts = next(self._turns)
            super()._keep(*arguments)

        def _share(self, kept, member):
            self._parts = self._each[member]
            return super()._share(kept, member)

    most = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(2 * RANKS[-1], most), most))  # a journal for each rank
    run = Played(Options(Path(run_file), Path(run_file).with_suffix(".h5"), overwrite=True), None, Stop())
    run._all = team = Rehearsal(int(ranks))
    run.complete()
    Path(output).write_bytes(pickle.dumps((team.steps, memory.peak())))


if __name__ == "__main__":
    main(*sys.argv[1:])
