"""The sentences and tables of a benchmark that compares methods and rules."""

import math
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from dsga_sim.report.phrases import MEASURE_NAMES, counted, estimate, first_few, interval, number
from dsga_sim.report.text_table import Column, TextTable, table_of
from dsga_sim.study.benchmarking import BenchmarkComparison
from dsga_sim.study.results import ResultRow

_RISK_PREFIXES = {"mean": "", "quantile": "quantile of ", "cvar": "CVaR of "}


def shop_names(result: BenchmarkComparison) -> dict[str, str]:
    """Return what to call each shop: its file's name without the folder, unless another shop has that too."""
    short = {row["instance"]: Path(row["instance"]).name for row in result.instances}
    uses = Counter(short.values())
    return {name: each if uses[each] == 1 else name for name, each in short.items()}


def point_of(result: BenchmarkComparison, row: ResultRow) -> str:
    """Return the varied values of a row, such as "cv = 0.1, uptime = 200"."""
    return ", ".join(f"{key} = {row[key]}" for key in result.keys)


def has_intervals(result: BenchmarkComparison) -> bool:
    """Say whether the figures are estimates, which one run on shops where nothing is random does not give."""
    return result.random or result.runs_each > 1


def measure_of(result: BenchmarkComparison) -> str:
    """Return the name of what all shops minimise, such as "CVaR of makespan", or "objective" if they differ."""
    (measure, risk), *others = {(row["measure"], row["risk"] if result.random else "mean") for row in result.instances}
    return "objective" if others else _RISK_PREFIXES[risk] + MEASURE_NAMES[measure]


def benchmark_answer(result: BenchmarkComparison) -> list[str]:
    """Return the sentences that say which candidate is best, what was run, and what the intervals cover."""
    shops = len(shop_names(result))
    instances = len(result.cases)
    extent = f"{counted(result.runs_each, 'run')} of {first_few(result.candidates, 8)} on {counted(shops, 'shop')}"
    extent += f" at {counted(instances // shops, 'point')}" if result.keys else ""
    extent += f", with the settings of {result.scenario}." if result.scenario else "."
    failed = [
        f"{name} failed in {counted(count, 'run')}, and is left out where it did, and across shops."
        for name, count in Counter(row["candidate"] for row in result.failures).items()
    ]
    if len(result.ranked) < 2:
        means = [row["mean"] for row in result.instances]
        low, high = number(min(means)), number(max(means))
        span = f"is {low}" if low == high else f"runs from {low} to {high}"
        return [f"The {measure_of(result)} {span}.", *failed, extent, _coverage(result)]
    unequal = [f"{each[0].upper()}{each[1:]}." for each in result.inequalities]
    sentences = [*_ranking(result), *failed, *unequal, extent, _coverage(result)]
    if left_out := instances - (result.standings[0]["instances"] if result.standings else 0):
        sentences.append(f"The percentages leave out {left_out} of {instances} cases, in which the best is 0.")
    return sentences


def _ranking(result: BenchmarkComparison) -> list[str]:
    """Return the sentences on the best candidate over all shops, and on the points at which another leads."""
    if not result.standings:
        return [f"The best {measure_of(result)} is 0 everywhere, so the candidates cannot be ranked in percent."]
    best, *others = result.standings
    lead = f"{others[0]['candidate']} is next, {percent_text(others[0]['difference'])} behind"
    sentences = [f"{best['candidate']} has the lowest {measure_of(result)} overall; {lead}."]
    if tied := [row["candidate"] for row in others if not row["difference_ci_low"] > 0]:
        sentences.append(
            f"It {'cannot be told apart from' if has_intervals(result) else 'ties with'} {first_few(tied, 4)}."
        )
    beaten = [row for row in result.points if row["candidate"] == best["candidate"] and row["difference_ci_low"] > 0]
    if beaten:
        sentences.append(
            f"Another is clearly ahead of it at {first_few([f'({point_of(result, row)})' for row in beaten], 3)}."
        )
    return sentences


def _coverage(result: BenchmarkComparison) -> str:
    """Return the sentence that says which variation the intervals allow for."""
    if result.runs_each > 1 and result.one_sample and result.random:
        return "All runs were measured on one sample, so the 95% intervals cover the search, and not the draws."
    if result.runs_each > 1:
        return "The 95% intervals are across runs, so they cover both the search and the draws, on these shops."
    if not result.random:
        return "Nothing is random in these shops" + (
            ", but a search varies; give --runs for intervals." if result.method else "."
        )
    if any(math.isinf(row["ci_high"]) for row in result.instances):
        return "There are too few replications for some intervals; give more with --replications."
    if not result.method:
        return "The 95% intervals cover the draws, on these shops."
    return "With one run, the 95% intervals cover these plans on other draws, but not another search; give --runs."


