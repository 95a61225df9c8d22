"""The numbers of a disk by the names of their columns in a sweep, and the disk with some of them changed."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from hpcmodes.disks.units import Units, in_unit, states_unit
from hpcmodes.errors import InputError
from hpcmodes.inputs import sparc
from hpcmodes.inputs.named_models import MODELS
from hpcmodes.inputs.schema import DiskSpec
from hpcmodes.validation import suggestion, validate

Location = tuple[str | int, ...]

# The numbers with which a table was read, and their units. They are gone from it, so they act on its rows.
_READ_WITH = {"distance": "Mpc", "inclination": "deg", "mass_to_light": "Msun/Lsun"}


def key_name(location: Location) -> str:
    """Such as "potential[2].mass". A named model's parameters go by their own names."""
    name = "".join(f"[{step + 1}]" if isinstance(step, int) else f".{step}" for step in location)
    return name.removeprefix(".").removeprefix("parameters.")


def leaves(node: Any, location: Location = ()) -> Iterator[tuple[Location, Any]]:
    """Every value in nested tables, with where it stands. A list of numbers counts as one value."""
    if isinstance(node, list) and node and isinstance(node[0], dict):
        node = dict(enumerate(node))
    if isinstance(node, dict):
        for key, value in node.items():
            yield from leaves(value, (*location, key))
    else:
        yield location, node


def holder(node: Any, location: Location) -> Any:
    """The table that holds the value at this place."""
    for step in location[:-1]:
        node = node[step]
    return node


def _stated(value: Any, key: str) -> float:
    return float(in_unit(value, _READ_WITH[key], "one") if states_unit(value) else value)


def read_with(spec: DiskSpec) -> dict[str, Any]:
    """The `source` of a disk of one's own, from its spec before the tables are read in."""
    profiles = [spec.df] if spec.df else spec.components
    places: list[tuple[Location, Any]] = [(("potential", i), term) for i, term in enumerate(spec.potential)]
    places += [
        (("df", key) if spec.df else ("components", i, key), law)
        for i, part in enumerate(profiles)
        for key, law in part
    ]
    stated = [(at, key, getattr(table, key, None)) for at, table in places for key in _READ_WITH]
    return {"read_with": [[[*at, key], _stated(x, key)] for at, key, x in stated if x is not None]}


def _places(spec: DiskSpec) -> dict[str, list[tuple[Location, float]]]:
    """Where each number stands, and its value. The tables of one galaxy share `distance`."""
    dump = spec.model_dump(exclude={"uncertainty"})
    if "keys" in spec.source:
        dump |= {"parameters": spec.source["keys"], "potential": [], "df": None}
    elif spec.model == "sparc":  # an earlier release kept too little to build it again
        dump |= {"parameters": {}, "potential": [], "df": None}
    found = [
        (at, x)
        for at, x in leaves(dump)
        if type(x) is float or (type(x) is int and "parameters" in at[1:])  # a user's own may be whole
    ]
    found += [(tuple(at), x) for at, x in spec.source.get("read_with", ())]
    places = {key_name(at).removesuffix(".value"): [(at, x)] for at, x in found}
    distances = [(at, x) for at, x in found if at[-1] == "distance" and "parameters" not in at]
    return places | ({"distance": distances} if distances else {})


def numbers(spec: DiskSpec) -> dict[str, float]:
    """In the model's units, but for a distance in Mpc and an inclination in degrees."""
    return {name: float(places[0][1]) for name, places in _places(spec).items()}


def name_of(spec: DiskSpec, given: object, where: str) -> str:
    """The name under which `numbers` has this one. A lone term may lack its [1], and a constant its key."""
    known = list(numbers(spec))
    spellings = {name.replace("[1]", ""): name for name in known if "[2]" not in name}
    plain = str(given).removeprefix("disk.").removeprefix("parameters.").removesuffix(".value")
    if (name := plain if plain in known else spellings.get(plain)) is None:
        ends = [name for name in known if name.endswith(f".{plain}")]
        hint = suggestion(plain, ends or known)
        if spec.model == "sparc" and "keys" not in spec.source:
            hint = "an earlier release kept too little of a galaxy to change it, so run it again"
        elif spec.model == "sparc" and plain in ("distance", "inclination"):
            hint = f"give its {plain}, or a catalogue"
        raise InputError(f"{where}: this disk has no number '{given}' that can vary smoothly; {hint}")
    return name


def _reread(table: dict[str, Any], key: str, old: float, new: float) -> None:
    """Rescale a table's rows, as if they had been read with the new number."""
    if not (new > 0 and (key != "inclination" or new < 180)):
        raise InputError(f"a table's {key} cannot be {new:g}")
    factor = np.sin(np.radians(old)) / np.sin(np.radians(new)) if key == "inclination" else new / old
    for column in ("radii",) if key == "distance" else ("values", "errors"):
        table[column] = (factor * np.array(table[column])).tolist()


def changed(spec: DiskSpec, values: Mapping[str, Any], units: Units | None) -> DiskSpec:
    """With other values for some of its `numbers`, which may state a unit. No file is read."""
    places, dump = _places(spec), spec.model_dump() | {"draws": spec.draws}
    keys = dict(spec.source.get("keys", {}))
    read = {tuple(at): x for at, x in spec.source.get("read_with", ())}
    for name, value in values.items():
        for at, own in places[name]:
            if at in read:
                old, read[at] = read[at], _stated(value, str(at[-1])) * own / places[name][0][1]
                _reread(holder(dump, at), str(at[-1]), old, read[at])
            else:
                (keys if keys and at[0] == "parameters" else holder(dump, at))[at[-1]] = value
    if spec.model not in (None, "sparc"):
        model = MODELS[spec.model].parameters
        dump["parameters"] = validate(model, dump["parameters"], "disk.parameters", units).model_dump()
    new = validate(DiskSpec, dump, "disk", units)
    if keys:
        return sparc.with_keys(new.with_source(spec.source), keys, units)
    return new.with_source({"read_with": [[list(at), x] for at, x in read.items()]})
