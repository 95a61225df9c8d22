"""From a run file to its tasks, each identified by all that its answer depends on."""

import hashlib
import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import islice, product
from typing import TYPE_CHECKING, Any

from hpcmodes.campaign.perturbers import PlannedPerturber, as_given, named
from hpcmodes.campaign.runfile import AMPLITUDE_KEYS, RunFile, SweptTable
from hpcmodes.campaign.store.layout import Amplitude, Heights, Task
from hpcmodes.disks.units import Units
from hpcmodes.evolution.settings import Evolution
from hpcmodes.inputs.parsing import DiskSpec, parse_disk
from hpcmodes.inputs.variations.changes import leaves
from hpcmodes.inputs.variations.uncertainty import drawn
from hpcmodes.runtime.progress import map_with_progress
from hpcmodes.runtime.team import Outcome, Piece, Team
from hpcmodes.search.settings import Numerics, Search
from hpcmodes.validation import validate
from hpcmodes.version import VERSION

if TYPE_CHECKING:
    from hpcmodes.evolution.perturbers.schema import PerturberSpec

# More would save under 2% of the time, and add to a task's memory and to what a stop loses.
HEIGHTS_IN_A_TASK = 100
CASES_IN_A_TASK = 1000  # likewise, and a stop is heard only between steps that go through them all
HISTORIES_AT_ONCE = 32  # each is kept at every resolution that is tried, and each perturber adds columns

# The keys that say what a disk is made of. Disks that agree in these are expected to cost alike.
_MAKE_UP = ("kind", "live", "spin", "gas", "live_halo", "live_bulge", "vertical_motion")

ProblemKey = tuple[str, tuple[tuple[str, float | str], ...]]  # a response, the heights and any perturber


def digest(content: object) -> str:
    """A hash of plain data, 96 bits long."""
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:24]


@dataclass(frozen=True)
class PlannedDisk:
    """One of the run file's disks. Its tables are not held, so that a long sweep stays small."""

    index: int  # in RunFile.disks
    identity: str  # of the equilibrium, which the heights and the amplitude leave as it is
    potential: str  # likewise; disks in one potential share their orbits
    make_up: str
    label: str
    parameters: dict[str, Any]
    amplitude: Amplitude  # the first, or the model's own
    heights: Heights
    droppable: bool  # a draw of numbers, which one amplitude or height may rule out and another not


@dataclass(frozen=True)
class PlannedProblem:
    """All that a case depends on, apart from its amplitude."""

    disk: PlannedDisk
    search: Search
    numerics: Numerics
    settings: str  # the identity of those two and of `evolution`
    response: str  # equal for problems that differ only in their heights and their perturber
    parameters: dict[str, Any]
    amplitudes: list[Amplitude]
    first_number: int
    evolution: Evolution | None = None
    perturber: PlannedPerturber | None = None


PlannedCase = tuple[PlannedProblem, int]  # with the position among the problem's amplitudes


def problem_key(response: str, heights: Heights, perturber: str = "") -> ProblemKey:
    """Under what a plan holds a problem."""
    return response, (*heights.items(), *[("perturber", perturber)] * bool(perturber))


def response_of(disk: str, solver: str) -> str:
    """The identity of a response, from those of its equilibrium and its settings."""
    return f"{disk}-{solver}"


