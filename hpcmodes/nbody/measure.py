"""The modes that grow in a series of snapshots."""

import glob
import os
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import chain, islice
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np

from hpcmodes.caveats.caveat import Caveat, messages, warn
from hpcmodes.disks.units import Units
from hpcmodes.errors import InputError
from hpcmodes.nbody import snapshots
from hpcmodes.nbody.exponentials import FEWEST_TIMES, Fit, fit_terms
from hpcmodes.nbody.frame import cylindrical, find_frame
from hpcmodes.nbody.snapshots import Bodies, Snapshot
from hpcmodes.numerics.arrays import Array

_SHARES = 0.99 * (np.arange(1, 17) / 16) ** 1.5  # of the particles inside each ring; modes favour the centre
_NONLINEAR = 0.3  # a root mean square of Sigma' / Sigma that is past the linear phase in any disk
_RETREAT = 0.8  # the factor by which the amplitude at the end of the fit is lowered, until it is linear
_FEWEST_FOLDS = 1.5  # e-folds of growth in the fit; swing amplification of noise gives less
_TWO_IN_THREE = np.sqrt(np.log(3))  # that share of a complex Gaussian lies within this many times its rms
_PAST_NOISE = 2 * np.sqrt(len(_SHARES))  # the strength of a wave that is twice the shot noise in each ring
_LOUD = 5.0  # times the shot noise, which is more than a stable disk amplifies it
_FASTEST = 15.0  # the Re omega / Im omega that is thought possible, if there are no velocities to tell


@dataclass(frozen=True)
class MeasuredMode:
    """A wave that goes as exp(i (m theta - omega t)), in the snapshots' own units.

    Attributes:
        m: The number of arms.
        omega: The complex frequency.
        error: The distance from `omega` within which the truth should lie two times in three.
        density: Its complex surface density at the end of the fit, at the measurement's `radii`.
    """

    m: int
    omega: complex
    error: float
    density: Array = field(repr=False)

    @property
    def pattern_speed(self) -> float:
        """Re omega / m."""
        return self.omega.real / self.m

    @property
    def growth_rate(self) -> float:
        """Im omega."""
        return self.omega.imag


@dataclass(frozen=True)
class Rings:
    """Overlapping rings, between which each particle is shared in proportion to its nearness."""

    radii: Array

    def sums(self, r: Array, values: Array) -> Array:
        """Of a real value that each particle has. The last ring fades out over one more step."""
        count = len(self.radii)
        place = np.interp(r, np.append(self.radii, 2 * self.radii[-1] - self.radii[-2]), np.arange(count + 1))
        inner, share = place.astype(int), place % 1
        return (
            np.bincount(inner, values * (1 - share), count + 2)
            + np.bincount(inner + 1, values * share, count + 2)
        )[:count]

    def moments(self, disk: Bodies, m: int) -> Array:
        """sum mass exp(-i m theta)."""
        r, angle = np.hypot(*disk.position.T[:2]), m * np.arctan2(disk.position[:, 1], disk.position[:, 0])
        return self.sums(r, disk.mass * np.cos(angle)) - 1j * self.sums(r, disk.mass * np.sin(angle))

    def shot_noise(self, disk: Bodies) -> Array:
        """The covariance of the moments, if the particles' angles were random."""
        r, edges = np.hypot(*disk.position.T[:2]), np.append(self.radii, 2 * self.radii[-1] - self.radii[-2])
        parts = [disk.mass**2 * np.interp(r, edges, peak) for peak in np.eye(len(edges))[:-1]]
        return np.array([self.sums(r, part) for part in parts])

    @property
    def areas(self) -> Array:
        r, step = np.linspace(0, 2 * self.radii[-1], 100_001, retstep=True)
        return self.sums(r, 2 * np.pi * r * step)


def _growing(fit: Fit, errors: float = 3.0) -> Array:
    """Which terms are modes. All but the strongest must pass the shot noise, which orbits alone reach."""
    # The bend makes the rate less sure, but not the growth.
    least = np.maximum(errors * replace(fit, bend=None).errors, _FEWEST_FOLDS / np.ptp(fit.series.times))
    return (fit.omegas.imag > least) & (fit.strengths >= min(fit.strengths[0], _PAST_NOISE))


