"""A radial coordinate in which a disk's features are about evenly spaced."""

from dataclasses import dataclass

import numpy as np

from hpcmodes.numerics.arrays import Array

_THINNING = 0.6


@dataclass(frozen=True)
class RadialMap:
    """u(r) from 0 to 1 at `extent`: linear inside `inner`, then logarithmic, and slower beyond `outer`."""

    inner: float
    outer: float
    extent: float

    def _raw(self, r: Array | float) -> Array:
        return np.arcsinh(r / self.inner) - _THINNING * np.arcsinh(r / self.outer)

    @property
    def length(self) -> float:
        """The number of e-folds in radius that the map spreads its nodes over."""
        return float(self._raw(self.extent))

    def __call__(self, r: Array) -> Array:
        return self._raw(r) / self.length

    def slope(self, r: Array) -> Array:
        """du/dr."""
        return (1 / np.hypot(r, self.inner) - _THINNING / np.hypot(r, self.outer)) / self.length

    def radius(self, u: Array) -> Array:
        """The inverse. u(r) is concave, so Newton's steps from below stay below."""
        r = self.inner * np.sinh(u * self.length)
        for _ in range(100):
            step = (u - self(r)) / self.slope(r)
            r = r + step
            if (np.abs(step) <= 1e-13 * (r + self.inner)).all():
                break
        return r
