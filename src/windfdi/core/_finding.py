"""A fault, as the user is told of it."""

from dataclasses import dataclass, fields
from datetime import UTC, datetime, timedelta
from typing import Any, TypeAlias

Moment: TypeAlias = float | datetime

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def to_moment(seconds: float, timestamped: bool) -> Moment:
    """A time as the user's file has it: seconds, or a date."""
    return _EPOCH + timedelta(seconds=float(seconds)) if timestamped else round(float(seconds), 9)


def to_seconds(moment: Moment) -> float:
    return moment.timestamp() if isinstance(moment, datetime) else moment


def moment_text(moment: Moment) -> str:
    if not isinstance(moment, datetime):
        return f"{moment:.4f}".rstrip("0").rstrip(".") + " s"
    return moment.strftime("%Y-%m-%d %H:%M:%S" if moment.second or moment.microsecond else "%Y-%m-%d %H:%M")


@dataclass(frozen=True, kw_only=True)
class Finding:
    """One fault. Times are seconds where the data has seconds, and datetimes in UTC where it has timestamps.

    Attributes:
        turbine: its name in the data, or None.
        component: a sensor's signal, or a part such as `pitch_actuator_2`.
        kind: how it is faulty: `stuck`, `gain`, `overheating` and so on.
        detected: when the component was first named, from the samples up to then only.
        onset: when the fault is estimated to have begun.
        end: when it is estimated to have ended; None while it lasts.
        magnitude: its estimated size in `unit`, or None.
        severity: `low`, `medium` or `high`.
        action: what to do.
        signals: the evidence.
        method: who found it.
        alternatives: the components that the data cannot tell from this one.
        energy_lost: in kWh, where the fault costs power.
        detail: a further sentence, or ''.
        id: the same whenever this fault is reported again.
        recording: the name of the data that it was found in.
    """

    turbine: str | None
    component: str
    kind: str
    detected: Moment
    onset: Moment
    end: Moment | None = None
    magnitude: float | None = None
    unit: str | None = None
    severity: str = "medium"
    action: str = ""
    signals: tuple[str, ...] = ()
    method: str = ""
    alternatives: tuple[str, ...] = ()
    energy_lost: float | None = None
    detail: str = ""
    id: str = ""
    recording: str = ""

    def to_dict(self) -> dict[str, Any]:
        """The fields as JSON has them: lists, and ISO 8601 for dates."""
        return {field.name: _plain(getattr(self, field.name)) for field in fields(self)}


def _plain(value: Any) -> Any:
    if isinstance(value, datetime):
        return value.isoformat()
    return list(value) if isinstance(value, tuple) else value
