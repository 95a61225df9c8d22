"""The stars that stand for the velocity integral at each radius, with their orbits and weights."""

from dataclasses import dataclass, replace

import numpy as np

from hpcmodes.disks.stars import StellarDisk
from hpcmodes.disks.velocities import velocity_rays
from hpcmodes.errors import SolveError
from hpcmodes.numerics.arrays import Array
from hpcmodes.numerics.quadrature import gauss
from hpcmodes.orbits.tracing import Stars, Tracer


@dataclass(frozen=True)
class Population:
    """All but `row` are [ray, node]. The slopes are df/dE and df/dJ times d^2v, less the Gauss weight."""

    row: Array
    v_r: Array
    v_theta: Array
    stars: Stars
    energy_slope: Array
    momentum_slope: Array

    def integrate(self, values: Array, rows: int) -> Array:
        """Sum values[ray, node], which hold a slope as a factor, over the velocities of each row."""
        total = np.zeros(rows, values.dtype)
        np.add.at(total, self.row, values @ gauss(values.shape[1])[1])
        return total

    def faded(self, equilibrium: StellarDisk, radii: Array, extent: float) -> "Population":
        """With weights that fall smoothly to 0 between the energies V(extent / 2) and V(extent)."""
        binding = equilibrium.potential.binding
        energy = binding(radii)[self.row, None] - (self.v_r**2 + self.v_theta**2) / 2
        last, first = binding(extent * np.array([1.0, 0.5]))
        weight = np.sin(np.pi / 2 * np.clip((energy - last) / (first - last), 0, 1)) ** 2
        return replace(
            self, energy_slope=weight * self.energy_slope, momentum_slope=weight * self.momentum_slope
        )


def populate(
    equilibrium: StellarDisk,
    tracer: Tracer,
    radii: Array,
    reach: float,
    shape: tuple[int, int],
    cuts: tuple[float, float],
) -> Population:
    """Stars with apocentres inside `reach`, on `shape` = (rays in a quadrant, nodes on a ray).

    `cuts` are the levels of f, over its peak, down to which each of the two goes.
    """
    potential, (count, nodes) = equilibrium.potential, shape
    lowest = equilibrium.lowest_energy(np.full(len(radii), reach))
    rays = velocity_rays(
        potential, equilibrium.phase_density, radii, lowest, count, cuts, graded=equilibrium.steep_at_jump
    )
    speed, jacobian = rays.speeds(nodes)
    row, r = rays.row, radii[rays.row, None]
    v_r, v_theta = speed * rays.sine[:, None], speed * rays.cosine[:, None]
    slopes = np.stack(equilibrium.gradient(potential.binding(r) - speed**2 / 2, r * v_theta))
    slopes *= speed * jacobian * rays.weight[:, None]
    if equilibrium.has_jump:
        # The jump adds Delta f delta(r v_theta) to df/dJ: one more ray in each row, along v_theta = 0.
        line = velocity_rays(potential, lambda e, _: np.abs(equilibrium.jump(e)), radii, lowest, 1, cuts)
        one = np.unique(line.row, return_index=True)[1]
        speed, jacobian = (values[one] for values in line.speeds(nodes))
        r = radii[line.row[one], None]
        step = 2 * jacobian * equilibrium.jump(potential.binding(r) - speed**2 / 2) / r
        slopes = np.concatenate([slopes, np.stack([0 * step, step])], axis=1)
        row, v_r, v_theta = (
            np.append(row, line.row[one]),
            np.vstack([v_r, speed]),
            np.vstack([v_theta, 0 * speed]),
        )
    if not np.isfinite(slopes).all():
        bad = radii[row[np.argmin(np.isfinite(slopes).all((0, 2)))]]
        raise SolveError(f"the distribution's derivatives are not finite for some stars at r = {bad:.4g}")
    # Errors in the phases largely cancel between stars, so they may be larger than the cut in f.
    return Population(row, v_r, v_theta, tracer.locate(radii[row, None], v_r, v_theta, 30 * cuts[1]), *slopes)
