"""Search single replications with their draws known, to tell how much any plan or rule could still gain."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from dsga_sim.search.evaluator import Evaluator
from dsga_sim.search.parameters import Parameters
from dsga_sim.search.starts import sequence_as_run
from dsga_sim.simulation.control import SEQUENCE, ControlPolicy
from dsga_sim.simulation.draws import Purpose, draw, draws_during_a_run, stream
from dsga_sim.simulation.engine import engine_for, run
from dsga_sim.simulation.problem.arrays import NONE
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.runs import Draws
from dsga_sim.simulation.shop.processes import on_cores
from dsga_sim.study.replications import Replications
from dsga_sim.study.results import ResultRow
from dsga_sim.study.solving import SearchOptions, find_plan, new_search
from dsga_sim.study.statistics import Estimate, exactly, mean_estimate


@dataclass(frozen=True)
class Hindsight:
    """The best measure that was found for each of the first replications, and each candidate's mean excess over it.

    The search is a heuristic, so these regrets are understated.
    """

    values: np.ndarray
    regrets: dict[str, Estimate]

    def columns(self, name: str) -> ResultRow:
        """Return a candidate's regret and its interval, which are empty if it deadlocks."""
        return dict(zip(("regret", "regret_ci_low", "regret_ci_high"), self.regrets.get(name, [None] * 3), strict=True))

    def to_dict(self) -> dict[str, Any]:
        """Return the values and the regrets as plain data."""
        return {
            "values": self.values.tolist(),
            "regrets": [{"name": each} | self.columns(each) for each in self.regrets],
        }


def in_hindsight(sampled: Mapping[str, Replications], count: int, seconds: float) -> Hindsight:
    """Return the hindsight of the first `count` of the candidates' replications, each searched for these seconds."""
    first = next(iter(sampled.values()))
    problem = first.problem.with_objective(first.problem.measure)
    measured = np.array([own["measure"][:count] for own in sampled.values()])
    values, controls = measured.min(axis=0), [own.control for own in sampled.values()]
    options = SearchOptions(time_limit=seconds, policy=SEQUENCE, parameters=Parameters(sample=1), workers=first.workers)
    for number in range(len(values)):
        draws = draw(problem, stream(first.random_seed, Purpose.REPORT), number, 1)
        known, best = with_draws_known(problem, draws), controls[measured[:, number].argmin()]
        with on_cores(first.workers):
            records = run(problem, best, draws, engine_for(problem), detailed=True).records[0]
            as_run = ControlPolicy(sequence_as_run(problem, best, records), SEQUENCE)
            search = new_search(known, options, first.random_seed + number, as_run)
            found = find_plan(search)[0].finalists[0]
            if search.budget.monitor.interrupted:
                raise KeyboardInterrupt
            value = Evaluator(problem, draws, engine_for(problem)).outcomes(found).item()
        values[number] = min(values[number], value)
    estimates = (mean_estimate(row) if problem.random else exactly(row[0]) for row in measured - values)
    return Hindsight(values, {name: each.non_negative() for name, each in zip(sampled, estimates, strict=True)})


def with_draws_known(problem: ProblemData, draws: Draws) -> ProblemData:
    """Return the problem in which every replication is this one.

    Its drawn run times and releases become the means, so that the exact stages of the search can work on them.
    """
    known = problem.with_columns("options", time=draws.times[0], distribution=NONE)
    known = known.with_columns("jobs", release=draws.releases[0], delay_distribution=NONE)
    known.reworks, known.factors, known.known_key = problem.reworks[:0], problem.factors[:, :0], draws.keys[0]
    known.random = bool(known.model) or draws_during_a_run(known)
    return known
