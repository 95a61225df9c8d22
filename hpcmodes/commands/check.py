"""The `check` command: each equilibrium of a run file, and what the run will cost."""

import logging
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from hpcmodes.campaign.execute import TaskSolver
from hpcmodes.campaign.plan import CASES_IN_A_TASK, Plan, PlannedDisk, PlannedProblem, make_plan
from hpcmodes.campaign.runfile import read_run_file
from hpcmodes.campaign.store.summary import in_numbers
from hpcmodes.commands.tables import cell, emit, table
from hpcmodes.disks.disk import Disk
from hpcmodes.disks.survey.headlines import readable, with_physical
from hpcmodes.errors import InputError
from hpcmodes.inputs.tables.choosing import READING
from hpcmodes.runtime import memory
from hpcmodes.runtime.cost import Cost
from hpcmodes.runtime.progress import Progress, clock, counted, say
from hpcmodes.runtime.team import Team

_MOST_SHOWN_IN_FULL = 4
_RADII_SHOWN = 11
_OWN_COLUMNS = (
    *("surface_density", "streaming", "sigma_r", "sigma_theta", "toomre_q", "disk_mass"),
    *("target_surface_density", "target_sigma_r", "target_toomre_q"),
)
_MIXED_COLUMNS = ("r", "circular_velocity", "surface_density", "combined_q", "disk_mass", "halo_mass")
_FIT_FACTS = ("rows", "chi_squared", "scatter", "parameters", "smoothness", "core", "mass_without_rows")
_HEADLINES = (
    "halo_to_disk",
    "active_fraction",
    "disk_mass",
    "halo_mass",
    "lowest_halo_to_disk",
    "sigma_centre",
    "q_centre",
    "q_min",
    "combined_q_min",
    "highest_ilr_pattern_speed",
)


@dataclass(frozen=True)
class _Equilibrium:
    name: dict[str, Any]  # the label and the swept values
    numbers: dict[str, Any]
    profiles: list[dict[str, Any]]
    warnings: list[str]
    work: dict[str, Any]
    hindrances: list[str]  # why the forecast may be far too short
    components: list[str]  # their names, if there are several
    tables: list[str]  # the names that the facts of the fits begin with


def _profiles(disk: Disk) -> list[dict[str, Any]]:
    columns = {name: values for name, values in vars(disk.profiles()).items() if values is not None}
    for component in disk.components if len(disk.components) > 1 else ():
        own = vars(disk.profiles(component=component.name))
        columns |= {f"{component.name}.{name}": own[name] for name in _OWN_COLUMNS if own[name] is not None}
    columns = with_physical(columns, disk.units)
    return [dict(zip(columns, row, strict=True)) for row in np.array(list(columns.values())).T.tolist()]


def _label(planned: PlannedDisk) -> dict[str, Any]:
    """What a disk has in common with its draws."""
    return {"disk": planned.label} | {
        key: value for key, value in planned.parameters.items() if key != "draw"
    }


