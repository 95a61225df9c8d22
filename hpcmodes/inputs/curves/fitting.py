"""From a disk's tables to its curves: what is assumed of each, and what the user should know of the fit."""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, lru_cache, partial
from typing import Any, Protocol, runtime_checkable

import numpy as np

from hpcmodes.caveats.caveat import Caveat
from hpcmodes.disks.base import Potential
from hpcmodes.disks.disk import SOLE_COMPONENT, Disk
from hpcmodes.disks.gas import GasDisk
from hpcmodes.disks.origin import FittedTable, Origin
from hpcmodes.disks.potentials.sampled import from_frequency
from hpcmodes.disks.potentials.spheres import TabulatedSphere
from hpcmodes.disks.profiles import Emptied, FittedLaw, Law
from hpcmodes.disks.targets import BODY
from hpcmodes.disks.units import Units
from hpcmodes.inputs.curves import smearing
from hpcmodes.inputs.curves.pressure import Pressure
from hpcmodes.inputs.schema import Table
from hpcmodes.inputs.tables.columns import Rows, in_model_units
from hpcmodes.inputs.tables.quantities import VELOCITY, VOLUME_DENSITY, Quantity
from hpcmodes.numerics.arrays import Array
from hpcmodes.numerics.smoothing import Fit, Posterior, Prior, fit_without_errors, least_noise, posterior

# Omega tends to a flat curve's, and ends between that and Kepler's. It falls no faster than r^-1.75, which
# keeps kappa^2 above Omega^2 / 2: half of Kepler's value, and below that of any smooth disk.
_FREQUENCY = Prior(trend=(-1.0, 0.4), far=(-1.5, -1.0), turn=0.3, steepest=-1.75, last=0.0)
# A sphere's density ends as r^-4 or steeper, for a finite mass. A sharper turn would make f negative.
_SPHERE = Prior(trend=(-3.0, 2.0), far=(-np.inf, -4.0), turn=0.5, last=0.0)
_LEVEL = Prior(trend=(0.0, 1.0), far=(0.0, 0.0), turn=0.2)

_EXACT = 2e-3  # rows that scatter less than this are a formula's, rounded to three digits or more
_SHARP = 1.0  # in ln r: finer rings need a digit more, as photometry that was interpolated has them too
_STABLE = -1.98  # the steepest Omega that exact rows may have: kappa^2 is 0 at -2
_STREAMING = 0.02  # of the peak speed: the motions that are not circular, in rows that cannot be orbits
_PHOTOMETRY = 0.1  # how far the light of arms, rings and young stars is taken to stray from the mass
_SKY = 1e-3  # of the peak: the most that the faintest rows are taken to owe to rounding and to the sky
_FAR_FROM_ROW = 0.1  # of the largest value
_SIGNIFICANT = 4.0  # errors: chance leaves no row of a long table further from the curve
_MUCH_MASS = 0.5
_LITTLE_MASS = 0.01
_BLURS = (0.0, 0.01, 0.02, 0.05, 0.1, 0.2)  # of the peak: errors that are added until gas can bear the fit
_STARS_EDGE = 0.03  # of its radius: the least width of an edge in the stars

_SPEED, _DENSITY = "circular_velocity", "surface_density"


def _shape(quantity: str, rows: Rows) -> Prior:
    """Sigma is nearly exponential, and falls past the last row at least as fast as it did on average before.

    Its scale length there is also at most half that radius, which bounds the mass that no row shows.
    """
    if quantity != _DENSITY:
        return {_SPEED: _FREQUENCY, "density": _SPHERE}.get(quantity, _LEVEL)
    faintest = max(rows.values[-1], 0 if rows.errors is None else rows.errors[-1])
    fallen = np.log(rows.values.max() / faintest)
    return Prior(trend=(-5.0, 10.0), far=(-np.inf, -max(fallen, 2.0)), turn=0.07, exponential=True, last=0.0)


