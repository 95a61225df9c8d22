"""Live spheres as the error control sees them: their resolutions, and their echo at given sizes."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from weakref import WeakValueDictionary

import numpy as np

from hpcmodes.basis.pairs import Basis
from hpcmodes.disks.equilibrium import Scales
from hpcmodes.disks.sphere import LiveSphere
from hpcmodes.disks.thickness import Thickness
from hpcmodes.response.poles import Focus
from hpcmodes.response.protocol import Responder
from hpcmodes.response.resolution import Resolution, Sizes, Work
from hpcmodes.response.sphere.angles import degrees_of
from hpcmodes.response.sphere.echo import Echo, SelfGravitating
from hpcmodes.response.sphere.orbits import LINES, SphereOrbits, has_spinning_cusp, tabulate
from hpcmodes.response.sphere.radial import RadialFunctions, Span
from hpcmodes.runtime.team import Team

# The polar orbits of a spinning cusp precess together, ever faster toward the centre, so that an even m
# launches waves there. They are long in ln r, and run inward for some nine e-folds before they fade. So the
# span starts this much further in, leans away from the centre, and has this many times the energies.
_PRECESSING, _LEAN, _WINDING = 8192.0, 0.87, 1.5
# The potential of a displaced cusp has a corner at the centre, where the radial functions are smooth. A span
# that starts this much further in leaves a dipole's error, which goes as the cube, under the others.
_DISPLACED = 8.0
# Little holds a cusp in place, so the grain of its innermost orbits would show as growing dipole modes. The
# orbits' span starts this much further in again; in Hernquist's sphere 16 was enough.
_GRAIN = 64.0
_ORBITS_PER_PAIR = 2  # energies; with fewer, a function could move one energy's stars alone
_FADE = 50.0  # in scale radii: an endless halo's density is then changed by 4e-4 at one of them

# The echoes of every basis and thickness share one matrix, and one search for the spheres' own modes.
_IN_USE = WeakValueDictionary[tuple[SphereOrbits, int, int], SelfGravitating]()


@lru_cache(maxsize=8)
def _faded(sphere: LiveSphere, extent: float) -> LiveSphere:
    """Equal spheres come back as one object, so that Eddington's integral is done once."""
    return replace(sphere, fade=extent) if sphere.endless else sphere


def _fewest_orbits(sizes: Sizes) -> float:
    return _ORBITS_PER_PAIR * sizes["sphere_pairs"]


class SphereResponder(Responder):
    """All the live spheres together, since they feel each other's gravity.

    The echo has a block of rows and of columns for each of the disk's `layers`.
    """

    def __init__(
        self,
        spheres: Sequence[LiveSphere],
        m: int,
        scales: Scales,
        tolerance: float = 1e-4,
        layers: Sequence[Thickness] = (Thickness(),),
    ) -> None:
        if not m:  # an axisymmetric potential cannot tell which way a star goes round
            spheres = [replace(sphere, spin=0.0) if sphere.spin else sphere for sphere in spheres]
        self.spheres, self.m, self.layers = spheres, m, layers
        self._spinning = any(sphere.spin for sphere in spheres)
        # The disk's scales are rounded to powers of 2, so that similar disks share the sphere's tables.
        smallest = min(sphere.term.scale for sphere in spheres)
        inner, outer = smallest * 2 ** np.log2(np.array([scales.inner, scales.outer]) / smallest).round()
        start = min(np.sqrt(inner * outer), smallest)
        end, precessing = float(max(outer, 2 * inner)), m % 2 == 0 and has_spinning_cusp(spheres)
        self.span = Span(float(start) / (_DISPLACED if m == 1 else 1), end)
        if precessing:  # a long span gains resolution in the outer disk by ending later
            self.span = Span(float(start) / _PRECESSING, 2 * end, _LEAN)
        self.frequency = float(np.sqrt(spheres[0].potential.omega_squared(np.array([inner]))[0]))
        self._depth, self._main_turns = _GRAIN if m == 1 else 1.0, m + 3 if self._spinning else np.inf

        effort = max(1e-4 / tolerance, 0.1) ** 0.12
        self._folds = replace(self.span, inner=self.span.inner / self._depth).folds
        energies = round(11 * self._folds * effort * (_WINDING if precessing else 1))
        degrees = 8 if self._spinning else 3  # spin couples them, which the echo's tail leaves out
        # In this order, as the noise of too few orbits makes the pairs look unsettled, and so on.
        self.resolutions = [
            Resolution("sphere_orbits", energies, 400, self._cost, 1.4, _fewest_orbits),
            Resolution("sphere_pairs", round(4 * self.span.folds * effort), 72, self._cost),
            Resolution("sphere_harmonics", round(8 * effort), 32, self._cost, 1.6),
            Resolution("sphere_degrees", round(degrees * effort), 24, self._cost, 1.4),
        ]
        if endless := [sphere.term.scale for sphere in spheres if sphere.endless]:
            extent = _FADE * max(*endless, float(outer))
            self.resolutions.append(
                Resolution("sphere_extent", extent, 1e3 * extent, self._cost, 2.0, whole=False)
            )

    def _cost(self, sizes: Sizes) -> Work:
        turns, pairs = sizes["sphere_degrees"] + self.m / 2, sizes["sphere_pairs"]
        orbits, kinds = sizes["sphere_orbits"], 3 if self._spinning else 1
        whole = min(turns, (turns + self._main_turns + 1) / 3)  # as many turns with all the circularities
        terms = whole * LINES * orbits**1.5 * (5 * sizes["sphere_harmonics"] + turns)
        table = 4 * kinds * pairs**2 * 17 * orbits / self._folds  # the bytes of one turn's spectra
        solves = 15 * (sizes["sphere_degrees"] * pairs) ** 3 * self._spinning
        return Work(1e-9 * (terms * pairs * (15 + kinds * pairs / 5) + solves), table * (5 * turns + 8))

    def orbits(self, sizes: Sizes) -> SphereOrbits:
        """The quadrature at these sizes."""
        spheres = tuple(_faded(sphere, sizes.get("sphere_extent", np.inf)) for sphere in self.spheres)
        radial = RadialFunctions(self.span, int(sizes["sphere_pairs"]))
        counts = int(sizes["sphere_orbits"]), int(sizes["sphere_harmonics"])
        return SphereOrbits(spheres, radial, *counts, self.frequency, self._depth, self._main_turns)

    def respond(self, sizes: Sizes, basis: Basis, focus: Focus | None, team: Team) -> Echo:
        """The echo is equally good at all frequencies, so it has no use for the focus."""
        orbits, last = self.orbits(sizes), int(degrees_of(self.m, int(sizes["sphere_degrees"]))[-1])
        # Every member takes part in this, whatever it has kept.
        spectra = tabulate(orbits, orbits.radial, last, team)
        if (spheres := _IN_USE.get((orbits, self.m, last))) is None:
            spheres = _IN_USE[orbits, self.m, last] = SelfGravitating(spectra, orbits.radial, self.m)
        self._last = spheres  # so that it outlives its echo, for the next basis
        return Echo(spheres, basis, self.layers, int(sizes["basis"]))
