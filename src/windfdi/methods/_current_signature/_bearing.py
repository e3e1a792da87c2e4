"""A damaged bearing: its torque ripple modulates the currents at a frequency that is no multiple of the shaft's."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from windfdi.core._types import Array, Tree
from windfdi.methods._current_signature._evidence import History, Verdict, highest, strongest
from windfdi.residuals._currents._cycles import Cycles
from windfdi.residuals._currents._phases import Values, hann, phases_of

RATE = 16  # samples of the modulation in each cycle
# Cycles in a spectrum, and the power over the median nearby that noise alone gives a line about once in 10¹¹ bins.
SPECTRA = {28: 65.0, 52: 45.0}
RARITY = np.log(1e11)
EVERY = 4  # cycles between two spectra
BAND = (0.6, 4.0)  # of the grid frequency: defect frequencies are three to seven times the shaft's
NEARBY = 0.8  # of the grid frequency, on each side
FLUX_MODE = (0.88, 1.04)  # where the stator's own flux rings. It has a lower sideband only, and a bearing has both.
SMALLEST = 2e-5  # modulation, below which a line may be rounding
SLIP_ORDERS = np.array([1, 2, 6, 12, 18])  # an uneven rotor, and its converter's harmonics


def _thinned(windows: Values) -> Values:
    """`RATE` smoothed samples from each window of two cycles, which together cover one cycle."""
    return np.asarray(np.ascontiguousarray(windows) @ _kernel(windows.shape[-1]))


@cache
def _kernel(length: int) -> Values:
    offset = (np.arange(length)[:, None] - length * (0.375 + np.arange(RATE) / (2 * RATE))) * RATE / length
    kernel = np.where(np.abs(offset) < 1.5, np.cos(np.pi * offset / 3) ** 4, 0)
    return np.asarray(kernel / kernel.sum(axis=0), complex)


def measure(cycles: Cycles) -> dict[str, Values]:
    """The currents' slowly turning envelopes, and the slip and the shaft's speed where the signals show them."""
    counted, turning = (
        cycles.first + np.arange(len(cycles.ends)),
        np.exp(-1j * cycles.turn * np.arange(2 * cycles.rows)),
    )
    stator = _thinned(cycles.windows(cycles.vector("stator_current", 2), 2) * turning)
    envelopes = [stator * np.exp(-1j * cycles.turn * cycles.rows * counted)[:, None]]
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
        "bearing.alias": np.full(len(counted), 2 * np.pi / cycles.turn % 6),
        "bearing.due": counted % EVERY == EVERY - 1,
    }


class _Lines(NamedTuple):
    """In each spectrum, the clearest line that nothing else explains. Frequencies are multiples of the grid's."""

    level: Array  # its amplitude over the least that counts
    depth: Array  # of the modulation
    frequency: Array
    rivals: Array  # other lines at least a third as deep


def _modulations(history: History) -> Array:
    """The steps of the currents' relative amplitude and of the stator current's angle, shape (cycles, 2, RATE).

    Steps, so that a change of load does not leak far into a spectrum.
    """
    envelopes = history["bearing.envelopes"]
    ratios = envelopes / np.concatenate([np.roll(envelopes[..., -1:], 1, axis=0), envelopes[..., :-1]], axis=-1)
    ratios[0] = np.nan
    return np.stack([np.log(np.abs(ratios)).mean(axis=1), np.angle(ratios[:, 0])], axis=1)


