import pytest

from windfdi.evaluation._workers import Workers
from windfdi.papers import _stallon2024


def test_the_smallest_reproduction_has_every_part(quick_compiling):
    pytest.importorskip("equinox")
    pytest.importorskip("pymoo")
    reproduction = _stallon2024.reproduce(Workers(jobs=1), runs=1)
    measured = {row.figure: row.measured for row in reproduction.rows}
    for part in ("Precision", "Recall", "F1, CNN", "F1, multiscale CNN", "10 dB", "against PSO", "against GA"):
        assert any(part in figure for figure in measured)
    (matrix,) = (table for table in reproduction.tables if table.title == "Confusion matrix")
    right = sum(row[1 + index] for index, row in enumerate(matrix.rows))
    assert [sum(row[1:]) for row in matrix.rows] == [1] * 8
    assert measured["Accuracy (%, abstract and figure 4)"] == pytest.approx(100 * right / 8)
    assert right >= 5
    swings = [value for figure, value in measured.items() if "with the control action" in figure]
    assert len(swings) == 4 and max(swings) < 100
    assert any("Budget" in note for note in reproduction.notes)
