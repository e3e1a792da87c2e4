"""Delays, false findings and speed of sensor-checks. Run: WINDFDI_DATA=... python benchmarks/sensor_checks.py"""

import os
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import polars as pl

from windfdi.core._alarms import Alarm
from windfdi.core._recording import Recording, Track
from windfdi.core._types import Array
from windfdi.io._read import read
from windfdi.pipeline._session import Session
from windfdi.plants._catalogue import load_scenario

DATA = Path(os.environ["WINDFDI_DATA"])
SEED = int(os.environ.get("SEED", "1"))


def alarms(recording: Recording) -> list[Alarm]:
    session = Session(recording.layout, None, ["sensor-checks"])
    session.update(recording)
    return [claim.alarm for claim in session.claims()]


def delays(title: str, recording: Recording, signal: str, rows: int, trials: int = 50) -> None:
    """Freeze the signal for `rows` rows at random places, and print how many rows its naming takes."""
    rng, found = np.random.default_rng(SEED), []
    for _ in range(trials):
        turbine = list(recording.tracks)[rng.integers(len(recording.tracks))]
        track = recording.tracks[turbine]
        start = rng.choice(np.flatnonzero(np.isfinite(track[signal][:-rows]))[len(track) // 20 :])
        values = track[signal].copy()
        values[start : start + rows] = values[start]
        faulty = Track(track.time, track.signals | {signal: values}).rows(0, start + rows)
        named = [
            alarm.detected
            for alarm in alarms(recording.with_tracks({turbine: faulty}))
            if alarm.component == signal and alarm.end is None
        ]
        found.append(max(np.searchsorted(track.time, named[0]) - start, 0) if named else np.inf)
    median, most = np.quantile(found, (0.5, 0.9), method="higher")
    print(f"{title:16} {signal:32} named {np.isfinite(found).mean():4.0%}  rows: median {median:g}, 90 % {most:g}")


def altered(recording: Recording, change: Callable[[Array], Array], every: int = 1) -> Recording:
    tracks = {
        turbine: Track(track.time[::every], {name: change(values[::every]) for name, values in track.signals.items()})
        for turbine, track in recording.tracks.items()
    }
    return Recording(tracks, timestamped=recording.layout.timestamped, units=recording.layout.units)


def coarser(recording: Recording) -> Iterator[tuple[str, Recording]]:
    """The same data as other loggers would have kept it."""
    for every in (1, 10, 100) if recording.layout.step < 1 else (1,):
        yield f"every {every}", altered(recording, np.copy, every)
        for digits in (2, 1, 0):
            yield f"every {every}, {digits} decimals", altered(recording, lambda v, d=digits: v.round(d), every)
    for figures in (3, 4):
        yield f"{figures} figures", altered(recording, lambda v, n=figures: pl.Series(v).round_sig_figs(n).to_numpy())
    for hold in (3, 10, 100):
        yield f"held {hold}", altered(recording, lambda v, n=hold: np.repeat(v[::n], n)[: len(v)])


def late_starts(recording: Recording, count: int = 12) -> Iterator[tuple[str, Recording]]:
    times = max(recording.tracks.values(), key=len).time
    for part in range(1, count):
        yield f"from part {part}", recording.between(times[len(times) * part // count])


def false_findings(title: str, recording: Recording, faulty: str = "") -> None:
    """Alarms in altered copies of a recording. Those with `faulty` in their turbine and component are real."""
    count = copies = 0
    for form, copy in (*coarser(recording), *late_starts(recording)):
        copies += 1
        for alarm in alarms(copy):
            if not faulty or faulty not in f"{alarm.turbine} {alarm.component} {alarm.kind} {alarm.magnitude}":
                count += 1
                print(f"    {form}: {alarm.turbine} {alarm.component} {alarm.kind} at {alarm.magnitude} {alarm.onset}")
    print(f"{title:40} {count} false findings in {copies} copies")


def speed(recording: Recording) -> None:
    began = time.process_time()
    alarms(recording)
    rate = len(recording) * len(recording.layout.signals) / (time.process_time() - began)
    session = Session(recording.layout, None, ["sensor-checks"])
    session.update(recording.between(stop=1))
    method = session.running()[0][2]
    chunks = [recording.track.rows(first, first + 5) for first in range(100, 20_100, 5)]
    began = time.process_time()
    for chunk in chunks:
        method.update(chunk)
    each = (time.process_time() - began) / len(chunks)
    print(f"{rate / 1e6:.0f} million values a second; {each * 1e6:.0f} µs for an update of 5 rows")


def main() -> None:
    farm = read(DATA / "la_haute_borne/scada-2014.csv.gz")
    edp = read(*sorted(DATA.glob("edp/T06*")))
    benchmark = load_scenario("benchmark").healthy().run(SEED).recording
    false_findings("La Haute Borne", farm, faulty="R80721 ambient_temperature")
    false_findings("EDP", edp, faulty="out_of_range 205")
    false_findings("simulated 4.8 MW turbine", benchmark)
    for pattern in ("kelmarsh/*", "wtphm/scada*", "openfast/*", "dfig_stator_currents/healthy*"):
        for path in sorted(DATA.glob(pattern)):
            false_findings(path.name, read(path))

    for signal in ("wind_speed", "vane_angle", "ambient_temperature", "power", "nacelle_direction"):
        delays("La Haute Borne", farm, signal, rows=432)
    delays("EDP", edp, "generator_bearing_temperature", rows=432)
    delays("OpenFAST", read(DATA / "openfast/Test1.outb"), "generator_speed", rows=600)
    for signal in ("pitch_1_a", "rotor_speed_a", "power"):
        delays("100 Hz", benchmark.between(2000, 2400), signal, rows=1000)
    speed(benchmark)


if __name__ == "__main__":
    main()
