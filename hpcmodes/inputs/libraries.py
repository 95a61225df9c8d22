"""Other libraries' potentials. A library is touched only when it is handed one of its own objects."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from hpcmodes.disks.base import Potential
from hpcmodes.disks.potentials.sampled import SampledPotential
from hpcmodes.disks.units import Units
from hpcmodes.disks.vertical.terms import Tabulated
from hpcmodes.errors import InputError
from hpcmodes.numerics.arrays import Array
from hpcmodes.numerics.piecewise import Piecewise

# In the unit of length. Closer in, the libraries' closed forms lose their digits.
_NEAREST, _FARTHEST, _CELLS = 1e-4, 1e5, 140
_NEEDED = 100.0  # within this factor of the unit of length, a force must be finite
_PROBES = np.array([0.1, 1.0, 10.0])
# Five a decade, in the past and in the future, to beyond a galaxy's age.
_TIMES = np.outer(np.geomspace(1e-2, 1e5, 36), [1, -1]).ravel()
_PLANAR = "a planar {} potential has no force off the plane, which vertical_motion needs"

Scales = tuple[float | None, float | None]  # galpy's ro and vo


class LibraryPotential(SampledPotential):
    """A library's potential in the plane, and off it too if that was asked for."""

    off_plane: Tabulated | None = None


def library_of(thing: Any) -> str | None:
    """Which of the libraries an object comes from, judged by its class and that class's ancestors."""
    homes = {kind.__module__.partition(".")[0] for kind in type(thing).__mro__}
    return next((name for name in ("galpy", "gala", "agama") if name in homes), None)


