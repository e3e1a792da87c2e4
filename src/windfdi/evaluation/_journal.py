"""Finished tasks of a study, kept until the study ends, so that an interrupted one resumes.

This is a private cache, like Numba's, and no stored format: its name covers the command and windfdi's source, and
a result lies in it in the form in which it crossed from its worker.
"""

import hashlib
import os
import pickle
import sqlite3
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

_LARGEST_RESULT = 4_000_000  # bytes; a result that large is a recording, and quicker to make again than to keep
_KEPT_SECONDS = 30 * 86400


class Journal:
    """A study must not fail for want of its journal, so trouble with the file only turns resuming off."""

    def __init__(self, settings: object, files: Iterable[str | Path] = ()) -> None:
        """`settings` and `files` are all that decides the results."""
        sources = sorted(path for path in Path(__file__).parents[1].rglob("*") if path.suffix in (".py", ".toml"))
        marks = [(str(path), os.stat(path).st_mtime_ns) for path in (*files, *sources)]
        name = hashlib.sha256(repr((settings, marks)).encode()).hexdigest()[:24]
        self.resumed = 0
        self._database: sqlite3.Connection | None = None
        with suppress(OSError, RuntimeError, sqlite3.Error):
            folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "windfdi"
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            for old in folder.glob("study-*"):
                if time.time() - old.stat().st_mtime > _KEPT_SECONDS:
                    old.unlink()
            self._path = folder / f"study-{name}.sqlite"
            database = sqlite3.connect(self._path, isolation_level=None)
            database.execute("pragma synchronous = off")
            database.execute("create table if not exists done (stage, task, result, primary key (stage, task))")
            self._database = database

    def recall(self, stage: int) -> dict[int, Any]:
        """The results that an earlier attempt got in the study's `stage`-th round of tasks."""
        results = {}
        if self._database:
            with suppress(sqlite3.Error, pickle.UnpicklingError, AttributeError, EOFError, ImportError):
                rows = self._database.execute("select task, result from done where stage = ?", (stage,))
                results = {task: pickle.loads(result) for task, result in rows}
        self.resumed += len(results)
        return results

    def keep(self, stage: int, task: int, result: Any) -> None:
        if self._database:
            with suppress(sqlite3.Error, pickle.PicklingError, AttributeError, TypeError):
                if len(packed := pickle.dumps(result)) <= _LARGEST_RESULT:
                    self._database.execute("insert or replace into done values (?, ?, ?)", (stage, task, packed))

    def close(self, *, keep: bool) -> None:
        if self._database:
            self._database.close()
            self._database = None
            if not keep:
                self._path.unlink(missing_ok=True)
