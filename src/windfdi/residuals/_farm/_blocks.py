"""Boil fast samples down to one block a second: means, their noise, the ripple's phasor and steps in power."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from windfdi.core import _compiled
from windfdi.core._compiled import kernel
from windfdi.core._panel import Panel
from windfdi.core._types import Array, Tree

SIGNALS = ("power", "power_ref", "pitch", "generator_speed", "wind_speed")
POWER, REFERENCE, PITCH, SPEED, WIND = range(len(SIGNALS))

BLOCK = np.dtype(
    [
        *((name, "f8") for name in ("power", "reference", "pitch", "speed", "wind")),
        ("pitch_noise", "f8"),  # variance of the block's mean
        ("wind_noise", "f8"),
        ("power_ripple", "c16"),
        ("speed_ripple", "c16"),
        ("reference_step", "f8"),  # the largest relative change from one sample to the next
        ("jump", "f8"),  # the largest step in power between two samples, as a share of the higher; 0 if none stands out
        ("jump_score", "f8"),  # that step in standard deviations of a normal variable
    ],
    align=True,
)
# One signal of one turbine, summed over the open block. A change is the difference of two adjacent samples.
_SUMS = np.dtype(
    [(name, "f8") for name in ("last", "total", "count", "changes", "squares", "in_phase", "quadrature")], align=True
)
# Relative changes of power, less the ripple: the open block's sums, then what earlier blocks showed.
_STEPS = np.dtype(
    [(name, "f8") for name in ("squares", "cubes", "held", "jump", "reference_step", "variance", "skew", "blocks")]
    + [("ripple", "c16"), ("wild", "?")],
    align=True,
)
SMALLEST_JUMP = 0.01
_RIPPLE_MEMORY = 10  # blocks
_SKEW_MEMORY = 30


def block_length(step: float) -> float:
    """Seconds in a block: one, unless the samples are further apart than that."""
    return max(1.0, math.ceil(step - 1e-6))


def start_blocks(turbines: int) -> Tree:
    sums = np.zeros((turbines, len(SIGNALS)), _SUMS)
    sums["last"] = np.nan
    return {"sums": sums, "steps": np.zeros(turbines, _STEPS), "origin": None, "open": 0, "latest": -1e30}


def summarise(state: Tree, panel: Panel, step: float, frequency: float) -> tuple[Array, Any, Any]:
    """The blocks that these rows complete: when each became known, its number, and a `BLOCK` for each turbine."""
    if len(panel) and state["origin"] is None:
        state["origin"] = math.floor(panel.time[0])
    elapsed = panel.time - (state["origin"] or 0)
    numbers = np.floor(elapsed / block_length(step) + 1e-6).astype(np.int64)
    earlier = np.concatenate([[state["open"]], numbers[:-1]])[: len(numbers)]
    closes = numbers != earlier
    adjacent = np.diff(panel.time, prepend=state["latest"]) < 1.5 * step
    blocks = np.zeros((closes.sum(), len(panel.turbines)), BLOCK)
    turn = 2 * np.pi * frequency
    # Differences shrink a sine by this factor. Sampled too slowly, it cannot be told from its aliases.
    shrink = 2 * math.sin(turn * step / 2) if shows_ripple(step, frequency) else np.nan
    signals = tuple(np.ascontiguousarray(panel[name].T) for name in SIGNALS)
    _accumulate(signals, turn * elapsed, closes, adjacent, shrink, state["sums"], state["steps"], blocks)
    if len(panel):
        state["open"], state["latest"] = int(numbers[-1]), float(panel.time[-1])
    return panel.time[closes], earlier[closes], blocks


def shows_ripple(step: float, frequency: float) -> bool:
    return frequency * step < 0.45


@kernel(error_model="numpy")
def _accumulate(
    signals: tuple[Array, ...], phase: Array, closes: Any, adjacent: Any, shrink: float, sums: Any, steps: Any, out: Any
) -> None:
    """Each signal has shape (turbines, rows), so that a large farm too is read in the order of its memory."""
    power, reference, pitch, speed, wind = signals
    cosines, sines = np.cos(phase), np.sin(phase)
    for turbine in range(len(steps)):
        own, seen, closed = sums[turbine], steps[turbine], 0
        for row in range(len(phase)):
            if closes[row]:
                _close(own, seen, shrink, out[closed, turbine])
                closed += 1
            if not adjacent[row]:
                for signal in range(len(own)):
                    own[signal].last = np.nan
            cosine, sine = cosines[row], sines[row]
            _watch_power(seen, own[POWER].last, power[turbine, row], cosine, sine)
            moved = abs(reference[turbine, row] - own[REFERENCE].last)
            if moved > seen.reference_step:
                seen.reference_step = moved
            _add(own[POWER], power[turbine, row], cosine, sine)
            _add(own[REFERENCE], reference[turbine, row], cosine, sine)
            _add(own[PITCH], pitch[turbine, row], cosine, sine)
            _add(own[SPEED], speed[turbine, row], cosine, sine)
            _add(own[WIND], wind[turbine, row], cosine, sine)


@_compiled.step
def _add(sums: Any, value: float, cosine: float, sine: float) -> None:
    change = value - sums.last
    sums.last = value
    if math.isfinite(value):
        sums.total += value
        sums.count += 1
    if math.isfinite(change):
        sums.changes += 1
        sums.squares += change * change
        sums.in_phase += change * cosine
        sums.quadrature += change * sine


@_compiled.step
def _watch_power(steps: Any, before: float, now: float, cosine: float, sine: float) -> None:
    """Wind reaches power through a lag, so a step within one sample has another cause."""
    if not (math.isfinite(now + before) and max(now, before) > 0):
        return
    change = (now - before - steps.ripple.real * cosine - steps.ripple.imag * sine) / max(now, before)
    if steps.held != 0:
        undone = change * steps.held < 0 and abs(change) > 0.6 * abs(steps.held)  # one wild sample is no step
        if not undone and abs(steps.held) > abs(steps.jump):
            steps.jump = steps.held
        steps.held = 0.0
        if undone:
            steps.wild = steps.wild or abs(change) > 0.2  # enough to spoil the block's mean
            return
    limit = max((9 if change < 0 and steps.skew > 0.3 else 16) * steps.variance, SMALLEST_JUMP**2)
    if change * change > limit:
        steps.held = change
        change = math.copysign(math.sqrt(limit), change)
    steps.squares += change * change
    steps.cubes += change * change * change


@_compiled.step
def _close(sums: Any, steps: Any, shrink: float, block: Any) -> None:
    power, reference, pitch, speed, wind = sums[POWER], sums[REFERENCE], sums[PITCH], sums[SPEED], sums[WIND]
    block.power = np.nan if steps.wild else power.total / power.count
    block.reference = reference.total / reference.count
    block.pitch = pitch.total / pitch.count
    block.speed = speed.total / speed.count
    block.wind = wind.total / wind.count
    block.pitch_noise = pitch.squares / (2 * pitch.changes * pitch.count)
    block.wind_noise = wind.squares / (2 * wind.changes * wind.count)
    block.reference_step = steps.reference_step / block.reference
    power_ripple = complex(2 * power.in_phase / power.changes, 2 * power.quadrature / power.changes)
    block.power_ripple = power_ripple * (1 / shrink)
    block.speed_ripple = complex(speed.in_phase, speed.quadrature) * (2 / (speed.changes * shrink))
    if power.changes > 0:
        _score_jump(steps, power.changes, block)
        if math.isfinite(shrink) and not steps.wild:
            steps.ripple += (power_ripple - steps.ripple) * (1 / min(steps.blocks, _RIPPLE_MEMORY))
    steps.squares = steps.cubes = steps.jump = steps.reference_step = 0.0
    steps.wild = False
    for signal in range(len(sums)):
        one = sums[signal]
        one.total = one.count = one.changes = one.squares = one.in_phase = one.quadrature = 0.0


@_compiled.step
def _score_jump(steps: Any, changes: float, block: Any) -> None:
    variance = steps.squares / changes + 1e-20
    steps.blocks += 1
    steps.variance += (variance - steps.variance) * min(1.0, max(changes / 300, 0.02, 1 / steps.blocks))
    if steps.jump != 0 and steps.blocks > _RIPPLE_MEMORY and changes >= 20:
        score = steps.jump / math.sqrt(max(steps.variance, 0.8 * variance))
        # Power goes with the cube of wind, so in light wind it leaps up more readily than down. Wilson and
        # Hilferty's cube root undoes that; 0.1 is twice the error of the measured skew.
        skew = max(steps.skew + math.copysign(0.1, score), 0.01)
        normal = 6 / skew * (np.cbrt(1 + skew * score / 2) - 1)
        block.jump_score = min(abs(normal), 2.5 * abs(score))
        block.jump = steps.jump if block.jump_score > 4 else 0.0
    steps.skew += (steps.cubes / changes / variance**1.5 - steps.skew) / min(steps.blocks, _SKEW_MEMORY)
