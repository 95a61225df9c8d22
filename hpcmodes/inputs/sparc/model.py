"""The model "sparc": the observed curve as the potential, and the stars from the disk's brightness."""

from collections.abc import Callable
from dataclasses import astuple, dataclass, replace
from os.path import expanduser
from pathlib import Path
from typing import Any

import numpy as np

from hpcmodes.caveats.caveat import Caveat
from hpcmodes.disks.base import Potential
from hpcmodes.disks.disk import Component
from hpcmodes.disks.gas import GasDisk
from hpcmodes.disks.origin import Origin
from hpcmodes.disks.potentials.spheres import Sersic
from hpcmodes.disks.profiles import Cooled, PowerLaw
from hpcmodes.disks.sphere import LiveSphere
from hpcmodes.disks.targets import Targets
from hpcmodes.disks.thickness import Thickness
from hpcmodes.disks.units import Units
from hpcmodes.disks.vertical.background import Background
from hpcmodes.errors import InputError
from hpcmodes.inputs import schema
from hpcmodes.inputs.curves.fitting import Fitter
from hpcmodes.inputs.curves.pressure import WARM_REACH
from hpcmodes.inputs.named_models import SOUND_SPEED_KMS, Sparc
from hpcmodes.inputs.sparc import bulge, gas, halo, viewing
from hpcmodes.inputs.sparc.files import MassModel, galaxy_name, matching, read_mass_model, stated_distance
from hpcmodes.inputs.tables.columns import Rows, in_model_units
from hpcmodes.inputs.tables.quantities import VELOCITY
from hpcmodes.numerics.arrays import Array
from hpcmodes.validation import validate

Row = dict[str, Any]
Kept = Callable[[str, Callable[[], Array]], Array]

_NEEDS = {
    "sound_speed": ["gas"],
    "gas_thickness": ["gas"],
    "spin": ["live_halo"],
    "bulge_mass_to_light": ["live_halo", "live_bulge"],
}
_POOR_FIT = 0.1  # of the peak speed, which is a fifth of the mass
_MUCH_MASS = 0.5
_HOTTEST_GAS_KMS = 100.0  # far above any disk's, and under a number that was meant in km/s
_FLOOR_KMS_KPC = 1.0  # a growth time of 978 Myr: a few e-folds in the time for which a disk stays as it is

UNITS = Units(1.0, 100.0)  # bars then have frequencies of order 1, and a bare length is in kpc


def scale_length(radius: Array, brightness: Array) -> float:
    """R_d of an exponential fitted to the brightness, at most the last radius."""
    slope = np.polyfit(radius, np.log(brightness), 1)[0]
    return float(1 / max(-slope, 1 / radius[-1]))


def scale_height(length_kpc: float) -> float:
    """h of exp(-|z|/h) in kpc. With it, SBdisk gives the Vdisk of SPARC's files (docs/sparc.md)."""
    return 0.196 * length_kpc**0.633


def _table(radii: Array, values: Array, unit: str, **rest: object) -> schema.Table:
    rows = {"radii": radii.tolist(), "values": values.tolist(), "radius_unit": "kpc", "unit": unit}
    return validate(schema.Table, {"kind": "table", **rows, **rest}, "disk.parameters")


def _stars(rows: MassModel, keys: Sparc) -> schema.Warm:
    lit = rows.brightness > 0  # the files round to 0.01, so a 0 is no measurement
    return schema.Warm(
        kind="dehnen",
        surface_density=_table(rows.radius[lit], keys.mass_to_light * rows.brightness[lit], "Msun/pc^2"),
        toomre_q=schema.Constant(kind="constant", value=keys.toomre_q),
        match=keys.match,
    )


def _beside_the_stars(rows: MassModel, keys: Sparc) -> Row:
    """What `furnished` needs. A key that has no effect is left out, so that a sweep of it is one case."""
    needed = keys.model_dump(include={"gas", "live_halo"})
    if keys.common_floor:
        needed["common_floor"] = True
    if keys.gas:
        needed |= keys.model_dump(include={"sound_speed", "gas_thickness"})
        needed["gas_speed_kms"] = rows.gas_speed.tolist()
    if keys.live_halo:
        stars = keys.mass_to_light * rows.disk_speed**2 + keys.bulge_mass_to_light * rows.bulge_speed**2
        needed |= {
            "spin": keys.spin,
            "visible_kms2": (stars + rows.gas_speed * np.abs(rows.gas_speed)).tolist(),
        }
    if keys.live_bulge and (bulge_kms2 := keys.bulge_mass_to_light * rows.bulge_speed**2).any():
        needed |= {"live_bulge": True, "bulge_kms2": bulge_kms2.tolist()}
    return needed


