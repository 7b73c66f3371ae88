"""`fit`: build a scenario from a production log."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from dsga_sim.formats.logs.event_log import Event, Log, read_log
from dsga_sim.formats.scenario_file import Target
from dsga_sim.formats.tables.options import parse_options
from dsga_sim.formats.tables.sheets import TableSource, name_of_source
from dsga_sim.model.calendar import Clock
from dsga_sim.model.errors import InputError, listed, located, require_choice
from dsga_sim.model.in_code import as_tuple
from dsga_sim.model.parsing import parse
from dsga_sim.model.scenario import Scenario
from dsga_sim.model.settings import Settings, Shifts, TimeUnit
from dsga_sim.model.shop import Job, Option, Shop, natural_order
from dsga_sim.study.fitting.choosing import rounded
from dsga_sim.study.fitting.hours import HoursByMachine, likely_hours, shifts_by_machine, shifts_of
from dsga_sim.study.fitting.nominal import Nominal, nominal_times
from dsga_sim.study.fitting.operations import (
    LoggedOperation,
    Timeline,
    broken_assumptions,
    group_by,
    join_rows,
)
from dsga_sim.study.fitting.result import Fit
from dsga_sim.study.fitting.rules import Rule, breakdown_rules, fit_rules, processing_rules


def fit(
    log: TableSource,
    *,
    setup_types: Sequence[str] = (),
    breakdown_types: Sequence[str] = (),
    time_unit: TimeUnit | None = None,
    hours: str | Sequence[str] = (),
    scenario: Target | None = None,
    **options: Any,
) -> Fit:
    """Fit a scenario to a log, which is a file or a data frame.

    Rows of the named event types are setups and repairs; all others are work. `hours` are the shop's opening hours,
    such as "mon-fri 06:00-14:00". Where machines differ, a `scenario` gives each its own.
    `options` are `load`'s `columns`, `sheet`, `ignore`, `encoding`, `decimal` and `date_order`.
    """
    name = name_of_source(log)
    unit = parse(Settings, {"time_unit": time_unit}).time_unit
    shifts = shifts_of([hours] if isinstance(hours, str) else as_tuple("hours", hours or ()))
    if shifts and scenario is not None:
        raise InputError("--hours and --scenario both give the opening hours; leave one out")
    has_hours = bool(shifts) or scenario is not None
    read = read_log(log, parse_options(options), unit, wall_clock=has_hours)
    with located(name):
        left_out = dict(read.left_out)
        work, setups, failures = _classify_events(read, setup_types, breakdown_types, left_out)
        logged = dict.fromkeys((event.machine for event in read.events), shifts)
        if scenario is not None:
            logged |= shifts_by_machine(scenario, {event.machine for event in work})
        opening = HoursByMachine(logged, read.clock, [*work, *setups])
        working_span = opening.working_span
        stopped = group_by(lambda event: event.machine, failures)
        repairs = {machine: Timeline(map(working_span, events)) for machine, events in stopped.items()}
        operations = _with_positive_duration(join_rows(work, repairs, working_span), left_out)
        changeovers = _with_positive_duration(join_rows(setups, repairs, working_span), left_out)
        if not operations:
            raise InputError("no row is left that is work on an order; name fewer event types as setups and breakdowns")
        nominal = nominal_times(operations)
        shop = _shop(operations, nominal.times, changeovers)
        machines = set(shop.machines)
        elsewhere = (event for event in (*setups, *failures) if event.machine not in machines)
        left_out |= {event.row: "its machine does no work in the log" for event in elsewhere}
        rules = processing_rules(_factors(operations, nominal), shop.machines)
        rules += breakdown_rules(
            [*work, *setups], [each for each in failures if each.machine in machines], working_span
        )
        times = [(each.first.machine, each.duration) for each in changeovers if each.first.machine in machines]
        rules += fit_rules("setups", "time", times, sorted(dict(times), key=natural_order))
        fitted = Scenario(shop, _settings(read.clock, opening.sections, rules), name)
    warnings = broken_assumptions(work, operations)
    if has_hours:
        warnings += opening.warnings()
        if too_long := opening.too_long():
            warnings.append(too_long)
            read.diagnostics.assume(too_long)
    elif likely := likely_hours([*work, *setups], read.clock):
        warnings.append(f'closed times seem to count as work, as no hours were given; try --hours "{likely}"')
        read.diagnostics.assume(warnings[-1])
    warnings += _caveats(work, bool(setup_types), bool(breakdown_types), has_hours)
    read.diagnostics.warn(name)
    sentences = [f"{text[0].upper()}{text[1:]}." for text in warnings]
    notes = [note for note in read.diagnostics.notes if note not in warnings]
    return Fit(fitted, name, read.rows, _rows_by_reason(left_out, read), nominal.explained, rules, sentences, notes)


def _factors(operations: Sequence[LoggedOperation], nominal: Nominal) -> list[tuple[str, str, float]]:
    """Return the order, the machine and the ratio of actual to nominal time, for each operation that is informative."""
    return [
        (each.first.order, each.first.machine, each.duration / time)
        for each, time, informative in zip(operations, nominal.times, nominal.informative, strict=True)
        if informative
    ]


def _settings(clock: Clock, shifts: list[Shifts], rules: Sequence[Rule]) -> Settings:
    """Return the scenario's settings, made of the log's clock, the opening hours and the fitted rules."""
    sections = {
        section: [rule.table() for rule in rules if rule.section == section]
        for section in ("processing", "breakdowns", "setups")
    }
    opening = {"shifts": shifts} if shifts else {}
    return parse(Settings, {"time_unit": clock.unit, "start": clock.start} | opening | sections)


def _rows_by_reason(left_out: dict[int, str], log: Log) -> dict[str, list[int]]:
    """Return the numbers of the rows that were left out, by reason. Both rows of a paired event are listed."""
    second_rows = {log.partners[row]: reason for row, reason in left_out.items() if row in log.partners}
    reasons = defaultdict(list)
    for row, reason in sorted((left_out | second_rows).items()):
        reasons[reason].append(row)
    return dict(reasons)


def _classify_events(
    log: Log, setup_types: Sequence[str], breakdown_types: Sequence[str], left_out: dict[int, str]
) -> list[list[Event]]:
    """Return the events as three lists: work, setups and failures. Unusable rows are added to `left_out`."""
    types = {event.type.casefold(): event.type for event in log.events if event.type}
    kind_of: dict[str, int] = {}
    for kind, names in enumerate((setup_types, breakdown_types), 1):
        for name in [names] if isinstance(names, str) else names:
            if not types:
                raise InputError('no column was recognised as the event type; name it with --column type="HEADER"')
            require_choice("event type", types.get(name.casefold(), name), list(types.values()))
            if kind_of.setdefault(name.casefold(), kind) != kind:
                raise InputError(f"the event type {name!r} is named as both a setup and a breakdown; choose one")
    kinds: list[list[Event]] = [[], [], []]
    seen = set()
    for event in log.events:
        kind = kind_of.get(event.type.casefold(), 0)
        if not event.order and not kind:
            left_out[event.row] = "no order"
        elif event[1:] in seen:
            left_out[event.row] = "it repeats another row"
        else:
            seen.add(event[1:])
            kinds[kind].append(event if event.order else event._replace(order=f"row {event.row}"))
    return kinds


def _with_positive_duration(operations: list[LoggedOperation], left_out: dict[int, str]) -> list[LoggedOperation]:
    """Return the operations that took any working time. The rows of the others are added to `left_out`."""
    left_out |= {
        row.row: "it lies wholly within a repair" for each in operations if each.duration < 1e-9 for row in each.rows
    }
    return [each for each in operations if each.duration >= 1e-9]


def _shop(operations: Sequence[LoggedOperation], times: np.ndarray, setups: Sequence[LoggedOperation]) -> Shop:
    """Return the shop with a job for each order, whose route is its logged operations at their nominal times."""
    routes = defaultdict(list)
    for each, time in zip(operations, times.tolist(), strict=True):
        routes[each.first.order].append((Option(each.first.machine, rounded(time)),))
    firsts = {each.first.order: each.first for each in reversed(operations)}
    releases = {name: first.start for name, first in firsts.items()}
    dues = {row.order: max(0, row.due) for each in operations for row in each.rows if row.due is not None}
    for setup in setups:
        releases[setup.first.order] = min(setup.first.start, releases.get(setup.first.order, 0))
    jobs = (
        Job(name, tuple(routes[name]), round(releases[name], 4), dues.get(name), family=firsts[name].family)
        for name in sorted(routes, key=natural_order)
    )
    return Shop(tuple(jobs))


def _caveats(work: Sequence[Event], setups: bool, breakdowns: bool, hours: bool) -> list[str]:
    """Return the assumptions that the fit has made. The flags say which of `fit`'s arguments were given."""
    caveats = ["a log shows no true release dates: each order is released when its first row starts"]
    if not hours:
        caveats.append("machines are always open here; if they are not, fit again with --hours")
    if len(types := Counter(event.type for event in work)) > 1:
        counts = listed(f"{name or 'none'} ({count:,})" for name, count in types.most_common())
        caveats.append(
            f"rows of the event types {counts} all count as work; name others with --setup-type and --breakdown-type"
        )
    if setups:
        caveats.append(
            "a setup is charged at every change of family (the product, or else the order), whether or not the "
            "log has one there"
        )
    if breakdowns:
        caveats.append("uptime is counted in working time, and work is taken to resume after a repair")
    return caveats
