"""Plans in files: JSON with everything, or a schedule table that a planner may reorder."""

import json
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from dsga_sim.formats.labels import Article, Labels
from dsga_sim.formats.output import PathLike, as_path, csv_bytes, json_text, require_writable, write_atomically
from dsga_sim.formats.plans.extras import extras_cells, extras_record, with_extras
from dsga_sim.formats.plans.schedule_columns import EXTRAS, PLANNED, is_read, plan_fingerprint
from dsga_sim.formats.plans.schedule_progress import clock_cells, progress_cells
from dsga_sim.formats.plans.schedule_table import read_schedule
from dsga_sim.formats.plans.schema import Figures, PlanFile
from dsga_sim.formats.plans.start_times import Written, planned_cell
from dsga_sim.formats.plans.workbook import workbook_bytes
from dsga_sim.formats.structured import parse_json
from dsga_sim.formats.tables.diagnostics import ReadDiagnostics
from dsga_sim.formats.tables.sheets import is_workbook, read_sheets
from dsga_sim.formats.text import decode, read_bytes
from dsga_sim.model.calendar import Clock
from dsga_sim.model.errors import InputError, counted, located
from dsga_sim.model.in_code import plain
from dsga_sim.model.parsing import parse
from dsga_sim.model.plan import PartlyDone, Plan, Progress, Pull, Reported, Scheduled, Step

VERSION = 1
SUFFIXES = (".json", ".csv", ".xlsx")


@dataclass(frozen=True, repr=False)
class SavedPlan(Plan):
    """A plan with what is known about it (seed, objective, statistics), as it stands in a file."""

    record: Mapping[str, Any] = field(default_factory=dict, repr=False, compare=False)
    clock: Clock = field(default=Clock(None, None), repr=False, compare=False)
    path: str | None = field(default=None, compare=False)
    labels: Labels = field(default_factory=Labels, repr=False, compare=False, kw_only=True)
    # The starts that a schedule table shows. They are no `operations`, since its rows may have been moved.
    written: Written = field(default_factory=dict, repr=False, compare=False, kw_only=True)
    is_foreign: bool = field(default=False, repr=False, compare=False, kw_only=True)  # a table that another tool wrote

    def __repr__(self) -> str:
        operations = sum(map(len, self.sequences.values())) or len(self.priorities)
        return f"<Plan: {counted(operations, 'operation')}, under {'pull' if self.pull else self.policy}>"

    def to_dict(self) -> dict[str, Any]:
        """Return the plan as it stands in its JSON file."""
        head = {
            "version": VERSION,
            "policy": self.policy,
            "rule": self.rule,
            "time_unit": self.clock.unit,
            "start": self.clock.start,
        }
        sequences = {
            name: [{"job": job, "step": step} for job, step in steps] for name, steps in self.sequences.items()
        }
        document: dict[str, Any] = {key: value for key, value in head.items() if value is not None} | dict(self.record)
        document |= extras_record(self)
        if self.progress:
            document["progress"] = _progress_record(self.progress)
        if labels := self.labels.to_dict():
            document["labels"] = labels
        if self.pull:
            document["pull"] = {"changeover_penalty": self.pull.changeover_penalty}
        if self.priorities:
            document["priorities"] = [self._ranking(Step(*step)) for step in self.priorities]
        if planned := self.planned_starts.items():
            document["planned_starts"] = [Step(*step)._asdict() | {"time": plain(time)} for step, time in planned]
        operations = [
            {key: value for key, value in self._row(each).items() if value is not None} for each in self.operations
        ]
        return document | {"sequences": sequences, "operations": operations}

    def _ranking(self, step: Step) -> dict[str, Any]:
        """Return a step's entry under "priorities" in the JSON file."""
        ranking = step._asdict() | {"priority": self.priorities[step]}
        if self.pull and step in self.pull.machines:
            ranking["machines"] = list(self.pull.machines[step])
        return ranking

    def _priorities_in_table(self) -> Mapping[Step, float]:
        """Return the priorities for the schedule table. A pull plan with none is ranked by its nominal starts."""
        if self.priorities or not self.pull:
            return self.priorities
        begun = self.progress.begun if self.progress else {}
        return {each.key: round(each.start, 6) for each in self.operations if each.key not in begun}

    def rows(self) -> list[dict[str, Any]]:
        """Return the schedule with one row an operation, machine by machine in the plan's order."""
        timed = {operation.key: self._row(operation) for operation in self.operations}
        priorities = self._priorities_in_table()
        of_all: dict[str, Any] = {"changeover_penalty": self.pull.changeover_penalty} if self.pull else {}
        if self.rule:
            of_all["rule"] = self.rule
        if self.rule or priorities:  # to notice edits that do not count as they seem to
            of_all["fingerprint"] = plan_fingerprint(self.sequences, priorities)
        if (self.promises or self.planned_starts) and not self.progress:
            of_all |= clock_cells(self.clock)
        extras = extras_cells(self)
        rows = []
        for machine, steps in self.sequences.items():
            for step in map(Step._make, steps):
                row = step._asdict() | {"machine": machine} | timed.get(step, {}) | {"policy": self.policy}
                if step.job in self.labels.operations:
                    row["routing_operation"] = self.labels.operation(step)
                if self.planned_starts:
                    row[PLANNED] = planned_cell(self.clock, self.planned_starts.get(step))
                if priorities:
                    row["priority"] = priorities.get(step)
                if self.pull:
                    only_on = self.pull.machines.get(step)
                    row["only_on"] = only_on and json.dumps(list(only_on), ensure_ascii=False)
                row |= of_all
                if self.progress:
                    row |= progress_cells(self.progress, self.clock, step)
                if extras:
                    row[EXTRAS] = extras.get(step)
                rows.append(row)
        if not any(operation.setup_start is not None for operation in self.operations):
            return [{key: value for key, value in row.items() if not key.startswith("setup")} for row in rows]
        return rows

    def outlooks(self) -> dict[str, dict[str, Any]]:
        """Return each job's `completion`, `promise`, `due` and `on_time`, if the plan was measured."""
        return {each.job: dict(each) for each in self._figures().jobs}

    def _figures(self) -> Figures:
        with located(self.path or "the plan"):
            return parse(Figures, dict(self.record))

    def _row(self, operation: Scheduled) -> dict[str, Any]:
        row = operation._asdict()
        if self.clock.start:
            row |= {"start_date": self.clock.date(operation.start), "end_date": self.clock.date(operation.end)}
        return row

    def save(self, path: PathLike) -> None:
        """Write the plan as .json, or its schedule as .csv or .xlsx."""
        require_writable(path, SUFFIXES)
        suffix = Path(path).suffix.lower()
        if suffix != ".json" and not any(self.sequences.values()):
            raise InputError(f"{path}: this plan has only priorities; save it as .json, or save what simulate gives")
        if suffix == ".json":
            write_atomically(path, json_text(self.to_dict()))
        else:
            write_atomically(path, csv_bytes(self.rows()) if suffix == ".csv" else workbook_bytes(self))


