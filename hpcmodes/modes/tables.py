"""The last census as arrays with named axes, cut to the size that a result file allows, and back."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hpcmodes.basis.gravity import ENERGY_FLOOR, Gravity, tapered
from hpcmodes.basis.pairs import make_basis
from hpcmodes.disks.disk import Disk
from hpcmodes.modes.solver.problem import Problem
from hpcmodes.modes.solver.survey import Survey
from hpcmodes.numerics.arrays import Array, Dataset, axis
from hpcmodes.numerics.radial_map import RadialMap
from hpcmodes.response.galaxy import layered
from hpcmodes.response.kinds import stored_echo, stored_response

SCAN_BYTES = 4_000_000


def _prefix(index: int) -> str:
    """What the names of a component's stages begin with."""
    return f"component{index + 1}_" if index else ""


def _own(tables: Mapping[str, Array], index: int) -> dict[str, Array]:
    """The tables that a component's response is made from, without their prefix."""
    stages = tuple(_prefix(index) + stage for stage in ("fit/", "gas/"))
    return {name.removeprefix(_prefix(index)): tables[name] for name in tables if name.startswith(stages)}


def export_tables(problem: Problem, found: Survey) -> dict[str, Dataset]:
    """By "stage/name"."""
    basis, scan, whole = found.responses.basis, problem.scan, problem.disks[0].equilibrium
    extent = whole.edge or found.sizes.get("extent", whole.extent)
    radii = RadialMap(*problem.galaxy.scales, extent).radius(np.linspace(0, 1, 201))
    samples = sorted(found.census.samples, key=lambda z: (z.imag, z.real))
    samples = samples[:: 1 + len(samples) * (24 + 8 * len(scan.amplitudes)) // SCAN_BYTES]
    dispersion = np.array([found.census.samples[z] for z in samples])
    dispersion = dispersion.real + 1j * np.angle(np.exp(1j * dispersion.imag))
    tables = {
        **axis("basis/radius", radii, "r"),
        **axis("basis/n", np.arange(basis.size), "the basis function"),
        "basis/potential": Dataset(
            basis.potential(radii).astype(np.float32), ("radius", "n"), "V_n(r)", True
        ),
        "basis/density": Dataset(basis.density(radii).astype(np.float32), ("radius", "n"), "rho_n(r)", True),
        **axis("scan/sample", np.arange(len(samples)), "the points on the edges of the tiles"),
        **axis("scan/amplitude", scan.amplitudes, "the factor on the distribution, for each gravity in turn"),
        "scan/omega": Dataset(np.array(samples), ("sample",), "omega"),
        "scan/log_determinant": Dataset(
            dispersion.astype(np.complex64), ("sample", "amplitude"), "ln det(1 - amplitude C(omega) G)"
        ),
    }
    for index, response in enumerate(found.responses.components):
        tables |= {_prefix(index) + name: table for name, table in response.tables().items()}
    return tables | (found.responses.echoes[0].tables() if found.responses.echoes else {})


def stored_matrix(
    disk: Disk, m: int, settings: Mapping[str, Any], tables: Mapping[str, Array], omega: Array
) -> Array:
    """A stored case's matrix at each omega, which has the eigenvalue 1 at a mode.

    For one component in an inert halo it is the symmetric L^T a C L, with G = L L^T. Otherwise, or with a
    softening kernel under which G need not be positive, it is G a C.
    """
    parts = [
        stored_response(component.equilibrium, _own(tables, index))(omega)
        for index, component in enumerate(disk.components)
    ]
    distinct, size = list(dict.fromkeys(disk.thicknesses)), min(part.shape[-1] for part in parts)
    response = disk.amplitude * layered(parts, [distinct.index(layer) for layer in disk.thicknesses], size)
    gravity = Gravity(tuple(distinct), disk.softened)
    basis = make_basis(m, size, *settings["basis_scales"], settings.get("singular_basis", False))
    matrix = gravity.matrix(basis)
    if settings.get("tapered_basis"):
        matrix = tapered(matrix, size)
    if disk.spheres:
        return (matrix + stored_echo(tables, basis, gravity.layers)(omega)) @ response
    if len(distinct) > 1 or gravity.softening.radius:
        return matrix @ response
    factor = np.linalg.cholesky(matrix + ENERGY_FLOOR * np.eye(size))
    return factor.T @ response @ factor
