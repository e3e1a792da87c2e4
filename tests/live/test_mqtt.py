import os
import select
import shutil
import signal
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest
import toys
from live.rig import Peer, comparable, free_port, ids_opened, standing, wait_until
from live.streams import TOY_OPTIONS, batches, csv_lines, diagnosed, flickering, json_lines

from windfdi import WindfdiError
from windfdi.live._broker import parse_address, publishing_address
from windfdi.live._mqtt import MqttFeed
from windfdi.live._publisher import MqttPublisher

PASSWORD = "correct-horse-7"


def receive(feed, count):
    messages = []
    wait_until(lambda: messages.extend(feed.receive(0.05)) or len(messages) >= count)
    return messages


def subscribed(url, **settings):
    notes = []
    feed = MqttFeed(parse_address(url, "--mqtt", **settings), "tester", notes.append, patient=False)
    wait_until(lambda: feed.receive(0.05) or notes)
    return feed


def test_kills_and_a_restart_of_the_broker_lose_nothing(start_broker, start_watch, tmp_path):
    broker, recording = start_broker(), flickering()
    expected, rows = diagnosed(recording, [toys.Level]), json_lines(recording)
    options = [*TOY_OPTIONS, "--mqtt", broker.url(), "--publish", "events", "--state", tmp_path / "state"]
    logger, reader, first = Peer(broker), Peer(broker, "events"), start_watch(*options)
    first.wait_for_note("Listening")
    logger.send([b"not a row", *rows[:1000]])
    first.wait_until(lambda: first.events)
    first.end(signal=signal.SIGKILL)
    logger.send(rows[1000:2000])  # while nobody listens
    broker.stop()
    second = start_watch(*options)
    second.wait_for_note("Trying again")
    broker.start()
    second.wait_for_note("Listening")
    broker.stop()
    broker.start()
    logger.send(rows[2000:])
    second.wait_until(lambda: standing(first.events + second.events) == comparable(expected))
    wait_until(lambda: standing(reader.received) == comparable(expected), lambda: reader.received)
    assert second.end(signal=signal.SIGTERM) == 0
    assert ids_opened(first.events + second.events) == ids_opened(reader.received) == {f["id"] for f in expected}
    logger.close()
    reader.close()


def test_only_what_was_acknowledged_is_gone_from_the_broker(start_broker):
    broker = start_broker()
    feed, logger = subscribed(broker.url()), Peer(broker)
    logger.send(["safe"])
    receive(feed, 1)
    feed.acknowledge()
    # Far more than the 20 that the broker would send unacknowledged if it were not asked for a wider window.
    logger.send(map(str, range(200)))
    assert len(receive(feed, 200)) == 200
    feed.close(forget=False)
    again = MqttFeed(parse_address(broker.url(), "--mqtt"), "tester", print, patient=False)
    assert [int(message.rows) for message in receive(again, 200)] == list(range(200))
    again.close(forget=True)
    logger.close()


def test_the_topic_names_the_turbine_and_a_quiet_feed_is_reported(start_broker, start_watch):
    broker = start_broker()
    watch, logger = start_watch(*TOY_OPTIONS, "--mqtt", broker.url("farm/+/rows"), "--silence", 0.5), Peer(broker)
    watch.wait_for_note("Listening")
    recording = toys.farm()
    logger.send(batches(csv_lines(recording.with_tracks(recording.tracks["B"])), 50), "farm/T9/rows")
    watch.wait_until(lambda: any(event["event"] == "silent" and event["onset"] == 399 for event in watch.events))
    assert [(finding["turbine"], finding["end"]) for finding in standing(watch.events)] == [("T9", 200)]
    logger.close()


