"""The figures of docs/scada.md: faults written into La Haute Borne, the untouched year, and EDP's turbine T06.

WINDFDI_DATA=... python benchmarks/scada.py [faults] [untouched] [alone] [refit] [edp] [--trials N] [--tuning]
    [--false-alarms N] [--fault WORD]
"""

import argparse
import os
from collections.abc import Callable, Iterator, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

import windfdi
from windfdi.core._finding import Finding, to_seconds
from windfdi.core._recording import Recording, Track
from windfdi.core._types import Array
from windfdi.core._wording import component_text, size_text
from windfdi.io._model import Model
from windfdi.pipeline._fit import fit_model
from windfdi.pipeline._session import Session

DAY = 86_400.0
RATED = 2.05e6
METHODS = ("fleet", "normal-behaviour", "sensor-checks")  # what runs by default on such data
GRACE = 3  # times the limit, for which a late finding is still looked for


class Fault(NamedTuple):
    label: str
    component: str
    signals: Sequence[str]
    change: Callable[[Array, float], Array]  # of the readings from the onset on, and a sign
    limit: float  # days


FAULTS = (
    Fault("stuck anemometer", "wind_speed", ["wind_speed"], lambda x, _: np.full(len(x), x[np.isfinite(x)][0]), 0.125),
    Fault(
        "nacelle direction ±20°",
        "nacelle_direction",
        ["nacelle_direction", "wind_direction"],
        lambda x, sign: (x + 20 * sign) % 360,
        2,
    ),
    Fault("thermometer ±3 °C", "ambient_temperature", ["ambient_temperature"], lambda x, sign: x + 3 * sign, 2),
    Fault("pitch ±1.5°", "pitch", ["pitch"], lambda x, sign: x + 1.5 * sign, 3),
    Fault("cap at half power", "rotor", ["power"], lambda x, _: np.minimum(x, RATED / 2), 3),
    Fault("anemometer ±8 %", "wind_speed", ["wind_speed"], lambda x, sign: x * (1 + 0.08 * sign), 7),
    Fault("power −8 %", "rotor", ["power"], lambda x, _: np.where(x > 0, 0.92 * x, x), 7),
    Fault("power −5 %", "rotor", ["power"], lambda x, _: np.where(x > 0, 0.95 * x, x), 21),
)


