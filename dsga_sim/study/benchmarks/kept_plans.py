"""Write each run's plan and history into a folder."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from warnings import warn

from dsga_sim.formats.output import csv_bytes, write_atomically
from dsga_sim.model.errors import InputWarning, counted
from dsga_sim.study.results import ResultRow


def write_plans(folder: Path, runs: Sequence[ResultRow], kept: Sequence[ResultRow], keys: Sequence[str]) -> None:
    """Write the plans and histories of the runs, and `index.csv`, which has each run's row with its files' names."""
    index, uses = [], Counter[str]()
    for row, own in zip(runs, kept, strict=True):
        if "plan" not in own:
            continue
        parts = Path(row["instance"]).name, *(row[key] for key in keys), row.get("candidate"), f"run{row['run']}"
        name = "-".join(re.sub(r"[^\w.+]+", "_", str(part))[-40:] for part in parts if part is not None)
        uses[name.lower()] += 1
        name += f"-{uses[name.lower()]}" if uses[name.lower()] > 1 else ""
        files = {"plan": f"{name}.json", "history": f"{name}-history.csv" if own["history"] else None}
        write_atomically(folder / f"{name}.json", own["plan"])
        if own["history"]:
            write_atomically(folder / f"{name}-history.csv", csv_bytes(own["history"]))
        index.append(row | files)
    if index:
        write_atomically(folder / "index.csv", csv_bytes(index))
    if missing := len(runs) - len(index):
        mend = "choose another --store to make them again"
        warn(f"{folder}: {counted(missing, 'run')} were stored without their plans; {mend}", InputWarning, 1)
