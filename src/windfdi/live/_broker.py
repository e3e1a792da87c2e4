"""A broker's address, and a paho client that is set up for it."""

import os
import re
import ssl
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from windfdi.core._errors import WindfdiError, import_extra

PASSWORD_VARIABLE = "WINDFDI_MQTT_PASSWORD"
USER_VARIABLE = "WINDFDI_MQTT_USERNAME"
KEEPALIVE = 120  # s; the first rows may have to wait for kernels to compile
LONGEST_PAUSE = 5.0  # s between attempts to connect
GREETING = 10.0  # s that a broker gets to answer
UNSUPPORTED_VERSION = 132  # the reason code with which a broker refuses MQTT 5

# Not urlsplit, for which a topic's '#' starts a fragment.
_URL = re.compile(
    r"(?P<scheme>mqtts?)://(?:(?P<user>[^/:@]+)@)?"
    r"(?P<host>[\w-]{1,63}(?:\.[\w-]{1,63})*\.?|\[[0-9a-fA-F:.]+\])(?::(?P<port>\d{1,5}))?"
    r"(?:/(?P<topic>[^\0]*))?"
)
_FORM = "mqtt://[USER@]HOST[:PORT]/TOPIC, or mqtts:// for TLS"


@dataclass(frozen=True)
class Address:
    host: str
    port: int
    topic: str
    tls: bool = False
    user: str | None = None
    ca_file: Path | None = None

    def __str__(self) -> str:
        return f"{self.host}:{self.port}"


def parse_address(url: str, option: str, ca_file: Path | None = None) -> Address:
    """No message repeats the URL, which may hold a password by mistake."""
    parts = _URL.fullmatch(url)
    if re.match(r"[^/]*(?://)?[^/@]*:.*@", url.partition("://")[2] or url):
        raise WindfdiError(
            f"{option}: a password in the URL would show in the list of processes. Put it in {PASSWORD_VARIABLE}. "
            "(Write an @ in a topic as %40.)"
        )
    if parts is None or not 0 < int(parts["port"] or 1) < 65536:
        raise WindfdiError(f"{option}: this is not a broker's URL. Write it as {_FORM}.")
    tls, topic = parts["scheme"] == "mqtts", unquote(parts["topic"] or "#")
    levels = topic.split("/")
    if "#" in levels[:-1] or any(level not in ("+", "#") and re.search("[+#\0]", level) for level in levels):
        raise WindfdiError(f"{option}: in a topic, + must be a whole level, and # the whole last level.")
    user = unquote(parts["user"]) if parts["user"] else os.environ.get(USER_VARIABLE)
    return Address(parts["host"].strip("[]"), int(parts["port"] or (8883 if tls else 1883)), topic, tls, user, ca_file)


def publishing_address(target: str, source: Address | None, ca_file: Path | None = None) -> Address:
    """`target` is a URL, or a topic on the broker that the rows come from."""
    if "://" in target:
        address = parse_address(target, "--publish", ca_file)
    elif source is None:
        raise WindfdiError(f"--publish: without --mqtt it needs a whole URL, as {_FORM}.")
    else:
        address = replace(source, topic=target)
    if not address.topic or re.search("[+#]", address.topic):
        raise WindfdiError("--publish: name one topic, without + or #.")
    if source and own_topic(address, source) == source.topic:
        raise WindfdiError("--publish: this is the topic that the rows come from. Name another for the events.")
    return address


def own_topic(target: Address | None, source: Address) -> str | None:
    """The topic on which our own events may come back among the rows."""
    same_name = target is not None and target.topic == source.topic
    return None if target is None or (same_name and str(target) != str(source)) else target.topic


def paho() -> Any:
    return import_extra("paho.mqtt.client", "mqtt", "MQTT")


def make_client(address: Address, **settings: Any) -> Any:
    mqtt = paho()
    client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2, **settings)
    if address.user:
        # As bytes: paho would fail on one that is not UTF-8, with a part of it in the message.
        password = os.environ.get(PASSWORD_VARIABLE)
        client.username_pw_set(address.user, password and os.fsencode(password))
    elif os.environ.get(PASSWORD_VARIABLE):
        raise WindfdiError(
            f"{PASSWORD_VARIABLE} is set, but no user is: write USER@ in the URL, or set {USER_VARIABLE}."
        )
    if address.tls:
        try:
            client.tls_set_context(ssl.create_default_context(cafile=address.ca_file))
        except OSError as error:
            raise WindfdiError(f"{address.ca_file}: cannot load certificates from it. Give a PEM file.") from error
    return client


def unreachable(address: Address, error: OSError | None = None) -> WindfdiError:
    if isinstance(error, ssl.SSLCertVerificationError):
        return WindfdiError(
            f"{address}: the broker's certificate is not trusted: {error.verify_message}. Check the host's name, and "
            "give --ca-file if your own authority signed it."
        )
    why = (error.strerror or error) if error else "it closed the connection, or does not answer"
    return WindfdiError(
        f"{address}: cannot reach the broker: {why}. Check that it runs there, and whether it "
        "speaks mqtt:// or mqtts:// on that port."
    )


def refused(address: Address, reason: object) -> WindfdiError:
    return WindfdiError(f"{address}: the broker refused: {reason}. Check the user, {PASSWORD_VARIABLE} and the topic.")
