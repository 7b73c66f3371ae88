"""A slow and obvious simulator, written from docs/shop-rules.md, that shares no code with the engines.

It counts one time unit after another, so times must be whole and nothing random.
"""

import math
from fractions import Fraction
from itertools import count, permutations, product
from statistics import mean
from typing import NamedTuple

from dsga_sim.model.plan import Step
from dsga_sim.model.shop import Option


class Work(NamedTuple):
    """A step of a job on one machine, and its rank when it needs a member."""

    job: int
    step: int
    option: Option
    rank: float = 0


def is_open(calendar, time):
    """Say whether a calendar is open in the time unit that begins at `time`."""
    if not calendar:
        return True
    period, windows, outages = calendar
    in_shift = not period or any(low <= time % period < high for low, high in windows)
    in_overtime = any(low <= time < high for low, high in calendar.overtime)
    return (in_shift or in_overtime) and not any(low <= time < high for low, high in outages)


def open_time(calendar, start, end):
    """Return the open time between two times, which is negative if `end` is the earlier."""
    between = sum(is_open(calendar, time) for time in range(int(min(start, end)), int(max(start, end))))
    return between if start <= end else -between


class SlowClocks:
    """The failure modes of a machine, or the absences of a member."""

    def __init__(self, modes):
        self.modes, self.ages, self.repair_left = [mode.failures for mode in modes], [mode.age for mode in modes], 0

    def tick(self, working):
        """Let one time unit pass, and say whether work has to begin again."""
        restarts = False
        if self.repair_left:
            self.repair_left -= 1
            return restarts
        for place, mode in enumerate(self.modes):
            self.ages[place] += bool(working or mode.elapsed)
            if self.ages[place] == mode.uptime.mean:
                self.ages[place] = 0
                self.repair_left += mode.repair.mean
                restarts |= mode.restart
        return restarts


class SlowMachine:
    """A machine, and the phase of its current work: None, "setup" or "run"."""

    def __init__(self, scenario, name):
        self.scenario, self.name, self.clocks = scenario, name, SlowClocks(scenario.modes.get(name, ()))
        self.list = []  # the Work that it has yet to finish, in order
        self.free_since = 0
        self.family = self.phase = self.member = self.calling_since = None

    def available(self, time):
        return not self.clocks.repair_left and is_open(self.scenario.calendars.get(self.name), time)

    def begin(self, phase, duration):
        self.phase, self.duration, self.left = phase, duration, duration

    def crew(self):
        """Return the members of the crew that the machine needs now, if it needs one."""
        staff = self.scenario.staff
        crew = {"setup": staff.setters, "run": staff.runners}.get(self.phase, {}).get(self.name)
        return staff.crews[crew] if crew and self.left else None

    def tick(self, time):
        """Let one time unit pass."""
        working = self.phase in ("setup", "run") and self.left and self.available(time)
        working = working and (self.member or not self.crew())
        if working:
            self.left -= 1
            self.resumes = True
        if self.clocks.tick(working) and self.phase and self.left:
            self.left = self.duration


