"""A disk as users hold it: an equilibrium with its amplitude, its halo and its description."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hpcmodes.disks.equilibrium import TOOMRE, Equilibrium, Mixture
from hpcmodes.disks.origin import Origin
from hpcmodes.disks.sphere import LiveSphere
from hpcmodes.disks.stars import StellarDisk
from hpcmodes.disks.survey.columns import Profiles, profiles
from hpcmodes.disks.survey.halo import halo_warnings
from hpcmodes.disks.survey.headlines import describe
from hpcmodes.disks.survey.self_gravity import SelfGravity
from hpcmodes.disks.targets import Targets
from hpcmodes.disks.thickness import Thickness, VerticalProfile
from hpcmodes.disks.units import LENGTH, NUMBER, Units, one_number, to_model
from hpcmodes.errors import InputError
from hpcmodes.numerics.arrays import Array
from hpcmodes.validation import suggestion

SOLE_COMPONENT = "stars"  # the name of a `df`, or of a named model's population
_ROUGH = 3e-5  # an amplitude that is less sure than this moves a mode by about the default tolerance


@dataclass(frozen=True, eq=False)
class Component:
    """A stellar population or the gas. Where it states no height or vertical profile, the disk's holds."""

    name: str
    equilibrium: Equilibrium
    targets: Targets
    thickness: float | None = None
    vertical_profile: VerticalProfile | None = None

    @cached_property
    def gravity(self) -> SelfGravity:
        """Its own mass and pull."""
        return SelfGravity(self.equilibrium, None)


