"""How unlikely it is that a sensor repeats its reading, given how often it has done so before."""

import math

from windfdi.core._compiled import Record, record, step

STANDSTILL = record(
    last=float,
    change=float,  # the last one that was not zero
    run=float,  # repeats of `last` so far
    longest=float,  # healthy run
    changes=float,
    repeats=float,
    recent=float,  # share of repeats in the last few hundred rows
    reversals=float,  # share of changes that undo the one before: 2/3 in white noise, near 0 in a smooth signal
    evidence=float,  # minus the log-probability of the present run
)


@step
def watch_standstill(test: Record, reading: float, expected_to_move: bool, healthy: bool) -> None:
    """Add a reading. Repeats count only while it is `expected_to_move`, and a run teaches only if `healthy`."""
    if reading == test.last:
        test.run += 1.0
        if expected_to_move:
            test.evidence -= math.log(max((test.repeats + 1.0) / (test.repeats + test.changes + 2.0), test.recent))
        return
    change = reading - test.last
    test.changes += 1.0
    weight = 1.0 / test.changes if test.changes < 200.0 else 0.005
    if healthy and test.run + test.recent > 0.0:
        run = min(test.run, 100.0)  # a long rest says little about how the sensor reads when it moves
        test.repeats += run
        test.longest = max(test.longest, run)
        test.recent += 0.005 * (run - test.recent * (run + 1.0))
        if test.recent < 1e-9:
            test.recent = 0.0
    test.reversals += weight * (0.5 - math.copysign(0.5, change * test.change) - test.reversals)
    test.last, test.change, test.run, test.evidence = reading, change, 0.0, 0.0


@step
def is_stuck(test: Record, level: float) -> bool:
    """Whether noise that should be there has gone. A smooth signal may rest, so its repeats prove nothing."""
    return test.evidence > level and test.run > min(2.0 * test.longest, 100.0) and test.reversals > 0.55
