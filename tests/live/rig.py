"""A real broker and real `watch` processes on loopback, for the tests and for benchmarks/live.py."""

import getpass
import json
import os
import shutil
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

MOSQUITTO = shutil.which("mosquitto", path=f"{os.environ.get('PATH', '')}{os.pathsep}/usr/sbin")
COMMAND = [sys.executable, "-c", "from windfdi.cli import main; main()"]
PATIENCE = 180  # s; only a hang takes this long


def wait_until(done: Callable[[], object], what: Callable[[], object] = str) -> None:
    deadline = time.monotonic() + PATIENCE
    while not done():
        if time.monotonic() > deadline:
            raise TimeoutError(what())
        time.sleep(0.01)


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Broker:
    """Mosquitto, keeping its sessions in `folder` when it is stopped."""

    def __init__(self, folder: Path, *settings: str) -> None:
        self.port = free_port()
        self._config = folder / "mosquitto.conf"
        lines = [
            f"user {getpass.getuser()}",
            "persistence true",
            f"persistence_location {folder}/",
            "max_queued_messages 1000000",
            "set_tcp_nodelay true",
            f"listener {self.port} 127.0.0.1",
            *(settings or ["allow_anonymous true"]),
        ]
        self._config.write_text("\n".join(lines) + "\n")
        self.start()

    def url(self, topic: str = "rows") -> str:
        return f"mqtt://127.0.0.1:{self.port}/{topic}"

    def start(self) -> None:
        self._process = subprocess.Popen([MOSQUITTO, "-c", self._config], stderr=subprocess.DEVNULL)
        wait_until(self._listening)

    def stop(self) -> None:
        self._process.terminate()
        self._process.wait()

    def _listening(self) -> bool:
        assert self._process.poll() is None, "Mosquitto did not start"
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0


class Peer:
    """Another client of the broker: a turbine's logger, or a reader of the events."""

    def __init__(self, broker: Broker, subscribe: str = "", prepare: Callable[[Any], None] | None = None) -> None:
        import paho.mqtt.client as mqtt

        self.received: list[dict[str, Any]] = []
        self.client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2, f"peer{id(self)}", clean_session=False)
        self.client.on_message = lambda _, __, message: self.received.append(json.loads(message.payload))
        self.client.reconnect_delay_set(1, 1)
        self.client.max_inflight_messages = 1000
        if prepare:
            prepare(self.client)
        self.client.connect("127.0.0.1", broker.port)
        self.client.loop_start()
        wait_until(self.client.is_connected)
        if subscribe:
            granted = threading.Event()
            self.client.on_subscribe = lambda *_: granted.set()
            self.client.subscribe(subscribe, 1)
            wait_until(granted.is_set)

    def send(self, payloads: Iterable[bytes | str], topic: str = "rows") -> None:
        """Return once the broker has them all."""
        wait_until(self.client.is_connected)
        for sent in [self.client.publish(topic, payload, 1) for payload in payloads]:
            sent.wait_for_publish(PATIENCE)

    def close(self) -> None:
        self.client.disconnect()
        self.client.loop_stop()


class Watch:
    """A `windfdi watch` process, with what it has printed so far."""

    def __init__(self, *arguments: object, command: Sequence[str] = COMMAND, **settings: Any) -> None:
        pipe = subprocess.PIPE
        self.process = subprocess.Popen(
            [*command, "watch", *map(str, arguments)], stdin=pipe, stdout=pipe, stderr=pipe, **settings
        )
        self.events: list[dict[str, Any]] = []
        self.arrivals: list[float] = []
        self.notes = ""
        self._readers = [threading.Thread(target=read, daemon=True) for read in (self._read_events, self._read_notes)]
        for reader in self._readers:
            reader.start()

    def send(self, rows: bytes) -> None:
        self.process.stdin.write(rows)
        self.process.stdin.flush()

    def wait_until(self, done: Callable[[], object]) -> None:
        wait_until(lambda: done() or not any(reader.is_alive() for reader in self._readers), lambda: self.notes)
        assert done(), self.notes

    def wait_for_note(self, text: str) -> None:
        self.wait_until(lambda: text in self.notes)

    def end(self, rows: bytes = b"", signal: int | None = None) -> int:
        """Send the last rows, or a signal, and return the exit status."""
        if signal:
            self.process.send_signal(signal)
            self.process.wait(PATIENCE)
        if not self.process.stdin.closed:
            with suppress(BrokenPipeError), self.process.stdin as pipe:
                pipe.write(rows)
        self.process.wait(PATIENCE)
        for reader in self._readers:
            reader.join()
        return self.process.returncode

    def _read_events(self) -> None:
        with self.process.stdout as lines:
            for line in lines:
                self.arrivals.append(time.monotonic())
                self.events.append(json.loads(line))

    def _read_notes(self) -> None:
        with self.process.stderr as lines:
            for line in lines:
                self.notes += line.decode()


def standing(events: Sequence[dict[str, Any]]) -> list[dict[str, Any]]:
    """The findings as the last event of each id leaves them."""
    last = {event["id"]: event for event in events if event["component"] != "data_feed"}
    return comparable(event for event in last.values() if not _void(event))


def comparable(findings: Iterable[dict[str, Any]]) -> list[dict[str, Any]]:
    kept = ({key: value for key, value in f.items() if key not in ("event", "recording", "id")} for f in findings)
    return sorted(kept, key=lambda finding: (finding["detected"], finding["turbine"] or "", finding["component"]))


def ids_opened(events: Sequence[dict[str, Any]]) -> set[str]:
    """Every id that was opened, and neither merged into another nor withdrawn."""
    opened = {event["id"] for event in events if event["event"] == "opened"}
    return opened - {event["id"] for event in events if _void(event)}


def _void(event: dict[str, Any]) -> bool:
    return "merged_into" in event or "withdrawn" in event
