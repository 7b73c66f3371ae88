"""`solve`: search for a plan, then measure it on draws that the search never saw."""

import math
import signal
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field, replace
from typing import Any, NamedTuple, get_args
from warnings import warn

import numpy as np

from dsga_sim.formats.scenario_file import Target, load
from dsga_sim.model.errors import InputError, require_choice, require_range
from dsga_sim.model.in_code import plain
from dsga_sim.model.plan import Plan
from dsga_sim.model.progress import scenario_at
from dsga_sim.model.validation import deadlock, faults
from dsga_sim.search.budget import Budget, Sighting, Watch
from dsga_sim.search.dsga import paper
from dsga_sim.search.methods import Method, run_method
from dsga_sim.search.parameters import Parameters, as_parameters
from dsga_sim.search.search import Found, Search
from dsga_sim.simulation.draws import Purpose
from dsga_sim.simulation.engine import Engine, Infeasible, notice_chance
from dsga_sim.simulation.floor import Floor
from dsga_sim.simulation.rules import pull_differs
from dsga_sim.simulation.strategy import DISPATCH, PULL, SEQUENCE, Strategy
from dsga_sim.study import inputs
from dsga_sim.study.replications import Replications, affordable
from dsga_sim.study.simulating import Simulation, assess
from dsga_sim.study.statistics import paired_difference, risk_estimate
from dsga_sim.study.translating import MODES, deadlocks, strategy_of

TIME_LIMIT = 10.0
# Simulated for each baseline, at the usual replications. A paired difference needs fewer than the plan's figures do.
_BASELINE_OPERATIONS = 2_000_000
OnProgress = Callable[[float, Sighting | None], None]


class Baseline(NamedTuple):
    """Another way to run the shop, and how much lower the plan's objective is, on the same draws."""

    name: str
    policy: str
    rule: str | None
    value: float
    gain: float
    ci_low: float
    ci_high: float


@dataclass(kw_only=True, repr=False)
class Result(Simulation):
    """A plan, its figures, and how it was found."""

    method: str
    engine: str
    seconds: float
    history: list[Sighting] = field(repr=False)
    parameters: Parameters = field(repr=False)
    counts: dict[str, int] = field(repr=False)
    lower_bound: float | None
    baselines: list[Baseline]
    baseline_samples: dict[str, np.ndarray] = field(repr=False)
    interrupted: bool

    @property
    def optimal(self) -> bool:
        """Proved so, by meeting the lower bound."""
        return self.lower_bound is not None and self.objective.value <= self.lower_bound

    @property
    def best_known(self) -> int | None:
        return None if self.objective.measure == "custom" or self.plan.progress else self.scenario.best_known

    def figures(self) -> dict[str, Any]:
        search = {
            "method": self.method,
            "engine": self.engine,
            "iterations": len(self.history),
            "seconds": self.seconds,
        }
        return super().figures() | {
            "optimal": self.optimal,
            "lower_bound": self.lower_bound,
            "best_known": self.best_known,
            "baselines": [baseline._asdict() for baseline in self.baselines],
            "search": search | self.counts | {"interrupted": self.interrupted, "parameters": asdict(self.parameters)},
        }

    def to_dict(self) -> dict[str, Any]:
        return self.plan.to_dict()


@dataclass(frozen=True, kw_only=True)
class SearchOptions:
    """The keyword arguments of `solve` that say how to search."""

    method: Method = "hybrid"
    engine: Engine | None = None
    policy: str | None = None
    time_limit: float | None = None
    iterations: int | None = None
    workers: int | None = None
    replications: int = inputs.REPLICATIONS
    parameters: Parameters | None = None
    model: inputs.Model | None = None

    def __post_init__(self) -> None:
        require_choice("method", self.method, get_args(Method))
        require_choice("policy", self.policy or "auto", ("auto", *MODES))
        for name in ("time_limit", "iterations", "workers", "replications"):
            object.__setattr__(self, name, plain(getattr(self, name)))
        object.__setattr__(self, "parameters", as_parameters(self.parameters))
        require_range("the time limit", self.time_limit, 0.001, 10**7)
        require_range("iterations", self.iterations, 1, 10**9)
        inputs.checked_workers(self.workers, self.replications, self.engine or "compiled")
        inputs.checked_model(self.model)


def solve(
    target: Target,
    *,
    method: Method = "hybrid",
    engine: Engine | None = None,
    policy: str | None = None,
    time_limit: float | None = None,
    iterations: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    replications: int = inputs.REPLICATIONS,
    warm_start: inputs.PlanLike | None = None,
    fitness: Callable[[Plan], float] | None = None,
    parameters: Parameters | Mapping[str, Any] | None = None,
    on_progress: OnProgress | None = None,
    model: inputs.Model | None = None,
) -> Result:
    """Search for a plan: for 10 seconds, unless `time_limit` or `iterations` is given.

    With a `model`, your own subclass of `SimpyShop`, the plan is made for that and all figures describe it.

    `fitness` replaces the objective with any function of a plan, the lower the better. It is called from one thread
    at a time, and never with a plan that deadlocks. Ctrl-C ends the search, and gives the best plan so far with
    `interrupted` set, and a warning. A `warm_start` that was replanned brings its progress along.
    """
    options = SearchOptions(
        method=method,
        engine=engine,
        policy=policy,
        time_limit=time_limit,
        iterations=iterations,
        workers=workers,
        replications=replications,
        parameters=as_parameters(parameters),
        model=model,
    )
    if model and fitness:
        raise InputError("a fitness replaces the objective that the model would measure; give only one of them")
    seed, scenario = inputs.seed_or_drawn(seed), load(target)
    plan = None if warm_start is None else inputs.checked_plan(scenario, warm_start)
    progress = plan.progress if plan else None
    floor = Floor(scenario_at(scenario, progress), progress, model)
    warm = strategy_of(floor, plan, None, None) if plan else None
    if plan and warm and deadlocks(floor, warm):
        raise InputError(
            f"{inputs.label_of(plan)}: {deadlock(plan, scenario)}; mend the order, or leave out the warm start"
        )
    return search_floor(floor, options, seed, warm, fitness, on_progress)