def _keys(given: Row, units: Units) -> Sparc:
    keys = validate(Sparc, given, "disk.parameters", units)
    for key, switches in _NEEDS.items():
        if key in given and not given.keys() & switches:
            raise InputError(f"disk.parameters.{key} has no effect without {' or '.join(switches)} = true")
    if "sound_speed" not in given:
        return keys.model_copy(update={"sound_speed": SOUND_SPEED_KMS / units.velocity_kms})
    if (speed := keys.sound_speed * units.velocity_kms) > _HOTTEST_GAS_KMS:
        raise InputError(
            f"disk.parameters.sound_speed is {speed:g} km/s, as a bare number is in units of "
            f'{units.velocity_kms:g} km/s; write it with its unit, such as "8 km/s"'
        )
    return keys


def expanded(spec: schema.DiskSpec, base: Path, units: Units | None) -> schema.DiskSpec:
    """The spec with its file read into a potential and a df. Its `parameters` keep what else is needed.

    A fault in the file is kept there too, for `refuse_unread`, so that in a sweep it fails one case alone.
    """
    if spec.potential and spec.df and "galaxy" in spec.parameters:  # from a result
        return spec
    if spec.potential or spec.parts():
        raise InputError("disk: a named model has its own potential and df; give either model, or those two")
    units = units or UNITS
    keys = _keys(spec.parameters, units)
    file, *others = matching(keys.file, base, keys.galaxy)
    if others:
        raise InputError(
            f"file = '{keys.file}' matches {len(others) + 1} galaxies, and a disk is one: "
            f'choose it, as in galaxy = "{galaxy_name(file)}", or sweep them all in a run file'
        )
    name = galaxy_name(file)
    defaults = {"label": name, "smeared_centre": True, "vertical_motion": True}
    spec = spec.model_copy(update={key: defaults[key] for key in defaults.keys() - spec.model_fields_set})
    catalogue = None if keys.catalogue is None else viewing.read_catalogue(base / expanduser(keys.catalogue))
    try:
        rows = read_mass_model(base / file)
        listed = {} if catalogue is None else viewing.entry(catalogue, name)
    except InputError as error:
        return spec.model_copy(update={"parameters": keys.model_dump() | {"fault": str(error)}})

    usual = {key: value for key, (value, _) in listed.items()}
    own, given = usual | stated_distance(base / file), keys.model_dump(exclude_none=True)
    assumed = {key: given[key] for key in viewing.UNITS if key in given and key not in own}
    for key in assumed.keys() - spec.uncertainty.keys():
        raise InputError(
            f"disk.parameters.{key}: {name}'s file does not say for which {key} its rows hold, so they "
            "cannot be rescaled; give a catalogue that does"
        )
    idle = {key for key, switches in _NEEDS.items() if not spec.parameters.keys() & switches}
    source = {
        "galaxy": name,
        "rows": {column: np.asarray(values).tolist() for column, values in rows._asdict().items()},
        "own": own | assumed,
        "assumed": list(assumed),
        "errors": {key: error for key, (_, error) in listed.items()},
        "usual_height": None if "thickness" in spec.model_fields_set else 1.0,
    }
    spec = spec.model_copy(update={"thickness": 1.0} if source["usual_height"] else {}).with_source(source)
    return with_keys(spec, own | usual | {key: given[key] for key in given if key not in idle}, units)


def _rows(source: Row) -> MassModel:
    columns: Row = {name: x if name == "skipped" else np.array(x) for name, x in source["rows"].items()}
    return viewing.viewed(MassModel(**columns), source["own"], source["keys"])


