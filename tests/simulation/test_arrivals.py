"""Orders that are not yet known compete for the shop in every study."""

from dataclasses import replace

import numpy as np
import pytest

import dsga_sim
from dsga_sim import InputError, Job, Option, Scenario, Shop, SimpyShop, compare, simulate, solve, sweep
from dsga_sim.model.errors import InputWarning
from dsga_sim.search.tuning.futures import HORIZONS, Futures
from dsga_sim.simulation.arrivals.open_shop import counted_jobs, look_ahead
from dsga_sim.simulation.arrivals.order_book import OrderBooks
from dsga_sim.simulation.arrivals.ranking import extended
from dsga_sim.simulation.draws import draws_with_keys
from dsga_sim.simulation.engine import run
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.tuned_rule import rule_of
from dsga_sim.study.plan_conversion import control_of
from dsga_sim.study.replications import Replications, affordable_replications
from tests.shops import random_scenario, seeds
from tests.study.open_shops import NOISE, ROUTES, open_shop, orders


def with_copies(scenario):
    settings = scenario.settings.model_dump(exclude_unset=True, by_alias=True)
    return Scenario(
        scenario.written_shop, settings | {"arrivals": [{"every": {"distribution": "exponential", "mean": 25}}]}
    )


def test_an_order_that_arrives_delays_a_listed_one_and_counts_within_the_horizon():
    # A waits for its release at 10. Copies of B come at 4, 8, 12 and so on, and take 3 each.
    shop = Shop([Job("A", [Option("M", 2)], release=10), Job("B", [Option("M", 3)])])
    scenario = Scenario(shop, {"objective": {"measure": "flow_time"}, "arrivals": [{"every": 4, "like": "B"}]})

    result = simulate(scenario, rule="FIFO", replications=3, seed=1)

    assert [(job.completion, job.promise) for job in result.jobs] == [(12, 13), (3, 3)]
    assert result.arrivals == (12, 3, 6, 10)  # the copy that comes at 12 waits for A until 13
    assert result.objective.value == 16


