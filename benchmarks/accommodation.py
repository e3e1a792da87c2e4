"""What acting on findings is worth. Run: python benchmarks/accommodation.py [benchmark|dfig] [SEEDS]"""

import sys
from collections.abc import Iterable, Iterator

import numpy as np

from windfdi.control._compare import compare_accommodation
from windfdi.plants._catalogue import build_scenario, load_scenario
from windfdi.plants._scenario import Scenario

FIRST_SEED = 100  # nothing was tuned on these
WINDS = (8, 11, 16)  # m/s: slips of about +0.38, +0.15 and −0.04


def electrical_faults_alone(seeds: range) -> Iterator[tuple[Scenario, int]]:
    """Each fault of `dfig-electrical` in a run of its own, from 1.5 s to 4.5 s."""
    settings = load_scenario("dfig-electrical").model_dump()
    for fault in settings["faults"]:
        for seed in seeds:
            alone = {"duration": 4.5, "faults": [fault | {"start": 1.5, "end": None}]}
            yield build_scenario(settings | alone | {"wind": {"mean": WINDS[seed % len(WINDS)]}}), seed


def report(runs: Iterable[tuple[Scenario, int]]) -> None:
    figures: dict[tuple[str, str], list[tuple[float, float]]] = {}
    for scenario, seed in runs:
        for figure, unit, without, with_action in compare_accommodation(scenario, seed):
            figures.setdefault((figure, unit), []).append((without, with_action))
    print(f"{'':56}{'without':>10}{'with':>10}  {'':6}with/without: median (least to most)")
    for (figure, unit), pairs in figures.items():
        without, with_action = np.array(pairs).T
        least, median, most = np.percentile(with_action / np.maximum(without, 1e-12), (0, 50, 100))
        medians = f"{np.median(without):10.4g}{np.median(with_action):10.4g}"
        print(f"{figure:56}{medians}  {unit:6}{median:.3f} ({least:.3f} to {most:.3f})")


def main(plant: str = "", count: str = "6") -> None:
    seeds = range(FIRST_SEED, FIRST_SEED + int(count))
    if plant != "dfig":
        report((load_scenario("benchmark"), seed) for seed in seeds)
    if plant != "benchmark":
        report(electrical_faults_alone(seeds))


if __name__ == "__main__":
    main(*sys.argv[1:])
