"""Each fast path against the engine, or against brute force."""

import numba
import numpy as np
import pytest

from dsga_sim import Plan, Scenario, load
from dsga_sim.model.settings import Settings
from dsga_sim.model.validation import deadlock
from dsga_sim.search.bounds import lower_bound
from dsga_sim.search.budget import Budget, Watch
from dsga_sim.search.local import annealing, plain_crews, ripples, tabu
from dsga_sim.search.local.cut import makespans, new_cut, update_tails
from dsga_sim.search.local.dispatch_lanes import dispatcher_in_lanes
from dsga_sim.search.local.graph import graph_of, real_order, relocate
from dsga_sim.search.local.lanes import lanes_of
from dsga_sim.search.local.reassigning import new_alternatives
from dsga_sim.search.local.sketch import sketch_of
from dsga_sim.search.local.windows import narrow, sweep_windows
from dsga_sim.search.relinking import distance, places_on_machines, shift_job, walk
from dsga_sim.simulation.compiled.sequence import feasible_order
from dsga_sim.simulation.draws import Purpose, draw, mean_draws, stream
from dsga_sim.simulation.engine import run
from dsga_sim.simulation.floor import Floor
from dsga_sim.simulation.strategy import DISPATCH, SEQUENCE, Strategy
from tests.oracle import brute_force
from tests.shops import SCENARIOS, random_order, random_scenario


def engine_run(floor, order, draws=None):
    return run(
        floor, Strategy(real_order(floor, order), SEQUENCE), draws or mean_draws(floor), "compiled", detailed=True
    )


def test_the_tabu_search_keeps_true_times_on_shops_with_revisits_and_empty_steps():
    steps = 0
    for seed in range(200):
        floor = Floor(random_scenario(seed, jobs=6, steps=5, randomness=False, plain=True, measure="makespan"))
        graph = graph_of(floor, random_order(floor, seed))
        search = tabu.new_tabu(floor, graph, np.random.default_rng(seed))
        tabu.take_steps(graph, search, None, 60, 1000, -1)
        assert search.end[: len(graph.order)].tolist() == engine_run(floor, graph.order).records["end"][0].tolist()
        assert search.state["best"] == engine_run(floor, search.best_order).completion.max()
        steps += search.state["step"][0]
    assert steps > 1000


def test_a_search_in_windows_keeps_true_times_and_never_makes_a_plan_worse():
    gains = 0
    for seed in range(200):
        floor = Floor(random_scenario(seed, jobs=8, steps=6, randomness=False, plain=True, measure="makespan"))
        graph, dice = graph_of(floor, order := random_order(floor, seed)), np.random.default_rng(seed)
        before, search = engine_run(floor, order).completion.max(), tabu.new_tabu(floor, graph, dice)
        start, stop = sorted(dice.choice(len(order) + 1, 2, replace=False))
        tabu.take_steps(graph, search, None, 0, 1, -1)
        narrow(graph, search, start, stop)
        tabu.take_steps(graph, search, None, 40, 1000, -1)
        inside, outside = graph.order[start:stop], np.r_[:start, stop : len(order)]
        assert search.end[inside].tolist() == engine_run(floor, graph.order).records["end"][0][inside].tolist()
        assert search.best_order[outside].tolist() == order[outside].tolist()
        after = engine_run(floor, search.best_order).completion.max()
        assert search.state["best"] <= after <= before
        swept, _ = sweep_windows(floor, order, 12, -1, Budget(Watch(), None, 1), dice)
        assert engine_run(floor, swept).completion.max() <= before
        gains += after < before
    assert gains > 30


def longest_through(graph, search, stretch, source, target):
    """Balas and Vazacopoulos's estimate, by making the move and walking along the stretch."""
    stretch = list(stretch)
    stretch.insert(target, stretch.pop(source))
    low, high = sorted((source, target))
    clock, longest = search.end[graph.machine_before[search.path[low]]], 0
    for node in stretch[low : high + 1]:
        clock = max(clock, search.end[graph.job_before[node]]) + search.time[node]
        longest = max(longest, clock + search.tail[graph.job_after[node]])
    return max(longest, clock + search.tail[graph.machine_after[search.path[high]]])


@pytest.mark.parametrize("seed", range(20))
def test_the_tabu_search_estimates_each_move_at_a_blocks_ends_as_a_walk_would(seed, monkeypatch):
    floor = Floor(load("la21"))
    graph = graph_of(floor, random_order(floor, seed))
    search = tabu.new_tabu(floor, graph, np.random.default_rng(seed))
    tabu.take_steps(graph, search, None, 10 * seed, 1000, -1)
    block = graph.order[floor.arrays.options["machine"][graph.order] == seed % 10][seed % 3 : 15 - seed % 4]
    search.path[: len(block)], search.state["estimate"], last, found = block, 10**9, len(block) - 1, {}
    monkeypatch.setattr(tabu, "_consider", lambda *given: found.update({given[2:4]: given[4]}))
    for edge, limit, step in ((last, 0, -1), (0, last, 1)):
        tabu._rank_end(graph, search._replace(state=search.state.view(np.recarray)), edge, limit, step)
    assert len(found) == 4 * last - 4
    assert found == {move: longest_through(graph, search, block, *move) for move in found}


