"""The sums over a sphere's orbits, which depend on neither m, the degree nor the disk.

An orbit lies in a plane of its own, in which it is an orbit of the disk's potential. A potential
U(r) exp(i n psi) in that plane acts on it through the coefficients U_ln at p = l omega_r + n omega_theta.
The turn n is the l' of the literature. An orbit is named by the radius r of the circular orbit of its energy,
and by its circularity u, J over that orbit's J, so that dE dJ = r^3 Omega kappa^2 dr du / 2.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hpcmodes.disks.sphere import LiveSphere
from hpcmodes.numerics.arrays import Array
from hpcmodes.numerics.quadrature import gauss
from hpcmodes.orbits.tracing import Paths, Tracer, make_tracer
from hpcmodes.response.sphere.radial import RadialFunctions, Span
from hpcmodes.response.sphere.spectrum import PoleLine
from hpcmodes.runtime.team import Team

Functions = Callable[[Array], Array]  # of r, along a new last axis

LINES = 1.8  # circularities, over the root of the energies; the finest resonances vary with energy alone
JUMP = 2  # the place of the jump's weights among the kinds
_SLOW = 0.1  # of the disk's frequency: the poles are evenly spaced below it, and in ln p above
# A slow orbit meets the disk's frequencies at high harmonics. Its level is the number of halvings of omega_r
# from _FAST of the disk's frequency, within _LEVELS; few slower stars visit the disk.
_FAST, _LEVELS = 0.35, (-2, 5)
_STAGGER = 0.618034, 0.414214  # irrational steps, so that neighbours in energy and in circularity differ
_TURNED = 0.6  # periods of a harmonic from one sample to the next, where the samples cease to count for it
_ABSORBED = 2.5  # half-waves of the last radial function, from the centre; 2 to 8 give the same limit
_BLOCK = 2**21  # Fourier coefficients in one piece of work
_IN_A_ROUND = 3  # pieces for each member before they are added up, as each is as large as their sum
_KEPT_BYTES = 60e6  # of other sizes and potentials; one search of a halo without spin makes about 15 MB
_MARGIN = 12.0  # in ln r beyond the span, where orbits can still be traced


class Nodes(NamedTuple):
    """The orbits, and the weights [sphere, kind, orbit] of each but for a factor 1 / omega_r.

    The kinds are (2 pi)^3 dE dJ times J df/dE, and if anything spins, times spin J df/dE and spin f.
    """

    apocentre: Array
    x: Array
    energy: Array  # its number
    level: Array
    stagger: Array  # from 0 to 1: which of the high harmonics it takes
    weights: Array


def has_spinning_cusp(spheres: Sequence[LiveSphere]) -> bool:
    return any(sphere.spin and sphere.cusped for sphere in spheres)


@lru_cache(maxsize=4)
def _tracer(sphere: LiveSphere, scale: float, reach: float) -> Tracer:
    return make_tracer(sphere.potential, scale, reach)


@dataclass(frozen=True)
class SphereOrbits:
    """A quadrature over the orbits of spheres that share a potential, fine enough for `radial`."""

    spheres: tuple[LiveSphere, ...]
    radial: RadialFunctions
    energies: int
    harmonics: int  # radial ones of each sign that an orbit of level 0 takes in full; it samples as many more
    frequency: float
    depth: float = 1.0  # the orbits' span starts this many times further in than that of the functions
    main_turns: float = np.inf  # higher ones add little, so a third of the circularities serve them
    lines: float = LINES
    listed: int = 0  # harmonics that every orbit takes in full, where each is wanted by itself

    @property
    def span(self) -> Span:
        return replace(self.radial.span, inner=self.radial.span.inner / self.depth)

    @cached_property
    def line(self) -> PoleLine:
        """Its step is that of the energies in ln r, so that no single orbit shows in a spectrum."""
        return PoleLine(_SLOW * self.frequency, self.span.folds / self.energies)

    @property
    def tracer(self) -> Tracer:
        return _tracer(self.spheres[0], self.span.inner, self.span.outer * np.exp(_MARGIN))

    @property
    def _radii(self) -> tuple[Array, Array]:
        """r and |dr/dx| at even steps in the span's x, which reach from infinity to the centre."""
        return self.span.radius(np.arange(0.5, self.energies) / self.energies)

    @cached_property
    def damping(self) -> Array:
        """The rate at which the precession of each energy's orbits is damped; empty without spin.

        In a spinning cusp, a mode launches waves of precession that run to the centre and never return. The
        radial functions would reflect them where they cease to resolve them, so they are absorbed there.
        """
        if not any(sphere.spin for sphere in self.spheres):
            return np.empty(0)
        finest = self.radial.span.radius(np.array(1 - _ABSORBED / self.radial.size))[0]
        return self.frequency * (finest / self._radii[0]) ** 2 * has_spinning_cusp(self.spheres)

    @cached_property
    def nodes(self) -> Nodes:
        potential, (r, jacobian) = self.spheres[0].potential, np.array(self._radii)[..., None]
        u, width = gauss(int(np.ceil(self.lines * np.sqrt(self.energies))))
        speed, kappa = r * np.sqrt(potential.omega_squared(r)), np.sqrt(potential.kappa_squared(r))
        energy, momentum = potential.binding(r) - speed**2 / 2, r * speed * u
        area = 4 * np.pi**3 * (r * kappa) ** 2 * speed * width * jacobian / self.energies
        weights = np.empty((len(self.spheres), 3 if len(self.damping) else 1, area.size))
        for sphere, own in zip(self.spheres, weights, strict=True):
            f, slope = sphere.distribution(energy)
            terms = momentum * slope, sphere.spin * momentum * slope, sphere.spin * f
            own[:] = [(area * term).ravel() for term in terms[: len(own)]]
        stars = self.tracer.locate(r, speed * np.sqrt(1 - u * u), speed * u, 1e-3)
        level = np.log2(_FAST * self.frequency / kappa).round().clip(*_LEVELS).astype(int)
        number, line = np.divmod(np.arange(self.energies * len(u)), len(u))
        stagger = (np.dot(_STAGGER, [number, line]) + 0.5) % 1
        return Nodes(stars.apocentre.ravel(), stars.x.ravel(), number, level[number, 0], stagger, weights)

    def sampled(self, turn: int, block: slice) -> tuple[Array, Array]:
        """The radial harmonics l as [orbit, term], and for how many each stands in the sum over all l.

        A plunging star feels the centre as a short blow, with a long but smooth spectrum. So past the first
        few, an orbit takes the harmonics b tan((j + stagger) / b) further on, and divides each by the chance
        of its being taken. With b^2 ~ 1 / omega_r, all orbits are equally dense in ln p at a given p.
        """
        count = int(np.ceil(self.harmonics * 2 ** (self.nodes.level[block.start] / 2)))
        whole = max(min(count, self.harmonics), self.listed)
        b = 2 * count / np.pi
        further = np.floor(b * np.tan((np.arange(count) + self.nodes.stagger[block, None]) / b))
        shares = 1 / (b * np.arctan(b / (b * b + further * (further + 1))))
        ones = np.ones((len(further), turn + 2 * whole - 1))
        l = -turn - whole - further, ones * np.arange(1 - turn - whole, whole), whole + further
        return np.hstack(l), np.hstack([shares, ones, shares])

    def blocks(self, turn: int) -> list[slice]:
        """Pieces of work, each of orbits that have one level.

        They are the same for any team, as each gives a whole spectrum to send, and as the sums then agree to
        the last bit, by which a result knows the tables that cases share.
        """
        ends = np.flatnonzero(np.diff(self.nodes.level, prepend=np.inf, append=np.inf)).tolist()
        return [
            slice(start + block.start, start + block.stop)
            for start, stop in pairwise(ends)
            for size in [self.radial.size * self.sampled(turn, slice(start, start + 1))[0].size]
            for block in Team().blocks(stop - start, 1 + _BLOCK // size)
        ]

    def _paths(self, turn: int, block: slice) -> tuple[Paths, Array]:
        samples = 8 * ((self.radial.size + 2 * self.harmonics + self.listed + turn) // 12 + 1)
        paths = self.tracer.paths(self.nodes.apocentre[block], self.nodes.x[block], samples)
        return paths, self.nodes.weights[..., block] / paths.radial_frequency

    def resonances(self, functions: Functions, turn: int, block: slice) -> tuple[Array, Array, Array]:
        """p as [orbit, term], the weights as [kind, orbit, term], and U_ln as [orbit, term, k].

        The samples are even in ln r, so they crowd in time toward the pericentre, where the high harmonics
        arise. Where a harmonic runs too fast for them, its true integral cancels, and so they fade out.
        """
        (paths, weights), (l, shares) = self._paths(turn, block), self.sampled(turn, block)
        p = l * paths.radial_frequency[:, None] + turn * paths.azimuthal_frequency[:, None]
        # Single precision makes the waves much faster. It suffices, with time counted from the pericentre.
        single = partial(np.asarray, dtype=np.float32)
        waves = single(l[..., None]) * single(paths.radial_phase[:, None] - np.pi)
        waves = np.cos(waves - single(turn * paths.angle_offset[:, None]))
        periods = single(p / paths.radial_frequency[:, None] / 2)[..., None] * single(paths.weight[:, None])
        waves *= np.exp(-np.square(np.square(np.square(periods / _TURNED).clip(max=2.5))))
        quadrature = waves * paths.weight[:, None]
        if not turn:  # a constant has no harmonics, and so moves no mass
            quadrature -= (quadrature.sum(2) - (l == 0))[..., None] * paths.weight[:, None]
        return p, weights.sum(0)[..., None] * shares, quadrature @ functions(np.exp(paths.log_radius))

    def spectrum(self, functions: Functions, turn: int, block: slice) -> Array:
        """The terms weight U_ln U_ln^T, spread over the poles."""
        p, weights, coefficients = self.resonances(functions, turn, block)
        weights[JUMP:, p == 0] = 0  # a spike that the poles cannot hold; `static` has it
        return self.line.spread(p, weights, coefficients)

    def static(self, functions: Functions, block: slice) -> Array:
        """Matrices that need no line of poles.

        The first is int (d rho / dV) U U^T r^2 dr, by this quadrature so that slow orbits cancel it exactly.
        With spin, one follows for each energy: the jump's term l = n = 0, the precession of polar orbits.
        """
        paths, weights = self._paths(0, block)
        values, weights = functions(np.exp(paths.log_radius)), weights.sum(0)
        means, dwell = np.einsum("os,osk->ok", paths.weight, values), weights[0, :, None] * paths.weight
        values = values.reshape(dwell.size, -1)
        precession = np.zeros((len(self.damping), *[means.shape[1]] * 2))
        for energy in np.unique(self.nodes.energy[block]) if len(precession) else ():
            owned = self.nodes.energy[block] == energy
            precession[energy] = (means[owned].T * weights[-1, owned]) @ means[owned]
        return np.concatenate([[(values.T * dwell.ravel()) @ values / (2 * np.pi)], precession])


class SphereSpectra(NamedTuple):
    """All that the echo needs of the orbits. The turn -n has the poles of n, mirrored."""

    line: PoleLine
    static: Array
    precession: Array  # [energy, j, k], with its poles at p = -i damping
    damping: Array
    turns: dict[int, Array]


_SUMS: dict[tuple[SphereOrbits, Functions], dict[int | None, Array]] = {}  # the last to be used comes last


def _kept(orbits: SphereOrbits, functions: Functions) -> dict[int | None, Array]:
    """The sums made so far, by turn. The static one is under None."""
    sums = _SUMS.pop((orbits, functions), {})
    for oldest in list(_SUMS)[:-3]:  # error control tries three other sizes, and then comes back
        if sum(each.nbytes for others in _SUMS.values() for each in others.values()) > _KEPT_BYTES:
            del _SUMS[oldest]
    return _SUMS.setdefault((orbits, functions), sums)


def tabulate(orbits: SphereOrbits, functions: Functions, last: int, team: Team) -> SphereSpectra:
    """The spectra for degrees up to `last`. What an earlier case in this potential made is used again."""
    turns = range(last % 2, last + 1, 2)
    kept, wanted = _kept(orbits, functions), [None, *turns]
    # The members may have had different cases before, and must agree on what is left to do.
    kept.update(team.lead("orbits", lambda: {turn: kept[turn] for turn in wanted if turn in kept}))
    missing = team.lead("orbits", lambda: [turn for turn in wanted if turn not in kept])
    sparse = replace(orbits, lines=orbits.lines / 3)

    def work(piece: tuple[int | None, SphereOrbits, slice]) -> Array:
        turn, each, block = piece
        return each.static(functions, block) if turn is None else each.spectrum(functions, turn, block)

    used = {turn: sparse if (turn or 0) > orbits.main_turns else orbits for turn in missing}
    pieces = [(turn, each, block) for turn, each in used.items() for block in each.blocks(turn or 0)]
    totals, together = dict.fromkeys(missing, np.zeros(1)), _IN_A_ROUND * team.size
    for start in range(0, len(pieces), together):
        some = pieces[start : start + together]
        for (turn, *_), part in zip(some, team.map("orbits", work, some), strict=True):
            totals[turn] = totals[turn] + part
    for turn, total in totals.items():
        kept[turn] = total if turn is None else orbits.line.sharpened(total)
    spectra = {turn: kept[turn] for turn in turns}
    return SphereSpectra(orbits.line, kept[None][0], kept[None][1:], orbits.damping, spectra)
