"""What the particles of one snapshot say of their galaxy's equilibrium, with the errors of their counts."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from hpcmodes.disks.thickness import Thickness, VerticalProfile
from hpcmodes.errors import InputError
from hpcmodes.nbody.frame import FEWEST, cylindrical
from hpcmodes.nbody.snapshots import Bodies
from hpcmodes.numerics.arrays import Array

Doubt = tuple[str, dict[str, Any]]  # a caveat's code and its facts

_SIGNIFICANT = 4.0  # errors
_IN_A_BIN = 50  # the fewest particles
_SHELL = 0.25  # the width of a sphere's bins in ln r
_BARRED = 0.1  # |mean exp(i m theta)| in a ring, which is about where linear growth ends
_OBLATE = 0.8  # the ratio of a sphere's axes at which it is no longer the model's
_ANISOTROPIC = 0.25  # and likewise its beta
# The mean of |z| over h, and the root mean square of z over that mean.
_PROFILES: dict[VerticalProfile, tuple[float, float]] = {
    "exponential": (1.0, np.sqrt(2)),
    "sech2": (np.log(2), np.pi / np.sqrt(12) / np.log(2)),
    "gaussian": (np.sqrt(2 / np.pi), np.sqrt(np.pi / 2)),
}


class Profile(NamedTuple):
    radii: Array
    values: Array
    errors: Array


class _Bins:
    def __init__(self, x: Array, edges: Array, mass: Array) -> None:
        self.index, self._count, self._mass = np.searchsorted(edges, x), len(edges) + 1, mass
        self.masses = self._sums(mass)
        self.noise = np.sqrt(self._sums(mass**2)) / self.masses  # 1 / sqrt(N), for equal masses

    def _sums(self, values: Array) -> Array:
        return np.bincount(self.index, values, self._count)[1:-1]

    def mean(self, values: Array) -> Array:
        return self._sums(self._mass * values) / self.masses

    def ranks(self, values: Array) -> Array:
        """Where each particle's value stands in its bin, between 0 and 1."""
        counts, places = np.bincount(self.index), np.argsort(np.lexsort((values, self.index)))
        return (places + 0.5 - (np.cumsum(counts) - counts)[self.index]) / counts[self.index]


def _edges(r: Array, shares: Array, name: str) -> Array:
    """Radii inside which those shares of the particles lie."""
    if len(r) < FEWEST or not (np.diff(edges := np.quantile(r, shares)) > 0).all():
        raise InputError(f"the {name} has {len(r)} particles, and needs at least {FEWEST} at many radii")
    return edges


@dataclass(frozen=True)
class Layer:
    """A disk of particles, in its own frame.

    `motions` are each ring's means of v_R, v_theta^2 and v_z^2, and its 1 / sqrt(N). `stars` has the
    rows R, v_R, v_theta, mass and the rank in vertical energy within the ring.
    """

    density: Profile
    dispersion: Profile
    thickness: Thickness
    motions: Array
    stars: Array
    doubts: tuple[Doubt, ...]

    @classmethod
    def of(cls, disk: Bodies, name: str) -> "Layer":
        assert disk.velocity is not None
        (r, v_r, v_theta), z = cylindrical(disk), np.abs(disk.position[:, 2])
        # Shares that crowd toward both ends give rings of more even width. The last ring has no end.
        count = int(np.clip(np.pi / 2 * np.sqrt(len(r) / _IN_A_BIN), 6, 48))
        edges = _edges(r, np.sin(np.pi / 2 * np.arange(count) / count) ** 2, name) * (np.arange(count) > 0)
        bins = _Bins(r, edges, disk.mass)
        radii, density = bins.mean(r), bins.masses / np.diff(np.pi * edges**2)
        # An exponential has its mean over a ring halfway between the ring's centres of area and of mass.
        middles = (radii + 2 / 3 * np.diff(edges**3) / np.diff(edges**2)) / 2
        motions = np.array([bins.mean(each) for each in (v_r, v_theta**2, disk.velocity[:, 2] ** 2)])
        spread, level = np.sqrt(bins.mean(v_r**2) - motions[0] ** 2), bins.mean(z)
        thickness, rank = Thickness(), 0 * r
        if (mean := np.average(level, weights=bins.masses)) > 1e-5 * np.median(r):  # past single precision
            ratio = np.average(np.sqrt(bins.mean(z * z)) / level, weights=bins.masses)
            profile = min(_PROFILES, key=lambda name: abs(_PROFILES[name][1] - ratio))
            thickness = Thickness(float(mean / _PROFILES[profile][0]), profile)
            kinetic = disk.velocity[:, 2] ** 2 / (2 * np.interp(r, radii, motions[2]) + 1e-300)
            rank = bins.ranks(kinetic - np.log(thickness.density(z) + 1e-300))
        return cls(
            Profile(middles, density, density * bins.noise),
            Profile(radii, spread, spread * bins.noise / np.sqrt(2)),
            thickness,
            np.vstack([motions, bins.noise]),
            np.stack([r, v_r, v_theta, disk.mass, rank]),
            tuple(_waves(disk, r)),
        )


