"""What a shop and its objective ask of a search.

A fast search works on its own picture of the shop, and not in the engine.
So each declares the features that it supports, and is never given a shop that has any other.
"""

from collections.abc import Iterable
from enum import Flag, auto

import numpy as np

from dsga_sim.model.objectives import MAKESPAN, TOTAL
from dsga_sim.model.scenario import Scenario
from dsga_sim.model.settings import Execution, Objective, Settings
from dsga_sim.model.shop import Job, StepDetails
from dsga_sim.simulation.control import PLAIN_SEQUENCE, SEQUENCE, ControlPolicy
from dsga_sim.simulation.problem.arrays import NONE
from dsga_sim.simulation.problem.data import ProblemData


class Feature(Flag):
    """A rule of the shop, a policy, or a kind of objective."""

    ALTERNATIVES = auto()  # some operations have a choice of machines
    PRECEDENCES = auto()  # waits, parts, steps' releases or unlimited centres
    PINNED = auto()  # running or frozen operations
    SETUPS = auto()  # a step's own
    CHANGEOVERS = auto()
    EARLY_SETUPS = auto()
    CALENDARS = auto()  # of machines
    CREWS = auto()
    CREW_CALENDARS = auto()
    RELEASE_DELAYS = auto()
    RANDOMNESS = auto()
    BREAKDOWNS = auto()  # or absences or late material, in a shop with randomness
    FIXED_BREAKDOWNS = auto()  # in a shop without

    SEQUENCE_POLICY = auto()
    DISPATCH_POLICY = auto()

    MAKESPAN = auto()
    SUM_OVER_JOBS = auto()  # weighted tardiness or flow time
    OTHER_MEASURE = auto()
    NON_REGULAR = auto()  # a measure by which earlier may be worse
    DRIFT_COST = auto()

    ARRIVALS = auto()  # orders that are not yet known
    USER_MODEL = auto()
    USER_FITNESS = auto()
    UNKNOWN = auto()  # a field of the scenario or the plan that this file has not been told of


ANY_MEASURE = Feature.MAKESPAN | Feature.SUM_OVER_JOBS | Feature.OTHER_MEASURE
# What the disjunctive graph holds exactly.
IN_GRAPH = Feature.ALTERNATIVES | Feature.PRECEDENCES | Feature.PINNED | Feature.SETUPS
# What the annealers' lanes hold exactly.
IN_LANES = IN_GRAPH | Feature.CHANGEOVERS | Feature.EARLY_SETUPS | Feature.CALENDARS | Feature.RELEASE_DELAYS
ANY_CREWS = Feature.CREWS | Feature.CREW_CALENDARS

# The fields that the features below account for, or that change no run. A search is not told of any other.
_KNOWN_FIELDS: dict[type, set[str]] = {
    Settings: {"time_unit", "start", "due_time", "objective", "execution", "work_centres", "crews", "shifts", "outages"}
    | {"setups", "processing", "breakdowns", "releases", "rework", "arrivals", "overtime", "absences"},
    Objective: {"measure", "risk", "level", "due_factor", "drift_cost", "earliness_weight"},
    Execution: {"policy", "early_setup"},
    Job: {"name", "route", "release", "due", "weight", "family", "after", "details", "earliness_weight", "promised"},
    StepDetails: {"setup", "setups", "wait", "family", "release", "after", "name", "awaits_delivery"},
    ControlPolicy: {"sequence", "policy", "rule", "score", "staffing", "function", "features", "tuned_rule"},
}


def features_of(problem: ProblemData, plan: ControlPolicy = PLAIN_SEQUENCE) -> Feature:
    """Return the features of a problem under plans of the kind of this one."""
    arrays, measure, policy = problem.arrays, problem.measure, plan.policy
    has_setups = arrays.options["setup"].any()
    fails = (arrays.machines["first_mode"] != NONE).any() or problem.has_late_material
    fails = fails or (problem.crews and (problem.crews.members["first_mode"] != NONE).any())
    is_present = {
        Feature.ALTERNATIVES: problem.flexible,
        Feature.PRECEDENCES: not arrays.chains,
        Feature.PINNED: len(problem.pinned),
        Feature.SETUPS: has_setups,
        Feature.CHANGEOVERS: problem.has_changeovers,
        Feature.EARLY_SETUPS: arrays.early_setup and (has_setups or problem.has_changeovers),
        Feature.CALENDARS: arrays.machines["closes"].any(),
        Feature.CREWS: problem.crews,
        Feature.CREW_CALENDARS: problem.crews and problem.crews.members["closes"].any(),
        Feature.RELEASE_DELAYS: (arrays.jobs["delay_distribution"] != NONE).any(),
        Feature.RANDOMNESS: problem.random,
        Feature.BREAKDOWNS: fails and problem.random,
        Feature.FIXED_BREAKDOWNS: fails and not problem.random,
        Feature.SEQUENCE_POLICY: policy == SEQUENCE,
        Feature.DISPATCH_POLICY: policy != SEQUENCE,
        Feature.DRIFT_COST: problem.drift_cost,
        Feature.ARRIVALS: problem.forecast,
        Feature.USER_MODEL: problem.model,
        Feature.UNKNOWN: _uses_unknown_field(problem.scenario, plan),
    }
    features = Feature.SUM_OVER_JOBS if measure.form == TOTAL else Feature.OTHER_MEASURE
    features = Feature.MAKESPAN if measure == MAKESPAN else features
    features = features if measure.is_regular else Feature.NON_REGULAR
    for feature, present in is_present.items():
        if present:
            features |= feature
    return features


def _uses_unknown_field(scenario: Scenario, plan: ControlPolicy) -> bool:
    """Say whether the settings, a job, a step or the plan has a value in a field that is not known here."""
    settings, jobs = scenario.settings, scenario.shop.jobs
    steps = (details for job in jobs for details in job.details)
    owners: Iterable[Iterable[object]] = [settings], [settings.objective], [settings.execution], jobs, steps, [plan]
    for (kind, known), instances in zip(_KNOWN_FIELDS.items(), owners, strict=True):
        for name in kind.__annotations__.keys() - known:
            if any(isinstance(value := getattr(each, name), np.ndarray) or value for each in instances):
                return True
    return False
