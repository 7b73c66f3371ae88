"""Join a log's rows into operations and setups, and find where the log breaks the model's assumptions."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from dsga_sim.formats.logs.event_log import Event
from dsga_sim.model.calendar import Span, merged

# Gives an event's start and end on a clock that stands still while its machine is closed.
WorkingSpan = Callable[[Event], Span]


def elapsed_span(event: Event) -> Span:
    """Return an event's start and end on the wall clock."""
    return event.start, event.end


class Timeline:
    """A set of stretches of time, with overlaps counted once."""

    def __init__(self, spans: Iterable[Span]) -> None:
        self.spans: Sequence[Span] = merged(spans)
        self._edges = np.ravel(self.spans)
        self._total = np.cumsum(np.diff(self._edges, prepend=0) * (np.arange(len(self._edges)) % 2))

    def covered(self, start: float, end: float) -> float:
        """Return how much of the time from `start` to `end` the timeline covers."""
        return float(np.diff(np.interp([start, end], self._edges, self._total))[0]) if self.spans else 0.0

    def without(self, other: Timeline) -> Timeline:
        """Return the part of this timeline that `other` does not cover."""
        edges = np.unique(np.concatenate([self._edges, other._edges]))
        in_own, in_other = (np.searchsorted(each._edges, edges[:-1], "right") % 2 for each in (self, other))
        return Timeline(
            span for span, is_kept in zip(pairwise(edges.tolist()), in_own > in_other, strict=True) if is_kept
        )

    def length_outside(self, other: Timeline) -> float:
        """Return the length of the part of this timeline that `other` does not cover."""
        return sum(end - start - other.covered(start, end) for start, end in self.spans)


class LoggedOperation(NamedTuple):
    """One operation or setup in a log: an order's consecutive rows of one activity on one machine."""

    rows: list[Event]
    duration: float  # without the gaps between its rows, repairs and closed hours

    @property
    def first(self) -> Event:
        """The first row, which gives the order, the activity and the machine."""
        return self.rows[0]

    @property
    def planned(self) -> float | None:
        """The planned time, if the log has one.

        A time that every row repeats is that of the whole operation.
        Times that differ are its parts, and are added.
        """
        times = [row.planned for row in self.rows if row.planned]
        return (times[0] if len(set(times)) == 1 else sum(times)) if times else None

    @property
    def quantity(self) -> float | None:
        """The largest quantity in any of the rows, if the log has one."""
        return max((row.quantity for row in self.rows if row.quantity), default=None)


def group_by(key: Callable[[Event], str], events: Iterable[Event]) -> dict[str, list[Event]]:
    """Return the events grouped by a key, each group in its original order."""
    groups = defaultdict(list)
    for event in events:
        groups[key(event)].append(event)
    return groups


def join_rows(
    events: Sequence[Event], repairs: dict[str, Timeline], working_span: WorkingSpan
) -> list[LoggedOperation]:
    """Join each order's consecutive rows of one activity on one machine into one operation."""
    operations = []
    no_repairs = Timeline(())
    for rows in group_by(lambda event: event.order, events).values():
        for (_, machine), group in groupby(rows, lambda event: (event.activity, event.machine)):
            own = list(group)
            duration = Timeline(map(working_span, own)).length_outside(repairs.get(machine, no_repairs))
            operations.append(LoggedOperation(own, duration))
    return operations


def uptimes(busy: Timeline, repairs: Timeline) -> tuple[list[float], float]:
    """Return the working time before each failure, and the total working time, including that after the last."""
    ends = [-np.inf, *(end for _, end in repairs.spans)]
    working_times = [busy.covered(since, start) for since, (start, _) in zip(ends, repairs.spans, strict=False)]
    return working_times, busy.length_outside(repairs)


def broken_assumptions(events: Sequence[Event], operations: Sequence[LoggedOperation]) -> list[str]:
    """Return a warning for each way in which the log differs from what the model assumes."""
    visits = Counter(visit for visit, _ in groupby((each.first.order, each.first.machine) for each in operations))
    orders = {order for order, _ in visits}
    revisiting = {order for (order, _), count in visits.items() if count > 1}
    split = sum(len(each.rows) > 1 for each in operations)
    streamed = sum(
        one.first.order == other.first.order and other.first.start < max(row.end for row in one.rows)
        for one, other in pairwise(operations)
    )
    found = []
    if overlapping := Counter(_overlaps(events)):
        found.append(
            f"rows that overlap earlier work on their machine: {overlapping.total():,}, most on "
            f"{overlapping.most_common(1)[0][0]}. The model does one thing at a time, so where a resource is really "
            "several, or runs batches, plans will overstate its queue"
        )
    if streamed:
        found.append(
            f"{streamed:,} operations begin before their order's previous one ends, but the model moves an order "
            "only when a step is wholly done"
        )
    if split:
        found.append(f"{split:,} operations are split over several rows; each was joined, without the gaps")
    if revisiting:
        found.append(
            f"{len(revisiting):,} of {len(orders):,} orders come back to a machine; each visit is kept in the route, "
            "though some may be rework or part-lots that no one could have planned"
        )
    return found


def _overlaps(events: Sequence[Event]) -> Iterator[str]:
    """Yield the machine of each row that starts before an earlier row there has ended."""
    busy_until: dict[str, float] = {}
    for event in events:
        if event.start < (latest := busy_until.get(event.machine, -np.inf)):
            yield event.machine
        busy_until[event.machine] = max(latest, event.end)
