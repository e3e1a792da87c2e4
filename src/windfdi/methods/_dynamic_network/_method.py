"""The method: learning, residuals and thresholds."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from windfdi.core._arguments import require_choice, require_count, require_flag, require_probability
from windfdi.core._errors import NotEnoughDataError
from windfdi.core._recording import Layout, Recording, Track
from windfdi.core._types import Array, Tree
from windfdi.decisions._episodes import Flags, Watch, last_raised, log_episodes
from windfdi.decisions._rule import Decision, Rule
from windfdi.decisions._thresholds import AdaptiveThreshold, ConstantThreshold
from windfdi.methods._base import Method
from windfdi.methods._dynamic_network import _isolation as isolation
from windfdi.methods._dynamic_network import _networks as networks
from windfdi.methods._dynamic_network._learning import Schooling, compared, learn
from windfdi.residuals._recurrent._training import TRAINERS

_THRESHOLDS = ("adaptive", "constant")
_SPEED_LIMIT, _PITCH_LIMIT = 4.0, 0.3  # rad/s and deg: the paper's constant thresholds
_SLOWEST_STEP = 2.0  # s
_SELF_TAUGHT = 300.0  # s from the start that it learns from, if it has no model
_TWINS_APART = 3.0  # standard deviations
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
        probability: γ of the adaptive threshold. None spends `false_alarms`, as if the residuals were white.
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
        probability: float | None = None,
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
        self._check_settings()
        return self._learn([networks.averaged({}, self.layout, recording.track) for recording in recordings])

    def start(self) -> Tree:
        self._check_settings()
        # A filter's coefficients belong to one sampling rate.
        suits = self.learned is not None and np.isclose(self.learned["step"], self.layout.step, rtol=0.01)
        self._model = self.learned if suits else None
        self._averaged = networks.averaged_layout(self.layout)
        self._ready_for: Tree | None = None
        self._skip_all(f"with no model for this rate it learns from the first {_SELF_TAUGHT:g} s. Run `windfdi fit`")
        return {"lesson": None, "self_taught": None, "networks": None, "rules": {}, "memory": {}, "episodes": {}}

    def update(self, chunk: Track) -> None:
        chunk = networks.averaged(self.state["memory"], self.layout, chunk)
        if self._model is None and self.state["self_taught"] is None:
            chunk = self._study(chunk)
        if len(chunk):
            self._prepare(self._model or self.state["self_taught"])
            self._judge(chunk)

    def _check_settings(self) -> None:
        require_choice(f"{self.name} has no threshold", self.threshold, _THRESHOLDS)
        require_choice(f"{self.name} has no trainer", self.trainer, TRAINERS)
        require_count(f"{self.name}: `rounds`", self.rounds, 1)
        require_flag(f"{self.name}: `compare_blades`", self.compare_blades)
        require_flag(f"{self.name}: `choose_structure`", self.choose_structure)
        if self.probability is not None:
            require_probability(f"{self.name}: `probability`", self.probability)

    def _skip_all(self, reason: str) -> None:
        for name in (*networks.speed_sensors(self.layout), *networks.pitch_sensors(self.layout)):
            self.log.skip(name, reason)

    def _learn(self, tracks: Sequence[Track]) -> Tree:
        schooling = Schooling(self.trainer, int(self.rounds), self.choose_structure, self.seed)
        return {"step": self.layout.step} | learn(networks.averaged_layout(self.layout), tracks, schooling)

    def _study(self, chunk: Track) -> Track:
        """Gather rows until there are enough to learn from. Returns those that are left for judging."""
        names, wanted = networks.signals_read(self.layout), round(_SELF_TAUGHT / self._averaged.step)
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
            self._networks = networks.Networks(learned, self._averaged)
            usable = [name for name in self._networks.names if name in self._bands]
            self._speeds = [name for name in networks.speed_sensors(self.layout) if name in usable]
            self._blades = [name for name in networks.pitch_sensors(self.layout) if name in usable]
            comparable = len(self._blades) > 2 and all(compared(name) in self._bands for name in self._blades)
            self._comparing = self.compare_blades and comparable
            budgeted = isolation.probability_for(self.false_alarms, max(len(usable), 1), self._averaged.step)
            self._probability = budgeted if self.probability is None else self.probability
        self.state["networks"] = self.state["networks"] or self._networks.start()

    def _judge(self, chunk: Track) -> None:
        time, memory = chunk.time, self.state["memory"]
        predictions = self._networks.predict(self.state["networks"], chunk)
        residuals = {name: chunk[name] - prediction for name, prediction in predictions.items()}
        for name, prediction in predictions.items():
            self.trace(f"{name} predicted", time, prediction, predicts=name)
        watches = self._watch_speeds(chunk, residuals)
        speed_fault = np.any([np.zeros(len(time), bool), *(watch.raised for watch in watches)], axis=0)
        watches += self._watch_blades(time, residuals, time - last_raised(memory, "speed fault", time, speed_fault))
        log_episodes(self.log, self.state["episodes"], time, watches, isolation.REJOIN)

    def _watch_speeds(self, chunk: Track, residuals: dict[str, Array]) -> list[Watch]:
        time, memory, names, step = chunk.time, self.state["memory"], self._speeds, self._averaged.step
        decisions = [self._decide(name, self._rule(name, _SPEED_LIMIT), time, residuals[name]) for name in names]
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = [chunk[name] / (chunk[name] - residuals[name]) for name in names]
        raised = [
            isolation.lasting(memory, name, decision.alarm, np.isfinite(decision.statistic))
            for name, decision in zip(names, decisions, strict=True)
        ]
        watches, suspects = [], self.layout.sensors_of("rotor_speed")  # the paper trusts these; they may not deserve it
        if len(names) == 2:
            gap = np.abs(residuals[names[0]] - residuals[names[1]])
            limit = _TWINS_APART * np.hypot(*(self._bands[name]["deviation"] for name in names))
            apart = isolation.lasting(memory, "speed twins", ~(gap <= limit), np.ones(len(time), bool))
            alike = raised[0] & raised[1] & (time - last_raised(memory, "speeds apart", time, apart) > isolation.REJOIN)
            # Twins share their networks' error too, so only a residual beyond the band's utmost reach counts.
            band = self._bands[names[0]]
            alike &= np.abs(residuals[names[0]]) > band["drift"] + _TWINS_APART * band["widest"]
            watches.append(isolation.watch_rotor(memory, alike, suspects, names, chunk, step, ratios[0]))
            first = np.nan_to_num(decisions[0].statistic) > np.nan_to_num(decisions[1].statistic)
            raised, suspects = [raised[0] & apart & first, raised[1] & apart & ~first], ()
        for name, flags, ratio in zip(names, raised, ratios, strict=True):
            watches.append(isolation.watch_speed(name, flags, suspects, time, step, ratio))
        return watches

    def _watch_blades(self, time: Array, residuals: dict[str, Array], since_speed_fault: Array) -> list[Watch]:
        watches, names, memory = [], self._blades, self.state["memory"]
        calm: Flags = since_speed_fault > _ECHO
        if self._comparing:
            residuals, common = networks.compare_blades(residuals, names)
            # One blade's error shows in the others' residuals too, at half the size or less.
            worst = np.nan_to_num(np.abs([residuals[name] for name in names])).argmax(axis=0)
        for point in dict.fromkeys(name.removesuffix("_a").removesuffix("_b") for name in names):
            own = {name: residuals[name] for name in self.layout.sensors_of(point) if name in names}
            alarm = np.zeros(len(time), bool)
            for name, residual in own.items():
                band = compared(name) if self._comparing else name
                trusted = (since_speed_fault > 0) & (worst == names.index(name)) if self._comparing else calm
                alarm |= trusted & self._decide(name, self._rule(band, _PITCH_LIMIT), time, residual).alarm
            deviation = self._bands[band]["deviation"]
            watches.append(isolation.watch_blade(memory, point, alarm, own, deviation, time, self._averaged.step))
        if self._comparing:
            # The other blades make up for a faulty one, and that is an error that they have in common.
            one_blade = last_raised(memory, "blade fault", time, np.any([watch.raised for watch in watches], axis=0))
            watches.append(self._watch_all_blades(time, common, calm & (time - one_blade > _ECHO)))
        return watches

    def _watch_all_blades(self, time: Array, common: Array, calm: Flags) -> Watch:
        decision = self._decide("pitch", ConstantThreshold(self._common_limit), time, np.where(calm, common, np.nan))
        raised = isolation.lasting(self.state["memory"], "pitch", decision.alarm, np.isfinite(common))
        alarm = {"component": "pitch", "kind": "bias", "signals": self._blades, "alternatives": ["wind_speed"]}
        return Watch("pitch", raised, lambda _: alarm | {"detail": "All blades are off alike.", "rejoin": _ECHO})

    def _rule(self, band: str, limit: float) -> Rule:
        if self.threshold == "constant":
            return ConstantThreshold(limit)
        return AdaptiveThreshold(**self._bands[band], probability=self._probability)

    def _decide(self, name: str, rule: Rule, time: Array, residual: Array) -> Decision:
        decision = rule(residual, self.state["rules"].setdefault(name, rule.start()))
        if np.isfinite(residual).any():
            self.log.check(name)
        self.trace(f"{name} residual", time, residual)
        self.trace(f"{name} centre", time, residual - decision.shift)
        self.trace(name, time, decision.statistic, threshold=decision.threshold)
        return decision
