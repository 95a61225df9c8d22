"""The sizes of the next census: false roots must not come back, nor true ones stay unseen."""

from collections import Counter

import numpy as np

from hpcmodes.accuracy.refinement import Refinement
from hpcmodes.modes.solver.roots import Roots
from hpcmodes.response.resolution import Sizes

_SUNK = 0.9  # of the floor: where artefacts are meant to go
_MOST_EXCESS = 5.0  # the most by which they multiply a size between two censuses
_ROW = 4  # this many rejected roots of one disk are the work of a grid


def artefacts(state: Refinement[Roots]) -> dict[int, str]:
    """The roots that would have been in the result, each with the resolution whose step removed it."""
    budgets = state.quantity.budgets()
    return {index: cause for index, cause in state.dropped.items() if cause and budgets[index] < np.inf}


def past_artefacts(state: Refinement[Roots], census: Sizes, first: bool) -> Sizes:
    """The refined sizes, with each that made an artefact in the `census` at least a step higher than there.

    A grid in radius aliases trailing waves into leading ones, which the disk amplifies again. The further
    those roots stand above the floor, the more nodes it takes to sink them.
    """
    resolutions, roots, sizes = state.resolutions, state.quantity, state.sizes
    for index, cause in artefacts(state).items():
        each = resolutions.named[cause]
        if each.focused and first:  # it is cured by looking there, unless new roots keep coming
            continue
        excess = roots.points.omega[index].imag / (_SUNK * roots.problem.scan.window.imaginary[0])
        factor = min(excess**0.5, _MOST_EXCESS) if each.radial else 1.0
        sizes = resolutions.toward(sizes, cause, max(factor, 0.97 * each.step) * census[cause])
    return sizes


def is_empty(state: Refinement[Roots]) -> bool:
    """Whether a census saw nothing that matters."""
    vanished = [index for index, cause in state.dropped.items() if cause]
    return not np.isfinite(np.delete(state.quantity.budgets(), vanished)).any()


def suspects(state: Refinement[Roots]) -> list[tuple[complex, int]]:
    """The rejected roots that may have been true, each with its member. Aliasing would make a whole row."""
    roots, members, named = state.quantity.roots, state.quantity.members, state.resolutions.named
    causes = {index: cause for index, cause in artefacts(state).items() if index < len(roots)}
    counts = Counter(members[list(causes)])
    # A pole grid that is made for a root judges it without noise.
    few = [k for k, cause in causes.items() if counts[members[k]] < _ROW and not named[cause].focused]
    return [(roots[k], members[k]) for k in few]


def unsettled(state: Refinement[Roots], earlier: list[tuple[complex, int]]) -> bool:
    """Whether a census has kept no root near one of the `earlier` suspects.

    The noise of any resolution may have moved a true root again, or sunk it under the floor.
    """
    roots, members = state.quantity.roots, state.quantity.members
    kept = ~np.isin(np.arange(len(roots)), list(state.dropped))
    return not all((np.abs(roots[kept & (members == whose)] - z) < z.imag).any() for z, whose in earlier)


def second_look(state: Refinement[Roots], sizes: Sizes, census: Sizes) -> Sizes:
    """What a `census` did not see, another must fail to see with a step in every resolution."""
    resolutions = state.resolutions
    for name, each in resolutions.named.items():
        if not each.focused and sizes[name] == census[name] and resolutions.can_raise(sizes, name):
            sizes = resolutions.stepped(sizes, name)
    return sizes
