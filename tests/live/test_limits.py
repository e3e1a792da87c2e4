"""What `watch` does with input past its stated limits."""

import numpy as np
import pytest
import toys
from live.rig import Peer, comparable, standing, wait_until
from live.streams import batches, csv_lines, diagnosed, watch

from windfdi import WindfdiError
from windfdi.io._limits import MAX_COLUMNS, MAX_TURBINES
from windfdi.live._broker import parse_address
from windfdi.live._feed import MAX_MESSAGE_BYTES
from windfdi.live._mqtt import MqttFeed


def test_a_message_past_the_limit_is_dropped_and_the_next_is_read(start_broker):
    broker, notes, messages = start_broker(), [], []
    feed = MqttFeed(parse_address(broker.url(), "--mqtt"), "tester", notes.append, patient=False)
    wait_until(lambda: feed.receive(0.05) or notes)
    logger = Peer(broker)
    logger.send([b"x" * (MAX_MESSAGE_BYTES + 1), b"next"])
    wait_until(lambda: messages.extend(feed.receive(0.05)) or len(messages) == 2)
    assert [message.rows for message in messages] == [None, b"next"]
    feed.close(forget=True)
    logger.close()


@pytest.mark.parametrize("size", [1000, 100_000])
def test_turbines_past_the_limit_are_counted_and_the_first_are_still_watched(size):
    recording = toys.farm(rows=600)
    lines = csv_lines(recording)
    strangers = [f"550,stranger {number},0\n".encode() for number in range(MAX_TURBINES + 7)]
    said = watch(batches(lines[:1651], 500) + batches(strangers, size) + batches(lines[1651:], 500))
    assert standing(said.events) == comparable(diagnosed(recording, [toys.Level])) != []
    assert any(f"10 rows of turbines past the limit of {MAX_TURBINES:,}" in note for note in said.notes)


def test_a_header_past_the_limit_is_refused():
    header = ",".join(["time", *(f"c{number}" for number in range(MAX_COLUMNS))])
    rows = [",".join(map(str, np.full(MAX_COLUMNS + 1, time))) for time in range(3)]
    with pytest.raises(WindfdiError, match=f"{MAX_COLUMNS:,}"):
        watch(["\n".join([header, *rows, ""]).encode()])
