"""The figures of docs/currents.md.

Run: python benchmarks/currents.py [real|splices|speed|simulated|quiet|budget|attention]...

`real`, `splices` and `speed` read the laboratory generator's captures from the folder that WINDFDI_DATA names.
"""

import os
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path

import numpy as np

import windfdi
from windfdi.core._finding import to_seconds
from windfdi.core._recording import Recording, Track
from windfdi.methods._ica_attention import IcaAttention
from windfdi.papers._stallon2024._captures import answer, draws, with_noise
from windfdi.plants._captures import CONDITIONS, Capture, capture, labelled_captures
from windfdi.plants._catalogue import load_scenario
from windfdi.plants._dfig._scenario import DfigScenario

SIGNATURE, ATTENTION = ["current-signature"], ["ica-attention"]
TURNS = (0, 1, 2, 4, 7, 15)
POINTS = [f"{speed}rpm_{load}W" for speed in (1350, 1650) for load in (0, 1000, 2000)]
SEED = 1000  # nothing was tuned on this or the next ones


@cache
def laboratory() -> dict[tuple[int, str], Recording]:
    if "WINDFDI_DATA" not in os.environ:
        sys.exit("Set WINDFDI_DATA to the folder that holds dfig_stator_currents.")
    folder = Path(os.environ["WINDFDI_DATA"]) / "dfig_stator_currents"
    paths = {(n, p): folder / f"{f'shorted{n:02}' if n else 'healthy'}_{p}.parquet" for p in POINTS for n in TURNS}
    return {key: windfdi.read(path) for key, path in paths.items() if path.exists()}


def healthy_without(point: str) -> list[Recording]:
    return [recording for (turns, own), recording in laboratory().items() if not turns and own != point]


def labelled_without(point: str) -> windfdi.Model:
    taught = {key: recording for key, recording in laboratory().items() if key[1] != point}
    labels = ["stator_winding" if turns else "healthy" for turns, _ in taught]
    return windfdi.fit(list(taught.values()), labels=labels, methods=ATTENTION)


def real() -> None:
    """Each operating point is held out in turn."""
    setups: dict[str, tuple[Callable[[str], windfdi.Model | None], list[str]]] = {
        "current-signature, fitted": (lambda p: windfdi.fit(healthy_without(p), methods=SIGNATURE), SIGNATURE),
        "current-signature, no model": (lambda _: None, SIGNATURE),
        "ica-attention, healthy only": (lambda p: windfdi.fit(healthy_without(p), methods=ATTENTION), ATTENTION),
        "ica-attention, labelled": (labelled_without, ATTENTION),
    }
    for title, (fit, methods) in setups.items():
        print(f"{title:30}" + "".join(f"{turns:>4} turns" for turns in TURNS))
        for point in POINTS:
            model, cells = fit(point), []
            for turns in TURNS:
                recording = laboratory().get((turns, point))
                found = windfdi.diagnose(recording, model, methods=methods).findings if recording else []
                texts = [f"{f.magnitude:.3f} A" if f.magnitude else "found" for f in found]
                assert all(f.component in ("stator_winding", "generator") for f in found), found
                cells.append("+".join(texts) or ("-" if recording else "no file"))
            print(f"  {point:28}" + "".join(f"{cell:>10}" for cell in cells))


def splices() -> None:
    """A healthy capture that turns into a shorted one at a random row, with no model."""
    random = np.random.default_rng(SEED)
    for turns in (15, 7):
        delays = []
        for point in (point for point in POINTS if (0, point) in laboratory()):
            before, after = laboratory()[0, point].track, laboratory()[turns, point].track
            for row in random.integers(9000, 45_000, 20):
                signals = {name: np.r_[before[name][:row], after[name][row:]] for name in before.signals}
                (finding,) = windfdi.diagnose(Recording(Track(before.time, signals)), methods=SIGNATURE).findings
                assert finding.component == "stator_winding"
                delays.append(50 * (to_seconds(finding.detected) - before.time[row]))
        print(f"{turns} turns, {len(delays)} splices: least, median, most cycles {np.percentile(delays, (0, 50, 100))}")


