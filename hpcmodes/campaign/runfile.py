"""Reading a run file, and spelling out its sweeps."""

import copy
import math
import re
import tomllib
import unicodedata
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import BaseModel, Field

from hpcmodes.campaign.perturbers import sweepable
from hpcmodes.disks.units import Units
from hpcmodes.errors import InputError
from hpcmodes.evolution.settings import Evolution
from hpcmodes.inputs import snapshot, sparc
from hpcmodes.inputs.named_models import fold
from hpcmodes.inputs.parsing import LIST_KEYS, DiskSpec
from hpcmodes.inputs.variations.changes import Location, holder, key_name
from hpcmodes.search.settings import Numerics, Search
from hpcmodes.validation import Strict, read_text, validate

MOST_CASES = 100_000
AMPLITUDE_KEYS = ("halo_to_disk", "active_fraction")
LATER_DEFAULTS = ("vertical_motion", "smeared_centre", "common_floor")  # on for sparc since release 1.2
_RANGE_KEYS = ("omega_real", "omega_imag")


class Output(Strict):
    """The `[output]` table."""

    bulky_tables: bool = True


_MODELS: dict[str, type[BaseModel]] = {
    "evolve": Evolution,
    "disk": DiskSpec,
    "search": Search,
    "numerics": Numerics,
    "units": Units,
    "output": Output,
}
_SHARED_KEYS = {"evolve": ("tolerance", "m"), "perturber": ("parameters",)}  # another table has them too


class _Tables(Strict):
    disk: dict[str, Any]
    search: dict[str, Any] = Field(default_factory=dict)
    numerics: dict[str, Any] = Field(default_factory=dict)
    perturber: dict[str, Any] | None = None
    evolve: dict[str, Any] | None = None
    units: Units | None = None
    output: Output = Field(default_factory=Output)


def _lists(node: Any, location: Location, whole: Collection[str]) -> Iterator[tuple[Location, list[Any]]]:
    """The lists that stand where one value is expected. Those under a key in `whole` are lists by nature."""
    if isinstance(node, dict):
        for key, value in node.items():
            yield from _lists(value, (*location, key), whole)
    elif isinstance(node, list) and location[-1] in whole:
        for index, item in enumerate(node):
            if isinstance(item, dict):
                yield from _lists(item, (*location, index), whole)
    elif isinstance(node, list):
        yield location, node


