"""A method of one's own: windfdi evaluate benchmark --method examples/twin_gap.py:TwinGap"""

import numpy as np
from scipy.signal import lfilter

import windfdi


class TwinGap(windfdi.Method):
    """Blames a generator speed sensor that strays from the speed which power and torque imply."""

    name = "twin-gap"
    needs = ("generator_speed", "power", "generator_torque")

    def __init__(self, limit=2.0):
        self.limit = limit  # rad/s

    def start(self):
        # All that changes goes in the state, so that a checkpoint can save it.
        return {sensor: np.zeros(1) for sensor in self.layout.sensors_of("generator_speed")}

    def update(self, chunk):
        implied = chunk["power"] / (0.98 * np.maximum(chunk["generator_torque"], 1.0))
        for sensor in self.state:
            gap = chunk[sensor] - implied
            if np.isfinite(gap).any():  # an empty column must not pass for a healthy one
                self.log.check(sensor)
            smooth, self.state[sensor] = lfilter([0.1], [1, -0.9], np.nan_to_num(gap), zi=self.state[sensor])
            faulty = np.abs(smooth) > self.limit
            for row in np.flatnonzero(np.diff(faulty, prepend=self.log.active(sensor) is not None)):
                if faulty[row]:
                    self.log.open(sensor, "bias", chunk.time[row], signals=[sensor], rejoin=5.0)
                else:
                    self.log.close(sensor, chunk.time[row])
            self.trace(sensor, chunk.time, np.abs(smooth), threshold=self.limit)
