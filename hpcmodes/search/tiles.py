"""Counting zeros in tiles by the argument principle, and isolating each by bisection."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations, pairwise

import numpy as np

from hpcmodes.numerics.arrays import Array
from hpcmodes.search.dispersion import Dispersion, polish
from hpcmodes.search.sweep import wrapped

_LARGEST_STEP = 0.9  # in ln det between neighbouring samples: well short of the ambiguous pi
_MOST_GUESSED = 4  # zeros in one box; the sums of higher powers are too rough to place more
_SMALLEST = 1e-9  # box side or sample spacing, relative to |omega|
_DISTINCT = 1e-5  # roots that polish closer than this may be one, so bisection has to part them


@dataclass(frozen=True)
class Box:
    """A rectangle above the real axis. `spacing` is the widest gap allowed between samples on its floor."""

    left: float
    right: float
    bottom: float
    top: float
    spacing: float
    oversampling: int = 1

    @property
    def centre(self) -> complex:
        return complex((self.left + self.right) / 2, np.sqrt(self.bottom * self.top))

    @property
    def size(self) -> float:
        return max(self.right - self.left, self.top - self.bottom)

    def holds(self, omega: complex) -> bool:
        slack = _SMALLEST * abs(self.centre)
        return (
            self.left - slack <= omega.real <= self.right + slack
            and self.bottom - slack <= omega.imag <= self.top + slack
        )

    def halves(self) -> tuple["Box", "Box"]:
        middle = self.centre
        if self.right - self.left > 2 * (middle.imag - self.bottom):
            return replace(self, right=middle.real), replace(self, left=middle.real)
        return replace(self, top=middle.imag), replace(self, bottom=middle.imag)

    def grown(self) -> "Box":
        """A little larger, to get clear of a zero that lies on the edge."""
        margin, ratio = 0.0137 * (self.right - self.left), (self.top / self.bottom) ** 0.0113
        return replace(
            self,
            left=self.left - margin,
            right=self.right + margin,
            bottom=self.bottom / ratio,
            top=self.top * ratio,
        )

    def outline(self) -> Array:
        """First samples, anticlockwise and closed, as Re omega + i ln Im omega.

        Singularities lie on the real axis, so a zero at height h disturbs ln det over at least that distance.
        Counts are powers of two, so that a box's halves meet its samples again.
        """

        def side(start: complex, end: complex, intervals: float) -> Array:
            count = self.oversampling * 2 ** max(1, int(np.ceil(np.log2(intervals))))
            return start + (end - start) * np.arange(count) / count

        width, low, high = self.right - self.left, np.log(self.bottom), np.log(self.top)
        a, b, c, d = (
            self.left + 1j * low,
            self.right + 1j * low,
            self.right + 1j * high,
            self.left + 1j * high,
        )
        floor, roof = (width / max(self.spacing, 4 * height) for height in (self.bottom, self.top))
        return np.concatenate(
            [side(a, b, floor), side(b, c, high - low), side(c, d, roof), side(d, a, high - low), [a]]
        )


@dataclass(frozen=True)
class Count:
    """For each member: how many zeros the box holds, and roughly their sums of powers."""

    box: Box
    zeros: Array
    powers: Array  # sum ((zero - centre) / size)^k, as [member, k - 1]

    def guesses(self, member: int) -> Array:
        """Roughly where its zeros are, by Newton's identities (Delves & Lyness 1967)."""
        polynomial, box = [1.0 + 0j], self.box
        for k in range(1, self.zeros[member] + 1):
            polynomial.append(-np.dot(polynomial[::-1], self.powers[member, :k]) / k)
        zeros = box.centre + box.size * np.roots(polynomial)
        return zeros.real.clip(box.left, box.right) + 1j * zeros.imag.clip(box.bottom, box.top)


def _frequencies(points: Array) -> Array:
    """Rounded to 40 bits, so that a point reached in two ways is one sample."""
    (real, real_power), (imaginary, power) = np.frexp(points.real), np.frexp(np.exp(points.imag))
    return np.ldexp(np.rint(real * 2.0**40), real_power - 40) + 1j * np.ldexp(
        np.rint(imaginary * 2.0**40), power - 40
    )


class _Contour:
    """The samples of ln det round one box. Those at `wanted` are still to be taken."""

    def __init__(self, box: Box, members: Array, of: int) -> None:
        self._members, self._of = members, of
        self._start(box)

    def _start(self, box: Box) -> None:
        self._box, self._points = box, box.outline()
        self._omega = self.wanted = _frequencies(self._points)
        self._values = np.empty((0, len(self._members)), complex)
        self._order = np.arange(len(self._points))

    def take(self, values: Array) -> None:
        """Hear ln det at `wanted`, and want more wherever a step is too large."""
        self._values = np.concatenate([self._values, values])[self._order]
        self._steps = wrapped(np.diff(self._values, axis=0))
        gaps, box, points = np.abs(np.diff(self._omega)), self._box, self._points
        slopes = np.abs(self._steps).max(1) / np.maximum(gaps, 1e-300)
        # A whole turn within one gap leaves its ends alike, but shows in the slopes beside it.
        ring = np.concatenate([slopes[-1:], slopes, slopes[:1]])
        beside = np.maximum(np.minimum(ring[:-2], ring[2:]), np.maximum(ring[:-2], ring[2:]) / 3)
        coarse = np.flatnonzero(np.maximum(slopes, beside) * gaps > _LARGEST_STEP)
        if not len(coarse):
            self.wanted = self.wanted[:0]
        elif gaps[coarse].min() < min(_SMALLEST * abs(box.centre), 1e-3 * box.size):
            self._start(box.grown())
        else:
            middles = (points[coarse] + points[coarse + 1]) / 2
            self.wanted = _frequencies(middles)
            self._order = np.argsort(np.concatenate([np.arange(len(points)), coarse + 0.5]))
            self._points = np.concatenate([points, middles])[self._order]
            self._omega = np.concatenate([self._omega, self.wanted])[self._order]

    def count(self) -> Count:
        zeros, powers = np.zeros(self._of, int), np.zeros((self._of, _MOST_GUESSED), complex)
        zeros[self._members] = np.rint(self._steps.imag.sum(0) / (2 * np.pi))
        places = ((self._omega[1:] + self._omega[:-1]) / 2 - self._box.centre) / self._box.size
        powers[self._members] = (
            self._steps.T @ places[:, None] ** np.arange(1, _MOST_GUESSED + 1) / (2j * np.pi)
        )
        return Count(self._box, zeros, powers)


