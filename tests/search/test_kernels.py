"""Each fast path against the engine, or against brute force."""

import numba
import numpy as np
import pytest

from dsga_sim import Plan, Scenario, load
from dsga_sim.model.settings import Settings
from dsga_sim.model.validation import deadlock
from dsga_sim.search.annealing import critical_paths as annealing
from dsga_sim.search.annealing import incremental_annealing as ripples
from dsga_sim.search.annealing import plain_crews
from dsga_sim.search.annealing.incremental_makespan import makespans, new_cut, update_tails
from dsga_sim.search.annealing.lanes import lanes_of
from dsga_sim.search.bounds import lower_bound
from dsga_sim.search.budget import Budget, Monitor
from dsga_sim.search.features import features_of
from dsga_sim.search.graph.disjunctive_graph import graph_of, real_sequence, relocate
from dsga_sim.search.graph.precedence_graph import precedence_graph
from dsga_sim.search.hybrid.local_searches import TabuSearch
from dsga_sim.search.hybrid.relinking import distance, places_on_machines, shift_job, walk
from dsga_sim.search.tabu import tabu_search as tabu
from dsga_sim.search.tabu.reassignment import new_alternatives
from dsga_sim.search.tabu.windows import narrow, sweep_windows
from dsga_sim.search.tuning.dispatch_lanes import dispatcher_in_lanes
from dsga_sim.simulation.compiled.sequence import topological_sequence
from dsga_sim.simulation.control import DISPATCH, SEQUENCE, ControlPolicy
from dsga_sim.simulation.draws import Purpose, draw, mean_draws, stream
from dsga_sim.simulation.engine import run
from dsga_sim.simulation.problem.data import ProblemData
from tests.oracle import brute_force
from tests.shops import SCENARIOS, random_order, random_scenario


def engine_run(problem, sequence, draws=None):
    return run(
        problem,
        ControlPolicy(real_sequence(problem, sequence), SEQUENCE),
        draws or mean_draws(problem),
        "compiled",
        detailed=True,
    )


def test_the_tabu_search_keeps_true_times_on_shops_with_revisits_and_empty_steps():
    steps = 0
    for seed in range(200):
        problem = ProblemData(random_scenario(seed, jobs=6, steps=5, randomness=False, plain=True, measure="makespan"))
        graph = graph_of(problem, random_order(problem, seed))
        search = tabu.new_tabu(problem, graph, np.random.default_rng(seed))
        tabu.take_steps(graph, search, None, 60, 1000, -1)
        assert (
            search.end[: len(graph.sequence)].tolist() == engine_run(problem, graph.sequence).records["end"][0].tolist()
        )
        assert search.state["best"] == engine_run(problem, search.best_sequence).completion.max()
        steps += search.state["step"][0]
    assert steps > 1000


def test_a_search_in_windows_keeps_true_times_and_never_makes_a_plan_worse():
    gains = 0
    for seed in range(200):
        problem = ProblemData(random_scenario(seed, jobs=8, steps=6, randomness=False, plain=True, measure="makespan"))
        graph, dice = graph_of(problem, sequence := random_order(problem, seed)), np.random.default_rng(seed)
        before, search = engine_run(problem, sequence).completion.max(), tabu.new_tabu(problem, graph, dice)
        start, stop = sorted(dice.choice(len(sequence) + 1, 2, replace=False))
        tabu.take_steps(graph, search, None, 0, 1, -1)
        narrow(graph, search, start, stop)
        tabu.take_steps(graph, search, None, 40, 1000, -1)
        inside, outside = graph.sequence[start:stop], np.r_[:start, stop : len(sequence)]
        assert search.end[inside].tolist() == engine_run(problem, graph.sequence).records["end"][0][inside].tolist()
        assert search.best_sequence[outside].tolist() == sequence[outside].tolist()
        after = engine_run(problem, search.best_sequence).completion.max()
        assert search.state["best"] <= after <= before
        swept, _ = sweep_windows(problem, sequence, 12, -1, Budget(Monitor(), None, 1), dice)
        assert engine_run(problem, swept).completion.max() <= before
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
    problem = ProblemData(load("la21"))
    graph = graph_of(problem, random_order(problem, seed))
    search = tabu.new_tabu(problem, graph, np.random.default_rng(seed))
    tabu.take_steps(graph, search, None, 10 * seed, 1000, -1)
    block = graph.sequence[problem.arrays.options["machine"][graph.sequence] == seed % 10][seed % 3 : 15 - seed % 4]
    search.path[: len(block)], search.state["estimate"], last, found = block, 10**9, len(block) - 1, {}
    monkeypatch.setattr(tabu, "_consider", lambda *given: found.update({given[2:4]: given[4]}))
    for edge, limit, step in ((last, 0, -1), (0, last, 1)):
        tabu._rank_end(graph, search._replace(state=search.state.view(np.recarray)), edge, limit, step)
    assert len(found) == 4 * last - 4
    assert found == {move: longest_through(graph, search, block, *move) for move in found}


