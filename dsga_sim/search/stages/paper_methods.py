"""The stage that runs the paper's DSGA, or the classic GA, in place of the hybrid's stages."""

import math
from dataclasses import replace

import numpy as np

from dsga_sim.search.context import Findings, Search
from dsga_sim.search.dsga import paper
from dsga_sim.search.dsga.chromosome import natural_sequence
from dsga_sim.search.parameters import Parameters
from dsga_sim.search.starts import job_by_job, sequence_policy_for, under_policy
from dsga_sim.simulation.control import LONGEST_WAIT, PULL, ControlPolicy
from dsga_sim.simulation.engine import run
from dsga_sim.simulation.jit.clock import working_time


def run_paper_method(search: Search, findings: Findings) -> None:
    """Run the method that was asked for, and make its best plan a finalist.

    A chromosome only gives each machine a sequence. So pull is searched as dispatch, and crews serve the longest wait.
    """
    problem, wanted = search.problem, search.policies[0]
    staffing = LONGEST_WAIT if problem.crews and wanted != PULL else None
    template = ControlPolicy(np.empty(0), sequence_policy_for(wanted), staffing=staffing)
    seed = (search.warm_sequences(template.policy) or [natural_sequence(problem)])[0]
    if problem.model and math.isinf(search.evaluator(template, 1, search.budget).of(seed)):
        seed = job_by_job(problem, seed)

    budget = search.budget
    if search.method == "paper" and search.fits_to_time and not search.fitness:
        findings.parameters = _fitted_parameters(search, template._replace(sequence=seed), budget.seconds_left)
    else:
        findings.parameters = paper.with_defaults(search.parameters, search.method)
    search = replace(search, parameters=findings.parameters)

    evaluator = search.evaluator(template, paper.SAMPLE, budget)
    algorithm = paper.dynamic_seed_ga if search.method == "paper" else paper.classic_ga
    best = algorithm(evaluator, seed, search.parameters, search.goal, search.random)
    findings.counts = {"evaluations": evaluator.evaluations, "bred": evaluator.bred, "feasible": evaluator.feasible}
    found = under_policy(problem, wanted, evaluator.control(best.sequence))
    findings.finalists = [*found, *findings.finalists]
    if search.fitness:
        findings.finalists, findings.fitness_value = found[-1:], best.value
    elif wanted == PULL:  # with machines free to choose, the first seed may do better
        findings.finalists += under_policy(problem, PULL, evaluator.control(seed))


def _fitted_parameters(search: Search, seed: ControlPolicy, seconds: float) -> Parameters:
    """Time some runs of the first seed, and return parameters that fit the runs which these seconds afford."""
    problem = search.problem
    draws = search.evaluator(seed, 4, search.budget).draws
    sample = draws.rows(0, 1 if search.engine == "simpy" else len(draws.keys))
    taken: list[float] = []
    while len(taken) < 5 and (not taken or sum(taken) < 0.02 * seconds):
        began = working_time()
        run(problem, seed, sample, search.engine, often=True)
        taken.append(working_time() - began)
    cores = 1 + 0.6 * (search.workers - 1) if search.engine == "simpy" else 1  # workers start late, and wait
    runs = seconds * cores * len(sample.keys) / max(1e-6, min(taken))
    return paper.fitted_to(runs, search.parameters, len(problem.steps), problem.random)
