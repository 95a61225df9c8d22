"""Error control for any quantity that depends on resolutions. It follows four principles.

1. A resolution's error is what changing it, and nothing else, does to the quantity.
2. The errors of the resolutions add in squares.
3. While the whole exceeds its budget, the resolution with the largest error is raised.
4. What may not be raised keeps its error, and the others are then only made small beside it.
"""

import logging
from dataclasses import replace

from hpcmodes.accuracy.estimators import combine
from hpcmodes.accuracy.moves import MOVES
from hpcmodes.accuracy.refinement import MAJOR, Q, Refinement, Step
from hpcmodes.response.resolution import Sizes

_log = logging.getLogger(__name__)


def refine(state: Refinement[Q], share: float = 1.0) -> Refinement[Q]:
    """Raise the sizes until the errors fit that share of the budgets, or can be made no smaller."""
    while name := _first_rough(state) or _worst(state, share):
        state = improve(state, name)
    return state


def next_sizes(state: Refinement[Q], share: float = 1.0) -> Sizes:
    """For the solve that follows a provisional refinement: half a step in what was postponed, if needed."""
    settled, sizes = replace(state, provisional=False), state.sizes
    missed = combine(settled.shares.values()) > settled.goal(share)
    for name in filter(state.is_postponed, state.trends):
        trend = state.trends[name]
        if (missed & (trend.falling | (trend.sizes == state.sizes))).any():  # or else it may have been noise
            sizes = state.resolutions.stepped(sizes, name, 0.5)
    return sizes


def _first_rough(state: Refinement[Q]) -> str | None:
    """Each is measured through those before it. A large error that cannot be cured should be known first."""
    names = sorted(state.resolutions.named, key=state.can_raise)
    return next((name for name in names if _is_rough(state, name)), None)


def _is_rough(state: Refinement[Q], name: str) -> bool:
    """Whether a resolution is still to be measured, or spends too much of a budget on its own.

    Shifts that do not fall may be the noise of resolutions that are not yet measured, so they can wait.
    But a grid whose second shift does not fall takes one more step, lest its own noise mislead the rest.
    """
    if name not in state.trends:
        return state.is_unmeasured(name)
    trend = state.trends[name]
    spends = state.shares[name] * (trend.falling | (trend.half is None and len(trend.shifts) == 2))
    return bool((spends > MAJOR).any() and state.can_raise(name) and (spends > MAJOR * state.goal()).any())


def _worst(state: Refinement[Q], share: float) -> str | None:
    """The one with the largest error among the values that miss their goal."""
    goal = state.goal(share)
    if not (missed := combine(state.shares.values()) > goal).any():
        return None
    names = filter(state.can_raise, state.shares)
    return max(names, key=lambda name: (state.shares[name] / goal)[missed].max())


def improve(state: Refinement[Q], name: str) -> Refinement[Q]:
    """One move in one resolution: it is measured, or raised, or both."""
    state = MOVES[state.resolutions.estimator(name)](state, name)
    if not (state.can_raise(name) or state.resolutions.fixed):
        state = state.dropping(state.quantity.hopeless(state.errors[name]), None)
    step = Step(name, state.sizes[name], float((state.errors[name].clip(max=1e30) / state.budgets).max()))
    _log.info("  %s = %.4g: its error is %.2g of the budget", *step)
    return replace(state, steps=(*state.steps, step))
