"""Plans in files: JSON with everything, or a schedule table that a planner may reorder."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field

from dsga_sim.formats.account import Account
from dsga_sim.formats.output import PathLike, csv_bytes, json_text, require_writable, write_atomically
from dsga_sim.formats.schedule_table import read_schedule, workbook_bytes
from dsga_sim.formats.sheets import is_workbook, read_sheets
from dsga_sim.formats.structured import parse_json
from dsga_sim.formats.text import decode, read_bytes
from dsga_sim.model.calendar import Clock
from dsga_sim.model.errors import InputError, located
from dsga_sim.model.limits import MAX_TIME
from dsga_sim.model.parsing import parse
from dsga_sim.model.plan import Plan, Policy, Progress, Pull, Reported, Scheduled, Step
from dsga_sim.model.settings import Amount, Date, Name, Names, Section, TimeUnit

VERSION = 1
SUFFIXES = (".json", ".csv", ".xlsx")
Time = (
    Annotated[int, Field(strict=True, ge=-(2**62), le=2**62)]
    | Annotated[float, Field(strict=True, allow_inf_nan=False)]
)


@dataclass(frozen=True)
class SavedPlan(Plan):
    """A plan with what is known about it (seed, objective, statistics), as it stands in a file."""

    record: Mapping[str, Any] = field(default_factory=dict, repr=False, compare=False)
    clock: Clock = field(default=Clock(None, None), repr=False, compare=False)
    path: str | None = field(default=None, compare=False)

    def to_dict(self) -> dict[str, Any]:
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
        document = {key: value for key, value in head.items() if value is not None} | dict(self.record)
        if progress := self.progress:
            document["progress"] = {
                "now": progress.now,
                "begun": [step._asdict() | reported._asdict() for step, reported in progress.begun.items()],
                "frozen": [step._asdict() | {"machine": machine} for step, machine in progress.frozen.items()],
            }
        if self.pull:
            document["pull"] = {"changeover_penalty": self.pull.changeover_penalty}
        if self.priorities:
            document["priorities"] = [self._ranking(Step(*step)) for step in self.priorities]
        operations = [
            {key: value for key, value in self._row(each).items() if value is not None} for each in self.operations
        ]
        return document | {"sequences": sequences, "operations": operations}

    def _ranking(self, step: Step) -> dict[str, Any]:
        ranking = step._asdict() | {"priority": self.priorities[step]}
        if self.pull and step in self.pull.machines:
            ranking["machines"] = list(self.pull.machines[step])
        return ranking

    def _ranking_cells(self, step: Step) -> dict[str, Any]:
        cells: dict[str, Any] = {"priority": self.priorities.get(step)} if self.priorities else {}
        if self.pull:
            only_on = self.pull.machines.get(step)
            cells["only_on"] = only_on and json.dumps(list(only_on), ensure_ascii=False)
            cells["changeover_penalty"] = self.pull.changeover_penalty
        return cells

    def rows(self) -> list[dict[str, Any]]:
        """One row an operation, machine by machine in the plan's order."""
        timed = {operation.key: self._row(operation) for operation in self.operations}
        rows = [
            {"job": job, "step": step, "machine": machine}
            | timed.get(Step(job, step), {})
            | {"policy": self.policy}
            | self._ranking_cells(Step(job, step))
            for machine, steps in self.sequences.items()
            for job, step in steps
        ]
        if not any(operation.setup_start is not None for operation in self.operations):
            return [{key: value for key, value in row.items() if not key.startswith("setup")} for row in rows]
        return rows

    def _row(self, operation: Scheduled) -> dict[str, Any]:
        row = operation._asdict()
        if self.clock.start:
            row |= {"start_date": self.clock.date(operation.start), "end_date": self.clock.date(operation.end)}
        return row

    def save(self, path: PathLike) -> None:
        """Write the plan as .json, or its schedule as .csv or .xlsx."""
        require_writable(path, SUFFIXES)
        suffix = Path(path).suffix.lower()
        if suffix == ".json":
            write_atomically(path, json_text(self.to_dict()))
        else:
            write_atomically(path, csv_bytes(self.rows()) if suffix == ".csv" else workbook_bytes(self.rows()))


class _Step(BaseModel):
    job: Name
    step: Annotated[int, Field(ge=1)]


class _Placed(_Step):
    machine: Name


class _Begun(_Placed):
    start: Time
    end: Time | None


class _Timed(_Placed):
    start: Time
    end: Time
    setup_start: Time | None = None
    setup_end: Time | None = None


class _Progress(BaseModel):
    now: Time
    begun: list[_Begun]
    frozen: list[_Placed]


class _Ranked(_Step):
    model_config = ConfigDict(extra="forbid")

    priority: Annotated[float, Field(strict=True, ge=-MAX_TIME, le=MAX_TIME)]
    machines: Names | None = None


class _Pull(Section):
    changeover_penalty: Amount = 0


class _PlanFile(BaseModel):
    policy: Policy = "sequence"
    rule: str | None = None
    time_unit: TimeUnit | None = None
    start: Date | None = None
    progress: _Progress | None = None
    sequences: dict[Name, list[_Step]]
    operations: list[_Timed] = []
    pull: _Pull | None = None
    priorities: list[_Ranked] = []


def load_plan(path: PathLike) -> SavedPlan:
    """Read a plan from JSON, or from a schedule table, in which the order of the rows is the plan."""
    with located(path):
        data = read_bytes(Path(path))
        text = "" if is_workbook(data) else decode(data, quietly=True)[0]
        if text.lstrip().startswith(("{", "[")) or Path(path).suffix.lower() == ".json":
            return _from_json(parse_json(decode(data)[0]), str(path))
        account = Account()
        plan = read_schedule(read_sheets(data), account)
        account.warn(path, "A plan is only the order of its rows")
        return SavedPlan(plan.sequences, plan.policy, path=str(path), priorities=plan.priorities, pull=plan.pull)


def _from_json(data: Any, path: str) -> SavedPlan:
    if isinstance(data, dict) and data.get("version", VERSION) != VERSION:
        raise InputError(
            f"version: this plan is of format {data['version']!r}, and this dsga-sim reads {VERSION}; upgrade it"
        )
    if isinstance(data, dict) and "pull" in data and "priorities" in data:
        data = {"policy": "dispatch", "sequences": {}} | data  # under pull, the priorities are the plan
    file = parse(_PlanFile, data)
    priorities, pull = _rankings(file)
    progress = None
    if given := file.progress:
        begun = {Step(each.job, each.step): Reported(each.machine, each.start, each.end) for each in given.begun}
        progress = Progress(given.now, begun, {Step(each.job, each.step): each.machine for each in given.frozen})
    return SavedPlan(
        sequences={machine: [Step(each.job, each.step) for each in steps] for machine, steps in file.sequences.items()},
        policy=file.policy,
        rule=file.rule,
        operations=[Scheduled(**dict(each)) for each in file.operations],
        progress=progress,
        record={key: value for key, value in data.items() if key not in (*_PlanFile.model_fields, "version")},
        clock=Clock(file.start, file.time_unit),
        path=path,
        priorities=priorities,
        pull=pull,
    )


def _rankings(file: _PlanFile) -> tuple[dict[Step, float], Pull | None]:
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
