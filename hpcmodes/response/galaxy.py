"""All the components of a galaxy together: their responses C, and the gravity G that couples them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from hpcmodes.basis.gravity import Gravity, tapered
from hpcmodes.basis.pairs import Basis, make_basis
from hpcmodes.basis.waves import ShortWaves
from hpcmodes.disks.disk import Disk
from hpcmodes.numerics.arrays import Array
from hpcmodes.response.kinds import disk_responders, sphere_responder
from hpcmodes.response.poles import Focus
from hpcmodes.response.protocol import Response
from hpcmodes.response.resolution import Sizes, basis_resolution
from hpcmodes.runtime.team import Team


def layered(matrices: Sequence[Array], layers: Sequence[int], size: int) -> Array:
    """C = diag(C_1, C_2, ...) over the layers, from the leading blocks of each component's [omega, i, j]."""
    if len(matrices) == 1:
        return matrices[0][:, :size, :size]
    whole = np.zeros((len(matrices[0]), *[size * (max(layers) + 1)] * 2), complex)
    for matrix, layer in zip(matrices, layers, strict=True):
        block = slice(layer * size, (layer + 1) * size)
        whole[:, block, block] += matrix[:, :size, :size]
    return whole


@dataclass(frozen=True)
class Responses:
    """A galaxy at one set of sizes. Its methods take the first `size` basis functions, by default all."""

    basis: Basis
    components: list[Response]
    layers: list[int]  # of each component
    gravities: list[Array]  # G for each kind of gravity
    echoes: list[Response]  # what live spheres add to each; empty without any

    def _kept(self, size: int | None) -> tuple[Array, Array]:
        """The rows and columns of those functions, in a matrix over all layers."""
        kept = np.flatnonzero(
            np.arange(self.basis.size * (max(self.layers) + 1)) % self.basis.size < (size or np.inf)
        )
        return kept[:, None], kept

    def response(self, size: int | None = None, near_axis: bool = False) -> Callable[[Array], Array]:
        """C(omega) at amplitude 1."""
        parts = [part.near_axis if near_axis else part for part in self.components]
        return lambda omega: layered([part(omega) for part in parts], self.layers, size or self.basis.size)

    def gravity(self, index: int, size: int | None = None) -> Array:
        """G, tapered toward the last of those functions."""
        return tapered(self.gravities[index][self._kept(size)], size or self.basis.size)

    def echo(self, index: int, size: int | None = None) -> Callable[[Array], Array]:
        rows, columns = self._kept(size)
        return lambda omega: self.echoes[index](omega)[:, rows, columns]

    @property
    def unstable_poles(self) -> Array:
        """Those of C. A sphere's own instability would be a pole of its echo."""
        return np.concatenate([part.unstable_poles for part in (*self.components, *self.echoes[:1])])


class Galaxy:
    """Disks that differ only in amplitude, softening and thickness, at one m. `tolerance` is relative.

    Components that are equally thick in all the disks form one layer, and add their responses.
    A `singular` one has a basis for a jump in f at J = 0.
    """

    def __init__(
        self, disks: Sequence[Disk], m: int, tolerance: float, team: Team, singular: bool = False
    ) -> None:
        disk, self.m, self.team, self.singular = disks[0], m, team, singular
        thinnest = min(disks, key=lambda d: d.softening + sum(h.height for h in d.thicknesses))
        self.waves = ShortWaves(thinnest, m)
        self.scales = self.waves.scales
        self._basis: Basis | None = None
        heights = list(zip(*(each.thicknesses for each in disks), strict=True))
        distinct = list(dict.fromkeys(heights))
        self.layers = [distinct.index(each) for each in heights]
        each = [Gravity(tuple(layer[i] for layer in distinct), d.softened) for i, d in enumerate(disks)]
        self.gravities = list(dict.fromkeys(each))
        self.gravity_of = [self.gravities.index(gravity) for gravity in each]  # for each disk
        self.components = disk_responders(max(disks, key=lambda d: d.amplitude), m, self.scales, tolerance)
        self.spheres = [
            sphere_responder(disk, m, each.layers, tolerance) for each in self.gravities if disk.spheres
        ]
        parts = (*self.components, *self.spheres[:1])
        self.resolutions = [
            basis_resolution(tolerance, len(distinct)),
            *(r for part in parts for r in part.resolutions),
        ]

    def respond(
        self, sizes: Sizes, focus: Focus, extend: Callable[[Basis], Basis] | None = None, faded: bool = False
    ) -> Responses:
        """Every member of the team makes this call.

        `extend` puts further potentials after the basis, which the disk's components then answer too.
        """
        basis, size = self._basis, int(sizes["basis"])
        if basis is None or basis.size != size:  # the same object lets the stars keep their orbits
            make = partial(make_basis, self.m, size, *self.scales, self.singular)
            basis = self._basis = self.team.lead("basis", make)
        gravities = self.team.map("basis", lambda each: each.matrix(basis), self.gravities)
        components, echoes = (
            [(part.faded if faded else part).respond(sizes, functions, focus, self.team) for part in parts]
            for parts, functions in (
                (self.components, extend(basis) if extend else basis),
                (self.spheres, basis),
            )
        )
        return Responses(basis, components, self.layers, gravities, echoes)

    def second_opinion(self, responses: Responses, sizes: Sizes, focus: Focus) -> Responses:
        """For a cross-check: the stars' responses from the action-angle matrix, in place of the rows."""
        others = [
            responder.second_opinion(sizes, responses.basis, focus, self.team) or response
            for responder, response in zip(self.components, responses.components, strict=True)
        ]
        return replace(responses, components=others)
