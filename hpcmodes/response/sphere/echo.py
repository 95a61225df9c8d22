"""The echo: the gravity between the disk's densities that travels by way of the spheres."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from hpcmodes.basis.pairs import Basis
from hpcmodes.disks.thickness import Thickness
from hpcmodes.numerics.arrays import Array, Dataset
from hpcmodes.numerics.zeros.counting import Box, flanks
from hpcmodes.numerics.zeros.locating import zeros_in
from hpcmodes.response.protocol import Response
from hpcmodes.response.sphere.angles import degrees_of, spherical_harmonics
from hpcmodes.response.sphere.links import links
from hpcmodes.response.sphere.matrix import SphereMatrix, fading
from hpcmodes.response.sphere.orbits import SphereSpectra
from hpcmodes.response.sphere.radial import RadialFunctions, Span
from hpcmodes.response.sphere.spectrum import PoleLine

_NEUTRAL = 0.03  # of the poles' scale: a sphere's own modes are not looked for at slower growth
_HEAVY = 4  # degrees, in which a sphere's own modes are looked for first
_TAIL = 6  # the tail runs to this many times the last degree, and so leaves out 1 / 6^3 of itself


class SelfGravitating:
    """The spheres without the disk, at one m: their `matrix` M, and the `energy` D of their potentials."""

    def __init__(self, spectra: SphereSpectra, radial: RadialFunctions, m: int) -> None:
        self.spectra, self.radial, self.m, self.matrix = spectra, radial, m, SphereMatrix(spectra, m)
        self.energy = self.matrix.grouped_energy(radial.energy(degrees_of(m, self.matrix.count)))

    @cached_property
    def growing_modes(self) -> Array:
        """Where det(D - M) is 0. Spin can make a sphere unstable, and so can an f that falls with binding.

        Its own gravity falls as 1 / L^2, so further degrees are only asked to refine what the first show.
        """
        turns = {n: each for n, each in self.spectra.turns.items() if n < self.m + 2 * _HEAVY}
        first = self.spectra._replace(turns=turns)
        if self.matrix.count > _HEAVY and not len(SelfGravitating(first, self.radial, self.m).growing_modes):
            return np.empty(0, complex)

        def log_determinants(omega: Array) -> Array:
            parts = self.matrix.batches(omega)
            signs, logs = np.hstack([np.linalg.slogdet(self.energy - part) for part in parts])
            return logs + np.log(signs)

        line = self.spectra.line
        floor, far = _NEUTRAL * line.scale, line.poles[-1]
        # With spin, many neutral modes of precession crowd toward omega = 0. Further out, M changes no
        # faster than from pole to pole.
        boxes = [Box(-line.scale, line.scale, floor, far, floor, oversampling=2)]
        for left, right in flanks(-line.scale, line.scale, far / 3):
            boxes.append(Box(left, right, floor, far, line.step * abs(left + right) / 2))
        failure = (
            "the live spheres have growing modes of their own, which could not be told apart; "
            "lower their spin, or leave the most concentrated one inert"
        )
        return zeros_in(log_determinants, boxes, failure)


class Echo(Response):
    """sum_L P^T ((D - M)^-1 - D^-1) P, which is P^T (1 - M)^-1 M P in pairs that are orthonormal in energy.

    A thin disk's degrees add up only as L^-4. But past the last one that is solved, the sphere's own gravity
    is negligible and M has a simple asymptote, so a tail of further degrees is added in that form.
    """

    def __init__(
        self, spheres: SelfGravitating, basis: Basis, layers: Sequence[Thickness], waves: int
    ) -> None:
        self._spheres, radial, spectra = spheres, spheres.radial, spheres.spectra
        self.spectra, self.radial, self.matrix, self._energy = spectra, radial, spheres.matrix, spheres.energy
        count = self.matrix.count
        degrees = degrees_of(basis.m, _TAIL * (count + basis.m // 2))
        sources, energy = links(radial, len(degrees), basis, layers, waves), radial.energy(degrees)
        potentials = np.linalg.solve(energy, sources)
        self.size = sources.shape[2]

        # The tail's potentials all have nearly one shape, with amplitudes Y_Lm / (L (L + 1)) in the plane.
        tail, far, lag = potentials[count:], degrees[count:], fading(degrees, count)
        amplitude = spherical_harmonics(basis.m, len(degrees), np.ones(1), np.zeros(1))[count:, 0]
        amplitude /= far * (far + 1)
        shape = np.tensordot(lag * amplitude, tail, 1) / np.sqrt(lag @ amplitude**2)

        def energy_between(one: Array, other: Array) -> Array:
            return one.reshape(-1, self.size).T @ other.reshape(-1, self.size)

        self._constant = energy_between(tail, spectra.static @ tail) - shape.T @ spectra.static @ shape
        self._constant -= energy_between(sources[:count], potentials[:count])
        self._sources, self._shape = sources[:count].reshape(self.matrix.groups, -1, self.size), shape

    def __call__(self, omega: Array) -> Array:
        omega, out = np.asarray(omega, complex), np.empty((len(omega), self.size, self.size), complex)
        done, last = 0, slice(-self.radial.size, None)
        left = np.concatenate([*self._sources, self._shape]).T
        for matrix in self.matrix.batches(omega):
            solved = np.linalg.solve(self._energy - matrix, self._sources).reshape(len(matrix), -1, self.size)
            right = np.concatenate([solved, matrix[:, -1, last, last] @ self._shape], axis=1)
            np.matmul(left, right.view(float), out=out[done : done + len(matrix)].view(float))
            done += len(matrix)
        out += self._constant
        return out

    def driven(self, omega: Array, outside: Array, densities: Array | None = None) -> tuple[Array, Array]:
        """The spheres' answer to the potential sum outside[omega, L, k] U_k Y_Lm, and to these densities.

        These are the potential that the disk feels of it, as [omega, (layer, n)], and the moments
        int U_k rho_L r^2 dr. Only the degrees that are solved take part.
        """
        given, done = outside.reshape(len(omega), *self._sources.shape[:2], 1), 0
        sources = 0 * given if densities is None else self._sources @ densities[:, None, :, None]
        raised, moments = np.empty((2, *given.shape), complex)
        for matrix in self.matrix.batches(omega):
            part = slice(done, done := done + len(matrix))
            raised[part] = np.linalg.solve(self._energy - matrix, sources[part] + matrix @ given[part])
            moments[part] = matrix @ (given[part] + raised[part])
        felt = raised.reshape(len(omega), -1) @ self._sources.reshape(-1, self.size)
        return felt, moments.reshape(outside.shape)

    @property
    def unstable_poles(self) -> Array:  # type: ignore[override]
        return self._spheres.growing_modes

    def tables(self) -> dict[str, Dataset]:
        span, line = self.radial.span, self.spectra.line
        grids = np.array([span.inner, span.outer, line.scale, line.step, span.lean])
        square = "sphere_row", "sphere_column"
        tables = {
            "grids": Dataset(grids, ("sphere_grid",), "inner, outer radius; the poles' scale, step; lean"),
            "sphere_pole": Dataset(line.poles, ("sphere_pole",), "p = scale sinh(x), at even steps in x"),
            "static": Dataset(self.spectra.static, square, "the response to a slow potential"),
        }
        if len(self.spectra.damping):
            along = ("sphere_energy",)
            tables["precession"] = Dataset(
                self.spectra.precession, along + square, "the jump's term l = n = 0"
            )
            tables["damping"] = Dataset(self.spectra.damping, along, "its poles lie at p = -i damping")
        for turn, strengths in self.spectra.turns.items():
            axes = "sphere_pole", "sphere_kind", "sphere_element"
            tables[f"turn_{turn}"] = Dataset(strengths, axes, "the spectrum of U U^T, as lower triangles")
        return {f"sphere/{name}": replace(table, bulky=True) for name, table in tables.items()}


def stored_echo(arrays: Mapping[str, Array], basis: Basis, layers: Sequence[Thickness]) -> Echo:
    """The echo in a whole basis, from the values of `Echo.tables` under the same names."""
    inner, outer, scale, step, *lean = map(float, arrays["sphere/grids"])  # no lean before 1.2
    prefix, static = "sphere/turn_", np.asarray(arrays["sphere/static"])
    turns = {int(name[len(prefix) :]): np.asarray(arrays[name]) for name in arrays if name.startswith(prefix)}
    radial = RadialFunctions(Span(inner, outer, *lean), len(static))
    precession = np.reshape(arrays.get("sphere/precession", []), (-1, *static.shape))
    spectra = SphereSpectra(
        PoleLine(scale, step), static, precession, np.asarray(arrays.get("sphere/damping", [])), turns
    )
    return Echo(SelfGravitating(spectra, radial, basis.m), basis, layers, basis.size)
