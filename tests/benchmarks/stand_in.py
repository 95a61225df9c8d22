"""A made-up catalogue of galaxies, and the command line with a stand-in for their physics.

    python tests/benchmarks/stand_in.py SAMPLE PACE run RUN.toml
    python tests/benchmarks/stand_in.py SAMPLE from RUN.toml

The stand-in hands back one real galaxy's solution for every case, after sleeping for PACE times what
`case_seconds` says that case costs. Planning, dealing, writing and merging are the real ones.
"""

import os
import pickle
import random
import sys
import time
import types
from dataclasses import replace
from itertools import pairwise
from math import exp, hypot
from pathlib import Path

os.environ.setdefault("OMP_NUM_THREADS", "1")

TYPICAL_SECONDS, LONGEST_SECONDS = 0.27, 5.0
# The scatter of ln(seconds) between galaxies, between a galaxy's m, and between its draws.
SCATTER = (0.8, 0.3, 0.3)
PIECE_SECONDS = 0.02  # about how long a solve goes without a checkpoint
RUN_FILE = """
[disk]
model = "sparc"
draws = 32
parameters = { file = "*_rotmod.dat" }

[search]
m = [1, 2, 3]

[output]
bulky_tables = false
"""


def write_catalogue(folder, galaxies):
    """Files in SPARC's format with 20 rows, about its average, and their run file."""
    folder.mkdir()
    for number in range(galaxies):
        speed, length = 120 + number / 2, 2 + number / 100
        rows = (
            f"{r:.2f} {speed * r / hypot(r, length):.2f} 3.0 10.0 60.0 0.0 {500 * exp(-r / length):.2f} 0.0\n"
            for r in (length * i / 4 for i in range(1, 21))
        )
        (folder / f"G{number:03}_rotmod.dat").write_text("".join(rows))
    (folder / "run.toml").write_text(RUN_FILE)
    return folder / "run.toml"


def case_seconds(galaxy, m, draw, seed=0):
    """Lognormal about the typical case, with a tail that is cut at the longest."""
    names = (f"{seed} {galaxy}", f"{seed} {galaxy} {m}", f"{seed} {galaxy} {m} {draw}")
    spread = sum(random.Random(name).gauss(0, sigma) for name, sigma in zip(names, SCATTER, strict=True))
    return min(TYPICAL_SECONDS * exp(spread), LONGEST_SECONDS)


def make_sample(run_file, path):
    """Solve a draw of the catalogue's first two galaxies, which are nearly alike, at m = 2.

    Prints the processor's seconds for the second one's disk, its forecast and its solve, and for the disk of
    its next draw. The first galaxy has paid for all that a process does only once.
    """
    from hpcmodes.campaign.parallel.launch import loading

    with loading():
        from hpcmodes.campaign import execute, run
        from hpcmodes.modes.solve import solve
        from hpcmodes.modes.warmup import kernels_cached
        from hpcmodes.runtime.team import Team

        kernels_cached()
        plan = run.make_plan(run.read_run_file(Path(run_file)), Team())

    *two, again = [p for p in plan.problems.values() if p.search.m == 2 and p.disk.index in (1, 34, 35)]
    for problem in two:
        solver, times = execute.TaskSolver(plan), [time.process_time()]
        with loading():
            [disk] = solver.disks(problem.disk, problem.amplitudes)
        warnings = disk.warnings()
        times.append(time.process_time())
        cost = solver.forecast(problem, problem.amplitudes)
        times.append(time.process_time())
        solution = solve([disk], problem.search, problem.numerics, Team())
        times.append(time.process_time())
    solver.disks(again.disk, again.amplitudes)[0].warnings()
    times.append(time.process_time())
    light = {name: replace(t, values=t.values[:0]) if t.bulky else t for name, t in solution.tables.items()}
    facts = {"halo_to_disk": disk.halo_to_disk, "amplitude": disk.amplitude}
    facts["origin"] = types.SimpleNamespace(noise=disk.origin.noise)
    sample = replace(solution, tables=light), execute.freeze(disk), warnings, facts, cost
    Path(path).write_bytes(pickle.dumps(sample))
    print(*(end - start for start, end in pairwise(times)), file=sys.stderr)


def install(sample, pace):
    """Put the stand-in in the place of the solver and of the building of disks."""
    from hpcmodes.campaign import execute

    solution, frozen, warnings, facts, cost = pickle.loads(Path(sample).read_bytes())

    def build_disk(spec, *_):
        disk = types.SimpleNamespace(spec=spec, warnings=lambda: warnings, **facts)
        disk.varied = lambda **_: disk
        return disk

    def solve(disks, search, numerics, team):
        seconds = case_seconds(disks[0].spec.label, search.m, disks[0].spec.draw)
        pieces = int(pace * seconds / PIECE_SECONDS) + 1
        team.map("rows", time.sleep, [pace * seconds / pieces] * pieces * bool(pace))
        return replace(solution, settings=solution.settings | {"stand_in_seconds": seconds})

    solver, warmup = types.ModuleType("solve"), types.ModuleType("warmup")
    solver.solve, warmup.kernels_cached, warmup.compile_kernels = solve, lambda: True, lambda: None
    sys.modules.update({"hpcmodes.modes.solve": solver, "hpcmodes.modes.warmup": warmup})
    execute.build_disk, execute.freeze = build_disk, lambda disk: frozen
    execute.TaskSolver.forecast = lambda self, problem, cases: self.disks(problem.disk, cases) and cost


if __name__ == "__main__":
    if sys.argv[2] == "from":
        sys.exit(make_sample(sys.argv[3], sys.argv[1]))
    from hpcmodes.cli import main

    install(sys.argv[1], float(sys.argv[2]))
    sys.exit(main(sys.argv[3:]))
