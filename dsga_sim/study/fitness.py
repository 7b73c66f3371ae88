"""`Fitness`: the simulated shop as a function of priority matrices or plans."""

import weakref
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dsga_sim.formats.plan_file import SavedPlan
from dsga_sim.formats.scenario_file import Target, load
from dsga_sim.model.errors import InputError, counted, listed, require_choice
from dsga_sim.model.plan import Plan, Step
from dsga_sim.search.dsga import paper
from dsga_sim.search.evaluator import Evaluator, risks
from dsga_sim.search.starts import under_policy
from dsga_sim.simulation.arrivals.order_book import OrderBooks
from dsga_sim.simulation.control import DISPATCH, LONGEST_WAIT, POLICIES, PULL, SEQUENCE, ControlPolicy
from dsga_sim.simulation.draws import Purpose, draw, stream
from dsga_sim.simulation.drift import mean_drift, nominal_starts
from dsga_sim.simulation.engine import Engine, batch_size, engine_for, in_batches, never_finishes, threads_for
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.runs import FINISHED
from dsga_sim.simulation.shop.processes import WorkerPool, using
from dsga_sim.study import inputs
from dsga_sim.study.plan_conversion import control_of, deadlocks, plan_of
from dsga_sim.study.priority_matrices import one_matrix, sequences_of
from dsga_sim.study.simulating import deadlock_remedy

_MOST_DRAWS = 100_000_000  # that are kept in memory
type Solutions = ArrayLike | Plan | Sequence[Plan]


class RunDetails(dict[str, np.ndarray]):
    """One plan's runs as arrays with a row for each replication. Each is both a key and an attribute.

    `starts`, `ends` and the drawn run `times` have a column for each step, and `completions` one for each job.
    `drift` is the mean distance of a replication's starts from those of the nominal run.
    """

    def __getattr__(self, name: str) -> np.ndarray:
        if name not in self:
            raise AttributeError(f"the details are {listed(self)}, and not {name}")
        return self[name]


