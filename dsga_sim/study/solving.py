"""`solve`: search for a plan, then measure it on draws that the search never saw."""

import math
import signal
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from typing import Any, get_args
from warnings import warn

import numpy as np

from dsga_sim.formats.scenario_file import Target, load
from dsga_sim.model.errors import InputError, InputWarning, listed, require_choice, require_range
from dsga_sim.model.in_code import as_flag, keep_spelling, plain, require_function
from dsga_sim.model.plan import Plan
from dsga_sim.model.scenario import Scenario
from dsga_sim.model.validation import deadlock, faults
from dsga_sim.search.budget import Budget, Monitor, Sighting, StageRun
from dsga_sim.search.context import Findings, Method, Replanning, Search
from dsga_sim.search.dsga import paper
from dsga_sim.search.model_limits import giving_up_early, run_within_limits, settle_baselines
from dsga_sim.search.parameters import Parameters, as_parameters
from dsga_sim.simulation.control import DISPATCH, POLICIES, PULL, SEQUENCE, ControlPolicy
from dsga_sim.simulation.draws import Purpose
from dsga_sim.simulation.engine import Engine, engine_for, notice_chance
from dsga_sim.simulation.jit.kernels import is_compiling
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.rules import pull_differs
from dsga_sim.simulation.shop.processes import on_cores
from dsga_sim.study import inputs
from dsga_sim.study.baselines import CARRYING_ON, clearly_better, measure_baseline, sample_baselines
from dsga_sim.study.baselines import Baseline as Baseline
from dsga_sim.study.own_method import OwnMethod, method_name, run_own_method
from dsga_sim.study.plan_conversion import control_of, deadlocks
from dsga_sim.study.release_list import MaterialDate, Release, dates_of
from dsga_sim.study.replications import (
    Replications,
    Samples,
    affordable_in_model,
    affordable_replications,
    describe_stops,
)
from dsga_sim.study.simulating import Simulation, assess
from dsga_sim.study.tuning import checked_tune_time

TIME_LIMIT = 10.0  # seconds, if no limit is given
_JUST_BEGUN = 1.0  # seconds of search
OnProgress = Callable[[float, Sighting | None], None]


@dataclass(kw_only=True, repr=False)
class Result(Simulation):
    """The result of `solve`: a plan, its figures, and how it was found."""

    method: str
    engine: str
    seconds: float
    history: list[Sighting] = field(repr=False)
    route: list[StageRun] = field(default_factory=list, repr=False)  # the stages that the search went through
    parameters: Parameters = field(repr=False)
    counts: dict[str, int] = field(repr=False)
    lower_bound: float | None
    baselines: list[Baseline]
    baseline_samples: dict[str, np.ndarray] = field(repr=False)
    interrupted: bool
    evaluations_by_iteration: list[int] = field(default_factory=list, repr=False)  # 0 where a stage counts none
    # Where orders start just in time: when to release each job, and by when each step's material must be there.
    release_list: list[Release] | None = field(default=None, repr=False)
    material_dates: list[MaterialDate] = field(default_factory=list, repr=False)

    @property
    def optimal(self) -> bool:
        """Whether the plan is proved optimal, by meeting the lower bound."""
        return self.lower_bound is not None and self.objective.value <= self.lower_bound

    @property
    def best_known(self) -> int | None:
        """The best known makespan of a bundled instance, if this result can be compared with it."""
        return None if self.objective.measure == "custom" or self.plan.progress else self.scenario.best_known

    def figures(self) -> dict[str, Any]:
        search = {
            "method": self.method,
            "engine": self.engine,
            "iterations": len(self.history),
            "seconds": self.seconds,
            "route": [each._asdict() for each in self.route],
        }
        dates = {
            name: [each._asdict() for each in getattr(self, name) or ()] for name in ("release_list", "material_dates")
        }
        return (
            super().figures()
            | ({} if self.release_list is None else dates)
            | {
                "optimal": self.optimal,
                "lower_bound": self.lower_bound,
                "best_known": self.best_known,
                "baselines": [each._asdict() for each in self.baselines],
                "search": search
                | self.counts
                | {"interrupted": self.interrupted, "parameters": asdict(self.parameters)},
            }
        )

    def to_dict(self) -> dict[str, Any]:
        """Return the plan as the document that is saved as JSON, which holds the figures too."""
        return self.plan.to_dict()


