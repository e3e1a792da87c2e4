"""Decide which steps in the filters' states are faults, and when they are over."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from windfdi.core import _compiled
from windfdi.residuals._farm import _filter as kf
from windfdi.residuals._farm._edges import edge_support
from windfdi.residuals._farm._filter import BIAS, DELAY, DIRECT, LOSS, MAST, ONSETS, RATE, Step
from windfdi.residuals._farm._records import Memory
from windfdi.residuals._farm._sharing import retract
from windfdi.residuals._farm._wakes import ABREAST, ramping

TOLERANCES = (0.01, 0.1)  # healthy turbines may differ by this share of power, and by this many degrees
_USUAL_SIZES = (0.3, 3.0)
_LEAD = 9.0  # in squared score, that one explanation needs over another
_MAST_SAY = 20.0  # in squared score, the most that the mast can add to direct evidence or take from it
_EDGE_SAY = 14.0  # likewise for an edge in the pitch
_BEND_SCORE = 4.0  # a false bend in the delay costs little
_END_RATIO = 6.0
_CONFIRMING = 25  # blocks that a step must last, if it takes the mast to show it
# Factors on the threshold for such steps. Long tests have fewer independent chances to err; but a loss is so small a
# change of wind that a slight error of the delay mimics it.
_BY_MAST = (1.25, 0.95)
_SUSPICIOUS, _SUSPECTED_FOR = 4.1, 300  # a score, and blocks
_PUZZLING, _PATIENCE = 7.0, 40  # a score that stays this high for this many blocks, and is no fault, is a wrong model


@_compiled.step
def decide(memory: Memory, threshold: float, verdicts: Any) -> None:
    """Of all the steps that pass, the strongest is taken. The others can wait a block."""
    leader, leading_fault, leading = -1, 0, Step(0, 0.0, 0.0, 1.0)
    for number in range(len(verdicts)):
        turbine, kalman = memory.turbines[number], memory.filters[number]
        bend = kf.likeliest_step(kalman, RATE, _usual_bend(kalman), True)
        passed, unexplained = False, 0.0
        for fault in (LOSS, BIAS):
            if turbine.faulty[fault]:
                _follow(memory, number, fault)
            step, joint = _test(memory, number, fault, threshold, bend, verdicts[number])
            unexplained = max(unexplained, joint)
            passed = passed or step.score > 0
            if step.score > leading.score and _stands_alone(memory, number, fault, step):
                leader, leading_fault, leading = number, fault, step
        if not passed:
            _mend_delay(memory, number, bend, unexplained)
    if leader >= 0:
        _accept(memory, leader, leading_fault, leading)
    for number in range(len(verdicts)):
        turbine = memory.turbines[number]
        for fault in (LOSS, BIAS):
            size = turbine.size_sum[fault] / turbine.size_weight[fault] if turbine.faulty[fault] else np.nan
            verdicts[number].size[fault], verdicts[number].since[fault] = size, turbine.since[fault]


@_compiled.step
def _test(memory: Memory, number: int, fault: int, threshold: float, bend: Step, verdict: Any) -> tuple[Step, float]:
    """The step that passes, with a score of 0 if none does; and the score that the mast alone leaves unexplained."""
    kalman = memory.filters[number]
    direct = kf.likeliest_step(kalman, fault, _USUAL_SIZES[fault], False)
    joint = kf.likeliest_step(kalman, fault, _USUAL_SIZES[fault], True)
    verdict.score[fault] = max(direct.score, joint.score)
    if direct.score > threshold and _matters(fault, direct):
        score = math.sqrt(max(_explained(kalman, direct.hypothesis, direct.size), 0.0))
        return Step(direct.hypothesis, score, direct.size, direct.information), 0.0
    if (
        joint.score > _SUSPICIOUS
        and _matters(fault, joint)
        and _credible(memory, number, fault, joint, bend, threshold)
    ):
        return joint, 0.0
    if joint.score > direct.score:
        # In a ramp the filter soon swallows a step, so that its score stays low. An edge then makes up for that.
        edge = max(_edge(memory, number, joint.hypothesis, joint.size), 0.0) if joint.score > 2 else 0.0
        suspected = Step(joint.hypothesis, math.sqrt(joint.score**2 + 4 * edge), joint.size, joint.information)
        _suspect(memory.turbines[number], fault, suspected, kalman.onset[joint.hypothesis % ONSETS])
    return Step(0, 0.0, 0.0, 1.0), joint.score if joint.score > 1.5 * direct.score else 0.0


@_compiled.step
def _matters(fault: int, step: Step) -> bool:
    """Whether the step is clearly more than healthy turbines differ by."""
    size, tolerance = abs(step.size), TOLERANCES[fault]
    return size > 1.5 * tolerance and (size - tolerance) * math.sqrt(step.information) > 2.7


@_compiled.step
def _suspect(turbine: Any, fault: int, step: Step, onset: int) -> None:
    """Remember a step that could not be proved, so that its end is not taken for a fault of the opposite sign."""
    stale = onset - turbine.suspected_since[fault] > _SUSPECTED_FOR
    stronger = step.score > turbine.suspected_score[fault] and step.size * turbine.suspected[fault] > 0
    if (step.score > _SUSPICIOUS if stale else stronger) and not turbine.faulty[fault]:
        turbine.suspected[fault], turbine.suspected_score[fault] = step.size, step.score
        turbine.suspected_since[fault] = onset


@_compiled.step
def _credible(memory: Memory, number: int, fault: int, step: Step, bend: Step, threshold: float) -> bool:
    """A wrong delay also scores high. But it comes and goes with the gusts, has no edge, and peers share it."""
    kalman, place = memory.filters[number], step.hypothesis % ONSETS
    count, explained = kalman.count[place], 2 * kf.support(kalman, MAST, step.hypothesis, step.size)
    # The variances are those of long sums, so a single innovation's mean square is only about 0.55.
    fits = kalman.squares[place] - explained < 0.7 * count + 2 * math.sqrt(count) + 0.05 * explained
    agreed = kf.support(kalman, DIRECT, step.hypothesis, step.size) > -0.5
    if not (kalman.calm[place] and count >= _CONFIRMING and fits and agreed):
        return False
    edge = _edge(memory, number, step.hypothesis, step.size)
    if fault == BIAS and edge < (1.0 if ramping(memory.farm[0]) else -1.0):
        return False
    square = step.score**2 + min(2 * edge, _EDGE_SAY)
    return square > max((_BY_MAST[fault] * threshold) ** 2, bend.score**2 + _LEAD)


@_compiled.step
def _edge(memory: Memory, number: int, hypothesis: int, size: float) -> float:
    turbine, onset = memory.turbines[number], memory.filters[number].onset[hypothesis % ONSETS]
    slack = 2 if memory.farm[0].now - onset < 32 else 6  # the longer a step takes to prove, the vaguer its onset
    return edge_support(turbine, onset, size, slack) if hypothesis // ONSETS == BIAS else 0.0


@_compiled.step
def _lean(memory: Memory, one: int, other: int) -> bool:
    """Whether a fault of one turbine shows at once, mirrored, in the other's innovations."""
    both_known = one != other and memory.turbines[one].confirmed and memory.turbines[other].confirmed
    apart = abs(memory.filters[one].state[DELAY] - memory.filters[other].state[DELAY])
    return memory.pairs[one, other].alike or (both_known and apart < ABREAST)