def _without_errors(rows: Rows, quantity: str, scatter: float | None) -> Fit:
    """A formula's rows are followed exactly, and measured ones are given the errors that they lack."""
    r, values, peak, shape = rows.radii, rows.values, rows.values.max(), _shape(quantity, rows)
    per, unit = _measures(rows, quantity)

    def smoothed(noise: float, sky: float = 0.0) -> Fit:
        fit = posterior(r, values / per, np.hypot(noise * unit, sky) / per, shape).fit()
        return replace(fit, noise=fit.noise * noise, held_at=0.0)

    sky = min(values.min(), _SKY * peak)
    if quantity == _DENSITY and scatter is None and least_noise(r, values, values / unit, shape) > 3 * _EXACT:
        return smoothed(_PHOTOMETRY, sky)  # plainly no formula, so the costly fit that would tell is spared
    exact = shape._replace(steepest=_STABLE) if quantity == _SPEED and (scatter or 0) < _EXACT else shape
    fit = fit_without_errors(r, values / per, values / unit, exact, scatter)
    sharp = quantity == _DENSITY and fit.length < _SHARP
    if scatter is not None or (fit.noise < (_EXACT / 10 if sharp else _EXACT) and not fit.held_at):
        return fit
    if quantity == _DENSITY:
        smooth = smoothed(_PHOTOMETRY, sky)
        lost = np.abs(smooth.logarithm(r) - np.log(values)) * (values > BODY * peak)
        held_at = r[lost.argmax()] * (lost.max() > _PHOTOMETRY / 2)
    else:
        smooth, held_at = smoothed(max(fit.noise, _STREAMING * bool(fit.held_at))), fit.held_at
    return replace(smooth, held_at=float(held_at * (fit.noise < _EXACT)))


def _measures(rows: Rows, quantity: str) -> tuple[Array | float, Array | float]:
    """What the values are divided by before the fit, and what their scatter is a share of."""
    return (rows.radii, rows.values.max()) if quantity == _SPEED else (1.0, rows.values)


@lru_cache(maxsize=16)  # the draws of a disk, and a sweep over it, have the same tables
def _inferred(packed: tuple[bytes, ...], quantity: str, scatter: float | None) -> Fit | Posterior:
    radii, values, *errors = (np.frombuffer(column) for column in packed)
    rows = Rows(radii, values, errors[0] if errors else None)
    if rows.errors is None:
        return _without_errors(rows, quantity, scatter)
    per, unit = _measures(rows, quantity)
    widened = np.hypot(rows.errors, (scatter or 0) * unit)
    return posterior(radii, values / per, widened / per, _shape(quantity, rows))


def _rounded(column: Array) -> bytes:
    """To 11 digits, which hides the round-off of a change of scale."""
    mantissa, exponent = np.frexp(column)
    return np.ldexp(np.round(mantissa * 2.0**36), exponent - 36).tobytes()


def _fit(rows: Rows, quantity: str, scatter: float | None, random: np.random.Generator | None) -> Fit:
    """The rows are fitted without their scales, which are all that a distance or an M/L changes."""
    length, size = float(rows.radii[-1]), float(np.abs(rows.values).max())
    bare = rows.radii / length, *(column / size for column in rows[1:] if column is not None)
    found = _inferred(tuple(map(_rounded, bare)), quantity, scatter)
    fit = found if isinstance(found, Fit) else found.fit(random)
    return fit.scaled(length, size / length if quantity == _SPEED else size)


def _without_zeros(rows: Rows) -> tuple[Rows, Array, Array]:
    """The rows to fit, the pairs of radii between which the others are 0, and the rows' spacing there."""
    r, errors = rows.radii, rows.errors
    zero = (rows.values == 0) & (True if errors is None else errors == 0)
    runs = np.flatnonzero(np.diff(zero, prepend=False, append=False)).reshape(-1, 2)
    middles = np.concatenate([[-np.inf], (r[1:] + r[:-1]) / 2, [np.inf]])
    spacings = np.pad(np.diff(r), 1)[runs].max(axis=1, initial=0)
    return (
        Rows(r[~zero], rows.values[~zero], None if errors is None else errors[~zero]),
        middles[runs],
        spacings,
    )


