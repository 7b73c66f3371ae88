"""A cluster that cannot do the work says why. All of it runs on this machine's loopback."""

import logging
import signal
import subprocess
import sys
import threading
from contextlib import contextmanager

import pytest

import dsga_sim
from dsga_sim.study.campaigns import cluster as clusters

distributed = pytest.importorskip("distributed")
WORKER = "from distributed.cli.dask_worker import main; main()"
SCHEDULER = "from distributed.cli.dask_scheduler import main; main()"
NO_PACKAGE = "import sys; sys.modules['dsga_sim'] = None;"
OLD_PACKAGE = "import dsga_sim; dsga_sim.__version__ = '0.1.0';"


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
    ],
)
def test_an_unfit_worker_is_named(scheduler, before, message):
    with worker(scheduler, before), pytest.raises(dsga_sim.InputError, match=f"worker at tcp.* {message}"):
        next(rows(scheduler))


def test_losing_every_worker_is_an_error(scheduler, monkeypatch):
    with worker(scheduler) as only:
        coming = rows(scheduler, lambda _: threading.Event().wait())
        assert next(coming) == (0, 7)
        monkeypatch.setattr(clusters, "_WORKER_TIMEOUT", 3)
        only.kill()
        with pytest.raises(dsga_sim.InputError, match="no worker for 3 seconds"):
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
        monkeypatch.setattr(clusters, "_SCHEDULER_TIMEOUT", 3)
        scheduler.send_signal(getattr(signal, fate))
        with pytest.raises(dsga_sim.InputError, match="scheduler was lost"):
            next(coming)
    assert "Traceback" not in caplog.text
