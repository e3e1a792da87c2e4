"""Detecting a lasting shift in one residual of each turbine, from blocks of rows.

A turbine's residual is compared with each neighbour's, the comparisons vote, and a two-sided CUSUM (Page 1954)
sums the log-likelihood ratio of the outcome. Once it alarms, a second CUSUM waits for the shift to go.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from windfdi.core._compiled import Record, Records, kernel, step
from windfdi.core._types import Array

ROW_CORRELATION = 0.2  # within a block; it sets how little a sparse block counts, and calibration does the rest
LONE_SHARE = 0.025  # of its information that a block keeps when no neighbour can cancel the weather
SUSPECT = 3.5  # evidence at which a turbine is no longer a trusted neighbour
# A baseline follows the slow wander of a healthy residual, as long as the tests are quiet.
BASELINE_BLOCKS = 80.0  # its memory
BASELINE_QUIET = 1.4  # evidence, as a log-likelihood ratio
BASELINE_REACH = 0.5  # of the shift sought; beyond this, a slow drift counts as a shift

TEST = np.dtype(
    [
        ("fall", "f8"),  # the downward shift that is sought, as a positive number
        ("rise", "f8"),
        ("trust", "f8"),  # calibrated information over nominal information; 0 switches the test off
        ("threshold", "f8"),
    ]
)
STATE = np.dtype(
    [
        ("baseline", "f8"),
        ("usual", "f8"),  # the mean information of a block
        ("evidence", "f8", 2),  # for a fall, and for a rise
        ("since", "f8", 2),  # the block at which each left zero
        ("total", "f8", 2),  # information times residual, since then
        ("weight", "f8", 2),  # information, since then
        ("side", "f8"),  # -1 or +1 during an alarm, else 0
        ("recovery", "f8"),
        ("recovered", "f8"),  # the block at which the recovery left zero
    ]
)
VERDICT = np.dtype(
    [
        ("residual", "f8"),  # 0 where there is no information
        ("information", "f8"),  # the inverse of its variance
        ("evidence", "f8"),
        ("side", "f8"),
        ("since", "f8"),  # the block at which the shift began or, just after an alarm, at which it ended
    ]
)


class Rules(NamedTuple):
    """What is the same for every turbine."""

    stands_alone: bool  # a turbine's residual means something without a neighbour
    votes_needed: int
    period: float  # 360 for an angle, else 0
    stride: float  # the most evidence that one block may give, so that no short event can alarm


class Comparisons(NamedTuple):
    """Block means, shape (turbines, 1 + neighbours, blocks): a turbine's residual, then its lead over each."""

    mean: Array
    information: Array


