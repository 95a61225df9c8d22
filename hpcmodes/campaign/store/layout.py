"""Format 1 of the result file: what is stored under which name. docs/file-format.md describes it."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import Any, Literal

import h5py
import numpy as np

from hpcmodes.campaign.store import hdf5
from hpcmodes.campaign.store.faults import Damaged
from hpcmodes.errors import InputError
from hpcmodes.modes.records import CONVENTIONS
from hpcmodes.version import VERSION

FORMAT_VERSION = 1
SHARED_STAGES = ("sphere",)  # their tables depend on neither m nor the stars, so a result holds each once

Amplitude = dict[str, float]  # {"halo_to_disk": x} or {"active_fraction": x}; empty for the disk's default
Heights = dict[str, float]  # the softening and thicknesses, which like the amplitude only weigh a response
Record = dict[str, Any]


@dataclass(frozen=True)
class Task:
    """The cases that share one response: an equilibrium and m, at some amplitudes, heights and perturbers."""

    key: str  # a hash of the cases and of the release that solves them
    problem: str  # the identity of the response
    label: str
    m: int
    parameters: dict[str, Any]  # the swept values but m and the amplitude; a list has one for each case
    amplitudes: list[Amplitude]
    numbers: list[int]  # where each case stands among the run's
    heights: list[Heights] = field(default_factory=list)  # release 1.0 has them in the record's inputs
    perturbers: list[str] = field(default_factory=list)  # the identity of each case's, if the run has any

    @property
    def name(self) -> str:
        """How messages speak of the task."""
        shared = {name: value for name, value in self.parameters.items() if not isinstance(value, list)}
        return case_name(self.label, self.m, shared)

    @property
    def divisible(self) -> bool:
        """Whether its cases differ in their heights or their perturber, of which one may fail alone."""
        return any(heights != self.heights[0] for heights in self.heights) or len(set(self.perturbers)) > 1

    def perturber(self, case: int) -> str:
        """The identity of one case's perturber; empty without one."""
        return self.perturbers[case] if self.perturbers else ""

    def swept(self, case: int) -> dict[str, Any]:
        """The `parameters` of one case."""
        return {
            name: each[case] if isinstance(each, list) else each for name, each in self.parameters.items()
        }

    def variation(self, case: int) -> dict[str, float]:
        """What `Disk.varied` needs to make one case's disk."""
        return self.amplitudes[case] | (self.heights[case] if self.heights else {})

    @property
    def variations(self) -> list[dict[str, float]]:
        """Those of all its cases."""
        return [self.variation(case) for case in range(len(self.numbers))]


def case_name(label: str, m: int, parameters: dict[str, Any]) -> str:
    """Such as "zang, nu = 4, m = 2"."""
    swept = [f"{name} = {value}" for name, value in parameters.items() if value != label]
    return ", ".join([label, *swept, f"m = {m}"])


@dataclass(frozen=True)
class Head:
    """What a result says about its run as a whole."""

    run_file: str
    tasks: list[Task]
    plan: str  # a hash of all the run file's cases
    units: dict[str, float] | None
    shard: list[int] | None  # [index, count], if this is one element of a job array
    state: Literal["running", "overwriting", "finished"]
    timings: list[Record] = field(default_factory=list)
    release: str = "1.0.0"  # which wrote this head; that one did not say

    @property
    def cases(self) -> int:
        """How many cases the tasks have."""
        return sum(len(task.numbers) for task in self.tasks)


def _label(target: h5py.HLObject, name: str, text: str) -> None:
    target.attrs[name] = np.bytes_(text.encode())


def write_head(file: h5py.File, head: Head) -> None:
    """Store everything that lies outside /tasks."""
    _label(file, "format", "hpcmodes")
    file.attrs["format_version"] = FORMAT_VERSION
    _label(file, "hpcmodes_version", VERSION)
    about: Record = vars(head) | {"tasks": [vars(task) for task in head.tasks]}
    hdf5.put(file, "run_file", hdf5.as_text(about.pop("run_file")))
    hdf5.put(file, "about", hdf5.as_json(about))
    hdf5.put(file, "conventions", hdf5.as_text(CONVENTIONS))


