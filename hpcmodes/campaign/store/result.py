"""Reading a result, finished or not. This needs no MPI, runs no stored code and unpickles nothing."""

import os
import tomllib
from collections import Counter
from contextlib import closing
from copy import copy
from dataclasses import asdict
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hpcmodes.campaign.perturbers import without_perturber
from hpcmodes.campaign.store import hdf5
from hpcmodes.campaign.store.faults import Damaged
from hpcmodes.campaign.store.files import FileCache, Place, Store, opened
from hpcmodes.campaign.store.layout import Head, Record, Task, read_record
from hpcmodes.campaign.store.packing import unpack_history, unpack_limit, unpack_modes, unpack_outside
from hpcmodes.campaign.store.summary import summarise
from hpcmodes.errors import InputError
from hpcmodes.modes.mode import Mode
from hpcmodes.modes.records import LimitRecord, ModeRecord
from hpcmodes.numerics.arrays import Array

if TYPE_CHECKING:
    from hpcmodes.disks.disk import Disk
    from hpcmodes.disks.units import Units
    from hpcmodes.evolution.history import History

_ATTEMPTS = 5


class _Stored:
    """A solved task: its record, and the way to its arrays."""

    def __init__(
        self, store: Store, place: Place, task: Task, record: Record, units: dict[str, float] | None
    ) -> None:
        self.store, self._place, self.task, self.record, self._units = store, place, task, record, units

    def array(self, name: str) -> Array:
        return self.arrays([name])[0]

    def arrays(self, names: list[str]) -> list[Array]:
        # The run may have finished since it was loaded. The key stands for the content, wherever that is.
        for place in (self._place, self.store.path):
            try:
                with opened(place) as file:
                    if f"tasks/{self.task.key}" in file:
                        return [hdf5.get(file, f"tasks/{self.task.key}/{name}") for name in names]
            except FileNotFoundError:
                continue
        raise InputError(f"{self.store.path} was moved or replaced after it was loaded: load it again")

    @cached_property
    def disk(self) -> "Disk":
        from hpcmodes.inputs.storing import thaw

        spec = self.record["inputs"]["disk"] | self.task.amplitudes[0] | {"label": self.task.label}
        arrays = {
            name: self.array(f"disk/{name}").reshape(shape) for name, shape in self.record["disk"].items()
        }
        return thaw(spec, arrays, _units(self._units))


def _units(table: dict[str, float] | None) -> "Units | None":
    if table is None:
        return None
    from hpcmodes.disks.units import Units

    return Units(**table)


class Case:
    """What a run found for one disk, at one value of each swept key and one m.

    Attributes:
        label: The disk's name.
        m: The number of arms.
        parameters: The label under "disk", then "halo_to_disk" and each swept value.
        modes: Its modes, the fastest growing first.
        complete: False if a mode may be missing or false. Else no mode in the window was missed.
        limit: Its stability limit, if the run asked for one.
        warnings: Every doubt about the disk and its modes.
        settings: The window, the tolerance and the resolutions that the solver ended with.
        release: The version of hpcmodes that computed it.
    """

    def __init__(self, stored: _Stored, index: int, modes: list[ModeRecord]) -> None:
        task, record, own = stored.task, stored.record, stored.record["cases"][index]
        self._stored, self._variation = stored, task.variation(index)
        self.amplitude: dict[str, float] = task.amplitudes[index]  # as it was asked for
        self.swept: dict[str, Any] = task.swept(index)
        self.inputs: dict[str, Any] = record["inputs"]  # with the heights of its task's first case
        self.release: str = record["inputs"]["version"]
        self.noise: str | None = record.get("noise")  # "errors" or "scatter", if its tables are noisy
        self.label: str = task.label
        self.m: int = task.m
        self.parameters: dict[str, Any] = {"disk": task.label, "halo_to_disk": own["halo_to_disk"]}
        self.parameters |= self.swept
        self.complete: bool = record["complete"][index]
        self._growth_outside = unpack_outside(record, index)
        self.limit: LimitRecord | None = unpack_limit(record, index)
        self.settings: dict[str, Any] = record["settings"]
        self.warnings: list[str] = list(dict.fromkeys(own["warnings"] + record["warnings"]))
        self._index, in_time = index, record["histories"][index] if "histories" in record else {}
        self.perturber: dict[str, Any] | None = in_time.get("perturber")  # its keys, in the model's units
        self.warnings += in_time.get("warnings", [])
        self.modes: list[Mode] = [Mode(mode, task.m, self._disk, self.parameters) for mode in modes]
        self._rescaled: Disk | None = None

    def __repr__(self) -> str:
        return f"Case({self.parameters}, m={self.m}, modes={len(self.modes)})"

    def _disk(self) -> "Disk":
        self._rescaled = self._rescaled or self._stored.disk.varied(**self._variation)
        return self._rescaled

    @property
    def disk(self) -> "Disk":
        """The equilibrium, rebuilt from the result alone."""
        return self._disk()

    @property
    def history(self) -> "History | None":
        """The response to the case's perturber at its m, if it has one. It is read each time."""
        if self.perturber is None:
            return None
        from hpcmodes.evolution.history import History

        return History([unpack_history(self._stored.record, self._index, self._stored.arrays)], self.disk)

    @property
    def tables(self) -> list[str]:
        """The names of the tables, those that were not kept included."""
        return [*self._stored.record["tables"], *self._stored.record["dropped_tables"]]

    def table(self, name: str) -> Array:
        """Read a stored array, such as "scan/log_determinant"."""
        record = self._stored.record
        if name in record["dropped_tables"]:
            raise InputError(
                f"the table {name} was not kept: the run had bulky_tables = false under [output]"
            )
        if name not in record["tables"]:
            raise InputError(f"there is no table {name}; the tables are {', '.join(record['tables'])}")
        return self._stored.array(name)


