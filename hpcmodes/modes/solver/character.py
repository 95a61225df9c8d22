"""What a mode is: where it lives, how it winds, and its kind.

Its strength at each radius is r |Sigma'|, the mass that it moves there. Unlike Sigma', that stays finite
at the centre of a disk whose f jumps at J = 0, where it levels off.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hpcmodes.basis.pairs import Basis
from hpcmodes.caveats.caveat import Caveat
from hpcmodes.disks.disk import Component, Disk
from hpcmodes.disks.gas import GasDisk
from hpcmodes.disks.survey.columns import toomre_q
from hpcmodes.disks.survey.halo import squared_speeds
from hpcmodes.modes.records import Character
from hpcmodes.numerics.arrays import Array

_OPEN = 35.0  # degrees: the arms of few galaxies are more open than this
_CREST = 1.1  # of the least strength further in: a smaller rise is a ripple on a level centre
_NUCLEUS = 0.1  # of the stars' mass, or of the corotation radius
_HELD = 0.75  # of the Q or sigma_r that was asked for
_OUTWEIGHED = 1.1  # of v_c^2: errors of 5% in the speeds could explain less


class Anatomy:
    """Reads the character of modes from their densities, at `radii` that cover the disk."""

    def __init__(self, basis: Basis, radii: Array) -> None:
        self._r, self._m, self.densities = radii, basis.m, basis.density(radii)

    def character(self, disk: Disk, coefficients: Array, corotation: float | None) -> Character:
        """For the density with these coefficients. tan(pitch) = m / (d phase / d ln r).

        `corotation` is 0 if the pattern overtakes every circular orbit, and None if they all overtake it.
        """
        r, density = self._r, self.densities @ coefficients
        strength = r * np.abs(density)
        crests = strength * (strength > _CREST * np.minimum.accumulate(strength))
        highest = (crests if crests.max() >= strength.max() / 2 else strength).argmax()
        top = int(np.clip(highest, 1, len(r) - 2))
        near = slice(top - 1, top + 2)
        bend, slope, _ = np.polyfit(r[near] - r[top], strength[near], 2)
        peak = float(np.clip(r[top] - slope / (2 * bend), r[top - 1], r[top + 1]))
        turns = np.angle(density[1:] * density[:-1].conj()) / np.diff(np.log(r))
        winding = disk.equilibrium.sense * np.interp(peak, (r[1:] + r[:-1]) / 2, turns)
        pitch = float(np.copysign(np.degrees(np.arctan2(self._m, abs(winding))), winding)) if self._m else 0.0
        inner, outer = r[strength >= strength.max() / 2][[0, -1]].tolist()
        if self._m < 2:
            kind = ("ring", "lopsided")[self._m]
        elif _is_nuclear(disk, peak, outer, corotation):
            kind = "nuclear"
        else:
            inside = corotation is None or peak < corotation
            kind = "bar" if self._m == 2 and abs(pitch) > _OPEN and inside else "spiral"
        q = float(toomre_q(disk, np.array([peak]))[0])
        return Character(kind, peak, pitch, q if np.isfinite(q) else None, inner, outer)


def _stellar(disk: Disk) -> list[Component]:
    """The components that are stars, or all if none is."""
    return [each for each in disk.components if not isinstance(each.equilibrium, GasDisk)] or [
        *disk.components
    ]


def _is_nuclear(disk: Disk, peak: float, outer: float, corotation: float | None) -> bool:
    """Whether the mode keeps to the centre, of a disk that has no hole there."""
    r = disk.radii(200)
    outlines = [each.equilibrium.outline for each in _stellar(disk)]
    density = np.sum([np.interp(r, at, moments.surface_density, right=0) for at, moments in outlines], axis=0)
    rings = density * r * np.gradient(r)
    small = rings[r < outer].sum() < _NUCLEUS * rings.sum() or peak < _NUCLEUS * (corotation or 0)
    return bool(small and density[0] > np.interp(peak, r, density) / 2)


def _without_rows(disk: Disk, mode: Character) -> Mapping[str, Any] | None:
    names = [each.name for each in _stellar(disk)]
    for table in disk.origin.tables:
        needed = table.quantity == "surface_density" and [table.component] == names
        first, last = table.radii[[0, -1]]
        if (needed or table.quantity == "circular_velocity") and not first <= mode.peak_radius <= last:
            return {"table": table.where, "first": first, "last": last}
    return None


def _on_one_row(disk: Disk, mode: Character) -> Mapping[str, Any] | None:
    """No slope is measured inside the peak, so the core that reflects the waves is the fit's own."""
    for table in disk.origin.tables:
        if table.quantity == "circular_velocity" and np.searchsorted(table.radii, mode.peak_radius) == 1:
            return {"table": table.where, "first": table.radii[0]}
    return None


def _too_cold(disk: Disk, mode: Character) -> Mapping[str, Any] | None:
    ratio = min(each.targets.warmth(mode.peak_radius) for each in disk.components)
    return {"ratio": ratio} if ratio < _HELD else None


def _outweighed(disk: Disk, mode: Character) -> Mapping[str, Any] | None:
    if not any(table.quantity == "circular_velocity" for table in disk.origin.tables):
        return None
    r, whole, own = squared_speeds(replace(disk, spheres=()), disk.amplitude)
    share = np.median(np.interp(np.linspace(mode.inner_radius, mode.outer_radius, 21), r, own / whole))
    return {"excess": share - 1} if share > _OUTWEIGHED else None


_FLAWS = {
    "mode-without-rows": _without_rows,
    "mode-on-one-row": _on_one_row,
    "mode-too-cold": _too_cold,
    "mode-on-negative-halo": _outweighed,
}


def flaws(disk: Disk, modes: Sequence[tuple[complex, Character]]) -> Iterator[Caveat]:
    """For a disk that stands for a galaxy's tables, the modes that live where it does not."""
    for code, flaw in _FLAWS.items() if disk.origin.tables else ():
        if named := [(omega, mode, facts) for omega, mode in modes if (facts := flaw(disk, mode))]:
            _, fastest, facts = max(named, key=lambda each: each[0].imag)
            pairs = [[omega.real, omega.imag] for omega, _, _ in named]
            yield disk.caveat(code, modes=pairs, radius=fastest.peak_radius, **facts)
