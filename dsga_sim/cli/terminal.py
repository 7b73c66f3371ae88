"""Printing: results on standard output, plain when piped, and progress on standard error, only to a terminal."""

import shlex
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import count
from pathlib import Path

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Table as Grid
from rich.text import Text

from dsga_sim.cli.outputs import Outputs
from dsga_sim.formats.output import json_text
from dsga_sim.model.errors import InputError, printable
from dsga_sim.report.answers import Outcome, answer
from dsga_sim.report.plan_tables import brief_measure
from dsga_sim.report.tables import Table, provenance, tables
from dsga_sim.simulation.jit import on_compiling
from dsga_sim.simulation.kernel_cache import cache_root
from dsga_sim.study.simulating import Simulation

_SCREEN = 23
_FEWEST_ROWS = 5  # of a plan's table, even if the screen is full
_ENDLESS = 1_000_000  # columns


def say(*lines: str, style: str = "") -> None:
    for line in lines:
        Console().print(Text(printable(line), style))


def show_table(table: Table, most: int | None = None) -> None:
    """No cell is cut or folded: a table that is wider than the terminal runs over."""
    is_cut = most is not None and len(table.rows) > most
    rows = table.rows[: most - 1] if is_cut and most else table.rows
    grid = Grid(box=None, pad_edge=False, header_style="bold")
    for index, header in enumerate(table.headers):
        grid.add_column(Text(printable(header)), justify="right" if index else "left", no_wrap=True)
    for row in rows:
        grid.add_row(*(Text(printable(cell)) for cell in row))
    Console(width=_ENDLESS).print(grid)
    if is_cut:
        say(f"... and {len(table.rows) - len(rows):,} more, which --json and --report have")


@contextmanager
def progress_bar(doing: str) -> Iterator[Callable[[float, str], None]]:
    """Gives a function that takes the share done and a remark. While kernels compile, the bar counts them."""
    columns = TextColumn(doing), BarColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
    bar = Progress(
        *columns,
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        refresh_per_second=5,
        disable=not sys.stderr.isatty(),
    )
    task, kernels = bar.add_task("", total=1), count(1)

    def compiling() -> None:
        if (number := next(kernels)) == 1:
            later = "Later runs use them again." if cache_root() else "To keep them, set NUMBA_CACHE_DIR to a folder."
            print(f"Compiling the kernels that this shop needs, for up to a minute. {later}", file=sys.stderr)
        bar.update(task, description=f"compiling kernel {number}")

    with bar, on_compiling(compiling):
        yield lambda share, remark: bar.update(task, completed=share, description=remark)


def deliver(outcome: Outcome, as_json: bool, outputs: Outputs, report: Path | None, gantt: Path | None = None) -> None:
    """Draw what was asked for, and print the result. Only then is a file that could not be written an error."""
    if gantt and isinstance(outcome, Simulation) and outcome.feasible:
        from dsga_sim.report.page import save_chart
        from dsga_sim.report.plan_charts import nominal_gantt

        outputs.write(gantt, partial(save_chart, nominal_gantt(outcome)))
    closing = [provenance(outcome)]
    if outputs.written:
        closing.append(f"Wrote {', '.join(map(str, outputs.written))}.")
    if report:
        from dsga_sim.report.page import write_report

        seed = () if any(word.startswith("--seed") for word in sys.argv) else ("--seed", str(outcome.seed))
        command = shlex.join(["dsga-sim", *sys.argv[1:], *seed])
        if page := outputs.write(report, lambda path: write_report(outcome, path, command)):
            closing.append(f"Open the report: {page}")
    if as_json:
        sys.stdout.write(json_text(outcome.to_dict()))
    else:
        _summarise(outcome, closing)
    if outputs.faults:
        raise InputError(". ".join(outputs.faults))


def _summarise(outcome: Outcome, closing: Sequence[str]) -> None:
    first, *rest = answer(outcome)
    if (
        isinstance(outcome, Simulation)
        and outcome.random
        and outcome.statistics[outcome.scenario.objective.measure].std
    ):
        rest.append(brief_measure(outcome))
    say(first, style="bold")
    say(*rest, "")
    console = Console()
    used = sum(len(Text(line).wrap(console, console.width)) for line in (first, *rest, *closing)) + 3
    for table in tables(outcome):
        # A study's table is its result, so it is shown whole.
        if table.in_terminal:
            show_table(table, max(_FEWEST_ROWS, _SCREEN - used) if isinstance(outcome, Simulation) else None)
            say("")
    say(*closing)
