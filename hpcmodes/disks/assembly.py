"""From a validated `[disk]` to the objects that it describes."""

from collections.abc import Callable, Sequence

from hpcmodes.disks import potentials, schema
from hpcmodes.disks.base import Distribution, Potential
from hpcmodes.disks.catalogue import MODELS
from hpcmodes.disks.disk import Disk, Origin
from hpcmodes.disks.equilibrium import Equilibrium
from hpcmodes.disks.finite import FiniteDisk, Term
from hpcmodes.disks.modifiers import Groove, Modified, Modifier, Taper
from hpcmodes.disks.units import Units

UserCode = Callable[[schema.Python, Potential], Distribution]

_POTENTIALS: dict[str, Callable[[float, float], Potential]] = {
    "kuzmin": potentials.Kuzmin,
    "plummer": potentials.Kuzmin,
    "isochrone": potentials.Isochrone,
    "hernquist": potentials.Hernquist,
    "nfw": potentials.NFW,
    "exponential-disk": potentials.ExponentialDisk,
    "logarithmic": potentials.Logarithmic,
    "mestel": potentials.Mestel,
}


def _potential(part: schema.Massive | schema.Flat | schema.Table, units: Units | None) -> Potential:
    return _POTENTIALS[part.kind](
        part.mass if isinstance(part, schema.Massive) else part.velocity, part.scale
    )


def _modifier(spec: schema.TaperSpec | schema.GrooveSpec) -> Modifier:
    if isinstance(spec, schema.GrooveSpec):
        return Groove(spec.j, spec.width, spec.depth, spec.shape == "gaussian")
    return Taper(spec.j, spec.index if spec.kind == "inner-taper" else -spec.index)


def _distribution(spec, potential, units, user_code):
    df = spec.df
    terms = [Term(**term.model_dump()) for term in df.terms]
    return FiniteDisk(potential, spec.r_max, df.beta, terms, df.energy_offset), Origin()


def assemble(
    spec: schema.DiskSpec, units: Units | None, user_code: UserCode, others: Sequence[Potential] = ()
) -> Disk:
    """The disk, unchecked. `user_code` supplies a Python distribution, and `others` add to the potential."""
    if spec.model is not None:
        model = MODELS[spec.model]
        potential, distribution = model.parameters.model_validate(spec.parameters).build(spec.r_max)
        origin = Origin(self_consistent=model.self_consistent)
    else:
        parts = (*(_potential(part, units) for part in spec.potential), *others)
        potential = parts[0] if len(parts) == 1 else potentials.Sum(parts)
        distribution, origin = _distribution(spec, potential, units, user_code)
    if spec.modifiers:
        distribution = Modified(distribution, *map(_modifier, spec.modifiers))
    return Disk.of(
        Equilibrium(potential, distribution),
        spec.r_max,
        stated_halo_to_disk=spec.halo_to_disk,
        active_fraction=spec.active_fraction,
        softening=spec.softening,
        label=spec.label,
        units=units,
        origin=origin,
    )
