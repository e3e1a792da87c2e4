"""The windowed statistics and the converter observer of Cohal and Mirea (2017). Each skips missing samples."""

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft, signal

from windfdi.core._types import Array, Tree

MEAN_SAMPLES = 5
EQUAL_MEANS_SAMPLES = 3 * MEAN_SAMPLES
_LOBE_BINS = 2  # a periodic Hann window spreads a constant over bins 0 and 1, and no further
_OBSERVER_POLE = -100.0  # 1/s
_FILTER_ORDER, _FILTER_CUTOFF = 6, 0.4  # Hz


def windows(memory: Tree, key: str, values: Array, size: int, hop: int) -> tuple[NDArray[np.intp], Array]:
    """The windows that this chunk completes, with time along their last axis, and the row at which each ends."""
    present = np.isfinite(values)
    rows = np.flatnonzero(present if values.ndim == 1 else present.all(axis=1))
    waiting = memory.get(key, values[:0])
    stream = np.concatenate([waiting, values if len(rows) == len(values) else values[rows]])
    count = max((len(stream) - size) // hop + 1, 0)
    memory[key] = stream[count * hop :].copy()
    if not count:
        return rows[:0], np.empty((0, *values.shape[1:], size))
    return rows[size - 1 - len(waiting) :: hop], sliding_window_view(stream, size, axis=0)[::hop]


def equal_means(spans: Array) -> Array:
    """1 where the three thirds of a window of `EQUAL_MEANS_SAMPLES` have the same mean, else 0."""
    first, second, third = (
        sum(spans[:, start + sample] for sample in range(MEAN_SAMPLES))
        for start in range(0, EQUAL_MEANS_SAMPLES, MEAN_SAMPLES)
    )
    return np.asarray((first == second) & (second == third), dtype=float)


def amplitude_spectrum(spans: Array) -> Array:
    """Each window's one-sided spectrum under a Hann taper, in the signal's unit."""
    size = spans.shape[-1]
    return np.abs(fft.rfft(spans * _hann(size))) * (2 / size)


@cache
def _hann(size: int) -> Array:
    return signal.get_window("hann", size)


def amplitude_beyond_lobe(spans: Array) -> Array:
    """The sum of each window's amplitudes outside the lobe at 0 Hz."""
    return amplitude_spectrum(spans)[:, _LOBE_BINS:].sum(axis=1)


def autocorrelation_gap(pairs: Array) -> Array:
    """The largest difference, over all lags, between two sensors' sums Σ x(k) x(k + lag): equation (10) unscaled."""
    padded = 2 * pairs.shape[-1]
    spectrum = fft.rfft(pairs, padded)
    power = spectrum.real**2 + spectrum.imag**2
    return np.abs(fft.irfft(power[:, 0] - power[:, 1], padded)).max(axis=1)


class ConverterObserver:
    """Equations (3), (4) and (11), sampled exactly, and the Butterworth filter on the observer's error."""

    def __init__(self, rate: float, step: float) -> None:
        self._step = step
        self._lag = np.exp(-rate * step)
        pole = np.exp(_OBSERVER_POLE * step)
        # The observer's error is the model's one-step error through 1 / (1 − pole z⁻¹). In this form a missing row
        # drops out, and needs no restart.
        self._sections = np.vstack(
            [[1, 0, 0, 1, -pole, 0], signal.butter(_FILTER_ORDER, _FILTER_CUTOFF, fs=1 / step, output="sos")]
        )

    def start(self) -> Tree:
        return {"last_row": np.full(3, np.nan), "filter": np.zeros((len(self._sections), 2))}

    def residual(self, state: Tree, time: Array, command: Array, torque: Array) -> tuple[NDArray[np.intp], Array]:
        """The rows that could be tested, and the filtered residual at each, in N m."""
        now = np.array([time, command, torque])
        time_before, command_before, torque_before = np.column_stack([state["last_row"], now[:, :-1]])
        state["last_row"] = now[:, -1].copy()
        error = torque - self._lag * torque_before - (1 - self._lag) * command_before
        rows = np.flatnonzero(np.isfinite(error) & (time - time_before < 1.5 * self._step))
        if not len(rows):
            return rows, error[:0]
        filtered, state["filter"] = signal.sosfilt(self._sections, error[rows], zi=state["filter"])
        return rows, filtered
