"""A strategy as lists in which single operations can be moved, whatever its policy."""

from dataclasses import dataclass, replace

import numpy as np

from dsga_sim.formats.labels import pools_of
from dsga_sim.simulation.floor import Floor
from dsga_sim.simulation.strategy import PULL, Strategy


@dataclass(frozen=True)
class Ranking:
    """Each machine, or under pull each pool of machines, has a list, on which the lowest key comes first."""

    floor: Floor
    like: Strategy
    keys: np.ndarray  # [operation]
    allowed: np.ndarray  # [option]
    list_of_option: np.ndarray

    @classmethod
    def of(cls, floor: Floor, strategy: Strategy) -> "Ranking":
        """Of a plan; a rule has none."""
        options = floor.arrays.options
        allowed = np.zeros(len(options), bool)
        allowed[strategy.order] = True
        keys = np.empty(len(floor.steps))
        used = options["operation"][strategy.order]
        keys[used] = strategy.score.priority[strategy.order] if strategy.score else np.arange(len(used))
        if floor.crews and strategy.staffing is None and not strategy.score:
            strategy = strategy._replace(staffing=keys[options["operation"]])  # so that new keys leave it as it is
        lists = np.arange(len(floor.machine_names))
        if strategy.mode == PULL:
            pools = pools_of(floor.scenario).values()
            pool_of = {machine: number for number, machines in enumerate(pools) for machine in machines}
            lists = np.array([pool_of[name] for name in floor.machine_names])
        return cls(floor, strategy, keys, allowed, lists[options["machine"]])

    @property
    def lists(self) -> np.ndarray:
        """The one on which each operation stands."""
        lists = np.empty(len(self.keys), int)
        lists[self.floor.arrays.options["operation"][self.allowed]] = self.list_of_option[self.allowed]
        return lists

    def with_keys(self, operations: np.ndarray | int, keys: np.ndarray | float) -> "Ranking":
        changed = self.keys.copy()
        changed[operations] = keys
        return replace(self, keys=changed)

    def on_option(self, option: int) -> "Ranking":
        arrays = self.floor.arrays
        operation = arrays.operations[arrays.options["operation"][option]]
        allowed = self.allowed.copy()
        allowed[operation["first"] : operation["stop"]] = False
        allowed[option] = True
        return replace(self, allowed=allowed)

    def strategy(self) -> Strategy:
        by_option = self.keys[self.floor.arrays.options["operation"]]
        order = np.flatnonzero(self.allowed).astype(np.int32)
        if self.like.score:
            return self.like._replace(order=order, score=self.like.score._replace(priority=by_option))
        return self.like._replace(order=self.floor.pinned_first(order[np.argsort(by_option[order], kind="stable")]))
