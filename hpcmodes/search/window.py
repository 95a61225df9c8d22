"""Where to look: the window in omega, and the tiles and pole grid that cover it and its surroundings."""

from dataclasses import dataclass

import numpy as np

from hpcmodes.disks.equilibrium import Equilibrium
from hpcmodes.disks.units import Units
from hpcmodes.errors import InputError
from hpcmodes.numerics.arrays import Array
from hpcmodes.numerics.zeros.counting import Box, flanks, tile
from hpcmodes.response.poles import Focus
from hpcmodes.search.settings import Search

_FLOOR = 0.02  # the default lowest growth rate, in units of the disk's frequency
# The scan dips below the floor, since a mode may rise through it as the resolution does.
_UNDERSHOOT = 0.8
_SLOWEST = 1e-5  # nearer the real axis, the grain of the deposit breeds roots without end
_CORE = 1.3  # a core's resonances lie up to this far beyond `fastest`, which is taken a little way out
_SMOOTHEST = 0.12
_STRETCHES = 1.4 ** np.arange(3, -12, -1)  # of the axis of p, in `fastest`
_DEPTH = 8.0  # a panel of poles may be this many growth rates wide, as its polynomial is integrated exactly


def round_figure(value: float, figures: tuple[int, ...]) -> float:
    """The nearest number of the form figure * 10^k."""
    decade = int(np.floor(np.log10(value)))
    choices = [float(f"{figure}e{k}") for k in (decade, decade + 1) for figure in figures]
    return min(choices, key=lambda choice: abs(np.log(choice / value)))


@dataclass(frozen=True)
class Window:
    """The ranges that are reported, and the disk's own frequencies, which decide what is scanned."""

    real: tuple[float, float]
    imaginary: tuple[float, float]
    m: int
    frequency: float  # typical of the disk
    fastest: float  # m Omega + kappa in the inner disk: no Lindblad resonance there lies beyond it
    ceiling: float  # above any growth rate that self-gravity can drive
    smoothness: Array  # how wide the features of W are, relative to p, out to each of the _STRETCHES
    cusps: Array  # the p at which W is sharpest: where a resonance begins or turns back

    def clearance(self, omega: Array) -> Array:
        """How far outside the window each omega is; 0 inside."""
        gaps = self.real[0] - omega.real, omega.real - self.real[1]
        return np.maximum.reduce(
            [*gaps, self.imaginary[0] - omega.imag, omega.imag - self.imaginary[1]]
        ).clip(0)

    def holds(self, omega: Array, error: float) -> Array:
        """Whether each omega is inside, or so near the edge that it may be."""
        return self.clearance(omega) <= min(error, 0.02 * self.imaginary[0])

    @property
    def bottom(self) -> float:
        return _UNDERSHOOT * self.imaginary[0]

    @property
    def reach(self) -> float:
        """The end of the pole grid; poles beyond it are as good as infinitely far."""
        return 300 * self.fastest

    @property
    def _resolved(self) -> float:
        """The smallest scale in omega that the scan resolves everywhere."""
        return float(np.clip(self.bottom, 0.004 * self.frequency, 0.05 * self.frequency))

    def tiles(self) -> list[Box]:
        """The disk's own range, and wide flanks. No edge falls on Re omega = 0, where m = 0 has its modes."""
        left, right = -1.0137 * self.fastest, 1.0291 * self.fastest
        far = 1.1 * max(8 * self.fastest, *np.abs(self.real))
        top = 1.1 * max(4 * self.ceiling, self.imaginary[1])
        boxes = tile(left, right, self.bottom, top, 4 * self._resolved, 8)
        return boxes + [Box(a, b, self.bottom, top, (b - a) / 8) for a, b in flanks(left, right, far)]

    def focus(self, growth_rate: float | None) -> Focus:
        """What the pole grid must resolve for the scan, and for the line of a stability limit."""
        # Away from its cusps, W is smooth on a scale that grows with p.
        reach = self.fastest * _STRETCHES
        depth = np.maximum(_DEPTH * self._resolved, self.smoothness * reach)
        depth[:3] = np.maximum(depth[:3], reach[:3] / 4)
        sharpest = 4 * min(self.bottom, growth_rate or np.inf)
        return Focus(-reach, reach, depth, self.reach, wide=True) + Focus(
            self.cusps, self.cusps, np.full(len(self.cusps), sharpest), self.reach
        )

    def line(self, growth_rate: float) -> Array:
        """Re omega at the first samples of a stability limit's line."""
        p, length = self.focus(growth_rate).arc_length(2 * self.fastest)
        samples = np.interp(np.arange(0.137, length[-1], 0.5), length, p)
        # For m = 0 the two halves are mirror images.
        return samples if self.m else samples[np.searchsorted(samples, 0) - 1 :]