class Result:
    """A run as `hpcmodes.load` reads it.

    Attributes:
        cases: The cases that have been solved, in the order of the run file.
        failures: A dict for each case that failed, with its "reason".
        partial: Whether cases are still to come.
        planned: How many cases the run has in all.
        run_file: The text of the run file.
        timings: Where the time went, for each start of the run that ended cleanly.
    """

    def __init__(self, store: Store, head: Head) -> None:
        self._head = head
        self.run_file: str = head.run_file
        self.timings: list[Record] = head.timings
        self.planned: int = head.cases
        numbered: dict[int, Case | dict[str, Any]] = {}
        places = store.locate(head)
        with closing(FileCache()) as files:
            for task in (task for task in head.tasks if task.key in places):
                with files.file(places[task.key]) as file:
                    record = read_record(file, task.key)
                    if "failure" in record:
                        numbered |= _failures(task, record["failure"])
                        continue
                    modes = unpack_modes(record, hdf5.get(file, f"tasks/{task.key}/coefficients"))
                stored = _Stored(store, places[task.key], task, record, head.units)
                numbered |= {n: Case(stored, i, modes[i]) for i, n in enumerate(task.numbers)}
        self.outcomes: list[Case | dict[str, Any]] = [numbered[number] for number in sorted(numbered)]
        self.cases: list[Case] = [each for each in self.outcomes if isinstance(each, Case)]
        self.failures: list[dict[str, Any]] = [each for each in self.outcomes if isinstance(each, dict)]
        self.partial: bool = len(self.cases) + len(self.failures) < self.planned
        _name_swept_fractions(self.cases)

    def __repr__(self) -> str:
        return f"Result(cases={len(self.cases)}, modes={len(self.modes)}, partial={self.partial})"

    @property
    def units(self) -> "Units | None":
        """The run file's `[units]`."""
        return _units(self._head.units)

    @property
    def releases(self) -> Counter[str]:
        """How many of the cases each version of hpcmodes computed."""
        return Counter(case.release for case in self.cases)

    @cached_property
    def draws(self) -> int:
        """The run file's `draws`. Each is a case with its number under "draw", where 0 is the best fit."""
        return tomllib.loads(self.run_file).get("disk", {}).get("draws", 0)

    def summary(self) -> list[dict[str, Any]]:
        """The rows of `hpcmodes summary`."""
        return summarise(self)

    @property
    def modes(self) -> list[Mode]:
        """Every mode, the fastest growing first within each case."""
        return [mode for case in self.cases for mode in case.modes]

    @property
    def perturbed(self) -> list[list[Case]]:
        """The cases that have a perturber, in groups that differ only in m."""
        groups: dict[object, list[Case]] = {}
        for case in self.cases:
            if case.perturber is not None:
                groups.setdefault(repr([case.parameters, case.amplitude]), []).append(case)
        return list(groups.values())

    @property
    def unperturbed(self) -> list[Case]:
        """One of each set of cases that have the same modes, named as it would be without a perturber."""
        distinct: dict[object, Case] = {}
        for case in self.cases:
            if case.perturber is not None:
                case = copy(case)
                case.parameters, case.swept = (
                    without_perturber(case.parameters),
                    without_perturber(case.swept),
                )
            key = case if case.perturber is None else repr([case.parameters, case.amplitude, case.m])
            distinct.setdefault(key, case)
        return list(distinct.values())

    @property
    def histories(self) -> list["History"]:
        """The response in time of each disk to each perturber, with all its orders m together."""
        from hpcmodes.evolution.history import History

        return [
            History.of_orders([each for case in group if (each := case.history)]) for group in self.perturbed
        ]

    @property
    def limits(self) -> list[dict[str, Any]]:
        """A flat row for each disk and m that has a stability limit. All its amplitudes share it."""
        rows: dict[object, dict[str, Any]] = {}
        for case in self.cases:
            if case.limit is not None:
                row = {"disk": case.label, "m": case.m} | asdict(case.limit) | case.swept
                if held := row.pop("held_fixed"):
                    row["held_fixed"] = held
                rows.setdefault((case.label, case.m, *case.swept.values()), row)
        return list(rows.values())


def _failures(task: Task, reason: str) -> dict[int, dict[str, Any]]:
    return {
        number: {"disk": task.label, "m": task.m} | task.swept(i) | task.amplitudes[i] | {"reason": reason}
        for i, number in enumerate(task.numbers)
    }


def _name_swept_fractions(cases: list[Case]) -> None:
    """Where the run gives active_fraction several values, it is a swept parameter like any other."""
    if len({case.amplitude.get("active_fraction") for case in cases} - {None}) > 1:
        for case in cases:
            case.parameters.update(case.amplitude)


def load(path: str | os.PathLike[str]) -> Result:
    """Open a result. It may be unfinished, or still being computed."""
    store = Store(Path(path))
    for attempts_left in reversed(range(_ATTEMPTS)):
        # A run that ends or restarts meanwhile takes its parts away; then the files are read again.
        before = _marks(store)
        try:
            head = store.pending_head() or store.result_head()
            if head is None:
                raise InputError(f"cannot read {path}: there is no such file")
            result = Result(store, head)
            if _marks(store) == before:
                return result
        except (Damaged, FileNotFoundError):
            if _marks(store) == before or not attempts_left:
                raise
    raise InputError(f"{path} keeps being replaced while it is read: try again")


def _marks(store: Store) -> list[tuple[int, int] | None]:
    """What changes when either head is replaced."""

    def mark(path: Path) -> tuple[int, int] | None:
        try:
            status = path.stat()
        except OSError:
            return None
        return status.st_ino, status.st_mtime_ns

    return [mark(store.pending), mark(store.path)]
