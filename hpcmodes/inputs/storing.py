"""From a validated `[disk]` to a checked disk, and that disk's way into a result file and back."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from hpcmodes.caveats.caveat import Caveat
from hpcmodes.disks.base import Distribution, Potential
from hpcmodes.disks.disk import Disk
from hpcmodes.disks.distributions import tabulated, user
from hpcmodes.disks.distributions.modifiers import Modified
from hpcmodes.disks.stars import StellarDisk
from hpcmodes.disks.survey import soundness
from hpcmodes.disks.survey.halo import refuse_outweighed
from hpcmodes.disks.units import Units
from hpcmodes.errors import Dropped, InputError
from hpcmodes.inputs import schema, snapshot, sparc
from hpcmodes.inputs.building import UserCode, assemble
from hpcmodes.inputs.curves.fitting import surveyed
from hpcmodes.inputs.schema import DiskSpec
from hpcmodes.inputs.variations.uncertainty import drawn, one_sigma
from hpcmodes.numerics.arrays import Array
from hpcmodes.validation import validate


def _innermost(distribution: Distribution) -> Distribution:
    return _innermost(distribution.parent) if isinstance(distribution, Modified) else distribution


def _user_functions(disk: Disk) -> dict[int, tuple[StellarDisk, user.UserFunction]]:
    """The components whose f is a user's Python function, by their numbers."""
    return {
        index: (stars, source)
        for index, stars in enumerate(component.equilibrium for component in disk.components)
        if isinstance(stars, StellarDisk)
        and isinstance(source := _innermost(stars.distribution), user.UserFunction)
    }


def checked(disk: Disk) -> Disk:
    """The disk, or an InputError if it is unsound or its Python function fails."""
    caveats = disk.origin.caveats
    try:
        soundness.check(disk)
        for stars, source in _user_functions(disk).values():
            source.check(stars)
            caveats += tuple(Caveat.of("user-function", text=note) for note in source.notes())
    except user.UserCodeError as error:
        raise InputError(str(error)) from error.__cause__
    return surveyed(replace(disk, origin=replace(disk.origin, caveats=caveats)))


@dataclass(frozen=True)
class Recipe:
    """All that a disk is built from. `others` add to its potential, and `user_code` gives any Python f."""

    spec: DiskSpec
    units: Units | None
    user_code: UserCode
    others: Sequence[Potential] = ()
    frozen: bool = False  # it is from a result, where a table stands for any Python f

    def assembled(self, stored: Mapping[str, Array] | None = None) -> Disk:
        """The disk, unchecked. It holds this recipe."""
        disk = assemble(self.spec, self.units, self.user_code, self.others, stored)
        caveats = *snapshot.caveats(self.spec, disk), *disk.origin.caveats
        return replace(disk, origin=replace(disk.origin, recipe=self, caveats=caveats))

    def build(self) -> Disk:
        """The disk, checked. Raises Dropped for a draw of numbers that no galaxy could have."""
        if reason := self.spec.source.get("dropped"):
            raise Dropped(reason)
        disk = self.assembled()
        if self.spec.draw and self.spec.uncertainty:
            refuse_outweighed(disk, partial(sparc.bulge_pull, self.spec, units=self.units))
        return checked(disk)

    def of(self, disk: Disk) -> "Recipe":
        """With the amplitude, the softening and the heights that a copy of its disk has now."""
        spec, heights = self.spec, [component.thickness for component in disk.components]
        own = {"halo_to_disk": disk.stated_halo_to_disk, "active_fraction": disk.active_fraction}
        own |= {"softening": disk.softening, "thickness": disk.thickness}
        own |= {"thickness": heights[0]} if not spec.components and heights[0] is not None else {}
        parts = [
            c.model_copy(update={"thickness": h}) for c, h in zip(spec.components, heights, strict=False)
        ]
        spec = spec.model_copy(update={**own, "components": parts})
        if "keys" in spec.source and len(heights) > 1 and heights[1] is not None:
            spec = sparc.with_keys(spec, spec.source["keys"] | {"gas_thickness": heights[1]}, self.units)
        return replace(self, spec=spec)

    @property
    def sigmas(self) -> dict[str, float]:
        """One sigma of each uncertain number, in its own unit."""
        return one_sigma(self.spec)

    def drawn(self, draw: int) -> "Recipe":
        """That of one draw, or of the best fit for 0."""
        return replace(self, spec=drawn(self.spec.model_copy(update={"draw": draw, "draws": 0}), self.units))


def _loaded(folder: Path, df: schema.Python, _: int) -> Distribution:
    if df.source_sha256 not in (None, user.source_hash(df.targets(), folder)):
        raise InputError(f"disk.df: the source of {df.function} has changed since the run file was read")
    gradient = user.load_function(df.gradient, folder) if df.gradient else None
    return user.UserFunction(user.load_function(df.function, folder), gradient, df.parameters, df.edge)


def build_disk(spec: DiskSpec, units: Units | None = None, base: Path | None = None) -> Disk:
    """The disk, checked for soundness. This runs the code that `df.function` names, found under `base`."""
    return Recipe(spec, units, partial(_loaded, Path(base or "."))).build()


def _prefix(index: int) -> str:
    """What the names of a component's arrays begin with."""
    return f"component{index + 1}_" if index else ""


def freeze(disk: Disk) -> dict[str, Array]:
    """What `thaw` needs beside the spec: the fits, and a table of any f that is a user's Python function."""
    arrays = {
        _prefix(index) + name: values
        for index, (stars, source) in _user_functions(disk).items()
        for name, values in tabulated.tabulate(stars, source).items()
    }
    if arrays:  # the amplitude and Q rest on these, and so come back exactly
        arrays["mass_and_pull"] = np.array(disk.gravity.at_r_max if disk.r_max else [])
        arrays["centre"] = np.array(disk.gravity.centre or [])
    return {**disk.origin.arrays, **arrays}


def _frozen(arrays: Mapping[str, Array], df: schema.Python, index: int) -> Distribution:
    if f"{_prefix(index)}tables" not in arrays:
        raise InputError(f"the result does not hold the table of {df.function}")
    own = {name.removeprefix(_prefix(index)): arrays[name] for name in arrays if _prefix(index) in name}
    return tabulated.Frozen(own, df.edge)


def thaw(
    spec_dump: dict[str, Any],
    arrays: Mapping[str, Array],
    units: Units | None = None,
    source: dict[str, Any] | None = None,
) -> Disk:
    """A disk from a result file. No user code is imported, no file is read and nothing is checked again."""
    spec = validate(DiskSpec, spec_dump, "disk").with_source(source or {})
    disk = Recipe(spec, units, partial(_frozen, arrays), frozen=True).assembled(arrays)
    if "centre" in arrays:
        disk.gravity.centre = tuple(np.asarray(arrays["centre"]).tolist()) or None
        if disk.r_max:
            disk.gravity.at_r_max = tuple(np.asarray(arrays["mass_and_pull"]).tolist())
    return surveyed(disk)
