"""Charts as PNG, SVG or PDF.

vl-convert draws them in a process of its own.
Its JavaScript engine reserves gigabytes of address space, and aborts its whole process where it cannot have them.
"""

import json
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

from dsga_sim.formats.output import PathLike, require_writable, write_atomically
from dsga_sim.model.errors import InputError
from dsga_sim.report.style import Chart, spec_of

_DRAW = """
import sys
if sys.platform != "win32":
    import resource
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
kind, folder = sys.argv[1:]
sys.path.append(folder)
import vl_convert
picture = getattr(vl_convert, "vegalite_to_" + kind)(sys.stdin.read(), **({"scale": 1.5} if kind == "png" else {}))
sys.stdout.buffer.write(picture.encode() if kind == "svg" else picture)
"""


def save_chart(chart: Chart, path: PathLike) -> None:
    """Write a chart as PNG, SVG or PDF, according to the path's suffix."""
    require_writable(path, (".png", ".svg", ".pdf"))
    write_atomically(path, picture_of(chart, Path(path)))


def picture_of(chart: Chart, path: Path) -> bytes:
    """Return a chart in the format that a path's suffix names. Raise InputError if it cannot be drawn."""
    instead = "or use --report, whose page has the same chart"
    if not (package := find_spec("vl_convert")) or not package.origin:
        raise InputError(f"{path}: a picture needs vl-convert; run pip install vl-convert-python, {instead}")
    command = [sys.executable, "-P", "-c", _DRAW, path.suffix.lower()[1:], str(Path(package.origin).parents[1])]
    try:
        drawn = subprocess.run(command, input=json.dumps(spec_of(chart)).encode(), capture_output=True)
    except OSError as error:
        reason = str(error)
    else:
        if not drawn.returncode:
            return drawn.stdout
        lines = drawn.stderr.decode(errors="replace").splitlines()
        complaints = [line.strip("# ") for line in lines if "error" in line.lower() or "memory" in line.lower()]
        reason = complaints[-1][:200] if complaints else f"exit code {drawn.returncode}"
    raise InputError(
        f"{path}: vl-convert could not draw the picture ({reason}); lift any limit on memory (ulimit -v), {instead}"
    )