def test_relocate_refuses_exactly_the_moves_that_deadlock():
    refused = 0
    for seed in range(150):
        problem = ProblemData(random_scenario(seed, jobs=5, plain=True, randomness=False))
        graph, dice, count = (
            graph_of(problem, sequence := random_order(problem, seed)),
            np.random.default_rng(seed),
            len(problem.steps),
        )
        node, machine = int(dice.integers(count)), problem.arrays.options["machine"]
        row = [each for each in sequence if machine[each] == machine[node] and each != node]
        place = dice.integers(len(row) + 1)
        wanted = [*row[:place], node, *row[place:]]
        sequences = problem.plan_of(sequence, "sequence").sequences | {
            problem.machine_names[machine[node]]: [problem.steps[each] for each in wanted]
        }
        first, _ = relocate(graph, node, int([count, *row][place]), int([*row, count][place]))
        assert (first < 0) == bool(deadlock(Plan(sequences)))
        assert problem.plan_of(graph.sequence, "sequence") == (
            problem.plan_of(sequence, "sequence") if first < 0 else Plan(sequences)
        )
        refused += first < 0
    assert 10 < refused < 140


def annealed(problem, seed, draws, steps):
    graph = graph_of(problem, random_order(problem, seed))
    lanes = lanes_of(problem, graph, draws)
    annealer, cut = (
        annealing.new_annealer(problem, lanes, graph, np.random.default_rng(seed)),
        new_cut(precedence_graph(problem).arrays, graph, lanes),
    )
    annealer.state[["temperature", "low", "high"]] = 2, -np.inf, np.inf
    annealing.take_steps(precedence_graph(problem).arrays, graph, lanes, cut, annealer, steps)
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
        problem = ProblemData(without(scenario, "shifts", "outages", "setups", "execution"))
        assert TabuSearch.serves(problem, features_of(problem))
        graph, dice = graph_of(problem, sequence := random_order(problem, seed)), np.random.default_rng(seed)
        search = tabu.new_tabu(problem, graph, dice)
        tabu.take_steps(graph, search, new_alternatives(problem, graph, dice), 60, 1000, -1)
        assert (
            search.end[: graph.real].tolist()
            == engine_run(problem, graph.option[graph.sequence]).records["end"][0].tolist()
        )
        assert search.state["best"] == engine_run(problem, search.best_sequence).completion.max()
        moved += not np.isin(sequence, graph.option).all()
    assert moved > 100


@pytest.mark.parametrize("measure", ["weighted_tardiness", "flow_time"])
def test_ripples_keep_true_times_and_values(measure):
    accepted = 0
    for seed in range(200):
        problem = ProblemData(
            without(random_scenario(seed, 6, randomness=False, breakdowns=False, measure=measure, rich=True))
        )
        graph, draws = graph_of(problem, random_order(problem, seed)), mean_draws(problem)
        lanes, search = (
            lanes_of(problem, graph, draws),
            ripples.new_annealer(problem, graph, np.random.default_rng(seed)),
        )
        search.state["temperature"] = 3
        ripples.take_steps(precedence_graph(problem).arrays, graph, lanes, search, 200)
        here, best = engine_run(problem, graph.option[graph.sequence]), engine_run(problem, search.best_sequence)
        assert lanes.ends[: graph.real, 0].tolist() == here.records["end"][0].tolist()
        assert search.state["value"] == problem.measure(measure, here.completion, draws.releases)
        assert search.state["best"] == problem.measure(measure, best.completion, draws.releases)
        accepted += search.state["accepted"][0]
    assert accepted > 2000


def test_without_closed_hours_ripples_drop_only_moves_that_would_be_refused():
    def walk_with(margin, problem, seed):
        graph = graph_of(problem, random_order(problem, seed))
        search = ripples.new_annealer(problem, graph, np.random.default_rng(seed))
        search.state[["temperature", "margin"]] = 3, margin
        ripples.take_steps(
            precedence_graph(problem).arrays, graph, lanes_of(problem, graph, mean_draws(problem)), search, 200
        )
        return graph.option[graph.sequence].tolist(), search.state["followed"][0]

    saved = 0
    for seed in range(100):
        scenario = random_scenario(seed, 8, randomness=False, breakdowns=False, measure="weighted_tardiness", rich=True)
        problem = ProblemData(without(scenario, "shifts", "outages"))
        (dropping, shorter), (following, longer) = walk_with(0, problem, seed), walk_with(np.inf, problem, seed)
        assert dropping == following, seed
        saved += longer - shorter
    assert saved > 5000


