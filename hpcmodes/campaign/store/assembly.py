"""Making one file of the finished tasks. Each rank copies its share of them straight into that file."""

import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager, nullcontext, suppress
from functools import partial
from itertools import accumulate, pairwise
from pathlib import Path
from typing import NamedTuple

import h5py

from hpcmodes.campaign.store import hdf5
from hpcmodes.campaign.store.faults import StoreError
from hpcmodes.campaign.store.files import FileCache, Place, Store, inspect
from hpcmodes.campaign.store.layout import (
    Head,
    Record,
    copy_task,
    members,
    read_record,
    shared_name,
    write_head,
)
from hpcmodes.campaign.store.stretch import PAGE_BYTES, Patches, set_aside, write_stretch
from hpcmodes.errors import InputError
from hpcmodes.numerics.arrays import Array
from hpcmodes.runtime.progress import say
from hpcmodes.runtime.team import Team

# Upper bounds on what HDF5 adds: to an array its header, attributes and group; to a stretch a heap of scales.
_ARRAY_BYTES = 1500
_CHUNK_SHARE = 1e-3
_STRETCH_BYTES = 8192
_INDEX_BYTES = 2**20  # HDF5's index of 17,000 groups; with a smaller cache it is written out again and again


class _Copy(NamedTuple):
    """One group of the result: a task, or one of its tables that tasks share."""

    target: str
    key: str
    place: Place
    shared: str | None = None


class Room(NamedTuple):
    """At least the bytes that a task takes in the result, and those of each shared table by its group."""

    own: int
    shared: dict[str, tuple[str, int]]  # with the table's name


def _room(record: Record, stored: Callable[[str], int]) -> Room:
    def size(names: list[str]) -> int:
        return sum(round(stored(name) * (1 + _CHUNK_SHARE)) + _ARRAY_BYTES for name in names)

    tables = record.get("shared", {})
    return Room(
        size(members(record)), {shared_name(record, t): (t, size(members(record, t))) for t in tables}
    )


def room_for(arrays: dict[str, Array]) -> Room:
    """That for a task which is at hand."""
    return _room(json.loads(arrays["record"][0]), lambda name: hdf5.stored_bytes(arrays[name]))


def measure(places: Iterable[tuple[str, Place]]) -> dict[str, Room]:
    """The room for each task, from the file that holds it."""
    rooms = {}
    with closing(FileCache()) as files, _blaming_the_source():
        for key, place in places:
            with files.file(place) as file:
                rooms[key] = _room(read_record(file, key), partial(_stored_bytes, file, key))
    return rooms


def write_skeleton(store: Store, keys: Sequence[str]) -> Path:
    """Begin the next result, with an empty group for each task. This needs none of them to be solved."""
    _add_groups(scratch := hdf5.scratch_name(store.parts), "w", [f"tasks/{key}" for key in keys])
    return scratch


