"""A dispatching rule that is the user's own function."""

import json
import math
from dataclasses import asdict
from functools import partial

import pytest
from typer.testing import CliRunner

import dsga_sim
from dsga_sim.cli.main import app
from dsga_sim.cli.own_model import load_rule
from dsga_sim.model.errors import InputError
from dsga_sim.report.tables import provenance
from dsga_sim.simulation.draws import Purpose, draw, stream
from dsga_sim.simulation.engine import run
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.rules import rule_control
from dsga_sim.study.campaigns.identity import identity
from tests.shops import SCENARIOS, random_scenario

RANDOM = SCENARIOS / "la01_random_times.toml"


def look_ahead(w):
    return 2 * w.time + w.next_queue + w.next_time


def weighted(w, factor):
    return w.time + factor * w.work_left


@pytest.mark.parametrize("policy", ["dispatch", "pull"])
@pytest.mark.parametrize("rich", [False, True])
def test_a_function_gives_exactly_what_the_built_in_rule_gives(policy, rich):
    for seed in range(100):
        problem = ProblemData(random_scenario(seed, jobs=8, randomness=seed % 2, rich=rich))
        draws = draw(problem, stream(seed, Purpose.REPORT), 0, 2)
        own, built_in = (
            run(problem, rule_control(problem, rule, policy), draws, "compiled", often=True)
            for rule in (look_ahead, "2PT+WINQ+NPT")
        )
        assert own.outcome == built_in.outcome
        assert own.outcome >= 0 or own.completion.tolist() == built_in.completion.tolist(), seed


def test_what_the_function_is_told(write):
    text = """
        [[jobs]]
        name = "A"
        route = [{ M = 1.5 }, { N = 6 }]
        family = "steel"
        [[jobs]]
        name = "B"
        route = [{ M = 2 }, { N = 0.5 }, { M = 4 }]
        family = "brass"
        release = 1
        due = 30
        weight = 3
        [[jobs]]
        name = "C"
        route = [{ N = 4 }]
        [[setups]]
        machines = ["M"]
        time = 0.25
    """
    seen = {}

    def note(w):
        seen[w.job, w.step] = asdict(w)
        return 0

    dsga_sim.simulate(write("shop.toml", text), rule=note)
    assert seen["A", 1]["due"] == math.inf
    assert seen["B", 1] == {
        "job": "B",
        "step": 1,
        "machine": "M",
        "now": 1.5,
        "queued_since": 1,
        "time": 2,
        "next_time": 0.5,
        "next_queue": 6 + 2.5,
        "changeover": 0.25,
        "work_left": 6.5,
        "steps_left": 3,
        "release": 1,
        "due": 30,
        "weight": 3,
    }


@pytest.mark.parametrize("policy", ["dispatch", "pull"])
def test_its_plan_is_an_ordinary_one_that_repeats_the_nominal_run(policy):
    noted = 0
    for seed in range(80):
        scenario = random_scenario(seed, randomness=False, rich=seed % 2)
        result = dsga_sim.simulate(scenario, rule=lambda w: -w.time * int(w.machine[-1] != "0"), policy=policy, seed=1)
        plan = result.plan
        assert (plan.rule, plan.policy, bool(plan.pull)) == (None, "dispatch", policy == "pull")
        repeats = dsga_sim.simulate(scenario, plan, seed=1).plan.operations == plan.operations
        assert repeats != any("cannot repeat" in note for note in result.notes), seed
        noted += not repeats
    assert noted <= 4


def test_it_is_shown_under_its_name():
    result = dsga_sim.simulate("la01", rule=look_ahead, seed=1)
    assert result.to_dict()["rule"] == "look_ahead"
    assert provenance(result) == "Rule look_ahead, run live; seed 1."
    rules = [look_ahead, look_ahead, lambda w: w.time, lambda w: -w.time, "spt", "LPT"]
    values = {each.name: each.value for each in dsga_sim.compare("la01", rules=rules).standings}
    assert values.keys() == {"look_ahead", "<lambda>", "<lambda> (2)", "SPT", "LPT"}
    assert (values["<lambda>"], values["<lambda> (2)"]) == (values["SPT"], values["LPT"])


