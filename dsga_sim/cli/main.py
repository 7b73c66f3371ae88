"""The `dsga-sim` command. Commands import what they need when they run, so that `--help` is quick."""

import gc
import io
import sys
from typing import Annotated, Any

import typer

from dsga_sim.cli import files, planning, studies
from dsga_sim.cli.options import command
from dsga_sim.version import __version__

app = typer.Typer(no_args_is_help=True, add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)
for function in (
    *(planning.solve, planning.simulate, files.check, studies.compare, studies.sweep, studies.benchmark),
    *(files.fit, planning.replan, files.instances, files.init, files.schema),
):
    app.command()(command(function))


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"dsga-sim {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """A job-shop scheduler that plans for the shop as it really behaves."""


class _Pipe(io.FileIO):
    """A reader may leave early, as `grep -q` does. The command then finishes, and gives its own exit code."""

    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except BrokenPipeError:
            return len(data)


def main() -> None:
    gc.set_threshold(100_000)  # imports and large shops make many objects that live long, and little garbage
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
        if sys.stdout is sys.__stdout__ and not sys.stdout.isatty():
            pipe = io.BufferedWriter(_Pipe(sys.stdout.fileno(), "w", closefd=False))
            sys.stdout = io.TextIOWrapper(pipe, sys.stdout.encoding, "replace", line_buffering=True)
    app(prog_name="dsga-sim", windows_expand_args=False)  # ta* means bundled instances, not the folder's files
