"""The centre and the plane of a disk of particles."""

from typing import NamedTuple

import numpy as np

from hpcmodes.errors import InputError
from hpcmodes.nbody.snapshots import Bodies
from hpcmodes.numerics.arrays import Array

FEWEST = 500  # particles: fewer cannot fill a dozen rings
_STEPS = 20  # each at least halves the centre's error
_ROUNDEST = 0.7  # the ratio of the shortest axis to the next, above which there is no plane to speak of


class Frame(NamedTuple):
    centre: Array
    drift: Array  # the centre's velocity
    axes: Array  # rows; the last is the disk's normal

    def view(self, bodies: Bodies) -> Bodies:
        """The particles as they are seen in this frame."""
        velocity = None if bodies.velocity is None else (bodies.velocity - self.drift) @ self.axes.T
        return Bodies((bodies.position - self.centre) @ self.axes.T, bodies.mass, velocity)


def find_frame(disk: Bodies, near: Array | None = None) -> Frame:
    """The frame of the disk's inner part, which tails, warps and companions do not move.

    Its axes are the `near` ones, tilted as little as can be, so that a series has no false rotation. Without
    those, the normal points along the angular momentum, or else to the side of +z.
    """
    if len(disk.mass) < FEWEST:
        raise InputError(f"the disk has {len(disk.mass)} particles, and at least {FEWEST} are needed")
    centre = np.median(disk.position, axis=0)
    size = np.median(np.sum((disk.position - centre) ** 2, axis=1))
    if not size > 0:
        raise InputError("most of the disk's particles lie at one point")
    for _ in range(_STEPS):
        offsets = disk.position - centre
        weights = disk.mass / (1 + np.einsum("ij,ij->i", offsets, offsets) / (4 * size)) ** 3
        centre = centre + (shift := weights @ offsets / weights.sum())
        if shift @ shift < 1e-12 * size:
            break
    spreads, directions = np.linalg.eigh((weights * offsets.T) @ offsets)
    if spreads[0] > _ROUNDEST**2 * spreads[1]:
        raise InputError("the particles that were taken for the disk are not flat; name the disk's types")
    drift = np.zeros(3) if disk.velocity is None else weights @ disk.velocity / weights.sum()
    normal = directions[:, 0]
    if near is None:
        spin = 0 if disk.velocity is None else weights @ np.cross(offsets, disk.velocity - drift) @ normal
        normal = normal * np.copysign(1, spin or normal[2])
        near = np.eye(3) if normal[2] >= 0 else np.diag([1.0, -1.0, -1.0])
    normal = normal * np.copysign(1, normal @ near[2])
    halfway = normal + near[2]  # Rodrigues's rotation, for vectors at right angles to the old normal
    in_plane = near[:2] - np.outer(near[:2] @ normal, halfway / (halfway @ normal))
    return Frame(centre, drift, np.vstack([in_plane, normal]))


def cylindrical(bodies: Bodies) -> tuple[Array, Array, Array]:
    """R, v_R and v_theta."""
    assert bodies.velocity is not None
    place = bodies.position[:, 0] + 1j * bodies.position[:, 1]
    speed = (bodies.velocity[:, 0] + 1j * bodies.velocity[:, 1]) * np.exp(-1j * np.angle(place))
    return np.abs(place), speed.real, speed.imag