def _waves(disk: Bodies, r: Array) -> Iterator[Doubt]:
    bins = _Bins(r, np.quantile(r, np.linspace(0, 0.96, 9)), disk.mass)
    angle = np.arctan2(disk.position[:, 1], disk.position[:, 0])
    for m in (2, 1):
        sizes = np.hypot(bins.mean(np.cos(m * angle)), bins.mean(np.sin(m * angle)))
        sizes *= sizes > _SIGNIFICANT * bins.noise
        if sizes.max() > _BARRED:
            radius = bins.mean(r)[sizes.argmax()]
            yield "barred-snapshot", {"m": m, "amplitude": sizes.max(), "radius": radius}
            return


@dataclass(frozen=True)
class Ball:
    """A halo or a bulge of particles. Its shape and its motions are judged where it meets the disk."""

    density: Profile
    spin: float
    doubts: tuple[Doubt, ...]

    @classmethod
    def of(cls, sphere: Bodies, name: str, reach: float) -> "Ball":
        assert sphere.velocity is not None
        r = np.linalg.norm(sphere.position, axis=1) + 1e-30 * reach
        # The outermost tenth is left to the fit's own tail, since start files often end abruptly.
        first, last = np.log(_edges(r, np.array([_IN_A_BIN / max(len(r), FEWEST), 0.9]), name))
        edges = np.linspace(first, last, int(np.clip((last - first) / _SHELL, 7, 60)))
        bins, volumes = _Bins(np.log(r), edges, sphere.mass), np.diff(np.exp(3 * edges))
        density = bins.masses / (4 * np.pi / 3 * volumes)
        middles = (bins.mean(np.log(r)) + np.diff((edges - 1 / 3) * np.exp(3 * edges)) / volumes) / 2
        near = r < max(reach, np.sort(r)[FEWEST - 1])
        x, v, mass = sphere.position[near], sphere.velocity[near], sphere.mass[near]
        noise = _SIGNIFICANT * np.linalg.norm(mass) / mass.sum()
        spin = np.average(np.sign(x[:, 0] * v[:, 1] - x[:, 1] * v[:, 0]), weights=mass)
        radial = mass @ (np.einsum("ij,ij->i", x, v) / r[near]) ** 2
        beta = 1 - (mass @ np.sum(v * v, axis=1) - radial) / (2 * radial)
        ratio = _axis_ratio(x, mass, min(r[near].max(), np.exp(last)))
        odd = {"ratio": ratio} if ratio < _OBLATE - 2 * noise else {}
        odd |= {"beta": beta} if abs(beta) > _ANISOTROPIC + 2 * noise else {}
        doubts = (("unlike-sphere", odd | {"name": name}),) if odd else ()
        profile = Profile(np.exp(middles), density, density * bins.noise)
        return cls(profile, float(spin) if abs(spin) > noise else 0.0, doubts)


def _axis_ratio(x: Array, mass: Array, radius: float) -> float:
    """The shortest axis over the longest, of the ellipsoid whose particles have its own shape."""
    squares, axes = np.ones(3), np.eye(3)
    for _ in range(8):
        inside = (x @ axes) ** 2 @ (1 / squares) < radius**2
        squares, axes = np.linalg.eigh((mass[inside] * x[inside].T) @ x[inside])
        squares = np.maximum(squares / squares[-1], 0.01)
    return float(np.sqrt(squares[0]))