def search_floor(
    floor: Floor,
    options: SearchOptions,
    seed: int,
    warm: Strategy | None = None,
    fitness: Callable[[Plan], float] | None = None,
    on_progress: OnProgress | None = None,
    warm_name: str = "warm start",
    run: Callable[[Search, Method], Found] = run_method,
) -> Result:
    method, parameters = options.method, options.parameters or Parameters()
    engine = "simpy" if floor.model else options.engine or ("compiled" if method == "hybrid" else "simpy")
    workers = inputs.checked_workers(options.workers, options.replications, engine)
    seconds, iterations = options.time_limit, options.iterations
    if seconds is None and iterations is None and (method == "hybrid" or not parameters.evaluations):
        seconds, iterations = TIME_LIMIT, None if method == "hybrid" else paper.ITERATIONS
    watch = Watch(on_progress) if on_progress else Watch()
    search = Search(
        floor=floor,
        modes=_modes(floor, options, fitness is not None),
        engine=engine,
        parameters=parameters,
        budget=Budget(watch, seconds, iterations),
        random_seed=seed,
        random=np.random.default_rng([seed, len(Purpose)]),
        workers=1 if fitness else workers,
        warm_start=warm,
        custom=fitness,
        fits_to_time=seconds is not None and options.iterations is None,
    )
    with _ending_on_interrupt(watch), floor.processes.spread(workers):
        found = Found(warm) if warm and len(floor.steps) == len(floor.pinned) else run(search, method)
        spent = watch.seconds
        rivals = found.rivals | ({warm_name: warm} if warm and not fitness else {})
        notice_chance(floor, rivals.values())
        replications = affordable(floor, options.replications, seconds or TIME_LIMIT)
        simulation = assess(Replications(floor, found.strategy, seed, "compiled", workers), replications)
        if not simulation.feasible:
            raise InputError(f"no plan was found that works ({simulation.notes[0]}); check what the hooks wait for")
        if floor.flickers:
            simulation.notes.append(_flickering(floor, replications < options.replications, replications))
        samples = {}
        most = _BASELINE_OPERATIONS * options.replications // inputs.REPLICATIONS // (1 + len(floor.steps))
        count = min(replications, max(200, most))
        for name, rival in rivals.items():
            try:
                sampled = Replications(floor, rival, seed, "compiled", workers).extend_to(count)
                samples[name] = sampled[floor.scenario.objective.measure]
            except InputError as error:
                fate = "deadlocks" if isinstance(error, Infeasible) else "never finishes"
                simulation.notes.append(f"the baseline '{name}' is left out, as it {fate}")
        if problems := faults(floor.scenario, simulation.plan):
            raise AssertionError(f"the search made an invalid plan, which is a bug in dsga-sim: {problems[0]}")
    if (value := found.custom_value) is not None:
        simulation.objective = simulation.objective._replace(measure="custom", value=value, ci_low=value, ci_high=value)
    if found.custom_value == math.inf:
        warn("the fitness rejected every plan that was tried, this one too; let it rank bad plans", RuntimeWarning, 3)
    if watch.interrupted:
        warn("the search was interrupted, so this is only the best plan so far", RuntimeWarning, 3)
    result = Result(
        **vars(simulation),
        method=method,
        engine=engine,
        seconds=spent,
        history=watch.history,
        parameters=found.parameters or parameters,
        counts=found.counts,
        lower_bound=found.lower_bound,
        baselines=[_baseline(simulation, name, rivals[name], values) for name, values in samples.items()],
        baseline_samples=samples,
        interrupted=watch.interrupted,
    )
    result.plan = replace(result.plan, record=result.figures())
    return result


def _flickering(floor: Floor, is_cut: bool, replications: int) -> str:
    note = (
        f"machines stop about {floor.stop_count:,} times in one run (check that uptimes and shifts are in the unit of "
        "the work), so the search took the stops as a slower pace"
    )
    if is_cut and floor.random:
        note += f"; the figures rest on only {replications:,} replications, and `simulate` makes as many as you ask for"
    return note


def _modes(floor: Floor, options: SearchOptions, has_own_fitness: bool) -> list[int]:
    """The policies among which the search may choose."""
    policy = options.policy or floor.scenario.settings.execution.policy
    if policy != "auto":
        return [MODES[policy]]
    if has_own_fitness or options.method != "hybrid" or not (floor.random or floor.model):
        return [SEQUENCE]
    return [SEQUENCE, DISPATCH, PULL] if pull_differs(floor) else [SEQUENCE, DISPATCH]


def _baseline(simulation: Simulation, name: str, rival: Strategy, values: np.ndarray) -> Baseline:
    objective, random = simulation.scenario.objective, simulation.random
    own = simulation.samples[objective.measure]
    gain = paired_difference(values, own[: len(values)], objective, random)
    value = risk_estimate(values, objective, random).value
    if len(values) < len(own):  # on the plan's own footing, and surer than the mean of the few
        value = simulation.objective.value + gain.value
    return Baseline(name, rival.policy, rival.rule, value, *gain)


@contextmanager
def _ending_on_interrupt(watch: Watch) -> Iterator[None]:
    """The first Ctrl-C asks the search to wind up; a second one stops at once."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return

    def interrupt(*_: object) -> None:
        if watch.interrupted:
            raise KeyboardInterrupt
        watch.interrupted = True

    earlier = signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, earlier)