@pytest.mark.parametrize("seed", range(12))
def test_both_engines_give_the_same_times_with_arrivals(seed):
    scenario = with_copies(random_scenario(seed, rich=True))
    how = {"rule": ["ATC", "2PT+WINQ+NPT", "FIFO"][seed % 3], "policy": ["pull", "dispatch", "sequence"][seed // 3 % 3]}

    compiled, simpy = (
        simulate(scenario, engine=engine, replications=6, seed=1, workers=1, **how) for engine in ("compiled", "simpy")
    )

    assert compiled.objective_samples.tolist() == simpy.objective_samples.tolist()
    assert compiled.jobs == simpy.jobs


def test_a_model_sees_the_orders_that_arrive():
    seen = set()

    class Watching(SimpyShop):
        def travel(self, step):
            seen.add(step.job)
            yield from ()

    scenario = open_shop(orders(4))
    own = simulate(scenario, rule="SPT", model=Watching, replications=3, seed=1, workers=1)

    assert len(seen) > 4
    assert (
        own.objective_samples.tolist()
        == simulate(scenario, rule="SPT", replications=3, seed=1).objective_samples.tolist()
    )


def test_a_plan_without_a_rule_serves_new_orders_last_and_says_so():
    plan = solve(open_shop(orders(5), load=0), iterations=3, seed=1).plan

    result = simulate(open_shop(orders(5)), plan, replications=20, seed=1)

    assert [job.promise for job in result.jobs] == [job.completion for job in result.jobs]
    assert "served last" in result.notes[0]


def test_a_forecast_gives_a_pull_plan_with_a_rule_whose_promises_hold_on_other_draws(tmp_path):
    scenario = open_shop(orders(8))
    result = solve(scenario, iterations=4, replications=300, seed=1, workers=1)
    result.plan.save(tmp_path / "plan.csv")

    again = simulate(scenario, tmp_path / "plan.csv", replications=300, seed=1)
    fresh = simulate(scenario, result.plan, replications=300, seed=2)

    assert result.plan.pull and result.plan.tuned_rule and result.lower_bound is None
    assert again.objective == result.objective
    assert 0.87 < np.mean([each.chance for each in fresh.promises]) < 0.99
    assert result.objective.value < simulate(scenario, rule="FIFO", replications=300, seed=1).objective.value


def test_the_quick_run_of_many_plans_in_a_future_equals_the_ordinary_run():
    scenario = open_shop(orders(8), setups=[{"time": 2}], work_centres=[{"name": "Mill", "count": 2}], **NOISE)
    problem = ProblemData(scenario)
    numbers = {"log_time": 1, "log_weight": -1, "urgency": 0.3, "changeover_penalty": 0.5}
    priorities = dict(zip(problem.steps, np.random.default_rng(1).normal(size=99).round(3).tolist(), strict=False))
    plan = dsga_sim.Plan(
        {},
        "dispatch",
        priorities=priorities,
        pull=dsga_sim.Pull(0.25),
        tuned_rule=numbers | {"offset": -1, "release": 0.1},
    )
    control = control_of(problem, plan, None, None)

    futures = Futures(problem, *rule_of(numbers, problem), keys := np.arange(5, dtype=np.uint64))
    values, completions = futures.run_plans(control.score.priority[None], *np.array([[0.25], [-1], [0.1]]))
    for number in range(5):
        book = OrderBooks(problem, keys[number, None], look_ahead(problem, HORIZONS))
        draws = draws_with_keys(book, keys[number, None])
        completion = run(book, extended(control, book), draws, "simpy").completion[0, 0]
        assert completions[0, number].tolist() == completion[: problem.sizes.jobs].tolist()
        assert values[0, number] == book.measured(completion, draws.releases[0], counted_jobs(problem, book))


@pytest.mark.parametrize("seed", seeds(12, 60))
def test_a_batch_of_order_books_gives_the_figures_of_one_book_at_a_time(seed, monkeypatch):
    scenario = with_copies(random_scenario(seed + 100, rich=seed % 4 > 0))
    numbers = {"log_time": 1, "log_scarce_work_left": 0.4, "urgency": 0.3, "lead_time": 1, "scarcity of M0": 0.7}
    plan = replace(simulate(scenario, rule="SPT", policy="pull", replications=1).plan, rule=None)
    calls = [{"plan": plan, "policy": policy} for policy in ("sequence", "dispatch", "pull")]
    calls += [
        {
            "plan": replace(
                plan, tuned_rule=numbers, rule=rule, priorities={each.key: each.start for each in plan.operations}
            )
        }
        for rule in (None, "tuned")
    ]
    calls += [{"rule": rule, "policy": "pull" if seed % 2 else "dispatch"} for rule in ("FIFO", "MWKR", "MOD", "WINQ")]

    def figures():
        results = (simulate(scenario, replications=7, seed=seed, workers=1, **call) for call in calls)
        return [(each.figures(), each.objective_samples.tolist()) for each in results]

    together = figures()
    monkeypatch.setattr("dsga_sim.simulation.arrivals.open_shop._BATCH", 1)
    assert together == figures()


def test_the_default_replications_allow_for_the_orders_that_arrive():
    closed, busy = (ProblemData(open_shop(orders(600), load=load)) for load in (0, 0.8))
    assert affordable_replications(closed, 1000, 1) == 1000 > 5 * affordable_replications(busy, 1000, 1)


def test_a_replan_with_nothing_new_simulates_the_old_plan_once(monkeypatch):
    scenario = open_shop(orders(6), **NOISE)
    plan, made, batch = solve(scenario, iterations=1, replications=5, seed=1).plan, [], Replications._batch
    monkeypatch.setattr(Replications, "_batch", lambda *given: made.append(given[2]) or batch(*given))
    result = dsga_sim.replan(scenario, plan, keep_order=True, iterations=1, replications=50, seed=1)
    # Once more for the free replan, which tells what keeping the order costs.
    assert made == [50, 50] and [each.gain for each in result.baselines] == [0]
    assert all(each.promise_before == each.promise_after for each in result.changes)


def test_with_a_forecast_a_replan_still_shows_what_keeping_the_order_would_give():
    rush = replace(orders(1)[0], name="Rush", due=0, weight=9)
    old = replace(simulate(open_shop(orders(8)), rule="LPT", policy="pull", replications=2).plan, rule=None)
    result = dsga_sim.replan(open_shop([*orders(8), rush]), old, iterations=8, replications=50, seed=1)
    assert result.moved_for == "objective" and "keeping the order" in [each.name for each in result.baselines]


def test_the_tuned_rule_is_saved_with_its_numbers_and_runs_alike_in_simpy(tmp_path):
    scenario = open_shop(orders(6), **NOISE)
    tuned = simulate(scenario, rule="tuned", tune_time=0.05, replications=10, seed=1)
    tuned.plan.save(tmp_path / "plan.json")

    again = simulate(scenario, tmp_path / "plan.json", engine="simpy", replications=10, seed=1, workers=1)

    assert again.plan.rule == "tuned"
    assert again.objective_samples.tolist() == tuned.objective_samples.tolist()


def test_tuned_takes_part_in_a_comparison_only_when_it_is_named():
    scenario = open_shop(orders(4), load=0)

    assert "tuned" not in compare(scenario, seed=1).samples
    assert set(compare(scenario, rules=["tuned", "SPT"], tune_time=0.01, seed=1).samples) == {"tuned", "SPT"}


def test_a_sweep_varies_the_load_and_prices_the_new_orders():
    result = sweep(
        open_shop(orders(5)), {"arrivals.load": [0.3, 0.9]}, rule="ATC", sources=True, replications=40, seed=1
    )

    light, heavy = (row["cost"] for row in result.sources if row["source"] == "new orders")
    assert 0 < light < heavy


def test_like_may_name_a_file_beside_the_scenario(write):
    write("old.csv", "job,machine,duration,release,due\nX,M,5,100,120\n")
    path = write("shop.toml", '[[jobs]]\nname = "A"\nroute = [{ M = 1 }]\n[[arrivals]]\nload = 0.5\nlike = "old.csv"\n')

    (stream,) = dsga_sim.load(path).arrivals

    assert stream.gap.mean == 10
    assert [(job.release, job.due) for (job,) in stream.templates] == [(0, 20)]


def test_a_machine_that_only_the_file_names_is_warned_of(write):
    write("old.csv", "job,machine,duration\nX,SAW,5\n")
    shop = "[[jobs]]\nroute = [{ Saw = 1 }]\n[[arrivals]]\nload = 0.5\nlike = 'old.csv'"
    with pytest.warns(UserWarning, match="no listed job uses SAW"):
        dsga_sim.load(write("shop.toml", shop))


@pytest.mark.parametrize(
    ("section", "message"),
    [
        ({"like": "W0"}, "give either load"),
        ({"every": 0}, "never stop coming"),
        (ROUTES | {"load": 0.5, "steps": 4}, "at most 3"),
        (ROUTES | {"load": 0.5, "like": "W0"}, "either like, or machines"),
    ],
)
def test_a_bad_section_is_refused(section, message):
    with pytest.raises(InputError, match=message):
        open_shop(orders(2), load=0, arrivals=[section])


@pytest.mark.parametrize(
    ("section", "message"), [({"load": 1.1}, "load"), ({"load": 0.5, "like": ["W0", "gone"]}, "gone")]
)
def test_an_overload_and_an_order_that_has_left_are_warnings(section, message):
    with pytest.warns(InputWarning, match=message):
        open_shop(orders(2), load=0, arrivals=[section])


def test_a_shop_without_jobs_serves_rolling_alone():
    with pytest.raises(InputError, match="serves `rolling` alone"):
        solve(open_shop())
