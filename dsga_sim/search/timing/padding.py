"""Steady stand-ins for a random shop, in which every time has an allowance for what may go wrong."""

import numpy as np

from dsga_sim.search.starts import beginnings, nominal_records
from dsga_sim.simulation.control import SEQUENCE, ControlPolicy
from dsga_sim.simulation.draws import draw, note_material
from dsga_sim.simulation.problem.arrays import NONE
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.problem.packing import mark_plain
from dsga_sim.simulation.problem.stops import MachineStops, Stops
from dsga_sim.simulation.runs import RECORD
from dsga_sim.simulation.sampling import Key

_MOST_DRAWS = 1_000_000  # from which the means and the deviations of the times are estimated


def padded(problem: ProblemData, deviations: float = 0) -> ProblemData:
    """Return the nominal shop with each time and release at its mean, plus so many standard deviations.

    A time's mean includes its rework and its expected repairs.
    """
    problem = problem.closed.built_in
    options = problem.arrays.options
    count = int(np.clip(_MOST_DRAWS // max(1, len(options)), 8, 500)) if problem.random else 1
    draws = draw(problem, Key(1), 0, count)
    modes = ([mode.failures for mode in problem.scenario.modes.get(name, ())] for name in problem.machine_names)
    spread = np.array([sum(each.repair.mean**2 / each.uptime.mean for each in own) for own in modes]) * problem.scale
    slowdown = np.array([each.failures.slowdown for each in problem.stops])[options["machine"]]
    means = draws.times.mean(axis=0)
    variances = draws.times.var(axis=0) + 2 * means * spread[options["machine"]]  # as if exponential
    times = means * slowdown + deviations * np.sqrt(variances)
    releases = draws.releases.mean(axis=0) + deviations * draws.releases.std(axis=0)
    steady = problem.nominal.with_columns("options", time=np.rint(times))
    if problem.has_late_material:
        records = np.zeros((count, len(problem.steps)), RECORD)
        note_material(problem.arrays, draws.keys, records)
        material = records["material"].mean(axis=0) + deviations * records["material"].std(axis=0)
        steady = steady.with_holds(np.rint(material).astype(np.int64))
    return steady.with_columns("jobs", release=np.rint(releases), delay_distribution=NONE)


def stretched(problem: ProblemData, share: float) -> ProblemData:
    """Return the nominal shop with every run time longer by one share, which is plain padding."""
    nominal = problem.closed.built_in.nominal
    return nominal.with_columns("options", time=np.rint(nominal.arrays.options["time"] * (1 + share)))


def starts_in(steady: ProblemData, control: ControlPolicy) -> np.ndarray:
    """Return the planned starts that make a plan follow its run in a steady shop."""
    return held_at(steady, control, nominal_records(steady, control))


def held_at(problem: ProblemData, control: ControlPolicy, records: np.ndarray) -> np.ndarray:
    """Return when each job was needed at its machine in these records: for its setup, unless that may be early."""
    return records["start"] if problem.arrays.early_setup and control.policy == SEQUENCE else beginnings(records)


def always_open(steady: ProblemData) -> ProblemData:
    """Return a steady shop without calendars and crews. Its machines work more slowly for the hours that they lose."""
    machines, options = steady.arrays.machines.copy(), steady.arrays.options.copy()
    if not (steady.crews or machines["closes"].any()):
        return steady
    slowdown = np.array([each.closures.slowdown for each in steady.stops])[options["machine"]]
    for name in ("time", "setup"):
        options[name] = options[name] * slowdown
    for name in ("period", "first_window", "stop_window", "first_outage", "stop_outage", "closes"):
        machines[name] = 0
    machines["setters"] = machines["runners"] = NONE
    machines["slack_hours"] = np.arange(len(machines))
    mark_plain(machines, options)
    problem = steady.with_arrays(steady.arrays._replace(machines=machines, options=options))
    problem.crews, problem.stops = None, [MachineStops(Stops(), Stops())] * len(machines)
    return problem
