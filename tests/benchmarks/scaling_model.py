"""How a campaign of 17,325 cases grows (measured) and scales to 1,024 ranks (MODELLED). It needs Linux.

    python tests/benchmarks/scaling_model.py [growth] [model] [check] [results] [--keep FOLDER] [--write]

docs/scaling.md explains the method, and says which figures are assumed. --write puts the tables there.
"""

import argparse
import heapq
import json
import os
import pickle
import re
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass, replace
from math import ceil, inf, log2
from pathlib import Path
from statistics import mean

import h5py
import numpy as np
import stand_in
from rehearsal import RANKS

from hpcmodes.campaign.execute import TaskSolver
from hpcmodes.campaign.forecasts import forecasts
from hpcmodes.campaign.parallel.dispatch import jobs
from hpcmodes.campaign.parallel.schedule import DISKS_KEPT, Schedule
from hpcmodes.campaign.plan import make_plan, make_tasks
from hpcmodes.campaign.runfile import read_run_file
from hpcmodes.campaign.store.result import load
from hpcmodes.runtime.team import Team

HERE = Path(__file__).parent
STUDY = """
[disk]
model = ["vd96-I", "vd96-II", "vd96-III", "vd96-IV"]

[search]
m = [0, 1, 2, 3]
stability_limit = 0.005
"""
PAGE = HERE.parents[1] / "docs" / "scaling.md"
GALAXIES = (17, 175)
SEEDS = range(3)
PACE = 0.1  # of the stand-in's sleep in the real runs
DISPATCHER_SECONDS = 2e-4  # rank 0's three messages and bookkeeping for a task
# The command says its own peak memory: the one that wait4 gives starts from the parent's.
SUMMARY = """
import sys
from hpcmodes.cli import main
from hpcmodes.runtime.memory import peak
assert main(["summary", sys.argv[1]]) == 0
print(peak(), file=sys.stderr)
"""


@dataclass(frozen=True)
class Machine:
    """What is assumed, not measured."""

    launch: float = 2.0  # seconds to start the ranks, join them in MPI, and fetch Python's files
    latency: float = 5e-6  # of a message
    rank_bandwidth: float = 2e8  # bytes a second: a node's link of 100 Gbit/s, shared by 64 ranks
    file_latency: float = 1e-3  # to open, sync, rename or remove a file
    file_operations: float = 20_000  # a second, for all ranks together
    file_bandwidth: float = 5e9  # likewise

    def alone(self, cost):
        """Seconds for one rank's (processor seconds, file operations, bytes)."""
        return cost[0] + cost[1] * self.file_latency + cost[2] / min(self.file_bandwidth, 1e9)

    def together(self, costs, ranks):
        """Seconds for pieces that are dealt round: the slowest rank's, or else the file server's."""
        slowest = max(sum(map(self.alone, costs[rank::ranks])) for rank in range(ranks))
        operations, size = (sum(cost[column] for cost in costs) for column in (1, 2))
        return max(slowest, operations / self.file_operations + size / self.file_bandwidth)

    def exchange(self, ranks, seconds, parcels, runs):
        """An Iallgather, an Iallgatherv, and an Ibcast for each long run, by MPICH's default algorithms.

        Short messages take log2(ranks) steps. From 512 kB on, a gather goes round a ring, and a broadcast
        is a scatter followed by such a gather.
        """
        tree = ceil(log2(ranks))

        def gather(size):
            return (tree if size < 2**19 else ranks - 1) * self.latency + size / self.rank_bandwidth

        broadcasts = sum(tree * self.latency + size / self.rank_bandwidth + gather(size) for size in runs)
        return seconds + gather(16 * ranks) + gather(parcels) + broadcasts


CLUSTER = Machine()
SLOW_FILES = Machine(launch=5.0, file_latency=4e-3, file_operations=5_000, file_bandwidth=1e9)
THIS_MACHINE = Machine(0.0, 1e-6, 5e9, 0.0, inf, inf)


