"""The mean field of live particles, and the rigid field that makes it up to the whole potential."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import make_interp_spline
from scipy.special import k1

from hpcmodes.caveats.caveat import Caveat
from hpcmodes.disks.model import DiskModel
from hpcmodes.disks.softening import SHORTEST_WAVE, Softening
from hpcmodes.disks.thickness import Thickness, weakening
from hpcmodes.disks.vertical.background import heights_in
from hpcmodes.disks.vertical.layers import at_wavenumbers, falloff
from hpcmodes.errors import InputError
from hpcmodes.nbody.orbits import read_at
from hpcmodes.numerics.arrays import Array
from hpcmodes.numerics.poisson import log_grid, potential_of_waves, waves_of_density

TABLE = "RigidField/Table"  # where a start file keeps its table, and where no code looks


def _cloud(softening: Softening, k: Array) -> Array:
    """The Fourier transform of the cloud over which a particle is spread. Plummer's is x K_1(x)."""
    if softening.radius:
        return softening.transform(np.minimum(k, SHORTEST_WAVE / softening.radius))
    x = np.maximum(k * softening.length, 1e-100)
    return x * k1(x)


def layer_field(
    log_density: Callable[[Array], Array],
    size: float,
    layer: Thickness,
    softening: Softening,
    r: Array,
    z: Array,
) -> Array:
    """-a_R / R and -a_z / z of a softened layer whose radius is about `size`, as [2, R, z].

    A wave of it falls off as Z(k, z) = (2/pi) int cos(qz) zeta(q) W(K) k / K^2 dq, with K^2 = k^2 + q^2. Only
    what softening takes from that is integrated here, since the rest converges slowly and is tabulated.
    """
    grid = log_grid(1e-9 * size, 1e11 * size, 0.03)
    k, waves = 1 / grid, waves_of_density(grid, np.exp(log_density(grid)), 0)
    level = np.maximum(z, 1e-9 * size)
    if layer.height:
        tables = np.stack([falloff(layer.profile, each) for each in (level / layer.height).tolist()], axis=1)
        falls = at_wavenumbers(tables, k * layer.height) / np.array([1, layer.height**2])[:, None, None]
    else:
        falls = np.exp(-np.outer(level, k)) * np.stack([np.ones((len(z), len(k))), k / level[:, None]])
    if softening.length and not (layer.height or z.any()):
        falls *= weakening(k, layer, layer, softening)
    elif softening.length:
        width = max(layer.height, softening.length)
        near, step = z < 20 * width, np.pi / 40 / width
        q = step * np.arange(0.5, 1500)
        whole, phases = np.hypot(q[:, None], k), np.outer(z[near], q)
        lost = 2 / np.pi * step * layer.transform(q)[:, None] * (1 - _cloud(softening, whole)) * k / whole**2
        falls[:, near] -= np.stack([np.cos(phases), q * q * np.sinc(phases / np.pi)]) @ lost
    waves = waves * np.exp(-((k * size / 1e6) ** 2))  # shorter waves would carry only round-off
    forces = (
        potential_of_waves(grid, waves * k * falls[0], 1) / grid,
        potential_of_waves(grid, waves * falls[1], 0),
    )
    return make_interp_spline(np.log(grid), np.transpose(forces, (0, 2, 1)), axis=1)(np.log(r))


def sphere_pull(radii: Array, densities: Array, softening: Softening, r: Array) -> Array:
    """The v^2 of a softened sphere that ends with its rows. Its transform is Hankel's, of order 1/2."""
    grid = log_grid(1e-4 * radii[0], 1e8 * radii[-1], 0.01)
    density = np.exp(np.interp(np.log(grid), np.log(radii), np.log(densities + 1e-300), -np.inf, -np.inf))
    waves = waves_of_density(grid, density * np.sqrt(grid), 0.5) * _cloud(softening, 1 / grid)
    return np.interp(np.log(r), np.log(grid), 2 * np.sqrt(grid) * potential_of_waves(grid, waves, 1.5))


def softened_layer(disk: DiskModel) -> Iterator[Caveat]:
    """Plummer's kernel takes k <sqrt(dz^2 + eps^2)> from long waves, and the solver k <|dz| + eps>."""
    layer = max(disk.thicknesses, key=lambda layer: layer.height)
    if disk.vertical_motion and disk.softening and not disk.softened.radius:
        z = layer.height * np.linspace(-10, 10, 1001)
        shares, gaps = layer.density(z) / layer.density(z).sum(), np.abs(z[:, None] - z)
        yield disk.caveat("softened-layer", length=shares @ (np.hypot(gaps, disk.softening) - gaps) @ shares)


