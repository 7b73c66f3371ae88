"""Execute many runs, on this machine or on a Dask cluster, and store each as it finishes."""

import shutil
from collections.abc import Callable, Generator, Mapping, Sequence
from contextlib import closing
from itertools import product
from warnings import warn

from dsga_sim.formats.output import PathLike, as_path
from dsga_sim.model.errors import InputError, InputWarning, require_range
from dsga_sim.model.in_code import require_function
from dsga_sim.model.limits import MAX_RUNS
from dsga_sim.study.campaigns.cluster import on_cluster
from dsga_sim.study.campaigns.identity import EARLIER_RELEASES, identity, own_code_in, spellings
from dsga_sim.study.campaigns.store import default_store, open_store, store_row, stored_rows
from dsga_sim.study.inputs import seed_or_drawn
from dsga_sim.study.results import ResultRow
from dsga_sim.version import __version__

# The file with which a user vouches for a finished store. No Python can check a digest of another's bytecode.
_TRUSTED = "trusted"
# A run takes the campaign's seed. It must carry all that it needs, as a worker has none of the user's files.
Run = Callable[[int], ResultRow]
OnRun = Callable[[int, int], None]  # is given the number of finished runs, and the number of all runs


def run_campaign(
    runs: Sequence[Run],
    given: object,
    seed: int | None,
    store: PathLike | None,
    cluster: str | None,
    on_run: OnRun | None,
) -> tuple[list[ResultRow], int, int]:
    """Execute the runs that are not yet stored. Return all the rows, the seed, and how many rows were stored before.

    `given` is everything that the rows depend on.
    Without a `store`, rows are kept in the user's cache until the campaign is complete, so the same call resumes.
    """
    require_range("the number of runs", len(runs), 1, MAX_RUNS)
    require_function("on_run", on_run)
    digest = identity(__version__, given)
    seed_if_new = seed_or_drawn(seed)
    folder = as_path(store) if store else default_store(f"{digest[:24]}-{seed}")
    stored_digest, stored_seed = open_store(folder, digest, seed_if_new) if folder else (digest, seed_if_new)
    versions = product((__version__, *EARLIER_RELEASES), spellings(given))
    made_by = next((version for version, each in versions if stored_digest == identity(version, each)), None)
    digest = stored_digest if made_by == __version__ else digest
    if not made_by and folder and (folder / _TRUSTED).exists():
        warn(f"{folder}: as it holds a file named {_TRUSTED}, its runs are taken to be this study's", InputWarning, 1)
        made_by = "of another installation"
    if seed not in (None, stored_seed) or not made_by:
        other_python = (
            f". If only the version of Python differs, by whose bytecode your own code is known, "
            f"put an empty file named {_TRUSTED} in it"
        )
        raise InputError(
            f"{folder}: the runs stored here came from different inputs "
            "(shop, settings, options, model, rule, seed or version); choose another --store, or delete this one"
            + (other_python if own_code_in(given) and not made_by else "")
        )
    seed = stored_seed
    rows = stored_rows(folder, stored_digest, seed, len(runs)) if folder else {}
    resumed = len(rows)
    missing = {number: run for number, run in enumerate(runs) if number not in rows}
    if missing and stored_digest != digest:
        raise InputError(
            f"{folder}: dsga-sim {made_by} stored {resumed} of these {len(runs)} runs, and runs of two versions "
            "are never mixed; finish them with that version, or choose another --store"
        )
    with closing(_execute(missing, given, seed, cluster)) as finished:  # so a cluster stops work if `on_run` raises
        for number, row in finished:
            rows[number] = row
            if folder:
                store_row(folder, digest, seed, number, row)
            if on_run:
                on_run(len(rows), len(runs))
    if folder and not store:
        shutil.rmtree(folder, ignore_errors=True)
    return [rows[number] for number in range(len(runs))], seed, resumed


def _execute(
    runs: Mapping[int, Run], given: object, seed: int, cluster: str | None
) -> Generator[tuple[int, ResultRow]]:
    """Yield each run's number and row as it finishes."""
    if cluster and runs:
        return on_cluster(runs, seed, cluster, own_code_in(given))
    return ((number, run(seed)) for number, run in runs.items())