def count_zeros(dispersion: Dispersion, boxes: Sequence[Box], wanted: Array | None = None) -> list[Count]:
    """Follow ln det round each box, sampling until every step is small, for the members in the mask.

    The boxes go in step, since many samples at once cost far less than the same ones singly.
    """
    total = len(dispersion.amplitudes)
    members = np.arange(total) if wanted is None else np.flatnonzero(wanted)
    contours = [_Contour(box, members, total) for box in boxes]
    while unfinished := [contour for contour in contours if len(contour.wanted)]:
        wishes = [contour.wanted for contour in unfinished]
        values = np.split(dispersion(np.concatenate(wishes), members), np.cumsum(list(map(len, wishes))))
        for contour, own in zip(unfinished, values, strict=False):
            contour.take(own)
    return [contour.count() for contour in contours]


def isolate(dispersion: Dispersion, counts: list[Count]) -> tuple[list[Array], int]:
    """The zeros in these boxes for each member, and how many that were counted could not be found."""
    found: list[list[complex]] = [[] for _ in dispersion.amplitudes]
    lost = sum(int(-count.zeros.clip(max=0).sum()) for count in counts)
    while counts:
        left = _harvest(dispersion, counts, found)
        boxes, counts = [count.box for count in counts], []
        for wanted in np.unique((left > 0)[left.any(1)], axis=0):
            alike = np.flatnonzero(((left > 0) == wanted).all(1))
            halves = count_zeros(dispersion, [half for k in alike for half in boxes[k].halves()], wanted)
            for k, *pair in zip(alike, halves[::2], halves[1::2], strict=True):
                zeros = left[k]
                if (pair[0].zeros + pair[1].zeros < zeros).any():  # all is counted again more finely
                    box = replace(boxes[k], oversampling=8)
                    *pair, whole = count_zeros(dispersion, [*box.halves(), box], wanted)
                    zeros = whole.zeros
                counts += pair
                lost += int((zeros - pair[0].zeros - pair[1].zeros).clip(0).sum())
    return [np.array(sorted(roots, key=lambda z: -z.imag), complex) for roots in found], lost


def _harvest(dispersion: Dispersion, counts: list[Count], found: list[list[complex]]) -> Array:
    """Polish the zeros of the boxes that hold few. Returns the counts [box, member] that need bisection."""
    left, boxes = np.array([count.zeros.clip(0) for count in counts]), [count.box for count in counts]

    def keep(k: int, member: int, root: complex, times: int) -> None:
        # A box that was grown overlaps its neighbour, and both find the zero on their edge.
        known = sum(abs(root - z) < 10 * _SMALLEST * abs(root) for z in found[member])
        found[member] += [root] * (times - known)
        left[k, member] = 0

    for k, member in np.argwhere(left).tolist():
        if boxes[k].size < 30 * _SMALLEST * abs(
            boxes[k].centre
        ):  # a multiple zero, as far as arithmetic can tell
            keep(k, member, boxes[k].centre, left[k, member])
    if not (few := np.argwhere((left > 0) & (left <= _MOST_GUESSED)).tolist()):
        return left
    guesses = [counts[k].guesses(member) for k, member in few]
    groups = np.repeat(np.arange(len(few)), list(map(len, guesses)))
    members = np.array([member for _, member in few])[groups]
    lowest, reach = np.array([(boxes[k].bottom / 2, boxes[k].size / 2) for k, _ in few])[groups].T
    roots = polish(dispersion, members, np.concatenate(guesses), lowest, reach, groups)
    for group, (k, member) in enumerate(few):
        own = roots[groups == group].tolist()
        distinct = all(abs(a - b) > _DISTINCT * abs(boxes[k].centre) for a, b in combinations(own, 2))
        if distinct and all(map(boxes[k].holds, own)):
            for root in own:
                keep(k, member, root, 1)
    return left


def tile(left: float, right: float, bottom: float, top: float, spacing: float, columns: int) -> list[Box]:
    """Boxes that cover the rectangle: a strip of `columns` along its floor, and a quarter as many above."""
    middle = min(8 * max(bottom, spacing / 4), np.sqrt(bottom * top))
    strips = (bottom, middle, columns), (middle, top, max(1, columns // 4))
    return [
        Box(a, b, low, high, spacing)
        for low, high, count in strips
        for a, b in pairwise(np.linspace(left, right, count + 1))
    ]
