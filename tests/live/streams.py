"""Small streams with known faults, and `watch` run on them inside the test's own process."""

import json
from types import SimpleNamespace

import toys

from windfdi.live._checkpoint import StateFile
from windfdi.live._feed import Message
from windfdi.live._monitor import Task
from windfdi.live._watcher import Watcher
from windfdi.pipeline._run import run

TOY_OPTIONS = ["--method", f"{toys.__file__}:Level"]


def csv_lines(recording):
    return recording.to_frame().write_csv().encode().splitlines(keepends=True)


def json_lines(recording):
    return [json.dumps(row).encode() + b"\n" for row in recording.to_frame().to_dicts()]


def flickering(rows=1200):
    """Three turbines, of which one has a fault in the second half of each 100 rows, and one a single long fault."""
    recording = toys.farm(rows=rows)
    recording.tracks["A"]["level"].reshape(-1, 100)[:, 50:90] += 20
    return recording


def diagnosed(recording, methods, model=None):
    return [finding.to_dict() for finding in run(recording, model, methods).findings]


class CrashError(Exception):
    """Stands for the death of the process."""


class ListFeed:
    """Gives each item as a batch of its own. None is a wait in vain, and an exception is raised."""

    acknowledges = False

    def __init__(self, items):
        self.ended = False
        self._items = iter(items)

    def receive(self, timeout):
        item = next(self._items, ...)
        self.ended = item is ...
        if isinstance(item, Exception):
            raise item
        if item is None or self.ended:
            return []
        return [item if isinstance(item, Message) else Message("", item)]

    def acknowledge(self):
        pass


def batches(lines, size):
    return [b"".join(lines[first : first + size]) for first in range(0, len(lines), size)]


def watch(items, methods=(toys.Level,), state=None, model=None, silence=None):
    """The events and notes of one run, which a `CrashError` among the items ends with no goodbye."""
    said = SimpleNamespace(events=[], notes=[])
    saved = StateFile(state, model, methods) if state else None
    try:
        watcher = Watcher(Task(model=model, methods=methods), said.events.append, said.notes.append, saved, silence)
        watcher.recover()
        watcher.run(ListFeed(items))
    except CrashError:
        pass
    finally:
        if saved:
            saved.close()
    return said
