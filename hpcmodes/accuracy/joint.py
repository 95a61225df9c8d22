"""A cheap check of sizes that should suffice: one step in all the resolutions of a response at once."""

from dataclasses import replace

import numpy as np

from hpcmodes.accuracy.estimators import combine
from hpcmodes.accuracy.refinement import MAJOR, Q, Refinement, Trend
from hpcmodes.numerics.arrays import Array
from hpcmodes.response.resolution import Estimator


def checked_jointly(state: Refinement[Q], here: Array) -> Refinement[Q]:
    """With the errors of each response whose joint step is small. `here` are the values at the state's sizes.

    The rest is left to be measured singly. So are leading blocks, which come free, and a smooth resolution,
    which starts so low that its step would swamp the others'.
    """
    responses: dict[object, list[str]] = {}
    for name, each in state.resolutions.named.items():
        if state.is_unmeasured(name) and not (each.smooth or each.estimator is Estimator.LEADING_BLOCKS):
            responses.setdefault(each.cost, []).append(name)
    for names in responses.values():
        if all(map(state.can_raise, names)):
            state = _stepped(state, here, names, -1) or _stepped(state, here, names, 1) or state
    return state


def _stepped(state: Refinement[Q], here: Array, names: list[str], direction: int) -> Refinement[Q] | None:
    """A step down is cheap, but overstates the error. The resolutions get equal parts of the shift."""
    resolutions, quantity, sizes = state.resolutions, state.quantity, state.sizes
    fading = [name for name in names if direction < 0 and resolutions.estimator(name) is Estimator.FADING]
    for name in names:
        sizes = sizes if name in fading else resolutions.stepped(sizes, name, direction)
    moved = state.solve(sizes, faded=bool(fading))
    shift = np.where(quantity.vanished(moved - here), np.nan, moved - here) / np.sqrt(len(names))
    trend = Trend.of(quantity, sizes, moved, [shift])
    checked = replace(state, trends={**state.trends, **dict.fromkeys(names, trend)})
    return checked if (combine(checked.shares[name] for name in names) <= MAJOR).all() else None
