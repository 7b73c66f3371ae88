"""`replan` keeps the past as it was reported, and plans the rest."""

import pytest

import dsga_sim
from dsga_sim import InputError, Plan
from dsga_sim.model.errors import InputWarning
from tests.shops import SCENARIOS, random_scenario, seeds
from tests.study.replan.progress import progress_at, warns_if_nothing_has_begun

SHOP = "".join(
    f'[[jobs]]\nname = "{name}"\nroute = [{{ M = 10 }}, {{ N = 1 }}]\ndue = 100\nfamily = "{family}"\n'
    for name, family in ("Ax", "By", "Cx")
)
PLAN = Plan({"M": [(name, 1) for name in "ABC"], "N": [(name, 2) for name in "ABC"]})
HEAD = "job,step,start,end\n"


def test_a_machine_keeps_its_setup_and_running_work_stays(write):
    shop = write(
        "shop.toml",
        SHOP + "[[setups]]\nmachines = ['M']\ntime = 7\n[[setups]]\nmachines = ['M']\nfrom = 'start'\ntime = 50",
    )
    result = dsga_sim.replan(shop, PLAN, write("done.csv", HEAD + "A,1,2,"), 6, iterations=8, seed=1)
    assert [each[:1] + each[3:5] for each in result.plan.operations if each.machine == "M"] == [
        ("A", 2, 12),
        ("C", 12, 22),
        ("B", 29, 39),
    ]
    assert [(each.name, each.gain) for each in result.baselines] == [("carrying on", 7)]
    assert len(result.moved) == 2


def test_the_progress_tables_columns_can_be_named(write):
    given = write("shop.toml", SHOP), PLAN, write("done.csv", "job,op,step,start,Done at\nA,9,1,2,5"), 6
    with pytest.raises(InputError, match='say which with --progress-column step="op"'):
        dsga_sim.replan(*given)
    with pytest.raises(InputError, match='--progress-column end="HEADER"'):
        dsga_sim.replan(*given, columns={"step": "step"})
    with pytest.raises(InputError, match="unknown column 'Plant'"):
        dsga_sim.replan(*given, columns={"step": "step", "end": "Done at", "machine": "Plant"})
    with pytest.warns(InputWarning, match="not used: column 'op'"):
        result = dsga_sim.replan(*given, columns={"step": "step", "end": "Done at"}, iterations=1, seed=1)
    assert result.plan.progress.begun == {("A", 1): ("M", 2, 5)}


def test_the_remaining_time_is_conditional(write):
    shop = write(
        "shop.toml",
        "[[jobs]]\nname = 'A'\nroute = [{ M = 10 }]\n[[processing]]\ndistribution = 'uniform'\nlow = 0\nhigh = 2",
    )
    result = dsga_sim.replan(shop, Plan({"M": [("A", 1)]}), write("done.csv", HEAD + "A,1,0,"), 16, seed=1)
    assert result.objective.value == pytest.approx(18, abs=0.1)
    assert result.history == []


@pytest.mark.parametrize("policy", ["sequence", "dispatch"])
@pytest.mark.parametrize(("freeze", "order"), [(0, "ARBC"), (8, "ABRC"), (1000, "ABCR")])
def test_a_rush_order_goes_as_early_as_the_freeze_allows(write, policy, freeze, order):
    shop = write(
        "shop.toml",
        SHOP + "[[jobs]]\nname = 'R'\nroute = [{ M = 5 }]\ndue = 0\n[objective]\nmeasure = 'weighted_tardiness'",
    )
    result = dsga_sim.replan(
        shop, PLAN, write("done.csv", HEAD + "A,1,0,"), 5, freeze=freeze, policy=policy, iterations=8, seed=1
    )
    assert "".join(each.job for each in result.plan.operations if each.machine == "M").index("R") == order.index("R")
    assert result.new_jobs == ["R"]


def test_with_everything_finished_it_returns_at_once(write):
    plan = dsga_sim.simulate(shop := write("shop.toml", SHOP), PLAN).plan
    result = dsga_sim.replan(shop, plan, write("done.csv", progress_at(plan, 99)), 99, time_limit=1000)
    assert (result.makespan, result.history, result.moved) == (31, [], [])


