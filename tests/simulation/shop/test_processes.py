"""SimPy in worker processes."""

import importlib
import multiprocessing
import os
import random
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

import dsga_sim
from dsga_sim.cli.own_model import load_model
from dsga_sim.model.errors import InputError, InputWarning
from dsga_sim.simulation.own_code.sending import pack, unpack
from dsga_sim.simulation.shop import processes
from examples.shared_crane import WithCrane
from tests.shops import ROOT, SCENARIOS

HALF_OF_FT06 = dsga_sim.Shop(dsga_sim.load("ft06").shop.jobs[:3])

MANY = {"rule": "SPT", "replications": 1_000_000, "workers": 2}  # so that the workers are reached


def wait_until(condition):
    """Wait for another process, however slow it is. The limit only turns a hang into a failure."""
    for _ in range(60_000):
        if condition():
            return
        time.sleep(0.01)
    pytest.fail("what was awaited never happened")


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


MODELS = Path(__file__).parents[2] / "samples" / "models"


@pytest.fixture
def only_in_workers(monkeypatch):
    """Let workers start at once, and the first run wait until they are ready."""

    def start_and_wait(self, shop_data):
        start(self, shop_data)
        wait_until(lambda: self._faults or len(self._ready) >= self.cores - 1)

    start = processes.WorkerPool._start_workers
    monkeypatch.setattr(processes, "_WORTH_WORKERS", -1)
    monkeypatch.setattr(processes.WorkerPool, "_start_workers", start_and_wait)


def workers_of(pid):
    return [child for child in psutil.Process(pid).children() if "worker_start" in " ".join(child.cmdline())]


@pytest.mark.parametrize(
    ("target", "options"),
    [
        (
            SCENARIOS / "la01_everything.toml",
            {"method": "paper", "parameters": dsga_sim.Parameters(generations=1, sample=3, best_few=3)},
        ),
        (HALF_OF_FT06, {"model": WithCrane, "policy": "sequence", "parameters": dsga_sim.Parameters(sample=2)}),
    ],
)
def test_the_same_results_for_any_number_of_workers(only_in_workers, target, options):
    one, two = (dsga_sim.solve(target, iterations=1, seed=1, replications=60, workers=n, **options) for n in (1, 2))
    assert (one.plan, one.objective, one.counts, one.machines) == (two.plan, two.objective, two.counts, two.machines)
    assert workers_of(os.getpid()) == []


def test_a_worker_that_dies_is_an_error_and_leaves_none_behind(only_in_workers):
    parent = os.getpid()

    class Dying(WithCrane):
        def after_work(self, step, machine):
            if os.getpid() != parent:
                os._exit(1)

    with pytest.raises(InputError, match="a worker process ended"):
        dsga_sim.simulate("ft06", model=Dying, **MANY)
    assert workers_of(parent) == []


def test_an_exception_in_a_worker_is_the_users_own(only_in_workers):
    class Rare(dsga_sim.SimpyShop):
        def travel(self, step):
            if self.random(str(step)).random() < 1e-4:
                raise KeyError("dropped")

    with pytest.raises(KeyError, match="dropped"):
        dsga_sim.simulate("ft06", model=Rare, seed=1, **MANY)
    assert workers_of(os.getpid()) == []


def test_a_model_that_cannot_be_sent_runs_on_one_core(only_in_workers):
    class Tied(WithCrane):
        log = (line for line in ())

    with pytest.warns(InputWarning, match="runs on one core"):
        assert dsga_sim.simulate("ft06", model=Tied, **MANY | {"replications": 50}).feasible


