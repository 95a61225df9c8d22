"""Which responder serves which kind of component. A new kind is entered here."""

from collections.abc import Mapping, Sequence

from hpcmodes.basis.pairs import Basis
from hpcmodes.disks.disk import Disk
from hpcmodes.disks.equilibrium import Equilibrium
from hpcmodes.disks.gas import GasDisk
from hpcmodes.disks.stars import StellarDisk
from hpcmodes.disks.thickness import Thickness
from hpcmodes.errors import SolveError
from hpcmodes.numerics.arrays import Array
from hpcmodes.response.gas.responder import GasResponder, GasResponse
from hpcmodes.response.matrix import PoleSum
from hpcmodes.response.protocol import Responder, Response
from hpcmodes.response.stars.orbits import SharedOrbits
from hpcmodes.response.stars.responder import StellarResponder

Tables = Mapping[str, Array]  # by the names that `Response.tables` gave them


def disk_responders(disk: Disk, m: int, scales: tuple[float, float], tolerance: float) -> list[Responder]:
    """One for each component, for a basis with these `scales`. `tolerance` is relative."""
    parts = [component.equilibrium for component in disk.components]
    populations = [part for part in parts if isinstance(part, StellarDisk)]
    orbits = SharedOrbits(disk.equilibrium, populations, scales) if populations else None

    def responder(part: Equilibrium) -> Responder:
        if isinstance(part, StellarDisk) and orbits:
            return StellarResponder(part, m, orbits, tolerance, disk.amplitude)
        if isinstance(part, GasDisk):
            return GasResponder(part, m, tolerance)
        raise SolveError(f"a {type(part).__name__} has no response")

    return [responder(part) for part in parts]


def stored_response(component: Equilibrium, tables: Tables) -> Response:
    """A component's response again."""
    return GasResponse.from_tables(tables) if isinstance(component, GasDisk) else PoleSum.stored(tables)


def sphere_responder(disk: Disk, m: int, layers: Sequence[Thickness], tolerance: float) -> Responder:
    """For all the live spheres together, as these layers of the disk feel them."""
    from hpcmodes.response.sphere.responder import SphereResponder

    return SphereResponder(disk.spheres, m, disk.equilibrium.scales, tolerance, layers)


def stored_echo(tables: Tables, basis: Basis, layers: Sequence[Thickness]) -> Response:
    """What the live spheres add to G, again."""
    from hpcmodes.response.sphere import echo

    return echo.stored_echo(tables, basis, layers)
