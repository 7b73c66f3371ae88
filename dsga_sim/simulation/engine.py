"""Runs a control policy in either engine: the SimPy shop, or its compiled twin."""

import math
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Literal

import numpy as np

from dsga_sim.model.errors import InputError
from dsga_sim.simulation.compiled.dispatch import run_dispatch
from dsga_sim.simulation.compiled.sequence import run_sequence
from dsga_sim.simulation.control import SEQUENCE, ControlPolicy, with_exact_ties
from dsga_sim.simulation.draws import mean_draws, note_material
from dsga_sim.simulation.jit.clock import clock_stopped
from dsga_sim.simulation.jit.kernels import NotCompiled, putting_off_compiling
from dsga_sim.simulation.problem.arrays import held
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.runs import DEADLOCK, FINISHED, Draws, Runs, blank_runs
from dsga_sim.simulation.shop.instructions import Instructions
from dsga_sim.simulation.shop.processes import worker_pool
from dsga_sim.simulation.shop.random_streams import RandomStreams
from dsga_sim.simulation.shop.replication import Replication
from dsga_sim.simulation.shop.running import outcome_of, run_here
from dsga_sim.simulation.shop.shop_data import shop_data_of
from dsga_sim.simulation.shop.watchdog import time_is_up
from dsga_sim.simulation.threads import Threads, interruptibly, result_of

Engine = Literal["compiled", "simpy"]
# Operations to simulate in one call: some hundredths of a second, and a few megabytes of draws.
_BATCH = {"compiled": 200_000, "simpy": 5_000}
_CGROUP = Path("/sys/fs/cgroup")
_BATCH_SECONDS = 0.5  # at most, in a user's model, whose runs may take any time
# Operations and stops that SimPy plays in place of a kernel: some seconds, about a third of what compiling takes.
_IN_PLACE_OF_COMPILING = 150_000


class Infeasible(InputError):
    """The work waits in a circle: in the user's model, or for operations that are pinned."""


def engine_for(problem: ProblemData, wanted: Engine = "compiled", control: ControlPolicy | None = None) -> Engine:
    """Return the engine that will run a problem. Only SimPy can run a user's model, or a user's own rule."""
    return "simpy" if problem.model or (control and control.function is not None) else wanted


def run(
    problem: ProblemData,
    control: ControlPolicy,
    draws: Draws,
    engine: Engine,
    detailed: bool = False,
    often: bool = False,
) -> Runs:
    """Run a control policy on each replication. Its sequence may have several rows, each of which is run.

    Both engines give the same times. So while the compiled one has yet to be compiled, SimPy does small work for it.
    A caller that will ask `often`, as a search does, has it compiled at once.
    A user's own rule runs in SimPy, in this process, whatever the engine.
    """
    control = _for_engines(control)
    if control.function is not None:  # as the compiled engine would, it leaves out any model if that is asked for
        return run_here(shop_data_of(problem if engine == "simpy" else problem.built_in), control, draws, detailed)
    if engine == "simpy" and problem.model and time_is_up():  # workers would not know
        return run_here(shop_data_of(problem), control, draws, detailed)
    if engine == "simpy":
        return worker_pool().run(shop_data_of(problem), control, draws, detailed)
    if not often:
        try:
            with putting_off_compiling(_events(problem, control, draws) / _IN_PLACE_OF_COMPILING):
                return _run_compiled(problem, control, draws, detailed)
        except NotCompiled:
            with clock_stopped():
                runs = run_here(shop_data_of(problem.built_in), control, draws, detailed)
            if (runs.outcome == FINISHED).all():  # where a run breaks off, the engines leave different records
                return runs
    return _run_compiled(problem, control, draws, detailed)


def _events(problem: ProblemData, control: ControlPolicy, draws: Draws) -> int:
    """Return about how many operations and stops these runs have in all."""
    return len(control.sequence) * (draws.times.size + len(draws.keys) * problem.stop_count)


def _run_compiled(problem: ProblemData, control: ControlPolicy, draws: Draws, detailed: bool) -> Runs:
    runs = blank_runs(problem.sizes, len(control.sequence), len(draws.keys), detailed)
    arrays = held(problem.arrays, control.holds)
    if control.policy == SEQUENCE and not problem.crews:
        fill = partial(run_sequence, arrays, control.sequence, draws, runs)
    else:
        fill = partial(run_dispatch, arrays, problem.crews, control, draws, runs)
    restarts = problem.arrays.machines["restart"].any()  # which may take any number of attempts
    if restarts or _events(problem, control, draws) > 2 * _BATCH["compiled"]:
        interruptibly(fill)
    else:
        fill()
    if detailed and problem.has_late_material:
        note_material(arrays, draws.keys, runs.records)
    return runs


