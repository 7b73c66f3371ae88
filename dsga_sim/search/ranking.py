"""Represent a control policy as ranked lists, in which single operations can be moved under any policy."""

from dataclasses import dataclass, replace

import numpy as np

from dsga_sim.model.pools import pools_of
from dsga_sim.simulation.control import PULL, ControlPolicy
from dsga_sim.simulation.problem.data import ProblemData


@dataclass(frozen=True)
class Ranking:
    """A plan as one list of operations for each machine, or under pull for each pool of machines.

    On each list, the operation with the lowest key comes first.
    `template` supplies everything else about the control policy.
    """

    problem: ProblemData
    template: ControlPolicy
    keys: np.ndarray  # [operation]
    allowed: np.ndarray  # [option]
    list_of_option: np.ndarray

    @classmethod
    def of(cls, problem: ProblemData, control: ControlPolicy) -> Ranking:
        """Return the ranking of a plan's control policy. A dispatching rule has no ranking."""
        options = problem.arrays.options
        allowed = np.zeros(len(options), bool)
        allowed[control.sequence] = True
        keys = np.empty(len(problem.steps))
        used = options["operation"][control.sequence]
        keys[used] = control.score.priority[control.sequence] if control.score else np.arange(len(used))
        if problem.crews and control.staffing is None and not control.score:
            control = control._replace(staffing=keys[options["operation"]])  # so that new keys leave it as it is
        lists = np.arange(len(problem.machine_names))
        if control.policy == PULL:
            pools = pools_of(problem.scenario).values()
            pool_of = {machine: number for number, machines in enumerate(pools) for machine in machines}
            lists = np.array([pool_of[name] for name in problem.machine_names])
        return cls(problem, control, keys, allowed, lists[options["machine"]])

    @property
    def lists(self) -> np.ndarray:
        """The number of the list that each operation is on."""
        lists = np.empty(len(self.keys), int)
        lists[self.problem.arrays.options["operation"][self.allowed]] = self.list_of_option[self.allowed]
        return lists

    def with_keys(self, operations: np.ndarray | int, keys: np.ndarray | float) -> Ranking:
        """Return a copy in which these operations have these keys."""
        changed = self.keys.copy()
        changed[operations] = keys
        return replace(self, keys=changed)

    def keyed_by_time(self, starts: np.ndarray) -> Ranking:
        """Return the same lists with keys in the order of these starts, so that keys can be compared between lists."""
        lists = self.lists
        times = np.empty(len(starts))
        times[np.lexsort((self.keys, lists))] = starts[np.lexsort((starts, lists))]
        keys = np.empty(len(starts))
        keys[np.lexsort((self.keys, times))] = np.arange(len(starts))
        return replace(self, keys=keys)

    def on_option(self, option: int) -> Ranking:
        """Return a copy in which this option is the only one allowed for its operation."""
        arrays = self.problem.arrays
        operation = arrays.operations[arrays.options["operation"][option]]
        allowed = self.allowed.copy()
        allowed[operation["first"] : operation["stop"]] = False
        allowed[option] = True
        return replace(self, allowed=allowed)

    def control(self) -> ControlPolicy:
        """Return the control policy that this ranking stands for."""
        by_option = self.keys[self.problem.arrays.options["operation"]]
        sequence = np.flatnonzero(self.allowed).astype(np.int32)
        if self.template.score:
            return self.template._replace(sequence=sequence, score=self.template.score._replace(priority=by_option))
        return self.template._replace(
            sequence=self.problem.pinned_first(sequence[np.argsort(by_option[sequence], kind="stable")])
        )
