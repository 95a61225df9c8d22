"""How far a sequence of ever finer values still has to go, judged by its last shifts."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from hpcmodes.numerics.arrays import Array

_SAFETY = 1.3  # on the whole error: the parts are estimates, and may by chance point one way
_SLOWEST = 10.0  # the longest tail, in last shifts; that of an error which falls by 9% a step
_UNEVEN = 1.1  # sizes are whole numbers, so the ratio of two steps' shifts may be this much too low
_LUCK = 8.0  # a shift this much smaller than the one before may be two errors that cancel
_SETTLED = 0.2  # of a step's shift: a second half that adds less than this shows fast convergence
_GROWING = 3.0  # a shift that grew is no sign of convergence, so it counts this much, times its growth
_DIVERGING = 30.0  # on top of that; not endless, as round-off too can grow twice, and must not hide a mode


def _ratio(before: Array, after: Array, noise: Array | float) -> Array:
    """1, the worst case, where the earlier shift is not known."""
    size = np.maximum(np.abs(before), np.maximum(noise, 1e-300))
    return np.nan_to_num(after * np.exp(-1j * np.angle(before)) / size, nan=1.0)


def remainder(shifts: Sequence[Array], noise: Array | float = 0.0) -> Array:
    """The error left after steps that moved complex values by `shifts`; infinite where that is unknown.

    A step is taken to halve the error at best, so the error is at least the last shift s. With the ratio q
    of the last two, it is also at least the geometric tail |s q / (1 - q)|. Shifts that have twice grown in
    one direction diverge. A shift under `noise` shows no trend, so in a ratio it counts as that much.
    """
    error = np.abs(shifts[-1])
    if len(shifts) > 1:
        with np.errstate(all="ignore"):
            ratios = [_ratio(before, after, noise) for before, after in pairwise(shifts[-3:])]
            growth = np.abs(ratios[-1]).clip(max=_SLOWEST)
            tail = np.nan_to_num(np.abs(1 / (1 / (_UNEVEN * ratios[-1]) - 1)), nan=1.0).clip(1, _SLOWEST)
        error = np.fmax(
            error * np.maximum(tail, _GROWING * growth * (growth >= 1)), np.abs(shifts[-2]) / _LUCK
        )
        diverging = (len(ratios) > 1) & (ratios[0].real > 1) & (ratios[-1].real > 1)
        error = np.where(np.isnan(shifts[-1]), np.inf, error * np.where(diverging, _DIVERGING, 1))
    return np.where(np.isnan(error), np.inf, error)


def remainder_with_half(shifts: Sequence[Array], half: Array, noise: Array | float = 0.0) -> Array:
    """The same, where the shift of the last half step is known too. The error is at least that.

    A long tail would have left nearly half of the last shift to that half step. Where it got far less, the
    tail is no longer than the slowest one that could follow from it.
    """
    whole, last, least = remainder(shifts, noise), np.abs(shifts[-1]), remainder([half])
    return np.maximum(
        np.where(least < _SETTLED * last, np.minimum(whole, np.maximum(last, 2 * _SLOWEST * least)), whole),
        least,
    )


def combine(parts: Iterable[Any]) -> Any:
    """The whole error. Its parts point in unrelated complex directions, so they add in squares."""
    return _SAFETY * np.sqrt(sum(np.square(part) for part in parts))
