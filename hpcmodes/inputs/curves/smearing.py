"""Inner rows of a rotation curve that are slower than the stars alone allow.

A telescope's beam averages over the steep rise of a curve, and gas in a bar leaves circular orbits. Both
tend to lower the inner speeds, while the light stays sharp. Taken as they are, such rows need negative mass,
and their potential is too shallow to hold warm stars, which leaves a cold nucleus with modes of its own.
"""

from collections.abc import Callable, Sequence

import numpy as np

from hpcmodes.disks.profiles import Law
from hpcmodes.disks.thickness import Thickness, weakening
from hpcmodes.inputs.tables.columns import Rows
from hpcmodes.numerics.arrays import Array
from hpcmodes.numerics.poisson import log_grid, potential_of_waves, waves_of_density

_WITHIN = np.array([0.25, 0.5])  # of the first radius: rows are added here, lest the fit's core be too wide
_SURE = 0.05  # the relative error of those, and of rows that state none
_BEAM = 2  # so many rows may be smeared, however compact the stars are

Stars = Sequence[tuple[Law, Thickness]]  # the surface density and the layer of each population


def squared_frequency(stars: Stars, r: Array) -> Array:
    """The Omega^2 that the stars give in the midplane: (2 pi / r) int J_1(k r) H(k) T(k) k dk."""
    grid = log_grid(1e-9 * r[0], 1e9 * r[-1], 0.04)
    k, fading = 1 / grid, (grid / (1e3 * r[-1])) ** 2
    waves = sum(
        waves_of_density(grid, np.exp(law.log(grid) - fading), 0) * weakening(k, layer, Thickness())
        for law, layer in stars
    )
    pull = potential_of_waves(grid, waves * k * np.exp(-((k * r[0] / 1e3) ** 2)), 1)
    return np.interp(np.log(r), np.log(grid), pull / grid)


def trusted_from(rows: Rows, log_frequency: Callable[[Array], Array], stars: Stars) -> float:
    """The radius inside which the fitted curve cannot be the galaxy's; 0 if there is none.

    The stars must outweigh the curve at the centre or at the first row, and cease to before their own speed
    peaks, or else their mass is at fault. The mean density of the other mass then rises outward, as no
    halo's does, and the radius is where it has come within a factor of two of its summit.
    """
    first, beam = rows.radii[0], rows.radii[min(_BEAM, len(rows.radii) - 1)]
    r = np.geomspace(_WITHIN[0] * first, rows.radii[-1], 200)
    own = squared_frequency(stars, r)
    spare = np.exp(2 * log_frequency(r)) - own
    if not (inner := np.flatnonzero((spare < 0) & (r <= first))).size:
        return 0.0
    beyond = (np.arange(len(r)) > inner[-1]) & (spare > 0)
    summits = np.flatnonzero(beyond[:-1] & (np.diff(spare) < 0))
    if not summits.size or r[beyond][0] > max(r[(r * r * own).argmax()], beam):
        return 0.0
    past = np.flatnonzero(beyond & (spare >= spare[summits[0]] / 2))[0]
    around = slice(past - 1, past + 1)  # between nodes, or a mode would move in steps as M/L changes
    return float(np.interp(spare[summits[0]] / 2, spare[around], r[around]))


def raised(rows: Rows, log_frequency: Callable[[Array], Array], stars: Stars, radius: float) -> Rows:
    """With the speeds inside `radius` replaced by those of the stars in a halo of uniform density."""
    r = np.append(_WITHIN * rows.radii[0], rows.radii)
    own = squared_frequency(stars, np.append(r, radius))
    halo = np.exp(2 * log_frequency(np.array([radius]))) - own[-1]
    least = r * np.sqrt((own[:-1] + halo).clip(0))
    values = np.append(0 * _WITHIN, rows.values)
    values = np.where(r < radius, np.maximum(values, least), values)
    errors = None if rows.errors is None else np.append(_SURE * values[: len(_WITHIN)], rows.errors)
    kept = values > 0
    return Rows(r[kept], values[kept], None if errors is None else errors[kept])


def borne_out(rows: Rows, log_frequency: Callable[[Array], Array], radius: float) -> Rows:
    """The rows past the last one that the raised curve exceeds by more than its error."""
    r, errors = rows.radii, _SURE * rows.values if rows.errors is None else rows.errors
    passed = np.flatnonzero((r < radius) & (r * np.exp(log_frequency(r)) > rows.values + errors))
    kept = slice(passed[-1] + 1 if passed.size else 0, None)
    return Rows(r[kept], rows.values[kept], None if rows.errors is None else errors[kept])
