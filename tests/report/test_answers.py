"""What the sentences and the charts say of a result."""

import math
from datetime import datetime

import pytest

import dsga_sim
from dsga_sim import Job, Option, Plan, Scenario, Shop, StepDetails
from dsga_sim.model.calendar import Clock
from dsga_sim.report.answers import answer
from dsga_sim.report.phrases import duration, estimate, interval, moment, number
from tests.shops import SAMPLES

JOBS = "".join(f"[[jobs]]\nname = '{name}'\nroute = [{{ C = 10 }}]\n" for name in "ABC")
VARYING = "[[processing]]\ndistribution = 'gamma'\ncv = 0.3\n"
CROSSING = (
    "[[jobs]]\nname = 'A'\nroute = [{ M = 1 }, { N = 1 }]\n[[jobs]]\nname = 'B'\nroute = [{ N = 1 }, { M = 1 }]\n"
)


class NoBuffers(dsga_sim.SimpyShop):
    def hold_machine(self, step, machine):
        if step.step == 1:
            yield self.taken(step._replace(step=2))


class Slow(dsga_sim.SimpyShop):
    def travel(self, step):
        yield self.wait(2)

    def before_work(self, step, machine):
        yield self.wait(1)


def gantt(result):
    """Return the Vega-Lite specification of a result's Gantt chart, and its bars."""
    spec = dsga_sim.charts(result)["gantt"].to_dict(validate=False)
    return spec, max(spec["datasets"].values(), key=len)


@pytest.mark.parametrize(
    ("rules", "said"),
    [
        ("count = 2", ["C holds things up most: 100% of the critical path (busy 75%", "C 75%"]),
        ("count = 'unlimited'", ["its lead time, as it has no queue", "C 3.0 jobs at once"]),
        ("count = 3\n[[crews]]\nname = 'Fitters'\nsize = 1", ["Waiting for Fitters holds", "Fitters 100%, C 33%"]),
    ],
)
def test_centres_and_crews_are_named_with_their_loads(write, rules, said):
    shop = write("shop.toml", f"{JOBS}[[work_centres]]\nname = 'C'\n{rules}")
    text = " ".join(answer(dsga_sim.simulate(shop, rule="FIFO", policy="pull" if "crews" not in rules else None)))
    assert [part for part in said if part not in text] == []


def test_outside_work_has_one_row_that_counts_its_jobs():
    shop = Shop([Job(name, [Option("Out", 10)], release=at) for name, at in (("A", 0), ("B", 4), ("C", 6), ("D", 30))])
    spec, bars = gantt(
        dsga_sim.simulate(Scenario(shop, {"work_centres": [{"name": "Out", "count": "unlimited"}]}), rule="FIFO")
    )
    assert [(bar["row"], bar["job"]) for bar in bars] == [("Out", name) for name in "ABCD"]
    shared = [bar for rows in spec["datasets"].values() for bar in rows if bar["kind"] == "shared"]
    assert [(bar["start"], bar["end"], bar["what"]) for bar in shared] == [
        (4, 6, "2 jobs: A, B"),
        (6, 10, "3 jobs: A, B, C"),
        (10, 14, "2 jobs: B, C"),
    ]


def test_closed_time_shrinks():
    _, bars = gantt(dsga_sim.simulate(SAMPLES / "floor" / "one_shift.toml", rule="FIFO"))
    working, closed = (
        sum(bar["end"] - bar["start"] for bar in bars if bar["kind"] == kind) for kind in ("working", "closed")
    )
    assert (working, closed) == pytest.approx((30, 45 * 0.08))


def test_a_models_hooks_are_drawn_and_not_called_mean_times(write):
    spec, bars = gantt(dsga_sim.simulate(write("shop.toml", CROSSING), rule="FIFO", model=Slow))
    assert {bar["kind"] for bar in bars} == {"working", "travel", "held"}
    assert "Slow" in spec["title"]["text"]
    assert "mean" not in spec["title"]["text"]


def test_dispatch_is_advised_only_where_it_helps(write):
    shop = write("shop.toml", CROSSING)
    circle = Plan({"M": [("B", 2), ("A", 1)], "N": [("A", 2), ("B", 1)]})
    assert "--policy dispatch" in answer(dsga_sim.simulate(shop, circle))[1]
    advice = answer(dsga_sim.simulate(shop, rule="FIFO", model=NoBuffers))[1]
    assert "solve --model" in advice
    assert "dispatch" not in advice


def test_a_replan_leaves_a_sequence_that_deadlocks_in_the_model(write):
    shop = write("shop.toml", CROSSING)
    old = dsga_sim.simulate(shop, rule="FIFO", policy="sequence").plan
    with pytest.raises(dsga_sim.InputError, match="leave out --keep-order"):
        dsga_sim.replan(shop, old, keep_order=True, model=NoBuffers)
    result = dsga_sim.replan(shop, old, model=NoBuffers, iterations=1, workers=1, seed=1)
    assert result.makespan == 4
    assert "as the old order deadlocks" in answer(result)[0]


