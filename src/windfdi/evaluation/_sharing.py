"""Spreading `fit` and `diagnose` over a cluster, or over local threads."""

import os
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

from windfdi.core._progress import progress
from windfdi.core._recording import Layout
from windfdi.pipeline._job import Job
from windfdi.pipeline._outcome import Outcome
from windfdi.pipeline._run import run_session
from windfdi.pipeline._session import Session


def core_count() -> int:
    return (len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()) or 1


def share(function: Callable[[Any], Any], items: Iterable[Any], cluster: str | None, description: str) -> list[Any]:
    """Threads serve locally: the kernels release the interpreter's lock, and a process would take longer to start."""
    if cluster:
        from windfdi.evaluation._workers import Workers

        with Workers(cluster=cluster) as workers:
            return workers.map(function, items, description)
    tasks = list(items)
    if len(tasks) == 1:
        return [function(tasks[0])]
    pool = ThreadPoolExecutor(core_count())
    try:
        return list(progress(pool.map(function, tasks), description, len(tasks)))
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def run_jobs(jobs: Sequence[Job], cluster: str | None) -> list[Outcome]:
    if not cluster:
        return share(Job.run, jobs, None, "Diagnosing")
    # Rows travel to the workers, which need not see the files.
    loaded = [replace(job, source=job.source.load()) for job in jobs]
    portions = [_portions(job) for job in loaded]
    done = iter(share(_run_portion, [portion for own in portions for portion in own], cluster, "Diagnosing"))
    return [_joined(job, [next(done) for _ in own]) for job, own in zip(loaded, portions, strict=True)]


def _portions(job: Job) -> list[tuple[Job, Layout, list[str]]]:
    """Each farm method with all the data, and each turbine's data with all the other methods."""
    recording, methods = job.source.load(), job.session().plan.methods
    own = [name for name, method in methods.items() if not method.sees_farm]
    portions = [(job, recording.layout, [name]) for name in methods if name not in own]
    for turbine, track in recording.tracks.items() if own else ():
        portions.append((replace(job, source=recording.with_tracks({turbine: track})), recording.layout, own))
    return portions


def _run_portion(portion: tuple[Job, Layout, list[str]]) -> Outcome:
    job, layout, only = portion
    return run_session(Session(layout, job.model, job.methods, false_alarms=job.false_alarms, only=only), job.source)


def _joined(job: Job, parts: Sequence[Outcome]) -> Outcome:
    recording = job.source.load()
    return replace(
        parts[0],
        span=(min(part.span[0] for part in parts), max(part.span[1] for part in parts)),
        rows=len(recording),
        accounts=[account for part in parts for account in part.accounts],
        data_notes=[*recording.notes, *job.session().plan.model_notes(recording.layout.turbines)],
    )
