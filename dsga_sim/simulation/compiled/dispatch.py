"""The twin of shop/foreman.py: its rounds, driven by heaps of events.

It serves dispatch and pull and, where there are crews, the sequence policy too.
"""

import numpy as np

from dsga_sim.model.limits import MAX_ATTEMPTS
from dsga_sim.simulation.arrays import NEVER, NONE, Arrays, Crews
from dsga_sim.simulation.compiled.crews import (
    AWAITING_JOB,
    Staff,
    await_members,
    carry_on,
    clear_staff,
    dismiss,
    end_stretch,
    is_present,
    new_staff,
    note_wait_for_member,
    nudge,
    send_members,
    take_in_hand,
    write_attendance,
)
from dsga_sim.simulation.compiled.desk import (
    TERMS,
    Desk,
    Index,
    Orders,
    clear_desk,
    leave_step,
    new_desk,
    next_instant,
    report_back_at,
    see_timers,
    visit,
)
from dsga_sim.simulation.compiled.heap import pop
from dsga_sim.simulation.compiled.machine import next_look, perform, reset, write_usage
from dsga_sim.simulation.compiled.queues import match, queue_arrivals, take_top, takes_no_time, unqueue
from dsga_sim.simulation.jit import inlined, kernel
from dsga_sim.simulation.runs import DEADLOCK, FINISHED, Draws, Runs
from dsga_sim.simulation.sampling import Row
from dsga_sim.simulation.strategy import PULL, SEQUENCE, Strategy


def run_dispatch(arrays: Arrays, crews: Crews | None, strategy: Strategy, draws: Draws, runs: Runs) -> None:
    """Run each row of the strategy's order."""
    lists, score = strategy.order, strategy.score
    priorities = np.full((len(lists), len(arrays.options)), np.inf)
    np.put_along_axis(priorities, lists, score.priority[lists] if score else np.arange(lists.shape[1]), axis=1)
    orders = orders_like(arrays, crews, strategy, priorities)
    if score:
        orders.terms[:] = score.penalty, score.per_changeover_time, score.urgency
        if score.latest is not None:
            orders = orders._replace(latest=score.latest[None])
    run_rows(arrays, crews, orders, draws, runs)


def orders_like(arrays: Arrays, crews: Crews | None, like: Strategy, priorities: np.ndarray) -> Orders:
    """Strategies of the same kind as this one, each with a row of priorities."""
    return Orders(
        priority=priorities,
        latest=np.empty((0, 0)),
        terms=np.zeros(len(priorities), TERMS),
        staffing=np.empty(0) if like.staffing is None else like.staffing,
        lists=like.order if like.mode == SEQUENCE else np.empty((0, 0), np.int32),
        mode=like.mode,
        first_come=like.first_come,
        by_wait=like.by_wait,
        scans=bool(like.mode == PULL or like.score or crews or arrays.machines["unlimited"].any()),
    )


def run_rows(arrays: Arrays, crews: Crews | None, orders: Orders, draws: Draws, runs: Runs) -> None:
    """The runs take the replications in turn, so with one run a row, each row meets a replication of its own."""
    run_orders(arrays, orders, draws, runs, new_desk(arrays), new_staff(arrays, crews) if crews else None)


@inlined
def _record(desk: Desk, records: np.ndarray, option: Row) -> Row:
    return records[option.operation] if len(records) else desk.spare[0]


@inlined
def _see_reports(arrays: Arrays, desk: Desk, staff: Staff | None, records: np.ndarray, completion: np.ndarray) -> None:
    """Machines whose work ends now, or that may be available again."""
    tally = desk.tally[0]
    while tally.reports and desk.reports[0, 0] == tally.now:
        machine = desk.reports[0, 1]
        tally.reports = pop(desk.reports, 0, tally.reports)
        post = desk.posts[Index(machine)]
        if post.running != NONE:
            if staff is not None and not end_stretch(arrays, desk, staff, machine):
                continue
            option = arrays.options[Index(post.running)]
            post.load -= option.setup + option.time  # only dispatch looks at it
            post.running, post.free_since = NONE, tally.now
            leave_step(arrays, desk, option, tally.now, _record(desk, records, option), completion)
        post.occupied = False
        visit(desk, machine)


