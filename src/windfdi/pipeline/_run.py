"""Diagnosing a recording from its first row to its last."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from windfdi.core._recording import Recording, Source
from windfdi.core._types import Array
from windfdi.io._model import Model
from windfdi.pipeline._outcome import Account, Outcome
from windfdi.pipeline._resolve import MethodSpec
from windfdi.pipeline._session import Session


def run(
    source: Source, model: Model | None = None, methods: Sequence[MethodSpec] | None = None, **settings: Any
) -> Outcome:
    """Run the methods over all of `source`. `settings` are those of `Session`."""
    return run_session(Session(source.layout, model, methods, **settings), source)


def run_session(
    session: Session,
    source: Source,
    *,
    on_chunk: Callable[[Recording], None] | None = None,
    before_finish: Callable[[Session], None] | None = None,
) -> Outcome:
    """Feed all of `source` to a session, new or restored. `before_finish` is the moment for a checkpoint."""
    first, rows = np.inf, 0
    for chunk in source.chunks():
        first = min([first, *(track.time[0] for track in chunk.tracks.values() if len(track))])
        rows += len(chunk)
        session.update(chunk)
        if on_chunk:
            on_chunk(chunk)
    if before_finish:
        before_finish(session)
    session.finish()
    notes = [*source.notes, *session.notes()]
    if session.rows_seen_before:
        notes.append(f"{session.rows_seen_before:,} rows were no newer than the saved state, and were skipped.")
    return Outcome(
        name=source.name,
        layout=session.plan.layout,
        span=(float(first), max(session.latest.values(), default=float(first))),
        rows=rows,
        accounts=[Account(name, turbine, method.log, method.tables()) for name, turbine, method in session.running()],
        left_out=session.plan.left_out,
        data_notes=notes,
    )


class Trace(NamedTuple):
    time: Array
    values: Array
    threshold: Array  # NaN where it has none


def traces_of(
    source: Source, model: Model | None = None, methods: Sequence[MethodSpec] | None = None, **settings: Any
) -> dict[tuple[str | None, str], Trace]:
    """Every trace in full, by turbine and name. For plots of short runs: it keeps all rows in memory."""
    pieces: dict[tuple[str | None, str], list[Array]] = {}

    def keep(
        method: str, name: str, time: Array, values: ArrayLike, *, threshold: Any, turbine: str | None, **_: Any
    ) -> None:
        piece = np.broadcast_arrays(time, values, np.nan if threshold is None else threshold)
        pieces.setdefault((turbine, name), []).append(np.array(piece, dtype=float).reshape(3, -1))

    run(source, model, methods, tracer=keep, **settings)
    return {key: Trace(*np.concatenate(parts, axis=1)) for key, parts in pieces.items()}
