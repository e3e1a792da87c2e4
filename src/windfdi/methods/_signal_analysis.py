"""Cohal and Mirea (2017): means, spectra and autocorrelations for sensors, an observer for the converter."""

import numpy as np

from windfdi.core._arguments import require_count, require_flag
from windfdi.core._recording import Layout, Track
from windfdi.core._signals import parse_signal
from windfdi.core._turbines import load_turbine
from windfdi.core._types import Array, Tree
from windfdi.core._wording import list_text
from windfdi.decisions._episodes import Watch, hold, last_raised, log_episodes
from windfdi.methods._base import Method
from windfdi.residuals import _signal_tests as tests

UNCERTAIN, CERTAIN = 1, 2
_SPECTRUM_HOP = 128
_SPECTRUM_LIMIT = 0.01
_CORRELATION_SAMPLES = 100
_CORRELATION_LIMIT = 3000.0
_PLAIN_GAP = 2 * _CORRELATION_LIMIT  # seven standard deviations of the benchmark's noise: it needs no confirming
_CONVERTER_LIMIT = 30.0  # N m
_SLOWEST_STEP = 2.0  # s
_SLOWEST_CONVERTER_STEP = 0.02  # s. A slower log misses most of the torque commands.
_REJOIN = 60.0  # s. A gain hides while the signal is near zero.
# White noise turns at two samples in three. A smooth or coarsely rounded signal turns far less often.
_NOISY_TURNS = 0.4
# The twin that jumped is named alone if the other moved by less than this share of its jump.
_CLEAR_JUMP = 1 / 3


