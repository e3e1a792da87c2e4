"""What the 4.8 MW turbine does about a bad sensor, a converter offset and a slow actuator."""

from collections.abc import Sequence

import numpy as np

from windfdi.core._alarms import Alarm
from windfdi.core._recording import Track
from windfdi.core._signals import parse_signal
from windfdi.plants._benchmark import BenchmarkScenario
from windfdi.plants._benchmark_loop import BLADE_COMMANDS, SENSORS, Inputs, usual_inputs

SETTLED = 1.0  # s after its detection, from which a fault's size is trusted
USABLE_GAINS = (0.5, 2.0)  # beyond these, dividing by the gain brings more noise than the reading is worth
DEEPEST_DERATING = 0.1  # of rated speed and power, for an actuator that has stopped altogether
DERATING_RATE = 0.002  # each second; a quicker change of the speed's target would itself work the blades hard


class BenchmarkSupervisor:
    period = 0.1

    def __init__(self, scenario: BenchmarkScenario) -> None:
        # A correction moves one blade's command. The diagnosis must know of that, or it would blame the actuator.
        self.signals: Sequence[str] = (*scenario.columns, *(BLADE_COMMANDS if "pitch_ref" in scenario.columns else ()))
        self._usual = usual_inputs()
        self._pitch_frequency = scenario.turbine.pitch_frequency
        self._period = max(self.period, scenario.recording.step or 0)
        self._rating = 1.0

    def decide(self, alarms: Sequence[Alarm], latest: Track) -> Inputs:
        if not alarms and self._rating == 1:
            return self._usual
        # Where the data cannot tell two components apart, acting on one may double the error of the other.
        sure = {alarm.component: alarm for alarm in alarms if not alarm.alternatives}
        weights, offsets = self._usual.weights.copy(), self._usual.offsets.copy()
        for index, name in enumerate(SENSORS):
            if name not in sure or not weights[index]:
                continue
            if correction := _correction(sure[name], latest.time[-1]):
                weights[index] /= correction[0]
                offsets[index] = correction[1]
            elif (twin := _twin_of(name)) not in sure:
                if twin:
                    weights[SENSORS.index(twin)] += weights[index]
                weights[index] = 0
        excess = _excess_torque(sure["converter"], latest) if "converter" in sure else 0.0
        reach = DERATING_RATE * self._period
        self._rating = float(np.clip(self._safe_rating(alarms), self._rating - reach, self._rating + reach))
        return Inputs(weights, offsets, -excess, self._rating)

    def _safe_rating(self, alarms: Sequence[Alarm]) -> float:
        """A slow blade sheds a gust late, so leave it a wider margin to overspeed the slower it is."""
        speeds = [
            alarm.magnitude / self._pitch_frequency if alarm.magnitude and alarm.unit == "rad/s" else 0.0
            for alarm in alarms
            if alarm.component.startswith("pitch_actuator")
        ]
        return 1 - DEEPEST_DERATING * (1 - min([1.0, *speeds]))


def _correction(alarm: Alarm, now: float) -> tuple[float, float] | None:
    """The sensor's gain and bias, where they are known. A corrected sensor still helps to average the noise."""
    if alarm.magnitude is None or now - alarm.detected < SETTLED:
        return None
    if alarm.kind == "gain" and USABLE_GAINS[0] < alarm.magnitude < USABLE_GAINS[1]:
        return alarm.magnitude, 0.0
    return (1.0, alarm.magnitude) if alarm.kind == "bias" else None


def _excess_torque(alarm: Alarm, latest: Track) -> float:
    """What the converter gives beyond its reference, in N m. At steady torque an offset may be found as a gain."""
    size = np.nan if alarm.magnitude is None else alarm.magnitude
    by_kind = {
        "bias": size,
        "gain": (size - 1) * latest["torque_ref"].mean(),
        "drift": size * (latest.time[-1] - alarm.onset),
    }
    return float(np.nan_to_num(by_kind.get(alarm.kind, 0.0)))


def _twin_of(name: str) -> str | None:
    signal = parse_signal(name)
    return f"{signal.point}_{'b' if signal.twin == 'a' else 'a'}" if signal and signal.twin else None
