"""Constructive plans from which a search sets out."""

from collections.abc import Sequence

import numpy as np

from dsga_sim.search.relinking import in_route_order
from dsga_sim.simulation.arrays import NONE
from dsga_sim.simulation.compiled.sequence import feasible_order
from dsga_sim.simulation.draws import mean_draws
from dsga_sim.simulation.engine import never_finishes, run
from dsga_sim.simulation.facts import option_facts
from dsga_sim.simulation.floor import Floor
from dsga_sim.simulation.rules import rule_names, rule_strategy
from dsga_sim.simulation.runs import FINISHED
from dsga_sim.simulation.strategy import DISPATCH, PULL, SEQUENCE, Score, Strategy

# The rules that most often lead, so that they are the ones tried when time is short.
_FIRST = ("ATCS", "ATC", "FDD/MWKR", "MWKR", "SLACK", "EDD")


def all_rules(floor: Floor, modes: Sequence[int] = (DISPATCH,)) -> list[Strategy]:
    facts = option_facts(floor)
    names = sorted(rule_names(floor), key=lambda name: name not in _FIRST)
    return [rule_strategy(floor, name, mode, facts) for name in names for mode in modes]


def nominal_records(floor: Floor, strategy: Strategy) -> np.ndarray:
    nominal = floor.built_in.nominal
    runs = run(nominal, strategy, mean_draws(nominal), "compiled", detailed=True)
    if runs.outcome[0] != FINISHED:
        raise never_finishes(nominal, runs.outcome[0])
    return runs.records[0]


def beginnings(records: np.ndarray) -> np.ndarray:
    """When each operation's setup, or else its run, starts."""
    return np.where(records["setup_start"] == NONE, records["start"], records["setup_start"])


def frozen(floor: Floor, strategy: Strategy) -> np.ndarray:
    """What a strategy does at mean times, as a feasible order, sorted by start."""
    return order_as_run(floor, strategy, nominal_records(floor, strategy))


def order_as_run(floor: Floor, strategy: Strategy, records: np.ndarray) -> np.ndarray:
    order = strategy.order
    if strategy.mode != SEQUENCE:  # zero-length operations can tie in time, so their order is read from `previous`
        depth = (records["previous"] >= 0).astype(int)
        ancestor = records["previous"].copy()
        while (linked := ancestor >= 0).any():
            depth[linked] += depth[ancestor[linked]]
            ancestor[linked] = ancestor[ancestor[linked]]
        order = records["option"][np.argsort(depth, kind="stable")].astype(np.int32)
    feasible = feasible_order(floor.arrays, order)
    assert feasible is not None, "what has been run cannot deadlock"
    # Members go to setups too. An early one may begin before its job's last step, so it cannot be sorted by.
    by_setups = floor.crews and not (floor.arrays.early_setup and strategy.mode == SEQUENCE)
    starts = (beginnings(records) if by_setups else records["start"])[floor.arrays.options["operation"][feasible]]
    return floor.pinned_first(feasible[np.argsort(starts, kind="stable")])


def in_time_order(floor: Floor, order: np.ndarray) -> np.ndarray:
    """The same plan with each operation after those it waits for. Dispatch priorities may have no such order."""
    if floor.crews and np.array_equal(in_route_order(floor, order), order):
        return order  # it ranks the calls for members too
    return order if feasible_order(floor.arrays, order) is None else frozen(floor, Strategy(order, SEQUENCE))


def pull_by_starts(floor: Floor, strategy: Strategy) -> Strategy:
    """Pull on all machines, ranked by a strategy's nominal starts in the shop's unit."""
    starts = nominal_records(floor, strategy)["start"] / floor.scale
    options = floor.arrays.options
    return Strategy(np.arange(len(options), dtype=np.int32), PULL, score=Score(starts[options["operation"]]))


def as_pull(floor: Floor, order: np.ndarray) -> Strategy:
    """The pull plan that does what a dispatch order does: each operation is kept to its machine."""
    operations = floor.arrays.options["operation"]
    places = np.empty(len(order))
    places[operations[order]] = np.arange(len(order))
    return Strategy(order, PULL, score=Score(places[operations]))


def job_by_job(floor: Floor, order: np.ndarray) -> np.ndarray:
    """Every machine takes the jobs in one and the same order, which no lack of buffers can deadlock."""
    jobs = floor.arrays.options["job"][order]
    first_seen = np.full(len(floor.arrays.jobs), len(order))
    np.minimum.at(first_seen, jobs, np.arange(len(order)))
    return in_route_order(floor, order[np.argsort(first_seen[jobs], kind="stable")])


def by_family(floor: Floor) -> Strategy:
    """Prefer one family after another, which saves setups."""
    family = floor.arrays.options["family"]
    return Strategy(floor.pinned_first(np.argsort(family, kind="stable").astype(np.int32)), DISPATCH)


def shaken(floor: Floor, order: np.ndarray, strength: float, random: np.random.Generator) -> Strategy:
    """Dispatch by an order whose jobs and operations are displaced by about `strength` times its length."""
    jobs = floor.arrays.options["job"][order]
    noise = random.standard_normal(len(order)) + random.standard_normal(len(floor.arrays.jobs))[jobs]
    keys = np.arange(len(order)) + noise * strength * len(order)
    return Strategy(floor.pinned_first(order[np.argsort(keys)]), DISPATCH)
