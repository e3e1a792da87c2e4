"""Run every turbine's filter over the blocks."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from windfdi.core import _compiled
from windfdi.core._compiled import kernel
from windfdi.core._types import Tree
from windfdi.residuals._farm import _filter as kf
from windfdi.residuals._farm import _operation as operation
from windfdi.residuals._farm import _peers as peers
from windfdi.residuals._farm import _wakes as wakes
from windfdi.residuals._farm._delay import MAST_HISTORY, WINDOW, mean_of
from windfdi.residuals._farm._edges import follow_edges
from windfdi.residuals._farm._records import FARM, PAIR, PAST, PITCHES, TURBINE, VERDICT, WILD, Memory
from windfdi.residuals._farm._sharing import look_back
from windfdi.residuals._farm._steps import decide

_LONGEST_GAP = 30  # blocks; after a longer one the delays are looked for afresh
_TURN = 2 * math.sin(math.radians(8) / 2)  # a wind that has turned by 8° puts other turbines in the wakes


def start_tracker(turbines: int, rated: float, rest: float | None) -> Tree:
    farm = np.zeros(1, FARM)
    farm["now"], farm["rated"], farm["delivered"] = -1, rated, 1.0
    if rest is not None:
        farm["rest"], farm["rest_blocks"] = rest, 20
    filters = np.zeros(turbines, kf.FILTER)
    filters["covariance"] = kf.PRIOR
    return Memory(
        farm=farm,
        turbines=np.zeros(turbines, TURBINE),
        filters=filters,
        pairs=np.zeros((turbines, turbines), PAIR),
        past=np.zeros((turbines, kf.HINDSIGHT), PAST),
        mast=np.full(MAST_HISTORY, np.nan),
        winds=np.full((turbines, WINDOW), np.nan),
        told=np.zeros((turbines, MAST_HISTORY, 2)),
        heard=np.zeros((MAST_HISTORY, 2)),
    )._asdict()


def track(state: Tree, numbers: Any, blocks: Any, headings: Any, threshold: float) -> Any:
    """A `VERDICT` for each block and turbine. A step that scores over `threshold` is a fault, and is undone."""
    verdicts = np.zeros(blocks.shape, VERDICT)
    verdicts["gap"] = verdicts["gap_noise"] = np.nan
    _track(Memory(**state), numbers, blocks, headings, threshold, verdicts)
    return verdicts


@kernel(error_model="numpy")
def _track(memory: Memory, numbers: Any, blocks: Any, headings: Any, threshold: float, verdicts: Any) -> None:
    farm, turbines, filters = memory.farm[0], memory.turbines, memory.filters
    pitches, scratch = np.empty(len(turbines)), np.empty(len(turbines))
    for row in range(len(numbers)):
        place = _move_to(memory, numbers[row])
        _read_mast(memory, blocks[row], headings[row])
        for number in range(len(turbines)):
            turbine, kalman, block = turbines[number], filters[number], blocks[row, number]
            limit = turbine.limit
            pitches[number] = operation.classify(turbine, kalman, farm, block)
            turbine.wind, turbine.by_fault = wakes.implied_wind(turbine, kalman, block.power, pitches[number])
            if block.jump != 0:
                turbine.wind = np.nan
            memory.winds[number, farm.now % WINDOW] = turbine.wind
            follow_edges(turbine, farm.now, block.pitch)
            wakes.search(turbine, kalman, memory.winds[number], memory.mast, farm)
            if turbine.locked:
                wakes.wander(kalman, farm, turbine.limit / limit - 1 if limit > 0 < turbine.limit else 0.0)
                wakes.keep_pace(memory, number)
            wakes.predict(memory, number, pitches[number])
        peers.find_peers(memory)
        for number in range(len(turbines)):
            peers.weigh_peers(memory, number)
        operation.learn_levels(farm, turbines, blocks[row], pitches, scratch)
        for number in range(len(turbines)):
            turbine, kalman = turbines[number], filters[number]
            block, verdict = blocks[row, number], verdicts[row, number]
            look_back(memory, number)
            wakes.compare(memory, number, verdict)
            peers.compare_with_peers(turbine, kalman, verdict)
            operation.read_directly(turbine, kalman, farm, block, pitches[number], verdict)
            operation.read_jump(turbine, kalman, block, place)
            verdict.limit, verdict.load = turbine.limit, turbine.load
        decide(memory, threshold, verdicts[row])


@_compiled.step
def _move_to(memory: Memory, now: int) -> int:
    """Step to block `now`, across any gap. Returns the place of its hypotheses."""
    farm, place = memory.farm[0], 0
    for block in range(max(farm.now + 1, now - MAST_HISTORY), now + 1):
        slot = block % MAST_HISTORY
        memory.mast[slot], memory.heard[slot, 0], memory.heard[slot, 1] = np.nan, 0.0, 0.0
        for number in range(len(memory.turbines)):
            memory.winds[number, block % WINDOW] = memory.turbines[number].pitches[block % PITCHES] = np.nan
            memory.told[number, slot, 0] = memory.told[number, slot, 1] = 0.0
            if block >= now - _LONGEST_GAP:
                place = kf.advance(memory.filters[number], block, memory.turbines[number].unrest < 1.0)
    if now - farm.now > 1:
        for number in range(len(memory.turbines)):
            memory.turbines[number].resting_for = memory.turbines[number].steady_for = 0
    if now - farm.now > _LONGEST_GAP:
        _unlock(memory, now)
    farm.now = now
    return place


@_compiled.step
def _unlock(memory: Memory, now: int) -> None:
    for number in range(len(memory.turbines)):
        turbine = memory.turbines[number]
        turbine.locked = turbine.confirmed = False
        turbine.next_search, turbine.search_wait = now + WINDOW, 0
        kf.forget_wake(memory.filters[number])


@_compiled.step
def _read_mast(memory: Memory, blocks: Any, heading: complex) -> None:
    farm = memory.farm[0]
    total = noise = count = 0.0
    for number in range(len(blocks)):
        block = blocks[number]
        if block.power > farm.highest:
            farm.highest = block.power
        if math.isfinite(block.wind + block.wind_noise):
            total, noise, count = total + block.wind, noise + block.wind_noise, count + 1
    if count and noise > 0:  # a mast that does not flicker is stuck
        noise, usual = noise / count + 1e-4, farm.mast_noise
        if not 0 < WILD * usual < noise:
            memory.mast[farm.now % MAST_HISTORY] = total / count
        farm.mast_noise = usual + 0.05 * (min(noise, WILD * usual) - usual) if usual else noise
    ramp = abs(mean_of(memory.mast, farm.now, 20) - mean_of(memory.mast, farm.now - 120, 20)) / 120
    farm.ramp = ramp if ramp > farm.ramp else 0.998 * farm.ramp
    if math.isfinite(abs(heading)):
        farm.heading += (heading - farm.heading) * (0.1 if farm.heading else 1.0)
        if abs(farm.heading - farm.wake_heading) > _TURN:
            if farm.wake_heading:
                _unlock(memory, farm.now)
                for one in range(len(blocks)):
                    memory.filters[one].covariance[kf.PEER, kf.PEER] += kf.PRIOR[kf.PEER, kf.PEER]
                    for other in range(len(blocks)):
                        memory.pairs[one, other].blocks, memory.pairs[one, other].alike = 0.0, False
            farm.wake_heading = farm.heading
