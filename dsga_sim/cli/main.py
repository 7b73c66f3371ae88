"""The `dsga-sim` command. Commands import what they need when they run, so that `--help` is quick."""

import gc
import os
import sys
from typing import Annotated

import typer

from dsga_sim.cli import files, planning, studies
from dsga_sim.cli.command import RepeatWarningCommand, command
from dsga_sim.cli.streams import tolerant_stream, write_fault
from dsga_sim.version import __version__

app = typer.Typer(no_args_is_help=True, add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)
for function in (
    planning.solve,
    planning.simulate,
    files.check,
    studies.compare,
    studies.sweep,
    studies.benchmark,
    files.fit,
    planning.front,
    planning.replan,
    planning.explain,
    studies.rolling,
    files.instances,
    files.init,
    files.schema,
):
    app.command(cls=RepeatWarningCommand)(command(function))


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"dsga-sim {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Schedule a job shop, and plan for the shop as it really behaves."""


def main() -> None:
    """Run the command line."""
    gc.set_threshold(100_000)  # imports and large shops make many objects that live long, and little garbage
    sys.stdout = output = tolerant_stream(sys.stdout, "replace")
    sys.stderr = tolerant_stream(sys.stderr, "backslashreplace")
    # On Windows, typer would expand a pattern such as ta* to files, where it means bundled instances.
    # So only ~ is expanded.
    if sys.platform == "win32":
        sys.argv[1:] = map(os.path.expanduser, sys.argv[1:])
    try:
        app(prog_name="dsga-sim", windows_expand_args=False)
    except SystemExit as ending:
        if not (fault := write_fault(output)):
            raise
        print(f"Error: standard output cannot be written ({fault}); make room, or send it elsewhere", file=sys.stderr)
        sys.exit(130 if ending.code == 130 else 2)
