"""Control policies: how a simulation chooses the next work for each machine and crew member."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from dsga_sim.simulation.problem.arrays import NONE

# How work finds a machine: strictly in order, the first in order among those waiting, or the best of all pairs.
SEQUENCE, DISPATCH, PULL = POLICIES = "sequence", "dispatch", "pull"
# As a control policy's `staffing`: members go to the work that has waited longest.
LONGEST_WAIT = np.empty(0)
# The work in a queue is summed in whole parts of a tick, as a job that waits at several machines has a share at each.
# Every number up to 10 divides this one, and the sums still fit in 64 bits.
PARTS_OF_A_TICK = 2520


class Score(NamedTuple):
    """A ranking of waiting work, the lowest first.

    Its rank is its priority, plus the cost of its slack and then of the work in its job's next queue (WINQ).
    The cost of any changeover comes on top.
    No weight may be negative, so a machine can stop looking at the first priority that is above its best score.
    """

    priority: np.ndarray  # [option]
    penalty: float = 0  # for a changeover
    per_changeover_time: float = 0  # for each unit of its mean
    urgency: float = 0  # for each tick of slack
    latest: np.ndarray | None = None  # [option]: the open ticks from the outset after which it has no slack
    next_queue: float = 0  # for each tick of WINQ
    log_next_queue: float = 0  # times log(1 + next_queue_scale * WINQ in ticks)
    next_queue_scale: float = 0
    critical_ratio: bool = False  # the rank starts from slack / priority instead, where slack may be negative
    ties_by_job: bool = False  # under pull too, ties go to the job listed first, and not to the shorter run

    @property
    def watches_next_queue(self) -> bool:
        """Whether the work in the next queue counts."""
        return bool(self.next_queue or self.log_next_queue)

    def in_finer_ticks(self, ratio: float) -> Score:
        """Return the same ranking for a shop that has `ratio` ticks in each of this one's."""
        return self._replace(
            urgency=self.urgency / ratio,
            latest=None if self.latest is None else self.latest * ratio,
            next_queue=self.next_queue / ratio,
            next_queue_scale=self.next_queue_scale / ratio,
        )


class ControlPolicy(NamedTuple):
    """A plan or a dispatching rule, in the form that the engines carry out.

    With a `score`, which pull always has, the sequence only says which options may be used.
    """

    sequence: np.ndarray
    policy: str
    rule: str | None = None
    score: Score | None = None
    staffing: np.ndarray | None = None  # [option]: who gets a member first, if not as the sequence or the score ranks
    function: Callable[[Any], float] | None = None  # a user's own rule, which `rule` then only names
    features: np.ndarray | None = None  # [option, feature]: what that function is told, as far as it never changes
    tuned_rule: Mapping[str, float] | None = None  # the numbers of the rule "tuned", or else of the rule for new orders
    holds: np.ndarray | None = None  # [operation]: its planned start in ticks, or NONE

    @property
    def first_come(self) -> bool:
        """Whether waiting work is ranked by its arrival."""
        return self.rule == "FIFO" and self.function is None

    @property
    def shortest_first(self) -> bool:
        """Whether ties go to the shorter mean run time, before the job listed first."""
        return self.policy == PULL and not (self.score and self.score.ties_by_job)

    @property
    def by_wait(self) -> bool:
        """Whether members go to the work that has waited longest."""
        return self.staffing is not None and not len(self.staffing)


# Kinds of plan, which have no sequence yet.
PLAIN_SEQUENCE, PLAIN_DISPATCH = ControlPolicy(np.empty(0), SEQUENCE), ControlPolicy(np.empty(0), DISPATCH)


def with_exact_ties(score: Score) -> Score:
    """Return the same ranking in whole numbers, so that a priority of 0.1 and a penalty of 0.2 tie with 0.3.

    A score that cannot be put in whole numbers is returned as it is.
    """
    if score.urgency or score.per_changeover_time or score.watches_next_queue or score.critical_ratio:
        return score
    largest = max(1.0, np.abs(score.priority).max(initial=0) + score.penalty)
    factor = 10.0 ** int(np.log10(2**48 / largest))
    whole = np.rint(score.priority * factor)
    if (whole / factor != score.priority).any():
        return score
    return score._replace(priority=whole, penalty=round(score.penalty * factor))


def without_holds(holds: np.ndarray | None, operations: np.ndarray | None) -> np.ndarray | None:
    """Return the planned starts but those of the operations that are marked, or None if none is left."""
    if holds is None or operations is None:
        return holds
    left = np.where(operations, NONE, holds)
    return left if (left != NONE).any() else None
