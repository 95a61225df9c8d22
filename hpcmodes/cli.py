"""The command line. Each command imports what it needs, so that the light ones answer quickly."""

import argparse
import io
import logging
import os
import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NoReturn

from hpcmodes.campaign.parallel.launch import aborting, join_world, limit_threads
from hpcmodes.campaign.parallel.stopping import STOPPED, Stop
from hpcmodes.campaign.store.faults import StoreError
from hpcmodes.errors import InputError, SolveError
from hpcmodes.runtime.memory import require_address_space
from hpcmodes.runtime.progress import counted, discard, say
from hpcmodes.version import VERSION

DONE, FAILED, BAD_INPUT = 0, 1, 2
_MOST_CASES_PRINTED = 500


def _wall_time(text: str) -> float:
    match = re.fullmatch(r"(?:(\d+)-)?(\d+):([0-5]?\d):([0-5]?\d(?:\.\d+)?)", text.strip())
    if not match:
        raise argparse.ArgumentTypeError(f"'{text}' is not H:MM:SS or DAYS-H:MM:SS, such as 1:30:00")
    return sum(
        float(part or 0) * unit for part, unit in zip(match.groups(), (86400, 3600, 60, 1), strict=True)
    )


def _shard(text: str) -> list[int]:
    if text == "array":
        if not (index := os.environ.get("SLURM_ARRAY_TASK_ID", "")).isdecimal():
            raise argparse.ArgumentTypeError(
                "'array' is for an element of a SLURM job array; elsewhere give I/N"
            )
        return [int(index)]
    match = re.fullmatch(r"(\d+)/(\d+)", text)
    if not match or int(match[1]) >= int(match[2]):
        raise argparse.ArgumentTypeError(f"'{text}' is not I/N with I from 0 to N - 1, such as 0/8")
    return [int(match[1]), int(match[2])]


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) == 0:
        raise argparse.ArgumentTypeError(f"'{text}' is not a whole number above 0")
    return int(text)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        """One line, not the whole usage: under a launcher every rank says it."""
        say(f"error: {message} (see `{self.prog} --help`)")
        self.exit(BAD_INPUT)


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="hpcmodes",
        description="Linear modes of galactic disks.",
        epilog="Exit status: 0 done, 2 bad input, 75 stopped early and resumable, 1 anything else.",
    )
    parser.add_argument("--version", action="version", version=f"hpcmodes {VERSION}")
    verbose: dict[str, Any] = {"action": "store_true", "help": "tell each step of a solve, on standard error"}
    parser.add_argument("-v", "--verbose", **verbose)
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)

    def command(name: str, summary: str, file: str | None, formats: bool = False) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=summary, description=f"{summary[0].upper()}{summary[1:]}.")
        if file:
            sub.add_argument("file", type=Path, metavar=file)
        if formats:
            sub.add_argument("--format", choices=("table", "csv", "json"), default="table", type=str.lower)
        return sub

    run = command("run", "compute a run file's cases, or go on where that stopped", "RUN.toml")
    run.add_argument(
        "-o", "--output", type=Path, metavar="OUT.h5", help="default: RUN.h5, beside the run file"
    )
    again = run.add_mutually_exclusive_group()
    again.add_argument("--overwrite", action="store_true", help="replace what the output holds")
    again.add_argument(
        "--recompute-old",
        action="store_true",
        help="compute again the cases of earlier releases, and only those",
    )
    run.add_argument("--wall-time", type=_wall_time, metavar="H:MM:SS", help="stop cleanly after this long")
    run.add_argument(
        "--shard",
        type=_shard,
        metavar="I/N",
        help="compute one of N shares, for `merge` to join; in a SLURM job array, give `array`",
    )
    run.add_argument("--ranks-per-case", type=_count, metavar="N", help="default: as many as are spare")
    run.add_argument("-v", "--verbose", default=argparse.SUPPRESS, **verbose)
    check = command("check", "validate a run file; report its equilibria and its cost", "RUN.toml", True)
    check.add_argument("--profiles", action="store_true", help="a row for each radius of each equilibrium")
    command("modes", "list a result's modes", "OUT.h5", True)
    command("summary", "give a verdict on each case, with the range of its draws", "OUT.h5", True)
    command("limits", "list where each disk and m turns stable", "OUT.h5", True)
    history = command("history", "list what each case's perturber does to its disk", "OUT.h5", True)
    history.add_argument("--series", action="store_true", help="a row for each time of each case")
    plot = command("plot", "draw the standard pictures", "OUT.h5")
    plot.add_argument(
        "-o", "--output", type=Path, metavar="DIR", help="default: OUT-plots, beside the result"
    )
    plot.add_argument("--animate", action="store_true", help="also write each history as an animated GIF")
    merge = command("merge", "join the shards of a job array into one result", None)
    merge.add_argument("shards", type=Path, nargs="+", metavar="SHARD.h5")
    merge.add_argument("-o", "--output", type=Path, metavar="OUT.h5", required=True)
    merge.add_argument("--overwrite", action="store_true", help="replace the output")
    sample = command("sample", "write a start file for an N-body code", "RUN.toml")
    sample.add_argument("-o", "--output", type=Path, metavar="START.hdf5", required=True, help="or START.txt")
    sample.add_argument("--count", type=float, default=300_000, help="of particles, with their copies")
    sample.add_argument("--copies", type=_count, default=1, help="of each star, evenly round the axis")
    sample.add_argument("--seed", type=int, default=0)
    sample.add_argument("--stretch", type=float, default=0.0, help="of the disk along x, to set off m = 2")
    sample.add_argument("--sphere-radius", metavar="R", help="beyond which live spheres are left rigid")
    sample.add_argument("--overwrite", action="store_true", help="replace the output")
    measure = command("measure", "find the modes that grow in a series of snapshots", None, True)
    measure.add_argument("snapshots", nargs="+", metavar="SNAPSHOT")
    measure.add_argument("-m", type=_count, default=2, help="the number of arms; default: 2")
    measure.add_argument(
        "--type", type=int, action="append", help="of the disk's particles; default: 2 and 4"
    )
    measure.add_argument("--plot", type=Path, metavar="PICTURE.png", help="draw what was measured")
    measure.add_argument(
        "--prediction", type=Path, metavar="OUT.h5", help="a result to lay over that picture"
    )
    command("models", "list the named models and their parameters", None, True)
    return parser


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())


