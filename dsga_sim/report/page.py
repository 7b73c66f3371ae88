"""A result's charts, and the one-page report."""

import gzip
from importlib.resources import files
from typing import Any

import jinja2

from dsga_sim.formats.output import PathLike, write_atomically
from dsga_sim.formats.scenario_file import settings_text
from dsga_sim.model.errors import InputError, shown
from dsga_sim.report.answers import Outcome, divided_answer
from dsga_sim.report.benchmark_charts import benchmark_charts
from dsga_sim.report.explain_answers import order_causes
from dsga_sim.report.front_chart import front_chart
from dsga_sim.report.late_orders import at_risk
from dsga_sim.report.phrases import size_of
from dsga_sim.report.plan_charts import plan_charts
from dsga_sim.report.rolling_charts import rolling_charts
from dsga_sim.report.study_charts import comparison_charts, sweep_charts
from dsga_sim.report.style import Chart, spec_of
from dsga_sim.report.tables import provenance, tables
from dsga_sim.study.benchmarking import Benchmark
from dsga_sim.study.comparing import Comparison
from dsga_sim.study.explaining import Explanation
from dsga_sim.study.front import Front
from dsga_sim.study.rolling import Rolling
from dsga_sim.study.simulating import Simulation
from dsga_sim.study.solving import Result
from dsga_sim.version import __version__

_MOST_SVG_ROWS = 20_000  # beyond this a canvas draws the chart
_MOST_OPEN_ROWS = 40  # a longer table is folded, unless it leads


def charts(outcome: Outcome) -> dict[str, Chart]:
    """Return the charts that apply to a result, by name. They are Altair charts, which a notebook shows as they are."""
    if not isinstance(outcome, Outcome):
        raise InputError(
            f"give the result of solve, simulate, compare, sweep, benchmark or rolling, not {shown(outcome)}"
        )
    if isinstance(outcome, Simulation):
        return dict(plan_charts(outcome))
    if isinstance(outcome, Explanation):
        return {}
    if isinstance(outcome, Front):
        return {"front": front_chart(outcome)}
    if isinstance(outcome, Rolling):
        return dict(rolling_charts(outcome))
    if isinstance(outcome, Comparison):
        return dict(comparison_charts(outcome))
    return dict(benchmark_charts(outcome) if isinstance(outcome, Benchmark) else sweep_charts(outcome))


def write_report(outcome: Outcome, path: PathLike, command: str | None = None) -> None:
    """Write a result as one HTML page that needs no network: the answer, charts, tables, and how to make it again.

    `command` is the command line to show for that.
    """
    specs = {name: spec_of(chart) for name, chart in charts(outcome).items()}
    scenario = None if isinstance(outcome, Benchmark) else outcome.scenario
    source = (files("dsga_sim") / "report" / "page.html.j2").read_text(encoding="utf-8")
    template = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True).from_string(source)
    about_shop: dict[str, Any] = {"name": "Benchmark"}
    if scenario:
        about_shop = {
            "name": scenario.name,
            "size": size_of(scenario.shop),
            "settings": settings_text(scenario.settings),
        }
        if isinstance(outcome, Simulation) and scenario.clock.start:
            now = outcome.plan.progress.now if outcome.plan.progress else 0
            about_shop["day"] = f"{scenario.clock.date(now):%A %d %B %Y, %H:%M}"
    vega = gzip.decompress((files("dsga_sim") / "report" / "vega" / "bundle.js.gz").read_bytes()).decode()
    page_tables = [table for table in tables(outcome) if table.on_page]
    answer, rest = divided_answer(outcome)
    page = template.render(
        **about_shop,
        answer=answer,
        rest=rest,
        orders_first=isinstance(outcome, Simulation) and (outcome.random or outcome.scenario.has_due_dates),
        charts=[
            {"name": name, "spec": spec, "renderer": "svg" if _row_count(spec) <= _MOST_SVG_ROWS else "canvas"}
            for name, spec in specs.items()
        ],
        leading=[table for table in page_tables if table.leads],
        tables=[table for table in page_tables if not table.leads],
        causes=order_causes(outcome) if isinstance(outcome, Simulation) and outcome.feasible else {},
        late=[job.job for jobs in at_risk(outcome) for job in jobs] if isinstance(outcome, Simulation) else [],
        most_open_rows=_MOST_OPEN_ROWS,
        provenance=provenance(outcome),
        searched=isinstance(outcome, Result | Benchmark | Front)
        or getattr(outcome, "solved", False)
        or getattr(outcome, "every", None),
        command=command,
        version=__version__,
        vega=vega.replace("</script", r"<\/script"),
    )
    write_atomically(path, page.encode(errors="replace"))


def _row_count(spec: dict[str, Any]) -> int:
    """Return the number of rows of data in a Vega-Lite specification."""
    return sum(map(len, spec.get("datasets", {}).values())) + len(spec.get("data", {}).get("values", ()))
