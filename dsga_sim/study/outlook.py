"""Summarise the replications for each job, machine, work centre and crew."""

from datetime import datetime
from typing import Literal, NamedTuple

import numpy as np

from dsga_sim.model.centres import grouped
from dsga_sim.model.objectives import quantile
from dsga_sim.search.merit import PROMISE_LEVEL as PROMISE_LEVEL
from dsga_sim.simulation.problem.arrays import NONE
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.study.replications import Replications
from dsga_sim.study.statistics import Estimate, exactly, quantile_estimate, share_estimate


class JobOutlook(NamedTuple):
    """When a job will be complete, and how likely it is to be on time."""

    job: str
    completion: float  # in the nominal run
    mean: float
    p10: float
    p50: float
    promise: float  # the time by which it is done in 90% of replications
    promise_ci_low: float
    promise_ci_high: float
    due: float | None
    on_time: float | None  # the probability of meeting the due date
    on_time_ci_low: float | None
    on_time_ci_high: float | None
    completion_date: datetime | None
    promise_date: datetime | None
    due_date: datetime | None


class MachineOutlook(NamedTuple):
    """How a machine spends its time, and how often it is critical.

    `working`, `setup`, `down` and `idle` are shares of the time up to the makespan, and add up to 1.
    """

    machine: str
    working: float
    setup: float
    down: float
    idle: float
    closed: float  # the part of `down` that is closed shifts and outages; the rest is repair
    critical: float  # the share of replications in which it is on a critical path
    critical_ci_low: float
    critical_ci_high: float
    critical_share: float  # its share of the time on critical paths
    drift: float  # how far its operations start from their planned times, on average

    @property
    def of_open_hours(self) -> tuple[float, ...]:
        """The working, setup, repair and idle time, as shares of the machine's open hours."""
        shares = self.working, self.setup, self.down - self.closed, self.idle
        return tuple(share / (1 - self.closed) if self.closed < 1 else 0.0 for share in shares)

    @property
    def load(self) -> float:
        """The share of the machine's open hours that it spends on setups and work."""
        return round(sum(self.of_open_hours[:2]), 12)


class CentreOutlook(NamedTuple):
    """How busy a work centre is, and how critical."""

    centre: str
    machines: int | None  # None if it is unlimited
    load: float | None  # setups and work, as a share of its machines' open hours
    in_work: float  # how many jobs it has in hand, on average over its open hours
    critical_share: float  # its share of the time on critical paths


class CrewOutlook(NamedTuple):
    """How busy a crew is, and how much it delays critical operations."""

    crew: str
    members: int
    load: float  # the share of its members' hours that they spend at machines, for this crew or another
    critical_share: float  # the share of the time on critical paths that is spent waiting for one of them


class WaitOutlook(NamedTuple):
    """Time on critical paths in which a job waits for no machine and no crew, as the mean of a replication."""

    kind: Literal["release", "wait"]  # for its release or a step's, as for material; or the wait after a step
    where: str  # the job, with its step if that has its own release; or the machine or centre before the wait
    critical_time: float
    share: float  # of all the time on critical paths


def job_outlooks(sampled: Replications, nominal: np.ndarray) -> list[JobOutlook]:
    """Return each job's outlook. `nominal` holds the jobs' completions in the nominal run, in ticks."""
    problem = sampled.problem
    completions = sampled["completion"].T
    scenario, clock = problem.scenario, problem.scenario.clock
    p10 = quantile(completions, 0.1)
    p50 = quantile(completions, 0.5)
    means = completions.mean(axis=1)
    outlooks = []
    for number, (job, due) in enumerate(zip(scenario.shop.jobs, scenario.dues, strict=True)):
        values = completions[number]
        planned = problem.time(nominal[number])
        promise = quantile_estimate(values, PROMISE_LEVEL) if problem.random else exactly(values[0])
        on_time = (None,) * 3 if due is None else _share(int(sampled.on_time[number]), sampled.count, problem.random)
        dates = [
            clock.date(time) if clock.start and time is not None else None for time in (planned, promise.value, due)
        ]
        spread = float(means[number]), float(p10[number]), float(p50[number])
        outlooks.append(JobOutlook._make((job.name, planned, *spread, *promise, due, *on_time, *dates)))
    return outlooks


class ModeOutlook(NamedTuple):
    """A named failure mode of a machine: its failures and the time of all their repairs, as means for one run."""

    machine: str
    mode: str
    failures: float
    repair_time: float


def mode_outlooks(sampled: Replications) -> list[ModeOutlook]:
    """Return the outlook of each failure mode, if any has a name."""
    problem = sampled.problem
    if not any(mode.name for modes in problem.scenario.modes.values() for mode in modes):
        return []
    failures, down = (sampled["usage"][name].mean(axis=0).tolist() for name in ("failures", "down"))
    return [
        ModeOutlook(name, mode.name or "unnamed", failures[row][place], down[row][place] / problem.scale)
        for row, name in enumerate(problem.machine_names)
        for place, mode in enumerate(problem.scenario.modes.get(name, ()))
    ]


