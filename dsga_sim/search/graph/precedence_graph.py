"""The shop's precedences as the local searches see them: every node has at most two arcs in and two out.

A step's wait, and the meeting of parts or releases before a step, become extra operations on an unlimited machine.
The searches' inner loops then need to know none of those rules. Crews are left out.

Nodes 0 to N - 1 are operations, the extra ones last. Node N stands for "no operation", so that loops need no
branches.
After it come the sources: each job's release, and then each step's.
"""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from dsga_sim.simulation.problem.arrays import MACHINE, NONE, OPERATION, OPTION, Arrays
from dsga_sim.simulation.problem.data import ProblemData

Node = np.uint32  # unsigned, which spares numba its check for negative indices


class PrecedenceGraph(NamedTuple):
    """The arcs that every plan has, and the problem's arrays with the extra operations added."""

    arrays: Arrays
    before: np.ndarray  # [(first arc, second arc), node]. A real operation's second arc is its machine's.
    after: np.ndarray
    job_last: np.ndarray
    step_releases: np.ndarray
    # Each extra operation goes just before (-1) or after (+1) a real one, its anchor; or first of all, with NONE.
    anchor: np.ndarray
    side: np.ndarray


_graphs: WeakKeyDictionary[ProblemData, PrecedenceGraph] = WeakKeyDictionary()


def precedence_graph(problem: ProblemData) -> PrecedenceGraph:
    """Return a problem's precedence graph, which is built once."""
    if problem not in _graphs:
        _graphs[problem] = _Builder(problem.arrays).finish()
    return _graphs[problem]


class _Builder:
    """Builds a precedence graph. While the number of extra operations is not known, source s is written as -1 - s."""

    def __init__(self, arrays: Arrays) -> None:
        self.arrays = arrays
        self.real = len(arrays.operations)
        self.extras: list[tuple[int, int, int]] = []  # time, anchor and side
        self.arcs: list[tuple[int, int]] = []
        self.step_releases: list[int] = []
        routes = [range(first, stop) for first, stop in arrays.jobs[["first", "stop"]].tolist()]
        exits = list(range(self.real))
        for operation in np.flatnonzero(arrays.operations["wait"]).tolist():
            exits[operation] = self._extra(int(arrays.operations["wait"][operation]), operation, 1, operation)
        self.job_last = [exits[route[-1]] if route else -1 - job for job, route in enumerate(routes)]
        feeds = self._fan_out(routes)
        for operation in np.flatnonzero(arrays.operations["release"]).tolist():
            feeds.setdefault(operation, []).append(-1 - len(routes) - len(self.step_releases))
            self.step_releases.append(int(arrays.operations["release"][operation]))
        for job, route in enumerate(routes):
            last = -1 - job
            for operation in route:
                for feed in feeds.get(operation, ()):
                    last = self._extra(0, operation, -1, last, feed)
                self.arcs.append((last, operation))
                last = exits[operation]

    def _extra(self, time: int, anchor: int, side: int, *predecessors: int) -> int:
        """Add an extra operation that comes after its `predecessors`, and return its node."""
        node = self.real + len(self.extras)
        self.extras.append((time, anchor, side))
        self.arcs += [(each, node) for each in predecessors]
        return node

    def _fan_out(self, routes: list[range]) -> dict[int, list[int]]:
        """Return, for each operation, the nodes that bring its parts."""
        feeds: dict[int, list[int]] = {}
        for job, (first, stop) in enumerate(self.arrays.jobs[["first_user", "stop_user"]].tolist()):
            node = self.job_last[job]
            for link in range(first, stop):
                if link + 1 < stop:
                    node = self._extra(0, routes[job][-1] if routes[job] else NONE, 1, node)
                feeds.setdefault(int(self.arrays.users[link]), []).append(node)
        return feeds

    def finish(self) -> PrecedenceGraph:
        """Number the sources, and return the graph."""
        count = self.real + len(self.extras)
        size = count + 1 + len(self.job_last) + len(self.step_releases)
        tails, heads = np.array(self.arcs, np.int64).reshape(-1, 2).T
        tails, job_last = (np.where(each < 0, count - each, each) for each in (tails, np.array(self.job_last)))
        before, after = np.full((2, 2, size), count, Node)
        for table, own, other in ((before, heads, tails), (after, tails, heads)):
            is_second = np.ones(len(own), int)
            is_second[np.unique(own, return_index=True)[1]] = 0
            table[is_second, own] = other
        times, anchor, side = np.array(self.extras, np.int64).reshape(-1, 3).T
        releases = np.array(self.step_releases, np.int64)
        return PrecedenceGraph(self._with_extras(times), before, after, job_last.astype(Node), releases, anchor, side)

    def _with_extras(self, times: np.ndarray) -> Arrays:
        arrays = self.arrays
        if not len(times):
            return arrays
        machine = np.zeros(1, MACHINE)
        operations = np.zeros(len(times), OPERATION)
        options = np.zeros(len(times), OPTION)
        machine["setup_table"] = machine["first_mode"] = operations["turn"] = operations["delay_distribution"] = NONE
        machine["unlimited"] = machine["plain"] = True
        operations["first"] = len(arrays.options) + np.arange(len(times))
        operations["stop"] = operations["first"] + 1
        options["operation"] = self.real + np.arange(len(times))
        options["machine"] = len(arrays.machines)
        options["time"] = times
        return arrays._replace(
            machines=np.append(arrays.machines, machine),
            operations=np.append(arrays.operations, operations),
            options=np.append(arrays.options, options),
        )
