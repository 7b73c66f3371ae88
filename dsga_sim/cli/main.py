"""The `dsga-sim` command. Commands import what they need when they run, so that `--help` is quick."""

import errno
import gc
import io
import os
import sys
from typing import Annotated, Any, TextIO

import typer

from dsga_sim.cli import files, planning, rolling, studies
from dsga_sim.cli.command import RepeatWarningCommand, command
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
    planning.replan,
    rolling.rolling,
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


class _TolerantPipe(io.FileIO):
    """An output that discards what is written once its pipe is closed, as `grep -q` closes it.

    The command then finishes, and gives its own exit code.
    """

    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except OSError as error:
            if error.errno not in (errno.EPIPE, errno.EINVAL):  # Windows calls a broken pipe an invalid argument
                raise
            return len(data)


def _tolerant_stream(stream: TextIO, errors: str) -> TextIO:
    """Return the stream such that it survives a character that it cannot encode, and a reader that has left."""
    if not isinstance(stream, io.TextIOWrapper):
        return stream
    stream.reconfigure(errors=errors)
    if stream not in (sys.__stdout__, sys.__stderr__) or stream.isatty():
        return stream
    pipe = io.BufferedWriter(_TolerantPipe(stream.fileno(), "w", closefd=False))
    return io.TextIOWrapper(pipe, stream.encoding, errors, line_buffering=True)


def main() -> None:
    """Run the command line."""
    gc.set_threshold(100_000)  # imports and large shops make many objects that live long, and little garbage
    sys.stdout = _tolerant_stream(sys.stdout, "replace")
    sys.stderr = _tolerant_stream(sys.stderr, "backslashreplace")
    # On Windows, typer would expand a pattern such as ta* to files, where it means bundled instances.
    # So only ~ is expanded.
    if sys.platform == "win32":
        sys.argv[1:] = map(os.path.expanduser, sys.argv[1:])
    app(prog_name="dsga-sim", windows_expand_args=False)