def test_a_retained_message_comes_once_and_topics_that_name_no_turbine_are_noted(start_broker):
    broker, notes = start_broker(), []
    logger, address = Peer(broker), parse_address(broker.url("farm/#"), "--mqtt")
    logger.client.publish("farm/T1", "header", 1, retain=True).wait_for_publish()
    for expected in ([b"header", b"row"], [b"row"]):
        feed = MqttFeed(address, "tester", notes.append, patient=False)
        notes.clear()
        messages = []
        wait_until(lambda feed=feed, messages=messages: messages.extend(feed.receive(0.05)) or notes)
        logger.send(["row"], "farm/T2")
        messages += receive(feed, len(expected) - len(messages))
        assert [message.rows for message in messages] == expected
        assert any("write a +" in note for note in notes) == (len(expected) == 2)
        feed.acknowledge()
        feed.close(forget=False)
    logger.close()


def test_events_wait_in_order_through_an_outage_which_is_noted(start_broker):
    broker, notes = start_broker(), []
    reader = Peer(broker, "events")
    publisher = MqttPublisher(parse_address(broker.url("events"), "--publish"), notes.append, patient=False)
    broker.stop()
    wait_until(lambda: not publisher._client.is_connected())
    events = [{"id": number} for number in range(70_000)]  # more than MQTT has message ids
    for event in events:
        publisher.publish(event)
    assert publisher.unconfirmed() == events
    assert len(notes) == 1 and "Events are kept" in notes[0]
    broker.start()
    wait_until(lambda: publisher._client.is_connected() and not publisher.keep_sending())
    wait_until(lambda: len(reader.received) >= 100)
    assert reader.received[:100] == events[:100]
    publisher.close()
    reader.close()


def test_events_that_the_broker_throws_away_are_noted(start_broker, tmp_path):
    (tmp_path / "rights").write_text("topic read events\n")
    broker, notes = start_broker("allow_anonymous true", f"acl_file {tmp_path}/rights"), []
    publisher = MqttPublisher(parse_address(broker.url("events"), "--publish"), notes.append, patient=False)
    for number in range(3):
        publisher.publish({"id": number})
    wait_until(publisher.keep_sending)
    publisher.close()
    assert len(notes) == 1 and "refuses events on events: Not authorized" in notes[0]


def test_events_reach_an_older_broker():
    pytest.importorskip("paho.mqtt")
    with socket.create_server(("127.0.0.1", 0)) as server, ThreadPoolExecutor(1) as pool:
        address = parse_address(f"mqtt://127.0.0.1:{server.getsockname()[1]}/events", "--publish")
        starting = pool.submit(MqttPublisher, address, print, patient=False)
        for version, answer in ((5, b"\x20\x02\x00\x01"), (4, b"\x20\x02\x00\x00")):
            with server.accept()[0] as link:
                assert link.recv(1000).partition(b"MQTT")[2][0] == version
                link.sendall(answer)
                if version == 4:
                    starting.result().publish({"id": 7})
                    assert link.recv(1000).endswith(b'{"id": 7}')
        starting.result().close()


def test_events_may_not_go_to_the_topic_of_the_rows():
    source = parse_address("mqtt://127.0.0.1/rows", "--mqtt")
    with pytest.raises(WindfdiError, match="rows come from"):
        publishing_address("rows", source)
    assert publishing_address("mqtt://127.0.0.1:1884/rows", source).port == 1884


@pytest.fixture
def secure_broker(start_broker, tmp_path):
    if not (shutil.which("openssl") and shutil.which("mosquitto_passwd")):
        pytest.skip("openssl or mosquitto_passwd is not installed")
    make = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -keyout key.pem -out ca.pem"
    names = "-subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    for command in (f"{make} {names}", f"mosquitto_passwd -c -b users ann {PASSWORD}"):
        subprocess.run(command.split(), cwd=tmp_path, check=True, capture_output=True)
    return start_broker(f"certfile {tmp_path}/ca.pem", f"keyfile {tmp_path}/key.pem", f"password_file {tmp_path}/users")