@inlined
def _keep_the_ready(arrays: Arrays, orders: Orders, desk: Desk) -> None:
    """Leave in `to_visit` the machines that have work and are available. Stopped ones report back."""
    tally = desk.tally[0]
    ready = 0
    for index in range(tally.visits):
        machine = desk.to_visit[index]
        spec = arrays.machines[Index(machine)]
        post = desk.posts[Index(machine)]
        post.listed = False
        if not post.waiting:
            continue
        tally.held_up = machine
        look = tally.now
        if not spec.plain:
            look = next_look(spec, desk.states[Index(machine)], arrays.spans, arrays.laws, tally.now)
        if look > tally.now:
            post.occupied = True
            report_back_at(desk, look, machine)
        else:
            desk.to_visit[Index(ready)] = machine
            ready += 1
            if not orders.scans:
                take_top(arrays, desk, machine)
    tally.visits = ready


@inlined
def _write_lists(arrays: Arrays, order: np.ndarray, desk: Desk) -> None:
    """Under the sequence policy, a machine's queue holds its whole list."""
    for number in order:
        option = arrays.options[number]
        desk.planned[option.operation] = number
        if not arrays.machines[option.machine].unlimited:
            post = desk.posts[option.machine]
            desk.waiting[post.queue + post.waiting].option = number
            post.waiting += 1
            visit(desk, option.machine)
    desk.tally[0].alarm = arrays.now  # for early setups


@inlined
def _pair(desk: Desk, priority: np.ndarray, option: int) -> None:
    tally = desk.tally[0]
    pair = desk.pairs[Index(tally.pairs)]
    pair.option = option
    pair.rank = priority[Index(option)]
    pair.member, pair.sets_up = NONE, True
    tally.pairs += 1


@inlined
def _follow_lists(arrays: Arrays, priority: np.ndarray, desk: Desk, staff: Staff) -> None:
    """Pair each free machine with the next of its list, if the job is there or its setup may be early."""
    tally = desk.tally[0]
    while tally.arrivals:
        number = desk.planned[Index(desk.arrivals[0, 0])]
        tally.arrivals = pop(desk.arrivals, 0, tally.arrivals)
        machine = arrays.options[Index(number)].machine
        if arrays.machines[Index(machine)].unlimited:
            _pair(desk, priority, number)
        elif desk.posts[Index(machine)].running != number:
            visit(desk, machine)
        elif staff.pieces[Index(machine)].phase == AWAITING_JOB:
            nudge(desk, staff, machine)
    for index in range(tally.visits):
        post = desk.posts[Index(desk.to_visit[index])]
        post.listed = False
        if post.taken < post.waiting:
            number = desk.waiting[Index(post.queue + post.taken)].option
            if arrays.early_setup or is_present(desk, arrays.options[Index(number)]):
                _pair(desk, priority, number)
    tally.visits = 0


@inlined
def _start_pairs(
    arrays: Arrays,
    orders: Orders,
    row: int,
    desk: Desk,
    staff: Staff | None,
    times: np.ndarray,
    records: np.ndarray,
    completion: np.ndarray,
) -> None:
    """If some take no time, start only those: the others choose again in the next round."""
    tally = desk.tally[0]
    only_instant = tally.instant_pairs > 0
    for index in range(tally.pairs):
        pair = desk.pairs[index]
        option = arrays.options[Index(pair.option)]
        job = desk.jobs[Index(option.job)]
        post = desk.posts[Index(option.machine)]
        job.matched = False
        if only_instant and not takes_no_time(arrays, pair):
            if staff is not None:
                dismiss(staff, option.machine)
            continue
        if orders.mode != SEQUENCE:
            unqueue(arrays, orders, row, desk, pair.option)
        record = _record(desk, records, option)
        unlimited = arrays.machines[Index(option.machine)].unlimited
        record.option = pair.option
        post.taken += 1
        if not unlimited:
            post.occupied, post.running = True, pair.option
        if staff is not None and not unlimited:
            if pair.member != NONE and len(records):
                since = max(job.arrival, post.free_since)
                note_wait_for_member(arrays, desk, option.machine, pair.sets_up, since, record)
            take_in_hand(arrays, desk, staff, option, pair.rank, record)
            continue
        state = desk.states[Index(option.machine)]
        end = perform(arrays, state, option, tally.now, tally.now, times[Index(pair.option)], record)
        tally.last_work_ends = max(tally.last_work_ends, end)
        if unlimited:
            leave_step(arrays, desk, option, end, record, completion)
        else:
            report_back_at(desk, end, option.machine)
    tally.pairs = tally.instant_pairs = 0
    if only_instant:
        tally.alarm = tally.now
    ready, tally.visits = tally.visits, 0
    if only_instant or staff is not None:
        for index in range(ready):  # those with work left stay on the list
            if desk.posts[Index(desk.to_visit[index])].waiting:
                visit(desk, desk.to_visit[index])


