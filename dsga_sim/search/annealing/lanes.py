"""Many replications side by side, in lanes, which one pass works on in vector instructions.

With nothing random there is one lane, and its times are the engines'.
Otherwise the lanes may only estimate, as a step's wait takes its mean.
Failures, late material, waits for members and random setups are added to the operations that they hit
under a reference plan.
"""

from typing import NamedTuple

import numpy as np

from dsga_sim.search.annealing.calendar_table import CalendarTable, calendar_table, finish_time
from dsga_sim.search.goal import larger
from dsga_sim.search.graph.disjunctive_graph import Graph, Node, real_sequence
from dsga_sim.search.graph.precedence_graph import precedence_graph
from dsga_sim.simulation.compiled.machine import changeover_distribution
from dsga_sim.simulation.control import SEQUENCE, ControlPolicy
from dsga_sim.simulation.draws import mean_draws
from dsga_sim.simulation.engine import run
from dsga_sim.simulation.jit.kernels import inlined, kernel
from dsga_sim.simulation.problem.arrays import NONE, Arrays
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.runs import FINISHED, Draws
from dsga_sim.simulation.sampling import FIXED

_HORIZON = 5  # times the length of the reference plan


class Lanes(NamedTuple):
    """Each option's time and each node's end, in every lane."""

    times: np.ndarray  # [option, lane]
    ends: np.ndarray  # [node, lane]
    # An operation's mean setup, as the part that may come before the job arrives and the part that may not.
    early: np.ndarray
    late: np.ndarray
    calendar: CalendarTable
    closes: bool
    setups: bool


def lanes_of(problem: ProblemData, graph: Graph, draws: Draws, calendar: CalendarTable | None = None) -> Lanes:
    """Return a lane for each replication, with the graph's plan as the reference. A `calendar` may be used again."""
    precedence = precedence_graph(problem)
    count = len(graph.sequence)
    width = len(draws.keys)
    arrays = precedence.arrays
    number = np.float64 if width == 1 else np.float32  # exact for one lane; twice the lanes otherwise
    times = np.empty((len(arrays.options), width), number)
    times[:] = arrays.options["time"][:, None]
    times[: len(problem.arrays.options)] = draws.times.T
    ends = np.full((len(graph.marked), width), arrays.now, number)
    ends[count + 1 :] = np.concatenate([draws.releases.T, np.repeat(precedence.step_releases[:, None], width, axis=1)])
    early, late = np.zeros((2, count + 1), number)
    closes = bool(arrays.machines["closes"].any())
    setups = bool(len(arrays.changeovers) or arrays.options["setup"].any())
    calendar = calendar or calendar_table(arrays, _horizon(problem, graph) if closes else 0)
    lanes = Lanes(times, ends, early, late, calendar, closes, setups)
    if setups:
        _set_setups(arrays, graph, lanes)
    if _is_disturbed(problem):
        _fold_in_disturbances(problem, graph, draws, lanes)
    return lanes


def _horizon(problem: ProblemData, graph: Graph) -> float:
    """Return the time up to which the machines' openings are written out."""
    plan = ControlPolicy(real_sequence(problem, graph.option[graph.sequence]), SEQUENCE)
    makespan = run(problem.nominal, plan, mean_draws(problem.nominal), "compiled").completion.max()
    return problem.arrays.now + _HORIZON * float(
        makespan - problem.arrays.now + problem.arrays.machines["period"].max()
    )


def _is_disturbed(problem: ProblemData) -> bool:
    """Say whether the problem has delays that the lanes can only take from a run of the engine."""
    arrays = problem.arrays
    changeovers = arrays.distributions.table["kind"][arrays.changeovers[arrays.changeovers != NONE]]
    random_setups = (changeovers != FIXED).any() or (arrays.options["setup_distribution"] != NONE).any()
    fails = (arrays.machines["first_mode"] != NONE).any()
    return bool(problem.crews or random_setups or fails or problem.has_late_material)


