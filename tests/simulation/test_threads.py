"""Ctrl-C is heard while compiled code runs or is being compiled, and workers follow the CPU quota."""

import os
import signal
import threading

import pytest

import dsga_sim
from dsga_sim.search import model_limits
from dsga_sim.simulation import engine
from dsga_sim.simulation.jit.cache import KernelCache
from dsga_sim.simulation.jit.kernels import is_compiling, kernel
from dsga_sim.simulation.threads import Threads, interruptibly
from dsga_sim.study import solving
from tests.shops import SAMPLES


@pytest.fixture
def deaf():
    """Yield a function that presses Ctrl-C and then stays busy until the test is over, as compiled code would."""
    over, threads, pressed = threading.Event(), [], threading.Lock()

    def deaf(*_):
        assert threading.current_thread() is not threading.main_thread()
        threads.append(threading.current_thread())
        if pressed.acquire(blocking=False):
            signal.raise_signal(signal.SIGINT)
        over.wait()
        raise RuntimeError("nobody waits for this")

    yield deaf
    over.set()
    for thread in threads:
        assert thread.daemon
        thread.join()


@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c_is_heard_during_a_long_run(deaf, monkeypatch, workers):
    run_dispatch = engine.run_dispatch

    def long_if_it_fails(arrays, *rest):
        (deaf if (arrays.machines["first_mode"] >= 0).any() else run_dispatch)(arrays, *rest)

    monkeypatch.setattr(engine, "run_dispatch", long_if_it_fails)
    with pytest.raises(KeyboardInterrupt):
        dsga_sim.simulate(SAMPLES / "floor" / "tiny_uptime.toml", rule="SPT", replications=8, workers=workers)


def test_ctrl_c_is_heard_while_a_kernel_is_compiled(deaf, monkeypatch):
    monkeypatch.setattr(KernelCache, "locked", deaf)
    with pytest.raises(KeyboardInterrupt):
        kernel(lambda: "never compiled")()
    assert is_compiling()


def test_one_ctrl_c_ends_a_search_that_still_waits_for_its_kernels(deaf, monkeypatch):
    def compile_first(*_):
        monkeypatch.setattr(KernelCache, "locked", deaf)
        kernel(lambda: "never compiled")()

    monkeypatch.setattr(model_limits, "run_search", compile_first)
    monkeypatch.setattr(solving, "_JUST_BEGUN", float("inf"))
    with pytest.raises(KeyboardInterrupt):
        dsga_sim.solve("ft06", workers=1)


def test_an_error_in_a_thread_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        interruptibly(divmod, 1, 0)


def test_with_no_thread_to_be_had_the_caller_does_the_work(monkeypatch):
    def refuse(_):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(threading.Thread, "start", refuse)
    with Threads(2) as threads:
        assert [threads.submit(abs, each).result() for each in (-1, -2)] == [1, 2]


@pytest.mark.parametrize(
    ("files", "cores"),
    [
        ({"cpu.max": "250000 100000\n"}, 3),
        ({"cpu.max": "50000 100000\n"}, 1),
        ({"cpu.max": "max 100000\n"}, 16),
        ({"cpu.cfs_quota_us": "400000\n", "cpu.cfs_period_us": "100000\n"}, 4),
        ({"cpu.cfs_quota_us": "-1\n", "cpu.cfs_period_us": "100000\n"}, 16),
        ({}, 16),
    ],
)
def test_workers_follow_the_containers_quota(files, cores, write, tmp_path, monkeypatch):
    (tmp_path / "cpu").mkdir()
    for name, text in files.items():
        write(name if name == "cpu.max" else f"cpu/{name}", text)
    monkeypatch.setattr(engine, "_CGROUP", tmp_path)
    monkeypatch.setattr(os, "process_cpu_count", lambda: 16)
    assert engine.all_cores() == cores