SCRIPT = """
import os
import dsga_sim
print("once", flush=True)
PARENT = os.getpid()
class Drawing(dsga_sim.SimpyShop):
    def travel(self, step):
        self.random(str(step))
    def prepare(self):
        if os.getpid() != PARENT:
            os.environ["RUNS"] = str(int(os.environ.get("RUNS", 0)) + 1)
            if os.environ["RUNS"] == "2":  # the first is its trial
                print("in a worker", flush=True)
result = dsga_sim.solve("la01", model=Drawing, iterations=1_000_000, workers=2, replications=10)
print("interrupted", result.interrupted)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="signals to a process group")
@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL if hasattr(signal, "SIGKILL") else None])
def test_a_script_with_no_main_guard_leaves_no_worker_when_it_is_stopped(write, how):
    script = write("script.py", SCRIPT)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(
        [sys.executable, script], env=os.environ | {"PYTHONPATH": str(ROOT)}, start_new_session=True, **pipes
    ) as user:
        assert user.stdout.readline() == "once\n", user.stderr.read()
        assert user.stdout.readline() == "in a worker\n"
        (worker,) = workers_of(user.pid)
        (os.killpg if how == signal.SIGINT else os.kill)(user.pid, how)
        printed, complaints = user.communicate()  # the worker shares these pipes, so this waits for it too
    assert printed == ("interrupted True\n" if how == signal.SIGINT else "")
    assert "Traceback" not in complaints
    wait_until(lambda: has_ended(worker))


def test_a_worker_starts_without_numba():
    script = "import sys, dsga_sim.simulation.shop.worker; assert 'numba' not in sys.modules"
    subprocess.run([sys.executable, "-c", script], cwd=ROOT, check=True)


class InWhichProcess(dsga_sim.SimpyShop):
    def prepare(self):
        print(os.getpid(), self.random("mark").integers(10**9))
        if os.environ.get("PARENT", str(os.getpid())) != str(os.getpid()):
            signal.signal(signal.SIGTERM, signal.SIG_IGN)


def printed_by(model, capsys, workers):
    dsga_sim.simulate("ft06", model=model, rule="SPT", replications=300, seed=1, workers=workers)
    return list(zip(*map(str.split, capsys.readouterr().out.splitlines()), strict=True))


def test_a_daemon_has_workers_whose_prints_come_in_order_and_which_end_though_they_ignore_signals(
    only_in_workers, monkeypatch, capsys
):
    monkeypatch.setitem(multiprocessing.current_process()._config, "daemon", True)
    monkeypatch.setenv("PARENT", str(os.getpid()))
    (_, alone), (process_ids, shared) = (printed_by(InWhichProcess, capsys, workers) for workers in (1, 2))
    assert len(set(process_ids)) == 2
    assert shared == alone
    assert workers_of(os.getpid()) == []


TRAVELS = """
import os, dsga_sim, travel_settings
FACTOR = 1
class Travels(dsga_sim.SimpyShop):
    minutes = 1
    def prepare(self):
        print(os.getpid(), self.minutes * FACTOR * travel_settings.DISTANCE + self.random("mark").random())
"""


def test_what_a_script_sets_reaches_workers_whatever_else_its_folder_holds(
    only_in_workers, write, tmp_path, monkeypatch, capsys
):
    for name in ("queue", "random", "pickle", "numpy"):
        write(f"{name}.py", "raise SystemExit('the wrong module')")
    write("travels.py", TRAVELS)
    write("travel_settings.py", "DISTANCE = 1")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    travels = importlib.import_module("travels")
    travels.Travels.minutes, travels.FACTOR, travels.travel_settings.DISTANCE = 100, 2, 3
    process_ids, values = printed_by(travels.Travels, capsys, 2)
    assert len(set(process_ids)) == 2
    assert {int(float(each)) for each in values} == {600}


class Counting(dsga_sim.SimpyShop):
    trips = 0

    def travel(self, step):
        Counting.trips += 1
        return self.wait(Counting.trips % 7 + self.random(str(step)).random())


class DrawingItself(dsga_sim.SimpyShop):
    def travel(self, step):
        return self.wait(random.random() + self.random(str(step)).random())


@pytest.mark.parametrize("model", [Counting, DrawingItself])
def test_a_model_that_carries_state_from_run_to_run_gets_one_core(only_in_workers, model):
    def makespans(workers):
        Counting.trips = 0
        random.seed(1)
        result = dsga_sim.simulate("ft06", model=model, rule="SPT", replications=300, seed=1, workers=workers)
        return result.samples["makespan"].tolist()

    with pytest.warns(InputWarning, match=r"changes a global.* one core"):
        assert makespans(2) == makespans(1)


def test_a_model_whose_copy_differs_gets_one_core(only_in_workers):
    class Drifting:
        def __init__(self, copies=0):
            self.copies = copies

        def __reduce__(self):
            return Drifting, (self.copies + 1,)

    class Copied(WithCrane):
        setting = Drifting()

        def after_work(self, step, machine):
            yield self.wait(self.setting.copies)

    with pytest.warns(InputWarning, match=r"its copy there is not the same.* one core"):
        assert dsga_sim.simulate("ft06", model=Copied, **MANY | {"replications": 300}).feasible


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["TwoSupers", "Made", "Records", "Imports"])
def test_ordinary_models_use_all_cores(only_in_workers, name):
    model = load_model(f"{MODELS}/models.py:{name}")
    given = {"model": model, "rule": "SPT", "replications": 200, "seed": 1}
    one, two = (dsga_sim.simulate("ft06", workers=count, **given).samples["makespan"].tolist() for count in (1, 2))
    assert one == two


@pytest.mark.parametrize(("name", "makespan"), [("Timetable", 88), ("Shared", 89)])
def test_a_model_and_its_copy_give_the_same(name, makespan):
    model = load_model(f"{MODELS}/models.py:{name}")
    for each in (unpack(pack(model, [model])), model):
        assert dsga_sim.simulate("ft06", rule="SPT", model=each).makespan == makespan


def test_a_model_with_a_cached_numba_function_runs_twice(tmp_path):
    shutil.copy(MODELS / "cached_numba.py", tmp_path)
    words = "simulate ft06 --rule SPT --replications 2 --engine simpy --model cached_numba.py:Fast"
    for _ in range(2):
        assert subprocess.run([sys.executable, "-m", "dsga_sim", *words.split()], cwd=tmp_path).returncode == 0
