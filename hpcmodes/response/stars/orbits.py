"""The orbits that all stellar populations of a galaxy share, at one m."""

from collections.abc import Sequence

import numpy as np

from hpcmodes.basis.pairs import Basis
from hpcmodes.disks.base import Potential
from hpcmodes.disks.equilibrium import Equilibrium
from hpcmodes.disks.stars import StellarDisk
from hpcmodes.disks.vertical.strata import ThickStars
from hpcmodes.numerics.radial_map import RadialMap
from hpcmodes.orbits.library import Library, OrbitGrid, library_block
from hpcmodes.orbits.tracing import Tracer, core_radius, make_tracer
from hpcmodes.response.resolution import Sizes
from hpcmodes.runtime.team import Team

_ORBITS_IN_A_BLOCK = 4096
_CENTRE = 4.0  # in the disk's inner scales; in a cored disk it is about the core's radius
_SPREAD = 0.1  # of the pattern frequency: strata that differ less have alike resonances
_FINEST, _SMALLEST_CORE = 0.3, 0.05  # of the scale that the rows would have had
KEPT_LIBRARIES = 4  # enough for the strata with which errors are measured
_FIRST_EXTENT = 4.5  # in outer scales: past twice the outer Lindblad resonance of a slow mode
_SQUARE_LIBRARY = 60  # nodes along each side, as in the paper


def nodes_across(orbits: float) -> int:
    """The library's nodes in x. Short waves average out on eccentric orbits, so these grow more slowly."""
    return round(min(orbits, (_SQUARE_LIBRARY * orbits) ** 0.5))


class SharedOrbits:
    """`scales` are those of the basis. A library is kept for as long as it serves.

    With vertical motion the potentials differ, and only the grids are common to all.
    """

    def __init__(
        self, whole: Equilibrium, populations: Sequence[StellarDisk], scales: tuple[float, float]
    ) -> None:
        self._whole, self.basis_scales, self.outer = whole, scales, whole.scales.outer
        # The grids also follow the orbits' frequencies, which may change on a smaller scale than the modes.
        inner = min(scales[0], _CENTRE * whole.scales.inner)
        self.grid_scales = inner, scales[1]
        # Round a bulge the lowest strata resonate within about the layer's height. The rows must follow.
        heights = [
            max(stars.stratification.layer.height, _FINEST * inner)
            for stars in populations
            if isinstance(stars, ThickStars) and stars.resonance_spread > _SPREAD * stars.pattern_frequency
        ]
        self._core = core_radius(whole.potential, whole.scales.inner)
        # At the edge of a compact core, Omega - kappa/2 sweeps through the modes' frequencies in a few rows.
        if self._core and any(isinstance(stars, ThickStars) for stars in populations):
            heights.append(max(self._core, _SMALLEST_CORE * inner))
        self.row_scales = min([inner, *heights]), scales[1]
        self.cusped = self._core is None
        self.edge = max(stars.edge or 0 for stars in populations)
        self.first_extent = max(
            self._rounded(max(stars.extent, _FIRST_EXTENT * stars.scales.outer)) * (stars.edge is None)
            for stars in populations
        )
        self._senses = (
            min(stars.senses[0] for stars in populations),
            max(stars.senses[1] for stars in populations),
        )
        self._tracers: dict[tuple[int, float], Tracer] = {}
        self._libraries: dict[int, tuple[Basis, Library]] = {}

    def _rounded(self, length: float) -> float:
        """To half a power of two in core radii, so that similar disks in one potential get the same grids."""
        return (
            length if self._core is None else self._core * 2 ** (round(2 * np.log2(length / self._core)) / 2)
        )

    def extent(self, sizes: Sizes) -> float:
        """The largest apocentre."""
        return max(sizes.get("extent", 0), self.edge)

    def tracer(self, sizes: Sizes, potential: Potential) -> Tracer:
        if (key := (id(potential), self.extent(sizes))) not in self._tracers:
            self._tracers[key] = make_tracer(potential, self._whole.scales.inner, key[1])
        return self._tracers[key]

    def radial_map(self, extent: float) -> RadialMap:
        """The coordinate in which the apocentres are evenly spaced."""
        inner, outer = self.grid_scales
        return RadialMap(self._rounded(1.15 * inner), self._rounded(max(outer, 1.15 * inner)), extent)

    def grid(self, sizes: Sizes, potential: Potential) -> OrbitGrid:
        count, radial, (low, high) = int(sizes["orbits"]), self.radial_map(self.extent(sizes)), self._senses
        across = round(nodes_across(count) * (1 if high - low == 2 else 0.75))
        samples = 8 * int(np.ceil((0.6 * nodes_across(count) + sizes["harmonics"] + 2) / 8))
        # In a cusp, nearly radial orbits change fast with x.
        x_scale, nucleus = 0.4 if self.cusped else 2.0, self.tracer(sizes, potential).nucleus
        return OrbitGrid(radial, x_scale, (low, high), (count, across), samples, nucleus)

    def library(self, sizes: Sizes, potential: Potential, basis: Basis, team: Team) -> Library:
        """The ranks split the orbit grid by apocentre."""
        grid, highest, key = self.grid(sizes, potential), int(sizes["harmonics"]), id(potential)
        kept = self._libraries.get(key)
        if kept and kept[0] is basis and (kept[1].grid, kept[1].highest_harmonic) == (grid, highest):
            return kept[1]
        kept, tracer = None, self.tracer(sizes, potential)
        others = [each for each in self._libraries.items() if each[0] != key]
        self._libraries = dict(others[1 - KEPT_LIBRARIES :])  # their memory is needed for the next
        del others
        blocks = team.blocks(grid.shape[0], max(1, _ORBITS_IN_A_BLOCK // grid.shape[1]))
        parts = team.map("orbits", lambda block: library_block(tracer, grid, basis, highest, block), blocks)
        self._libraries[key] = basis, Library(grid, highest, *map(np.concatenate, zip(*parts, strict=True)))
        return self._libraries[key][1]
