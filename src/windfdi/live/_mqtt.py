"""Rows from an MQTT broker, at QoS 1."""

import socket
import ssl
import time
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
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
from windfdi.live._feed import MAX_MESSAGE_BYTES, Message

SESSION_LIFE = 7 * 86_400  # s for which the broker keeps our subscription and queue while we are away
# MQTT 5 lets a client say how many messages may await its acknowledgement. Mosquitto otherwise allows 20, queues
# 1,000 more and drops the rest, which a tenth of a second's pause would do to a fast farm.
WINDOW = 65_535
MOST_AT_ONCE = 2_000  # messages
_DENIED = (134, 135, 138, 140)  # reason codes that waiting will not mend


class MqttFeed:
    """A lasting subscription. It runs paho's loop in the caller's thread, so nothing is acknowledged behind our back.

    `patient` makes it wait for a broker that is down at the start, as it always does later.
    """

    acknowledges = True
    ended = False

    def __init__(
        self, address: Address, client_id: str, note: Callable[[str], None], *, patient: bool, ignore: str | None = None
    ) -> None:
        self._address, self._client_id, self._note, self._ignore = address, client_id, note, ignore
        self._patient = patient
        self._arrived: list[Message] = []
        self._owed: list[int] = []  # the ids of messages not yet acknowledged
        self._bytes = 0
        self._first_topic: str | None = ""  # of those that name no turbine; None once a second has been noted
        self._refusal: Any = None
        self._linked = self._subscribed = self._was_subscribed = self._told_down = False
        self._retry_at, self._pause, self._answer_by = 0.0, 0.1, 0.0
        self._turbine_of = lru_cache(4096)(self._turbine_in_topic)
        self._client = self._new_client(version_5=True)

    def receive(self, timeout: float) -> list[Message]:
        if not self._linked:
            self._connect(timeout)
        if self._linked:
            status = self._client.loop(timeout)
            # Each call reads one packet, so go on until one brings nothing.
            seen = 0
            while not status and seen < len(self._owed) + len(self._arrived) < 2 * MOST_AT_ONCE:
                seen = len(self._owed) + len(self._arrived)
                status = self._client.loop_read() if self._bytes < MAX_MESSAGE_BYTES else 0
            unanswered = not self._subscribed and not seen and time.monotonic() > self._answer_by
            if status or self._refusal is not None or unanswered:
                self._lost()
        arrived, self._arrived, self._bytes = self._arrived, [], 0
        return arrived

    def acknowledge(self) -> None:
        if not self._owed:
            return
        # paho writes each acknowledgement by itself. Let TCP gather them, and then send what is left at once.
        self._send_at_once(False)
        for message_id in self._owed:
            self._client.ack(message_id, 1)
        self._send_at_once(True)
        self._owed.clear()

    def close(self, *, forget: bool) -> None:
        """Leave. With `forget`, the broker need not keep rows for us."""
        if self._linked:
            self._client.disconnect(properties=_properties("DISCONNECT", SessionExpiryInterval=0) if forget else None)

    def _send_at_once(self, on: bool) -> None:
        if link := self._client.socket():
            with suppress(OSError):  # a lost connection shows at the next `receive`
                link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, on)

    def _new_client(self, *, version_5: bool) -> Any:
        mqtt, self._version_5 = paho(), version_5
        dialect = {"protocol": mqtt.MQTTv5} if version_5 else {"protocol": mqtt.MQTTv311, "clean_session": False}
        client = make_client(self._address, client_id=self._client_id, manual_ack=True, **dialect)
        client.on_connect, client.on_subscribe, client.on_message = self._connected, self._granted, self._keep
        return client

    def _connect(self, timeout: float) -> None:
        if (wait := self._retry_at - time.monotonic()) > 0:
            time.sleep(min(wait, timeout))
            return
        lasting = {}
        if self._version_5:
            properties = _properties("CONNECT", SessionExpiryInterval=SESSION_LIFE, ReceiveMaximum=WINDOW)
            lasting = {"clean_start": False, "properties": properties}
        try:
            self._client.connect(self._address.host, self._address.port, KEEPALIVE, **lasting)
        except OSError as error:
            self._wait(unreachable(self._address, error), fatal=isinstance(error, ssl.SSLCertVerificationError))
        else:
            self._linked, self._answer_by = True, time.monotonic() + GREETING

    def _lost(self) -> None:
        # An id means nothing on the next connection, where the broker sends these messages again.
        self._owed.clear()
        self._linked = self._subscribed = False
        refusal, self._refusal = self._refusal, None
        if refusal is None:
            self._wait(unreachable(self._address))
        elif refusal.value == UNSUPPORTED_VERSION and self._version_5:
            self._client = self._new_client(version_5=False)
        else:
            self._wait(refused(self._address, refusal), fatal=refusal.value in _DENIED)

    def _wait(self, trouble: WindfdiError, *, fatal: bool = False) -> None:
        if not self._was_subscribed and (fatal or not self._patient):
            raise trouble
        if not self._told_down:
            self._note(f"{trouble} Trying again until it answers.")
        self._told_down = True
        self._retry_at, self._pause = time.monotonic() + self._pause, min(2 * self._pause, LONGEST_PAUSE)

    def _connected(self, client: Any, _: Any, flags: Any, reason: Any, __: Any) -> None:
        if reason.is_failure:
            self._refusal = reason
            return
        if self._was_subscribed and not flags.session_present:
            self._note(f"{self._address}: the broker has lost our session, and any rows that it held. Make it persist.")
        if self._version_5:
            # A retained row is the newest. Sent again on each connection, it could pass the rows that wait for us.
            options = paho().SubscribeOptions
            client.subscribe(self._address.topic, options=options(qos=1, retainHandling=options.RETAIN_SEND_IF_NEW_SUB))
        else:
            client.subscribe(self._address.topic, qos=1)

    def _granted(self, _: Any, __: Any, ___: int, reasons: list[Any], ____: Any) -> None:
        if reasons[0].is_failure:
            self._refusal = reasons[0]
            return
        weak = " The broker grants only QoS 0, so rows can be lost." if reasons[0].value == 0 else ""
        self._note(f"Listening to {self._address.topic} at {self._address}.{weak}")
        self._subscribed = self._was_subscribed = True
        self._told_down, self._pause = False, 0.1

    def _keep(self, _: Any, __: Any, message: Any) -> None:
        if message.qos:
            self._owed.append(message.mid)
        turbine = self._turbine_of(message.topic)
        if turbine is not None and message.payload:
            self._bytes += len(message.payload)
            self._arrived.append(
                Message(turbine, message.payload if len(message.payload) <= MAX_MESSAGE_BYTES else None)
            )

    def _turbine_in_topic(self, topic: str) -> str | None:
        """The levels that stand for the subscription's +, or None for a topic that is not ours."""
        wanted = self._address.topic
        if wanted.startswith("$share/"):
            wanted = wanted.split("/", 2)[-1]
        # A lasting session also keeps the subscriptions of earlier runs.
        if topic == self._ignore or not paho().topic_matches_sub(wanted, topic):
            return None
        levels = zip(topic.split("/"), wanted.split("/"), strict=False)
        turbine = "/".join(level for level, pattern in levels if pattern == "+")
        if not turbine and self._first_topic is not None:
            self._first_topic = self._first_topic or topic
            if topic != self._first_topic:
                self._note(
                    f"Rows come from {self._first_topic} and {topic}. Those that name no turbine are taken as one "
                    "turbine's. If the topic names it, write a + for that level."
                )
                self._first_topic = None
        return turbine


def _properties(packet: str, **values: int) -> Any:
    from paho.mqtt.packettypes import PacketTypes
    from paho.mqtt.properties import Properties

    properties = Properties(getattr(PacketTypes, packet))
    for name, value in values.items():
        setattr(properties, name, value)
    return properties
