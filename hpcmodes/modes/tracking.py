"""Following one mode through a sweep by its shape, which stays its own where growth rates cross."""

from collections.abc import Iterable, Sequence

import numpy as np

from hpcmodes.errors import InputError
from hpcmodes.modes.mode import Mode
from hpcmodes.numerics.arrays import Array

_LEAST_LIKENESS = 0.6


def _likeness(before: Sequence[Mode], after: Sequence[Mode]) -> Array:
    """|int conj(V_a) rho_b d^2x| for each pair, with each mode scaled to unit energy."""
    scales = before[0].disk.equilibrium.scales
    r = np.geomspace(scales.inner / 100, 10 * scales.outer, 600)
    potentials = np.array(
        [mode.potential(r, felt_by=mode.disk.components[0].name) for mode in (*before, *after)]
    )
    densities = np.array([mode.density(r) for mode in (*before, *after)])
    products = np.abs(potentials.conj() @ (densities * r**2).T)
    energies = np.sqrt(np.diag(products))
    return (products / np.outer(energies, energies))[: len(before), len(before) :]


def follow(mode: Mode, steps: Iterable[Sequence[Mode]]) -> list[Mode | None]:
    """The same mode at each step of a sweep, and None from where it is lost.

    From one step to the next, modes are paired so that their shapes overlap most in total.

    Args:
        mode: The mode to follow, which is in one of the steps.
        steps: The modes of each case, in the order of the sweep.
    """
    from scipy.optimize import linear_sum_assignment

    steps = list(steps) if isinstance(steps, Iterable) else [steps]
    if any(not isinstance(step, Sequence) for step in steps):
        raise InputError("each step should be a list of modes, such as case.modes")
    start = next((i for i, modes in enumerate(steps) if any(each is mode for each in modes)), None)
    if start is None:
        raise InputError("the mode to follow is in none of the steps")
    chain: list[Mode | None] = [None] * len(steps)
    chain[start] = mode
    for path in (range(start + 1, len(steps)), range(start - 1, -1, -1)):
        current, before = mode, [each for each in steps[start] if each.m == mode.m]
        for index in path:
            after = [each for each in steps[index] if each.m == mode.m]
            if not after:
                break
            likeness, row = _likeness(before, after), before.index(current)
            partner = dict(zip(*linear_sum_assignment(likeness**2, maximize=True), strict=True)).get(row)
            if partner is None or likeness[row, partner] < _LEAST_LIKENESS:
                break
            current, before = after[partner], after
            chain[index] = current
    return chain
