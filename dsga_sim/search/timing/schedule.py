"""A timed schedule of a steady shop without calendars or crews, and the passes that make it feasible and cheap.

Each operation is known by its end. Times are whole ticks, held as floats.
"""

from typing import NamedTuple

import numpy as np

from dsga_sim.search.goal import larger
from dsga_sim.simulation.compiled.engine_state import Index
from dsga_sim.simulation.compiled.machine import changeover_distribution
from dsga_sim.simulation.compiled.sequence import topological_sequence
from dsga_sim.simulation.jit.kernels import inlined, kernel, whole
from dsga_sim.simulation.problem.arrays import NONE, Arrays
from dsga_sim.simulation.problem.data import ProblemData

FAR = 2.0**52
# What never changes. An operation slides down to the end `low`, and up to `high`: both are `due` if earliness costs.
# The steps and parts before it are linked[first_before:stop_before], and likewise those after it and its whole order.
NODE = np.dtype(
    [(name, "f8") for name in ("release", "wait", "due", "low", "high", "early", "late")]
    + [(f"{edge}_{name}", "u4") for name in ("before", "after", "order") for edge in ("first", "stop")],
    align=True,
)
# It occupies its machine for `length`, and needs its job for the last `lead` of that.
TIMED = np.dtype([("end", "f8"), ("length", "f8"), ("lead", "f8"), ("option", "u4"), ("machine", "u4")], align=True)


class Network(NamedTuple):
    """The operations with their costs and their precedences. All unlimited centres are one machine, the last."""

    nodes: np.ndarray
    linked: np.ndarray
    changeover_ticks: np.ndarray  # [distribution], or empty
    slides_twice: bool  # some operations only make room for others, and must then go back


class Schedule(NamedTuple):
    """Timed operations, their order, and the working arrays of the passes."""

    timed: np.ndarray  # [operation]
    order: np.ndarray  # the operations, each after all that it waits for
    edge: np.ndarray  # [machine]
    family: np.ndarray  # [machine]
    pushed: np.ndarray  # [operation]


def precedences(arrays: Arrays) -> tuple[np.ndarray, np.ndarray]:
    """Return each pair of an operation and one that waits for it: its job's next step, or an assembly."""
    jobs, operations = arrays.jobs, arrays.operations
    following = np.flatnonzero(np.diff(operations["job"]) == 0)
    users = np.repeat(np.arange(len(operations)), operations["stop_part"] - operations["first_part"])
    parts = jobs[arrays.parts]
    is_left = parts["first"] < parts["stop"]
    return np.append(following, parts["stop"][is_left] - 1), np.append(following + 1, users[is_left])