def _fold_in_disturbances(problem: ProblemData, graph: Graph, draws: Draws, lanes: Lanes) -> None:
    """Give each operation the time that it took in the engine, from when its job and its machine were ready."""
    arrays, real = problem.arrays, graph.real
    plan = ControlPolicy(real_sequence(problem, graph.option[graph.sequence]), SEQUENCE)
    runs = run(_always_open(problem), plan, draws, "compiled", detailed=True)
    if runs.outcome[0] != FINISHED:
        return
    slowdown = np.array([each.failures.slowdown for each in problem.stops])
    lanes.times[: len(arrays.options)] *= slowdown[arrays.options["machine"], None]
    ends = lanes.ends.astype(float)
    ends[:real] = runs.records["end"].T
    for node in graph.sequence[graph.sequence >= real].tolist():
        ends[node] = np.maximum(ends[graph.job_before[node]], ends[graph.machine_before[node]])
        ends[node] += lanes.times[graph.option[node]]
    machine_ready = ends[graph.machine_before[:real]] + lanes.early[:real, None]
    begins = np.maximum(machine_ready, ends[graph.job_before[:real]]) + lanes.late[:real, None]
    lanes.times[graph.option[:real]] = np.maximum(ends[:real] - begins, 0)


def _always_open(problem: ProblemData) -> ProblemData:
    """Return the problem without the calendars of its machines and members."""

    def without_hours(rows: np.ndarray) -> np.ndarray:
        rows = rows.copy()
        rows["closes"] = rows["period"] = rows["first_outage"] = rows["stop_outage"] = 0
        return rows

    calm = problem.with_arrays(problem.arrays._replace(machines=without_hours(problem.arrays.machines)))
    calm.crews = problem.crews and problem.crews._replace(members=without_hours(problem.crews.members))
    return calm


@kernel
def _set_setups(arrays: Arrays, graph: Graph, lanes: Lanes) -> None:
    for node in range(graph.real):
        update_setup(arrays, graph, lanes, Node(node))


@inlined
def update_setup(arrays: Arrays, graph: Graph, lanes: Lanes, node: Node) -> float:
    """Look up an operation's setup again, and return how much longer it has become."""
    option = arrays.options[graph.option[node]]
    before = graph.machine_before[node]
    spec = arrays.machines[Node(option.machine)]
    family = arrays.options[graph.option[before]].family if before < len(graph.sequence) else spec.family
    distribution = changeover_distribution(arrays, option.machine, family, option.family)
    setup = option.setup
    if distribution != NONE:
        setup += int(arrays.distributions.table[distribution].mean * arrays.distributions.ticks_per_unit + 0.5)
    growth = setup - float(lanes.early[node] + lanes.late[node])
    lanes.early[node], lanes.late[node] = (setup, 0) if arrays.early_setup and not spec.unlimited else (0, setup)
    return growth


@inlined
def end_in_hours(
    lanes: Lanes, node: Node, option: Node, machine: int, free: float, arrival: float, time: float
) -> tuple[float, float]:
    """Return the end of an operation on a machine that closes, and the machine's open time until then."""
    early, late = lanes.early[node], lanes.late[node]
    if early:
        free = finish_time(lanes.calendar, option, machine, free, early)[0]
    ready = larger(free, arrival)
    if late and not time:  # empty work still needs an open machine after its setup
        ready = finish_time(lanes.calendar, option, machine, ready, late)[0]
        late = time
    return finish_time(lanes.calendar, option, machine, ready, late + time)


@inlined
def update_ends(arrays: Arrays, graph: Graph, lanes: Lanes, first: int, stop: int) -> None:
    """Work out the ends of the operations at these positions."""
    times = lanes.times
    ends = lanes.ends
    width = lanes.ends.shape[1]
    for place in range(first, stop):
        node = graph.sequence[Node(place)]
        by_job = graph.job_before[node]
        by_machine = graph.machine_before[node]
        option = graph.option[node]
        early, late = lanes.early[node], lanes.late[node]
        if lanes.closes and lanes.calendar.slowdown[Node(arrays.options[option].machine)]:
            machine = arrays.options[option].machine
            for lane in range(width):
                free, arrival = np.float64(ends[by_machine, lane]), np.float64(ends[by_job, lane])
                ends[node, lane] = end_in_hours(lanes, node, option, machine, free, arrival, times[option, lane])[0]
        elif width == 1:
            ends[node, 0] = larger(ends[by_machine, 0] + early, ends[by_job, 0]) + (late + times[option, 0])
        else:
            for lane in range(width):
                ends[node, lane] = (
                    larger(ends[by_machine, lane] + early, ends[by_job, lane]) + late + times[option, lane]
                )