class SlowShop:
    """The sequence policy."""

    def __init__(self, scenario, placed, by_wait):
        self.scenario, self.by_wait, self.jobs = scenario, by_wait, scenario.shop.jobs
        self.machines, self.done, steps = {}, {}, [count(1) for _ in self.jobs]
        for place, (number, option) in enumerate(placed):
            key = place if option.machine in scenario.unlimited else option.machine
            machine = self.machines.setdefault(key, SlowMachine(scenario, option.machine))
            machine.list.append(Work(number, next(steps[number]), option, place))
        self.releases, self.planned_starts = slow_releases(scenario), {}
        self.absences = {name: SlowClocks(scenario.absences.get(name, ())) for name in scenario.staff.members}

    def is_on_duty(self, member, time):
        return not self.absences[member].repair_left and is_open(self.scenario.staff.calendars.get(member), time)

    def completion(self, name):
        job = next(job for job in self.jobs if job.name == name)
        return self.done.get((name, len(job.route)), float("inf"))

    def arrival(self, number, step):
        key = Step(self.jobs[number].name, step)
        before = self.releases[number] if step == 1 else self.done.get((key.job, step - 1), float("inf"))
        parts = map(self.completion, self.scenario.parts.get(key, ()))
        if delay := self.scenario.step_delays.get(key):
            due = self.scenario.step_releases.get(key, self.scenario.releases[number])
            before = max(before, due + delay.distribution.mean)
        return max(before, self.scenario.step_releases.get(key, 0), self.planned_starts.get(key, 0), *parts)

    def present(self, number, step, time):
        return self.arrival(number, step) <= time

    def setup_time(self, machine, number, step):
        """Return the changeover that the machine would need for a step, and the step's own setup."""
        job = self.jobs[number]
        changeover = self.scenario.setup(machine.name, machine.family, job.family_at(step))
        return changeover.mean if changeover else 0, job.details_of(step).setup_on(machine.name).mean

    def advance(self, machine, time):
        """Make one change that takes no time, and say whether there was one to make."""
        number, step, option, _ = machine.list[0]
        job, present = self.jobs[number], self.present(number, step, time)
        early = self.scenario.settings.execution.early_setup and machine.name not in self.scenario.unlimited
        if machine.phase is None and (present or early):
            machine.begin("setup", sum(self.setup_time(machine, number, step)))
            machine.family, machine.resumes = job.family_at(step), False
        elif machine.phase == "setup" and not machine.left and present:
            machine.begin("run", option.time)
        elif machine.phase == "run" and not machine.left and (option.time or machine.available(time)):
            self.done[job.name, step] = time + job.details_of(step).wait_time.mean
            machine.phase = machine.member = None
            machine.list.pop(0)
            machine.free_since = time
        else:
            return False
        return True

    def advance_all(self, time):
        while any(self.advance(machine, time) for machine in self.machines.values() if machine.list):
            pass

    def free_member(self, crew, time, promised=()):
        """Return the member whom a machine would take now, if any."""
        staff, busy = self.scenario.staff, [*promised, *(machine.member for machine in self.machines.values())]
        free = [each for each in crew if each not in busy and self.is_on_duty(each, time)]
        return min(free, key=lambda each: sum(each in members for members in staff.crews.values()), default=None)

    def assign_members(self, time):
        """Free the members who cannot go on, and give members to the work that machines already have."""
        staff, machines = self.scenario.staff, self.machines.values()
        on_duty = [member for member in staff.members if self.is_on_duty(member, time)]
        for machine in machines:
            if not (machine.member in on_duty and machine.member in (machine.crew() or ()) and machine.available(time)):
                machine.member = None
            if machine.crew() and not machine.member and machine.calling_since is None:
                machine.calling_since = time

        def place_in_line(machine):
            number, step, _, rank = machine.list[0]
            standing = 0 if machine.resumes else 1 if self.present(number, step, time) else 2
            return standing, machine.calling_since if self.by_wait else rank, number, step

        for machine in sorted((each for each in machines if each.calling_since is not None), key=place_in_line):
            if (member := self.free_member(machine.crew(), time)) and machine.available(time):
                machine.member, machine.calling_since = member, None

    def decide(self, time):
        """Do all that happens at one instant."""
        self.advance_all(time)
        self.assign_members(time)

    def completions(self):
        """Simulate, and return each job's completion."""
        for time in range(5000):
            self.decide(time)
            if len(self.done) == sum(len(job.route) for job in self.jobs):
                return [self.completion(job.name) for job in self.jobs]
            for machine in self.machines.values():
                machine.tick(time)
            for clocks in self.absences.values():
                clocks.tick(False)
        raise AssertionError("the work never ends")


class Pair(NamedTuple):
    """A free machine, and waiting work that it could start. Of one machine's pairs, the least is its choice."""

    score: float
    tie: float
    job: int
    time: int
    machine_number: int
    work: Work
    member: str | None
    takes_no_time: bool


