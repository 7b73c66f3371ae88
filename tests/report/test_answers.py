"""What the words and the Gantt chart say of centres, crews and a user's model."""

import math

import pytest

import dsga_sim
from dsga_sim import Plan
from dsga_sim.report.answers import answer
from dsga_sim.report.phrases import number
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


def test_outside_work_has_a_lane_for_each_job(write):
    shop = write("shop.toml", f"{JOBS}[[work_centres]]\nname = 'C'\ncount = 'unlimited'")
    assert {bar["row"] for bar in gantt(dsga_sim.simulate(shop, rule="FIFO"))[1]} == {"C", "C (2)", "C (3)"}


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


def test_a_replan_leaves_an_order_that_deadlocks_in_the_model(write):
    shop = write("shop.toml", CROSSING)
    old = dsga_sim.simulate(shop, rule="FIFO", policy="sequence").plan
    with pytest.raises(dsga_sim.InputError, match="leave out --keep-order"):
        dsga_sim.replan(shop, old, keep_order=True, model=NoBuffers)
    result = dsga_sim.replan(shop, old, model=NoBuffers, iterations=1, workers=1, seed=1)
    assert result.makespan == 4
    assert "as the old order deadlocks" in answer(result)[0]


def test_baselines_name_their_policy_and_a_weak_bound_is_left_out():
    result = dsga_sim.solve(SAMPLES / "floor" / "long_orders.toml", policy="dispatch", iterations=1, seed=1)
    assert any("the mean-time plan, under dispatch" in sentence for sentence in answer(result))
    result = dsga_sim.solve("ft06", iterations=8, seed=1)
    assert "lower bound" in " ".join(answer(result))
    result.lower_bound = 20
    assert "lower bound" not in " ".join(answer(result))


def test_figures_have_thousands_marks():
    assert [number(value) for value in (1234567.8, 1200, 12.3456, 0)] == ["1,234,568", "1,200", "12.35", "0"]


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