@dataclass(frozen=True)
class RigidField:
    """Accelerations [a_R or a_z, R, z] on a geometric grid. With z = 0 alone, the field is spherical."""

    radii: Array
    heights: Array
    accelerations: Array
    softening: Softening  # that of the live particles, whose lost pull it supplies

    def __call__(self, xyz: ArrayLike) -> Array:
        points = np.asarray(xyz, float)
        if points.shape[-1:] != (3,):
            raise InputError(f"xyz should have the shape [n, 3], not {list(points.shape)}")
        x, y, z = points.reshape(-1, 3).T
        squared = x * x + y * y + z * z + 1e-200
        # What is interpolated is the v^2 of a sphere that pulls as hard, which hardly varies.
        if len(self.heights) == 1:
            pull = np.interp(
                np.log(squared) / 2, np.log(self.radii), -self.radii * self.accelerations[0, :, 0]
            )
            return -points * (pull / squared).reshape(*points.shape[:-1], 1)
        arms = np.stack(np.meshgrid(self.radii, self.heights, indexing="ij"))
        places = [
            np.log(np.maximum(length, grid[0]) / grid[0]) / np.log(grid[1] / grid[0])
            for length, grid in ((np.hypot(x, y), self.radii), (np.abs(z), self.heights))
        ]
        pulls = -self.accelerations * np.sum(arms**2, axis=0) / arms
        inward, down = (read_at(each, *places) / squared for each in pulls)
        return -np.column_stack([x * inward, y * inward, z * down]).reshape(points.shape)

    def in_plane(self, r: Array) -> Array:
        """Its v^2."""
        return -r * self(np.outer(r, [1, 0, 0]))[:, 0]

    def as_curve(self, r: Array, layer: Thickness) -> Array:
        """The v^2 of a sphere whose pull, averaged over this layer, is nearly its own."""
        z, shares = heights_in(layer) if layer.height else (np.zeros(1), np.ones(1))
        distance = np.hypot(r[:, None], z)
        own = -self(np.stack(np.broadcast_arrays(r[:, None], 0, z), axis=-1))[..., 0] / r[:, None]
        spherical = self.in_plane(distance.ravel()).reshape(distance.shape) / distance**2
        return self.in_plane(r) + r * r * ((own - spherical) @ shares)

    def scaled(self, length: float, speed: float) -> "RigidField":
        """With its lengths and speeds multiplied by these."""
        forces = self.accelerations * speed**2 / length
        softening = Softening(self.softening.length * length, self.softening.kernel)
        return RigidField(self.radii * length, self.heights * length, forces, softening)

    def rows(self) -> Array:
        """R, z, a_R and a_z, with z varying fastest."""
        places = np.meshgrid(self.radii, self.heights, indexing="ij")
        return np.column_stack([each.ravel() for each in (*places, *self.accelerations)])

    def notes(self, units: str) -> str:
        """What a reader of the `rows` must know."""
        shape = "spherical, so R stands for r" if len(self.heights) == 1 else "even in z"
        kernel = f"softening = {self.softening.length!r} {self.softening.kernel}"
        return f"The rigid field is {shape}.\nunits = {units}\n{kernel}\nR z a_R a_z"

    @classmethod
    def read(cls, path: Path) -> "RigidField":
        """From a table of text, or from a start file in HDF5."""
        try:
            if h5py.is_hdf5(path):
                with h5py.File(path) as file:
                    rows, notes = file[TABLE][:], file[TABLE].attrs["Notes"]
            else:
                rows, notes = np.loadtxt(path), path.read_text()
            stated: Any = re.findall(r"softening = (\S+) (plummer|spline|wendland)", notes)[0]
            radii, heights = np.unique(rows[:, 0]), np.unique(rows[:, 1])
            forces = rows[:, 2:].T.reshape(2, len(radii), len(heights))
            return cls(radii, heights, forces, Softening(float(stated[0]), stated[1]))
        except (OSError, ValueError, IndexError, KeyError) as error:
            raise InputError(f"{path} holds no rigid field as `sample` writes it: {error}") from None

    @classmethod
    def of_start(cls, path: Path) -> "RigidField | None":
        """That which `sample` wrote into this file or beside it, if it did."""
        if not h5py.is_hdf5(path):
            return cls.read(table_beside(path)) if table_beside(path).exists() else None
        with h5py.File(path) as file:
            return cls.read(path) if TABLE in file else None


def table_beside(start: Path) -> Path:
    """Where the rigid field of a start file is written as text."""
    return start.with_suffix(".rigid.txt")
