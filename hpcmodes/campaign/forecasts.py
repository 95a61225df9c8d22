"""What a run's tasks will take, at the price of building one disk of each make-up."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import cycle, islice

from hpcmodes.campaign.execute import TaskSolver
from hpcmodes.campaign.plan import Plan
from hpcmodes.campaign.store.layout import Task
from hpcmodes.errors import InputError, SolveError
from hpcmodes.runtime.cost import Cost
from hpcmodes.runtime.team import Team

_FAILURE = Cost(0.0, 0, 0, 0)


def forecasts(plan: Plan, tasks: Sequence[Task], solver: TaskSolver, team: Team) -> list[Cost]:
    """Tasks with the same make-up, settings and number of cases get the forecast of the first sound one."""
    kinds = [(p.disk.make_up, p.settings, len(task.numbers)) for task in tasks for p in [plan.problem(task)]]
    alike: dict[object, list[Task]] = {}
    for kind, task in zip(kinds, tasks, strict=True):
        alike.setdefault(kind, []).append(task)

    def first_sound(candidates: list[Task]) -> Cost:
        for task in candidates:
            with suppress(InputError, SolveError):  # it will fail in its turn, and say why
                return solver.forecast(plan.problem(task), task.variations)
        return _FAILURE

    # Spare ranks do the same. They would only wait, and then spend as long on importing what a disk needs.
    pieces = list(islice(cycle(alike.values()), max(len(alike), team.size)))
    costs = dict(zip(alike, team.map("plan", first_sound, pieces), strict=False))
    return [costs[kind] for kind in kinds]
