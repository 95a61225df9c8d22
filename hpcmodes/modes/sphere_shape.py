"""What a mode does to the live spheres: their density, their potential and the torques on them."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from hpcmodes.basis.pairs import Basis
from hpcmodes.disks.disk import Disk
from hpcmodes.numerics.arrays import Array
from hpcmodes.response.resolution import Sizes
from hpcmodes.response.sphere.angles import degrees_of, spherical_harmonics
from hpcmodes.response.sphere.links import links
from hpcmodes.response.sphere.matrix import SphereMatrix, fading
from hpcmodes.response.sphere.orbits import SphereOrbits, tabulate
from hpcmodes.response.sphere.responder import SphereResponder
from hpcmodes.response.sphere.torque import torques
from hpcmodes.runtime.team import Team

_MORE_DEGREES = 2  # the echo's tail has no resonances to name, so this many times its degrees are solved
_ALL_DEGREES = 100  # in a thin disk's plane the density converges only as 1 / L, here to about a per cent


class SphereShape:
    """The spheres' part of one mode, whose components have the `densities` [component, n] in the basis.

    A sphere is named by its place in `disk.spheres`.
    """

    def __init__(self, disk: Disk, omega: complex, basis: Basis, densities: Array, sizes: Sizes) -> None:
        self.m, self.omega, self.sense = basis.m, omega, disk.equilibrium.sense
        whole = SphereResponder(disk.spheres, self.m, disk.equilibrium.scales).orbits(sizes)
        self.radial, self.count = whole.radial, _MORE_DEGREES * int(sizes["sphere_degrees"])
        self.orbits = [replace(whole, spheres=(sphere,)) for sphere in whole.spheres]
        self.degrees = degrees_of(self.m, max(_ALL_DEGREES, 2 * self.count))
        self.energy = self.radial.energy(self.degrees)

        # The whole potential, as [L, k]: the disk's, and in the degrees that are solved the spheres' too.
        linked = links(self.radial, len(self.degrees), basis, disk.thicknesses, basis.size)
        sources = linked @ densities.ravel()
        self.total = np.linalg.solve(self.energy, sources[..., None])[..., 0]
        matrix = self._matrix(whole)
        dressed = matrix.grouped_energy(self.energy) - matrix(np.array([omega]))[0]
        solved = np.linalg.solve(dressed, sources[: self.count].reshape(matrix.groups, -1, 1))
        self.total[: self.count] = solved.reshape(self.count, -1)

    def _matrix(self, orbits: SphereOrbits) -> SphereMatrix:
        return SphereMatrix(tabulate(orbits, self.radial, self.degrees[self.count - 1], Team()), self.m)

    @cached_property
    def _moments(self) -> list[tuple[Array, Array]]:
        """Each sphere's static matrix, and its int U_k rho_L r^2 dr as [L, k]."""
        found, size = [], self.radial.size
        for orbits in self.orbits:
            matrix = self._matrix(orbits)
            response, tail = matrix(np.array([self.omega]))[0], self.total[self.count :]
            solved = response @ self.total[: self.count].reshape(matrix.groups, -1, 1)
            last = response[-1, -size:, -size:]
            lag = fading(self.degrees, self.count)[:, None] * tail @ (last - matrix.static)
            found.append((matrix.static, np.vstack([solved.reshape(-1, size), tail @ matrix.static + lag])))
        return found

    def _field(self, coefficients: Array, radius: Array, z: Array) -> tuple[Array, Array]:
        """The distance from the centre, and sum_Lk coefficients U_k Y_Lm there."""
        off_centre = np.maximum(radius, 1e-9 * self.radial.span.inner)
        r = np.hypot(off_centre, z)
        harmonics = spherical_harmonics(self.m, len(self.degrees), off_centre / r, z / r)
        return r, np.einsum("...k,...k", np.tensordot(harmonics, coefficients, (0, 0)), self.radial(r))

    def potential(self, radius: Array, z: Array) -> Array:
        """The binding potential of all the spheres' perturbations."""
        moments = sum(moments for _, moments in self._moments)
        return self._field(np.linalg.solve(self.energy, np.expand_dims(moments, -1))[..., 0], radius, z)[1]

    def density(self, index: int, radius: Array, z: Array) -> Array:
        """The volume density, as d rho / dV times a series: a slow mode's series is then its potential."""
        static, moments = self._moments[index]
        series, monopole = np.zeros_like(moments), self.degrees == 0
        series[:, 1:] = np.linalg.solve(static[1:, 1:], moments[:, 1:].T).T
        series[monopole] = np.linalg.solve(static, moments[monopole].T).T  # only it is not 0 at the centre
        r, values = self._field(series, radius, z)
        # In a cusp the limit on the axis depends on the direction, and 0 is its mean.
        return self.orbits[index].spheres[0].compressibility(r) * values * ((radius > 0) | (self.m == 0))

    def exchange(self, index: int) -> dict[tuple[int, int], float]:
        """dJ/dt of one sphere, by the (l, n) of Re omega = l omega_r + n omega_theta."""
        sense = int(self.sense)  # a disk that turns backward is seen from the other side
        orbits = replace(self.orbits[index], listed=1 + 8 * max(self.orbits[index].harmonics, 8))
        found = torques(orbits, self.m, self.total[: self.count], self.omega)
        return {(sense * l, sense * n): sense * torque for (l, n), torque in found.items()}
