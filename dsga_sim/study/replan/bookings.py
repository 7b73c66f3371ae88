"""From single bookings to the state of the shop floor: what is finished, what runs, and what is partly done."""

import math
from bisect import bisect_left, insort
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from dsga_sim.formats.labels import Article, articles_of
from dsga_sim.formats.progress.booking import Booking
from dsga_sim.model.errors import InputError, listed
from dsga_sim.model.open_hours import staffed_time
from dsga_sim.model.plan import PartlyDone, Progress, Reported, Step
from dsga_sim.model.progress import contradiction
from dsga_sim.model.settings import SECONDS
from dsga_sim.study.replan.booking_checks import CheckedBookings

# Work that ends after less than this share of its time may be unfinished: at any time, and at the end of a shift.
_SHORT, _SHORT_AT_CLOSING = 0.3, 0.8
_SECONDS_TO_CLOSING = 15 * 60


class ProgressBuilder:
    """Adds checked bookings to the old plan's progress."""

    def __init__(self, checked: CheckedBookings, short_is_partial: bool) -> None:
        self.checked, self.short_is_partial = checked, short_is_partial
        self.table, self.old, self.now, self.scenario = checked.table, checked.old, checked.now, checked.scenario
        self.operations, self.begun, self.partly = checked.operations, checked.begun, checked.partly
        self.by_step: dict[Step, list[Booking]] = {}
        self._ends_on: dict[str, list[float]] = defaultdict(list)  # by machine, ascending
        self._last_on: dict[str, Booking] = {}
        for each in checked.all:
            self._last_on[str(each.machine)] = each
            if each.machine not in self.scenario.unlimited:
                insort(self._ends_on[str(each.machine)], each.ends)
        self._short: list[str] = []

    def progress(self) -> Progress:
        """Return the progress at `now`."""
        for step in sorted(self.checked.by_step):
            if own := self._runs(step):
                self.by_step[step] = own
                self._update_step(step, own)
        self._finish_overtaken_steps()
        while fault := contradiction(self.scenario, self.begun, self.now, self.checked.time_text):
            step, problem = fault
            if step not in self.by_step:
                raise InputError(problem)
            self.checked.doubts.add(self.by_step[step][-1].row, problem, "it and its later steps have not begun")
            for known in (self.begun, self.partly):
                for later in [each for each in known if each.job == step.job and each.step >= step.step]:
                    del known[later]
        if self._short:
            taken = "partly done" if self.short_is_partial else "finished"
            mend = "" if self.short_is_partial else "; if work is left, book the pieces, or give --short-is-partial"
            self.table.diagnostics.assume(
                f"work that was clocked off well short of its time is taken as {taken}: {listed(self._short, 10)}{mend}"
            )
        return Progress(self.now, self.begun, partly=self.partly)

    def _runs(self, step: Step) -> list[Booking]:
        """Return the bookings of a step's run.

        If its setup was booked last, the run is still to do: from now on, while that setup stands on its machine.
        """
        last, runs = self.checked.by_step[step][-1], self.checked.runs(step)
        before, reported = self.begun.get(Step(step.job, step.step - 1)), self.begun.get(step)
        if not last.is_setup or any(each.end is None for each in runs) or (reported and reported.end is not None):
            return runs
        if self.checked.runs(Step(step.job, step.step + 1)):
            return [*runs, replace(last, end=min(last.ends, self.now), is_last=True)]
        is_there = step.step == 1 or bool(before and before.end is not None)
        if is_there and (self._last_on[str(last.machine)] is last or last.machine in self.scenario.unlimited):
            return runs if reported and not runs else [*runs, replace(last, start=self.now, end=None, is_paused=False)]
        if reported and not runs:  # the old plan took that setup for the start of the run
            del self.begun[step]
        return [*runs[:-1], *(replace(each, is_paused=True) for each in runs[-1:])]

    def _is_short(self, own: Sequence[Booking], start: float, mean: float) -> bool:
        """Say whether bookings that give no pieces and no status end so early that work may be left, and note it."""
        last, unit = max(own, key=lambda each: each.ends), self.scenario.clock.unit
        step, machine = last.step, str(last.machine)
        has_moved_on = Step(step.job, step.step + 1) in self.checked.by_step
        if has_moved_on or machine in self.scenario.unlimited or any(each.start is None for each in own):
            return False
        worked = sum(self._worked(machine, start if each is own[0] else each.begins, each.ends) for each in own)
        if counted := self.old.progress.partly.get(step):
            worked += mean * max(0, 1 - counted.run_share) * (own[0].begins >= self.old.progress.now)
        soon = last.ends + (_SECONDS_TO_CLOSING / SECONDS[unit] if unit else 0)
        crew = self.scenario.staff.runners.get(machine)
        is_closing = not staffed_time(self.scenario, machine, crew, soon, soon + mean / 1000)
        if worked >= mean * (_SHORT_AT_CLOSING if is_closing else _SHORT if last.quantity else 0):
            return False
        self._short.append(
            f"{self.checked.name(step)} after {worked / mean:.0%} ({self.table.sheet.counted_in} {last.row.number})"
        )
        return True

    def _update_step(self, step: Step, own: Sequence[Booking]) -> None:
        """Record a step as finished, running or partly done, from its bookings."""
        last = max(reversed(own), key=lambda each: each.ends)
        machine = str(last.machine)
        option = next(each for each in self.operations[step] if each.machine == machine)
        mean = self.scenario.mean_time(step.job, option)
        reported = self.begun.pop(step, None)
        counted = self.partly.pop(step, None)
        start = self._start(own, reported, mean)
        done = self._pieces_done(own)
        share = self._share_left(last, done) if last.left is not None or any(each.done for each in own) else None

        if last.end is None:
            self.begun[step] = Reported(machine, start, None)
        elif (
            last.is_last
            or share == 0
            or _was_already_finished(last, reported)
            or (
                share is None
                and not last.is_paused
                and not (self._is_short(own, start, mean) and self.short_is_partial)
            )
        ):
            self.begun[step] = Reported(machine, start, last.end)
            return

        worked = [self._worked(machine, start if each is own[0] else each.begins, each.ends) for each in own]
        if share is not None:
            is_counted_now = last.end is not None or bool(last.done) or last.left is not None
            left = share * mean - (0 if is_counted_now else worked[-1])
        elif self.old.has_other_pieces(step):
            left = mean
        elif counted and reported:  # it has run on since the old plan
            left = counted.run_share * mean - self._worked(machine, reported.start, self.now)
        elif counted:
            since = (time for each, time in zip(own, worked, strict=True) if each.begins >= self.old.progress.now)
            left = counted.run_share * mean - sum(since)
        elif last.end is None and len(own) == 1:
            return
        else:
            left = mean - sum(worked)
        # The engines take all the open time since its start off a running operation, so that is added here.
        behind = self._worked(machine, start, self.now) if last.end is None else 0
        self.partly[step] = PartlyDone((behind + max(0, left)) / mean if mean else 1, done)

    def _start(self, own: Sequence[Booking], reported: Reported | None, mean: float) -> float:
        """Return when a step began. Bookings since the old plan add to its progress, and earlier ones correct that."""
        first = own[0]
        if reported and (first.start is None or first.start >= self.old.progress.now):
            return min(first.begins, reported.start)
        return self._likely_start(first, mean) if first.start is None else first.start

    def _pieces_done(self, own: Sequence[Booking]) -> float:
        """Return the pieces made at a step. The table may hold all its bookings, or only those since the old plan."""
        step = own[0].step
        quantity = own[0].quantity
        then = self.old.progress.now
        part = self.old.progress.partly.get(step)
        pieces = self.old.pieces(step)
        booked_then = part.pieces_done if part else 0
        exported_then = quantity - pieces if quantity and pieces else 0
        # A booking that was open then may be in those counts already.
        may_repeat = booked_then or self.old.has_other_pieces(step)
        since = (each for each in own if (each.begins >= then if may_repeat else each.ends > then))
        in_all = sum(each.done or 0 for each in own)
        return max(in_all, max(booked_then, exported_then) + sum(each.done or 0 for each in since))

    def _share_left(self, last: Booking, done: float) -> float | None:
        """Return the share of a step's run time that is left, going by pieces. The export may have taken some off."""
        if not last.quantity:
            return None
        left = max(0, last.quantity - done) if last.left is None else last.left
        article = articles_of(self.scenario).get(last.step.job, Article())
        return min(1, left / (article.pieces_at(last.step.step) or last.quantity))

    def _worked(self, machine: str, start: float, end: float) -> float:
        """Return the time for which a machine was open and staffed in an interval, up to now."""
        return staffed_time(self.scenario, machine, self.scenario.staff.runners.get(machine), start, min(end, self.now))

    def _likely_start(self, booking: Booking, mean: float) -> float:
        """Estimate a missing start: the mean time before the end, but after the job's and the machine's last work."""
        step, end = booking.step, booking.ends
        before = self.begun.get(Step(step.job, step.step - 1))
        ends = self._ends_on[str(booking.machine)]
        earliest = [end - mean, min(0, end)]
        if place := bisect_left(ends, end):
            earliest.append(ends[place - 1])
        if before and before.end is not None:
            earliest.append(before.end)
        return min(end, max(earliest))

    def _finish_overtaken_steps(self) -> None:
        """Finish each partly done step whose next step has begun. The pieces that it lacks count as scrap."""
        started = self.begun.keys() | self.partly.keys()
        passed = [step for step in self.partly if step not in self.begun and Step(step.job, step.step + 1) in started]
        for step in passed:
            del self.partly[step]
            if own := self.by_step.get(step):
                self.begun[step] = Reported(str(own[-1].machine), own[0].begins, max(each.ends for each in own))
            else:
                time = min(self.now, self.old.progress.now)
                self.begun[step] = Reported(self.operations[step][0].machine, time, time)
        numbers = [self.by_step[step][-1].row.number for step in passed if step in self.by_step]
        remark = "a step that lacks pieces counts as finished once the next has begun"
        self.table.diagnostics.assume_of_rows(self.table.sheet, numbers, remark)
        for step in sorted(self.partly.keys() - self.begun.keys()):
            earlier = self.begun.get(Step(step.job, step.step - 1))
            if step in self.by_step and step.step > 1 and not (earlier and earlier.end is not None):
                problem = (
                    f"{self.checked.name(step)} has begun, but the step before is not reported as finished; add its row"
                )
                self.checked.doubts.add(self.by_step[step][0].row, problem, "its rest follows that step")


def _was_already_finished(last: Booking, reported: Reported | None) -> bool:
    """Say whether the old plan already had the operation as finished by this booking."""
    return bool(reported and reported.end is not None and math.isclose(reported.end, last.ends, abs_tol=1e-6))
