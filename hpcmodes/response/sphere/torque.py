"""The angular momentum that a sphere takes from a growing potential, resonance by resonance."""

from collections import defaultdict

import numpy as np

from hpcmodes.numerics.arrays import Array
from hpcmodes.numerics.piecewise import Piecewise
from hpcmodes.response.sphere.angles import degrees_of, tilt_sums
from hpcmodes.response.sphere.orbits import JUMP, SphereOrbits


def torques(orbits: SphereOrbits, m: int, potential: Array, omega: complex) -> dict[tuple[int, int], float]:
    """dJ_z/dt = (m/2) Im(conj(u) M u) by (l, n), in the potential sum_Lk u[L, k] U_k Y_Lm exp(-i omega t).

    The harmonics past those that the orbits have `listed` are sampled, so only their sum is given, as one l.
    """
    poles, last = orbits.line.poles, int(degrees_of(m, len(potential))[-1])
    # 1 / (p - omega) as the spectra see it, so that the parts add up to what M gives.
    weights = orbits.line.cauchy(np.array([omega]))[0]
    heating = (poles * weights).imag
    kernels = Piecewise.quintic(orbits.line.place(poles), heating, heating, weights.imag)
    sums, found = np.stack(tilt_sums(m, len(potential))), defaultdict[tuple[int, int], float](float)
    for turn in range(last % 2, last + 1, 2):
        for block in orbits.blocks(turn):
            p, masses, coefficients = orbits.resonances(orbits.radial, turn, block)
            felt, lowest = coefficients @ potential.T, -turn - orbits.listed
            places = orbits.sampled(turn, block)[0].clip(lowest, orbits.listed).astype(int).ravel() - lowest
            for sign in (1, -1) if turn else (1,):
                tilts = sums[: len(masses), (last + sign * turn) // 2, None]
                power = m / 2 * (felt.conj() @ tilts * felt).real.sum(-1)
                kernel = kernels(orbits.line.place(sign * p)) * (np.abs(p) < poles[-1])[..., None]
                if not turn and len(orbits.damping):
                    damping = orbits.damping[orbits.nodes.energy[block]]
                    kernel[p == 0, JUMP] = (-1 / (omega + 1j * damping)).imag
                parts = np.einsum("kol,kol,olk->ol", masses, power, kernel[..., : len(masses)]).ravel()
                for l, part in enumerate(np.bincount(places, parts), lowest):
                    found[sign * l, sign * turn] += float(part)
    return found
