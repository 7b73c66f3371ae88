"""Control policies: how a simulation chooses the next work for each machine and crew member."""

from typing import NamedTuple

import numpy as np

# How work finds a machine: strictly in order, the first in order among those waiting, or the best of all pairs.
SEQUENCE, DISPATCH, PULL = POLICIES = "sequence", "dispatch", "pull"
# As a control policy's `staffing`: members go to the work that has waited longest.
LONGEST_WAIT = np.empty(0)


class Score(NamedTuple):
    """A ranking of waiting work, the lowest first: its priority, plus the cost of its slack and of any changeover."""

    priority: np.ndarray  # [option]
    penalty: float = 0  # for a changeover
    per_changeover_time: float = 0  # for each unit of its mean
    urgency: float = 0  # for each tick of slack
    latest: np.ndarray | None = None  # [option]: the open ticks from the outset after which it has no slack


class ControlPolicy(NamedTuple):
    """A plan or a dispatching rule, in the form that the engines carry out.

    With a `score`, which pull always has, the sequence only says which options may be used.
    """

    sequence: np.ndarray
    policy: str
    rule: str | None = None
    score: Score | None = None
    staffing: np.ndarray | None = None  # [option]: who gets a member first, if not as the sequence or the score ranks

    @property
    def first_come(self) -> bool:
        """Whether waiting work is ranked by its arrival."""
        return self.rule == "FIFO"

    @property
    def by_wait(self) -> bool:
        """Whether members go to the work that has waited longest."""
        return self.staffing is not None and not len(self.staffing)


def with_exact_ties(score: Score) -> Score:
    """Return the same ranking in whole numbers, so that a priority of 0.1 and a penalty of 0.2 tie with 0.3.

    A score that cannot be put in whole numbers is returned as it is.
    """
    largest = max(1.0, np.abs(score.priority).max(initial=0) + score.penalty)
    factor = 10.0 ** int(np.log10(2**48 / largest))
    whole = np.rint(score.priority * factor)
    if score.urgency or score.per_changeover_time or (whole / factor != score.priority).any():
        return score
    return Score(whole, round(score.penalty * factor))