def simulate(planned, seconds, disk_seconds, write_seconds, ranks):
    """Seconds from the first deal to the last part, by the run's own schedule. A team gains nothing here.

    `disk_seconds` are those for a disk whose potential is new to a rank, and for another.
    """
    potentials = {job.disk: job.potential for job in planned}

    def building(disk, kept):
        return 0 if disk in kept else disk_seconds[potentials[disk] in map(potentials.get, kept)]

    schedule = Schedule(planned, ranks)
    free, events, now, last = list(schedule.workers), [], 0.0, 0.0
    available, built = [0.0] * ranks, [[] for _ in range(ranks)]
    while schedule.remaining or events:
        for task, team in schedule.deal(free, now):
            now += DISPATCHER_SECONDS * (ranks > 1)
            # A rank 0 that works answers only at its next checkpoint.
            answer = stand_in.PIECE_SECONDS / 2 * (0 in schedule.workers and 0 not in team)
            disk = planned[task].disk
            took = seconds[task] + max(building(disk, built[rank][-DISKS_KEPT:]) for rank in team)
            solved = max(now + answer, *(available[rank] for rank in team)) + took
            for rank in team:
                built[rank] = [*(other for other in built[rank][-DISKS_KEPT:] if other != disk), disk]
                available[rank] = solved + write_seconds
            heapq.heappush(events, (solved, task, took, team))
        last, task, took, team = heapq.heappop(events)
        now = max(now, last)
        schedule.learn(task, took)
        free += team
    return max(available) + (ranks - 1) * DISPATCHER_SECONDS / 3  # a last message to each rank


def phases(steps, machine, ranks):
    """Seconds before the dealing, for the writing of one task, and after the dealing."""
    dealing = next(index for index, step in enumerate(steps) if step["stage"] == "deal")

    def seconds(step):
        shared = machine.exchange(ranks, *step["messages"][ranks]) if ranks > 1 else 0
        serial = machine.alone(step["before"]) * (step is not steps[dealing])
        return serial + machine.together(step["pieces"], ranks) + shared

    return sum(map(seconds, steps[:dealing])), steps[dealing]["before"], sum(map(seconds, steps[dealing:]))


def timed(*command, ranks=None):
    """Run Python. Returns the seconds on the clock and on the processor, and the last line of its log."""
    launcher = [Path(sys.executable).with_name("mpiexec"), "-n", ranks] if ranks else []
    start, arguments = time.perf_counter(), list(map(str, [*launcher, sys.executable, *command]))
    with tempfile.TemporaryFile("w+") as log:
        process = subprocess.Popen(arguments, stdout=subprocess.DEVNULL, stderr=log)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = status
        log.seek(0)
        said = log.read()
    assert status == 0, said
    return time.perf_counter() - start, usage.ru_utime + usage.ru_stime, said.rstrip().rpartition("\n")[2]


class Bench:
    """The measurements, each made once and kept in a folder."""

    def __init__(self, folder):
        self.folder, self.sample = folder, folder / "sample.pickle"
        (folder / "study.toml").write_text(STUDY)
        self._sampled()  # this one may have to compile
        measured = self.kept("sample", lambda: np.median([self._sampled() for _ in range(3)], axis=0))
        self.start, self.forecast_seconds, *self.disk_seconds = measured

    def _sampled(self):
        """Seconds: all that a process does only once, a forecast, a galaxy's first disk, and its next."""
        _, whole, said = timed(HERE / "stand_in.py", self.sample, "from", self.catalogue(2))
        disk, forecast, solve, draw = map(float, said.split())
        return whole - 2 * (disk + forecast + solve) - draw, forecast, disk, draw

    def kept(self, name, measure):
        if not (path := self.folder / f"{name}.kept").exists():
            path.write_bytes(pickle.dumps(measure()))
        return pickle.loads(path.read_bytes())

    def catalogue(self, galaxies):
        folder = self.folder / str(galaxies)
        return folder / "run.toml" if folder.exists() else stand_in.write_catalogue(folder, galaxies)

    def rehearsal(self, galaxies, ranks=RANKS[-1]):
        """The steps of a run, and its peak memory."""
        if not (path := self.folder / f"steps-{galaxies}-{ranks}.kept").exists():
            timed(HERE / "rehearsal.py", self.sample, self.catalogue(galaxies), ranks, path)
        return pickle.loads(path.read_bytes())

    def _run(self, name, ranks, *command):
        """A real run's result, and its seconds on the clock."""
        output = self.folder / f"{name}-{ranks}.h5"
        return output, self.kept(
            output.stem, lambda: timed(*command, "--overwrite", "-o", output, ranks=ranks)[0]
        )

    def stand_in(self, ranks):
        return self._run("stand-in", ranks, HERE / "stand_in.py", self.sample, PACE, "run", self.catalogue(2))

    def study(self, ranks):
        return self._run("study", ranks, "-m", "hpcmodes", "run", self.folder / "study.toml")


