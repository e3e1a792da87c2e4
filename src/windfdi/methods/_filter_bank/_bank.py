"""Runs each channel's filter and GLR test."""

from collections.abc import Sequence
from statistics import NormalDist
from typing import ClassVar

import numpy as np

from windfdi.core._arguments import require_number, require_probability
from windfdi.core._errors import NotEnoughDataError
from windfdi.core._recording import Layout, Recording, Track
from windfdi.core._turbines import load_turbine
from windfdi.core._types import Array, Tree
from windfdi.decisions._episodes import Watch, log_episodes
from windfdi.decisions._glr import GlrTest
from windfdi.decisions._rule import Decision
from windfdi.methods._base import Method
from windfdi.methods._filter_bank import _isolation as isolation
from windfdi.methods._filter_bank._channels import (
    BLADES,
    Channel,
    Subsystem,
    channels_of,
    measured_gear_ratio,
    pitch_sensors,
)
from windfdi.residuals._reference._generator import (
    Generator,
    generate,
    noise_deviation,
    start_generator,
    stored_generator,
    with_longer_lag,
)

_SLOWEST_STEP = 2.0  # s
_YEAR = 365.25 * 86_400
_REJOIN = 60.0  # s. A gain hides while the pitch is near zero, and a slow actuator while the blades rest.
_SPAN = 5.0  # s. Where the test has no window, the residual's spread is measured over sums of this length.
_LEAST_WINDOWS = 10
_TRIES_PER_WINDOW = 10  # a sliding sum makes about this many independent tries at a high threshold
# The share by which a healthy actuator's lag 2ζ/ωn may be off: that of 5 % in each of the two. The paper's uncertainty
# is drawn anew at each sample and cancels in a sum. An error that lasts does not, so the threshold must allow for it.
_LAG_TOLERANCE = 0.1
# Without a model the noise alone sets each threshold, so these factors leave room for a turbine that is not quite
# nominal. An actuator's lag may well be further off than its tolerance.
_NOMINAL_MARGIN = {"pitch sensor": 1.2, "pitch actuator": 4.0, "drive train": 1.2, "converter": 4.0}


