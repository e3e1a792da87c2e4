"""Events to an MQTT broker, at QoS 1."""

import json
import ssl
import time
from collections import deque
from collections.abc import Callable
from typing import Any

from windfdi.core._errors import WindfdiError
from windfdi.live._broker import (
    GREETING,
    KEEPALIVE,
    LONGEST_PAUSE,
    UNSUPPORTED_VERSION,
    Address,
    make_client,
    paho,
    refused,
    unreachable,
)
from windfdi.live._events import Event

MOST_UNCONFIRMED = 1_000  # events in paho's hands, which has only 65,535 ids and drops what gets none
IN_FLIGHT = 10  # paho does not heed the limit that a broker states, so keep it low


class MqttPublisher:
    """Sends events from paho's own thread, which reconnects and resends until the broker answers each.

    It tries MQTT 5 first, since in 3.1.1 a broker confirms even the events that it throws away.
    `patient` makes it wait for a broker that is down at the start, as it always does later.
    """

    def __init__(self, address: Address, note: Callable[[str], None], *, patient: bool) -> None:
        self._address, self._note = address, note
        self._waiting: deque[Event] = deque()
        self._sent: dict[int, Event] = {}
        self._answers: deque[tuple[int, Any]] = deque()  # message ids and reason codes, from paho's thread
        self._greeting: Any = None  # the reason code of the last connection, likewise
        self._told_down = self._told_refused = False
        self._client = self._new_client(version_5=True)
        try:
            self._client.connect(address.host, address.port, KEEPALIVE)
        except OSError as error:
            if not patient or isinstance(error, ssl.SSLCertVerificationError):
                raise unreachable(address, error) from error
            self._tell_down(unreachable(address, error))
            self._connect_meanwhile()
        else:
            self._client.loop_start()
            self._await_greeting(patient)

    def publish(self, event: Event) -> None:
        self._waiting.append(event)
        self.keep_sending()

    def keep_sending(self) -> bool:
        """Return whether the broker has answered every event."""
        self._read_answers()
        # While paho awaits the broker's greeting, it would send a new event ahead of those that it must send again.
        if self._client.is_connected():
            self._told_down = False
            while self._waiting and len(self._sent) < MOST_UNCONFIRMED:
                event = self._waiting.popleft()
                self._sent[self._client.publish(self._address.topic, json.dumps(event), qos=1).mid] = event
        elif not self._fall_back() and not self._told_down and (self._waiting or self._sent):
            self._tell_down(self._trouble())
        return not (self._waiting or self._sent)

    def unconfirmed(self) -> list[Event]:
        self._read_answers()
        return [*self._sent.values(), *self._waiting]

    def flush(self, timeout: float = LONGEST_PAUSE) -> None:
        if not _until(self.keep_sending, timeout):
            self._note(f"{self._address}: the broker has not confirmed the last {len(self.unconfirmed()):,} events.")

    def close(self) -> None:
        self._client.disconnect()
        self._client.loop_stop()

    def _new_client(self, *, version_5: bool) -> Any:
        self._version_5, self._greeting = version_5, None
        client = make_client(self._address, protocol=paho().MQTTv5 if version_5 else paho().MQTTv311)
        client.on_publish = lambda _, __, message_id, reason, ___: self._answers.append((message_id, reason))
        client.on_connect = self._connected
        client.max_inflight_messages = IN_FLIGHT
        client.reconnect_delay_set(1, int(LONGEST_PAUSE))
        return client

    def _connect_meanwhile(self) -> None:
        self._client.connect_async(self._address.host, self._address.port, KEEPALIVE)
        self._client.loop_start()

    def _connected(self, _: Any, __: Any, ___: Any, reason: Any, ____: Any) -> None:
        self._greeting = reason

    def _fall_back(self) -> bool:
        """Turn to MQTT 3.1.1, if the broker has refused version 5."""
        if not self._version_5 or self._greeting is None or self._greeting.value != UNSUPPORTED_VERSION:
            return False
        self.close()
        self._waiting, self._sent = deque(self.unconfirmed()), {}
        self._client = self._new_client(version_5=False)
        self._connect_meanwhile()
        return True

    def _await_greeting(self, patient: bool) -> None:
        _until(lambda: self._greeting is not None and not self._fall_back(), GREETING)
        unanswered = self._greeting is None
        if (unanswered and not patient) or (not unanswered and self._greeting.is_failure):
            self.close()
            raise self._trouble()

    def _read_answers(self) -> None:
        while self._answers:
            message_id, reason = self._answers.popleft()
            self._sent.pop(message_id, None)
            if reason.is_failure and not self._told_refused:
                self._note(
                    f"{self._address}: the broker refuses events on {self._address.topic}: {reason}. They are only "
                    "printed. Let this user write to that topic."
                )
            self._told_refused = reason.is_failure

    def _trouble(self) -> WindfdiError:
        greeting = self._greeting
        failed = greeting is not None and greeting.is_failure
        return refused(self._address, greeting) if failed else unreachable(self._address)

    def _tell_down(self, trouble: WindfdiError) -> None:
        self._told_down = True
        self._note(f"{trouble} Events are kept until it answers.")


def _until(done: Callable[[], bool], timeout: float) -> bool:
    deadline = time.monotonic() + timeout
    while not done() and time.monotonic() < deadline:
        time.sleep(0.01)
    return done()
