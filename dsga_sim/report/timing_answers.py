"""What planned starts do, in plain words and as tables: the front, the cost of drift, and the release list."""

import numpy as np

from dsga_sim.formats.labels import labels_of
from dsga_sim.model.centres import group_of
from dsga_sim.model.plan import Step
from dsga_sim.report.phrases import (
    column_header,
    counted,
    duration,
    estimate,
    interval,
    listing,
    moment,
    number,
    objective_name,
    unit_of,
)
from dsga_sim.report.text_table import Column, TextTable, table_of
from dsga_sim.study.front import Front
from dsga_sim.study.plan_conversion import policy_of
from dsga_sim.study.simulating import Simulation
from dsga_sim.study.solving import Result


def front_answer(result: Front) -> list[str]:
    """Return the front's two ends, and how its middle compares with plain padding."""
    clock, first, last = result.scenario.clock, result.points[0], result.points[-1]
    name = objective_name(result.scenario.objective, with_drift=False)
    unit, time = unit_of(result.scenario.objective.measure, clock), unit_of("makespan", clock)
    ends = [f"{estimate(*each[4:7])}{time} at a {name} of {estimate(*each[1:4])}{unit}" for each in (first, last)]
    if first is last:
        return [f"One plan is best in both: its drift is {ends[0]}."]
    sentences = [f"Buffers lower the drift from {ends[0]}, to {ends[1]}."]
    middle, padding = len(result.points) // 2, sorted(result.padding, key=lambda each: each.objective)
    point = result.points[middle]
    if padding and padding[0].objective <= point.objective <= padding[-1].objective:
        padded = np.interp(point.objective, [each.objective for each in padding], [each.drift for each in padding])
        sentences.append(
            f"Point {middle + 1} drifts by {estimate(*point[4:7])}{time}. At the same {name}, padding every time by "
            f"one share leaves {estimate(float(padded), *point[5:7])}{time}."
        )
    return [*sentences, f"All points met the same {counted(result.replications, 'replication')}."]


def front_tables(result: Front) -> list[TextTable]:
    """Return the table of the points."""
    points, clock = result.points, result.scenario.clock
    columns: dict[str, Column] = {
        "Point": (range(1, len(points) + 1), str),
        "Drift cost": ([each.drift_cost for each in points], number),
        "Policy": ([policy_of(each.plan) for each in points], str),
        column_header("Objective", result.scenario.objective.measure, clock): (
            points,
            lambda each: estimate(*each[1:4]),
        ),
        "95% interval": (points, lambda each: interval(*each[2:4])),
        column_header("Drift", "makespan", clock): (points, lambda each: estimate(*each[4:7])),
        "Its interval": (points, lambda each: interval(*each[5:7])),
    }
    return [table_of("Points", columns)]


def drift_sentence(result: Simulation) -> str:
    """Return the two parts of an objective with a cost of drift, or the drift of a plan with planned starts, or ""."""
    clock, objective = result.scenario.clock, result.scenario.objective
    if not (result.drift and result.measure_alone and result.random):
        return ""
    drift = estimate(*result.drift) + unit_of("makespan", clock)
    if objective.drift_cost:
        alone = estimate(*result.measure_alone) + unit_of(objective.measure, clock)
        return f"Of that, the {objective_name(objective, with_drift=False)} is {alone}, and the drift {drift}."
    is_held_throughout = 2 * len(result.plan.planned_starts) > len(result.plan.operations)
    return f"With its planned starts, work drifts by {drift} from the schedule." if is_held_throughout else ""


def release_sentences(result: Simulation) -> list[str]:
    """Return how much a plan that starts just in time holds back, and what to release next."""
    if not isinstance(result, Result) or result.release_list is None:
        return []
    clock, releases = result.scenario.clock, result.release_list
    if not (held := [each for each in releases if each.held]):
        return ["No order can safely be held back."]
    mean = duration(clock, sum(each.held for each in held) / len(held))
    following = [f"{each.job} at {moment(clock, each.release, short=True)}" for each in held]
    return [
        f"Held back: {len(held):,} of {counted(len(releases), 'job')} not yet begun, by {mean} on average.",
        listing("The first of those to release", following),
    ]


def release_tables(result: Simulation) -> list[TextTable]:
    """Return the release list and the dates for material, of a plan that starts just in time."""
    if not isinstance(result, Result) or not result.material_dates:
        return []
    clock, labels = result.scenario.clock, labels_of(result.scenario)
    releases, dates = result.release_list or [], result.material_dates
    centres = group_of(result.scenario.centres) if result.plan.pull else {}

    def when(time: float | None) -> str:
        return moment(clock, time, short=bool(clock.start))

    of_releases: dict[str, Column] = {
        "Order": ([each.job for each in releases], str),
        "Release": ([each.release for each in releases], when),
        "Held for": ([each.held for each in releases], lambda time: duration(clock, time) if time else "-"),
        "Due": ([each.due for each in releases], when),
    }
    of_dates: dict[str, Column] = {
        "Order": ([each.job for each in dates], str),
        "Operation": ([labels.operation(Step(each.job, each.step)) for each in dates], str),
        "At": ([centres.get(each.machine, each.machine) for each in dates], str),
        "Material needed by": ([each.needed_by for each in dates], when),
    }
    found = [table_of("Release list", of_releases, in_terminal=False, leads=True)] if releases else []
    return [*found, table_of("Material dates", of_dates, in_terminal=False)]
