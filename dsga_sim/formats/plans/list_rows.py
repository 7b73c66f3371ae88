"""What the work lists and the list of orders say about each operation and order."""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import TYPE_CHECKING, Any

from dsga_sim.formats.plans.schedule_columns import PLANNED, is_exported_header
from dsga_sim.formats.plans.schedule_progress import FINISHED, RUNNING
from dsga_sim.model.centres import group_of
from dsga_sim.model.errors import listed
from dsga_sim.model.plan import Step
from dsga_sim.model.settings import SECONDS

if TYPE_CHECKING:
    from dsga_sim.formats.plan_file import SavedPlan

Cells = Mapping[str, Any]
IF_CHANGEOVER = "rank with changeover"
PRINTED_DAYS = 3  # on which work starts
_PART_OF, _COMES_FROM = "part of", "comes from"


class ListRows:
    """Makes the rows that people read from those of a plan's schedule."""

    def __init__(self, plan: SavedPlan, schedule: Sequence[Cells]) -> None:
        self._plan, self._labels = plan, plan.labels
        self._schedule = {Step(row["job"], row["step"]): row for row in schedule}
        self._outlooks, self._figures = plan.outlooks(), plan._figures()
        self._pool_of = group_of(plan.labels.pools)
        self._parts: dict[Step, list[str]] = defaultdict(list)
        for part, steps in plan.labels.assemblies.items():
            for step in steps:
                self._parts[step].append(part)
        self._dues = self._due_dates()
        unit = f" ({plan.clock.unit})" if plan.clock.unit else ""
        self._setup, self._run = f"setup{unit}", f"run{unit}"
        made = (_PART_OF, _COMES_FROM, IF_CHANGEOVER, self._setup, self._run)
        articles = plan.labels.articles.values()
        own = dict.fromkeys(header for each in articles for header in (*each.columns, *each.step_columns))
        self._own = {each: f"own {each}" if each in made or is_exported_header(each) else each for each in own}
        self.only_to_read = [*made, *self._own.values()]  # headers that a reader of the workbook must pass over
        days = {self._day(row) for row in schedule if row.get("progress") not in (FINISHED, RUNNING)} - {None}
        self._last_printed_day = sorted(filter(None, days))[:PRINTED_DAYS][-1] if days else None

    def orders(self) -> list[Cells]:
        """Return a row for each job, if the plan was measured."""
        return [
            {
                "job": job,
                **self._article(job),
                **{shown: self._labels.article(job).columns.get(header) for header, shown in self._own.items()},
                _PART_OF: self._part_of(job),
                "due": self._moment(outlook.get("due")),
                "planned end": self._moment(outlook.get("completion")),
                "promise": self._moment(outlook.get("promise")),
                "on time": outlook.get("on_time"),
                **self._delays(job, outlook),
            }
            for job, outlook in self._outlooks.items()
        ]

    def _delays(self, job: str, outlook: Mapping[str, Any]) -> Cells:
        """Return the promise that an order was given, how far it has slipped, how late the order is, and why."""
        unit, sure, due = self._plan.clock.unit, outlook.get("promise"), outlook.get("due")
        given = self._plan.promises.get(job) if job not in self._labels.assemblies else None
        days = SECONDS[unit] / SECONDS["d"] if unit else 1
        slip = None if given is None or sure is None else round((sure - given.time) * days, 1) + 0.0
        late = None if due is None or sure is None or sure <= due else math.ceil((sure - due) * days * 10) / 10
        return {
            "promised": self._moment(given.time if given else None),
            "slip (days)" if unit else "slip": slip,
            "days late" if unit else "late by": late,
            "main cause": self._figures.main_causes.get(job) if late or (slip or 0) > 0 else None,
        }

    def doubtful_bookings(self) -> list[Cells]:
        """Return a row for each booking of which the plan assumed something."""
        return [dict(each) for each in self._figures.doubtful_bookings]

    def release_list(self) -> list[Cells]:
        """Return a row for each job that has yet to be released, if the plan starts just in time."""
        return [
            {
                "release": self._moment(each.release),
                "job": each.job,
                **self._article(each.job),
                _PART_OF: self._part_of(each.job),
                "due": self._moment(self._dues.get(each.job)),
                "on time": self._outlooks.get(each.job, {}).get("on_time"),
            }
            for each in self._figures.release_list
        ]

    def material_dates(self) -> list[Cells]:
        """Return a row for each step that has yet to begin, if the plan starts just in time."""
        return [
            {
                "needed by": self._moment(each.needed_by),
                "job": each.job,
                "operation": self._labels.operation(Step(each.job, each.step)),
                **self._article(each.job),
                "at": self._pool_of.get(each.machine, each.machine) if self._plan.pull else each.machine,
            }
            for each in self._figures.material_dates
        ]

    def work_list(self, rows: Sequence[Cells]) -> list[Cells]:
        """Return the lines of a work list for these rows of the schedule."""
        ranks = self._ranks_with_changeover(rows)
        return [self._line(rank, ranks.get(rank), row) for rank, row in enumerate(rows, 1)]

    def is_soon(self, row: Cells) -> bool:
        """Say whether a row of the schedule starts within the days that are printed."""
        day = self._day(row)
        return day is None or self._last_printed_day is None or day <= self._last_printed_day

    def _day(self, row: Cells) -> int | None:
        """Return the number of the day on which a row starts, or None if the plan knows no days."""
        clock, begins = self._plan.clock, _begins(row)
        if begins is None or not clock.unit:
            return None
        return clock.date(begins).toordinal() if clock.start else 1 + int(max(0, begins) * SECONDS[clock.unit] // 86400)

    def _line(self, rank: int, rank_with_changeover: float | None, row: Cells) -> Cells:
        step = Step(row["job"], row["step"])
        article = self._labels.article(step.job)
        setup, run = self._times(step, row)
        line = {
            "rank": rank,
            "job": step.job,
            "operation": self._labels.operation(step),
            **self._article(step.job),
            **{shown: article.text(header, step.step) for header, shown in self._own.items()},
            self._setup: _rounded(setup) or None,
            self._run: _rounded(run),
            _COMES_FROM: self._comes_from(step),
            PLANNED: row.get(PLANNED),
            "expected start": self._moment(_begins(row)),
            "due": self._moment(self._dues.get(step.job)),
            _PART_OF: self._part_of(step.job),
            "progress": row.get("progress"),
        }
        if self._plan.pull:
            line |= {IF_CHANGEOVER: rank_with_changeover, "expected on": row["machine"], "only_on": row["only_on"]}
        needed = ("priority" if self._plan.pull else "machine", "step", "policy", "changeover_penalty")
        return line | {key: row.get(key) for key in needed}

    def _article(self, job: str) -> Cells:
        article = self._labels.article(job)
        return {"product": article.product, "quantity": article.quantity}

    def _part_of(self, job: str) -> str | None:
        return listed(dict.fromkeys(step.job for step in self._labels.assemblies.get(job, ())), 3) or None

    def _times(self, step: Step, row: Cells) -> tuple[float | None, float | None]:
        """Return a step's setup and run time. The labels have them where nights or crews may stretch the schedule's."""
        if step.step <= len(times := self._labels.times.get(step.job, ())):
            return times[step.step - 1]
        setup = None if row.get("setup_start") is None else row["setup_end"] - row["setup_start"]
        return setup, row["end"] - row["start"] if "end" in row else None

    def _comes_from(self, step: Step) -> str | None:
        """Return where the job's last step is done, and the parts that this one waits for."""
        places: list[str] = []
        if before := self._schedule.get(Step(step.job, step.step - 1)):
            is_settled = before.get("progress") or not self._plan.pull
            machine: str = before["machine"]
            machine = machine if is_settled else self._pool_of.get(machine, machine)
            places.append(f"{machine} (done)" if before.get("progress") == FINISHED else machine)
        if parts := self._parts.get(step):
            places.append(listed(parts, 4))
        return "; ".join(places) or None

    def _due_dates(self) -> dict[str, float]:
        """Return each job's due date. A part that has none gets the earliest of the orders that it goes into."""
        dues = {job: each["due"] for job, each in self._outlooks.items() if each.get("due") is not None}
        parts_of: dict[str, list[str]] = defaultdict(list)
        for step, parts in self._parts.items():
            parts_of[step.job] += parts
        for order in sorted(dues, key=dues.__getitem__):
            below = list(parts_of.get(order, ()))
            while below:
                if (part := below.pop()) not in dues:
                    dues[part] = dues[order]
                    below += parts_of.get(part, ())
        return dues

    def _ranks_with_changeover(self, rows: Sequence[Cells]) -> dict[int, float]:
        """Return, by rank, the rank to which the changeover penalty drops a job, so that nobody adds priorities."""
        pull = self._plan.pull
        if not (pull and pull.changeover_penalty):
            return {}
        free = [(rank, row.get("priority") or 0) for rank, row in enumerate(rows, 1) if not row.get("progress")]
        priorities = [priority for _, priority in free]
        behind = {rank: free[bisect_left(priorities, own + pull.changeover_penalty) - 1][0] for rank, own in free}
        return {rank: other + 0.5 if other > rank else rank for rank, other in behind.items()}

    def _moment(self, time: float | None) -> datetime | float | None:
        """Return a time as a date if the plan has a start, and otherwise as a rounded number."""
        if time is None:
            return None
        return self._plan.clock.date(time) if self._plan.clock.start else round(time, 3)


def _begins(row: Cells) -> float | None:
    """Return when a row's setup begins, or else its run."""
    return row.get("start") if row.get("setup_start") is None else row["setup_start"]


def _rounded(time: float | None) -> float | None:
    """Return a time as a whole number, or with three digits if it is less than ten."""
    return time and (round(time) if time >= 10 else float(f"{time:.3g}"))