def month(number: int, year: int = 2014) -> float:
    return datetime(year + (number - 1) // 12, (number - 1) % 12 + 1, 1, tzinfo=UTC).timestamp()


class Split(NamedTuple):
    fitted: tuple[int, int]  # the first month, and the one after the last
    tested: tuple[int, int]


# Settings were chosen on the first list. The figures that are quoted come from the second.
TUNING = (Split((1, 5), (5, 9)), Split((5, 9), (1, 5)), Split((3, 9), (9, 13)))
REPORTED = (Split((1, 7), (7, 13)), Split((7, 13), (1, 7)))


class Trial(NamedTuple):
    delay: float  # days; inf if it was never named
    size: float | None
    sure: bool  # it ended up with no alternative
    others: list[Finding]  # findings that the untouched data does not give
    bites: float  # days from the first row within the limit that a cap changes to the last; NaN if there is none
    turbine: str | None
    onset: float


def with_fault(recording: Recording, fault: Fault, turbine: str | None, onset: float, sign: float) -> Recording:
    track = recording.tracks[turbine]
    first, signals = int(np.searchsorted(track.time, onset)), dict(track.signals)
    for name in fault.signals:
        signals[name] = np.concatenate([signals[name][:first], fault.change(signals[name][first:], sign)])
    return recording.with_tracks(recording.tracks | {turbine: Track(track.time, signals)})


def findings_of(recording: Recording, model: Model | None, budget: float | None = None) -> list[Finding]:
    session = Session(recording.layout, model, METHODS, false_alarms=budget)
    session.update(recording)
    session.finish()
    return session.findings()


def run_trials(
    tested: Recording,
    model: Model,
    fault: Fault,
    count: int,
    seed: Sequence[int],
    budget: float | None = None,
    on: str | None = None,
) -> Iterator[Trial]:
    """Each trial is diagnosed from the start of the tested months, and its fault begins at any time in them."""
    random, untouched = np.random.default_rng(seed), findings_of(tested, model, budget)
    known = {finding.id for finding in untouched}
    time = next(iter(tested.tracks.values())).time
    for number in range(count):
        turbine = on or tested.layout.turbines[number % len(tested.tracks)]
        onset, sign = random.uniform(time[0], time[-1] - max(fault.limit, 2) * DAY), random.choice([-1.0, 1.0])
        recording = tested.between(stop=onset + max(GRACE * fault.limit, 10) * DAY)
        found = findings_of(with_fault(recording, fault, turbine, onset, sign), model, budget)
        new = [own for own in found if own.id not in known and to_seconds(own.detected) >= onset]
        right = next((own for own in new if (own.turbine, own.component) == (turbine, fault.component)), None)
        yield Trial(
            delay=(to_seconds(right.detected) - onset) / DAY if right else np.inf,
            size=right.magnitude if right else None,
            sure=bool(right and not right.alternatives),
            others=[own for own in new if own is not right and not any(is_alike(own, old) for old in untouched)],
            bites=days_of_wind(recording.tracks[turbine].between(onset, onset + fault.limit * DAY)),
            turbine=turbine,
            onset=onset,
        )


def is_alike(one: Finding, other: Finding) -> bool:
    """Whether they are the same event, which a fault elsewhere has brought forward or put back."""
    near = abs(to_seconds(one.onset) - to_seconds(other.onset)) < 14 * DAY
    return near and (one.turbine, one.component) == (other.turbine, other.component)


def days_of_wind(healthy: Track) -> float:
    bitten = healthy.time[healthy["power"] > RATED / 2]
    return (bitten[-1] - bitten[0]) / DAY if len(bitten) else np.nan


def print_faults(year: Recording, splits: Sequence[Split], count: int, budget: float | None, word: str) -> None:
    cases = [
        (year.between(*map(month, split.tested)), fit_model([year.between(*map(month, split.fitted))], METHODS))
        for split in splits
    ]
    print("| fault | limit | named in time | at all | median delay | size: 10 % to 90 % | beyond doubt | others |")
    print("| --- " * 8 + "|")
    for number, fault in enumerate(FAULTS):
        if word not in fault.label:
            continue
        trials = [
            trial
            for split, (tested, model) in zip(splits, cases, strict=True)
            for trial in run_trials(tested, model, fault, count // len(splits), (number, count, *split.tested), budget)
        ]
        print_row(fault.label, fault, trials)
        if fault.label.startswith("cap"):
            print_row("… where it changes the data in that time", fault, [own for own in trials if own.bites >= 0])
            print_row("… on rows more than a day apart", fault, [own for own in trials if own.bites >= 1])


def print_row(label: str, fault: Fault, trials: Sequence[Trial]) -> None:
    sizes = np.quantile([abs(own.size - (fault.component == "wind_speed")) for own in trials if own.size], (0.1, 0.9))
    size = "" if fault.label.startswith("stuck") else f"{sizes[0]:.3g} to {sizes[1]:.3g}"
    delays = np.array([trial.delay for trial in trials])
    print(
        f"| {label} | {24 * fault.limit:g} h | {np.sum(delays <= fault.limit)} of {len(trials)} "
        f"| {np.isfinite(delays).sum()} | {24 * np.median(delays):.1f} h | {size} "
        f"| {sum(trial.sure for trial in trials)} | {sum(len(trial.others) for trial in trials)} |",
        flush=True,
    )


def print_findings(title: str, findings: Sequence[Finding]) -> None:
    print(f"\n{title}: {len(findings)} findings")
    for own in findings:
        end = f"{own.end:%m-%d}" if own.end else "…"
        print(
            f"  {own.turbine or ''} {component_text(own)} {own.kind} {size_text(own)}: {own.onset:%m-%d} to {end}, "
            f"named {own.detected:%m-%d %H:%M} by {own.method}"
        )


def print_untouched(year: Recording, splits: Sequence[Split], budget: float | None) -> None:
    for split in splits:
        model = fit_model([year.between(*map(month, split.fitted))], METHODS)
        title = f"Months {split.tested[0]} to {split.tested[1] - 1}, fitted on others"
        print_findings(title, findings_of(year.between(*map(month, split.tested)), model, budget))
    print_findings("The whole year with no model", findings_of(year, None, budget))


def print_alone(year: Recording) -> None:
    turbines = [year.with_tracks({name: track}) for name, track in year.tracks.items()]
    print_findings("Each turbine alone, with no model", [own for one in turbines for own in findings_of(one, None)])


def print_refit(year: Recording, splits: Sequence[Split]) -> None:
    """Each turbine is learned anew from the first tested month, and loses 8 % of its power in the later ones."""
    fault, trials = next(fault for fault in FAULTS if fault.label == "power −8 %"), []
    for split in splits:
        model = fit_model([year.between(*map(month, split.fitted))], METHODS)
        first, second, end = map(month, (split.tested[0], split.tested[0] + 1, split.tested[1]))
        for number, turbine in enumerate(year.layout.turbines):
            refitted = windfdi.refit(model, year.between(first, second), turbines=[str(turbine)], methods=METHODS)
            trials += run_trials(year.between(second, end), refitted, fault, 6, (number, *split.tested), on=turbine)
    print()
    print_row(f"{fault.label} after a refit on one month", fault, trials)


def print_edp(folder: Path) -> None:
    year = windfdi.read(folder / "T06_2016_generator.csv", folder / "T06_2016_temperatures.csv")
    logged = datetime(2016, 9, 4, 8, 8, tzinfo=UTC).timestamp()
    for title, recording, model in (
        (
            "T06, fitted on January to May",
            year.between(month(6, 2016)),
            fit_model([year.between(stop=month(6, 2016))], METHODS),
        ),
        ("T06 with no model", year, None),
    ):
        findings = findings_of(recording, model)
        print_findings(title, findings)
        for own in findings:
            lead = (logged - to_seconds(own.detected)) / DAY
            if own.component == "generator" and lead > 0 and to_seconds(own.end or logged) >= logged:
                print(f"  Lead on the operator's entry of 4 September: {lead:.1f} days")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["faults", "untouched", "alone", "refit", "edp"])
    parser.add_argument("--trials", type=int, default=120, help="for each fault")
    parser.add_argument("--tuning", action="store_true", help="the months and dates that settings were chosen on")
    parser.add_argument("--false-alarms", type=float, help="the budget, for the faults and the untouched year")
    parser.add_argument("--fault", default="", help="only the faults with this word in their label")
    options = parser.parse_args()
    folder, splits = Path(os.environ["WINDFDI_DATA"]), TUNING if options.tuning else REPORTED
    year = windfdi.read(folder / "la_haute_borne" / "scada-2014.csv.gz")
    if "faults" in options.parts:
        print_faults(year, splits, options.trials, options.false_alarms, options.fault)
    if "untouched" in options.parts:
        print_untouched(year, splits, options.false_alarms)
    if "alone" in options.parts:
        print_alone(year)
    if "refit" in options.parts:
        print_refit(year, splits)
    if "edp" in options.parts:
        print_edp(folder / "edp")


if __name__ == "__main__":
    main()
