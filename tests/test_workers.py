"""Workers that come late, die or lose their scheduler: a run uses what there is, or ends in a clear error."""

import os
import re
import signal
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import BrokenExecutor
from contextlib import closing, suppress

import psutil
import pytest
import xarray as xr
from conftest import study

import simlab
from simlab.engine import assignments, cluster
from simlab.engine.workers import Workers

distributed = pytest.importorskip("distributed")

LOOPBACK = {
    "host": "127.0.0.1",
    "dashboard_address": None,
    "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0", "allowed_failures": 0},
    "worker_dashboard_address": "127.0.0.1:0",
    "threads_per_worker": 1,
    "n_workers": 1,
}


@pytest.fixture
def small_cluster():
    """One worker, in a thread of this process."""
    with distributed.LocalCluster(processes=False, protocol="tcp", **LOOPBACK) as local:
        yield local


@pytest.fixture
def impatient(monkeypatch):
    for limit in ("_TO_CONNECT", "_FOR_FIRST_WORKER", "_FOR_WORKERS_TO_RETURN"):
        monkeypatch.setattr(cluster, limit, 0.5)


def worker_name():
    time.sleep(0.05)
    return distributed.get_worker().name


def test_one_worker_does_the_study(small_cluster, monkeypatch):
    expected, threads, run_on_worker = simlab.run(study()), set(), cluster._reuse_freed_memory
    monkeypatch.setattr(cluster, "_reuse_freed_memory", lambda: threads.add(threading.get_ident()) or run_on_worker())
    xr.testing.assert_identical(simlab.run(study(), scheduler=small_cluster.scheduler_address), expected)
    assert threads and threading.get_ident() not in threads


