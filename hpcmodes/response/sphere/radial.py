"""The radial functions in which a sphere's potentials are expanded. All degrees share them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hpcmodes.numerics.arrays import Array
from hpcmodes.numerics.quadrature import gauss

_PINNED = 1e16  # a factor on the energy of a function, which keeps it out of every solution


@dataclass(frozen=True)
class Span:
    """y = ln((r + outer) / (r + inner)) / length, which falls from 1 at the centre to 0 at infinity.

    It is linear in r inside `inner`, in ln r up to `outer` and in 1/r beyond, so that one range of y serves
    a small bulge and a large halo, and both r^L and r^(-L - 1) are smooth in it. The coordinate is
    x = y + lean y (1 - y), so that a `lean` of up to 1 gives less of it to the centre.
    """

    inner: float
    outer: float
    lean: float = 0.0

    @property
    def length(self) -> float:
        return float(np.log(self.outer / self.inner))

    @cached_property
    def folds(self) -> float:
        """The least value of |d ln r / dx|."""
        r, jacobian = self.radius(np.linspace(0.01, 0.99, 99))
        return float((jacobian / r).min())

    def place(self, r: Array) -> Array:
        y = np.log1p((self.outer - self.inner) / (r + self.inner)) / self.length
        return y + self.lean * y * (1 - y)

    def radius(self, x: Array) -> tuple[Array, Array]:
        """r and |dr/dx|."""
        slope = np.sqrt((1 + self.lean) ** 2 - 4 * self.lean * x)
        folded = self.length * 2 * x / (1 + self.lean + slope)
        r = self.inner * np.exp(folded) * np.expm1(self.length - folded) / np.expm1(folded)
        return r, self.length * (r + self.inner) * (r + self.outer) / (self.outer - self.inner) / slope


@dataclass(frozen=True)
class RadialFunctions:
    """U_k = s_k + s_(k-1), with s_k = sin((k + 1/2) pi x) and s_(-1) = 0. Only U_0 is not 0 at the centre.

    They resolve all of x evenly. Their densities are never needed, as Poisson's equation is solved in energy.
    """

    span: Span
    size: int

    def __call__(self, r: Array) -> Array:
        """U_k(r), with k along a new last axis."""
        angle = np.pi * self.span.place(r)
        values, twice_cosine = np.empty((self.size + 1, *angle.shape)), 2 * np.cos(angle)
        values[0], values[1] = 0, 2 * np.sin(angle) * np.cos(angle / 2)
        for k in range(2, self.size):
            values[k] = twice_cosine * values[k - 1] - values[k - 2]
        values[0] = np.sin(angle / 2)
        return np.moveaxis(values[:-1], 0, -1)

    @cached_property
    def _energies(self) -> tuple[Array, Array]:
        x, weights = gauss(2 * self.size + 32)
        r, jacobian = self.span.radius(x)
        waves = np.pi * np.arange(0.5, self.size)
        values, slopes = self(r), waves * np.cos(waves * x[:, None])
        slopes[:, 1:] += slopes[:, :-1].copy()
        return (slopes.T * (weights * r * r / jacobian)) @ slopes, (values.T * (weights * jacobian)) @ values

    def energy(self, degrees: Array) -> Array:
        """D_jk = int (r^2 U_j' U_k' + L (L + 1) U_j U_k) dr / (4 pi), as [L, j, k].

        A density rho_L(r) Y_Lm has the potential sum_k u_k U_k Y_Lm, with D u = int U rho_L r^2 dr.
        """
        radial, angular = self._energies
        energy = (radial + np.multiply.outer(degrees * (degrees + 1), angular)) / (4 * np.pi)
        # Energy alone would let a potential with L > 1 miss 0 at the centre, where a cusp feels it keenly.
        # A dipole must be free to: a displaced cusp adds the potential -xi . grad V, which is not 0 there.
        energy[degrees > 1, 0, 0] *= _PINNED
        return energy
