"""Keeping a native library's last words about a damaged file off the terminal."""

import os
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

_STANDARD_ERROR = 2
_ONE_AT_A_TIME = threading.RLock()  # the descriptor belongs to the whole process


@contextmanager
def quiet_on_failure() -> Iterator[None]:
    """Hold back standard error, and pass it on only if the block succeeds.

    Rust prints a panic straight to the descriptor before Python sees it as an exception.
    """
    with _ONE_AT_A_TIME, ExitStack() as stack:
        try:
            original = stack.enter_context(open(os.dup(_STANDARD_ERROR), "wb"))
            held = stack.enter_context(tempfile.TemporaryFile())
        except OSError:  # no standard error, or nowhere to hold it
            held = None
        if held is None:
            yield
            return
        os.dup2(held.fileno(), _STANDARD_ERROR)
        try:
            yield
        finally:
            os.dup2(original.fileno(), _STANDARD_ERROR)
        held.seek(0)
        original.write(held.read())
