"""Many runs, each kept on disk as it finishes, on this machine or on a Dask cluster."""

import json
import os
import shutil
from collections.abc import Callable, Generator, Mapping, Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import Any
from warnings import warn

from dsga_sim.formats.output import PathLike, as_path, write_atomically
from dsga_sim.model.errors import InputError, InputWarning, require_range
from dsga_sim.model.in_code import require_function
from dsga_sim.model.limits import MAX_RUNS
from dsga_sim.simulation.jit.cache import user_cache
from dsga_sim.study.campaigns.cluster import on_cluster
from dsga_sim.study.campaigns.identity import EARLIER_RELEASES, identity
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
    require_function("on_run", on_run)
    own = identity(__version__, given)
    seed_if_new = seed_or_drawn(seed)
    folder = as_path(store) if store else _default_store(f"{own[:24]}-{seed}")
    stored, stored_seed = _open(folder, own, seed_if_new) if folder else (own, seed_if_new)
    earlier = (release for release in EARLIER_RELEASES if stored == identity(release, given))
    made_by = __version__ if stored == own else next(earlier, None)
    if seed not in (None, stored_seed) or not made_by:
        raise InputError(
            f"{folder}: the runs stored here came from different inputs (shop, settings, options, seed or version); "
            "choose another --store, or delete this one"
        )
    seed = stored_seed
    rows = _stored_rows(folder, stored, seed, len(runs)) if folder else {}
    resumed = len(rows)
    missing = {number: run for number, run in enumerate(runs) if number not in rows}
    if missing and stored != own:
        raise InputError(
            f"{folder}: dsga-sim {made_by} stored {resumed} of these {len(runs)} runs, and runs of two versions "
            "are never mixed; finish them with that version, or choose another --store"
        )
    with closing(_carry_out(missing, seed, cluster)) as finished:  # so that a cluster stops work if `on_run` raises
        for number, row in finished:
            rows[number] = row
            if folder:
                _keep(folder, number, {"inputs": [own, seed, number], "row": row})
            if on_run:
                on_run(len(rows), len(runs))
    if folder and not store:
        shutil.rmtree(folder, ignore_errors=True)
    return [rows[number] for number in range(len(runs))], seed, resumed


def _carry_out(runs: Mapping[int, Run], seed: int, cluster: str | None) -> Generator[tuple[int, Row], None, None]:
    if cluster and runs:
        return on_cluster(runs, seed, cluster)
    return ((number, run(seed)) for number, run in runs.items())


def _keep(folder: Path, number: int, record: dict[str, Any]) -> None:
    """A store that fails must not end the campaign, which still holds all its rows."""
    try:
        folder.mkdir(parents=True, exist_ok=True)  # the same command, run twice at once, may have removed it
        write_atomically(_file(folder, number), json.dumps(record))
    except (OSError, InputError):
        mend = "the study goes on, but would repeat them if it were resumed"
        warn(f"{folder}: finished runs cannot be written here; {mend}", InputWarning, 1)


def _file(folder: Path, number: int) -> Path:
    return folder / f"run-{number:06}.json"


def _default_store(name: str) -> Path | None:
    folder = user_cache() / "campaigns" / name
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    return folder if os.access(folder, os.W_OK) else None


def _open(folder: Path, own: str, seed: int) -> tuple[str, int]:
    """Gives the store's identity and its seed. If there is no store yet, it is made with those given."""
    manifest = folder / "campaign.json"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if not manifest.exists():
            write_atomically(manifest, json.dumps({"inputs": own, "seed": seed}))
        stored = json.loads(manifest.read_text(encoding="utf-8"))
        return stored["inputs"], int(stored["seed"])
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{folder}: cannot be used as a store ({error}); choose another folder") from None


def _stored_rows(folder: Path, stored: str, seed: int, count: int) -> dict[int, Row]:
    rows = {}
    for number in range(count):
        with suppress(OSError, ValueError, KeyError):  # what is missing or damaged is run again
            kept = json.loads(_file(folder, number).read_text(encoding="utf-8"))
            if isinstance(kept, dict) and kept["inputs"] == [stored, seed, number]:
                rows[number] = kept["row"]
    return rows