def compare(residual: Array, variance: Array, neighbours: NDArray[np.int64], rows: int, period: float) -> Comparisons:
    """Reduce residuals (turbines, blocks × `rows`) to blocks, taming them in place. A neighbour of -1 is none."""
    shape = (len(residual), 1 + neighbours.shape[1], residual.shape[1] // rows)
    result = Comparisons(np.zeros(shape), np.zeros(shape))
    _tame(residual, variance, period, np.empty(rows))
    _block_means(residual, variance, neighbours, rows, result.mean, result.information)
    return result


def follow(
    blocks: Array, seen: Comparisons, neighbours: NDArray[np.int64], tests: Records, rules: Rules, states: Records
) -> Records:
    """Advance `states` over the numbered `blocks`, and return a VERDICT for each turbine and block."""
    verdicts = np.zeros((len(tests), len(blocks)), VERDICT)
    scratch = np.empty(seen.mean.shape[1])
    _follow(blocks, *seen, neighbours, tests, rules, states, np.empty(len(tests)), scratch, verdicts)
    return verdicts


compiled = kernel(error_model="numpy", _nrt=False)


@step
def _insert(ordered: Array, count: int, value: float) -> None:
    while count > 0 and ordered[count - 1] > value:
        ordered[count] = ordered[count - 1]
        count -= 1
    ordered[count] = value


@step
def _near(value: float, anchor: float, period: float) -> float:
    """The same angle, within half a turn of `anchor`."""
    return value - period * np.rint((value - anchor) / period) if period > 0 else value


@step
def _unwrap(value: float, shift: float, period: float) -> float:
    """An angle near zero stays there. One near half a turn takes the side of the `shift` seen so far."""
    value = _near(value, 0.0, period)
    return _near(value, shift, period) if abs(value) > period / 4 else value


@compiled
def _tame(residual: Array, variance: Array, period: float, ordered: Array) -> None:
    """Pull each row to within 2.5 sigma of its block's median, which removes spikes and keeps a shift of any size."""
    rows = len(ordered)
    for turbine in range(residual.shape[0]):
        for start in range(0, residual.shape[1], rows):
            count = 0
            for row in range(start, start + rows):
                if not np.isnan(residual[turbine, row]):
                    if count > 0 and period > 0:
                        residual[turbine, row] = _near(residual[turbine, row], ordered[count // 2], period)
                    _insert(ordered, count, residual[turbine, row])
                    count += 1
            for row in range(start, start + rows):
                if not np.isnan(residual[turbine, row]):
                    median = 0.5 * (ordered[(count - 1) // 2] + ordered[count // 2])
                    reach = 2.5 * np.sqrt(variance[turbine, row])
                    residual[turbine, row] = min(max(residual[turbine, row], median - reach), median + reach)


@compiled
def _block_means(
    residual: Array, variance: Array, neighbours: NDArray[np.int64], rows: int, mean: Array, information: Array
) -> None:
    for turbine in range(mean.shape[0]):
        for slot in range(mean.shape[1]):
            other = neighbours[turbine, slot - 1] if slot > 0 else turbine
            for block in range(mean.shape[2] if other >= 0 else 0):
                total, weight, count = 0.0, 0.0, 0
                for row in range(block * rows, (block + 1) * rows):
                    lead = residual[turbine, row] - (residual[other, row] if slot > 0 else 0.0)
                    if not np.isnan(lead):
                        precision = 2 / (variance[turbine, row] + variance[other, row])
                        total, weight, count = total + precision * lead, weight + precision, count + 1
                if 6 * count >= rows:
                    mean[turbine, slot, block] = total / weight
                    information[turbine, slot, block] = weight / (1 + ROW_CORRELATION * (count - 1))


@compiled
def _follow(
    blocks: Array,
    mean: Array,
    information: Array,
    neighbours: NDArray[np.int64],
    tests: Records,
    rules: Rules,
    states: Records,
    faults: Array,
    votes: Array,
    verdicts: Records,
) -> None:
    for block in range(len(blocks)):
        for turbine in range(len(tests)):
            faults[turbine] = _suspected_shift(states[turbine])
        for turbine in range(len(tests)):
            test, state, verdict = tests[turbine], states[turbine], verdicts[turbine, block]
            residual, weight = _vote(turbine, block, mean, information, neighbours, faults, test, rules, votes)
            if weight * test.trust > 0:
                verdict.residual = _unwrap(residual - state.baseline, faults[turbine], rules.period)
                verdict.information = weight * test.trust
                if state.side == 0:
                    _watch(state, test, verdict.residual, verdict.information, blocks[block], rules.stride)
                else:
                    _await_end(state, test, verdict.residual, verdict.information, blocks[block], rules.stride)
            verdict.side, verdict.evidence = state.side, max(state.evidence[0], state.evidence[1])
            verdict.since = state.recovered if state.side == 0 else state.since[int(state.side > 0)]


@step
def _suspected_shift(state: Record) -> float:
    """The size of a shift that has half convinced the test, else 0."""
    side = int(state.evidence[1] > state.evidence[0])
    return state.total[side] / state.weight[side] if state.evidence[side] > SUSPECT or state.side != 0 else 0.0


@step
def _vote(
    turbine: int,
    block: int,
    mean: Array,
    information: Array,
    neighbours: NDArray[np.int64],
    faults: Array,
    test: Record,
    rules: Rules,
    votes: Array,
) -> tuple[float, float]:
    """The residual that the neighbours agree on, and its nominal information."""
    count, weight = 0, 0.0
    # Where trusted neighbours are too few, the turbine's own past votes. Failing that, suspect neighbours do, with
    # their own shift taken out. Of two turbines each makes the other suspect, so there nothing is taken out.
    for suspects in range(1 if rules.stands_alone else 2):
        if count >= 2:
            break
        for slot in range(1, mean.shape[1]):
            fault = faults[neighbours[turbine, slot - 1]] if rules.stands_alone or mean.shape[1] > 2 else 0.0
            if information[turbine, slot, block] > 0 and (fault != 0) == suspects:
                _insert(votes, count, _unwrap(mean[turbine, slot, block] + fault, faults[turbine], rules.period))
                count, weight = count + 1, weight + information[turbine, slot, block]
    if count < 2 and rules.stands_alone and information[turbine, 0, block] > 0:
        if count == 0:
            return mean[turbine, 0, block], LONE_SHARE * information[turbine, 0, block]
        _insert(votes, count, mean[turbine, 0, block])
        count = 2
    if count < rules.votes_needed:
        return 0.0, 0.0
    low, high = votes[(count - 1) // 2], votes[count // 2]
    weight /= count + 1
    if count == 2 and high - low > min(test.fall, test.rise):
        # Two witnesses who disagree: one of them may be the faulty one.
        return min(max(0.0, low), high), weight
    return 0.5 * (low + high), weight


@step
def _watch(state: Record, test: Record, residual: float, information: float, block: float, stride: float) -> None:
    for side in range(2):
        shift = test.rise if side else -test.fall
        if state.evidence[side] == 0:
            state.since[side], state.total[side], state.weight[side] = block, 0.0, 0.0
        state.evidence[side] = max(state.evidence[side] + _log_ratio(residual, information, shift, stride), 0.0)
        state.total[side] += information * residual
        state.weight[side] += information
        if state.evidence[side] > test.threshold:
            state.side, state.recovery, state.evidence[1 - side] = 2.0 * side - 1, 0.0, 0.0
            return
    state.usual += (information - state.usual) / (BASELINE_BLOCKS if state.usual > 0 else 1.0)
    if max(state.evidence[0], state.evidence[1]) < BASELINE_QUIET:
        size = min(test.fall, test.rise)
        move = min(information / state.usual, 4.0) / BASELINE_BLOCKS * min(max(residual, -size), size)
        state.baseline = min(max(state.baseline + move, -BASELINE_REACH * test.fall), BASELINE_REACH * test.rise)


@step
def _await_end(state: Record, test: Record, residual: float, information: float, block: float, stride: float) -> None:
    side = int(state.side > 0)
    # Healthy is tested against most of the shift seen, so that a dip in a small fault does not end it.
    shift = state.side * max(0.7 * abs(state.total[side] / state.weight[side]), 0.7 * min(test.fall, test.rise))
    if state.recovery == 0:
        state.recovered = block
    state.recovery = max(state.recovery - _log_ratio(residual, information, shift, stride), 0.0)
    state.total[side] += information * residual
    state.weight[side] += information
    if state.recovery > test.threshold:
        state.side, state.evidence[side] = 0.0, 0.0


@step
def _log_ratio(residual: float, information: float, shift: float, stride: float) -> float:
    """Of a Gaussian residual with mean `shift` to one with mean zero, limited so that heavy tails cannot alarm."""
    excess = min(max(residual / shift - 0.5, -1.5), 1.5)
    return min(max(information * shift**2 * excess, -stride), stride)
