"""Read opening hours, count the part of a log's row that lies within them, and infer them from a log."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from datetime import datetime
from itertools import groupby
from typing import get_args

import numpy as np

from dsga_sim.formats.logs.event_log import Event
from dsga_sim.formats.scenario_file import Target, load
from dsga_sim.model.calendar import Clock, Span, shift_calendar, weekdays_in
from dsga_sim.model.errors import InputError, counted, listed, located, shown
from dsga_sim.model.settings import Shifts, Weekday
from dsga_sim.model.shop import natural_order
from dsga_sim.study.fitting.operations import Timeline, elapsed_span, group_by

_WEEK: tuple[str, ...] = get_args(Weekday)
_DAY = 86400
_SLOT = 1800  # seconds; suggested hours are whole half hours
_QUIET_SHARE = 0.1  # of the mean number of starts and ends, at or below which a slot or a day counts as closed
_SHORTEST_NIGHT = 8  # slots
_ENOUGH_ROWS = 20  # for a quiet time to be no accident, even if no row runs through it
_TOO_MUCH_WORK = 1.2  # times that within the hours which a machine's rows show
_INSTANT = 1e-9


def shifts_of(texts: Sequence[str]) -> Shifts | None:
    """Parse opening hours such as "mon-fri 06:00-14:00" or "sat 06:00-09:00, 09:30-12:00".

    Hours without days hold on every day. Return None if there are no texts.
    """
    by_day: dict[str, list[str]] = {day: [] for day in _WEEK}
    for text in texts:
        with located(f"hours {shown(text)}"):
            if not (parts := re.fullmatch(r"([^0-9]*)([0-9].*)", str(text))):
                raise InputError('write the days and then the hours, as in "mon-fri 06:00-14:00"')
            spans = [span.strip() for span in re.split(r"[,;] *|(?<=\d) +(?=\d)", parts[2])]
            shift_calendar(Shifts(hours=spans), Clock(datetime.min, "s"))  # refuses hours that cannot be read
            for day in weekdays_in(parts[1].strip(" :=") or "mon-sun"):
                by_day[day] += spans
    runs = ((list(days), spans) for spans, days in groupby(_WEEK, by_day.__getitem__))
    return Shifts(hours={_range_of(days): spans for days, spans in runs if spans}) if texts else None


def _range_of(days: Sequence[str]) -> str:
    """Return consecutive days as a range, such as "mon-fri"."""
    return days[0] if len(days) == 1 else f"{days[0]}-{days[-1]}"


class OpeningHours:
    """A clock on which only open time counts as work.

    A row that lies wholly in closed time was overtime, and counts in full.
    """

    def __init__(self, shifts: Shifts, clock: Clock, work: Sequence[Event]) -> None:
        if not clock.start:
            raise InputError("opening hours need a log with dates; give its starts and ends as dates, or no hours")
        calendar = shift_calendar(shifts, clock)
        self._period = calendar.period
        self._week = Timeline(calendar.windows)
        self._open_in_a_week = sum(end - start for start, end in calendar.windows)
        self._work = work
        self._overtime = [each for each in work if self._open_until(each.end) - self._open_until(each.start) < _INSTANT]
        by_machine = group_by(lambda event: event.machine, self._overtime)
        self._extra = {machine: Timeline(map(elapsed_span, events)) for machine, events in by_machine.items()}

    def _open_until(self, time: float) -> float:
        """Return the open time between time 0 and `time`."""
        if not self._period:
            return time
        weeks, rest = divmod(time, self._period)
        return weeks * self._open_in_a_week + self._week.covered(0, rest)

    def working_span(self, event: Event) -> Span:
        """Return an event's start and end, counted in its machine's open time and overtime."""
        extra = self._extra.get(event.machine)
        start, end = (self._open_until(time) + (extra.covered(0, time) if extra else 0) for time in elapsed_span(event))
        return start, end

    def warnings(self) -> list[str]:
        """Return warnings about the rows that lie wholly or partly outside the hours."""
        found = []
        if self._overtime:
            rows = counted(len(self._overtime), "row")
            found.append(f"wholly outside the hours, and counted in full as overtime: {rows}")
        overtime = {event.row for event in self._overtime}
        if partly := sum(self._reaches_outside(event) for event in self._work if event.row not in overtime):
            found.append(
                f"begun or ended outside the hours, and counted only within them: {counted(partly, 'row')}. "
                "If that is many, widen the hours"
            )
        return found

    def _reaches_outside(self, event: Event) -> bool:
        """Say whether the shop is closed on both sides of the event's start, or on both sides of its end."""
        margin = self._period * 1e-6
        around = (self._open_until(time + margin) - self._open_until(time - margin) for time in elapsed_span(event))
        return any(length < margin / 2 for length in around)