@dataclass(frozen=True, kw_only=True)
class SearchOptions:
    """The keyword arguments of `solve` that say how to search."""

    method: Method | OwnMethod = "hybrid"
    engine: Engine | None = None
    policy: str | None = None
    time_limit: float | None = None
    iterations: int | None = None
    workers: int | None = None
    replications: int = inputs.REPLICATIONS
    parameters: Parameters | None = None
    model: inputs.Model | None = None
    tune_time: float | None = None  # for the rule "tuned", in the studies that take rules
    just_in_time: bool = False

    def __post_init__(self) -> None:
        if not callable(self.method):
            require_choice("method", self.method, get_args(Method))
        require_choice("policy", self.policy or "auto", ("auto", *POLICIES))
        numbers = {name: getattr(self, name) for name in ("time_limit", "iterations", "workers", "replications")}
        for name, value in numbers.items():
            object.__setattr__(self, name, plain(value))
        keep_spelling(self, numbers)
        object.__setattr__(self, "parameters", as_parameters(self.parameters))
        require_range("the time limit", self.time_limit, 0.001, 10**7)
        require_range("iterations", self.iterations, 1, 10**9)
        inputs.checked_workers(self.workers, self.replications, self.engine or "compiled")
        inputs.checked_model(self.model)
        checked_tune_time(self.tune_time)
        object.__setattr__(self, "just_in_time", as_flag("just_in_time", self.just_in_time))


