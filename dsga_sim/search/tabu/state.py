"""What a tabu search keeps between its steps."""

from typing import NamedTuple

import numpy as np

from dsga_sim.search.graph.disjunctive_graph import Graph, Node
from dsga_sim.search.graph.precedence_graph import precedence_graph
from dsga_sim.simulation.jit.kernels import inlined
from dsga_sim.simulation.problem.arrays import NEVER
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.sampling import Record, chance

_TABLE_BITS = 18
_STATE = np.dtype(
    [(name, "i8") for name in ("step", "best", "best_step", "tenure", "stride", "origin")]
    + [(name, "i8") for name in ("estimate", "ties", "source", "target", "refused")]  # the move chosen so far
    + [(name, "i8") for name in ("start", "stop", "job_exits", "exits")]  # the window of the sequence that may change
    + [("key", "u8")]
)


class Tabu(NamedTuple):
    """The heads, tails, tabu table and best sequence of one search."""

    time: np.ndarray
    end: np.ndarray
    tail: np.ndarray
    path: np.ndarray
    slot: np.ndarray  # an operation's number among those that it can share a machine with
    # The step until which "a before b" may not be restored. On large shops pairs share entries, which is harmless.
    until: np.ndarray
    # Where a path leaves the window: each job's last operation in it, then each machine's first one after it.
    exits: np.ndarray
    best_sequence: np.ndarray  # of options
    state: np.ndarray


def new_tabu(problem: ProblemData, graph: Graph, random: np.random.Generator) -> Tabu:
    """Return the state of a search that sets out from this graph. Its heads and tails are yet to be worked out."""
    precedence = precedence_graph(problem)
    count = len(graph.sequence)
    options = precedence.arrays.options[graph.option[:count]]
    sizes = np.bincount(options["machine"])
    slot = np.arange(count, dtype=Node)
    if not problem.flexible:
        by_machine = np.argsort(options["machine"], kind="stable")
        first_on_machine = np.repeat(np.cumsum(sizes) - sizes, sizes)
        slot[by_machine] = np.arange(count) - first_on_machine
    stride = (int(slot.max()) + 1) | 1
    state = np.zeros(1, _STATE)
    state["best"] = NEVER
    state["stride"] = stride
    state["origin"] = problem.arrays.now
    state["tenure"] = 3 + min(10, len(problem.arrays.jobs) // len(sizes))
    state["key"] = random.integers(2**63)
    state["stop"] = count
    state["job_exits"] = state["exits"] = len(graph.job_last)
    return Tabu(
        time=np.append(options["time"] + options["setup"], 0),
        end=np.concatenate([np.zeros(count + 1, np.int64), problem.arrays.jobs["release"], precedence.step_releases]),
        tail=np.zeros(count + 1, np.int64),
        path=np.empty(count, Node),
        slot=slot,
        until=np.zeros(1 << min(_TABLE_BITS, (count * stride).bit_length()), np.int32),
        exits=np.append(graph.job_last, np.zeros(len(sizes), Node)),
        best_sequence=graph.option[graph.sequence],
        state=state,
    )


@inlined
def below(state: Record, limit: int) -> int:
    """Return a random whole number from 0 to just below the limit."""
    return int(chance(state) * limit)
