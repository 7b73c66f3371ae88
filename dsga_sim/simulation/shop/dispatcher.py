"""The SimPy engine's dispatcher: at the end of each instant it assigns crew members and starts waiting work."""

from typing import TYPE_CHECKING

from simpy.events import ProcessGenerator

from dsga_sim.model.limits import MAX_ATTEMPTS
from dsga_sim.simulation.problem.arrays import NEVER
from dsga_sim.simulation.shop.crews import Member, MemberRequest
from dsga_sim.simulation.shop.environment import Delay
from dsga_sim.simulation.shop.job import Visit
from dsga_sim.simulation.shop.machine import NeverFinishes
from dsga_sim.simulation.shop.next_queue import NextQueues
from dsga_sim.simulation.shop.queues import Choice, Queue
from dsga_sim.simulation.shop.shop_data import OperationData

if TYPE_CHECKING:
    from dsga_sim.simulation.shop.replication import Replication


class Dispatcher:
    """A process that makes all the choices of an instant together, in one round, after its other events."""

    def __init__(self, replication: Replication) -> None:
        self.replication, self.env, self.instructions = replication, replication.env, replication.instructions
        self.next_queues = NextQueues(replication) if self.instructions.watches_next_queue else None
        self.queues = [Queue(machine, self.next_queues) for machine in replication.machines]
        self.arrivals: list[OperationData] = []
        self.requests: list[MemberRequest] = []
        self.candidates: set[int] = set()  # machines that may be able to start work
        self.scheduled_rounds: set[int] = set()  # their ticks
        self.stalled_machine = 0  # the last machine that had work, and could not go on with it
        self.round_requested = self.env.event()
        self.env.process(self.rounds())

    def request_round(self, _: object = None) -> None:
        """Ask for a round at the end of this instant. It also serves as an event's callback."""
        if not self.round_requested.triggered:
            self.round_requested.succeed()

    def request_round_at(self, tick: int) -> None:
        """Ask for a round at a later tick."""
        if tick not in self.scheduled_rounds and tick != NEVER:
            self.scheduled_rounds.add(tick)
            Delay(self.env, tick - self.env.tick).callbacks.append(self.request_round)

    def rounds(self) -> ProcessGenerator:
        """Hold a round whenever one is requested. Raise NeverFinishes after too many in which no work was done."""
        idle_rounds = 0
        while idle_rounds < MAX_ATTEMPTS:
            yield self.round_requested
            yield self.env.end_of_instant()
            self.round_requested = self.env.event()
            self.scheduled_rounds.discard(self.env.tick)
            self.begin_round()
            if self.replication.crews:
                self.assign_members()
            self.queue_arrivals()
            self.dispatch_work()
            if self.replication.crews and (self.requests or self.candidates):
                absent = (member.next_on_duty() for member in self.replication.members if not member.is_on_duty())
                self.request_round_at(min(absent, default=NEVER))
            idle_rounds = idle_rounds + 1 if self.env.tick > self.replication.last_work_ends else 0
        raise NeverFinishes(self.stalled_machine)

    def begin_round(self) -> None:
        """Do nothing. A dispatcher whose plan may change takes the new one here."""

    def assign_members(self) -> None:
        """Free the members of machines that are not working, and grant requests for members, best first."""
        for member in self.replication.members:
            if member.machine and not member.machine.working:
                member.detach()
        requests = sorted(self.requests, key=MemberRequest.sort_key)
        self.requests = []
        for request in requests:
            if not request.machine.is_available():
                self.request_round_at(request.machine.next_available())
            elif free := request.crew.free_member():
                free.join(request.machine)
                request.answered.succeed()
                continue
            self.requests.append(request)
            self.stalled_machine = request.machine.number

    def queue_arrivals(self) -> None:
        """Put the jobs that have arrived in queues.

        Under pull, a job waits at all its machines. Otherwise it goes where it should end first, by mean times.
        """
        for operation in sorted(self.arrivals, key=lambda operation: operation.number):
            options = self.instructions.choices[operation.number]
            if len(options) > 1 and not self.instructions.pull:
                options = [
                    min(options, key=lambda option: (self.queues[option.machine].expected_end(option), option.number))
                ]
            if self.next_queues:
                self.next_queues.count_waiting(options, 1)
            for option in options:
                queue = self.queues[option.machine]
                queue.add(option)
                if not queue.machine.data.unlimited:
                    queue.load += option.own_setup.mean + option.mean_time
                self.candidates.add(option.machine)
        self.arrivals.clear()

    def dispatch_work(self) -> None:
        """Start waiting work on the machines that are free and available."""
        ready = []
        for number in sorted(self.candidates):
            queue = self.queues[number]
            if queue.occupied or not queue.waiting:
                continue
            self.stalled_machine = number
            if queue.machine.is_available():
                ready.append(queue)
            else:
                queue.occupied = True
                self.env.process(self.wait_until_available(queue))
        pairs = self.match(ready)
        # Work that takes no time goes first, so that the other machines see the jobs that it sends on.
        starting = [(choice, member) for choice, member in pairs if choice.takes_no_time] or pairs
        for _, member in pairs:
            if member:
                member.detach()
        for choice, member in starting:
            self.start(choice, member)
        if len(starting) < len(pairs):
            self.request_round()
        self.candidates = {queue.machine.number for queue in ready if queue.waiting and not queue.occupied}

    def match(self, ready: list[Queue]) -> list[tuple[Choice, Member | None]]:
        """Return pairs of a machine's choice and its member, taking the best each time until none is left."""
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
        """Return the choice if it still stands, or the machine's next if its operation or member was taken."""
        if choice.option.operation in matched or (choice.crew and not choice.crew.free_member()):
            return self.queues[choice.machine].first_choice(matched)
        return choice

    def start(self, choice: Choice, member: Member | None) -> None:
        """Take the chosen operation out of its queues, and start it on its machine."""
        queue = self.queues[choice.machine]
        options = self.instructions.choices[choice.operation] if self.instructions.pull else [choice.option]
        for option in options:
            self.queues[option.machine].remove(option)
        if self.next_queues:
            self.next_queues.count_waiting(options, -1)
            self.next_queues.note_taken(choice.option)
        if member:
            member.join(queue.machine)
        queue.taken += 1
        queue.occupied = not queue.machine.data.unlimited
        queue.machine.rank = choice.rank
        self.env.process(self.serve(queue, choice))

    def serve(self, queue: Queue, choice: Choice) -> ProcessGenerator:
        """Perform the chosen operation, and then release the machine."""
        machine, option = queue.machine, choice.option
        visit = Visit(option, machine.last)
        if choice.crew:
            machine.note_wait_for_member("setup" if choice.sets_up else "working", visit, queue.waited_since(option))
        yield from machine.perform(visit)
        if not machine.data.unlimited:
            queue.load -= option.own_setup.mean + option.mean_time
            queue.free_since = self.env.tick
            self.release_machine(queue)

    def wait_until_available(self, queue: Queue) -> ProcessGenerator:
        """Keep a stopped machine out of the rounds until it may be available."""
        yield Delay(self.env, queue.machine.next_available() - self.env.tick)
        self.release_machine(queue)

    def release_machine(self, queue: Queue) -> None:
        """Make a machine a candidate for work again."""
        queue.occupied = False
        self.candidates.add(queue.machine.number)
        self.request_round()