class Fitness:
    """Measures plans, or the paper's priority matrices, on replications that all of them share.

    Matrices are an array [plan, machine, job], in the order of `machines` and `jobs`.
    On each machine the lowest priority goes first, and among equals the job that is listed first.
    A cell is ignored if its job does not visit its machine.

    Matrices run under `policy`: by default the scenario's, or else sequence.
    A `Plan` keeps its own policy, unless one is given.
    The draws are those of `simulate` with the same seed.
    """

    machines: list[str]
    jobs: list[str]
    steps: list[Step]  # the columns of the details
    evaluations: int  # the plans and matrices that were measured so far
    budget: int | None = None  # the evaluations that a study allows your method, if it limits them

    def __init__(
        self,
        target: Target,
        replications: int = paper.SAMPLE,
        seed: int | None = None,
        *,
        policy: str | None = None,
        engine: Engine = "compiled",
        model: inputs.Model | None = None,
        workers: int | None = None,
    ) -> None:
        workers = inputs.checked_workers(workers, replications, engine)
        require_choice("policy", policy or "auto", ("auto", *POLICIES))
        problem = ProblemData(load(target), model=inputs.checked_model(model))
        self._prepare(problem, int(replications), inputs.seed_or_drawn(seed), Purpose.REPORT, policy, engine)
        self._pool = WorkerPool(workers)
        weakref.finalize(self, self._pool.close)

    def _prepare(
        self, problem: ProblemData, replications: int, seed: int, purpose: Purpose, policy: str | None, engine: Engine
    ) -> None:
        if replications * len(problem.arrays.options) > _MOST_DRAWS:
            most = _MOST_DRAWS // len(problem.arrays.options)
            raise InputError(f"the draws of {replications:,} replications do not fit in memory; give at most {most:,}")
        self.scenario, self.replications, self.seed = problem.scenario, replications, seed
        self.machines, self.steps = list(problem.machine_names), list(problem.steps)
        self.jobs = [job.name for job in self.scenario.shop.jobs]
        self.evaluations = 0
        self._given_policy = policy if policy in POLICIES else None
        usual = self.scenario.settings.execution.policy
        self.policy = self._given_policy or (SEQUENCE if usual == "auto" else usual)
        self._key, self._engine = stream(seed, purpose), engine_for(problem, engine)
        self._evaluator = self._evaluator_of(problem)

    def _evaluator_of(self, problem: ProblemData) -> Evaluator:
        if problem.model:  # which may draw under some plans only
            problem = problem.with_arrays(problem.arrays)
            problem.random = True
        draws = draw(problem, self._key, 0, self.replications if problem.random else 1)
        return Evaluator(problem, draws, self._engine)

    def __repr__(self) -> str:
        return f"<Fitness of {self.scenario.name}: {counted(self.replications, 'replication')}, seed {self.seed}>"

    def __call__(self, solutions: Solutions) -> np.ndarray:
        """Return the measure for each [plan, replication]. A plan that deadlocks has infinity."""
        values = self._outcomes(solutions, with_drift=False)
        return np.broadcast_to(values, (len(values), self.replications)).copy()

    def objective(self, solutions: Solutions) -> np.ndarray:
        """Return the scenario's objective for each plan: the mean, quantile or CVaR, with any cost of drift."""
        return risks(self._evaluator.problem, self._outcomes(solutions, with_drift=True))

    def plan(self, matrix: ArrayLike) -> SavedPlan:
        """Return the plan that one matrix [machine, job] stands for."""
        evaluator, control = self._single(matrix)
        return plan_of(evaluator.problem, control)

    def details(self, plan: Plan | ArrayLike) -> RunDetails:
        """Return the runs of one plan or matrix, in the shop's unit."""
        evaluator, control = self._single(plan)
        problem, draws = evaluator.problem, evaluator.draws
        if deadlocks(problem, control):
            raise InputError(f"this plan deadlocks, so it has no details; {deadlock_remedy(False)}")
        found: dict[str, np.ndarray] = {}
        with using(self._pool):
            nominal = nominal_starts(problem, control)
            for places, played, runs, drawn, _ in evaluator.batches(control, detailed=True):
                if runs.outcome[0] != FINISHED:
                    raise never_finishes(played, runs.outcome[0])
                records, completions = runs.records, runs.completion[0]
                times = np.take_along_axis(drawn.times, records["option"], axis=1)
                if isinstance(played, OrderBooks):
                    records, times = records[0, played.listed_operations], times[0, played.listed_operations]
                    completions = completions[0, played.listed_jobs]
                ticks = {"starts": records["start"], "ends": records["end"], "times": times, "completions": completions}
                ticks["drift"] = mean_drift(np.abs(records["start"] - nominal))
                for name, values in ticks.items():
                    found.setdefault(name, np.empty((len(draws.keys), *values.shape[1:])))[places] = values
        repeats = self.replications // len(draws.keys)
        return RunDetails({name: np.repeat(each / problem.scale, repeats, axis=0) for name, each in found.items()})

    def _outcomes(self, solutions: Solutions, with_drift: bool) -> np.ndarray:
        """Return the outcomes for each [plan, replication], with one column if nothing is random."""
        parts = [np.empty((0, len(self._evaluator.draws.keys)))]
        with using(self._pool):
            for evaluator, control in self._controls(solutions):
                problem = evaluator.problem
                if problem.drift_cost and not with_drift:
                    evaluator = replace(evaluator, problem=problem.with_objective(problem.measure))
                parts += self._in_threads(evaluator, control)
        values = np.concatenate(parts)
        self.evaluations += len(values)
        return values

    def _in_threads(self, evaluator: Evaluator, control: ControlPolicy) -> Iterator[np.ndarray]:
        sequences, engine = np.atleast_2d(control.sequence), engine_for(evaluator.problem, self._engine, control)

        def outcomes(first: int, count: int) -> np.ndarray:
            return evaluator.outcomes(control._replace(sequence=sequences[first : first + count]))

        size = max(1, batch_size(evaluator.problem, engine) // len(evaluator.draws.keys))
        return in_batches(outcomes, 0, len(sequences), size, threads_for(engine, self._pool.cores))

    def _controls(self, solutions: Solutions) -> list[tuple[Evaluator, ControlPolicy]]:
        """Return the control policies of some plans, or one with a row of its sequence for each matrix."""
        plans = [solutions] if isinstance(solutions, Plan) else solutions
        if isinstance(plans, list | tuple) and all(isinstance(each, Plan) for each in plans):
            return [self._control_of(each) for each in plans if isinstance(each, Plan)]
        problem = self._evaluator.problem
        sequences = sequences_of(problem, solutions)
        staffing = LONGEST_WAIT if problem.crews else None
        control = ControlPolicy(sequences, SEQUENCE if self.policy == SEQUENCE else DISPATCH, staffing=staffing)
        if self.policy != PULL:
            return [(self._evaluator, control)]
        return [
            (self._evaluator, under_policy(problem, PULL, control._replace(sequence=each))[-1]) for each in sequences
        ]

    def _single(self, solution: Plan | ArrayLike) -> tuple[Evaluator, ControlPolicy]:
        if isinstance(solution, Plan):
            return self._control_of(solution)
        ((evaluator, control),) = self._controls(one_matrix(self._evaluator.problem, solution)[None])
        return evaluator, control._replace(sequence=control.sequence.ravel())

    def _control_of(self, given: Plan) -> tuple[Evaluator, ControlPolicy]:
        evaluator, problem = self._evaluator, self._evaluator.problem
        model: Any = problem.model
        plan = inputs.checked_plan(self.scenario, given, self._given_policy, model)
        if plan.progress not in (None, problem.progress):
            raise InputError("this plan was made in mid-run, and a Fitness starts at time 0; use simulate or compare")
        planned = [*plan.planned_starts.values()]
        if not problem.random and any(time * problem.scale % 1 for time in planned):  # it needs finer ticks
            evaluator = self._evaluator_of(ProblemData(self.scenario, problem.progress, model, planned=planned))
        return evaluator, control_of(evaluator.problem, plan, None, self._given_policy)
