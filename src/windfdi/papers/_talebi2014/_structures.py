"""Tables 2 and 3 of Talebi et al. (2014), and its random search against the gradient trainer at equal time."""

import time
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from windfdi.core._exhibits import Line, Plot, Table
from windfdi.core._recording import Track
from windfdi.core._turbines import load_turbine
from windfdi.evaluation._reproduction import Row
from windfdi.evaluation._workers import Workers
from windfdi.methods._dynamic_network._learning import PITCH_STRUCTURE, SPEED_STRUCTURE
from windfdi.methods._dynamic_network._networks import INPUTS
from windfdi.residuals._recurrent import _training as training
from windfdi.residuals._recurrent._network import Structure

LEAD_IN = 60  # samples before each stretch, in which the filters settle. They are not scored.
TEST_SAMPLES = 2000
_PITCH_BASE = 90.0  # deg. The paper's errors are per unit, and it does not give this base.
_UNKNOWN_BASE = "The paper gives neither its noise nor its base values, so these compare only roughly."


class _Published(NamedTuple):
    table: int
    choice: Structure
    training: tuple[float, ...]  # J
    testing: tuple[float, ...]


_SIZES = (25, 33, 41, 49, 57, 31, 41, 51, 61, 71, 50, 61, 73)  # K, alike in both tables
_PUBLISHED = {
    "generator_speed": _Published(
        2,
        SPEED_STRUCTURE,
        (0.0282, 0.0379, 0.0258, 0.0521, 0.0406, 0.0268, 0.0417, 0.0378, 0.0349, 0.0795, 0.1286, 0.0902, 0.1135),
        (0.0126, 0.0200, 0.0151, 0.0573, 0.0664, 0.0134, 0.0424, 0.0409, 0.0327, 0.0850, 0.0365, 0.0767, 0.0141),
    ),
    "pitch_1": _Published(
        3,
        PITCH_STRUCTURE,
        (0.2447, 0.1023, 0.0394, 0.0422, 0.0509, 0.0304, 0.0781, 0.0471, 0.0348, 0.0457, 0.0641, 0.0373, 0.0282),
        (0.2510, 0.1471, 0.0821, 0.0964, 0.1150, 0.0793, 0.1078, 0.1037, 0.0873, 0.0782, 0.0952, 0.0849, 0.1012),
    ),
}


class Lesson(NamedTuple):
    taught: training.Examples
    tested: training.Examples
    to_per_unit: float  # from a squared standardised error


def lessons_from(taught: list[Track], tested: Track) -> dict[str, Lesson]:
    """For each of the two signals, examples standardised by the training stretches."""
    lessons = {}
    for name, base in (("generator_speed", load_turbine("dfig").rated_speed), ("pitch_1", _PITCH_BASE)):
        tables = [np.concatenate([track.stack([*INPUTS, name]) for track in tracks]) for tracks in (taught, [tested])]
        centre, scale = tables[0].mean(axis=0), tables[0].std(axis=0)
        examples = []
        for table, tracks in zip(tables, (taught, [tested]), strict=True):
            signals = np.ascontiguousarray(((table - centre) / scale).T)
            age = np.concatenate([np.arange(len(track)) for track in tracks])
            examples.append(training.Examples(signals[:-1], np.where(age < LEAD_IN, np.nan, signals[-1]), age == 0))
        lessons[name] = Lesson(examples[0], examples[1], float(scale[-1] / base) ** 2)
    return lessons


def _score(rounds: int, seed: int, task: tuple[Lesson, Structure]) -> list[training.Criteria]:
    lesson, structure = task
    parameters = training.train(structure, lesson.taught, "random-search", rounds, seed)
    return [
        training.criteria(
            lesson.to_per_unit * training.squared_error(structure, parameters, examples),
            structure.size,
            examples.samples,
        )
        for examples in (lesson.taught, lesson.tested)
    ]


