"""The results of `benchmark`."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from dsga_sim.formats.latex import Figure, PaperTable
from dsga_sim.model.errors import counted, listed
from dsga_sim.study.benchmarks.rank_tests import rank_tests
from dsga_sim.study.results import ResultRow, TabularResult


@dataclass(repr=False)
class Benchmark(TabularResult):
    """The result of `benchmark`: a summary for each instance, and a row for each run."""

    seed: int  # run k, from 0, has the seed `seed + k`
    method: str
    instances: list[ResultRow]  # best, mean, std, gap (of the mean to the best known, in percent) and seconds
    runs: list[ResultRow] = field(repr=False)
    resumed: int = 0  # the runs that were read from the store
    # For each of the `runs`, its improvements as [seconds, evaluations or None, the best value on the search's sample].
    convergence: list[list[list[Any]]] = field(default_factory=list, repr=False, compare=False, kw_only=True)
    one_sample: bool = field(default=False, kw_only=True)

    def __repr__(self) -> str:
        runs = counted(len(self.runs), "run")
        shops = counted(len(self.instances), "shop")
        return f"<Benchmark of {self.method}: {runs} on {shops}>"

    def rows(self) -> list[ResultRow]:
        """Return one row for each run."""
        return self.runs

    def to_dict(self) -> dict[str, Any]:
        return {"seed": self.seed, "method": self.method, "instances": self.instances, "runs": self.runs}

    def paper_table(self) -> PaperTable:
        rows = [
            [Path(row["instance"]).name, row["best_known"], row["best"], Figure(row["mean"], row["std"]), row["gap"]]
            for row in self.instances
        ]
        return PaperTable(["Shop", "Best known", "Best", "Mean", "Gap (%)"], rows, [], "Means and standard deviations.")


@dataclass(repr=False, kw_only=True)
class BenchmarkComparison(Benchmark):
    """The result of `benchmark` with several methods, with rules, with values to vary or with a lent scenario.

    `instances` has a row for each shop, point and candidate, with its paired difference from the best there.
    `points` has a row for each point and candidate, in percent over all shops.
    `standings` has a row for each candidate, in percent over all shops and points.
    Each has the best candidate first.
    """

    candidates: list[str]
    keys: list[str]  # the columns that hold the varied values
    scenario: str | None  # the name of the scenario that lent its settings
    random: bool  # whether anything is random in any shop
    points: list[ResultRow]
    standings: list[ResultRow]
    failures: list[ResultRow] = field(default_factory=list)  # the runs in which a user's method failed, and why

    def __repr__(self) -> str:
        shops = counted(len({row["instance"] for row in self.instances}), "shop")
        return f"<Benchmark of {listed(self.candidates)}: {counted(len(self.runs), 'run')} on {shops}>"

    @property
    def runs_each(self) -> int:
        """The number of runs of one candidate on one shop at one point."""
        return len(self.runs) // len(self.instances)

    @property
    def cases(self) -> list[dict[str, ResultRow]]:
        """For each shop at each point, its row of `instances` by candidate."""
        found: dict[str, dict[str, ResultRow]] = {}
        for row in self.instances:
            found.setdefault(self.case_of(row), {})[row["candidate"]] = row
        return list(found.values())

    def case_of(self, row: ResultRow) -> str:
        """Return a text that tells a row's shop and point from all others."""
        return repr([row[key] for key in ("instance", *self.keys)])

    @property
    def ranked(self) -> list[str]:
        """The candidates that never failed, and so are compared across shops."""
        failed = {row["candidate"] for row in self.failures}
        return [name for name in self.candidates if name not in failed]

    @cached_property
    def tests(self) -> list[ResultRow]:
        """The mean ranks and the rank tests across the shops, at each point. They need two shops and two candidates."""
        by_point: dict[str, list[dict[str, ResultRow]]] = {}
        for case in self.cases if len(names := self.ranked) > 1 else ():
            by_point.setdefault(repr([case[names[0]][key] for key in self.keys]), []).append(case)
        return [
            {key: cases[0][names[0]][key] for key in self.keys}
            | rank_tests(names, np.array([[case[name]["mean"] for name in names] for case in cases]))
            for cases in by_point.values()
            if len(cases) > 1
        ]

    def conditions(self, key: str) -> dict[str, str]:
        """Return each candidate's "policy" or "engine", where its runs tell it."""
        used: dict[str, set[str]] = {name: set() for name in self.candidates}
        for row in self.runs:
            used[row["candidate"]].update([row[key]] if key in row else [])
        return {name: " or ".join(sorted(each)) for name, each in used.items() if each}

    @property
    def inequalities(self) -> list[str]:
        """A sentence for each way in which the candidates did not meet on equal terms."""
        policies = self.conditions("policy") if self.random and not any("policy" in key for key in self.keys) else {}
        searches = self.method.split(", ")
        engines = {name: engine for name, engine in self.conditions("engine").items() if name in searches}
        kinds = (
            (policies, "run under different policies", "--policy dispatch"),
            (engines, "search in different engines, of which SimPy is far slower", "--engine compiled"),
        )
        return [
            f"the candidates {what} ({'; '.join(f'{name}: {each}' for name, each in used.items())}), "
            f"which may decide the ranking; to make them equal, give {mend}"
            for used, what, mend in kinds
            if len(set(used.values())) > 1
        ]

    def paper_table(self) -> PaperTable:
        """Return a row for each shop and point, with a column for each candidate and the best in bold."""
        rows: list[list[Any]] = []
        for case in self.cases:
            best = next(iter(case.values()))
            cells = [
                Figure(row["mean"], row["std"] if self.runs_each > 1 else None, row["mean"] == best["mean"])
                if (row := case.get(name))
                else "failed"
                for name in self.candidates
            ]
            rows.append([Path(best["instance"]).name, *(str(best[key]) for key in self.keys), *cells])
        foot: list[list[Any]] = [
            ["Mean rank", *(str(test[key]) for key in self.keys), *map(test["mean_ranks"].get, self.candidates)]
            for test in self.tests
        ]
        for key in ("policy", "engine"):
            foot.append([key.capitalize(), *[""] * len(self.keys), *map(self.conditions(key).get, self.candidates)])
        spread = f"Means and standard deviations of {self.runs_each} runs" if self.runs_each > 1 else "One run each"
        return PaperTable(["Shop", *self.keys, *self.candidates], rows, foot, f"{spread}; the best is in bold.")

    def rows(self) -> list[ResultRow]:
        """Return one row for each shop, point and candidate."""
        return self.instances

    def to_dict(self) -> dict[str, Any]:
        names = ("seed", "method", "candidates", "keys", "scenario", "standings", "points", "instances", "runs")
        return {name: getattr(self, name) for name in (*names, "tests", "failures", "inequalities")}
