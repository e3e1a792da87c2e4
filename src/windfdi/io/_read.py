"""Files and frames in, recordings out."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from windfdi.core._recording import Recording, Source, Track
from windfdi.io._openfast import read_outb

RPM = np.pi / 30
NAMES = {
    "Date_time": "time", "Timestamp": "time", "Time": "time", "Wind_turbine_name": "turbine", "Turbine_ID": "turbine",
    "Ba_avg": "pitch", "P_avg": ("power", 1e3), "Ws_avg": "wind_speed", "Va_avg": "vane_angle",
    "Ot_avg": "ambient_temperature", "Ya_avg": "nacelle_direction", "Wa_avg": "wind_direction",
    "Gen_RPM_Avg": ("generator_speed", RPM), "Gen_Bear_Temp_Avg": "generator_bearing_temperature",
    "Hyd_Oil_Temp_Avg": "hydraulic_oil_temperature", "HVTrafo_Phase2_Temp_Avg": "transformer_temperature_2",
    "Gear_Bear_Temp_Avg": "gearbox_bearing_temperature", "Gear_Oil_Temp_Avg": "gearbox_oil_temperature",
    "Wind1VelX": "wind_speed", "WindVxi": "wind_speed", "GenPwr": ("power", 1e3), "GenTq": ("generator_torque", 1e3),
    "RotSpeed": ("rotor_speed", RPM), "GenSpeed": ("generator_speed", RPM), "HSShftV": ("generator_speed", RPM),
    **{f"Gen_RPM_{s}": (f"generator_speed_{s.lower()}", RPM) for s in ("Min", "Max", "Std")},
    **{f"Gen_Phase{n}_Temp_Avg": f"generator_winding_temperature_{n}" for n in "123"},
    **{f"BldPitch{n}": f"pitch_{n}" for n in "123"},
}  # fmt: skip


@dataclass(frozen=True)
class ReadOptions:
    map: Any = None
    timezone: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    rate: float | None = None
    events: Any = None


def _frame(path: Any) -> pl.DataFrame:
    suffix = "" if isinstance(path, pl.DataFrame) else Path(path).suffix
    if isinstance(path, pl.DataFrame):
        frame = path
    elif suffix == ".parquet":
        frame = pl.read_parquet(path)
    elif suffix == ".outb":
        frame = read_outb(str(path))[0]
    elif suffix == ".out":
        lines = Path(path).read_text("latin-1").splitlines()
        top = next(n for n, line in enumerate(lines) if re.match(r"\s*Time\s", line))
        frame = pl.DataFrame(np.loadtxt(lines[top + 2 :]), schema=lines[top].split(), orient="row")
    else:
        frame = pl.read_csv(path, infer_schema_length=10000)
    columns = {}
    for column in frame.columns:
        entry = NAMES.get(column, column)
        name, scale = (entry, 1) if isinstance(entry, str) else entry
        if name:
            columns.setdefault(name, (frame[column] if scale == 1 else frame[column] * scale).alias(name))
    frame = pl.DataFrame(list(columns.values()))
    if frame["time"].dtype == pl.String:
        frame = frame.with_columns(pl.col("time").str.to_datetime(time_zone="UTC"))
    return frame


def read(*inputs: Any, **options: Any) -> Recording:
    frames = [_frame(path) for path in inputs]
    frame = frames[0]
    for other in frames[1:]:
        frame = frame.join(other.unique("time").drop(set(frame.columns) - {"time"}, strict=False), on="time")
    stamped = frame["time"].dtype == pl.Datetime
    if stamped:
        frame = frame.with_columns(pl.col("time").dt.epoch("us") / 1e6)
    tracks = {}
    parts = frame.partition_by("turbine", as_dict=True) if "turbine" in frame.columns else {(None,): frame}
    for (turbine,), part in parts.items():
        part = part.unique("time", keep="first").sort("time")
        signals = {c.name: c.to_numpy() for c in part if c.name not in ("time", "turbine") and c.dtype.is_numeric()}
        tracks[None if turbine is None else str(turbine)] = Track(part["time"].to_numpy(), signals)
    name = Path(inputs[0]).name if isinstance(inputs[0], str | Path) else "frame"
    return Recording(tracks, timestamped=stamped, name=name)


def open_sources(inputs: Sequence[Any], options: ReadOptions) -> list[Source]:
    each = [read(path) for path in inputs]
    return [read(*inputs)] if len(each) > 1 and each[0].layout.timestamped else list(each)
