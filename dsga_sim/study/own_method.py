"""Run a user's method of search, a function `(fitness, seconds, seed)`, as a stage of a search."""

import ctypes
import math
import threading
import traceback
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextvars import copy_context
from functools import partial
from pathlib import Path
from typing import Any, get_args

import numpy as np

from dsga_sim.model.errors import InputError
from dsga_sim.model.plan import Plan
from dsga_sim.search.context import Findings, Method, Search
from dsga_sim.search.dsga import paper
from dsga_sim.search.dsga.chromosome import natural_sequence
from dsga_sim.search.evaluator import risks
from dsga_sim.simulation.control import DISPATCH, LONGEST_WAIT, SEQUENCE, ControlPolicy
from dsga_sim.simulation.draws import Purpose
from dsga_sim.simulation.jit.clock import working_time
from dsga_sim.simulation.shop.processes import worker_pool
from dsga_sim.study.fitness import Fitness, Solutions
from dsga_sim.study.plan_conversion import control_of

type OwnMethod = Callable[[Fitness, float, int], Any]
_SECONDS, _SECONDS_FOR_EVALUATIONS = 10.0, 600.0  # if no time limit is given
_OVERRUN, _GRACE = 1.25, 2.0  # a method may take this many times its seconds, and so many more


class MethodFailure(InputError):
    """A user's method has raised an exception, overrun its time, or returned no plan that works."""


class _Stop(BaseException):
    """Ends a user's method from within, past any `except Exception`."""


def method_name(method: str | OwnMethod) -> str:
    """Return the name of a method. A user's function is never called as one of ours is."""
    if isinstance(method, str):
        return method
    function = getattr(method, "func", method)  # of a functools.partial
    name = getattr(function, "__name__", type(function).__name__).replace("<lambda>", "method")
    return f"own {name}" if name in get_args(Method) else name


class _SearchFitness(Fitness):
    """The fitness that a user's method is given. It has the search's draws, and keeps the history and the budget."""

    def __init__(self, search: Search, policy: str | None) -> None:
        sample = search.parameters.sample or paper.SAMPLE
        self._prepare(search.problem, sample, search.random_seed, Purpose.SEARCH, policy, search.engine)
        self.budget = search.parameters.evaluations
        self._search, self._pool = search, worker_pool()
        self.best: tuple[float, Any] = math.inf, None
        self.is_stopped = False

    def _outcomes(self, solutions: Solutions, with_drift: bool) -> np.ndarray:
        budget = self._search.budget
        left = (self.budget or math.inf) - self.evaluations
        if self.is_stopped or budget.monitor.interrupted or left <= 0:
            raise _Stop
        given: Any = [solutions] if isinstance(solutions, Plan) else solutions
        is_cut = hasattr(given, "__len__") and len(given) > left
        values = super()._outcomes(given[: int(left)] if is_cut else given, with_drift)
        objective = risks(self._evaluator.problem, values)
        if objective.min(initial=math.inf) < self.best[0]:
            best = given[int(objective.argmin())]
            self.best = objective.min(), best if isinstance(best, Plan) else np.array(best)
            budget.record(self._search.method, self.best[0], self.best[0], True, self.evaluations)
        if is_cut:
            raise _Stop
        return values


def run_own_method(method: OwnMethod, policy: str | None, search: Search, findings: Findings) -> None:
    """Make the plan that the method returns the finalist.

    If it uses up its evaluations or Ctrl-C is pressed, that is the best plan that it has measured.
    """
    problem, fitness = search.problem, _SearchFitness(search, policy)
    # This compiles the engine, for which the method's own clock would not stand still.
    first = ControlPolicy(natural_sequence(problem), SEQUENCE if fitness.policy == SEQUENCE else DISPATCH)
    if not problem.model:
        fitness._evaluator.outcomes(first._replace(staffing=LONGEST_WAIT if problem.crews else None))
    seconds = search.budget.seconds or (_SECONDS_FOR_EVALUATIONS if fitness.budget else _SECONDS)
    returned = _result_in_time(partial(method, fitness, seconds, search.random_seed), seconds, fitness)
    try:
        evaluator, control = fitness._single(returned)
    except InputError as error:
        raise MethodFailure(f"the method {search.method} returned no plan for this shop: {error}") from None
    if evaluator is not fitness._evaluator:
        control = control_of(problem, returned, None, policy)
    if not np.isfinite(fitness._evaluator.outcomes(control)).all():
        raise MethodFailure(f"the method {search.method} returned a plan that deadlocks; return one of finite fitness")
    findings.counts = {"evaluations": fitness.evaluations}
    findings.finalists = [control]


def _result_in_time(call: Callable[[], Any], seconds: float, fitness: _SearchFitness) -> Any:
    """Return what the method returns. It runs on a thread of its own, so that one that overruns can be left."""
    name, monitor = fitness._search.method, fitness._search.budget.monitor
    future: Future[Any] = Future()

    def work() -> None:
        try:
            future.set_result(call())
        except BaseException as error:
            future.set_exception(error)

    thread = threading.Thread(target=copy_context().run, args=[work], daemon=True)
    deadline = working_time() + _OVERRUN * seconds + _GRACE
    thread.start()
    try:
        while not future.done() and working_time() < deadline and not monitor.interrupted:
            wait([future], 0.1)
            fitness._search.budget.report_progress()
    finally:
        if is_overrun := not future.done():
            fitness.is_stopped = True
            ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread.ident or 0), ctypes.py_object(_Stop))
            thread.join(1)
    if is_overrun and not monitor.interrupted:
        raise MethodFailure(f"the method {name} overran its {seconds:g} s, and was stopped; let it watch the clock")
    error = _Stop() if is_overrun else future.exception()
    if error is None:
        return future.result()
    if not isinstance(error, _Stop):
        raise MethodFailure(f"the method {name} raised {type(error).__name__}: {error}{_place_of(error)}") from error
    if fitness.best[1] is not None:
        return fitness.best[1]
    if monitor.interrupted:
        raise KeyboardInterrupt
    raise MethodFailure(f"the method {name} used up its evaluations on plans that deadlock; try --policy dispatch")


def _place_of(error: BaseException) -> str:
    """Return the last line of the method's own file that an exception passed."""
    frames = traceback.extract_tb(error.__traceback__)[1:]
    own = [frame for frame in frames if frame.filename == frames[0].filename]
    return f" ({Path(own[-1].filename).name}, line {own[-1].lineno})" if own else ""
