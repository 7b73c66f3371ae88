"""What a planner knows of a running shop: the orders so far, their bookings, and a forecast from those orders."""

from collections import deque
from collections.abc import Sequence
from itertools import islice, takewhile

import numpy as np

from dsga_sim.model.arrivals import Order, orders_of
from dsga_sim.model.calendar import Calendar
from dsga_sim.model.plan import Progress, Reported, Step
from dsga_sim.model.residuals import remaining_time
from dsga_sim.model.scenario import Scenario
from dsga_sim.simulation.problem.arrays import NONE
from dsga_sim.simulation.shop.replanned import ReplannedDispatcher
from dsga_sim.simulation.shop.replication import Replication
from dsga_sim.study.rolling_horizon.true_shop import TrueShop

_MOST_TEMPLATES = 100  # the latest orders, which serve a forecast that is like all of them


class OpenBook:
    """The jobs that are known and still matter. Keeping it costs time in proportion to those alone."""

    def __init__(self, true: TrueShop) -> None:
        self.true = true
        self._to_come = deque(np.argsort(true.known_from, kind="stable").tolist())
        self._open: dict[int, None] = {}  # by job number
        self._arrived: dict[str, Order] = {}  # the recorded orders so far, if a forecast copies them
        self._templates: dict[str, Order] = {}
        self._whole_orders: set[str] = set()
        self._forecast = true.scenario.arrivals
        if true.recorded and any(not section.machines for section in true.scenario.settings.arrivals):
            names = [job.name for job in true.scenario.shop.jobs]
            self._templates = dict(zip(names, orders_of(true.scenario, names), strict=True))
            self._whole_orders = set(names).difference(*true.scenario.parts.values())
            self._forecast = []

    @property
    def next_arrival(self) -> int | None:
        """The tick at which the next job becomes known, if any is left."""
        return int(self.true.known_from[self._to_come[0]]) if self._to_come else None

    def take_arrivals(self, tick: int) -> bool:
        """Enter the jobs that are known by this tick, and say whether there were any."""
        new = []
        while self._to_come and self.true.known_from[self._to_come[0]] <= tick:
            new.append(self._to_come.popleft())
        self._open |= dict.fromkeys(new)
        if new and self._templates:
            self._arrived |= {name: self._templates[name] for name in (self.true.jobs[number].name for number in new)}
            self._forecast = self.true.scenario.arrivals_like(self._orders_called, self._arrived)
        return bool(new)

    def _orders_called(self, names: Sequence[str]) -> list[Order]:
        if names:
            return [self._arrived[name] for name in names]
        latest = (order for name, order in reversed(self._arrived.items()) if name in self._whole_orders)
        return list(islice(latest, _MOST_TEMPLATES))

    def state(
        self, shop: ReplannedDispatcher, with_repairs: bool = False
    ) -> tuple[Scenario, Progress, set[Step]] | None:
        """Return today's scenario, the bookings, and the steps that are being set up early. None if nothing is left."""
        self._close_finished(shop)
        problem, replication = self.true.problem, shop.replication
        now = problem.time(shop.env.tick)
        begun, set_up_early, has_work = {}, set(), False
        for number in self._open:
            job = replication.jobs[number]
            for operation in job.route:
                visit = replication.visits.get(operation.number) if operation in shop.taken else None
                has_work |= not visit or visit.end == NONE
                if not visit:
                    continue
                machine = problem.machine_names[visit.option.machine]
                if visit.end != NONE:
                    begun[operation.step] = Reported(machine, problem.time(visit.start), problem.time(visit.end))
                elif job.ready_for is not operation:
                    set_up_early.add(operation.step)
                else:  # work that is still being set up is booked as beginning now
                    taken, sets_up = shop.taken[operation]
                    start = max(job.arrival, visit.setup[1] if visit.setup else shop.env.tick if sets_up else taken)
                    begun[operation.step] = Reported(machine, problem.time(start), None)
        if not has_work:
            return None
        scenario = self.true.scenario.with_jobs((), [self.true.jobs[number] for number in sorted(self._open)])
        scenario.arrivals = self._forecast
        if self.true.is_closed:
            late = (self.true.jobs[job].name for job in self._open if replication.streams.releases[job] > shop.env.tick)
            scenario.delays = {name: scenario.delays[name] for name in late if name in scenario.delays}
        if scenario.step_delays:  # the planner sees which material has come
            steps, comes = replication.shop_data.operation_at, replication.streams.material_comes
            scenario.step_delays = {
                step: each for step, each in scenario.step_delays.items() if comes(steps[step]) > shop.env.tick
            }
        scenario.known_ages = {
            (machine.name, mode.name): problem.time(age) + (0 if count else mode.age)
            for machine in replication.machines
            for mode, age, count in zip(
                scenario.modes.get(machine.name, ()), machine.wear.ages(shop.env.tick), machine.wear.counts, strict=True
            )
        }
        if with_repairs:
            since = min((each.start for each in begun.values() if each.end is None), default=now)
            scenario.calendars = scenario.calendars | self._with_repairs(replication, since)
        return scenario, Progress(now, begun), set_up_early

    def _with_repairs(self, replication: Replication, since: float) -> dict[str, Calendar]:
        """Return the calendars of the machines that were down after `since`, with those repairs as outages.

        A repair that is under way ends as it is expected to, given how long it has lasted.
        """
        scenario, time, now = self.true.scenario, self.true.problem.time, replication.env.tick
        calendars = {}
        for machine in replication.machines:
            spans = []
            modes = {mode.name: mode.failures for mode in scenario.modes.get(machine.name, ())}
            until = time(now)
            for start, end, name in reversed(
                [*takewhile(lambda each: time(each[1]) > since, reversed(machine.wear.repairs))]
            ):
                if end > now:
                    repair = modes[name].repair
                    until += (remaining_time(repair, 1, time(now - start)) if start <= now else repair).mean
                spans.append((time(min(start, now)), until if end > now else time(end)))
            if spans := [(start, end) for start, end in spans if end > start]:
                calendars[machine.name] = scenario.calendars.get(machine.name, Calendar()).with_spans(spans, ())
        return calendars

    def _close_finished(self, shop: ReplannedDispatcher) -> None:
        """Drop complete jobs, except those that an open job is made of, and those that gave a machine its family."""
        replication, arrays = shop.replication, self.true.problem.arrays
        needed = {number for number in self._open if replication.jobs[number].process.is_alive}
        needed |= {machine.last.job for machine in replication.machines if machine.last and machine.data.changeovers}
        if len(arrays.parts):
            for number in list(self._open):  # a part of an assembly that is yet to come may be wanted again
                users = arrays.users[arrays.jobs["first_user"][number] : arrays.jobs["stop_user"][number]]
                if any(replication.jobs[user].process.is_alive for user in arrays.operations["job"][users]):
                    needed.add(number)
            unseen = list(needed)
            while unseen:
                parts = {
                    part for operation in replication.jobs[unseen.pop()].route for part in operation.parts
                } - needed
                needed |= parts
                unseen += parts
        self._open = dict.fromkeys(needed)
