"""Keeps a long queue in a kinetic tournament tree (Basch, Guibas and Hershberger, 1999).

Each option of a machine has a leaf, and each node holds the best-ranked work that waits below it.
Ranks change as slack runs out, so a node also notes until when its winner is sure to stand.
Nodes are brought up to date only when the machine chooses.

Changeovers, crews and the next queue are left out of the rank.
Options that are alike in those respects have neighbouring leaves, so one winner can speak for all of them.
"""

import math
from typing import NamedTuple

import numpy as np

from dsga_sim.simulation.jit.kernels import inlined
from dsga_sim.simulation.problem.arrays import NONE, Arrays
from dsga_sim.simulation.sampling import Record

_Index = np.uint64
# The bits of an option's traits: whether it has a setup and a run, where its job goes next, and its family's class.
NEEDS, NEXT_MACHINES, FAMILY_CLASS = 3 << 60, (2**30 - 1) << 30, 2**30 - 1
# `option` is the winner, or NONE. It stands until the open time `expires`, and until then any other rank below the
# node is equal to its own or higher by `lead`. `differing` has the bits in which the waiting options' traits differ.
_NODE = np.dtype(
    [(name, "f8") for name in ("priority", "latest", "expires", "lead")]
    + [(name, "i8") for name in ("tie", "traits", "differing")]
    + [(name, "i4") for name in ("option", "lowest_family", "highest_family")],
    align=True,
)
_MARGIN = 1e-9  # a share of two ranks' size that is far beyond any rounding in them
_FAR_OFF = 1e50  # so much slack that the passing of time is lost in rounding


class Tournaments(NamedTuple):
    """The trees of all machines. In each, node 1 is the root, and node `n` has the children `2n` and `2n + 1`."""

    nodes: np.ndarray  # a machine's begin at twice its queue's `first`
    leaves: np.ndarray  # [option]: its node in its machine's tree
    traits: np.ndarray  # [option]


def no_tournaments() -> Tournaments:
    """Return what stands in for the trees where no queue can grow long."""
    return Tournaments(np.empty(0, _NODE), np.empty(0, np.int64), np.empty(0, np.int64))


def new_tournaments(arrays: Arrays, room: np.ndarray) -> Tournaments:
    """Return a tree for each machine, which has `room` options. Each must be cleared before its first use."""
    options, operations = arrays.options, arrays.operations
    machine, family = options["machine"].astype(np.intp), options["family"].astype(np.intp)
    # Machines' keys are hashes, so their sum identifies a set of machines.
    following = np.roll(np.add.reduceat(arrays.machines["key"][machine], operations["first"]), -1)
    following[np.diff(operations["job"], append=NONE) != 0] = 0
    next_machines = np.unique(following, return_inverse=True)[1][options["operation"]]
    needs = 2 * (options["setup"] > 0) + (options["time"] > 0)
    family_class = arrays.family_class[family]
    keys = family, family_class, next_machines, needs, machine
    order = np.lexsort([key.astype(np.min_scalar_type(key.max())) for key in keys])  # narrow keys sort by radix
    leaves = np.empty(len(options), np.int64)
    leaves[order] = np.arange(len(options)) + np.repeat(2 * room - np.cumsum(room), room)
    return Tournaments(np.empty(2 * len(options), _NODE), leaves, needs << 60 | next_machines << 30 | family_class)


@inlined
def node_of(nodes: np.ndarray, queue: Record, number: int) -> Record:
    """Return a node of a queue's tree."""
    return nodes[_Index(2 * queue.first + number)]


@inlined
def clear_tree(nodes: np.ndarray, queue: Record) -> None:
    """Empty a queue's tree."""
    for number in range(2 * queue.room):
        node = node_of(nodes, queue, number)
        node.option, node.expires = NONE, math.inf


@inlined
def note_change(nodes: np.ndarray, queue: Record, leaf: int) -> None:
    """Mark the nodes above a leaf as out of date."""
    number = leaf >> 1
    while number and node_of(nodes, queue, number).expires != -math.inf:
        node_of(nodes, queue, number).expires = -math.inf
        number >>= 1


@inlined
def rank_of(entry: Record, urgency: float, is_ratio: bool, open_time: int) -> float:
    """Return the rank that an entry's priority and slack give it."""
    slack = entry.latest - open_time
    return slack / entry.priority if is_ratio else entry.priority + urgency * (slack if slack > 0 else 0.0)


