"""The first stages: the lower bound, and the best plan for the nominal shop under the sequence policy."""

from dsga_sim.search import thresholds
from dsga_sim.search.bounds import lower_bound
from dsga_sim.search.context import Findings, Search
from dsga_sim.search.evaluator import Evaluator
from dsga_sim.search.features import ANY_CREWS, ANY_MEASURE, IN_LANES, Feature, features_of
from dsga_sim.search.hybrid.local_searches import TabuSearch
from dsga_sim.search.hybrid.outer_loop import Hybrid
from dsga_sim.search.starts import all_rules, by_family, realised_sequence
from dsga_sim.search.stream_windows import is_a_long_stream, plan_in_windows
from dsga_sim.search.tuning.tuner import Tuner
from dsga_sim.simulation.control import DISPATCH, PULL, SEQUENCE, ControlPolicy
from dsga_sim.simulation.draws import mean_draws
from dsga_sim.simulation.rules import pull_differs

_IN_NOMINAL_SHOP = (IN_LANES & ~Feature.RELEASE_DELAYS) | ANY_CREWS | ANY_MEASURE | Feature.SEQUENCE_POLICY
_STARTS = 4  # that the later stages set out from


def find_lower_bound(search: Search, findings: Findings) -> None:
    """Find the value at which the later stages may stop."""
    findings.lower_bound = lower_bound(search.problem)


def is_exact(search: Search) -> bool:
    """Say whether the nominal shop under the sequence policy is the very problem that was asked."""
    is_nominal = features_of(search.problem) in _IN_NOMINAL_SHOP
    return is_nominal and search.policies == [SEQUENCE] and not search.fitness


def tries_longest_wait(search: Search) -> bool:
    """Say whether plans are tried in which a crew's members go to the work that has waited longest."""
    problem = search.problem
    is_tiny = problem.crews is not None and len(problem.steps) <= thresholds.TRIES_LONGEST_WAIT
    return is_tiny and not (problem.random or search.fitness) and PULL not in search.policies


def plan_at_mean_times(search: Search, findings: Findings) -> None:
    """Run the hybrid on the nominal shop. Its plans are the finalists if that is exact, and otherwise starts."""
    problem, exact, budget = search.problem.nominal, is_exact(search), search.budget
    pull_counts = not exact and (pull_differs(problem) or PULL in search.policies)
    findings.rules = all_rules(search.problem, (PULL, DISPATCH) if pull_counts else (DISPATCH,), budget.whole)

    starts = search.warm_sequences(SEQUENCE)
    constructing = budget if budget.iterations else budget.part(thresholds.CONSTRUCTING)
    for control in [
        *findings.rules[:1],
        *([by_family(problem)] if problem.scenario.setups else []),
        *findings.rules[1:],
    ]:
        if not (starts and constructing.over):
            starts.append(realised_sequence(problem, control))
    if exact and is_a_long_stream(problem, budget):
        in_windows = plan_in_windows(problem, budget.part(thresholds.WINDOWS), search.random)
        starts += [] if in_windows is None else [in_windows]
    elif tunes_at_mean_times(search) and not budget.over:
        starts.append(realised_sequence(problem, _tuned_rule(search, findings)))

    evaluator = Evaluator(problem, mean_draws(problem), search.engine, budget)
    hybrid = Hybrid("mean times", evaluator, starts, search.parameters, search.random, search.workers)
    if exact:
        search.run_in_turn([hybrid])
    else:
        if budget.over and search.problem.random:
            findings.notes.append("time ran out before the mean-time plan was searched, so it only follows a rule")
        hybrid.run(budget.part(1), search.goal_at(lower_bound(problem)))
    findings.starts = hybrid.leading_sequences()[:_STARTS]
    if exact:
        findings.finalists = hybrid.finalists()
        findings.counts["tabu_steps"] = hybrid.tabu_steps


def tunes_at_mean_times(search: Search) -> bool:
    """Say whether a rule that is tuned on the nominal shop is worth its time."""
    problem = search.problem.nominal
    features = features_of(problem)
    is_long_sum = Feature.SUM_OVER_JOBS in features and len(problem.steps) >= thresholds.TUNED_FOR_A_SUM
    return (search.is_large or is_long_sum) and not TabuSearch.serves(problem, features)


def _tuned_rule(search: Search, findings: Findings) -> ControlPolicy:
    """Return a rule that is tuned on the nominal shop. A large shop keeps the tuner."""
    problem, budget = search.problem.nominal, search.budget
    tuner = Tuner(problem, search.random, search.workers, budget)
    if not search.is_large:
        return tuner.tune_rule(budget, thresholds.TUNING_AT_MEAN_TIMES)
    findings.tuner = tuner
    shares = thresholds.TUNING_CREWS_AT_MEAN_TIMES if problem.crews else thresholds.TUNING_LARGE_AT_MEAN_TIMES
    return tuner.tune_rule(budget, shares)
