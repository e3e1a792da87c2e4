"""Learning normal behaviour."""

from collections.abc import Sequence
from datetime import UTC, datetime

from windfdi._api._inputs import Data, Methods, ModelOrPath, as_methods, as_model, as_sources, check_whole
from windfdi.core._errors import NotEnoughDataError, WindfdiError
from windfdi.core._recording import Recording
from windfdi.io._model import Model
from windfdi.pipeline._fit import Refit, fit_model


def fit(data: Data, *, methods: Methods = None, labels: Sequence[str] | None = None, seed: int = 0) -> Model:
    """Learn normal behaviour from mostly healthy data.

    Args:
        data: a Recording, a path, a pandas or Polars frame, or a list of them.
        methods: names, classes or instances. By default the signals and their rate choose.
        labels: for a classifier, the condition that each item of `data` shows: `healthy` or a fault's name.
        seed: for the methods that draw random numbers.
    """
    check_whole("seed", seed, 0)
    if labels is None:
        recordings = [source.load() for source in as_sources(data)]
    elif isinstance(data, list | tuple) and len(data) == len(labels):
        recordings = [as_sources(item)[0].load() for item in data]
    else:
        raise WindfdiError("With labels, the data must be a list that has one recording for each label.")
    return fit_model(recordings, as_methods(methods), labels=labels, seed=seed)


def refit(
    model: ModelOrPath,
    data: Data,
    *,
    turbines: Sequence[str] = (),
    signals: Sequence[str] = (),
    since: datetime | str | float | None = None,
    methods: Methods = None,
    seed: int = 0,
) -> Model:
    """A copy of `model` in which some turbines or signals are learned anew, after a repair or an accepted change.

    Args:
        model: a model, or its file.
        data: as for `fit`. Give the whole farm, since a turbine is learned against its neighbours too.
        turbines: the turbines to learn anew; by default all.
        signals: the signals to learn anew; by default all.
        since: use the rows from this time on. A date without an offset is in UTC; a float is in seconds, as in a Track.
        methods: needed only for a model of your own method.
        seed: as for `fit`.
    """
    before = as_model(model)
    check_whole("seed", seed, 0)
    recordings = rows_since([source.load() for source in as_sources(data)], since)
    return fit_model(recordings, as_methods(methods), seed=seed, refit=Refit(before, _names(turbines), _names(signals)))


def _names(given: Sequence[str]) -> list[str]:
    """Turbines that a file numbers are named by those numbers, as text."""
    return [str(name) for name in ([given] if isinstance(given, str | int) else given)]


def rows_since(recordings: list[Recording], since: datetime | str | float | None) -> list[Recording]:
    if since is None:
        return recordings
    recent = [recording.between(_seconds(since, recording.layout.timestamped)) for recording in recordings]
    if not any(len(recording) for recording in recent):
        raise NotEnoughDataError(f"{recordings[0].name} has no rows from {since} on.")
    return recent


def _seconds(moment: datetime | str | float, timestamped: bool) -> float:
    try:
        if not timestamped or isinstance(moment, float):
            return float(moment)  # type: ignore[arg-type]
        date = moment if isinstance(moment, datetime) else datetime.fromisoformat(str(moment))
    except (TypeError, ValueError):
        form = "a date such as 2024-03-01 or 2024-03-01T12:00+01:00" if timestamped else "a number of seconds"
        raise WindfdiError(f"'{moment}' is not a time of this data. Give {form}.") from None
    return (date if date.tzinfo else date.replace(tzinfo=UTC)).timestamp()