def _blurred(rows: Rows, blur: float) -> Rows:
    errors = _PHOTOMETRY * rows.values if rows.errors is None else rows.errors
    return rows._replace(errors=np.hypot(errors, blur * rows.values.max())) if blur else rows


def _reshaping(
    law: Law, rows: Rows, gaps: Array, spacings: Array, blur: float, where: str, units: Units | None
) -> list[Caveat]:
    """What the user should know of a density that was blurred, has a gap, or spills into rows of 0."""
    r = np.linspace(0, 3 * rows.radii[-1], 1500)
    rings = r * law(r)
    zero = ((r[:, None] > gaps[:, 0] + spacings / 2) & (r[:, None] < gaps[:, 1] - spacings / 2)).any(axis=1)
    spilt, between = rings[zero].sum() / rings.sum(), gaps[np.isfinite(gaps).all(axis=1)].tolist()
    facts = {"blur": blur or None, "spilt": spilt if spilt > _LITTLE_MASS else None, "gaps": between}
    return [Caveat.of("reshaped-profile", units, where=where, **facts)] if any(facts.values()) else []


def _speed(potential: Potential, r: Array) -> Array:
    return r * np.sqrt(potential.omega_squared(r))


@runtime_checkable
class Smoother(Protocol):
    """Stored arrays that hold no fits, and make the curves again in their own way."""

    def rotation_curve(self, rows: Rows, scatter: float | None) -> Potential: ...
    def profile(self, rows: Rows, scatter: float | None, fades: bool) -> Law: ...