def shifts_by_machine(scenario: Target, machines: Collection[str]) -> dict[str, Shifts | None]:
    """Return the shifts that a scenario gives each of these machines, or else the first of its runners."""
    loaded = load(scenario)
    if strangers := [name for name in machines if name not in (*loaded.shop.machines, *loaded.centres)]:
        raise InputError(f"{loaded.name} has no machine {listed(strangers, 3)}, which the log has; add or rename it")
    if any(each.period for each in loaded.settings.shifts):
        raise InputError(
            f"{loaded.name}: shifts with a period have no dates, and a log needs those; give days and hours"
        )
    found: dict[str, Shifts | None] = {}
    for name in machines:
        machine = next(iter(loaded.centres.get(name, [name])))
        runners: Sequence[str] = loaded.staff.crews.get(loaded.staff.runners.get(machine, ""), ())[:1]
        covering = [(rule, *loaded.covered("shifts", rule)) for rule in reversed(loaded.settings.shifts)]
        own = [rule for rule, its_machines, _ in covering if machine in its_machines]
        own += [rule for rule, _, members in covering if set(runners) & set(members)]
        found[name] = Shifts(days=own[0].days, hours=own[0].hours) if own else None
    return found


class HoursByMachine:
    """The opening hours of each machine. One without any is always open."""

    def __init__(self, shifts: Mapping[str, Shifts | None], clock: Clock, work: Sequence[Event]) -> None:
        self._clock, self._work = clock, group_by(lambda event: event.machine, work)
        groups = defaultdict(list)
        for machine in filter(shifts.get, sorted(shifts, key=natural_order)):
            groups[repr(shifts[machine])].append(machine)
        self.sections: list[Shifts] = []
        self._of: dict[str, OpeningHours] = {}
        for machines in groups.values():
            own = shifts[machines[0]]
            assert own
            hours = OpeningHours(own, clock, [event for name in machines for event in self._work.get(name, ())])
            self._of |= dict.fromkeys(machines, hours)
            worked_on = [name for name in machines if name in self._work]
            if len(machines) == len(shifts) or worked_on:
                self.sections.append(
                    own if len(machines) == len(shifts) else own.model_copy(update={"machines": worked_on})
                )

    def working_span(self, event: Event) -> Span:
        """Return an event's start and end, counted in its machine's open time and overtime."""
        return self._of[event.machine].working_span(event) if event.machine in self._of else elapsed_span(event)

    def warnings(self) -> list[str]:
        """Return warnings about the rows that lie wholly or partly outside the hours."""
        return [text for hours in dict.fromkeys(self._of.values()) for text in hours.warnings()]

    def too_long(self) -> str:
        """Return a warning about the machines whose rows rest for much of their hours, or "" if there are none."""
        found = []
        for machine, rows in self._work.items():
            if (
                len(rows) >= _ENOUGH_ROWS
                and (likely := likely_hours(rows, self._clock))
                and (own := shifts_of([likely]))
            ):
                spans = self.working_span, OpeningHours(own, self._clock, rows).working_span
                given, shown = (sum(end - start for start, end in map(span, rows)) for span in spans)
                found += [f"{machine} ({likely})"] * (given > _TOO_MUCH_WORK * shown)
        mend = "so its closed time counts as work; give each machine's hours with --scenario"
        return f"{listed(found, 12)} seems to keep shorter hours than were given, {mend}" if found else ""


def likely_hours(events: Sequence[Event], clock: Clock) -> str | None:
    """Return the hours in which rows start and end, in the form that `shifts_of` reads.

    Return None unless the log has nights or days in which no row starts or ends.
    """
    if not clock.start:
        return None
    start, unit = clock.anchor("hours")
    since_monday = start.weekday() * _DAY + start.hour * 3600 + start.minute * 60 + start.second
    spans = np.array([elapsed_span(event) for event in events]) * unit + since_monday
    moments = (spans + np.array([0.5, -0.5])).ravel()  # an end at 14:00 belongs to the time before it
    opens, closed_for = _night(moments)
    # Counted from the opening time, a night shift belongs to the day on which it begins.
    days = ((moments - opens) // _DAY).astype(int)
    runs_through = days[0::2] != days[1::2]
    if days.min() == days.max() or not (runs_through.any() or len(events) >= _ENOUGH_ROWS):
        return None
    counts = np.bincount(days % 7, minlength=7)
    seen = {day % 7 for day in range(days.min(), min(days.max() + 1, days.min() + 7))}
    is_open = [counts[day] > _QUIET_SHARE * counts.mean() if day in seen else day < 5 for day in range(7)]
    if not closed_for and all(is_open[day] for day in seen):
        return None
    runs = [[_WEEK[day] for day in run] for open_, run in groupby(range(7), is_open.__getitem__) if open_]
    closes = (opens - closed_for) % _DAY or _DAY
    return f"{','.join(map(_range_of, runs))} {_time_of_day(opens)}-{_time_of_day(closes)}"


def _night(moments: np.ndarray) -> tuple[int, int]:
    """Return when the longest quiet stretch of the day ends and how long it lasts, in seconds, or zeros if none."""
    slots = _DAY // _SLOT
    counts = np.bincount((moments % _DAY // _SLOT).astype(int), minlength=slots)
    is_quiet = np.tile(counts <= _QUIET_SHARE * counts.mean(), 2)  # twice, for a stretch across midnight
    runs = [list(run) for quiet, run in groupby(range(2 * slots), is_quiet.__getitem__) if quiet]
    longest = max(runs, key=len, default=[])
    if len(longest) < _SHORTEST_NIGHT:
        return 0, 0
    return (longest[-1] + 1) % slots * _SLOT, len(longest) * _SLOT


def _time_of_day(seconds: int) -> str:
    return f"{seconds // 3600:02}:{seconds % 3600 // 60:02}"
