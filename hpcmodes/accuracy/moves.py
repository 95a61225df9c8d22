"""One move of the error control, for each way in which a resolution's error can be measured."""

from dataclasses import replace

import numpy as np

from hpcmodes.accuracy.refinement import MAJOR, Q, Refinement, Trend
from hpcmodes.response.resolution import Estimator

_STEPS_ABOVE_FIXED = 2  # a size that is set by hand may be far too low, where one step tells little
_LONG_MOVE = 5.0  # hopeless errors: a smooth resolution moves no true value this far in a step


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
    if resolutions.named[name].smooth:
        gone = state.quantity.hopeless(state.trends[name].last / _LONG_MOVE)
    else:
        gone = state.quantity.vanished(after)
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
    sizes = state.sizes
    raised = trend is not None and trend.sizes == sizes
    if raised and trend and trend.condensed_half is not None:
        # Half a step on, the shift that counts will be about that of the last half step here.
        enough = (np.abs(trend.condensed_half) < MAJOR * state.budgets).all()
        sizes = resolutions.stepped(sizes, name, 0.5 if enough else 1)
    quantity = state.quantity.about(sizes)
    # The half step guards against a whole one that ends where it began.
    counts = [sizes[name], *(resolutions.stepped(sizes, name, -k)[name] for k in (0.5, 1, 2))]
    here, near, lower, lowest = quantity.leading(sizes, name, counts)
    if trend:
        resolutions.book(sizes)
    vanished = state.quantity.vanished(here)
    trend = Trend.of(quantity, sizes, here, [lower - lowest, here - lower], here - near)
    state = replace(state, sizes=sizes).following(quantity).with_trend(name, trend).dropping(vanished, name)
    if raised and state.shares[name].max() > max(before, MAJOR):
        state = state.forgetting(other for other in sizes if other != name and state.can_raise(other))
    return state


MOVES = {Estimator.STEPS: by_steps, Estimator.FADING: by_fading, Estimator.LEADING_BLOCKS: by_leading_blocks}
