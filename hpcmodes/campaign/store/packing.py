"""A solution as a task's record and arrays, and back."""

from collections.abc import Callable, Iterable
from dataclasses import asdict

import numpy as np

from hpcmodes.campaign.store.layout import Record, fill, is_scale, scale_name
from hpcmodes.evolution.records import ARRAYS, HistoryRecord
from hpcmodes.modes.records import LimitRecord, ModeRecord, Solution, Table
from hpcmodes.numerics.arrays import Array


def _without_bulk(tables: dict[str, Table]) -> dict[str, Table]:
    """The small tables and their scales. Merging costs by the table, so idle scales go too."""
    small = [name for name, table in tables.items() if not table.bulky and not is_scale(name, table.axes)]
    wanted = {*small, *(scale_name(name, axis) for name in small for axis in tables[name].axes)}
    return {name: table for name, table in tables.items() if name in wanted}


def pack_solution(solution: Solution, keep_bulky: bool) -> tuple[Record, dict[str, Array]]:
    """A solution as the plain part of a task's record, and as arrays by their names in its group."""
    coefficients = [mode.coefficients for modes in solution.modes for mode in modes]
    ends = iter(np.cumsum([len(values) for values in coefficients]).tolist())

    def plain(mode: ModeRecord) -> Record:
        end = next(ends)
        omega = [mode.omega.real, mode.omega.imag]
        return vars(mode) | {"omega": omega, "coefficients": [end - len(mode.coefficients), end]}

    kept = solution.tables if keep_bulky else _without_bulk(solution.tables)
    limits = [limit and asdict(limit) for limit in solution.limits]
    record = {
        "modes": [[plain(mode) for mode in modes] for modes in solution.modes],
        "complete": solution.complete,
        "outside": solution.outside,
        "limit": limits[0],
        "limits": limits,
        "settings": solution.settings,
        "warnings": solution.warnings,
        "tables": {
            name: {"axes": table.axes, "description": table.description} for name, table in kept.items()
        },
        "dropped_tables": sorted(solution.tables.keys() - kept.keys()),
    }
    arrays = {name: table.values for name, table in kept.items()}
    return record, arrays | {"coefficients": np.concatenate([np.empty(0, complex), *coefficients])}


def unpack_modes(record: Record, coefficients: Array) -> list[list[ModeRecord]]:
    """The modes of each of a task's cases."""

    def mode(plain: Record) -> ModeRecord:
        restored = {
            "omega": complex(*plain["omega"]),
            "coefficients": coefficients[slice(*plain["coefficients"])],
            "basis_scales": tuple(plain["basis_scales"]),
        }
        return fill(ModeRecord, plain | restored)

    return [[mode(plain) for plain in modes] for modes in record["modes"]]


def unpack_limit(record: Record, case: int) -> LimitRecord | None:
    """A case's stability limit, if one was asked for. In release 1.0 all of a task's cases had the same."""
    limit = record["limits"][case] if "limits" in record else record["limit"]
    return limit and fill(LimitRecord, limit)


def unpack_outside(record: Record, case: int) -> float:
    """The growth rate of a case's fastest mode outside the window. Release 1.0 only warned of such modes."""
    if record.get("outside"):
        return float(record["outside"][case])
    return np.inf if any("outside the window" in warning for warning in record["warnings"]) else 0.0


def pack_histories(
    histories: Iterable[tuple[Record, HistoryRecord]], record: Record, arrays: dict[str, Array]
) -> None:
    """Add each case's history, with the keys of its perturber, to a task's record and arrays."""
    record["histories"] = []
    for case, (perturber, history) in enumerate(histories):
        record["histories"].append(vars(history) | {"arrays": list(history.arrays), "perturber": perturber})
        for name, values in history.arrays.items():
            arrays[f"history_{case}/{name}"], (axes, description) = np.ascontiguousarray(values), ARRAYS[name]
            record["tables"][f"history_{case}/{name}"] = {"axes": axes, "description": description}


def unpack_history(record: Record, case: int, read: Callable[[list[str]], list[Array]]) -> HistoryRecord:
    """A case's history, where `read` gives the task's arrays by their names."""
    plain = record["histories"][case]
    arrays = read([f"history_{case}/{name}" for name in plain["arrays"]])
    return fill(HistoryRecord, plain | {"arrays": dict(zip(plain["arrays"], arrays, strict=True))})