@_compiled.step
def _stands_alone(memory: Memory, number: int, fault: int, step: Step) -> bool:
    """Whether the step explains more than the opposite step would on a turbine that leans on this one."""
    own = _explained(memory.filters[number], step.hypothesis, step.size)
    own += 2 * _edge(memory, number, step.hypothesis, step.size)
    for other in range(len(memory.turbines)):
        if _lean(memory, number, other):
            theirs = memory.filters[other]
            direct = theirs.evidence[DIRECT, step.hypothesis] / (theirs.information[DIRECT, step.hypothesis] + 1e-9)
            for size in (-step.size, direct if direct * step.size < 0 else -step.size):
                edge = _edge(memory, other, step.hypothesis, size)
                if _explained(theirs, step.hypothesis, size) + 2 * edge > own - _LEAD:
                    return False
    return True


@_compiled.step
def _explained(kalman: Any, hypothesis: int, size: float) -> float:
    """Twice the log-likelihood ratio of a step, the mast's part held within bounds."""
    say = min(max(2 * kf.support(kalman, MAST, hypothesis, size), -_MAST_SAY), _MAST_SAY)
    return 2 * kf.support(kalman, DIRECT, hypothesis, size) + say


@_compiled.step
def _usual_bend(kalman: Any) -> float:
    """The step in the delay's rate when the wind sets about changing by 0.2 % a second."""
    return 0.02 + 0.002 * min(abs(kalman.state[DELAY]), 200)


