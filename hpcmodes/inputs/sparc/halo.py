"""A smooth halo, fitted to what the visible matter leaves of a rotation curve, that can be live in it."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from hpcmodes.disks.base import Potential
from hpcmodes.disks.sphere import LiveSphere
from hpcmodes.errors import Dropped, InputError
from hpcmodes.numerics.arrays import Array

# The radii that are tried, in units of the last row's.
_CORES = 2 ** np.arange(-10, 1.1, 0.5)
_BREAKS = 2 ** np.arange(-5, 1.1, 0.25)
_SHAPES = np.array([each for each in product(_CORES, _BREAKS, (0.5, 1, 2)) if each[0] <= each[1] <= each[2]])
_PROBES = np.geomspace(1e-4, 1.5, 60)  # as far out as the curve still follows from its rows
_LOG_GRID = np.arange(-12.0, 6.0, 0.05)  # ln(r / scale)
_MODEL_ERROR = 0.03  # of the peak speed: the stars' share is known no better, however small a row's error


@dataclass(frozen=True)
class Halo:
    """rho goes as 1 / (sqrt(r^2 + core^2) sqrt(r^2 + scale^2) (r^2 + edge^2)).

    With core = scale it is the cored isothermal sphere, and with a small core it has the 1/r cusp of NFW.
    """

    core: float
    scale: float
    edge: float
    mass: float = 1.0  # the factor on `shape`, which is not the whole mass

    def shape(self, x: Array) -> Array:
        """4 pi rho scale^3 / mass, at r = x scale."""
        core, edge = self.core / self.scale, self.edge / self.scale
        return 1 / (np.sqrt(x * x + core**2) * np.sqrt(x * x + 1) * (x * x + edge**2))

    def pull(self, r: Array) -> Array:
        """The v^2 that this halo gives. If its radii are columns, each of their rows gives a row."""
        x = np.exp(_LOG_GRID)
        rings = self.mass * x**3 * self.shape(x)
        shells = np.diff(_LOG_GRID) * np.sqrt(rings[..., 1:] * rings[..., :-1])
        masses = np.hstack([rings[..., :1] / 3, shells]).cumsum(-1)
        cell, part = np.divmod(np.interp(np.log(r / self.scale), _LOG_GRID[:-1], np.arange(len(x) - 1)), 1)
        inner, outer = (np.take_along_axis(masses, cell.astype(int) + side, -1) for side in (0, 1))
        return inner * (outer / inner) ** part / r


def fit(
    r: Array,
    errors: Array,
    visible: Array,
    potential: Potential,
    live: Sequence[LiveSphere] = (),
    shape: Sequence[float] = (),
) -> Halo:
    """The halo with f >= 0 that best fills the gap between the `visible` v^2 and the whole `potential`.

    Nowhere may it and the other `live` spheres pull harder than that whole, as they would then collapse.
    A `shape` fixes its three radii, in units of the last row's.
    """
    last, speeds = float(r[-1]), r * np.sqrt(potential.omega_squared(r))
    weights = 1 / (2 * speeds * np.hypot(errors, _MODEL_ERROR * speeds.max()))
    wanted, probes = weights * (speeds**2 - visible).clip(0), last * _PROBES
    whole = probes**2 * potential.omega_squared(probes) - sum(each.pull(probes) for each in live)
    radii = last * (np.array([shape]) if shape else _SHAPES)
    at_rows, at_probes = np.hsplit(Halo(*radii.T[..., None]).pull(np.append(r, probes)), [len(r)])
    given = weights * at_rows
    masses = np.minimum(given @ wanted / np.vecdot(given, given), (whole / at_probes).min(1))
    order = np.linalg.norm(masses[:, None] * given - wanted, axis=1).argsort(kind="stable")
    ranked = [Halo(*each) for each in np.column_stack([radii, masses])[order].tolist() if each[-1] > 0]
    if not ranked:
        raise Dropped(
            "the stars and gas alone give more than the rotation curve, which leaves no halo to be live; "
            "lower mass_to_light, or set live_halo = false"
        )
    if shape:
        return ranked[0]
    for stable in (True, False):  # an f that rises with the binding energy has no modes of its own
        too_wide = np.inf  # f falls, and then turns negative, as the core outgrows the potential's
        for halo in ranked:
            if halo.core < too_wide:
                sphere = LiveSphere("halo", halo, potential)
                if not sphere.negative_mass[0] and (sphere.surely_stable or not stable):
                    return halo
                too_wide = halo.core
    raise InputError(
        "no smooth halo has a non-negative distribution in this rotation curve, which bends too sharply; "
        "set live_halo = false"
    )
