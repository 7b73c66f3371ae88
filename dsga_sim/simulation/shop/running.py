"""Runs many replications in SimPy, and records them in the arrays that the compiled engine also fills."""

import time

import numpy as np

from dsga_sim.model.limits import MAX_MODES
from dsga_sim.simulation.control import ControlPolicy
from dsga_sim.simulation.problem.arrays import NONE
from dsga_sim.simulation.runs import DEADLOCK, FINISHED, RECORD, Draws, ModelRuns, Runs, blank_runs
from dsga_sim.simulation.shop.instructions import Instructions
from dsga_sim.simulation.shop.job import Visit
from dsga_sim.simulation.shop.machine import Machine, NeverFinishes
from dsga_sim.simulation.shop.model_record import model_record
from dsga_sim.simulation.shop.random_streams import RandomStreams
from dsga_sim.simulation.shop.replication import Replication
from dsga_sim.simulation.shop.shop_data import ShopData
from dsga_sim.simulation.shop.watchdog import Deadlock, time_is_up

_NO_MODES = [0] * MAX_MODES


def run_here(shop_data: ShopData, control: ControlPolicy, draws: Draws, detailed: bool) -> Runs:
    """Run each of the control policy's sequences on each replication, in this process."""
    runs = blank_runs_for(shop_data, len(control.sequence), len(draws.keys), detailed)
    for number, sequence in enumerate(control.sequence):
        instructions = Instructions(shop_data, control, sequence)
        for row in range(len(draws.keys)):
            replication = Replication(shop_data, instructions, RandomStreams(shop_data, draws, row), keeps_log=detailed)
            runs.outcome[number] = outcome = outcome_of(replication)
            if outcome != FINISHED:
                break
            write_run(replication, runs, number, row)
            replication.break_cycles()
    return runs


def blank_runs_for(shop_data: ShopData, sequences: int, replications: int, detailed: bool) -> Runs:
    """Return empty results for `write_run` to fill, with room for the details of any model."""
    runs = blank_runs(shop_data.sizes, sequences, replications, detailed)
    return ModelRuns.of(runs, []) if detailed and shop_data.model else runs


def outcome_of(replication: Replication) -> int:
    """Run a replication, and return FINISHED, DEADLOCK, or the machine on which work can never finish."""
    if replication.shop_data.model and time_is_up():
        return DEADLOCK
    outcome, run_times = FINISHED, replication.shop_data.run_times
    try:
        replication.run()
    except NeverFinishes as error:
        outcome = int(error.args[0])
    except Deadlock as error:
        outcome, replication.deadlock = DEADLOCK, type(error)
    run_times.runs += 1
    run_times.seconds += time.perf_counter() - replication.began
    return outcome


def write_run(replication: Replication, runs: Runs, number: int, row: int) -> None:
    """Write a finished replication into `runs`, as replication `row` of sequence `number`."""
    completions = [job.completion for job in replication.jobs]
    runs.completion[number, row] = completions
    if not len(runs.usage):
        return
    visits = (replication.visits[each] for each in range(len(replication.visits)))
    material = replication.streams.material_comes
    runs.records[row] = np.array([(*_record(each), material(each.option.operation)) for each in visits], RECORD)
    now = replication.shop_data.now
    makespan = max(now, *completions)
    usage = [_usage(machine, now, makespan) for machine in replication.machines]
    attended = dict.fromkeys(replication.members, 0)
    for machine in replication.machines if attended else ():
        for entry in machine.log:
            if entry.member:
                attended[entry.member] += entry.end - entry.start
    for member, ticks in attended.items():
        usage.append((ticks, 0, 0, makespan - now - member.hours.open_time(now, makespan), _NO_MODES, _NO_MODES))
    runs.usage[row] = usage
    if isinstance(runs, ModelRuns):
        replication.hooks.log_unfinished(makespan)
        runs.of_model.append(model_record(replication, makespan))


def _record(visit: Visit) -> tuple[int, ...]:
    """Return a visit as a row of RECORD, up to its material."""
    previous = visit.previous.number if visit.previous else NONE
    times = *(visit.setup or (NONE, NONE)), visit.start, visit.end, visit.done
    return visit.option.number, previous, *times, visit.for_setter, visit.for_runner


def _usage(machine: Machine, now: int, makespan: int) -> tuple[object, ...]:
    """Return a machine's times as a row of USAGE."""
    machine.wear.age_until(makespan)
    spent = dict.fromkeys(("working", "setup", "repair", "held", "blocked"), 0)
    for kind, _, start, end, _ in machine.whole_log:
        spent[kind] += machine.hours.open_time(min(start, makespan), min(end, makespan))
    closed = makespan - now - machine.hours.open_time(now, makespan)
    by_mode = ((each + _NO_MODES)[:MAX_MODES] for each in (machine.wear.counts, machine.wear.down))
    return spent["working"], spent["setup"], spent["repair"], closed, *by_mode