def _progress_record(progress: Progress) -> dict[str, Any]:
    record = {
        "now": progress.now,
        "begun": [step._asdict() | reported._asdict() for step, reported in progress.begun.items()],
        "frozen": [step._asdict() | {"machine": machine} for step, machine in progress.frozen.items()],
    }
    if progress.partly:
        record["partly"] = [step._asdict() | part._asdict() for step, part in progress.partly.items()]
    return record


def load_plan(path: PathLike, *, ignore: Collection[str] = (), follow_starts: bool = False) -> SavedPlan:
    """Read a plan from JSON, or from a schedule table, in which the order of the rows is the plan.

    `ignore` names columns and sheets that were added to the table, and need no warning.
    With `follow_starts`, a table's order on each machine is that of its column `start`, and `check` checks its times.
    """
    file = as_path(path)
    with located(path):
        data = read_bytes(file)
        text = "" if is_workbook(data) else decode(data, flag=None)[0]
        if text.lstrip().startswith(("{", "[")) or file.suffix.lower() == ".json":
            return _from_json(parse_json(decode(data, file=path, flag=None)[0]), str(path))
        ignored = [ignore] if isinstance(ignore, str) else ignore
        diagnostics = ReadDiagnostics([name for name in ignored if not is_read(name)])
        schedule = read_schedule(read_sheets(data, None, path, flag=None), diagnostics, follow_starts)
        diagnostics.warn(path, "A plan is only its rows and their order; accept that with --ignore NAME")
        about = {name: getattr(schedule, name) for name in ("clock", "labels", "written", "is_foreign")}
        return SavedPlan(**vars(schedule.plan), **about, path=str(path))


def _from_json(data: Any, path: str) -> SavedPlan:
    if isinstance(data, dict) and data.get("version", VERSION) != VERSION:
        raise InputError(
            f"version: this plan is of format {data['version']!r}, and this dsga-sim reads {VERSION}; upgrade it"
        )
    if isinstance(data, dict) and "pull" in data and "priorities" in data:
        data = {"policy": "dispatch", "sequences": {}} | data  # under pull, the priorities are the plan
    file = parse(PlanFile, data)
    priorities, pull = _rankings(file)
    progress = None
    if given := file.progress:
        begun = {Step(each.job, each.step): Reported(each.machine, each.start, each.end) for each in given.begun}
        frozen = {Step(each.job, each.step): each.machine for each in given.frozen}
        partly = {Step(each.job, each.step): PartlyDone(each.run_share, each.pieces_done) for each in given.partly}
        progress = Progress(given.now, begun, frozen, partly=partly)
    labels = file.labels
    articles = {job: Article(**dict(each)) for job, each in labels.articles.items()}
    assemblies = {part: list(map(Step._make, steps)) for part, steps in labels.assemblies.items()}
    plan = SavedPlan(
        sequences={machine: [Step(each.job, each.step) for each in steps] for machine, steps in file.sequences.items()},
        policy=file.policy,
        rule=file.rule,
        operations=[Scheduled(**dict(each)) for each in file.operations],
        progress=progress,
        record={key: value for key, value in data.items() if key not in (*PlanFile.model_fields, "version")},
        clock=Clock(file.start, file.time_unit),
        path=path,
        priorities=priorities,
        pull=pull,
        planned_starts=_planned_starts(file),
        labels=Labels(labels.operations, articles, labels.pools, labels.unlimited, assemblies, labels.times),
    )
    return with_extras(plan, file)


def _planned_starts(file: PlanFile) -> dict[Step, float]:
    found: dict[Step, float] = {}
    for number, each in enumerate(file.planned_starts, 1):
        if (step := Step(each.job, each.step)) in found:
            raise InputError(f"planned_starts #{number}: {step} already has a planned start; remove one")
        found[step] = each.time
    return found


def _rankings(file: PlanFile) -> tuple[dict[Step, float], Pull | None]:
    """Return the priorities in a plan's JSON file, and its settings for pull if it has any."""
    priorities, machines = {}, {}
    for number, each in enumerate(file.priorities, 1):
        if (step := Step(each.job, each.step)) in priorities:
            raise InputError(f"priorities #{number}: {step} already has a priority; remove one")
        priorities[step] = each.priority
        if each.machines:
            machines[step] = tuple(each.machines)
    if machines and not file.pull:
        raise InputError('priorities: machines count only under pull; remove them, or add "pull": {}')
    return priorities, Pull(file.pull.changeover_penalty, machines) if file.pull else None