class _Survey:
    """The sound `equilibria`, and the `faults` of the other disks. A best fit stands for its draws."""

    def __init__(self, plan: Plan) -> None:
        self.plan, self._solver = plan, TaskSolver(plan)
        self.disks = [planned for planned in plan.disks if not planned.parameters.get("draw")]
        self._copies = Counter(repr(_label(planned)) for planned in plan.disks)
        self._problems = defaultdict[int, list[PlannedProblem]](list)  # of each disk
        self._sharing = defaultdict[str, list[PlannedProblem]](list)  # of each response
        for problem in plan.problems.values():
            self._problems[problem.disk.index].append(problem)
            self._sharing[problem.response].append(problem)
        self.costs: dict[str, Cost] = {}  # of each response
        self.equilibria: list[_Equilibrium] = []
        self.faults: list[str] = []

    def run(self, profiles: bool) -> None:
        with closing(Progress(len(self.disks), unit="disks", final_line=False)) as progress:
            for done, planned in enumerate(self.disks):
                try:
                    self.equilibria += self._describe(planned, profiles, partial(progress.update, done))
                except InputError as error:
                    title = f"{_title(planned.label, _label(planned))}: " * (len(self.disks) > 1)
                    self.faults.append(f"{title}{error}")
                progress.update(done + 1)

    def _cost(self, problem: PlannedProblem) -> tuple[Cost, int]:
        """That of a task which has a problem's response, and the number of its cases."""
        sharing = self._sharing[problem.response]
        if problem.response not in self.costs:
            cases = (each | p.disk.heights for p in sharing for each in p.amplitudes)
            self.costs[problem.response] = self._solver.forecast(problem, [*islice(cases, CASES_IN_A_TASK)])
        return self.costs[problem.response], min(len(sharing) * len(problem.amplitudes), CASES_IN_A_TASK)

    def _describe(
        self, planned: PlannedDisk, profiles: bool, advance: Callable[[float], None]
    ) -> list[_Equilibrium]:
        problems, name = self._problems[planned.index], _label(planned)
        disks, costs = self._solver.disks(planned, problems[0].amplitudes), []
        steps = len(problems) + len(disks)
        for problem in problems:
            costs.append(self._cost(problem))
            advance(len(costs) / steps)
        copies, bulky = self._copies[repr(name)], self.plan.run.output.bulky_tables
        work = {
            "cases": copies * len(problems),
            "core_seconds": copies * sum(cost.seconds / cases for cost, cases in costs),
            "memory_bytes": max(cost.memory for cost, _ in costs),
            "file_bytes": copies
            * sum((c.other_bytes + bulky * c.bulky_bytes) // cases for c, cases in costs),
        }
        slow = [cause for cost, _ in costs for cause in cost.hindrances]
        parts = [each.name for each in disks[0].components if len(disks[0].components) > 1]
        tables = [each.name for each in disks[0].origin.tables]
        found = []
        for disk in disks:
            rows = _profiles(disk) if profiles else []
            found.append(
                _Equilibrium(name, disk.describe(), rows, disk.warnings(), work, slow, parts, tables)
            )
            advance((len(costs) + len(found)) / steps)
        return found


def _title(label: str, values: dict[str, Any]) -> str:
    return ", ".join([label, *(f"{k} = {cell(v)}" for k, v in values.items() if v not in (None, label))])


def _name(equilibrium: _Equilibrium) -> str:
    key = "active_fraction" if equilibrium.numbers["halo_to_disk"] is None else "halo_to_disk"
    return _title(equilibrium.name["disk"], equilibrium.name | {key: equilibrium.numbers[key]})


def _readable_table(rows: list[dict[str, Any]], exact: Sequence[str], rounded: Sequence[str]) -> str:
    """The `exact` columns as they are, and the `rounded` ones in physical units where there are any."""
    shown = readable({name: None for row in rows for name in row})
    columns = [shown[name] for name in rounded if name in shown and name not in exact]
    return table(rows, [*exact, *columns], dict.fromkeys(columns, ".4g")) + "\n"


def _is_plain(equilibrium: _Equilibrium) -> bool:
    """Whether the combined Q would only repeat Toomre's."""
    return not (
        equilibrium.components or equilibrium.numbers["thickness"] or equilibrium.numbers["softening"]
    )


def _headlines(equilibria: list[_Equilibrium]) -> list[str]:
    """The columns of a line for each disk."""
    repeated = {
        "combined_q_min": all(map(_is_plain, equilibria)),
        "q_min": all(e.components for e in equilibria),
    }
    fits = [
        f"{name}_{fact}" for name in equilibria[0].tables for fact in ("chi_squared", "mass_without_rows")
    ]
    return [*(name for name in _HEADLINES if not repeated.get(name)), *fits, "surface_density_miss"]


def _fit_text(name: str, numbers: dict[str, Any]) -> str:
    rows, chi_squared, scatter, parameters, length, core, beyond = (
        numbers[f"{name}_{k}"] for k in _FIT_FACTS
    )
    words = [counted(rows, "row"), f"scatter {scatter:.2%}"]
    if chi_squared is not None:
        words.append(f"chi^2 = {chi_squared:.3g}")
    if parameters is not None:
        core = f"{numbers[f'{name}_core_kpc']:.3g} kpc" if f"{name}_core_kpc" in numbers else f"{core:.3g}"
        words += [f"{parameters:.1f} parameters", f"smooth over {length:.2g} in ln r", f"core {core}"]
    return f"{name}: {', '.join(words)}; {beyond:.0%} of the mass lies where there are no rows"


def _own(row: dict[str, Any], component: str) -> dict[str, Any]:
    """What a row holds under a component's name."""
    return {
        key.rpartition(".")[2]: value for key, value in row.items() if key.rpartition(".")[0] == component
    }


def _print_in_full(equilibrium: _Equilibrium) -> None:
    numbers, parts = equilibrium.numbers, equilibrium.components
    repeated = {"combined_q_min", "combined_q_min_radius"} if _is_plain(equilibrium) else set()
    repeated |= {"q_min", "q_min_radius"} if parts else set()
    told = {"disk", *repeated, *(f"{name}_{fact}" for name in equilibrium.tables for fact in _FIT_FACTS)}
    keys = [shown for key, shown in readable(numbers).items() if key not in told and numbers[key] is not None]
    keys = [key for key in keys if key.rpartition(".")[0] not in parts]
    print(_name(equilibrium))
    for key in keys:
        print(f"  {key:{max(map(len, keys))}}  {cell(numbers[key])}")
    print(*(f"  {_fit_text(name, numbers)}\n" for name in equilibrium.tables), sep="")
    picks = np.linspace(0, len(equilibrium.profiles) - 1, _RADII_SHOWN).round().astype(int)
    rows = [equilibrium.profiles[i] for i in picks]
    if not parts:
        hidden = ("omega", "kappa", "halo_density", *["combined_q"] * _is_plain(equilibrium))
        print(_readable_table(rows, [], [name for name in rows[0] if name not in hidden]))
        return
    components = [{"component": name} | _own(numbers, name) for name in parts]
    print(_readable_table(components, [], list(components[0])))
    print(_readable_table(rows, [], _MIXED_COLUMNS))
    for name in parts:
        own = [{key: row[key] for key in ("r", "r_kpc") if key in row} | _own(row, name) for row in rows]
        print(f"{name}:\n{_readable_table(own, [], list(own[0]))}")


def _print_plan(plan: Plan, equilibria: list[_Equilibrium]) -> None:
    def total(column: str) -> Any:
        return sum(equilibrium.work[column] for equilibrium in equilibria)

    potentials = len({disk.potential for disk in plan.disks})
    largest = max(equilibrium.work["memory_bytes"] for equilibrium in equilibria)
    responses = len({problem.response for problem in plan.problems.values()})
    shared = f"{counted(responses, 'response')} in {counted(potentials, 'potential')}"
    print(f"Work:    {counted(total('cases'), 'case')}, from {shared}")
    print(f"Time:    about {clock(max(total('core_seconds'), 1))} on one core")
    for cause in dict.fromkeys(cause for equilibrium in equilibria for cause in equilibrium.hindrances):
        print(f"         but a response may take a minute or two: {cause}")
    print(f"Memory:  about {memory.size_text(largest)} on each rank, and up to 1 GB more if a search is hard")
    print(f"Disk:    about {memory.size_text(total('file_bytes'))}, and twice that while it runs")


@contextmanager
def _readings(tell: Callable[[str], None]) -> Iterator[None]:
    """Tell once what became of each table's columns, even if the run file is then refused."""
    told = set[str]()

    def once(record: logging.LogRecord) -> bool:
        if record.getMessage() not in told:
            told.add(record.getMessage())
            tell(record.getMessage())
        return False

    READING.setLevel(logging.INFO)
    READING.addFilter(once)
    try:
        yield
    finally:
        READING.removeFilter(once)
        READING.setLevel(logging.NOTSET)


def check(path: Path, form: str, profiles: bool) -> None:
    """Report on a run file. Raises InputError, after the report, if any of its disks is impossible."""
    with _readings(print if form == "table" else say):
        plan = make_plan(read_run_file(path), Team())
    survey = _Survey(plan)
    in_full = form == "table" and len(survey.disks) * plan.run.amplitudes.count <= _MOST_SHOWN_IN_FULL
    survey.run(profiles or in_full)
    equilibria, faults = survey.equilibria, survey.faults
    if not equilibria:
        raise InputError(faults[0])

    names = [e.name for e in equilibria]
    if form != "table":
        names = in_numbers(names, (key for name in names for key in name), plan.run.units)
    named = list(zip(names, equilibria, strict=True))
    if profiles:
        keys = ("halo_to_disk", "active_fraction")
        shown = {key: key for e in equilibria for key in e.profiles[0]}
        columns = (readable(shown) if form == "table" else shown).values()
        heads = [(name | {key: e.numbers[key] for key in keys}, e) for name, e in named]
        emit([head | {key: row.get(key) for key in columns} for head, e in heads for row in e.profiles], form)
    elif form != "table":
        # The name comes first and last: a mixture has no thickness of its own, but one may be swept.
        rows = [
            name | e.numbers | name | e.work | {"warnings": "; ".join(e.warnings) or None}
            for name, e in named
        ]
        emit(rows, form)
    else:
        for equilibrium in equilibria if in_full else ():
            _print_in_full(equilibrium)
        if not in_full:
            swept = [name for name in equilibria[0].name if name != "model"]
            print(_readable_table([e.numbers | e.name for e in equilibria], swept, _headlines(equilibria)))
        _print_plan(plan, equilibria)

    for equilibrium in equilibria:
        for warning in equilibrium.warnings:
            say(f"warning: {_name(equilibrium)}: {warning}")
    try:
        memory.require(max(survey.costs.values(), key=lambda cost: cost.memory))
    except InputError as error:
        say(f"warning: `run` would be refused on this machine: {error}")
    if faults:
        listed = "".join(f"\n  {fault}" for fault in faults)
        raise InputError(
            f"`run` would record {counted(len(faults), 'disk')} of {len(survey.disks)} as failed:{listed}"
        )
