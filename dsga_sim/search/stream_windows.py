"""Plans a long stream of known orders for flow time, one window of time after another.

A move in a whole stream upsets all that follows, so its own effect drowns.
A window holds the jobs in the shop and those that come soon. It is climbed, and only its first part is kept.
"""

from collections.abc import Iterator

import numpy as np

from dsga_sim.model.objectives import FLOW_TIME
from dsga_sim.model.plan import Progress, Reported, Step
from dsga_sim.search import thresholds
from dsga_sim.search.budget import Budget
from dsga_sim.search.climbing.moves import climb_plan
from dsga_sim.search.features import Feature, features_of
from dsga_sim.search.idling import RULE_FOR_FLOW_TIME, FlowTimeAndIdling, with_an_eye_on_next_queues
from dsga_sim.search.starts import nominal_records
from dsga_sim.simulation.control import ControlPolicy, Score
from dsga_sim.simulation.draws import mean_draws
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.tuned_rule import tuned_control

_SUPPORTED = Feature.ALTERNATIVES | Feature.SEQUENCE_POLICY | Feature.SUM_OVER_JOBS | Feature.CALENDARS
_KEPT_ARRIVALS, _SEEN_ARRIVALS = 12, 22  # in one window
_LEAST_SECONDS = 0.03  # for one window, or packing it takes most of its time
_PATIENCE = 30
_REMEMBERED = 0.8  # the share of one window's departures from the rule with which the next sets out


def is_a_long_stream(problem: ProblemData, budget: Budget) -> bool:
    """Say whether this search serves a nominal problem, within a budget."""
    is_long = len(problem.steps) >= thresholds.LONG_STREAM
    if problem.measure != FLOW_TIME or not is_long or problem.progress != Progress():
        return False
    releases, most_work = problem.arrays.jobs["release"], _work(problem).max()
    is_spread = np.quantile(releases, 0.25) > most_work / 6 and releases.max() > 0.8 * most_work
    has_time = not budget.iterations and budget.seconds_left > _LEAST_SECONDS * len(releases) / _KEPT_ARRIVALS
    return bool(is_spread and has_time and features_of(problem) in _SUPPORTED)


def _work(problem: ProblemData) -> np.ndarray:
    """Return each machine's work in ticks, if each operation's is shared among the machines that can do it."""
    options = problem.arrays.options
    shares = options["time"] / np.bincount(options["operation"])[options["operation"]]
    return np.bincount(options["machine"], shares, len(problem.machine_names))


def plan_in_windows(problem: ProblemData, budget: Budget, random: np.random.Generator) -> np.ndarray | None:
    """Return a sequence for the whole stream, or None if the search is stopped before its last window."""
    scenario, releases = problem.scenario, problem.arrays.jobs["release"]
    by_release = np.argsort(releases, kind="stable").tolist()
    names = [scenario.shop.jobs[job].name for job in by_release]
    lengths = {job.name: len(job.route) for job in scenario.shop.jobs}
    open_ticks = [problem.hours[each].open_times(0, releases).max() for each in problem.arrays.machines["slack_hours"]]
    loads = dict(zip(problem.machine_names, _work(problem) / np.maximum(open_ticks, 1), strict=True))
    done: dict[Step, Reported] = {}
    priorities: dict[Step, float] = {}
    in_shop: set[str] = set()
    now, seen = 0.0, 0
    for first in range(0, len(names), _KEPT_ARRIVALS):
        if budget.whole.over:
            return None
        in_shop.update(names[seen : first + _SEEN_ARRIVALS])
        seen = first + _SEEN_ARRIVALS
        steps = (Step(name, step) for name in in_shop for step in range(1, lengths[name] + 1))
        begun = {step: _as_at(done[step], now) for step in steps if step in done}
        window = ProblemData(scenario.with_jobs(in_shop), Progress(now, begun))
        to_come = np.array([loads[name] * (seen < len(names)) for name in window.machine_names])
        share = budget.seconds_left * _KEPT_ARRIVALS / (len(names) - first + _KEPT_ARRIVALS)
        control = _climbed(window, to_come, priorities, Budget(budget.monitor, share, None), random)
        budget.report_progress()

        is_last = first + _KEPT_ARRIVALS >= len(names)
        now = np.inf if is_last else scenario.releases[by_release[first + _KEPT_ARRIVALS]]
        done |= {step: each for step, each in _as_run(window, control) if each.start < now and step not in done}
        ends = ((name, done.get(Step(name, lengths[name]))) for name in in_shop)
        in_shop = {name for name, last in ends if not last or (last.end or 0) > now}
    return _sequence_of(problem, done)


def _as_run(window: ProblemData, control: ControlPolicy) -> Iterator[tuple[Step, Reported]]:
    """Yield each operation with the machine and the times that it has in a run."""
    machines = window.arrays.options["machine"].tolist()
    records = nominal_records(window, control)[["option", "start", "end"]].tolist()
    for step, (option, start, end) in zip(window.steps, records, strict=True):
        yield step, Reported(window.machine_names[machines[option]], window.time(start), window.time(end))


def _as_at(reported: Reported, now: float) -> Reported:
    """Return an operation as it would be booked now: without its end, if that is yet to come."""
    return reported._replace(end=None) if (reported.end or 0) > now else reported


def _climbed(
    window: ProblemData, loads: np.ndarray, priorities: dict[Step, float], budget: Budget, random: np.random.Generator
) -> ControlPolicy:
    """Return the best ranking that is found for a window. `priorities` carries it on to the next."""
    by_rule = tuned_control(window, RULE_FOR_FLOW_TIME)
    assert by_rule.score
    first, operation_of = window.arrays.operations["first"], window.arrays.options["operation"]
    scores = by_rule.score.priority[first]
    earlier = np.array([priorities.get(step, score) for step, score in zip(window.steps, scores.tolist(), strict=True)])
    start = by_rule._replace(rule=None, score=Score((scores + _REMEMBERED * (earlier - scores))[operation_of]))
    start = with_an_eye_on_next_queues(window, start)
    cost = FlowTimeAndIdling(window, loads, window.arrays.jobs["release"].max())
    best = climb_plan(window, start, np.ones(len(first), bool), mean_draws(window), cost, budget, random, _PATIENCE)
    assert best.score
    priorities.update(zip(window.steps, best.score.priority[first].tolist(), strict=True))
    return best


def _sequence_of(problem: ProblemData, done: dict[Step, Reported]) -> np.ndarray:
    """Return the sequence in which the operations were started, each on the machine that it had."""
    options = problem.arrays.options[["operation", "machine"]].tolist()
    booked = [done[problem.steps[operation]] for operation, _ in options]
    used = [
        number
        for number, (_, machine) in enumerate(options)
        if booked[number].machine == problem.machine_names[machine]
    ]
    return np.array(sorted(used, key=lambda number: (booked[number].start, booked[number].end)), np.int32)