def test_on_any_shop_the_past_stays_and_nothing_starts_before_now(write, tmp_path):
    for seed in seeds(24, 50):
        scenario, method = random_scenario(seed), ["hybrid", "hybrid", "paper"][seed % 3]
        old = dsga_sim.simulate(scenario, rule="SPT", policy=[None, "sequence"][seed % 2], replications=2).plan
        now, options = 1 + seed % 7, {"method": method, "engine": "compiled", "iterations": 1, "replications": 20}
        progress = write("done.csv", progress_at(old, now))
        with warns_if_nothing_has_begun(old, now):
            result = dsga_sim.replan(scenario, old, progress, now, freeze=seed % 4, seed=seed, **options)
        begun = {each.key: each for each in old.operations if each.start < now}
        for each in result.plan.operations:
            assert (
                each[2:4] == begun[each.key][2:4]
                if each.key in begun
                else min(each.start, each.setup_start or each.start) >= now
            )
        result.plan.save(tmp_path / "new.json")
        assert dsga_sim.check(scenario, tmp_path / "new.json") == []
        assert (
            dsga_sim.simulate(scenario, tmp_path / "new.json", seed=seed, replications=20).objective == result.objective
        )


def test_progress_and_now_may_be_dates(write):
    target = SCENARIOS / "machine_shop.toml"
    progress = write("done.csv", HEAD + "A-101,1,2027-01-04 06:00,2027-01-04 07:30\n")
    result = dsga_sim.replan(
        target,
        dsga_sim.simulate(target, rule="EDD", replications=2).plan,
        progress,
        "2027-01-04T08:00",
        iterations=1,
        seed=1,
    )
    assert (result.now, result.plan.operations[0][3:5]) == (120, (0, 90))
    assert min(each.setup_start or each.start for each in result.plan.operations[1:]) == 120


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("A,2,0,1", "line 2: A step 2 has begun, but A step 1 is not reported"),
        ("A,1,0,\nA,2,3,4", "line 3: .*still running"),
        ("A,1,0,4\nB,1,3,", "is on M and ends at 4"),
        ("A,1,0,9", "after now"),
        ("A,1,3,2", "before it starts"),
        ("A,3,0,1", "only 2 steps"),
        ("a,1,0,1", "did you mean 'A'"),
        ("A,1,0,1\nA,1,0,1", "twice"),
    ],
)
def test_progress_that_cannot_be_is_refused(write, rows, message):
    with pytest.raises(InputError, match=message):
        dsga_sim.replan(write("shop.toml", SHOP), PLAN, write("done.csv", HEAD + rows), 5)


def test_a_second_replan_remembers_the_first_and_actual_times_win(write):
    shop, options = write("shop.toml", SHOP), {"iterations": 1, "seed": 1}
    reported = write("done.csv", "job,step,start,end,Actual start,Actual end\nA,1,0,10,1,12")
    with pytest.warns(InputWarning, match="not used: columns 'start', 'end'"):
        first = dsga_sim.replan(shop, PLAN, reported, 12, **options)
    second = dsga_sim.replan(shop, first.plan, write("done.csv", HEAD + "B,1,12,"), 15, **options)
    assert [each[:5] for each in second.plan.operations[:2]] == [("A", 1, "M", 1, 12), ("B", 1, "M", 12, 22)]


def test_a_time_of_day_needs_its_date(write):
    shop = write("shop.toml", "start = 2027-01-04T06:00:00\ntime_unit = 'min'\n" + SHOP)
    with pytest.raises(InputError, match="no date"):
        dsga_sim.replan(shop, PLAN, write("done.csv", HEAD + "A,1,06:00,06:10"), 600)


def test_a_time_for_tuning_is_refused(write):
    with pytest.raises(InputError, match=r"tune_time .* give time_limit"):
        dsga_sim.replan(write("shop.toml", SHOP), PLAN, tune_time=1)
