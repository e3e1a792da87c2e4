"""The table of docs/speed.md, in one run. Run on an idle machine: python benchmarks/speed.py [PART]..."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

from simulation_speed import same_run_in_both, times_real_time
from threadpoolctl import threadpool_limits

import windfdi
from windfdi.evaluation._study import Contestant, Study, _try
from windfdi.evaluation._workers import Workers
from windfdi.plants._catalogue import load_scenario

WINDFDI = (sys.executable, "-m", "windfdi")
BARE_READ = "import sys, numba, polars; polars.read_csv(sys.argv[1])"
# A child's peak memory starts from its parent's, so a small process stands between.
MEASURE = """
import resource, subprocess, sys, time
began = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, check=True)
print(time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024)
"""


class Cost(NamedTuple):
    seconds: float
    megabytes: float


def cost(*command: object, repeats: int = 5, cores: int = 1, **environment: str) -> Cost:
    """A whole process's median wall time and peak memory."""
    allowed = sorted(os.sched_getaffinity(0))[:cores]
    runs = [
        subprocess.check_output(
            [sys.executable, "-c", MEASURE, *map(str, command)],
            env=os.environ | environment,
            preexec_fn=partial(os.sched_setaffinity, 0, allowed),
        ).split()
        for _ in range(repeats)
    ]
    return Cost(*(statistics.median(map(float, column)) for column in zip(*runs, strict=True)))


def kernels() -> Iterator[tuple[str, str]]:
    threadpool_limits(1)  # idle BLAS threads spin, which would count as processor time
    scenario = load_scenario("benchmark")
    ours = times_real_time(scenario.duration, partial(scenario.run, 0))
    theirs = times_real_time(20, partial(same_run_in_both, 20))
    yield "simulate the 4.8 MW turbine", f"{ours:,.0f} times real time, {ours / theirs:,.0f} times python-control"
    diagnose = partial(windfdi.diagnose, scenario.run(0).recording, methods="observer-bank")
    yield "observer-bank", f"{times_real_time(scenario.duration, diagnose):,.0f} times real time"


def commands(folder: Path) -> Iterator[tuple[str, str]]:
    yield "windfdi --help", f"{cost(*WINDFDI, '--help').seconds:.2f} s"
    short, long = folder / "short.csv", folder / "long.csv"
    (folder / "long.toml").write_text('base = "benchmark"\nduration = 44000\n')
    cost(*WINDFDI, "simulate", "benchmark", "-o", short, repeats=1)
    cost(*WINDFDI, "simulate", folder / "long.toml", "-o", long, repeats=1)
    bare, once = cost(sys.executable, "-c", BARE_READ, short), cost(*WINDFDI, "diagnose", short)
    yield "diagnose, 440,000 rows", f"{once.seconds:.2f} s, {once.seconds / bare.seconds:.1f} times a bare read"
    tenfold = cost(*WINDFDI, "diagnose", long, repeats=1)
    time_ratio, memory_ratio = tenfold.seconds / once.seconds, tenfold.megabytes / once.megabytes
    yield "ten times the rows", f"{time_ratio:.1f} times the time, {memory_ratio:.2f} times {once.megabytes:.0f} MB"
    demo = partial(cost, *WINDFDI, "demo", "--out", folder, repeats=1, cores=2, NUMBA_CACHE_DIR=str(folder / "cache"))
    yield "demo, two cores", f"{demo().seconds:.0f} s the first time, then {demo().seconds:.1f} s"


def cluster() -> Iterator[tuple[str, str]]:
    from distributed import LocalCluster

    one_run = partial(_try, Study(load_scenario("benchmark")), [Contestant("default", ())])
    draws, seconds = [(seed, 1.0) for seed in range(24)], []
    for count in (1, 2):
        local = LocalCluster(n_workers=count, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0")
        with local, Workers(cluster=local.scheduler_address) as workers:
            workers.map(one_run, draws[:2])  # each worker loads its kernels
            began = time.perf_counter()
            workers.map(one_run, draws)
            seconds.append(time.perf_counter() - began)
    yield "24 runs on a cluster", f"two workers are {seconds[0] / seconds[1]:.2f} times as fast as one"


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        parts = {"kernels": kernels(), "commands": commands(Path(folder)), "cluster": cluster()}
        for name in sys.argv[1:] or parts:
            for job, figure in parts[name]:
                print(f"{job:30}{figure}", flush=True)


if __name__ == "__main__":
    main()
