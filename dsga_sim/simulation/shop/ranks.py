"""One ranking of all operations, from a plan that only lists those of each machine."""

from collections import deque
from collections.abc import Iterable

from dsga_sim.simulation.shop.shop_data import OperationData, OptionData, ShopData


def ranks_by_start(shop_data: ShopData, sequence: Iterable[OptionData]) -> dict[OperationData, int]:
    """Return each operation's rank from 1, by its start if all machines keep to their lists at mean run times.

    It depends on the lists alone, and not on how the sequence interleaves them, which a saved plan does not keep.
    Each list's order always holds: also at an unlimited centre, and where it forms a cycle with the routes.
    An operation that is in several lists counts only in the one that can start it first.
    """
    lists: dict[int, deque[OptionData]] = {}
    ends: dict[OperationData, int | None] = {}
    for option in sequence:
        lists.setdefault(option.machine, deque()).append(option)
        ends[option.operation] = None
    free = dict.fromkeys(lists, shop_data.now)

    def readiness(option: OptionData) -> tuple[bool, int, int, int, OptionData]:
        """Return whether the option must wait for work that has no rank yet, and its earliest start."""
        operation = option.operation
        earlier = [ends.get(each, 0) for each in shop_data.predecessors[operation.number]]
        start = max(free[option.machine], shop_data.releases[operation.job], operation.release, *filter(None, earlier))
        return None in earlier, start, operation.number, option.machine, option

    ranks: dict[OperationData, int] = {}
    heads = {machine: readiness(options[0]) for machine, options in lists.items()}
    while heads:
        _, start, _, machine, option = min(heads.values())
        if (operation := option.operation) not in ranks:
            ranks[operation] = len(ranks) + 1
            end = start + option.own_setup.mean + option.mean_time
            free[machine] = start if shop_data.machines[machine].unlimited else end
            ends[operation] = end + operation.wait.mean
        lists[machine].popleft()
        if lists[machine]:
            heads[machine] = readiness(lists[machine][0])
        else:
            del heads[machine]
        for other, (waits, *_, head) in heads.items():
            if waits and operation in shop_data.predecessors[head.operation.number]:
                heads[other] = readiness(head)
    return ranks
