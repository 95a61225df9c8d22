"""Measures the figures of docs/performance.md, and prints them as Markdown. Run it on an idle machine.

python tests/benchmarks/speed.py --sections disks --families zang shu --count 20 --seed 1
"""

import argparse
import contextlib
import os
import signal
import subprocess
import sys
import tempfile
import time
import warnings
from collections import Counter
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"
sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import numpy as np
from accuracy import header, row, short
from commandline import ROOT, launcher
from families import FAMILIES, galaxy

import hpcmodes
from hpcmodes.modes.solve import solve
from hpcmodes.modes.warmup import compile_kernels
from hpcmodes.runtime.team import Team
from hpcmodes.search.settings import Numerics, Search

RUNS = {
    "demo": (ROOT / "jobs" / "demo.toml").read_text(),
    "study": '[disk]\nmodel = ["vd96-I", "vd96-II", "vd96-III", "vd96-IV"]\n'
    "[search]\nm = [0, 1, 2, 3, 4]\nomega_imag = [0.02, 1.0]\nstability_limit = 0.005\n",
    "zang": '[disk]\nmodel = "zang"\n[search]\nomega_imag = [0.05, 1.0]\n',
    "sweep": f'[disk]\nmodel = "vd96-III"\nhalo_to_disk = {np.linspace(2.5, 5, 50).tolist()}\n',
    "thickness": f'[disk]\nmodel = "vd96-III"\nthickness = {np.linspace(0.01, 0.1, 50).tolist()}\n',
}


def best(work, repeats=3):
    """The shortest wall time, which is the one least disturbed."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def command(*arguments, ranks=None, **environment):
    line = [*launcher(ranks), sys.executable, "-m", "hpcmodes", *map(str, arguments)]
    subprocess.run(line, check=True, capture_output=True, env=os.environ | environment)


def run(name, ranks=None, repeats=3, **environment):
    """The time of a whole process, and its result."""
    path = Path(f"{name}.toml")
    path.write_text(RUNS[name])
    seconds = best(lambda: command("run", path, "--overwrite", ranks=ranks, **environment), repeats)
    return seconds, hpcmodes.load(path.with_suffix(".h5"))


def processes(_):
    header("whole process", "ranks", "seconds", "peak memory of a rank")
    run("demo", repeats=1)
    for name, ranks in (*((name, 1) for name in RUNS), ("demo", 2), ("study", 2)):
        seconds, result = run(name, ranks if ranks > 1 else None, repeats=1 if name == "study" else 3)
        row(name, ranks, f"{seconds:.2f}", f"{max(result.timings[-1]['peak_memory']) / 1e6:.0f} MB")
        if (name, ranks) == ("study", 1):
            stages = {stage: entry["seconds"] for stage, entry in result.timings[-1]["stages"].items()}
    cold = run("demo", repeats=1, NUMBA_CACHE_DIR=f"{Path.cwd()}/cold", TMPDIR=str(Path.cwd()))[0]
    row("demo, compiling first", 1, f"{cold:.1f}", "")
    header("stage of the study", "share")
    for stage, seconds in Counter(stages).most_common():
        if (share := seconds / sum(stages.values())) > 0.02:
            row(stage, f"{share:.0%}")


class OutOfTime(BaseException):
    """It passes through any `except Exception` in the solver."""


def give_up(*_):
    raise OutOfTime("its time ran out")


def search(keywords, limit=0):
    """The CPU time to build a disk and find its modes, and the modes, which are None after a failure."""
    keys, start = dict(keywords), time.process_time()
    window = keys.pop("search", {})
    signal.signal(signal.SIGPROF, give_up)
    signal.setitimer(signal.ITIMER_PROF, limit)
    try:
        modes = hpcmodes.find_modes(hpcmodes.disk(**keys), **window)
    except (hpcmodes.InputError, hpcmodes.SolveError, OutOfTime) as error:
        print(f"{keywords} failed: {error}", file=sys.stderr)
        modes = None
    signal.setitimer(signal.ITIMER_PROF, 0)
    return time.process_time() - start, modes


def model_iii(repeats=3, **keys):
    return min(search({"model": "vd96-III", "search": keys})[0] for _ in range(repeats))


def converged(modes):
    """Whether every mode met the tolerance, and none may be missing or false."""
    return modes is not None and modes.complete and all(mode.converged for mode in modes)


def named(parameters):
    return ", ".join(f"{name} = {value}" for name, value in parameters.items())


def disks(options):
    # No family should pay for loading a kernel or a library that it happens to need first.
    compile_kernels()
    hpcmodes.disk(**galaxy(speed=200, weight=0.5, core=1, rows=20, noise=0.02, full=True))
    print(f"\nA solve, which is model III at m = 2, takes {model_iii(7):.2f} s. The seed is {options.seed}.")
    print(f"A search is stopped after {options.limit:g} s, and a + marks a figure that may be more for that.")
    times = ("median, in solves", "worst", "twin", "median, in twins", "worst")
    header("family", "disks", "with a mode", "converged", *times, "the slowest disk")
    for name in options.families:
        family, random = FAMILIES[name], np.random.default_rng([options.seed, *name.encode()])
        drawn = [family.draw(random) for _ in range(options.count or family.count)]
        row(name, *timed(family, drawn, options.limit))


def timed(family, drawn, limit):
    """The cells of a family's row."""
    unit = model_iii()  # again for each, as the machine's speed drifts
    seconds, found = zip(*(search(family.keywords(**each), limit) for each in drawn), strict=True)
    stopped = np.greater_equal(seconds, 0.99 * limit)

    def against(base):
        ratios = np.divide(seconds, base)
        median, worst = np.median(ratios), ratios.max()
        return f"{median:.1f}" + "+" * any(stopped & (ratios <= median)), f"{worst:.1f}" + "+" * any(stopped)

    twins = [search(family.keywords(**family.twin_of(each)), limit)[0] for each in drawn if family.twin]
    counts = len(drawn), sum(map(bool, found)), sum(map(converged, found))
    in_twins = against(twins) if twins else ("", "")
    return *counts, *against(unit), named(family.twin), *in_twins, named(drawn[np.argmax(seconds)])


