"""From a disk to particles."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from numbers import Real
from typing import Any, cast

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.stats import qmc

from hpcmodes.caveats.caveat import Caveat, warn
from hpcmodes.disks.disk import Disk
from hpcmodes.disks.model import Component
from hpcmodes.disks.sphere import LiveSphere
from hpcmodes.disks.stars import StellarDisk
from hpcmodes.disks.thickness import Thickness
from hpcmodes.disks.units import LENGTH, one_number
from hpcmodes.disks.vertical.background import SpatialBackground
from hpcmodes.errors import InputError
from hpcmodes.nbody.field import RigidField, layer_field, softened_layer, sphere_pull
from hpcmodes.nbody.heights import STRATA, Heights
from hpcmodes.nbody.orbits import PlanarStars, RoundStars
from hpcmodes.nbody.particles import Particles
from hpcmodes.nbody.snapshots import BULGE, DISK, HALO
from hpcmodes.numerics.arrays import Array
from hpcmodes.runtime.memory import memory_limit, size_text

_PILOTS = 2**15  # stars, on which the heights are tried first
_BYTES = 250  # for each particle, while they are made
_SPHERE_SCALES, _ENDLESS_SCALES = 100.0, 20.0  # the default radius of a sphere; the second is a virial one


def _ranks(count: int, random: np.random.Generator) -> Array:
    """Six rows of numbers in (0, 1), which fill the unit cube evenly."""
    points = qmc.Sobol(5, seed=random).random_base2(int(count - 1).bit_length())[:count]
    return np.vstack([(np.arange(count) + 0.5) / count, points.T + 2.0**-31])


def _shared(total: int, weights: Array) -> Array:
    """Whole numbers with this sum, in proportion to the weights."""
    return np.diff(np.rint(total * np.append(0, np.cumsum(weights)) / np.sum(weights))).astype(int)


class _Layer:
    """The stars of one component of the disk: those of each stratum, in each sense of rotation."""

    def __init__(self, disk: Disk, component: Component, layer: Thickness) -> None:
        stars, self._disk, reach = component.equilibrium, disk, component.gravity.reach
        if not isinstance(stars, StellarDisk):
            raise InputError(f"{component.name} is gas, which cannot be sampled; leave it out of the disk")
        if component.gravity.whole_mass is None:
            raise InputError(f"the mass of {component.name} is infinite; give it an outer taper")
        self.mass = disk.amplitude * float(component.gravity.mass(np.array(reach)))
        self._stars, self._radii = stars, stars.radii(200, reach)
        self._layer, self._heights = Thickness(), None
        if isinstance(disk.background, SpatialBackground) and layer.height:
            self._layer, self._heights = layer, Heights(disk.background, layer, stars.radii(80, reach))
        strata = stars.strata(STRATA)
        ends = np.cumsum([0, *(each.share for each in strata)])
        self._parts = [
            (PlanarStars(each.stars, sense, reach), low, high)
            for each, low, high in zip(strata, ends, ends[1:], strict=False)
            for sense in stars.senses
            if sense
        ]

    def _orbits(self, count: int, random: np.random.Generator) -> Array:
        """The rows R, v_R, J, the home radius, the rank in J_z, the vertical phase and the turn."""
        blocks, masses = [], np.array([part.mass * (high - low) for part, low, high in self._parts])
        for (part, low, high), number in zip(self._parts, _shared(count, masses), strict=True):
            if number:
                ranks = _ranks(number, random)
                orbits = part.draw(ranks[[0, 2, 3]])
                blocks.append(
                    [*orbits, part.home(*orbits), low + (high - low) * ranks[4], ranks[5], ranks[1]]
                )
        return np.hstack(blocks)

    def draw(self, count: int, random: np.random.Generator) -> Array:
        """The rows R, z, v_R, v_theta, v_z and the turn round the axis."""
        r, v_r, momentum, homes, rank, phase, turn = self._orbits(count, random)
        z = v_z = 0 * r
        if self._heights:
            shifts = self._heights.correction(*self._orbits(_PILOTS, random)[[0, 3, 4]])
            z, v_z = self._heights.draw(r, homes, rank, np.interp(homes, *shifts), phase)
        return np.stack([r, z, v_r, momentum / r, v_z, turn])

    def field(self, r: Array, z: Array) -> Array:
        """-a_R / R and -a_z / z."""
        nodes, disk = self._radii, self._disk
        profile = make_interp_spline(
            np.log(nodes), disk.amplitude * self._stars.moments(nodes).surface_density
        )

        def log_density(r: Array) -> Array:
            return np.log(np.maximum(profile(np.log(r.clip(nodes[0], nodes[-1]))) * (r < nodes[-1]), 1e-300))

        return layer_field(log_density, self._stars.scales.outer, self._layer, disk.softened, r, z)


class _Ball:
    """The stars of a live sphere. Round a thick disk they move in the potential's mean over shells."""

    def __init__(self, disk: Disk, sphere: LiveSphere, radius: float | None) -> None:
        if isinstance(disk.background, SpatialBackground):
            sphere = replace(sphere, potential=disk.background.over_shells)
        usual = sphere.term.scale * (_ENDLESS_SCALES if sphere.endless else _SPHERE_SCALES)
        self._stars, self._softening = RoundStars(sphere, radius or usual), disk.softened
        self.mass = self._stars.mass

    def draw(self, count: int, random: np.random.Generator) -> Array:
        ranks = _ranks(count, random)
        return np.vstack([*self._stars.draw(ranks[[0, 2, 3, 4, 5]]), ranks[1]])

    def field(self, r: Array, z: Array) -> Array:
        distance = np.hypot(r[:, None], z)
        return sphere_pull(self._stars.radii, self._stars.densities, self._softening, distance) / distance**2


