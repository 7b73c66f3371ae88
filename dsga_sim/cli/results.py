"""The options that say where a command's result goes, and the course that each such command takes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

import dsga_sim
from dsga_sim.cli import options
from dsga_sim.cli.outputs import PAGES, PICTURES, PLANS, ROWS, TABLES, Outputs, require_outputs
from dsga_sim.model.errors import InputError, require_range
from dsga_sim.model.limits import MAX_REPLICATIONS
lazy from dsga_sim.cli.terminal import present_result, progress_bar
lazy from dsga_sim.formats.output import save_rows, writable_folder
lazy from dsga_sim.report.front_chart import front_chart
lazy from dsga_sim.report.pictures import save_chart

Update = Callable[[float, str], None]  # tells the progress bar the share that is done, and a status
Gantt = Annotated[Path | None, Option(metavar="FILE.png|.svg|.pdf", help="Draw the schedule.")]


@dataclass
class RowsFlags:
    """The options that say where a result's figures go."""

    out: Annotated[Path | None, Option(metavar="FILE.csv|.json", help="Write the figures, as CSV or JSON.")] = None
    as_json: options.Json = False

    def paths(self) -> list[tuple[Path | None, Sequence[str]]]:
        """Return the files that `write` makes, each with the endings that it may have."""
        return [(self.out, ROWS)]

    def write(self, result: Any, outputs: Outputs) -> None:
        """Write the result's data."""
        outputs.write(self.out, result.save)

    def present(self, title: str, sources: Sequence[str | Path | None], work: Callable[[Update], Any]) -> None:
        """Check the paths, do the work under a progress bar, and then write and print its result."""
        report, gantt = getattr(self, "report", None), getattr(self, "gantt", None)
        require_outputs(sources, *self.paths(), (report, PAGES), (gantt, PICTURES))
        with progress_bar(title) as update:
            result = work(update)
        self.write(result, outputs := Outputs())
        present_result(result, self.as_json, outputs, report, gantt)
        if getattr(result, "interrupted", False):
            raise typer.Exit(130)


@dataclass
class ReportFlags(RowsFlags):
    """The same, for a result that has a page."""

    report: Annotated[
        Path | None, Option(metavar="PAGE.html", help="Write a report, as one page that needs no network.")
    ] = None


@dataclass
class StudyOutputs(ReportFlags):
    """The same, for a study that may go into a paper."""

    out: Annotated[
        list[Path] | None,
        Option(metavar="FILE.csv|.json|.tex", help="Write the figures, or a LaTeX table. Repeat this for more files."),
    ] = None  # type: ignore[assignment]
    figures: Annotated[Path | None, Option(metavar="FOLDER", help="Draw each chart here, as PDF and PNG.")] = None

    def paths(self) -> list[tuple[Path | None, Sequence[str]]]:
        if self.figures:
            writable_folder(self.figures)
        return [(path, TABLES) for path in self.out or ()]

    def write(self, result: Any, outputs: Outputs) -> None:
        for path in self.out or ():
            outputs.write(path, result.save)
        if self.figures:
            for name, chart in dsga_sim.charts(result).items():
                for path in (self.figures / f"{name}{suffix}" for suffix in (".pdf", ".png")):
                    with outputs.making(path):
                        save_chart(chart, path)
            outputs.written.append(self.figures)


@dataclass
class TraceFlags(ReportFlags):
    """The same, for a simulation."""

    gantt: Gantt = None
    trace: Annotated[Path | None, Option(metavar="FILE.csv|.json", help="Write one replication's intervals.")] = None
    trace_replication: Annotated[
        int | None, Option(help="Trace this replication, counted from 0. The default is 0, or the one that deadlocks.")
    ] = None

    def paths(self) -> list[tuple[Path | None, Sequence[str]]]:
        require_range("--trace-replication", self.trace_replication if self.trace else None, 0, MAX_REPLICATIONS)
        return [*super().paths(), (self.trace, ROWS)]

    def write(self, result: Any, outputs: Outputs) -> None:

        super().write(result, outputs)
        if self.trace and (result.feasible or result.deadlock):
            number = self.trace_replication or 0 if result.feasible else self.trace_replication
            rows = [interval._asdict() for interval in result.trace(number)]
            outputs.write(self.trace, lambda path: save_rows(path, rows, rows))


@dataclass
class PlanFlags(ReportFlags):
    """The same, for a plan that was searched for."""

    out: Annotated[
        list[Path] | None, Option(metavar="PLAN.json|.csv|.xlsx", help="Write the plan. Repeat this for more files.")
    ] = None  # type: ignore[assignment]
    gantt: Gantt = None

    def paths(self) -> list[tuple[Path | None, Sequence[str]]]:
        return [(path, PLANS) for path in self.out or ()]

    def write(self, result: Any, outputs: Outputs) -> None:
        for path in self.out or ():
            outputs.write(path, result.plan.save)


@dataclass
class FrontFlags(ReportFlags):
    """The same, for a front."""

    out: Annotated[
        list[Path] | None,
        Option(
            metavar="FOLDER|FILE.csv|.json", help="Write the plans into a folder, or the figures. Repeat this for more."
        ),
    ] = None  # type: ignore[assignment]
    chart: Annotated[Path | None, Option(metavar="FILE.png|.svg|.pdf", help="Draw the front.")] = None

    def paths(self) -> list[tuple[Path | None, Sequence[str]]]:
        for folder in self._folders():
            if not next(each for each in (folder, *folder.absolute().parents) if each.exists()).is_dir():
                raise InputError(f"{folder}: a file is in the way of this folder; choose another path")
        return [*((path, ROWS) for path in self.out or () if path not in self._folders()), (self.chart, PICTURES)]

    def _folders(self) -> list[Path]:
        return [path for path in self.out or () if path.is_dir() or not path.suffix[1:].isalpha()]

    def write(self, result: Any, outputs: Outputs) -> None:

        for path in self.out or ():
            outputs.write(path, result.save_plans if path in self._folders() else result.save)
        if self.chart:
            with outputs.making(self.chart):
                save_chart(front_chart(result), self.chart)
                outputs.written.append(self.chart)
