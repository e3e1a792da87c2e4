"""A damaged bearing: its torque ripple modulates the currents at a frequency that is no multiple of the shaft's."""

from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from windfdi.core._types import Array, Tree
from windfdi.methods._current_signature._evidence import History, Verdict, highest, strongest
from windfdi.residuals._currents._cycles import Cycles
from windfdi.residuals._currents._phases import Values, hann, phases_of

RATE = 16  # samples of the modulation in each cycle
# Cycles in a spectrum, and the power over the median nearby that noise alone gives a line about once in 10¹¹ bins.
SPECTRA = {28: 65.0, 52: 45.0}
EVERY = 3  # cycles between two spectra
BAND = (0.6, 4.0)  # of the grid frequency: defect frequencies are three to seven times the shaft's
NEARBY = 0.8  # of the grid frequency, on each side
FLUX_MODE = (0.88, 1.04)  # where the stator's own flux rings. It has a lower sideband only, and a bearing has both.
SMALLEST = 2e-5  # modulation, below which a line may be rounding
SLIP_ORDERS = np.array([1, 2, 6, 12, 18])  # an uneven rotor, and its converter's harmonics


def _thinned(windows: Values) -> Values:
    """`RATE` smoothed samples from each window of two cycles, which together cover one cycle."""
    length = windows.shape[-1]
    offset = (np.arange(length)[:, None] - length * (0.375 + np.arange(RATE) / (2 * RATE))) * RATE / length
    kernel = np.where(np.abs(offset) < 1.5, np.cos(np.pi * offset / 3) ** 4, 0)
    return np.asarray(np.ascontiguousarray(windows) @ (kernel / kernel.sum(axis=0)))


def measure(cycles: Cycles) -> dict[str, Values]:
    """The currents' slowly turning envelopes, and the slip and the shaft's speed where the signals show them."""
    counted = cycles.first + np.arange(len(cycles.ends))
    stator = cycles.windows(cycles.vector("stator_current", 2), 2) * np.exp(
        -1j * cycles.turn * np.arange(2 * cycles.rows)
    )
    envelopes = [_thinned(stator) * np.exp(-1j * cycles.turn * cycles.rows * counted)[:, None]]
    slip = shaft = np.full(len(counted), np.nan)
    if cycles.has("rotor_current"):
        envelopes.append(_thinned(cycles.windows(cycles.vector("rotor_current", 2), 2)))
        slip = np.abs(np.angle(envelopes[1][:, 1:] * envelopes[1][:, :-1].conj()).mean(axis=1)) * RATE / (2 * np.pi)
    if cycles.has("generator_speed"):
        shaft = cycles.windows(cycles.span("generator_speed", 1), 1).mean(axis=1) * cycles.period / (2 * np.pi)
    return {
        "bearing.envelopes": np.stack(envelopes, axis=1),
        "bearing.slip": slip,
        "bearing.shaft": shaft,
        "bearing.due": counted % EVERY == 0,
    }


class _Line(NamedTuple):
    """The most significant line that nothing else explains. Its frequency is in multiples of the grid's."""

    level: float = np.nan  # its amplitude over the least that counts
    depth: float = np.nan  # of the modulation
    frequency: float = np.nan
    rivals: int = 0  # other lines at least a third as deep


