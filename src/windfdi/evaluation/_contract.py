"""The checks that every method must pass, built in or a user's own."""

import math
import tempfile
from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from windfdi.core._alarms import Alarm
from windfdi.core._recording import Recording, Track
from windfdi.io._model import Model
from windfdi.pipeline._fit import fit_model
from windfdi.pipeline._resolve import MethodSpec
from windfdi.pipeline._session import Session


def check_method(
    method: MethodSpec, recording: Recording, training: Recording | Sequence[Recording] | Model | None = None
) -> list[str]:
    """Check that a method keeps the contract, and return the names of the checks that it passed.

    Args:
        method: a name, `file.py:Class`, a class or an instance.
        recording: data in which the method finds at least one fault; with none, the checks would prove nothing.
        training: healthy data to fit it on, or a model that is already fitted.

    Raises:
        AssertionError: naming the first check that fails, and how.
    """
    trial = _Trial(method, recording, training)
    if not trial.expected:
        raise AssertionError("The method finds nothing in this recording. Give one with a fault that it can find.")
    for name, check in _CHECKS.items():
        try:
            check(trial)
        except AssertionError as failure:
            raise AssertionError(f"The method fails the check '{name}': {failure}") from None
    return list(_CHECKS)


class _Trial:
    def __init__(
        self, method: MethodSpec, recording: Recording, training: Recording | Sequence[Recording] | Model | None
    ) -> None:
        self.method, self.recording = method, recording
        self.training = [training] if isinstance(training, Recording) else training
        self.model = self.fit()
        self.time = np.unique(np.concatenate([track.time for track in recording.tracks.values()]))
        self.expected = self.alarms([recording])

    def fit(self) -> Model | None:
        if self.training is None or isinstance(self.training, Model):
            return self.training
        return fit_model(self.training, [self.method])

    def session(self, model: Model | None = None) -> Session:
        return Session(self.recording.layout, model or self.model, [self.method])

    def alarms(self, chunks: Iterable[Recording], session: Session | None = None) -> list[Alarm]:
        session = session or self.session()
        for chunk in chunks:
            session.update(chunk)
        session.finish()
        alarms = [claim.alarm for claim in session.claims()]
        return sorted(alarms, key=lambda alarm: (alarm.detected, alarm.turbine or "", alarm.component))

    def cut(self, rows: Iterable[int]) -> list[Recording]:
        edges = [-np.inf, *self.time[sorted({row for row in rows if 0 < row < len(self.time)})], np.inf]
        return [self.recording.between(start, stop) for start, stop in pairwise(edges)]

    def row_of_first_alarm(self) -> int:
        return int(np.searchsorted(self.time, self.expected[0].detected))

    def expect_same(self, alarms: list[Alarm]) -> None:
        if len(alarms) != len(self.expected):
            raise AssertionError(f"it raised {_names(alarms)} in place of {_names(self.expected)}")
        for alarm, expected in zip(alarms, self.expected, strict=True):
            for field, value in asdict(alarm).items():
                if field != "extra" and not _agree(field, value, getattr(expected, field)):
                    raise AssertionError(f"{alarm.component} has {field} {value}, not {getattr(expected, field)}")


def _names(alarms: Iterable[Alarm]) -> list[tuple[str | None, str, float]]:
    return [(alarm.turbine, alarm.component, alarm.detected) for alarm in alarms]


def _agree(field: str, value: Any, expected: Any) -> bool:
    if field in ("magnitude", "energy_lost") and value is not None and expected is not None:
        return math.isclose(value, expected, rel_tol=1e-6, abs_tol=1e-9) or (math.isnan(value) and math.isnan(expected))
    return list(value) == list(expected) if isinstance(value, list | tuple) else bool(value == expected)


def _seeds_repeat(trial: _Trial) -> None:
    trial.expect_same(trial.alarms([trial.recording], trial.session(trial.fit())))


def _chunking(trial: _Trial) -> None:
    first = trial.row_of_first_alarm()
    anywhere = np.random.default_rng(0).integers(0, len(trial.time), 12)
    trial.expect_same(trial.alarms(trial.cut([1, 2, 3, *range(first - 8, first + 9), *anywhere])))


def _causality(trial: _Trial) -> None:
    for alarm in (trial.expected[0], trial.expected[-1]):
        for stop in (alarm.detected, np.nextafter(alarm.detected, np.inf)):
            found = _names(trial.alarms([trial.recording.between(stop=stop)]))
            expected = _names(alarm for alarm in trial.expected if alarm.detected < stop)
            if found != expected:
                raise AssertionError(f"on the rows before {stop} it raised {found}, but on all rows {expected}")


def _save_and_load(trial: _Trial) -> None:
    model = trial.model
    if model is not None:
        with tempfile.TemporaryDirectory() as folder:
            model.save(Path(folder, "model.wfdi"))
            model = Model.load(Path(folder, "model.wfdi"))
    first = trial.row_of_first_alarm()
    *chunks, last = trial.cut([first // 2, first - 1, first + 2, (first + len(trial.time)) // 2])
    session = trial.session(model)
    for chunk in chunks:
        session.update(chunk)
        snapshot, session = session.snapshot(), trial.session(model)
        session.restore(snapshot)
    trial.expect_same(trial.alarms([last], session))


def _missing_values(trial: _Trial) -> None:
    random = np.random.default_rng(0)
    tracks = {}
    for turbine, track in trial.recording.tracks.items():
        kept = random.random(len(track)) > 2e-4
        kept[len(track) // 20 : len(track) // 20 + 5] = False
        holed = {name: np.where(random.random(len(track)) < 2e-4, np.nan, track[name]) for name in track.signals}
        for values in holed.values():
            values[[0, len(track) // 25]] = np.nan
        tracks[turbine] = Track(track.time[kept], {name: values[kept] for name, values in holed.items()})
    found = {(alarm.turbine, alarm.component) for alarm in trial.alarms([trial.recording.with_tracks(tracks)])}
    expected = {(alarm.turbine, alarm.component) for alarm in trial.expected}
    # A marginal alarm may come or go with a lost row. Going blind, or blaming the holes, may not.
    if 2 * len(found & expected) < len(expected) or 2 * len(found - expected) > len(expected):
        raise AssertionError(f"with a few values and rows missing it named {found}, not {expected}")


def _column_order(trial: _Trial) -> None:
    tracks = {
        turbine: Track(track.time, dict(reversed(track.signals.items())))
        for turbine, track in trial.recording.tracks.items()
    }
    trial.expect_same(trial.alarms([trial.recording.with_tracks(tracks)]))


_CHECKS: dict[str, Callable[[_Trial], None]] = {
    "seeds repeat": _seeds_repeat,
    "chunking": _chunking,
    "causality": _causality,
    "save and load": _save_and_load,
    "missing values": _missing_values,
    "column order": _column_order,
}
