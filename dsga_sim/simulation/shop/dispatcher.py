"""At the end of each instant, the foreman sends members to machines and hands out the waiting work."""

from typing import TYPE_CHECKING

from dsga_sim.model.limits import MAX_ATTEMPTS
from dsga_sim.simulation.problem.arrays import NEVER
from dsga_sim.simulation.shop.clock import Delay, Story
from dsga_sim.simulation.shop.crews import Call, Member
from dsga_sim.simulation.shop.job import Visit
from dsga_sim.simulation.shop.layout import OperationData
from dsga_sim.simulation.shop.machine import NeverFinishes
from dsga_sim.simulation.shop.queues import Choice, Queue

if TYPE_CHECKING:
    from dsga_sim.simulation.shop.replication import Replication


class Dispatcher:
    def __init__(self, shop: "Replication") -> None:
        self.shop, self.env, self.instructions = shop, shop.env, shop.instructions
        self.queues = [Queue(machine) for machine in shop.machines]
        self.arrivals: list[OperationData] = []
        self.calls: list[Call] = []
        self.to_visit: set[int] = set()
        self.alarms: set[int] = set()
        self.held_up = 0  # the last machine that had work, and could not go on with it
        self.bell = self.env.event()
        self.env.process(self.rounds())

    def ring(self, _: object = None) -> None:
        if not self.bell.triggered:
            self.bell.succeed()

    def ring_at(self, tick: int) -> None:
        if tick not in self.alarms and tick != NEVER:
            self.alarms.add(tick)
            Delay(self.env, tick - self.env.tick).callbacks.append(self.ring)

    def rounds(self) -> Story:
        idle_rounds = 0
        while idle_rounds < MAX_ATTEMPTS:
            yield self.bell
            yield self.env.end_of_instant()
            self.bell = self.env.event()
            self.alarms.discard(self.env.tick)
            if self.shop.crews:
                self.send_members()
            self.queue_arrivals()
            self.hand_out_work()
            if self.shop.crews and (self.calls or self.to_visit):
                absent = (member.next_on_duty() for member in self.shop.members if not member.is_on_duty())
                self.ring_at(min(absent, default=NEVER))
            idle_rounds = idle_rounds + 1 if self.env.tick > self.shop.last_work_ends else 0
        raise NeverFinishes(self.held_up)

    def send_members(self) -> None:
        for member in self.shop.members:
            if member.machine and not member.machine.working:
                member.step_away()
        calls = sorted(self.calls, key=Call.place_in_line)
        self.calls = []
        for call in calls:
            if not call.machine.is_available():
                self.ring_at(call.machine.next_look())
            elif free := call.crew.free_member():
                free.join(call.machine)
                call.answered.succeed()
                continue
            self.calls.append(call)
            self.held_up = call.machine.number

    def queue_arrivals(self) -> None:
        """Under pull, a job waits at all its machines. Otherwise it goes where it should end first, by mean times."""
        for operation in sorted(self.arrivals, key=lambda operation: operation.number):
            options = self.instructions.choices[operation.number]
            if len(options) > 1 and not self.instructions.pull:
                options = [
                    min(options, key=lambda option: (self.queues[option.machine].expected_end(option), option.number))
                ]
            for option in options:
                queue = self.queues[option.machine]
                queue.add(option)
                if not queue.machine.data.unlimited:
                    queue.load += option.own_setup.mean + option.mean_time
                self.to_visit.add(option.machine)
        self.arrivals.clear()

    def hand_out_work(self) -> None:
        ready = []
        for number in sorted(self.to_visit):
            queue = self.queues[number]
            if queue.occupied or not queue.waiting:
                continue
            self.held_up = number
            if queue.machine.is_available():
                ready.append(queue)
            else:
                queue.occupied = True
                self.env.process(self.wait_for(queue))
        pairs = self.match(ready)
        # Work that takes no time goes first, so that the other machines see the jobs that it sends on.
        starting = [(choice, member) for choice, member in pairs if choice.takes_no_time] or pairs
        for _, member in pairs:
            if member:
                member.step_away()
        for choice, member in starting:
            self.start(choice, member)
        if len(starting) < len(pairs):
            self.ring()
        self.to_visit = {queue.machine.number for queue in ready if queue.waiting and not queue.occupied}

    def match(self, ready: list[Queue]) -> list[tuple[Choice, Member | None]]:
        """Pair machines with work and members, the best pair first, until no pair is left."""
        pairs = []
        matched: set[OperationData] = set()
        choices = [choice for queue in ready if (choice := queue.first_choice(matched))]
        while choices:
            best = min(choices)
            queue = self.queues[best.machine]
            matched.add(best.option.operation)
            member = best.crew.free_member() if best.crew else None
            if member:
                member.join(queue.machine)
            pairs.append((best, member))
            if not queue.machine.data.unlimited:
                choices.remove(best)
            choices = [fresh for choice in choices if (fresh := self.reconsider(choice, matched))]
        return pairs

    def reconsider(self, choice: Choice, matched: set[OperationData]) -> Choice | None:
        if choice.option.operation in matched or (choice.crew and not choice.crew.free_member()):
            return self.queues[choice.machine].first_choice(matched)
        return choice

    def start(self, choice: Choice, member: Member | None) -> None:
        queue = self.queues[choice.machine]
        for option in self.instructions.choices[choice.operation] if self.instructions.pull else [choice.option]:
            self.queues[option.machine].remove(option)
        if member:
            member.join(queue.machine)
        queue.taken += 1
        queue.occupied = not queue.machine.data.unlimited
        queue.machine.rank = choice.rank
        self.env.process(self.serve(queue, choice))

    def serve(self, queue: Queue, choice: Choice) -> Story:
        machine, option = queue.machine, choice.option
        visit = Visit(option, machine.last)
        if choice.crew:
            machine.note_wait_for_member("setup" if choice.sets_up else "working", visit, queue.waited_since(option))
        yield from machine.perform(visit)
        if not machine.data.unlimited:
            queue.load -= option.own_setup.mean + option.mean_time
            queue.free_since = self.env.tick
            self.report_back(queue)

    def wait_for(self, queue: Queue) -> Story:
        """A stopped machine reports back when it may be available."""
        yield Delay(self.env, queue.machine.next_look() - self.env.tick)
        self.report_back(queue)

    def report_back(self, queue: Queue) -> None:
        queue.occupied = False
        self.to_visit.add(queue.machine.number)
        self.ring()
