"""A test of the stator's symmetry that the grid cannot upset.

The windings' own distribution makes a current line far above the grid frequency, at no multiple of it. In a symmetric
stator that line turns one way only. Shorted turns add its mirror image, which turns the other way. The grid has no
voltage at that frequency, so its unbalance adds nothing.
"""

import numpy as np

from windfdi.core._types import Array, Tree
from windfdi.methods._current_signature._evidence import History, strongest
from windfdi.methods._current_signature._lines import current_scale
from windfdi.residuals._currents._cycles import Cycles
from windfdi.residuals._currents._phases import Values, hann

WINDOW = 4
ORDERS = (8, 30)  # searched, as multiples of the grid frequency: above the seventh harmonic, below switching
USUAL_ORDER = 16  # the line lies below this, so a rate that shows less cannot show that there is none
AVERAGES = (9, 35, 121)
NOMINAL_LIMIT = 0.05  # of the line: twice what a sound laboratory machine shows at no load
MARGIN = 0.009  # above a healthy capture at the same load
LOAD_MARGIN = 0.025  # more, for a load as far from any healthy capture's as can be
MOST_CAPTURES = 64


def measure(cycles: Cycles) -> dict[str, Values]:
    """The mirror image over the line, as a complex ratio that does not turn; NaN without a clear line."""
    windows = cycles.windows(cycles.vector("stator_current", WINDOW), WINDOW)
    length = windows.shape[-1]
    bins = np.arange(ORDERS[0] * WINDOW, min(ORDERS[1] * WINDOW, int(0.45 * length)))
    if len(bins) < 2 * WINDOW:
        return {}
    bins = np.concatenate([bins, -bins])
    spectrum: Values = windows * hann(length)
    np.fft.fft(spectrum, out=spectrum)
    band = np.abs(spectrum[:, bins])
    peak, each = bins[band.argmax(axis=1)], np.arange(len(band))
    below, line, above = (np.abs(spectrum[each, peak + offset]) for offset in (-1, 0, 1))
    order = (peak + 2 * (above - below) / (below + 2 * line + above)) * 2 * np.pi / (length * cycles.turn)
    ratio = spectrum[each, -peak] / spectrum[each, peak].conj()
    clear = (line > 10 * np.sort(band, axis=1)[:, len(bins) // 2]) & (line > 0.005 * np.abs(spectrum[:, WINDOW]))
    # Interference on one lead has a mirror image as large as itself.
    usable = clear & (np.abs(order - np.rint(order)) > 0.1) & (np.abs(ratio) < 0.6)
    return {
        "slot.mirror": np.where(usable, ratio, np.nan + 1j * np.nan),
        "slot.line": np.where(usable, line, np.nan),
        "slot.absent": ~clear & (bins.max() >= USUAL_ORDER * WINDOW),
    }


def _mirror(history: History, cycles: int) -> tuple[Array, Array]:
    """The mirror image's size, and three standard errors of it."""
    mirror = history["slot.mirror"]
    scatter = np.abs(mirror - np.roll(mirror, WINDOW)) / 1.67  # its median is then one axis's deviation
    # A median's error is 1.25 times a mean's, and about every second window is independent.
    error = 1.25 * history.median(scatter, max(cycles - WINDOW, 1)) * np.sqrt(2 / cycles)
    return np.abs(history.median(mirror, cycles)), 3 * error


def learn(histories: list[History]) -> Tree:
    """Each healthy capture's load, line and mirror image."""
    rows = np.full((len(histories), 3), np.nan)
    for row, history in zip(rows, histories, strict=True):
        if "slot.mirror" in history and (usable := np.isfinite(history["slot.line"])).sum() > history.count / 2:
            mirror = history["slot.mirror"][usable]
            row[0] = np.nanmedian(np.abs(history["stator_current.positive"][usable]))
            row[1:] = np.median(history["slot.line"][usable]), np.hypot(np.median(mirror.real), np.median(mirror.imag))
    rows = rows[np.isfinite(rows[:, 0])]
    rows = rows[np.argsort(rows[:, 0])][:: len(rows) // MOST_CAPTURES + 1]
    return dict(zip(("load", "line", "mirror"), rows.T.copy(), strict=True))


def _learned_limit(history: History, learned: Tree) -> Array:
    """The limit from the healthy captures nearest in load; NaN where the line is not the one that they showed."""
    load = history.median(np.abs(history["stator_current.positive"]), AVERAGES[0])[:, None]
    scale = history.median(current_scale(history, "stator_current"), AVERAGES[0])[:, None]
    distance = np.abs(load - learned["load"]) / np.maximum(scale, learned["load"])
    nearest = distance.min(axis=1)
    healthy = np.where(distance <= nearest[:, None] + 0.1, learned["mirror"], 0).max(axis=1)
    same_line = history.median(history["slot.line"], AVERAGES[0]) > 0.6 * learned["line"].min()
    return np.where(same_line, healthy + MARGIN + LOAD_MARGIN * nearest, np.nan)


def asymmetry(history: History, learned: Tree | None) -> tuple[Array, Array, Array]:
    """The level of the test, NaN without a line; its lag; and whether its limit was learned."""
    limit = np.full(history.count, np.nan)
    if "slot.mirror" not in history or np.isnan(history["slot.line"]).all():
        return limit, limit, np.isfinite(limit)
    if learned and len(learned["load"]):
        limit = _learned_limit(history, learned)
    known = np.isfinite(limit)
    limit = np.where(known, limit, NOMINAL_LIMIT)
    if "stator_current.zero" in history:  # unequal sensor gains mirror every line, by the share that this shows
        limit += history.median(history["stator_current.zero"] / current_scale(history, "stator_current"), AVERAGES[0])
    levels = [size / (limit + error) for size, error in (_mirror(history, cycles) for cycles in AVERAGES)]
    return *strongest(levels, [(cycles + WINDOW) / 2 for cycles in AVERAGES]), known
