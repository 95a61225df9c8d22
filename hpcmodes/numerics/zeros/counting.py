"""Counting zeros in boxes by the argument principle."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Protocol

import numpy as np

from hpcmodes.numerics.arrays import Array

_LARGEST_STEP = 0.9  # in a logarithm between neighbouring samples: well short of the ambiguous pi
_FIRST_GAPS = 4  # in spacings: those of the first samples, which stand wherever the function is smooth
MOST_GUESSED = 4  # zeros in one box; the sums of higher powers are too rough to place more
SMALLEST = 1e-9  # box side or sample spacing, relative to |omega|


class Family(Protocol):
    """The logarithms of `size` functions of omega, its members, which have no poles above the real axis."""

    @property
    def size(self) -> int: ...

    def __call__(self, omega: Array, members: Array) -> Array:
        """As [omega, member], or [omega, (member, factor)] if the phase is best followed factor by factor."""

    def each(self, omega: Array, members: Array) -> Array:
        """At each omega for its own member."""


@dataclass(frozen=True)
class Box:
    """A rectangle above the real axis. Samples `spacing` apart on its floor show all that matters there."""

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
        slack = SMALLEST * abs(self.centre)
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

    def spacing_at(self, height: Array | float) -> Array:
        """Singularities lie on the real axis, so at height h nothing changes over less than that distance."""
        return np.maximum(self.spacing, 4 * height)

    def outline(self) -> Array:
        """First samples, anticlockwise and closed, as Re omega + i ln Im omega.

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
        floor, roof = width / (_FIRST_GAPS * self.spacing_at(np.array([self.bottom, self.top])))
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


def wrapped(step: Array) -> Array:
    """A step in a logarithm, less the whole turns of its phase, which cannot be seen."""
    return step - 2j * np.pi * np.rint(step.imag / (2 * np.pi))


def _frequencies(points: Array) -> Array:
    """Rounded to 40 bits, so that a point reached in two ways is one sample."""
    (real, real_power), (imaginary, power) = np.frexp(points.real), np.frexp(np.exp(points.imag))
    return np.ldexp(np.rint(real * 2.0**40), real_power - 40) + 1j * np.ldexp(
        np.rint(imaginary * 2.0**40), power - 40
    )


class _Contour:
    """The samples of the logarithms round one box. Those at `wanted` are still to be taken."""

    def __init__(self, box: Box, members: Array, of: int) -> None:
        self._members, self._of = members, of
        self._start(box)

    def _start(self, box: Box) -> None:
        self._box, self._points = box, box.outline()
        self._omega = self.wanted = _frequencies(self._points)
        self._values: list[Array] = []
        self._order = np.arange(len(self._points))

    def take(self, values: Array) -> None:
        """Take the logarithms at `wanted`, and want more wherever a step is too large."""
        self._values = [np.concatenate([*self._values, values])[self._order]]
        self._steps = wrapped(np.diff(self._values[0], axis=0))
        gaps, box, points = np.abs(np.diff(self._omega)), self._box, self._points
        slopes = np.abs(self._steps).max(1) / np.maximum(gaps, 1e-300)
        # A whole turn within one gap leaves its ends alike, but shows in the slopes beside it.
        ring = np.concatenate([slopes[-1:], slopes, slopes[:1]])
        beside = np.maximum(np.minimum(ring[:-2], ring[2:]), np.maximum(ring[:-2], ring[2:]) / 3)
        # A zero and a pole inside a gap part its ends inversely with its width: a wide one must be flatter.
        width = gaps / box.spacing_at(self._omega.imag[1:])
        largest = _LARGEST_STEP / np.where(width > 1, 2 * width, 1)
        coarse = np.flatnonzero(np.maximum(slopes, beside) * gaps > largest)
        if not len(coarse):
            self.wanted = self.wanted[:0]
        elif gaps[coarse].min() < min(SMALLEST * abs(box.centre), 1e-3 * box.size):
            self._start(box.grown())
        else:
            middles = (points[coarse] + points[coarse + 1]) / 2
            self.wanted = _frequencies(middles)
            self._order = np.argsort(np.concatenate([np.arange(len(points)), coarse + 0.5]))
            self._points = np.concatenate([points, middles])[self._order]
            self._omega = np.concatenate([self._omega, self.wanted])[self._order]

    def count(self) -> Count:
        zeros, powers = np.zeros(self._of, int), np.zeros((self._of, MOST_GUESSED), complex)
        steps = self._steps.reshape(len(self._steps), len(self._members), -1).sum(2)
        zeros[self._members] = np.rint(steps.imag.sum(0) / (2 * np.pi))
        places = ((self._omega[1:] + self._omega[:-1]) / 2 - self._box.centre) / self._box.size
        powers[self._members] = steps.T @ places[:, None] ** np.arange(1, MOST_GUESSED + 1) / (2j * np.pi)
        return Count(self._box, zeros, powers)


def count_zeros(family: Family, boxes: Sequence[Box], wanted: Array | None = None) -> list[Count]:
    """Follow the logarithms round each box, sampling until every step is small, for the members in the mask.

    The boxes go in step, since many samples at once cost far less than the same ones singly.
    """
    total = family.size
    members = np.arange(total) if wanted is None else np.flatnonzero(wanted)
    contours = [_Contour(box, members, total) for box in boxes]
    while unfinished := [contour for contour in contours if len(contour.wanted)]:
        wishes = [contour.wanted for contour in unfinished]
        values = np.split(family(np.concatenate(wishes), members), np.cumsum(list(map(len, wishes))))
        for contour, own in zip(unfinished, values, strict=False):
            contour.take(own)
    return [contour.count() for contour in contours]


def tile(left: float, right: float, bottom: float, top: float, spacing: float, columns: int) -> list[Box]:
    """Boxes that cover the rectangle: a strip of `columns` along its floor, and a quarter as many above."""
    middle = min(8 * max(bottom, spacing / 4), np.sqrt(bottom * top))
    strips = (bottom, middle, columns), (middle, top, max(1, columns // 4))
    return [
        Box(a, b, low, high, spacing)
        for low, high, count in strips
        for a, b in pairwise(np.linspace(left, right, count + 1))
    ]


def flanks(left: float, right: float, far: float) -> list[tuple[float, float]]:
    """Ranges of Re omega on both sides of left < 0 < right, each three times as far out, as far as `far`."""
    ranges = []
    while right < far:
        ranges += [(3 * left, left), (right, 3 * right)]
        left, right = 3 * left, 3 * right
    return ranges
