"""A file to which one rank appends its finished tasks, each a header and then a whole HDF5 file.

With a file for each small task, a thousand ranks would queue at the file server.
"""

import os
import struct
import uuid
import zlib
from pathlib import Path
from typing import NamedTuple

from hpcmodes.campaign.store import hdf5

SUFFIX = ".journal"
_MARK = b"hpcmodes"
_HEADER = struct.Struct("<8s24sQI")  # the mark, the task's key, and the size and CRC-32 of its file


class Entry(NamedTuple):
    """Where a task's file lies in a journal."""

    path: Path
    start: int
    size: int

    def __str__(self) -> str:
        return str(self.path)


class Journal:
    """A new one. It is never opened for writing again, so only its last entry can be torn."""

    def __init__(self, folder: Path) -> None:
        self._path, self._size = folder / f"{uuid.uuid4().hex}{SUFFIX}", 0
        self._file: hdf5.Sink | None = None

    def append(self, key: str, image: bytes) -> Entry:
        """Returns once the entry would survive a loss of power."""
        try:
            if self._file is None:
                self._file = hdf5.Sink(self._path, "x")
                hdf5.sync_folder(self._path.parent)
            self._file.write(_HEADER.pack(_MARK, key.encode(), len(image), zlib.crc32(image)) + image)
            if self._file.error:
                raise self._file.error
            os.fsync(self._file.fileno())
        except OSError as error:
            raise hdf5.cannot_write(self._path, error) from None
        self._size += _HEADER.size + len(image)
        return Entry(self._path, self._size - len(image), len(image))

    def close(self) -> None:
        if self._file:
            self._file.close()


def entries(path: Path) -> dict[str, Entry]:
    """The tasks whose writing was finished, by their keys."""
    found: list[tuple[str, Entry, int]] = []
    with hdf5.diagnosing(path), path.open("rb", buffering=0) as file:
        end = os.fstat(file.fileno()).st_size
        while len(header := file.read(_HEADER.size)) == _HEADER.size:
            mark, key, size, checksum = _HEADER.unpack(header)
            if mark != _MARK or file.tell() + size > end:
                break
            found.append((key.decode(errors="replace"), Entry(path, file.tell(), size), checksum))
            file.seek(size, os.SEEK_CUR)
        # A file may have its new length before it has its new content.
        for _, last, checksum in found[-1:]:
            file.seek(last.start)
            if zlib.crc32(file.read(last.size)) != checksum:
                found.pop()
    return {key: entry for key, entry, _ in found if key.isalnum()}


def strike_out(entry: Entry) -> None:
    """Spoil an entry's key, so that it is no task's."""
    try:
        with entry.path.open("r+b", buffering=0) as file:
            file.seek(entry.start - _HEADER.size + len(_MARK))
            file.write(b"-")
            os.fsync(file.fileno())
    except OSError as error:
        raise hdf5.cannot_write(entry.path, error) from None