def _whole(value: Any, name: str, least: int) -> int:
    if isinstance(value, bool) or not (isinstance(value, Real) and float(value) >= least and value % 1 == 0):
        raise InputError(f"{name} should be a whole number, {least} or more, not {value!r:.40}")
    return int(cast(float, value))


def _rings(count: Any, copies: int, masses: dict[str, float]) -> dict[str, int]:
    """How many rings of copies each component gets. In proportion to its mass, a halo would take them all."""
    if not isinstance(count, Mapping):
        numbers = _shared(_whole(count, "count", 1) // copies, np.sqrt(list(masses.values()))).tolist()
    elif count.keys() == masses.keys():
        numbers = [_whole(count[name], f"the count of {name}", 1) // copies for name in masses]
    else:
        raise InputError(f"count should be one number, or give one for each of {', '.join(masses)}")
    if not all(numbers):
        raise InputError(f"count is too small to give {[*masses][numbers.index(0)]} any particles")
    return dict(zip(masses, numbers, strict=True))


def _round_the_axis(rows: Array, copies: int) -> tuple[Array, Array]:
    r, z, v_r, v_theta, v_z, turn = np.repeat(rows, copies, axis=1)
    heading = np.exp(2j * np.pi * (turn + np.arange(len(turn)) % copies / copies))
    place, speed = r * heading, (v_r + 1j * v_theta) * heading
    return np.column_stack([place.real, place.imag, z]), np.column_stack([speed.real, speed.imag, v_z])


def _rigid(disk: Disk, live: Iterable[_Layer | _Ball]) -> RigidField:
    """The whole field less the softened one of the particles. Round a flat disk that rest is spherical."""
    scales, background = disk.equilibrium.scales, disk.background
    first, last = np.log([2e-3 * scales.inner, 2e3 * scales.outer])
    if isinstance(background, SpatialBackground):
        lowest = min(layer.height for layer in disk.thicknesses if layer.height) / 100
        r, z = np.exp(np.arange(first, last, 0.05)), np.exp(np.arange(np.log(lowest), last, 0.1))
        whole = np.stack([background.omega_squared(r[:, None], z), background.nu_squared(r[:, None], z)])
    else:
        r, z = np.exp(np.arange(first, last, 0.02)), np.zeros(1)
        whole = background.midplane.omega_squared(r[:, None])
    rest = whole - sum(each.field(r, z) for each in live)
    return RigidField(r, z, -rest * np.meshgrid(r, z, indexing="ij"), disk.softened)


def _caveats(disk: Disk) -> Iterator[Caveat]:
    thick = any(layer.height for layer in disk.thicknesses)
    if (thick or disk.spheres) and not disk.vertical_motion:
        yield disk.caveat("flat-start", thick=thick, spheres=bool(disk.spheres))
    yield from softened_layer(disk)


def sample(
    disk: Disk,
    count: int | Mapping[str, int] = 300_000,
    seed: int = 0,
    copies: int = 1,
    *,
    stretch: float = 0.0,
    sphere_radius: float | None = None,
) -> Particles:
    """A quiet start for an N-body code: the disk's stars and its live spheres, and the field of all the rest.

    Args:
        disk: From `hpcmodes.disk`. Its `softening` should be that of the code.
        count: How many particles, with their copies. The components share them as the square roots of their
            masses, unless this is a dict with a number for each.
        seed: Another one gives other particles.
        copies: Each star is repeated this often round the axis, which leaves no noise at any lower m.
        stretch: The disk is lengthened along x, and shortened along y, by this share, to set off m = 2.
        sphere_radius: A sphere's stars that could pass this radius are left to the rigid field. By default it
            is 100 of its scales, or 20 if its mass is infinite.
    """
    if not isinstance(disk, Disk):
        raise InputError(f"expected a disk from hpcmodes.disk(...), not {disk!r:.60}")
    random, copies = np.random.default_rng(_whole(seed, "seed", 0)), _whole(copies, "copies", 1)
    if not (isinstance(stretch, Real) and abs(float(stretch)) <= 0.1):
        raise InputError(f"stretch should be a small number, at most 0.1, not {stretch!r:.40}")
    radius = one_number(sphere_radius, LENGTH, disk.units, "sphere_radius")
    if radius is not None and not (outer := disk.equilibrium.scales.outer) < radius < np.inf:
        raise InputError(f"sphere_radius should lie outside the disk, beyond {disk.length_text(outer)}")
    live: dict[str, _Layer | _Ball] = {
        each.name: _Layer(disk, each, layer)
        for each, layer in zip(disk.components, disk.thicknesses, strict=True)
    }
    live |= {each.name: _Ball(disk, each, radius) for each in disk.spheres}
    rings = _rings(count, copies, {name: each.mass for name, each in live.items()})
    if (need := _BYTES * copies * sum(rings.values())) > (room := memory_limit()[0]):
        raise InputError(f"that count needs {size_text(need)} of memory, and there is {size_text(room)}")
    numbers = copies * np.array(list(rings.values()))
    position, velocity = _round_the_axis(
        np.hstack([live[name].draw(rings[name], random) for name in live]), copies
    )
    position[: numbers[: len(disk.components)].sum(), :2] *= np.exp([stretch, -stretch])
    size = disk.equilibrium.scales.body
    types = dict.fromkeys(live, DISK) | {
        each.name: HALO if each.term.scale > size else BULGE for each in disk.spheres
    }
    masses = np.repeat([each.mass for each in live.values()] / numbers, numbers)
    names, rigid = np.repeat(list(live), numbers), _rigid(disk, live.values())
    warn(caveats := tuple(_caveats(disk)))
    return Particles(position, velocity, masses, names, types, rigid, disk.units, caveats)