def test_relocate_refuses_exactly_the_moves_that_deadlock():
    refused = 0
    for seed in range(150):
        floor = Floor(random_scenario(seed, jobs=5, plain=True, randomness=False))
        graph, dice, count = (
            graph_of(floor, order := random_order(floor, seed)),
            np.random.default_rng(seed),
            len(floor.steps),
        )
        node, machine = int(dice.integers(count)), floor.arrays.options["machine"]
        row = [each for each in order if machine[each] == machine[node] and each != node]
        place = dice.integers(len(row) + 1)
        wanted = [*row[:place], node, *row[place:]]
        sequences = floor.plan_of(order, "sequence").sequences | {
            floor.machine_names[machine[node]]: [floor.steps[each] for each in wanted]
        }
        first, _ = relocate(graph, node, int([count, *row][place]), int([*row, count][place]))
        assert (first < 0) == bool(deadlock(Plan(sequences)))
        assert floor.plan_of(graph.order, "sequence") == (
            floor.plan_of(order, "sequence") if first < 0 else Plan(sequences)
        )
        refused += first < 0
    assert 10 < refused < 140


def annealed(floor, seed, draws, steps):
    graph = graph_of(floor, random_order(floor, seed))
    lanes = lanes_of(floor, graph, draws)
    annealer, cut = (
        annealing.new_annealer(floor, lanes, graph, np.random.default_rng(seed)),
        new_cut(sketch_of(floor).arrays, graph, lanes),
    )
    annealer.state[["temperature", "low", "high"]] = 2, -np.inf, np.inf
    annealing.take_steps(sketch_of(floor).arrays, graph, lanes, cut, annealer, steps)
    return graph, lanes, cut, annealer


def without(scenario, *sections):
    """Without crews, which the local searches leave out, and without these sections."""
    settings = scenario.settings.model_dump(by_alias=True, exclude={"crews", *sections})
    for section in {"shifts", "outages"} - set(sections):
        settings[section] = [rule for rule in settings[section] if not rule["members"]]
    return Scenario(scenario.written_shop, Settings(**settings))


def test_the_tabu_search_keeps_true_times_with_alternatives_waits_parts_and_outside_work():
    moved = 0
    for seed in range(300):
        scenario = random_scenario(seed, 6, 5, randomness=False, breakdowns=False, measure="makespan", rich=True)
        floor = Floor(without(scenario, "shifts", "outages", "setups", "execution"))
        assert tabu.applies(floor)
        graph, dice = graph_of(floor, order := random_order(floor, seed)), np.random.default_rng(seed)
        search = tabu.new_tabu(floor, graph, dice)
        tabu.take_steps(graph, search, new_alternatives(floor, graph, dice), 60, 1000, -1)
        assert (
            search.end[: graph.real].tolist() == engine_run(floor, graph.option[graph.order]).records["end"][0].tolist()
        )
        assert search.state["best"] == engine_run(floor, search.best_order).completion.max()
        moved += not np.isin(order, graph.option).all()
    assert moved > 100


@pytest.mark.parametrize("measure", ["weighted_tardiness", "flow_time"])
def test_ripples_keep_true_times_and_values(measure):
    accepted = 0
    for seed in range(200):
        floor = Floor(without(random_scenario(seed, 6, randomness=False, breakdowns=False, measure=measure, rich=True)))
        graph, draws = graph_of(floor, random_order(floor, seed)), mean_draws(floor)
        lanes, search = lanes_of(floor, graph, draws), ripples.new_ripples(floor, graph, np.random.default_rng(seed))
        search.state["temperature"] = 3
        ripples.take_steps(sketch_of(floor).arrays, graph, lanes, search, 200)
        here, best = engine_run(floor, graph.option[graph.order]), engine_run(floor, search.best_order)
        assert lanes.ends[: graph.real, 0].tolist() == here.records["end"][0].tolist()
        assert search.state["value"] == floor.measure(measure, here.completion, draws.releases)
        assert search.state["best"] == floor.measure(measure, best.completion, draws.releases)
        accepted += search.state["accepted"][0]
    assert accepted > 2000


def test_without_closed_hours_ripples_drop_only_moves_that_would_be_refused():
    def walk_with(margin, floor, seed):
        graph = graph_of(floor, random_order(floor, seed))
        search = ripples.new_ripples(floor, graph, np.random.default_rng(seed))
        search.state[["temperature", "margin"]] = 3, margin
        ripples.take_steps(sketch_of(floor).arrays, graph, lanes_of(floor, graph, mean_draws(floor)), search, 200)
        return graph.option[graph.order].tolist(), search.state["followed"][0]

    saved = 0
    for seed in range(100):
        scenario = random_scenario(seed, 8, randomness=False, breakdowns=False, measure="weighted_tardiness", rich=True)
        floor = Floor(without(scenario, "shifts", "outages"))
        (dropping, shorter), (following, longer) = walk_with(0, floor, seed), walk_with(np.inf, floor, seed)
        assert dropping == following, seed
        saved += longer - shorter
    assert saved > 5000


