"""Many runs, each kept on disk as it finishes, on this machine or on a Dask cluster."""

import json
import os
import shutil
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from dsga_sim.formats.output import PathLike, write_atomically
from dsga_sim.model.errors import InputError, require_range
from dsga_sim.model.limits import MAX_RUNS
from dsga_sim.simulation.kernel_cache import user_cache
from dsga_sim.study.cluster import on_cluster
from dsga_sim.study.identity import RELEASE_1, identity
from dsga_sim.study.inputs import seed_or_drawn
from dsga_sim.version import __version__

Row = dict[str, Any]
# A run takes the campaign's seed. It must carry all that it needs, as a worker has none of the user's files.
Run = Callable[[int], Row]
OnRun = Callable[[int, int], None]


def run_campaign(
    runs: Sequence[Run],
    given: object,
    seed: int | None,
    store: PathLike | None,
    cluster: str | None,
    on_run: OnRun | None,
) -> tuple[list[Row], int, int]:
    """Each run's row, the seed, and how many rows were already stored. `given` is all that the rows depend on.

    Without a `store`, rows are kept in the user's cache until the campaign is complete, so the same call resumes.
    """
    require_range("the number of runs", len(runs), 1, MAX_RUNS)
    own = identity(__version__, given)
    folder = Path(store) if store else _default_store(f"{own[:24]}-{seed}")
    stored, seed = _open(folder, own, seed) if folder else (own, seed_or_drawn(seed))
    if stored not in (own, identity(RELEASE_1, given)):
        raise _other_inputs(folder)
    rows = _stored_rows(folder, stored, seed, len(runs)) if folder else {}
    resumed, missing = len(rows), {number: run for number, run in enumerate(runs) if number not in rows}
    if missing and stored != own:
        raise InputError(
            f"{folder}: dsga-sim {RELEASE_1} stored {resumed} of these {len(runs)} runs, and runs of two versions "
            "are never mixed; finish them with that version, or choose another --store"
        )
    finished = (
        on_cluster(missing, seed, cluster)
        if cluster and missing
        else ((number, run(seed)) for number, run in missing.items())
    )
    for number, row in finished:
        rows[number] = row
        if folder:
            folder.mkdir(parents=True, exist_ok=True)
            write_atomically(_file(folder, number), json.dumps({"inputs": [own, seed, number], "row": row}))
        if on_run:
            on_run(len(rows), len(runs))
    if folder and not store:
        shutil.rmtree(folder, ignore_errors=True)
    return [rows[number] for number in range(len(runs))], seed, resumed


def _file(folder: Path | None, number: int) -> Path:
    return Path(folder or "", f"run-{number:06}.json")


def _default_store(name: str) -> Path | None:
    folder = user_cache() / "campaigns" / name
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    return folder if os.access(folder, os.W_OK) else None


def _open(folder: Path, own: str, seed: int | None) -> tuple[str, int]:
    """Make the store if there is none. Gives its identity and its seed, which must be the one asked for, if any."""
    manifest = folder / "campaign.json"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if not manifest.exists():
            write_atomically(manifest, json.dumps({"inputs": own, "seed": seed_or_drawn(seed)}))
        stored = json.loads(manifest.read_text(encoding="utf-8"))
        stored_identity, stored_seed = stored["inputs"], int(stored["seed"])
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{folder}: cannot be used as a store ({error}); choose another folder") from None
    if seed not in (None, stored_seed):
        raise _other_inputs(folder)
    return stored_identity, stored_seed


def _other_inputs(folder: Path | None) -> InputError:
    return InputError(
        f"{folder}: the runs stored here came from different inputs (shop, settings, options, seed or version); "
        "choose another --store, or delete this one"
    )


def _stored_rows(folder: Path, stored: str, seed: int, count: int) -> dict[int, Row]:
    rows = {}
    for number in range(count):
        with suppress(OSError, ValueError, KeyError):  # what is missing or damaged is run again
            kept = json.loads(_file(folder, number).read_text(encoding="utf-8"))
            if isinstance(kept, dict) and kept["inputs"] == [stored, seed, number]:
                rows[number] = kept["row"]
    return rows
