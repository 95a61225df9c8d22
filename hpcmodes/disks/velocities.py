"""A quadrature over the velocities at given radii that follows the distribution's edge.

It is polar, with v_theta = v cos(alpha) and v_r = v sin(alpha) >= 0. Orbital frequencies depend mostly on
the energy, so a ray of fixed alpha crosses each resonance squarely. The prograde and retrograde quadrants
are apart, since f may be rough at J = 0.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from itertools import repeat

import numpy as np

from hpcmodes.disks.base import Potential
from hpcmodes.numerics.arrays import Array
from hpcmodes.numerics.quadrature import bisect_boundary, gauss, half_gauss

PhaseDensity = Callable[[Array, Array], Array]

_RADIAL = np.pi / 2 - 1e-9
_SURVEY_ANGLES = np.linspace(0, _RADIAL, 5)
_SURVEY_OF_CEILING = np.concatenate([np.geomspace(1e-5, 0.03, 11), np.linspace(0.05, 1, 24)])
_SURVEY_OF_CIRCULAR = np.array([0.3, 0.6, 0.8, 0.9, 0.96, 0.99, 1, 1.01, 1.04, 1.1, 1.2, 1.5, 2])
_PROBES = np.linspace(0, 1, 14)
_FEWEST_RAYS = 3
_GRADED = 1.7  # times the rays, so that crowding toward J = 0 leaves as many round the peak
_PEAK_WIDTH = 0.6  # of the nodes' crowding, in half widths at a tenth of the peak
_FAN_WIDTH = 1.7  # that of the rays, over it: v_r is spread more widely than v_theta


@dataclass(frozen=True)
class Rays:
    """Rays in the velocity plane, sorted by the radius that they belong to."""

    row: Array  # index of the radius
    cosine: Array
    sine: Array
    weight: Array  # d alpha, doubled to stand for v_r < 0 too
    slowest: Array
    fastest: Array
    centre: Array
    width: Array

    def speeds(self, count: int) -> tuple[Array, Array]:
        """Speeds at `count` Gauss nodes of a variable u in [0, 1] along each ray, and dv/du.

        v = centre + width sinh(a + b u), which draws the nodes toward the peak of f.
        """
        first, last = (
            np.arcsinh((end - self.centre) / self.width)[:, None] for end in (self.slowest, self.fastest)
        )
        phase, width = first + (last - first) * gauss(count)[0], self.width[:, None]
        return self.centre[:, None] + width * np.sinh(phase), width * np.cosh(phase) * (last - first)


class _Quadrants:
    """Both senses of rotation at each radius: quadrant 2i is prograde at radius i, and 2i + 1 retrograde."""

    def __init__(self, potential: Potential, density: PhaseDensity, radii: Array) -> None:
        self.density = density
        self.binding = np.repeat(potential.binding(radii), 2)
        self.arm = np.repeat(radii, 2) * np.tile([1.0, -1.0], len(radii))
        self.level = np.zeros(2 * len(radii))

    def sample(self, which: Array, angle: Array, speed: Array) -> Array:
        """f at speeds [case, probe], each case in its own quadrant and at its own angle."""
        energy = self.binding[which, None] - speed**2 / 2
        return self.density(energy, (self.arm[which] * np.cos(angle))[:, None] * speed)

    def filled(self, which: Array, angle: Array, speed: Array) -> Array:
        return self.sample(which, angle, speed) > self.level[which, None]


def _bracket(speed: Array, filled: Array) -> tuple[Array, Array]:
    """Of sorted probes [case, probe]: the outermost filled pair, and the probes just outside them."""
    last = speed.shape[1] - 1
    ends = np.stack([filled.argmax(1), last - filled[:, ::-1].argmax(1)], axis=1)
    beyond = np.clip(ends + np.array([-1, 1]), 0, last)
    return np.take_along_axis(speed, ends, 1), np.take_along_axis(speed, beyond, 1)


def _spread(ends: Array) -> Array:
    return ends[:, :1] + (ends[:, 1:] - ends[:, :1]) * _PROBES


def _tangent(plane: _Quadrants, which: Array, angle: Array, span: Array, steps: int) -> tuple[Array, Array]:
    """The widest angle with stars, within one survey step past `angle`, and a speed that has some there."""
    step, chord = _SURVEY_ANGLES[1], span
    touch = span.mean(1)
    for _ in range(steps):
        step = step / 2
        speed = np.sort(np.column_stack([_spread(chord), touch]), axis=1)
        filled = plane.filled(which, angle + step, speed)
        hit = np.any(filled, axis=1)
        inner, outer = _bracket(speed, filled)
        # The chord drifts as it shrinks, so the next probes reach past it.
        wider = np.clip(2 * outer - inner, span[:, :1], span[:, 1:])
        angle = np.where(hit, angle + step, angle)
        chord = np.where(hit[:, None], wider, chord)
        touch = np.where(hit, inner.mean(1), touch)
    return angle, touch


def _peak(plane: _Quadrants, which: Array, speed: Array, survey: Array) -> tuple[Array, Array]:
    """The speed at which f peaks in each quadrant, and the peak's width. It may be a ridge on broad wings."""
    best = survey.max(2).argmax(1)
    profile = survey[np.arange(len(best)), best]
    level = 0.1 * profile.max(1, keepdims=True)
    angle = _SURVEY_ANGLES[best]
    low, high = bisect_boundary(
        lambda v: plane.sample(which, angle, v) > level, *_bracket(speed, profile > level), 5
    ).T
    # A peak at v = 0 shows only its one side.
    return (low + high) / 2, _PEAK_WIDTH * ((high - low) / 2 + 1e-4 * high) * (1 + (1 - low / high) ** 4)


