"""What a paper needs of `benchmark`, `sweep`, `compare` and `rolling`."""

import csv
import shutil
import subprocess
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from typer.testing import CliRunner

import dsga_sim
from dsga_sim import Fitness, Job, Option, Plan, Scenario, Shop
from dsga_sim.cli.main import app
from dsga_sim.model.errors import InputWarning
from dsga_sim.model.settings import Objective
from dsga_sim.report.answers import answer
from dsga_sim.study.benchmarks.rank_tests import holm
from dsga_sim.study.statistics import paired_differences, stated_difference
from tests.study.test_fitness import HIGH, shop

SAMPLES = Path(__file__).parents[1] / "samples" / "studies"
QUICK = {"iterations": 1, "replications": 20, "seed": 1, "parameters": {"sample": 2, "best_few": 0}}


def test_unequal_policies_and_engines_are_named():
    with pytest.warns(InputWarning) as warned:
        result = dsga_sim.benchmark(shop(), method=["classic", "hybrid"], rules="MWKR", **QUICK)
    assert [str(each.message).split("give ")[-1] for each in warned] == ["--policy dispatch", "--engine compiled"]
    row = next(row for row in result.instances if row["candidate"] == "classic")
    assert (row["policy"], row["engine"]) == ("sequence", "simpy") and row["evaluations"] > 50 and row["flow_time"]
    equal = dsga_sim.benchmark(shop(), method="classic", rules="MWKR", policy="dispatch", engine="compiled", **QUICK)
    assert equal.inequalities == []


def test_on_one_sample_a_rule_does_not_vary():
    spreads = [
        dsga_sim.benchmark(shop(), method=[], rules="SPT", runs=3, one_sample=one, **QUICK).instances[0]["std"]
        for one in (True, False)
    ]
    assert spreads[0] == 0 < spreads[1]


def test_the_command_line_and_python_share_a_store(tmp_path):
    words = ["benchmark", "ft06", "--iterations", "1", "--seed", "1", "--store", str(tmp_path)]
    assert CliRunner().invoke(app, words).exit_code == 0
    assert dsga_sim.benchmark("ft06", iterations=1, seed=1, store=tmp_path).resumed == 1


def test_levels_are_points_and_rank_tests_are_scipys():
    levels, rules = [HIGH, {"processing": HIGH["processing"]}], ["SPT", "LPT", "MWKR"]
    result = dsga_sim.benchmark("la01-la06", method=[], rules=rules, scenario=levels, **QUICK)
    alone = dsga_sim.benchmark("la01-la06", method=[], rules=rules, scenario=levels[1], **QUICK)
    means = [[row["value"] for row in alone.runs if row["candidate"] == rule] for rule in rules]
    test = result.tests[1]
    assert result.keys == ["scenario"] and test["friedman"]["p"] == pytest.approx(
        stats.friedmanchisquare(*means).pvalue
    )
    first = test["wilcoxon"][0]
    assert first["p"] == pytest.approx(
        stats.wilcoxon(*(means[rules.index(first[k])] for k in ("better", "worse"))).pvalue
    )
    assert sum(test["mean_ranks"].values()) == pytest.approx(6)
    assert holm(np.array([0.01, 0.04, 0.03, 0.005])) == pytest.approx([0.03, 0.06, 0.06, 0.02])


def test_plans_and_histories_are_kept_and_parameters_can_be_varied(tmp_path):
    vary = {"population": [4, 8]}
    result = dsga_sim.benchmark("la02", method="classic", engine="compiled", vary=vary, plans=tmp_path, **QUICK)
    assert result.runs[0]["evaluations"] < result.runs[1]["evaluations"]
    for row in csv.DictReader((tmp_path / "index.csv").read_text().splitlines()):
        assert dsga_sim.simulate("la02", tmp_path / row["plan"]).makespan == float(row["value"])
        assert "evaluations" in (tmp_path / row["history"]).read_text()
    assert {"convergence", "convergence_by_evaluations"} <= dsga_sim.charts(result).keys()