def make_window(
    equilibrium: Equilibrium,
    amplitude: float,
    search: Search,
    units: Units | None = None,
    floor: float | None = None,
) -> Window:
    """The window of `search`, with what it leaves open taken from the disk at its largest amplitude.

    A `floor` takes the place of the one that suits the disk's frequencies.
    """
    scales, m = equilibrium.scales, search.m
    slowest = round_figure(_SLOWEST * equilibrium.pattern_frequency, (1,))
    asked = {
        "omega_imag": search.omega_imag and search.omega_imag[0],
        "stability_limit": search.stability_limit,
    }
    for key, rate in asked.items():
        if rate and rate < slowest:
            unit, suffix = (units.frequency_kms_kpc, " km/s/kpc") if units else (1.0, "")
            raise InputError(
                f"{key}: a growth rate of {rate * unit:g}{suffix} cannot be told from 0 in this disk; "
                f"give at least {slowest * unit:g}, and {1000 * slowest * unit:g} or more for a quick answer"
            )
    r = np.geomspace(scales.inner / 100, scales.outer, 200)
    omega, kappa = (
        np.sqrt(equilibrium.potential.omega_squared(r)),
        np.sqrt(equilibrium.potential.kappa_squared(r)),
    )
    fastest = float((m * omega + kappa)[r > scales.inner / 2].max())

    # Local theory gives no growth faster than pi Sigma / sigma_r; the factor 2 is for global modes.
    moments = equilibrium.outline[1]
    filled = moments.surface_density > 0.01 * moments.surface_density.max()
    jeans = np.pi * amplitude * (moments.surface_density[filled] / moments.sigma_r[filled]).max()
    ceiling = float(f"{2 * max(jeans, scales.frequency):.1e}")

    # Cold stars make narrow features, but only as far out in p as their first few harmonics reach.
    warmth = moments.sigma_r / np.hypot(moments.sigma_r, moments.streaming + 1e-300)
    reaching = np.interp(equilibrium.outline[0], r, m * omega + 3 * kappa) > fastest * _STRETCHES[:, None]
    smoothness = np.where(filled & reaching, warmth, np.inf).min(1, initial=_SMOOTHEST)

    resonances = m * omega + np.arange(-m - 1, 2)[:, None] * kappa
    cusps = np.append(resonances[:, 1:-1][np.diff(np.sign(np.diff(resonances)), axis=1) != 0], 0.0)
    if omega[0] < 1.01 * omega[20]:  # a core, whose frequencies end each resonance
        cusps = np.append(cusps, resonances[:, 0])
    cusps = np.unique(np.round(np.append(cusps, -cusps) / fastest, 4)) * fastest

    width = float(f"{1.05 * fastest:.1e}")
    pace = equilibrium.pattern_frequency
    # A round figure may be half as high again, which a disk of slow modes cannot spare.
    floor = floor or (
        round_figure(_FLOOR * pace, (1, 2, 5)) if pace == scales.frequency else float(f"{_FLOOR * pace:.1e}")
    )
    real, imaginary = search.omega_real or (-width, width), search.omega_imag or (floor, ceiling)
    return Window(
        real, imaginary, m, pace, fastest, ceiling, smoothness, cusps[np.abs(cusps) < _CORE * fastest]
    )
