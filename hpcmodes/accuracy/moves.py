"""One move of the error control, for each way in which a resolution's error can be measured."""

from dataclasses import replace

import numpy as np

from hpcmodes.accuracy.refinement import MAJOR, Q, Refinement, Trend
from hpcmodes.response.resolution import Estimator

_STEPS_ABOVE_FIXED = 2  # a size that is set by hand may be far too low, where one step tells little
_LONG_MOVE = 12.5  # a step in a smooth resolution may move a true value this many times further


def by_steps(state: Refinement[Q], name: str) -> Refinement[Q]:
    """Take the step that was tried, or else try one. With no room above, try the step that led here."""
    resolutions, sizes, trend = state.resolutions, state.sizes, state.trends.get(name)
    if trend and sizes[name] < trend.sizes[name]:
        return replace(state, sizes=resolutions.floored({**sizes, name: trend.sizes[name]}))
    if name in resolutions.fixed:
        coarse, fine = sizes, resolutions.stepped(sizes, name, _STEPS_ABOVE_FIXED)
    elif resolutions.can_raise(sizes, name):
        coarse, fine = sizes, resolutions.stepped(sizes, name)
    else:
        coarse, fine = resolutions.stepped(sizes, name, -1), sizes
    # This is asked first, since the solves may spend the last of the work.
    exposes = state.can_raise(name)
    before, after = state.solve(coarse), state.solve(fine)
    shifts = [*(trend.shifts if trend else ()), after - before]
    state = state.with_trend(name, Trend.of(state.quantity, fine, after, shifts))
    gone = state.quantity.vanished(shifts[-1] / (_LONG_MOVE if resolutions.named[name].smooth else 1))
    return state.dropping(gone, name) if exposes else state


def by_fading(state: Refinement[Q], name: str) -> Refinement[Q]:
    """Compare with the same nodes less the outermost. A step would move them all, and add their noise."""
    if name in state.trends:
        state = replace(state, sizes=state.resolutions.stepped(state.sizes, name))
    faded, whole = state.solve(state.sizes, faded=True), state.solve(state.sizes)
    return state.with_trend(name, Trend.of(state.quantity, state.sizes, whole, [whole - faded]))


def by_leading_blocks(state: Refinement[Q], name: str) -> Refinement[Q]:
    """Compare a matrix with its first rows and columns, which are exactly the solves at smaller sizes.

    Its last rows feel the other resolutions' noise most. So it is measured again, not raised, if those have
    risen since; and they are measured again if raising it did harm.
    """
    resolutions, trend, before = state.resolutions, state.trends.get(name), state.shares[name].max()
    steps = 0.0
    if trend and trend.sizes == state.sizes and trend.condensed_half is not None:
        # Half a step on, the shift that counts will be about that of the last half step here.
        steps = 0.5 if (np.abs(trend.condensed_half) < MAJOR * state.budgets).all() else 1
    sizes = resolutions.stepped(state.sizes, name, steps) if steps else state.sizes
    quantity = state.quantity.about(sizes)
    # The half step guards against a whole one that ends where it began.
    counts = [sizes[name], *(resolutions.stepped(sizes, name, -k)[name] for k in (0.5, 1, 2))]
    here, near, lower, lowest = quantity.leading(sizes, name, counts)
    if trend:
        resolutions.book(sizes)
    vanished = state.quantity.vanished(here - {0: here, 0.5: near, 1: lower}[steps])
    trend = Trend.of(quantity, sizes, here, [lower - lowest, here - lower], here - near)
    state = replace(state, sizes=sizes).following(quantity).with_trend(name, trend).dropping(vanished, name)
    if steps and state.shares[name].max() > max(before, MAJOR):
        state = state.forgetting(other for other in sizes if other != name and state.can_raise(other))
    return state


MOVES = {Estimator.STEPS: by_steps, Estimator.FADING: by_fading, Estimator.LEADING_BLOCKS: by_leading_blocks}
