"""What has arrived since the last checkpoint, so that a row is safe long before the next one is due.

The file is a run of entries: kind, length, checksum and bytes. A crash can only tear the last entry, and reading
stops there. A bad entry with good ones after it is damage.
"""

import os
import struct
import sys
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from enum import IntEnum
from pathlib import Path
from typing import BinaryIO

from windfdi.core._errors import WindfdiError

_HEAD = struct.Struct("<BII")


class Entry(IntEnum):
    CHECKPOINT = 1  # the token of a checkpoint that holds everything before this entry
    MESSAGE = 2  # a topic, a zero byte, and rows
    BATCH = 3  # the messages since the last such entry were diagnosed together
    DELIVERED = 4  # every event so far has reached its readers
    SILENCE = 5  # JSON: events on silent turbines, which the rows alone would not bring back, and who is silent now


_END_OF_BATCH = _HEAD.pack(Entry.BATCH, 0, zlib.crc32(b"", Entry.BATCH))


class Journal:
    """Holding it open also keeps every other process from the same state."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with self._writing():
            self._file: BinaryIO = path.open("a+b", buffering=0)
        if not _lock(self._file, path):
            self._file.close()
            raise WindfdiError(
                f"{path.with_suffix('')}: another windfdi is using this state. Stop it, or name another --state file."
            )
        self.size = 0  # bytes of entries since the checkpoint

    def entries(self, token: str) -> Iterator[tuple[Entry, bytes]]:
        """The whole entries that follow the checkpoint `token`. Once run through, a torn end has been cut off."""
        total, good, found = self.path.stat().st_size, 0, False
        with self.path.open("rb") as stream:
            while len(head := stream.read(_HEAD.size)) == _HEAD.size:
                kind, length, checksum = _HEAD.unpack(head)
                if not 1 <= kind <= len(Entry) or length > total - good:
                    break
                content = stream.read(length)
                if zlib.crc32(content, kind) != checksum:
                    break
                good += _HEAD.size + length
                if kind == Entry.CHECKPOINT:
                    found = found or content == token.encode()
                elif found:
                    self.size += _HEAD.size + length
                    yield Entry(kind), content
            stream.seek(good)
            if _END_OF_BATCH in stream.read():
                raise WindfdiError(
                    f"{self.path}: this journal is damaged at byte {good:,}. It was left as it is. Delete it to carry "
                    "on from the last checkpoint, and send the rows since then again if you can."
                )
        if found:
            with self._writing():
                self._file.truncate(good)
        else:
            self.begin(token)

    def begin(self, token: str) -> None:
        """Forget everything, since the checkpoint `token` now holds it."""
        with self._writing():
            self._file.truncate(0)
        self.mark(token)
        self.size = 0

    def mark(self, token: str) -> int:
        """Note that the checkpoint `token` holds everything up to here, and return that place."""
        place = self._file.seek(0, os.SEEK_END)
        self.append(Entry.CHECKPOINT, [token.encode()])
        return place

    def drop_before(self, place: int) -> BinaryIO:
        """Keep only the entries from a mark on. Return the old file, since closing a large one takes a while."""
        shorter = self.path.with_name(f"{self.path.name}.new")
        with self._writing(), self.path.open("rb") as kept:
            shorter.unlink(missing_ok=True)
            old, new = self._file, shorter.open("a+b", buffering=0)
            _lock(new, shorter)
            kept.seek(place)
            _write_all(new, entries := kept.read())
            os.fsync(new.fileno())
            shorter.replace(self.path)
        sync_folder(self.path)
        self._file, self.size = new, len(entries) - _HEAD.size - _HEAD.unpack_from(entries)[1]
        return old

    def append(self, kind: Entry, contents: Iterable[bytes] = (b"",)) -> None:
        """Add entries. They now outlive this process; after `sync` they outlive a power cut."""
        data = b"".join(_HEAD.pack(kind, len(c), zlib.crc32(c, kind)) + c for c in contents)
        self.size += len(data)
        with self._writing():
            _write_all(self._file, data)

    def sync(self) -> None:
        with self._writing():
            os.fsync(self._file.fileno())

    def close(self, *, remove: bool) -> None:
        if remove:
            with suppress(OSError):
                self.path.unlink()
        self._file.close()

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            reason = "its folder does not exist" if isinstance(error, FileNotFoundError) else error.strerror or error
            raise WindfdiError(
                f"{self.path}: cannot write this file: {reason}. The last good state is kept. Mend that and restart."
            ) from error


def sync_folder(path: Path) -> None:
    """Put a file's new name on disk, where the system allows that."""
    with suppress(OSError):
        folder = os.open(path.resolve().parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def _write_all(file: BinaryIO, data: bytes) -> None:
    rest = memoryview(data)
    while rest:
        rest = rest[file.write(rest) :]


def _lock(file: BinaryIO, path: Path) -> bool:
    if sys.platform == "win32":
        return True
    import fcntl

    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        # Its last holder may have removed or replaced the file between our opening and our locking.
        return os.path.samestat(os.fstat(file.fileno()), path.stat())
    except (BlockingIOError, FileNotFoundError):
        return False
    except OSError:  # a file system without locks
        return True
