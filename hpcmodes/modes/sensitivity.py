"""How a mode's frequency depends on each number of its disk, without another search.

C and G are symmetric. So at a mode with the potential b and the density d,

    F = a b.C(omega).b + d.G(omega).d - 2 b.d

is 0, and stationary in b and d. In a slightly different disk the root then lies -F / (dF / d omega) away,
with b and d as they were. That needs each component's response only to the two parts of its own b.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hpcmodes.basis.gravity import Gravity, tapered
from hpcmodes.disks.disk import Disk
from hpcmodes.errors import InputError
from hpcmodes.inputs.variations.nearby import Number
from hpcmodes.modes.shapes import ModeShape
from hpcmodes.numerics.arrays import Array
from hpcmodes.response.kinds import disk_responders, sphere_responder
from hpcmodes.response.poles import Focus, focus_on
from hpcmodes.response.resolution import DEFAULT_TOLERANCE
from hpcmodes.runtime.team import Team
from hpcmodes.search.settings import Search
from hpcmodes.search.window import make_window

# Shares of a number. Should a grid or a fit jump within the first, the next misses it or the last dwarfs it.
_STEPS = 2e-3, 3e-4, 2e-2
_LOPSIDED = 0.02  # of a slope: half the gap between its two sides, which is what a jump would add to it
_NEGLIGIBLE = 2e-4  # of |omega|, in d omega / d ln(number)
_NUDGE = 1e-3  # of Im omega, for dF / d omega
_ASTRAY = 0.1  # of Im omega: a disk that moves the root further than this is not the one that was solved
_COMPLEX = np.array([1, 1j])


@dataclass
class Sensitivities:
    """Those of the mode that has this shape."""

    shape: ModeShape

    @cached_property
    def _focus(self) -> Focus:
        disk = self.shape.disk
        window = make_window(disk.equilibrium, disk.amplitude, Search(m=self.shape.m))
        return focus_on(np.array([self.shape.record.omega]), window.reach)

    def _felt(self, disk: Disk) -> Array:
        """G d without the spheres' echo, as [component, n]."""
        basis, d = self.shape.basis, self.shape.densities
        matrix = tapered(Gravity(disk.thicknesses, disk.softened).matrix(basis), basis.size)
        return (matrix @ d.ravel()).reshape(d.shape)

    @cached_property
    def _own_field(self) -> Array:
        return self._felt(self.shape.disk)

    @cached_property
    def _potentials(self) -> Array:
        """b, as [component, n]."""
        return self._own_field + (self.shape.from_spheres if self.shape.disk.spheres else 0)

    @cached_property
    def _omega(self) -> Array:
        omega = self.shape.record.omega
        return omega + _NUDGE * omega.imag * np.array([0, 1, -1])

    def _answer(self, disk: Disk) -> Array:
        """b.C.b at amplitude 1, at the mode and to either side."""
        shape, record, forms = self.shape, self.shape.record, []
        responders = disk_responders(disk, shape.m, record.basis_scales, DEFAULT_TOLERANCE)
        for responder, b in zip(responders, self._potentials, strict=True):
            pair = shape.basis.combined(np.column_stack([b.real, b.imag]))
            response = responder.respond(record.sizes, pair, self._focus, Team())
            forms.append(response(self._omega) @ _COMPLEX @ _COMPLEX)
        return np.sum(forms, axis=0)

    @cached_property
    def _own_answer(self) -> Array:
        return self._answer(self.shape.disk)

    def _shift(self, disk: Disk) -> complex:
        """-F / (dF / d omega) in this disk, in the mode's own basis and at its own sizes."""
        shape, record, own, omega = self.shape, self.shape.record, self.shape.disk, self._omega
        alike, d = (disk.thicknesses, disk.softened) == (own.thicknesses, own.softened), shape.densities
        form = disk.amplitude * (
            self._own_answer if disk.equilibrium is own.equilibrium else self._answer(disk)
        )
        form += np.sum(d * ((self._own_field if alike else self._felt(disk)) - 2 * self._potentials))
        if disk.spheres:
            spheres = sphere_responder(disk, shape.m, disk.thicknesses, DEFAULT_TOLERANCE)
            form += (
                spheres.respond(record.sizes, shape.basis, self._focus, Team())(omega) @ d.ravel() @ d.ravel()
            )
        shift = complex(-form[0] * (omega[1] - omega[2]) / (form[1] - form[2]))
        if not abs(shift) < _ASTRAY * record.omega.imag + 3 * record.error:
            raise InputError("the mode does not survive a small change, so solve two disks instead")
        return shift

    @cached_property
    def _centre(self) -> complex:
        """What the grids alone make of the shift, which is next to nothing."""
        return self._shift(self.shape.disk)

    def _difference(self, number: Number, step: float) -> complex | None:
        """The change of omega over two steps, or None if its two halves disagree."""

        def shift(steps: int) -> complex:
            return self._shift(number.moved(steps * step))

        def smooth(rise: complex, bend: complex) -> bool:
            return abs(bend) < _LOPSIDED * abs(rise) + 2 * _NEGLIGIBLE * abs(self.shape.record.omega) * step

        if side := number.allows(step) - number.allows(-step):  # at the end of its range there is only one
            near, far = shift(side) - self._centre, shift(2 * side) - self._centre
            rise = side * (4 * near - far)
            return rise if smooth(rise, far - 2 * near) else None
        low, high = shift(-1), shift(1)
        # The centre is nearly 0 and costs a response, so it is computed only if the sides disagree about 0.
        agreed = smooth(high - low, high + low) or smooth(high - low, high + low - 2 * self._centre)
        return high - low if agreed else None

    def slope(self, name: str) -> complex:
        """d omega by one of the disk's numbers."""
        number = Number(self.shape.disk, name)
        fault = InputError("omega does not change smoothly with it here, so solve two disks instead")
        for step in _STEPS:
            try:
                if (rise := self._difference(number, step)) is not None:
                    return complex(rise / (2 * step * number.size))
            except InputError as error:
                fault = error
        raise InputError(f"sensitivity to {number.name}: {fault}")
