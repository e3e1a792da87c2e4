"""A docket merges only some of a turbine's alarms, and must give what merging all of them gives."""

import numpy as np
import pytest

from windfdi.core._alarms import Log
from windfdi.core._recording import Layout
from windfdi.live._docket import Docket
from windfdi.pipeline._merge import Claim, merge

LAYOUT = Layout(("level",), 1.0, (None,), False, {})
COMPONENTS = ["pitch_1_a", "pitch_1_b", "converter"]


def outline(case):
    finding = case.finding
    return finding.component, finding.kind, finding.detected, finding.end, {id(claim.alarm) for claim in case.claims}


@pytest.mark.parametrize("seed", range(6))
def test_random_alarms_give_the_cases_of_a_full_merge(seed):
    rng, docket, claims, known = np.random.default_rng(seed), Docket(), [], {}
    logs = {"observer-bank": Log(), "sensor-checks": Log()}
    for now in range(100, 2500, 20):
        method, component = rng.choice(list(logs)), str(rng.choice(COMPONENTS))
        log = logs[method]
        count = len(log.alarms)
        if rng.random() < 0.45:
            others = [name for name in COMPONENTS[:2] if name != component and rng.random() < 0.2]
            kind, onset = str(rng.choice(["bias", "stuck"])), now - rng.exponential(rng.choice([5, 300], p=[0.8, 0.2]))
            log.open(component, kind, now, onset=onset, rejoin=30, alternatives=others)
        else:
            for name in COMPONENTS[: rng.integers(1, 4)]:
                log.close(name, now)
        for alarm in log.alarms[count:]:
            claims.append(Claim(str(method), alarm))
            docket.add(claims[-1])
        for case in docket.changed_cases(LAYOUT, now):
            known |= {id(claim.alarm): outline(case) for claim in case.claims}
        assert known == {id(claim.alarm): outline(case) for case in merge(claims, LAYOUT, now) for claim in case.claims}


def test_the_work_does_not_grow_with_the_findings_that_have_ended():
    docket, log, sizes = Docket(), Log(), []
    docket.add(Claim("observer-bank", log.open("converter", "bias", 0)))
    for now in range(100, 50_000, 100):
        docket.add(Claim("observer-bank", log.open("pitch_1_a", "stuck", now)))
        log.close("pitch_1_a", now + 10)
        sizes.append(len(docket.changed_cases(LAYOUT, now + 10)))
    assert max(sizes) == 3