class SweptTable:
    """Every combination of a table's lists, the last varying fastest. Each is made when it is asked for."""

    def __init__(
        self,
        name: str,
        table: dict[str, Any],
        whole: Collection[str] = (),
        unnamed: Collection[Location] = (),
    ) -> None:
        """A list under a key in `whole` is no sweep. One at a place in `unnamed` gets no column."""
        self._table, self._unnamed = table, unnamed
        self._axes = dict(_lists(table, (), whole))
        self.count = math.prod(map(len, self._axes.values()))
        for location, values in self._axes.items():
            key = f"{name}.{key_name(location)}"
            if not values:
                raise InputError(f"{key} is an empty list: a sweep needs at least one value")
            if any(isinstance(value, list | dict) for value in values):
                raise InputError(f"{key} is a list of lists or tables: only numbers and names can be swept")
            if location == ("label",):
                raise InputError(f"{key} cannot be swept: the swept values already tell the cases apart")

    def __getitem__(self, index: int) -> tuple[dict[str, Any], dict[str, Any]]:
        """The table with one value for each list, and those values by name."""
        # The memo keeps the swept lists from being copied, which would make a long sweep quadratic.
        table = copy.deepcopy(self._table, {id(values): None for values in self._axes.values()})
        chosen, stride = {}, self.count
        for location, values in self._axes.items():
            stride //= len(values)
            value = holder(table, location)[location[-1]] = values[index // stride % len(values)]
            if location not in self._unnamed:
                chosen[key_name(location)] = value
        return table, chosen

    def __iter__(self) -> Iterator[tuple[dict[str, Any], dict[str, Any]]]:
        return (self[index] for index in range(self.count))


@dataclass(frozen=True)
class RunFile:
    """A run file whose outline is sound. Its disks and settings are validated by `make_plan`."""

    text: str
    folder: Path  # where its relative paths start
    disks: SweptTable  # [disk] without its amplitude
    amplitudes: SweptTable
    searches: SweptTable
    numerics: SweptTable
    units: Units | None
    output: Output
    cases: int  # one that is named twice counts twice
    draws: int = 0  # of each disk; they follow it in `disks`
    perturbers: SweptTable | None = None
    evolutions: SweptTable | None = None


def _syntax_fault(text: str, error: tomllib.TOMLDecodeError) -> str:
    """The parser's complaint with its line, and the name of a look-alike that a paste brought in."""
    place = re.search(r"at line (\d+), column (\d+)", str(error))
    if place is None:
        return str(error).replace("at end of document", f"at line {len(text.splitlines())}, the end")
    line = text.split("\n")[int(place[1]) - 1]
    culprit = line[int(place[2]) - 1 :][:1]
    hint = (
        "" if culprit.isascii() else f", which has a {unicodedata.name(culprit, 'strange character').lower()}"
    )
    return f"{error} in `{line.strip()[:80]}`{hint}"


def _refuse_misplaced(content: dict[str, Any]) -> None:
    """Say where a key belongs, if it stands in another table or in none."""
    homes = {key: table for table, model in _MODELS.items() for key in model.model_fields}
    places = {
        table: content[table] for table in (*_MODELS, "perturber") if isinstance(content.get(table), dict)
    }
    for table, keys in (places | {"": content}).items():
        for key in keys:
            if homes.get(key, table) != table and key not in _SHARED_KEYS.get(table, ()):
                raise InputError(
                    f"unknown key {table}{'.' * bool(table)}{key}; it belongs under [{homes[key]}]"
                )


def _is_sparc(disk: dict[str, Any]) -> bool:
    models = disk.get("model")
    return "sparc" in [fold(str(model)) for model in (models if isinstance(models, list) else [models])]


def _with_galaxies(disk: dict[str, Any], folder: Path) -> dict[str, Any]:
    """`[disk]` of the model sparc, with each pattern spelt out as the files that it matches."""
    if not isinstance(parameters := disk.get("parameters"), dict):
        return disk
    given = parameters.get("file")
    patterns: list[Any] = given if isinstance(given, list) else [given]
    if all(pattern and isinstance(pattern, str) for pattern in patterns):
        matches = (sparc.matching(pattern, folder, parameters.get("galaxy")) for pattern in patterns)
        files = list(dict.fromkeys(file for each in matches for file in each))
        parameters = {key: value for key, value in parameters.items() if key != "galaxy"}
        parameters = parameters | {"file": given if files == [given] else files}
    if "thickness" in parameters:  # it has a default of the model's, so it is looked for here too
        if "thickness" in disk:
            raise InputError("thickness is given twice: under [disk], and under [disk.parameters]")
        parameters = dict(parameters)
        disk = disk | {"thickness": parameters.pop("thickness")}
    return disk | {"parameters": parameters}


def _told_by_labels(disk: dict[str, Any]) -> list[Location]:
    """The sweep of a galaxy's file needs no column of its own, if the labels tell the galaxies apart."""
    files = disk["parameters"].get("file") if isinstance(disk.get("parameters"), dict) else None
    named = isinstance(files, list) and len({sparc.galaxy_name(str(file)) for file in files}) == len(files)
    return [("parameters", "file")] if named and "label" not in disk else []


def _draws(disk: dict[str, Any]) -> int:
    """Their number. They are the last sweep of `[disk]`, which begins with the best fit as draw 0."""
    if isinstance(disk.get("draws"), list):
        raise InputError("disk.draws cannot be swept: the most draws include the fewer, so give that number")
    if "draws" not in disk or not (draws := validate(DiskSpec, {"draws": disk["draws"]}, "disk").draws):
        return 0
    if "draw" in disk:
        raise InputError("disk: give draws for a number of curves, or draw for one of them, not both")
    return draws


def _in_time(tables: _Tables) -> tuple[dict[str, Any], list[SweptTable]]:
    """`[search]`, whose m may stand under `[evolve]` instead, and the sweeps of a response in time."""
    if (tables.perturber is None) != (tables.evolve is None):
        raise InputError("[perturber] and [evolve] go together: one says what acts on the disk, and one when")
    if tables.perturber is None or tables.evolve is None:
        return tables.search, []
    evolve = dict(tables.evolve)
    order = {"m": evolve.pop("m")} if "m" in evolve else {}
    if order and "m" in tables.search:
        raise InputError("m is given twice: under [search], and under [evolve]")
    sweeps = [SweptTable("perturber", sweepable(tables.perturber)), SweptTable("evolve", evolve, ["times"])]
    return tables.search | order, sweeps


def read_run_file(path: Path, without: Callable[[set[str]], Collection[str]] = lambda unsaid: ()) -> RunFile:
    """Read a run file, or raise InputError.

    Of the LATER_DEFAULTS that a run of SPARC galaxies leaves unsaid, `without` picks those to turn off.
    """
    text = read_text(path)
    try:
        content = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {_syntax_fault(text, error)}") from None
    _refuse_misplaced(content)
    tables = validate(_Tables, content, "")
    disk, folder, units = dict(tables.disk), path.resolve().parent, tables.units
    if _is_sparc(disk):
        disk, units = _with_galaxies(disk, folder), units or sparc.UNITS
        if isinstance(parameters := disk.get("parameters"), dict):
            for key in without({*LATER_DEFAULTS} - disk.keys() - parameters.keys()):
                (disk if key in DiskSpec.model_fields else parameters)[key] = False
    units = units or snapshot.usual_units(disk, folder)
    amplitude = {key: disk.pop(key) for key in AMPLITUDE_KEYS if key in disk}
    for key, values in amplitude.items():
        if isinstance(values, list) and isinstance(sigmas := disk.get("uncertainty"), dict) and key in sigmas:
            raise InputError(f"disk.{key} can be swept or have an uncertainty, but not both in one run")
    search, in_time = _in_time(tables)
    draws = _draws(disk)
    sweeps = (
        SweptTable(
            "disk",
            disk | {"draw": list(range(draws + 1))} if draws else disk,
            LIST_KEYS,
            _told_by_labels(disk),
        ),
        SweptTable("disk", amplitude),
        SweptTable("search", search, _RANGE_KEYS),
        SweptTable("numerics", tables.numerics),
    )
    if (cases := math.prod(sweep.count for sweep in (*sweeps, *in_time))) > MOST_CASES:
        raise InputError(
            f"the sweeps give {cases:,} cases, and one run takes at most {MOST_CASES:,}: "
            "shorten a list, or split the run file"
        )
    return RunFile(text, folder, *sweeps, units, tables.output, cases, draws, *in_time)