def test_own_laws_experiments_and_estimators_give_the_same_bits_on_another_process(write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(
        "import simlab\n"
        "def generate(rng, law):\n"
        "    return {'times': law.draw(rng, 12), 'failed': [True] * 12}\n"
        "def resampled(test):\n"
        "    return simlab.mle('exponential', test.rng.choice(test.times, 12)).law.mean\n",
        "ours.py",
    )
    own = {"function": "ours.py:resampled", "batched": False, "random": True, "gives": "mttf"}
    description = {
        "replications": 200,
        "estimands": ["mttf", {"kind": "life", "gamma": 0.9}],
        "estimators": ["mine-mle", own],
        "measures": ["median_bias"],
        "laws": {"mine": {"cdf": "(1 - exp(-t/s))**a", "parameters": {"a": "positive", "s": "positive"}}},
        "law": {"kind": "mine", "a": 2, "s": 1},
        "plan": {"kind": "function", "function": "ours.py:generate"},
    }
    expected = simlab.run(description, jobs=1)
    assert (expected["completed"] == 200).all()
    with distributed.LocalCluster(**LOOPBACK) as local:
        xr.testing.assert_identical(simlab.run(description, scheduler=local.scheduler_address), expected)


def test_a_worker_that_joins_later_is_used(small_cluster):
    with Workers(scheduler=small_cluster.scheduler_address) as workers:
        names = workers.map(worker_name, [()] * 1000)
        first = next(names)
        small_cluster.scale(2)
        assert any(name != first for name in names)


def test_a_worker_with_other_code_is_refused_whenever_it_joins(small_cluster, monkeypatch):
    with Workers(scheduler=small_cluster.scheduler_address) as workers:
        monkeypatch.setattr(cluster, "code_digest", threading.get_ident)
        with pytest.raises(simlab.RunError, match="same code"):
            list(workers.map(abs, [(1,)]))
    with pytest.raises(simlab.RunError, match="same code"):
        simlab.run(study(), scheduler=small_cluster.scheduler_address)


def test_a_tasks_own_error_is_not_taken_for_a_lost_scheduler(small_cluster, tmp_path):
    with Workers(scheduler=small_cluster.scheduler_address) as workers, pytest.raises(FileNotFoundError):
        list(workers.map(os.stat, [(tmp_path / "absent",)]))


@pytest.fixture
def short_patience(monkeypatch):
    for module in (assignments, cluster):
        monkeypatch.setattr(module, "PATIENCE", 2)


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGSTOP")
def test_a_stopped_worker_is_named_and_the_others_go_on(small_cluster, short_patience, monkeypatch):
    address, expected = small_cluster.scheduler_address, simlab.run(study())
    line = f"distributed.cli.dask_worker {address} --host 127.0.0.1 --nthreads 1 --no-nanny --no-dashboard"
    line += " --dashboard-address 127.0.0.1:0 --name other"
    with subprocess.Popen([sys.executable, "-m", *line.split()], stderr=subprocess.DEVNULL) as process:
        try:
            small_cluster.wait_for_workers(2, timeout=60)
            name = next(name for name, worker in small_cluster.scheduler.workers.items() if worker.name == "other")
            process.send_signal(signal.SIGSTOP)
            for _ in ("while it holds tasks", "from the start"):
                with pytest.warns(simlab.SimlabWarning, match=f"worker {re.escape(name)} .*goes on.*Restart"):
                    xr.testing.assert_identical(simlab.run(study(), scheduler=address), expected)
            small_cluster.scale(0)
            while len(small_cluster.scheduler.workers) > 1:
                time.sleep(0.01)
            monkeypatch.setattr(cluster, "_FOR_WORKERS_TO_RETURN", 0.5)
            with (
                pytest.warns(simlab.SimlabWarning, match="has no other"),
                pytest.raises(simlab.RunError, match=f"scheduler answers.*{re.escape(name)}.*restart"),
            ):
                simlab.run(study(), scheduler=address)
        finally:
            process.kill()


def test_a_worker_that_answers_but_hangs_is_named_and_its_tasks_repeated(small_cluster, short_patience):
    small_cluster.scale(2)
    small_cluster.wait_for_workers(2)
    name = min(small_cluster.scheduler.workers)
    with distributed.Client(small_cluster, set_as_default=False) as client:
        began, end = distributed.Event("began", client), distributed.Event("end", client)
        blocking = client.submit(lambda: (began.set(), end.wait()), workers=[name])
        began.wait()
        try:
            with (
                Workers(scheduler=small_cluster.scheduler_address) as workers,
                pytest.warns(simlab.SimlabWarning, match=f"no result from the worker {re.escape(name)} .*goes on"),
            ):
                for _ in range(2):
                    assert sorted(workers.map(abs, [(-n,) for n in range(9)])) == list(range(9))
                assert workers.count == 1
        finally:
            end.set()
            blocking.result()


def test_a_task_that_kills_its_worker_breaks_the_map_and_not_the_cluster():
    with distributed.LocalCluster(**LOOPBACK) as local, Workers(scheduler=local.scheduler_address) as workers:
        with pytest.raises(BrokenExecutor):
            list(workers.map(os._exit, [(1,)]))
        assert list(workers.map(abs, [(-2,)])) == [2]


@pytest.mark.parametrize(
    ("lost", "message"), [("workers", "every worker has gone"), ("scheduler", "stopped answering")]
)
def test_losing_the_cluster_keeps_the_work(small_cluster, monkeypatch, tmp_path, lost, message):
    description = study(law={"kind": "exponential", "expected_failures": list(range(1, 13))})
    monkeypatch.setattr(cluster, "_FOR_WORKERS_TO_RETURN", 0.5)
    monkeypatch.setattr(cluster, "_TO_ANSWER", 2)

    def lose(finished, added):
        if finished > 0 and small_cluster.workers:
            small_cluster.scale(0) if lost == "workers" else small_cluster.close()
            while small_cluster.scheduler.workers:
                time.sleep(0.01)

    with pytest.raises(simlab.RunError, match=f"{message}.*repeat the command"):
        simlab.run(description, scheduler=small_cluster.scheduler_address, out=tmp_path, report=False, progress=lose)
    assert 0 < simlab.dry_run(description, out=tmp_path).share_left < 1
    xr.testing.assert_identical(simlab.run(description, out=tmp_path, report=False), simlab.run(description))


@pytest.mark.parametrize(("content", "message"), [(None, "cannot be read"), ("[1]", "holds no scheduler's address")])
def test_a_bad_scheduler_file_is_bad_input(command, write, impatient, content, message):
    if content:
        write(content, "cluster.json")
    finished = command("run replacement-mttf --scheduler cluster.json")
    assert finished.code == 2 and f"cluster.json: the file {message}" in finished.err


def test_the_file_of_a_dead_scheduler_is_bad_input(command, write, impatient):
    with closing(socket.socket()) as deaf:
        deaf.bind(("127.0.0.1", 0))
        write(f'{{"address": "tcp://127.0.0.1:{deaf.getsockname()[1]}"}}', "cluster.json")
        finished = command("run replacement-mttf --scheduler cluster.json")
    assert finished.code == 2 and "no scheduler answers" in finished.err and "Traceback" not in finished.err


def test_a_scheduler_without_workers_is_not_awaited_for_ever(impatient):
    with (
        distributed.LocalCluster(**LOOPBACK | {"n_workers": 0}) as empty,
        pytest.warns(simlab.SimlabWarning, match="waiting"),
        pytest.raises(simlab.InputError, match="no worker"),
    ):
        simlab.run(study(), scheduler=empty.scheduler_address)


def test_a_parent_killed_while_workers_start_leaves_no_orphans():
    # The parent dies as soon as it has launched both workers, long before they have imported anything.
    script = """import os, psutil, threading, time
from simlab.engine.workers import Workers
threading.Thread(target=list, args=[Workers(2).map(time.sleep, [(600,)] * 2)]).start()
while sum("LokyProcess" in str(child.cmdline()) for child in psutil.Process().children()) < 2:
    time.sleep(0.01)
time.sleep(0.05)
print(*(child.pid for child in psutil.Process().children()), flush=True)
os.kill(os.getpid(), 9)"""
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, stderr=subprocess.PIPE) as parent:
        children = list(map(int, parent.stdout.readline().split()))
        try:
            parent.communicate(timeout=60)  # the pipes close when the last process that inherited them has ended
        except subprocess.TimeoutExpired:
            for child in children:
                with suppress(psutil.NoSuchProcess):
                    psutil.Process(child).kill()
            raise
    assert len(children) >= 2


def test_windows_gets_no_more_workers_than_it_can_wait_for(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    assert (Workers(128).count, Workers(8).count) == (60, 8)
