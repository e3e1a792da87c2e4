"""Local time through a clock change, in files that are cut, doubled or stamped at each interval's end."""

from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from reading.samples import saved

from windfdi.io._options import ReadOptions
from windfdi.io._read import read
from windfdi.io._rows import RowParser

ZONE = "Europe/Berlin"
SPRING, AUTUMN = (datetime(2024, month, day, 1, tzinfo=UTC).timestamp() for month, day in ((3, 31), (10, 27)))
HEADER = "time,ambient_temperature\n"


def lines_around(change, steps, step=600, at_end=False):
    """Each row's value is its number of steps from the change."""
    offsets = (datetime.fromtimestamp(change + step * n - at_end, ZoneInfo(ZONE)).utcoffset() for n in steps)
    stamps = (datetime.fromtimestamp(change + step * n, UTC) + offset for n, offset in zip(steps, offsets, strict=True))
    return [f"{stamp:%Y-%m-%d %H:%M},{n}\n" for n, stamp in zip(steps, stamps, strict=True)]


def assert_placed(track, change, steps, step=600):
    assert ((track.time - change) / step).tolist() == track["ambient_temperature"].tolist() == sorted(steps)


def by_stamp(lines):
    return sorted(lines, key=lambda line: line[:16])


def doubled(lines):
    return [line for line in lines for _ in range(2)]


ORDERS = {
    "plain": list,
    "newest first": lambda lines: lines[::-1],
    "sorted": by_stamp,
    "doubled": doubled,
    "doubled and sorted": lambda lines: by_stamp(doubled(lines)),
    "pasted twice": lambda lines: lines + lines,
    "pasted with an overlap": lambda lines: lines[:30] + lines[22:],
}


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("at_end", [False, True])
def test_every_row_keeps_its_place(tmp_path, order, at_end):
    steps = range(-20, 20)
    for change, step in ((SPRING, 600), (AUTUMN, 600), (AUTUMN, 3600)):
        path = saved(tmp_path, HEADER + "".join(ORDERS[order](lines_around(change, steps, step, at_end))))
        assert_placed(read(path, timezone=ZONE).track, change, steps, step)


@pytest.mark.parametrize("cut", [-6, -3, 0, 1, 3, 5, 6])
@pytest.mark.parametrize("at_end", [False, True])
def test_a_file_may_end_within_the_repeated_hour(tmp_path, cut, at_end):
    parts = {"part 1.csv": range(-20, cut), "part 2.csv": range(cut, 20)}
    texts = {name: HEADER + "".join(lines_around(AUTUMN, steps, at_end=at_end)) for name, steps in parts.items()}
    recording = read([saved(tmp_path, text, name) for name, text in texts.items()], timezone=ZONE)
    assert_placed(recording.track, AUTUMN, range(-20, 20))


@pytest.mark.parametrize("gap", [(-10, 2), (-4, 4), (-2, 2), (-4, 1), (-3, 9), (1, 4), (0, 6)], ids=str)
@pytest.mark.parametrize("order", ["plain", "newest first", "doubled"])
def test_a_gap_may_cut_through_it(tmp_path, gap, order):
    steps = [n for n in range(-20, 20) if n not in range(*gap)]
    path = saved(tmp_path, HEADER + "".join(ORDERS[order](lines_around(AUTUMN, steps))))
    assert_placed(read(path, timezone=ZONE).track, AUTUMN, steps)


@pytest.mark.parametrize("at_end", [False, True])
@pytest.mark.parametrize(("order", "step"), [("plain", 600), ("doubled", 600), ("plain", 3600)])
def test_a_feed_places_each_row_as_it_comes(order, step, at_end):
    parser = RowParser(ReadOptions(timezone=ZONE))
    lines = [HEADER, *ORDERS[order](lines_around(AUTUMN, range(-20, 9), step, at_end))]
    batches = [rows for line in lines for rows in parser.feed([line.encode()])]
    assert sum(len(rows.time) for rows in batches) == len(lines) - 1 and len(batches[-1].time) == 1
    for rows in batches:
        np.testing.assert_array_equal((rows.time - AUTUMN) / step, rows.signals["ambient_temperature"])