def planned(run_file, sample=None):
    """The tasks, and what the schedule knows of them. With a `sample`, that has the forecast for all."""
    plan = make_plan(read_run_file(run_file), Team())
    tasks = sorted(make_tasks(plan.cases), key=lambda task: task.numbers[0])
    if sample:
        return tasks, jobs(plan, tasks, [pickle.loads(sample.read_bytes())[-1]] * len(tasks))
    return tasks, jobs(plan, tasks, forecasts(plan, tasks, TaskSolver(plan), Team()))


def durations(tasks, seed=0):
    return [stand_in.case_seconds(task.label, task.m, task.parameters["draw"], seed) for task in tasks]


def table(header, rows):
    """In Markdown."""
    return "".join(f"| {' | '.join(map(str, row))} |\n" for row in (header, ["---"] * len(header), *rows))


def growth(bench):
    columns = []
    for galaxies in GALAXIES:
        steps, peak = bench.rehearsal(galaxies)
        before, dealing, after = phases(steps, THIS_MACHINE, 1)
        result = bench.catalogue(galaxies).with_suffix(".h5")
        summary = bench.kept(f"summary-{galaxies}", lambda r=result: timed("-c", SUMMARY, r))
        columns.append(
            {
                "cases": galaxies * 99,
                "planning, in s": before,
                "handing out and writing the cases, in s": dealing[0],
                "merging and checking the result, in s": after,
                "`hpcmodes summary`, in s": summary[1],
                "memory of `run`, in MB": peak / 1e6,
                "memory of `summary`, in MB": int(summary[2]) / 1e6,
                "size of the result, in MB": result.stat().st_size / 1e6,
            }
        )
    small, large = columns
    rows = [
        [
            name,
            *(f"{each[name]:,.{int(name.endswith('in s'))}f}" for each in columns),
            f"{large[name] / size:.1f}",
        ]
        for name, size in small.items()
    ]
    yield table(["measured", "small campaign", "large campaign", "ratio"], rows)


def model(bench):
    steps, _ = bench.rehearsal(GALAXIES[-1])
    tasks, work = planned(bench.catalogue(GALAXIES[-1]), bench.sample)
    costs = np.array([durations(tasks, seed) for seed in SEEDS])

    def timeline(machine, ranks, seconds):
        before, dealing, after = phases(steps, machine, ranks)
        write = machine.alone(dealing) / len(tasks)
        solving = simulate(work, seconds.tolist(), bench.disk_seconds, write, ranks)
        return {
            "start": bench.start + machine.launch,
            "plan": before + bench.disk_seconds[0] + bench.forecast_seconds,  # which the stand-in skips
            "solve": max(solving, dealing[1] / machine.file_operations),
            "merge": after,
        }

    on_one = np.array([sum(timeline(CLUSTER, 1, seconds).values()) for seconds in costs])

    def alone(pace):
        return on_one + (pace - 1) * costs.sum(axis=1)

    def row(ranks, machine=CLUSTER, pace=1):
        many = [timeline(machine, ranks, pace * seconds) for seconds in costs]
        shares = [one / ranks / sum(each.values()) for one, each in zip(alone(pace), many, strict=True)]
        means = {name: mean(each[name] for each in many) for name in many[0]}
        return [*(f"{x:,.1f}" for x in (*means.values(), sum(means.values()))), f"{mean(shares):.0%}"]

    columns, most = ["start", "plan", "solve", "merge", "total", "efficiency"], RANKS[-1]
    one = [1, *[""] * 4, f"{mean(alone(1)):,.0f}", "100%"]
    yield table(["ranks", *columns], [one, *([f"{ranks:,}", *row(ranks)] for ranks in RANKS[2:])])
    variants = {
        "the cases take half as long": row(most, pace=0.5),
        "the cases take twice as long": row(most, pace=2),
        "the cases take five times as long": row(most, pace=5),
        "the launch takes no time": row(most, replace(CLUSTER, launch=0.0)),
        "the files and the launch are slow": row(most, SLOW_FILES),
    }
    yield table([f"on {most:,} ranks, if", *columns], ([name, *each] for name, each in variants.items()))
    measured = {
        "all that a process does only once, from its imports to its exit": bench.start,
        "building a galaxy's first disk on a rank": bench.disk_seconds[0],
        "building a further draw": bench.disk_seconds[1],
        "writing a case": phases(steps, THIS_MACHINE, 1)[1][0] / len(tasks),
    }
    yield table(["measured", "seconds"], ([name, f"{x:.3f}"] for name, x in measured.items()))