@inlined
def _is_steady(node: Record, urgency: float, is_ratio: bool, open_time: int) -> bool:
    """Say whether the rank of a node's winner will never change again."""
    return node.latest > _FAR_OFF or not (is_ratio or (urgency != 0 and node.latest > open_time))


@inlined
def _safe_until(
    winner: Record, loser: Record, spare: float, size: float, urgency: float, is_ratio: bool, open_time: int
) -> float:
    """Return an open time until which the loser gains less than `spare` on the winner. Their ranks are of this size."""
    if is_ratio:
        span = 1000 * size * min(winner.priority, loser.priority)  # after that, the ratios may outgrow the margin
        gain = 1 / loser.priority - 1 / winner.priority
        until = open_time + (min(span, spare / gain) if gain > 0 else span)
    elif loser.latest <= open_time or loser.priority - winner.priority > 2 * _MARGIN * size:
        return math.inf  # the gap moves steadily towards that between the priorities
    else:
        until = max(winner.latest, open_time) + spare / urgency  # the loser gains once the winner has no slack
    return max(open_time, until * (1 - _MARGIN))


@inlined
def _play(node: Record, winner: Record, loser: Record, urgency: float, is_ratio: bool, open_time: int) -> None:
    """Fill a node from its two children, which are up to date and come in either order."""
    gap = 0.0
    if winner.option == NONE:
        winner, loser = loser, winner
    elif loser.option != NONE:
        one, other = rank_of(winner, urgency, is_ratio, open_time), rank_of(loser, urgency, is_ratio, open_time)
        gap = 0.0 if one == other else abs(one - other)
        if other < one or (other == one and (loser.tie, loser.option) < (winner.tie, winner.option)):
            winner, loser = loser, winner
    node.option, node.priority, node.latest, node.tie = winner.option, winner.priority, winner.latest, winner.tie
    node.traits, node.differing = winner.traits, winner.differing
    node.lowest_family, node.highest_family = winner.lowest_family, winner.highest_family
    node.expires, node.lead = winner.expires, winner.lead
    if loser.option == NONE:
        return
    node.differing |= loser.differing | (winner.traits ^ loser.traits)
    node.lowest_family = min(node.lowest_family, loser.lowest_family)
    node.highest_family = max(node.highest_family, loser.highest_family)
    lead, expires = gap if gap else loser.lead, math.inf
    are_steady = _is_steady(winner, urgency, is_ratio, open_time) and _is_steady(loser, urgency, is_ratio, open_time)
    if not (are_steady or (winner.priority == loser.priority and winner.latest == loser.latest)):
        size = 1 + gap + abs(rank_of(winner, urgency, is_ratio, open_time))
        size += 0.0 if is_ratio else abs(winner.priority) + abs(loser.priority)
        spare = gap - 2 * _MARGIN * size
        expires = float(open_time)
        if spare > 0:
            lead, expires = _MARGIN * size, _safe_until(winner, loser, spare, size, urgency, is_ratio, open_time)
    node.lead = min(node.lead, lead)
    node.expires = min(node.expires, loser.expires, expires)


@inlined
def update_tree(nodes: np.ndarray, queue: Record, urgency: float, is_ratio: bool, open_time: int) -> None:
    """Bring every node of a queue's tree up to date, children first."""
    number = 1 if node_of(nodes, queue, 1).expires < open_time else 0
    while number:
        left, right = node_of(nodes, queue, 2 * number), node_of(nodes, queue, 2 * number + 1)
        if left.expires < open_time:
            number = 2 * number
        elif right.expires < open_time:
            number = 2 * number + 1
        else:
            _play(node_of(nodes, queue, number), left, right, urgency, is_ratio, open_time)
            number >>= 1


@inlined
def better_child(nodes: np.ndarray, queue: Record, number: int) -> int:
    """Return the child from which a node has its winner."""
    return 2 * number + (node_of(nodes, queue, 2 * number).option != node_of(nodes, queue, number).option)


@inlined
def node_after(nodes: np.ndarray, queue: Record, number: int) -> int:
    """Return the next node past a subtree, in a walk that takes better children first, or 0 at the end."""
    while number > 1:
        if node_of(nodes, queue, number).option == node_of(nodes, queue, number >> 1).option:
            return number ^ 1
        number >>= 1
    return 0