@pytest.mark.parametrize("rich", [False, True])
@pytest.mark.parametrize("measure", ["makespan", None])
def test_one_lane_is_exact_for_every_measure_and_feature(measure, rich):
    for seed in range(200):
        problem = ProblemData(
            without(random_scenario(seed, 5, randomness=False, breakdowns=False, measure=measure, rich=rich))
        )
        graph, lanes, _, annealer = annealed(problem, seed, draws := mean_draws(problem), 200)
        assert (
            lanes.ends[: graph.real, 0].tolist()
            == engine_run(problem, graph.option[graph.sequence]).records["end"][0].tolist()
        )
        best = problem.measure(
            problem.scenario.objective.measure, engine_run(problem, annealer.best_sequence).completion, draws.releases
        )
        assert annealer.state["best"] == best


def test_many_lanes_and_every_cut_give_the_engines_makespans():
    problem = ProblemData(load(SCENARIOS / "la01_random_times.toml"))
    graph, lanes, cut, annealer = annealed(problem, 1, draws := draw(problem, stream(1, Purpose.SEARCH), 0, 8), 500)
    expected = engine_run(problem, graph.option[graph.sequence], draws).completion[0].max(axis=1)
    update_tails(graph, lanes, cut.tails, 0, len(graph.sequence))
    for last in np.random.default_rng(0).permutation(len(graph.sequence)):
        makespans(graph, lanes, cut, last, annealer.values)
        assert annealer.values == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("name", ["la01_breakdowns", "la01_setups"])
def test_lanes_carry_failures_and_random_setups_of_the_reference_plan(name):
    problem = ProblemData(load(SCENARIOS / f"{name}.toml"))
    graph, _, _, annealer = annealed(problem, 1, draws := draw(problem, stream(1, Purpose.SEARCH), 0, 8), 0)
    assert annealer.values == pytest.approx(
        engine_run(problem, graph.option[graph.sequence], draws).completion[0].max(axis=1), rel=1e-3
    )


def test_dispatch_in_lanes_follows_the_engine():
    problem = ProblemData(load(SCENARIOS / "la01_random_times.toml"))
    draws, sequence = draw(problem, stream(1, Purpose.SEARCH), 0, 16), random_order(problem, 1, feasible=False)
    priorities = np.tile(np.argsort(sequence) / len(sequence), (16, 1)).astype(np.float32)
    expected = run(problem, ControlPolicy(sequence, DISPATCH), draws, "compiled").completion[0]
    assert dispatcher_in_lanes(problem, sequence)(priorities, draws) == pytest.approx(expected, rel=1e-4)


def test_relinking_stays_feasible_and_lands_between():
    problem, dice = ProblemData(load("la21")), np.random.default_rng(0)
    one, other = random_order(problem, 1), random_order(problem, 2)

    def apart(*orders):
        return distance(*(places_on_machines(problem, sequence) for sequence in orders))

    child = walk(problem, one, other, apart(one, other) / 2, dice)
    assert 0 < max(apart(one, child), apart(child, other)) < apart(one, other)
    assert all(
        topological_sequence(problem.arrays, sequence) is not None
        for sequence in (child, shift_job(problem, one, dice))
    )


@pytest.mark.parametrize("rich", [False, True])
def test_the_lower_bound_is_never_above_the_optimum(rich):
    pairs = [
        (lower_bound(ProblemData(each)), brute_force(each))
        for each in (random_scenario(seed, 3, 2, randomness=False, rich=rich) for seed in range(120))
    ]
    assert all(bound <= optimum for bound, optimum in pairs)
    assert sum(0 < bound == optimum for bound, optimum in pairs) > 10


def test_plain_crews_play_as_the_engine_does_and_give_up_only_above_the_limit():
    @numba.njit
    def play(arrays, shop, sequence, limit):
        return plain_crews.play(arrays, shop, sequence, limit)

    for seed in range(60):
        crews = [{"name": "Crew", "size": 1 + seed % 6}]
        problem = ProblemData(Scenario(load(("ft06", "la01", "la16")[seed % 3]).shop, Settings(crews=crews)))
        sequence, shop = random_order(problem, seed), plain_crews.plain_shop(problem)
        assert plain_crews.is_plain(problem, ControlPolicy(sequence, SEQUENCE))
        expected = engine_run(problem, sequence).completion[0, 0]
        assert not play(problem.arrays, shop, sequence, expected.max() - 1.0)
        assert play(problem.arrays, shop, sequence, float(expected.max()))
        assert (
            shop.completion.tolist()
            == expected.tolist()
            == engine_run(problem, shop.as_started).completion[0, 0].tolist()
        )


def test_dispatch_in_lanes_holds_runs_far_longer_than_their_means():
    problem = ProblemData(load(SCENARIOS / "la01_random_times.toml"))
    draws, sequence = draw(problem, stream(1, Purpose.SEARCH), 0, 4), random_order(problem, 1, feasible=False)
    draws.times[:] *= 1000
    priorities = np.tile(np.argsort(sequence) / len(sequence), (4, 1)).astype(np.float32)
    expected = run(problem, ControlPolicy(sequence, DISPATCH), draws, "compiled").completion[0]
    assert dispatcher_in_lanes(problem, sequence)(priorities, draws) == pytest.approx(expected, rel=1e-4)
