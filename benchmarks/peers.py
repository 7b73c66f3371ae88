"""The same shops in CP-SAT and in PyJobShop. Building a model is not counted against a peer's time."""

import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import pairwise, permutations

from benchmarks.harness import WORKERS, Row
from dsga_sim import Scenario


def cp_sat(scenario: Scenario, seconds: float, seed: int, cut_off: float | None = None) -> Row:
    """Solve a plain job shop with CP-SAT's usual interval model, and return the makespan and the time taken.

    On large shops CP-SAT can overrun its limit by minutes.
    After `cut_off` times the limit, this returns the best makespan so far.
    The caller must then end the process to stop the solver.
    """
    from ortools.sat.python import cp_model

    model, jobs = cp_model.CpModel(), scenario.shop.jobs
    horizon = sum(int(step[0].time) for job in jobs for step in job.route)
    makespan, on_machine = model.new_int_var(0, horizon, ""), defaultdict(list)
    for job in jobs:
        ready = 0
        for (option,) in job.route:
            start = model.new_int_var(0, horizon, "")
            on_machine[option.machine].append(model.new_fixed_size_interval_var(start, int(option.time), ""))
            model.add(start >= ready)
            ready = start + int(option.time)
        model.add(makespan >= ready)
    for intervals in on_machine.values():
        model.add_no_overlap(intervals)
    model.minimize(makespan)
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds = seconds
    solver.parameters.num_workers = WORKERS
    solver.parameters.random_seed = seed
    plans: list[float] = []

    class Collector(cp_model.CpSolverSolutionCallback):
        def on_solution_callback(self) -> None:
            plans.append(self.objective_value)

    began, solving = time.perf_counter(), ThreadPoolExecutor(1).submit(solver.solve, model, Collector())
    with suppress(TimeoutError):
        solving.result(cut_off * seconds if cut_off else None)
    return {"value": min(plans, default=None), "seconds": time.perf_counter() - began}


def cp_sat_earliness(scenario: Scenario, seconds: float, seed: int) -> Row:
    """Solve for earliness and tardiness with CP-SAT. Each job has one operation, and weights are in hundredths."""
    from ortools.sat.python import cp_model

    model, jobs = cp_model.CpModel(), scenario.shop.jobs
    horizon = int(max(scenario.dues) + sum(job.route[0][0].time for job in jobs))
    ends, costs, on_machine = {job.name: model.new_int_var(0, horizon, "") for job in jobs}, [], defaultdict(list)
    for job in jobs:
        ((option,),), end = job.route, ends[job.name]
        start, early, late = (
            end - int(option.time),
            model.new_int_var(0, horizon, ""),
            model.new_int_var(0, horizon, ""),
        )
        on_machine[option.machine].append(model.new_fixed_size_interval_var(start, int(option.time), ""))
        for ready in (0, *(ends[name] for name in job.after)):
            model.add(start >= ready)
        model.add(end + early - late == int(job.due))
        costs += [round(100 * job.earliness_weight) * early, round(100 * job.weight) * late]
    for intervals in on_machine.values():
        model.add_no_overlap(intervals)
    model.minimize(sum(costs))
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds = seconds
    solver.parameters.num_workers = WORKERS
    solver.parameters.random_seed = seed
    has_plan = solver.solve(model) in (cp_model.OPTIMAL, cp_model.FEASIBLE)
    return {"value": solver.objective_value / 100 if has_plan else None, "seconds": solver.wall_time}


def py_job_shop(scenario: Scenario, seconds: float, seed: int, workers: int = WORKERS) -> Row:
    """Solve a shop with PyJobShop, and return the objective and the time taken.

    The model has alternatives, early setups, shifts that pause work, assemblies and crews with no hours.
    Its objective is the makespan or the weighted tardiness.
    """
    from pyjobshop import Model

    model, shop = Model(), scenario.shop
    loads = defaultdict(float)
    for option in (option for job in shop.jobs for step in job.route for option in step):
        loads[option.machine] += option.time
    horizon = 4 * max(loads.values())  # of the breaks: a longer plan works through closed hours, and does not count
    machines, tasks_on = {}, defaultdict(list)
    for name in shop.machines:
        breaks = []
        if calendar := scenario.calendars.get(name):
            days = range(int(horizon // calendar.period) + 2)
            spans = [
                (0, 0),
                *(
                    (day * calendar.period + low, day * calendar.period + high)
                    for day in days
                    for low, high in calendar.windows
                ),
            ]
            breaks = [(int(closes), int(opens)) for (_, closes), (opens, _) in pairwise(spans) if opens > closes]
        machines[name] = model.add_machine(breaks=breaks)
    crews = {name: model.add_renewable(len(members)) for name, members in scenario.staff.crews.items()}
    routes = {}
    for job, due in zip(shop.jobs, scenario.dues, strict=True):
        owner = model.add_job(weight=int(job.weight), due_date=due)
        tasks = routes[job.name] = [model.add_task(owner, allow_breaks=bool(scenario.calendars)) for _ in job.route]
        for task, step in zip(tasks, job.route, strict=True):
            for option in step:
                if crew := scenario.staff.runners.get(option.machine):
                    model.add_mode(task, [machines[option.machine], crews[crew]], int(option.time), [0, 1])
                else:
                    model.add_mode(task, machines[option.machine], int(option.time))
                tasks_on[option.machine].append((task, job.family))
        for earlier, later in pairwise(tasks):
            model.add_end_before_start(earlier, later)
    for (job, step), parts in scenario.parts.items():
        for part in parts:
            model.add_end_before_start(routes[part][-1], routes[job][step - 1])
    for name in scenario.setups:
        for (one, source), (other, target) in permutations(tasks_on[name], 2):
            if setup := scenario.setup(name, source, target):
                model.add_setup_time(machines[name], one, other, int(setup.mean))
    model.set_objective(
        **{"weight_makespan" if scenario.objective.measure == "makespan" else "weight_total_tardiness": 1}
    )
    result = model.solve(time_limit=seconds, display=False, num_workers=workers, random_seed=seed)
    found = result.objective < (horizon if scenario.calendars else float("inf"))
    return {"value": result.objective if found else None, "seconds": result.runtime}