def play(problem: ProblemData, control: ControlPolicy, draws: Draws) -> tuple[Replication, int]:
    """Play the first replication in SimPy, in this process. Return the shop as it ended, and the outcome."""
    control, shop_data = _for_engines(control), shop_data_of(problem)
    instructions = Instructions(shop_data, control, control.sequence[0])
    shop = Replication(shop_data, instructions, RandomStreams(shop_data, draws, 0))
    return shop, outcome_of(shop)


def notice_chance(problem: ProblemData, controls: Iterable[ControlPolicy]) -> None:
    """Mark a problem as random if its model draws under any of these control policies.

    Where nothing else varies, a run that draws nothing is the same in every replication, so one run shows it.
    """
    if problem.model and not problem.random:
        problem.random = any(play(problem, each, mean_draws(problem))[0].streams.generators for each in controls)


def _for_engines(control: ControlPolicy) -> ControlPolicy:
    """Return the control policy with its sequence as rows of 32-bit numbers, and with exact ties in its score."""
    sequences = np.ascontiguousarray(np.atleast_2d(control.sequence), np.int32)
    return control._replace(sequence=sequences, score=control.score and with_exact_ties(control.score))


def batch_size(problem: ProblemData, engine: Engine) -> int:
    """Return how many runs to make in one call."""
    events = (
        len(problem.arrays.options)
        + len(problem.arrays.jobs)
        + (problem.stop_count if problem.has_frequent_stops else 0)
    )
    runs = max(1, _BATCH[engine] // events)
    seconds = shop_data_of(problem).run_times.mean if engine == "simpy" and problem.model else 0
    if runs * seconds > _BATCH_SECONDS:
        runs = max(1, int(_BATCH_SECONDS / seconds))
    return runs * worker_pool().cores if engine == "simpy" else runs


def threads_for(engine: Engine, workers: int) -> int:
    """Return how many threads should call an engine. SimPy shares each call among processes itself."""
    return workers if engine == "compiled" else 1


def in_batches[Result](
    work: Callable[[int, int], Result], first: int, stop: int, size: int, workers: int
) -> Iterator[Result]:
    """Yield `work(first, count)` for each batch of a range, in order. Threads work ahead by a few batches."""
    batches = [(start, min(size, stop - start)) for start in range(first, stop, size)]
    if workers == 1 or len(batches) == 1:
        yield from (work(*batch) for batch in batches)
        return
    with Threads(workers) as threads:
        under_way: deque[Future[Result]] = deque()
        for batch in batches:
            under_way.append(threads.submit(work, *batch))
            if len(under_way) > 2 * workers:
                yield result_of(under_way.popleft())
        while under_way:
            yield result_of(under_way.popleft())


def all_cores() -> int:
    """Return the number of cores that this process may use, by its affinity and its container's CPU quota."""
    cores = os.process_cpu_count() or 1
    for names in (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"]):
        with suppress(OSError, ValueError):  # there is no such file, or its quota is "max"
            quota, period = map(int, " ".join((_CGROUP / name).read_text() for name in names).split())
            if quota > 0:
                return min(cores, math.ceil(quota / period))
    return cores


def never_finishes(problem: ProblemData, machine: int) -> InputError:
    """Return the error for a run with this outcome: a deadlock, or the machine on which work cannot finish.

    It does not describe a deadlock, as most are never shown. study/deadlocks.py does.
    """
    if problem.scenario.absences and not problem.model and not problem.arrays.machines["restart"].any():
        return InputError(
            f"{problem.scenario.name}: the work can never finish, because a crew is absent whenever it is needed; "
            "lengthen every, or shorten length, under [[absences]]"
        )
    if machine == DEADLOCK:
        where = f" in {problem.model.__name__}" if problem.model else ""
        return Infeasible(f"deadlock{where}: work remains, and all of it waits for something that never comes")
    return InputError(
        f"{problem.scenario.name}: work on machine {problem.machine_names[machine]} can never finish, because it "
        'fails or closes too soon every time; lengthen its uptime, or set interrupted = "resume" under [[breakdowns]]'
    )
