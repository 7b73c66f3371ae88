"""Drift: how far operations start from their times in the nominal run."""

import numpy as np

from dsga_sim.simulation.arrivals.order_book import OrderBooks
from dsga_sim.simulation.control import ControlPolicy
from dsga_sim.simulation.draws import mean_draws
from dsga_sim.simulation.engine import engine_for, run
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.runs import Runs


def nominal_starts(problem: ProblemData, control: ControlPolicy) -> np.ndarray:
    """Return the tick at which each operation starts in the nominal run, in the user's model if there is one."""
    nominal = problem.nominal
    return run(nominal, control, mean_draws(nominal), engine_for(nominal), detailed=True).records["start"][0]


def drifts_of(played: ProblemData, runs: Runs, nominal: np.ndarray) -> np.ndarray:
    """Return the drift of each [replication, listed operation] in the shop's unit, given the nominal starts."""
    starts = runs.records["start"]
    return (
        np.abs((starts[0, played.listed_operations] if isinstance(played, OrderBooks) else starts) - nominal)
        / played.scale
    )


def mean_drift(drifts: np.ndarray) -> np.ndarray:
    """Return each replication's mean drift, which is 0 if no operation is left."""
    return drifts.sum(axis=1) / max(1, drifts.shape[1])