def test_a_function_named_as_a_built_in_rule_is_still_itself():
    def FIFO(w):
        return w.time

    assert dsga_sim.simulate("la01", rule=FIFO).makespan == dsga_sim.simulate("la01", rule="SPT").makespan


def test_a_sweep_runs_it_live_and_its_store_follows_its_code(tmp_path):
    def swept(rule, store=None):
        return dsga_sim.sweep(RANDOM, {"cv": [0.3]}, rule=rule, sources=True, replications=5, seed=1, store=store)

    own, built_in = swept(lambda w: w.time, tmp_path), swept("SPT")
    assert (own.points, own.sources) == (built_in.points, built_in.sources)
    assert swept(lambda w: w.time, tmp_path).resumed == 1
    with pytest.raises(InputError, match="different inputs"):
        swept(lambda w: -w.time, tmp_path)


def test_a_benchmark_runs_it_and_its_store_follows_its_code(tmp_path):
    def benchmarked(factor):
        rules = [partial(weighted, factor=factor), "SPT"]
        return dsga_sim.benchmark(["la01"], method=[], rules=rules, seed=1, store=tmp_path)

    values = {row["candidate"]: row["value"] for row in benchmarked(0).runs}
    assert values["weighted"] == values["SPT"]
    assert benchmarked(0).resumed == 2
    with pytest.raises(InputError, match="different inputs"):
        benchmarked(1)


def test_the_identity_follows_the_values_that_a_rule_uses():
    class Weighted:
        def __init__(self, factor):
            self.factor = factor

        def __call__(self, w):
            return weighted(w, self.factor)

    for make in (
        lambda factor: lambda w: weighted(w, factor),
        lambda factor: eval("lambda w: sum(K * each for each in (w.time, 1))", {"K": factor}),
        Weighted,
        lambda factor: Weighted(factor).__call__,
    ):
        assert identity("1", make(1)) == identity("1", make(1)) != identity("1", make(2))


@pytest.mark.parametrize("value", [None, "3", (1, 2), math.nan, 1j])
def test_a_value_that_is_no_number_is_refused(value):
    with pytest.raises(InputError, match=r"the rule <lambda> returned .* for step 1 of .*return one number"):
        dsga_sim.simulate("ft06", rule=lambda w: value)


@pytest.mark.parametrize("value", [math.inf, -math.inf, 10**400, True])
def test_any_number_is_a_rank(value):
    assert dsga_sim.simulate("ft06", rule=lambda w: value).plan == dsga_sim.simulate("ft06", rule=lambda w: 0).plan


@pytest.mark.parametrize(("rule", "message"), [(weighted, "must take one argument"), (3, "give a name")])
def test_what_cannot_be_a_rule_is_refused(rule, message):
    with pytest.raises(InputError, match=message):
        dsga_sim.simulate("ft06", rule=rule)


def test_the_users_exception_keeps_its_traceback():
    def broken(w):
        return w.time / 0

    with pytest.raises(ZeroDivisionError) as caught:
        dsga_sim.simulate("ft06", rule=broken)
    assert caught.traceback[-1].name == "broken"


def test_on_the_command_line(write):
    path = write("my_rules.py", "shortest = lambda w: w.time")
    answer = CliRunner().invoke(app, ["simulate", "la01", "--rule", f"{path}:shortest", "--json"])
    figures = json.loads(answer.stdout)
    assert (figures["rule"], figures["makespan"]) == ("shortest", dsga_sim.simulate("la01", rule="SPT").makespan)
    for text, message in ((f"{path}:other", "one of shortest"), (str(path), "not named"), ("no.py:f", "no such file")):
        with pytest.raises(InputError, match=message):
            load_rule(text)
