"""A real scheduler and worker processes, on loopback."""

import os
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import dask
import pytest

from napari_unshuffle.cli.main import main
from napari_unshuffle.study.cluster import connect

distributed = pytest.importorskip("distributed")

PATIENCE = 240  # seconds; enough for a busy machine that also has to compile the kernels
# The first worker to reach a report names itself and waits there, so the kill is always mid-run.
WORKER = """
import asyncio, os, sys, time
from distributed import Worker
from napari_unshuffle.cli import run

def report(*arguments, write=run.write_report, **options):
    try:
        os.mkdir("claimed")
    except FileExistsError:
        return write(*arguments, **options)
    os.mkdir(f"claimed/{os.getpid()}")
    time.sleep(1000)

async def serve():
    async with Worker(
        sys.argv[1], host="127.0.0.1", nthreads=1, dashboard=False,
        dashboard_address="127.0.0.1:0", local_directory="scratch",
    ) as worker:
        await worker.finished()

run.write_report = report
asyncio.run(serve())
"""


@pytest.fixture
def scheduler(tmp_path):
    with distributed.LocalCluster(
        n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0", local_directory=tmp_path
    ) as cluster:
        yield cluster


@pytest.fixture
def workers(scheduler, tmp_path):
    """By process ID. Their working folder is not the command's."""
    (tmp_path / "node").mkdir()
    command = [sys.executable, "-c", WORKER, scheduler.scheduler_address]
    processes = [subprocess.Popen(command, cwd=tmp_path / "node") for _ in range(2)]
    yield {process.pid: process for process in processes}
    for process in processes:
        process.kill()
        process.wait()


@pytest.fixture
def start(scheduler):
    """Start the command on the cluster, in a thread so that the test can give up on it."""
    with ThreadPoolExecutor(1) as pool:
        yield lambda *arguments: pool.submit(
            main, ["run", *arguments, "--scheduler", scheduler.scheduler_address]
        )
        scheduler.close()


def wait_for(condition, status):
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert not status.done(), status.result()
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return value


@pytest.mark.skipif(sys.platform == "win32", reason="a venv's python.exe is only a launcher")
def test_results_equal_the_local_ones_though_a_worker_is_killed(
    recordings, scheduler, workers, start, tables
):
    inputs = [*recordings("a.npy", "x/b.npy", "y/b.npy"), "absent.csv"]
    assert main(["run", *inputs, "--out", "local"]) == 1
    scheduler.wait_for_workers(2, timeout=PATIENCE)

    status = start(*inputs, "--out", "remote")
    [victim] = wait_for(lambda: list(Path("node").glob("claimed/*")), status)
    assert list(Path("remote").glob(".unfinished-*/corrected.csv"))
    workers[int(victim.name)].kill()
    assert status.result(PATIENCE) == 1
    assert tables(Path("remote")) == tables(Path("local"))
    assert sorted(os.listdir("remote")) == ["a", "summary.csv", "x_b", "y_b"]

    assert start("a.npy", "--out", "alone").result(PATIENCE) == 0
    assert tables(Path("alone")) == tables(Path("local/a"))


def test_losing_the_scheduler_ends_the_command(recordings, scheduler, start, capsys):
    with dask.config.set({"distributed.comm.timeouts.connect": "1s"}):
        status = start(*recordings("a.npy", "b.npy"), "--out", "out")
        wait_for(lambda: len(scheduler.scheduler.tasks) == 2, status)
        scheduler.close()
        assert status.result(PATIENCE) == 1
    assert "went away" in capsys.readouterr().err


def test_an_absent_scheduler_or_package_is_explained(recordings, monkeypatch, capsys):
    with socket.socket() as deaf, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        command = ["run", *recordings("a.npy", "b.npy"), "--out", "out", "--scheduler", address]
        assert main(command) == 1
        monkeypatch.setitem(sys.modules, "distributed", None)
        assert main(command) == 1
    unreachable, missing = capsys.readouterr().err.splitlines()
    assert f"Cannot reach a Dask scheduler at {address}" in unreachable
    assert "pip install" in missing and not Path("out").exists()


def test_a_task_that_kills_its_workers_fails_alone(tmp_path):
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": tmp_path}
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        distributed.LocalCluster(n_workers=1, threads_per_worker=1, **local) as running,
        connect(running.scheduler_address) as cluster,
    ):
        results = dict(cluster.run([partial(os._exit, 1), partial(abs, -2)], tmp_path))
        [(_, unseen)] = cluster.run([partial(abs, -2)], tmp_path / "elsewhere")
    assert "died" in str(results[0]) and results[1] == 2
    assert "cannot see" in str(unseen)