@dataclass(frozen=True, eq=False, repr=False)
class Disk:
    """A galaxy in equilibrium, as `hpcmodes.disk` builds it. It cannot be changed, but gives varied copies.

    Attributes:
        label: Its name in tables and plots.
        units: The physical size of the model's units, if they have one.
    """

    gravity: SelfGravity
    components: tuple[Component, ...]
    spheres: tuple[LiveSphere, ...] = ()
    stated_halo_to_disk: float | None = None
    active_fraction: float | None = None
    softening: float = 0.0
    thickness: float = 0.0
    vertical_profile: VerticalProfile = "exponential"
    label: str = "custom"
    units: Units | None = None
    origin: Origin = field(default_factory=Origin)

    def __post_init__(self) -> None:
        ratio, fraction = self.stated_halo_to_disk, self.active_fraction
        if ratio is not None and fraction is not None:
            raise InputError("give halo_to_disk or active_fraction, not both")
        if ratio is not None and not 0 <= ratio < np.inf:
            raise InputError(f"halo_to_disk should be a finite number, 0 or more, not {ratio}")
        if ratio is not None and self.r_max is None:
            raise InputError("halo_to_disk needs r_max, the radius at which it is measured")
        if fraction is not None and not 0 < fraction < np.inf:
            raise InputError(f"active_fraction should be a finite number above 0, not {fraction}")

    @classmethod
    def of(cls, components: Sequence[Component], r_max: float | None = None, **fields: Any) -> "Disk":
        """The disk of these components, with `r_max` at their edge unless it is given."""
        parts = [component.equilibrium for component in components]
        whole = parts[0] if len(parts) == 1 else Mixture(parts)
        return cls(SelfGravity(whole, r_max or whole.edge), tuple(components), **fields)

    def __repr__(self) -> str:
        if self.stated_halo_to_disk is not None:
            scaling = f"halo_to_disk={self.stated_halo_to_disk:g}"
        else:
            scaling = f"active_fraction={self.amplitude:g}"
        return f"Disk({self.label!r}, {scaling}, softening={self.softening:g})"

    @property
    def equilibrium(self) -> Equilibrium:
        """The potential, and all the components together at amplitude 1."""
        return self.gravity.equilibrium

    @property
    def r_max(self) -> float | None:
        """The radius inside which H/D is measured."""
        return self.gravity.r_max

    @cached_property
    def total_mass(self) -> float:
        """-r^2 dV/dr of the whole potential at r_max."""
        r = np.array([self.r_max])
        return float((r**3 * self.equilibrium.potential.omega_squared(r))[0])

    @cached_property
    def amplitude(self) -> float:
        """The factor on the mass of every component: the active fraction, or the one that gives H/D."""
        if self.stated_halo_to_disk is None:
            return self.active_fraction or 1.0
        mass, pull = self.gravity.at_r_max
        share = pull + self.stated_halo_to_disk * mass
        if not (mass > 0 and share > 0):
            raise InputError(
                f"no amplitude gives halo_to_disk = {self.stated_halo_to_disk:g} at r_max = {self.r_max:g}, "
                "because the stars lie further out; raise r_max"
            )
        return self.total_mass / share

    @property
    def halo_to_disk(self) -> float | None:
        """H/D, the mass of the halo over that of the disk inside `r_max`; None without an `r_max`."""
        if self.stated_halo_to_disk is not None:
            return self.stated_halo_to_disk
        return self.halo_to_disk_at(self.amplitude)

    @property
    def held_fixed(self) -> str | None:
        """What a change of amplitude leaves alone; None without live spheres, where it needs no saying."""
        if not self.spheres:
            return None
        return (
            "the rotation curve, the disk's dispersions, and the mass and spin of each live sphere; "
            "what the disk loses becomes inert mass"
        )

    def halo_to_disk_at(self, amplitude: float) -> float | None:
        """H/D if the distribution had that amplitude."""
        if self.r_max is None or not self.gravity.at_r_max[0] > 0:
            return None
        mass, pull = self.gravity.at_r_max
        return float((self.total_mass / amplitude - pull) / mass)

    def q_centre_at(self, amplitude: float) -> float | None:
        """Q at r = 0 for that amplitude, combined if there are several; None in a cusp or a hole."""
        if self.gravity.centre is None:
            return None
        if not isinstance(self.equilibrium, StellarDisk):
            return float(self.profiles(0.0).toomre_q * self.amplitude / amplitude)
        density, dispersion, kappa = self.gravity.centre
        return float(dispersion * kappa / (TOOMRE * amplitude * density))

    def rescaled(self, *, halo_to_disk: float | None = None, active_fraction: float | None = None) -> "Disk":
        """The same equilibrium at another amplitude. Nothing is computed again."""
        if halo_to_disk is None and active_fraction is None:
            raise InputError("give halo_to_disk or active_fraction")
        return replace(
            self,
            stated_halo_to_disk=one_number(halo_to_disk, NUMBER, self.units, "halo_to_disk"),
            active_fraction=one_number(active_fraction, NUMBER, self.units, "active_fraction"),
        )

    def varied(self, **changes: float) -> "Disk":
        """The same equilibrium with other values of the keys that leave its response as it is.

        These are `halo_to_disk`, `active_fraction`, `softening`, `thickness` and `components[N].thickness`,
        where N counts from 1.
        """
        amplitude = {key: changes.pop(key) for key in ("halo_to_disk", "active_fraction") if key in changes}
        components, own = list(self.components), dict[str, Any]()
        places = {f"components[{index + 1}].thickness": index for index in range(len(components))}
        for key, given in changes.items():
            if key not in (known := ["softening", "thickness", *places]):
                hint = suggestion(key, ["halo_to_disk", "active_fraction", *known])
                raise InputError(f"{key} cannot be varied without building the disk again; {hint}")
            value = one_number(given, LENGTH, self.units, key)
            if value is None or not 0 <= value < np.inf:
                raise InputError(f"{key} should be a finite length, 0 or more, not {given}")
            if key in places:
                components[places[key]] = replace(components[places[key]], thickness=value)
            else:
                own[key] = value
        return replace(self.rescaled(**amplitude) if amplitude else self, components=tuple(components), **own)

    def with_equilibrium_of(self, draw: "Disk") -> "Disk":
        """A draw of this disk's tables, at the amplitude and the heights that this disk has now."""
        heights = {component.name: component.thickness for component in self.components}
        components = tuple(replace(each, thickness=heights[each.name]) for each in draw.components)
        return replace(
            self, gravity=draw.gravity, components=components, spheres=draw.spheres, origin=draw.origin
        )

    @property
    def thicknesses(self) -> tuple[Thickness, ...]:
        """The vertical structure of each component."""
        return tuple(
            Thickness(
                self.thickness if each.thickness is None else each.thickness,
                each.vertical_profile or self.vertical_profile,
            )
            for each in self.components
        )

    def length_text(self, length: float, figures: int = 3) -> str:
        """A length as a message gives it: in kpc if the disk has units."""
        return f"{length * self.units.length_kpc:.{figures}g} kpc" if self.units else f"{length:.{figures}g}"

    def radii(self, count: int) -> Array:
        """Radii over the part of the disk that matters."""
        outer = max(component.equilibrium.scales.outer for component in self.components)
        return self.equilibrium.radii(count, max(3 * outer, self.r_max or 0))

    def index_of(self, component: str) -> int:
        """The place in `components` of the one with this name."""
        names = [each.name for each in self.components]
        if not isinstance(component, str) or component not in names:
            raise InputError(f"component should be {' or '.join(map(repr, names))}, not {component!r:.60}")
        return names.index(component)

    def profiles(self, r: ArrayLike | None = None, component: str | None = None) -> Profiles:
        """The equilibrium at radii r >= 0, by default at 100 that span it: of one component, or of all."""
        asked = self.radii(100) if r is None else to_model(r, LENGTH, self.units, "r")
        if asked.dtype.kind == "c" or not (np.isfinite(asked) & (asked >= 0)).all():
            raise InputError("radii should be finite, and 0 or more")
        return profiles(self, asked, None if component is None else self.index_of(component))

    def warnings(self) -> list[str]:
        """Doubts about the equilibrium, none of which stops a run."""
        found = [*self.origin.notes, *halo_warnings(self)]
        if self.stated_halo_to_disk is not None and self.gravity.roughness > _ROUGH:
            found.append(
                "the surface density is not fully resolved, so the amplitude that halo_to_disk gives is "
                f"uncertain by about {self.gravity.roughness:.0e}; active_fraction has no such error"
            )
        for component, layer in zip(self.components, self.thicknesses, strict=True):
            prefix = f"{component.name}: " * (len(self.components) > 1)
            doubts = [*component.targets.warnings(), *self._too_thick(component, layer)]
            found += [prefix + doubt for doubt in doubts]
        return found

    def _too_thick(self, component: Component, layer: Thickness) -> list[str]:
        """A layer higher than it is wide has almost no gravity, and is most likely a slip of units."""
        if layer.height <= (radius := component.equilibrium.scales.outer):
            return []
        remedy = '; write it with its unit, such as "300 pc"' if self.units else ""
        return [
            f"the thickness of {self.length_text(layer.height)} exceeds the disk's own radius of about "
            f"{self.length_text(radius)}, which leaves it almost no self-gravity{remedy}"
        ]

    def describe(self) -> dict[str, Any]:
        """The numbers that `hpcmodes check` prints, as a flat dict. None marks what does not apply."""
        return describe(self)
