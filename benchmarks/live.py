"""Figures of `windfdi watch`. Run: python benchmarks/live.py [same] [kills] [speed] [mqtt] [memory]

`same` needs WINDFDI_DATA, `kills` and `mqtt` need Mosquitto, and the processor and memory figures need Linux.
"""

import gzip
import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import polars as pl

from windfdi.plants._catalogue import load_scenario

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "live"))
from rig import COMMAND, Broker, Peer, Watch, comparable, ids_opened, standing

TURBINES, RATE = 100, 100
# A large farm's checkpoints are two minutes apart. The timings take one every 2 s, so that events meet some.
CHECKPOINTING = [*COMMAND[:-1], f"import windfdi.live._watcher as w; w.CHECKPOINT_PERIOD = (2, 2); {COMMAND[-1]}"]


def diagnose(path: Path) -> list[dict]:
    done = subprocess.run([*COMMAND, "diagnose", path, "--json"], capture_output=True, check=True)
    return json.loads(done.stdout)["findings"]


def benchmark_file(folder: Path) -> Path:
    load_scenario("benchmark").run(1).recording.to_frame().write_csv(folder / "benchmark.csv", float_precision=5)
    return folder / "benchmark.csv"


def same(folder: Path) -> None:
    """`watch` on a file's rows against `diagnose` on the file."""
    for path in (benchmark_file(folder), Path(os.environ["WINDFDI_DATA"]) / "la_haute_borne/scada-2014.csv.gz"):
        watch, expected = Watch(), comparable(diagnose(path))
        watch.end(gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes())
        equal = sum(finding in standing(watch.events) for finding in expected)
        print(f"{path.name}: diagnose {len(expected)} findings, watch {len(standing(watch.events))}, equal {equal}")


def kills(folder: Path, count: int = 20) -> None:
    """The benchmark through MQTT, with SIGKILL at random moments and the broker restarted in the middle."""
    path, rng = benchmark_file(folder), np.random.default_rng(0)
    header, *rows = path.read_bytes().splitlines(keepends=True)
    messages = [b"".join([header, *rows[first : first + 100]]) for first in range(0, len(rows), 100)]
    broker, events = Broker(folder), []
    options = ["--mqtt", broker.url(), "--state", folder / "state", "--publish", "events"]
    logger, reader, watch = Peer(broker), Peer(broker, "events"), Watch(*options)
    try:
        watch.wait_for_note("Listening")
        for number, part in enumerate(np.array_split(np.arange(len(messages)), count)):
            if number % 4 != 3:  # one kill in four falls into the start-up or the replay
                watch.wait_for_note("Listening")
            logger.send(messages[index] for index in part)
            if number == count // 2:
                broker.stop()
                broker.start()
            time.sleep(rng.uniform(0, 1.5) ** 2)
            watch.end(signal=signal.SIGKILL)
            events, watch = events + watch.events, Watch(*options)
        last = float(rows[-1].split(b",")[0])
        watch.wait_until(lambda: any(e["event"] == "silent" and e["onset"] == last for e in events + watch.events))
        watch.end(signal=signal.SIGTERM)
        time.sleep(1)
    finally:
        watch.process.kill()
        logger.close()
        reader.close()
        broker.stop()
    expected = comparable(diagnose(path))
    for where, seen in (("printed", events + watch.events), ("published", reader.received)):
        equal = sum(finding in standing(seen) for finding in expected)
        print(f"{count} kills, {where}: {equal} of {len(expected)} findings, under {len(ids_opened(seen))} ids")
    print(watch.notes.splitlines()[-1])


def farm_rows(seconds: int, stuck: dict[int, int]) -> pl.DataFrame:
    """Stretches of one healthy run as a farm. From its row in `stuck`, a turbine has a stuck pitch sensor."""
    run, rows, parts = load_scenario("benchmark").healthy().run(1).recording.to_frame(), seconds * RATE, []
    for turbine in range(TURBINES):
        frozen = pl.int_range(rows) >= stuck.get(turbine, rows)
        parts.append(
            run.slice(300_000 + 37 * turbine, rows).with_columns(
                time=pl.int_range(rows) / RATE,
                turbine=pl.lit(f"T{turbine:02}"),
                pitch_1_a=pl.when(frozen).then(5.0).otherwise("pitch_1_a"),
            )
        )
    return pl.concat(parts).with_columns(pl.col(pl.Float64).round(5)).sort("time", maintain_order=True)


def usage(watch: Watch) -> tuple[float, float]:
    """The process's seconds of processor time, and its resident MB."""
    fields = Path(f"/proc/{watch.process.pid}/stat").read_text().rpartition(")")[2].split()
    user, system, pages = (int(fields[place]) for place in (11, 12, 21))
    return (user + system) / os.sysconf("SC_CLK_TCK"), pages * os.sysconf("SC_PAGE_SIZE") / 1e6


