"""States of format 1, which every later release must open.

They were made by `PYTHONPATH=tests python -m live.stored_state`. Never make them again: add files for a new format.
The rows come from formulas, so that they do not change with the simulators or with NumPy's generators.
"""

import gzip
import tempfile
from pathlib import Path

import numpy as np
from live.streams import csv_lines, watch

import windfdi

STREAMS = {"fast": (0.01, 3000, "generator_speed_b"), "scada": (600.0, 6000, "wind_speed")}  # step, rows, stuck


def path(name):
    return Path(__file__).parents[1] / "stored" / f"v1.{name}.state.gz"


def stored(name):
    return gzip.decompress(path(name).read_bytes())


def stuck(name):
    """The signal that is stuck on turbine B across the middle of the rows, with the onset and the end."""
    step, rows, signal = STREAMS[name]
    return signal, round((rows // 2 - 100) * step, 2), round((rows // 2 + 100) * step, 2)


def second_half(name):
    step, rows, _ = STREAMS[name]
    return b"".join(csv_lines(recording(name).between((rows // 2 - 0.5) * step)))


def _noise(rows, stream):
    """Evenly spread, with unit variance."""
    mixed = (np.arange(rows, dtype=np.uint64) + np.uint64(100_003 * stream)) * np.uint64(0x9E3779B97F4A7C15)
    for _ in range(2):
        mixed = (mixed ^ (mixed >> np.uint64(31))) * np.uint64(0xBF58476D1CE4E5B9)
    return (mixed / 2.0**64 - 0.5) * 12**0.5


def _fast():
    levels = {"wind_speed": (16, 0.7), "power": (4.8e6, 30), "generator_torque": (30_234, 9)}
    levels |= {"pitch_ref": (8.5, 0), "torque_ref": (30_234, 0)}
    for twin in "ab":
        levels |= {f"rotor_speed_{twin}": (162 / 95, 0.16), f"generator_speed_{twin}": (162, 0.2)}
        levels |= {f"pitch_{blade}_{twin}": (8.5, 0.45) for blade in "123"}
    return levels


def _scada(rows):
    wind = 8 + 2 * np.sin(np.arange(rows) / 37) + 2 * np.sin(np.arange(rows) / 211)
    air = 10 + 5 * np.sin(np.arange(rows) / 23)
    return {"wind_speed": (wind, 0.2), "power": (1000 * wind**3, 1e4), "ambient_temperature": (air, 0.2)}


def recording(name):
    step, rows, signal = STREAMS[name]
    levels, tracks = _fast() if name == "fast" else _scada(rows), {}
    for number, turbine in enumerate("ABC"):
        signals = {
            key: (mean + spread * _noise(rows, 50 * number + place)).round(4)
            for place, (key, (mean, spread)) in enumerate(levels.items())
        }
        tracks[turbine] = windfdi.Track((step * np.arange(rows)).round(2), signals)
    values = tracks["B"][signal]
    values[rows // 2 - 100 : rows // 2 + 100] = values[rows // 2 - 100]
    return windfdi.Recording(tracks)


def make(name):
    """The bytes of a state after the first half of the rows, with the default methods."""
    step, rows, _ = STREAMS[name]
    with tempfile.TemporaryDirectory() as folder:
        state = Path(folder) / "state"
        watch([b"".join(csv_lines(recording(name).between(stop=(rows // 2 - 0.5) * step)))], None, state)
        return state.read_bytes()


if __name__ == "__main__":
    for stream in STREAMS:
        path(stream).write_bytes(gzip.compress(make(stream), mtime=0))
