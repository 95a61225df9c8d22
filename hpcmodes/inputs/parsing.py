"""Validating a `[disk]` table: shorthands are spelt out, defaults filled in and files copied in."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hpcmodes.disks.distributions import user
from hpcmodes.disks.units import Units, states_unit
from hpcmodes.errors import InputError
from hpcmodes.inputs import schema, snapshot, sparc
from hpcmodes.inputs.building import KNOWN_MATCH, LAW_QUANTITIES
from hpcmodes.inputs.named_models import MODELS, fold
from hpcmodes.inputs.schema import DiskSpec
from hpcmodes.inputs.schema.table import DATA_KEYS, ROW_KEYS, is_table
from hpcmodes.inputs.tables import quantities
from hpcmodes.inputs.tables.columns import inline
from hpcmodes.inputs.variations.changes import read_with
from hpcmodes.inputs.variations.uncertainty import resolved
from hpcmodes.validation import validate

__all__ = ["LIST_KEYS", "DiskSpec", "parse_disk"]

# Keys whose value is a list by nature, so that a list there is no sweep.
LIST_KEYS = frozenset({"potential", "components", "terms", "modifiers", *ROW_KEYS})


def _names_a_file(text: str, base: Path) -> bool:
    """Whether a profile given as text is a file, such as "2403.dat", and not a constant, such as "8 km/s"."""
    return not states_unit(text) or Path(text).suffix[1:].isalpha() or os.path.exists(base / text)


def _spelt_out(node: Any, key: str, base: Path) -> Any:
    """A copy with names folded, and shorthands written in full."""
    if key in ("parameters", "where", "uncertainty", *DATA_KEYS):
        return node
    if is_table(node):
        node = {"table": node}
    if key in ("kind", "shape", "vertical_profile", "softening_kernel") and isinstance(node, str):
        return fold(node)
    if key in LAW_QUANTITIES and isinstance(node, str) and _names_a_file(node, base):
        node = {"file": node}
    elif key in LAW_QUANTITIES and (isinstance(node, int | float) or states_unit(node)):
        node = {"kind": "constant", "value": node}
    if key == "df" and isinstance(node, str) and ":" in node:
        node = {"function": node}
    if key in ("potential", "components", "modifiers") and isinstance(node, Mapping):
        node = [node]
    if isinstance(node, list):
        return [_spelt_out(item, "df" if key == "components" else "", base) for item in node]
    if not isinstance(node, Mapping):
        return node
    implied = {}
    if key == "df" and "function" in node:
        implied = {"kind": "python"}
    elif key not in ("disk", "df") and node.keys() & {"file", *DATA_KEYS}:
        implied = {"kind": "table"}
    return implied | {name: _spelt_out(value, name, base) for name, value in node.items()}


def _named(spec: DiskSpec, units: Units | None) -> dict[str, Any]:
    """What a named model fills in."""
    assert spec.model is not None
    if spec.potential or spec.parts():
        raise InputError(
            "disk: a named model has its own potential and df; "
            "give either model, or potential with df or components"
        )
    model = MODELS[spec.model]
    filled = {
        "parameters": validate(model.parameters, spec.parameters, "disk.parameters", units).model_dump(),
        "r_max": spec.r_max or model.r_max,
        "label": spec.label if "label" in spec.model_fields_set else spec.model,
    }
    if spec.halo_to_disk is None and spec.active_fraction is None:
        filled["halo_to_disk"] = model.halo_to_disk
    return filled


def _names(components: list[Any]) -> list[str]:
    """Each component's own name, or else "stars" or "gas", numbered if there are several."""
    plain = [part.name or ("gas" if isinstance(part, schema.Gas) else "stars") for part in components]
    names = [
        name if part.name or plain.count(name) == 1 else f"{name}-{number}"
        for number, (part, name) in enumerate(zip(components, plain, strict=True), 1)
    ]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"disk.components: two have the name '{twice[0]}'; give each its own")
    return names


