"""From a stellar population to its response: the orbit library, the rows, and their fit."""

from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from operator import add
from typing import Self

import numpy as np

from hpcmodes.basis.pairs import Basis, as_felt
from hpcmodes.disks.stars import StellarDisk, Stratum
from hpcmodes.disks.vertical.strata import ThickStars
from hpcmodes.numerics.arrays import TABLE_BYTES, Array, Dataset, axis
from hpcmodes.numerics.radial_map import RadialMap
from hpcmodes.orbits.library import Library
from hpcmodes.orbits.tracing import harmonic_range
from hpcmodes.response.matrix import PoleSum, fit_rows
from hpcmodes.response.poles import Focus, PoleGrid
from hpcmodes.response.protocol import Responder
from hpcmodes.response.resolution import Sizes
from hpcmodes.response.stars.action_angle import OrbitSum, nodes_to_resolve
from hpcmodes.response.stars.demands import Demands
from hpcmodes.response.stars.orbits import SharedOrbits
from hpcmodes.response.stars.rings import spread_over_rings
from hpcmodes.response.stars.rows import RowGrid, row_block
from hpcmodes.response.stars.sizes import stellar_resolutions
from hpcmodes.runtime.team import Team

_MOST_WIDENING = 3.0  # of the rows' scales; the innermost rows must still follow the basis functions
_MOST_FIRST_ROWS = 80  # these cost less than a scan; whether more are needed, the scan itself tells better
_MOST_FIRST_STRATA = 4  # likewise
_STARS_IN_A_BLOCK = 60_000
# Smooth disks have imbalances of about 3e-5. A groove that makes more may hide its mode from a search.
_SHALLOW, _DEEP = 3e-4, 2e-3


