"""Matter in equilibrium in a potential, at amplitude 1, and the scales that follow from the two."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hpcmodes.disks.base import Potential
from hpcmodes.errors import InputError
from hpcmodes.numerics.arrays import Array

TOOMRE = 3.36  # Q = sigma_r kappa / (TOOMRE Sigma) for stars
_CUSPED = 1.25  # a core's Omega rises by a few per cent inside the disk's inner scale, and a cusp's by more
_CONCENTRATED = 4.0  # past Omega(inner) / Omega(body) of a flat rotation curve with a hole, a bulge rules
_ANY_SIZE, _AROUND = np.geomspace(1e-8, 1e8, 33), np.geomspace(1e-3, 1e3, 61)  # the two steps of `outline`


@dataclass(frozen=True)
class Moments:
    """Velocity moments at a set of radii; the last three are 0 where there are no stars."""

    surface_density: Array
    streaming: Array
    sigma_r: Array
    sigma_theta: Array


@dataclass(frozen=True)
class Scales:
    """Where the disk is. Unlike the mass, int Sigma^2 dr is finite for a Mestel disk."""

    inner: float  # holds a quarter of that integral
    outer: float  # where Sigma has fallen to a twentieth of its value at `inner`
    frequency: float  # Omega at `inner`
    body: float  # about a scale length: where Sigma has fallen to 1/e of its value at `inner`


def _last_above(r: Array, values: Array, level: float) -> float:
    fading = np.maximum.accumulate(np.log(values + 1e-300)[::-1])
    return float(np.exp(np.interp(np.log(level), fading, np.log(r)[::-1])))


class Equilibrium(ABC):
    """A flat disk of stars, of gas or of several of these, and the potential that it moves in."""

    potential: Potential
    edge: float | None  # a radius that nothing passes, if there is one

    @abstractmethod
    def moments(self, r: Array) -> Moments:
        """Sigma, the mean v_theta and the two dispersions at radii r > 0."""

    def rough_moments(self, r: Array, size: float) -> Moments:
        """The same to about a per cent, without using `scales`. `size` is the disk's, or 0 if unknown."""
        return self.moments(r)

    def likely_density(self, r: Array) -> Array:
        """Sigma, well enough to tell in which decade of radius the disk lies."""
        return self.rough_moments(r, 0.0).surface_density

    @cached_property
    def outline(self) -> tuple[Array, Moments]:
        """Rough moments, on a logarithmic grid that is found without knowing the unit of length."""
        with np.errstate(all="ignore"):
            if self.edge is not None:
                r, size = np.geomspace(1e-4 * self.edge, self.edge, 48), 0.0
            else:
                size = _ANY_SIZE[np.argmax(self.likely_density(_ANY_SIZE) * np.sqrt(_ANY_SIZE))]
                r = size * _AROUND
            moments = self.rough_moments(r, size)
        if not moments.surface_density.any():
            raise InputError("the distribution is empty: f is nowhere above 0 on a bound orbit")
        return r, moments

    @cached_property
    def scales(self) -> Scales:
        """Where the disk is, and how fast it turns there."""
        r, density = self.outline[0], self.outline[1].surface_density
        weight = (density / density.max()) ** 2 * r
        if max(weight[0], weight[-1]) > 0.1 * weight.max():
            side = "the centre" if weight[0] > weight[-1] else "large radii"
            raise InputError(
                f"the disk has no scale: the integral of Sigma^2 dr does not converge toward {side}; "
                "add a taper there, or change the profile"
            )
        share = np.cumsum(weight) - weight / 2
        inner = np.exp(np.interp([0.25], share / weight.sum(), np.log(r)))
        outer, body = (_last_above(r, density / np.interp(inner, r, density), x) for x in (0.05, 1 / np.e))
        return Scales(float(inner[0]), outer, float(np.sqrt(self.potential.omega_squared(inner)[0])), body)

    @cached_property
    def pattern_frequency(self) -> float:
        """The Omega that sets the pace of the disk's modes.

        Waves are reflected by a core or a central hole, and modes then turn about as fast as the inner disk.
        Where Omega climbs on inward through the stars, a resonance absorbs them, and modes keep to the body.
        """
        scales, (r, moments) = self.scales, self.outline
        radii = np.array([scales.inner / 10, scales.inner, scales.body])
        centre, inner, body = np.sqrt(self.potential.omega_squared(radii))
        density = np.interp(radii, r, moments.surface_density)
        climbs = centre > _CUSPED * inner and density[0] > density[1] / 2
        return float(body if climbs or inner > _CONCENTRATED * body else inner)

    @cached_property
    def extent(self) -> float:
        """The disk's edge, or a radius beyond which a multipole field moves little mass."""
        if self.edge is not None:
            return self.edge
        r, density = self.outline[0], self.outline[1].surface_density
        relative = density / np.interp(self.scales.inner, r, density)
        return _last_above(r, relative / (1 + (r / self.scales.outer) ** 3), 1e-5)

    def take_scales_of(self, other: "Equilibrium") -> None:
        """For one that differs from it ever so slightly: its grids are then the same, and cost nothing."""
        self.outline, self.scales, self.extent = other.outline, other.scales, other.extent

    def radii(self, count: int, last: float) -> Array:
        """Radii up to the edge, or else to `last`: evenly near the centre, logarithmically further out."""
        inner = self.scales.inner
        return inner * np.sinh(np.arange(0.5, count) / count * np.arcsinh((self.edge or last) / inner))

    @cached_property
    def sense(self) -> float:
        """-1 if the disk turns toward decreasing theta on the whole, else 1."""
        moments = self.outline[1]
        return -1.0 if moments.surface_density @ (moments.streaming + 1e-9 * moments.sigma_r) < 0 else 1.0


class Mixture(Equilibrium):
    """Several components taken as one. Its dispersions include the spread of their streaming speeds."""

    def __init__(self, parts: Sequence[Equilibrium], potential: Potential) -> None:
        self.parts, self.potential = parts, potential
        edges = [part.edge for part in parts if part.edge is not None]
        self.edge = max(edges) if len(edges) == len(parts) else None

    def moments(self, r: Array) -> Moments:
        return pooled([part.moments(r) for part in self.parts])

    def rough_moments(self, r: Array, size: float) -> Moments:
        return pooled([part.rough_moments(r, size) for part in self.parts])

    def likely_density(self, r: Array) -> Array:
        return np.sum([part.likely_density(r) for part in self.parts], axis=0)


def pooled(parts: list[Moments], weights: Sequence[float] = (1.0,)) -> Moments:
    """The moments of all the parts together, with these factors on their masses."""
    density, streaming, sigma_r, sigma_theta = np.stack([list(vars(part).values()) for part in parts], axis=1)
    density = (density.T * weights).T
    total = density.sum(0)
    share = density / np.where(total > 0, total, 1)
    mean = (share * streaming).sum(0)
    variances = sigma_r**2, sigma_theta**2 + (streaming - mean) ** 2
    return Moments(total, mean, *(np.sqrt((share * variance).sum(0)) for variance in variances))
