"""One run of each reproduction, against what theory says of its figures."""

import pytest

from windfdi.evaluation._workers import Workers
from windfdi.papers import _cohal2017, _nazir2015, _talebi2014


def measured(paper):
    reproduction = paper.reproduce(Workers(jobs=1), runs=1)
    assert len(reproduction.plots) >= 6
    assert all(row.published is None for row in reproduction.rows if row.figure.startswith("windfdi's"))
    return {row.figure: row.measured for row in reproduction.rows}


def test_cohal():
    figures = measured(_cohal2017)
    # The first windows that hold stuck samples alone end at 2005.75 s and, at half the length, 2003.19 s.
    assert figures["Table 1, fault 1: certain after (s)"] == pytest.approx(5.75)
    assert figures["windfdi's variant, 256-sample spectrum, fault 1: certain after (s)"] == pytest.approx(3.19)
    assert figures["Table 3, fault 1: coverage (%)"] == pytest.approx(100 - 5.75)
    assert figures["windfdi's variant, weak windows confirmed: false alarms in a run"] == 0


def test_nazir():
    figures = measured(_nazir2015)
    # A shift of 1.8 σ must build a sum of 2.8 √150000 σ, which takes about 600 samples.
    assert 3 < figures["Table 8, fault 2: reference model, delay (s)"] < 12
    assert None not in figures.values()


def test_talebi():
    figures = measured(_talebi2014)
    assert figures["windfdi's addition, blades compared. Table 6: faults not found, adaptive"] == 0
    # The gain's error reaches 4 rad/s after about 14 s, and noise gets there a little sooner.
    assert 6 < figures["Incipient fault: delay (s), constant"] < 16