@dataclass(frozen=True)
class Plan:
    """A run file's problems, in its order. A case that it names twice counts once."""

    run: RunFile
    problems: dict[ProblemKey, PlannedProblem]

    @property
    def fingerprint(self) -> str:
        """A hash of all the cases."""
        return digest([[key, problem.amplitudes] for key, problem in self.problems.items()])

    @cached_property
    def disks(self) -> list[PlannedDisk]:
        """The distinct disks."""
        return list({problem.disk.index: problem.disk for problem in self.problems.values()}.values())

    @property
    def cases(self) -> Iterator[PlannedCase]:
        """Every case."""
        return ((problem, i) for problem in self.problems.values() for i in range(len(problem.amplitudes)))

    def problem(self, task: Task) -> PlannedProblem:
        """That of a task's first case."""
        return self.problems[problem_key(task.problem, task.heights[0], task.perturber(0))]

    def problem_of(self, task: Task, case: int) -> PlannedProblem | None:
        """That of any of its cases, if the plan has it."""
        return self.problems.get(problem_key(task.problem, task.heights[case], task.perturber(case)))

    def case_of(self, task: Task, case: int) -> PlannedCase | None:
        """Where one of a stored task's cases stands in the plan, if it does."""
        problem, amplitude = self.problem_of(task, case), task.amplitudes[case]
        position = self._positions.get(tuple(amplitude.items()), 0)
        return (problem, position) if problem and problem.amplitudes[position] == amplitude else None

    @cached_property
    def _positions(self) -> dict[object, int]:
        """If the amplitudes are swept, every problem has the same."""
        first = islice(self.problems.values(), 1)
        return {tuple(each.items()): i for problem in first for i, each in enumerate(problem.amplitudes)}

    def shard(self, index: int, count: int) -> "Plan":
        """One of `count` even shares of the problems. Every release cuts alike, so their shards merge."""
        start, end = (len(self.problems) * i // count for i in (index, index + 1))
        return Plan(self.run, dict(list(self.problems.items())[start:end]))


def make_task(cases: Sequence[PlannedCase]) -> Task:
    """The task that solves these cases, which share a response."""
    first = cases[0][0]
    amplitudes = [problem.amplitudes[position] for problem, position in cases]
    heights = [problem.disk.heights for problem, _ in cases]
    numbers = [problem.first_number + position for problem, position in cases]
    parameters = first.parameters
    if any(problem is not first for problem, _ in cases):
        columns = {name: [problem.parameters[name] for problem, _ in cases] for name in parameters}
        parameters = {name: each[0] if len(set(each)) == 1 else each for name, each in columns.items()}
    perturbers = [problem.perturber.identity for problem, _ in cases if problem.perturber]
    key = digest([first.response, amplitudes, heights, VERSION, *perturbers])
    label, m = first.disk.label, first.search.m
    return Task(key, first.response, label, m, parameters, amplitudes, numbers, heights, perturbers)


def make_tasks(cases: Iterable[PlannedCase], most_heights: int | None = None) -> list[Task]:
    """These cases in as few tasks as will hold them."""
    shared: dict[object, dict[int, list[PlannedCase]]] = {}
    for problem, position in cases:
        apart = problem.disk.droppable and (problem.disk.index, position)
        problems = shared.setdefault((problem.response, problem.disk.label, apart), {})
        problems.setdefault(problem.first_number, []).append((problem, position))
    tasks = []
    for problems in shared.values():
        members = list(problems.values())
        most = most_heights or (HISTORIES_AT_ONCE if members[0][0][0].perturber else HEIGHTS_IN_A_TASK)
        for block in Team().blocks(len(members), most):
            together = [case for problem in members[block] for case in problem]
            tasks += [make_task(together[part]) for part in Team().blocks(len(together), CASES_IN_A_TASK)]
    return tasks


def _as_written(run: RunFile, index: int, amplitude: int = 0) -> DiskSpec:
    return parse_disk(run.disks[index][0] | run.amplitudes[amplitude][0], run.folder, run.units)


def disk_spec(run: RunFile, index: int, amplitude: int = 0) -> DiskSpec:
    """Validate one of the run file's disks, at one of its amplitudes, and with the numbers of its draw."""
    return drawn(_as_written(run, index, amplitude), run.units)


def disk_inputs(spec: DiskSpec, units: Units | None) -> dict[str, Any]:
    """What a disk's modes depend on, but for its amplitude. The units count only where there is a table."""
    disk = spec.model_dump(mode="json", exclude={"label", *AMPLITUDE_KEYS})
    return {"disk": disk, "units": units.model_dump() if units and spec.tables() else None}


def split_heights(inputs: dict[str, Any]) -> tuple[dict[str, Any], Heights]:
    """A disk's inputs without its softening and thicknesses, and those by the names of `Disk.varied`."""
    disk = dict(inputs["disk"])
    heights = {key: disk.pop(key) for key in ("softening", "thickness")}
    disk["components"] = [dict(component) for component in disk["components"]]
    for number, component in enumerate(disk["components"], 1):
        if component["thickness"] is not None:
            heights[f"components[{number}].thickness"], component["thickness"] = component["thickness"], "own"
    if disk["vertical_motion"] or disk["smeared_centre"]:  # the thicknesses then shape the orbits too
        disk["thicknesses"] = [height for key, height in heights.items() if key != "softening"]
    return inputs | {"disk": disk}, heights


def identify(spec: DiskSpec, units: Units | None) -> tuple[str, Heights]:
    """The identity of a disk's equilibrium, and its heights."""
    inputs, heights = split_heights(disk_inputs(spec, units))
    return digest(inputs), heights


def solver_inputs(search: Search, numerics: Numerics, evolution: Evolution | None = None) -> dict[str, Any]:
    """What a solve depends on, apart from the disk and any perturber."""
    tables = {"search": search, "numerics": numerics, "evolve": evolution}
    return {name: table.model_dump(mode="json") for name, table in tables.items() if table}


def perturber_spec(run: RunFile, index: int) -> "PerturberSpec":
    """Validate one of the run file's perturbers."""
    from hpcmodes.evolution.perturbers.schema import parse_perturber

    assert run.perturbers is not None
    return parse_perturber(as_given(run.perturbers[index][0]), run.folder, run.units)


def _plan_perturber(run: RunFile, index: int, evolutions: Sequence[Evolution | None]) -> PlannedPerturber:
    from hpcmodes.evolution.perturbers.schema import check_span

    assert run.perturbers is not None
    spec = perturber_spec(run, index)
    for evolution in filter(None, evolutions):
        check_span(spec, evolution.instants)
    return PlannedPerturber(
        index, digest(spec.model_dump(mode="json")), named("perturber", run.perturbers[index][1])
    )


def _in_time(run: RunFile, team: Team) -> tuple[Sequence[tuple[Any, dict[str, Any]]], Sequence[Any]]:
    """Each `[evolve]` with its swept values, and each perturber. Without them, each list holds one None."""
    if not (run.evolutions and run.perturbers):
        return [(None, {})], [None]
    evolutions = [
        (evolution, named("evolve", chosen))
        for evolution, chosen in _validated(Evolution, run.evolutions, "evolve", run, team)
    ]
    plan = partial(_plan_perturber, run, evolutions=[each for each, _ in evolutions])
    return evolutions, map_with_progress(team, "plan", plan, range(run.perturbers.count), "perturbers")


def _validated(
    model: Any, sweep: SweptTable, name: str, run: RunFile, team: Team
) -> list[tuple[Any, dict[str, Any]]]:
    """Each member of a swept table of settings, with its swept values."""

    def member(index: int) -> tuple[Any, dict[str, Any]]:
        table, chosen = sweep[index]
        return validate(model, table, name, run.units), chosen

    return map_with_progress(team, "plan", member, range(sweep.count), f"[{name}] tables")


def _amplitude(spec: DiskSpec) -> Amplitude:
    return {key: float(value) for key in AMPLITUDE_KEYS if (value := getattr(spec, key)) is not None}


def _plan_disk(run: RunFile, index: int) -> list[PlannedDisk]:
    """A disk and the draws that follow it. Its files are read once for all."""
    spec, parameters = _as_written(run, index), run.disks[index][1]
    if "model" in parameters:
        parameters["model"] = spec.model
    disks, dump = [], spec.model_dump(mode="json")
    make_up = digest(
        [(at, x if isinstance(x, str) else bool(x)) for at, x in leaves(dump) if at[-1] in _MAKE_UP]
    )
    potential, amplitude = digest(spec.potential_identity()), _amplitude(spec)
    for offset, draw in enumerate([{"draw": n} for n in range(run.draws + 1)] if run.draws else [{}]):
        own = drawn(spec.model_copy(update=draw), run.units)
        identity, heights = identify(own, run.units)
        # A case keeps the amplitude that was asked for, and a drawn one overrules that as a height would.
        heights |= _amplitude(own) if _amplitude(own) != amplitude else {}
        rest = spec.label, parameters | draw, amplitude, heights, bool(own.draw and own.uncertainty)
        disks.append(PlannedDisk(index + offset, identity, potential, make_up, *rest))
    return disks


def make_plan(run: RunFile, team: Team) -> Plan:
    """Validate every disk and setting. The team shares the work, and its root shows the progress."""

    def each(work: Callable[[Piece], Outcome], pieces: Sequence[Piece], unit: str) -> list[Outcome]:
        return map_with_progress(team, "plan", work, pieces, unit)

    firsts = range(0, run.disks.count, run.draws + 1)
    disks = [disk for draws in each(partial(_plan_disk, run), firsts, "disks") for disk in draws]
    swept = each(lambda i: _amplitude(disk_spec(run, 0, i)), range(run.amplitudes.count), "amplitudes")
    swept = list({tuple(amplitude.items()): amplitude for amplitude in swept}.values())
    searches = _validated(Search, run.searches, "search", run, team)
    evolutions, perturbers = _in_time(run, team)
    solvers, chosen = [], []
    for (numerics, for_numerics), (search, for_search), (evolution, for_times) in product(
        _validated(Numerics, run.numerics, "numerics", run, team), searches, evolutions
    ):
        solvers.append((search, numerics, evolution))
        chosen.append({key: x for key, x in (for_numerics | for_search).items() if key != "m"} | for_times)
    identities = each(lambda solver: digest(solver_inputs(*solver)), solvers, "settings")

    problems: dict[ProblemKey, PlannedProblem] = {}
    for disk, i, perturber in product(disks, range(len(solvers)), perturbers):
        search, numerics, evolution = solvers[i]
        amplitudes = swept if len(swept) > 1 else [disk.amplitude]
        response, first = response_of(disk.identity, identities[i]), len(problems) * len(amplitudes)
        values = disk.parameters | chosen[i] | (perturber.parameters if perturber else {})
        problem = PlannedProblem(
            disk, search, numerics, identities[i], response, values, amplitudes, first, evolution, perturber
        )
        key = problem_key(response, disk.heights, perturber.identity if perturber else "")
        problems.setdefault(key, problem)
    return Plan(run, problems)
