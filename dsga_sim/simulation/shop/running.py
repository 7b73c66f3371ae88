"""Play many replications in SimPy, and write them down as the compiled twin does."""

import numpy as np

from dsga_sim.simulation.control import ControlPolicy
from dsga_sim.simulation.problem.arrays import NONE
from dsga_sim.simulation.runs import DEADLOCK, FINISHED, RECORD, Draws, Runs, blank_runs
from dsga_sim.simulation.shop.instructions import Instructions
from dsga_sim.simulation.shop.job import Visit
from dsga_sim.simulation.shop.layout import Layout
from dsga_sim.simulation.shop.machine import Machine, NeverFinishes
from dsga_sim.simulation.shop.random_streams import RandomStreams
from dsga_sim.simulation.shop.replication import Deadlock, Replication


def run_here(layout: Layout, control: ControlPolicy, draws: Draws, detailed: bool) -> Runs:
    """Run each row of the strategy's order on each replication, in this process."""
    runs = blank_runs(layout.sizes, len(control.sequence), len(draws.keys), detailed)
    for number, sequence in enumerate(control.sequence):
        instructions = Instructions(layout, control, sequence)
        for row in range(len(draws.keys)):
            shop = Replication(layout, instructions, RandomStreams(layout, draws, row), keeps_log=detailed)
            runs.outcome[number] = outcome = outcome_of(shop)
            if outcome != FINISHED:
                break
            write(shop, runs, number, row)
            shop.clear_away()
    return runs


def outcome_of(shop: Replication) -> int:
    try:
        shop.run()
    except NeverFinishes as error:
        return int(error.args[0])
    except Deadlock:
        return DEADLOCK
    return FINISHED


def write(shop: Replication, runs: Runs, number: int, row: int) -> None:
    completions = [job.completion for job in shop.jobs]
    runs.completion[number, row] = completions
    if not len(runs.usage):
        return
    runs.records[row] = np.array([_record(shop.visits[each]) for each in range(len(shop.visits))], RECORD)
    now = shop.layout.now
    makespan = max(now, *completions)
    usage = [_usage(machine, now, makespan) for machine in shop.machines]
    attended = dict.fromkeys(shop.members, 0)
    for machine in shop.machines if attended else ():
        for stretch in machine.log:
            if stretch.member:
                attended[stretch.member] += stretch.end - stretch.start
    for member, ticks in attended.items():
        usage.append((ticks, 0, 0, makespan - now - member.hours.open_time(now, makespan)))
    runs.usage[row] = usage


def _record(visit: Visit) -> tuple[int, ...]:
    previous = visit.previous.number if visit.previous else NONE
    times = *(visit.setup or (NONE, NONE)), visit.start, visit.end, visit.done
    return visit.option.number, previous, *times, visit.for_setter, visit.for_runner


def _usage(machine: Machine, now: int, makespan: int) -> tuple[int, int, int, int]:
    machine.age_until(makespan)
    spent = dict.fromkeys(("working", "setup", "repair", "held", "blocked"), 0)
    for kind, _, start, end, _ in machine.log:
        spent[kind] += machine.hours.open_time(start, min(end, makespan))
    return spent["working"], spent["setup"], spent["repair"], makespan - now - machine.hours.open_time(now, makespan)