class Measurement(list[MeasuredMode]):
    """The modes that grow in a series of snapshots, the strongest first.

    Attributes:
        times: Those of the snapshots, in order.
        radii: Those of the rings.
        density: The complex surface density of order m, as [time, ring].
        surface_density: The mean one in each ring, in the first snapshot.
        window: The first and last times of the linear phase, to which the modes were fitted.
        units: The size of the files' units of length and velocity, if they state it.
        caveats: Every doubt.
        warnings: Their messages.
    """

    def __init__(self, series: Iterable[Snapshot], m: int, types: Collection[int] | None) -> None:
        self.units: Units | None = None
        self.window: tuple[float, float] | None = None
        self.m, moments, axes = m, dict[float, Array](), None
        for snapshot in series:
            if snapshot.time is None or not np.isfinite(snapshot.time):
                raise InputError(
                    f"{snapshot.name} states no time; begin a text file with `# time = 1.5`, or give a list "
                    "of (time, position, mass)"
                )
            disk = snapshot.of_types(types)
            frame = find_frame(disk, axes)
            disk = frame.view(disk)
            if axes is None:
                axes, self.units = frame.axes, snapshot.units.size if snapshot.units else None
                rings, turning = self._lay_out(disk)
            found = 2 * rings.moments(disk, m) / self._areas
            if not np.allclose(
                moments.setdefault(snapshot.time, found), found, atol=1e-4 * self.surface_density
            ):
                raise InputError(
                    f"two different snapshots have the time {snapshot.time:g}; are they of one run?"
                )
        if len(moments) < FEWEST_TIMES:
            raise InputError(f"a fit needs at least {FEWEST_TIMES} snapshots, not {len(moments)}")
        self.times = np.array(sorted(moments))
        self.density = np.array([moments[time] for time in self.times])
        self.caveats = list(self._fit(turning))
        self.warnings = messages(self.caveats)

    def _lay_out(self, disk: Bodies) -> tuple[Rings, Array]:
        """The rings, and the angular speed in each, or 0 if that is unknown."""
        r = np.hypot(*disk.position.T[:2])
        rings = Rings(np.quantile(r, _SHARES))
        if not (np.diff(rings.radii) > 1e-9 * rings.radii[-1]).all():
            raise InputError("the disk's particles lie at too few radii to be put into rings")
        self.radii, self._areas = rings.radii, rings.areas
        self.surface_density = rings.sums(r, disk.mass) / self._areas
        self._noise = np.linalg.cholesky(4 * rings.shot_noise(disk) / np.outer(self._areas, self._areas))
        if disk.velocity is None:
            return rings, 0 * self.radii
        speeds = rings.sums(r, disk.mass * np.abs(cylindrical(disk)[2]))
        return rings, speeds / rings.sums(r, disk.mass * r)

    def _linear_phase(self, values: Array) -> Fit | None:
        """The fit that ends as late as it can with a mode that is still linear, if there is one."""
        masses = self.surface_density * self._areas
        power = np.abs(self.density) ** 2 - np.sum(self._noise**2, axis=1)
        contrast = np.sqrt((power / self.surface_density**2 @ masses / masses.sum()).clip(0))
        reached = np.maximum.accumulate(np.linalg.norm(values, axis=1))
        end = int(np.sum(np.maximum.accumulate(contrast) < _NONLINEAR))
        while end >= FEWEST_TIMES:
            fit = fit_terms(self.times[:end], values[:end], saturates=end < len(self.times))
            if not len(fit.omegas):
                break
            if _growing(fit)[0] and not (fit.bent or fit.echoes.any()):
                return fit
            end = min(end - 1, int(np.sum(reached < _RETREAT * reached[end - 1])))
        return None

    def _fit(self, turning: Array) -> Iterator[Caveat]:
        values = np.linalg.solve(self._noise, self.density.T).T  # in which shot noise is 1 in every ring
        fit, peak = self._linear_phase(values), np.sqrt(np.mean(np.abs(values) ** 2, axis=1).max())
        if fit is None:
            hint = fit_terms(self.times, values, saturates=False)
            if peak > _LOUD:
                yield Caveat.of("no-linear-phase", m=self.m, peak=peak)
            elif hint.grows and hint.strengths[0] > _PAST_NOISE and _growing(hint, errors=1.0)[0]:
                yield Caveat.of("faint-growth", m=self.m, peak=peak, rate=hint.omegas[0].imag)
            else:
                yield Caveat.of("no-growth", m=self.m, peak=peak)
            return
        self.window = float(self.times[0]), float(fit.series.times[-1])
        for index in np.flatnonzero(_growing(fit)):
            error = float(_TWO_IN_THREE * fit.errors[index])
            self.append(
                MeasuredMode(self.m, complex(fit.omegas[index]), error, self._noise @ fit.finals[index])
            )
        if np.mean(np.abs(fit.series.values) ** 2, axis=1).max() < 1:
            yield Caveat.of("under-shot-noise")
        omega = self[0].omega
        # A mode turns more slowly than the stars where it peaks.
        fastest = max(
            self.m * turning[np.abs(self[0].density).argmax()] or _FASTEST * omega.imag, 2 * abs(omega.real)
        )
        if fit.alias - abs(omega.real) < fastest:
            yield Caveat.of("sparse-snapshots", shift=fit.alias, step=np.pi / fastest)
        elif omega.real < 0 and not turning.any():
            yield Caveat.of("unknown-sense")


