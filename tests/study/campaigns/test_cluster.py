"""A cluster that cannot do the work says why. All of it runs on this machine's loopback."""

import importlib
import logging
import signal
import subprocess
import sys
import threading
from contextlib import contextmanager

import pytest

import dsga_sim
from dsga_sim.model.errors import InputWarning
from dsga_sim.study.campaigns import cluster as clusters

distributed = pytest.importorskip("distributed")
WORKER = "from distributed.cli.dask_worker import main; main()"
SCHEDULER = "from distributed.cli.dask_scheduler import main; main()"
NO_PACKAGE = "import sys; sys.modules['dsga_sim'] = None;"
OLD_PACKAGE = "import dsga_sim; dsga_sim.__version__ = '0.1.0';"
OTHER_PYTHON = "import distributed, platform; platform.python_version_tuple = lambda: ('3', '99', '0');"


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(clusters, "_POLL_INTERVAL", 0.05)


@contextmanager
def process(code, *words):
    command = [sys.executable, "-c", code, "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
    started = subprocess.Popen([*command, *words], stderr=subprocess.PIPE, text=True)
    try:
        yield started
    finally:
        started.kill()
        started.communicate()


def line_with(text, started):
    return next(line for line in started.stderr if text in line)


@pytest.fixture
def scheduler():
    """Start a scheduler that cannot import dsga-sim, since it must not need to."""
    with process(NO_PACKAGE + SCHEDULER, "--port", "0") as started:
        started.address = line_with("Scheduler at:", started).split()[-1]
        yield started


@contextmanager
def worker(scheduler, before=""):
    """Start a worker with two threads, so that a run that never ends does not hold up the other."""
    with process(before + WORKER, scheduler.address, "--nthreads", "2", "--no-nanny") as started:
        line_with("Registered to", started)
        yield started


def rows(scheduler, run=abs):
    return clusters.on_cluster({0: abs, 1: run}, -7, scheduler.address)


@pytest.mark.parametrize(
    ("before", "message"),
    [
        (NO_PACKAGE, "cannot import what it needs"),
        (OLD_PACKAGE, "version 0.1.0"),
        (OTHER_PYTHON, r"runs Python 3\.99, and this computer 3\.\d+"),
    ],
)
def test_an_unfit_worker_is_named(scheduler, before, message):
    with worker(scheduler, before), pytest.raises(dsga_sim.InputError, match=f"worker at tcp.* {message}"):
        next(rows(scheduler))


def test_losing_every_worker_is_an_error(scheduler, monkeypatch):
    with worker(scheduler) as only:
        coming = rows(scheduler, lambda _: threading.Event().wait())
        assert next(coming) == (0, 7)
        monkeypatch.setattr(clusters, "_WORKER_TIMEOUT", 0.2)
        only.kill()
        with pytest.raises(dsga_sim.InputError, match=r"no worker for 0\.2 seconds"):
            next(coming)


def test_a_fault_is_blamed_on_its_cause(scheduler, tmp_path):
    class CannotBeUnpacked:
        def __reduce__(self):
            return int, ("a broken library",)

    with worker(scheduler):
        with pytest.raises(FileNotFoundError):
            list(rows(scheduler, lambda _: (tmp_path / "missing").read_text()))
        with pytest.raises(dsga_sim.InputError, match=r"cannot import .* broken library"):
            list(rows(scheduler, CannotBeUnpacked()))


@pytest.mark.parametrize("fate", ["SIGKILL", "SIGSTOP"])
def test_losing_the_scheduler_is_an_error_with_no_traceback(scheduler, fate, caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("distributed"), "handlers", [caplog.handler])
    with worker(scheduler):
        coming = rows(scheduler, lambda _: threading.Event().wait())
        assert next(coming) == (0, 7)
        monkeypatch.setattr(clusters, "_SCHEDULER_TIMEOUT", 0.3)
        scheduler.send_signal(getattr(signal, fate))
        with pytest.raises(dsga_sim.InputError, match="scheduler was lost"):
            next(coming)
    assert "Traceback" not in caplog.text


OWN_CODE = """
import os, threading, dsga_sim, far_settings
LOCK = threading.Lock()
class Far(dsga_sim.SimpyShop):
    minutes = 1
    def prepare(self):
        print(os.getpid())
    def travel(self, step):
        from far_distances import distance
        return self.wait(self.minutes * distance(step) + self.random(str(step)).random())
class Counting(Far):
    def prepare(self):
        Counting.minutes += 1
class Locked(Far):
    def prepare(self):
        assert not LOCK.locked()
def rule(w):
    return far_settings.SIGN * w.time
"""
# The worker is a daemon, as under a nanny, and waits for its own workers, so that they are surely used.
EAGER_DAEMON = """
import multiprocessing, time
from dsga_sim.simulation.shop import processes
multiprocessing.current_process()._config["daemon"] = True
processes._WORTH_WORKERS, start = -1, processes.WorkerPool._start_workers
def start_and_wait(self, shop_data):
    start(self, shop_data)
    while self.cores > 1 and not (self._ready or self._faults):
        time.sleep(0.01)
processes.WorkerPool._start_workers = start_and_wait
"""


def test_a_worker_needs_none_of_the_users_files_and_passes_on_what_a_run_says(scheduler, write, monkeypatch, capsys):
    def points(**options):
        vary = {"jobs.J1.release": [0]}
        return dsga_sim.sweep("ft06", vary, **{"rule": "SPT", "replications": 300, "seed": 1} | options).points

    write("far_settings.py", "SIGN = STEP = 1")
    write("far_distances.py", "import far_settings\ndef distance(step): return far_settings.STEP * step.step")
    monkeypatch.syspath_prepend(write("far.py", OWN_CODE).parent)
    far = importlib.import_module("far")
    far.Far.minutes, far.far_settings.STEP, far.far_settings.SIGN = 10, 2, -1
    there = {"cluster": scheduler.address, "workers": 2}
    with worker(scheduler, EAGER_DAEMON):
        remote = points(model=far.Far, **there)
        assert len(set(capsys.readouterr().out.split())) == 2
        assert remote == points(model=far.Far, workers=1)
        few = {"model": far.Far, "replications": 5}
        assert points(rule=far.rule, **few, **there) == points(rule="LPT", **few)
        with pytest.warns(InputWarning, match="one core"):
            points(model=far.Counting, replications=5, **there)
        with pytest.raises(dsga_sim.InputError, match=r"cannot import what it needs .*'far'"):
            points(model=far.Locked, **there)
