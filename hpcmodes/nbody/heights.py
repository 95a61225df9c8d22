"""Heights and vertical speeds that last.

A star keeps its vertical action J_z along its epicycle, and not its height. So J_z is drawn for the orbit,
and the height follows from it at the radius where the star happens to be.
"""

import numpy as np
from scipy.interpolate import make_interp_spline

from hpcmodes.disks.thickness import Thickness
from hpcmodes.disks.vertical.terms import Term
from hpcmodes.nbody.orbits import inverse, look_up, quantiles, read_at
from hpcmodes.numerics.arrays import Array

STRATA = 4  # of stars, by their vertical energy; each moves in the plane under its own mean force
_TOPS = np.geomspace(1e-3, 14, 96)  # over h
_ANGLES = np.linspace(0, np.pi / 2 - 1e-3, 25)  # asin(z / top)
_ACTIONS = np.linspace(-16, 12, 141)  # ln J_z, over that of a star that rises to h
_RINGS, _ROUNDS = 24, 6  # in which the layer's height is brought to the one asked for


class Heights:
    """Oscillations through the plane at each of the `radii`, in the well Psi = V(R, 0) - V(R, z)."""

    def __init__(self, potential: Term, layer: Thickness, radii: Array) -> None:
        self._radii, self._tops = radii, layer.height * _TOPS
        z, tops = layer.height * np.geomspace(1e-5, 50, 160), self._tops[:, None]
        slopes = potential.nu_squared(radii[:, None], z) * z * z
        depth = make_interp_spline(np.log(z), slopes, k=5, axis=1).antiderivative()

        def well(at: Array) -> Array:
            return depth(np.log(at.clip(z[0])))

        # Over a quarter of each oscillation, as [radius, top, angle]; then at even steps of time.
        speeds = np.sqrt(2 * (well(tops) - well(tops * np.sin(_ANGLES))))
        widths = tops * np.cos(_ANGLES)
        actions = np.log(np.trapezoid(speeds * widths, _ANGLES))
        self._angles = inverse(_ANGLES + 0 * speeds, widths / speeds, np.linspace(0, 1, 17))
        self._speeds = np.log(speeds / widths)
        self._usual = np.array([np.interp(0, np.log(_TOPS), row) for row in actions])
        actions -= self._usual[:, None]
        self._top_of = np.array([np.interp(_ACTIONS, row, np.arange(len(_TOPS))) for row in actions])
        # Abel's inversion gives the layer's f(E) ~ int -dzeta / sqrt(Psi - E), here with z = top cosh(t).
        t = np.arccosh(1 + 25 * layer.height / tops) * np.linspace(0, 1, 129)
        steps, middles = -np.diff(layer.density(tops * np.cosh(t[:, ::2]))), tops * np.cosh(t[:, 1::2])
        f = np.sum(steps / np.sqrt(well(middles) - well(tops)), axis=2)
        self._actions = quantiles(actions, f * np.exp(actions))

    def _row(self, r: Array) -> Array:
        return np.interp(r, self._radii, np.arange(len(self._radii)))

    def _action(self, r: Array, rank: Array) -> Array:
        """ln J_z of the star of that rank, in a layer whose stars all keep to r."""
        return look_up(self._actions, self._row(r), rank) + np.interp(r, self._radii, self._usual)

    def _top(self, r: Array, action: Array) -> tuple[Array, Array]:
        """The height that it reaches at r, and the place of that in the tables."""
        place = (action - np.interp(r, self._radii, self._usual) - _ACTIONS[0]) / (_ACTIONS[1] - _ACTIONS[0])
        column = read_at(self._top_of, self._row(r), place)
        return self._tops[0] * (_TOPS[1] / _TOPS[0]) ** column, column

    def correction(self, r: Array, homes: Array, rank: Array) -> tuple[Array, Array]:
        """Radii, and what to add to ln J_z for the orbits whose `homes` are there, so that these stars at r
        make a layer of even height. Without it, stars from the hot centre would thicken the outskirts."""
        ring, home = ((np.argsort(np.argsort(each)) * _RINGS) // len(r) for each in (r, homes))
        wanted, actions = np.bincount(ring, self._top(r, self._action(r, rank))[0]), self._action(homes, rank)
        nodes, shifts = np.bincount(home, homes) / np.bincount(home), np.zeros(_RINGS)
        for _ in range(_ROUNDS):  # Lucy's iteration; J_z goes about as the height to the 3/2
            reached = np.bincount(ring, self._top(r, actions + np.interp(homes, nodes, shifts))[0])
            shifts += 1.5 * np.bincount(home, np.log(wanted / reached)[ring]) / np.bincount(home)
        return nodes, shifts

    def draw(self, r: Array, homes: Array, rank: Array, shift: Array, phase: Array) -> tuple[Array, Array]:
        """z and v_z, at a `phase` of the oscillation between 0 and 1."""
        (top, column), row = self._top(r, self._action(homes, rank) + shift), self._row(r)
        quarter, time = np.divmod(4 * phase, 1)
        time = np.where(quarter % 2, 1 - time, time) * (self._angles.shape[2] - 1)
        angle = read_at(self._angles, row, column, time)
        rate = np.exp(read_at(self._speeds, row, column, angle / _ANGLES[1]))
        side, heading = np.sign(1.5 - quarter), np.sign(abs(quarter - 1.5) - 1)
        return side * top * np.sin(angle), heading * rate * top * np.cos(angle)
