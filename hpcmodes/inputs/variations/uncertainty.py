"""`[disk.uncertainty]`: one sigma for some of a disk's numbers, and the values that each draw gives them."""

import hashlib
import math
from typing import Any

import numpy as np

from hpcmodes.disks.units import Units, split_unit, states_unit
from hpcmodes.errors import InputError
from hpcmodes.inputs.schema import DiskSpec
from hpcmodes.inputs.variations.changes import changed, key_name, leaves, name_of, numbers
from hpcmodes.numerics.arrays import Array

_BITS = 30  # of Sobol's points
_DIGITS = 6  # of a drawn value, so that it is the same on every machine


def _sigma(spec: DiskSpec, name: str, given: Any, units: Units | None) -> float | str:
    """In the number's own unit, or else as text in dex."""
    size, unit = split_unit(given) if states_unit(given) else (given, "")
    if isinstance(size, bool | str | list) or size is None or np.ndim(size) or not 0 <= size < math.inf:
        raise InputError(f'give one sigma of 0 or more, such as 0.3, "200 pc" or "0.1 dex", not {given!r}')
    size, unit, value = float(size), str(unit), numbers(spec)[name]
    if unit in ("dex", "%") and not value:
        raise InputError(f"a share of 0 is 0, so give the number a value, or its sigma without '{unit}'")
    if not (size and unit):
        return size
    if unit in ("dex", "%"):
        return f"{size!r} dex" if unit == "dex" else abs(value) * size / 100
    return numbers(changed(spec, {name: given}, units))[name]  # the key itself knows its dimension


def resolved(spec: DiskSpec, units: Units | None) -> DiskSpec:
    """With its `uncertainty` checked and converted, and that of a catalogue added."""
    if "fault" in spec.parameters:  # its file could not be read, and its cases will say so
        return spec.model_copy(update={"uncertainty": {}})
    sigmas: dict[str, float | str] = dict(spec.source.get("errors", {}))
    for location, given in leaves(spec.uncertainty):  # without quotes, a name with dots is a nested table
        name = name_of(spec, key_name(location), "disk.uncertainty")
        try:
            sigmas[name] = _sigma(spec, name, given, units)
        except InputError as error:
            raise InputError(f"disk.uncertainty.{name}: {error}") from None
    sigmas = {name: sigma for name, sigma in sorted(sigmas.items()) if sigma}
    if (spec.draws or spec.draw) and not (sigmas or any(each.errors for each in spec.tables())):
        raise InputError(
            f"disk.{'draws' if spec.draws else 'draw'}: no table of this disk has errors to draw within; "
            "give it an error_column, or give some numbers a [disk.uncertainty]"
        )
    return spec.model_copy(update={"uncertainty": sigmas})


def _moved(value: float, sigma: float | str, deviate: float) -> float:
    if isinstance(sigma, str):
        return float(value * np.power(10.0, min(split_unit(sigma)[0] * deviate, 100)))
    return value + sigma * deviate


def one_sigma(spec: DiskSpec) -> dict[str, float]:
    """Of each uncertain number, in its own unit. That of one in dex is taken to first order."""
    values = numbers(spec)
    return {
        name: abs(values[name]) * math.log(10) * split_unit(sigma)[0] if isinstance(sigma, str) else sigma
        for name, sigma in spec.uncertainty.items()
        if name in values
    }


def deviates(count: int, draw: int, seed: list[int]) -> Array:
    """`count` standard normal numbers for one draw, from Sobol's sequence with a random digital shift.

    Each draw is unbiased, the first 2^k of them fill each range evenly, and none depends on how many follow.
    """
    from scipy.special import ndtri
    from scipy.stats import qmc

    sequence = qmc.Sobol(count, scramble=False, bits=_BITS)
    point = (sequence.fast_forward(draw - 1) if draw > 1 else sequence).random()[0]
    shift = np.random.default_rng(seed).integers(2**_BITS, size=count)
    return ndtri((((point * 2**_BITS).astype(int) ^ shift) + 0.5) / 2**_BITS)


def drawn_values(spec: DiskSpec) -> dict[str, float]:
    """Those of the spec's own `draw`. Galaxies get unrelated ones, and each value of a sweep the same."""
    if not (spec.draw and spec.uncertainty):
        return {}
    galaxy = hashlib.sha256(str(spec.parameters.get("galaxy")).encode()).digest()
    normal, values = deviates(len(spec.uncertainty), spec.draw, [spec.seed, *galaxy[:16]]), numbers(spec)
    return {
        name: float(f"{_moved(values[name_of(spec, name, 'uncertainty')], sigma, deviate):.{_DIGITS}g}")
        for (name, sigma), deviate in zip(spec.uncertainty.items(), normal.tolist(), strict=True)
    }


def drawn(spec: DiskSpec, units: Units | None) -> DiskSpec:
    """With the numbers of its own `draw`. If one is out of range, its `source` says why it is dropped."""
    if not (values := drawn_values(spec)):
        return spec
    try:
        return changed(spec, values, units)
    except InputError as error:
        return spec.with_source(spec.source | {"dropped": str(error)})
