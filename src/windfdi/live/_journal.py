"""What has arrived since the last checkpoint, so that a row is safe long before the next one is due.

The file is a run of entries: kind, length, checksum and bytes. The first names the checkpoint that it follows. A
crash can only tear the last entry, and reading stops there.
"""

import os
import struct
import sys
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from enum import IntEnum
from pathlib import Path

from windfdi.core._errors import WindfdiError

_HEAD = struct.Struct("<BII")


class Entry(IntEnum):
    FOLLOWS = 1  # the checkpoint's token
    MESSAGE = 2  # a topic, a zero byte, and rows
    BATCH = 3  # the messages since the last such entry were diagnosed together
    DELIVERED = 4  # every event so far has reached its readers


class Journal:
    """Holding it open also keeps every other process from the same state."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with self._writing():
            self._file = path.open("a+b", buffering=0)
        if not self._lock():
            self._file.close()
            raise WindfdiError(
                f"{path.with_suffix('')}: another windfdi is using this state. Stop it, or name another --state file."
            )
        self.size = 0  # bytes of entries after the first

    def entries(self, token: str) -> Iterator[tuple[Entry, bytes]]:
        """The whole entries that follow the checkpoint `token`. Once run through, a torn end has been cut off."""
        left, good = self.path.stat().st_size, 0
        with self.path.open("rb") as stream:
            while len(head := stream.read(_HEAD.size)) == _HEAD.size:
                kind, length, checksum = _HEAD.unpack(head)
                if not 1 <= kind <= len(Entry) or length > left - good:
                    break
                content = stream.read(length)
                if zlib.crc32(content, kind) != checksum or (good == 0 and content != token.encode()):
                    break
                if good:
                    self.size += _HEAD.size + length
                    yield Entry(kind), content
                good += _HEAD.size + length
        if good:
            with self._writing():
                self._file.truncate(good)
        else:
            self.begin(token)

    def begin(self, token: str) -> None:
        """Forget everything, since the checkpoint `token` now holds it."""
        with self._writing():
            self._file.truncate(0)
        self.append(Entry.FOLLOWS, [token.encode()])
        self.size = 0

    def append(self, kind: Entry, contents: Iterable[bytes] = (b"",)) -> None:
        """Add entries. They now outlive this process; after `sync` they outlive a power cut."""
        data = memoryview(b"".join(_HEAD.pack(kind, len(c), zlib.crc32(c, kind)) + c for c in contents))
        self.size += len(data)
        with self._writing():
            while data:
                data = data[self._file.write(data) :]

    def sync(self) -> None:
        with self._writing():
            os.fsync(self._file.fileno())

    def close(self, *, remove: bool) -> None:
        if remove:
            with suppress(OSError):
                self.path.unlink()
        self._file.close()

    def _lock(self) -> bool:
        if sys.platform == "win32":
            return True
        import fcntl

        try:
            fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            # Its last holder may have removed the file between our opening and our locking.
            return os.path.samestat(os.fstat(self._file.fileno()), self.path.stat())
        except (BlockingIOError, FileNotFoundError):
            return False
        except OSError:  # a file system without locks
            return True

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            reason = "its folder does not exist" if isinstance(error, FileNotFoundError) else error.strerror or error
            raise WindfdiError(
                f"{self.path}: cannot write this file: {reason}. The last good state is kept. Mend that and restart."
            ) from error
