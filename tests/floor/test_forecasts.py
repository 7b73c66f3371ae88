"""A forecast never makes a plan worse, and what it copies is what will come."""

import tracemalloc
from datetime import date
from pathlib import Path

import numpy as np
import pytest
from python_calamine import CalamineWorkbook

import dsga_sim
from dsga_sim.formats.scenario_file import load_with_notes
from dsga_sim.report.answers import answer
from dsga_sim.report.input_summary import summarise_input, summary_lines
from dsga_sim.search.context import Findings
from dsga_sim.simulation.arrivals import sampling
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.problem.work_left import key_of
from dsga_sim.simulation.rules import rule_control
from dsga_sim.study import solving
from tests.formats.workbooks import xlsx

pytestmark = pytest.mark.filterwarnings("ignore::dsga_sim.model.errors.InputWarning")
MORNING = {"plan": "works_plan.xlsx", "now": "2027-03-15T06:00", "seed": 1, "replications": 100}


def test_listed_work_is_not_overtaken_for_months():
    result = dsga_sim.replan("works_forecast.toml", iterations=10, **MORNING)
    assert not result.plan.rule and not any("proved worse" in note for note in result.notes)
    assert {each.name for each in result.baselines} >= {"best rule", "carrying on"}
    assert all(each.ci_high > 0 for each in result.baselines)
    assert max(job.promise_date for job in result.jobs).month <= 5


def with_a_poor_search(monkeypatch):
    def poor(search):
        return Findings([rule_control(search.problem, "LPT", "pull")._replace(rule=None)])

    monkeypatch.setattr(solving, "run_within_limits", poor)


def test_a_plan_that_proves_worse_than_an_allowed_baseline_gives_way_to_it(monkeypatch):
    with_a_poor_search(monkeypatch)
    for result in (
        dsga_sim.solve("works.toml", iterations=1, seed=1, replications=50),
        dsga_sim.replan("works_forecast.toml", iterations=1, **MORNING),
    ):
        assert any("proved worse" in note for note in result.notes)
        assert all(each.ci_high >= 0 for each in result.baselines)
        again = dsga_sim.simulate(result.scenario, result.plan, seed=1, replications=len(result.objective_samples))
        assert again.objective.value == pytest.approx(result.objective.value)


def test_a_baseline_under_a_policy_that_is_ruled_out_is_not_the_answer():
    noisy = dsga_sim.Scenario(dsga_sim.load("la16").shop, {"processing": [{"distribution": "lognormal", "cv": 2}]})
    result = dsga_sim.solve(noisy, policy="sequence", iterations=1, seed=1)
    assert result.plan.policy == "sequence" and min(each.ci_high for each in result.baselines) < 0


@pytest.mark.parametrize(("option", "words"), [("keep_order", "Keeping the order"), ("freeze", "The freeze")])
def test_a_restriction_has_its_cost(option, words):
    plan = dsga_sim.simulate("two_expedited.toml", rule="LPT", policy="sequence").plan
    result = dsga_sim.replan("two_expedited.toml", plan, iterations=8, **{option: option == "keep_order" or 14})
    assert (result.objective.value, result.restriction) == (38, (option, 16, 16, 16))
    assert f"{words} costs 16 (42% of the objective), beside a short replan without it." in answer(result)


def test_a_history_is_copied_whole_from_its_order_dates_and_implies_a_load():
    Path("like.toml").write_text(Path("works_forecast.toml").read_text() + 'like = "history.xlsx"\n')
    scenario, reading = load_with_notes("like.toml", None, None, {})
    days = [order[-1].due / 1440 for order in scenario.arrivals[0].templates]
    assert len(days) > 200 and min(days) > 0 and 10 < np.median(days) < 30
    (history,) = summarise_input(scenario, reading).to_dict()["histories"]
    assert 0.5 < history["loads"]["GRIND"] < 1.1
    assert any("history.xlsx imply" in line for line in summary_lines(summarise_input(scenario, reading)))


def test_the_listed_orders_and_a_log_imply_a_load():
    rows = "".join(f"J{n},M,{10 * n},{10 * n + 4 + n % 3}\n" for n in range(30))
    Path("log.csv").write_text(f"order,machine,start,end\n{rows}")
    fitted = dsga_sim.fit("log.csv")
    assert fitted.loads == {"M": pytest.approx(0.5, rel=0.02)} and "M 50%" in fitted.findings()[-1]
    summary = summarise_input(*load_with_notes(fitted.scenario, None, None, {}))
    assert summary.to_dict()["histories"][0]["loads"] == fitted.loads


