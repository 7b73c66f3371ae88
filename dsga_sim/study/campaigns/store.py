"""The store: a folder with a manifest and one file for each finished run, from which a campaign can resume."""

import json
import os
from contextlib import suppress
from pathlib import Path
from warnings import warn

from dsga_sim.formats.output import write_atomically
from dsga_sim.model.errors import InputError, InputWarning
from dsga_sim.simulation.jit.cache import user_cache
from dsga_sim.study.results import ResultRow


def default_store(name: str) -> Path | None:
    """Return a folder of this name in the user's cache, or None if it cannot be written."""
    folder = user_cache() / "campaigns" / name
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    return folder if os.access(folder, os.W_OK) else None


def open_store(folder: Path, digest: str, seed: int) -> tuple[str, int]:
    """Return the digest and the seed of a store. If there is no store yet, create it with those given."""
    manifest = folder / "campaign.json"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if not manifest.exists():
            write_atomically(manifest, json.dumps({"inputs": digest, "seed": seed}))
        content = json.loads(manifest.read_text(encoding="utf-8"))
        return content["inputs"], int(content["seed"])
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{folder}: cannot be used as a store ({error}); choose another folder") from None


def stored_rows(folder: Path, digest: str, seed: int, count: int) -> dict[int, ResultRow]:
    """Return the stored rows that belong to this digest and seed, by run number."""
    rows = {}
    for number in range(count):
        with suppress(OSError, ValueError, KeyError):  # what is missing or damaged is run again
            kept = json.loads(_run_file(folder, number).read_text(encoding="utf-8"))
            if isinstance(kept, dict) and kept["inputs"] == [digest, seed, number]:
                rows[number] = kept["row"]
    return rows


def store_row(folder: Path, digest: str, seed: int, number: int, row: ResultRow) -> None:
    """Write one run's row to the store, or warn if that fails.

    A failing store must not end the campaign, which still holds all its rows in memory.
    """
    try:
        folder.mkdir(parents=True, exist_ok=True)  # the same command, run twice at once, may have removed it
        write_atomically(_run_file(folder, number), json.dumps({"inputs": [digest, seed, number], "row": row}))
    except OSError, InputError:
        consequence = "the study goes on, but would repeat them if it were resumed"
        warn(f"{folder}: finished runs cannot be written here; {consequence}", InputWarning, 1)


def _run_file(folder: Path, number: int) -> Path:
    return folder / f"run-{number:06}.json"
