"""Running the command line from tests, and comparing what it writes."""

import io
import json
import os
import shutil
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path
from unittest import mock

import h5py
import toy_solver

from hpcmodes import cli

ROOT = Path(__file__).parent.parent
PATIENCE = 150  # seconds; only a hang takes this long
# The modes of jobs/demo.toml, computed by an independent action-angle solver.
BAR_MODES = [0.808779 + 0.230881j, 0.615825 + 0.074564j, 0.455283 + 0.037952j]

SWEEP = """
[disk]
model = "vd96-III"
halo_to_disk = [2.5, 3.0]

[search]
m = [1, 2, 3]
stability_limit = 0.005
"""


def write_run(folder, text=SWEEP, name="run.toml"):
    """Save a run file. Its default output is `path.with_suffix(".h5")`."""
    path = folder / name
    path.write_text(text, encoding="utf-8")
    return path


def call(*arguments, toy=None):
    """Run a command in this process, with the toy solver and no MPI."""
    out, err = io.StringIO(), io.StringIO()
    toys = toy_solver.modules()
    real = {name: sys.modules.get(name) for name in toys}
    with ExitStack() as stack:
        stack.enter_context(mock.patch.dict(os.environ, TOY=json.dumps(toy or {}), OMP_NUM_THREADS="1"))
        stack.enter_context(mock.patch.object(cli, "join_world", lambda: None))
        stack.enter_context(mock.patch.object(cli.Stop, "listen"))
        stack.enter_context(redirect_stdout(out))
        stack.enter_context(redirect_stderr(err))
        sys.modules.update(toys)
        try:
            status = cli.main([str(argument) for argument in arguments])
        except SystemExit as exit:
            status = exit.code
        finally:
            for name, module in real.items():
                del sys.modules[name]
                sys.modules.update({name: module} if module else {})
    return subprocess.CompletedProcess(arguments, status, out.getvalue(), err.getvalue())


def rows(*arguments):
    """What a command prints as JSON."""
    done = call(*arguments, "--format", "json")
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def refusal(done, status=2):
    """The single error message of a command that was refused."""
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    assert done.stderr.count("hpcmodes: error:") == 1, done.stderr
    return done.stderr[done.stderr.index("hpcmodes: error:") :]


def launcher(ranks):
    """The launcher that belongs to this Python's MPI."""
    if ranks is None:
        return []
    beside = Path(sys.executable).with_name("mpiexec")
    return [
        str(beside) if beside.exists() else shutil.which("mpiexec.openmpi") or "mpiexec",
        "-n",
        str(ranks),
    ]


@contextmanager
def started(*arguments, ranks=None, toy=None, env=None, prefix=(), **options):
    """A command as a process: with the toy solver if `toy` is a dict. None in `env` unsets a variable."""
    program = ["-m", "hpcmodes"] if toy is None else [toy_solver.__file__]
    command = [*prefix, *launcher(ranks), sys.executable, *program, *map(str, arguments)]
    merged = os.environ | {"TOY": json.dumps(toy)} | (env or {})
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "stdin": subprocess.DEVNULL} | options
    environment = {name: str(value) for name, value in merged.items() if value is not None}
    with subprocess.Popen(command, env=environment, text=True, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def outcome(process):
    """Wait for a process that was `started`."""
    out, err = process.communicate(timeout=PATIENCE)
    return subprocess.CompletedProcess(process.args, process.returncode, out, err)


def launch(*arguments, **options):
    """Run a command as a process, to its end."""
    with started(*arguments, **options) as process:
        return outcome(process)


def succeeds(done):
    assert done.returncode == 0, done.stderr
    return done


def wait_for(condition, process=None, pause=0.01):
    """Return `condition()` once it is true."""
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert process is None or process.poll() is None, process.communicate()
        assert time.monotonic() < deadline
        time.sleep(pause)
    return value


@contextmanager
def held(run, *arguments, m=1, toy=None, **options):
    """A toy run that is stuck in its case `m`. Gives the process, and the file that holds it there."""
    flag = run.with_name("flag")
    toy = (toy or {}) | {"hold": {"m": m, "flag": str(flag)}}
    with started("run", run, *arguments, toy=toy, **options) as process:
        try:
            wait_for(lambda: flag.exists() and flag.read_text(), process)
            yield process, flag
        finally:
            flag.unlink(missing_ok=True)


def solves(log):
    """The toy's log of its solves."""
    return [json.loads(line) for line in log.read_text().splitlines()] if log.exists() else []


def records(path):
    """Each task's record, as plain h5py reads it."""
    with h5py.File(path) as file:
        return [json.loads(group["record"][0]) for group in file["tasks"].values()]


def contents(path):
    """Everything in a result but its timings, as plain h5py reads it."""
    found = {}

    def visit(name, item):
        if not isinstance(item, h5py.Dataset):
            return
        if name == "about" or name.endswith("/record"):
            # A disk's mass may differ in its last bit with the number of BLAS threads.
            found[name] = json.loads(item[0], parse_float=lambda text: round(float(text), 9)) | {
                "timings": None
            }
        else:
            axes = [(axis.label, [scale.name for scale in axis.values()]) for axis in item.dims]
            found[name] = (item.dtype, item.shape, item.chunks, item.fletcher32, axes, item[...].tobytes())

    with h5py.File(path) as file:
        file.visititems(visit)
    return found


def uninterrupted(folder, text=SWEEP):
    """The contents of a toy run that nothing disturbed."""
    run = write_run(folder, text, "calm.toml")
    succeeds(call("run", run))
    return contents(run.with_suffix(".h5"))


def litter(output):
    """The files that a run left beside its output."""
    return sorted(path.name for path in output.parent.glob(f"{output.name}.*"))