def _spectra(envelopes: Values) -> Array:
    """The depth of modulation by frequency: by the stator's upper sideband, the amplitudes, and each angle."""
    steps = np.log(envelopes[:, 1:] / envelopes[:, :-1])  # steps, so that a change of load does not leak far
    channels = np.concatenate([steps[:1], steps.real.mean(axis=0, keepdims=True), steps.imag])
    window, length = hann(channels.shape[1]), envelopes.shape[1]
    spectra = np.abs(np.fft.fft((channels - (channels @ window)[:, None]) * window, length)[:, : length // 2])
    return np.asarray(spectra / np.sin(np.pi * np.maximum(np.arange(length // 2), 1) / length))


def _explained(slip: float, shaft: float) -> Array:
    """Where a sound machine has lines besides the grid's: at multiples of the slip and of the shaft's speed."""
    if np.isnan(slip) and shaft > 0:  # the nearest synchronous speed gives the number of pole pairs
        slip = abs(1 - shaft * max(round(1 / shaft), 1))
    return np.concatenate([slip * SLIP_ORDERS, shaft * np.arange(1, 3)])


def _strongest_line(envelopes: Values, slip: float, shaft: float) -> _Line:
    if not np.isfinite(envelopes).all():
        return _Line()
    spectra, cycles = _spectra(envelopes), envelopes.shape[1] // RATE
    bins, nearby = np.arange(cycles // 6, int(BAND[1] * cycles)), int(NEARBY * cycles)
    around = sliding_window_view(np.pad(spectra, ((0, 0), (nearby, 0)), "reflect"), 2 * nearby + 1, axis=1)
    floor = np.sort(around[:, bins[::4]], axis=-1)[..., nearby].repeat(4, axis=1)[:, : len(bins)]
    below, depth, above = (spectra[:, bins + offset] for offset in (-1, 0, 1))
    frequency = (bins + 2 * (above - below) / (below + 2 * depth + above)) / cycles
    level = depth / floor / np.sqrt(SPECTRA[cycles])
    harmonic = np.rint(frequency)  # the second is strong, and spreads as it comes and goes
    lines = depth > np.maximum(np.maximum(below, above), SMALLEST)
    lines &= np.abs(frequency - harmonic) * cycles > np.where(harmonic == 2, 2.0, 0.4)
    lines[1:] &= (frequency[1:] < FLUX_MODE[0]) | (frequency[1:] > FLUX_MODE[1])
    explained = (np.abs(frequency[..., None] - _explained(slip, shaft)) * cycles < 0.4).any(axis=-1)
    candidates = np.where(lines & ~explained & (frequency > BAND[0]), level, 0)
    best = np.unravel_index(candidates.argmax(), candidates.shape)
    multiple = frequency / frequency[best]
    rivals = lines & (level > 0.8) & (np.abs(multiple - np.rint(multiple)) > 0.03) & (depth > depth[best] / 3)
    return _Line(candidates[best], depth[best], frequency[best], int(rivals[best[0]].sum()))


def _lines(history: History, cycles: int) -> Array:
    """The fields of `_Line` for each new cycle, NaN where no spectrum is due or none can be trusted."""
    slip, shaft = (history.mean(history[f"bearing.{name}"], cycles) for name in ("slip", "shaft"))
    due = history.now(history["bearing.due"]) > 0
    if "slot.line" in history:  # a machine with lines of its own, which only its speed could tell from a bearing's
        due &= np.isfinite(slip) | np.isfinite(shaft) | np.isnan(history.last(history["slot.line"], cycles)).all(axis=1)
    loaded = np.abs(history["stator_current.positive"]) ** 2 > 0.8 * history["stator_current.power"]
    due &= history.last(loaded, cycles).all(axis=1)
    recent = history.last(history["bearing.envelopes"], cycles)
    found = np.full((history.count, len(_Line._fields)), np.nan)
    for index in np.flatnonzero(due):
        envelopes = recent[index].swapaxes(1, 2).reshape(recent.shape[1], -1)
        found[index] = _strongest_line(envelopes, slip[index], shaft[index])
    return found.T


def learn(histories: list[History]) -> Tree:
    level, depth, *_ = np.concatenate([_lines(history, cycles) for history in histories for cycles in SPECTRA], axis=1)
    return {"depth": highest(depth[level > 0.9])}


def judge(history: History, cycles: Cycles, learned: Tree | None) -> list[Verdict]:
    levels, depths, frequencies, rivals = np.stack([_lines(history, length) for length in SPECTRA], axis=1)
    if learned and learned["depth"]:
        levels = np.minimum(levels, depths / (2 * learned["depth"]))
    levels *= rivals == 0  # a forest of lines is some other fault, or the machine's own
    level, lag = strongest(list(levels), [0.7 * length for length in SPECTRA])
    best = np.nan_to_num(levels).argmax(axis=0), np.arange(history.count)
    depth, frequency = depths[best], frequencies[best]
    shaft = history.mean(history["bearing.shaft"], min(SPECTRA))

    def describe(index: int) -> dict[str, Any]:
        hertz, order = float(frequency[index] / cycles.period), frequency[index] / shaft[index]
        where = f"{hertz:.0f} Hz" + (f", {order:.2f} times the shaft's speed" if np.isfinite(order) else "")
        detail = f"The currents are modulated at {where}. The size is the depth."
        return {"kind": "vibration", "unit": "%", "detail": detail, "extra": {"frequency": hertz}}

    untested = f"it takes {min(SPECTRA) + 3} cycles under load, and for a real machine its speed or its rotor currents"
    signals = phases_of("stator_current")
    return [Verdict("generator_bearing", level, lag, 100 * depth, describe, signals, untested, patience=10)]
