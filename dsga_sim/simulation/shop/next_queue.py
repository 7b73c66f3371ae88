"""The work in a job's next queue (WINQ), at mean times, for the rules that watch it."""

from typing import TYPE_CHECKING

from dsga_sim.simulation.control import PARTS_OF_A_TICK
from dsga_sim.simulation.shop.shop_data import OperationData, OptionData

if TYPE_CHECKING:
    from dsga_sim.simulation.shop.replication import Replication


class NextQueues:
    """The work that waits at each machine, and the operation that it took last."""

    def __init__(self, replication: Replication) -> None:
        self.env, self.machines = replication.env, replication.machines
        self.next_machines = replication.shop_data.next_machines
        self.waiting_work = [0] * len(self.machines)  # in parts of a tick
        self.taken: dict[int, tuple[OperationData, int, int]] = {}  # with when, and the ticks that it should need

    def count_waiting(self, options: list[OptionData], sign: int) -> None:
        """Add the shares of a job that waits with these options, or with a `sign` of -1 remove them.

        Adding its place to each spreads the remainder, so that the shares on equal machines add up exactly.
        """
        for place, option in enumerate(sorted(options, key=lambda option: option.number)):
            parts = (option.own_setup.mean + option.mean_time) * PARTS_OF_A_TICK
            self.waiting_work[option.machine] += sign * ((parts + place) // len(options))

    def note_taken(self, option: OptionData) -> None:
        """Note how long a machine should need for the option that it takes now. Call this before it changes over."""
        changeover = self.machines[option.machine].changeover_to(option.family)
        expected = (changeover.duration.mean if changeover else 0) + option.own_setup.mean + option.mean_time
        self.taken[option.machine] = option.operation, self.env.tick, expected

    def work_after(self, operation: OperationData) -> tuple[int, float]:
        """Return the work for each machine of the job's next step, as whole ticks and a fraction of one."""
        machines = self.next_machines[operation.number]
        parts = PARTS_OF_A_TICK * (len(machines) or 1)
        ticks, rest = divmod(sum(map(self._work_at, machines)), parts)
        return ticks, rest / parts

    def _work_at(self, number: int) -> int:
        """Return what waits at a machine and what is left of its running operation, in parts of a tick."""
        machine = self.machines[number]
        if machine.data.unlimited:
            return 0
        operation, since, expected = self.taken.get(number, (None, 0, 0))
        if operation is machine.last:  # it has been finished
            return self.waiting_work[number]
        left = max(expected - machine.hours.open_time(since, self.env.tick), 0)
        return self.waiting_work[number] + left * PARTS_OF_A_TICK
