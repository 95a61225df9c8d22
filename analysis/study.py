"""What the scripts share: their command line, finding a case, and saving a figure."""

import argparse
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

import hpcmodes

Result = Case = Mode = Any  # as `hpcmodes.load` gives them

MODELS = ("I", "II", "III", "IV")
SPEEDS, DIRECTIONS = 40, 109  # the polar mesh of the velocity plane
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00")
DASHES = ("-", "--", "-.", ":", (0, (5, 1.5, 1, 1.5, 1, 1.5)))


def sweep(result: Result, model: str, m: int = 2) -> list[Case]:
    """One model's cases at one m, from the lightest halo to the heaviest."""
    cases = [case for case in result.cases if (case.label, case.m) == (f"vd96-{model}", m)]
    if not cases:
        raise hpcmodes.InputError(f"the result has no vd96-{model} at m = {m}: compute jobs/study.toml")
    return sorted(cases, key=lambda case: case.parameters["halo_to_disk"])


def heaviest(result: Result, model: str, m: int = 2) -> Case:
    """The case with the lightest halo: H/D = 2.5 in the study."""
    return sweep(result, model, m)[0]


def overtaken(before: list[Mode], after: list[Mode]) -> bool:
    """Whether the fastest mode of one case is not the fastest of the next."""
    return hpcmodes.follow(before[0], [before, after])[1] is not after[0]


def title(case: Case) -> str:
    """Such as "model III, H/D = 2.5"."""
    return f"model {case.label.removeprefix('vd96-')}, $H/D$ = {case.parameters['halo_to_disk']:g}"


def canvas(width: float = 4.6, height: float = 3.4) -> Figure:
    """A figure that needs no display. Sizes are in inches."""
    return Figure((width, height), layout="constrained")


def main(summary: str | None, figures: Mapping[str, Callable[[Result], Figure]]) -> None:
    """Draw each figure from the result on the command line, into a file of that name."""
    parser = argparse.ArgumentParser(description=summary)
    parser.add_argument("result", type=Path, help="the result of jobs/study.toml")
    parser.add_argument(
        "-o", "--output", type=Path, metavar="DIR", help="default: figures, beside the result"
    )
    parser.add_argument("--format", choices=("png", "pdf", "svg"), default="png")
    arguments = parser.parse_args()
    folder = arguments.output or arguments.result.parent / "figures"
    try:
        result = hpcmodes.load(arguments.result)
        if result.partial or result.failures:
            print(f"warning: {arguments.result} lacks some of its cases", file=sys.stderr)
        folder.mkdir(parents=True, exist_ok=True)
        for name, draw in figures.items():
            path = folder / f"{name}.{arguments.format}"
            draw(result).savefig(path, dpi=200, bbox_inches="tight")
            print(path)
    except (hpcmodes.InputError, OSError) as error:
        parser.exit(2, f"{parser.prog}: error: {error}\n")
