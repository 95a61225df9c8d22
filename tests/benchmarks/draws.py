"""What 64 draws of each galaxy of a catalogue would cost, from a run file that asks for a few.

    python tests/benchmarks/draws.py jobs/sparc-sky.toml

Each case is built, solved and packed as in a run, and timed in CPU seconds. No file is written.
"""

import sys
import time
from pathlib import Path

import numpy as np

from hpcmodes.campaign.execute import TaskSolver
from hpcmodes.campaign.parallel.ledger import TimedTeam
from hpcmodes.campaign.plan import make_plan, make_tasks
from hpcmodes.campaign.runfile import read_run_file
from hpcmodes.modes.warmup import compile_kernels
from hpcmodes.runtime.team import Team

DRAWS, GALAXIES = 64, 175


def main(path):
    plan, seconds = make_plan(read_run_file(path), Team()), {}
    solver = TaskSolver(plan)
    compile_kernels()
    for task in make_tasks(plan.cases):
        start = time.process_time()
        solver.solve(task, TimedTeam())
        seconds.setdefault(task.label, []).append(time.process_time() - start)
        print(f"{task.label}, draw {task.parameters['draw']}: {seconds[task.label][-1]:.2f} s", flush=True)
    costs = np.array([fit + DRAWS * np.mean(draws) for fit, *draws in seconds.values()])
    dearest, median = list(seconds)[costs.argmax()], np.median(costs)
    print(f"{GALAXIES} such galaxies with {DRAWS} draws: {GALAXIES * costs.mean() / 3600:.1f} core-hours")
    print(f"the median takes {median:.0f} s, and {dearest} {costs.max() / median:.1f} times that")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
