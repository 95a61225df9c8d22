"""Reading particles: GADGET's HDF5, plain text, arrays, and through pynbody whatever else it knows."""

import os
import re
import warnings
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from hpcmodes.disks.units import GRAVITY, LENGTH, MASS, SPEED, Units, in_unit, states_unit
from hpcmodes.errors import InputError
from hpcmodes.numerics.arrays import Array

GAS, HALO, DISK, BULGE, NEW_STARS = range(5)  # GADGET's customary types
COLUMNS = ("m", "x", "y", "z", "vx", "vy", "vz")
KPC_CM, KMS_CMS, SUN_G = 3.0856775814913673e21, 1e5, 1.988409870698051e33
UNIT_KEYS = ("UnitLength_in_cm", "UnitVelocity_in_cm_per_s", "UnitMass_in_g")
_GROUPS = ("Header", "Units", "Parameters", "Cosmology", "PhysicalConstants/InternalUnits")
_SWIFT_KEYS = ("Unit length in cgs (U_L)", "Unit time in cgs (U_t)", "Unit mass in cgs (U_M)")


class Bodies(NamedTuple):
    position: Array
    mass: Array
    velocity: Array | None = None

    def split(self, kinds: Array) -> dict[int, "Bodies"]:
        """By the type that each has."""
        columns = self.position, self.mass, np.asarray(self.velocity)
        return {int(kind): Bodies(*(each[kinds == kind] for each in columns)) for kind in np.unique(kinds)}


class FileUnits(NamedTuple):
    """The value of G in a file's numbers, and the size of its units of length and velocity if it has any."""

    gravity: float
    size: Units | None = None

    @classmethod
    def of(cls, kpc: float, kms: float, msun: float) -> "FileUnits":
        return cls(GRAVITY * msun / (kpc * kms**2), Units(kpc, kms))


@dataclass(frozen=True)
class Snapshot:
    """Particles by their type, with the time and the units if they are stated."""

    name: str
    types: dict[int, Bodies]
    time: float | None = None
    units: FileUnits | None = None

    def of_types(self, wanted: Collection[int] | None) -> Bodies:
        """Those types together. By default they are the disk's: types 2 and 4, or the only type there is."""
        return joined([self.types[each] for each in chosen_types(self.name, self.types, wanted)])


def chosen_types(name: str, present: Collection[int], wanted: Collection[int] | None) -> Collection[int]:
    """The types that are wanted, or else those that hold the disk by custom."""
    usual = present if len(present) == 1 else {DISK, NEW_STARS} & {*present}
    if not (chosen := sorted(wanted or usual)) or not {*chosen} <= {*present}:
        asked, there = " and ".join(map(str, chosen)) or "2 or 4", ", ".join(map(str, present)) or "none"
        raise InputError(f"{name} lacks type {asked}, and has {there}; name the types that are meant")
    return chosen


def joined(parts: list[Bodies]) -> Bodies:
    """All these particles as one set."""
    columns: list[Any] = [
        None if any(each is None for each in column) else np.concatenate(column)
        for column in zip(*parts, strict=True)
    ]
    return Bodies(*columns)


def bodies(name: str, position: Any, mass: Any, velocity: Any = None) -> Bodies:
    """Checked arrays. Vectors in a plane get z = 0, and one mass stands for all."""
    if any(hasattr(each, "unit") for each in (position, mass, velocity)):
        raise InputError(f"{name}: give bare numbers, not quantities")
    try:
        vectors = [np.asarray(each, float) for each in (position, velocity) if each is not None]
        masses = np.broadcast_to(np.asarray(mass, float), len(vectors[0]))
    except (ValueError, TypeError, IndexError):
        raise InputError(f"{name}: give arrays of numbers, with one mass for each position") from None
    if any(each.shape not in ((len(masses), 2), (len(masses), 3)) for each in vectors):
        raise InputError(f"{name}: positions and velocities should have the shape [n, 3]")
    if not all(np.isfinite(each).all() for each in (masses, *vectors)):
        raise InputError(f"{name}: some positions, velocities or masses are not finite")
    if not masses.any() or masses.min() < 0:
        raise InputError(f"{name}: the masses are missing, or some are negative")
    first, *rest = (np.pad(each, ((0, 0), (0, 3 - each.shape[1]))) for each in vectors)
    return Bodies(first, masses, *rest)


def _refuse_comoving(path: Path, flagged: bool, time: float, redshift: float) -> None:
    """Older files have no flag, but their time is the factor of expansion."""
    if flagged or (redshift > 0 and abs(time * (1 + redshift) - 1) < 1e-4):
        raise InputError(f"{path} is in comoving coordinates; give physical positions and times as arrays")