def check(bench):
    """This alone goes by the clock, and needs an idle machine."""
    (tasks, work), rows = planned(bench.catalogue(2), bench.sample), []
    start = timed(HERE / "stand_in.py", bench.sample, PACE, "--version", ranks=1)[0]
    for ranks in (1, 2):
        before, dealing, after = phases(bench.rehearsal(2, ranks)[0], THIS_MACHINE, ranks)
        seconds = [PACE * each for each in durations(tasks)]
        modelled = start + before + simulate(work, seconds, (0, 0), dealing[0] / len(tasks), ranks) + after
        rows.append(["the stand-in", ranks, f"{modelled:.1f}", f"{bench.stand_in(ranks)[1]:.1f}"])
    (alone, one), (_, two) = bench.study(1), bench.study(2)
    rows.append(["the real solver", 1, "", f"{one:.1f}"])
    rows.append(["the real solver", 2, f"{study_on_two(alone, one):.1f}", f"{two:.1f}"])
    yield table(["run", "ranks", "modelled", "real"], rows)


def results(bench):
    sys.path.append(str(HERE.parent))
    from commandline import contents

    assert contents(bench.stand_in(32)[0]) == contents(bench.stand_in(1)[0])
    one, many = ([mode.omega for mode in load(bench.study(ranks)[0]).modes] for ranks in (1, 32))
    shift = max(abs(a - b) for a, b in zip(one, many, strict=True))
    rows = [
        ["the stand-in", "none"],
        ["the real solver", f"at most {shift:.0e} in any of {len(one)} modes"],
    ]
    yield table(["run on 32 ranks", "difference from one rank"], rows)


def study_on_two(alone, seconds):
    """The real solver's seconds on two ranks, foreseen from what its tasks took on one."""
    tasks, work = planned(alone.with_name("study.toml"))
    with h5py.File(alone) as file:
        stages = [json.loads(file[f"tasks/{task.key}/record"][0])["timings"]["stages"] for task in tasks]
    solves = [sum(stage["seconds"] for name, stage in each.items() if name != "disk") for each in stages]
    disk, store, merge = (
        load(alone).timings[0]["stages"][name]["seconds"] for name in ("disk", "store", "merge")
    )
    serial = seconds - sum(solves) - disk - store - merge
    disks = len({job.disk for job in work})
    return serial + simulate(work, solves, [disk / disks] * 2, store / len(tasks), 2) + merge / 2


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parts = {part.__name__: part for part in (growth, model, check, results)}
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--keep", type=Path, help="keep the measurements in this folder, or reuse them")
    parser.add_argument("--write", action="store_true", help="replace the tables in docs/scaling.md")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        (folder := arguments.keep or Path(scratch)).mkdir(exist_ok=True)
        bench = Bench(folder.resolve())
        for part in arguments.parts:
            for text in parts[part](bench):
                print(text, flush=True)
                if arguments.write:
                    old = re.compile(rf"^{re.escape(text.splitlines()[0])}\n(\|.*\n)+", re.MULTILINE)
                    PAGE.write_text(old.sub(text, PAGE.read_text()))


if __name__ == "__main__":
    main()