def _fitting(count: int) -> slice:
    """As many of the first basis functions as fit in a file, if each has `count` numbers."""
    return slice(TABLE_BYTES // (4 * count))


@dataclass(frozen=True, eq=False)
class StellarResponse(PoleSum):
    """With the stages that it came from. The rows are those of all strata, and the library the lowest's."""

    m: int
    library: Library
    rows: RowGrid
    row_blocks: list[tuple[Array, Array]]  # as `row_block` gave them

    @cached_property
    def row_strengths(self) -> Array:
        """W dp, as [row, pole, n]."""
        return np.concatenate([strengths * units[:, None, None] for strengths, units in self.row_blocks])

    def __add__(self, other: "StellarResponse") -> "StellarResponse":
        """With a further stratum. A row takes the larger unit, since one stratum may hardly reach it."""
        blocks = []
        for pair in zip(self.row_blocks, other.row_blocks, strict=True):
            units = np.maximum(pair[0][1], pair[1][1])
            own, theirs = (rows * (unit / units).astype(np.float32)[:, None, None] for rows, unit in pair)
            blocks.append((own + theirs, units))
        return replace(self, strengths=self.strengths + other.strengths, row_blocks=blocks)

    def tables(self) -> dict[str, Dataset]:
        library, grid, order = self.library, ("apocentre", "x"), "the basis function"
        coefficients = library.coefficients[..., _fitting(library.coefficients[..., 0].size)].copy()
        kept = _fitting(self.rows.count * len(self.poles.nodes))
        rows, units = zip(*self.row_blocks, strict=True)
        density = np.concatenate([each[..., kept] for each in rows])
        density *= (np.concatenate(units)[:, None] / self.poles.weights).astype(np.float32)[..., None]
        return super().tables() | {
            **axis("orbits/apocentre", library.grid.apocentres, "r+"),
            **axis("orbits/x", library.grid.ratios, "r-/r+, with the sign of J"),
            **axis("orbits/l", harmonic_range(self.m, library.highest_harmonic), "the radial harmonic"),
            **axis("orbits/n", np.arange(coefficients.shape[-1]), order),
            "orbits/radial_frequency": Dataset(library.radial_frequency, grid, "omega_r", True),
            "orbits/azimuthal_frequency": Dataset(library.azimuthal_frequency, grid, "omega_theta", True),
            "orbits/coefficients": Dataset(coefficients, (*grid, "l", "n"), "V_nl", True),
            **axis("rows/radius", self.rows.radii, "r"),
            **axis("rows/p", self.poles.nodes, "the pole position"),
            **axis("rows/n", np.arange(density.shape[-1]), order),
            "rows/pole_density": Dataset(density, ("radius", "p", "n"), "W_n(r, p)", True),
        }

    def settings(self) -> dict[str, object]:
        grid = self.library.grid
        return {"poles": len(self.poles.nodes), "extent": grid.radial.extent, "orbit_grid": list(grid.shape)}


class StellarResponder(Responder):
    """One population. `tolerance` is relative, and sets where its resolutions start."""

    def __init__(
        self, stars: StellarDisk, m: int, orbits: SharedOrbits, tolerance: float, amplitude: float = 1.0
    ) -> None:
        self.stars, self.m, self.orbits = stars, m, orbits
        self._demands = Demands(stars, amplitude, orbits)
        self.resolutions = stellar_resolutions(
            m, tolerance, orbits, self._demands, isinstance(stars, ThickStars)
        )
        self._row_scales, self._fading = orbits.row_scales, False

    @property
    def faded(self) -> Self:
        if self.stars.edge is not None:
            return self
        twin = copy(self)
        twin._fading = True
        return twin

    def attend_to(self, inner: float, outer: float) -> None:
        """Waves wind up where they are driven, so the rows move out to there, as far as the basis allows."""
        own = np.array(self.orbits.row_scales)
        first, last = np.clip([inner, 2 * outer], own, _MOST_WIDENING * own).tolist()
        self._row_scales = first, max(first, last)

    def row_grid(self, sizes: Sizes, singular: bool = False) -> RowGrid:
        radial = RadialMap(*self._row_scales, self.stars.edge or sizes["extent"])
        return RowGrid(radial, int(sizes["rows"]), int(sizes["velocities"]), int(sizes["rays"]), singular)

    def _blocks(self, rows: RowGrid, team: Team) -> list[slice]:
        return team.blocks(rows.count, max(1, _STARS_IN_A_BLOCK // (2 * rows.rays * rows.velocities)))

    def first_sizes(self, sizes: Sizes, growth_rate: float) -> Sizes:
        first = {"rows": min(self._demands.rows(sizes, self.m, growth_rate), _MOST_FIRST_ROWS)}
        if isinstance(self.stars, ThickStars):
            # C has a cusp at each stratum's highest resonance, which leaves an error of spread / count^2.
            count = round(np.sqrt(self.m * self.stars.resonance_spread / growth_rate))
            first["strata"] = min(count, _MOST_FIRST_STRATA)
        return first

    def _imbalance(self, sizes: Sizes, team: Team) -> Array:
        """int df/dv_theta d^2v at each row of the disk's body, over the sum of all the terms' sizes."""
        rows, tracer = self.row_grid(sizes), self.orbits.tracer(sizes, self.stars.potential)

        def work(block: slice) -> Array:
            stars, radii = rows.population(self.stars, tracer, block), rows.radii[block]
            slope = radii[stars.row, None] * stars.momentum_slope - stars.v_theta * stars.energy_slope
            return np.column_stack([stars.integrate(each, len(radii)) for each in (slope, np.abs(slope))])

        sums = np.concatenate(team.map("rows", work, self._blocks(rows, team)))
        net, gross = sums[rows.radii < self.stars.scales.outer].T
        return net / gross.sum()

    def unresolved(self, sizes: Sizes, team: Team) -> list[str]:
        """The velocity nodes must give no imbalance. A deep groove that they miss also needs short waves."""
        missed = self._imbalance(sizes, team)
        if np.abs(missed).sum() > _SHALLOW:  # what more nodes do not change comes from the cut at `extent`
            missed -= self._imbalance({**sizes, **{k: 2 * sizes[k] for k in ("velocities", "rays")}}, team)
        total = np.abs(missed).sum()
        return ["velocities", "rays"] * bool(total > _SHALLOW) + ["basis"] * bool(total > _DEEP)

    def second_opinion(self, sizes: Sizes, basis: Basis, focus: Focus, team: Team) -> PoleSum:
        """The action-angle matrix, with about twice the harmonics and velocities."""
        counts = int(2 * sizes["harmonics"] + 4), int(16 + sizes["velocities"])
        nodes = nodes_to_resolve(focus.high + 0.5j * focus.depth, basis.size)
        radial, poles, strengths = self.row_grid(sizes).radial, focus.grid(14), []
        for each in self.stars.strata_at(sizes):
            tracer, felt = self.orbits.tracer(sizes, each.stars.potential), as_felt(basis, each.coupling)
            orbits = OrbitSum(each.stars, tracer, radial, felt, *counts, nodes)
            strengths.append(each.share * orbits.response(poles, team).strengths)
        return PoleSum(poles, np.sum(strengths, axis=0), basis.size)

    def respond(self, sizes: Sizes, basis: Basis, focus: Focus, team: Team) -> StellarResponse:
        """The strata have the same rows and poles, so their answers add."""
        poles, strata = focus.grid(sizes["poles"]), self.stars.strata_at(sizes)
        return reduce(add, (self._answer(each, sizes, basis, focus, poles, team) for each in strata))

    def _answer(
        self, stratum: Stratum, sizes: Sizes, basis: Basis, focus: Focus, poles: PoleGrid, team: Team
    ) -> StellarResponse:
        """The ranks split the rows."""
        stars, basis = stratum.stars, as_felt(basis, stratum.coupling)
        rows = self.row_grid(sizes, basis.singular)
        library = self.orbits.library(sizes, stars.potential, basis, team)
        tracer = self.orbits.tracer(sizes, stars.potential)
        potentials, leap = basis.potential(rows.radii), 0.0 if focus.wide else rows.leap(poles)
        shears = rows.shears(stars.potential, self.m)

        def work(block: slice) -> tuple[Array, Array]:
            population = rows.population(stars, tracer, block)
            if self._fading:
                population = population.faded(stars, rows.radii[block], sizes["extent"])
            radii = rows.radii[block]
            strengths, units = row_block(
                population, radii, potentials[block], self.m, library, poles, leap, rows.tail
            )
            spread_over_rings(strengths, poles, shears[block])
            return strengths[..., : basis.size], units

        parts = team.map("rows", work, self._blocks(rows, team))
        parts = [(strengths, stratum.share * units) for strengths, units in parts]
        strengths, units = zip(*parts, strict=True)
        fitted = team.lead("fit", lambda: fit_rows(strengths, potentials, rows.areas * np.concatenate(units)))
        return StellarResponse(poles, fitted, basis.size, self.m, library, rows, parts)