def solve(
    target: Target,
    *,
    method: Method | OwnMethod = "hybrid",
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
    just_in_time: bool = False,
    hold_starts: bool = False,
) -> Result:
    """Search for a plan, and return it with its figures.

    The search takes 10 seconds, unless `time_limit` or `iterations` is given.
    Ctrl-C ends it with a warning, and returns the best plan so far with `interrupted` set.

    `method` may be your own function `(fitness, seconds, seed)`, which gets a `Fitness` and returns a plan or a matrix.

    With a `model`, your own subclass of `SimpyShop`, the plan is made for that model, and all figures describe it.
    `fitness` replaces the objective with any function of a plan, the lower the better.
    It is called from one thread at a time, and never with a plan that deadlocks.
    A `warm_start` that came from `replan` brings its progress along.
    With `hold_starts`, its `operations` are its planned starts.

    With `just_in_time`, each order is held back for as long as that is safe.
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
        just_in_time=just_in_time,
    )
    require_function("fitness", fitness)
    if model and fitness:
        raise InputError("a fitness replaces the objective that the model would measure; give only one of them")
    if fitness and callable(method):
        raise InputError("your own method can call your own fitness itself; give only one of them")
    if fitness and just_in_time:
        raise InputError("just_in_time needs the objective to tell what a hold costs; leave out the fitness")
    seed = inputs.seed_or_drawn(seed)
    scenario = load(target)
    plan, problem = inputs.plan_and_problem(scenario, warm_start, None, model, hold_starts)
    if problem.drift_cost:
        inputs.require_drift(problem, "drift_cost")
    warm = control_of(problem, plan, None, None) if plan else None
    if plan and warm and deadlocks(problem, warm):
        raise InputError(
            f"{inputs.label_of(plan)}: {deadlock(plan, scenario)}; mend the order, or leave out the warm start"
        )
    inputs.warn_of_work_under_way(scenario, problem.progress)
    if plan and plan.expedited:
        warn(
            f"{inputs.label_of(plan)}: solve does not keep {listed(plan.expedited, 5)} expedited, nor the promises; "
            "to keep both, use replan",
            InputWarning,
            1,
        )
    result = solved(problem, options, new_search(problem, options, seed, warm, fitness, on_progress))
    if plan and plan.promises and (plan.progress or scenario.has_due_dates):
        result.notes.append("every order is promised anew; to keep the warm start's promises, use replan")
    return result


def solved(
    problem: ProblemData,
    options: SearchOptions,
    search: Search,
    earlier: Plan | None = None,
    samples: Samples | None = None,
) -> Result:
    """Run a search, and measure the plan that it finds beside its baselines, of which the warm start is one.

    A baseline that proves clearly better takes the plan's place.
    The new plan remembers what the `earlier` one did: its promises, its expedited orders and who chose its policy.
    `samples` keeps the replications of all those plans, for a caller who needs more of them.
    """
    workers = inputs.checked_workers(options.workers, options.replications, "compiled")
    samples, monitor, warm = (
        samples or Samples(problem, search.random_seed, workers),
        search.budget.monitor,
        search.warm_start,
    )
    with on_cores(workers):
        found, taken = find_plan(search, has_baselines=True)
        warm_name = CARRYING_ON if search.replan else "warm start"
        baselines = found.baselines | ({warm_name: warm} if warm and not search.fitness else {})
        notice_chance(problem, baselines.values())
        earlier = earlier or Plan({}, policy_was_auto=is_auto(problem.scenario, options))
        earlier = replace(earlier, model=problem.model.__name__ if problem.model else None)

        def measure() -> tuple[Simulation, dict[str, np.ndarray], list[Baseline]]:
            sampled = samples.afresh(found.finalists[0])
            simulation = _assess_and_validate(sampled, options.replications, earlier, search, len(baselines))
            simulation.notes += found.notes
            values = sample_baselines(samples, baselines, simulation)
            return (
                simulation,
                values,
                [measure_baseline(simulation, name, baselines[name], values[name]) for name in values],
            )

        simulation, by_baseline, measured = measure()
        if name := clearly_better(search, measured, baselines):
            found.finalists.insert(0, baselines[name])
            found.notes.append(
                f"the search's plan proved worse than the baseline '{name}', so this plan is that baseline; "
                "a longer --time-limit may do better"
            )
            if search.replan:
                search.replan.fall_back_on(name)
            simulation, by_baseline, measured = measure()
    if (value := found.fitness_value) is not None:
        simulation.objective = simulation.objective._replace(measure="custom", value=value, ci_low=value, ci_high=value)
    if found.fitness_value == math.inf:
        warn("the fitness rejected every plan that was tried, this one too; let it rank bad plans", RuntimeWarning, 3)
    if monitor.interrupted:
        warn("the search was interrupted, so this is only the best plan so far", RuntimeWarning, 3)
    result = Result(
        **vars(simulation),
        method=search.method,
        engine=search.engine,
        seconds=taken,
        route=monitor.route,
        history=monitor.history,
        evaluations_by_iteration=monitor.evaluations,
        parameters=found.parameters or search.parameters,
        counts=found.counts,
        lower_bound=None if problem.forecast else found.lower_bound,  # one for the listed jobs alone proves nothing
        baselines=measured,
        baseline_samples=by_baseline,
        interrupted=monitor.interrupted,
    )
    if options.just_in_time:
        with on_cores(workers):
            result.release_list, result.material_dates = dates_of(problem, found.finalists[0], search.random_seed)
    result.plan = replace(result.plan, record=result.figures())
    return result


def new_search(
    problem: ProblemData,
    options: SearchOptions,
    seed: int,
    warm: ControlPolicy | None = None,
    fitness: Callable[[Plan], float] | None = None,
    on_progress: OnProgress | None = None,
    replan: Replanning | None = None,
) -> Search:
    """Return the search that these options ask for. Its time runs from now."""
    require_function("on_progress", on_progress)
    monitor = Monitor(on_progress) if on_progress else Monitor()
    seconds, iterations = _limits(options)
    return Search(
        problem=problem if plans_for_arrivals(problem, options, fitness is not None) else problem.closed,
        method=method_name(options.method),
        own_method=partial(run_own_method, options.method, options.policy) if callable(options.method) else None,
        policies=_policies(problem, options, fitness is not None),
        engine=_engine(problem, options),
        parameters=options.parameters or Parameters(),
        budget=Budget(monitor, seconds, iterations),
        random_seed=seed,
        random=np.random.default_rng([seed, len(Purpose)]),
        workers=1 if fitness else inputs.checked_workers(options.workers, options.replications, "compiled"),
        warm_start=warm,
        fitness=fitness,
        fits_to_time=seconds is not None and options.iterations is None,
        replan=replan,
        just_in_time=options.just_in_time,
        with_forecast=problem if problem.forecast else None,
    )


def find_plan(search: Search, has_baselines: bool = False) -> tuple[Findings, float]:
    """Run a search, and return what it found and the seconds that it took."""
    problem, warm, monitor = search.problem, search.warm_start, search.budget.monitor
    with giving_up_early(problem.closed):
        with _ending_on_interrupt(monitor):
            has_no_choice = len(problem.steps) == len(problem.pinned)
            found = Findings([warm]) if warm and has_no_choice else run_within_limits(search)
        taken = monitor.seconds
        if has_baselines and not (search.replan and search.replan.keep_order):
            settle_baselines(search, found)
    return found, taken


def plans_for_arrivals(problem: ProblemData, options: SearchOptions, has_own_fitness: bool = False) -> bool:
    """Say whether the search will allow for the orders to come. Otherwise it plans the listed jobs alone."""
    is_hybrid = options.method == "hybrid" and not has_own_fitness
    return bool(problem.forecast) and is_hybrid and _policies(problem, options, has_own_fitness) == [PULL]


def is_auto(scenario: Scenario, options: SearchOptions) -> bool:
    """Say whether the choice of policy is left to the search."""
    return (options.policy or scenario.settings.execution.policy) == "auto"


def search_to_completion(
    scenario: Scenario, options: SearchOptions, seed: int, sample_seed: int | None = None
) -> Result:
    """Search as one run of a campaign, and measure the plan on the draws of `sample_seed`, by default its own.

    Ctrl-C raises `KeyboardInterrupt`, so that no unfinished run is stored.
    """
    problem = ProblemData(scenario, model=options.model)
    search = new_search(problem, options, seed)
    samples = Samples(problem, seed if sample_seed is None else sample_seed, search.workers)
    result = solved(problem, options, search, samples=samples)
    if result.interrupted:
        raise KeyboardInterrupt
    return result


def _engine(problem: ProblemData, options: SearchOptions) -> Engine:
    """Return the engine for the search. The default is SimPy for the paper's methods, and else the compiled one."""
    default: Engine = "simpy" if options.method in ("paper", "classic") else "compiled"
    return engine_for(problem, options.engine or default)


