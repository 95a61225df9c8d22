"""A size on which a result depends, as a component declares it to the error control."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import Enum, auto
from math import log10
from typing import NamedTuple

Sizes = Mapping[str, float]

DEFAULT_TOLERANCE = 1e-4  # on omega, relative to the disk's frequency
STEP = 1.3  # large enough to halve the error of a method of third order


def starting_factor(tolerance: float) -> float:
    """Sizes start a step higher for each digit that is asked for beyond the default, up to three."""
    return STEP ** min(max(round(log10(DEFAULT_TOLERANCE / tolerance)), 0), 3)


class Work(NamedTuple):
    """What one response takes: seconds on a core of about 40 GFLOP/s, and bytes at the peak."""

    seconds: float
    memory: float


class Estimator(Enum):
    """How the error of a resolution is measured."""

    STEPS = auto()  # from the shifts that steps up cause
    LEADING_BLOCKS = auto()  # from the first rows and columns of the same matrix
    FADING = auto()  # on the same nodes, with the outermost left out


@dataclass(frozen=True)
class Resolution:
    """`name` is its key under `[numerics]` and in a mode's `contributions`.

    Components that declare the same name share one size. Unless the user sets it, the size starts at `start`,
    is multiplied by `step` until its error is small, never passes `limit`, and never lies under `floor` of
    the other sizes. `cost` is that of the response that it belongs to.
    """

    name: str
    start: float
    limit: float
    cost: Callable[[Sizes], Work]
    step: float = STEP
    floor: Callable[[Sizes], float] = lambda sizes: 0
    whole: bool = True  # a count, not a length or a density
    estimator: Estimator = Estimator.STEPS
    radial: bool = False  # it counts nodes in radius, so that too few of them alias short waves
    smooth: bool = False  # it moves true roots far, so only a very long move exposes a false one
    focused: bool = False  # it is the density of a grid that crowds round the frequencies of interest


def basis_resolution(tolerance: float, layers: int = 1) -> Resolution:
    """The number of potential-density pairs. Its own cost is that of the determinants of a scan."""

    def cost(sizes: Sizes) -> Work:
        order = layers * sizes["basis"]
        return Work(1.2e-7 * order**3 + 1.5e-5 * order**2, 8e3 * order**2)

    return Resolution("basis", 24 * starting_factor(tolerance), 120, cost, estimator=Estimator.LEADING_BLOCKS)
