"""The monitored variables: levels of the denoised signals in bands of frequency, frame by frame."""

from collections.abc import Sequence

import numpy as np
import pywt

from windfdi.core._recording import Recording
from windfdi.core._types import Array
from windfdi.residuals._currents._cycles import Cycles, cut, new_cutter
from windfdi.residuals._currents._phases import CURRENTS, Values, hann, has_phases, park_vector, phases_of, phasors

FRAME, HOP = 4, 2  # grid cycles
LONG_FRAME = 24  # for the lines between the harmonics, which are weak and may lie close to one
BETWEEN = np.array([0.2, 0.6, 0.85, 1.05, 2.0, 4.0])  # the edges of their bands
THREE_PHASE = (*CURRENTS, "grid_voltage")
SCALARS = ("power", "reactive_power", "dc_voltage", "generator_speed")
EDGES = np.array([0.5, 1.5, 2.5, 3.5, 5.5, 8.5, 16.5, np.inf])  # of the bands, in multiples of the grid frequency
WAVELET = "sym8"
KEPT_ORDER = 8  # denoising leaves everything below this harmonic as it is
FLOOR = 1e-5  # of a signal's size: the lowest level that counts


def monitored(signals: tuple[str, ...]) -> list[str]:
    """Those of `signals` that the method reads."""
    phases = [name for quantity in THREE_PHASE if has_phases(signals, quantity) for name in phases_of(quantity)]
    return [name for name in (*phases, *SCALARS) if name in signals]


def denoise(windows: Array, levels: int) -> Array:
    """Soft thresholding of the finest wavelet levels, at Donoho and Johnstone's universal threshold."""
    length = windows.shape[-1]
    levels = min(levels, pywt.dwt_max_level(length, WAVELET))
    if levels < 1:
        return windows
    coarse, *details = pywt.wavedec(windows, WAVELET, level=levels)
    limit = np.median(np.abs(details[-1]), axis=-1, keepdims=True) / 0.6745 * np.sqrt(2 * np.log(length))
    shrunk = [detail - np.clip(detail, -limit, limit) for detail in details]
    return np.asarray(pywt.waverec([coarse, *shrunk], WAVELET)[..., :length])


def _levels(windows: Values, turn: float) -> Array:
    """The logarithm of the RMS in each band. A Park vector's bands that turn backward are kept apart."""
    length = windows.shape[-1]
    window, orders = hann(length), np.fft.fftfreq(length) * 2 * np.pi / turn
    floor = FLOOR**2 * (np.abs(windows) ** 2 @ window)[:, None] + 1e-12
    if np.iscomplexobj(windows):
        bands, count = np.searchsorted(np.concatenate([-EDGES[-2::-1], EDGES]), orders), 2 * len(EDGES) - 1
    else:
        bands, count = np.searchsorted(EDGES, np.abs(orders)), len(EDGES)
        windows = windows - (windows @ window)[:, None]
    power = np.abs(np.fft.fft(windows * window)) ** 2
    return np.asarray(np.log(power @ (bands[:, None] == np.arange(count)) + floor) / 2)


def _balance(phases: Array) -> Array:
    """The three currents' sum: its mean and its variation against their size, and how it goes with each phase."""
    total, window = phases.sum(axis=0), hann(phases.shape[-1])
    power = (phases**2 @ window).mean(axis=0) + 1e-12
    mean, shares = total @ window, (phases * total) @ window / power
    levels = np.log(np.stack([mean**2, total**2 @ window - mean**2]) / power + 100 * FLOOR**2) / 2
    return np.concatenate([levels, np.abs(shares)]).T


def _interharmonics(windows: Array, turn: float) -> Array:
    """How far the highest line that is no harmonic stands above the noise, in each band and in the upper two."""
    length = windows.shape[-1]
    orders = np.fft.rfftfreq(length) * 2 * np.pi / turn
    spectrum = np.abs(np.fft.rfft(np.diff(windows, prepend=windows[:, :1]) * hann(length)))
    kept = (orders >= BETWEEN[0]) & (orders < BETWEEN[-1]) & (np.abs(orders - 2) > 1.5 / LONG_FRAME)
    spectrum, bands = spectrum[:, kept] / orders[kept], np.searchsorted(BETWEEN, orders[kept], side="right") - 1
    peaks = [spectrum[:, bands == band].max(axis=1) for band in range(len(BETWEEN) - 1)]
    floor = np.median(spectrum, axis=1) + 1e-12
    return np.log(np.column_stack([*peaks, np.maximum(*peaks[-2:])]) / floor[:, None] + 0.1)


def _unbalance(vector: Values, turn: float) -> Array:
    """The negative sequence over the positive, with its angle: a level cannot show two causes cancelling."""
    positive, negative = phasors(vector, turn, (1, -1))
    shares = negative * positive / (np.abs(positive) ** 2 + 1e-12)
    return np.arcsinh(100 * np.column_stack([shares.real, shares.imag]))


def frames_of(cycles: Cycles) -> tuple[Values, Array]:
    """The new cycles that end a frame, and the variables of each frame; NaN where rows are missing."""
    counted = cycles.first + 1 + np.arange(len(cycles.ends))
    ending = np.flatnonzero((counted >= LONG_FRAME) & (counted % HOP == 0))
    if not len(ending):
        return ending, np.empty((0, 0))
    levels, columns = int(np.log2(cycles.rows / 2 / KEPT_ORDER)), []
    for quantity in filter(cycles.has, (*THREE_PHASE, *SCALARS)):
        windows = denoise(cycles.windows(cycles.span(quantity, FRAME), FRAME)[..., ending, :], levels)
        if quantity in CURRENTS:
            columns.append(_balance(windows))
        if quantity == "rotor_current":  # it turns at slip frequency, so its length shows its harmonics best
            windows = np.abs(park_vector(windows))
        elif quantity in THREE_PHASE:
            windows = park_vector(
                windows, cycles.grid.voltage_sense if quantity == "grid_voltage" else cycles.grid.sense
            )
            columns.append(_unbalance(windows, cycles.turn))
        columns.append(_levels(windows, cycles.turn))
    # Denoising would leave these bands as they are.
    for quantity in filter(cycles.has, ("stator_current", "rotor_current")):
        length = np.abs(cycles.vector(quantity, LONG_FRAME))
        columns.append(_interharmonics(cycles.windows(length, LONG_FRAME)[ending], cycles.turn))
    return ending, np.concatenate(columns, axis=1)


def all_frames(recording: Recording, signals: Sequence[str]) -> list[Array]:
    """A whole recording's variables, one array for each stretch without a hole."""
    stretches: list[list[Array]] = []
    for cycles in cut(new_cutter(), recording.track, signals, recording.layout.step, LONG_FRAME):
        if not cycles.first:
            stretches.append([])
        stretches[-1].extend(frames_of(cycles)[1])
    whole = []
    for frames in map(np.array, filter(None, stretches)):
        pieces = np.split(frames, np.flatnonzero(np.diff(np.isfinite(frames).all(axis=1))) + 1)
        whole += [piece for piece in pieces if np.isfinite(piece).all()]
    return whole