def test_baselines_name_their_policy_and_a_weak_bound_is_left_out():
    result = dsga_sim.solve(SAMPLES / "floor" / "long_orders.toml", policy="dispatch", iterations=1, seed=1)
    assert any("the mean-time plan (under dispatch)" in sentence for sentence in answer(result))
    result = dsga_sim.solve("ft06", iterations=8, seed=1)
    assert "lower bound" in " ".join(answer(result))
    result.lower_bound = 20
    assert "lower bound" not in " ".join(answer(result))


def test_figures_have_thousands_marks():
    assert [number(value) for value in (1234567.8, 1200, 12.3456, 0)] == ["1,234,568", "1,200", "12.35", "0"]


@pytest.mark.parametrize(
    ("figures", "texts"),
    [
        ((102_518, 102_231, 102_805), ("102,500", "102,200 to 102,800")),
        ((712.34, 711.21, 713.47), ("712.3", "711.2 to 713.5")),
        ((120, -3.2, 243.2), ("120", "-3 to 240")),
        ((0, 0, 900), ("0", "0 to 900")),
        ((1234.5, 1234.5, 1234.5), ("1,234", "1,234 to 1,234")),
        ((5.678, 1, math.inf), ("5.678", "from 1")),
    ],
)
def test_an_estimate_has_the_digits_that_its_interval_supports(figures, texts):
    assert (estimate(*figures), interval(*figures[1:])) == texts


def test_a_duration_has_two_digits():
    clock = Clock(datetime(2027, 1, 4), "h")
    assert [duration(clock, hours) for hours in (3.72, -39.1, 209, 700)] == ["3.7 h", "-39 h", "8.7 days", "29 days"]


@pytest.mark.parametrize(("risk", "replications"), [("mean", 1), ("cvar", 5), ("quantile", 5)])
def test_too_few_replications_show_neither_a_tie_nor_a_lead(write, risk, replications):
    shop = write("shop.toml", f"shop = 'la01'\n[objective]\nrisk = '{risk}'\n{VARYING}")
    result = dsga_sim.compare(shop, rules=["MWKR", "MOPNR"], replications=replications, seed=1)
    assert result.pairs[0].ci_high == math.inf
    assert answer(result)[1].startswith("It cannot be told apart")
    assert "no intervals" in answer(result)[2]
    assert "too few" in dsga_sim.charts(result)["differences"].title.subtitle


def test_a_sweep_over_risks_calls_no_cvar_a_mean(write):
    result = dsga_sim.sweep(write("shop.toml", JOBS + VARYING), {"risk": ["mean", "cvar"]}, rule="FIFO", seed=1)
    assert answer(result)[0].startswith("The objective runs from")


def test_a_clear_cost_is_named_though_a_larger_one_is_unclear(write):
    result = dsga_sim.sweep(write("shop.toml", JOBS + VARYING), rule="FIFO", sources=True, seed=1)
    result.sources = [
        {"source": "breakdowns", "cost": 9, "ci_low": -1, "ci_high": 19},
        {"source": "rework", "cost": 5, "ci_low": 4, "ci_high": 6},
    ]
    assert answer(result)[0].startswith("Fix rework first")


def test_charts_of_many_orders_keep_the_tightest():
    tight = Job("Tight", [Option("M", 1)], due=5)
    parts = [Job(f"Part {number}", [Option("M", 10)]) for number in range(50)]
    varying = {"processing": [{"distribution": "gamma", "cv": 0.1}]}
    result = dsga_sim.simulate(Scenario(Shop([tight, *parts]), varying), rule="SPT", replications=20, seed=1)
    charts = dsga_sim.charts(result)
    assert "Tight" in charts["completions"].to_json(validate=False)
    assert "most pressing" not in charts["on_time"].to_json(validate=False)
    assert "Every order has at least" in " ".join(answer(result))


def test_a_single_machine_has_its_load_beside_the_centres():
    shop = Shop([Job("A", [Option("Saw", 30), Option("Mill", 10)], due=1)])
    settings = {"work_centres": [{"name": "Mill", "count": 2}], "objective": {"measure": "weighted_tardiness"}}
    text = " ".join(answer(dsga_sim.simulate(Scenario(shop, settings), rule="FIFO")))
    assert "Load in open hours: Saw 75%, Mill 12%." in text
    assert "75% of the critical path of the late orders" in text


def test_a_date_far_from_the_start_has_its_year():
    clock = Clock(datetime(2027, 1, 4), "d")
    assert [moment(clock, day, short=True) for day in (1, 365)] == ["Tue 05 Jan 00:00", "Tue 2028-01-04 00:00"]


def test_a_wait_that_is_under_way_is_drawn_after_a_replan(write):
    shop = Shop([Job("A", [Option("M", 10), Option("N", 10)], details=[StepDetails(wait=100), StepDetails()])])
    plan = dsga_sim.simulate(shop, rule="FIFO", policy="sequence").plan
    result = dsga_sim.replan(shop, plan, write("done.csv", "job,step,start,end\nA,1,0,10"), 50, keep_order=True)
    assert [(each.start, each.end) for each in result.trace() if each.kind == "wait"] == [(10, 110)]
