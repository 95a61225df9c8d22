"""Rows as observers publish them: with blanks, a few bad ones, signed radii, and radii that repeat."""

import re

import numpy as np

from hpcmodes.errors import InputError
from hpcmodes.numerics.arrays import Array

FEWEST_ROWS = 3
_FEW = 0.25  # of the rows: more that are unusable show a wrong column or a misread file
_NOISE = 5.0  # in sigmas: a value no further below 0 than this is noise, and no mistake
_UNLIKE = 1 / 3  # of the speed: the two sides of one galaxy seldom differ by more, row after row
_FAINT = 0.02  # of the peak of r^2 Sigma: an exponential has under 0.2% of its mass beyond


def blanked(column: Array) -> Array:
    """With NaN for a fill value, such as -999, 99.999 or NumPy's 1e20, that stands apart from the others."""
    digits = np.array([len(re.sub(r"^-?(9+)\.(?:0|(9+))$|.*", r"\1\2", repr(x))) for x in column.tolist()])
    nines = (digits >= 2) & ((column < -9) | (column >= 99)) | np.isin(np.abs(column), (1e20, 1e30, 1e99))
    others = np.flatnonzero(~nines & np.isfinite(column))
    if not (nines.any() and len(others)):
        return column
    low, high = column[others].min(), column[others].max()
    beyond = (np.abs(column - (low + high) / 2) > high - low) | ((column < 0) & (low >= 0))
    beside = np.interp(np.arange(len(column)), others, column[others])
    return np.where(
        nines & (beyond | ((digits >= 4) & (np.abs(column - beside) > np.abs(beside) / 5))), np.nan, column
    )


def folded(radii: Array, values: Array, speeds: bool, name: str) -> tuple[Array, Array]:
    """Both sides of the centre as one. The `speeds` of a side that approaches may be negative."""
    whole = np.isfinite(radii + values)
    signed = len(np.unique(radii[whole & (radii < 0)])) > 1  # a lone negative radius is a flag
    sides = [side for side in (radii >= 0, signed & (radii < 0)) if (side & whole).any()]
    levels = np.array([np.median(values[side & whole]) for side in sides])
    if speeds and len(sides) == 2:
        order = np.argsort(radii[whole])
        centre = np.interp(0, radii[whole][order], values[whole][order])
        opposed = (levels - centre).prod() < -((np.ptp(values[whole]) / 5) ** 2)
        if opposed and min(abs(centre), abs(levels.mean())) > _UNLIKE / 4 * np.ptp(values[whole]):
            raise InputError(
                f"{name}: the speeds pass {centre:g} at the centre; subtract the systemic velocity"
            )
    for side, level in zip(sides, levels, strict=True):
        values = np.where(side & (speeds and level < 0), -values, values)
    return np.abs(radii) if signed else radii, values


def sound(numbers: Array, places: list[str], name: str, noun: str, faults: dict[str, Array]) -> Array:
    """Which rows of radius, value and any error can be used. If many have faults, the table is refused."""
    radii, values, *errors = numbers.T
    faults = {
        "a number is too large": np.isinf(numbers).any(axis=1),
        "the radius is negative": radii < 0,
        "the error should be above 0": (errors[0] <= 0) if errors else np.zeros(len(radii), bool),
        f"the {noun} should be above 0": values <= -_NOISE * sum(errors[:1]),
    } | faults
    whole = ~np.isnan(numbers).any(axis=1)
    bad = whole & np.any(list(faults.values()), axis=0)
    if bad.sum() > max(1, _FEW * whole.sum()):
        cause = next(cause for cause, rows in faults.items() if rows[bad.argmax()])
        raise InputError(
            f"{name}, {places[bad.argmax()]}: {cause}; {bad.sum()} of {len(bad)} rows are unusable, "
            "which is too many to skip"
        )
    return whole & ~bad


def merged(numbers: Array, speeds: bool, name: str) -> Array:
    """Each radius once, with the weighted mean of its rows. A third column holds the error of the second."""
    # A copy of a row tells nothing.
    numbers = numbers[np.unique(numbers[:, :2], axis=0, return_index=True)[1]]
    _, first, group, counts = np.unique(numbers[:, 0], True, True, True)
    if (repeated := counts > 1).any():
        weights = numbers[:, 2] ** -2.0 if numbers.shape[1] > 2 else np.ones(len(numbers))
        total, spread = np.bincount(group, weights), numbers[first + counts - 1, 1] - numbers[first, 1]
        means = np.transpose([np.bincount(group, weights * column) / total for column in numbers.T])
        unlike = spread > np.maximum(_UNLIKE * means[:, 1], 6 * total**-0.5 * (numbers.shape[1] > 2))
        if counts[unlike | (counts > 4)].sum() > len(numbers) / 2 and speeds:
            raise InputError(
                f"{name}: most radii have several speeds that disagree, as at {means[counts.argmax(), 0]:g}; "
                "if these are of several galaxies or parts, choose one with where"
            )
        # Rows that disagree by more than their errors widen the error of their mean.
        misfit = np.bincount(group, weights * (numbers[:, 1] - means[group, 1]) ** 2) / (counts - 1).clip(1)
        means[:, 0], means[:, 2:3] = numbers[first, 0], np.sqrt(misfit.clip(1) / total)[:, None]
        numbers = np.where(repeated[:, None], means, numbers[first])
    if (usable := np.count_nonzero(numbers[:, 1] > 0)) < FEWEST_ROWS:
        raise InputError(f"{name} has {usable} usable rows, and at least {FEWEST_ROWS} are needed")
    return numbers


def unmeasured(radii: Array, values: Array) -> Array:
    """Which rows are among several of exactly 0 at either end. No noise gives those, whatever its errors."""
    filled = radii[(values != 0) & np.isfinite(radii + values)]
    ends = (values == 0) & np.array([radii < filled.min(initial=np.inf), radii > filled.max(initial=0)])
    return ends[ends.sum(axis=1) > 1].any(axis=0)


def empty(radii: Array, rings: Array, zeros: Array) -> Array:
    """Those `zeros` of a density that mark an edge, a hole or a gap between `rings`, the masses per ln r.

    A lone 0 amid the rows was not measured, and one past a faint last row was rounded.
    """
    zeros = np.setdiff1d(zeros, radii)
    after = np.searchsorted(radii, zeros)
    marks = np.bincount(after, minlength=len(radii) + 1) > 1
    marks[0], marks[-1] = (zeros[after == 0] > 0).any(), True
    marks[1:] &= rings > _FAINT * rings.max()
    return zeros[marks[after]]