def machine_outlooks(sampled: Replications) -> list[MachineOutlook]:
    """Return each machine's outlook."""
    problem = sampled.problem
    span = max(1.0, sampled["span"].sum(dtype=float))
    usage = sampled["usage"][:, : len(problem.machine_names)]
    parts = [usage[name].sum(axis=0, dtype=float) / span for name in ("working", "setup", "repair", "closed")]
    hits = sampled["critical"].sum(axis=0).tolist()
    shares = _critical_shares(sampled, "critical_time").tolist()
    drifts = sampled["machine_drift"].mean(axis=0).tolist()
    outlooks = []
    for row, name in enumerate(problem.machine_names):
        working, setup, repair, closed = (float(part[row]) for part in parts)
        if name in problem.scenario.unlimited and working + setup > 1 - closed:  # several jobs at once
            working, setup = (each * (1 - closed) / (working + setup) for each in (working, setup))
        idle = max(0, round(1 - working - setup - repair - closed, 12))
        down = repair + closed
        critical = _share(hits[row], len(usage), problem.random)
        outlooks.append(MachineOutlook(name, working, setup, down, idle, closed, *critical, shares[row], drifts[row]))
    return outlooks


def centre_outlooks(sampled: Replications) -> list[CentreOutlook]:
    """Return each work centre's outlook."""
    scenario = sampled.problem.scenario
    shares = _critical_shares(sampled, "critical_time")
    numbers = {name: number for number, name in enumerate(sampled.problem.machine_names)}
    outlooks = []
    for name, machines in scenario.centres.items():
        rows = [numbers[machine] for machine in machines]
        load = _load(sampled, rows)
        share = float(shares[rows].sum())
        if name in scenario.unlimited:
            outlooks.append(CentreOutlook(name, None, None, load, share))
        else:
            outlooks.append(CentreOutlook(name, len(rows), load, load * len(rows), share))
    return outlooks


def crew_outlooks(sampled: Replications) -> list[CrewOutlook]:
    """Return each crew's outlook."""
    staff = sampled.problem.scenario.staff
    first = len(sampled.problem.machine_names)
    rows = {name: number for number, name in enumerate(staff.members, first)}
    shares = _critical_shares(sampled, "crew_critical_time").tolist()
    return [
        CrewOutlook(name, len(members), _load(sampled, [rows[member] for member in members]), share)
        for (name, members), share in zip(staff.crews.items(), shares, strict=True)
    ]


def wait_outlooks(sampled: Replications) -> list[WaitOutlook]:
    """Return the releases, planned starts and waits after steps that lie on critical paths, the longest first."""
    problem, whole = sampled.problem, time_on_paths(sampled)
    releases, waits = (sampled[f"{kind}_critical_time"].mean(axis=0) / problem.scale for kind in ("release", "wait"))
    found = [("wait", where, float(waits[machines].sum())) for where, machines in places(problem).items()]
    for operation in np.flatnonzero(releases).tolist():
        step, own = problem.steps[operation], problem.arrays.operations[operation]
        job = problem.arrays.jobs[own["job"]]
        is_steps = operation > job["first"] or own["release"] > job["release"] or own["delay_distribution"] != NONE
        # With a step behind it, a job's release is the end of that step's wait.
        kind = "release" if is_steps or step.step == 1 else "wait"
        holds = sampled.control.holds
        if holds is not None and holds[operation] > max(own["release"], job["release"]):
            kind, is_steps = "planned", True
        found.append((kind, str(step) if is_steps else step.job, float(releases[operation])))
    outlooks = [WaitOutlook._make((*each, each[2] / whole)) for each in found if each[2]]
    return sorted(outlooks, key=lambda each: -each.critical_time)


def places(problem: ProblemData) -> dict[str, list[int]]:
    """Return the numbers of the machines of each work centre, and of each machine that is in none."""
    numbers = {name: number for number, name in enumerate(problem.machine_names)}
    return {where: [numbers[name] for name in own] for where, own in grouped(numbers, problem.scenario.centres).items()}


def time_on_paths(sampled: Replications) -> float:
    """Return the mean time on critical paths, at machines, for crews, in waits and in hooks, or 1 if there is none."""
    parts = "", "crew_", "wait_", "release_", *(["hook_"] if sampled.problem.model else [])
    return float(sum(sampled[f"{part}critical_time"].mean(axis=0).sum() for part in parts)) / sampled.problem.scale or 1


def _load(sampled: Replications, rows: list[int]) -> float:
    """Return the share of their open hours, up to the makespan, in which these machines or crew members are busy."""
    usage = sampled["usage"][:, rows]
    open_time = sampled["span"].sum(dtype=float) * len(rows) - usage["closed"].sum(dtype=float)
    return float((usage["working"].sum(dtype=float) + usage["setup"].sum(dtype=float)) / max(1, open_time))


def _critical_shares(sampled: Replications, detail: str) -> np.ndarray:
    """Return each machine's or each crew's share of the time that machines and crews have on critical paths.

    `detail` is "critical_time" for machines, and "crew_critical_time" for crews.
    """
    whole = sampled["critical_time"].sum() + sampled["crew_critical_time"].sum()
    return sampled[detail].sum(axis=0) / max(1, whole)


def _share(hits: int, count: int, random: bool) -> Estimate:
    """Estimate a probability from its hits. It is exact if nothing is random."""
    return share_estimate(hits, count) if random else exactly(hits)