def _spectra(steps: Array) -> Array:
    """The depth of modulation by frequency: in the upper sideband, in the amplitude, and in the angle."""
    length = steps.shape[-1]
    window = hann(length)
    amplitude, angle = np.moveaxis(np.fft.rfft((steps - (steps @ window)[..., None]) * window), 1, 0)
    spectra = np.abs(np.stack([amplitude + 1j * angle, amplitude, angle], axis=1))
    return np.asarray(spectra / np.sin(np.pi * np.maximum(np.arange(length // 2 + 1), 1) / length))


def _explained(slip: Array, shaft: Array, alias: Array) -> Array:
    """Where a sound machine has lines besides the grid's: at multiples of the slip and of the shaft's speed.

    A logger without a filter also folds every sixth harmonic back, to `alias` and its mirror image.
    """
    pole_pairs = np.maximum(np.rint(1 / shaft), 1)  # by the nearest synchronous speed
    slip = np.where(np.isnan(slip), np.abs(1 - shaft * pole_pairs), slip)
    others = np.column_stack([2 - 2 * slip, 2 + 2 * slip, alias, 6 - alias])
    return np.concatenate([np.outer(slip, SLIP_ORDERS), np.outer(shaft, (1, 2)), others], axis=1)


def _clearest(spectra: Array, cycles: int, explained: Array) -> _Lines:
    bins, nearby = np.arange(cycles // 6, int(BAND[1] * cycles)), int(NEARBY * cycles)
    around = np.abs(bins[::6, None] + 3 + np.arange(-nearby, nearby + 1))
    neighbours = spectra.astype(np.float32).take(around, axis=-1)  # in this form they sort several times as fast
    neighbours.sort(axis=-1)
    floor = neighbours[..., nearby].repeat(6, axis=-1)[..., : len(bins)]
    below, depth, above = (spectra[..., bins[0] + offset : bins[-1] + 1 + offset] for offset in (-1, 0, 1))
    frequency = (bins + 2 * (above - below) / (below + 2 * depth + above)) / cycles
    level, harmonic = depth / floor / np.sqrt(SPECTRA[cycles]), np.rint(frequency)
    lines = (depth > np.maximum(np.maximum(below, above), SMALLEST)) & (level > 0.4)
    # The grid's harmonics may be strong, and spread as they come and go.
    lines &= np.abs(frequency - harmonic) * cycles > np.where(harmonic >= 2, 2.0, 0.4)
    ringing = (frequency > FLUX_MODE[0]) & (frequency < FLUX_MODE[1])
    ringing[:, 0] &= depth[:, 0] < 0.4 * depth[:, 1]
    lines &= ~ringing
    candidates = lines & (frequency > BAND[0])
    gaps = np.abs(frequency[candidates][:, None] - explained[np.nonzero(candidates)[0]])
    deep = depth[candidates][:, None] > 0.005  # such a line at slip frequency blurs the slip's estimate
    candidates[candidates] = ~(gaps < 0.4 / cycles + 0.05 * deep).any(axis=1)
    scores, each = np.where(candidates, level, 0), np.arange(len(spectra))
    channel, place = np.unravel_index(scores.reshape(len(each), -1).argmax(axis=1), scores.shape[1:])
    best_depth, best_frequency = depth[each, channel, place], frequency[each, channel, place]
    multiple = frequency[each, channel] / best_frequency[:, None]
    rivals = (lines & (level > 0.8))[each, channel] & (np.abs(multiple - np.rint(multiple)) > 0.03)
    rivals &= depth[each, channel] > best_depth[:, None] / 3
    overtone = (best_frequency > 2 * FLUX_MODE[0]) & (best_frequency < 2 * FLUX_MODE[1])
    overtone &= np.where(ringing & (level > 1), depth, 0).max(axis=(1, 2)) > 5 * best_depth
    return _Lines(scores[each, channel, place], best_depth, best_frequency, rivals.sum(axis=1) + overtone)


def _lines(history: History) -> _Lines:
    """For each length of spectrum and each new cycle; NaN where no spectrum is due or none can be trusted."""
    found, steps = np.full((len(_Lines._fields), len(SPECTRA), history.count), np.nan), None
    loaded = np.abs(history["stator_current.positive"]) ** 2 > 0.8 * history["stator_current.power"]
    for row, cycles in enumerate(SPECTRA):
        slip, shaft = (history.mean(history[f"bearing.{name}"], cycles) for name in ("slip", "shaft"))
        due = (history.now(history["bearing.due"]) > 0) & history.last(loaded, cycles + 1).all(axis=1)
        # A machine with a slot harmonic has many lines of its own, which only its speed tells from a bearing's.
        plain = (history.last(history["slot.absent"], cycles) > 0).all(axis=1) if "slot.absent" in history else False
        due &= np.isfinite(slip) | np.isfinite(shaft) | plain
        if due.any():
            steps = _modulations(history) if steps is None else steps
            spectra = _spectra(history.last(steps, cycles)[due].swapaxes(2, 3).reshape(-1, 2, cycles * RATE))
            lines = _clearest(
                spectra, cycles, _explained(slip[due], shaft[due], history.now(history["bearing.alias"])[due])
            )
            found[:, row, due] = np.where(np.isfinite(spectra[:, 0, 0]), lines, np.nan)
    return _Lines(*found)


@cache
def _least_power(usual: float, budget: float) -> float:
    """The power over the median that noise passes `budget` times as often as it passes `usual`.

    Against the true median a bin passes x with probability 2⁻ˣ. Against one that is estimated, as from n bins, the
    tail is heavier: (1 + x ln 2 / n)⁻ⁿ. Here n is what gives `usual` its rarity.
    """
    bins = np.geomspace(1, 1000, 200)
    n = np.interp(RARITY, bins * np.log1p(usual * np.log(2) / bins), bins)
    return float(max(usual + (usual + n / np.log(2)) * (budget ** (-1 / n) - 1), usual / 4))


def learn(histories: list[History]) -> Tree:
    return {"depth": max(highest(lines.depth[lines.level > 0.9]) for lines in map(_lines, histories))}


def judge(history: History, cycles: Cycles, learned: Tree | None, budget: float) -> list[Verdict]:
    levels, depths, frequencies, rivals = _lines(history)
    levels *= np.sqrt([[usual / _least_power(usual, budget)] for usual in SPECTRA.values()])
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
    # Without the speed, a line could as well lie at a multiple of the slip.
    doubts = () if cycles.has("rotor_current") or cycles.has("generator_speed") else ("rotor_side_converter",)
    return [Verdict("generator_bearing", level, lag, 100 * depth, describe, signals, untested, (), doubts, 10)]