@pytest.mark.parametrize("rich", [False, True])
@pytest.mark.parametrize("measure", ["makespan", None])
def test_one_lane_is_exact_for_every_measure_and_feature(measure, rich):
    for seed in range(200):
        floor = Floor(without(random_scenario(seed, 5, randomness=False, breakdowns=False, measure=measure, rich=rich)))
        graph, lanes, _, annealer = annealed(floor, seed, draws := mean_draws(floor), 200)
        assert (
            lanes.ends[: graph.real, 0].tolist()
            == engine_run(floor, graph.option[graph.order]).records["end"][0].tolist()
        )
        best = floor.measure(
            floor.scenario.objective.measure, engine_run(floor, annealer.best_order).completion, draws.releases
        )
        assert annealer.state["best"] == best


def test_many_lanes_and_every_cut_give_the_engines_makespans():
    floor = Floor(load(SCENARIOS / "la01_random_times.toml"))
    graph, lanes, cut, annealer = annealed(floor, 1, draws := draw(floor, stream(1, Purpose.SEARCH), 0, 8), 500)
    expected = engine_run(floor, graph.option[graph.order], draws).completion[0].max(axis=1)
    update_tails(graph, lanes, cut.tails, 0, len(graph.order))
    for last in np.random.default_rng(0).permutation(len(graph.order)):
        makespans(graph, lanes, cut, last, annealer.values)
        assert annealer.values == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("name", ["la01_breakdowns", "la01_setups"])
def test_lanes_carry_failures_and_random_setups_of_the_reference_plan(name):
    floor = Floor(load(SCENARIOS / f"{name}.toml"))
    graph, _, _, annealer = annealed(floor, 1, draws := draw(floor, stream(1, Purpose.SEARCH), 0, 8), 0)
    assert annealer.values == pytest.approx(
        engine_run(floor, graph.option[graph.order], draws).completion[0].max(axis=1), rel=1e-3
    )


def test_dispatch_in_lanes_follows_the_engine():
    floor = Floor(load(SCENARIOS / "la01_random_times.toml"))
    draws, order = draw(floor, stream(1, Purpose.SEARCH), 0, 16), random_order(floor, 1, feasible=False)
    priorities = np.tile(np.argsort(order) / len(order), (16, 1)).astype(np.float32)
    expected = run(floor, Strategy(order, DISPATCH), draws, "compiled").completion[0]
    assert dispatcher_in_lanes(floor, order)(priorities, draws) == pytest.approx(expected, rel=1e-4)


def test_relinking_stays_feasible_and_lands_between():
    floor, dice = Floor(load("la21")), np.random.default_rng(0)
    one, other = random_order(floor, 1), random_order(floor, 2)

    def apart(*orders):
        return distance(*(places_on_machines(floor, order) for order in orders))

    child = walk(floor, one, other, apart(one, other) / 2, dice)
    assert 0 < max(apart(one, child), apart(child, other)) < apart(one, other)
    assert all(feasible_order(floor.arrays, order) is not None for order in (child, shift_job(floor, one, dice)))


@pytest.mark.parametrize("rich", [False, True])
def test_the_lower_bound_is_never_above_the_optimum(rich):
    pairs = [
        (lower_bound(Floor(each)), brute_force(each))
        for each in (random_scenario(seed, 3, 2, randomness=False, rich=rich) for seed in range(120))
    ]
    assert all(bound <= optimum for bound, optimum in pairs)
    assert sum(0 < bound == optimum for bound, optimum in pairs) > 10


def test_plain_crews_play_as_the_engine_does_and_give_up_only_above_the_limit():
    @numba.njit
    def play(arrays, shop, order, limit):
        return plain_crews.play(arrays, shop, order, limit)

    for seed in range(60):
        crews = [{"name": "Crew", "size": 1 + seed % 6}]
        floor = Floor(Scenario(load(("ft06", "la01", "la16")[seed % 3]).shop, Settings(crews=crews)))
        order, shop = random_order(floor, seed), plain_crews.plain_shop(floor)
        assert plain_crews.applies(floor, Strategy(order, SEQUENCE))
        expected = engine_run(floor, order).completion[0, 0]
        assert not play(floor.arrays, shop, order, expected.max() - 1.0)
        assert play(floor.arrays, shop, order, float(expected.max()))
        assert (
            shop.completion.tolist()
            == expected.tolist()
            == engine_run(floor, shop.as_started).completion[0, 0].tolist()
        )


def test_dispatch_in_lanes_holds_runs_far_longer_than_their_means():
    floor = Floor(load(SCENARIOS / "la01_random_times.toml"))
    draws, order = draw(floor, stream(1, Purpose.SEARCH), 0, 4), random_order(floor, 1, feasible=False)
    draws.times[:] *= 1000
    priorities = np.tile(np.argsort(order) / len(order), (4, 1)).astype(np.float32)
    expected = run(floor, Strategy(order, DISPATCH), draws, "compiled").completion[0]
    assert dispatcher_in_lanes(floor, order)(priorities, draws) == pytest.approx(expected, rel=1e-4)
