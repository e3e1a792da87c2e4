"""The method: learning, residuals and thresholds."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from windfdi.core._errors import NotEnoughDataError, WindfdiError, suggest
from windfdi.core._recording import Layout, Recording, Track
from windfdi.core._types import Array, Tree
from windfdi.decisions._episodes import Flags, Watch, last_raised, log_episodes
from windfdi.decisions._rule import Decision, Rule
from windfdi.decisions._thresholds import AdaptiveThreshold, ConstantThreshold
from windfdi.methods._base import Method
from windfdi.methods._dynamic_network import _isolation as isolation
from windfdi.methods._dynamic_network import _networks as networks
from windfdi.methods._dynamic_network._learning import Schooling, compared, learn

_THRESHOLDS = ("adaptive", "constant")
_SPEED_LIMIT, _PITCH_LIMIT = 4.0, 0.3  # rad/s and deg: the paper's constant thresholds
_SLOWEST_STEP = 2.0  # s
_SELF_TAUGHT = 300.0  # s from the start that it learns from, if it has no model
_ECHO = 15.0  # s that the blades take to find their place again after a speed sensor's fault


class DynamicNetwork(Method):
    """One network for each generator speed sensor and each pitch sensor.

    Args:
        threshold: `adaptive`, or the paper's `constant` ±4 rad/s and ±0.3°.
        compare_blades: judge each pitch residual against the other blades', and their common part on its own. The
            paper judges each alone, and so does this with fewer than three pitch sensors.
        trainer: `random-search` as in the paper, or the faster `gradient`.
        rounds: of training.
        choose_structure: try the paper's 13 structures, in place of the two that it chose.
        probability: γ of the adaptive threshold.
    """

    name = "dynamic-network"
    needs = networks.INPUTS

    def __init__(
        self,
        threshold: str = "adaptive",
        compare_blades: bool = True,
        trainer: str = "random-search",
        rounds: int = 40,
        choose_structure: bool = False,
        probability: float = 1e-4,
    ) -> None:
        self.threshold = threshold
        self.compare_blades = compare_blades
        self.trainer = trainer
        self.rounds = rounds
        self.choose_structure = choose_structure
        self.probability = probability

    def cannot_run(self, layout: Layout) -> str | None:
        if not layout.step <= _SLOWEST_STEP:
            return f"needs a row at least every {_SLOWEST_STEP:g} s"
        if not (networks.speed_sensors(layout) or networks.pitch_sensors(layout)):
            return "needs generator_speed or pitch"
        return super().cannot_run(layout)

    def fit(self, recordings: Sequence[Recording]) -> Tree:
        return self._learn([recording.track for recording in recordings])

    def start(self) -> Tree:
        if self.threshold not in _THRESHOLDS:
            raise WindfdiError(f"There is no threshold '{self.threshold}'. {suggest(self.threshold, _THRESHOLDS)}")
        # A filter's coefficients belong to one sampling rate.
        suits = self.learned is not None and np.isclose(self.learned["step"], self.layout.step, rtol=0.01)
        self._model = self.learned if suits else None
        self._ready_for: Tree | None = None
        self._skip_all(f"with no model for this rate it learns from the first {_SELF_TAUGHT:g} s. Run `windfdi fit`")
        return {"lesson": None, "self_taught": None, "networks": None, "rules": {}, "memory": {}, "episodes": {}}

    def update(self, chunk: Track) -> None:
        if self._model is None and self.state["self_taught"] is None:
            chunk = self._study(chunk)
        if len(chunk):
            self._prepare(self._model or self.state["self_taught"])
            self._judge(chunk)

    def _skip_all(self, reason: str) -> None:
        for name in (*networks.speed_sensors(self.layout), *networks.pitch_sensors(self.layout)):
            self.log.skip(name, reason)

    def _learn(self, tracks: Sequence[Track]) -> Tree:
        return learn(self.layout, tracks, Schooling(self.trainer, self.rounds, self.choose_structure, self.seed))

    def _study(self, chunk: Track) -> Track:
        """Gather rows until there are enough to learn from. Returns those that are left for judging."""
        layout, wanted = self.layout, round(_SELF_TAUGHT / self.layout.step)
        inputs = [name for point in networks.INPUTS for name in layout.sensors_of(point)]
        names = [*inputs, *networks.speed_sensors(layout), *networks.pitch_sensors(layout)]
        while len(chunk) and self.state["self_taught"] is None:
            lesson = np.empty((0, 1 + len(names))) if self.state["lesson"] is None else self.state["lesson"]
            taken, chunk = chunk.rows(0, wanted - len(lesson)), chunk.rows(wanted - len(lesson))
            lesson = np.vstack([lesson, np.column_stack([taken.time, taken.stack(names)])])
            self.state["lesson"] = lesson if len(lesson) < wanted else None
            if len(lesson) == wanted:
                with suppress(NotEnoughDataError):  # then the next rows get their turn
                    self.state["self_taught"] = self._learn(
                        [Track(lesson[:, 0], dict(zip(names, lesson.T[1:], strict=True)))]
                    )
                    self.log.note(
                        "no model", f"It learned from {_SELF_TAUGHT:g} s at the start, and took those as healthy."
                    )
        return chunk

    def _prepare(self, learned: Tree) -> None:
        """Work out the constants, anew if a checkpoint has replaced what was self-taught."""
        if learned is not self._ready_for:
            self._skip_all("it did not vary in training, or wind and rotor speed were missing or far from training's")
            self._ready_for, self._bands = learned, learned["bands"]
            self._common_limit = learned["common_limit"]
            self._networks = networks.Networks(learned, self.layout)
            usable = [name for name in self._networks.names if name in self._bands]
            self._speeds = [name for name in networks.speed_sensors(self.layout) if name in usable]
            self._blades = [name for name in networks.pitch_sensors(self.layout) if name in usable]
            comparable = len(self._blades) > 2 and all(compared(name) in self._bands for name in self._blades)
            self._comparing = self.compare_blades and comparable
        self.state["networks"] = self.state["networks"] or self._networks.start()

    def _judge(self, chunk: Track) -> None:
        time, memory = chunk.time, self.state["memory"]
        predictions = self._networks.predict(self.state["networks"], chunk)
        residuals = {name: chunk[name] - prediction for name, prediction in predictions.items()}
        for name, prediction in predictions.items():
            self.trace(f"{name} predicted", time, prediction, predicts=name)
        watches, speed_fault = [], np.zeros(len(time), bool)
        for name in self._speeds:
            decision = self._decide(name, self._rule(name, _SPEED_LIMIT), time, residuals[name])
            raised = isolation.lasting(memory, name, decision.alarm, np.isfinite(decision.statistic))
            with np.errstate(divide="ignore", invalid="ignore"):
                ratio = chunk[name] / predictions[name]
            rotors = self.layout.sensors_of("rotor_speed")
            watches.append(isolation.watch_speed(name, raised, rotors, time, self.layout.step, ratio))
            speed_fault |= raised
        since_speed_fault = time - last_raised(memory, "speed fault", time, speed_fault)
        watches += self._watch_blades(time, residuals, since_speed_fault)
        log_episodes(self.log, self.state["episodes"], time, watches, isolation.REJOIN)

    def _watch_blades(self, time: Array, residuals: dict[str, Array], since_speed_fault: Array) -> list[Watch]:
        watches, names, step = [], self._blades, self.layout.step
        calm: Flags = since_speed_fault > _ECHO
        if self._comparing:
            residuals, common = networks.compare_blades(residuals, names)
            watches.append(self._watch_all_blades(time, common, calm))
            # One blade's error shows in the others' residuals too, at half the size or less.
            worst = np.nan_to_num(np.abs([residuals[name] for name in names])).argmax(axis=0)
        for index, name in enumerate(names):
            band = compared(name) if self._comparing else name
            alarm = self._decide(name, self._rule(band, _PITCH_LIMIT), time, residuals[name]).alarm
            alarm &= (since_speed_fault > 0) & (worst == index) if self._comparing else calm
            deviation = self._bands[band]["deviation"]
            watches.append(
                isolation.watch_pitch(self.state["memory"], name, alarm, residuals[name], deviation, time, step)
            )
        return watches

    def _watch_all_blades(self, time: Array, common: Array, calm: Flags) -> Watch:
        decision = self._decide("pitch", ConstantThreshold(self._common_limit), time, np.where(calm, common, np.nan))
        raised = isolation.lasting(self.state["memory"], "pitch", decision.alarm, np.isfinite(common))
        alarm = {"component": "pitch", "kind": "bias", "signals": self._blades, "alternatives": ["wind_speed"]}
        return Watch("pitch", raised, lambda _: alarm | {"detail": "All blades are off alike.", "rejoin": _ECHO})

    def _rule(self, band: str, limit: float) -> Rule:
        if self.threshold == "constant":
            return ConstantThreshold(limit)
        return AdaptiveThreshold(**self._bands[band], probability=self.probability)

    def _decide(self, name: str, rule: Rule, time: Array, residual: Array) -> Decision:
        decision = rule(residual, self.state["rules"].setdefault(name, rule.start()))
        if np.isfinite(residual).any():
            self.log.check(name)
        self.trace(f"{name} residual", time, residual)
        self.trace(f"{name} centre", time, residual - decision.shift)
        self.trace(name, time, decision.statistic, threshold=decision.threshold)
        return decision