class FilterBank(Method):
    """Subclasses design the filters. `fit` does that once, and measures each residual's spread in health."""

    watches_converter: ClassVar[bool] = False

    window: float | None
    pitch_probability: float | None = None
    speed_probability: float | None = None

    def design(self, subsystem: Subsystem) -> tuple[Generator, int]:
        """The residual generator, and the number of samples that it takes to settle."""
        raise NotImplementedError

    def cannot_run(self, layout: Layout) -> str | None:
        if not layout.step <= _SLOWEST_STEP:
            return f"needs a row at least every {_SLOWEST_STEP:g} s"
        if not channels_of(layout, 1.0, converter=self.watches_converter):
            return "needs pitch_ref with a blade's pitch, or generator_torque with rotor_speed and generator_speed"
        return None

    def fit(self, recordings: Sequence[Recording]) -> Tree:
        tracks = [recording.track for recording in recordings]
        ratio, filters = measured_gear_ratio(self.layout, tracks), {}
        for channel in channels_of(self.layout, ratio, converter=self.watches_converter):
            generator, settling = self.design(channel.subsystem)
            runs = [self._healthy_sums(channel, generator, settling, track) for track in tracks]
            if deviation := _healthy_deviation(runs, self._span()):
                filters[channel.name] = _filter(channel, generator, settling, deviation)
        if not filters:
            seconds = _LEAST_WINDOWS * self._span() * self.layout.step
            raise NotEnoughDataError(f"it needs at least {seconds:g} s without gaps, after its filters have settled.")
        return {"step": self.layout.step, "gear_ratio": ratio, "filters": filters}

    def start(self) -> Tree:
        learned = self.learned or {"step": self.layout.step, "gear_ratio": load_turbine().gear_ratio, "filters": {}}
        fitted: Tree = learned["filters"] if np.isclose(learned["step"], self.layout.step, rtol=0.01) else {}
        self._channels = channels_of(self.layout, learned["gear_ratio"], converter=self.watches_converter)
        for name in (name for blade in BLADES for name in pitch_sensors(self.layout, blade)):
            self.log.skip(name, "needs pitch_ref")  # a channel replaces this reason
        self._settling, self._generators, self._tests, self._allowances = {}, {}, {}, {}
        for channel in self._channels:
            stored = fitted.get(channel.name, {})
            if stored.get("signals") != [*channel.inputs, *channel.outputs]:
                stored = self._nominal_filter(channel)
            self._settling[channel.name] = int(stored["settling"])
            self._generators[channel.name] = stored_generator(stored["generator"], len(channel.inputs) + 1)
            self._allowances[channel.name] = self._allowance(channel, self._generators[channel.name])
            self._tests[channel.name] = self._test(channel, stored["deviation"])
            for component in _components(channel):
                self.log.skip(component, "too few consecutive rows without a missing value")
        return {
            "filters": {name: start_generator(generator) for name, generator in self._generators.items()},
            "tests": {name: test.start() for name, test in self._tests.items()},
            "memory": {},
            "episodes": {},
        }

    def update(self, chunk: Track) -> None:
        levels = {key: level for channel in self._channels for key, level in self._levels(channel, chunk).items()}
        log_episodes(self.log, self.state["episodes"], chunk.time, self._watches(levels, chunk.time), _REJOIN)

    def _span(self) -> int:
        """The number of samples in a window."""
        if self.window is not None:
            require_number(f"{self.name}: `window`", self.window, lambda x: 0 < x <= 86_400, "seconds up to a day")
        return max(round((self.window or _SPAN) / self.layout.step), 1)

    def _allowance(self, channel: Channel, generator: Generator) -> Generator | None:
        """Generates the residual of a blade whose lag is at its tolerance. The paper's test allows for none."""
        lone_sensor = channel.subsystem.kind == "pitch sensor" and len(channel.group) == 1  # twins' errors cancel
        if self.window is None or not (lone_sensor or channel.subsystem.kind == "pitch actuator"):
            return None
        turbine = load_turbine()
        lag = 2 * turbine.pitch_damping / turbine.pitch_frequency
        return with_longer_lag(generator, _LAG_TOLERANCE * lag, self.layout.step)

    def _healthy_sums(self, channel: Channel, generator: Generator, settling: int, track: Track) -> Array:
        """Σr / √span over each window, less what a lag within the tolerance explains."""
        span, signals = self._span(), channel.signals(track)

        def sums(of: Generator) -> Array:
            residual = generate(of, start_generator(of), track.time, signals, self.layout.step, settling)
            total = np.cumsum(residual[np.isfinite(residual)])
            return np.asarray((total[span:] - total[:-span]) / np.sqrt(span))

        found, allowance = sums(generator), self._allowance(channel, generator)
        if allowance is None or not (allowed := sums(allowance)).any():
            return found
        return np.asarray(found - np.clip(found @ allowed / (allowed @ allowed), -1, 1) * allowed)

    def _nominal_filter(self, channel: Channel) -> Tree:
        self.log.note("nominal", "No model for these signals at this rate: it assumes the 4.8 MW benchmark's noise.")
        generator, settling = self.design(channel.subsystem)
        deviation = noise_deviation(generator, channel.subsystem.system().nominal, self._span())
        return _filter(channel, generator, settling, deviation * _NOMINAL_MARGIN[channel.subsystem.kind])

    def _test(self, channel: Channel, deviation: float) -> GlrTest:
        span = self._span()
        tries = _TRIES_PER_WINDOW * len(self._channels) * _YEAR / (span * self.layout.step)
        setting = "speed_probability" if channel.subsystem.kind == "drive train" else "pitch_probability"
        if (chosen := getattr(self, setting)) is not None:
            require_probability(f"{self.name}: `{setting}`", chosen)
        return GlrTest(deviation, chosen or min(self.false_alarms / tries, 0.5), span if self.window else None, span)

    def _levels(self, channel: Channel, chunk: Track) -> dict[str, Array]:
        """The channel's level. An actuator with twin sensors also has the level that their gap alone would give it."""
        name, time, signals = channel.name, chunk.time, channel.signals(chunk)
        generator = self._generators[name]
        residual, decision = self._tested(name, name, generator, time, signals)
        if np.isfinite(residual).any():
            self.log.check(*_components(channel))
        threshold = decision.threshold
        if allowance := self._allowances[name]:  # the limits add as sums, and the statistic is a sum's square
            allowed = self._tested(name, f"{name} allowance", allowance, time, signals)[1]
            threshold = (np.sqrt(threshold) + np.sqrt(allowed.statistic)) ** 2
        self.trace(f"{name} residual", time, residual)
        self.trace(name, time, decision.statistic, threshold=threshold)
        decisions = {name: decision}
        if len(channel.outputs) == 2:
            key = isolation.by_twins(name)
            decisions[key] = self._tested(name, key, generator, time, channel.twins_error(chunk))[1]
        return {key: np.copysign(np.sqrt(own.statistic / threshold), own.shift) for key, own in decisions.items()}

    def _tested(self, name: str, key: str, generator: Generator, time: Array, signals: Array) -> tuple[Array, Decision]:
        """A residual and its verdict by a channel's test. A `key` that a stored state lacks joins it here."""
        test, memory = self._tests[name], self.state["filters"].setdefault(key, start_generator(generator))
        residual = generate(generator, memory, time, signals, self.layout.step, self._settling[name])
        # Zeros push old samples out of the window, so that a pause does not keep their verdict alive.
        zeroed = np.where(np.isfinite(residual), residual, 0)
        return residual, test(zeroed, self.state["tests"].setdefault(key, test.start()))

    def _watches(self, levels: dict[str, Array], time: Array) -> list[Watch]:
        memory, watches = self.state["memory"], []
        for blade in BLADES:
            if (actuator := f"pitch_actuator_{blade}") in levels:
                sensors = pitch_sensors(self.layout, blade)
                watches += isolation.watch_blade(levels, sensors, actuator, time, memory)
        if any(channel.subsystem.kind == "drive train" for channel in self._channels):
            rotors, generators = self.layout.sensors_of("rotor_speed"), self.layout.sensors_of("generator_speed")
            watches += isolation.watch_speeds(levels, rotors, generators, time, memory)
        if "converter" in levels:
            watches.append(isolation.watch_converter(levels))
        return watches


def _components(channel: Channel) -> tuple[str, ...]:
    return (channel.inputs[1], *channel.outputs) if channel.subsystem.kind == "drive train" else (channel.name,)


def _filter(channel: Channel, generator: Generator, settling: int, deviation: float) -> Tree:
    signals = [*channel.inputs, *channel.outputs]
    return {"signals": signals, "generator": generator._asdict(), "settling": settling, "deviation": deviation}


def _healthy_deviation(runs: list[Array], span: int) -> float | None:
    """The σ of Σr / √span, raised if need be until the largest sum is one that Gaussian noise would give.

    Model error is not Gaussian: it comes in bursts, when the turbine moves.
    """
    sums = np.concatenate(runs)
    if len(sums) < (_LEAST_WINDOWS - 1) * span:
        return None
    tries = min(_TRIES_PER_WINDOW, span) * len(sums) / span
    expected_peak = -NormalDist().inv_cdf(0.5 / tries)
    return float(max(np.sqrt(np.mean(sums**2)), np.abs(sums).max() / expected_peak))
