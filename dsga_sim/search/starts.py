"""Constructs the plans from which a search sets out, and carries a plan over from one policy to another."""

from collections.abc import Sequence

import numpy as np

from dsga_sim.search.budget import Budget
from dsga_sim.search.hybrid.relinking import with_precedences
from dsga_sim.search.thresholds import MANY_OPTIONS
from dsga_sim.simulation.compiled.sequence import topological_sequence
from dsga_sim.simulation.control import DISPATCH, PULL, SEQUENCE, ControlPolicy, Score
from dsga_sim.simulation.draws import mean_draws
from dsga_sim.simulation.engine import never_finishes, run
from dsga_sim.simulation.problem.arrays import NONE
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.problem.operation_features import operation_features
from dsga_sim.simulation.rules import rule_control, rule_names
from dsga_sim.simulation.runs import FINISHED

_CLEARLY_AHEAD = 0.01  # in priority
# The rules that most often lead, so that they are the ones tried when time is short.
_FIRST = ("ATCS", "ATC", "FDD/MWKR", "MWKR", "SLACK", "EDD")


def all_rules(
    problem: ProblemData, policies: Sequence[str] = (DISPATCH,), budget: Budget | None = None
) -> list[ControlPolicy]:
    """Return every dispatching rule that applies, under each of these policies. The likeliest come first.

    If the budget ends meanwhile on a large shop, the rest are left out, as none of them could be run.
    """
    features, rules = operation_features(problem), list[ControlPolicy]()
    for name in sorted(rule_names(problem), key=lambda name: name not in _FIRST):
        rules += [rule_control(problem, name, policy, features) for policy in policies]
        if budget and budget.over and len(problem.arrays.options) > MANY_OPTIONS:
            break
    return rules


def nominal_records(problem: ProblemData, control: ControlPolicy) -> np.ndarray:
    """Return each operation's record from a run at mean times, without any model of the user's."""
    nominal = problem.built_in.nominal
    runs = run(nominal, control, mean_draws(nominal), "compiled", detailed=True)
    if runs.outcome[0] != FINISHED:
        raise never_finishes(nominal, runs.outcome[0])
    return runs.records[0]


def beginnings(records: np.ndarray) -> np.ndarray:
    """Return when each operation's setup, or else its run, starts."""
    return np.where(records["setup_start"] == NONE, records["start"], records["setup_start"])


def realised_sequence(problem: ProblemData, control: ControlPolicy) -> np.ndarray:
    """Return what a control policy does at mean times, as a feasible sequence that is sorted by start."""
    return sequence_as_run(problem, control, nominal_records(problem, control))


def sequence_as_run(problem: ProblemData, control: ControlPolicy, records: np.ndarray) -> np.ndarray:
    """Return the feasible sequence that repeats a run of a control policy, given that run's records."""
    sequence = control.sequence
    if control.policy != SEQUENCE:  # zero-length operations can tie in time, so their order is read from `previous`
        depth = (records["previous"] >= 0).astype(int)
        ancestor = records["previous"].copy()
        while (linked := ancestor >= 0).any():
            depth[linked] += depth[ancestor[linked]]
            ancestor[linked] = ancestor[ancestor[linked]]
        sequence = records["option"][np.argsort(depth, kind="stable")].astype(np.int32)
    feasible = topological_sequence(problem.arrays, sequence)
    assert feasible is not None, "what has been run cannot deadlock"
    # Members go to setups too. An early one may begin before its job's last step, so it cannot be sorted by.
    by_setups = problem.crews and not (problem.arrays.early_setup and control.policy == SEQUENCE)
    starts = (beginnings(records) if by_setups else records["start"])[problem.arrays.options["operation"][feasible]]
    return problem.pinned_first(feasible[np.argsort(starts, kind="stable")])


def sorted_by_start(problem: ProblemData, sequence: np.ndarray) -> np.ndarray:
    """Return the same plan with each operation after those that it waits for.

    Dispatch priorities may have no such sequence, and are then returned as they are.
    """
    if problem.crews and np.array_equal(with_precedences(problem, sequence), sequence):
        return sequence  # it ranks the calls for members too
    return (
        sequence
        if topological_sequence(problem.arrays, sequence) is None
        else realised_sequence(problem, ControlPolicy(sequence, SEQUENCE))
    )


def pull_by_starts(problem: ProblemData, control: ControlPolicy) -> ControlPolicy:
    """Return pull on all machines, ranked by a control policy's nominal starts in the shop's unit."""
    starts = nominal_records(problem, control)["start"] / problem.scale
    options = problem.arrays.options
    return ControlPolicy(np.arange(len(options), dtype=np.int32), PULL, score=Score(starts[options["operation"]]))


def as_fixed_pull(problem: ProblemData, control: ControlPolicy) -> ControlPolicy:
    """Return a control policy as pull by fixed priorities, which it may already be."""
    return control if control.policy == PULL and not control.rule else pull_by_starts(problem, control)


