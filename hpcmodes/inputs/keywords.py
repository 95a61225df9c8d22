"""Disks made from Python, and the list of named models."""

import json
import os
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from hpcmodes.caveats.caveat import Caveat, codes, warn
from hpcmodes.disks.base import Distribution
from hpcmodes.disks.disk import Disk
from hpcmodes.disks.distributions.user import UserFunction, load_function
from hpcmodes.disks.units import Units, split_unit, states_unit
from hpcmodes.errors import InputError
from hpcmodes.inputs import schema, snapshot, sparc
from hpcmodes.inputs.libraries import adapt
from hpcmodes.inputs.named_models import MODELS, fold
from hpcmodes.inputs.parsing import complete
from hpcmodes.inputs.schema.table import DATA_KEYS, is_table
from hpcmodes.inputs.storing import Recipe
from hpcmodes.inputs.variations.uncertainty import resolved
from hpcmodes.validation import suggestion, validate

_IN_MEMORY = "given:directly"  # stands in the spec for a function that is at hand


def plain(value: Any) -> Any:
    """What a run file would hold: lists and Python numbers for tuples, arrays, columns and paths.

    What has a unit, and the rows of tables, are left as they are.
    """
    if isinstance(value, Mapping):
        return {key: item if key in (*DATA_KEYS, "particles") else plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if is_table(value) or not hasattr(value, "__array__"):
        return value
    if isinstance(value, np.ndarray) and np.any(getattr(value, "mask", False)):
        raise InputError("a masked number has no value, and only the rows of a table may be masked")
    return value if states_unit(value) and split_unit(value)[1] != "" else np.asarray(value).tolist()


def _terms(potential: Any) -> list[Any]:
    if isinstance(potential, list | tuple):
        return [part for item in potential for part in _terms(item)]
    return [] if potential is None else [{"table": potential} if is_table(potential) else potential]


def _without_objects(df: Any) -> tuple[Any, dict[str, Any]]:
    """A distribution's keys as a run file would have them, and what a run file could not hold."""
    if callable(df):
        df = {"function": df, "edge": df.edge if isinstance(df, Distribution) else None}
    if not (isinstance(df, Mapping) and "function" in df):
        return df, {}
    held = {key: df[key] for key in ("function", "gradient") if callable(df.get(key))}
    keys = {**df, **dict.fromkeys(held, _IN_MEMORY)}
    if isinstance(df.get("parameters"), Mapping):
        held["parameters"] = df["parameters"]  # the spec has its plain numbers too, so that they can vary
        keys["parameters"] = {
            key: x for key, x in df["parameters"].items() if isinstance(x, int | float) and np.isfinite(x)
        }
    return keys, held


def _function(objects: list[dict[str, Any]], spec: schema.Python, index: int) -> Distribution:
    held = objects[index]
    function = held.get("function") or load_function(spec.function, Path())
    if isinstance(whole := getattr(function, "loaded", function), Distribution):
        return whole
    gradient = held.get("gradient") or (load_function(spec.gradient, Path()) if spec.gradient else None)
    return UserFunction(function, gradient, {**held.get("parameters", {}), **spec.parameters}, spec.edge)


def _quiet_disk(table: dict[str, Any], units: Units | Mapping[str, float] | None) -> Disk:
    if units is not None and not isinstance(units, Units):
        units = validate(Units, plain(units), "units")
    if units is None and fold(str(table.get("model"))) == "sparc":
        units = sparc.UNITS
    units = units or snapshot.usual_units(table | {"parameters": plain(table.get("parameters"))}, Path())
    parts = _terms(table.pop("potential", None))
    table["potential"] = [part for part in parts if type(part) is dict]
    objects = [part for part in parts if type(part) is not dict]
    if objects and fold(str(table.get("model"))) not in ("none", "snapshot"):
        raise InputError("a named model has its own potential; give either model, or potential and df")

    table["df"], held = _without_objects(table.get("df"))
    entries = table.get("components")
    entries = entries if isinstance(entries, list | tuple) else [] if entries is None else [entries]
    split = [_without_objects(entry) for entry in entries]
    table["components"], objects_of = [entry for entry, _ in split], [each for _, each in split] or [held]

    spec = complete(plain({k: v for k, v in table.items() if v is not None}), Path(), units, bool(objects))
    if spec.draws and spec.draw:
        raise InputError("give draws for a number of curves, or draw for one of them, not both")
    notes: list[str] = []
    in_kpc = any({each.unit, each.radius_unit} - {None, "model"} for each in spec.tables())
    others = adapt(objects, units, notes, in_kpc, spec.vertical_motion)
    recipe = Recipe(resolved(spec, units), units, partial(_function, objects_of), others)
    disk = (recipe.drawn(spec.draw) if spec.draw else recipe).build()
    caveats = *(Caveat.of("assumed-units", text=note) for note in notes), *disk.origin.caveats
    return replace(disk, origin=replace(disk.origin, caveats=caveats))


def make_disk(
    model: str | None = None,
    *,
    potential: Any = None,
    df: Any = None,
    components: Any = None,
    modifiers: Any = (),
    r_max: float | None = None,
    halo_to_disk: float | None = None,
    active_fraction: float | None = None,
    softening: float | None = None,
    softening_kernel: str | None = None,
    thickness: float | None = None,
    vertical_profile: str | None = None,
    smeared_centre: bool | None = None,
    vertical_motion: bool | None = None,
    draws: int | None = None,
    draw: int | None = None,
    seed: int | None = None,
    uncertainty: Mapping[str, Any] | None = None,
    units: Units | Mapping[str, float] | None = None,
    label: str | None = None,
    **parameters: Any,
) -> Disk:
    """Build an equilibrium from a named `model`, or from a `potential` with a `df` or `components`.

    The keywords are the keys of a run file's `[disk]`. With `units`, any number may be an astropy Quantity or
    a text such as "2.6 kpc". Bad input raises `InputError`, and each doubt is an `HpcmodesWarning`.

    Args:
        model: The name of a model, such as "vd96-III", "zang", "sparc" or "snapshot".
        potential: The whole potential: a dict such as `{"kind": "kuzmin", "mass": 1, "scale": 1}`, a table of
            circular speeds, a galpy or gala potential, or a list of these to add up.
        df: The distribution of the stars: a dict such as `{"kind": "dehnen", ...}`, or a function f(E, J) of
            the binding energy and the angular momentum.
        components: In place of `df`, a list of populations of stars and of gas disks.
        modifiers: Tapers and grooves that multiply f.
        r_max: The radius inside which H/D is measured.
        halo_to_disk: The ratio H/D of the halo's mass to the disk's, to which the disk is scaled.
        active_fraction: In place of that, a factor on the disk's mass.
        softening: A length that weakens the gravity of perturbations.
        softening_kernel: "plummer", or GADGET's "spline" or SWIFT's "wendland", for which `softening` is
            the Plummer-equivalent length.
        thickness: The height of the disk.
        vertical_profile: "exponential", "sech2" or "gaussian".
        vertical_motion: Whether stars and gas feel the force off the plane, as in "sparc" and "snapshot".
        smeared_centre: Whether to raise the centre of a table of speeds where the stars outweigh it.
        draws: How many disks to draw within the errors of its tables and the `uncertainty` of its numbers.
        draw: The number of one such disk, to use in place of the best fit.
        seed: The seed of the draws.
        uncertainty: One sigma for any of its numbers, as in `{"mass_to_light": "0.1 dex", "toomre_q": 0.3}`.
        units: The size of the model's units, such as `{"length_kpc": 3, "velocity_kms": 200}`.
        label: The disk's name in tables and plots.
        **parameters: The parameters of the named model.
    """
    if isinstance(parameters.get("parameters"), Mapping):  # as in a run file's table
        parameters = {**parameters.pop("parameters"), **parameters}
    table = {
        "model": model,
        "potential": potential,
        "df": df,
        "components": components,
        "modifiers": modifiers,
        "r_max": r_max,
        "halo_to_disk": halo_to_disk,
        "active_fraction": active_fraction,
        "softening": softening,
        "softening_kernel": softening_kernel,
        "thickness": thickness,
        "vertical_profile": vertical_profile,
        "smeared_centre": smeared_centre,
        "vertical_motion": vertical_motion,
        "draws": draws,
        "draw": draw,
        "seed": seed,
        "uncertainty": uncertainty,
        "label": label,
    }
    known = next((m.parameters.model_fields for n, m in MODELS.items() if fold(n) == fold(str(model))), None)
    for key in parameters:
        if (model is None or known is not None) and key not in (known or ()):
            raise InputError(f"unknown keyword '{key}'; {suggestion(key, [*(known or ()), *table, 'units'])}")
    disk = _quiet_disk({**table, "parameters": parameters}, units)
    warn(disk.caveats)
    return replace(disk, origin=replace(disk.origin, told=tuple(codes(disk.caveats))))


def _shown(default: Any) -> str:
    return f"{default:g}" if isinstance(default, float) else json.dumps(default)


def list_models() -> list[dict[str, Any]]:
    """Each named model's name, description, and parameters with their defaults."""
    rows = []
    for name, model in MODELS.items():
        defaults = ", ".join(
            key if field.is_required() else f"{key} = {_shown(field.default)}"
            for key, field in model.parameters.model_fields.items()
        )
        rows.append({"name": name, "description": model.description, "parameters": defaults})
    return rows