def with_keys(spec: schema.DiskSpec, given: Row, units: Units | None) -> schema.DiskSpec:
    """The galaxy in the spec's `source`, with these keys. Unless a thickness was stated, it follows R_d."""
    keys = _keys(given, units := units or UNITS)
    source: Row = spec.source | {"keys": keys.model_dump(include=set(given))}
    rows, thickness = _rows(source), spec.thickness
    if earlier := source["usual_height"]:
        lit = rows.brightness > 0
        height = scale_height(scale_length(rows.radius[lit], rows.brightness[lit])) / units.length_kpc
        if height != earlier:
            source["usual_height"], thickness = height, thickness / earlier * height
    curve = _table(rows.radius, rows.speed, "km/s", errors=rows.error.tolist(), skipped=rows.skipped)
    filled = {
        "potential": [curve],
        "df": _stars(rows, keys),
        "thickness": thickness,
        "parameters": {"galaxy": source["galaxy"]} | _beside_the_stars(rows, keys),
    }
    return spec.model_copy(update=filled).with_source(source)


def with_shapes(spec: schema.DiskSpec, origin: Origin) -> schema.DiskSpec:
    """With the shapes of the spheres of a disk that was built. They come from lists, and would jump."""
    if spec.model != "sparc":
        return spec
    last, fits = origin.tables[0].radii[-1], origin.arrays
    shapes = {"halo_shape": list(fits["halo"][:3] / last)} if "halo" in fits else {}
    shapes |= {"bulge_shape": [fits["bulge"][1] / last, *fits["bulge"][2:]]} if "bulge" in fits else {}
    return spec.with_source(spec.source | {"shapes": shapes})


def bulge_pull(spec: schema.DiskSpec, r: float, units: Units | None) -> float:
    """The v^2 that the rows give a galaxy's bulge at this radius; 0 for any other disk."""
    if "rows" not in spec.source:
        return 0.0
    rows, keys, units = _rows(spec.source), Sparc.model_construct(**spec.source["keys"]), units or UNITS
    mass = np.interp(radius := r * units.length_kpc, rows.radius, rows.radius * rows.bulge_speed**2)
    return float(keys.bulge_mass_to_light * mass / radius) / units.velocity_kms**2


def refuse_unread(spec: schema.DiskSpec) -> None:
    """Raise the InputError that `expanded` met in the file, if it met one."""
    if "fault" in spec.parameters:
        raise InputError(spec.parameters["fault"])


@dataclass
class _FitReport:
    """What the fits leave for the disk's description and its caveats."""

    units: Units
    facts: Row
    caveats: list[Caveat]

    def misfit(self, name: str, misses: Array, peak: float, code: str) -> None:
        """The root mean square of the speeds' `misses`. A large one gives a caveat with this `code`."""
        misfit = float(np.sqrt(np.mean(misses**2)))
        self.facts[f"{name}_misfit"] = share = misfit / float(peak)
        self.facts[f"{name}_misfit_kms"] = speed = misfit * self.units.velocity_kms
        if share > _POOR_FIT:
            self.caveats.append(Caveat.of(code, miss_kms=speed, miss=share))


def _gas(keys: Row, r: Array, potential: Potential, kept: Kept, report: _FitReport) -> list[Component]:
    last, speeds = float(r[-1]), np.array(keys["gas_speed_kms"]) / report.units.velocity_kms
    if not (peak := np.abs(speeds).max()):
        report.caveats.append(Caveat.of("no-gas"))
        return []
    sound = Cooled(PowerLaw(keys["sound_speed"]), WARM_REACH * last)
    density = gas.GasDensity(last, kept("gas", lambda: gas.recover(r, speeds, potential, sound)))
    # Where the pull changes sign, a small miss in v^2 is a large one in v; so it is taken at the peak.
    report.misfit("gas", (density.pull(r) - speeds * np.abs(speeds)) / (2 * peak), peak, "gas-misfit")
    mass, beyond = density.masses()
    report.facts |= {"gas_mass_msun": mass * report.units.mass_msun, "gas_mass_without_rows": beyond / mass}
    if beyond > _MUCH_MASS * mass:
        report.caveats.append(Caveat.of("gas-without-rows", share=beyond / mass))
    disk = GasDisk(potential, density, sound)
    return [Component("gas", disk, Targets(disk), keys["gas_thickness"])]