class SignalAnalysis(Method):
    """The paper's tests with its thresholds, on every sensor and pair of twins. It learns nothing.

    Args:
        spectrum_samples: the length of the Hann window.
        confirm: whether an autocorrelation window just over the limit must be followed by a second. The paper
            suggests that, but does without it. At rated speed the benchmark's noise passes its limit twice an hour.
    """

    name = "signal-analysis"

    def __init__(self, spectrum_samples: int = 512, confirm: bool = True) -> None:
        self.spectrum_samples = spectrum_samples
        self.confirm = confirm

    def cannot_run(self, layout: Layout) -> str | None:
        if not layout.step <= _SLOWEST_STEP:
            return f"needs a row at least every {_SLOWEST_STEP:g} s"
        return None if _sensors(layout) else "needs a sensor that it can name"

    def start(self) -> Tree:
        self._samples = require_count(f"{self.name}: `spectrum_samples`", self.spectrum_samples, _SPECTRUM_HOP)
        require_flag(f"{self.name}: `confirm`", self.confirm)
        self._sensors = _sensors(self.layout)
        firsts = [name for name in self._sensors if name.endswith("_a")]
        self._twins = [(name, f"{name[:-1]}b") for name in firsts if f"{name[:-1]}b" in self._sensors]
        for name in self._sensors:
            self.log.skip(name, f"its stuck test needs {self._samples} noisy, unrounded readings")
        self._observer = None
        if {"torque_ref", "generator_torque"} <= {*self.layout.signals} and self.layout.step <= _SLOWEST_CONVERTER_STEP:
            self._observer = tests.ConverterObserver(load_turbine().converter_rate, self.layout.step)
        self.log.skip(
            "converter", f"needs torque_ref and generator_torque every {_SLOWEST_CONVERTER_STEP:g} s or faster"
        )
        self.log.note("nominal", "Its thresholds and converter model are those for the 4.8 MW benchmark turbine.")
        return {"memory": {}, "episodes": {}, "uncertain": {}, "converter": self._observer and self._observer.start()}

    def update(self, chunk: Track) -> None:
        verdicts = {name: self._stuck_verdict(name, chunk) for name in self._sensors}
        watches = [self._watch_stuck(name, chunk, verdict) for name, verdict in verdicts.items()]
        watches += [self._watch_gain(pair, chunk, verdicts[pair[0]] + verdicts[pair[1]]) for pair in self._twins]
        if self._observer:
            watches.append(self._watch_converter(self._observer, chunk))
        log_episodes(self.log, self.state["episodes"], chunk.time, watches, _REJOIN)

    def finish(self) -> None:
        if names := sorted({*self.state["uncertain"]} - {alarm.component for alarm in self.log.alarms}):
            self.log.note("uncertain", f"Uncertain, since only one of the two stuck tests fired: {list_text(names)}.")

    def _stuck_verdict(self, name: str, chunk: Track) -> Array:
        """At each row, how many of the two tests call the sensor stuck."""
        memory, length = self.state["memory"], len(chunk)
        rows, spans = tests.windows(memory, f"{name} means", chunk[name], tests.EQUAL_MEANS_SAMPLES, tests.MEAN_SAMPLES)
        equal = hold(memory, f"{name} equal means", rows, tests.equal_means(spans), length) == 1
        rows, spans = tests.windows(memory, f"{name} spectrum", chunk[name], self._samples, _SPECTRUM_HOP)
        flat = hold(memory, f"{name} amplitude", rows, tests.amplitude_beyond_lobe(spans), length) < _SPECTRUM_LIMIT
        verdict = equal.astype(float) + flat
        if name not in self.log.checked:
            # Without noise a healthy signal at rest passes both tests, so they wait until they have seen some.
            changes = np.diff(spans)
            noisy = rows[(changes[:, 1:] * changes[:, :-1] < 0).mean(axis=1) > _NOISY_TURNS]
            verdict[: noisy[0] if len(noisy) else length] = 0
            if len(noisy):
                self.log.check(name)
        self.trace(f"{name} verdict", chunk.time, verdict, threshold=CERTAIN - 0.5)
        return verdict

    def _watch_stuck(self, name: str, chunk: Track, verdict: Array) -> Watch:
        moving = last_raised(self.state["memory"], f"{name} moving", chunk.time, verdict == 0)

        def describe(row: int) -> Tree:
            onset = float(moving[row]) - (tests.EQUAL_MEANS_SAMPLES - 2) * self.layout.step
            size = {"magnitude": float(chunk[name][row]), "unit": self.layout.unit(name)}
            evidence = {"signals": [name], "traces": [f"{name} verdict"], "alternatives": []}
            return {"component": name, "kind": "stuck", "onset": onset, **size, **evidence}

        if (verdict == UNCERTAIN).any():
            self.state["uncertain"][name] = True
        return Watch(name, verdict == CERTAIN, describe)

    def _watch_gain(self, pair: tuple[str, str], chunk: Track, stuck: Array) -> Watch:
        memory, key = self.state["memory"], f"{pair[0].removesuffix('_a')} autocorrelation"
        readings = np.column_stack([chunk[pair[0]], chunk[pair[1]], stuck])
        rows, spans = tests.windows(memory, key, readings, _CORRELATION_SAMPLES, _CORRELATION_SAMPLES)
        gap = tests.autocorrelation_gap(spans[:, :2])
        self.trace(key, chunk.time[rows], gap, threshold=_CORRELATION_LIMIT)
        gap[spans[:, 2].any(axis=1)] = 0  # a stuck twin is the other tests' business
        # Each window's gap and root mean squares, after those of the two windows before this chunk.
        history = np.column_stack([gap, np.sqrt(np.square(spans[:, :2]).mean(axis=2))])
        history = np.vstack([memory.get(f"{key} history", np.full((2, 3), np.nan)), history])
        memory[f"{key} history"] = history[-2:].copy()
        repeated = history[1:-1, 0] > _CORRELATION_LIMIT
        confirmed = (gap > _CORRELATION_LIMIT) & (repeated | (gap > _PLAIN_GAP) | (not self.confirm))

        def describe(row: int) -> Tree:
            window = int(np.searchsorted(rows, row))
            onset = float(chunk.time[row]) - (1 + int(repeated[window])) * _CORRELATION_SAMPLES * self.layout.step
            return _blame(pair, history[window, 1:], history[window + 2, 1:]) | {"onset": onset, "traces": [key]}

        return Watch(key, hold(memory, f"{key} raised", rows, confirmed, len(chunk)) == 1, describe)

    def _watch_converter(self, observer: tests.ConverterObserver, chunk: Track) -> Watch:
        command, torque = chunk["torque_ref"], chunk["generator_torque"]
        rows, residual = observer.residual(self.state["converter"], chunk.time, command, torque)
        if len(rows):
            self.log.check("converter")
        self.trace("converter", chunk.time[rows], np.abs(residual), threshold=_CONVERTER_LIMIT)
        raised = np.abs(hold(self.state["memory"], "converter", rows, residual, len(chunk))) > _CONVERTER_LIMIT
        alarm = {"component": "converter", "kind": "bias", "signals": ["generator_torque", "torque_ref"]}
        return Watch("converter", raised, lambda _: alarm)


def _sensors(layout: Layout) -> list[str]:
    return [name for name in layout.signals if (signal := parse_signal(name)) and signal.is_sensor]


def _blame(pair: tuple[str, str], before: Array, now: Array) -> Tree:
    """The test cannot say which twin is wrong, so this names the one whose root mean square has jumped."""
    jumps = np.abs(now - before)
    culprit = int(jumps[1] > jumps[0])
    name, twin = pair[culprit], pair[1 - culprit]
    return {
        "component": name,
        "kind": "gain",
        "magnitude": float(now[culprit] / now[1 - culprit]) if now[1 - culprit] else None,
        "unit": "×",
        "signals": [name, twin],
        "alternatives": [] if jumps[1 - culprit] < _CLEAR_JUMP * jumps[culprit] else [twin],
    }