def read_head(file: h5py.File) -> Head:
    """Read what `write_head` stored."""
    with hdf5.diagnosing(file.filename):
        if "format_version" not in file.attrs or file.attrs.get("format") != b"hpcmodes":
            raise Damaged(f"{file.filename} is an HDF5 file, but not an hpcmodes result")
        if (version := file.attrs["format_version"]) > FORMAT_VERSION:
            raise InputError(
                f"{file.filename} has format version {version}, and hpcmodes {VERSION} reads up to "
                f"{FORMAT_VERSION}: install a later release"
            )
        about = json.loads(hdf5.get_text(file, "about"))
        about["tasks"] = [fill(Task, task) for task in about["tasks"]]
        return fill(Head, about | {"run_file": hdf5.get_text(file, "run_file")})


def fill(kind: Any, content: Record) -> Any:
    """A dataclass from JSON. Keys that a later release added within this format are passed over."""
    return kind(**{entry.name: content[entry.name] for entry in fields(kind) if entry.name in content})


def stage_of(name: str) -> str:
    return name.partition("/")[0]


def is_scale(name: str, axes: Sequence[str]) -> bool:
    return list(axes) == [name.rpartition("/")[2]]


def scale_name(name: str, axis: str) -> str:
    return f"{name.rpartition('/')[0]}/{axis}"


def read_record(file: h5py.File, key: str) -> Record:
    """A task's record. It has a `failure` if the task failed, and its solution otherwise."""
    return json.loads(hdf5.get_text(file, f"tasks/{key}/record"))


def shared_name(record: Record, table: str) -> str:
    """The group in which a result keeps a table that other tasks may have too."""
    return f"shared/{record['shared'][table]}"


def members(record: Record, shared: str | None = None) -> list[str]:
    """The arrays in a task's own group, or in that of one of its shared tables, which has the scales too."""
    if shared is None:
        return [name for name in ["record", *record["arrays"]] if name not in record.get("shared", {})]
    scales = (scale_name(shared, axis) for axis in record["tables"][shared]["axes"])
    return [shared, *(scale for scale in scales if scale in record["tables"])]


def copy_task(
    key: str, record: Record, source: h5py.File, target: h5py.Group, shared: str | None = None
) -> None:
    """Fill an empty group with a task, or with one of its shared tables, which in the task is only a link.

    Tables get their descriptions and dimension scales. Scales are addresses within one file, so they
    are left behind and made anew from the record. Every task passes here, hence the low-level calls.
    """
    names, linked = members(record, shared), record.get("shared", {})
    bare = h5py.h5p.create(h5py.h5p.OBJECT_COPY)
    bare.set_copy_object(h5py.h5o.COPY_WITHOUT_ATTR_FLAG)
    # A stage is copied in one call, unless some of its tables are shared.
    divided = {stage_of(name) for name in ([shared] if shared else linked)}
    for stage in sorted(divided):
        target.create_group(stage)
    for name in dict.fromkeys(name if stage_of(name) in divided else stage_of(name) for name in names):
        h5py.h5o.copy(source.id, f"tasks/{key}/{name}".encode(), target.id, name.encode(), bare)
    for name in () if shared else linked:
        target[name] = h5py.SoftLink(f"/{shared_name(record, name)}/{name}")
    tables = {name: record["tables"][name] for name in names if name in record.get("tables", {})}
    datasets = {table: h5py.h5d.open(target.id, table.encode()) for table in tables}
    scales = {table for table, about in tables.items() if is_scale(table, about["axes"])}
    for table in scales:
        h5py.h5ds.set_scale(datasets[table], tables[table]["axes"][0].encode())
    for table, about in tables.items():
        _describe(datasets[table], about["description"])
        for index, axis in enumerate([] if table in scales else about["axes"]):
            h5py.h5ds.set_label(datasets[table], index, axis.encode())
            if (scale := scale_name(table, axis)) in scales:
                h5py.h5ds.attach_scale(datasets[table], datasets[scale], index)


def _describe(dataset: h5py.h5d.DatasetID, description: str) -> None:
    text = np.array(description.encode() or b" ")
    kind = h5py.h5t.py_create(text.dtype)
    h5py.h5a.create(dataset, b"description", kind, h5py.h5s.create(h5py.h5s.SCALAR)).write(text, kind)
