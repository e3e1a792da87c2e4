import json
import logging
import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import ExitStack
from functools import partial

import pytest
from toys import farm

from windfdi import WindfdiError
from windfdi.evaluation._journal import Journal
from windfdi.evaluation._standings import _percent_text
from windfdi.evaluation._workers import Workers
from windfdi.io._write import write_recording

SHORT = """
plant = "benchmark"
duration = 120
shift = 10
[[faults]]
target = "generator_speed_a"
kind = "gain"
size = 0.9
start = 40
end = 70
[[faults]]
target = "converter"
kind = "bias"
size = 100
start = 90
end = 100
"""


@pytest.fixture
def study(tmp_path, request):
    (tmp_path / "short.toml").write_text(SHORT)
    example = request.config.rootpath / "examples/twin_gap.py"
    return ("evaluate", tmp_path / "short.toml", "--method", f"{example}:TwinGap", "--runs", 12, "--json")


def test_rates_delays_and_their_independence_of_the_workers(command, study):
    alone = command(*study, "--jobs", 1)
    (method,) = json.loads(alone.out)["methods"]
    speed, converter = method["faults"]
    assert (speed["isolation_rate"]["value"], converter["detection_rate"]["value"]) == (1, 0)
    assert 0 < speed["delay_median"]["low"] <= speed["delay_median"]["value"] <= speed["delay_p95"]["value"] < 0.1
    assert command(*study, "--jobs", 2).out == alone.out


def test_an_interrupted_study_does_only_what_is_left():
    calls = []

    def square(number):
        calls.append(number)
        if len(calls) == 4:
            raise KeyboardInterrupt
        return number**2

    def attempt():
        with Workers(1, journal=Journal("squares")) as workers:
            return workers.map(square, range(6))

    with pytest.raises(KeyboardInterrupt):
        attempt()
    assert attempt() == [0, 1, 4, 9, 16, 25]
    assert calls == [0, 1, 2, 3, 3, 4, 5]
    attempt()  # a study that ended leaves nothing behind
    assert calls[7:] == [0, 1, 2, 3, 4, 5]


def test_a_cluster_gives_the_same_results_though_a_worker_is_killed(command, study, tmp_path, request, caplog):
    distributed = pytest.importorskip("distributed")
    contact = tmp_path / "scheduler.json"
    dask = [sys.executable, "-m", "dask"]
    shared = ["--scheduler-file", str(contact), "--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as stack:

        def start(*arguments):
            process = subprocess.Popen([*dask, *arguments, *shared, "--no-dashboard"], stderr=subprocess.DEVNULL)
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        scheduler = start("scheduler", "--port", "0")
        for _ in range(2):
            start("worker", "--nthreads", "1", "--no-nanny", "--local-directory", str(tmp_path))
        client = stack.enter_context(distributed.Client(scheduler_file=str(contact), timeout=90, set_as_default=False))
        client.wait_for_workers(2, timeout=90)
        address, pids, killed = client.scheduler.address, client.run(os.getpid), []

        def kill_a_worker_in_mid_study():
            deadline = time.monotonic() + 90
            while not killed and time.monotonic() < deadline:
                busy = client.processing()
                if sum(map(len, busy.values())) > 2:
                    killed.append(max(busy, key=lambda worker: len(busy[worker])))
                    os.kill(pids[killed[0]], signal.SIGKILL)

        killer = threading.Thread(target=kill_a_worker_in_mid_study)
        killer.start()
        on_cluster = command(*study, "--cluster", address)
        killer.join()
        assert killed and on_cluster.status == 0
        assert on_cluster.out == command(*study, "--jobs", 1).out

        write_recording(farm(), tmp_path / "farm.csv")
        toys = request.config.rootpath / "tests/toys.py"
        data = (tmp_path / "farm.csv", "--method", f"{toys}:Level", "--method", f"{toys}:OddOneOut")
        assert command("fit", *data, "-o", tmp_path / "far.wfdi", "--cluster", address).status == 0
        assert command("fit", *data, "-o", tmp_path / "near.wfdi").status == 0
        assert (tmp_path / "far.wfdi").read_bytes() == (tmp_path / "near.wfdi").read_bytes()
        diagnose = ("diagnose", *data, "--model", tmp_path / "far.wfdi", "--json")
        far, near = (json.loads(command(*diagnose, *where).out) for where in (("--cluster", address), ()))
        assert far == near and far["findings"]

        client.close()
        logging.getLogger("distributed").addHandler(caplog.handler)
        stack.callback(logging.getLogger("distributed").removeHandler, caplog.handler)
        with pytest.raises(WindfdiError, match="stopped working"), Workers(cluster=address) as workers:
            workers.map(partial(os.kill, scheduler.pid), [signal.SIGKILL])
        assert "Traceback" not in caplog.text


def test_acting_on_findings_is_shown_beside_not_acting(command, study):
    rows = json.loads(command("evaluate", study[1], "--accommodate", "--no-shuffle", "--runs", 1, "--json").out)["rows"]
    error = next(row for row in rows if row["figure"] == "fault 1: RMS power error")
    assert error["with"] < error["without"] / 2 and error["change_percent"] < -50


def test_a_rate_with_a_miss_never_reads_as_100():
    shares = (1, 0.99998, 0.9996, 0.999, 0.9876, 0)
    assert [_percent_text(share) for share in shares] == ["100", "99.998", "99.96", "99.9", "98.8", "0"]