@_compiled.step
def _mend_delay(memory: Memory, number: int, bend: Step, unexplained: float) -> None:
    """Put innovations that no fault explains down to the delay."""
    farm, turbine, kalman = memory.farm[0], memory.turbines[number], memory.filters[number]
    turbine.puzzled_for = turbine.puzzled_for + 1 if unexplained > _PUZZLING else 0
    if bend.score > max(_BEND_SCORE, unexplained):
        kf.accept_step(kalman, bend.hypothesis, bend.size, 2 / bend.information)
        kf.forget_mast(kalman)
        if farm.now - farm.last_bend < 60 and farm.last_bent != number:  # the wind is changing for the whole farm
            farm.bending_until = farm.now + 200
        farm.last_bend, farm.last_bent = farm.now, number
        turbine.unrest += 1
    elif turbine.puzzled_for > _PATIENCE:
        for state, deviation in ((RATE, _usual_bend(kalman) / 4), (DELAY, 2.0), (kf.OFFSET, 0.2)):
            kalman.covariance[state, state] += deviation**2
        kf.forget_mast(kalman)
        turbine.confirmed = False


@_compiled.step
def _accept(memory: Memory, number: int, fault: int, step: Step) -> None:
    turbine, kalman = memory.turbines[number], memory.filters[number]
    onset = kalman.onset[step.hypothesis % ONSETS]
    by_mast = kalman.information[DIRECT, step.hypothesis] < 0.5 * step.information
    _undo(memory, number, step.hypothesis, step.size, 1 / step.information + (0.2 * step.size) ** 2)
    undoes = 0.5 < -turbine.suspected[fault] / step.size < 2
    returned = undoes and 0 < onset - turbine.suspected_since[fault] < _SUSPECTED_FOR
    turbine.suspected[fault], turbine.suspected_since[fault] = step.size, onset  # it may yet be the step that returns
    if (returned and by_mast) or (fault == LOSS and kalman.state[LOSS] < 0):
        # More power is no fault either: the wake has changed.
        kalman.covariance[kf.OFFSET, kf.OFFSET] += 0.1**2
        kalman.covariance[kf.PEER, kf.PEER] += 0.01**2
        _end(turbine, kalman, fault, onset)
    elif not turbine.faulty[fault]:
        turbine.faulty[fault], turbine.since[fault] = True, onset
        turbine.size_weight[fault] = 1 / kalman.covariance[fault, fault]
        turbine.size_sum[fault] = turbine.size_weight[fault] * kalman.state[fault]
    kalman.state[LOSS] = min(kalman.state[LOSS], 0.9)


@_compiled.step
def _undo(memory: Memory, number: int, hypothesis: int, size: float, variance: float) -> None:
    """Mend the turbine's estimate for a step, and those of the turbines that saw its mirror image."""
    kalman = memory.filters[number]
    kf.accept_step(kalman, hypothesis, size, variance)
    kf.forget_steps(kalman)
    retract(memory, number, memory.farm[0].now - kalman.onset[hypothesis % ONSETS])
    for other in range(len(memory.turbines)):
        theirs = memory.filters[other]
        mirrored = size * (theirs.evidence[DIRECT, hypothesis] + theirs.evidence[MAST, hypothesis])
        if mirrored < -4 and _lean(memory, number, other):
            # Its estimate of how it differs from its peers has crept toward the fault.
            crept = theirs.error[kf.PEER, hypothesis] * size / max(memory.turbines[other].peers, 1.0)
            theirs.state[kf.PEER] -= crept
            theirs.covariance[kf.PEER, kf.PEER] += crept**2
            kf.forget_steps(theirs)


@_compiled.step
def _follow(memory: Memory, number: int, fault: int) -> None:
    """End the fault if it has stepped back or faded; else keep its size up to date."""
    turbine, kalman = memory.turbines[number], memory.filters[number]
    size, variance = kalman.state[fault], kalman.covariance[fault, fault]
    best, ratio = -1, _END_RATIO
    for hypothesis in range(fault * ONSETS, (fault + 1) * ONSETS):
        # It must fit a whole step back better than half of one, or one of twice the size.
        whole = _explained(kalman, hypothesis, -size) / 2
        if whole > ratio and 2 * whole > max(
            _explained(kalman, hypothesis, -0.4 * size), _explained(kalman, hypothesis, -3 * size)
        ):
            best, ratio = hypothesis, whole
    if best >= 0:
        onset = kalman.onset[best % ONSETS]
        _undo(memory, number, best, -size, variance)
        _end(turbine, kalman, fault, onset)
    elif (size if fault == LOSS else abs(size)) < 0.8 * TOLERANCES[fault]:
        _end(turbine, kalman, fault, memory.farm[0].now)
    else:
        kalman.covariance[fault, fault] += (0.015 * size) ** 2
        turbine.size_weight[fault] = 0.995 * turbine.size_weight[fault] + 1 / variance
        turbine.size_sum[fault] = 0.995 * turbine.size_sum[fault] + size / variance


@_compiled.step
def _end(turbine: Any, kalman: Any, fault: int, when: int) -> None:
    kf.clear_fault(kalman, fault)
    turbine.faulty[fault], turbine.since[fault] = False, when