def _stated_units(path: Path, file: h5py.File) -> FileUnits | None:
    """GADGET-4 and AREPO state them under Parameters, GIZMO in the header, and SWIFT under Units."""
    groups = [file[name].attrs for name in _GROUPS if name in file]
    keys = {key.replace("_In_CGS", ""): group[key] for group in groups for key in group}

    def numbers(*names: str) -> list[float]:
        return [float(np.ravel(keys[name])[0]) for name in names] if keys.keys() >= {*names} else []

    def stated(*names: str) -> float:
        return next((number for name in names for number in numbers(name)), 0.0)

    comoving = stated("ComovingIntegrationOn", "Cosmological run") == 1
    _refuse_comoving(path, comoving, stated("Time"), stated("Redshift"))
    sizes = numbers(*UNIT_KEYS) or numbers("UnitLength", "UnitVelocity", "UnitMass")
    if swift := numbers(*_SWIFT_KEYS):
        sizes = [swift[0], swift[0] / swift[1], swift[2]]
    gravity = stated("GravityConstantInternal", "Gravitational_Constant_In_Code_Inits", "newton_G")
    physical = FileUnits.of(*np.divide(sizes, (KPC_CM, KMS_CMS, SUN_G))) if sizes and min(sizes) > 0 else None
    # A run that sets G by hand still writes units, which then mean nothing.
    if gravity > 0 and not (physical and abs(gravity / physical.gravity - 1) < 0.01):
        return FileUnits(gravity)
    # GADGET's unit of length is then 1 / h of the stated one, but only if the file's maker meant it so.
    return None if numbers(*UNIT_KEYS) and 0 < stated("HubbleParam") < 1 else physical


def _pieces(path: Path, header: Mapping[str, Any]) -> list[Path]:
    """The files of the snapshot that this file belongs to: snap.0.hdf5, snap.1.hdf5 and so on, or itself."""
    if (count := int(np.ravel(header.get("NumFilesPerSnapshot", 1))[0])) <= 1:
        return [path]
    if not (numbered := re.fullmatch(r"(.*)\.\d+(\.\w+)", path.name)):
        raise InputError(f"{path} is one of {count} files, but is not named like snap.0.hdf5")
    return [path.with_name(f"{numbered[1]}.{index}{numbered[2]}") for index in range(count)]


def in_order(paths: Iterable[Path]) -> list[Path]:
    """One file for each snapshot: by time where a header tells it, and else by name."""
    times = {}
    for path in paths:
        header = {}
        with suppress(OSError, KeyError), h5py.File(path) as file:  # `read` says what is wrong
            header = dict(file["Header"].attrs)
        times[_pieces(path, header)[0]] = float(np.ravel(header.get("Time", 0))[0])
    return sorted(times, key=lambda path: (times[path], path))


def _hdf5(path: Path, only_disk: bool, wanted: Collection[int] | None) -> Snapshot:
    homes: dict[int, list[Path]] = {}
    with h5py.File(path) as file:
        header, units = dict(file["Header"].attrs), _stated_units(path, file)
    for piece in _pieces(path, header):
        with h5py.File(piece) as file:
            for kind in (int(name[8:]) for name in file if re.fullmatch(r"PartType\d+", name)):
                group = file[f"PartType{kind}"]
                if len(group.get("Coordinates", ())):
                    homes.setdefault(kind, []).append(piece)

    def load(kind: int, piece: Path) -> Bodies:
        with h5py.File(piece) as file:
            group = file[f"PartType{kind}"]
            mass = group["Masses"] if "Masses" in group else header["MassTable"][kind]
            return bodies(f"{piece}, type {kind}", group["Coordinates"], mass, group.get("Velocities"))

    chosen = chosen_types(str(path), homes, wanted) if only_disk else sorted(homes)
    types = {kind: joined([load(kind, piece) for piece in homes[kind]]) for kind in chosen}
    time = float(np.ravel(header["Time"])[0]) if "Time" in header else None
    return Snapshot(str(path), types, time, units)


