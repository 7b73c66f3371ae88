"""What the benchmarks share: their command line, runs that resume, and Markdown."""

import csv
import fcntl
import json
import platform
import re
import statistics
import tempfile
import textwrap
from argparse import ArgumentParser
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from importlib.metadata import version
from pathlib import Path
from typing import Any

import altair as alt

import dsga_sim
from dsga_sim.formats.benchmarks.instances import instances
from dsga_sim.formats.output import write_atomically
from dsga_sim.report import style
from dsga_sim.report.pictures import save_chart

ROOT = Path(__file__).parent.parent
WORKERS = 2
Row = dict[str, Any]


class Report:
    """One page of reports/. Finished runs wait in out/ until the page is written, so a stopped benchmark resumes."""

    def __init__(
        self, name: str, needs_data: bool = False, seeds: int = 3, options: Sequence[ArgumentParser] = ()
    ) -> None:
        parser = ArgumentParser(prog=f"python -m benchmarks.{name}", parents=options)
        if needs_data:
            parser.add_argument("data", type=Path, help="the folder of public data; see reports/README.md")
        parser.add_argument("--seeds", type=int, default=seeds)
        parser.add_argument(
            "--keep", action="store_true", help="keep the runs in out/, to write the page from them again"
        )
        self.arguments = parser.parse_args()
        self.name, self.seeds = name, range(1, self.arguments.seeds + 1)
        self.command = parser.prog + " DATA" * needs_data + f" --seeds {len(self.seeds)}" * (len(self.seeds) != seeds)
        self._store = ROOT / "out" / f"{name}.json"
        self._store.parent.mkdir(exist_ok=True)
        self._runs = json.loads(self._store.read_text()) if self._store.exists() else {}

    def load(self, name: str) -> dsga_sim.Scenario:
        """Return a bundled instance, or one from the folder of public data."""
        return dsga_sim.load(name if name in instances() else next(self.arguments.data.glob(f"*/{name}.*")))

    def best_known(self, name: str) -> int:
        """Return the best published makespan of an instance."""
        if name in instances():
            return instances()[name].upper
        rows = csv.DictReader((self.arguments.data / "bounds.csv").read_text().splitlines())
        return next(int(row["upper"]) for row in rows if row["instance"] == name)

    def run(self, key: object, measure: Callable[..., Row], *arguments: Any, **keywords: Any) -> Row:
        """Return the result stored under `key`, calling `measure` first if there is none.

        A lock keeps benchmarks that are started together from sharing the cores.
        """
        if str(key) not in self._runs:
            with open(Path(tempfile.gettempdir(), "dsga-sim-benchmark.lock"), "w") as lock:
                fcntl.flock(lock, fcntl.LOCK_EX)
                self._runs[str(key)] = measure(*arguments, **keywords)
            print(key, self._runs[str(key)], flush=True)
            write_atomically(self._store, json.dumps(self._runs))
        return self._runs[str(key)]

    def chart(self, chart: style.Chart, name: str = "") -> str:
        """Save a chart in reports/, and return the Markdown that shows it."""
        file = f"{self.name}{'_' * bool(name)}{name}.png"
        save_chart(chart, ROOT / "reports" / file)
        return f"![{chart.title.text}]({file})"

    def write(self, title: str, *paragraphs: str, peers: Sequence[str] = ()) -> None:
        """Write the page, with the command and the versions that made it. Without --keep, delete the runs."""
        versions = ", ".join(f"{name} {version(name)}" for name in ("numba", *peers))
        made = (
            f"Made by `{self.command}` on {WORKERS} cores of an {_processor()}, with "
            f"Python {platform.python_version()}, {versions}."
        )
        page = "\n\n".join(map(_wrapped, [f"# {title}", made, *paragraphs]))
        write_atomically(ROOT / "reports" / f"{self.name}.md", page + "\n")
        if not self.arguments.keep:
            self._store.unlink()


def _processor() -> str:
    details = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.*)", details.read_text() if details.exists() else "")
    return found[1] if found else platform.machine()


def _wrapped(paragraph: str) -> str:
    """Return a paragraph of prose wrapped as the docs are. Tables, lists, headings and pictures are not changed."""
    if paragraph.startswith(("|", "- ", "#", "!")):
        return paragraph
    return textwrap.fill(paragraph, 120, break_long_words=False, break_on_hyphens=False)


def run_dsga_sim(scenario: dsga_sim.Scenario | str, seconds: float | None, seed: int, **options: Any) -> Row:
    """Solve a shop with dsga-sim, and return the objective, the time taken and the search's counts."""
    result = dsga_sim.solve(scenario, time_limit=seconds, seed=seed, **{"workers": WORKERS} | options)
    return {
        "value": result.objective.value,
        "seconds": result.seconds,
        "iterations": len(result.history),
    } | result.counts


def in_pairs(measure: Callable[..., Row], arguments: Sequence[tuple[Any, ...]]) -> Row:
    """Return, as "rows", the results of measurements that use one core each, made in two processes."""
    with ProcessPoolExecutor(WORKERS) as pool:
        return {"rows": list(pool.map(measure, *zip(*arguments, strict=True)))}


def gap(value: float | None, reference: float) -> float:
    """Return how far a value is above the reference, in percent. None, for no plan, gives infinity."""
    return float("inf") if value is None else 100 * (value / reference - 1)


def mean(rows: Iterable[Row], key: str = "value") -> float:
    """Return the mean of one figure over runs, which is infinite if any run found no plan."""
    return statistics.fmean(float("inf") if row[key] is None else row[key] for row in rows)


def values(rows: Iterable[Row]) -> str:
    """Return the runs' objective values as the text of one cell."""
    return ", ".join("no plan" if row["value"] is None else f"{row['value']:.10g}" for row in rows)


def table(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Return a Markdown table, with all columns but the first aligned right."""
    lines = [headers, ["---", *["--:"] * (len(headers) - 1)], *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def dot_chart(series: dict[str, dict[str, float]], title: str, axis: str) -> style.Chart:
    """Return a chart with a row for each name, and a dot in it for each series."""
    rows = [
        {"series": label, "name": name, "value": value} for label, own in series.items() for name, value in own.items()
    ]
    names = list(dict.fromkeys(row["name"] for row in rows))
    chart = style.chart_of(rows).mark_point(size=70, strokeWidth=2, opacity=1)
    colours = style.colours("series", dict(zip(series, style.SERIES, strict=False)))
    shapes = alt.Shape("series:N", scale=alt.Scale(domain=list(series)), legend=alt.Legend(title=None))
    encoded = chart.encode(alt.X("value:Q", title=axis), style.rows_axis(names, "name", None), colours, shapes)
    return style.styled(encoded, title, 20 * len(names)).configure_axisY(grid=True)
