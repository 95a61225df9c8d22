"""What a potential and a distribution function must provide.

G = 1. Potentials and energies are binding: E = V(r) - v^2/2 and J = r v_theta.
"""

from abc import ABC, abstractmethod

from hpcmodes.numerics.arrays import Array


class Potential(ABC):
    """An axisymmetric potential in the plane of the disk. Methods take any array of radii r > 0."""

    @abstractmethod
    def binding(self, r: Array) -> Array:
        """V(r), which falls outward."""

    @abstractmethod
    def omega_squared(self, r: Array) -> Array:
        """Omega^2 = -V'(r) / r."""

    @abstractmethod
    def kappa_squared(self, r: Array) -> Array:
        """kappa^2 = -V''(r) - 3 V'(r) / r."""


class Distribution(ABC):
    """A distribution function f(E, J): zero where it has no stars, and continuous except at J = 0."""

    edge: float | None = None  # a radius that no star passes, if there is one

    @abstractmethod
    def __call__(self, energy: Array, momentum: Array) -> Array:
        """f(E, J), for two arrays of one shape that describe real, bound orbits with J != 0."""

    def gradient(self, energy: Array, momentum: Array) -> tuple[Array, Array] | None:
        """(df/dE, df/dJ) where f > 0, or None to have them taken by finite differences."""
        return None
