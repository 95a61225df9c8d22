"""The resolutions of a stellar response, and what they cost."""

from hpcmodes.disks.vertical.strata import USUAL_STRATA
from hpcmodes.response.resolution import Estimator, Resolution, Sizes, Work, starting_factor
from hpcmodes.response.stars.demands import Demands
from hpcmodes.response.stars.orbits import KEPT_LIBRARIES, SharedOrbits, nodes_across

TYPICAL_POLE_SPAN = 90  # nodes of a scan's pole grid for each unit of `poles`


def table_sizes(sizes: Sizes, m: int) -> tuple[float, float, float]:
    """How many numbers the library, the rows and the fit hold."""
    poles = sizes["poles"] * TYPICAL_POLE_SPAN
    library = (
        (sizes["orbits"] + 4)
        * (nodes_across(sizes["orbits"]) + 4)
        * (2 * sizes["harmonics"] + m + 1)
        * sizes["basis"]
    )
    return library, sizes["rows"] * poles * sizes["basis"], poles * sizes["basis"] ** 2 / 2


def stellar_resolutions(
    m: int, tolerance: float, orbits: SharedOrbits, demands: Demands, stratified: bool
) -> tuple[Resolution, ...]:
    """In the order in which they are measured: noise from the velocities would disturb the others' shifts.

    `tolerance` is relative.
    """

    def cost(sizes: Sizes) -> Work:
        library, rows, fit = table_sizes(sizes, m)
        stars = 1.7 * sizes["rows"] * sizes["velocities"] * sizes["rays"]  # the retrograde quadrant has fewer
        columns = (2 * sizes["harmonics"] + m + 3) * (sizes["basis"] + 10)
        seconds = 1.2e-8 * library + 5e-9 * rows + stars * (2e-6 + 2.5e-9 * columns)
        strata = sizes["strata"] if stratified else 1
        libraries = library * min(strata, KEPT_LIBRARIES)
        return Work(strata * seconds, 14 * libraries + 8 * rows + 16 * fit + 160 * stars)

    def least_orbits(sizes: Sizes) -> float:
        return max(1.2 * demands.half_waves(sizes, orbits.grid_scales), demands.library(sizes))

    first, extent = starting_factor(tolerance), orbits.first_extent
    cutoff = Resolution("extent", extent, 60 * extent, cost, 1.5, whole=False, estimator=Estimator.FADING)
    # Each floor is the least that follows the last basis function through its oscillations.
    return (
        Resolution("velocities", 20 * first, 130, cost, floor=lambda sizes: 0.35 * sizes["basis"]),
        Resolution("poles", 10.5 * first, 45, cost, whole=False, focused=True),
        Resolution("rays", 8 * first, 130, cost, floor=lambda sizes: 0.19 * sizes["basis"]),
        *[cutoff] * bool(extent),
        Resolution("orbits", 30 * first, 220, cost, floor=least_orbits),
        Resolution("harmonics", 6 * first, 130, cost, step=1.45),  # their error falls only as a power
        Resolution(
            "rows",
            42 * first,
            900,
            cost,
            step=1.35,
            floor=lambda sizes: 1.35 * demands.half_waves(sizes, orbits.row_scales) + m,
            radial=True,
        ),
        *[Resolution("strata", USUAL_STRATA, 24, cost, smooth=True)] * stratified,
    )
