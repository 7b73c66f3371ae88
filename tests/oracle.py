"""A slow and obvious shop: whole times, nothing random, the sequence policy, one time unit after another."""

from itertools import count, permutations, product

from dsga_sim.model.plan import Step


def is_open(calendar, time):
    if not calendar:
        return True
    period, windows, outages = calendar
    in_shift = not period or any(low <= time % period < high for low, high in windows)
    return in_shift and not any(low <= time < high for low, high in outages)


class SlowMachine:
    def __init__(self, scenario, name):
        self.scenario, self.name, self.failures = scenario, name, scenario.failures.get(name)
        self.age = self.repair_left = 0
        self.list = []  # of (job number, step, option, place in the plan)
        self.family = self.phase = self.member = self.calling_since = None

    def available(self, time):
        return not self.repair_left and is_open(self.scenario.calendars.get(self.name), time)

    def begin(self, phase, duration):
        self.phase, self.duration, self.left = phase, duration, duration

    def crew(self):
        staff = self.scenario.staff
        crew = {"setup": staff.setters, "run": staff.runners}.get(self.phase, {}).get(self.name)
        return staff.crews[crew] if crew and self.left else None

    def tick(self, time):
        working = self.phase in ("setup", "run") and self.left and self.available(time)
        working = working and (self.member or not self.crew())
        if working:
            self.left -= 1
            self.resumes = True
        if self.repair_left:
            self.repair_left -= 1
        elif self.failures and (working or self.failures.elapsed):
            self.age += 1
            if self.age == self.failures.uptime.mean:
                self.age, self.repair_left = 0, self.failures.repair.mean
                if self.failures.restart and self.phase and self.left:
                    self.left = self.duration


class SlowShop:
    def __init__(self, scenario, placed, by_wait):
        self.scenario, self.by_wait, self.jobs = scenario, by_wait, scenario.shop.jobs
        self.machines, self.done, steps = {}, {}, [count(1) for _ in self.jobs]
        for place, (number, option) in enumerate(placed):
            key = place if option.machine in scenario.unlimited else option.machine
            machine = self.machines.setdefault(key, SlowMachine(scenario, option.machine))
            machine.list.append((number, next(steps[number]), option, place))
        self.releases = slow_releases(scenario)

    def completion(self, name):
        job = next(job for job in self.jobs if job.name == name)
        return self.done.get((name, len(job.route)), float("inf"))

    def present(self, number, step, time):
        key = Step(self.jobs[number].name, step)
        before = self.releases[number] if step == 1 else self.done.get((key.job, step - 1), float("inf"))
        parts = map(self.completion, self.scenario.parts.get(key, ()))
        return max(before, self.scenario.step_releases.get(key, 0), *parts) <= time

    def advance(self, machine, time):
        """One change that takes no time, if there is one to make."""
        number, step, option, _ = machine.list[0]
        job, present = self.jobs[number], self.present(number, step, time)
        early = self.scenario.settings.execution.early_setup and machine.name not in self.scenario.unlimited
        if machine.phase is None and (present or early):
            changeover = self.scenario.setup(machine.name, machine.family, job.family_at(step))
            machine.family, machine.resumes = job.family_at(step), False
            machine.begin(
                "setup", job.details_of(step).setup_on(machine.name).mean + (changeover.mean if changeover else 0)
            )
        elif machine.phase == "setup" and not machine.left and present:
            machine.begin("run", option.time)
        elif machine.phase == "run" and not machine.left and (option.time or machine.available(time)):
            self.done[job.name, step] = time + job.details_of(step).wait_time.mean
            machine.phase = machine.member = None
            machine.list.pop(0)
        else:
            return False
        return True

    def send_members(self, time):
        staff, machines = self.scenario.staff, self.machines.values()
        on_duty = [member for member in staff.members if is_open(staff.calendars.get(member), time)]
        for machine in machines:
            if not (machine.member in on_duty and machine.member in (machine.crew() or ()) and machine.available(time)):
                machine.member = None
            if machine.crew() and not machine.member and machine.calling_since is None:
                machine.calling_since = time

        def place_in_line(machine):
            number, step, _, place = machine.list[0]
            standing = 0 if machine.resumes else 1 if self.present(number, step, time) else 2
            return standing, machine.calling_since if self.by_wait else place, number, step

        for machine in sorted((each for each in machines if each.calling_since is not None), key=place_in_line):
            free = [each for each in machine.crew() if each in on_duty and all(m.member != each for m in machines)]
            if free and machine.available(time):
                machine.member = min(free, key=lambda each: sum(each in crew for crew in staff.crews.values()))
                machine.calling_since = None

    def completions(self):
        for time in range(5000):
            while any(self.advance(machine, time) for machine in self.machines.values() if machine.list):
                pass
            if not any(machine.list for machine in self.machines.values()):
                return [self.completion(job.name) for job in self.jobs]
            if self.scenario.staff.crews:
                self.send_members(time)
            for machine in self.machines.values():
                machine.tick(time)
        raise AssertionError("the work never ends")


def slow_completions(scenario, placed, by_wait=False):
    """`placed` lists (job number, option), each after all that it waits for. It also ranks the calls for members."""
    return SlowShop(scenario, placed, by_wait).completions()


def slow_releases(scenario):
    delays = [scenario.delays[job.name].mean if job.name in scenario.delays else 0 for job in scenario.shop.jobs]
    return [release + delay for release, delay in zip(scenario.releases, delays, strict=True)]


def slow_measure(scenario, completions):
    late = [max(0, end - job.due) for end, job in zip(completions, scenario.shop.jobs, strict=True)]
    return {
        "makespan": max(completions),
        "weighted_tardiness": sum(job.weight * each for job, each in zip(scenario.shop.jobs, late, strict=True)),
        "tardy_jobs": sum(each > 0 for each in late),
        "max_tardiness": max(late),
        "flow_time": sum(completions) - sum(slow_releases(scenario)),
    }[scenario.objective.measure]


def every_order(scenario):
    """Each list of (job number, option) in which routes and parts are kept to."""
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
    ways = (False, True) if scenario.staff.crews else (False,)
    return min(
        slow_measure(scenario, slow_completions(scenario, placed, by_wait))
        for placed in every_order(scenario)
        for by_wait in ways
    )
