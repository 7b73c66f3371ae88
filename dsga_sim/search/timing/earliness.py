"""The idle time that gives a fixed sequence its least earliness and tardiness, in a steady shop that never closes."""

from collections.abc import Callable

import numpy as np
lazy from scipy.optimize import linprog
lazy from scipy.sparse import coo_array

from dsga_sim.search.timing.padding import always_open, padded
from dsga_sim.search.timing.schedule import FAR, holds_of, network_of, precedences, schedule_of
from dsga_sim.simulation.problem.data import ProblemData


class IdleTime:
    """Times sequences in the steady stand-in of a problem. Only the operations that `may_hold` marks are held."""

    def __init__(self, problem: ProblemData, may_hold: np.ndarray | None = None) -> None:
        self.problem = always_open(padded(problem))
        self.network = network_of(self.problem, may_hold)

    def quick(self, sequence: np.ndarray) -> np.ndarray | None:
        """Return planned starts that make no job later than it need be, or None if the sequence deadlocks."""
        schedule = schedule_of(self.problem, self.network, sequence)
        return holds_of(self.network, schedule) if schedule else None

    def best(self, sequence: np.ndarray, seconds: float) -> np.ndarray | None:
        """Return the optimal planned starts, by a linear program. If that takes too long, return the quick ones."""
        if not (schedule := schedule_of(self.problem, self.network, sequence)):
            return None
        nodes, timed, count = self.network.nodes, schedule.timed, len(sequence)
        earlier, later = precedences(self.problem.arrays)
        lags = nodes["wait"][earlier] + timed["lead"][later]
        queued = schedule.order[np.argsort(timed["machine"][schedule.order], kind="stable")].astype(int)
        machines = timed["machine"][queued]
        follows = np.flatnonzero((np.diff(machines) == 0) & (machines[1:] < len(self.problem.machine_names)))
        earlier, later = np.append(earlier, queued[follows]), np.append(later, queued[follows + 1])
        lags = np.append(lags, timed["length"][queued[follows + 1]])

        # The unknowns are each end, and then each time late. The time early is that less the lateness.
        dated = np.flatnonzero(nodes["high"] < FAR)
        early = np.where(nodes["low"] > -FAR, nodes["early"], 0)
        plus, minus = np.append(earlier, dated), np.append(later, count + np.arange(len(dated)))
        cells = np.tile(np.arange(len(plus)), 2), np.append(plus, minus)
        matrix = coo_array((np.repeat([1.0, -1.0], len(plus)), cells), (len(plus), count + len(dated)))
        lowest = np.maximum(nodes["release"] + timed["lead"], self.problem.arrays.now + timed["length"])
        unit = self.problem.mean_time  # the solver's tolerances are for numbers near 1
        bounds = np.column_stack([np.append(lowest / unit, np.zeros(len(dated))), np.full(matrix.shape[1], np.inf)])
        solved = linprog(
            np.append(-early, (early + nodes["late"])[dated]),
            matrix,
            np.append(-lags, nodes["due"][dated]) / unit,
            bounds=bounds,
            method="highs-ds",
            options={"time_limit": min(seconds, 1e6)},
        )
        if solved.success:
            timed["end"] = np.rint(solved.x[:count] * unit)
        return holds_of(self.network, schedule)


def quick_timing(problem: ProblemData) -> Callable[[np.ndarray], np.ndarray | None] | None:
    """Return what an evaluator needs to time each sequence, or None if the measure never gains by waiting."""
    return None if problem.measure.is_regular else IdleTime(problem).quick
