"""The makespan after a move, from a cut through the sequence instead of a pass to its end.

Every path crosses a cut by one arc, and there is at most one such arc for each job and machine.
Heads before the cut and tails behind it therefore give the makespan exactly.
Tails need times that do not depend on the clock, so this is for shops without calendars, whose jobs are plain
chains.
"""

from typing import NamedTuple

import numpy as np

from dsga_sim.search.annealing.lanes import Lanes
from dsga_sim.search.features import ANY_CREWS, IN_LANES, Feature
from dsga_sim.search.goal import larger
from dsga_sim.search.graph.disjunctive_graph import Graph, Node
from dsga_sim.simulation.jit.kernels import inlined
from dsga_sim.simulation.problem.arrays import Arrays

CUT_SUPPORTS = (
    (IN_LANES & ~Feature.CALENDARS & ~Feature.PRECEDENCES)
    | Feature.SEQUENCE_POLICY
    | Feature.MAKESPAN
    | Feature.RANDOMNESS
    | Feature.BREAKDOWNS
    | Feature.FIXED_BREAKDOWNS
    | ANY_CREWS
)


class Cut(NamedTuple):
    """The tails, and where the last cut crossed each job and machine."""

    tails: np.ndarray  # [node, lane], from the job's arrival on
    # An operation of each job and machine, near the last cut, from which the next is quickly found.
    near_in_job: np.ndarray
    near_on_machine: np.ndarray


def new_cut(arrays: Arrays, graph: Graph, lanes: Lanes) -> Cut:
    """Return a cut whose tails are yet to be worked out."""
    count = len(graph.sequence)
    on_machine = np.full(len(arrays.machines), count, Node)
    on_machine[arrays.options["machine"][graph.option[:count]]] = np.arange(count)
    return Cut(np.zeros((count + 1, lanes.ends.shape[1]), lanes.ends.dtype), graph.job_last.copy(), on_machine)


@inlined
def update_tails(graph: Graph, lanes: Lanes, tails: np.ndarray, first: int, stop: int) -> None:
    """Work out the tails of the operations at these positions, from the last to the first."""
    for place in range(stop - 1, first - 1, -1):
        node = graph.sequence[Node(place)]
        by_job = graph.job_after[node]
        by_machine = graph.machine_after[node]
        option = graph.option[node]
        early = lanes.early[by_machine]
        late = lanes.late[node]
        if tails.shape[1] == 1:
            tails[node, 0] = larger(tails[by_job, 0], early + tails[by_machine, 0]) + (late + lanes.times[option, 0])
        else:
            for lane in range(tails.shape[1]):
                tails[node, lane] = (
                    larger(tails[by_job, lane], early + tails[by_machine, lane]) + late + lanes.times[option, lane]
                )


@inlined
def makespans(graph: Graph, lanes: Lanes, cut: Cut, last: int, values: np.ndarray) -> None:
    """Fill `values` with each lane's makespan, given ends up to position `last` and tails behind it."""
    count = Node(len(graph.sequence))
    position = graph.position
    zero = values.dtype.type(0)
    for lane in range(len(values)):
        values[lane] = zero
    for job in range(len(cut.near_in_job)):
        before = cut.near_in_job[job]
        while before < count and position[before] > last:
            before = graph.job_before[before]
        after = graph.job_after[before]
        while after < count and position[after] <= last:
            before, after = after, graph.job_after[after]
        cut.near_in_job[job] = before
        _cross(lanes.ends, cut.tails, before, after, zero, values)
    for machine in range(len(cut.near_on_machine)):
        after = cut.near_on_machine[machine]
        if after < count:
            before = graph.machine_before[after]
            while before < count and position[before] > last:
                before, after = graph.machine_before[before], before
            while after < count and position[after] <= last:
                before, after = after, graph.machine_after[after]
            cut.near_on_machine[machine] = after if after < count else before
            _cross(lanes.ends, cut.tails, before, after, lanes.early[after], values)


@inlined
def _cross(ends: np.ndarray, tails: np.ndarray, before: Node, after: Node, gap: float, values: np.ndarray) -> None:
    """Raise each lane's value to the length of the longest path through one arc."""
    if len(values) == 1:
        values[0] = larger(values[0], ends[before, 0] + gap + tails[after, 0])
    else:
        for lane in range(len(values)):
            values[lane] = larger(values[lane], ends[before, lane] + gap + tails[after, lane])
