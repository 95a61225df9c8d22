"""What the error control needs to know of the numbers that it converges."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Self

import numpy as np

from hpcmodes.numerics.arrays import Array
from hpcmodes.response.resolution import Sizes


class Refinable(ABC):
    """Some complex numbers, as a function of the sizes. No method changes it."""

    @abstractmethod
    def values(self, sizes: Sizes, faded: bool = False) -> Array:
        """At these sizes; NaN for one that does not exist there. `faded` leaves out the outermost nodes."""

    @abstractmethod
    def budgets(self) -> Array:
        """The error allowed to each. One with an infinite budget has its error measured, and no more."""

    def leading(self, sizes: Sizes, name: str, counts: Sequence[float]) -> list[Array]:
        """The values with each of `counts` for one size, which the matrix at `sizes` holds as blocks."""
        return [self.values({**sizes, name: count}) for count in counts]

    def condensed(self, shifts: Sequence[Array], values: Array) -> Sequence[Array]:
        """Successive shifts of these values, as those of what has the budgets if that is something else."""
        return shifts

    def vanished(self, shifts: Array) -> Array:
        """Which values one step shows to be artefacts of coarser sizes, by moving them this far."""
        return np.zeros(len(self.budgets()), bool)

    def hopeless(self, errors: Array) -> Array:
        """Which values would be of no use with these errors."""
        return np.zeros(len(errors), bool)

    def about(self, sizes: Sizes) -> Self:
        """The same quantity, expanded about a whole solve at these sizes if it is an expansion."""
        return self

    def without(self, dropped: Sequence[int]) -> Self:
        """The same quantity, sparing any effort that goes into these values."""
        return self

    def effort(self, sizes: Sizes) -> Sizes:
        """The sizes of a whole solve that costs as much as `values` does."""
        return sizes
