"""Printing: results on standard output, plain when piped, and progress on standard error."""

import shlex
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from rich.console import Console
from rich.progress import BarColumn, Progress, ProgressColumn, Task, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

from dsga_sim.cli.outputs import Outputs
from dsga_sim.formats.output import json_text, write_atomically
from dsga_sim.model.errors import printable
from dsga_sim.report.answers import Outcome, divided_answer
from dsga_sim.report.plan_tables import brief_measure
from dsga_sim.report.tables import provenance, tables
from dsga_sim.report.text_table import TextTable
from dsga_sim.simulation.jit.cache import cache_root
from dsga_sim.simulation.jit.clock import on_compiling, working_time
from dsga_sim.study.simulating import Simulation
lazy from dsga_sim.report.page import write_report
lazy from dsga_sim.report.pictures import picture_of
lazy from dsga_sim.report.plan_charts import nominal_gantt

_SCREEN_LINES = 23
_FUNCTIONS_A_LINE = 40  # compiled functions between two messages, where there is no progress bar
_FEWEST_ROWS = 5  # of a plan's table, even if the screen is full
_UNLIMITED_WIDTH = 1_000_000  # columns


def print_lines(*lines: str, style: str = "") -> None:
    """Print lines as they are, with no markup read and no control characters."""
    for line in lines:
        Console().print(Text(printable(line), style))


def show_table(table: TextTable, most: int | None = None) -> None:
    """Print a table, in at most `most` lines below its header.

    No cell is cut or folded, so a table that is wider than the terminal runs over.
    """
    rows = table.rows
    if most is not None and len(rows) > most:
        rows = rows[: most - 1]  # the last line says what is left out
    grid = Table(box=None, pad_edge=False, header_style="bold")
    for index, header in enumerate(table.headers):
        grid.add_column(Text(printable(header)), justify="right" if index else "left", no_wrap=True)
    for row in rows:
        grid.add_row(*(Text(printable(cell)) for cell in row))
    Console(width=_UNLIMITED_WIDTH).print(grid)
    if len(rows) < len(table.rows):
        print_lines(f"... and {len(table.rows) - len(rows):,} more, which --json and --report have")


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[float, str], None]]:
    """Show a progress bar, and yield the function that updates it with the share done and a status text.

    Until that is called, the bar only pulses.
    """
    status = _StatusColumn()
    bar = Progress(
        TextColumn(title),
        BarColumn(),
        TimeElapsedColumn(),
        status,
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        refresh_per_second=5,
        disable=not sys.stderr.isatty(),
    )
    task = bar.add_task("", total=None)
    with bar, on_compiling(status.note_compiling):
        yield lambda share, text: bar.update(task, total=1, completed=share, description=text)


class _StatusColumn(ProgressColumn):
    """The bar's latest status text or, for as long as numba compiles, how many functions it has begun."""

    def __init__(self) -> None:
        super().__init__()
        self._functions = 0
        self._compiling_at: float | None = None

    def note_compiling(self) -> None:
        """Count a function that numba begins to compile, and tell the user why there is a wait."""
        self._functions += 1
        self._compiling_at = working_time()
        if self._functions == 1:
            later = "Later runs use them again." if cache_root() else "To keep them, set NUMBA_CACHE_DIR to a folder."
            print(f"Compiling the kernels that this shop needs, which may take a minute. {later}", file=sys.stderr)
        elif self._functions % _FUNCTIONS_A_LINE == 0 and not sys.stderr.isatty():  # where there is no bar
            print(f"Still compiling, at function {self._functions}.", file=sys.stderr)

    def render(self, task: Task) -> Text:
        is_compiling = working_time() == self._compiling_at  # that clock stands still meanwhile
        return Text(f"compiling function {self._functions}" if is_compiling else task.description)


def present_result(
    outcome: Outcome, as_json: bool, outputs: Outputs, report: Path | None, gantt: Path | None = None
) -> None:
    """Write the chart and the report that were asked for, and print the result.

    Only then is a file that could not be written an error.
    """
    page = None
    try:
        if gantt and isinstance(outcome, Simulation) and (outcome.feasible or outcome.deadlock):
            with outputs.making(gantt):
                _draw_gantt(outcome, gantt, outputs)
        if report:
            with outputs.making(report):
                page = _write_report(outcome, report, outputs)
    finally:  # drawing a large plan is slow, and Ctrl-C meanwhile must not lose the result
        if as_json:
            sys.stdout.write(json_text(outcome.to_dict()))
        else:
            _print_summary(outcome, _closing_lines(outcome, outputs, page))
    outputs.raise_faults()


def _draw_gantt(result: Simulation, path: Path, outputs: Outputs) -> None:

    outputs.write(path, partial(write_atomically, content=picture_of(nominal_gantt(result), path)))


def _write_report(outcome: Outcome, path: Path, outputs: Outputs) -> Path | None:
    """Write the report, with a command line that has the random seed, and return its path."""
    words = ["dsga-sim", *sys.argv[1:]]
    if not any(word.startswith("--seed") for word in words):
        words += ["--seed", str(outcome.seed)]
    return outputs.write(path, partial(write_report, outcome, command=shlex.join(words)))


def _closing_lines(outcome: Outcome, outputs: Outputs, page: Path | None) -> list[str]:
    """Return the summary's last lines: how the result was made, and which files were written."""
    lines = [provenance(outcome)]
    if files := [str(path) for path in outputs.written if path != page]:
        lines.append(f"Wrote {', '.join(files)}.")
    if page:
        lines.append(f"Open the report: {page}")
    return lines


def _print_summary(outcome: Outcome, closing: Sequence[str]) -> None:
    (first, *others), rest = divided_answer(outcome)
    if isinstance(outcome, Simulation) and _has_spread(outcome):
        rest.append(brief_measure(outcome))
    print_lines(first, style="bold")
    print_lines(*others, "")
    # A study's table is its result, so it is shown whole. A plan's is cut to the screen.
    most_rows = _rows_left([first, *others, *rest, *closing]) if isinstance(outcome, Simulation) else None
    for table in tables(outcome):
        if table.in_terminal:
            show_table(table, most_rows)
            print_lines("")
    print_lines(*rest, *closing)


def _has_spread(result: Simulation) -> bool:
    return result.random and result.statistics[result.scenario.objective.measure].std > 0


def _rows_left(sentences: Sequence[str]) -> int:
    """Return how many rows of a table fit on one screen with these sentences."""
    console = Console()
    lines = sum(len(Text(sentence).wrap(console, console.width)) for sentence in sentences)
    around_table = 3  # its header, and a blank line on each side
    return max(_FEWEST_ROWS, _SCREEN_LINES - lines - around_table)
