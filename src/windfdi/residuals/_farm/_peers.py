"""Peers are turbines that meet the same wind at the same time. Comparing them needs neither a delay nor a curve."""

from __future__ import annotations

import math
from typing import Any

from windfdi.core import _compiled
from windfdi.residuals._farm import _filter as kf
from windfdi.residuals._farm._filter import PEER
from windfdi.residuals._farm._records import PARTIAL_LOAD, TURBULENCE, Memory, fault_in_view, knew_health

_MEMORY, _ACQUAINTED = 200, 120  # blocks
# Bounds on the variance of two turbines' difference in wind, in (m/s)². Turbulence alone gives about 0.003. The
# second is wide, so that a fault does not part the peers that are to reveal it.
_ALIKE, _UNLIKE = 0.007, 0.04


@_compiled.step
def find_peers(memory: Memory) -> None:
    turbines = memory.turbines
    for one in range(len(turbines)):
        for other in range(one):
            difference = turbines[one].wind - turbines[other].wind
            if not math.isfinite(difference):
                continue
            pair = memory.pairs[one, other]
            pair.blocks += 1
            share, deviation = 1 / min(pair.blocks, _MEMORY), difference - pair.mean
            pair.mean += share * deviation
            pair.variance = (1 - share) * (pair.variance + share * deviation**2)
            near = pair.blocks > _ACQUAINTED and abs(pair.mean) < 0.04 * turbines[one].wind
            pair.alike = near and pair.variance < (_UNLIKE if pair.alike else _ALIKE)
            memory.pairs[other, one].alike = pair.alike


@_compiled.step
def weigh_peers(memory: Memory, number: int) -> None:
    """Work out how the turbine's wind differs from its peers'. No filter may have moved yet in this block."""
    turbine, kalman = memory.turbines[number], memory.filters[number]
    total = doubts = count = 0.0
    for other in range(len(memory.turbines)):
        peer, theirs = memory.turbines[other], memory.filters[other]
        if memory.pairs[number, other].alike and peer.mode == turbine.mode and math.isfinite(peer.wind):
            total += peer.wind * (1 - theirs.state[PEER])
            doubts += _noise(peer) + theirs.covariance[PEER, PEER] * peer.wind**2
            doubts += theirs.covariance[fault_in_view(peer), fault_in_view(peer)] * peer.by_fault**2
            count += 1
    turbine.peers = count if math.isfinite(turbine.wind) else 0
    turbine.peer_gap = total / count - turbine.wind * (1 - kalman.state[PEER])
    turbine.peer_noise = _noise(turbine) + doubts / count**2


@_compiled.step
def _noise(turbine: Any) -> float:
    sensor = 0.0 if turbine.mode == PARTIAL_LOAD else turbine.pitch_noise * turbine.by_fault**2
    return TURBULENCE + sensor


@_compiled.step
def compare_with_peers(turbine: Any, kalman: Any, verdict: Any) -> None:
    if not turbine.peers:
        return
    # A nominal curve that is too steep or too flat stretches a lasting difference as the wind moves along it.
    drift = 3e-5 if turbine.mode == PARTIAL_LOAD else 3e-5 + 0.005 * abs(kalman.state[PEER])
    kalman.covariance[PEER, PEER] += drift**2
    fault = fault_in_view(turbine)
    kf.aim_at(kalman, PEER, -turbine.wind)
    kalman.gradient[fault] = turbine.by_fault
    variance = turbine.peer_noise + kf.doubt(kalman)
    turbine.compared += 1
    kf.judge_noise(turbine.peer_scatter, turbine.peer_gap / math.sqrt(variance), turbine.compared)
    variance *= max(turbine.peer_scatter[kf.LEVEL], 1.0)
    if turbine.compared > 20 and knew_health(turbine, fault, kalman.now, turbine.compared):
        verdict.gap[fault] = kalman.state[fault] + turbine.peer_gap / turbine.by_fault
        verdict.gap_noise[fault] = math.sqrt(variance) / abs(turbine.by_fault)
    kf.correct(kalman, turbine.peer_gap, variance)
    kf.count(kalman, kf.DIRECT, fault, turbine.peer_gap, variance)