@dataclass
class Fitter:
    """Fits the tables of one disk, or takes the fits from the arrays `stored` in a result."""

    units: Units | None
    draw: int = 0
    seed: int = 0
    stored: Mapping[str, Array] | None = None
    stars: Callable[[], smearing.Stars] | None = None  # if given, the curve's centre is raised to their speed
    _caveats: list[Caveat] = field(default_factory=list)
    _facts: dict[str, Any] = field(default_factory=dict)
    _tables: list[FittedTable] = field(default_factory=list)
    _arrays: dict[str, Array] = field(default_factory=dict)

    def kept(self, name: str, compute: Callable[[], Array]) -> Array:
        """Numbers that a result keeps under `name`, so that they are computed once and never change."""
        self._arrays[name] = (
            np.asarray(self.stored[name]) if self.stored and name in self.stored else compute()
        )
        return self._arrays[name]

    def rotation_curve(self, table: Table, where: str) -> Potential:
        """The potential of a table of circular speeds."""
        rows = in_model_units(table, VELOCITY, self.units, where)
        if isinstance(self.stored, Smoother):
            fit, potential = None, self.stored.rotation_curve(rows, table.scatter)
        else:
            fit, rows = self._raised(table, rows, where) or (self._fitted(table, rows, _SPEED, where), rows)
            potential = from_frequency(fit.logarithm, rows.radii[-1])
        name = self._numbered("rotation_curve", _SPEED)
        self._report(table, rows, fit, (name, where, _SPEED, None), partial(_speed, potential))
        return potential

    def _raised(self, table: Table, rows: Rows, where: str) -> tuple[Fit, Rows] | None:
        """If the stars outweigh the curve's centre: a fit with room for them, and the rows it keeps."""
        if self.stars is None:
            return None

        def fitted(rows: Rows) -> Fit:
            return _fit(rows, _SPEED, table.scatter, self._random(table))

        given = cache(lambda stars=self.stars: (rows, fitted(rows).logarithm, stars()))
        (radius,) = self.kept(f"{where}.raised", lambda: np.array([smearing.trusted_from(*given())])).tolist()
        if not radius:
            return None
        fit = Fit.unpacked(self.kept(where, lambda: fitted(smearing.raised(*given(), radius)).packed()))
        kept = smearing.borne_out(rows, fit.logarithm, radius)
        count = len(rows.radii) - len(kept.radii)
        self._caveats.append(Caveat.of("raised-centre", self.units, radius=radius, count=count or None))
        return fit, kept

    def sphere(self, table: Table, where: str) -> Potential:
        """The potential of a table of a sphere's density."""
        rows, gaps, _ = _without_zeros(in_model_units(table, VOLUME_DENSITY, self.units, where))
        fit, name = self._fitted(table, rows, "density", where), self._numbered("sphere_density", "density")
        self._report(table, rows, fit, (name, where, "density", None), FittedLaw(fit.logarithm, 1.0))
        return TabulatedSphere.of(fit.logarithm, rows.radii, gaps[:, 0].max() if len(gaps) else None)

    def _numbered(self, name: str, quantity: str) -> str:
        earlier = sum(each.quantity == quantity for each in self._tables)
        return f"{name}_{earlier + 1}" if earlier else name

    def profile(
        self,
        table: Table,
        kind: Quantity,
        key: str,
        place: str,
        owner: str | None,
        pressure: Pressure | None = None,
    ) -> Law:
        """The profile that a table gives for `key` of the component at `place`, which is named `owner`.

        The density of a gas is smoothed as far as its `pressure` demands.
        """
        where = f"{place}.{key}"
        rows, gaps, spacings = _without_zeros(in_model_units(table, kind, self.units, where))
        if isinstance(self.stored, Smoother):
            fit, law = None, self.stored.profile(rows, table.scatter, fades=key == _DENSITY)
        else:
            ends = np.where(np.isfinite(gaps[:, 1]), gaps[:, 1], gaps[:, 0])
            widths = np.maximum(spacings / 8, pressure.edge_width(ends) if pressure else _STARS_EDGE * ends)

            def shaped(fit: Fit, blur: float) -> Law:
                law = FittedLaw(fit.logarithm, float(np.median(rows.radii)))
                return Emptied(law, gaps, widths * (1 + 5 * blur), law.scale) if len(gaps) else law

            def least_blur() -> Array:
                for blur in _BLURS if pressure and table.scatter != 0 else ():
                    fit = _fit(_blurred(rows, blur), key, table.scatter, self._random(table))
                    if pressure and pressure.bears(shaped(fit, blur), rows.radii, amply=blur > 0):
                        return np.array([blur])
                return np.zeros(1)

            older = self.stored and where in self.stored and f"{where}.blur" not in self.stored
            blur = float(self.kept(f"{where}.blur", least_blur)[0]) if pressure and not older else 0.0
            fit = self._fitted(table, _blurred(rows, blur), key, where)
            law = shaped(fit, blur)
            self._caveats += _reshaping(law, rows, gaps, spacings, blur, where, self.units)
        name = f"{owner}_{key}" if owner else key
        self._report(table, rows, fit, (name, where, key, owner or SOLE_COMPONENT), law)
        return law

    def gas(self, density: Law, pressure: Pressure, place: str) -> GasDisk:
        """The gas at `place`. Beyond the rows of its density, or else of the curve, it may be cooled."""
        own = [each for each in self._tables if each.where == f"{place}.{_DENSITY}"]
        tables = own or [each for each in self._tables if each.quantity == _SPEED]
        gas = pressure.gas(density, min((float(each.radii[-1]) for each in tables), default=None))
        if gas.sound_speed is not pressure.sound_speed:
            self._caveats.append(
                Caveat.of("cooled-gas", self.units, where=place, radius=gas.sound_speed.scale)
            )
        return gas

    def origin(self) -> Origin:
        """All that the fits leave to report."""
        return Origin(
            False, tuple(self._caveats), self._facts, tuple(self._tables), self._arrays, drawn=bool(self.draw)
        )

    def _fitted(self, table: Table, rows: Rows, quantity: str, where: str) -> Fit:
        return Fit.unpacked(
            self.kept(where, lambda: _fit(rows, quantity, table.scatter, self._random(table)).packed())
        )

    def _random(self, table: Table) -> np.random.Generator | None:
        """The rows join the seed: galaxies differ, and a sweep of anything else sees the same curves."""
        if not self.draw:
            return None
        digest = hashlib.sha256(" ".join(f"{value:.6g}" for value in table.values).encode()).digest()
        return np.random.default_rng([self.seed, self.draw, *digest[:16]])

    def _report(
        self,
        table: Table,
        rows: Rows,
        fit: Fit | None,
        names: tuple[str, str, str, str | None],
        curve: Callable[[Array], Array],
    ) -> None:
        name, where, quantity, _ = names
        r, values, errors = rows.radii, rows.values, rows.errors
        misses = np.abs(curve(r) - values)
        # A row with an error may be 0 or less.
        unit = np.maximum(values.max() if quantity == _SPEED else values, 0 * r if errors is None else errors)
        scatter = float(np.sqrt(np.mean((misses / unit) ** 2)))
        noisy = errors is not None or max(scatter, fit.noise if fit else 0) > _EXACT
        self._tables.append(FittedTable(*names, r, values, errors, curve, noisy))
        facts = {
            "rows": len(r),
            "chi_squared": None if errors is None else float(np.sum((misses / errors) ** 2)),
            "scatter": scatter,
            "parameters": fit and fit.parameters,
            "smoothness": fit and fit.length,
            "core": fit and fit.logarithm.core,
        }
        if self.units:
            facts["core_kpc"] = fit and fit.logarithm.core * self.units.length_kpc
        self._facts |= {f"{name}_{key}": value for key, value in facts.items()}
        if table.skipped:
            total = table.skipped + len(table.radii)
            self._caveats.append(Caveat.of("skipped-rows", where=where, count=table.skipped, total=total))
        if self.draw:  # a draw strays on purpose, and the best fit tells of the rows
            return
        expected = errors if errors is not None else unit * (fit.noise if fit and quantity != _SPEED else 0)
        excess = misses * (misses > _SIGNIFICANT * expected) / values.max()
        if fit and fit.held_at and quantity == _DENSITY:
            code, radius, miss = "smoothed-feature", fit.held_at, None
        elif fit and fit.held_at and errors is None and (table.scatter or 0) < _EXACT:
            code, radius, miss = "falling-speeds", fit.held_at, misses.max() / values.max()
        elif excess.max() > _FAR_FROM_ROW:
            code, radius, miss = "missed-row", r[excess.argmax()], excess.max()
        else:
            return
        self._caveats.append(Caveat.of(code, self.units, where=where, radius=radius, miss=miss))