def _files(patterns: Iterable[Any], types: Collection[int] | None) -> Iterator[Snapshot]:
    paths: list[str] = []
    for pattern in map(os.fspath, patterns):
        if not (found := [pattern] if os.path.exists(pattern) else glob.glob(pattern)):
            raise InputError(f"no file matches {pattern}")
        paths += found
    for path in snapshots.in_order(map(Path, paths)):
        yield snapshots.read(path, only_disk=True, wanted=types)


def _arrays(entries: Iterable[Any]) -> Iterator[Snapshot]:
    for number, entry in enumerate(entries, 1):
        if not (isinstance(entry, tuple | list) and len(entry) in (3, 4) and isinstance(entry[0], Real)):
            raise InputError(f"snapshot {number} should be (time, position, mass), not {entry!r:.60}")
        name = f"snapshot {number}"
        yield Snapshot(name, {snapshots.DISK: snapshots.bodies(name, *entry[1:])}, float(entry[0]))


def _is_path(given: Any) -> bool:
    return isinstance(given, str | os.PathLike)


def _series(given: Any, types: Collection[int] | None) -> Iterator[Snapshot]:
    """One snapshot at a time. The rings are laid out on the first, which is the earliest if that is known."""
    if isinstance(given, Iterator):  # names are listed, but arrays must not be
        first = list(islice(given, 1))
        given = [*first, *given] if all(map(_is_path, first)) else chain(iter(first), given)
    given = [given] if _is_path(given) else given
    if not isinstance(given, Iterable):
        raise InputError(f"give files, or a list of (time, position, mass), not {given!r:.60}")
    if isinstance(given, Collection) and all(map(_is_path, given)):
        return _files(given, types)
    if isinstance(given, list | tuple):
        order = sorted((each.time, index) for index, each in enumerate(_arrays(given)))
        return _arrays(given[index] for _, index in order)
    return _arrays(given)


def measure(snapshots: Any, m: int = 2, *, types: int | Collection[int] | None = None) -> Measurement:
    """The modes of order m that grow in a simulation, the strongest first, each with its error.

    Args:
        snapshots: A pattern such as "snap_*.hdf5", or a list or generator of files or of
            (time, position, mass), to which the velocity may be added. One is held at a time.
        m: The number of arms.
        types: The types of particle that make the disk: by default 2 and 4, or the only one there is.
    """
    if not isinstance(m, Integral) or m < 1:
        raise InputError(f"m should be a whole number, 1 or more, not {m!r:.40}")
    chosen = None if types is None else np.unique([*types] if isinstance(types, set) else types).tolist()
    found = Measurement(_series(snapshots, chosen), int(m), chosen)
    warn(found.caveats)
    return found
