"""A `[disk]` table's way from a run file to a Disk, and back out of a result file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hpcmodes.disks import schema, soundness
from hpcmodes.disks.assembly import assemble
from hpcmodes.disks.catalogue import MODELS, fold
from hpcmodes.disks.disk import Disk
from hpcmodes.disks.schema import DiskSpec
from hpcmodes.disks.units import Units
from hpcmodes.errors import InputError
from hpcmodes.numerics.arrays import Array
from hpcmodes.validation import validate

__all__ = ["LIST_KEYS", "DiskSpec", "build_disk", "freeze", "parse_disk", "thaw"]

# Keys whose value is a list by nature, so that a list there is no sweep.
LIST_KEYS = frozenset({"potential", "terms", "modifiers", "radii", "values"})

_LAWS = ("surface_density", "dispersion", "toomre_q")


def _spelt_out(node: Any, key: str = "") -> Any:
    """A copy with names folded, and shorthands written in full."""
    if key == "parameters":
        return node
    if key in ("kind", "shape") and isinstance(node, str):
        return fold(node)
    if key in _LAWS and isinstance(node, int | float | str):
        node = {"file": node} if isinstance(node, str) else {"kind": "constant", "value": node}
    if key in ("potential", "modifiers") and isinstance(node, Mapping):
        node = [node]
    if isinstance(node, list):
        return [_spelt_out(item) for item in node]
    if not isinstance(node, Mapping):
        return node
    implied = {"kind": "table"} if "file" in node or "radii" in node else {}
    implied = {"kind": "python"} if key == "df" and "function" in node else implied if key != "disk" else {}
    return implied | {name: _spelt_out(value, name) for name, value in node.items()}


def _named(spec: DiskSpec) -> dict[str, Any]:
    """What a named model fills in."""
    assert spec.model is not None
    if spec.potential or spec.df:
        raise InputError("disk: a named model has its own potential and df; give either model, or those two")
    model = MODELS[spec.model]
    filled = {
        "parameters": validate(model.parameters, spec.parameters, "disk.parameters").model_dump(),
        "r_max": spec.r_max or model.r_max,
        "label": spec.label if "label" in spec.model_fields_set else spec.model,
    }
    if spec.halo_to_disk is None and spec.active_fraction is None:
        filled["halo_to_disk"] = model.halo_to_disk
    return filled


def _own(spec: DiskSpec, base: Path, has_potential: bool) -> dict[str, Any]:
    """What a disk of one's own fills in."""
    df = spec.df
    if df is None or not (spec.potential or has_potential):
        raise InputError(f"disk: give a model ({', '.join(MODELS)}), or both potential and df")
    if spec.parameters:
        raise InputError("disk.parameters belongs to a named model, and this disk has none")
    if isinstance(df, schema.Finite | schema.Fit) and spec.r_max is None:
        raise InputError(f"disk.r_max is missing: a df of kind '{df.kind}' ends there")
    return {}


def complete(table: Any, base: Path, has_potential: bool = False) -> DiskSpec:
    """`parse_disk`, short of looking for user code. `has_potential`: one is at hand as a Python object."""
    spec = validate(DiskSpec, _spelt_out(table, "disk"), "disk")
    spec = spec.model_copy(update=_named(spec) if spec.model else _own(spec, base, has_potential))
    if spec.halo_to_disk is None:
        return spec.model_copy(update={"active_fraction": spec.active_fraction or 1.0})
    if spec.active_fraction is not None:
        raise InputError("disk: give halo_to_disk or active_fraction, not both")
    if spec.r_max is None:
        raise InputError("disk.halo_to_disk needs r_max, the radius at which it is measured")
    return spec


def parse_disk(table: dict[str, Any], base: Path) -> DiskSpec:
    """Validate one `[disk]` table, fill in its defaults and copy in its files, which lie under `base`."""
    return complete(table, Path(base))


def build_disk(spec: DiskSpec, units: Units | None = None, base: Path | None = None) -> Disk:
    """The disk, checked for soundness. Only this runs the code that `df.function` names."""
    disk = assemble(spec, units, None)
    soundness.check(disk.equilibrium)
    return disk


def freeze(disk: Disk) -> dict[str, Array]:
    return {}


def thaw(spec_dump: dict[str, Any], arrays: Mapping[str, Array], units: Units | None = None) -> Disk:
    return assemble(validate(DiskSpec, spec_dump, "disk"), units, None)