def network_of(problem: ProblemData, may_hold: np.ndarray | None = None) -> Network:
    """Return the network of a problem, in which only the operations that are marked may have a planned start."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    arrays, count = problem.arrays, len(problem.steps)
    jobs, operations = arrays.jobs, arrays.operations
    nodes, is_left = np.zeros(count, NODE), jobs["first"] < jobs["stop"]
    releases = np.maximum(operations["release"], arrays.now)
    np.maximum.at(releases, jobs["first"][is_left], jobs["release"][is_left])
    users = np.repeat(np.arange(count), operations["stop_part"] - operations["first_part"])
    np.maximum.at(releases, users, jobs["release"][arrays.parts] * ~is_left[arrays.parts])  # parts that are finished
    nodes["release"], nodes["wait"] = releases, operations["wait"]

    counts = is_left & np.isfinite(problem.dues)
    last = jobs["stop"][counts] - 1
    nodes["due"][last] = problem.dues[counts] - operations["wait"][last]
    nodes["early"][last], nodes["late"][last] = problem.earliness_weights[counts], problem.weights[counts]
    is_held = (nodes["early"] > 0) & (operations["turn"] == NONE) & (True if may_hold is None else may_hold)
    nodes["low"] = np.where(is_held, nodes["due"], -FAR)
    nodes["high"] = np.where(is_held | (nodes["late"] > 0), nodes["due"], FAR)

    earlier, later = precedences(arrays)
    orders = connected_components(coo_array((np.ones(len(later)), (earlier, later)), (count, count)), False)[1]
    numbers, linked = np.arange(count), list[np.ndarray]()
    for name, keys, values, own in (
        ("before", later, earlier, numbers),
        ("after", earlier, later, numbers),
        ("order", orders, numbers, orders),
    ):
        by_key, offset = np.argsort(keys, kind="stable"), sum(map(len, linked))
        nodes[f"first_{name}"] = offset + np.searchsorted(keys[by_key], own)
        nodes[f"stop_{name}"] = offset + np.searchsorted(keys[by_key], own, "right")
        linked.append(values[by_key])
    ticks = np.floor(arrays.distributions.table["mean"] * problem.scale + 0.5)
    changeovers = ticks if problem.has_changeovers else ticks[:0]
    return Network(nodes, np.concatenate(linked).astype(np.uint32), changeovers, not is_held.all())


def schedule_of(problem: ProblemData, network: Network, sequence: np.ndarray) -> Schedule | None:
    """Return a sequence with each early job as near its due date as makes no other later, or None if it deadlocks."""
    if (in_order := topological_sequence(problem.arrays, sequence)) is None:
        return None
    in_order, machines = problem.pinned_first(in_order), len(problem.machine_names) + 1
    order = problem.arrays.options["operation"][in_order].astype(np.uint32)
    working = np.empty(machines), np.empty(machines, np.int64), np.empty(len(order))
    schedule = Schedule(np.zeros(len(order), TIMED), order, *working)
    _fill(problem.arrays, network, schedule, in_order.astype(np.int32))
    return schedule


def holds_of(network: Network, schedule: Schedule) -> np.ndarray:
    """Return the planned starts that bring a schedule about. Only operations whose earliness costs need one."""
    timed = schedule.timed
    return np.where(network.nodes["low"] > -FAR, timed["end"] - timed["lead"], NONE).astype(np.int64)


@kernel
def _fill(arrays: Arrays, network: Network, schedule: Schedule, sequence: np.ndarray) -> None:
    for option in sequence:
        place(arrays, schedule.timed, whole(option))
    settle(arrays, network, schedule, 0.0)


@inlined
def place(arrays: Arrays, timed: np.ndarray, number: int) -> None:
    """Put an operation on the machine of this option. Its changeover is left to `settle`."""
    option = arrays.options[Index(number)]
    own, is_unlimited = timed[Index(option.operation)], arrays.machines[Index(option.machine)].unlimited
    own.option, own.machine = number, len(arrays.machines) if is_unlimited else option.machine
    own.length = option.time + option.setup
    own.lead = option.time if arrays.early_setup and not is_unlimited else own.length


@inlined
def settle(arrays: Arrays, network: Network, schedule: Schedule, leftward: float) -> float:
    """Push overlaps apart in the schedule's order, let each operation slide toward its due date, and return the cost.

    The share `leftward` of an overlap is made up for by the earlier operation.
    """
    if len(network.changeover_ticks):
        _add_changeovers(arrays, network, schedule)
    if leftward:
        _push_left(network, schedule, leftward)
    _forward(network, schedule, float(arrays.now))
    _backward(network, schedule)
    if network.slides_twice:
        _forward(network, schedule, float(arrays.now))
    cost = 0.0
    for number in range(len(schedule.timed)):
        node = network.nodes[number]
        lateness = schedule.timed[number].end - node.due
        cost += larger(node.late * lateness, -node.early * lateness)
    return cost


@inlined
def _smaller(one: float, other: float) -> float:
    return one if one < other else other


@inlined
def _add_changeovers(arrays: Arrays, network: Network, schedule: Schedule) -> None:
    for machine in range(len(arrays.machines)):
        schedule.family[machine] = arrays.machines[machine].family
    for number in schedule.order:
        own = schedule.timed[number]
        option = arrays.options[own.option]
        if own.machine < len(arrays.machines):
            found = changeover_distribution(arrays, option.machine, schedule.family[own.machine], option.family)
            schedule.family[own.machine] = option.family
            own.length = option.time + option.setup + (0.0 if found == NONE else network.changeover_ticks[found])
            own.lead = option.time if arrays.early_setup else own.length


@inlined
def _latest_end(network: Network, schedule: Schedule, number: int, limit: float) -> float:
    """Return the latest end, up to `limit`, that the operations after this one allow in a backward pass."""
    node = network.nodes[number]
    end = _smaller(limit, schedule.edge[schedule.timed[number].machine])
    for link in range(node.first_after, node.stop_after):
        end = _smaller(end, schedule.pushed[network.linked[Index(link)]] - node.wait)
    return end


@inlined
def _reserve(schedule: Schedule, number: int, end: float) -> None:
    """Keep the operations before this one, in a backward pass, clear of its ending at `end`."""
    own, edge = schedule.timed[number], schedule.edge
    schedule.pushed[number], edge[own.machine] = end - own.lead, end - own.length
    edge[Index(len(edge) - 1)] = FAR  # an unlimited centre has no queue


@inlined
def _push_left(network: Network, schedule: Schedule, share: float) -> None:
    for machine in range(len(schedule.edge)):
        schedule.edge[machine] = FAR
    for position in range(len(schedule.order) - 1, -1, -1):
        number = schedule.order[Index(position)]
        own = schedule.timed[number]
        end = _latest_end(network, schedule, number, own.end)
        _reserve(schedule, number, end)
        own.end += np.floor(share * (end - own.end))


@inlined
def _forward(network: Network, schedule: Schedule, now: float) -> None:
    """Move each operation up to where it is feasible, or down toward its due date."""
    timed, edge, unlimited = schedule.timed, schedule.edge, Index(len(schedule.edge) - 1)
    for machine in range(len(edge)):
        edge[machine] = now
    for number in schedule.order:
        own, node = timed[number], network.nodes[number]
        arrival = node.release
        for link in range(node.first_before, node.stop_before):
            arrival = larger(arrival, schedule.pushed[network.linked[Index(link)]])
        end = larger(larger(arrival + own.lead, edge[own.machine] + own.length), _smaller(own.end, node.low))
        own.end = edge[own.machine] = end
        schedule.pushed[number], edge[unlimited] = end + node.wait, now


@inlined
def _backward(network: Network, schedule: Schedule) -> None:
    """Move each operation up toward its due date, as far as those after it allow."""
    for machine in range(len(schedule.edge)):
        schedule.edge[machine] = FAR
    for position in range(len(schedule.order) - 1, -1, -1):
        number = schedule.order[Index(position)]
        own = schedule.timed[number]
        own.end = larger(own.end, _latest_end(network, schedule, number, network.nodes[number].high))
        _reserve(schedule, number, own.end)