def test_tls_with_a_password_that_is_never_shown(secure_broker, start_watch, tmp_path):
    def log_in(client):
        client.tls_set(tmp_path / "ca.pem")
        client.username_pw_set("ann", PASSWORD)

    url = f"mqtts://ann@127.0.0.1:{secure_broker.port}/rows"
    options = [*TOY_OPTIONS, "--mqtt", url, "--ca-file", tmp_path / "ca.pem", "--state", tmp_path / "state"]
    watch = start_watch(*options, env=os.environ | {"WINDFDI_MQTT_PASSWORD": PASSWORD})
    watch.wait_for_note("Listening")
    logger = Peer(secure_broker, prepare=log_in)
    logger.send(json_lines(toys.farm()))
    watch.wait_until(lambda: len(watch.events) >= 2)
    assert watch.end(signal=signal.SIGINT) == 0
    assert PASSWORD not in watch.notes
    assert PASSWORD.encode() not in (tmp_path / "state").read_bytes()
    logger.close()


def test_a_wrong_password_an_unknown_authority_and_no_tls_are_told_apart(secure_broker, tmp_path, monkeypatch):
    monkeypatch.setenv("WINDFDI_MQTT_PASSWORD", "wrong-horse")
    url = f"mqtts://ann@127.0.0.1:{secure_broker.port}/rows"
    with pytest.raises(WindfdiError, match="refused: Not authorized") as refusal:
        subscribed(url, ca_file=tmp_path / "ca.pem")
    assert "wrong-horse" not in str(refusal.value)
    with pytest.raises(WindfdiError, match="certificate is not trusted"):
        subscribed(url)
    with pytest.raises(WindfdiError, match="mqtt:// or mqtts://"):
        subscribed(url.replace("mqtts", "mqtt"))


def test_an_older_broker_gets_mqtt_3_with_a_lasting_session():
    pytest.importorskip("paho.mqtt")
    with socket.create_server(("127.0.0.1", 0)) as server:
        address = parse_address(f"mqtt://127.0.0.1:{server.getsockname()[1]}/rows", "--mqtt")
        feed, greetings = MqttFeed(address, "tester", print, patient=False), []
        for answer in (b"\x20\x02\x00\x01", b""):  # CONNACK of MQTT 3.1.1: unacceptable protocol version
            wait_until(lambda: feed.receive(0.01) or select.select([server], [], [], 0)[0])
            with server.accept()[0] as link:
                version, flags = link.recv(1000).partition(b"MQTT")[2][:2]
                greetings.append((version, bool(flags & 0b10)))  # the flag that asks for a clean start
                link.sendall(answer)
                feed.receive(0.5 if answer else 0)
    assert greetings == [(5, False), (4, False)]


def test_no_broker_at_the_first_start_is_an_error():
    pytest.importorskip("paho.mqtt")
    with pytest.raises(WindfdiError, match="cannot reach the broker"):
        subscribed(f"mqtt://127.0.0.1:{free_port()}/rows")


@pytest.mark.parametrize(
    ("url", "message"),
    [
        (f"mqtt://ann:{PASSWORD}@127.0.0.1/rows", "WINDFDI_MQTT_PASSWORD"),
        (f"mqtt://ann:/{PASSWORD}#@127.0.0.1/rows", "WINDFDI_MQTT_PASSWORD"),
        (f"http://127.0.0.1/{PASSWORD}", "not a broker's URL"),
        ("mqtt://127.0.0.1:99999/rows", "not a broker's URL"),
        ("mqtt://127..1/rows", "not a broker's URL"),
        ("mqtt://127.0.0.1/a/+#", "whole last level"),
        ("mqtt://127.0.0.1/a/#/b", "whole last level"),
    ],
)
def test_a_bad_url_is_refused_and_not_repeated(url, message):
    with pytest.raises(WindfdiError, match=message) as refusal:
        parse_address(url, "--mqtt")
    assert PASSWORD not in str(refusal.value)


def test_a_url_keeps_its_wildcards():
    address = parse_address("mqtts://ann@[::1]/farm/+/#", "--mqtt")
    assert (address.host, address.port, address.topic, address.user) == ("::1", 8883, "farm/+/#", "ann")
    assert parse_address("mqtt://127.0.0.1", "--mqtt").topic == "#"
