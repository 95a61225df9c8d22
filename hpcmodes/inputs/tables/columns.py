"""A profile from a table: its rows read in, and brought to the model's units."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hpcmodes.disks.units import Units
from hpcmodes.errors import InputError
from hpcmodes.inputs.schema import Table
from hpcmodes.inputs.schema.table import MOST_ROWS, too_long
from hpcmodes.inputs.tables import choosing, quantities
from hpcmodes.inputs.tables.choosing import READING, Wanted, label, named, only, reading, unit_of
from hpcmodes.inputs.tables.headings import Source
from hpcmodes.inputs.tables.notation import MAGNITUDES, factor, logarithm
from hpcmodes.inputs.tables.quantities import BRIGHTNESS, DENSITY, RADIUS, VELOCITY, VOLUME_DENSITY, Quantity
from hpcmodes.inputs.tables.rows import blanked, empty, folded, merged, sound, unmeasured
from hpcmodes.inputs.tables.sources import Columns, open_table
from hpcmodes.numerics.arrays import Array
from hpcmodes.validation import suggestion

_SKY = (5.0, 40.0)  # in mag/arcsec^2: no galaxy is brighter or fainter, so other numbers are blanks
_POWERS = {DENSITY.noun: 2, VOLUME_DENSITY.noun: 3}  # of r, which make a density a mass per ln r


def _matches(cell: str, wanted: str | float) -> bool:
    if isinstance(wanted, str | bool):
        return cell.lower().split() == str(wanted).lower().split()
    try:
        return float(cell) == wanted
    except ValueError:
        return False


def _rows(source: Source, table: Table) -> tuple[list[int], list[int]]:
    """The rows that `where` keeps, and the columns that it looks at."""
    rows, filters = list(range(source.count)), []
    for key, wanted in table.where.items():
        by_number = key.isdecimal() and key not in [h.text for h in source.headings]
        filters.append(only(source, named(source, "where", int(key) if by_number else key), key, "where"))
        cells = source.cells(filters[-1])
        present = list(dict.fromkeys(cells[row] for row in rows if cells[row]))
        if not (rows := [row for row in rows if _matches(cells[row], wanted)]):
            raise InputError(
                f"{source.name} has no row with {key} = {wanted!r}; {suggestion(str(wanted), present):.200}"
            )
    return rows, filters


def _held(source: Source, table: Table, quantity: Quantity) -> Quantity:
    """What the column holds, of which the keys then make the `quantity`."""
    heads, projected = source.headings, quantities.PROJECTED
    if table.column is not None:
        heads = [heads[i] for i in named(source, "column", table.column)]
    if table.inclination is not None:
        return projected._replace(names=f"{projected.names}|v|vobs|vel|velocity|speed")
    other = {VELOCITY.noun: projected, DENSITY.noun: BRIGHTNESS}.get(quantity.noun)
    if other and table.mass_to_light is None and not any(quantity.heads(h.name) for h in heads):
        found = [h for h in heads if other.heads(h.name)]
        if found and other is projected:
            cure = 'give the inclination, as inclination = "60 deg", or set column to a circular speed'
            raise InputError(f"{source.name}: '{found[0].text}' is a projected speed; {cure}")
        if found and not (table.unit or (found[0].unit and DENSITY.suits(found[0].unit))):
            cure = f"give mass_to_light, and solar_magnitude if it is in {MAGNITUDES}"
            raise InputError(f"{source.name}: '{found[0].text}' is a brightness; {cure}")
    return quantity if table.mass_to_light is None else BRIGHTNESS


def _in_magnitudes(numbers: Array, name: str, table: Table) -> bool:
    """Whether a brightness that states no unit is one: by its key, its heading, or its rise outward."""
    radii, values = np.abs(numbers[np.isfinite(numbers[:, :2]).all(axis=1), :2].T)
    rises = len(radii) > 1 and np.cov(radii, values)[0, 1] > 0 and _SKY[0] < np.median(values) < _SKY[1]
    return table.solar_magnitude is not None or bool(re.fullmatch(quantities.IN_MAGNITUDES, name) or rises)


def _errors(source: Source, columns: list[int], numbers: Array, unit: str) -> Array:
    """One sigma in the unit of the values: the mean of the two sides, if there are two."""
    sides, (base, linear) = [], logarithm(unit)
    alike = ("", "---", source.headings[columns[1]].unit, *["dex", "[-]"] * bool(base))
    for column, errors in zip(columns[2:], numbers.T[2:], strict=True):
        own = source.headings[column].unit
        if own == "%" and not base and linear != MAGNITUDES:
            errors = errors / 100 * np.abs(numbers[:, 1])
        elif own not in alike and not (own == "mag" and linear == MAGNITUDES):
            if (size := factor(own, unit) if unit else None) is None:
                raise InputError(f"the errors are in '{own}', but the values in '{unit or 'no unit'}'")
            errors = errors * size
        # A lower error is often written with its sign. A few negative ones among others are flags.
        sides.append(errors if (errors > 0).any() else -errors)
    return np.where(np.min(sides, axis=0) < 0, np.min(sides, axis=0), np.mean(sides, axis=0))


def _tidy(numbers: Array, places: list[str], quantity: Quantity, name: str) -> tuple[Array, int]:
    """Rows of radius, value and any error, by radius and each radius once, and how many were skipped."""
    speeds = quantity is VELOCITY
    numbers[:, 0], numbers[:, 1] = folded(numbers[:, 0], numbers[:, 1], speeds, name)
    radii, nothing = numbers[:, 0], (numbers[:, 1] == 0) & ~(numbers[:, 2:] > 0).any(axis=1)
    ended = nothing & (radii > radii[numbers[:, 1] > 0].max(initial=0))
    # Any circular speed is 0 at the centre, and only a density can be 0 between its rows.
    aside = radii == 0 if speeds else nothing & (radii >= 0) if quantity is DENSITY else ended
    rest = np.flatnonzero(~aside)
    usable = rest[sound(numbers[rest], [places[row] for row in rest], name, quantity.noun, {})]
    kept = merged(numbers[usable], speeds, name)
    power = _POWERS.get(quantity.noun)
    zeros = empty(kept[:, 0], kept[:, 1] * kept[:, 0] ** power, radii[aside]) if power else np.empty(0)
    told = aside & ((numbers[:, 1] == 0) if speeds else ended | np.isin(radii, zeros))
    kept = np.vstack([kept, np.outer(zeros, np.eye(kept.shape[1])[0])])
    return kept[np.argsort(kept[:, 0])], len(numbers) - len(usable) - int(told.sum())


def _source(table: Table, base: Path, where: str) -> tuple[Source, Table]:
    """Where the rows are, and the keys that find them there."""
    if table.file is not None:
        wanted = [table.radius_column, table.column]
        return open_table(base / Path(table.file).expanduser(), table.extension, wanted), table
    if table.table is not None:
        return Columns(where, table.table), table
    given = {"radii": table.radii, "values": table.values} | (
        {"errors": table.errors} if table.errors else {}
    )
    keys = {"radius_column": 1, "column": 2, "error_column": 3 if table.errors else None}
    return Columns(where, given), table.model_copy(update=keys)


def _columns(source: Source, table: Table, wanted: list[Wanted]) -> tuple[list[int], list[int]]:
    """The columns of the radius, of the values and of any errors, and the rows to read."""
    rows, filters = _rows(source, table)
    column, names = choosing.galaxies(source, rows)
    if len(names) > 1:
        choice = f'where = {{ {source.headings[column].text or column + 1} = "{next(iter(names))}" }}'
        raise InputError(f"{source.name} holds {len(names)} galaxies; choose one, as in {choice}")
    key = "error_column"
    errors = [only(source, named(source, key, name), "error", key) for name in table.error_columns()]
    first, second = choosing.choose(source, wanted, [*errors, *filters])
    if first == second or {first, second} & set(errors):
        used, role = (first, "column") if first == second else (second if second in errors else first, key)
        raise InputError(f"{source.name}: {label(source, used)} is in use, so it cannot be the {role}")
    return [first, second, *errors], rows


def inline(table: Table, quantity: Quantity, base: Path, where: str, units: Units | None = None) -> Table:
    """The table with its rows read in and sorted, in units that a result may hold."""
    for key, meant in (("mass_to_light", DENSITY), ("inclination", VELOCITY)):
        if getattr(table, key) is not None and quantity is not meant:
            raise InputError(f"{where}.{key} is for a {meant.noun}, not for a {quantity.noun}")
    source, table = _source(table, base, where)
    if source.count > MOST_ROWS:
        raise InputError(too_long(source.name, f"{source.count:,} rows"))
    held = _held(source, table, quantity)
    place = RADIUS if table.distance is None else quantities.ANGULAR_RADIUS
    wanted = [
        Wanted(place, "radius_column", table.radius_column, "radius_unit", table.radius_unit),
        Wanted(held, "column", table.column, "unit", table.unit),
    ]
    columns, rows = _columns(source, table, wanted)
    numbers, places = source.numbers(columns, rows)
    if len(numbers) > MOST_ROWS:
        raise InputError(too_long(source.name, f"a profile of {len(numbers):,} rows"))
    if fresh := "skipped" not in table.model_fields_set:  # else they are a result's, which stay as they are
        numbers = np.transpose([blanked(column) for column in numbers.T])
    usual = units is not None and table.unit != "model"
    stated, unit = (unit_of(source, i, each, usual) for i, each in zip(columns, wanted, strict=False))
    if held is BRIGHTNESS and not unit and _in_magnitudes(numbers, source.headings[columns[1]].name, table):
        unit = MAGNITUDES
    values = numbers[:, 1]
    if logarithm(unit)[1] == MAGNITUDES:
        values = np.where((values > _SKY[0]) & (values < _SKY[1]), values, np.nan)
    try:
        radii, radius_unit = quantities.physical_radii(numbers[:, 0], stated, table)
        physical, kept_unit = quantities.physical_values(values, unit, quantity, table)
        errors = [_errors(source, columns, numbers, unit)] if columns[2:] else []
        if errors and not np.array_equal(physical, values, equal_nan=True):  # half of the range they span
            ends = [
                quantities.physical_values(values + x * errors[0], unit, quantity, table) for x in (-1, 1)
            ]
            errors = [np.sign(errors[0]) * np.abs(ends[1][0] - ends[0][0]) / 2]
    except InputError as error:
        raise InputError(f"{source.name}: {error}") from None
    if fresh and errors and quantity.noun in _POWERS:
        errors[0][unmeasured(np.abs(radii), physical)] = 0
    kept, skipped = _tidy(np.transpose([radii, physical, *errors]), places, quantity, source.name)
    parts = [
        reading(source, i, kind.noun, own, kind.usual if usual else None)
        for i, own, kind in zip(columns, (stated, unit), (RADIUS, held), strict=False)
    ]
    parts += [f"error from {label(source, column)}" for column in columns[2:]]
    READING.info(f"{where}: {', '.join(parts)}; {len(kept)} radii from {len(numbers)} rows of {source.name}")
    return Table(
        kind="table",
        radii=kept[:, 0].tolist(),
        values=kept[:, 1].tolist(),
        errors=kept[:, 2:].ravel().tolist(),
        skipped=table.skipped + skipped,
        radius_unit=radius_unit,
        unit=kept_unit if quantity.units else None,
        scatter=table.scatter,
    )


class Rows(NamedTuple):
    """A table's numbers in the model's units."""

    radii: Array
    values: Array
    errors: Array | None


def in_model_units(table: Table, quantity: Quantity, units: Units | None, where: str) -> Rows:
    """An inlined table's radii, values and one-sigma errors, if it has any.

    A column that names no unit is in kpc, km/s or Msun/pc^2 if there are `units`, and in the model's
    units if not. A named unit without `units` is measured against 1 kpc and 1 km/s.
    """
    scales = units or Units(1.0, 1.0)
    size = scales.surface_density_msun_pc2 if quantity is DENSITY else scales.velocity_kms
    if quantity is VOLUME_DENSITY:
        size = scales.surface_density_msun_pc2 / (1e3 * scales.length_kpc)
        if units and table.unit is None:  # the two usual units differ by 1e9, and a cusp spans as much
            raise InputError(f'{where}: set unit = "Msun/pc^3", "Msun/kpc^3" or "model" for the density')

    def converted(numbers: list[float], unit: str | None, kind: Quantity, size: float) -> Array:
        if unit == "model" or not kind.units or (unit is None and units is None):
            return np.array(numbers)
        return np.array(numbers) * (kind.units[unit] if unit else 1.0) / size

    # Nearer by ratio to a typical value in the model's units than to one in physical units.
    if units and quantity.units and table.unit is None and max(table.values) < quantity.typical * size**0.5:
        usual = quantity.usual
        raise InputError(
            f"{where}: the {quantity.noun} peaks at {max(table.values):g}, too small for {usual}; "
            f'set unit = "{usual}", or unit = "model" and radius_unit = "model"'
        )
    radius_unit = table.radius_unit or ("model" if table.unit == "model" else None)
    return Rows(
        converted(table.radii, radius_unit, RADIUS, scales.length_kpc),
        converted(table.values, table.unit, quantity, size),
        converted(table.errors, table.unit, quantity, size) if table.errors else None,
    )