def _limits(options: SearchOptions) -> tuple[float | None, int | None]:
    """Return the limits on seconds and on iterations. If none is given, they are the method's own."""
    if options.time_limit or options.iterations:
        return options.time_limit, options.iterations
    if options.method == "hybrid":
        return TIME_LIMIT, None
    if options.parameters and options.parameters.evaluations:
        return None, None
    return TIME_LIMIT, None if callable(options.method) else paper.ITERATIONS


def _assess_and_validate(
    sampled: Replications, wanted: int, earlier: Plan, search: Search, baselines: int
) -> Simulation:
    """Return the figures of the plan that was found, after checking it with the validator."""
    problem, search_seconds = sampled.problem, search.budget.seconds or TIME_LIMIT
    replications = affordable_replications(problem, wanted, search_seconds)
    interrupted = search.budget.monitor.interrupted
    if interrupted or (search.fits_to_time and wanted == inputs.REPLICATIONS):
        # A baseline that takes the plan's place is run again.
        replications = affordable_in_model(
            problem, replications, search_seconds, interrupted, 1 + baselines + bool(baselines)
        )
    simulation = assess(sampled, replications, earlier=earlier)
    if not simulation.feasible:
        raise InputError(f"no plan was found that works ({simulation.notes[0]}); check what the hooks wait for")
    if found_faults := faults(problem.scenario, simulation.plan):
        raise AssertionError(f"the search made an invalid plan, which is a bug in dsga-sim: {found_faults[0]}")
    if problem.has_frequent_stops:
        note = f"{describe_stops(problem)}, so the search took the stops as a slower pace"
        if problem.random and replications < wanted:
            note += f"; the figures rest on only {replications:,} replications, and `simulate` makes as many as you ask"
        simulation.notes.append(note)
    elif problem.random and replications < wanted:
        simulation.notes.append(
            f"{'the model is so slow' if problem.model else 'the shop is so large'} "
            f"that the figures rest on {replications:,} replications; "
            "`simulate` makes as many as you ask"
        )
    return simulation


def _policies(problem: ProblemData, options: SearchOptions, has_own_fitness: bool) -> list[str]:
    """Return the policies among which the search may choose."""
    policy = options.policy or problem.scenario.settings.execution.policy
    if policy != "auto":
        return [policy]
    if has_own_fitness or options.method != "hybrid" or not (problem.random or problem.model):
        return [SEQUENCE]
    if problem.forecast:  # only pull lets a new order go before work that was planned
        return [PULL]
    return [SEQUENCE, DISPATCH, PULL] if pull_differs(problem) else [SEQUENCE, DISPATCH]


@contextmanager
def _ending_on_interrupt(monitor: Monitor) -> Iterator[None]:
    """Within the block, let the first Ctrl-C ask the search to finish, and a second one stop it at once.

    The first does so too while the search still waits for its kernels, as there is no plan to lose.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return

    def interrupt(*_: object) -> None:
        if monitor.interrupted or (is_compiling() and not monitor.history and monitor.seconds < _JUST_BEGUN):
            raise KeyboardInterrupt
        monitor.interrupted = True
        if is_compiling():
            warn("the best plan so far comes once a kernel is compiled; press Ctrl-C again to quit", RuntimeWarning, 1)

    earlier = signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, earlier)
