"""Finding a stored task in today's plan by what its inputs mean, where their hash has changed.

A later release has more keys, and may spell a table otherwise. So the stored inputs are validated
again, as if they stood in a run file, and tables are compared as numbers in the model's units.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

from hpcmodes.campaign.plan import (
    Plan,
    digest,
    disk_inputs,
    disk_spec,
    perturber_spec,
    response_of,
    solver_inputs,
    split_heights,
)
from hpcmodes.campaign.store.files import FileCache, Place, opened
from hpcmodes.campaign.store.layout import Record, Task, read_record
from hpcmodes.campaign.upgrade.records import from_first_release
from hpcmodes.disks.units import Units
from hpcmodes.errors import InputError
from hpcmodes.evolution.settings import Evolution
from hpcmodes.inputs import schema
from hpcmodes.inputs.building import LAW_QUANTITIES
from hpcmodes.inputs.parsing import complete
from hpcmodes.inputs.tables.columns import in_model_units
from hpcmodes.inputs.tables.quantities import VELOCITY
from hpcmodes.inputs.variations.changes import key_name, leaves
from hpcmodes.runtime.team import Team
from hpcmodes.search.settings import Numerics, Search
from hpcmodes.validation import validate

_SOLVER_TABLES = ("search", "numerics", "evolve")
_TASKS_IN_A_PIECE = 50
_DISKS_COMPARED = 1000


def _respelt(inputs: Record, task: Task, units: Units | None) -> Record:
    """Stored inputs as this release would have written them. Raises InputError if it cannot read them."""
    spec = complete(inputs["disk"] | task.amplitudes[0], Path(), units)
    search, numerics = validate(Search, inputs["search"], ""), validate(Numerics, inputs["numerics"], "")
    evolution = validate(Evolution, inputs["evolve"], "") if "evolve" in inputs else None
    return disk_inputs(spec, units) | solver_inputs(search, numerics, evolution)


def _meaning(node: Any, units: Units | None, errors: bool, key: str = "") -> Any:
    """A disk's keys, with each table's rows in the model's units and rid of the round-off of converting."""
    if isinstance(node, list):
        return [_meaning(item, units, errors, key) for item in node]
    if not isinstance(node, dict) or key == "parameters":
        return node
    if node.get("kind") != "table":
        return {name: _meaning(value, units, errors, name) for name, value in node.items()}
    quantity = LAW_QUANTITIES.get(key, VELOCITY)
    rows = in_model_units(validate(schema.Table, node, key), quantity, units, key)
    spelling = ("radii", "values", "radius_unit", "unit", "skipped", *["errors"] * (not errors))
    rest = {name: value for name, value in node.items() if name not in spelling}
    return rest | {"rows": [[f"{number:.9e}" for number in column] for column in (rows.radii, rows.values)]}


def _planned_meanings(plan: Plan, index: int) -> list[str]:
    """What a planned disk means, and what it would have meant to a release that read no errors."""
    run = plan.run
    disk = split_heights(disk_inputs(disk_spec(run, index), run.units))[0]["disk"]
    asks_for_errors = any(at[-1] in ("errors", "error_column") for at, _ in leaves(run.disks[index][0]))
    try:
        return [digest(_meaning(disk, run.units, errors)) for errors in {True, asks_for_errors}]
    except InputError:  # its cases will fail, and say why
        return []


def rematch(
    plan: Plan, stored: Sequence[tuple[Task, Place]], units: dict[str, float] | None, team: Team
) -> list[Task]:
    """Solved tasks under today's identities, where the plan has their disks. `units` are their result's."""
    disks = {disk.identity: disk.index for disk in plan.disks}
    meanings = team.map("resume", lambda index: _planned_meanings(plan, index), list(disks.values()))
    known = {meaning: identity for identity, both in zip(disks, meanings, strict=True) for meaning in both}

    def renamed(task: Task, inputs: Record) -> Task:
        with suppress(InputError):
            own = _units(inputs["units"] or units)
            today, heights = split_heights(_respelt(inputs, task, own))
            meaning = digest(_meaning(today["disk"], own, not from_first_release(inputs)))
            solver = digest({name: today[name] for name in _SOLVER_TABLES if name in today})
            response = response_of(known.get(meaning, meaning), solver)
            return replace(task, problem=response, heights=task.heights or [heights] * len(task.numbers))
        return task

    def piece(block: slice) -> list[Task]:
        tasks = []
        with FileCache() as files:
            for task, place in stored[block]:
                with files.file(place) as file:
                    inputs = read_record(file, task.key)["inputs"]
                tasks.append(renamed(task, inputs))
        return tasks

    pieces = team.map("resume", piece, team.blocks(len(stored), _TASKS_IN_A_PIECE))
    return [task for tasks in pieces for task in tasks]


def _units(table: dict[str, float] | None) -> Units | None:
    return None if table is None else validate(Units, table, "units")


def difference(plan: Plan, task: Task, case: int, place: Place, units: dict[str, float] | None) -> str:
    """How one of a stored task's cases differs from the plan's nearest."""
    with opened(place) as file:
        record = read_record(file, task.key)
    stored, perturbers = record["inputs"], plan.run.perturbers
    if bool(task.perturbers) != bool(perturbers):
        return f"[perturber] is {'not set there, but is' if perturbers else 'set there, but not'} here"
    try:
        stored = _respelt(stored, task, _units(stored["units"] or units))
    except InputError as error:
        return f"hpcmodes {stored['version']} computed it from input that this release refuses ({error})"
    amplitude = task.amplitudes[case]
    old, problems = _flat(stored, task.variation(case)), plan.problems.values()

    def nearest(candidates: list[dict[str, Any]]) -> list[str]:
        found = []
        for new in candidates:
            sections = {name.partition(".")[0] for name in new}
            names = sorted(name for name in {*old, *new} if name.partition(".")[0] in sections)
            found.append(
                [
                    f"{name} is {_shown(old.get(name))} there and {_shown(new.get(name))} here"
                    for name in names
                    if old.get(name) != new.get(name)
                ]
            )
        return min(found, key=len, default=["this shard has no cases"])

    swept = next(iter(problems)).amplitudes if problems else []
    disks = [
        _flat(
            disk_inputs(disk_spec(plan.run, disk.index), plan.run.units),
            amplitude if amplitude in swept else disk.amplitude,
        )
        for disk in islice(plan.disks, _DISKS_COMPARED)
    ]
    solvers = {(problem.search, problem.numerics, problem.evolution): None for problem in problems}
    changes = nearest(disks) + nearest([_flat(solver_inputs(*solver), {}) for solver in solvers])
    if perturbers:
        old |= _flat({"perturber": record["histories"][case]["perturber"]}, {})
        specs = (perturber_spec(plan.run, index) for index in range(min(perturbers.count, _DISKS_COMPARED)))
        changes += nearest([_flat({"perturber": spec.model_dump(mode="json")}, {}) for spec in specs])
    more = f", and {len(changes) - 3} more" if len(changes) > 3 else ""
    return "; ".join(changes[:3]) + more or f"{task.name} belongs to another shard"


def _flat(inputs: Record, variation: dict[str, float]) -> dict[str, Any]:
    named = {key_name(location): value for location, value in leaves(inputs)}
    return named | {f"disk.{name}": value for name, value in variation.items()}


def _shown(value: Any) -> str:
    if isinstance(value, list) and len(value) > 4:
        return f"a list of {len(value)} values with the sum {sum(value):.12g}"
    return "not set" if value is None else repr(value)
