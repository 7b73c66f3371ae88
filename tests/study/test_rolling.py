"""`rolling` against closed forms, `simulate` and the validator."""

import json
from dataclasses import replace

import numpy as np
import pytest
from typer.testing import CliRunner

from dsga_sim import InputError, Plan, Scenario, Shop, charts, rolling, simulate
from dsga_sim.cli.main import app
from dsga_sim.model.plan import Scheduled
from dsga_sim.model.validation import faults
from dsga_sim.study.rolling_horizon.runs import RollingSetup, replan_through
from dsga_sim.study.solving import SearchOptions
from tests.shops import SCENARIOS, random_scenario, seeds
from tests.study.open_shops import NOISE, open_shop, orders

QUICK = {"iterations": 1, "replications": 10, "workers": 1, "seed": 1}


@pytest.mark.parametrize("rule", ["FIFO", "ATC", "2PT+WINQ+NPT", lambda w: w.due - w.now])
def test_a_rule_does_what_it_does_in_simulate(rule):
    scenario = open_shop(orders(20, gap=9), load=0, measure="flow_time", **NOISE)

    rolled = rolling(scenario, recorded=True, replanning=False, rules=[rule], runs=3, seed=5)

    totals = [sum(each.completion - each.release for each in rolled.orders if each.run == run) for run in range(3)]
    expected = simulate(scenario, rule=rule, policy="pull", replications=3, seed=5, workers=1).samples["flow_time"]
    assert totals == pytest.approx(expected.tolist())


@pytest.mark.parametrize(("machines", "load"), [(["M"], 0.7), (["A", "B", "C"], 0.6)], ids=["M/M/1", "Jackson"])
def test_queues_meet_their_closed_forms(machines, load):
    section = {"load": load, "machines": machines, "time": {"distribution": "exponential", "mean": 1}}
    scenario = Scenario(Shop([]), {"arrivals": [section]})

    (fifo,) = rolling(scenario, horizon=20_000, warm_up=200, replanning=False, rules="FIFO", runs=10, seed=1).standings

    assert fifo.flow_time == pytest.approx(len(machines) / (1 - load), rel=0.04)
    assert fifo.work_in_progress == pytest.approx(len(machines) * load / (1 - load), rel=0.04)


def as_it_came_about(scenario, every, **options):
    setup = RollingSetup(
        scenario, every, None, True, True, SearchOptions(iterations=1, replications=5, workers=1, **options)
    )
    true = setup.true_shop(1, 0)
    shop, _ = replan_through(true, setup, np.random.default_rng(1))
    time, names = true.problem.time, true.problem.machine_names
    found = []
    for visit in shop.visits.values():
        setup_times = map(time, visit.setup) if visit.setup else ()
        found.append(
            Scheduled(
                *visit.option.operation.step,
                names[visit.option.machine],
                time(visit.start),
                time(visit.end),
                *setup_times,
            )
        )
    return sorted(found, key=lambda each: (each.start, each.end))


@pytest.mark.parametrize(("every", "load"), [(None, 0), (25, 0), (25, 0.8)])
def test_later_orders_change_no_earlier_decision(every, load):
    jobs = orders(14, gap=7)
    others = jobs[:9] + [replace(job, route=job.route[::-1], due=job.due - 15, weight=9) for job in jobs[9:12]]

    first, second = (as_it_came_about(open_shop(each, load), every) for each in (jobs, others))

    def early(operations):
        return [each for each in operations if each.start < jobs[9].release]

    assert len(early(first)) > 10
    assert early(first) == early(second)


@pytest.mark.parametrize("policy", ["sequence", "dispatch", "pull"])
def test_the_schedule_that_came_about_is_valid(policy):
    details = {
        "setups": [{"time": 2}],
        "work_centres": [{"name": "Mill", "count": 2}],
        "shifts": [{"period": 50, "open": [[0, 40]]}],
    }
    scenario = open_shop(orders(14, gap=8), load=0, **details)

    operations = as_it_came_about(scenario, 20, policy=policy)

    sequences = {name: [each.key for each in operations if each.machine == name] for name in scenario.shop.machines}
    assert faults(scenario, Plan(sequences, "dispatch", operations=operations)) == []


@pytest.mark.parametrize("seed", seeds(6, 16))
def test_any_shop_can_be_replanned_to_its_end(seed):
    scenario = random_scenario(seed, rich=True)

    result = rolling(scenario, recorded=True, every=[3, "arrival"][seed % 2], runs=1, **QUICK)

    assert sorted(each.job for each in result.orders) == sorted(job.name for job in scenario.shop.jobs)


def test_all_candidates_meet_the_same_orders_and_a_store_resumes(tmp_path):
    how = {"every": 40, "horizon": 150, "warm_up": 20, "rules": ["ATC"], "runs": 2, "store": tmp_path} | QUICK

    first, second = (rolling(open_shop(**NOISE), **how) for _ in range(2))

    by_rule, replanned = ([each for each in first.orders if each.candidate == name] for name in ("ATC", "replanning"))
    assert [each[1:5] for each in by_rule] == [each[1:5] for each in replanned]
    assert min(each.release for each in by_rule) >= 20
    assert {each.promise for each in by_rule} == {None}
    assert (second.resumed, second.orders) == (4, first.orders)
    assert list(charts(first)) == ["candidates", "work_in_progress", "promises"]


@pytest.mark.parametrize(
    ("load", "how", "message"),
    [
        (0, {"every": 5, "horizon": 50}, "no orders arrive"),
        (0.5, {"every": 5}, "until when"),
        (0.5, {"horizon": 50}, "how often"),
        (0.5, {"every": 5, "horizon": 50, "warm_up": 60}, "reaches past the horizon"),
        (0.5, {"horizon": 50, "replanning": False}, "nothing to run"),
        (0.5, {"every": "1d", "horizon": 50}, "needs the shop's unit"),
    ],
)
def test_bad_input_is_refused(load, how, message):
    with pytest.raises(InputError, match=message):
        rolling(open_shop(orders(2), load), **how)


def test_an_overloaded_shop_gets_a_warning_and_an_end():
    with pytest.warns(match="load"):
        scenario = open_shop(load=1.5)
    with pytest.warns(match="grows all the way"):
        assert rolling(scenario, horizon=3000, replanning=False, rules="FIFO", seed=1).orders


def test_the_command_prints_json_and_writes_tidy_rows(tmp_path):
    words = [
        "--horizon",
        "2000",
        "--no-replanning",
        "--rule",
        "SPT",
        "--rule",
        "FIFO",
        "--runs",
        "2",
        "--seed",
        "1",
        "--json",
        "--out",
    ]

    result = CliRunner().invoke(
        app, ["rolling", str(SCENARIOS / "literature_shop.toml"), *words, str(tmp_path / "o.csv")]
    )

    assert [each["candidate"] for each in json.loads(result.stdout)["standings"]] == ["SPT", "FIFO"]
    assert (
        (tmp_path / "o.csv")
        .read_text(encoding="utf-8-sig")
        .startswith("candidate,run,job,release,due,promise,completion")
    )