def sweeps(_):
    def seconds(keywords, key, values):
        start, disk = time.process_time(), hpcmodes.disk(**keywords)
        solve([disk.varied(**{key: x}) for x in values], Search(), Numerics(), Team(), tables=False)
        return time.process_time() - start

    model_iii()
    header("50 values of", "seconds", "times one value")
    for key in ("thickness", "softening"):
        many, one = (seconds({"model": "vd96-III"}, key, x) for x in (np.linspace(0.01, 0.1, 50), [0.05]))
        row(key, f"{many:.2f}", f"{many / one:.1f}")


def tolerances(_):
    def modes(tolerance):
        return hpcmodes.find_modes(hpcmodes.disk("vd96-III"), tolerance=tolerance)

    header("tolerance", "seconds", "largest stated error", "largest difference from a solve at 1e-6")
    truth = np.array([mode.omega for mode in modes(1e-6)])
    for tolerance in (1e-3, 1e-4, 1e-5, 1e-6):
        found, seconds = modes(tolerance), model_iii(tolerance=tolerance)
        miss = np.abs([mode.omega for mode in found] - truth).max()
        row(
            short(tolerance),
            f"{seconds:.2f}",
            short(max(x.error for x in found)),
            short(miss) if miss else "",
        )


SECTIONS = {section.__name__: section for section in (processes, disks, sweeps, tolerances)}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "--sections",
        nargs="+",
        choices=SECTIONS,
        default=SECTIONS,
        help="what to time, by default all: whole runs, "
        "random disks, sweeps of 50 values, or one disk at four tolerances",
    )
    parser.add_argument(
        "--families",
        nargs="+",
        choices=FAMILIES,
        default=FAMILIES,
        help="the kinds of random disk in the section `disks`; by default all",
    )
    parser.add_argument("--count", type=int, help="disks from each family; by default 5, or 3 of the dearest")
    parser.add_argument(
        "--seed", type=int, default=0, help="picks the random disks; the same seed gives the same ones"
    )
    parser.add_argument(
        "--limit", type=float, default=20, help="CPU seconds, after which a search is stopped"
    )
    options = parser.parse_args()
    warnings.simplefilter("ignore", hpcmodes.HpcmodesWarning)
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        for name in options.sections:
            SECTIONS[name](options)


if __name__ == "__main__":
    main()