class SlowDispatchShop(SlowShop):
    """The dispatch and pull policies. `ranking` is a SlowPlan or a SlowRule."""

    def __init__(self, scenario, ranking, pull, by_wait=False):
        super().__init__(scenario, [], by_wait)
        self.ranking, self.pull = ranking, pull
        self.machines = {name: SlowMachine(scenario, name) for name in scenario.shop.machines}
        self.waiting, self.arrived = [], set()

    def decide(self, time):
        """Take the steps under "One instant" in docs/shop-rules.md."""
        while True:
            super().decide(time)
            self.join_queues(time)
            pairs = self.match(time)
            instant = [pair for pair in pairs if pair.takes_no_time]
            for pair in instant or pairs:
                self.start(pair, time)
            if not instant:
                return self.advance_all(time)

    def join_queues(self, time):
        for number, job in enumerate(self.jobs):
            for step, options in enumerate(job.route, 1):
                if (number, step) not in self.arrived and self.present(number, step, time):
                    self.arrived.add((number, step))
                    allowed = list(filter(self.ranking.allows, (Work(number, step, option) for option in options)))
                    self.waiting += allowed if self.pull else [min(allowed, key=lambda w: self.expected_end(w, time))]

    def expected_end(self, work, time):
        """Return the machine's next opening, plus all its unfinished work, plus this."""
        name = work.option.machine
        opens = next(each for each in count(time) if is_open(self.scenario.calendars.get(name), each))
        ahead = [each for each in self.waiting if each.option.machine == name] + self.machines[name].list
        ahead = [] if name in self.scenario.unlimited else ahead
        return opens + sum(step_time(self.scenario, each) for each in (*ahead, work))

    def next_queue(self, work, time):
        """Return the work for each machine of the job's next step."""
        route = self.jobs[work.job].route
        names = [option.machine for option in route[work.step]] if work.step < len(route) else []
        total = Fraction()
        for name in set(names) - self.scenario.unlimited:
            for each in self.waiting:
                if each.option.machine == name:
                    places = sum(other.job == each.job for other in self.waiting)
                    total += Fraction(step_time(self.scenario, each)) / places
            if (machine := self.machines[name]).list:
                passed = open_time(self.scenario.calendars.get(name), machine.taken_at, time)
                total += Fraction(max(0, machine.expected - passed))
        return total / max(1, len(names))

    def possible_pairs(self, time, granted):
        """Yield each pair that could start now, beside those that are granted already."""
        staff = self.scenario.staff
        for work in self.waiting:
            name = work.option.machine
            machine, number = self.machines[name], self.scenario.shop.machines.index(name)
            taken = name not in self.scenario.unlimited and any(pair.machine_number == number for pair in granted)
            if machine.list or taken or not machine.available(time) or any(pair.job == work.job for pair in granted):
                continue
            changeover, own_setup = self.setup_time(machine, work.job, work.step)
            sets_up = changeover or own_setup
            crew = staff.setters.get(name) if sets_up else staff.runners.get(name) if work.option.time else None
            member = crew and self.free_member(staff.crews[crew], time, [pair.member for pair in granted])
            if member or not crew:
                rank = self.ranking.rank(work, time, self)
                score = rank + self.ranking.changeover_cost(changeover)
                tie = work.option.time if self.pull and not self.ranking.ties_by_job else 0
                yield Pair(
                    score,
                    tie,
                    work.job,
                    work.option.time,
                    number,
                    work._replace(rank=rank),
                    member,
                    not (sets_up or work.option.time),
                )

    def match(self, time):
        """Return the pairs that are granted, taking the best each time."""

        def longest_wait(pair):
            free_since = self.machines[pair.work.option.machine].free_since
            return max(self.arrival(pair.job, pair.work.step), free_since), pair.job

        granted = []
        while pairs := sorted(self.possible_pairs(time, granted)):
            first_choices = {pair.machine_number: pair for pair in reversed(pairs)}.values()
            granted.append(min(first_choices, key=longest_wait if self.by_wait else None))
        return granted

    def start(self, pair, time):
        name = pair.work.option.machine
        machine = self.machines[name]
        if name in self.scenario.unlimited:
            machine = self.machines[pair.job, pair.work.step] = SlowMachine(self.scenario, name)
        machine.list, machine.member = [pair.work], pair.member
        machine.taken_at = time
        machine.expected = sum(self.setup_time(machine, pair.job, pair.work.step)) + pair.work.option.time
        self.waiting = [work for work in self.waiting if work.job != pair.job]


class SlowPlan(NamedTuple):
    """A plan's ranking: a priority for each (job number, step, machine) that it allows."""

    priorities: dict
    penalty: float = 0
    ties_by_job = False

    def allows(self, work):
        return (work.job, work.step, work.option.machine) in self.priorities

    def rank(self, work, time, shop):
        return self.priorities[work.job, work.step, work.option.machine]

    def changeover_cost(self, changeover):
        return self.penalty if changeover else 0


