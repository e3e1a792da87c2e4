"""windfdi watch"""

import json
import os
import signal
import sys
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from windfdi.cli import _options as options
from windfdi.cli._output import notes
from windfdi.cli._paths import check_outputs
from windfdi.core._errors import WindfdiError

Mqtt = Annotated[
    str | None,
    Option(
        "--mqtt",
        metavar="URL",
        help="Take rows from mqtt[s]://[USER@]HOST[:PORT]/TOPIC. The password comes from WINDFDI_MQTT_PASSWORD.",
    ),
]
Publish = Annotated[
    str | None, Option("--publish", metavar="TOPIC", help="Also send the events to this topic, or to a broker's URL.")
]
CaFile = Annotated[Path | None, Option("--ca-file", metavar="FILE.pem", help="Trust this authority for mqtts://.")]
State = Annotated[Path | None, Option("--state", metavar="FILE", help="Keep the state here, and carry on from it.")]
Silence = Annotated[
    float | None,
    Option("--silence", metavar="SECONDS", min=0.1, help="Report a turbine silent for this long [6 rows, or 10 s]."),
]


@options.reads_files
def watch(
    *,
    reading: Any,
    model: options.ModelFile = None,
    mqtt: Mqtt = None,
    state: State = None,
    publish: Publish = None,
    ca_file: CaFile = None,
    silence: Silence = None,
    method: options.MethodNames = None,
    option: options.MethodOptions = None,
    false_alarms: options.FalseAlarms = None,
) -> None:
    """Diagnose rows as they arrive, and print events as JSON Lines.

    The rows are CSV or JSON Lines, from standard input or from MQTT.
    """
    from windfdi.io._model import Model
    from windfdi.live._checkpoint import StateFile
    from windfdi.live._monitor import Task
    from windfdi.live._watcher import Watcher
    from windfdi.pipeline._plan import check_settings

    source, target = _addresses(mqtt, publish, ca_file)
    check_outputs([state], [model, reading.map])
    learned, methods = Model.load(model) if model else None, options.chosen_methods(method, option)
    task = Task(source.topic if source else "standard input", learned, methods, false_alarms, reading)
    check_settings(methods, false_alarms)  # now, and not when the first rows come
    with ExitStack() as stack:
        saved = stack.enter_context(StateFile(state, learned, methods, false_alarms)) if state else None
        watcher = Watcher(task, _print_event, _note, saved, silence)
        # A monitor that has run before must come back up even while its broker is down.
        patient, publisher = bool(saved and saved.has_rows), None
        if target:
            from windfdi.live._publisher import MqttPublisher

            publisher = MqttPublisher(target, _note, patient=patient)
            stack.callback(publisher.close)
        _stop_on_signals(watcher)
        watcher.recover(publisher)
        watcher.run(_open_feed(source, target, watcher.client_id, stack, patient=patient, lasting=bool(state)))


def _addresses(mqtt: str | None, publish: str | None, ca_file: Path | None) -> tuple[Any, Any]:
    if not (mqtt or publish or ca_file):
        return None, None
    from windfdi.live._broker import parse_address, publishing_address

    source = parse_address(mqtt, "--mqtt", ca_file) if mqtt else None
    target = publishing_address(publish, source, ca_file) if publish else None
    if ca_file and not any(address and address.tls for address in (source, target)):
        raise WindfdiError("--ca-file is for TLS, and nothing would be encrypted. Begin the URL with mqtts://.")
    return source, target


def _open_feed(source: Any, target: Any, client_id: str, stack: ExitStack, *, patient: bool, lasting: bool) -> Any:
    if source is None:
        from windfdi.live._feed import StreamFeed

        if sys.stdin is None:
            raise WindfdiError("There is no standard input. Pipe rows in, or give --mqtt.")
        if sys.stdin.isatty():
            _note("Waiting for rows on standard input: CSV with its header first, or JSON Lines. Ctrl-C stops.")
        return StreamFeed(sys.stdin.fileno())
    from windfdi.live._broker import own_topic
    from windfdi.live._mqtt import MqttFeed

    feed = MqttFeed(source, client_id, _note, patient=patient, ignore=own_topic(target, source))
    stack.callback(feed.close, forget=not lasting)
    return feed


def _stop_on_signals(watcher: Any) -> None:
    def stop(number: int, _: object) -> None:
        watcher.stopping = True
        signal.signal(number, signal.SIG_DFL)  # a second one ends it at once, which the journal makes harmless

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, stop)


def _print_event(event: dict[str, Any]) -> None:
    try:
        sys.stdout.write(json.dumps(event) + "\n")
        sys.stdout.flush()
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python tries again as it exits
        raise WindfdiError(
            f"Cannot write events to standard output: {error.strerror}. With --state, the next run repeats them."
        ) from error


def _note(text: str) -> None:
    notes([text])
