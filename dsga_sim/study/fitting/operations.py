"""From a log's rows to operations, setups and failures, and where the log breaks the model's assumptions."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from dsga_sim.formats.logs.event_log import Event
from dsga_sim.model.calendar import Span, merged

Worked = Callable[[Event], Span]  # an event's start and end, on a clock that stands still while its machine is closed


def elapsed(event: Event) -> Span:
    return event.start, event.end


class Timeline:
    """A set of stretches of time, with overlaps counted once."""

    def __init__(self, spans: Iterable[Span]) -> None:
        self.spans: Sequence[Span] = merged(spans)
        self._edges = np.ravel(self.spans)
        self._total = np.cumsum(np.diff(self._edges, prepend=0) * (np.arange(len(self._edges)) % 2))

    def covered(self, start: float, end: float) -> float:
        return float(np.diff(np.interp([start, end], self._edges, self._total))[0]) if self.spans else 0.0

    def less(self, other: "Timeline") -> float:
        """Its length, without what `other` covers."""
        return sum(end - start - other.covered(start, end) for start, end in self.spans)


class Done(NamedTuple):
    """One operation or setup: an order's consecutive rows of one activity on one machine."""

    rows: list[Event]
    duration: float  # without the gaps between its rows, repairs and closed hours

    @property
    def first(self) -> Event:
        return self.rows[0]

    @property
    def planned(self) -> float | None:
        """A planned time that every row repeats is the whole operation's; differing ones are its parts."""
        times = [row.planned for row in self.rows if row.planned]
        return (times[0] if len(set(times)) == 1 else sum(times)) if times else None

    @property
    def quantity(self) -> float | None:
        return max((row.quantity for row in self.rows if row.quantity), default=None)


def by(key: Callable[[Event], str], events: Iterable[Event]) -> dict[str, list[Event]]:
    groups = defaultdict(list)
    for event in events:
        groups[key(event)].append(event)
    return groups


def join_rows(events: Sequence[Event], repairs: dict[str, Timeline], worked: Worked) -> list[Done]:
    done = []
    nothing = Timeline(())
    for rows in by(lambda event: event.order, events).values():
        for (_, machine), group in groupby(rows, lambda event: (event.activity, event.machine)):
            own = list(group)
            done.append(Done(own, Timeline(map(worked, own)).less(repairs.get(machine, nothing))))
    return done


def uptimes(busy: Timeline, repairs: Timeline) -> tuple[list[float], float]:
    """The working time before each failure, and all the working time, which includes that after the last."""
    ends = [-np.inf, *(end for _, end in repairs.spans)]
    lives = [busy.covered(since, start) for since, (start, _) in zip(ends, repairs.spans, strict=False)]
    return lives, busy.less(repairs)


def broken_assumptions(events: Sequence[Event], operations: Sequence[Done]) -> list[str]:
    visits = Counter(visit for visit, _ in groupby((each.first.order, each.first.machine) for each in operations))
    orders = {order for order, _ in visits}
    revisiting = {order for (order, _), count in visits.items() if count > 1}
    split = sum(len(each.rows) > 1 for each in operations)
    streamed = sum(
        one.first.order == other.first.order and other.first.start < max(row.end for row in one.rows)
        for one, other in pairwise(operations)
    )
    found = []
    if crowded := Counter(_overlaps(events)):
        found.append(
            f"rows that overlap earlier work on their machine: {crowded.total():,}, most on "
            f"{crowded.most_common(1)[0][0]}. The model does one thing at a time, so where a resource is really "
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
    """The machine of each row that starts before an earlier row there has ended."""
    busy_until: dict[str, float] = {}
    for event in events:
        if event.start < (latest := busy_until.get(event.machine, -np.inf)):
            yield event.machine
        busy_until[event.machine] = max(latest, event.end)