def surveyed(disk: Disk) -> Disk:
    """The disk, with the share of its mass that lies where each table has no rows."""
    facts, caveats, most = dict(disk.origin.facts), disk.origin.caveats, _MUCH_MASS
    owners = {component.name: component.equilibrium for component in disk.components}
    for table in disk.origin.tables:
        r, moments = owners.get(table.component or "", disk.equilibrium).outline
        rings = moments.surface_density * r * r
        ends = np.maximum(table.radii[[0, -1]], r[0])
        inside, within = np.interp(np.log(ends), np.log(r), (np.cumsum(rings) - rings / 2) / rings.sum())
        facts[f"{table.name}_mass_without_rows"] = share = float(inside + 1 - within)
        mass = table.values * table.radii**3  # a bulge whose rows pass its peak of this needs no further ones
        share = inside if table.quantity == "density" and mass[-1] < mass.max() / 2 else share
        if share > most:  # one caveat is enough, for the table that leaves out most
            most, (first, last) = share, table.radii[[0, -1]]
            shares = {"share": share, "inside": inside, "outside": 1 - within, "first": first, "last": last}
            caveats = (
                *disk.origin.caveats,
                Caveat.of("mass-without-rows", disk.units, where=table.where, **shares),
            )
    return replace(disk, origin=replace(disk.origin, facts=facts, caveats=caveats))
