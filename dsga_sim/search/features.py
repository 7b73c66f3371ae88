"""What a shop and its objective ask of a search.

A fast search works on its own picture of the shop, and not in the engine.
So each declares the features that it supports, and is never given a shop that has any other.
"""

from enum import Flag, auto

from dsga_sim.model.settings import Settings
from dsga_sim.simulation.control import SEQUENCE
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
    BREAKDOWNS = auto()  # in a shop with randomness
    FIXED_BREAKDOWNS = auto()  # in a shop without

    SEQUENCE_POLICY = auto()
    DISPATCH_POLICY = auto()

    MAKESPAN = auto()
    SUM_OVER_JOBS = auto()  # weighted tardiness or flow time
    OTHER_MEASURE = auto()

    ARRIVALS = auto()  # orders that are not yet known
    USER_MODEL = auto()
    USER_FITNESS = auto()
    UNKNOWN = auto()  # a section of the scenario that this file has not been told of


ANY_MEASURE = Feature.MAKESPAN | Feature.SUM_OVER_JOBS | Feature.OTHER_MEASURE
# What the disjunctive graph holds exactly.
IN_GRAPH = Feature.ALTERNATIVES | Feature.PRECEDENCES | Feature.PINNED | Feature.SETUPS
# What the annealers' lanes hold exactly.
IN_LANES = IN_GRAPH | Feature.CHANGEOVERS | Feature.EARLY_SETUPS | Feature.CALENDARS | Feature.RELEASE_DELAYS
ANY_CREWS = Feature.CREWS | Feature.CREW_CALENDARS

# The sections whose effects `features_of` reads from the problem data.
_KNOWN_SECTIONS = frozenset(
    {"time_unit", "start", "due_time", "objective", "execution", "work_centres", "crews", "shifts", "outages"}
    | {"setups", "processing", "breakdowns", "releases", "rework", "arrivals", "overtime"}
)
_MEASURES = {
    "makespan": Feature.MAKESPAN,
    "weighted_tardiness": Feature.SUM_OVER_JOBS,
    "flow_time": Feature.SUM_OVER_JOBS,
    "max_tardiness": Feature.OTHER_MEASURE,
    "tardy_jobs": Feature.OTHER_MEASURE,
}


def features_of(problem: ProblemData, policy: str = SEQUENCE) -> Feature:
    """Return the features of a problem under a policy."""
    arrays, scenario = problem.arrays, problem.scenario
    has_setups = arrays.options["setup"].any()
    fails = (arrays.machines["uptime_distribution"] != NONE).any()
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
        Feature.ARRIVALS: problem.forecast,
        Feature.USER_MODEL: problem.model,
        Feature.UNKNOWN: any(
            getattr(scenario.settings, name) for name in Settings.model_fields.keys() - _KNOWN_SECTIONS
        ),
    }
    features = _MEASURES.get(scenario.objective.measure, Feature.UNKNOWN)
    for feature, present in is_present.items():
        if present:
            features |= feature
    return features
