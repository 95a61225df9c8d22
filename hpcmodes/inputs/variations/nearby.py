"""Disks that differ ever so slightly from a given one, in one number."""

import re
from contextlib import suppress
from dataclasses import replace

from hpcmodes.disks.disk import Disk
from hpcmodes.errors import InputError
from hpcmodes.inputs import schema, sparc
from hpcmodes.inputs.storing import Recipe
from hpcmodes.inputs.variations.changes import changed, name_of, numbers

_WEIGHTS = re.compile(r"halo_to_disk|active_fraction|softening|(components\[\d+\]\.)?thickness")
_HEIGHT = 0.02  # in the disk's inner scale: a size for a height of 0, under that of any wave that matters


class Number:
    """One number of a disk. Steps are shares of its `size`, which is its value unless that is 0."""

    def __init__(self, disk: Disk, name: str) -> None:
        recipe: Recipe = disk.origin.recipe.of(disk)
        self._disk, self._recipe = disk, replace(recipe, spec=sparc.with_shapes(recipe.spec, disk.origin))
        self.name = name_of(recipe.spec, name, "sensitivity")
        self._value, self._key = numbers(recipe.spec)[self.name], self.name.rpartition(".")[2]
        self._weighs = bool(_WEIGHTS.fullmatch(self.name))  # it leaves the response as it is
        self._lifts = recipe.spec.vertical_motion and self._key.endswith("thickness")  # and this the orbits
        height = _HEIGHT * disk.equilibrium.scales.inner * self._key.endswith(("softening", "thickness"))
        self.size: float = abs(self._value) or height or recipe.sigmas.get(self.name, 0.0)
        if cause := self._hindrance():
            raise InputError(f"sensitivity to {self.name}: {cause}")

    def _hindrance(self) -> str | None:
        spec = self._recipe.spec
        if (self._key == "spin" or self._lifts) and not self._value:
            return "above 0 it needs other resolutions, so give it a small value"
        if not self.size:
            return "it is 0, which sets no scale for a small change; give it a value or an uncertainty"
        if self._weighs:
            return None
        if self._recipe.frozen and any(isinstance(part, schema.Python) for part in spec.parts().values()):
            return "a result holds only a table of your f, so ask a mode from find_modes"
        pairs = zip(spec.tables(), self._spec(-1e-3).tables(), strict=True) if spec.draw else ()
        if any(old.errors and old.values != new.values for old, new in pairs):
            return "the curves of a draw would be drawn anew, so ask the best fit"
        return None

    def _spec(self, step: float) -> schema.DiskSpec:
        return changed(self._recipe.spec, {self.name: self._value + step * self.size}, self._recipe.units)

    def allows(self, step: float) -> bool:
        """Whether this step keeps the number within its range."""
        with suppress(InputError):
            return bool(self._spec(step))
        return False

    def moved(self, step: float) -> Disk:
        """The disk after this step, on the same grids. It is not checked again."""
        if self._weighs and not self._lifts:
            return self._disk.varied(**{self.name: self._value + step * self.size})
        disk = replace(self._recipe, spec=self._spec(step)).assembled()
        for new, old in zip((disk, *disk.components), (self._disk, *self._disk.components), strict=True):
            new.equilibrium.take_scales_of(old.equilibrium)  # type: ignore[attr-defined]
        return disk