def structure_tables(
    workers: Workers, lessons: dict[str, Lesson], rounds: int, seed: int
) -> tuple[list[Row], list[Table]]:
    rows, tables = [], []
    for name, published in _PUBLISHED.items():
        tasks = [(lessons[name], structure) for structure in training.PAPER_STRUCTURES]
        scores = workers.map(partial(_score, rounds, seed), tasks, f"Table {published.table}")
        title, best = f"Table {published.table}, {name}", training.best_structure([tested for _, tested in scores])
        rows += _rows(title, published, scores, best)
        tables.append(_table(title, published, scores, best))
    return rows, tables


def _rows(title: str, published: _Published, scores: list[list[training.Criteria]], best: int) -> list[Row]:
    choice, ours = published.choice, training.PAPER_STRUCTURES[best]
    theirs = training.PAPER_STRUCTURES.index(choice)
    errors = zip(("training", "testing"), (published.training, published.testing), scores[theirs], strict=True)
    their_aic = training.criteria(published.testing[theirs], choice.size, TEST_SAMPLES).aic
    return [
        *(
            Row(f"{title}: {part} J of {choice}", js[theirs], own.squared_error, True, _UNKNOWN_BASE)
            for part, js, own in errors
        ),
        Row(f"{title}: least testing AIC", round(their_aic, 4), scores[best][1].aic, True, f"Ours is {ours}."),
    ]


def _table(title: str, published: _Published, scores: list[list[training.Criteria]], best: int) -> Table:
    def cells(own: training.Criteria, their_error: float) -> list[float]:
        return [own.squared_error, their_error, own.fpe, own.aic]

    beside = ["published", "FPE", "AIC"]
    columns = ["structure", "K", "published K", "training J", *beside, "testing J", *beside]
    rows: list[list[Any]] = [
        [str(structure), structure.size, size, *cells(taught, their_taught), *cells(tested, their_tested)]
        for structure, (taught, tested), size, their_taught, their_tested in zip(
            training.PAPER_STRUCTURES, scores, _SIZES, published.training, published.testing, strict=True
        )
    ]
    return Table(title, columns, rows, f"AIC and FPE on the testing set choose {training.PAPER_STRUCTURES[best]}.")


def _race(seconds: float, seed: int, task: tuple[Lesson, Structure, str]) -> list[tuple[float, float]]:
    """The processor time and training J after each round that ends within `seconds`, or after the first."""
    lesson, structure, trainer = task
    training.train(structure, lesson.taught, trainer, 1, seed)  # loads the compiled code, off the clock
    course: list[tuple[float, float]] = []
    started = time.process_time()
    for best in training.training_rounds(structure, lesson.taught, trainer, seed):
        elapsed = time.process_time() - started
        if course and elapsed > seconds:
            break
        course.append((elapsed, lesson.to_per_unit * training.squared_error(structure, best.point, lesson.taught)))
    return course


def trainer_race(workers: Workers, lessons: dict[str, Lesson], seconds: float, seed: int) -> tuple[Table, Plot]:
    entries = [(name, trainer) for name in _PUBLISHED for trainer in training.TRAINERS]
    tasks = [(lessons[name], _PUBLISHED[name].choice, trainer) for name, trainer in entries]
    courses = [np.array(course).T for course in workers.map(partial(_race, seconds, seed), tasks, "Trainers")]
    moments = (seconds / 10, seconds)
    rows: list[list[Any]] = [
        [*entry, *(float(errors[max(np.searchsorted(times, moment) - 1, 0)]) for moment in moments)]
        for entry, (times, errors) in zip(entries, courses, strict=True)
    ]
    lines = [Line(", ".join(entry), *course) for entry, course in zip(entries, courses, strict=True)]
    title = "The two trainers at equal processor time"
    table = Table(title, ["signal", "trainer", *(f"training J after {moment:g} s" for moment in moments)], rows)
    return table, Plot(title, "processor time (s)", "training J", lines, log_y=True)