@lru_cache(maxsize=512)
def _fan(whole: bool, count: int, graded: bool) -> Array:
    """Nodes and weights on [0, 1], for a whole quadrant or for one that is filled up to a tangent ray."""
    if whole and graded:  # 1 - node goes as a cube, which makes powers of J^(1/3) smooth
        x, weights = half_gauss(count)
        return np.array([x * (15 - 10 * x**2 + 3 * x**4) / 8, weights * 15 * (1 - x**2) ** 2 / 8])
    if whole:
        return np.array(half_gauss(count))
    phase = np.arange(0.5, count) * np.pi / (2 * count + 1)  # a chord ends like a square root
    return np.array([np.sin(phase), np.cos(phase) * np.pi / (2 * count + 1)])


def _angles(widest: Array, crowding: Array, counts: Array, graded: bool) -> tuple[Array, Array]:
    """Angles up to `widest` and their weights, for each quadrant in turn, dense within `crowding` of 0."""
    whole = widest >= _RADIAL
    nodes, weights = np.hstack(
        [np.empty((2, 0)), *map(_fan, whole.tolist(), counts.tolist(), repeat(graded))]
    )
    rate, crowding = np.repeat(
        [np.arcsinh(np.where(whole, np.pi / 2, widest) / crowding), crowding], counts, 1
    )
    return crowding * np.sinh(rate * nodes), crowding * rate * np.cosh(rate * nodes) * weights


def velocity_rays(
    potential: Potential,
    density: PhaseDensity,
    radii: Array,
    lowest_energy: Array,
    count: int,
    cuts: tuple[float, float],
    most_halvings: int = 60,
    graded: bool = False,
) -> Rays:
    """Up to `count` rays a quadrant, over the stars above `lowest_energy`.

    The rays fan out as far as f > cuts[0] times its peak at that radius, and each runs as far as cuts[1].
    Those limits are found by halving, to as many digits as the cuts have.
    `graded` rays also crowd toward J = 0.
    """
    plane = _Quadrants(potential, density, radii)
    every = np.arange(2 * len(radii))
    ceiling = np.sqrt(2 * np.maximum(plane.binding - np.repeat(lowest_energy, 2), 1e-200))[:, None]
    circular = np.repeat(radii * np.sqrt(potential.omega_squared(radii)), 2)[:, None]
    probes = [1e-9 * ceiling, ceiling * _SURVEY_OF_CEILING, circular * _SURVEY_OF_CIRCULAR]
    speed = np.sort(np.minimum(np.hstack(probes), ceiling), axis=1)
    survey = np.stack([plane.sample(every, np.full(len(every), a), speed) for a in _SURVEY_ANGLES], axis=1)
    peak = survey.max((1, 2))
    levels = np.maximum(np.outer(cuts, np.repeat(peak.reshape(-1, 2).max(1), 2)), 1e-280)
    plane.level, steps = levels[0], [min(int(-np.log2(cut)), most_halvings) for cut in cuts]

    which = np.flatnonzero(peak > plane.level)
    filled = survey[which] > plane.level[which, None, None]
    span = _bracket(speed[which], survey[which].max(1) > levels.min(0)[which, None])[1]
    widest = _SURVEY_ANGLES[-1 - filled.any(2)[:, ::-1].argmax(1)]
    touch = np.take_along_axis(speed[which], survey[which].max(1).argmax(1)[:, None], 1)[:, 0]
    narrow = widest < _RADIAL
    if narrow.any():
        widest[narrow], touch[narrow] = _tangent(
            plane, which[narrow], widest[narrow], span[narrow], 2 * steps[0] // 3
        )

    # A quadrant that is faint beside its partner needs fewer digits, so fewer rays.
    digits = np.log(peak[which] / plane.level[which]) / -np.log(cuts[0])
    counts = np.maximum(np.rint(count * (_GRADED if graded else 1) * digits**2), _FEWEST_RAYS).astype(int)
    centre, width = _peak(plane, which, speed[which], survey[which])
    angle, weight = _angles(widest, _FAN_WIDTH * width / centre, counts, graded)
    which, span, touch, centre, width = (
        np.repeat(a, counts, axis=0) for a in (which, span, touch, centre, width)
    )

    plane.level, speed = levels[1], np.sort(np.column_stack([_spread(span), touch]), axis=1)
    filled = plane.filled(which, angle, speed)
    hit = np.any(filled, axis=1)
    which, angle, weight = which[hit], angle[hit], weight[hit]
    inner, outer = _bracket(speed[hit], filled[hit])
    ends = bisect_boundary(lambda v: plane.filled(which, angle, v), inner, outer, steps[1] - 3)
    cosine = np.cos(angle) * np.sign(plane.arm[which])
    return Rays(
        which // 2, cosine, np.sin(angle), 2 * weight, ends[:, 0], ends[:, 1], centre[hit], width[hit]
    )