def _tell_each_step(verbose: bool) -> None:
    logger = logging.getLogger("hpcmodes")
    logger.setLevel(logging.DEBUG if verbose else logging.NOTSET)
    logger.handlers = [_Notices()] if verbose else []


@contextmanager
def _flushed() -> Iterator[None]:
    """Write standard output out however the command ends, so that a failure to do so can still be told."""
    try:
        yield
    finally:
        try:
            sys.stdout.flush()
        except OSError:
            discard(sys.stdout)
            raise


def _beside(file: Path, ending: str) -> Path:
    return file.parent / f"{file.stem}{ending}"


def _run(arguments: argparse.Namespace) -> int:
    require_address_space()
    stop = Stop(arguments.wall_time)
    stop.listen()
    world = join_world()
    stop.listen()  # some MPI libraries take SIGUSR1 as they start
    shard = arguments.shard
    output = arguments.output or _beside(arguments.file, f".shard-{shard[0]}.h5" if shard else ".h5")
    speaks = world is None or world.rank == 0
    try:
        with aborting(world, unless=(InputError, StoreError)):
            from hpcmodes.campaign.run import Options, Run

            options = Options(
                arguments.file,
                output,
                arguments.overwrite,
                shard,
                arguments.ranks_per_case,
                arguments.recompute_old,
            )
            ending = Run(options, world, stop).complete()
    except (InputError, StoreError) as error:
        if speaks:
            raise
        return BAD_INPUT if isinstance(error, InputError) else FAILED

    if speaks and ending.stopped_by:
        finished = f"{ending.done:,} of {counted(ending.cases, 'case')} finished"
        say(f"stopped by {ending.stopped_by}, with {finished}; run the same command to go on")
    elif speaks and ending.cases > _MOST_CASES_PRINTED:
        failed = f", of which {ending.failed:,} failed" if ending.failed else ""
        say(f"{output} holds {counted(ending.cases, 'case')}{failed}; `hpcmodes summary` lists them")
    elif speaks:
        from hpcmodes.commands.results import show_run

        show_run(output)
    return STOPPED if ending.stopped_by else FAILED if ending.failed else DONE


def _dispatch(arguments: argparse.Namespace) -> int:
    match arguments.command:
        case "run":
            return _run(arguments)
        case "check":
            require_address_space()
            from hpcmodes.commands.check import check

            check(arguments.file, arguments.format, arguments.profiles)
        case "modes" | "limits" | "summary" | "history":
            from hpcmodes.commands.results import show

            show(arguments.command, arguments.file, arguments.format, getattr(arguments, "series", False))
        case "plot":
            from hpcmodes.commands.results import draw

            draw(arguments.file, arguments.output or _beside(arguments.file, "-plots"), arguments.animate)
        case "merge":
            from hpcmodes.campaign.merge import merge

            if failed := merge(arguments.shards, arguments.output, arguments.overwrite):
                say(f"{arguments.output} holds {counted(failed, 'failed case')}; `hpcmodes modes` says why")
                return FAILED
        case "sample" | "measure":
            from hpcmodes.commands import nbody

            (nbody.write_start if arguments.command == "sample" else nbody.show_measured)(arguments)
        case "models":
            from hpcmodes.commands.tables import emit
            from hpcmodes.inputs.keywords import list_models

            emit(list_models(), arguments.format)
    return DONE


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # a label may have letters that the terminal lacks
        sys.stdout.reconfigure(errors="backslashreplace")
    for name in ("stdout", "stderr"):  # None, if it was closed before the start
        setattr(sys, name, getattr(sys, name) or io.StringIO())
    try:
        with _flushed():
            arguments = _parser().parse_args(argv)
            limit_threads()
            _tell_each_step(arguments.verbose)
            status = _dispatch(arguments)
    except (InputError, SolveError, StoreError) as error:
        say(f"error: {error}")
        return BAD_INPUT if isinstance(error, InputError) else FAILED
    except MemoryError:
        say("error: the memory ran out; ask for more, or look at `ulimit -v`")
        return FAILED
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        return DONE
    except OSError as error:
        say(f"error: {error.filename or 'the output'}: {error.strerror or error}")
        return FAILED
    except KeyboardInterrupt:
        say("interrupted")
        return FAILED
    return status
