"""Release 1 as a peer: its commit is unpacked from this clone, and runs in a process of its own."""

import io
import json
import subprocess
import sys
import tarfile
from functools import cache
from pathlib import Path
from typing import Any

from benchmarks.harness import ROOT, WORKERS, Row

COMMIT = "8b1edd0"
_SOLVE = """
import json, sys, dsga_sim
options = json.loads(sys.argv[1])
options["parameters"] = dsga_sim.Parameters(**options.get("parameters", {}))
result = dsga_sim.solve(**options)
row = {"value": result.objective.value, "seconds": result.seconds, "iterations": len(result.history)}
print(json.dumps(row | result.counts))
"""


@cache
def folder() -> Path:
    """Return the folder that holds release 1, unpacking it first if need be."""
    unpacked = ROOT / "out" / COMMIT
    if not unpacked.exists():
        archive = subprocess.run(["git", "archive", COMMIT], cwd=ROOT, capture_output=True, check=True).stdout
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(unpacked, filter="data")
    return unpacked


def in_release_1(program: str, *arguments: str) -> Any:
    """Run a program with release 1 as its `dsga_sim`, and return the JSON that it prints."""
    done = subprocess.run([sys.executable, "-c", program, *arguments], cwd=folder(), stdout=subprocess.PIPE, check=True)
    return json.loads(done.stdout)


def release_1(target: str | Path, seconds: float | None, seed: int, **options: Any) -> Row:
    """Solve a bundled instance or a file with release 1, and return what `run_dsga_sim` would."""
    name = str(target.resolve()) if isinstance(target, Path) else target
    given = {"target": name, "time_limit": seconds, "seed": seed, "workers": WORKERS} | options
    return in_release_1(_SOLVE, json.dumps(given))
