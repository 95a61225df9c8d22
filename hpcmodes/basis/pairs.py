"""Potential-density pairs that are fitted to a disk's scales, with potentials from Poisson's equation."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from hpcmodes.numerics.arrays import Array
from hpcmodes.numerics.poisson import log_grid, potential_of_waves, waves_of_density

# The tables reach this far in ln r beyond either scale; past that the functions hardly change.
_MARGIN = 13.0


@dataclass(frozen=True, eq=False)
class Basis:
    """Pairs with int V_i rho_j d^2x = delta_ij, tabulated as [radius, n] on an even grid in ln r."""

    m: int
    log_start: float
    log_step: float
    potentials: Array
    densities: Array
    # A longer grid of radii, and on it the waves of the first potentials, as [n, radius].
    waves: tuple[Array, Array] = (np.empty(0), np.empty(0))
    singular: bool = False  # its first densities are not smooth at the centre

    @property
    def size(self) -> int:
        return int(self.potentials.shape[1])

    def potential(self, r: Array) -> Array:
        """V_n(r), with n along a new last axis."""
        return self._read(self.potentials, r)

    def density(self, r: Array) -> Array:
        """rho_n(r), with n along a new last axis."""
        return self._read(self.densities, r)

    def combined(self, coefficients: Array) -> "Basis":
        """The pairs sum_n coefficients[n, k] (V_n, rho_n), for real coefficients."""
        tables = (self.potentials @ coefficients, self.densities @ coefficients)
        r, waves = self.waves
        return Basis(
            self.m, self.log_start, self.log_step, *tables, (r, coefficients.T @ waves), self.singular
        )

    def with_waves(self, waves: Array) -> "Basis":
        """With the potentials of these waves in place of the first ones."""
        r = self.waves[0]
        first = round((self.log_start - np.log(r[0])) / self.log_step)
        own = potential_of_waves(r, waves, self.m)[:, first : first + len(self.potentials)]
        potentials = np.ascontiguousarray(np.hstack([own.T, self.potentials[:, len(waves) :]]))
        return replace(self, potentials=potentials, waves=(r, waves))

    def place(self, log_radius: Array) -> Array:
        """Fractional row numbers in the tables, far enough from their ends to interpolate."""
        return np.clip((log_radius - self.log_start) / self.log_step, 2, len(self.potentials) - 4)

    def stencil(self, log_radius: Array) -> Iterator[tuple[Array, Array]]:
        """The rows and weights of six-point Lagrange interpolation."""
        place = self.place(log_radius)
        first = place.astype(int) - 2
        for k in range(6):
            yield first + k, np.prod([(place - first - j) / (k - j) for j in range(6) if j != k], axis=0)

    def _read(self, table: Array, r: Array) -> Array:
        terms = (
            weight[..., None] * table[row] for row, weight in self.stencil(np.log(np.maximum(r, 1e-300)))
        )
        return sum(terms, np.zeros(1))


@lru_cache(maxsize=8)  # the same object lets a stratum keep its orbits
def as_felt(basis: Basis, coupling: Callable[[Array], Array] | None) -> Basis:
    """With each wave of its potentials multiplied by a stratum's `coupling`, if there is one."""
    r, waves = basis.waves
    return basis if coupling is None else basis.with_waves(waves * coupling(1 / r))


def _elliptic_integral(angle: Array | float, complement: float) -> Array:
    """int_0^angle dt (cos^2 t + complement^2 sin^2 t)^(-1/2). Carlson's form suits a small complement."""
    from scipy.special import elliprf

    sine, cosine = np.sin(angle), np.cos(angle)
    return sine * elliprf(cosine**2, cosine**2 + (complement * sine) ** 2, 1)


def _pace(ratio: float) -> float:
    """The factor that makes phi end at pi, for this inner / outer."""
    return float(np.pi / _elliptic_integral(np.pi / 2, ratio))


def _densities(r: Array, m: int, size: int, inner: float, outer: float) -> Array:
    """rho_n = P_{m+n}^m(cos phi) phi' sqrt(sin(phi) / r), as [n, radius].

    phi runs from 0 to pi with phi' proportional to ((r^2 + inner^2)(r^2 + outer^2))^(-1/2), so the nodes
    are evenly spaced inside `inner`, evenly in ln r up to `outer`, and few beyond. The factor after the
    Legendre function makes short waves orthogonal in energy, which keeps the Gram matrix near diagonal.
    For inner = outer these are the densities of Clutton-Brock (1972).
    """
    # phi(r) + phi(inner outer / r) = pi; using the nearer end keeps sin(phi) accurate.
    folded = np.minimum(r, inner * outer / r)
    angle = _pace(inner / outer) * _elliptic_integral(np.arctan(folded / inner), inner / outer)
    sine, cosine = np.sin(angle), np.cos(angle) * np.where(folded < r, -1, 1)
    densities = np.empty((size, len(r)))
    densities[0] = sine ** (m + 0.5) / np.sqrt(r * (r**2 + inner**2) * (r**2 + outer**2))
    previous, lower = np.zeros(len(r)), 0.0
    for n in range(1, size):
        upper = np.sqrt(n * (n + 2 * m) / (4 * (n + m) ** 2 - 1))
        densities[n] = (cosine * densities[n - 1] - lower * previous) / upper
        previous, lower = densities[n - 1], upper
    return densities


def _with_singular_centre(r: Array, densities: Array, m: int, inner: float) -> Array:
    """As many densities, beginning with those that go as r^-1, r^0 and r^1 at the centre.

    A jump in f at J = 0 adds delta(r v_theta) to df/dJ, and so a factor 1/r to the perturbed density. For odd
    m the radial orbits' ways in and out cancel in that term, and for m = 1 the last is smooth already. Smooth
    functions alone converge as 1/n, and each of these gains two powers of n.
    """
    powers = np.arange(m % 2 - 1, min(m, 2))[:, None]
    return np.vstack([densities[0] * (r / np.hypot(r, inner)) ** (powers - m), densities])[: len(densities)]


def wavenumber(r: Array, inner: float, outer: float) -> Array:
    """d phi / dr: the n-th density has about n times this radial wavenumber."""
    return _pace(inner / outer) * outer / (np.hypot(r, inner) * np.hypot(r, outer))


@lru_cache(maxsize=4)
def make_basis(m: int, size: int, inner: float, outer: float, singular: bool = False) -> Basis:
    """The first `size` pairs of order m. A smaller basis is the start of a larger one."""
    # r^(1/2) V fades only as r^(-m - 1/2), or as r^(1/2) toward a singular centre. It must be gone
    # before the transform wraps around.
    margin = np.exp(30.0 if m == 0 or singular else _MARGIN + 2)
    steepest = _pace(inner / outer) * outer / (inner + outer)  # of d phi / d ln r
    r = log_grid(inner / margin, outer * margin, 0.3 / ((size + m) * steepest + 10))
    step = np.log(r[-1] / r[0]) / (len(r) - 1)
    densities = _densities(r, m, size, inner, outer)
    if singular:
        densities = _with_singular_centre(r, densities, m, inner)
    waves = waves_of_density(r, densities, m)
    mix = np.linalg.inv(np.linalg.cholesky((2 * np.pi) ** 2 * step * waves @ waves.T))
    kept = slice(*np.searchsorted(r, [inner * np.exp(-_MARGIN), outer * np.exp(_MARGIN)]))
    tables = (table[:, kept].T @ mix.T for table in (potential_of_waves(r, waves, m), densities))
    return Basis(m, float(np.log(r[kept][0])), step, next(tables), next(tables), (r, mix @ waves), singular)
