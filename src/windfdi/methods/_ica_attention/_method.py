"""The method itself: stage one detects, and stage two names."""

from collections.abc import Sequence

import numpy as np

from windfdi.core._arguments import require_choice, require_count
from windfdi.core._errors import NotEnoughDataError, WindfdiError
from windfdi.core._recording import Layout, Recording, Track
from windfdi.core._types import Array, Tree
from windfdi.core._wording import list_text
from windfdi.methods._base import Method
from windfdi.methods._ica_attention._classifier import (
    NETWORKS,
    WINDOW,
    Design,
    Example,
    check_weights,
    classify,
    deep,
    fit_classifier,
    tune,
    windows_of,
)
from windfdi.methods._ica_attention._ica import FEWEST_FRAMES, IcaModel, fit_ica
from windfdi.methods._ica_attention._labels import HEALTHY, HOLD, KINDS, UNNAMED, condition_of, verdict
from windfdi.methods._ica_attention._variables import FRAME, HOP, LONG_FRAME, all_frames, frames_of, monitored
from windfdi.residuals._currents._cycles import Cycles, cut, new_cutter
from windfdi.residuals._currents._phases import Values, unsuitable

REJOIN = 2.0  # s
ENOUGH_RECORDINGS = 10  # of each label


class IcaAttention(Method):
    """ICA's I² and SPE detect a fault, and a classifier trained on labelled recordings names it.

    Args:
        network: `attention`, or one of the baselines `cnn` and `multiscale-cnn`.
        layers: the number of LSTM or convolution layers.
        steps: of training, each on 64 windows.
        tuning: the number of shorter trainings that MSEOA may spend on the training's settings.
    """

    name = "ica-attention"
    wants_labels = True

    def __init__(self, network: str = "attention", layers: int = 2, steps: int = 400, tuning: int = 10) -> None:
        self.network = network
        self.layers = layers
        self.steps = steps
        self.tuning = tuning

    def cannot_run(self, layout: Layout) -> str | None:
        return unsuitable(layout)

    def fit(self, recordings: Sequence[Recording]) -> Tree:
        return self.fit_labelled(recordings, [HEALTHY] * len(recordings))

    @np.errstate(invalid="ignore")
    def fit_labelled(self, recordings: Sequence[Recording], labels: Sequence[str]) -> Tree:
        design = self._design(labels)
        common = tuple(name for name in self.layout.signals if all(name in r.layout.signals for r in recordings))
        signals = monitored(common)
        examples = [
            Example(frames, label, index)
            for index, (recording, label) in enumerate(zip(recordings, labels, strict=True))
            if not unsuitable(recording.layout)
            for frames in all_frames(recording, signals)
            if len(frames) >= WINDOW
        ]
        if lost := sorted(set(labels) - {example.label for example in examples}):
            cycles = LONG_FRAME + HOP * (WINDOW - 1)
            raise NotEnoughDataError(
                f"'{lost[0]}' has no recording with {cycles} unbroken cycles of a 50 or 60 Hz grid."
            )
        ica = fit_ica([example.frames for example in examples if example.label == HEALTHY], self.seed)
        learned: Tree = {"signals": signals, "step": self.layout.step, "ica": ica._asdict(), "classifier": None}
        if len(set(labels)) > 1:
            rates = tune(ica, examples, design, self.tuning, self.seed)
            learned["classifier"] = fit_classifier(ica, examples, design, rates, self.seed)
            self.log.note(
                "budget", f"It trained for {self.steps} steps, with a budget of {self.tuning} trials for MSEOA."
            )
            if few := sorted(label for label in set(labels) if list(labels).count(label) < ENOUGH_RECORDINGS):
                risk = "so it may have learned the days and loads of those recordings, and not the fault"
                self.log.note("few", f"There are under {ENOUGH_RECORDINGS} recordings of {list_text(few)}, {risk}.")
        return learned

    def _design(self, labels: Sequence[str]) -> Design:
        if HEALTHY not in labels:
            raise WindfdiError(f"{self.name} builds on healthy data: label at least one recording '{HEALTHY}'.")
        require_choice(f"{self.name} has no network", self.network, NETWORKS)
        layers, steps = (
            require_count(f"{self.name}: `{name}`", getattr(self, name), 1) for name in ("layers", "steps")
        )
        require_count(f"{self.name}: `tuning`", self.tuning, 0)
        if len(set(labels)) > 1:
            deep()  # say what to install before the slow work
        return Design(self.network, layers, steps)

    def start(self) -> Tree:
        learned = self.learned or {"signals": monitored(self.layout.signals), "ica": None, "classifier": None}
        if missing := [name for name in learned["signals"] if name not in self.layout.signals]:
            raise WindfdiError(f"{self.name}'s model also reads {list_text(missing)}. Fit it on the signals at hand.")
        self._signals, self._classifier = learned["signals"], learned["classifier"]
        if self._classifier:
            check_weights(self._classifier, IcaModel(**learned["ica"]))
        else:
            self.log.note("naming", "It detects with I² and SPE but cannot name a fault: that takes `fit --labels`.")
        if not self.learned:
            self.log.note("model", "With no model it learns from the first three seconds, and does not check them.")
        if self.false_alarms != Method.false_alarms:
            self.log.note("budget", "Its limits are percentiles of healthy data: no false-alarm budget moves them.")
        if abs(learned.get("step", self.layout.step) / self.layout.step - 1) > 0.05:
            rate = f"{1 / learned['step']:.0f} Hz"
            self.log.note("rate", f"It was fitted at {rate}. Another rate changes its variables, and may look faulty.")
        self._components = (
            [label for label in self._classifier["labels"] if label != HEALTHY] if self._classifier else [UNNAMED]
        )
        for component in self._components:
            self.log.skip(component, "there were too few cycles of a 50 or 60 Hz grid")
        return {"cutter": new_cutter(), "ica": None, "frames": None, "votes": None, "open": None}

    @np.errstate(invalid="ignore")
    def update(self, chunk: Track) -> None:
        for cycles in cut(self.state["cutter"], chunk, self._signals, self.layout.step, LONG_FRAME):
            if not cycles.first:
                self.state.update(frames=None, votes=None)
            ending, frames = frames_of(cycles)
            if len(frames) and not (self.learned or self.state["ica"]):
                frames = self._learn_from_start(frames)
            if len(frames):
                self._judge(cycles, ending[-len(frames) :], frames)

    def _with_earlier(self, name: str, new: Array, kept: int) -> Array:
        """`new` after the `kept` rows before it, which are NaN at the start of a stretch."""
        earlier = np.full((kept, *new.shape[1:]), np.nan) if self.state[name] is None else self.state[name]
        both = np.concatenate([earlier, new])
        self.state[name] = both[-kept:].copy()
        return both

    def _learn_from_start(self, frames: Array) -> Array:
        """Fit on the first whole frames, and return those after them."""
        first = frames[:0] if self.state["frames"] is None else self.state["frames"]
        whole = np.flatnonzero(np.isfinite(frames).all(axis=1))[: 2 * FEWEST_FRAMES - len(first)]
        self.state["frames"] = first = np.concatenate([first, frames[whole]])
        if len(first) < 2 * FEWEST_FRAMES:
            return frames[:0]
        self.state.update(ica=fit_ica([first], self.seed)._asdict(), frames=None)
        return frames[whole[-1] + 1 :]

    def _judge(self, cycles: Cycles, ending: Values, frames: Array) -> None:
        ica, times = IcaModel(**(self.learned or self.state)["ica"]), cycles.ends[ending]
        statistics = ica.statistics(frames)
        for name, values, limit in zip(("I²", "SPE"), statistics.T, ica.limits, strict=True):
            self.trace(name, times, values, threshold=limit)
        excess = (statistics / ica.limits).max(axis=1)  # equation (3): either statistic will do
        if self._classifier:
            labels, reach = self._classifier["labels"], FRAME + HOP * (WINDOW / 2 + HOLD - 2)
            windows = windows_of(ica.classifier_inputs(self._with_earlier("frames", frames, WINDOW - 1)))
            votes = classify(self._classifier, windows)
            self.trace("probability of a fault", times, 1 - votes[:, labels.index(HEALTHY)], threshold=0.5)
        else:
            labels, reach = [HEALTHY, UNNAMED], FRAME / 2 + HOP * (HOLD - 1)
            votes = np.where(np.isnan(excess)[:, None], np.nan, np.column_stack([excess <= 1, excess > 1]))
        recent = self._with_earlier("votes", np.column_stack([votes, excess]), HOLD - 1)
        for index, cycle in enumerate(ending):
            held = recent[index : index + HOLD]
            if np.isfinite(held).all():
                at_once = cycles.first + cycle < LONG_FRAME + HOP * (WINDOW * bool(self._classifier) + HOLD - 1)
                onset = cycles.began if at_once else times[index] - reach * cycles.period
                self._decide(labels, held, cycles.known[cycle], onset)

    def _decide(self, labels: Sequence[str], held: Array, time: float, onset: float) -> None:
        self.log.check(*self._components)
        named, current = verdict(labels, held[:, :-1]), self.state["open"]
        if not named:
            return
        component = named[0]
        if component == HEALTHY and (held[:, -1] > 1).all():
            self.log.note("unlike", "I² or SPE passed its limit on data that the classifier calls healthy.")
        if current is not None and condition_of(current) != condition_of(component):
            self.log.close(current, onset)
            self.state["open"] = current = None
        if component != HEALTHY and current is None:
            self.state["open"] = component
            self.log.open(
                component,
                KINDS.get(component, "anomaly"),
                time,
                onset=onset,
                rejoin=REJOIN,
                signals=self._signals[:3],
                alternatives=named[1:],
                traces=("I²", "SPE", "probability of a fault") if self._classifier else ("I²", "SPE"),
                detail=""
                if self._classifier
                else "It may as well lie in the converter or the grid: no labels name it.",
            )