def _own(spec: DiskSpec, base: Path, units: Units | None, has_potential: bool) -> DiskSpec:
    """A disk of one's own, with its tables read in."""
    if not spec.parts() or not (spec.potential or has_potential):
        raise InputError(f"disk: give a model ({', '.join(MODELS)}), or both potential and df or components")
    if spec.df and spec.components:
        raise InputError("disk: give df for one population, or components for several, not both")
    if spec.parameters.keys() - {snapshot.FINDINGS, KNOWN_MATCH}:
        raise InputError("disk.parameters belongs to a named model, and this disk has none")

    def read(part: Any, quantity: quantities.Quantity, where: str) -> Any:
        if isinstance(part, schema.DensityTable):
            rows = inline(part, quantities.VOLUME_DENSITY, base, where, units)
            return part.model_copy(update=dict(rows) | {"kind": part.kind})
        return inline(part, quantity, base, where, units) if isinstance(part, schema.Table) else part

    parts, names = [], _names(spec.components)
    if spec.modifiers and all(isinstance(part, schema.Gas) for part in spec.parts().values()):
        raise InputError("disk.modifiers act on stars, and this disk has gas only")
    for index, (where, part) in enumerate(spec.parts().items()):
        if isinstance(part, schema.Finite | schema.FitSpec) and spec.r_max is None:
            raise InputError(f"disk.r_max is missing: a df of kind '{part.kind}' ends there")
        if isinstance(part, schema.Warm | schema.Gas) and isinstance(part.surface_density, schema.Constant):
            noun = "gas" if isinstance(part, schema.Gas) else "warm"
            raise InputError(f"{where}.surface_density: a {noun} disk needs one that falls with radius")
        laws = {
            k: read(getattr(part, k), q, f"{where}.{k}")
            for k, q in LAW_QUANTITIES.items()
            if hasattr(part, k)
        }
        parts.append(part.model_copy(update=laws | ({"name": names[index]} if names else {})))
    terms = [
        read(term, quantities.VELOCITY, f"disk.potential[{i}]") for i, term in enumerate(spec.potential, 1)
    ]
    edges = [getattr(part, "edge", None) or 0 for part in parts]
    r_max = spec.r_max or (max(edges) if all(edges) else None)
    whole = spec.with_parts(parts).model_copy(update={"potential": terms, "r_max": r_max})
    return whole.with_source(read_with(spec))


def _refuse_misplaced(table: Mapping[str, Any]) -> None:
    """Say where a key belongs, if it is a named model's or a component's and stands elsewhere."""
    of_models = {key for model in MODELS.values() for key in model.parameters.model_fields}
    for key in table if "model" in table else ():
        if key in of_models and key not in DiskSpec.model_fields:
            raise InputError(f"disk.{key} belongs under [disk.parameters]")
    parameters = table.get("parameters")
    for key in parameters if isinstance(parameters, Mapping) else ():
        if key in DiskSpec.model_fields and key not in of_models:
            raise InputError(f"disk.parameters.{key} belongs under [disk]")
    df = table.get("df")
    if isinstance(df, list) or (isinstance(df, Mapping) and df.get("kind") == "gas"):
        raise InputError("disk.df is one population of stars; give gas, or several, as [[disk.components]]")
    for key in df if isinstance(df, Mapping) else ():
        if key in ("thickness", "vertical_profile", "modifiers"):
            raise InputError(f"disk.df.{key} belongs under [disk], or to one of [[disk.components]]")


def _refuse_planar(spec: DiskSpec) -> None:
    """Each stratum needs an f in a potential of its own, which only profiles can give."""
    planar = [where for where, part in spec.parts().items() if not isinstance(part, schema.Warm | schema.Gas)]
    if planar or spec.model not in (None, "sparc"):
        raise InputError(
            f"disk.vertical_motion: the f of {planar[0] if planar else spec.model} holds only in the plane; "
            'give the stars by their profiles, with kind = "dehnen" or "shu"'
        )


def complete(table: Any, base: Path, units: Units | None = None, has_potential: bool = False) -> DiskSpec:
    """`parse_disk`, short of looking for user code. `has_potential`: one is at hand as a Python object."""
    if isinstance(table := _spelt_out(table, "disk", base), Mapping):
        _refuse_misplaced(table)
    spec = validate(DiskSpec, table, "disk", units)
    if spec.model == "snapshot":
        spec = snapshot.expanded(table, spec, base, units)
    if spec.model == "sparc":
        spec = sparc.expanded(spec, base, units)
    else:
        named = spec.model and spec.model_copy(update=_named(spec, units))
        spec = named or _own(spec, base, units, has_potential)
    if spec.vertical_motion:
        _refuse_planar(spec)
    if spec.halo_to_disk is None:
        return spec.model_copy(update={"active_fraction": spec.active_fraction or 1.0})
    if spec.active_fraction is not None:
        raise InputError("disk: give halo_to_disk or active_fraction, not both")
    if spec.r_max is None:
        lacking = f", and {spec.model} has none of its own" if spec.model else ""
        raise InputError(f"disk.halo_to_disk needs r_max, the radius at which it is measured{lacking}")
    return spec


def parse_disk(table: dict[str, Any], base: Path, units: Units | None = None) -> DiskSpec:
    """Validate one `[disk]` table, fill in its defaults and copy in its files, which lie under `base`."""
    spec = resolved(complete(table, Path(base), units), units)
    return spec.with_parts(
        [
            part.model_copy(update={"source_sha256": user.source_hash(part.targets(), Path(base))})
            if isinstance(part, schema.Python)
            else part
            for part in spec.parts().values()
        ]
    )