class Assembly:
    """Every member of the team makes one of these, and calls `publish`.

    `share` gives the tasks that a member copies. `before_each` is called before each of them, and may raise.
    `measured` has the rooms that this member knows already.
    """

    def __init__(
        self,
        store: Store,
        keys: Sequence[str],
        share: Callable[[int], dict[str, Place]],
        before_each: Callable[[], None] = lambda: None,
        measured: dict[str, Room] | None = None,
    ) -> None:
        self._store, self._keys, self._share, self._before_each = store, keys, share, before_each
        self._measured = measured or {}

    def publish(
        self,
        team: Team,
        head: Callable[[], Head],
        several_machines: bool = False,
        skeleton: Path | None = None,
    ) -> None:
        """Put the result in place, and remove the parts. Every member calls `head`, and the root's counts.

        A team of several may bring a `skeleton` that one of them has written.
        """
        members, spread = range(team.size), team.size > 1
        keys = self._keys if spread else []
        scratch = skeleton or team.lead("merge", lambda: write_skeleton(self._store, keys))
        try:
            patches, taken, left = self._spread(team, scratch) if spread else ({}, 0, self._copies(0))
            final = head()
            team.lead("merge", lambda: self._close(scratch, patches, taken, left, final))
            # The parts are about to go, and not every file system keeps what several machines write at once.
            if several_machines and not all(team.map("merge", lambda i: self._intact(i, scratch), members)):
                copies = [copy for each in team.map("merge", self._copies, members) for copy in each]
                team.lead("merge", lambda: self._alone(scratch, copies, final))
            else:
                team.lead("merge", lambda: self._put_in_place(scratch))
        except BaseException:
            with suppress(OSError):
                scratch.unlink()
            raise
        team.map("merge", lambda member: self._store.remove_parts(self._share(member).values()), members)
        team.lead("merge", self._store.clear)

    def _spread(self, team: Team, scratch: Path) -> tuple[Patches, int, list[_Copy]]:
        """Fill the stretches. Returns their patches, the bytes that they take, and what is left to copy."""
        surveys = team.map("merge", self._survey, range(team.size))
        assert sum(tasks for tasks, _, _ in surveys) == len(self._keys)
        names: set[str] = set()
        extras, rooms = [], []
        for _, room, shared in surveys:  # a shared table goes with the first share that has it
            extras.append([copy for copy in shared if copy.target not in names])
            names.update(copy.target for copy in shared)
            rooms.append(_whole_pages(room + sum(shared[copy] for copy in extras[-1])))
        skeleton = team.lead("merge", lambda: _add_groups(scratch, "r+", sorted(names)))
        stretches = [
            range(*ends)
            for ends in pairwise(accumulate(rooms, initial=_whole_pages(skeleton + _ARRAY_BYTES)))
        ]

        def fill(member: int) -> tuple[Patches, list[_Copy]]:
            copies = self._copies(member) + extras[member]
            patches = copies and write_stretch(
                scratch, skeleton, stretches[member], len(copies), lambda file: self._copy(copies, file)
            )
            return (patches, []) if patches else ({}, copies)

        filled = team.map("merge", fill, range(team.size))
        patches = {at: data for each, _ in filled for at, data in each.items()}
        return patches, stretches[-1].stop - skeleton, [copy for _, left in filled for copy in left]

    def _copies(self, member: int) -> list[_Copy]:
        return [_Copy(f"tasks/{key}", key, place) for key, place in self._share(member).items()]

    def _survey(self, member: int) -> tuple[int, int, dict[_Copy, int]]:
        """How many tasks a member has, their room, and that of each table which they share with others."""
        places = self._share(member)
        rooms = {key: self._measured[key] for key in places if key in self._measured}
        rooms |= measure(item for item in places.items() if item[0] not in rooms)
        shared = {
            name: (_Copy(name, key, places[key], table), size)
            for key, room in rooms.items()
            for name, (table, size) in room.shared.items()
        }
        own = sum(room.own for room in rooms.values())
        return len(places), own and own + _STRETCH_BYTES, dict(shared.values())

    def _copy(self, copies: list[_Copy], target: h5py.File, alone: bool = False) -> None:
        with closing(FileCache()) as files, _blaming_the_source():
            for copy in copies:
                self._before_each()
                with files.file(copy.place) as file:
                    record = read_record(file, copy.key)
                    copy_task(copy.key, record, file, target.require_group(copy.target), copy.shared)
                    for table in record.get("shared", {}) if alone else ():
                        if (name := shared_name(record, table)) not in target:
                            copy_task(copy.key, record, file, target.create_group(name), table)

    def _close(self, scratch: Path, patches: Patches, taken: int, left: list[_Copy], head: Head) -> None:
        """Make the stretches part of the file, and add what is left and the head."""
        if patches:
            _patch(scratch, patches)
        with hdf5.writing(scratch, "r+") as file, set_aside(file, taken) if taken else nullcontext():
            self._copy(left, file, alone=True)
            write_head(file, head)

    def _intact(self, member: int, scratch: Path) -> bool:
        return all(
            found.state != "damaged" for found in inspect((key, scratch) for key in self._share(member))
        )

    def _alone(self, scratch: Path, copies: list[_Copy], head: Head) -> None:
        say("the file system lost some of what the nodes wrote together, so one rank writes it again")
        _add_groups(scratch, "w", [])
        self._close(scratch, {}, 0, copies, head)
        self._put_in_place(scratch)

    def _put_in_place(self, scratch: Path) -> None:
        hdf5.publish(scratch, self._store.path)
        self._store.forget()


def _stored_bytes(file: h5py.File, key: str, name: str) -> int:
    return h5py.h5d.open(file.id, f"tasks/{key}/{name}".encode()).get_storage_size()


def _whole_pages(size: int) -> int:
    return -(-size // PAGE_BYTES) * PAGE_BYTES


def _add_groups(path: Path, mode: str, groups: list[str]) -> int:
    """Add empty groups to a new file or an old one, and return its size."""
    timeless = h5py.h5p.create(h5py.h5p.GROUP_CREATE)
    timeless.set_obj_track_times(False)
    with hdf5.writing(path, mode) as file:
        hdf5.limit_cache(file, _INDEX_BYTES)
        parents = {"tasks", *(group.partition("/")[0] for group in groups)} - set(file)
        for name in [*sorted(parents), *groups]:
            h5py.h5g.create(file.id, name.encode(), gcpl=timeless)
    return path.stat().st_size


def _patch(path: Path, patches: Patches) -> None:
    try:
        with path.open("r+b") as file:
            skeleton = bytearray(file.read(max(at + len(data) for at, data in patches.items())))
            for at, data in patches.items():
                skeleton[at : at + len(data)] = data
            file.seek(0)
            file.write(skeleton)
    except OSError as error:
        raise hdf5.cannot_write(path, error) from None


@contextmanager
def _blaming_the_source() -> Iterator[None]:
    try:
        yield
    except (InputError, FileNotFoundError) as error:
        raise StoreError(f"cannot merge a finished case: {error}; run the same command again") from None