class SlowRule:
    """A dispatching rule's ranking, worked out from the scenario each time. Every job must have a due date."""

    def __init__(self, scenario, name, pull):
        self.scenario, self.jobs, self.name, self.pull = scenario, scenario.shop.jobs, name, pull
        self.ties_by_job = name in ("WINQ", "PT+WINQ", "2PT+WINQ+NPT", "CR", "MOD")
        steps = [(number, step) for number, job in enumerate(self.jobs) for step in range(1, len(job.route) + 1)]
        self.mean_time = max(1, mean(self.quickest(*step) for step in steps))

    def allows(self, work):
        return True

    def quickest(self, number, step):
        return min(step_time(self.scenario, Work(number, step, each)) for each in self.jobs[number].route[step - 1])

    def work_of(self, number, first, last=None):
        """Return the work of a job's steps from `first` to `last`, or to its end: at their quickest, with waits."""
        job = self.jobs[number]
        steps = range(first, (len(job.route) if last is None else last) + 1)
        return sum(self.quickest(number, step) + job.details_of(step).wait_time.mean for step in steps)

    def due_and_weight(self, number):
        """Return a job's own, or for a part what it inherits if that is more pressing."""
        job = self.jobs[number]
        due, weight = job.due, job.weight
        for parent, other in enumerate(self.jobs):
            for step in range(1, len(other.route) + 1):
                if job.name in other.parts_at(step):
                    parents_due, parents_weight = self.due_and_weight(parent)
                    due, weight = min(due, parents_due - self.work_of(parent, step)), max(weight, parents_weight)
        return due, weight

    def slack_calendar(self, machine):
        staff, own = self.scenario.staff, self.scenario.calendars.get(machine)
        crew = [staff.calendars.get(member) for member in staff.crews.get(staff.runners.get(machine), ())]
        by_crew = not (own and own.period) and crew and all(each and each.period for each in crew)
        return crew[0] if by_crew else own

    def rank(self, work, time, shop):
        number, step, job = work.job, work.step, self.jobs[work.job]
        own = self.quickest(number, step) if self.pull else step_time(self.scenario, work)
        later = self.work_of(number, step) - self.quickest(number, step)
        due, weight = self.due_and_weight(number)
        calendar = self.slack_calendar(work.option.machine)
        if "WINQ" in self.name:
            following = self.quickest(number, step + 1) if step < len(job.route) else 0
            fixed = {"WINQ": 0, "PT+WINQ": own, "2PT+WINQ+NPT": 2 * own + following}[self.name]
            return Fraction(fixed) + shop.next_queue(work, time)
        if self.name == "CR":
            return open_time(calendar, time, due) / max(own + later, 1e-12)
        if self.name == "MOD":  # counted from now
            done = Fraction(self.work_of(number, 1, step - 1) + own)
            share = done / (done + Fraction(later)) if done + later else 1
            return max(own, open_time(calendar, time, job.release) + share * open_time(calendar, job.release, due))
        if self.name in ("ATC", "ATCS"):  # minus the logarithm of the index, in which no step takes less than 1
            slack = max(0, open_time(calendar, time, due) - own - 2 * later)
            return math.log(max(own, 1) / weight) + slack / (3 * self.mean_time)
        return {
            "FIFO": shop.arrival(number, step),
            "SPT": own,
            "LPT": -own,
            "WSPT": own / weight,
            "MWKR": -(own + later),
            "LWKR": own + later,
            "MOPNR": step - len(job.route),
            "FDD/MWKR": (job.release + self.work_of(number, 1, step - 1) + own) / max(own + later, 1e-12),
            "EDD": due,
            "SLACK": due - own - later,
        }[self.name]

    def changeover_cost(self, changeover):
        """Return what ATCS adds. It takes a changeover for the mean one, so all must be equally long."""
        return 1 if changeover and self.name == "ATCS" else 0


def step_time(scenario, work):
    """Return the time of the run and of the step's own setup."""
    return work.option.time + scenario.shop.jobs[work.job].details_of(work.step).setup_on(work.option.machine).mean


def slow_completions(scenario, placed, by_wait=False):
    """Return the jobs' completions under the sequence policy.

    `placed` lists (job number, option), each after all that it waits for. It also ranks the requests for members.
    """
    return SlowShop(scenario, placed, by_wait).completions()


def slow_releases(scenario):
    """Return each job's release, with its delay."""
    delays = [scenario.delays[job.name].mean if job.name in scenario.delays else 0 for job in scenario.shop.jobs]
    return [release + delay for release, delay in zip(scenario.releases, delays, strict=True)]


def slow_measure(scenario, completions):
    """Return the scenario's measure of these completions."""
    late = [max(0, end - job.due) for end, job in zip(completions, scenario.shop.jobs, strict=True)]
    return {
        "makespan": max(completions),
        "weighted_tardiness": sum(job.weight * each for job, each in zip(scenario.shop.jobs, late, strict=True)),
        "tardy_jobs": sum(each > 0 for each in late),
        "max_tardiness": max(late),
        "flow_time": sum(completions) - sum(slow_releases(scenario)),
    }[scenario.objective.measure]


def every_sequence(scenario):
    """Yield each list of (job number, option) that keeps to routes and parts."""
    jobs = scenario.shop.jobs
    numbers = {job.name: number for number, job in enumerate(jobs)}
    for turns in sorted(set(permutations([number for number, job in enumerate(jobs) for _ in job.route]))):
        steps = [(number, turns[: place + 1].count(number)) for place, number in enumerate(turns)]
        if all(
            numbers[part] not in turns[place:]
            for place, (number, step) in enumerate(steps)
            for part in jobs[number].parts_at(step)
        ):
            for options in product(*[jobs[number].route[step - 1] for number, step in steps]):
                yield list(zip(turns, options, strict=True))


def brute_force(scenario):
    """Return the least measure of any plan under the sequence policy."""
    ways = (False, True) if scenario.staff.crews else (False,)
    return min(
        slow_measure(scenario, slow_completions(scenario, placed, by_wait))
        for placed in every_sequence(scenario)
        for by_wait in ways
    )
