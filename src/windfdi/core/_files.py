"""Writing a file whole or not at all."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from windfdi.core._errors import WindfdiError


@contextmanager
def atomic_write(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Open a file that replaces `path` only once it is complete and on disk."""
    target = Path(path)
    special = target.exists() and not target.is_file()  # a pipe or a device must be written to, not replaced
    if not special:
        target = target.resolve()
    partial = target if special else target.with_name(f".{target.name}.{os.getpid()}.partial")
    try:
        with partial.open("wb") as stream:
            yield stream
            stream.flush()
            if not special:
                os.fsync(stream.fileno())
        if not special:
            partial.replace(target)
    except OSError as error:
        reason = "its folder does not exist" if isinstance(error, FileNotFoundError) else error.strerror or error
        raise WindfdiError(f"{path}: cannot write this file: {reason}. Nothing was changed.") from error
    finally:
        if not special:
            with suppress(OSError):
                partial.unlink()
