"""Learning a model, or a part of one anew."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from windfdi.core._errors import NotEnoughDataError, WindfdiError, suggest
from windfdi.core._recording import Layout, Recording
from windfdi.core._types import Tree
from windfdi.io._model import Model, Part
from windfdi.io._trees import copy_tree
from windfdi.pipeline._outcome import Account, method_notes
from windfdi.pipeline._plan import Plan, make_plan
from windfdi.pipeline._resolve import MethodSpec, options_of

# It learns from almost any data, so its success alone does not make a model worth having.
_UNDEMANDING = "sensor-checks"


@dataclass(frozen=True)
class Refit:
    """What to learn anew in an existing model. No turbines, or no signals, means all."""

    model: Model
    turbines: Sequence[str] = ()
    signals: Sequence[str] = ()


class _Task(NamedTuple):
    plan: Plan
    method: str
    turbine: str | None
    recordings: Sequence[Recording]
    labels: Sequence[str] | None
    refit: Refit | None


class _Lesson(NamedTuple):
    account: Account
    learned: Tree | None
    shortage: str = ""


def fit_model(
    recordings: Sequence[Recording],
    methods: Sequence[MethodSpec] | None = None,
    *,
    labels: Sequence[str] | None = None,
    seed: int = 0,
    refit: Refit | None = None,
    map_tasks: Callable[[Any, Any], Iterable[Any]] = map,
) -> Model:
    """Fit each suitable method on each turbine. `map_tasks` may spread that work over processes."""
    layout = _joint_layout(recordings)
    if refit:
        _check_refit(refit, layout)
    plan = make_plan(layout, refit.model if refit else None, methods, seed=seed)
    lessons: list[_Lesson] = list(map_tasks(_learn, _tasks(plan, recordings, labels, refit)))
    shortages = [lesson for lesson in lessons if lesson.shortage]
    taught = {lesson.account.method for lesson in lessons if lesson.learned is not None}
    if shortages and taught <= {_UNDEMANDING}:
        # The method that asks the least says best how much is missing.
        method, shortage = shortages[-1].account.method, shortages[-1].shortage
        raise NotEnoughDataError(f"{recordings[0].name}: too little data to fit {method}: {shortage}")

    model, before = Model(), refit.model if refit else Model()
    model._chosen = before._chosen if refit else bool(methods)
    model._parts = {name: Part(part.options, dict(part.learned)) for name, part in before._parts.items()}
    for account, learned, _ in lessons:
        part = model._parts.setdefault(account.method, Part(copy_tree(options_of(plan.methods[account.method]))))
        if learned is not None:
            part.learned[account.turbine] = learned
    fitted = [turbine for turbine in layout.turbines if not (refit and refit.turbines) or turbine in refit.turbines]
    model.signals = tuple(sorted({*before.signals, *layout.signals}))
    model.turbines = tuple(dict.fromkeys((*before.turbines, *fitted)))
    model.notes = (
        *dict.fromkeys(note for recording in recordings for note in recording.notes),
        *method_notes([lesson.account for lesson in lessons]),
        *(f"{name} was not fitted: {reason}." for name, reason in plan.left_out.items() if methods),
    )
    return model


def _joint_layout(recordings: Sequence[Recording]) -> Layout:
    if not any(len(recording) for recording in recordings):
        raise NotEnoughDataError("There are no rows to fit on.")
    return replace(
        recordings[0].layout,
        signals=tuple(sorted({signal for recording in recordings for signal in recording.layout.signals})),
        turbines=tuple(dict.fromkeys(turbine for recording in recordings for turbine in recording.tracks)),
    )


def _check_refit(refit: Refit, layout: Layout) -> None:
    named = [turbine for turbine in layout.turbines if turbine]
    for what, asked, present in (("turbine", refit.turbines, named), ("signal", refit.signals, layout.signals)):
        for name in asked:
            if name not in present:
                raise WindfdiError(f"The data has no {what} '{name}'. {suggest(name, present) if present else ''}")


def _tasks(
    plan: Plan, recordings: Sequence[Recording], labels: Sequence[str] | None, refit: Refit | None
) -> list[_Task]:
    tasks = []
    for name, method in plan.methods.items():
        if method.sees_farm:
            tasks.append(_Task(plan, name, None, recordings, labels, refit))
            continue
        for turbine in refit.turbines if refit and refit.turbines else plan.layout.turbines:
            held = [index for index, recording in enumerate(recordings) if turbine in recording.tracks]
            own = [recordings[i].with_tracks({turbine: recordings[i].tracks[turbine]}) for i in held]
            tasks.append(_Task(plan, name, turbine, own, labels and [labels[i] for i in held], refit))
    return tasks


def _learn(task: _Task) -> _Lesson:
    method = task.plan.bind(task.method, task.turbine)
    account = Account(task.method, task.turbine, method.log)
    try:
        if task.labels is not None:
            learned = method.fit_labelled(task.recordings, task.labels)
        elif task.refit and method.learned is not None:
            method.learned = copy_tree(method.learned)  # the caller's model stays as it was
            learned = method.refit(task.recordings, task.refit.turbines, task.refit.signals)
        else:
            learned = method.fit(task.recordings)
    except NotEnoughDataError as error:
        method.log.note("too little data", f"Not fitted: {error}")
        return _Lesson(account, None, str(error))
    # Through the stored form, so that a model behaves the same before and after it is saved.
    return _Lesson(account, copy_tree(learned))