@dataclass(frozen=True)
class _Galpy:
    """One of galpy's potentials in the model's units, whose `length` and `speed` are in its natural ones."""

    term: Any
    length: float
    speed: float

    def _values(self, name: str, t: float, *points: Array) -> Array:
        """galpy's function `evaluate<name>` at the points (r, z, phi)."""
        from galpy import potential as galpy

        def at(r: Any, z: Any, phi: Any) -> Any:
            keys = {"phi": phi, "t": t * self.length / self.speed, "use_physical": False}
            if self.term.dim == 3:
                return getattr(galpy, f"evaluate{name}")(self.term, r * self.length, z * self.length, **keys)
            return getattr(galpy, f"evaluateplanar{name}")(self.term, r * self.length, **keys)

        one_by_one, some = np.vectorize(at, [float]), [0, len(points[0]) // 2, -1]
        with suppress(Exception):  # not every potential takes arrays, or takes them rightly
            if np.allclose((values := at(*points))[some], one_by_one(*np.take(points, some, 1)), 1e-9, 0):
                return values
        return one_by_one(*points)

    def binding(self, r: Array, phi: Array, t: float = 0.0) -> Array:
        return -self._values("Potentials", t, r, 0 * r, phi) / self.speed**2

    def inward(self, r: Array, z: Array, t: float = 0.0) -> Array:
        return -self._values("Rforces", t, r, z, 0 * r) * self.length / self.speed**2

    def downward(self, r: Array, z: Array) -> Array:
        return -self._values("zforces", 0.0, r, z, 0 * r) * self.length / self.speed**2

    def check(self, off_plane: bool) -> None:
        if self.term.dim < 2 or self.term.isNonAxi:
            raise InputError("the galpy potential is not axisymmetric")
        if off_plane and self.term.dim < 3:
            raise InputError(_PLANAR.format("galpy"))


def _galpy_terms(part: Any, outer: Scales = (None, None)) -> Iterator[tuple[Any, Scales]]:
    """Each term of a sum, with the ro and vo that are set for the sum, or else for the term."""
    from galpy.util.conversion import get_physical

    own, usual = get_physical(part, include_set=True), _galpy_defaults()
    # turn_physical_off() clears the flags, but keeps the scales that the term's numbers were converted with.
    ro, vo = (
        given or (own[key] if own[f"{key}Set"] or own[key] != default else None)
        for key, given, default in zip(("ro", "vo"), outer, usual, strict=True)
    )
    terms = list(part) if isinstance(part, Iterable) else [part]
    if len(terms) == 1 and terms[0] is part:
        yield part, (ro, vo)
    else:
        for term in terms:
            yield from _galpy_terms(term, (ro, vo))


def _galpy_defaults() -> tuple[float, float]:
    from galpy.potential import KeplerPotential
    from galpy.util.conversion import get_physical

    unset = get_physical(KeplerPotential())
    return unset["ro"], unset["vo"]


def _galpy_scales(stated: list[Scales], units: Units | None, notes: list[str]) -> list[tuple[float, float]]:
    """The model's units of length and speed, in each term's natural units."""
    sizes, assumed = [], []
    model = (units.length_kpc, units.velocity_kms) if units else (None, None)
    for key, given, default, size in zip(
        ("ro", "vo"), zip(*stated, strict=True), _galpy_defaults(), model, strict=True
    ):
        known = [scale for scale in given if scale]
        if known and not np.allclose(known, known[0], 1e-8, 0) and (size is None or None in given):
            remedy = (
                f"set {key} for each of them" if size else "give the disk units, so that each is converted"
            )
            raise InputError(f"the galpy potentials have different {key}; {remedy}")
        shared = known[0] if known else default  # the terms of a sum share their natural units
        sizes.append([size / (scale or shared) if size else 1.0 for scale in given])
        if size and not known and size != default:
            assumed.append(f"{key} = {default:g} {'kpc' if key == 'ro' else 'km/s'}")
    if assumed:
        notes.append(
            f"the galpy potential was converted with galpy's default {' and '.join(assumed)}; "
            "set its ro and vo to choose its scale"
        )
    return list(zip(*sizes, strict=True))


def _galpy(parts: list[Any], units: Units | None, notes: list[str]) -> list[_Galpy]:
    """Their terms, in galpy's natural units or in any `units`."""
    terms, stated = zip(*(each for part in parts for each in _galpy_terms(part)), strict=True)
    sizes = _galpy_scales(list(stated), units, notes)
    return [_Galpy(term, *size) for term, size in zip(terms, sizes, strict=True)]


def _physical(part: Any) -> bool:
    """Whether a gala potential has units."""
    return hasattr(part, "units") and bool(part.units["length"].physical_type == "length")


class _Gala:
    """One of gala's potentials: as it is if it is dimensionless, else in `units`, or in kpc and km/s."""

    def __init__(self, part: Any, units: Units | None) -> None:
        from astropy import units as u

        self._part, scales = part, units or Units(1.0, 1.0)
        speed = scales.velocity_kms * u.km / u.s
        sizes: tuple[Any, ...] = scales.length_kpc * u.kpc, scales.time_myr * u.Myr, speed**2
        self._length, self._time, self._energy = sizes if _physical(part) else (1.0, 1.0, 1.0)

    def _point(self, r: Array, z: Array, phi: Array | float, t: float) -> tuple[Any, Any]:
        position = np.array([r * np.cos(phi), r * np.sin(phi), z])[: self._part.ndim]
        return position * self._length, t * self._time

    def _gradient(self, r: Array, z: Array, phi: float, t: float) -> Array:
        return (self._part.gradient(*self._point(r, z, phi, t)) * self._length / self._energy).to_value("")

    def binding(self, r: Array, phi: Array, t: float = 0.0) -> Array:
        return (-self._part.energy(*self._point(r, 0 * r, phi, t)) / self._energy).to_value("")

    def inward(self, r: Array, z: Array, t: float = 0.0) -> Array:
        return self._gradient(r, z, 0.0, t)[0]

    def downward(self, r: Array, z: Array) -> Array:
        return self._gradient(r, z, 0.0, 0.0)[2]

    def check(self, off_plane: bool) -> None:
        r, zero = _PROBES, 0 * _PROBES
        force, outward = self.inward(r, zero), np.array([np.cos(1), np.sin(1), 0])[: self._part.ndim]
        turned = outward @ self._gradient(r, zero, 1.0, 0.0)
        if not np.allclose(force, turned, rtol=1e-7, atol=0, equal_nan=True):
            raise InputError("the gala potential is not axisymmetric")
        if off_plane and self._part.ndim < 3:
            raise InputError(_PLANAR.format("gala"))
        # gala 1.11 mislabels the gradient, but not the energy, if the units name one of acceleration.
        slope = (self.binding(0.99 * r, zero) - self.binding(1.01 * r, zero)) / (0.02 * r)
        if not np.isclose(force, slope, rtol=1e-2, atol=0, equal_nan=True).any():
            raise InputError(
                "the gala potential's gradient is not that of its energy; give it units=gala.units.galactic"
            )


def _terms(name: str, parts: list[Any], units: Units | None, notes: list[str]) -> Sequence[_Galpy | _Gala]:
    """Each gives the `binding` potential in the plane, and the forces `inward` and `downward` at phi = 0."""
    return _galpy(parts, units, notes) if name == "galpy" else [_Gala(part, units) for part in parts]


def _refuse_changing(name: str, force: Callable[[float], Array]) -> None:
    """Refuse a force that is not the same at all times."""
    now = force(0.0)
    for time in _TIMES:
        if not np.allclose(force(time), now, rtol=1e-12, atol=0, equal_nan=True):
            raise InputError(
                f"the {name} potential changes with time (between t = 0 and {time:.3g} in model units), "
                "and a mode needs one that does not; give a static copy of it at the time that you mean"
            )


def _sampled(name: str, terms: Sequence[_Galpy | _Gala], off_plane: bool) -> LibraryPotential:
    """The sum of these terms, between the far ends at which the library's formula overflows."""

    def inward(r: Array, z: Array | float = 0.0, t: float = 0.0) -> Array:
        return np.sum([term.inward(r, z + 0 * r, t) for term in terms], axis=0)

    def log_omega_squared(u: Array) -> Array:
        force = inward(r := np.exp(u).ravel())
        if (bad := r[~(np.isfinite(force) & (force > 0))]).size:
            raise InputError(f"the {name} potential's force is not finite and inward at r = {bad.min():.4g}")
        return np.log(force / r).reshape(u.shape)

    for term in terms:
        term.check(off_plane)
    _refuse_changing(name, partial(inward, _PROBES, 0.0))
    edges = np.geomspace(_NEAREST, _FARTHEST, _CELLS + 1)
    broken = edges[~np.isfinite(inward(edges))]
    low, high = broken[broken < 1 / _NEEDED].max(initial=0), broken[broken > _NEEDED].min(initial=np.inf)
    edges = edges[(edges > 2 * low) & (edges < high / 2)]
    curve = Piecewise.of(log_omega_squared, np.log(edges[0]), np.log(edges[-1]), len(edges) - 1, 8)
    level = sum(term.binding(np.ones(1), np.zeros(1)).item() for term in terms)
    potential = LibraryPotential(curve, 0.0, (1.0, level))
    if off_plane:
        r, z = (each.ravel() for each in np.meshgrid(edges, edges[::2], indexing="ij"))
        forces = inward(r, z) / r, sum(term.downward(r, z) for term in terms) / z
        if not np.isfinite(forces).all():
            raise InputError(f"the {name} potential's force is not finite off the plane")
        radial, vertical = np.reshape(forces, (2, len(edges), -1))
        far = float(potential.binding(edges[-1:])[0])
        potential.off_plane = Tabulated(edges, edges[::2], radial, vertical, far)
    return potential


def adapt(
    things: list[Any],
    units: Units | None,
    notes: list[str] | None = None,
    in_kpc: bool = False,
    off_plane: bool = False,
) -> list[Potential]:
    """Potentials for Python objects. A library's are summed first, since one alone may push outward.

    Warnings are added to `notes`. `in_kpc`: a table of the same disk states physical units.
    With `off_plane`, a library's forces are also tabulated above the plane.
    """
    adapted = [thing for thing in things if isinstance(thing, Potential)]
    for thing in things:
        if library_of(thing) == "agama":
            raise InputError(
                "Agama potentials are not supported; sample the circular speed and pass "
                "potential={'radii': r, 'values': v}"
            )
        if not isinstance(thing, Potential) and library_of(thing) is None:
            raise InputError(
                f"a potential should be a dict with a kind, or come from galpy or gala, not be {thing!r}"
            )
    in_kpc = in_kpc or any(library_of(thing) == "gala" and _physical(thing) for thing in things)
    if units is None and in_kpc and "galpy" in map(library_of, things):
        raise InputError(
            "a galpy potential is in its natural units, and another part of the disk in physical ones; give "
            'the disk units, such as {"length_kpc": 8, "velocity_kms": 220}, so that both are converted'
        )
    for name in ("galpy", "gala"):
        if parts := [thing for thing in things if library_of(thing) == name]:
            try:
                terms = _terms(name, parts, units, [] if notes is None else notes)
                with np.errstate(all="ignore"):
                    adapted.append(_sampled(name, terms, off_plane))
            except InputError:
                raise
            except Exception as error:
                raise InputError(f"{name} could not evaluate the potential: {error}") from error
    return adapted


def from_library(thing: Any) -> bool:
    """Whether this is a library's object, or a list that holds one."""
    return any(map(from_library, thing)) if isinstance(thing, list | tuple) else bool(library_of(thing))


def moving(
    thing: Any, units: Units | None, notes: list[str]
) -> Callable[[Array, Array, float], Array] | None:
    """The binding potential V(x, y, t) of galpy's or gala's potentials, in the model's units, or None for
    anything else. Warnings are added to `notes`."""
    inner = getattr(thing, "func", thing)  # of a partial
    owner = str(getattr(inner, "__module__", "")).partition(".")[0]
    if not (
        from_library(thing) or from_library(getattr(inner, "__self__", None)) or owner in ("galpy", "gala")
    ):
        return None
    parts = list(thing) if isinstance(thing, list | tuple) else [thing]
    if all(
        library_of(part) == "galpy" and getattr(part, "dim", 0) in (2, 3) and callable(part) for part in parts
    ):
        name, physical = "galpy", any(any(scales) for part in parts for _, scales in _galpy_terms(part))
    elif all(library_of(x) == "gala" and hasattr(x, "density") and x.ndim in (2, 3) for x in parts):
        name, physical = "gala", any(map(_physical, parts))
    else:
        raise InputError(
            f"{thing!r:.60} is no V(x, y, t); as a perturber, give potentials of galpy or of gala themselves"
        )
    if physical and units is None:
        raise InputError("the perturber has physical units; give the disk units, so that it can be converted")
    terms = _terms(name, parts, units, notes)
    return lambda x, y, t: np.sum([term.binding(np.hypot(x, y), np.arctan2(y, x), t) for term in terms], 0)
