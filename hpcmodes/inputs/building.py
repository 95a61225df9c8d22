"""From a validated `[disk]` to the objects that it describes."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import zip_longest
from typing import Any

import numpy as np

from hpcmodes.disks import profiles as laws
from hpcmodes.disks.base import Distribution, Potential
from hpcmodes.disks.disk import SOLE_COMPONENT, Component, Disk
from hpcmodes.disks.distributions import warm
from hpcmodes.disks.distributions.finite import FiniteDisk, Term, fit_terms
from hpcmodes.disks.distributions.matching import Match, match
from hpcmodes.disks.distributions.modifiers import Groove, Modified, Modifier, Taper
from hpcmodes.disks.equilibrium import TOOMRE, Equilibrium
from hpcmodes.disks.potentials import analytic as potentials
from hpcmodes.disks.potentials.spheres import Burkert, Dehnen, Einasto, Sersic
from hpcmodes.disks.sphere import LiveSphere
from hpcmodes.disks.stars import StellarDisk
from hpcmodes.disks.targets import Targets
from hpcmodes.disks.thickness import Thickness
from hpcmodes.disks.units import Units
from hpcmodes.disks.vertical.background import Background, SpatialBackground
from hpcmodes.disks.vertical.strata import Stratification, ThickStars
from hpcmodes.errors import InputError
from hpcmodes.inputs import schema, sparc, vertical
from hpcmodes.inputs.curves import smearing
from hpcmodes.inputs.curves.fitting import Fitter
from hpcmodes.inputs.curves.pressure import Pressure
from hpcmodes.inputs.named_models import MODELS
from hpcmodes.inputs.tables import quantities as tables
from hpcmodes.numerics.arrays import Array

UserCode = Callable[[schema.Python, int], Distribution]  # the number is the component's, from 0

KNOWN_MATCH = "snapshot_match"  # a parameter that holds the match of a `df`, as particles gave it
LAW_QUANTITIES = {
    "surface_density": tables.DENSITY,
    "dispersion": tables.DISPERSION,
    "toomre_q": tables.TOOMRE_Q,
    "sound_speed": tables.SOUND_SPEED,
}

_POTENTIALS: dict[str, Callable[..., Potential]] = {
    "kuzmin": potentials.Kuzmin,
    "plummer": potentials.Kuzmin,
    "isochrone": potentials.Isochrone,
    "hernquist": potentials.Hernquist,
    "nfw": potentials.NFW,
    "exponential-disk": potentials.ExponentialDisk,
    "logarithmic": potentials.Logarithmic,
    "mestel": potentials.Mestel,
    "point-mass": potentials.PointMass,
    "miyamoto-nagai": potentials.MiyamotoNagai,
    "sersic": Sersic,
    "dehnen": Dehnen,
    "einasto": Einasto,
    "burkert": Burkert,
}


def _potential(part: schema.TermSpec, fitter: Fitter, where: str) -> Potential:
    if isinstance(part, schema.DensityTable):
        return fitter.sphere(part, where)
    if isinstance(part, schema.Table):
        return fitter.rotation_curve(part, where)
    return _POTENTIALS[part.kind](**part.model_dump(exclude=set(schema.MayLive.model_fields)))


def _law(part: Any, key: str, fitter: Fitter, where: str, pressure: Pressure | None = None) -> laws.Law:
    match spec := getattr(part, key):
        case schema.Constant():
            return laws.PowerLaw(spec.value)
        case schema.PowerLawSpec():
            return laws.PowerLaw(spec.central, spec.scale, spec.index)
        case schema.Exponential():
            central = spec.central or (spec.mass or 0) / (2 * np.pi * spec.scale * (spec.scale + spec.core))
            return laws.ExponentialLaw(central, spec.scale, spec.core)
    return fitter.profile(spec, LAW_QUANTITIES[key], key, where, getattr(part, "name", None), pressure)


def _modifier(spec: schema.TaperSpec | schema.GrooveSpec) -> Modifier:
    if isinstance(spec, schema.GrooveSpec):
        return Groove(spec.j, spec.width, spec.depth, spec.shape == "gaussian")
    return Taper(spec.j, spec.index if spec.kind == "inner-taper" else -spec.index)


def _dispersion(q: laws.Law, density: laws.Law, potential: Potential, r: Array) -> Array:
    return TOOMRE * q(r) * density(r) / np.sqrt(potential.kappa_squared(r))


def _modified(distribution: Distribution, modifiers: list[Any]) -> Distribution:
    return Modified(distribution, *map(_modifier, modifiers)) if modifiers else distribution


def _warm_f(kind: str, guides: warm.Guides, modifiers: list[Any], potential: Potential) -> Distribution:
    family = warm.Dehnen if kind == "dehnen" else warm.Shu
    return _modified(family(replace(guides, potential=potential)), modifiers)


def _warm(
    df: schema.Warm,
    background: Background,
    layer: Thickness,
    modifiers: list[Any],
    fitter: Fitter,
    where: str,
) -> tuple[Equilibrium, Targets]:
    density = _law(df, "surface_density", fitter, where)
    asked = _law(df, "toomre_q" if df.toomre_q else "dispersion", fitter, where)
    potential = background.over_layer(layer)
    dispersion = partial(_dispersion, asked, density, potential) if df.toomre_q else asked
    guides, thick = warm.Guides(potential, density, dispersion, df.dispersion_floor), None
    if isinstance(background, SpatialBackground) and layer.height:
        thick = Stratification(background, layer)
    if df.match:
        strata = thick.averages() if thick else ()
        numbers = fitter.kept(f"{where}.match", lambda: match(guides, bool(df.toomre_q), strata).packed())
        guides = Match.unpacked(numbers).applied(guides)
    family = partial(_warm_f, df.kind, guides, modifiers)
    stars = ThickStars(thick, family) if thick else StellarDisk(potential, family(potential))
    targets = {"surface_density": density, "toomre_q" if df.toomre_q else "sigma_r": asked}
    return stars, Targets(stars, targets, modified=bool(modifiers), matched=df.match)


def _finite(
    df: schema.Finite | schema.FitSpec, potential: Potential, edge: float, density: laws.Law | None
) -> tuple[Distribution, dict[str, Any]]:
    terms = [Term(**{"coefficient": 1.0, **term.model_dump()}) for term in df.terms]
    finite = FiniteDisk(potential, edge, df.beta, terms, df.energy_offset)
    if density is None:
        return finite, {}
    fitted, residual = fit_terms(finite, density)
    return fitted, {"profiles": {"surface_density": density}, "fit_residual": residual}


def _stars(
    potential: Potential, distribution: Distribution, modifiers: list[Any], **targets: Any
) -> tuple[Equilibrium, Targets]:
    stars = StellarDisk(potential, _modified(distribution, modifiers))
    return stars, Targets(stars, modified=bool(modifiers), **targets)


def _background(spec: schema.DiskSpec, terms: Sequence[Potential], aside: Fitter) -> Background:
    """Only a disk with some height needs the potential off the plane. Its tables are reported elsewhere."""
    layers = {where: spec.layer_of(part) for where, part in spec.parts().items()}
    if not (spec.vertical_motion and any(layer.height for layer in layers.values())):
        return Background(terms[0] if len(terms) == 1 else potentials.Sum(tuple(terms)))
    matter = [(_law(part, "surface_density", aside, at), layers[at]) for at, part in spec.parts().items()]
    kinds = [part.kind for part in spec.potential]
    return vertical.background(list(zip_longest(kinds, terms)), matter, spec.layer_of(None))


def _components(
    spec: schema.DiskSpec, background: Background, fitter: Fitter, user_code: UserCode
) -> list[Component]:
    components, potential = [], background.midplane
    for index, (where, part) in enumerate(spec.parts().items()):
        modifiers, layer = [*getattr(part, "modifiers", []), *spec.modifiers], spec.layer_of(part)
        if isinstance(part, schema.Gas):
            pressure = Pressure(background.over_layer(layer), _law(part, "sound_speed", fitter, where))
            gas = fitter.gas(_law(part, "surface_density", fitter, where, pressure), pressure, where)
            built: tuple[Equilibrium, Targets] = gas, Targets(gas)
        elif isinstance(part, schema.Warm):
            built = _warm(part, background, layer, modifiers, fitter, where)
        elif isinstance(part, schema.Python):
            built = _stars(potential, user_code(part, index), modifiers)
        else:
            assert spec.r_max is not None
            density = (
                _law(part, "surface_density", fitter, where) if isinstance(part, schema.FitSpec) else None
            )
            distribution, targets = _finite(part, potential, spec.r_max, density)
            built = _stars(potential, distribution, modifiers, **targets)
        own = () if spec.df else (part.thickness, part.vertical_profile)
        components.append(Component(SOLE_COMPONENT if spec.df else part.name, *built, *own))
    return components


def _spheres(
    spec: schema.DiskSpec, terms: list[Potential], background: Background, components: list[Component]
) -> tuple[LiveSphere, ...]:
    live = [
        (p, t) for p, t in zip(spec.potential, terms, strict=True) if isinstance(p, schema.MayLive) and p.live
    ]
    names, spheres = [component.name for component in components], []
    for number, (part, term) in enumerate(live, 1):
        name = part.name or ("sphere" if len(live) == 1 else f"sphere{number}")
        if name in names:
            raise InputError(
                f"disk.potential: '{name}' already names a component or a sphere; choose another name"
            )
        names.append(name)
        spheres.append(LiveSphere(name, term, background.midplane, part.spin))
    return tuple(spheres)


def _light(
    spec: schema.DiskSpec, units: Units | None, others: Sequence[Potential]
) -> Callable[[], smearing.Stars] | None:
    """What gives the stars that a smeared curve must have room for. Their tables are reported elsewhere."""
    if not spec.smeared_centre:
        return None
    stars = {where: part for where, part in spec.parts().items() if isinstance(part, schema.Warm)}
    if others or not stars or [part.kind for part in spec.potential] != ["table"]:
        raise InputError(
            "disk.smeared_centre needs one table of speeds as the whole potential, and a dehnen or shu disk"
        )
    aside = Fitter(units, spec.draw, spec.seed)
    return lambda: [
        (_law(part, "surface_density", aside, at), spec.layer_of(part)) for at, part in stars.items()
    ]


def assemble(
    spec: schema.DiskSpec,
    units: Units | None,
    user_code: UserCode,
    others: Sequence[Potential] = (),
    stored: Mapping[str, Array] | None = None,
) -> Disk:
    """The disk, unchecked. `user_code` supplies a Python distribution, and `others` add to the potential.

    `stored` are the arrays of a result, whose fits are then used in place of new ones.
    """
    sparc.refuse_unread(spec)
    if KNOWN_MATCH in spec.parameters:
        stored = {"disk.df.match": np.array(spec.parameters[KNOWN_MATCH]), **(stored or {})}
    fitter = Fitter(units, spec.draw, spec.seed, stored, _light(spec, units, others))
    spheres: tuple[LiveSphere, ...] = ()
    if spec.model is not None and spec.model != "sparc":
        model = MODELS[spec.model]
        potential, distribution = model.parameters.model_validate(spec.parameters).build(spec.r_max)
        components = [Component(SOLE_COMPONENT, *_stars(potential, distribution, spec.modifiers))]
        background = Background(potential)
        origin = replace(fitter.origin(), self_consistent=model.self_consistent)
    else:
        own = [_potential(p, fitter, f"disk.potential[{i}]") for i, p in enumerate(spec.potential, 1)]
        background = _background(spec, (*own, *others), Fitter(units, spec.draw, spec.seed, stored))
        components = _components(spec, background, fitter, user_code)
        spheres, origin = _spheres(spec, own, background, components), fitter.origin()
        if spec.model == "sparc":
            components, spheres, origin = sparc.furnished(spec, background, components, fitter)
    return Disk.of(
        components,
        spec.r_max,
        background,
        spheres=spheres,
        stated_halo_to_disk=spec.halo_to_disk,
        active_fraction=spec.active_fraction,
        softening=spec.softening,
        softening_kernel=spec.softening_kernel,
        thickness=spec.thickness,
        vertical_profile=spec.vertical_profile,
        label=spec.label,
        units=units,
        origin=origin,
    )