def speed() -> None:
    base = load_scenario("dfig-electrical").model_copy(update={"electrical_rate": 18_000})
    assert isinstance(base, DfigScenario)
    one = laboratory()[7, POINTS[1]]
    long = Track(np.arange(20 * len(one)) / 18_000, {name: np.tile(one.track[name], 20) for name in one.track.signals})
    cases = {
        "3 s of real stator currents": one,
        "60 s of the same": Recording(long),
        "20 s of 16 simulated signals": capture("healthy", SEED, wind=10, duration=20, base=base).run.recording,
    }
    for title, recording in cases.items():
        seconds = []
        for _ in range(5):
            began = time.process_time()
            windfdi.diagnose(recording, methods=SIGNATURE)
            seconds.append(time.process_time() - began)
        print(f"{title} at 18 kHz: {len(recording) / 18_000 / np.median(seconds):.0f} times real time")


def tally(title: str, captures: Iterable[Capture], model: windfdi.Model | None, snr: float | None = None) -> None:
    """Right is exactly one finding with the true component and kind, or none on a healthy capture."""
    right: Counter[str] = Counter()
    total = misnamed = 0
    for made in captures:
        recording = made.run.recording if snr is None else with_noise(made.run.recording, snr, made.metadata["seed"])
        found = [(f.component, f.kind) for f in windfdi.diagnose(recording, model, methods=SIGNATURE).findings]
        truth = [(fault.component, fault.kind) for fault in made.run.truth]
        right[made.label] += found == truth
        total, misnamed = total + 1, misnamed + bool(found and found != truth)
    print(f"{title}: {100 * right.total() / total:.1f} % of {total}; {misnamed} with a wrong finding; {dict(right)}")


def simulated() -> None:
    """Half of the faults begin within the capture, and each capture's machine has its own parameters."""
    healthy = [made.run.recording for made in labelled_captures(8, SEED, conditions=["healthy"], spread=True)]
    for title, model in (("fitted", windfdi.fit(healthy, methods=SIGNATURE)), ("no model", None)):
        tally(title, labelled_captures(480, SEED + 1, late_share=0.5, spread=True), model)
    for snr in (40, 30, 20, 10):
        model = windfdi.fit([with_noise(own, snr, seed) for seed, own in enumerate(healthy)], methods=SIGNATURE)
        tally(f"fitted, {snr} dB", labelled_captures(120, SEED + 2, late_share=0.5, spread=True), model, snr)


def quiet() -> None:
    """Healthy runs in turbulent wind, with no model."""
    runs = labelled_captures(20, SEED + 3, conditions=["healthy"], duration=60, spread=True)
    found = [f for made in runs for f in windfdi.diagnose(made.run.recording, methods=SIGNATURE).findings]
    print(f"{len(found)} findings in 20 minutes: {[f.component for f in found]}")


def budget() -> None:
    """Balanced currents at 1 kHz, under so much noise that it sets the limits. Large budgets show in a short run."""
    seconds, random = 4000, np.random.default_rng(SEED)
    times = np.arange(1000 * seconds) / 1000
    signals = {
        f"stator_current_l{phase + 1}": 100 * np.cos(2 * np.pi * (50 * times - phase / 3))
        + random.normal(0, 8, len(times))
        for phase in range(3)
    }
    recording = Recording(Track(times, signals | {"generator_speed": np.full(len(times), 2 * np.pi * 22)}))
    for allowed in (1, 10_000, 100_000):
        findings = windfdi.diagnose(recording, methods=SIGNATURE, false_alarms=allowed).findings
        share = allowed * seconds / (365.25 * 86_400)
        print(f"{allowed} a year allows {share:.2g} in {seconds} s: {dict(Counter(f.component for f in findings))}")


def attention() -> None:
    """ica-attention through `fit` and `diagnose`: on faults that last the capture, and on ones that begin in it."""
    taught = draws(40, SEED, test=False)
    recordings, labels = [draw.recording() for draw in taught], [draw.condition for draw in taught]
    model = windfdi.fit(recordings, labels=labels, methods=[IcaAttention()])
    for title, start, duration in (("throughout", 0, 1), ("from 1 s of 2 s", 1, 2)):
        right: Counter[str] = Counter()
        for condition, seed, wind, severity in draws(30, SEED, test=True):
            made = capture(condition, seed, wind=wind, severity=severity, start=start, duration=duration)
            named = [finding.component for finding in windfdi.diagnose(made.run.recording, model).findings]
            right[condition] += answer(condition, named) == condition
        print(f"{title}: {100 * right.total() / (30 * len(CONDITIONS)):.1f} %; {dict(right)}")


if __name__ == "__main__":
    studies = {study.__name__: study for study in (real, splices, speed, simulated, quiet, budget, attention)}
    for name in sys.argv[1:] or studies:
        studies[name]()
