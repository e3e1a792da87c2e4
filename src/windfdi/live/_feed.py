"""Where rows come from. Standard input is here, and MQTT in its own module."""

import json
import os
import select
import sys
from contextlib import suppress
from typing import NamedTuple, Protocol

from windfdi.core._errors import WindfdiError
from windfdi.io._limits import MAX_LINE_BYTES

MAX_MESSAGE_BYTES = 2**24


class Message(NamedTuple):
    """Whole lines, or None in place of ones that were too long to keep."""

    turbine: str  # for rows that name none, or ''
    rows: bytes | None


def split_lines(rows: bytes) -> list[bytes]:
    """A message's lines. A JSON array, or an object spread over lines, becomes a line a row."""
    lines = rows.splitlines()
    if lines and (lines[0].lstrip()[:1] == b"[" or lines[0].strip() == b"{"):
        try:
            parsed = json.loads(rows)
            return [json.dumps(row).encode() for row in (parsed if isinstance(parsed, list) else [parsed])]
        except (ValueError, RecursionError):
            pass  # the parser counts it
    return lines


class Feed(Protocol):
    acknowledges: bool  # the sender forgets a row once it is acknowledged
    ended: bool

    def receive(self, timeout: float) -> list[Message]:
        """What has arrived, after waiting up to `timeout` seconds for the first of it."""

    def acknowledge(self) -> None:
        """Everything received is safe."""


class StreamFeed:
    """Lines from a pipe, a file or a terminal."""

    acknowledges = False

    def __init__(self, descriptor: int) -> None:
        self.ended = False
        self._descriptor = descriptor
        self._unfinished = b""
        self._skipping = False  # the rest of a line that is too long
        if sys.platform == "linux":
            import fcntl

            # A pipe's usual 64 kB is 15 ms of a fast farm, and batches that small could never catch up.
            with suppress(OSError):  # it is no pipe
                fcntl.fcntl(descriptor, fcntl.F_SETPIPE_SZ, MAX_LINE_BYTES)

    def receive(self, timeout: float) -> list[Message]:
        try:
            # Windows cannot wait on a pipe, so there a silence shows only when the next row comes.
            if sys.platform != "win32" and not select.select([self._descriptor], [], [], timeout)[0]:
                return []
            data = os.read(self._descriptor, MAX_LINE_BYTES)
        except OSError as error:
            raise WindfdiError(
                f"Cannot read standard input: {error.strerror}. Pipe rows in, or give --mqtt."
            ) from error
        if not data:
            self.ended = True
            return [Message("", self._unfinished + b"\n")] if self._unfinished else []
        if self._skipping:
            _, newline, data = data.partition(b"\n")
            self._skipping = not newline
        data, messages = self._unfinished + data, []
        first = data.find(b"\n")  # only the first line can have begun in an earlier read
        if (len(data) if first < 0 else first) > MAX_LINE_BYTES:
            messages.append(Message("", None))
            data, self._skipping = (b"", True) if first < 0 else (data[first + 1 :], False)
        lines, newline, self._unfinished = data.rpartition(b"\n")
        return [*messages, Message("", lines + newline)] if newline else messages

    def acknowledge(self) -> None:
        """A pipe has no way to."""
