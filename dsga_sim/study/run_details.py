"""What the machines and crews did in each replication: their usage, their criticality and their drift."""

import numpy as np

from dsga_sim.search.starts import beginnings
from dsga_sim.simulation.arrivals.order_book import OrderBooks
from dsga_sim.simulation.critical import critical_paths
from dsga_sim.simulation.problem.arrays import JOBS, NONE
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.runs import AFTER_WORK, BEFORE_WORK, HOOKS, ModelRuns, Runs


def details(problem: ProblemData, runs: Runs, counts: np.ndarray, drift: np.ndarray) -> dict[str, np.ndarray]:
    """Return the details by name, with replications on the first axis.

    `counts` marks the [replication, listed job] whose critical paths count.
    `drift` is that of each [replication, listed operation].
    """
    records, completion, rows, machines = runs.records, runs.completion[0], len(runs.usage), len(problem.machine_names)
    replication, last_ends = np.arange(rows)[:, None], completion.max(axis=1)
    listed = np.s_[:, :]  # picks the [replication, listed operation] from an array in the shape of the records
    if isinstance(problem, OrderBooks):
        replication, listed = problem.book[problem.arrays.operations["job"]], (0, problem.listed_operations)  # type: ignore[assignment]
        last_ends = np.maximum.reduceat(completion[0], problem.books[:-1, JOBS])
        counts, of_listed = np.zeros(completion.shape, bool), counts
        counts[0, problem.listed_jobs] = of_listed
    cell = problem.arrays.options["machine"][records["option"]] + machines * replication

    def by_machine(values: np.ndarray, cells: np.ndarray = cell) -> np.ndarray:
        return np.bincount(cells.ravel(), values.ravel(), rows * machines).reshape(rows, machines)

    paths = critical_paths(problem, runs, counts)
    critical = paths.critical
    on_path = by_machine(critical * (records["end"] - beginnings(records)))
    for_crews = np.zeros((rows, len(problem.scenario.staff.crews) + 1))  # the last column is for NONE
    for role, waited in (("setters", "for_setter"), ("runners", "for_runner")) if problem.crews else ():
        np.add.at(for_crews.T, problem.arrays.machines[role], by_machine(critical * records[waited]).T)
    if problem.crews:  # so that no time on a path counts for both a machine and a crew
        in_mid_work = np.where(records["setup_start"] == NONE, 0, records["for_runner"])
        on_path -= by_machine(critical * in_mid_work)
    of_model, waits = {}, paths.after
    if isinstance(runs, ModelRuns):
        ticks = np.array([each.hook_ticks for each in runs.of_model])
        on_paths, waits = paths.in_hooks(ticks), np.maximum(0, waits - ticks[..., AFTER_WORK])
        on_path -= by_machine(on_paths[..., BEFORE_WORK] * (records["setup_start"] != NONE))  # it follows the setup
        of_model = {
            "hook_time": np.stack([by_machine(ticks[..., hook]) for hook in range(len(HOOKS))], axis=1),
            "hook_critical_time": np.stack([by_machine(on_paths[..., hook]) for hook in range(len(HOOKS))], axis=1),
            "occupied": np.array([each.occupied for each in runs.of_model]),
            "levels": np.array([each.levels for each in runs.of_model], object),
        }
    return of_model | {
        "crew_critical_time": for_crews[:, :-1],
        "usage": runs.usage,
        "span": np.maximum(last_ends - problem.arrays.now, 0),
        "critical": by_machine(critical) > 0,
        "critical_time": on_path,
        "wait_critical_time": by_machine(waits),
        "release_critical_time": paths.for_release[listed],
        "machine_drift": by_machine(drift, cell[listed]) / np.maximum(1, by_machine(np.ones_like(drift), cell[listed])),
    }