def _text(path: Path) -> Snapshot:
    """Rows of `COLUMNS`, or with the mass last. `Particles.write` shows the comments that are understood."""
    notes, skipped = "", 0
    with path.open(errors="replace") as lines:
        for line in lines:
            if not line.lstrip().startswith("#") and len(line.split()) >= len(COLUMNS):
                break
            notes, skipped = notes + line, skipped + 1
        else:
            raise InputError(f"{path} has no rows of the form `{' '.join(COLUMNS)}`")
    rows = np.loadtxt(path, skiprows=skipped, ndmin=2)
    # Of the two ends of a row, only the mass is never negative.
    first, last = ((rows[:, end] >= 0).all() and rows[:, end].any() for end in (0, -1))
    if rows.shape[1] != len(COLUMNS) or (first == last and " ".join(COLUMNS) not in notes):
        raise InputError(f"{path}: its rows should be `{' '.join(COLUMNS)}`, or have the mass last")
    rows = rows if first else np.roll(rows, 1, axis=1)
    counts = np.array(re.findall(r"# type (\d+): (\d+) rows", notes) or [(DISK, len(rows))], int)
    if counts[:, 1].sum() != len(rows):
        raise InputError(f"{path} has {len(rows):,} rows, but its comments count {counts[:, 1].sum():,}")
    types = bodies(str(path), rows[:, 1:4], rows[:, 0], rows[:, 4:]).split(np.repeat(*counts.T))
    time, units = (re.search(rf"#\s*{key}\s*=\s*(.*\S)", notes, re.IGNORECASE) for key in ("time", "units"))
    return Snapshot(
        str(path), types, float(time[1]) if time else None, units_from(units[1]) if units else None
    )


def units_from(text: str) -> FileUnits:
    """Those that are written as "G = 1", or as "kpc, km/s, 1e10 Msun"."""
    if (stated := re.fullmatch(r"\s*G\s*=\s*(\d+\.?\d*(?:[eE][+-]?\d+)?)\s*", text)) and float(stated[1]):
        return FileUnits(float(stated[1]))
    words = [word.strip() if states_unit(word) else f"1 {word.strip()}" for word in text.split(",")]
    kinds = zip(words, (LENGTH, SPEED, MASS), strict=False)
    sizes = [float(in_unit(word, kind.unit, kind.noun)) for word, kind in kinds] if len(words) == 3 else [0]
    if not min(sizes) > 0:
        raise InputError(f'write units as "G = 1" or as "kpc, km/s, 1e10 Msun", not as "{text}"')
    return FileUnits.of(*sizes)


def _through_pynbody(path: Path) -> Snapshot:
    """Only its raw numbers are taken, as the units that it supplies are guesses."""
    try:
        import pynbody
    except ImportError:
        raise InputError(
            f"{path} is neither HDF5 nor text; for other formats, `pip install pynbody`"
        ) from None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        whole = pynbody.load(str(path))
        header, types = getattr(whole, "header", None), dict[int, Bodies]()
        if header:
            _refuse_comoving(path, False, header.time, header.redshift)
        # Its families each join several of GADGET's types, one after another.
        for family, kinds in {"gas": [GAS], "dm": [HALO, 5], "star": [DISK, BULGE, NEW_STARS]}.items():
            if len(part := whole[pynbody.family.get_family(family)]):
                ends = np.cumsum(header.npart[kinds] if header else [len(part)]).astype(int)
                columns = (np.split(np.asarray(part[key]), ends[:-1]) for key in ("pos", "mass", "vel"))
                for kind, *found in zip(kinds, *columns, strict=False):
                    types |= {kind: bodies(str(path), *found)} if len(found[0]) else {}
        time = header.time if header else whole.properties.get("time")
    return Snapshot(str(path), dict(sorted(types.items())), None if time is None else float(time))


def read(source: Any, only_disk: bool = False, wanted: Collection[int] | None = None) -> Snapshot:
    """A file, or a dict of `position`, `mass`, `velocity` and perhaps `type`.

    With `only_disk`, types that `Snapshot.of_types(wanted)` does not need may be left unread.
    """
    if isinstance(source, Mapping) and source.keys() - {"type"} == {*Bodies._fields}:
        whole = bodies("the arrays", *(source[key] for key in Bodies._fields))
        kinds = np.asarray(source.get("type", np.full(len(whole.mass), DISK)))
        if kinds.shape != whole.mass.shape or kinds.dtype.kind not in "iu":
            raise InputError("the arrays: type should hold a whole number for each particle")
        return Snapshot("the arrays", whole.split(kinds))
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"give a file, or a dict of position, velocity and mass, not {source!r:.60}")
    path = Path(source)
    try:
        with path.open("rb") as file:
            binary = b"\0" in file.read(4096)
        if h5py.is_hdf5(path):
            return _hdf5(path, only_disk, wanted)
        return _through_pynbody(path) if binary else _text(path)
    except InputError:
        raise
    except (OSError, KeyError, ValueError, IndexError, RuntimeError) as error:
        raise InputError(f"{path} cannot be read as a snapshot: {error}") from None
