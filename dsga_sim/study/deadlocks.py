"""Describe a deadlock: when it came, and what each job waits for."""

from dataclasses import dataclass
from typing import Any

from dsga_sim.simulation.engine import Infeasible
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.shop.deadlocks import Wait, stuck_since, waits
from dsga_sim.simulation.shop.replication import Replication
from dsga_sim.simulation.shop.watchdog import Livelock, TimeStandsStill

_MOST_WAITS = 12  # in a message


@dataclass(frozen=True)
class Deadlock:
    """The time from which a run got no further, and what each unfinished job waits for."""

    time: float
    waits: list[Wait]
    replication: int | None = None  # None for the nominal run

    def to_dict(self) -> dict[str, Any]:
        """Return the deadlock as plain data."""
        return {"time": self.time, "replication": self.replication, "waits": [each._asdict() for each in self.waits]}


def deadlock_of(problem: ProblemData, shop: Replication, replication: int | None = None) -> Deadlock:
    """Return the deadlock in which a SimPy replication has ended."""
    return Deadlock(problem.time(stuck_since(shop)), waits(shop), replication)


def deadlock_error(problem: ProblemData, shop: Replication, replication: int | None = None) -> Infeasible:
    """Return the error that describes the deadlock in which a SimPy replication has ended."""
    found, clock = deadlock_of(problem, shop), problem.scenario.clock
    where = f" in {problem.model.__name__}" if problem.model else ""
    when = f"on {clock.date(found.time):%Y-%m-%d at %H:%M}" if clock.start else f"at time {found.time:,.8g}"
    if replication is not None:
        when += f" of replication {replication}"
    clauses = [f"{job} step {step} {reason}" for job, step, reason in found.waits[:_MOST_WAITS]]
    if more := len(found.waits) - len(clauses):
        clauses.append(f"and {more:,} more")
    if shop.deadlock is TimeStandsStill:
        clauses.insert(0, "time stands still, as a process loops without letting any pass")
    elif shop.deadlock is Livelock:
        clauses.append(
            f"{shop.shop_data.most_idle_events:,} events got no work done (if more would, raise the model's "
            "most_idle_events)"
        )
    return Infeasible(f"deadlock{where} {when}: {'; '.join(clauses)}")