def _bulge(keys: Row, r: Array, potential: Potential, kept: Kept, report: _FitReport) -> LiveSphere:
    units = report.units
    wanted = np.array(keys["bulge_kms2"]) / units.velocity_kms**2
    fit = Sersic(
        *kept(
            "bulge", lambda: np.array(astuple(bulge.fit(r, wanted, potential, keys.get("bulge_shape", ()))))
        ).tolist()
    )
    sphere, speeds = LiveSphere("bulge", fit, potential), np.sqrt(wanted)
    report.misfit("live_bulge", np.sqrt(sphere.pull(r)) - speeds, speeds.max(), "bulge-misfit")
    report.facts |= {
        "live_bulge_mass_msun": float(sphere.pull(r)[-1] * r[-1]) * units.mass_msun,
        "live_bulge_scale_kpc": fit.scale * units.length_kpc,
        "live_bulge_core_kpc": fit.core * fit.scale * units.length_kpc,
        "live_bulge_index": fit.index,
    }
    return sphere


def _halo(
    keys: Row, curve: Rows, potential: Potential, live: list[LiveSphere], kept: Kept, report: _FitReport
) -> LiveSphere:
    assert curve.errors is not None
    r, errors, units = curve.radii, curve.errors, report.units
    visible, speeds = (
        np.array(keys["visible_kms2"]) / units.velocity_kms**2,
        r * np.sqrt(potential.omega_squared(r)),
    )
    shape = keys.get("halo_shape", ())
    fit = halo.Halo(
        *kept(
            "halo", lambda: np.array(astuple(halo.fit(r, errors, visible, potential, live, shape)))
        ).tolist()
    )
    report.misfit("live_halo", np.sqrt((visible + fit.pull(r)).clip(0)) - speeds, speeds.max(), "halo-misfit")
    for key in ("core", "scale", "edge"):
        report.facts[f"live_halo_{key}_kpc"] = getattr(fit, key) * units.length_kpc
    report.facts["live_halo_mass_msun"] = float(fit.pull(r)[-1] * r[-1]) * units.mass_msun
    return LiveSphere("halo", fit, potential, keys["spin"])


def _by_column(text: str) -> str:
    """A message with the file's own headings for its tables, whose keys the user never wrote."""
    return text.replace("disk.potential[1]", "Vobs").replace("disk.df.surface_density", "SBdisk")


def furnished(
    spec: schema.DiskSpec, background: Background, stars: list[Component], fitter: Fitter
) -> tuple[list[Component], tuple[LiveSphere, ...], Origin]:
    """The components, the live spheres and the origin, with the gas and the spheres that are asked for.

    These depend on the `background`, which each draw changes. The `fitter` keeps their fits for the result.
    """
    keys, (table,) = spec.parameters | spec.source.get("shapes", {}), spec.potential
    units = fitter.units or UNITS
    floor = _FLOOR_KMS_KPC / units.frequency_kms_kpc if "common_floor" in keys else None
    origin, kept = replace(fitter.origin(), floor=floor), fitter.kept
    assert isinstance(table, schema.Table)
    curve = in_model_units(table, VELOCITY, units, "disk.parameters.file")
    caveats = [replace(each, message=_by_column(each.message)) for each in origin.caveats]
    caveats += [Caveat.of("assumed-viewing", key=key) for key in spec.source.get("assumed", ())]
    report = _FitReport(units, dict(origin.facts), caveats)
    tables = tuple(replace(each, where=_by_column(each.where)) for each in origin.tables)
    height = spec.thickness if keys.get("gas_thickness") is None else keys["gas_thickness"]
    potential = background.over_layer(Thickness(height, spec.vertical_profile))
    components = stars + (_gas(keys, curve.radii, potential, kept, report) if keys["gas"] else [])
    spheres = [_bulge(keys, curve.radii, background.midplane, kept, report)] if "live_bulge" in keys else []
    if keys["live_halo"]:
        spheres.insert(0, _halo(keys, curve, background.midplane, spheres, kept, report))
    return (
        components,
        tuple(spheres),
        replace(origin, facts=report.facts, caveats=tuple(caveats), tables=tables),
    )