def test_copies_that_are_late_when_they_come_get_a_warning():
    Path("old.csv").write_text("job,machine,duration,due\nA,M,5,2026-01-01\nB,M,5,2026-02-01\n")
    Path("s.toml").write_text(Path("far_release.toml").read_text().replace('["A"]', '"old.csv"'))
    with pytest.warns(UserWarning, match="due before they are released"):
        dsga_sim.load("s.toml")


def test_a_far_release_has_few_replications():
    result = dsga_sim.solve("far_release.toml", time_limit=0.3)
    assert len(result.objective_samples) < 100


def test_an_absurd_load_is_refused():
    with pytest.raises(dsga_sim.InputError, match="1,000 times the work"):
        dsga_sim.simulate("load1000.toml", rule="FIFO")


def made_up_routes(machines, steps):
    arrivals = {"load": 0.8, "steps": steps, "time": 1, "machines": [f"M{n}" for n in range(machines)]}
    (stream,) = ProblemData(
        dsga_sim.Scenario(dsga_sim.Shop([]), {"arrivals": [arrivals]}), may_be_empty=True
    ).forecast.streams
    return stream


def test_made_up_routes_are_the_stations_with_the_lowest_draws():
    stream, keys = made_up_routes(7, [2, 4]), np.arange(3, dtype=np.uint64)
    arrived = sampling.sample_stream(stream, 0, keys, 0, 20 * int(stream.distributions.ticks_per_unit))
    draws, source = np.empty(7 * len(arrived.book), np.int64), np.uint64(key_of("arrivals", "0"))
    counts = 7 * np.bincount(arrived.book)
    sampling._sample_into(stream.distributions, sampling.UNIFORM, keys, counts, source, 7, 2.0**30, draws)
    assert len(draws) > 200 and (arrived.visits == draws.reshape(-1, 7).argsort(kind="stable")[:, :4]).all()


def test_a_wide_shop_needs_no_array_of_orders_by_machines():
    stream, keys = made_up_routes(1000, 1), np.zeros(1, np.uint64)
    sampling.sample_stream(stream, 0, keys, 0, 1)
    tracemalloc.start()
    arrived = sampling.sample_stream(stream, 0, keys, 0, 10 * int(stream.distributions.ticks_per_unit))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(arrived.time) > 7000 and peak < 1000 * len(arrived.time)


def test_a_delivery_date_is_not_copied():
    result = dsga_sim.rolling("shortage.toml", replanning=False, rules="FIFO", horizon="90d", seed=1)
    assert np.quantile([each.completion - each.release for each in result.orders if "new" in each.job], 0.9) < 168


def test_a_sweep_counts_the_same_orders_at_each_point(monkeypatch):
    Path("s.toml").write_text(
        Path("expedite_rule.toml").read_text() + '[[processing]]\ndistribution = "fixed"\nmean = 1\n'
    )
    horizons, simulate = [], dsga_sim.simulate

    def noting(*given, **more):
        horizons.append((result := simulate(*given, **more)).arrivals.horizon)
        return result

    monkeypatch.setattr("dsga_sim.study.sweeps.points.simulate", noting)
    dsga_sim.sweep("s.toml", {"processing.mean": [0.5, 1]}, rule="EDD", replications=5, seed=1)
    assert horizons == [8, 8]


@pytest.mark.parametrize("centre", ["ASSY", "DEBURR"])
def test_a_centre_with_no_work_today_may_be_named(centre):
    book = CalamineWorkbook.from_path("works.xlsx")
    sheets = {name: book.get_sheet_by_name(name, load_merged_cells=False).to_python() for name in book.sheet_names}
    sheets["Operations"] = [row for row in sheets["Operations"] if centre not in row]
    as_text = {
        name: [[str(cell) if isinstance(cell, date) else cell for cell in row] for row in rows]
        for name, rows in sheets.items()
    }
    Path("works.xlsx").write_bytes(xlsx(**as_text))
    assert dsga_sim.simulate("works.toml", rule="EDD", replications=2).feasible


def test_work_that_has_begun_by_its_status_is_named():
    with pytest.warns(UserWarning, match=r"work has begun on \d+ operations .* replan --progress"):
        dsga_sim.solve("works.toml", iterations=1, replications=2)
