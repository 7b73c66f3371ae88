"""Many control policies in the arrays that the compiled dispatcher reads."""

from typing import NamedTuple

import numpy as np

# The fields of a `Score` that are the same for all options.
_WEIGHTS = ("penalty", "per_changeover_time", "urgency", "next_queue", "log_next_queue", "next_queue_scale")
TERMS = np.dtype([(name, "f8") for name in _WEIGHTS] + [("critical_ratio", "?")], align=True)


class PriorityBatch(NamedTuple):
    """Several control policies of one kind, a row each. `Score` explains how a row ranks work."""

    priority: np.ndarray  # [row, option]; infinite for an option that is not to be used
    latest: np.ndarray  # [row, option]; or one row for all; or empty
    terms: np.ndarray  # [row]
    staffing: np.ndarray  # [option], or empty
    lists: np.ndarray  # [row, place]: the sequences, under the sequence policy
    in_sequence: bool  # the policy is sequence
    pull: bool  # or pull; otherwise it is dispatch
    first_come: bool  # work ranks by its arrival, and not by its priority
    shortest_first: bool  # ties go to the shorter run
    by_wait: bool  # members go to the work that has waited longest
    scans: bool  # machines look through their queues; otherwise the top of a heap is always the one to take