def percent_text(value: float | None) -> str:
    """Return a percentage with two decimals, or "-" for None."""
    return "-" if value is None else f"{value:,.2f}%"


def _percent_interval(ends: tuple[float, float]) -> str:
    return "not known" if math.isinf(ends[1]) else f"{ends[0]:,.2f} to {percent_text(ends[1])}"


def _column(rows: Sequence[ResultRow], key: str) -> list[object]:
    return [row[key] for row in rows]


def _paired_ends(rows: Sequence[ResultRow]) -> list[tuple[float, float]]:
    return [(row["difference_ci_low"], row["difference_ci_high"]) for row in rows]


def benchmark_tables(result: BenchmarkComparison) -> list[TextTable]:
    """Return the table of each shop and then, if there is something to compare, that over all shops."""
    has_standings = len(result.ranked) > 1 and result.standings
    across = [_standings_table(result)] if has_standings else []
    return [_shops_table(result), *across, _conditions_table(result), *_test_tables(result)]


def _conditions_table(result: BenchmarkComparison) -> TextTable:
    """Return each candidate's policy and engine, and its means over all runs."""
    runs = {
        name: own for name in result.candidates if (own := [row for row in result.runs if row["candidate"] == name])
    }
    columns: dict[str, Column] = {"Candidate": (list(runs), str)}
    for key in ("policy", "engine"):
        columns[key.capitalize()] = [result.conditions(key).get(name, "-") for name in runs], str
    for key, header in {"evaluations": "evaluations", "drift": "drift", **MEASURE_NAMES}.items():
        values = [[row[key] for row in own if key in row] for own in runs.values()]
        if any(values) and key != result.instances[0]["measure"]:
            columns[header.capitalize()] = [sum(each) / len(each) if each else None for each in values], number
    return table_of("Each candidate, with its means over all runs", columns)


def _test_tables(result: BenchmarkComparison) -> list[TextTable]:
    """Return the tables of the mean ranks and of the tests of pairs, if there are several shops."""
    ranks, pairs = [], []
    for test in result.tests:
        point = [str(test[key]) for key in result.keys]
        friedman = f"{test['friedman']['p']:.3g}" if test["friedman"] else "-"
        ranks += [[*point, name, f"{rank:.2f}", friedman] for name, rank in test["mean_ranks"].items()]
        pairs += [
            [*point, each["better"], each["worse"], f"{each['p']:.3g}", f"{each['p_holm']:.3g}"]
            for each in test["wilcoxon"]
        ]
    tables = [
        TextTable("Ranks across shops", [*result.keys, "Candidate", "Mean rank", "Friedman's p"], ranks),
        TextTable(
            "Wilcoxon's signed-rank test", [*result.keys, "Better", "Worse", "p", "With Holm's correction"], pairs
        ),
    ]
    return tables if ranks else []


def _shops_table(result: BenchmarkComparison) -> TextTable:
    rows = result.instances
    columns: dict[str, Column] = {"Shop": (_column(rows, "instance"), shop_names(result).__getitem__)}
    columns |= {key: (_column(rows, key), str) for key in result.keys}
    columns |= {
        "Candidate": (_column(rows, "candidate"), str),
        "Policy": ([row.get("policy") or result.conditions("policy")[row["candidate"]] for row in rows], str),
        "Objective": ([estimate(row["mean"], row["ci_low"], row["ci_high"]) for row in rows], str),
    }
    if len(result.candidates) > 1:
        columns["Behind by"] = (
            [estimate(row["difference"], *ends) for row, ends in zip(rows, _paired_ends(rows), strict=True)],
            str,
        )
        if has_intervals(result):
            columns["Paired interval"] = _paired_ends(rows), lambda ends: interval(*ends)
    elif has_intervals(result):
        columns["95% interval"] = [(row["ci_low"], row["ci_high"]) for row in rows], lambda ends: interval(*ends)
    if any(row["best_known"] for row in rows):
        columns["Gap to best known"] = _column(rows, "gap"), percent_text
    if any("drift" in row for row in rows):
        columns["Drift"] = [row.get("drift") for row in rows], number
    columns["Seconds"] = _column(rows, "seconds"), "{:.2f}".format
    return table_of("Each shop", columns)


def _standings_table(result: BenchmarkComparison) -> TextTable:
    rows = [*result.points, *(dict.fromkeys(result.keys, "all") | row for row in result.standings)]
    columns: dict[str, Column] = {key: (_column(rows, key), str) for key in result.keys}
    columns["Candidate"] = _column(rows, "candidate"), str
    columns["Policy"] = _column(rows, "candidate"), result.conditions("policy").__getitem__
    columns["Above each shop's best"] = _column(rows, "excess"), percent_text
    columns["Behind by"] = _column(rows, "difference"), percent_text
    if has_intervals(result):
        columns["Paired interval"] = _paired_ends(rows), _percent_interval
    return table_of("Over all shops", columns)
