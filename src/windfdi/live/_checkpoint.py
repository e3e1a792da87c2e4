"""The state file, through which `watch` and `diagnose` carry on where they stopped."""

from __future__ import annotations

import glob
import math
import os
import secrets
import sys
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from windfdi.core._errors import WindfdiError
from windfdi.core._recording import Layout
from windfdi.core._types import Tree
from windfdi.core._wording import duration_text, list_text
from windfdi.io._archive import DAMAGE, load_archive, save_archive
from windfdi.io._model import Model
from windfdi.io._trees import Frozen, freeze
from windfdi.live._journal import Entry, Journal, sync_folder
from windfdi.pipeline._resolve import MethodSpec, name_of, options_of, resolve
from windfdi.pipeline._session import Session

FORMAT_VERSION = 1
_AFRESH = "name a new --state file to start afresh"


class StateFile:
    """A checkpoint, its journal (`FILE.journal`) and the checkpoint before it (`FILE.previous`).

    For a daily job::

        with StateFile(path, model, methods, false_alarms) as state:
            outcome = run_session(state.resume(source.layout), source, before_finish=state.save)
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        model: Model | None = None,
        methods: Sequence[MethodSpec] | None = None,
        false_alarms: float | None = None,
    ) -> None:
        self.path = Path(path)
        self.notes: list[str] = []  # where new data differs from the state's
        self.saved: Tree = {}  # the file as it was opened; empty if there was none
        self._model, self._methods, self._false_alarms = model, methods, false_alarms
        self._job = {
            "model": model._fingerprint() if model else None,
            "methods": sorted(map(_describe, methods or ())),
            "false_alarms": false_alarms,
        }
        if self.path.exists() and not self.path.is_file():
            raise WindfdiError(f"{path}: a state must be an ordinary file. Name one with --state.")
        self._writer = ThreadPoolExecutor(1)
        self._frozen: Frozen | None = None  # the last checkpoint; the next begins only once that is written
        self._writing: tuple[str, int, Future[None]] | None = None  # its token, and its place in the journal
        self.journal = Journal(self._beside("journal"))
        self._removable = self.journal.path.stat().st_size == 0
        try:
            self._open()
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> StateFile:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def has_rows(self) -> bool:
        """Whether an earlier run got as far as reading some."""
        return bool(self.saved.get("session")) or self._has_pending_rows()

    @property
    def busy(self) -> bool:
        return self._writing is not None

    def close(self) -> None:
        self._writer.shutdown()
        self.journal.close(remove=self._removable and self.journal.size == 0)

    def resume(self, layout: Layout, **settings: Any) -> Session:
        """A session for a new file of this layout, as the state was when opened. `settings` are `Session`'s."""
        if self._has_pending_rows():
            raise WindfdiError(
                f"{self.path}: `windfdi watch` was cut off with rows that are not yet in this state. "
                "Run it once more with the same options; an empty input will do."
            )
        session = self.restored(**settings)
        if session is None:
            return Session(layout, self._model, self._methods, false_alarms=self._false_alarms, **settings)
        self.check_fits(session.plan.layout, layout)
        return session

    def restored(self, **settings: Any) -> Session | None:
        """The saved session, if there is one."""
        with self.reading():
            if not self.saved.get("session"):
                return None
            layout = layout_from(self.saved["layout"])
            session = Session(layout, self._model, self._methods, false_alarms=self._false_alarms, **settings)
            session.restore(self.saved["session"])
            return session

    def pending(self) -> Iterator[tuple[Entry, bytes]]:
        """The journal's entries since the checkpoint that was opened."""
        return self.journal.entries(self._token) if self.saved else iter(())

    def save(self, session: Session | None, watch: Tree | None = None) -> None:
        """Write a checkpoint, whole or not at all. `watch` is that command's own part."""
        self.write(session_tree(session), watch)

    def write(self, session: Tree, watch: Tree | None) -> None:
        """The same, from what `session_tree` gave."""
        self.settle(wait=True)
        token, frozen = self._freeze(session, watch)
        self._store(frozen)
        self.journal.begin(token)
        self._token, self._removable = token, True

    def save_meanwhile(self, session: Session | None, watch: Tree) -> None:
        """Copy the state now, and write it while the rows go on. A large farm's takes longer than an event may wait."""
        if sys.platform == "win32":  # which cannot replace a journal that is open
            self.save(session, watch)
        else:
            self.settle(wait=True)
            token, frozen = self._freeze(session_tree(session), watch)
            self._writing = token, self.journal.mark(token), self._writer.submit(self._store, frozen)

    def settle(self, *, wait: bool = False) -> None:
        """If a checkpoint has been written meanwhile, shorten the journal. If it could not be, raise why."""
        if self._writing and (wait or self._writing[2].done()):
            (token, place, written), self._writing = self._writing, None
            written.result()
            self._writer.submit(self.journal.drop_before(place).close)
            self._token = token

    def check_fits(self, saved: Layout, new: Layout) -> None:
        """Refuse data that cannot be the continuation of the state's."""
        shared = [name for name in new.signals if name in saved.signals]
        reason = None
        if saved.timestamped != new.timestamped:
            reason = "one has dates and the other seconds"
        elif (None in saved.turbines) != (None in new.turbines):
            reason = "one names its turbines and the other does not"
        elif not shared:
            reason = "they have no signal in common"
        elif new.step < saved.step / 1.5 or new.step > saved.step * 5:  # gaps can make a short file's step look long
            reason = f"the state has a row every {duration_text(saved.step)}, the data every {duration_text(new.step)}"
        elif changed := [name for name in shared if saved.unit(name) != new.unit(name)]:
            reason = f"the units of {list_text(changed)} differ"
        if reason:
            raise WindfdiError(
                f"{self.path}: this data does not continue the state's: {reason}. Give the right data, or {_AFRESH}."
            )
        added = [name for name in new.signals if name not in saved.signals]
        self.notes = [f"Not in the state, so not checked: {list_text(added)}. A new state has them."] if added else []

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Whatever goes wrong with the saved values inside this block means a damaged file."""
        try:
            yield
        except DAMAGE as error:
            raise WindfdiError(f"{self.path}: this state file is damaged. {self._mend()}") from error

    def _freeze(self, session: Tree, watch: Tree | None) -> tuple[str, Frozen]:
        if session["layout"] and math.isnan(session["layout"]["step"]):
            raise WindfdiError(f"{self.path}: a state cannot begin with a single row, which shows no rate. Give more.")
        if watch is None and self.saved.get("watch"):
            watch = self.saved["watch"] | {"early_rows": None}  # they are no longer all that the session has seen
        token = secrets.token_hex(8)
        self._frozen = freeze({"token": token, "job": self._job, **session, "watch": watch}, self._frozen)
        return token, self._frozen

    def _store(self, frozen: Frozen) -> None:
        self._keep_previous()
        save_archive(self.path, "state", FORMAT_VERSION, frozen)
        sync_folder(self.path)  # before the journal forgets what this holds

    def _has_pending_rows(self) -> bool:
        return not self._removable and any(kind is Entry.MESSAGE for kind, _ in self.pending())

    def _open(self) -> None:
        for partial in self.path.parent.glob(f".{glob.escape(self.path.name)}.[0-9]*.partial"):
            with suppress(OSError):  # left by a process that was killed as it wrote
                partial.unlink()
        if not self.path.exists():
            return
        _, self.saved = load_archive(self.path, "state", FORMAT_VERSION, self._mend())
        with self.reading():
            self._token = str(self.saved["token"])
            self._check_job(self.saved["job"])

    def _check_job(self, job: Tree) -> None:
        if job["model"] != self._job["model"]:
            made = "without a model" if job["model"] is None else f"with {'another' if self._model else 'a'} model"
        elif job["methods"] != self._job["methods"]:
            made = f"with --method {list_text(job['methods'])}" if job["methods"] else "without --method"
        elif job["false_alarms"] != self._job["false_alarms"]:
            made = f"with a false-alarm budget of {job['false_alarms'] or 'the default'}"
        else:
            return
        raise WindfdiError(f"{self.path}: this state was made {made}. Run as it was made, or {_AFRESH}.")

    def _mend(self) -> str:
        previous = self._beside("previous")
        restore = f"Copy {previous}, the state before it, over it" if previous.exists() else "Restore it from a copy"
        return f"It was left as it is. {restore}, or {_AFRESH}."

    def _keep_previous(self) -> None:
        # A second name costs no space and no time. Where there are no hard links, there is no previous state.
        with suppress(OSError):
            if self.path.exists():
                self._beside("previous").unlink(missing_ok=True)
                self._beside("previous").hardlink_to(self.path.resolve())

    def _beside(self, suffix: str) -> Path:
        return self.path.with_name(f"{self.path.name}.{suffix}")


def session_tree(session: Session | None, *, copy: bool = False) -> Tree:
    return {"layout": session and asdict(session.plan.layout), "session": session and session.snapshot(copy=copy)}


def _describe(spec: MethodSpec) -> str:
    """A method's name, with the settings that the user gave it."""
    settings = {} if isinstance(spec, str | type) else options_of(spec)
    return " ".join([name_of(resolve(spec)), *(f"{key}={value}" for key, value in sorted(settings.items()))])


def layout_from(saved: Tree) -> Layout:
    layout = Layout(
        signals=tuple(map(str, saved["signals"])),
        step=float(saved["step"]),
        turbines=tuple(None if turbine is None else str(turbine) for turbine in saved["turbines"]),
        timestamped=bool(saved["timestamped"]),
        units={str(name): str(unit) for name, unit in saved["units"].items()},
    )
    if not 1e-7 <= layout.step <= 1e8 or not layout.turbines:
        raise ValueError("no recording has this layout")
    return layout