def in_real_time(title: str, watch: Watch, send: Callable[[list[bytes]], None], as_json: bool) -> None:
    """Send the farm's rows every 10 ms, and time each event from the row at which its fault was detected."""
    seconds, settled = 30, 10 * RATE
    frame = farm_rows(seconds, {turbine: settled + 100 + 18 * turbine for turbine in range(TURBINES)})
    lines = (frame.write_ndjson() if as_json else frame.write_csv()).encode().splitlines(keepends=True)
    if not as_json:
        send([lines.pop(0)])
    ticks = [lines[first : first + TURBINES] for first in range(0, len(lines), TURBINES)]
    for tick in ticks[:settled]:
        send(tick)
    watch.wait_for_note("Running")
    before = -1.0
    while usage(watch)[0] > before + 0.1:  # until it has loaded its kernels and caught up
        before = usage(watch)[0]
        time.sleep(1)
    began, before = time.monotonic(), usage(watch)[0]
    for number, tick in enumerate(ticks[settled:]):
        time.sleep(max(began + number / RATE - time.monotonic(), 0))
        send(tick)
    load = (usage(watch)[0] - before) / (time.monotonic() - began)
    watch.wait_until(lambda: sum(e["event"] == "silent" for e in watch.events) >= TURBINES)
    watch.end(signal=signal.SIGTERM)
    delays = [
        1e3 * (arrival - began - event["detected"] + settled / RATE)
        for event, arrival in zip(watch.events, watch.arrivals, strict=True)
        if event["event"] == "opened" and event["component"] == "pitch_1_a"
    ]
    median, high = np.quantile(delays, (0.5, 0.95))
    print(f"{title}: {load:.0%} of a core; {len(delays)} events after {median:.0f} ms at the median,", end=" ")
    print(f"{high:.0f} ms at 95 %, {max(delays):.0f} ms at most")


def speed(folder: Path) -> None:
    watch = Watch("--state", folder / "full speed")
    rows = farm_rows(60, {}).write_csv().encode()
    watch.send(rows[: len(rows) // 6])
    before = usage(watch)[0]
    watch.send(rows[len(rows) // 6 :])
    print(f"CSV at full speed: {50 * RATE * TURBINES / (usage(watch)[0] - before):,.0f} rows a processor second")
    watch.end()
    for title, as_json in (("CSV", False), ("JSON Lines", True)):
        watch = Watch("--state", folder / title, command=CHECKPOINTING)
        in_real_time(f"{title} on a pipe", watch, lambda lines, to=watch: to.send(b"".join(lines)), as_json)


def mqtt(folder: Path) -> None:
    broker = Broker(folder)
    logger, watch = Peer(broker), Watch("--mqtt", broker.url(), "--state", folder / "state", command=CHECKPOINTING)
    try:
        watch.wait_for_note("Listening")
        send = lambda lines: logger.client.publish("rows", b"".join(lines), 1)  # noqa: E731
        in_real_time("MQTT, a message for each 10 ms", watch, send, as_json=True)
        watch = Watch("--mqtt", broker.url(), "--state", folder / "single")
        watch.wait_for_note("Listening")
        rows = farm_rows(8, {}).write_ndjson().encode().splitlines()
        logger.send(rows[:20_000])
        watch.wait_until(lambda: len(watch.events) >= TURBINES)  # silent, so it has caught up
        watch.process.send_signal(signal.SIGSTOP)
        logger.send(rows[20_000:])
        before = usage(watch)[0]
        watch.process.send_signal(signal.SIGCONT)
        watch.wait_until(lambda: len(watch.events) >= 3 * TURBINES)
        print(f"MQTT, a message a row: {60_000 / (usage(watch)[0] - before):,.0f} rows a processor second")
    finally:
        watch.process.kill()
        logger.close()
        broker.stop()


def a_day(run: pl.DataFrame, turbines: int, rate: int) -> Iterator[bytes]:
    """An hour at a time: an hour of a run, forwards and backwards by turns, so that the signals join up."""
    hours = [run.slice(37 * turbine, 3600 * RATE).gather_every(RATE // rate) for turbine in range(turbines)]
    for number in range(24):
        times = number * 3600 + pl.int_range(3600 * rate) / rate
        parts = [
            (hour.reverse() if number % 2 else hour).with_columns(time=times, turbine=pl.lit(f"T{turbine:02}"))
            for turbine, hour in enumerate(hours)
        ]
        rows = pl.concat(parts).sort("time", maintain_order=True)
        yield rows.write_csv(include_header=number == 0, float_precision=4).encode()


def memory(folder: Path) -> None:
    run = load_scenario("benchmark").healthy().run(1).recording.to_frame()
    for title, turbines, rate in (("one turbine at 100 Hz", 1, RATE), ("100 turbines at 1 Hz", TURBINES, 1)):
        watch, sizes = Watch("--state", folder / title), []
        for rows in a_day(run, turbines, rate):
            watch.send(rows)
            sizes.append(usage(watch)[1])
        watch.end()
        print(f"A day of {title}:", ", ".join(f"{sizes[h - 1]:.0f} MB after {h} h" for h in (1, 6, 12, 24)))


if __name__ == "__main__":
    studies = {study.__name__: study for study in (same, kills, speed, mqtt, memory)}
    for name in sys.argv[1:] or studies:
        with tempfile.TemporaryDirectory() as scratch:
            studies[name](Path(scratch))