def fixed_as_run(problem: ProblemData, control: ControlPolicy) -> ControlPolicy:
    """Return pull by fixed priorities that repeats the nominal run of a score with live terms.

    A priority is only lowered, and only as far as its operation must pass those that it left waiting.
    Changeovers and crews may still make the two runs differ.
    """
    assert control.score
    arrays, records = problem.arrays, nominal_records(problem, control)
    starts, owner = beginnings(records), arrays.operations["job"]
    ready = np.where(np.diff(owner, prepend=-1), arrays.jobs["release"][owner], np.roll(records["done"], 1))
    ran_on, options = arrays.options["machine"][records["option"]], arrays.options[control.sequence]
    pairs = []
    for machine in np.flatnonzero(~arrays.machines["unlimited"]):
        ran = np.flatnonzero(ran_on == machine)
        ran = ran[np.argsort(starts[ran], kind="stable")]
        waiting = options["operation"][options["machine"] == machine]
        first, stop = np.searchsorted(starts[ran], [ready[waiting], starts[waiting]])
        counts = np.maximum(stop - first, 0)
        places = np.arange(counts.sum()) + np.repeat(first - np.cumsum(counts) + counts, counts)
        pairs.append([ran[places], np.repeat(waiting, counts)])
    ahead, behind = np.hstack(pairs) if pairs else np.empty((2, 0), int)
    priority = control.score.priority[arrays.operations["first"]]
    for _ in priority:  # no chain of passing operations is longer
        if not (is_wrong := priority[ahead] >= priority[behind]).any():
            break
        np.minimum.at(priority, ahead[is_wrong], priority[behind[is_wrong]] - _CLEARLY_AHEAD)
    return control._replace(score=Score(priority.round(9)[arrays.options["operation"]], control.score.penalty))


def kept_to_machines(problem: ProblemData, sequence: np.ndarray) -> ControlPolicy:
    """Return the pull plan that does what a dispatch sequence does: each operation is kept to its machine."""
    operations = problem.arrays.options["operation"]
    places = np.empty(len(sequence))
    places[operations[sequence]] = np.arange(len(sequence))
    return ControlPolicy(sequence, PULL, score=Score(places[operations]))


def job_by_job(problem: ProblemData, sequence: np.ndarray) -> np.ndarray:
    """Return a sequence in which all machines take the jobs in one order, which no lack of buffers can deadlock."""
    jobs = problem.arrays.options["job"][sequence]
    first_seen = np.full(len(problem.arrays.jobs), len(sequence))
    np.minimum.at(first_seen, jobs, np.arange(len(sequence)))
    return with_precedences(problem, sequence[np.argsort(first_seen[jobs], kind="stable")])


def by_family(problem: ProblemData) -> ControlPolicy:
    """Return dispatch that prefers one family after another, which saves changeovers."""
    family = problem.arrays.options["family"]
    return ControlPolicy(problem.pinned_first(np.argsort(family, kind="stable").astype(np.int32)), DISPATCH)


def perturbed(
    problem: ProblemData, sequence: np.ndarray, strength: float, random: np.random.Generator
) -> ControlPolicy:
    """Return dispatch by a sequence whose jobs and operations are displaced by about `strength` times its length."""
    jobs = problem.arrays.options["job"][sequence]
    noise = random.standard_normal(len(sequence)) + random.standard_normal(len(problem.arrays.jobs))[jobs]
    keys = np.arange(len(sequence)) + noise * strength * len(sequence)
    return ControlPolicy(problem.pinned_first(sequence[np.argsort(keys)]), DISPATCH)


def sequence_policy_for(policy: str) -> str:
    """Return the policy under which sequences are searched for this one. A sequence cannot leave machines open."""
    return DISPATCH if policy == PULL else policy


def under_policy(problem: ProblemData, policy: str, control: ControlPolicy) -> list[ControlPolicy]:
    """Return the ways to carry out a control under a policy. The last keeps closest to it."""
    if control.policy == policy:
        return [control]
    if control.rule and control.tuned_rule and policy != SEQUENCE:
        return [control._replace(policy=policy)]
    if control.rule and policy != SEQUENCE:
        return [rule_control(problem, control.rule, policy)]
    sequence = control.sequence if policy != SEQUENCE and not control.score else realised_sequence(problem, control)
    if policy == PULL:
        return [*_on_all_machines(problem, control), kept_to_machines(problem, sequence)]
    return [ControlPolicy(sequence, policy)]


def _on_all_machines(problem: ProblemData, control: ControlPolicy) -> list[ControlPolicy]:
    """Return pull by a control's nominal starts, with changeover penalties of some mean operation times."""
    pulled = pull_by_starts(problem, control)
    assert pulled.score
    mean_time = round(float(problem.arrays.options["time"].mean()) / problem.scale, 4)
    factors = (0, 1, 4) if problem.has_changeovers else (0,)
    return [pulled._replace(score=Score(pulled.score.priority, factor * mean_time)) for factor in factors]
