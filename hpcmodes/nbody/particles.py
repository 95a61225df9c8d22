"""A start for an N-body code, and the files that hold it."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import ArrayLike, NDArray

from hpcmodes.caveats.caveat import Caveats
from hpcmodes.disks.units import LENGTH, Units, to_model
from hpcmodes.errors import InputError
from hpcmodes.nbody.field import TABLE, RigidField, table_beside
from hpcmodes.nbody.snapshots import COLUMNS, KMS_CMS, KPC_CM, SUN_G, UNIT_KEYS, Bodies
from hpcmodes.numerics.arrays import Array

_MASS_UNIT = 1e10  # solar masses, as is GADGET's custom
# AREPO opens them all. It and GIZMO stop at a file in double precision, unless they were built for one.
_FLAGS = ("Sfr", "Cooling", "StellarAge", "Metals", "Feedback", "Entropy_ICs", "DoublePrecision")


@dataclass(frozen=True, eq=False, repr=False)
class Particles:
    """Particles in the model's units, in which G = 1.

    Attributes:
        position: [n, 3].
        velocity: [n, 3].
        mass: [n].
        component: [n], the name of the component or live sphere that each belongs to.
        types: The type that each of those names has in a file.
        caveats: The ways in which a run from this start will differ from the model.
    """

    position: Array
    velocity: Array
    mass: Array
    component: NDArray[np.str_]
    types: dict[str, int]
    rigid: RigidField
    units: Units | None
    caveats: Caveats

    def __len__(self) -> int:
        return len(self.mass)

    def __repr__(self) -> str:
        return f"Particles({', '.join(f'{name}={np.sum(self.component == name)}' for name in self.types)})"

    def rigid_acceleration(self, xyz: ArrayLike) -> Array:
        """The acceleration by all that is not a particle, which the N-body code must add.

        Args:
            xyz: Points, as [..., 3]. Whatever their unit, the acceleration is in the model's.
        """
        return self.rigid(to_model(xyz, LENGTH, self.units, "xyz"))

    def by_type(self) -> dict[int, Bodies]:
        """The particles of each type."""
        kinds = np.select([self.component == name for name in self.types], list(self.types.values()))
        return Bodies(self.position, self.mass, self.velocity).split(kinds)

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write a start file, and beside it the rigid field as a table, such as start.rigid.txt.

        A disk with units is written in kpc, km/s and 1e10 solar masses, and any other with G = 1.

        Args:
            path: A name that ends in .hdf5 or .h5 gives GADGET's HDF5, and one in .txt or .dat plain text.
        """
        path, units = Path(path), self.units
        writer = {".hdf5": _hdf5, ".h5": _hdf5, ".txt": _text, ".dat": _text}.get(path.suffix.lower())
        if writer is None:
            raise InputError(f"the name {path} should end in .hdf5 or .h5, or for text in .txt or .dat")
        length, speed = (units.length_kpc, units.velocity_kms) if units else (1.0, 1.0)
        mass, rigid = units.mass_msun / _MASS_UNIT if units else 1.0, self.rigid.scaled(length, speed)
        types = {
            kind: Bodies(length * each.position, mass * each.mass, speed * np.asarray(each.velocity))
            for kind, each in self.by_type().items()
        }
        # A full disk must leave neither half a galaxy, nor an earlier start beside this one's field.
        start, table = drafts = [each.with_name(f".{each.name}.part") for each in (path, table_beside(path))]
        try:
            writer(start, types, rigid, bool(units))
            np.savetxt(table, rigid.rows(), "%.9e", header=rigid.notes(_stated(bool(units))))
            start.replace(path)
            table.replace(table_beside(path))
        except OSError as error:
            raise InputError(f"{path} cannot be written: {os.strerror(error.errno or 5)}") from None
        finally:
            for draft in filter(os.path.exists, drafts):
                draft.unlink()


def _stated(physical: bool) -> str:
    return f"kpc, km/s, {_MASS_UNIT:g} Msun" if physical else "G = 1"


def _text(path: Path, types: dict[int, Bodies], _: RigidField, physical: bool) -> None:
    blocks = [f"type {kind}: {len(each.mass)} rows" for kind, each in types.items()]
    rows = np.vstack(
        [np.column_stack([each.mass, each.position, np.asarray(each.velocity)]) for each in types.values()]
    )
    notes = ["time = 0", f"units = {_stated(physical)}", *blocks, " ".join(COLUMNS)]
    np.savetxt(path, rows, "%.9e", header="\n".join(notes))


def _hdf5(path: Path, types: dict[int, Bodies], rigid: RigidField, physical: bool) -> None:
    counts = np.array([len(types[kind].mass) if kind in types else 0 for kind in range(6)], np.uint32)
    header: dict[str, Any] = {"NumPart_ThisFile": counts, "NumPart_Total": counts}
    header |= {"NumPart_Total_HighWord": 0 * counts}
    header |= {"MassTable": np.zeros(6), "NumFilesPerSnapshot": np.int32(1), "HubbleParam": 1.0}
    header |= dict.fromkeys(("Time", "Redshift", "BoxSize", "Omega0", "OmegaLambda"), 0.0)
    header |= {f"Flag_{flag}": np.int32(0) for flag in _FLAGS}
    sizes = dict(zip(UNIT_KEYS, (KPC_CM, KMS_CMS, _MASS_UNIT * SUN_G), strict=True))
    with h5py.File(path, "w") as file:
        file.create_group("Header").attrs.update(header)
        file.create_group("Parameters").attrs.update(sizes if physical else {"GravityConstantInternal": 1.0})
        for kind, each in types.items():
            numbers = counts[:kind].sum() + np.arange(1, counts[kind] + 1)
            file.create_group(f"PartType{kind}").update(
                Coordinates=np.float32(each.position),
                Velocities=np.float32(each.velocity),
                Masses=np.float32(each.mass),
                ParticleIDs=numbers.astype(np.uint32),
            )
        file.create_dataset(TABLE, data=rigid.rows()).attrs["Notes"] = rigid.notes(_stated(physical))