class Carried(dsga_sim.SimpyShop):
    delay = 0

    def after_work(self, step, machine):
        yield self.env.timeout(self.delay)


def test_a_models_attribute_can_be_varied():
    one_step = Scenario(Shop((Job("J", ((Option("M", 5),),)),)))
    result = dsga_sim.sweep(one_step, {"delay": [1, 3]}, rule="FIFO", model=Carried, workers=1)
    assert [row["value"] for row in result.points] == [6, 8]


def awkward_table(folder):
    scenario = Scenario(dsga_sim.load("ft06").shop, name=r"[a]_b & 5% $x^2$ #{~}\input <c>")
    dsga_sim.benchmark([scenario, "la01"], method=[], rules=["SPT", "FDD/MWKR"], seed=1).save(folder / "table.tex")
    return (folder / "table.tex").read_text()


def test_names_stay_text_in_latex(tmp_path):
    name = r"{[}a]\_b \& 5\% \$x\textasciicircum{}2\$ \#\{\textasciitilde{}\}\textbackslash{}input \textless{}c"
    assert name in awkward_table(tmp_path)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="no TeX is installed")
def test_the_table_compiles(tmp_path):
    awkward_table(tmp_path)
    paper = r"\documentclass{article}\usepackage{booktabs}\begin{document}\input{table}\end{document}"
    (tmp_path / "paper.tex").write_text(paper)
    subprocess.run(["pdflatex", "-halt-on-error", "paper.tex"], cwd=tmp_path, check=True, stdin=subprocess.DEVNULL)
    assert (tmp_path / "paper.pdf").exists()


def test_a_sweep_of_several_candidates_is_their_single_sweeps(tmp_path):
    plan, given = dsga_sim.simulate("ft06", rule="LPT", policy="sequence").plan, {"replications": 20, "seed": 1}
    vary = {"cv": [0.1, 0.5]}
    both = dsga_sim.sweep(shop(), vary, plan={"mine": plan}, rule=["SPT"], **given)
    for name, one in (("mine", {"plan": plan}), ("SPT", {"rule": "SPT"})):
        alone = dsga_sim.sweep(shop(), vary, **one, **given)
        assert [row["value"] for row in both.by_candidate()[name]] == [row["value"] for row in alone.points]
    both.save(tmp_path / "table.tex")
    assert "Candidate & cv = 0.1 & cv = 0.5" in (tmp_path / "table.tex").read_text()


@pytest.mark.parametrize(("by", "name"), [("machine", "M1"), ("job", "J2")])
def test_the_only_owner_of_variability_has_all_its_cost(by, name):
    settings = {"processing": [{"distribution": "gamma", "cv": 0.8, f"{by}s": [name]}]}
    scenario, given = Scenario(dsga_sim.load("ft06").shop, settings), {"rule": "SPT", "replications": 50, "seed": 1}
    (own,), (whole,) = (dsga_sim.sweep(scenario, sources=True, by=each, **given).sources for each in (by, None))
    assert own == whole | {"source": f"{by} {name}"}


@pytest.mark.parametrize("risk", ["mean", "quantile", "cvar"])
@pytest.mark.parametrize("count", [1, 8, 300])
def test_all_pairs_at_once_are_each_pair_alone(risk, count):
    samples, objective = np.random.default_rng(count).gamma(3, size=(5, count)), Objective(risk=risk)
    slow = [stated_difference(later, earlier, objective, True, 10) for earlier, later in combinations(samples, 2)]
    assert paired_differences(samples, objective, True) == pytest.approx(np.array(slow))


