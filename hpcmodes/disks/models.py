"""Disks made from Python, and the list of named models."""

from pathlib import Path
from typing import Any

from hpcmodes.disks.catalogue import MODELS
from hpcmodes.disks.disk import Disk
from hpcmodes.disks.spec import build_disk, parse_disk


def named_disk(model: str, *, units: Any = None, **keys: Any) -> Disk:
    own = {
        k: keys.pop(k)
        for k in list(keys)
        if k in ("r_max", "halo_to_disk", "active_fraction", "softening", "label", "modifiers")
    }
    return build_disk(parse_disk({"model": model, "parameters": keys, **own}, Path()), units)


make_disk = named_disk


def list_models() -> list[dict[str, Any]]:
    """Each named model's name, description, and parameters with their defaults."""
    rows = []
    for name, model in MODELS.items():
        defaults = ", ".join(
            f"{key} = {field.default:g}" for key, field in model.parameters.model_fields.items()
        )
        rows.append({"name": name, "description": model.description, "parameters": defaults})
    return rows
