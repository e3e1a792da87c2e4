"""The rival in Nazir et al. (2015): Kalman filters and observers for the nominal model, judged by GLR tests."""

import numpy as np
from scipy.signal import place_poles

from windfdi.methods._filter_bank._bank import FilterBank
from windfdi.methods._filter_bank._channels import Subsystem
from windfdi.residuals._reference._design import reference_filter
from windfdi.residuals._reference._generator import Generator, observer, settling_samples

# 1/s. Each observer is about as fast as its plant, and well damped.
_OBSERVER_POLES = {"drive train": (-20.0, -30.0), "converter": (-100.0,)}
_FASTEST_DECAY = (-2.0, -3.0)  # in one sample; on a slow log, faster poles could not be told apart


class KalmanObserver(FilterBank):
    """Kalman filters on the pitch systems, and Luenberger observers on the drive train and the converter.

    Its arguments are those of `reference-model`. It knows of no uncertainty, and has no post-filter.
    """

    name = "kalman-observer"
    watches_converter = True

    def __init__(
        self, window: float | None = 5.0, pitch_probability: float | None = None, speed_probability: float | None = None
    ) -> None:
        self.window = window
        self.pitch_probability = pitch_probability
        self.speed_probability = speed_probability

    def design(self, subsystem: Subsystem) -> tuple[Generator, int]:
        plant = subsystem.system().nominal
        if poles := _OBSERVER_POLES.get(subsystem.kind):
            decay = np.maximum(np.multiply(poles, subsystem.step), _FASTEST_DECAY[: len(poles)])
            gain = place_poles(plant.a.T, plant.c.T, np.exp(decay)).gain_matrix.T
        else:
            gain, _ = reference_filter(plant)
        generator = observer(plant, gain, 1.0)
        return generator, settling_samples(generator.a)