def test_hindsight_on_two_machines_is_johnsons_rule():
    times = np.random.default_rng(1).integers(1, 20, (7, 2)).tolist()
    jobs = tuple(Job(f"J{k}", ((Option("A", a),), (Option("B", b),))) for k, (a, b) in enumerate(times))
    scenario = Scenario(Shop(jobs), {"processing": [{"distribution": "lognormal", "cv": 0.6}]})
    result = dsga_sim.compare(scenario, rules=["LPT"], replications=20, seed=2, hindsight=4, hindsight_time=0.2)
    optima = []
    for drawn in Fitness(scenario, 4, 2).details(np.zeros((2, 7))).times.reshape(4, 7, 2).tolist():
        first = second = 0
        for a, b in sorted(drawn, key=lambda pair: (0, pair[0]) if pair[0] < pair[1] else (1, -pair[1])):
            first += a
            second = max(first, second) + b
        optima.append(second)
    assert result.hindsight.values == pytest.approx(optima)
    assert result.hindsight.regrets["LPT"].value == pytest.approx(result.samples["LPT"][:4].mean() - np.mean(optima))
    assert "understated" in " ".join(answer(result))


def test_hindsight_knows_the_breakdowns_too():
    result = dsga_sim.compare(shop("la02"), rules=["SPT"], replications=3, seed=1, hindsight=3, hindsight_time=0.3)
    assert (result.hindsight.values < result.samples["SPT"]).all()


@pytest.mark.parametrize("clock", ["busy", "elapsed"])
def test_carrying_on_meets_the_failures_of_simulate_and_replanning_answers_each(clock):
    uptime, repair = ({"distribution": "exponential", "mean": mean} for mean in (60, 15))
    scenario = shop(breakdowns=[{"uptime": uptime, "repair": repair, "clock": clock}])
    plan = dsga_sim.simulate(scenario, rule="MWKR", policy="sequence", replications=1).plan
    result = dsga_sim.rolling(scenario, plan=plan, every="breakdown", runs=2, seed=1, iterations=1, promises=False)
    alone, means = dsga_sim.simulate(scenario, plan, replications=2, seed=1), result.means
    assert means["carrying on"]["measure"] == pytest.approx(alone.objective.value)
    assert means["carrying on"]["drift"] == pytest.approx(alone.drift.value)
    assert result.ranked_by == "makespan" and means["replanning"]["moved"] > 0


def test_without_a_breakdown_replanning_is_carrying_on():
    scenario = shop(breakdowns=[{"uptime": 10**6, "repair": 5}])
    plan = dsga_sim.simulate(scenario, rule="LPT", policy="sequence", replications=1).plan
    result = dsga_sim.rolling(scenario, plan=plan, every="breakdown", runs=2, seed=1, iterations=1)
    assert result.means["replanning"] == result.means["carrying on"]


def test_a_table_by_job_warns_and_its_starts_can_be_followed():
    with pytest.warns(InputWarning, match="--follow-starts"):
        assert dsga_sim.simulate("la03", SAMPLES / "byjob.csv").makespan == 1680
    plan = dsga_sim.load_plan(SAMPLES / "byjob.csv", follow_starts=True)
    assert dsga_sim.simulate("la03", plan).makespan == 597 and dsga_sim.check("la03", plan) == []


def test_a_tables_times_are_checked_or_said_not_to_be():
    with pytest.warns(InputWarning, match="times were not checked"):
        dsga_sim.check("la03", SAMPLES / "overlap.csv")
    assert len(dsga_sim.check("la03", dsga_sim.load_plan(SAMPLES / "overlap.csv", follow_starts=True))) > 50


def test_dropped_idle_time_gets_a_note():
    plan = dsga_sim.simulate("la03", rule="SPT", policy="sequence").plan
    slow = replace(plan, operations=[each._replace(start=1.3 * each.start) for each in plan.operations])
    assert "--hold-starts" in dsga_sim.simulate("la03", slow).notes[0]
    assert dsga_sim.simulate("la03", plan).notes == dsga_sim.simulate("la03", slow, hold_starts=True).notes == []


@pytest.mark.parametrize("name", ["plan.json", "plan.csv", "plan.xlsx"])
def test_a_plain_plan_can_be_saved(tmp_path, name):
    Plan({"M": [("A", 1), ("B", 1)]}).save(tmp_path / name)
    assert dsga_sim.load_plan(tmp_path / name).sequences == {"M": [("A", 1), ("B", 1)]}
