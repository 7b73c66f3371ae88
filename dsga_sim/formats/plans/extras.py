"""What a plan holds besides its operations: a tuned rule, promises, expedited orders, its policy's origin, its model.

A schedule table keeps them in one column, as pieces of the plan's JSON file.
A spreadsheet rounds no number in such a text, and a piece means the same on any row, so the rows may be sorted.
"""

import json
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from dsga_sim.formats.output import from_text_cell
from dsga_sim.formats.plans.schedule_columns import EXTRAS, filled_cells
from dsga_sim.formats.plans.schema import Extras, ExtrasCell
from dsga_sim.formats.structured import parse_json
from dsga_sim.formats.tables.table import Table
from dsga_sim.model.errors import InputError, shown
from dsga_sim.model.parsing import parse
from dsga_sim.model.plan import Plan, Promise, Step

_MEND = "restore this cell from the exported file"


def extras_record(plan: Plan) -> dict[str, Any]:
    """Return the keys of the JSON file for the extras that a plan has."""
    record = {
        "policy_was_auto": bool(plan.policy_was_auto),
        "model": plan.model,
        "expedited": list(plan.expedited),
        "tuned_rule": {name: float(number) for name, number in plan.tuned_rule.items()},
        "promises": [
            {"job": job, "time": float(time), "due": None if due is None else float(due)}
            for job, (time, due) in plan.promises.items()
        ],
    }
    return {key: value for key, value in record.items() if value}


def with_extras[AnyPlan: Plan](plan: AnyPlan, extras: Extras) -> AnyPlan:
    """Return the plan with the extras that were read from a file."""
    promises = {}
    for number, each in enumerate(extras.promises, 1):
        if each.job in promises:
            raise InputError(f"promises #{number}: {each.job} already has a promise; remove one")
        promises[each.job] = Promise(each.time, each.due)
    return replace(
        plan,
        tuned_rule=extras.tuned_rule,
        promises=promises,
        expedited=tuple(dict.fromkeys(extras.expedited)),
        policy_was_auto=extras.policy_was_auto,
        model=extras.model,
    )


def extras_cells(plan: Plan) -> dict[Step, str]:
    """Return the text of each row that holds some of a plan's extras.

    A promise stands on its order's last step.
    The rest is repeated on each machine's last row, so that it outlasts the deletion of finished or cancelled work.
    """
    if not (record := extras_record(plan)):
        return {}
    if plan.rule == "tuned":
        record["rule"] = plan.rule
    promises = record.pop("promises", [])
    sequences = [list(map(Step._make, steps)) for steps in plan.sequences.values() if steps]
    last_rows = [steps[-1] for steps in sequences]
    last_steps = {step.job: step for step in sorted(step for steps in sequences for step in steps)}
    pieces: dict[Step, dict[str, Any]] = defaultdict(dict, {step: dict(record) for step in last_rows if record})
    for promise in promises if last_rows else ():
        pieces[last_steps.get(promise["job"], last_rows[0])].setdefault("promises", []).append(promise)
    return {step: json.dumps(piece, ensure_ascii=False) for step, piece in pieces.items()}


def with_extras_in(tables: Sequence[Table], plan: Plan, copies: Sequence[str] = ()) -> Plan:
    """Return the plan with the extras that a schedule holds, or that these `copies` of its cells do.

    A tuned rule that ranked all work goes if the table has taken its place, since it is not on the table's scale.
    """
    values: dict[str, Any] = {}
    promises: dict[str, Any] = {}

    def read(text: str) -> None:
        cell = _parsed(text)
        _gather(values, {key: getattr(cell, key) for key in cell.model_fields_set - {"promises"}}, "value of")
        for each in cell.promises:
            _gather(promises, {each.job: each}, "promise for")

    for text in copies:
        read(text)
    cells = [(table, *cell) for table in tables for cell in filled_cells(table, EXTRAS)]
    for table, row, index in cells:
        try:
            read(from_text_cell(table.name(row, index)))
        except InputError as error:
            raise table.error(row, index, error) from None
    if values.pop("rule", plan.rule) != plan.rule:
        values.pop("tuned_rule", None)
    return with_extras(plan, Extras(**values, promises=[promises[job] for job in sorted(promises)]))


def _parsed(text: str) -> ExtrasCell:
    try:
        data = parse_json(text)
    except InputError:
        data = None
    if not isinstance(data, dict):
        raise InputError(f"{shown(text)} is damaged, as it is no JSON object; {_MEND}")
    try:
        return parse(ExtrasCell, data)
    except InputError as error:
        raise InputError(f"{error}; mend it, or {_MEND}") from None


def _gather(known: dict[str, Any], more: dict[str, Any], what: str) -> None:
    """Add entries to those that are known, and refuse one that contradicts them."""
    for key in sorted(more):
        if known.setdefault(key, more[key]) != more[key]:
            raise InputError(f"an earlier row has another {what} {key}; give all rows that have it the same")
