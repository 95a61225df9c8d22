"""What local theory tells of a disk's waves before any solve, and the basis that suits them.

A basis without the shortest growing waves sees no mode there, and no error either.
"""

import numpy as np

from hpcmodes.basis.pairs import wavenumber
from hpcmodes.disks.disk import Disk
from hpcmodes.disks.equilibrium import TOOMRE
from hpcmodes.disks.thickness import weakening
from hpcmodes.numerics.arrays import Array

_RESPONSIVE = 2.0  # the Q under which waves an epicycle long feel their own gravity
_MARGIN = 1.3  # on the functions that just reach the wanted wavenumber, since the last ones are tapered
_FUNCTIONS_PER_HALF_WAVE = 3
_NUCLEUS = 0.002  # of the mass inside `outer`: too little to carry a mode of the whole disk
_SLOW = 0.06  # of the pattern frequency: where the disk turns more slowly, no mode reaches the usual floor
_CUSP = 5.0  # in a cusp any frequency meets a resonance at some small radius, and waves run in to it
_SHEARING = 0.1  # of -d ln Omega / d ln r at the very centre: more makes a cusp
_FILLED = 0.1  # of the highest density: a centre with less is a hole, which no wave enters
_DISPLACED = 8.0  # a live cusp that moves off centre draws stars after it at every small radius
_PRECESSING = 16.0  # and a spinning cusp answers a bar with a potential that does not vanish at the centre
_INNER_SCALES = 2.0 ** np.arange(-6, 0.1, 0.5)  # those that are tried, in the disk's `body`
_OUTER_SCALES = 2.0 ** np.arange(-1, 1.1, 0.25)  # and in its `outer`


class ShortWaves:
    """Arrays are [component, radius]. The methods take any disk with this one's equilibrium.

    `scales` are the two of the basis that needs the fewest functions for them.
    """

    def __init__(self, disk: Disk, m: int) -> None:
        whole = self._whole = disk.equilibrium
        r = self._r = whole.outline[0]
        parts = [
            whole.outline[1] if part is whole else part.rough_moments(r, whole.scales.inner)
            for part in (component.equilibrium for component in disk.components)
        ]
        self._kappa = np.sqrt(whole.potential.kappa_squared(r))
        density, sigma = np.array([[each.surface_density, each.sigma_r] for each in parts]).swapaxes(0, 1)
        self._sigma = np.where(sigma > 0, sigma, np.inf)
        self._inverse_q = TOOMRE * density / (self._sigma * self._kappa)
        lively = r[whole.potential.omega_squared(r) > (_SLOW * whole.pattern_frequency) ** 2]
        self._outer = min(whole.scales.outer, float(lively.max()))
        mass = np.cumsum(density.sum(0) * r**2 * (r < self._outer))
        self._disk = (mass > _NUCLEUS * mass[-1]) & (r < 2 * self._outer)
        inner, outer = self._fitted(self._gravity(disk, 1.0))
        self.scales = inner / self._deepening(disk, m, inner), outer

    def _deepening(self, disk: Disk, m: int, inner: float) -> float:
        """How much further in than the epicycles say the basis must reach, as shear winds waves up."""
        potential, r = self._whole.potential, inner * np.array([1 / 4, 1e-5])
        shear = (2 - potential.kappa_squared(r) / (2 * potential.omega_squared(r))).clip(0)
        winding, cusps = 1 + float(shear[0]) ** 2, [sphere for sphere in disk.spheres if sphere.cusped]
        if m == 1 and cusps:
            return _DISPLACED * winding
        if m == 2 and any(sphere.spin for sphere in cusps):
            return _PRECESSING * winding
        density = self._whole.outline[1].surface_density
        return _CUSP if shear[1] > _SHEARING and density[0] > _FILLED * density.max() else winding

    def _fitted(self, gravity: Array) -> tuple[float, float]:
        """Waves have k ~ kappa / sigma, and matter as far as they feel their own gravity."""
        wanted, scales = (np.sqrt(gravity) * self._kappa / self._sigma).max(0)[self._disk], self._whole.scales
        r = self._r[self._disk]
        pairs = [
            (a * scales.body, max(b * self._outer, a * scales.body))
            for a in _INNER_SCALES
            for b in _OUTER_SCALES
        ]
        inner, outer = min(pairs, key=lambda pair: np.linalg.norm(wanted / wavenumber(r, *pair), 3))
        outer = min(outer, max((self._whole.edge or np.inf) / 2, inner))  # or nodes would fall past the edge
        return float(inner), float(outer)

    def _gravity(self, disk: Disk, amplitude: float) -> Array:
        """1/Q, weakened by thickness and softening at k = kappa / (2 sigma), the longest growing wave.

        The other components help a component's waves with the weights of Romeo & Falstad (2013).
        """
        k = np.maximum(self._kappa / (2 * self._sigma), 1e-100)
        left = [
            weakening(each, layer, layer, disk.softened).clip(0)
            for each, layer in zip(k, disk.thicknesses, strict=True)
        ]
        ratio = np.minimum(self._sigma, 1e100)[:, None] / np.minimum(self._sigma, 1e100)
        return amplitude * (2 / (ratio + 1 / ratio) * self._inverse_q * left).sum(1)

    def basis_needed(self, disk: Disk, amplitude: float, growth_rate: float) -> tuple[int, float]:
        """The least basis that holds every wave that may grow this fast, and the radius that sets it.

        Where Q < 1, waves of k = kappa / (sigma Q) grow at up to kappa sqrt(1/Q^2 - 1). Elsewhere growth
        needs feedback, which takes waves of k = kappa / sigma a time of at least r / sigma.
        """
        gravity = self._gravity(disk, amplitude)
        ring = self._kappa * np.sqrt((gravity**2 - 1).clip(0))
        feedback = np.where(gravity > 1 / _RESPONSIVE, self._sigma / self._r, 0)
        sizes = _MARGIN * self._kappa / self._sigma * gravity.clip(1) / wavenumber(self._r, *self.scales)
        sizes = np.where(np.maximum(ring, feedback) < growth_rate, 0, sizes).max(0)
        return int(np.ceil(sizes.max())), float(self._r[sizes.argmax()])

    def first_basis(self, disk: Disk, amplitude: float, growth_rate: float) -> float:
        """Where to start: no less than is needed, and enough for int kappa / (pi sigma) dr half waves."""
        counted = (self._r < 2 * self._whole.scales.outer) & (
            self._gravity(disk, amplitude) > 1 / _RESPONSIVE
        )
        phase = (counted * self._kappa / self._sigma).max(0) @ self._r * np.log(self._r[1] / self._r[0])
        return max(
            _FUNCTIONS_PER_HALF_WAVE * phase / np.pi, self.basis_needed(disk, amplitude, growth_rate)[0]
        )