@inlined
def _carry_on_nudged(arrays: Arrays, desk: Desk, staff: Staff, times: np.ndarray, records: np.ndarray) -> None:
    tally = desk.tally[0]
    for index in range(tally.nudges):
        machine = staff.nudges[index]
        running = desk.posts[Index(machine)].running
        staff.pieces[Index(machine)].nudged = False
        record = _record(desk, records, arrays.options[Index(running)])
        carry_on(arrays, desk, staff, machine, times[Index(running)], record)
    tally.nudges = 0


@inlined
def _play(
    arrays: Arrays,
    orders: Orders,
    row: int,
    desk: Desk,
    staff: Staff | None,
    times: np.ndarray,
    records: np.ndarray,
    completion: np.ndarray,
) -> int:
    """One replication, round by round. Gives its outcome."""
    tally = desk.tally[0]
    idle_rounds = 0
    while tally.jobs_left and tally.failed == NONE:
        tally.now = next_instant(desk)
        if tally.now >= NEVER:
            return DEADLOCK
        if tally.alarm == tally.now:
            tally.alarm = NEVER
        _see_reports(arrays, desk, staff, records, completion)
        see_timers(arrays, desk, completion)
        unanswered = settled = False
        if staff is not None:
            _carry_on_nudged(arrays, desk, staff, times, records)
            if next_instant(desk) == tally.now:  # members are sent only when all else at this instant is done
                continue
            if tally.now < arrays.now:  # a job that was complete before the plan begins
                continue
            if orders.mode == SEQUENCE:
                _follow_lists(arrays, orders.priority[row], desk, staff)
            settled = tally.pairs + tally.nudges == 0
            if settled:
                unanswered = send_members(arrays, orders, desk, staff, records)
        if orders.mode != SEQUENCE:
            queue_arrivals(arrays, orders, row, desk)
            _keep_the_ready(arrays, orders, desk)
            if orders.scans:
                match(arrays, orders, row, desk, staff)
        _start_pairs(arrays, orders, row, desk, staff, times, records, completion)
        if staff is not None:
            if tally.nudges or not settled:
                tally.alarm = tally.now
            elif unanswered or tally.visits:
                await_members(arrays, desk, staff)
        idle_rounds = idle_rounds + 1 if tally.now > tally.last_work_ends else 0
        if idle_rounds > 2 * MAX_ATTEMPTS:
            return tally.held_up
    return FINISHED if tally.failed == NONE else tally.failed


@kernel
def run_orders(arrays: Arrays, orders: Orders, draws: Draws, runs: Runs, desk: Desk, staff: Staff | None) -> None:
    detailed = len(runs.usage) > 0
    columns = runs.completion.shape[1]
    for run in range(len(orders.priority) * columns):
        row, column = divmod(run, columns)
        if runs.outcome[row] != FINISHED:
            continue
        replication = run % len(draws.keys)
        completion = runs.completion[row, column]
        reset(arrays, desk.states, draws.keys[replication])
        clear_desk(arrays, desk, draws.releases[replication])
        if staff is not None:
            clear_staff(staff)
            if orders.mode == SEQUENCE:
                _write_lists(arrays, orders.lists[row], desk)
        records = runs.records[replication] if len(runs.records) else desk.spare[:0]
        runs.outcome[row] = _play(arrays, orders, row, desk, staff, draws.times[replication], records, completion)
        if detailed and runs.outcome[row] == FINISHED:
            makespan = write_usage(arrays, desk.states, completion, runs.usage[replication])
            if staff is not None:
                write_attendance(arrays, staff, makespan, runs.usage[replication])
